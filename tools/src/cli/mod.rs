//! From the command line to the job that it names, and to an exit status.

mod arguments;
mod flags;
mod grammar;
mod process;

use std::io::Write;
use std::process::ExitCode;

use arguments::{LiveArguments, OutputArguments, ScenarioArguments, Source};
use bitmote_formats::{Failure, Supervisor};
use bitmote_live::{gdb, viewer};
use bitmote_run::Runner;
use bitmote_scenario::{demos, file};
use bitmote_search::races::RaceOptions;
use clap::{CommandFactory, Parser};
use flags::OfNetwork;
use grammar::{Cli, Command};

use crate::commands::{boards, init, inspect, project, run, search, wireshark};
use crate::status::{BAD_INPUT, DONE};
use crate::terminal::{self, finish_printing, print_line, tell};

/// The one demo that is a search, and not a run.
const RACE_DEMO: &str = "race";

pub fn main() -> ExitCode {
    let command = Cli::parse().command;
    process::start_logging();
    let status = execute(command, &terminal::supervisor()).unwrap_or_else(|failure| {
        tell("error", failure);
        BAD_INPUT
    });
    status.into()
}

fn execute(command: Command, supervisor: &Supervisor) -> Result<u8, Failure> {
    match command {
        Command::Run { source, network, output, live } => start(source, network, output, live, supervisor),
        Command::View { images, viewer, live, network, mut output } => {
            let mut scenario = network.open(&images)?.resolve(supervisor)?;
            scenario.inputs.extend_from_slice(&viewer.plugin);
            let options = live.for_viewer(viewer::site(&viewer.plugin)?, output.json);
            output.quiet = true;
            process::cancel_on_ctrl_c(supervisor);
            run::live(scenario, options, output.into(), supervisor)
        }
        Command::Debug { source, debugger, network, output } => {
            let runner = open(source, network, supervisor)?;
            process::cancel_on_ctrl_c(supervisor);
            run::debug(runner, &debugger.into(), output.into())
        }
        Command::Races { images, json, search, cluster, network } => {
            let scenario = network.open(&images)?;
            process::cancel_on_ctrl_c(supervisor);
            search::races(&scenario, &search.into(), &cluster.into_options()?, json, supervisor)
        }
        Command::Sweep { coverage, sweep, cluster } => {
            let (options, scenario) = (sweep.options(coverage), sweep.scenario.open(&sweep.images)?);
            process::cancel_on_ctrl_c(supervisor);
            search::sweep(&scenario, &options, &cluster.into_options()?, sweep.json, supervisor)
        }
        Command::Optimize { sweep, search, cluster } => {
            let scenario = sweep.scenario.open(&sweep.images)?;
            process::cancel_on_ctrl_c(supervisor);
            search::optimize(
                &scenario,
                &search.into_options(sweep.out),
                &cluster.into_options()?,
                sweep.json,
                supervisor,
            )
        }
        Command::Demo { name, network, output, .. } if name.as_deref() == Some(RACE_DEMO) => {
            find_demo_race(network, &output, supervisor)
        }
        Command::Demo { name, network, output, live } => {
            let source = Source { images: vec![demos::source(name.as_deref())], resume: None };
            start(source, network, output, live, supervisor)
        }
        Command::Links(command) => command.execute(supervisor).map(|()| DONE),
        Command::New { folder } => project::create(&folder).map(|()| DONE),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Cli::command(), "bitmote", &mut script);
            finish_printing(std::io::stdout().write_all(&script)).map(|()| DONE)
        }
        Command::Init { file } => init::init(&file).map(|()| DONE),
        Command::Schema => print_line(format_args!("{:#}", file::schema())).map(|()| DONE),
        Command::GdbScript => print_line(format_args!("python\n{}end", gdb::UNWINDER)).map(|()| DONE),
        Command::Wireshark { images, install, messages } => {
            if images.is_empty() && !messages.flags.0.message.is_empty() {
                return Err(Failure::at("--message", "also give the image that defines the struct"));
            }
            let scenario = (!images.is_empty()).then(|| messages.open(&images)?.resolve(supervisor));
            wireshark::dissector(scenario.transpose()?.as_ref(), install).map(|()| DONE)
        }
        Command::Boards { name } => boards::boards(name.as_deref()).map(|()| DONE),
        Command::Inspect { image } => inspect::inspect(&image).map(|()| DONE),
    }
}

fn start(
    source: Source,
    network: ScenarioArguments<OfNetwork>,
    output: OutputArguments,
    live: LiveArguments,
    supervisor: &Supervisor,
) -> Result<u8, Failure> {
    if !live.is_live()? {
        let runner = open(source, network, supervisor)?;
        process::cancel_on_ctrl_c(supervisor);
        run::run(runner, output.into())
    } else if source.resume.is_some() {
        Err(Failure::at(
            "--resume",
            "a live run starts from images or a scenario, so that it can be saved as one",
        ))
    } else {
        let scenario = network.open(&source.images)?.resolve(supervisor)?;
        process::cancel_on_ctrl_c(supervisor);
        run::live(scenario, live.into_options(output.json), output.into(), supervisor)
    }
}

fn open(
    source: Source,
    network: ScenarioArguments<OfNetwork>,
    supervisor: &Supervisor,
) -> Result<Runner, Failure> {
    match source.resume {
        Some(_) if !network.param.is_empty() => Err(Failure::at("--param", "a snapshot has no parameters")),
        Some(path) => {
            process::blame_panics_on(&path);
            Runner::resume(&path, &network.flags.0, supervisor)
        }
        None => Runner::of(&network.open(&source.images)?.resolve(supervisor)?, supervisor),
    }
}

fn find_demo_race(
    network: ScenarioArguments<OfNetwork>,
    output: &OutputArguments,
    supervisor: &Supervisor,
) -> Result<u8, Failure> {
    if output.is_of_one_run() {
        let cause = "this demo is a search of many runs; record one with `bitmote run` on its replay";
        return Err(Failure::at(RACE_DEMO, cause));
    }
    let (scenario, mut options) = (network.open(&[demos::source(Some(RACE_DEMO))])?, RaceOptions::default());
    options.out =
        Some(tempfile::Builder::new().prefix("bitmote-race-").tempdir().map_err(Failure::new)?.keep());
    process::cancel_on_ctrl_c(supervisor);
    search::races(&scenario, &options, &Default::default(), output.json, supervisor)
}
