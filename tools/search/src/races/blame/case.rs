//! One failing run: how it is made smaller, and over which offsets it fails.

use std::ops::Range;
use std::sync::Arc;

use bitmote_emulator::{MoteId, Tick, Ticks};
use bitmote_run::assertions::{Assertions, Marks, PlacedMark, Sign};
use bitmote_run::checks::{Check, Symptom};
use bitmote_scenario::resolve::OFF;
use bitmote_scenario::value::Mark;
use bitmote_scenario::{Motes, Timing};

use crate::races::traces::access_trace::LONGEST_TRACE;
use crate::races::trials::space::{Mover, later, moved};
use crate::races::trials::trial::{SLACK, TrialRunner, Watch};

/// Failing offsets that are no further apart than this belong to one window.
const LOOKS_PAST_EDGE: [i64; 4] = [3, 16, 64, 200];
const DENSITY_SAMPLES: i64 = 32;
/// The cause of most symptoms lies within this time before them.
const SHORT_LEAD_UP: Ticks = Ticks::from_millis(120);

#[derive(Clone)]
pub(crate) struct Case {
    pub timing: Timing,
    pub symptom: Symptom,
    /// The mote whose boot is moved against the rest.
    pub mote: MoteId,
    /// The input that is moved instead, by its index.
    pub input: Option<usize>,
    /// Where and when the trial was aimed to go wrong.
    pub aimed: Option<(MoteId, Tick)>,
    /// When work that has stopped was last done.
    pub last_sound: Option<Tick>,
    /// The same timing without its damage, if it has any.
    pub intact: Option<Timing>,
    /// What makes its replay fail, if no check of the scenario does, and the assertions that have it.
    pub mark: Option<Mark>,
    pub assertions: Option<Arc<Assertions>>,
}

/// Offsets of the mote's boot, or of the input, from the case's own. The run passes one tick outside each edge.
#[derive(Clone, Copy)]
pub(crate) struct Window {
    /// `None` where no passing run was found on that side.
    pub edges: [Option<i64>; 2],
    /// The share of offsets between the edges that fail.
    pub density: f64,
}

impl Window {
    pub fn width(&self) -> Option<u64> {
        Some(self.edges[0]?.abs_diff(self.edges[1]?) + 1)
    }

    /// The last failing and the first passing offset on each side, the nearest first.
    pub fn borders(&self) -> Vec<(i64, i64)> {
        let mut borders: Vec<_> = self
            .edges
            .iter()
            .zip([-1, 1])
            .filter_map(|(edge, outward)| edge.map(|edge| (edge, edge + outward)))
            .collect();
        borders.sort_by_key(|(_, passing)| passing.abs());
        borders
    }
}

impl Case {
    pub fn new(timing: Timing, symptom: Symptom) -> Self {
        let (mote, intact) = (symptom.mote, None);
        Self {
            timing,
            symptom,
            mote,
            input: None,
            aimed: None,
            last_sound: None,
            intact,
            mark: None,
            assertions: None,
        }
    }

    /// A case whose symptom is told by any of some signs. Its replay has the first, from the tick `from`.
    pub fn with_marks(
        runner: TrialRunner,
        timing: Timing,
        symptom: Symptom,
        signs: &[Sign],
        from: Tick,
    ) -> Self {
        let (firmware, mut marks) =
            (runner.scenario.firmware(symptom.mote), Marks::clone(&runner.assertions.marks));
        // The same landing comes a little sooner or later at another offset.
        let earliest = if symptom.check.is_judged_at_end() { from } else { from - SLACK };
        let placed = |&sign: &Sign| PlacedMark {
            from: earliest,
            ..PlacedMark::new(symptom.check, Motes::One(symptom.mote), sign, symptom.text.clone())
        };
        marks.entry(firmware).extend(signs.iter().map(placed));
        let mark = signs.first().map(|sign| sign.mark(symptom.mote, firmware, from));
        let assertions =
            Some(Arc::new(Assertions { marks: marks.into(), ..Assertions::clone(runner.assertions) }));
        Self { mark, assertions, ..Self::new(timing, symptom) }
    }

    pub fn move_by(&mut self, mover: Mover) {
        match mover {
            Mover::Boot(mote) => self.mote = mote,
            Mover::Input(index) => self.input = Some(index),
        }
    }

    pub fn is_judged_at_end(&self) -> bool {
        self.symptom.check.is_judged_at_end()
    }

