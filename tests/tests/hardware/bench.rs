//! A bare chip among scripted inputs. Every program runs in three ways, which must agree.

use std::rc::Rc;

use avr_emulator_core::{
    Accelerator, Analog, Cycle, Drive, EEPROM_BYTES, Fault, Inputs, Mcu, Notice, Pin, PinSet, Program, Ratio,
    Setup, Shared, Translation, Wiring,
};
use bitmote_emulator::{ChipKind, Image};
use bitmote_snapshot::{Store, mcu as stored};
use radio_channel::Key;
use serde_json::Value;

use crate::chips::{self, M103};
use crate::differences::differences;
use crate::program::{self, ORIGIN};

pub const SUPPLY_MICROVOLTS: u32 = 3_072_000;
static UNWIRED: Wiring =
    Wiring { wires: Vec::new(), sensed: PinSet::MAX, supply_microvolts: SUPPLY_MICROVOLTS };

const MARK_PIN: Pin = Pin::new('C', 0);
const TIME_LIMIT: u64 = 20_000_000;
/// Even eager translation waits for a few visits, so a short program is run again and again.
const EAGER_PASSES: u64 = 10;
const SHORT_RUN_INSTRUCTIONS: u64 = 20_000;

#[derive(Clone)]
pub struct Bench {
    chip: ChipKind,
    image: Rc<Image>,
    /// For ordinary and for eager translation.
    programs: Rc<[Program; 2]>,
    wiring: &'static Wiring,
    clock_hz: u64,
    has_crystal: bool,
    fuses: Vec<u8>,
    /// In order of time.
    levels: Vec<(Cycle, Pin, bool)>,
    voltages: Vec<(Cycle, Analog, u32)>,
    /// Stored fields of the CPU, and what they hold at the start.
    stored: Vec<(&'static str, Value)>,
}

/// Runs statements to their halt, with nothing on the pins.
pub fn run(chip: ChipKind, statements: &str) -> Run {
    Bench::new(chip, statements).run()
}

/// What is scripted for time 0 holds from power-on.
fn cycle_at(time: u64) -> Cycle {
    Cycle(if time == 0 { 0 } else { ORIGIN + time })
}

impl Bench {
    pub fn new(chip: ChipKind, statements: &str) -> Self {
        Self::with_image(chip, program::image(chip, statements))
    }

    pub fn with_image(chip: ChipKind, image: Image) -> Self {
        let programs = [Translation::WhenHot, Translation::Eagerly]
            .map(|translation| Program::new(chip.description(), &image.flash, image.data_end, translation));
        Self {
            chip,
            image: Rc::new(image),
            programs: Rc::new(programs),
            wiring: &UNWIRED,
            clock_hz: 4_000_000,
            has_crystal: true,
            fuses: Vec::new(),
            levels: Vec::new(),
            voltages: Vec::new(),
            stored: Vec::new(),
        }
    }

    pub fn address_of(&self, name: &str) -> u32 {
        program::address_of(&self.image, name)
    }

    pub fn wired(&self, wiring: &'static Wiring) -> Self {
        Self { wiring, ..self.clone() }
    }

    pub fn clocked_at(&self, clock_hz: u64) -> Self {
        Self { clock_hz, ..self.clone() }
    }

    pub fn without_crystal(&self) -> Self {
        Self { has_crystal: false, ..self.clone() }
    }

    pub fn fused(&self, fuses: &[u8]) -> Self {
        Self { fuses: fuses.to_vec(), ..self.clone() }
    }

    /// Starts from a snapshot in which a field of the CPU has been changed.
    pub fn storing(&self, field: &'static str, value: impl Into<Value>) -> Self {
        let mut bench = self.clone();
        bench.stored.push((field, value.into()));
        bench
    }

    /// Drives a pin to each level from its time on. A pin floats until it is first driven.
    pub fn levels(&self, pin: Pin, levels: impl IntoIterator<Item = (u64, bool)>) -> Self {
        let mut bench = self.clone();
        bench.levels.extend(levels.into_iter().map(|(time, level)| (cycle_at(time), pin, level)));
        bench.levels.sort_by_key(|&(at, ..)| at);
        bench
    }

    /// Drives a pin that starts at `level` and changes at each of `times`.
    pub fn toggling(&self, pin: Pin, level: bool, times: impl IntoIterator<Item = u64>) -> Self {
        self.levels(pin, std::iter::once(0).chain(times).zip([level, !level].into_iter().cycle()))
    }

    pub fn voltage(&self, input: Analog, from: u64, microvolts: u32) -> Self {
        let mut bench = self.clone();
        bench.voltages.push((cycle_at(from), input, microvolts));
        bench.voltages.sort_by_key(|&(at, ..)| at);
        bench
    }

