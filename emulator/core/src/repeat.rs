//! Repeat skipping. If a chip returns to a recent state, with no input change and no output in between, it
//! will keep repeating until something else is due. It can jump to that time in whole periods.
//!
//! The timers that were used during the period must be in the same state as before. The other timers were
//! not read, so they are counted up later, and only limit the length of the jump.
//!
//! A busy loop may also poll a part through its pins, if the board finds that this leaves no trace. And an SPI slave
//! that the loop takes no notice of may run on beside it: its bytes are worked through after the jump.

use crate::cpu::{Cpu, Interpreter};
use crate::peripherals::{Activity, MAX_TIMERS, PeripheralId, Peripherals, set_bits};
use crate::{Cycle, PinSet, Repetition, SLEEP_MODES};

/// A repeat is not looked for when an input changes sooner than this.
const WORTHWHILE_CYCLES: u64 = 900;
/// The longest period looked for, in interrupts.
const MAX_COMPARISONS: u32 = 128;

/// Firmware mostly needs some interrupts to settle, and then repeats at each. So at first an interrupt is compared
/// only with the one before it, this many times, and this many cycles apart.
const GLANCES: u32 = 12;
const SETTLING_CYCLES: u64 = 1800;

/// A proof that the chip, from its present state, repeats until `horizon` unless an input changes.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Repeat {
    period: u64,
    instructions: u64,
    slept: [u64; SLEEP_MODES],
    timers_used: u8,
    kicks_watchdog: bool,
    /// The inputs that must not change.
    inputs: PinSet,
    /// The entries that one period adds to the probe's log.
    pub logged: usize,
    pub horizon: Cycle,
    /// Whether it was found in a busy CPU, and not from one interrupt to another.
    pub is_spin: bool,
}

impl Repeat {
    /// The first cycle at which an input is known to change.
    pub fn next_input_change(&self, machine: &mut Interpreter) -> Cycle {
        machine.bus.context.board.next_change(machine.cpu.registers.cycles.previous(), self.inputs)
    }

    /// Jumps as many periods as end before `input_change`, the horizon and `until`.
    /// Returns the instructions and the waking cycles passed over.
    pub fn skip(&self, machine: &mut Interpreter, input_change: Cycle, until: Cycle) -> [u64; 2] {
        let (registers, bus) = (&mut machine.cpu.registers, &mut machine.bus);
        let periods = (self.horizon.min(input_change).min(until).previous() - registers.cycles) / self.period;
        let cycles = periods * self.period;
        registers.cycles += cycles;
        registers.interrupts_enabled_at += cycles;
        registers.instructions += periods * self.instructions;
        if self.logged > 0 && periods > 0 {
            let (log, Self { logged: length, period, .. }) = (&mut bus.context.log, *self);
            log.repetitions.push(Repetition { end: log.entries.len(), length, period, times: periods });
        }
        if self.kicks_watchdog {
            bus.io.watchdog.repeat_after(cycles);
        }
        for index in set_bits(u32::from(self.timers_used) & !bus.io.schedule.frozen) {
            bus.io.timers[index].repeat_after(cycles);
            bus.timer_bank().reschedule(index);
        }
        bus.advance(bus.io.schedule.now + cycles);
        machine.cpu.slept.iter_mut().zip(self.slept).for_each(|(total, each)| *total += periods * each);
        [self.instructions, self.period - self.slept.iter().sum::<u64>()].map(|each| periods * each)
    }
}

/// Keeps one earlier state, the anchor, and compares later states with it. As in Brent's cycle detection,
/// the anchor is replaced at growing intervals.
pub(crate) struct Detector {
    cpu: Box<Cpu>,
    io: Option<Peripherals>,
    drive_state: Option<u64>,
    is_anchored: bool,
    last_check: Cycle,
    /// No repeat is looked for before this cycle.
    pub next_check: Cycle,
    /// The length of the probe's log at the anchor.
    logged: usize,
    glances: u32,
    comparisons: u32,
    comparison_limit: u32,
}

impl Detector {
    pub fn new() -> Self {
        Self {
            cpu: Cpu::new(0),
            io: None,
            drive_state: None,
            is_anchored: false,
            last_check: Cycle(0),
            next_check: Cycle(0),
            logged: 0,
            glances: 0,
            comparisons: 0,
            comparison_limit: 0,
        }
    }

    pub fn forget(&mut self, now: Cycle) {
        (self.is_anchored, self.glances) = (false, 0);
        (self.last_check, self.next_check) = (now, now);
    }

    /// Checks for a repeat in a chip that is about to take an interrupt.
    #[inline]
    pub fn at_interrupt(&mut self, machine: &mut Interpreter) -> Option<Repeat> {
        machine.bus.context.activity.take_drives();
        if !self.has_been_quiet(machine) {
            return None;
        }
        if self.is_anchored {
            if let Some(repeat) = self.compare(machine) {
                return Some(repeat);
            }
            if self.glances < GLANCES {
                self.glances += 1;
                (self.is_anchored, self.next_check) = (false, machine.cpu.registers.cycles + SETTLING_CYCLES);
                return None;
            }
            self.comparisons += 1;
            if self.comparisons < self.comparison_limit {
                return None;
            }
        }
        self.comparison_limit = if self.is_anchored {
            (self.comparison_limit + 1 + self.comparison_limit / 4).min(MAX_COMPARISONS)
        } else {
            1
        };
        self.anchor(machine);
        None
    }

