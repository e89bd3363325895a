//! A GDB server on a network that can run both ways.
//!
//! There is one run, and one session for each port. The network moves only while no attached GDB is stopped,
//! so that what a GDB has read stays true.

mod avr;
mod framing;
mod loading;
mod monitor;
mod port;
mod session;
mod stops;
mod target;

use std::cell::RefCell;
use std::rc::Rc;
use std::time::Duration;

use bitmote_emulator::{MoteId, Tick};
use bitmote_formats::Failure;
use bitmote_run::checks::Check;
use bitmote_run::observe::Observer;
use bitmote_run::record::RecordOptions;
use bitmote_run::replay::{Checkpoints, ReplayableRun};
use bitmote_run::{RunOutcome, Runner};
use bitmote_scenario::motes::index_of;
use bitmote_scenario::resolve::OFF;
use crossbeam::channel::{Receiver, bounded};
use port::Message;
use session::{GdbSession, SessionState};

use crate::listen::bind;

/// A Python script that lets GDB unwind out of any interrupt handler.
pub const UNWINDER: &str = include_str!("unwinder.py");

/// How often a waiting server looks whether it is cancelled.
const WAIT: Duration = Duration::from_millis(100);
const QUEUED_MESSAGES: usize = 64;

pub struct DebugOptions {
    /// One port for each mote, or the first of a run of ports. 0 takes any free port.
    pub ports: Vec<u16>,
    /// The motes to debug. If there are none, it is the first bookmark's mote, or else the first that is on.
    pub motes: Vec<MoteId>,
}

impl DebugOptions {
    fn ports(&self, motes: usize) -> Result<Vec<u16>, Failure> {
        let ports = match self.ports[..] {
            [0] => vec![0; motes],
            [first] => (first..=u16::MAX).take(motes).collect(),
            _ => self.ports.clone(),
        };
        let mismatch =
            || Failure::at("--port", "needs one port for each mote, or the first of a run of ports");
        (ports.len() == motes).then_some(ports).ok_or_else(mismatch)
    }
}

/// Serves GDB until the run is over, and returns the observer's status.
pub fn debug(
    mut runner: Runner,
    options: &DebugOptions,
    files: RecordOptions,
    observer: Box<dyn Observer>,
) -> Result<u8, Failure> {
    let (network, supervisor) = (runner.network(), runner.supervisor().clone());
    let first_on = network.motes().find(|mote| mote.boot_time() != OFF).map(|mote| mote.id());
    let usual = runner
        .bookmarks()
        .first()
        .map(|bookmark| bookmark.mote)
        .or(first_on)
        .unwrap_or(network.ids().id_at(0));
    let motes = if options.motes.is_empty() { vec![usual] } else { options.motes.clone() };
    for &id in &motes {
        index_of(network.ids(), id).map_err(|cause| Failure::at("--mote", cause))?;
    }
    let boots = motes.iter().filter_map(|&id| network.mote(id)).map(|mote| mote.boot_time());
    let first_boot = boots.fold(runner.last_tick(), Ord::min);
    let listeners = options.ports(motes.len())?.into_iter().map(|port| bind("--port", port));
    let listeners = listeners.collect::<Result<Vec<_>, _>>()?;
    // `monitor save` may ask for a snapshot at any time, and a snapshot holds the UARTs' output.
    runner.keep_uart();
    let mut replay = ReplayableRun::new(runner, files, observer, Checkpoints::EachStride)?;
    replay.seek(first_boot);
    let replay = Rc::new(RefCell::new(replay));

    let (sender, messages) = bounded(QUEUED_MESSAGES);
    let mut sessions = Vec::new();
    for (index, ((listener, address), &mote)) in listeners.into_iter().zip(&motes).enumerate() {
        supervisor.inform("debug", format_args!("mote {mote} waits for GDB: target remote {address}"));
        sessions.push(GdbSession::new(mote, address.port(), Rc::clone(&replay)));
        port::serve(listener, index, sender.clone());
    }
    let outcome = serve(&mut sessions, &replay, &messages);
    let status = replay.borrow_mut().finish(outcome)?;
    sessions.iter_mut().for_each(|session| session.report_exit(status));
    Ok(status)
}

