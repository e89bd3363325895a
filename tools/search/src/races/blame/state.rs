//! Blames a variable, where no single interleaving is to blame.

use std::ops::Range;

use bitmote_emulator::tooling::{Edit, Probe, ProbeEvent};
use bitmote_emulator::{MoteId, Tick, Ticks};
use bitmote_run::checks::{Blame, BlamedAccess, Variables};
use bitmote_run::observe::probe_event;
use bitmote_scenario::Timing;

use super::case::Case;
use super::culprit::Culprit;
use crate::races::traces::access_trace::Step;
use crate::races::traces::experiment::Experiment;
use crate::races::traces::outcome::{Aspect, Outcome};
use crate::races::trials::trial::TrialRunner;

const MAX_SUSPECTS: usize = 24;
/// The bytes of one value are written within this time.
const ONE_VALUE: Ticks = Ticks(16);

#[derive(Clone, Copy)]
struct Access {
    tick: Tick,
    instruction: u32,
    address: u16,
    /// The value that it writes, if that changes the byte.
    change: Option<u8>,
    is_write: bool,
}

impl Access {
    fn blamed(&self, what: String) -> BlamedAccess {
        BlamedAccess { what, instruction: self.instruction, tick: self.tick }
    }
}

/// The writes to some bytes in a whole run, and their reads from `reads_from` on for a while.
fn accesses(
    runner: TrialRunner,
    timing: &Timing,
    mote: MoteId,
    bytes: Range<u16>,
    reads_from: Tick,
) -> Option<Vec<Access>> {
    let variables = Variables::of(runner.scenario.firmware(mote));
    let (mut run, mut found, mut values) = (runner.begin(timing)?, Vec::new(), vec![0; bytes.len()]);
    for (until, reads) in [(reads_from, Vec::new()), (Tick::NEVER, vec![bytes.clone()])] {
        run.runner.set_probe(
            mote,
            &Probe { reads, writes: vec![bytes.clone()], spares_stack: true, ..Probe::default() },
        );
        let mut has_read = false;
        while run.runner.ending().is_none() && run.now() < until && !has_read {
            run.run_to(until.min(run.now() + Ticks::from_millis(50)), |event| {
                if let Some((ProbeEvent::Access { address, is_write, value, instruction, .. }, _)) =
                    probe_event(event)
                    && event.mote == mote
                    && bytes.contains(&address)
                {
                    let before = std::mem::replace(&mut values[usize::from(address - bytes.start)], value);
                    let access = Access {
                        tick: event.tick,
                        instruction,
                        address,
                        change: (before != value).then_some(value),
                        is_write,
                    };
                    found.extend((!variables.is_startup(instruction)).then_some(access));
                    has_read |= !is_write;
                }
            })?;
        }
    }
    Some(found)
}

