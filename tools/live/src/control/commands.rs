//! Carrying out a request.

use bitmote_emulator::{MoteId, MoteView, Network, Tick, Ticks};
use bitmote_formats::Failure;
use bitmote_run::RunOutcome;
use bitmote_run::replay::Action;
use bitmote_scenario::motes::no_such_mote;
use serde_json::{Value, json};

use super::client::{ClientId, Ticket};
use super::excursion::excursion;
use super::goal::Goal;
use super::journal::Selection;
use super::protocol::{Command, Filter, Time, VERSION};
use super::session::Session;
use super::variables::Form;
use super::{changes, debug, history, queries, trace, variables};

pub(super) fn mote_of(network: &Network, id: MoteId) -> Result<MoteView<'_>, Failure> {
    network.mote(id).ok_or_else(|| Failure::new(no_such_mote(network.ids(), id)))
}

fn check_motes<'a>(network: &Network, ids: impl IntoIterator<Item = &'a MoteId>) -> Result<(), Failure> {
    ids.into_iter().try_for_each(|&id| mote_of(network, id).map(drop))
}

impl Session {
    pub fn execute(&mut self, client: ClientId, ticket: Ticket, command: Command) {
        let network = self.replay.network();
        let goal = match command {
            Command::Run(run) => {
                check_motes(network, run.event.iter().flat_map(|filter| filter.motes.iter().flatten()))
                    .and_then(|()| Goal::run(*run, &self.replay, self.last_hit))
            }
            Command::RunBack(run) => Goal::run_back(&run, &self.replay, self.last_hit),
            Command::Step(step) => {
                check_motes(network, &step.mote).and_then(|()| Goal::step(&step, &self.replay, self.last_hit))
            }
            command => {
                let result = self.carry_out(client, command);
                return ticket.answer(self.replay.now(), result.map_err(|failure| failure.to_string()));
            }
        };
        match goal {
            Ok(mut goal) if goal.waits => {
                goal.waiter = Some(ticket);
                self.start(goal);
            }
            Ok(goal) => {
                self.start(goal);
                ticket.answer(self.replay.now(), Ok(Value::Null));
            }
            Err(failure) => ticket.answer(network.now(), Err(failure.to_string())),
        }
    }

