//! The timings that can physically happen, within the user's limits.

use std::ops::RangeInclusive;

use bitmote_emulator::tooling::AirFormat;
use bitmote_emulator::tooling::Key;
use bitmote_emulator::{MoteId, TICKS_PER_SECOND, Tick, Ticks};
use bitmote_formats::Failure;
use bitmote_scenario::resolve::OFF;
use bitmote_scenario::{Motes, PerMote, ResolvedScenario, Timing};

use crate::races::RaceOptions;

const DEFAULT_JITTER: Ticks = Ticks::from_micros(10_000);
/// What a good crystal is sold to.
const DEFAULT_DRIFT_PPM: u32 = 40;
/// The MICA acknowledgement handshake works over these.
const DEFAULT_DELAYS: RangeInclusive<i64> = 4..=48;

/// What is moved in time, against all else, to make two steps of a mote meet.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Mover {
    Boot(MoteId),
    /// By its index among the inputs.
    Input(usize),
}

impl Mover {
    /// The timing with the mover later, whatever the limits.
    pub fn delayed(self, timing: &Timing, by: i64) -> Timing {
        match self {
            Self::Boot(mote) => moved(timing, mote, by, 0),
            Self::Input(index) => {
                let mut timing = timing.clone();
                timing.inputs[index].at = later(timing.inputs[index].at, by);
                timing
            }
        }
    }
}

#[derive(Clone)]
pub(crate) struct Space {
    pub nominal: Timing,
    /// For each mote, whether its boot time was left to chance.
    is_free: PerMote<bool>,
    pub spread: Ticks,
    pub jitter: Ticks,
    max_drift: i64,
    delays: Option<RangeInclusive<i64>>,
    pub bit_errors: bool,
}

impl Space {
    pub fn new(scenario: &ResolvedScenario, options: &RaceOptions) -> Result<Self, Failure> {
        let nominal = scenario.timing.clone();
        for delay in options.delay_range.iter().flat_map(|range| [*range.start(), *range.end()]) {
            let timing = Timing { radio_delay: Ticks(delay.max(0) as u64), ..nominal.clone() };
            scenario.network(&timing).map_err(|failure| Failure::at("--delay-range", failure))?;
        }
        let mut is_free = PerMote::from_fn(nominal.boots.ids(), |id| nominal.boots[id] != OFF);
        for boot in &scenario.options.boot {
            if let Motes::One(id) = boot.motes {
                is_free[id] = false;
            }
        }
        // A CC1000's own delay is ten times the usual range, and a slow CPU needs more than its least.
        let suits_usual_delays = |id| {
            let firmware = scenario.firmware(id);
            firmware.design().air_format() != Some(AirFormat::Mica2)
                && firmware.clock_hz() >= TICKS_PER_SECOND
        };
        let is_delay_free = scenario.options.radio_delay.is_none()
            && nominal.boots.ids().len() > 1
            && nominal.boots.ids().iter().all(suits_usual_delays);
        Ok(Self {
            jitter: options.input_jitter.unwrap_or(DEFAULT_JITTER),
            spread: scenario.settings.boot_spread,
            max_drift: options.max_drift.unwrap_or(DEFAULT_DRIFT_PPM).into(),
            delays: options.delay_range.clone().or(is_delay_free.then_some(DEFAULT_DELAYS)),
            bit_errors: options.bit_errors,
            nominal,
            is_free,
        })
    }

    /// The same limits about another timing, in which motes may be off.
    pub fn about(&self, nominal: Timing) -> Self {
        let is_free =
            PerMote::from_fn(nominal.boots.ids(), |id| self.is_free[id] && nominal.boots[id] != OFF);
        Self { nominal, is_free, ..self.clone() }
    }

