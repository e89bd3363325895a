//! Refuses a scenario that is too large, before any of it is made.

use bitmote_emulator::tooling::Snapshot;
use bitmote_formats::Failure;

use super::Input;
use crate::{Options, Origin};

/// A value for all motes counts once for each.
pub(super) const MAX_SETTINGS: usize = 10_000_000;
/// A run holds each mote's state, the engine's copy to roll back to, and the plan that it was built from.
const BYTES_PER_MOTE: usize = 2 * Snapshot::BYTES_PER_MOTE;
/// A smaller network is built without asking.
const LEAST_BYTES_PROBED: usize = 64 << 20;

pub(super) fn check(options: &Options, motes: usize) -> Result<(), Failure> {
    let conditions = options.expect.iter().chain(&options.invariant).chain(&options.until);
    let settings = (options.set.iter().map(|set| (set.motes.count_among(motes), &set.origin)))
        .chain(options.write.iter().map(|write| (write.motes.count_among(motes), &write.origin)))
        .chain(options.sensor.iter().map(|sensor| (sensor.motes.count_among(motes), &sensor.origin)))
        .chain(conditions.map(|condition| (condition.subject.motes().count_among(motes), &condition.origin)))
        .chain(options.metric.iter().map(|metric| (motes, &metric.origin)));
    let inputs = options.uart.iter().chain(&options.inject);
    let bytes = inputs.map(|input| (input.to.len().max(1) * input.motes.count_among(motes), &input.origin));
    if let Some(origin) = first_above(MAX_SETTINGS, settings) {
        Err(origin.fail(format_args!("over all motes, the limit is {MAX_SETTINGS} settings and conditions")))
    } else if let Some(origin) = first_above(Input::MAX_BYTES, bytes) {
        let megabytes = Input::MAX_BYTES >> 20;
        Err(origin.fail(format_args!("over all motes, the limit is {megabytes} MB of bytes and packets")))
    } else {
        Ok(())
    }
}

/// The origin of the amount that takes the sum above `limit`.
fn first_above<'a>(
    limit: usize,
    mut amounts: impl Iterator<Item = (usize, &'a Origin)>,
) -> Option<&'a Origin> {
    let mut sum = 0usize;
    amounts.find_map(|(amount, origin)| {
        sum = sum.saturating_add(amount);
        (sum > limit).then_some(origin)
    })
}

/// A failed allocation would abort the process. So the memory is asked for once, and given back untouched.
pub(super) fn check_memory(options: &Options, motes: usize) -> Result<(), Failure> {
    let (bytes, mut probe) = (motes.saturating_mul(BYTES_PER_MOTE), Vec::<u8>::new());
    if bytes < LEAST_BYTES_PROBED || std::hint::black_box(&mut probe).try_reserve_exact(bytes).is_ok() {
        std::hint::black_box(&probe);
        return Ok(());
    }
    let cause =
        format!("{motes} motes need about {} MB of memory, which this process cannot have", bytes >> 20);
    let origin =
        options.motes.first().map(|count| &count.origin).or(options.grid.as_ref().map(|grid| &grid.origin));
    Err(origin.map_or_else(|| Failure::new(&cause), |origin| origin.fail(&cause)))
}