    /// Runs to a halt, which must come with no warning.
    pub fn run(&self) -> Run {
        let run = self.run_to_end();
        assert_eq!((run.fault, run.warnings()), (None, vec![]), "on {:?}", self.chip);
        assert!(run.halted_at.is_some(), "no halt on {:?}; the log is {:x?}", self.chip, run.log());
        run
    }

    /// Runs to a halt or a fault, or else for five seconds.
    pub fn run_to_end(&self) -> Run {
        self.run_for(TIME_LIMIT)
    }

    pub fn run_for(&self, cycles: u64) -> Run {
        let (until, [ordinary, eager]) = (cycle_at(cycles), &*self.programs);
        let accelerator = &mut Accelerator::default();
        let plain = self.observe(|mcu, board| mcu.run_plain(ordinary, board, until));
        let fast = self.observe(|mcu, board| _ = mcu.run_fast(ordinary, board, until, false, accelerator));
        plain.assert_same(&fast, "fast");
        let passes = if plain.instructions < SHORT_RUN_INSTRUCTIONS { EAGER_PASSES } else { 1 };
        for pass in 0..passes {
            let sliced = self.observe(|mcu, board| {
                let (key, mut end) = (Key::new(pass, "slices"), Cycle(0));
                while end < until && mcu.halted_at().is_none() && mcu.fault().is_none() {
                    let longest = (end.0 / 8).max(200);
                    end = until.min(end + 1 + key.with(end.0).below(longest));
                    mcu.run_fast(eager, board, end, false, accelerator);
                }
            });
            plain.assert_same(&sliced, "translated and sliced");
        }
        plain
    }

    fn observe(&self, run: impl FnOnce(&mut Mcu, &mut Harness)) -> Run {
        let setup = Setup {
            clock_hz: self.clock_hz,
            crystal: if self.has_crystal { Ratio::new(self.clock_hz, 32_768) } else { Ratio::STOPPED },
            fuses: chips::fuses(self.chip, &self.fuses),
            eeprom: Shared::new([0xFF; EEPROM_BYTES]),
            patches: Vec::new(),
        };
        let mut mcu = Mcu::new(&self.programs[0], setup);
        if !self.stored.is_empty() {
            let mut snapshot = serde_json::to_value::<stored::Mcu>(mcu.store()).unwrap();
            for (field, value) in &self.stored {
                *snapshot["cpu"]["registers"].get_mut(field).expect("a stored field") = value.clone();
            }
            mcu = Mcu::restore(serde_json::from_value::<stored::Mcu>(snapshot).unwrap()).unwrap();
        }
        let mut harness = Harness { bench: self, drives: Vec::new(), notices: Vec::new() };
        run(&mut mcu, &mut harness);
        Run {
            chip: self.chip,
            cycles: mcu.cycles(),
            cycles_with_adc_on: mcu.cycles_with_adc_on(mcu.cycles()),
            cycles_with_monitors_on: mcu.cycles_with_monitors_on(mcu.cycles()),
            divided_cycles: mcu.divided_cycles(mcu.cycles()),
            instructions: mcu.instructions(),
            state: mcu.comparable_state(),
            registers: *mcu.registers(),
            io: mcu.io_registers(&self.programs[0], &mut harness),
            ram: mcu.ram().to_vec(),
            eeprom: mcu.eeprom().to_vec(),
            halted_at: mcu.halted_at().map(time_of),
            fault: mcu.fault(),
            drives: harness.drives,
            notices: harness.notices,
        }
    }
}

fn time_of(at: Cycle) -> u64 {
    at - Cycle(ORIGIN)
}

struct Harness<'a> {
    bench: &'a Bench,
    drives: Vec<(u64, Drive)>,
    notices: Vec<(u64, Notice)>,
}

impl avr_emulator_core::PinEnvironment for Harness<'_> {
    fn wiring(&self) -> &'static Wiring {
        self.bench.wiring
    }

    fn drive(&mut self, at: Cycle, drive: &Drive) -> PinSet {
        // The levels of pins that no part listens to may lag.
        self.drives.push((time_of(at), Drive { high: drive.high & self.bench.wiring.sensed, ..*drive }));
        0
    }

    fn inputs(&mut self, at: Cycle) -> Inputs {
        let so_far = self.bench.levels.iter().take_while(|&&(from, ..)| from <= at);
        so_far.fold(Inputs::default(), |Inputs { high, low }, &(_, pin, level)| Inputs {
            high: high & !pin.mask() | pin.mask_if(level),
            low: low & !pin.mask() | pin.mask_if(!level),
        })
    }

    fn next_change(&mut self, after: Cycle, pins: PinSet) -> Cycle {
        let next = self.bench.levels.iter().find(|&&(at, pin, _)| at > after && pin.is_in(pins));
        next.map_or(Cycle::NEVER, |&(at, ..)| at)
    }

    fn microvolts(&mut self, at: Cycle, input: Analog) -> u32 {
        let latest = self.bench.voltages.iter().rfind(|&&(from, which, _)| from <= at && which == input);
        latest.map_or(0, |&(.., microvolts)| microvolts)
    }

    fn notice(&mut self, at: Cycle, notice: Notice) {
        self.notices.push((time_of(at), notice));
    }
}