/// Names the variable from which a bad pointer or index came, and who wrote it before or after.
pub(crate) fn of_pointer(runner: TrialRunner, case: &Case, sources: &[Step]) -> Option<Culprit> {
    let (mote, variables) = (case.symptom.mote, Variables::of(runner.scenario.firmware(case.symptom.mote)));
    let (read, address) = sources
        .iter()
        .rev()
        .find_map(|step| Some((step, step.kind.address().filter(|at| variables.statics.contains(at))?)))?;
    let (extent, subject) = (variables.extent_of(address), variables.path_of(address));
    let bytes = if extent.len() <= 4 { extent } else { address..(address + 2).min(extent.end) };
    let longer =
        Timing { end: case.timing.end + (runner.scenario.timing.end - Tick(0)), ..case.timing.clone() };
    let writes = accesses(runner, &longer, mote, bytes, Tick::NEVER)?;
    let (earlier, later) = writes.split_at(writes.partition_point(|write| write.tick <= read.tick));
    let reading = |what: String| BlamedAccess { what, instruction: read.instruction, tick: read.tick };
    let next = later.iter().find(|write| write.change.is_some());
    let is_cured = |next: &&Access| {
        let value =
            later.iter().filter(|write| (next.tick - ONE_VALUE..next.tick + ONE_VALUE).contains(&write.tick));
        let edits: Vec<_> = value
            .filter_map(|write| Some(Edit::Data { address: write.address, bytes: vec![write.change?] }))
            .collect();
        let experiment = Experiment::new(runner, (&case.timing, None), mote, read.tick..read.tick);
        experiment.and_then(|(mut experiment, _)| {
            experiment.fails_after_edit(read.tick - Ticks(2), &edits, &case.symptom)
        }) == Some(false)
    };
    let next = next.filter(is_cured);
    let accesses = [
        earlier.last().map(|write| write.blamed(format!("writes {subject}"))),
        Some(reading(format!(
            "reads {subject}{}",
            if earlier.is_empty() { ", which nothing has set yet" } else { "" }
        ))),
        next.map(|write| write.blamed(format!("sets {subject} too late"))),
    ];
    let evidence = match next {
        Some(_) => "with that later value in place, the run passes",
        None => "the address is computed from that value",
    };
    Some(Culprit::exact(
        mote,
        Blame { subject, accesses: accesses.into_iter().flatten().collect() },
        evidence.into(),
    ))
}

/// Names a variable that stays at a wrong value: with the passing run's value put in its place, the run passes.
pub(crate) fn left_wrong(runner: TrialRunner, case: &Case, passing: &Timing) -> Option<Culprit> {
    let (mote, from) = (case.symptom.mote, case.symptom.span.start);
    let variables = Variables::of(runner.scenario.firmware(mote));
    let looks = [0, 1, 2].map(|third| from + Ticks((case.timing.end - from).0 * third / 7));
    let [own, sound] = [&case.timing, passing]
        .map(|timing| Outcome::of(&mut runner.begin(timing)?, mote, &variables, looks));
    let (own, sound) = own.zip(sound)?;
    let is_stuck = |address: u16| {
        !variables.is_register(address)
            && own.byte(address).iter().all(|&value| value == own.byte(address)[0])
    };
    let stuck = own
        .differences(&sound)
        .into_iter()
        .filter_map(|aspect| if let Aspect::Byte(address) = aspect { Some(address) } else { None });
    let stuck: Vec<_> = stuck.filter(|&address| is_stuck(address)).collect();
    let mut suspects: Vec<_> =
        stuck.chunk_by(|&a, &b| a + 1 == b && variables.start_of(a) == variables.start_of(b)).collect();
    suspects.sort_by_key(|bytes| variables.extent_of(bytes[0]).len());
    let (mut experiment, _) = Experiment::new(runner, (&case.timing, None), mote, from..from)?;
    let bytes = suspects.into_iter().take(MAX_SUSPECTS).find(|bytes| {
        let edit = Edit::Data {
            address: bytes[0],
            bytes: bytes.iter().map(|&address| sound.byte(address)[0]).collect(),
        };
        experiment.fails_after_edit(from, &[edit], &case.symptom) == Some(false)
    })?;
    let (subject, accesses) = (
        variables.path_of(bytes[0]),
        accesses(runner, &case.timing, mote, bytes[0]..bytes[0] + bytes.len() as u16, from)?,
    );
    let write =
        accesses.iter().rfind(|access| access.tick < from && access.is_write && access.change.is_some());
    let read = accesses.iter().find(|access| !access.is_write);
    let accesses = [
        write.map(|write| write.blamed(format!("leaves {subject} at {}", own.byte(bytes[0])[0]))),
        read.map(|read| read.blamed(format!("reads {subject}, which nothing puts right"))),
    ];
    let blame = Blame { subject, accesses: accesses.into_iter().flatten().collect() };
    let evidence = format!("with {} as it is in the passing run, the work goes on", blame.subject);
    (!blame.accesses.is_empty()).then(|| Culprit::exact(mote, blame, evidence))
}