    /// Takes the state of a busy chip, which may be in a loop. Returns whether it could.
    pub fn begin_period(&mut self, machine: &mut Interpreter) -> bool {
        self.forget(machine.cpu.registers.cycles);
        machine.bus.context.activity.is_disturbed = false;
        let is_quiet = self.has_been_quiet(machine) || Self::ignores_slave(machine);
        if is_quiet {
            self.anchor(machine);
        }
        is_quiet
    }

    /// Checks for a repeat since [`Self::begin_period`].
    pub fn end_period(&mut self, machine: &mut Interpreter) -> Option<Repeat> {
        let is_quiet = if self.is_anchored && Self::ignores_slave(machine) {
            let (bus, since) = (&mut machine.bus, self.cpu.registers.cycles.previous());
            let Activity { is_disturbed, used_spi, pins_read, .. } = bus.context.activity;
            let change = bus.context.board.next_change(since, bus.io.noticed_inputs(pins_read));
            !is_disturbed && !used_spi && change > machine.cpu.registers.cycles
        } else {
            self.has_been_quiet(machine) && self.is_anchored
        };
        Some(Repeat { is_spin: true, ..is_quiet.then(|| self.compare(machine))?? })
    }

    fn ignores_slave(machine: &mut Interpreter) -> bool {
        let (now, bus) = (machine.cpu.registers.cycles, &mut machine.bus);
        bus.io.has_unheeded_slave() && {
            bus.settle(now);
            bus.io.has_unheeded_slave() && bus.io.pins.has_settled(now)
        }
    }

    #[inline]
    fn has_been_quiet(&mut self, machine: &mut Interpreter) -> bool {
        let (now, bus) = (machine.cpu.registers.cycles, &mut machine.bus);
        if now < self.next_check || bus.io.schedule.lazy.clocks_spi() {
            self.is_anchored = false;
            return false;
        }
        bus.advance(now);
        let since = std::mem::replace(&mut self.last_check, now);
        self.is_anchored &= !bus.context.activity.is_disturbed && bus.io.pins.has_settled(since);
        let mut change =
            bus.context.board.next_change(if self.is_anchored { since } else { now }.previous(), PinSet::MAX);
        if change <= now + WORTHWHILE_CYCLES {
            change = bus.context.board.next_quiet_interval(change, WORTHWHILE_CYCLES);
            (self.is_anchored, self.glances, self.next_check) = (false, 0, change + SETTLING_CYCLES);
            return false;
        }
        !std::mem::take(&mut bus.context.activity.is_disturbed) && bus.io.pins.has_settled(now)
    }

    fn anchor(&mut self, machine: &mut Interpreter) {
        machine.bus.settle(machine.cpu.registers.cycles);
        machine.bus.timer_bank().sync_all(machine.cpu.registers.cycles);
        machine.bus.context.activity = Activity::default();
        Cpu::copy(&mut self.cpu, machine.cpu);
        (self.io, self.drive_state) = (Some(*machine.bus.io), machine.bus.context.board.drive_state());
        self.logged = machine.bus.context.log.entries.len();
        self.is_anchored = true;
        self.comparisons = 0;
    }

    fn compare(&self, machine: &mut Interpreter) -> Option<Repeat> {
        let earlier = self.io.as_ref().filter(|_| machine.cpu.repeats(&self.cpu))?;
        let now = machine.cpu.registers.cycles;
        let period = now - self.cpu.registers.cycles;
        machine.bus.timer_bank().sync_all(now);
        let (io, activity) = (&*machine.bus.io, machine.bus.context.activity);
        let has_left_trace = activity.has_driven
            && (self.drive_state.is_none() || self.drive_state != machine.bus.context.board.drive_state());
        if period == 0
            || period & activity.prescale_mask != 0
            || has_left_trace
            || !io.has_same_settings(earlier)
        {
            return None;
        }

        let kicks_watchdog = activity.kicked_watchdog && io.watchdog.is_on();
        let mut watchdog = earlier.watchdog;
        watchdog.repeat_after(if kicks_watchdog { period } else { 0 });
        let mut horizon = if kicks_watchdog { Cycle::NEVER } else { watchdog.expires() };
        let mut is_same = watchdog == io.watchdog;
        for (index, (timer, before)) in
            io.timers.iter().zip(&earlier.timers).enumerate().take(machine.program.chip.timers.len())
        {
            if activity.timers_used >> index & 1 != 0 {
                is_same &= timer.repeats(before);
                continue;
            }
            horizon = horizon.min(io.schedule.due[PeripheralId::timer(index) as usize]);
            if activity.used_timer_flags {
                is_same &=
                    (timer.flags(), timer.enabled_interrupts) == (before.flags(), before.enabled_interrupts);
                horizon = horizon.min(before.next_boundary());
            }
        }
        let ignored = io.has_unheeded_slave().then_some(PeripheralId::Spi);
        let others = PeripheralId::ALL[MAX_TIMERS..].iter().filter(|&&id| Some(id) != ignored);
        horizon = others.fold(horizon, |least, &id| least.min(io.schedule.due[id as usize]));

        let instructions = machine.cpu.registers.instructions - self.cpu.registers.instructions;
        (is_same && horizon > now + period).then_some(Repeat {
            period,
            instructions,
            slept: std::array::from_fn(|mode| machine.cpu.slept[mode] - self.cpu.slept[mode]),
            timers_used: activity.timers_used,
            kicks_watchdog,
            inputs: io.noticed_inputs(activity.pins_read),
            logged: machine.bus.context.log.entries.len() - self.logged,
            horizon,
            is_spin: false,
        })
    }
}