    /// The spans of time in which to look for its cause, the likeliest first.
    pub fn lead_ups(&self) -> Vec<Range<Tick>> {
        let Symptom { check, span, .. } = &self.symptom;
        if check.is_of_radio() {
            return vec![span.clone()];
        }
        let end = if *check == Check::NoProgress { span.start } else { span.end };
        let aimed = self
            .aimed
            .map(|(_, at)| at)
            .filter(|&at| at < end + SLACK)
            .map(|at| at - SLACK..end.min(at + SLACK));
        let [short, long] = [SHORT_LEAD_UP, LONGEST_TRACE].map(|length| match self.last_sound {
            Some(last) => last - SLACK..end.min(last + length),
            None => (end - length).min(span.start)..end,
        });
        let mut spans: Vec<_> = aimed.into_iter().chain([short, long]).collect();
        spans.dedup();
        spans
    }

    /// No boot can come before tick 0, so the rest of the world may have to move instead.
    pub fn at_offset(&self, offset: i64) -> Timing {
        let own =
            if self.input.is_some() { offset } else { offset.max(-(self.timing.boots[self.mote].0 as i64)) };
        let end = match self.is_judged_at_end() || self.symptom.check.watches_memory() {
            true => later(self.timing.end, own - offset),
            false => self.symptom.span.end + SLACK + Ticks(offset.unsigned_abs()),
        };
        match self.input {
            Some(index) => Timing { end, ..Mover::Input(index).delayed(&self.timing, offset) },
            None => Timing { end, ..moved(&self.timing, self.mote, own, own - offset) },
        }
    }

    /// The same symptom under `timing`. One that names no variable must come within `distance` of when
    /// it did, or it may have another cause.
    pub fn recurrence(&self, runner: TrialRunner, timing: &Timing, distance: u64) -> Option<Option<Symptom>> {
        let Symptom { check, mote, text, span, .. } = &self.symptom;
        let (near, is_named) = (Ticks(SLACK.0 + distance), self.is_judged_at_end() || check.watches_memory());
        let look = |margin: Ticks| {
            let motes = Vec::from_iter(check.watches_memory().then_some(*mote));
            let verdict =
                runner.trial(timing, &Watch { motes, span: span.start - margin..span.end + margin }, None)?;
            let is_near =
                |other: &Symptom| other.mote == *mote && other.span.end.0.abs_diff(span.end.0) <= near.0;
            Some(verdict.symptoms.into_iter().find(|other| {
                other.text == *text
                    && (!other.is_harmless || *check < Check::Reset)
                    && (is_named || is_near(other))
            }))
        };
        match look(near)? {
            None if check.watches_memory() => look(LONGEST_TRACE),
            found => Some(found),
        }
    }

    fn fails_at(&self, runner: TrialRunner, offset: i64) -> Option<bool> {
        Some(self.recurrence(runner, &self.at_offset(offset), offset.unsigned_abs())?.is_some())
    }

    /// Looks for passing runs as far as `reach` to each side.
    pub fn window(&self, runner: TrialRunner, reach: Ticks) -> Option<Window> {
        let edges = runner.each(&[-1, 1], |&outward| self.edge(runner, outward, reach.0 as i64));
        let mut window = Window { edges: [edges[0]?, edges[1]?], density: 1.0 };
        if let [Some(first), Some(last)] = window.edges {
            let count = DENSITY_SAMPLES.min(last - first + 1);
            let samples: Vec<_> =
                (0..count).map(|index| first + (last - first + 1) * index / count).collect();
            let results: Vec<_> = runner
                .each(&samples, |&offset| self.fails_at(runner, offset))
                .into_iter()
                .flatten()
                .collect();
            window.density =
                results.iter().filter(|&&fails| fails).count().max(1) as f64 / results.len().max(1) as f64;
        }
        Some(window)
    }

