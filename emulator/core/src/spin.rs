//! Finds the period of a loop in which a busy CPU only waits, so that repeat skipping can pass over it. Nothing
//! here affects more than speed: the detector has the last word.
//!
//! A period is first found by interpreting until the registers repeat. Firmware comes back to the same few loops,
//! so from then on it is enough to run translated code for one such period and look.

use crate::Cycle;
use crate::cpu::{Interpreter, Registers};
use crate::repeat::{Detector, Repeat};

/// The wait for the first look after an interrupt.
pub(crate) const LOOP_SEARCH_DELAY: u64 = 256;
const LONGEST_BUSY: u64 = 4096;
const LONGEST_WAIT: u64 = 1 << 18;
/// How long the interpreter follows a loop, and the shortest wait before it tries again.
const INTERPRETED_CYCLES: u64 = 512;
const DISCOVERY_WAIT: u64 = 2048;
/// A loop that polls a part through its pins is long and costly, so it is followed further, and looked for more often.
const POLLING_CYCLES: u64 = 1536;
const LONGEST_POLLING_WAIT: u64 = 1024;
const LONGEST_POLLING_DISCOVERY_WAIT: u64 = 16_384;
/// A short period is taken several times over, since translated code runs badly in tiny pieces.
const SHORTEST_PERIOD: u64 = 24;

/// What has been learnt of one chip's loops.
#[derive(Clone, Copy, Debug)]
pub(crate) struct SpinHistory {
    /// When to look next.
    pub due: Cycle,
    /// The latest periods found, or 0.
    periods: [u16; 2],
    /// The waits grow after each failure.
    wait: u64,
    discovery_due: Cycle,
    discovery_wait: u64,
    may_be_polling: bool,
    /// When the last skip ended, and how long the CPU is usually busy from then until it waits again.
    resumed: Cycle,
    busy: u64,
}

impl Default for SpinHistory {
    fn default() -> Self {
        let (due, discovery_due) = (Cycle(0), Cycle(0));
        Self {
            due,
            periods: [0; 2],
            wait: LOOP_SEARCH_DELAY,
            discovery_due,
            discovery_wait: DISCOVERY_WAIT,
            may_be_polling: false,
            resumed: Cycle(0),
            busy: LOOP_SEARCH_DELAY,
        }
    }
}

/// Enough of the registers to tell that a state is probably the same.
#[derive(PartialEq)]
pub(crate) struct Signature([u8; 32], u16, u16);

impl Signature {
    fn of(registers: &Registers) -> Self {
        Self(registers.general, registers.pc, registers.sp)
    }
}

/// A look that is under way. The chip runs as usual until its history is next due.
pub(crate) enum SpinSearch {
    Idle,
    /// The registers at the start of one of the known periods.
    Trying(Signature, usize),
    /// The registers have repeated, and the detector has the whole state.
    Confirming,
}

impl SpinHistory {
    /// Called when a busy CPU has reached `due`. It may interpret some instructions, within the CPU's limit.
    #[inline(never)]
    pub fn look(
        &mut self,
        search: &mut SpinSearch,
        detector: &mut Detector,
        machine: &mut Interpreter,
    ) -> Option<Repeat> {
        let (registers, now) = (&machine.cpu.registers, machine.cpu.registers.cycles);
        let next_period = match std::mem::replace(search, SpinSearch::Idle) {
            SpinSearch::Idle => {
                let context = &mut machine.bus.context;
                self.may_be_polling = context.activity.take_drives() && context.board.drive_state().is_some();
                if self.may_be_polling {
                    self.wait = self.wait.min(LONGEST_POLLING_WAIT);
                    self.discovery_due = self.discovery_due.min(now + LONGEST_POLLING_DISCOVERY_WAIT);
                }
                0
            }
            SpinSearch::Trying(earlier, index) if now == self.due && earlier == Signature::of(registers) => {
                self.periods.swap(0, index);
                return self.confirm(search, detector, machine);
            }
            SpinSearch::Trying(_, index) => index + 1,
            SpinSearch::Confirming => {
                let repeat = detector.end_period(machine);
                detector.forget(now);
                self.restart(now, repeat.is_some());
                if repeat.is_some() {
                    // The estimate keeps trying a little less, and an odd long stretch moves it little.
                    let busy = (now - self.resumed).saturating_sub(2 * u64::from(self.periods[0]));
                    let busy = if busy <= self.busy + self.busy / 8 {
                        self.busy - self.busy / 32
                    } else {
                        self.busy + self.busy / 8
                    };
                    self.busy = busy.clamp(LOOP_SEARCH_DELAY, LONGEST_BUSY);
                }
                return repeat;
            }
        };
        if let Some(&period @ 1..) = self.periods.get(next_period) {
            (*search, self.due) =
                (SpinSearch::Trying(Signature::of(registers), next_period), now + period.into());
        } else if now >= self.discovery_due && self.discover(machine) {
            return self.confirm(search, detector, machine);
        } else {
            self.restart(machine.cpu.registers.cycles, false);
        }
        None
    }

    fn confirm(
        &mut self,
        search: &mut SpinSearch,
        detector: &mut Detector,
        machine: &mut Interpreter,
    ) -> Option<Repeat> {
        let now = machine.cpu.registers.cycles;
        if now < machine.cpu.registers.limit && detector.begin_period(machine) {
            (*search, self.due) = (SpinSearch::Confirming, now + self.periods[0].into());
        } else {
            self.restart(now, false);
        }
        None
    }

    /// Interprets until the registers are as they were after the first jump. Returns whether they have been.
    fn discover(&mut self, machine: &mut Interpreter) -> bool {
        let registers = &mut machine.cpu.registers;
        let cycles = if self.may_be_polling { POLLING_CYCLES } else { INTERPRETED_CYCLES };
        registers.limit = registers.limit.min(registers.cycles + cycles);
        machine.interpret(|_| true);
        let head = machine.cpu.registers;
        let mut period = None;
        while period.is_none() && machine.cpu.registers.cycles < machine.cpu.registers.limit {
            machine.interpret(|pc| pc == head.pc);
            period = machine.cpu.registers.repeats(&head).then(|| machine.cpu.registers.cycles - head.cycles);
        }
        let period =
            period.filter(|&period| period > 0).map(|period| SHORTEST_PERIOD.next_multiple_of(period) as u16);
        let is_new = period.is_some_and(|period| !self.periods.contains(&period));
        self.discovery_wait =
            if is_new { self.discovery_wait } else { (2 * self.discovery_wait).min(4 * LONGEST_WAIT) };
        self.discovery_due = machine.cpu.registers.cycles + self.discovery_wait;
        if let Some(period) = period.filter(|&period| period != self.periods[0]) {
            self.periods = [period, self.periods[0]];
        }
        period.is_some()
    }

    fn restart(&mut self, now: Cycle, has_found_one: bool) {
        self.wait =
            if has_found_one { LOOP_SEARCH_DELAY } else { (self.wait + self.wait / 2).min(LONGEST_WAIT) };
        self.due = now + self.wait;
    }

    /// Called when a skip has ended.
    pub fn resume(&mut self, search: &mut SpinSearch, now: Cycle) {
        (*search, self.due, self.resumed) = (SpinSearch::Idle, self.due.max(now + self.busy), now);
    }

    /// Gives up a look that is under way, and waits a while before the next.
    #[inline]
    pub fn postpone(&mut self, search: &mut SpinSearch, now: Cycle) {
        (*search, self.due) = (SpinSearch::Idle, self.due.max(now + LOOP_SEARCH_DELAY));
    }
}
