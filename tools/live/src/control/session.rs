//! The loop of a live run. Commands are taken between strides, so each has a definite tick.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use bitmote_emulator::{Event, Tick, Ticks};
use bitmote_formats::Failure;
use bitmote_run::RunOutcome;
use bitmote_run::record::events;
use bitmote_run::replay::{Action, ActionLog, ReplayableRun};
use bitmote_scenario::resolve::Input;
use crossbeam::channel::Receiver;
use serde_json::{Value, json};

use super::LiveOptions;
use super::client::{Client, ClientId, Inbound};
use super::goal::Goal;
use super::journal::Journal;
use super::pace::Pace;
use crate::serial::Ports;

/// How often a paused session looks whether it is cancelled.
const IDLE_WAIT: Duration = Duration::from_millis(100);
/// A paced run takes a stride this often. Shorter ones cost more, and longer ones delay serial bytes.
const BEAT: Duration = Duration::from_millis(8);
const SERIAL_STRIDE: Ticks = Ticks::from_millis(10);
/// This limit keeps requests from starving the run.
const REQUESTS_PER_STRIDE: usize = 32;
const FAREWELL: Duration = Duration::from_millis(500);

pub(super) struct Session {
    pub replay: ReplayableRun,
    pub actions: ActionLog,
    pub ports: Ports,
    pub pace: Pace,
    /// `None` while paused.
    pub goal: Option<Goal>,
    pub journal: Journal,
    pub clients: BTreeMap<ClientId, Client>,
    /// This is set when it is time to end the run for good.
    pub outcome: Option<RunOutcome>,
    /// Whether it waits for `quit`, even with no client.
    stays: bool,
    keeps_journal: bool,
    /// Why the run last stopped, if it was for good or for one of the scenario's own conditions.
    ended: Option<RunOutcome>,
    next_beat: Instant,
}

impl Session {
    pub fn new(replay: ReplayableRun, actions: ActionLog, ports: Ports, options: &LiveOptions) -> Self {
        Self {
            pace: Pace::new(options.pace, replay.now()),
            goal: (!options.paused).then(Goal::endless),
            journal: Journal::default(),
            clients: BTreeMap::new(),
            outcome: None,
            stays: options.site.is_some() || options.paused,
            keeps_journal: options.control.is_some(),
            ended: None,
            next_beat: Instant::now(),
            replay,
            actions,
            ports,
        }
    }

    /// Returns when the run is over and nobody needs it any more.
    pub fn serve(&mut self, inbox: &Receiver<Inbound>) -> Result<RunOutcome, Failure> {
        loop {
            let is_held = self.clients.values().any(Client::holds_run);
            let wait = match &self.goal {
                None => IDLE_WAIT,
                Some(_) if is_held => BEAT,
                Some(_) => self.next_beat.saturating_duration_since(Instant::now()),
            };
            let first = inbox.recv_timeout(wait).ok();
            first
                .into_iter()
                .chain(inbox.try_iter().take(REQUESTS_PER_STRIDE))
                .for_each(|message| self.take(message));
            let is_cut_short = self.replay.runner().supervisor().is_cancelled() || self.replay.has_failed();
            let is_unwanted = !self.stays && self.clients.is_empty() && self.goal.is_none();
            let over = self.outcome.or(is_cut_short.then_some(RunOutcome::Interrupted));
            if let Some(outcome) = over.or(self.ended.filter(|_| is_unwanted)) {
                self.stop("quit", None);
                self.let_clients_read();
                return Ok(self.ended.unwrap_or(outcome));
            } else if !is_held && Instant::now() >= self.next_beat {
                self.advance()?;
            }
        }
    }

    pub fn take(&mut self, message: Inbound) {
        match message {
            Inbound::Joined(id, outbox) => drop(self.clients.insert(id, Client::new(outbox))),
            Inbound::Left(id) => drop(self.clients.remove(&id)),
            Inbound::Request(id, ticket, Ok(command)) => self.execute(id, ticket, command),
            Inbound::Request(_, ticket, Err(cause)) => ticket.answer(self.replay.now(), Err(cause)),
            Inbound::Quit => self.outcome = Some(RunOutcome::Interrupted),
        }
    }

