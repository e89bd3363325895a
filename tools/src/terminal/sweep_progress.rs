//! How far a sweep has come: a bar on a terminal, and otherwise a line now and then.

use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use indicatif::{HumanDuration, ProgressBar, ProgressFinish, ProgressStyle};

const LINE_PERIOD: Duration = Duration::from_secs(10);

/// The process has one screen, and so one bar.
static SHOWN: Mutex<Option<Progress>> = Mutex::new(None);

fn shown() -> MutexGuard<'static, Option<Progress>> {
    SHOWN.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Moves the bar. Where there is no terminal, it returns a line to print instead, if one is due.
pub(super) fn show(done: usize, total: usize) -> Option<String> {
    shown().get_or_insert_with(|| Progress::new(done, total)).show(done)
}

pub(super) fn clear() {
    *shown() = None;
}

/// Takes the bar off the screen while `print` runs.
pub(super) fn suspend(print: impl FnOnce()) {
    let bar = shown().as_ref().map(|progress| progress.bar.clone());
    match bar {
        Some(bar) => bar.suspend(print),
        None => print(),
    }
}

struct Progress {
    bar: ProgressBar,
    /// When it began, and with how many done.
    began: (Instant, usize),
    told: Instant,
    total: usize,
}

impl Progress {
    fn new(done: usize, total: usize) -> Self {
        let style =
            ProgressStyle::with_template("{wide_bar} {msg}").unwrap_or_else(|_| ProgressStyle::default_bar());
        let bar = ProgressBar::new(total as u64).with_style(style).with_finish(ProgressFinish::AndClear);
        Self { bar, began: (Instant::now(), done), told: Instant::now(), total }
    }

    fn show(&mut self, done: usize) -> Option<String> {
        let (since, before) = self.began;
        let mut message = format!("{done} of {} runs", self.total);
        if done > before {
            let left =
                since.elapsed().mul_f64(self.total.saturating_sub(done) as f64 / (done - before) as f64);
            message += &format!(", {} left", HumanDuration(left));
        }
        self.bar.set_message(message.clone());
        self.bar.set_position(done as u64);
        (self.bar.is_hidden() && self.told.elapsed() >= LINE_PERIOD).then(|| {
            self.told = Instant::now();
            message
        })
    }
}