    fn carry_out(&mut self, client: ClientId, command: Command) -> Result<Value, Failure> {
        let (network, now) = (self.replay.network(), self.replay.now());
        Ok(match command {
            Command::Hello { version: Some(version), .. } if version != VERSION => {
                return Err(Failure::new(format_args!(
                    "this bitmote speaks version {VERSION}, not {version}"
                )));
            }
            Command::Hello { .. } => queries::hello(self.replay.runner(), &self.actions),
            Command::Subscribe { events, motes, patient } => {
                check_motes(network, motes.iter().flatten())?;
                if let Some(client) = self.clients.get_mut(&client) {
                    let motes = motes.map(|motes| motes.into_iter().collect());
                    (client.subscription, client.is_patient) =
                        (Some(Filter { events, motes, contains: None }), patient);
                }
                Value::Null
            }
            Command::Pause {} => {
                self.stop("paused".into());
                Value::Null
            }
            Command::Pace { times: Some(times) } if times <= 0.0 => {
                return Err(Failure::new("a pace is above 0"));
            }
            Command::Pace { times } => {
                self.pace.times = times;
                self.pace.restart(now);
                Value::Null
            }
            Command::Rewind { to: Some(to), by: None } => self.rewind(to.tick())?,
            Command::Rewind { to: None, by: Some(Time(ticks)) } => self.rewind(now - ticks)?,
            Command::Rewind { .. } => return Err(Failure::new("give either `to` or `by`")),
            Command::Quit {} => {
                self.outcome = Some(RunOutcome::Interrupted);
                Value::Null
            }
            Command::Status {} => self.status(),
            Command::States {} => queries::states(network),
            Command::Mote { mote } => {
                let uart = self.journal.uart(mote, now);
                queries::details(&mote_of(network, mote)?, &uart)
            }
            Command::Variables { mote } => variables::list(&mote_of(network, mote)?),
            Command::Read { mote, variable, signed, hex, typed, scoped } => {
                let asked = [(hex, Form::Hex), (signed, Form::Signed), (typed, Form::Typed)];
                let form = asked.into_iter().find_map(|(is_asked, form)| is_asked.then_some(form));
                variables::read(network, mote, &variable, form.unwrap_or(Form::Unsigned), scoped)?
            }
            Command::Members { mote, variable, scoped } => {
                variables::members(&mote_of(network, mote)?, variable.as_deref(), scoped)?
            }
            Command::InScope { mote, names } => variables::in_scope(&mote_of(network, mote)?, &names),
            Command::History { mote, variable, from, to, resolution } => {
                let span = from.map_or(Tick(0), Time::tick)..to.map_or(now, Time::tick);
                let resolution = resolution.map_or(Ticks(1), |Time(ticks)| ticks);
                history::history(&mut self.replay, (mote, &variable), span, resolution, &self.write_ticks)?
            }
            Command::Links { mote } => queries::links(network, mote)?,
            Command::Positions {} => json!(self.actions.places(now)?),
            Command::Packets { from, to, motes, limit, all, in_range: takes_any_fate } => {
                check_motes(network, motes.iter().flatten())?;
                let span = from.map_or(Tick(0), Time::tick)..to.map_or(now, Time::tick);
                let (motes, has_bare_answers) = (motes.map(FromIterator::from_iter), all == Some(true));
                self.journal.frames(
                    network,
                    &self.logbook,
                    Selection { span, motes, limit, has_bare_answers, takes_any_fate },
                )
            }
            Command::Activity { from, to, buckets, motes } => {
                check_motes(network, &motes)?;
                self.journal.activity(from.tick()..to.tick(), buckets, &motes)?
            }
            Command::Trace { from, to, motes, bits } => {
                check_motes(network, &motes)?;
                trace::trace(&mut self.replay, from.tick()..to.tick(), &motes, bits)?
            }
            Command::Log(query) => {
                check_motes(network, query.motes.iter().flatten())?;
                // When the last mote halts, the lines of that very tick belong to the run.
                let end = if network.ending().is_some() { self.replay.furthest() } else { now };
                self.logbook.lines(&query, end)?
            }
            Command::Failures {} => self.failures.list(network),
            Command::Bookmarks {} => queries::bookmarks(self.replay.runner()),
            Command::Metrics {} => json!(self.replay.runner().metrics()),
            Command::Totals {} => queries::totals(self.replay.runner()),
            Command::Stack { mote } => debug::frames(&mote_of(network, mote)?),
            Command::Sources { mote } => debug::files(&mote_of(network, mote)?),
            Command::Source { mote, file } => {
                debug::text(&mote_of(network, mote)?, &file, &self.replay.runner().inputs)?
            }
            Command::Digest {} if self.replay.nudged.is_empty() => network.digest().into(),
            Command::Digest {} => excursion(&mut self.replay, |replay| replay.network().digest()).into(),
            Command::Scenario {} => self.actions.to_toml(network, None).into(),
            change => {
                if let Some(outcome) = self.replay.ending() {
                    let ending = outcome.name();
                    return Err(Failure::new(format_args!(
                        "the run has ended ({ending}); rewind to change it"
                    )));
                }
                let (at, action) = changes::action_of(change, network, &self.actions.scenario().options)?;
                let mut answer = json!({"at": at.0});
                if let Some(Action::Write { mote, variable, .. }) = &action
                    && let Some(warning) =
                        variables::find(&mote_of(network, *mote)?, variable, false)?.warning()
                {
                    answer["warning"] = warning.into();
                }
                action.map(|action| self.amend(action)).transpose()?;
                answer
            }
        })
    }

    fn rewind(&mut self, goal: Tick) -> Result<Value, Failure> {
        if goal > self.replay.furthest() {
            return Err(Failure::new("the run has not been that far; use `run`"));
        }
        self.stop("paused".into());
        self.go_back_to(goal);
        self.replay.align_with_bookmarks();
        Ok(Value::Null)
    }

    fn status(&self) -> Value {
        json!({
            "running": self.goal.is_some(),
            "pace": self.pace.times,
            "speed": self.pace.speed.filter(|_| self.goal.is_some()),
            "furthest": self.replay.furthest().0,
            "ending": self.replay.ending().map(RunOutcome::name),
            "faults": self.replay.runner().faults(),
            "failures": self.failures.count(),
            "branch": self.branch,
            "layout": self.actions.layout_stamp(self.replay.now()),
        })
    }
}