    fn let_clients_read(&self) {
        let deadline = Instant::now() + FAREWELL;
        while self.clients.values().any(|client| !client.outbox.is_empty()) && Instant::now() < deadline {
            std::thread::sleep(Duration::from_millis(1));
        }
    }

    pub fn tell_all(&mut self, notice: &Value) {
        self.clients.values_mut().for_each(|client| client.tell(notice));
    }

    pub fn start(&mut self, goal: Goal) {
        self.stop("replaced", None);
        if goal.is_step() {
            self.replay.start_slowly();
        }
        (self.goal, self.next_beat) = (Some(goal), Instant::now());
        self.restart_clock();
    }

    /// Call this after a jump in time, or a pause.
    pub fn restart_clock(&mut self) {
        self.ended = None;
        self.pace.restart(self.replay.now());
    }

    pub fn stop(&mut self, reason: &str, event: Option<&Event>) {
        let Some(goal) = self.goal.take() else { return };
        let (now, event) = (self.replay.now(), event.and_then(events::line));
        self.replay.pause();
        self.tell_all(&json!({"notice": "stopped", "tick": now.0, "reason": reason, "event": event}));
        if let Some(ticket) = goal.waiter {
            ticket.answer(
                now,
                Ok(json!({"reason": reason, "event": event, "faults": self.replay.runner().faults()})),
            );
        }
    }

    pub fn amend(&mut self, action: Action) -> Result<(), Failure> {
        self.actions.check(&action)?;
        self.journal.forget_from(self.replay.now());
        self.replay.amend(|network| self.actions.add(action, network))
    }

    /// Takes one stride, if the run is going.
    pub fn advance(&mut self) -> Result<(), Failure> {
        if self.goal.is_some() && self.replay.now() == self.replay.furthest() {
            self.feed_uarts()?;
        }
        let (now, furthest) = (self.replay.now(), self.replay.furthest());
        let Some(goal) = &mut self.goal else { return Ok(()) };
        let allowed = if goal.is_step() { Tick::NEVER } else { self.pace.allowance(now) };
        let look = goal.stops.next_look(now);
        let serial = if self.ports.is_empty() { Tick::NEVER } else { now + SERIAL_STRIDE };
        let limit = [goal.until, allowed, look, serial].into_iter().fold(Tick::NEVER, Tick::min);
        let (mut events, began) = (Vec::new(), Instant::now());
        self.replay.stride(limit, &goal.probes(), |event| {
            events.push(event.clone());
            goal.stop_for(event)
        });
        let now = self.replay.now();
        self.next_beat = if now >= allowed { began + BEAT } else { began };
        events.retain(|event| event.tick < now || self.replay.ending() == Some(RunOutcome::AllHalted));
        goal.stops.take(&events);
        let cause = events.iter().find(|event| goal.stop_for(event).is_some());
        let is_met = now == look && goal.stops.is_met(self.replay.network(), self.replay.runner().counters());
        let reason = match cause {
            Some(_) if goal.is_step() => Some("step"),
            Some(_) => Some("event"),
            None if is_met => Some("condition"),
            None => (now >= goal.until).then_some("time"),
        };

        let news = &events[events.partition_point(|event| event.tick < furthest)..];
        self.ports.take(news, now);
        if self.keeps_journal {
            self.journal.take(news, self.replay.network());
        }
        self.clients.values_mut().for_each(|client| client.tell_events(&events));
        self.ended = self.replay.ending();
        if self.ended == Some(RunOutcome::Stopped) {
            // The scenario's own conditions stop a live run once. A client may then let it go on.
            self.replay.waive_stops();
        }
        let ending = self.ended.map(RunOutcome::name);
        if let Some(reason) = ending.filter(|_| self.ended == Some(RunOutcome::Fault)).or(reason).or(ending) {
            self.stop(reason, cause);
        }
        Ok(())
    }

    fn feed_uarts(&mut self) -> Result<(), Failure> {
        let at = self.replay.network().earliest_input();
        for (mote, bytes) in self.ports.poll(self.replay.network(), at + SERIAL_STRIDE) {
            let scenario = self.actions.scenario();
            let stimulus = Input::uart(&scenario.options, scenario.firmware(mote), bytes);
            self.amend(Action::Input(Input { mote, at, stimulus }))?;
        }
        Ok(())
    }
}