    /// Crystals and the radio delay stay as described, unless there is a key for them.
    pub fn random(&self, key: Key, hardware: Option<Key>) -> Timing {
        let mut timing = self.nominal.clone();
        let mut draws = (0..).map(|index| key.with(index));
        let mut draw = |range: RangeInclusive<i64>| draws.next().map_or(0, |key| within(key, range));
        for id in timing.boots.ids().iter() {
            timing.boots[id] = Tick(draw(self.boot_range(id)) as u64);
            if let Some(key) = hardware.filter(|_| timing.drifts[id] == [0; 2] && timing.boots[id] != OFF) {
                timing.drifts[id] = [0, 1].map(|crystal| {
                    within(key.with(id.into()).with(crystal), -self.max_drift..=self.max_drift) as i32
                });
            }
        }
        timing.radio_delay = self
            .delays
            .clone()
            .filter(|_| hardware.is_some())
            .map_or(timing.radio_delay, |range| Ticks(draw(range) as u64));
        // Inputs keep their order.
        let mut order: Vec<_> = (0..timing.inputs.len()).collect();
        order.sort_by_key(|&index| timing.inputs[index].at);
        let mut times: Vec<_> = order.iter().map(|&index| draw(self.input_range(index))).collect();
        times.sort_unstable();
        order.iter().zip(times).for_each(|(&index, time)| timing.inputs[index].at = Tick(time as u64));
        timing
    }

    /// Makes all that follows from a mover come `by` ticks later against the rest of the world, if the limits
    /// allow. Also returns how far the mover itself has moved.
    pub fn shift(&self, timing: &Timing, mover: Mover, by: i64) -> Option<(Timing, i64)> {
        let index = match mover {
            Mover::Boot(mote) => return self.shift_boot(timing, mote, by),
            Mover::Input(index) => index,
        };
        let (was, at) = (timing.inputs[index].at, later(timing.inputs[index].at, by));
        let mut others = timing.inputs.iter().enumerate().filter(|&(other, _)| other != index);
        let keeps_order = others.all(|(_, other)| other.at.cmp(&was) == other.at.cmp(&at));
        (keeps_order && self.input_range(index).contains(&(at.0 as i64)))
            .then(|| (mover.delayed(timing, by), by))
    }

    /// Makes what a mote's watch crystal does at a tick come about `by` ticks later, if the limits allow.
    pub fn shift_crystal(&self, timing: &Timing, mote: MoteId, at: Tick, by: i64) -> Option<Timing> {
        let (mut timing, age) = (timing.clone(), (at - timing.boots[mote]).0.max(1));
        let change = (1e6 * by as f64 / age as f64).round() as i64;
        let ppm = i64::from(timing.drifts[mote][1]) - change;
        timing.drifts[mote][1] = i32::try_from(ppm).ok()?;
        (change != 0 && ppm.abs() <= self.max_drift && self.nominal.drifts[mote] == [0; 2]).then_some(timing)
    }

    /// Makes a mote's CPU slower by `quarters` of a tick up to `at`, or by as little more as whole ppm allow. Gives
    /// the timing, and the whole ticks by which its own steps at `at` come later.
    pub fn shift_phase(
        &self,
        timing: &Timing,
        mote: MoteId,
        at: Tick,
        quarters: u64,
    ) -> Option<(Timing, i64)> {
        let (mut timing, age) = (timing.clone(), (at - timing.boots[mote]).0.max(1));
        let slower =
            (quarters * 250_000u64.div_ceil(age)) as i64 * if timing.drifts[mote][0] < 0 { -1 } else { 1 };
        let ppm = i64::from(timing.drifts[mote][0]) - slower;
        timing.drifts[mote][0] = i32::try_from(ppm).ok()?;
        let ticks = (slower as f64 * age as f64 / 1e6).round() as i64;
        (ppm.abs() <= self.max_drift && self.nominal.drifts[mote] == [0; 2]).then_some((timing, ticks))
    }

    /// Whether inputs can be moved.
    pub fn has_jitter(&self) -> bool {
        self.jitter.0 > 0
    }

    /// The inputs of a mote and the boots of its neighbours, if two of them may meet there.
    pub fn outside_movers(&self, scenario: &ResolvedScenario, timing: &Timing, mote: MoteId) -> Vec<Mover> {
        let inputs = timing.inputs.iter().enumerate().filter(|(_, input)| input.mote == mote);
        let boots = timing.motes_on().into_iter().filter(|&id| hears(scenario, mote, id)).map(Mover::Boot);
        let all: Vec<_> = inputs.map(|(index, _)| Mover::Input(index)).chain(boots).collect();
        let can_move = |mover: &Mover| match *mover {
            Mover::Boot(id) => self.is_free[id],
            Mover::Input(_) => self.has_jitter(),
        };
        all.iter().copied().filter(|mover| all.len() > 1 && can_move(mover)).collect()
    }

