//! Sensors that follow a recording, or a formula of time and place.

use bitmote_emulator::{MoteConfig, Sensor, Tick, Ticks};
use bitmote_formats::formula::Formula;
use bitmote_formats::recording::{self, MAX_READING};
use bitmote_formats::{Failure, Supervisor};

use super::equipment::for_each;
use crate::topology::Topology;
use crate::value::{Assignment, Channel};
use crate::{Located, Options, Origin, PerMote};

const DEFAULT_STEP: Ticks = Ticks::from_millis(100);
/// The limit over all motes. Samples are worked out before the run.
const MAX_SAMPLES: u64 = 20_000_000;
const NAMES: [&str; 5] = ["t", "id", "x", "y", "z"];

/// How many samples have been made so far.
struct Samples(u64);

impl Samples {
    fn add(&mut self, each: u64, motes: usize, origin: &Origin) -> Result<(), Failure> {
        self.0 = self.0.saturating_add(each.saturating_mul(motes as u64));
        let too_many =
            || origin.fail(format_args!("that is over {MAX_SAMPLES} samples, for all motes together"));
        (self.0 <= MAX_SAMPLES).then_some(()).ok_or_else(too_many)
    }
}

pub(super) fn connect(
    motes: &mut PerMote<MoteConfig>,
    options: &Options,
    topology: &Topology,
    supervisor: &Supervisor,
) -> Result<(), Failure> {
    let mut samples = Samples(0);
    for file in &options.sensor_file {
        let recording = recording::load(&file.to, supervisor)?;
        samples.add(recording.len() as u64, file.motes.count_among(topology.ids.len()), &file.origin)?;
        for_each(motes, file.motes, &file.origin, |_, mote| {
            let mut readings = recording.iter();
            readings.try_for_each(|&(at, reading)| {
                mote.change_sensor(at, file.target.0, Sensor::Constant(reading))
            })
        })?;
    }
    let mut formulas = options.sensor_formula.iter();
    formulas.try_for_each(|formula| follow_formula(motes, formula, options, topology, &mut samples))
}

fn follow_formula(
    motes: &mut PerMote<MoteConfig>,
    given: &Located<Assignment<Channel, String>>,
    options: &Options,
    topology: &Topology,
    samples: &mut Samples,
) -> Result<(), Failure> {
    let formula = Formula::new(&given.to, &NAMES).map_err(|cause| given.fail(cause))?;
    let indices = given.motes.indices(&topology.ids).map_err(|cause| given.fail(cause))?;
    let is_placed = (2..NAMES.len()).any(|slot| formula.uses(slot));
    let [grid, layout, positions, duration] =
        ["grid", "layout", "positions", "for"].map(|key| given.origin.name(key));
    let mut motion = if is_placed { topology.motion(options)? } else { None };
    if is_placed && motion.is_none() {
        return Err(given.fail(format_args!("x, y and z need {grid}, {layout} or {positions}")));
    }
    let end = match options.duration.as_deref() {
        _ if !(formula.uses(0) || is_placed && options.has_motion()) => Ticks(0),
        Some(&end) => end,
        None => return Err(given.fail(format_args!("a formula that varies with time needs {duration}"))),
    };
    let step = options.sensor_step.as_deref().copied().unwrap_or(DEFAULT_STEP);
    samples.add(end.0 / step.0 + 1, indices.len(), &given.origin)?;

    let mut last_readings = vec![None; indices.len()];
    for at in (0..=end.0 / step.0).map(|count| Tick(count * step.0)) {
        let places = motion.as_mut().map(|motion| motion.places_at(at));
        for (index, last) in indices.clone().zip(&mut last_readings) {
            let (id, [x, y, z]) =
                (topology.ids.id_at(index), places.as_ref().map_or([0.0; 3], |places| places[index]));
            let value = formula.value(&[at.seconds(), id.into(), x, y, z]);
            if value.is_nan() {
                return Err(given.fail(format_args!("it has no value for mote {id} at {at}")));
            }
            let reading = value.clamp(0.0, MAX_READING).round() as u16;
            if last.replace(reading) != Some(reading) {
                let changed = motes[id].change_sensor(at, given.target.0, Sensor::Constant(reading));
                changed.map_err(|error| given.fail(error))?;
            }
        }
    }
    Ok(())
}
