//! Shows a run as it goes, and its result.

use std::collections::HashSet;
use std::io::{self, BufWriter, Write};
use std::ops::ControlFlow;
use std::time::Instant;

use bitmote_emulator::{Event, EventKind, Firmware, Network, Tick};
use bitmote_formats::Failure;
use bitmote_formats::text::describe_trouble;
use bitmote_run::log::{Log, LogLine};
use bitmote_run::observe::Observer;
use bitmote_run::{RunOutcome, Runner};
use bitmote_scenario::PerMote;

use super::progress::ProgressBar;
use super::{finish_printing, json, summary, tell};
use crate::status::{CUT_SHORT, DONE, FIRMWARE_FAILED};

/// The command line's flags of the same names say what each does.
#[derive(Clone, Copy, Default)]
pub(crate) struct PrintOptions {
    pub json: bool,
    pub quiet: bool,
    pub energy: bool,
    pub stats: bool,
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum OutputMode {
    /// The run goes straight through, so its progress and its speed are shown.
    Straight { writes_files: bool },
    /// The run stops and goes. If a UART has standard output, the rest goes to standard error.
    Driven { shares_stdout: bool },
}

pub(crate) struct Printer {
    out: BufWriter<Box<dyn Write>>,
    /// The first error in writing to `out`.
    printed: io::Result<()>,
    options: PrintOptions,
    /// Whether the run is of no more use once nobody reads its output.
    is_only_printed: bool,
    log: Option<Log>,
    /// The lines of log points, which JSON holds until the end.
    logged: Vec<LogLine>,
    bar: ProgressBar,
    /// When and where the run began, if its speed is worth telling.
    started: Option<(Instant, Tick)>,
    firmware: PerMote<Firmware>,
    warnings: HashSet<(String, u32)>,
}

impl Printer {
    pub fn new(runner: &mut Runner, options: PrintOptions, mode: OutputMode) -> Self {
        if options.json {
            runner.keep_uart();
        }
        let (network, is_straight) = (runner.network(), matches!(mode, OutputMode::Straight { .. }));
        let shares_stdout = mode == OutputMode::Driven { shares_stdout: true };
        let out: Box<dyn Write> = if shares_stdout { Box::new(io::stderr()) } else { Box::new(io::stdout()) };
        let log = || Log::new(network, runner.assertions());
        let log = match options.json || options.quiet || shares_stdout {
            true => (!runner.assertions().log_points.is_empty()).then(|| log().of_points()),
            false => Some(log()),
        };
        Self {
            out: BufWriter::with_capacity(1 << 16, out),
            printed: Ok(()),
            options,
            is_only_printed: mode == OutputMode::Straight { writes_files: false }
                && runner.assertions().is_empty(),
            log,
            logged: Vec::new(),
            bar: ProgressBar::new(runner.end(), is_straight),
            started: is_straight.then(|| (Instant::now(), network.now())),
            firmware: PerMote::of(network, |mote| mote.firmware().clone()),
            warnings: HashSet::new(),
        }
    }

    fn print(&mut self, lines: Vec<LogLine>) {
        if self.options.json {
            return self.logged.extend(lines);
        }
        let print =
            || lines.iter().try_for_each(|line| writeln!(self.out, "{line}")).and_then(|()| self.out.flush());
        self.printed = self.bar.suspend(print);
    }
}

impl Observer for Printer {
    fn take(&mut self, events: &[Event], now: Tick) -> ControlFlow<()> {
        for event in events {
            // A warning is given once, however many motes earn it.
            if let EventKind::Warning { message, address, .. } = &event.kind
                && self.warnings.insert((message.clone(), *address))
            {
                let image = self.firmware[event.mote].image();
                self.bar.suspend(|| {
                    tell("warning", describe_trouble(event.mote, event.tick, image, *address, message))
                });
            }
        }
        if let Some(log) = self.log.as_mut().filter(|_| self.printed.is_ok()) {
            log.take(events, now);
            if self.bar.is_due() && log.has_lines() {
                let lines = log.settled_lines();
                self.print(lines);
            }
        }
        self.bar.show(now);
        if self.printed.is_err() && self.is_only_printed {
            ControlFlow::Break(())
        } else {
            ControlFlow::Continue(())
        }
    }

    fn pause(&mut self) {
        self.bar.clear();
        if let Some(lines) = self.log.as_mut().filter(|_| self.printed.is_ok()).map(Log::all_lines) {
            self.print(lines);
            self.bar.clear();
        }
    }

    fn rewind(&mut self, network: &Network) {
        self.log.iter_mut().for_each(|log| log.restart(network));
        self.logged.retain(|line| line.tick < network.now());
    }

    fn finish(mut self: Box<Self>, runner: &Runner, outcome: RunOutcome) -> Result<u8, Failure> {
        let elapsed = self.started.map(|(instant, tick)| (instant.elapsed(), tick));
        self.pause();
        let printed = self.printed.and_then(|()| match self.options.json {
            true => json::write_result(&mut self.out, runner, outcome, self.options, &self.logged),
            false => summary::write(&mut self.out, runner, outcome, elapsed, self.options),
        });
        finish_printing(printed.and_then(|()| self.out.flush()))?;

        // Ctrl-C is how a run with no set end is meant to finish.
        if runner.supervisor().is_cancelled() && outcome == RunOutcome::Interrupted && runner.end().is_some()
        {
            let now = runner.network().now();
            tell("interrupted", format_args!("stopped at {now}; the output is whole up to there"));
            return Ok(CUT_SHORT);
        }
        let untyped = runner.assertions().printed.iter().filter(|printed| printed.lacks_type());
        untyped.for_each(|printed| {
            tell(
                "warning",
                format_args!(
                    "the image has no type for `{}`, so it is shown unsigned or as bytes; build it with -g",
                    printed.path
                ),
            )
        });
        runner
            .assertions()
            .expectations
            .doubts(runner.network())
            .iter()
            .for_each(|doubt| tell("warning", doubt));
        let problems = runner.problems();
        problems.iter().for_each(|problem| tell("error", problem));
        Ok(if problems.is_empty() { DONE } else { FIRMWARE_FAILED })
    }
}
