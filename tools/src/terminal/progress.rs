//! A progress bar on a terminal, for runs that last long enough to want one.

use std::time::{Duration, Instant};

use bitmote_emulator::Tick;
use indicatif::{ProgressFinish, ProgressStyle};

const DELAY: Duration = Duration::from_millis(700);
const REFRESH: Duration = Duration::from_millis(50);

pub(super) struct ProgressBar {
    end: Option<Tick>,
    /// `None` for a bar that is never to be shown.
    started: Option<Instant>,
    refreshed: Instant,
    is_due: bool,
    bar: Option<indicatif::ProgressBar>,
}

impl ProgressBar {
    pub fn new(end: Option<Tick>, is_wanted: bool) -> Self {
        Self {
            end,
            started: is_wanted.then(Instant::now),
            refreshed: Instant::now(),
            is_due: false,
            bar: None,
        }
    }

    /// Whether it is time to bring the screen up to date.
    pub fn is_due(&self) -> bool {
        self.is_due
    }

    pub fn show(&mut self, now: Tick) {
        self.is_due = self.refreshed.elapsed() >= REFRESH;
        if !self.is_due {
            return;
        }
        self.refreshed = Instant::now();
        if self.started.is_some_and(|started| started.elapsed() >= DELAY) {
            let bar = self.bar.get_or_insert_with(|| new_bar(self.end));
            bar.set_message(format!("{:.2} s", now.seconds()));
            bar.set_position(now.0);
        }
    }

    pub fn clear(&mut self) {
        self.bar = None;
    }

    /// Takes the bar off the screen while `print` runs.
    pub fn suspend<T>(&self, print: impl FnOnce() -> T) -> T {
        match &self.bar {
            Some(bar) => bar.suspend(print),
            None => print(),
        }
    }
}

fn new_bar(end: Option<Tick>) -> indicatif::ProgressBar {
    let template =
        if end.is_some() { "{wide_bar} {msg}, {eta} left" } else { "{spinner} {msg}; Ctrl-C stops the run" };
    let style = ProgressStyle::with_template(template).unwrap_or_else(|_| ProgressStyle::default_bar());
    indicatif::ProgressBar::new(end.map_or(u64::MAX, |end| end.0))
        .with_style(style)
        .with_finish(ProgressFinish::AndClear)
}
