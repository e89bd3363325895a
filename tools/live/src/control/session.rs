//! The loop of a live run. Commands are taken between strides, so each has a definite tick.

use std::collections::{BTreeMap, BTreeSet};
use std::time::{Duration, Instant};

use bitmote_emulator::{Tick, Ticks};
use bitmote_formats::Failure;
use bitmote_run::RunOutcome;
use bitmote_run::record::events;
use bitmote_run::replay::{Action, ActionLog, ReplayableRun};
use bitmote_scenario::resolve::Input;
use crossbeam::channel::Receiver;
use serde_json::{Value, json};

use super::LiveOptions;
use super::client::{Client, ClientId, Inbound};
use super::debug::Hit;
use super::failures::{self, Failures};
use super::goal::{Goal, Stop};
use super::journal::Journal;
use super::logbook::Logbook;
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
    pub logbook: Logbook,
    pub failures: Failures,
    /// The last stop at a breakpoint or at the end of a step.
    pub last_hit: Option<Hit>,
    /// How often a change has replaced a future that had been run.
    pub branch: u64,
    /// The ticks at which the scenario or a client writes to a variable.
    pub write_ticks: BTreeSet<Tick>,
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
            goal: (!options.paused).then(|| Goal::endless(replay.now(), options.site.is_some())),
            journal: Journal::default(),
            logbook: Logbook::new(replay.runner()),
            failures: Failures::default(),
            last_hit: None,
            branch: 0,
            write_ticks: actions.scenario().options.write.iter().map(|write| Tick(0) + write.to.at).collect(),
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
                self.stop("quit".into());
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
        self.stop("replaced".into());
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

    pub fn go_back_to(&mut self, tick: Tick) {
        self.replay.seek(tick);
        self.last_hit = None;
        self.restart_clock();
        self.tell_rewound();
    }

    fn tell_rewound(&mut self) {
        self.tell_all(&json!({"notice": "rewound", "tick": self.replay.now().0}));
    }

    pub fn stop(&mut self, Stop { reason, event, hit, failure }: Stop) {
        let Some(goal) = self.goal.take() else { return };
        if goal.search.is_back() {
            self.tell_rewound();
        }
        self.last_hit = hit.or(self.last_hit);
        hit.into_iter().for_each(|hit| self.replay.nudge(hit.mote, hit.offset));
        if reason == "time" {
            self.replay.align_with_bookmarks();
        }
        self.replay.pause();
        let mote = failure.as_ref().map(|failure| failure.mote).or(hit.map(|hit| hit.mote));
        let (now, mut answer) =
            (self.replay.now(), json!({"reason": reason, "event": event.and_then(events::line)}));
        if let Some(mote) = mote {
            answer["mote"] = mote.into();
        }
        if let Some(failure) = failure {
            answer["failure"] = failures::describe(&failure, self.replay.network());
        }
        let mut notice = answer.clone();
        (notice["notice"], notice["tick"]) = ("stopped".into(), now.0.into());
        self.tell_all(&notice);
        if let Some(ticket) = goal.waiter {
            answer["faults"] = self.replay.runner().faults().into();
            ticket.answer(now, Ok(answer));
        }
    }

    pub fn amend(&mut self, action: Action) -> Result<(), Failure> {
        self.actions.check(&action)?;
        if self.goal.as_ref().is_some_and(|goal| goal.search.is_back()) {
            self.stop("paused".into());
        }
        let (now, nudged) = (self.replay.now(), self.replay.nudged.clone());
        if !nudged.is_empty() {
            // A change acts at the beginning of a tick.
            self.replay.seek(now);
        }
        if let Action::Write { at, .. } = action {
            self.write_ticks.insert(at);
        }
        if now < self.replay.furthest() {
            self.branch += 1;
            self.logbook.forget_future(self.replay.network());
        }
        self.journal.forget_from(now);
        self.failures.forget_after(now);
        let outcome = self.replay.amend(|network| self.actions.add(action, network));
        self.replay.nudge_all(nudged);
        outcome
    }

    /// Takes one stride, if the run is going.
    pub fn advance(&mut self) -> Result<(), Failure> {
        match &self.goal {
            None => {}
            Some(goal) if goal.search.is_back() => self.stride_back(),
            Some(_) => {
                if self.replay.now() == self.replay.furthest() {
                    self.feed_uarts()?;
                }
                self.stride_forwards();
            }
        }
        Ok(())
    }

    fn stride_forwards(&mut self) {
        let (from, furthest) = (self.replay.now(), self.replay.furthest());
        let Some(goal) = &mut self.goal else { return };
        let pace = self.pace.allowance(from);
        let allowed = if goal.is_paced() { pace } else { Tick::NEVER };
        let look = goal.stops.next_look(from);
        let serial = if self.ports.is_empty() { Tick::NEVER } else { from + SERIAL_STRIDE };
        let limit = [goal.until, allowed, look, serial].into_iter().fold(Tick::NEVER, Tick::min);
        let (mut events, began) = (Vec::new(), Instant::now());
        self.replay.stride(limit, &goal.probes(), |event| {
            events.push(event.clone());
            goal.take(event)
        });
        let now = self.replay.now();
        self.next_beat = if now >= allowed { began + BEAT } else { began };
        events.retain(|event| event.tick < now || self.replay.ending() == Some(RunOutcome::AllHalted));
        goal.stops.take(&events);
        let event = events.iter().find(|event| goal.is_met_by(event));
        let (hit, found) = goal.search.found.filter(|(hit, _)| hit.tick <= now).unzip();
        let is_met = now == look && goal.stops.is_met(self.replay.network(), self.replay.runner().counters());
        let reason = found.or(match event {
            Some(_) if goal.is_step() => Some("step"),
            Some(_) => Some("event"),
            None if is_met => Some("condition"),
            None => (now >= goal.until).then_some("time"),
        });

        let news = &events[events.partition_point(|event| event.tick < furthest)..];
        self.ports.take(news, now);
        let mut failure = None;
        if self.keeps_journal {
            self.journal.take(news, self.replay.network());
            self.logbook.take(news, now);
            failure = self.failures.take(self.replay.runner(), goal.began).filter(|_| goal.heeds_failures);
        }
        self.clients.values_mut().for_each(|client| client.tell_events(&events));
        if let Some(tick) = failure.as_ref().map(|failure| failure.tick).filter(|&tick| tick < now) {
            self.go_back_to(tick);
            return self.stop(Stop { failure, .."failure".into() });
        }
        self.ended = self.replay.ending();
        if self.ended == Some(RunOutcome::Stopped) {
            // The scenario's own conditions stop a live run once. A client may then let it go on.
            self.replay.waive_stops();
        }
        let reason = match self.ended {
            Some(RunOutcome::Fault) => Some(RunOutcome::Fault.name()),
            None if failure.is_some() => Some("failure"),
            ending => reason.or(ending.map(RunOutcome::name)),
        };
        if let Some(reason) = reason {
            self.stop(Stop { reason, event, hit, failure });
        }
    }

    fn stride_back(&mut self) {
        let Some(goal) = &mut self.goal else { return };
        let failure = self.failures.last_before(goal.began).filter(|_| goal.heeds_failures).cloned();
        if goal.search.go_back(&mut self.replay, failure.as_ref().map_or(Tick(0), |failure| failure.tick)) {
            let stop = match (goal.search.found, failure.filter(|failure| failure.tick == self.replay.now()))
            {
                (Some((hit, reason)), _) => Stop { hit: Some(hit), ..reason.into() },
                (None, None) => "start".into(),
                (None, failure) => Stop { failure, .."failure".into() },
            };
            self.stop(stop);
        }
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
