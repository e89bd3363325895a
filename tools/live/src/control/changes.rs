//! Commands that change the run, as actions.

use bitmote_emulator::tooling::Stimulus;
use bitmote_emulator::{Network, Sensor, Tick};
use bitmote_formats::Failure;
use bitmote_run::replay::Action;
use bitmote_scenario::Options;
use bitmote_scenario::resolve::Input;
use bitmote_scenario::topology::Move;
use bitmote_scenario::value::TimedLink;

use super::commands::mote_of;
use super::protocol::{Command, Hex, Time, Written};

/// Returns the tick at which a command takes effect, and its action, unless all is already as it asks.
pub(super) fn action_of(
    command: Command,
    network: &Network,
    options: &Options,
) -> Result<(Tick, Option<Action>), Failure> {
    let when = |mote, at: Option<Time>, earliest: Tick| match at.map(Time::tick) {
        Some(at) if at < network.now() => Err(Failure::new("that time is past; rewind first")),
        at => mote_of(network, mote).map(|_| at.unwrap_or(earliest).max(earliest)),
    };
    let input = |mote, at, stimulus| {
        let at = when(mote, at, network.earliest_input())?;
        Ok((at, Some(Action::Input(Input { mote, at, stimulus }))))
    };
    match command {
        Command::Uart { mote, bytes: Hex(bytes), at } => {
            input(mote, at, Input::uart(options, mote_of(network, mote)?.firmware(), bytes))
        }
        Command::Inject { mote, bytes: Hex(bytes), at } => input(mote, at, Stimulus::Packet(bytes)),
        Command::SetSensor { mote, channel, value, at } => {
            input(mote, at, Stimulus::Sensor(channel, value.map_or(Sensor::Random, Sensor::Constant)))
        }
        Command::Power { mote, on, at } => {
            let at = when(mote, at, network.now())?;
            let is_idle = on && at == network.now() && mote_of(network, mote)?.is_on();
            Ok((at, (!is_idle).then_some(Action::Power { mote, at, is_on: on })))
        }
        Command::Write { mote, variable, value: Written(value), at } => {
            let at = when(mote, at, network.now())?;
            Ok((at, Some(Action::Write { mote, at, variable, value })))
        }
        Command::SetLink { from, to, .. } if from == to => Err(Failure::new("a mote has no link to itself")),
        Command::SetLink { bit_error_rate: Some(rate), .. } if !(0.0..=1.0).contains(&rate) => {
            Err(Failure::new(format_args!("`{rate}` is not a probability from 0 to 1")))
        }
        Command::SetLink { from, to, bit_error_rate, at } => {
            let at = mote_of(network, from).and(when(to, at, network.now()))?;
            Ok((at, Some(Action::Link(TimedLink { from, to, bit_error_rate, at }))))
        }
        Command::Move { mote, to, at } => {
            let to = match to[..] {
                [x, y] => [x, y, 0.0],
                [x, y, z] => [x, y, z],
                _ => return Err(Failure::new("a place is [x, y] or [x, y, z]")),
            };
            let at = when(mote, at, network.now())?;
            Ok((at, Some(Action::Move(Move { mote, at, to }))))
        }
        _ => Err(Failure::new("that command changes nothing")),
    }
}
