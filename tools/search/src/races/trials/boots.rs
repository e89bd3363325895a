//! Runs each mote's boot once, and lets later trials skip it.
//!
//! A boot often has a long *silent stretch*, as when TinyOS 2 measures its crystal for a second. Interrupts and the
//! radio are off, and the board does not change. A chip that begins that stretch in a known state ends it in a known
//! state, whenever it has booted.

use std::collections::BTreeMap;
use std::ops::{ControlFlow, Range};
use std::sync::{Arc, Mutex, PoisonError};

use bitmote_emulator::tooling::{BoardState, ChipState, Observation, Stimulus};
use bitmote_emulator::{MoteId, MoteView, Tick, Ticks};
use bitmote_run::Runner;
use bitmote_scenario::resolve::OFF;
use bitmote_scenario::{ResolvedScenario, Timing};

const STEP: Ticks = Ticks(7993);
const LEAST_STRETCH: Ticks = Ticks::from_millis(20);
/// A second boot at this tick shows whether the stretch depends on the time, as a noisy sensor would.
const OTHER_BOOT: Tick = Tick(123_457);
const SREG: usize = 0x5F;
const MOST_REMEMBERED: usize = 4096;

/// A mote and the drift of its crystals.
type Identity = (MoteId, [i32; 2]);

#[derive(Default)]
pub(crate) struct Boots {
    /// Each mote's silent stretch, in ticks from its boot.
    stretches: BTreeMap<MoteId, Range<Ticks>>,
    /// The chip's state at each end of it.
    states: Mutex<BTreeMap<Identity, Arc<[ChipState; 2]>>>,
}

/// One end of a mote's silent stretch in one run.
#[derive(Clone)]
pub(crate) struct Stop {
    pub tick: Tick,
    identity: Identity,
    /// The tick of the other end, if this is the start.
    end: Option<Tick>,
}

/// The states at the start of the stretches that a run is going through for the first time.
pub(crate) type Starts = BTreeMap<MoteId, (ChipState, BoardState)>;

impl Boots {
    /// `begin` makes a run of a timing.
    pub fn new(scenario: &ResolvedScenario, begin: impl Fn(&Timing) -> Option<Runner>) -> Self {
        let (options, mut boots) = (&scenario.options, Self::default());
        let has_actions =
            options.power_off.len() + options.power_on.len() + options.battery.len() + options.write.len()
                > 0;
        let on =
            if has_actions || !options.until.is_empty() { Vec::new() } else { scenario.timing.motes_on() };
        for motes in on.chunk_by(|&a, &b| scenario.firmware(a).is(scenario.firmware(b))) {
            let alone = |boot: Tick| {
                let mut timing = Timing {
                    inputs: Vec::new(),
                    end: boot + (scenario.timing.end - Tick(0)),
                    ..scenario.timing.clone()
                };
                timing.boots.iter_mut().for_each(|(id, own)| *own = if id == motes[0] { boot } else { OFF });
                begin(&timing)
            };
            let stretch = silent_stretch(alone, motes[0]);
            boots
                .stretches
                .extend(stretch.iter().flat_map(|stretch| motes.iter().map(|&id| (id, stretch.clone()))));
        }
        boots
    }

    /// No race can happen on a mote before this tick.
    pub fn quiet_until(&self, timing: &Timing, mote: MoteId) -> Tick {
        timing.boots[mote] + self.stretches.get(&mote).map_or(Ticks(0), |stretch| stretch.end)
    }

    /// In order of time.
    pub fn stops(&self, timing: &Timing) -> Vec<Stop> {
        let mut stops = Vec::new();
        for (&mote, stretch) in self.stretches.iter().filter(|&(&mote, _)| timing.boots[mote] != OFF) {
            let ([start, end], identity) = (
                [stretch.start, stretch.end].map(|time| timing.boots[mote] + time),
                (mote, timing.drifts[mote]),
            );
            let mut inputs = timing.inputs.iter().filter(|input| input.mote == mote && input.at < end + STEP);
            if end < timing.end && inputs.all(|input| matches!(input.stimulus, Stimulus::Packet(_))) {
                stops.extend([
                    Stop { tick: start, identity, end: Some(end) },
                    Stop { tick: end, identity, end: None },
                ]);
            }
        }
        stops.sort_by_key(|stop| stop.tick);
        stops
    }

    /// Skips a stretch that is known, or else learns it. The run is at the stop's tick.
    pub fn take_stop(&self, stop: &Stop, runner: &mut Runner, starts: &mut Starts) -> Option<()> {
        let (mote, states) = (stop.identity.0, || self.states.lock().unwrap_or_else(PoisonError::into_inner));
        let view = runner.network().mote(mote)?;
        if let Some(end) = stop.end {
            let (own, known) = (view.chip_state(), states().get(&stop.identity).cloned());
            match known.filter(|known| known[0] == own) {
                Some(known) => runner.skip_ahead(mote, &known[1], end),
                None => drop(starts.insert(mote, (own, view.board_state()))),
            }
        } else {
            // Another id or another drift may have moved the stretch.
            let (start, _) = starts
                .remove(&mote)
                .filter(|(_, board)| *board == view.board_state() && is_booting(&view))?;
            let (learnt, mut states) = (Arc::new([start, view.chip_state()]), states());
            if states.len() >= MOST_REMEMBERED {
                states.clear();
            }
            states.insert(stop.identity, learnt);
        }
        Some(())
    }
}

fn is_booting(view: &MoteView) -> bool {
    view.data_space()[SREG] & 0x80 == 0 && !view.is_asleep() && view.is_radio_off()
}

fn silent_stretch(alone: impl Fn(Tick) -> Option<Runner>, mote: MoteId) -> Option<Range<Ticks>> {
    let (mut runner, mut longest, mut since, mut board) = (alone(Tick(0))?, Tick(0)..Tick(0), Tick(0), None);
    while runner.ending().is_none() {
        let mut has_events = false;
        runner.run_until(runner.network().now() + STEP, |progress| {
            has_events |=
                progress.events.iter().any(|event| !matches!(event.observation(), Some(Observation::Air(_))));
            ControlFlow::Continue(())
        });
        let (view, now) = (runner.network().mote(mote)?, runner.network().now());
        if !is_booting(&view) {
            break;
        }
        if board.replace(view.board_state()) != board || has_events {
            since = now;
        }
        longest = if now - since > longest.end - longest.start { since..now } else { longest };
    }
    // Interrupts may have been on for a moment in the last step.
    let stretch = longest.start - Tick(0)..longest.end - STEP - Tick(0);
    let state_after = |boot: Tick| {
        let mut runner = alone(boot)?;
        runner.run_until(boot + stretch.end, |_| ControlFlow::Continue(()));
        runner.network().mote(mote).map(|view| view.chip_state())
    };
    (stretch.end.0 > stretch.start.0 + LEAST_STRETCH.0 && state_after(Tick(0))? == state_after(OTHER_BOOT)?)
        .then_some(stretch)
}
