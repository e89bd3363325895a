//! Finds work that goes on in most runs, but stops for good in one.
//!
//! An examined run goes on past its end for as long again, with its inputs repeated. What most runs do in that time
//! is *steady*. A run that lacks some of it is run on much longer, to confirm that it never comes.

use std::collections::{BTreeMap, BTreeSet};

use bitmote_emulator::tooling::{LogKind, Probe};
use bitmote_emulator::{Event, Firmware, MoteId, Tick, Ticks};
use bitmote_formats::text::{access_site, vector_name};
use bitmote_run::RunOutcome;
use bitmote_run::assertions::Sign;
use bitmote_run::checks::{Check, Symptom, Variables};
use bitmote_run::observe::mote_log;
use bitmote_scenario::Timing;
use bitmote_scenario::resolve::Input;

use crate::races::blame::case::Case;
use crate::races::traces::access_trace::{AccessKind, AccessTrace, Detail};
use crate::races::trials::trial::{Baseline, TrialRun, TrialRunner, Verdict};

/// Work is steady if it goes on in so many runs at least, and in this share of all.
const LEAST_RUNS: u32 = 3;
const STEADY_SHARE: f64 = 0.8;
/// A confirming run lasts so many times as long as the others.
const CONFIRMING: u64 = 5;
const AFTER_AIM: Ticks = Ticks::from_millis(300);
const SLICES: u64 = 16;
/// Code that reads one place so often in this time, and does nothing else, waits for it.
const POLLING: (usize, Ticks) = (40, Ticks(3000));

pub(crate) type Work = (MoteId, Sign);

/// How often and how lately some motes have done each piece of work.
pub(crate) struct Activity {
    /// For each word of flash: the count, the last tick, and whether it writes.
    code: BTreeMap<MoteId, Vec<(u32, Tick, bool)>>,
    outputs: BTreeMap<Work, (u32, Tick, bool)>,
}

impl Activity {
    fn new(runner: TrialRunner, motes: &[MoteId]) -> Self {
        let table = |&id: &MoteId| {
            (id, vec![(0, Tick(0), false); runner.scenario.firmware(id).image().flash.len() / 2])
        };
        Self { code: motes.iter().map(table).collect(), outputs: BTreeMap::new() }
    }

    fn take(&mut self, event: &Event) {
        let Some(code) = self.code.get_mut(&event.mote) else { return };
        let note =
            |seen: &mut (u32, Tick, bool), writes| *seen = (seen.0.saturating_add(1), event.tick, writes);
        Sign::of_output(event)
            .into_iter()
            .for_each(|sign| note(self.outputs.entry((event.mote, sign)).or_default(), true));
        for entry in mote_log(event)
            .into_iter()
            .flat_map(|logged| logged.log.stretches())
            .flat_map(|(entries, _)| entries)
        {
            let word = match entry.kind {
                LogKind::Read | LogKind::Write => entry.instruction,
                LogKind::Interrupt => entry.address,
                _ => continue,
            };
            code.get_mut(usize::from(word))
                .into_iter()
                .for_each(|seen| note(seen, entry.kind != LogKind::Read));
        }
    }

    fn seen(&self, (mote, sign): Work) -> (u32, Tick, bool) {
        let seen = match sign {
            Sign::Code(address) => self.code.get(&mote).and_then(|code| code.get(address as usize / 2)),
            _ => self.outputs.get(&(mote, sign)),
        };
        seen.copied().unwrap_or_default()
    }

    pub fn has_done(&self, work: Work, since: Tick) -> bool {
        self.seen(work).1 >= since
    }

    pub fn code(&self, mote: MoteId) -> impl Iterator<Item = u32> {
        let words = (0..).step_by(2).zip(self.code.get(&mote).into_iter().flatten());
        words.filter(|(_, seen)| seen.0 > 0).map(|(address, _)| address)
    }

    fn all(&self) -> impl Iterator<Item = Work> {
        let code = self
            .code
            .keys()
            .flat_map(|&mote| self.code(mote).map(move |address| (mote, Sign::Code(address))));
        code.chain(self.outputs.keys().copied())
    }