    fn edge(&self, runner: TrialRunner, outward: i64, reach: i64) -> Option<Option<i64>> {
        let mut failing = 0;
        'outwards: loop {
            let mut step = 1;
            while self.fails_at(runner, outward * (failing + step))? {
                (failing, step) = (failing + step, step * 4);
                if failing > reach {
                    return Some(None);
                }
            }
            while step > 1 {
                let half = step / 2;
                (failing, step) = if self.fails_at(runner, outward * (failing + half))? {
                    (failing + half, step - half)
                } else {
                    (failing, half)
                };
            }
            for look in LOOKS_PAST_EDGE {
                if self.fails_at(runner, outward * (failing + look))? {
                    failing += look;
                    continue 'outwards;
                }
            }
            return Some(Some(outward * failing));
        }
    }

    /// Takes `simpler` as its timing if that still fails, and still passes at the offset `passing`.
    /// Without the latter, an expectation could fail just because too little is left of the run.
    fn adopt(&mut self, runner: TrialRunner, simpler: Case, passing: Option<i64>) -> Option<bool> {
        let Some(symptom) = simpler.recurrence(runner, &simpler.timing, 0)? else { return Some(false) };
        let simpler = Case { symptom, ..simpler };
        let is_spoilt = passing.map_or(Some(false), |offset| simpler.fails_at(runner, offset))?;
        Some(
            !is_spoilt && {
                *self = simpler;
                true
            },
        )
    }

    fn try_change(
        &mut self,
        runner: TrialRunner,
        passing: Option<i64>,
        change: impl FnOnce(&mut Timing),
    ) -> Option<bool> {
        let mut simpler = self.clone();
        change(&mut simpler.timing);
        if simpler.timing == self.timing { Some(false) } else { self.adopt(runner, simpler, passing) }
    }

    /// Drops the motes, drift, bit errors and inputs that the failure does not need.
    pub fn simplify(&mut self, runner: TrialRunner, passing: Option<i64>) -> Option<()> {
        let mut spare = self.timing.motes_on();
        spare.retain(|id| ![self.mote, self.symptom.mote].contains(id));
        let mut groups = vec![&spare[..]];
        while let Some(group) = groups.pop() {
            let switch_off = |timing: &mut Timing| group.iter().for_each(|&id| timing.boots[id] = OFF);
            if !self.try_change(runner, passing, switch_off)? && group.len() > 1 {
                groups.extend(<[_; 2]>::from(group.split_at(group.len() / 2)));
            }
        }
        let nominal = &runner.scenario.timing;
        self.try_change(runner, passing, |timing| timing.drifts.clone_from(&nominal.drifts))?;
        self.try_change(runner, passing, |timing| timing.radio_delay = nominal.radio_delay)?;
        self.try_change(runner, passing, |timing| timing.flips.clear())?;
        self.drop_inputs(runner, passing)?;

        let times =
            self.timing.boots.values().iter().copied().chain(self.timing.inputs.iter().map(|input| input.at));
        let idle = times.chain(self.timing.flips.iter().map(|flip| flip.at)).min()? - Tick(0);
        let timing = moved(&self.timing, self.mote, -(idle.0 as i64), -(idle.0 as i64));
        let mut sooner = Case { timing: Timing { end: timing.end - idle, ..timing }, ..self.clone() };
        sooner.aimed = self.aimed.map(|(mote, at)| (mote, at - idle));
        sooner.symptom.span = self.symptom.span.start - idle..self.symptom.span.end - idle;
        self.adopt(runner, sooner, passing).map(drop)
    }

    /// The later go first, so that the indices of the rest stay.
    fn drop_inputs(&mut self, runner: TrialRunner, passing: Option<i64>) -> Option<()> {
        let mut groups = Vec::from_iter(Some(0..self.timing.inputs.len()));
        while let Some(group) = groups.pop() {
            let mut simpler = self.clone();
            simpler.timing.inputs.drain(group.clone());
            simpler.input =
                self.input.map(|index| if index >= group.end { index - group.len() } else { index });
            let is_dropped = group.is_empty()
                || self.input.is_none_or(|index| !group.contains(&index))
                    && self.adopt(runner, simpler, passing)?;
            if !is_dropped && group.len() > 1 {
                let middle = group.start.midpoint(group.end);
                groups.extend([group.start..middle, middle..group.end]);
            }
        }
        Some(())
    }

    /// Ends the run as soon as the failure shows.
    pub fn cut_short(&mut self, runner: TrialRunner, passing: Option<i64>) -> Option<()> {
        if !self.is_judged_at_end() {
            let certain = self.symptom.span.end;
            for end in [certain, certain + SLACK].map(|end| end + Ticks(1)) {
                self.try_change(runner, None, |timing| timing.end = timing.end.min(end))?;
            }
        } else if passing.is_some() {
            let mut too_soon = Tick(0);
            while self.timing.end - too_soon > SLACK {
                let middle = Tick(too_soon.0.midpoint(self.timing.end.0));
                too_soon = if self.try_change(runner, passing, |timing| timing.end = middle)? {
                    too_soon
                } else {
                    middle
                };
            }
        }
        Some(())
    }
}
