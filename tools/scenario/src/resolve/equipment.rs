//! Gives each mote what the options say of it, apart from its timing.

use std::collections::HashMap;
use std::sync::Arc;

use bitmote_emulator::{Error, MoteConfig, MoteId, Tick, Variable};
use bitmote_formats::typed::Place;
use bitmote_formats::{Failure, Supervisor};

use super::sensing;
use crate::motes::find_variable;
use crate::topology::Topology;
use crate::value::Assignment;
use crate::{Located, Motes, Options, Origin, PerMote};

pub(super) fn equip(
    motes: &mut PerMote<MoteConfig>,
    options: &Options,
    topology: &Topology,
    supervisor: &Supervisor,
) -> Result<(), Failure> {
    for sensor in options.sensor.iter().filter(|sensor| sensor.to.at.is_none()) {
        for_each(motes, sensor.motes, &sensor.origin, |_, mote| {
            mote.set_sensor(sensor.target.0, sensor.to.sensor)
        })?;
    }
    for set in for_all_first(&options.set, |set| set.motes) {
        assign(motes, set, |place| place.initialiser(&set.to), MoteConfig::set)?;
    }
    for battery in for_all_first(&options.battery, |battery| battery.motes) {
        for_each(motes, battery.motes, &battery.origin, |_, mote| mote.set_battery(battery.milliamp_hours))?;
    }
    plan_switches(motes, options)?;
    for write in &options.write {
        let at = Tick(0) + write.to.at;
        assign(
            motes,
            write,
            |place| place.assignment(&write.to.value),
            |mote, variable, raw| mote.write_at(at, variable, raw),
        )?;
    }
    sensing::connect(motes, options, topology, supervisor)
}

/// A value for one mote wins over a value for all, in whichever order they are given.
pub(super) fn for_all_first<T>(
    values: &[Located<T>],
    motes_of: impl Fn(&T) -> Motes,
) -> impl Iterator<Item = &Located<T>> {
    let (for_all, for_one): (Vec<_>, Vec<_>) = values.iter().partition(|value| motes_of(value) == Motes::All);
    for_all.into_iter().chain(for_one)
}

/// Applies `change` to the chosen motes, and blames `origin` for any error.
pub(super) fn for_each(
    motes: &mut PerMote<MoteConfig>,
    chosen: Motes,
    origin: &Origin,
    mut change: impl FnMut(MoteId, &mut MoteConfig) -> Result<(), Error>,
) -> Result<(), Failure> {
    let mut ids = chosen.ids(motes.ids()).map_err(|cause| origin.fail(cause))?;
    ids.try_for_each(|id| change(id, &mut motes[id])).map_err(|error| origin.fail(error))
}

/// Applies `change` to those of an assignment's motes that have its variable. `encode` says what to write where.
fn assign<V>(
    motes: &mut PerMote<MoteConfig>,
    assignment: &Located<Assignment<String, V>>,
    encode: impl Fn(&Place) -> Result<(Variable, i128), String>,
    change: impl Fn(&mut MoteConfig, &Variable, i128) -> Result<(), Error>,
) -> Result<(), Failure> {
    let fail = |cause| assignment.fail(cause);
    let ids = assignment.motes.ids(motes.ids()).map_err(fail)?;
    let places = find_variable(ids.map(|id| (id, motes[id].firmware())), &assignment.target).map_err(fail)?;
    for alike in places.chunk_by(|a, b| Arc::ptr_eq(&a.1, &b.1)) {
        let (variable, raw) = encode(&alike[0].1).map_err(fail)?;
        alike
            .iter()
            .try_for_each(|(id, _)| change(&mut motes[*id], &variable, raw))
            .map_err(|error| assignment.fail(error))?;
    }
    Ok(())
}

fn plan_switches(motes: &mut PerMote<MoteConfig>, options: &Options) -> Result<(), Failure> {
    let mut first_off = HashMap::new();
    for switch in &options.power_off {
        for id in switch.motes.ids(motes.ids()).map_err(|cause| switch.fail(cause))? {
            motes[id].power_off_at(Tick(0) + switch.to);
            first_off.entry(id).and_modify(|first| *first = switch.to.min(*first)).or_insert(switch.to);
        }
    }
    for switch in &options.power_on {
        for id in switch.motes.ids(motes.ids()).map_err(|cause| switch.fail(cause))? {
            if first_off.get(&id).is_none_or(|&off| off > switch.to) {
                let key = switch.origin.name("boot");
                return Err(
                    switch.fail(format_args!("mote {id} has not been switched off by then; see {key}"))
                );
            }
            motes[id].power_on_at(Tick(0) + switch.to);
        }
    }
    Ok(())
}
