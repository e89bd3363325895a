//! Carrying out a request.

use bitmote_emulator::{MoteId, MoteView, Network, Tick};
use bitmote_formats::Failure;
use bitmote_run::RunOutcome;
use bitmote_scenario::motes::no_such_mote;
use serde_json::{Value, json};

use super::client::{ClientId, Ticket};
use super::goal::Goal;
use super::journal::Selection;
use super::protocol::{Command, Filter, Time, VERSION};
use super::queries::Form;
use super::session::Session;
use super::{changes, queries, trace};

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
                    .and_then(|()| Goal::new(*run, network))
            }
            Command::Step { mote } => {
                check_motes(network, &mote).map(|()| (Goal::step(mote, network.now()), true))
            }
            command => {
                let result = self.carry_out(client, command);
                return ticket.answer(self.replay.now(), result.map_err(|failure| failure.to_string()));
            }
        };
        match goal {
            Ok((mut goal, true)) => {
                goal.waiter = Some(ticket);
                self.start(goal);
            }
            Ok((goal, false)) => {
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
                self.stop("paused", None);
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
            Command::Variables { mote } => queries::variables(&mote_of(network, mote)?),
            Command::Read { mote, variable, signed, hex } => {
                let form = if hex {
                    Form::Hex
                } else if signed {
                    Form::Signed
                } else {
                    Form::Unsigned
                };
                queries::read(network, mote, &variable, form)?
            }
            Command::Links { mote } => queries::links(network, mote)?,
            Command::Positions {} => json!(self.actions.places(now)?),
            Command::Packets { from, to, motes, limit, all } => {
                check_motes(network, motes.iter().flatten())?;
                let span = from.map_or(Tick(0), Time::tick)..to.map_or(now, Time::tick);
                let (motes, has_bare_answers) = (motes.map(FromIterator::from_iter), all == Some(true));
                self.journal.frames(network, Selection { span, motes, limit, has_bare_answers })
            }
            Command::Activity { from, to, buckets, motes } => {
                check_motes(network, &motes)?;
                self.journal.activity(from.tick()..to.tick(), buckets, &motes)?
            }
            Command::Trace { from, to, motes, bits } => {
                check_motes(network, &motes)?;
                trace::trace(&mut self.replay, from.tick()..to.tick(), &motes, bits)?
            }
            Command::Digest {} => network.digest().into(),
            Command::Scenario {} => self.actions.to_toml(network, None).into(),
            change => {
                if let Some(outcome) = self.replay.ending() {
                    let ending = outcome.name();
                    return Err(Failure::new(format_args!(
                        "the run has ended ({ending}); rewind to change it"
                    )));
                }
                let (at, action) = changes::action_of(change, network, &self.actions.scenario().options)?;
                action.map(|action| self.amend(action)).transpose()?;
                json!({"at": at.0})
            }
        })
    }

    fn rewind(&mut self, goal: Tick) -> Result<Value, Failure> {
        if goal > self.replay.furthest() {
            return Err(Failure::new("the run has not been that far; use `run`"));
        }
        self.stop("paused", None);
        self.replay.seek(goal);
        self.restart_clock();
        self.tell_all(&json!({"notice": "rewound", "tick": self.replay.now().0}));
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
            "layout": self.actions.layout_stamp(self.replay.now()),
        })
    }
}