    fn shift_boot(&self, timing: &Timing, mote: MoteId, by: i64) -> Option<(Timing, i64)> {
        let room =
            |range: RangeInclusive<i64>, at: Tick| range.start() - at.0 as i64..=range.end() - at.0 as i64;
        let boot_room = |id: MoteId| room(self.boot_range(id), timing.boots[id]);
        let own_room = boot_room(mote);
        let own = by.clamp(*own_room.start(), *own_room.end());
        let others = timing.boots.ids().iter().filter(|&id| id != mote && timing.boots[id] != OFF);
        let inputs =
            timing.inputs.iter().enumerate().map(|(index, input)| room(self.input_range(index), input.at));
        let fits = own == by || others.map(boot_room).chain(inputs).all(|room| room.contains(&(own - by)));
        fits.then(|| (moved(timing, mote, own, own - by), own))
    }

    fn boot_range(&self, id: MoteId) -> RangeInclusive<i64> {
        let pinned = self.nominal.boots[id].0 as i64;
        if self.is_free[id] { 0..=self.spread.0.saturating_sub(1) as i64 } else { pinned..=pinned }
    }

    fn input_range(&self, index: usize) -> RangeInclusive<i64> {
        let at = self.nominal.inputs[index].at;
        (at - self.jitter).0 as i64..=(at + self.jitter).0 as i64
    }

    /// What is varied, in words.
    pub fn describe(&self) -> Vec<String> {
        let free = self.is_free.values().iter().filter(|&&is_free| is_free && self.spread.0 > 1).count();
        let time = |ticks: Ticks| Tick(0) + ticks;
        let parts = [
            (free > 0).then(|| format!("the boots of {free} mote(s) within {}", time(self.spread))),
            (self.max_drift > 0).then(|| format!("drift within {} ppm", self.max_drift)),
            self.delays
                .as_ref()
                .map(|range| format!("radio delay from {} to {} ticks", range.start(), range.end())),
            (!self.nominal.inputs.is_empty() && self.jitter.0 > 0).then(|| {
                format!("{} input(s) within {} of their time", self.nominal.inputs.len(), time(self.jitter))
            }),
            self.bit_errors.then(|| "single bit errors".into()),
        ];
        parts.into_iter().flatten().collect()
    }
}

pub(crate) fn hears(scenario: &ResolvedScenario, listener: MoteId, sender: MoteId) -> bool {
    scenario.settings.graph.links_from(sender, listener..listener + 1).next().is_some()
}

/// The index of the last input before a tick, of one mote or of any.
pub(crate) fn latest_input(timing: &Timing, mote: Option<MoteId>, before: Tick) -> Option<usize> {
    let inputs = timing.inputs.iter().enumerate();
    let earlier = inputs.filter(|(_, input)| mote.is_none_or(|id| id == input.mote) && input.at < before);
    earlier.max_by_key(|(_, input)| input.at).map(|(index, _)| index)
}

/// Moves one mote's boot by `own`, and all else by `others`.
pub(crate) fn moved(timing: &Timing, mote: MoteId, own: i64, others: i64) -> Timing {
    let mut timing = timing.clone();
    for (id, boot) in timing.boots.iter_mut().filter(|(_, boot)| **boot != OFF) {
        *boot = later(*boot, if id == mote { own } else { others });
    }
    let times = timing
        .inputs
        .iter_mut()
        .map(|input| &mut input.at)
        .chain(timing.flips.iter_mut().map(|flip| &mut flip.at));
    times.for_each(|at| *at = later(*at, others));
    timing
}

pub(crate) fn later(tick: Tick, by: i64) -> Tick {
    Tick(tick.0.saturating_add_signed(by))
}

pub(crate) fn within(key: Key, range: RangeInclusive<i64>) -> i64 {
    range.start() + key.below(range.end().abs_diff(*range.start()) + 1) as i64
}

pub(crate) fn pick<T>(key: Key, items: &[T]) -> Option<&T> {
    items.get(key.below(items.len().max(1) as u64) as usize)
}