/// What a run left behind. Times are counted from [`ORIGIN`].
pub struct Run {
    chip: ChipKind,
    pub cycles: Cycle,
    pub cycles_with_adc_on: u64,
    /// With the watchdog on, and with the brown-out detector on.
    pub cycles_with_monitors_on: [u64; 2],
    pub divided_cycles: u64,
    instructions: u64,
    state: stored::Mcu,
    pub registers: [u8; 32],
    io: Vec<u8>,
    pub ram: Vec<u8>,
    pub eeprom: Vec<u8>,
    pub halted_at: Option<u64>,
    pub fault: Option<Fault>,
    drives: Vec<(u64, Drive)>,
    pub notices: Vec<(u64, Notice)>,
}

impl Run {
    fn assert_same(&self, other: &Run, way: &str) {
        macro_rules! compare {
            ($($field:ident),*) => {$(
                let name = stringify!($field);
                assert_eq!(self.$field, other.$field, "{name} on {:?}: plain against {way}", self.chip);
            )*};
        }
        compare!(fault, halted_at, notices, drives, cycles, instructions, registers, io, ram, eeprom);
        assert_eq!(
            differences(&self.state, &other.state),
            [""; 0],
            "on {:?}: plain against {way}",
            self.chip
        );
    }

    pub fn log(&self) -> Vec<u8> {
        program::log(&self.registers, &self.ram)
    }

    pub fn log_words(&self) -> Vec<u16> {
        program::words(&self.log())
    }

    /// When each `mark` started.
    pub fn marks(&self) -> Vec<u64> {
        self.edges(MARK_PIN).iter().step_by(2).map(|rise| rise - 1).collect()
    }

    /// When each request arose, for an `idle` program whose handlers begin with `mark`.
    /// "Interrupt Response Time": 4 cycles to the vector and 3 for its jump, and 4 more for waking
    /// any chip but the ATmega103.
    pub fn requests(&self) -> Vec<u64> {
        let latency = if self.chip == M103 { 7 } else { 11 };
        self.marks().iter().map(|mark| mark - latency).collect()
    }

    /// When the chip's level on a pin changed. The first is a rise.
    pub fn edges(&self, pin: Pin) -> Vec<u64> {
        let mut level = false;
        let changes = self.drives.iter().filter(|(_, drive)| {
            std::mem::replace(&mut level, pin.is_in(drive.high)) != pin.is_in(drive.high)
        });
        changes.map(|&(time, _)| time).collect()
    }

    /// The level to which the chip drove a pin, or `None` for an input.
    pub fn output(&self, pin: Pin, time: u64) -> Option<bool> {
        let (_, drive) = self.drives.iter().rfind(|&&(from, _)| from <= time)?;
        pin.is_in(drive.output).then_some(pin.is_in(drive.high))
    }

    /// The high time and the length of the last whole period on a pin.
    pub fn wave(&self, pin: Pin) -> (u64, u64) {
        let edges = self.edges(pin);
        assert!(edges.len() >= 5, "no wave on {:?}: {edges:?}", self.chip);
        let last_rise = (edges.len() - 1) & !1;
        (edges[last_rise - 1] - edges[last_rise - 2], edges[last_rise] - edges[last_rise - 2])
    }

    /// Each message, with the address that it blames.
    pub fn warnings(&self) -> Vec<(&str, u32)> {
        let mut warnings = Vec::new();
        for (_, notice) in &self.notices {
            if let Notice::Warning { message, address } = notice {
                warnings.push((message.as_str(), *address));
            }
        }
        warnings
    }
}

pub fn intervals(times: &[u64]) -> Vec<u64> {
    times.windows(2).map(|pair| pair[1] - pair[0]).collect()
}

/// The interval between evenly spaced times, of which there must be at least three.
#[track_caller]
pub fn period(times: &[u64]) -> u64 {
    let intervals = intervals(times);
    assert!(intervals.len() >= 2 && intervals.iter().all(|&each| each == intervals[0]), "uneven: {times:?}");
    intervals[0]
}
