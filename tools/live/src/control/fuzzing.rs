//! Any bytes as an HTTP request and as lines of commands, with no socket between.

use std::sync::Arc;

use bitmote_formats::{Failure, Supervisor};
use bitmote_run::Runner;
use bitmote_run::observe::Observer;
use bitmote_run::replay::{ActionLog, Checkpoints, ReplayableRun};
use bitmote_scenario::ResolvedScenario;
use tokio::sync::Semaphore;

use super::client::{Inbound, Outbox, Ticket};
use super::guard::Guard;
use super::{LiveOptions, Session, Site, http, protocol};
use crate::serial::Ports;

pub fn fuzz(scenario: ResolvedScenario, observer: Box<dyn Observer>, bytes: &[u8]) {
    http::answer(bytes, &Guard { token: "token".into(), is_loopback: true }, &Site::new());
    let mut session = open(scenario, observer).expect("a plain session");
    let (outbox, mut replies) = Outbox::new();
    session.take(Inbound::Joined(0, outbox.clone()));
    for line in bytes.split(|&byte| byte == b'\n').take(16) {
        let ((id, command), turn) = (protocol::parse(line), Arc::new(Semaphore::new(1)).try_acquire_owned());
        session.take(Inbound::Request(
            0,
            Ticket { outbox: outbox.clone(), id, turn: turn.expect("a free turn") },
            command,
        ));
        (0..4).try_for_each(|_| session.advance()).expect("a run that goes on");
        while let Ok(reply) = replies.try_recv() {
            serde_json::from_str::<serde::de::IgnoredAny>(&reply.text).expect("JSON");
        }
    }
}

fn open(scenario: ResolvedScenario, observer: Box<dyn Observer>) -> Result<Session, Failure> {
    let (runner, control) =
        (Runner::of(&scenario, &Supervisor::default())?, Some(([127, 0, 0, 1], 0).into()));
    let options = LiveOptions { paused: true, control, ..LiveOptions::default() };
    let ports = Ports::open(Default::default(), runner.network(), runner.supervisor())?;
    let replay = ReplayableRun::new(runner, Default::default(), observer, Checkpoints::ByWallTime)?;
    Ok(Session::new(replay, ActionLog::new(scenario), ports, &options))
}
