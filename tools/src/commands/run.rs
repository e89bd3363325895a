//! `bitmote run`, `view` and `debug`: the commands of one run.

use bitmote_formats::{Failure, Supervisor};
use bitmote_live::control::{self, LiveOptions};
use bitmote_live::gdb::{self, DebugOptions};
use bitmote_live::serial::Place;
use bitmote_run::Runner;
use bitmote_run::observe::Observer;
use bitmote_run::record::{RecordOptions, Recording};
use bitmote_scenario::ResolvedScenario;

use crate::terminal::{OutputMode, PrintOptions, Printer};

/// What is printed of a run, and which files are written.
pub(crate) struct Output {
    pub print: PrintOptions,
    pub files: RecordOptions,
}

pub(crate) fn run(mut runner: Runner, Output { print, files }: Output) -> Result<u8, Failure> {
    let mut recording = Recording::new(&files, &mut runner)?;
    let mode = OutputMode::Straight { writes_files: files != RecordOptions::default() };
    let mut printer = Box::new(Printer::new(&mut runner, print, mode));
    let outcome = runner.run_to_end(|progress| {
        let recorded = recording.take(progress.events);
        printer.take(progress.events, progress.now)?;
        recorded
    });
    printer.pause();
    recording.finish(&runner)?;
    printer.finish(&runner, outcome)
}

pub(crate) fn live(
    scenario: ResolvedScenario,
    options: LiveOptions,
    Output { print, files }: Output,
    supervisor: &Supervisor,
) -> Result<u8, Failure> {
    let mut runner = Runner::of(&scenario, supervisor)?;
    let shares_stdout = options.serial.places.iter().any(|&(_, place)| place == Place::Stdio);
    let printer = Printer::new(&mut runner, print, OutputMode::Driven { shares_stdout });
    control::live(scenario, runner, options, files, Box::new(printer))
}

pub(crate) fn debug(
    mut runner: Runner,
    options: &DebugOptions,
    Output { print, files }: Output,
) -> Result<u8, Failure> {
    let printer = Printer::new(&mut runner, print, OutputMode::Driven { shares_stdout: false });
    gdb::debug(runner, options, files, Box::new(printer))
}