    /// Runs on from `since` until all of `wanted` has been done, or until `end`. Returns what has not.
    fn wait_for(
        &mut self,
        run: &mut TrialRun,
        wanted: Option<&[Work]>,
        since: Tick,
        end: Tick,
    ) -> Option<Vec<Work>> {
        run.stop_watching();
        for &id in self.code.keys() {
            let statics = Variables::of(run.runner.network().mote(id)?.firmware()).statics;
            run.set_probe(id, &Probe { logged_accesses: statics, ..Probe::default() });
        }
        run.runner.waive_stops();
        run.runner.set_end(end);
        let mut missing = wanted.unwrap_or_default().to_vec();
        while run.runner.ending().is_none() && (wanted.is_none() || !missing.is_empty()) {
            run.run_to(run.now() + Ticks((end - since).0.div_ceil(SLICES)), |event| self.take(event))?;
            missing.retain(|&work| !self.has_done(work, since));
        }
        Some(missing)
    }
}

/// A timing that lasts `times` as long, with the inputs of `intact` coming again each time.
pub(crate) fn repeated(timing: &Timing, intact: &Timing, times: u64) -> Timing {
    let (mut longer, length) = (timing.clone(), timing.end.0);
    for time in 1..times {
        let inputs = intact.inputs.iter().filter(|input| input.at < timing.end);
        longer
            .inputs
            .extend(inputs.map(|input| Input { at: input.at + Ticks(time * length), ..input.clone() }));
    }
    Timing { end: Tick(times * length), ..longer }
}

/// One run with all checks of memory on, from a tick.
pub(crate) struct Examination<'a> {
    pub timing: &'a Timing,
    /// The same timing without damage.
    pub intact: &'a Timing,
    pub motes: &'a [MoteId],
    pub from: Tick,
    /// An aimed trial has only its mote's memory checked, and only for a while.
    pub aimed: Option<MoteId>,
}

pub(crate) struct Examined {
    pub verdict: Verdict,
    pub activity: Activity,
    /// The steady work that it did not do after its end, or `None` if it could not run on.
    pub missing: Option<Vec<Work>>,
}

impl Examination<'_> {
    /// With `steady`, it ends as soon as all of that has been done.
    pub fn run(
        &self,
        runner: TrialRunner,
        baseline: Option<&Baseline>,
        steady: Option<&[Work]>,
    ) -> Option<Examined> {
        let (longer, end) = (repeated(self.timing, self.intact, 2), self.timing.end);
        let (mut run, mut activity) =
            (runner.begin_from(&longer, baseline, self.from.min(end))?, Activity::new(runner, self.motes));
        run.count_lines();
        run.runner.set_end(end);
        run.run_to(self.from, |_| {})?;
        run.watch(self.aimed.as_ref().map_or(self.motes, std::slice::from_ref));
        run.run_to(if self.aimed.is_some() { self.from + AFTER_AIM } else { end }, |event| {
            activity.take(event)
        })?;
        run.stop_watching();
        let verdict = run.finish()?;
        let missing = match run.runner.ending() {
            Some(RunOutcome::TimeUp | RunOutcome::AllHalted) => {
                Some(activity.wait_for(&mut run, steady, end, longer.end)?)
            }
            _ => None,
        };
        Some(Examined {
            verdict,
            activity,
            missing: missing.filter(|_| run.runner.ending() != Some(RunOutcome::Fault)),
        })
    }
}

/// What the runs of one set of motes do after their end.
#[derive(Default)]
pub(crate) struct Steadiness {
    runs: BTreeMap<MoteId, u32>,
    /// In how many runs each was done, how often in the last of those, and whether it writes.
    work: BTreeMap<Work, (u32, u32, bool)>,
}

impl Steadiness {
    pub fn take(&mut self, activity: &Activity, end: Tick) {
        activity.code.keys().for_each(|&mote| *self.runs.entry(mote).or_default() += 1);
        for (work, (count, last, writes)) in activity.all().map(|work| (work, activity.seen(work))) {
            if last >= end {
                let known = self.work.entry(work).or_default();
                *known = (known.0 + 1, count, writes);
            }
        }
    }

