//! A change to a run under way. Each is one more value of a scenario's key, so the amended scenario replays
//! the run.

use std::collections::HashMap;

use bitmote_emulator::{MoteId, Tick};
use bitmote_formats::typed::Literal;
use bitmote_scenario::resolve::Input;
use bitmote_scenario::topology::Move;
use bitmote_scenario::value::{Assignment, MoteValue, TimedLink, TimedValue};
use bitmote_scenario::{Located, Motes, Options};

pub enum Action {
    Input(Input),
    Power { mote: MoteId, at: Tick, is_on: bool },
    Write { mote: MoteId, at: Tick, variable: String, value: Literal },
    Link(TimedLink),
    Move(Move),
}

pub(super) fn add_all<'a>(actions: impl Iterator<Item = &'a Action>, options: &mut Options) {
    // For each mote and tick that was switched, the index in `power_on` of the switch that still holds.
    let mut switched_on = HashMap::new();
    for action in actions {
        match *action {
            Action::Input(ref input) => input.add_to(options),
            Action::Power { mote, at, is_on } => {
                // Within a tick, off comes before on. So both together boot a mote in any state.
                let switch = MoteValue::new(mote, at - Tick(0));
                switched_on.insert((mote, switch.to), is_on.then_some(options.power_on.len()));
                options.power_off.push(Located::call("power_off", switch));
                options.power_on.extend(is_on.then(|| Located::call("power_on", switch)));
            }
            Action::Write { mote, at, ref variable, ref value } => {
                let to = TimedValue { value: value.clone(), at: at - Tick(0) };
                let write = Assignment { motes: Motes::One(mote), target: variable.clone(), to };
                options.write.push(Located::call("write", write));
            }
            Action::Link(link) => options.link.push(Located::call("link", link.into())),
            Action::Move(step) => options.moves.push(Located::call("move", step.into())),
        }
    }
    let mut indices = 0..;
    options.power_on.retain(|switch| {
        let (index, Motes::One(mote)) = (indices.next(), switch.motes) else { return true };
        switched_on.get(&(mote, switch.to)).is_none_or(|&holding| holding == index)
    });
}
