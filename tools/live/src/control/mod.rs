//! A run that is watched and driven as it goes: the control port, serial ports, and pacing.
//! docs/control.md has the protocol.

mod changes;
mod client;
mod commands;
mod debug;
mod excursion;
mod failures;
#[cfg(feature = "fuzzing")]
mod fuzzing;
mod goal;
mod guard;
mod history;
mod http;
mod journal;
mod logbook;
mod options;
mod pace;
mod protocol;
mod queries;
mod server;
mod session;
mod trace;
mod variables;

use std::io::{BufReader, Read, Write};

use bitmote_formats::Failure;
use bitmote_formats::files::Outputs;
use bitmote_run::Runner;
use bitmote_run::observe::Observer;
use bitmote_run::record::RecordOptions;
use bitmote_run::replay::{ActionLog, Checkpoints, ReplayableRun};
use bitmote_scenario::ResolvedScenario;
use client::Inbound;
#[cfg(feature = "fuzzing")]
pub use fuzzing::fuzz;
pub use http::{Asset, Site};
pub use options::LiveOptions;
use session::Session;

use crate::serial::Ports;

/// Serves a run until it is over and nobody needs it, and returns the observer's status. `runner` is a new
/// run of `scenario`.
pub fn live(
    scenario: ResolvedScenario,
    mut runner: Runner,
    mut options: LiveOptions,
    files: RecordOptions,
    observer: Box<dyn Observer>,
) -> Result<u8, Failure> {
    let supervisor = runner.supervisor().clone();
    let record =
        options.record.as_deref().map(|path| Outputs::new(&runner.inputs).create(path)).transpose()?;
    runner.inputs.extend(options.record.clone());
    let ports = Ports::open(std::mem::take(&mut options.serial), runner.network(), &supervisor)?;
    let replay = ReplayableRun::new(runner, files, observer, Checkpoints::ByWallTime)?;
    let mut session = Session::new(replay, ActionLog::new(scenario), ports, &options);

    let (sender, inbox) = crossbeam::channel::unbounded();
    if let Some(address) = options.control {
        let has_page = options.site.is_some();
        let (address, token) = server::start(address, options.site.unwrap_or_default(), sender.clone())?;
        if has_page {
            supervisor.inform("view", format_args!("open http://{address}/{token}/"));
        } else {
            supervisor.inform("control", format_args!("listening on {address} with token {token}"));
        }
    }
    if let Some(stream) = options.quit_with {
        let sender = sender.clone();
        std::thread::spawn(move || {
            BufReader::new(stream).bytes().take_while(Result::is_ok).for_each(drop);
            let _ = sender.send(Inbound::Quit);
        });
    }
    let outcome = session.serve(&inbox);
    let Session { mut replay, actions, ports, .. } = session;
    ports.close();
    replay.seek(replay.furthest());
    let recorded = record.map_or(Ok(()), |(file, mut writer)| {
        let text = actions.to_toml(replay.network(), file.folder());
        file.check(writer.write_all(text.as_bytes()).and_then(|()| writer.flush()))?;
        file.finish()
    });
    let status = replay.finish(outcome?);
    recorded.and(status)
}