    pub fn knows(&self, motes: &[MoteId]) -> bool {
        motes.iter().all(|mote| self.runs.get(mote).is_some_and(|&runs| runs >= LEAST_RUNS))
    }

    /// Outputs come first, and then the rarest writes, since they tell most and cost least to watch.
    pub fn steady(&self, motes: &[MoteId]) -> Vec<Work> {
        let is_steady = |mote: MoteId, runs: u32| {
            runs >= LEAST_RUNS && f64::from(runs) >= STEADY_SHARE * f64::from(self.runs[&mote])
        };
        let mut steady: Vec<_> = self
            .work
            .iter()
            .filter(|&(&(mote, _), &(runs, ..))| motes.contains(&mote) && is_steady(mote, runs))
            .collect();
        steady.sort_by_key(|&(&(_, sign), &(runs, count, writes))| {
            (matches!(sign, Sign::Code(_)), std::cmp::Reverse(runs), !writes, count.ilog2())
        });
        steady.into_iter().map(|(&work, _)| work).collect()
    }
}

/// Runs on much longer, and makes a case of the first of `missing` that never comes. It is marked harmless unless
/// its mote is seen to hang or to fall silent, since other work may just have moved to another path.
pub(crate) fn confirm(
    runner: TrialRunner,
    examination: &Examination,
    missing: &[Work],
    steady: &[Work],
) -> Option<Case> {
    let (timing, end) =
        (repeated(examination.timing, examination.intact, CONFIRMING), examination.timing.end);
    let (mut run, mut activity) = (runner.begin(&timing)?, Activity::new(runner, examination.motes));
    run.run_to(examination.from, |_| {})?;
    activity.wait_for(&mut run, None, Tick(0), end)?;
    let lost = activity.wait_for(&mut run, Some(missing), end, timing.end)?;
    let work @ (mote, sign) = *lost.first().filter(|_| run.runner.ending() != Some(RunOutcome::Fault))?;
    let firmware = runner.scenario.firmware(mote);
    let text = format!("{} stops for good, though it goes on in other runs", describe(firmware, sign));
    let mut symptom = Symptom::new(Check::NoProgress, mote, end..timing.end, text);

    run.runner.set_end(timing.end + POLLING.1);
    let trace = AccessTrace::record(&mut run, mote, timing.end + POLLING.1, Detail::Instructions)?;
    let outermost = trace.steps.iter().map(|step| step.context.depth).min();
    let own: Vec<_> = trace
        .steps
        .iter()
        .filter(|step| Some(step.context.depth) == outermost && step.instruction != 0)
        .collect();
    let places: BTreeSet<_> = own.iter().map(|step| step.instruction).collect();
    let is_usual = places.iter().any(|&place| steady.contains(&(mote, Sign::Code(place))));
    let is_waiting = own.len() >= POLLING.0
        && !is_usual
        && own.iter().all(|step| matches!(step.kind, AccessKind::Read(_)));
    if let Some((poll, address)) =
        own.last().filter(|_| is_waiting).and_then(|step| Some((step, step.kind.address()?)))
    {
        symptom = symptom.at(
            poll.instruction,
            end,
            &format!("waits for {} for ever", trace.variables.name_of(address)),
        );
    }
    symptom.is_harmless = !is_waiting;
    let last = lost.iter().filter(|other| other.0 == work.0).map(|&other| activity.seen(other).1).max();
    let mut case = Case::with_marks(runner, timing, symptom, &[sign], end);
    case.intact = (examination.timing != examination.intact)
        .then(|| repeated(examination.intact, examination.intact, CONFIRMING));
    case.last_sound = last.map(|last| last.max(examination.from));
    Some(case)
}

fn describe(firmware: &Firmware, sign: Sign) -> String {
    let vectors = firmware.design().description().vector_names().len() as u32;
    match sign {
        Sign::Code(address) if address < 4 * vectors => {
            format!("the interrupt {}", vector_name(firmware, (address / 4) as u8))
        }
        Sign::Code(address) | Sign::Landing { at: address, .. } => access_site(firmware.image(), address),
        Sign::Frames => "the stream of frames".into(),
        Sign::Uart => "the UART's output".into(),
        Sign::Leds => "the LEDs' blinking".into(),
    }
}