/// Returns when the run is over.
fn serve(
    sessions: &mut [GdbSession],
    replay: &RefCell<ReplayableRun>,
    messages: &Receiver<(usize, Message)>,
) -> RunOutcome {
    let mut told = Told { until: Tick(0), left_at: replay.borrow().now() };
    loop {
        let may_move = |sessions: &[GdbSession]| !sessions.iter().any(GdbSession::holds_network);
        let first = if may_move(sessions) { None } else { messages.recv_timeout(WAIT).ok() };
        for (index, message) in first.into_iter().chain(messages.try_iter().take(QUEUED_MESSAGES)) {
            let was_running = sessions[index].state() == SessionState::Running;
            sessions[index].receive(message);
            if !was_running && sessions[index].state() == SessionState::Running {
                replay.borrow_mut().start_slowly();
                if let Some(port) =
                    sessions.iter().find(|session| session.holds_network()).map(GdbSession::port)
                {
                    sessions[index]
                        .say(&format!("The network is held until the GDB on port {port} lets it run."));
                }
            }
        }
        let is_killed = sessions.iter().any(|session| session.state() == SessionState::Killed);
        if is_killed || replay.borrow().runner().supervisor().is_cancelled() || replay.borrow().has_failed() {
            return RunOutcome::Interrupted;
        } else if may_move(sessions)
            && let Some(outcome) = take_turn(sessions, replay, &mut told)
        {
            return outcome;
        }
    }
}

/// Which failures are no news.
struct Told {
    until: Tick,
    /// Where the last turn left the network. If GDB has moved it since, only what comes after that is news.
    left_at: Tick,
}

/// Goes back to the first failure that is news, and stops every running GDB there. Returns whether it has.
fn stop_at_failure(sessions: &mut [GdbSession], replay: &RefCell<ReplayableRun>, told: &mut Told) -> bool {
    let mut failures = replay.borrow().runner().failures();
    failures.retain(|failure| failure.tick > told.until && failure.check != Check::Fault.name());
    let is_watched = sessions.iter().any(|session| session.state() == SessionState::Running);
    let first = failures.first().map(|failure| failure.tick);
    if let Some(tick) = first {
        told.until = tick;
        failures.retain(|failure| failure.tick == tick);
    }
    if let Some(tick) = first.filter(|_| is_watched) {
        replay.borrow_mut().seek(tick);
        sessions.iter_mut().for_each(|session| session.report_failures(&failures));
    }
    told.left_at = replay.borrow().now();
    first.is_some() && is_watched
}

/// Moves the network a short way, backwards if any GDB wants that. Returns an outcome if the run is over.
fn take_turn(
    sessions: &mut [GdbSession],
    replay: &RefCell<ReplayableRun>,
    told: &mut Told,
) -> Option<RunOutcome> {
    if let Some(session) = sessions.iter_mut().find(|session| session.is_reversing()) {
        session.search_backwards();
        return None;
    }
    let (now, ending) = (replay.borrow().now(), replay.borrow().ending());
    told.until = if now == told.left_at { told.until } else { now };
    if ending.is_some() && stop_at_failure(sessions, replay, told) {
        return None;
    } else if let Some(outcome) = ending {
        // A fault is a stop like any other, once. Going on from it ends the run.
        let is_told = outcome == RunOutcome::Fault
            && sessions.iter_mut().filter_map(GdbSession::report_fault).count() > 0;
        return (!is_told).then_some(outcome);
    }
    let mut searches: Vec<_> = sessions
        .iter_mut()
        .enumerate()
        .filter_map(|(index, session)| Some((index, session.search()?)))
        .collect();
    let stops = stops::search_forwards(&mut replay.borrow_mut(), &mut searches);
    if !stop_at_failure(sessions, replay, told) {
        stops.into_iter().for_each(|(index, stop)| sessions[index].report(stop));
    }
    None
}
