//! The two ways to run a chip.

use crate::chip::SleepMode;
use crate::cpu::{Cpu, Interpreter, Registers};
use crate::memo::Memo;
use crate::peripherals::{Bus, FlashCommand, PeripheralId, Power, Warning};
use crate::repeat::Detector;
use crate::spin::{LOOP_SEARCH_DELAY, SpinSearch};
use crate::translator::{Pauses, Workspace};
use crate::{Cycle, LogEntry, LogKind, Mcu, Notice, PinEnvironment, Program};

/// Working space for [`Mcu::run_fast`]. It holds no state of a chip, so any number of chips can share one.
pub struct Accelerator {
    detector: Detector,
    memo: Memo,
    workspace: Workspace,
    pub counts: RunCounts,
}

impl Default for Accelerator {
    fn default() -> Self {
        Self {
            detector: Detector::new(),
            memo: Memo::new(),
            workspace: Workspace::default(),
            counts: RunCounts::default(),
        }
    }
}

/// What [`Mcu::run_fast`] has done.
#[derive(Clone, Copy, Debug, Default)]
pub struct RunCounts {
    /// Instructions that were executed, and instructions that were skipped.
    pub executed: u64,
    pub skipped: u64,
    /// Every cycle is of one of these four kinds.
    pub translated_cycles: u64,
    pub interpreted_cycles: u64,
    pub skipped_cycles: u64,
    pub slept_cycles: u64,
    pub translating: std::time::Duration,
}

/// The cycle until which the chip is quiet after a run, or else the request of an SPM that ended the run
/// early.
pub(crate) type RunResult = Result<Cycle, (FlashCommand, u32)>;

pub(crate) enum Step {
    Instructions,
    Interrupt,
    /// One of the two, at a divided clock.
    Divided {
        is_interrupt: bool,
    },
    Done,
}

impl Mcu {
    /// Starts every instruction due before `until`, one at a time, with every edge an event.
    /// The board must know its inputs up to two cycles after the last of them starts.
    pub fn run_plain(&mut self, program: &Program, board: &mut dyn PinEnvironment, until: Cycle) {
        self.parked = None;
        if self.interventions.is_some() && !self.run_intervened(program, board, until) {
            return;
        }
        self.run(program, |mcu, program| {
            let bus = Bus::new(program, &mut mcu.io, &mut mcu.eeprom, board);
            let machine = &mut Interpreter::new(&mut mcu.cpu, bus, program, &mcu.patches);
            let began = begin_run(machine, false);
            loop {
                match next_step(machine, until) {
                    Step::Instructions => {
                        machine.cpu.registers.limit = machine.cpu.registers.cycles;
                        machine.interpret(|_| true);
                    }
                    Step::Interrupt => machine.enter_interrupt(),
                    Step::Divided { is_interrupt } => machine.step_divided(is_interrupt),
                    Step::Done => return end_run(machine, began, until),
                }
            }
        });
    }

    /// Calls `run_once` with the program now in flash, and again after each SPM that ends it early.
    #[inline]
    pub(crate) fn run(
        &mut self,
        shared: &Program,
        mut run_once: impl FnMut(&mut Self, &Program) -> RunResult,
    ) -> Cycle {
        loop {
            let own = self.own_flash.clone();
            let result = match &own {
                None => run_once(self, shared),
                Some(own) => run_once(self, &own.program(shared)),
            };
            match result {
                Ok(quiet_until) => return quiet_until,
                Err((command, address)) => self.program_self(shared, command, address),
            }
        }
    }

    /// Has the effect of [`Self::run_plain`], by way of translation and repeat skipping.
    ///
    /// Returns the cycle before which the chip does nothing that can be seen from outside, unless an
    /// input changes. Until then it need not be run. If `may_lag`, its state may be left at an earlier
    /// cycle than `until`; a later run makes that up.
    pub fn run_fast(
        &mut self,
        program: &Program,
        board: &mut dyn PinEnvironment,
        until: Cycle,
        may_lag: bool,
        accelerator: &mut Accelerator,
    ) -> Cycle {
        if self.interventions.is_some() && !self.run_intervened(program, board, until) {
            return until;
        }
        self.run(program, |mcu, program| mcu.accelerate(program, board, until, may_lag, accelerator))
    }

    fn accelerate(
        &mut self,
        program: &Program,
        board: &mut dyn PinEnvironment,
        until: Cycle,
        may_lag: bool,
        accelerator: &mut Accelerator,
    ) -> RunResult {
        let bus = Bus::new(program, &mut self.io, &mut self.eeprom, board);
        let machine = &mut Interpreter::new(&mut self.cpu, bus, program, &self.patches);
        let (began, mut search) = (begin_run(machine, true), SpinSearch::Idle);
        let detector = &mut accelerator.detector;
        detector.forget(machine.cpu.registers.cycles);
        accelerator.memo.begin_run();
        let totals = |cpu: &Cpu| [cpu.registers.instructions, cpu.registers.cycles.0, cpu.slept.iter().sum()];
        let (before, mut skipped) = (totals(machine.cpu), [0; 2]);
        let mut found = self.parked.take();
        // The board may have a new event that was not known when the chip was parked.
        if let Some(repeat) = &mut found {
            repeat.horizon = repeat.horizon.min(machine.bus.io.schedule.due[PeripheralId::Board as usize]);
        }
        let quiet_until = loop {
            if let Some(repeat) = found.take() {
                let input_change = repeat.next_input_change(machine);
                let is_silent = repeat.logged == 0 && !machine.bus.io.schedule.lazy.clocks_spi();
                if may_lag && input_change == Cycle::NEVER && is_silent && repeat.horizon > until {
                    self.parked = Some(repeat);
                    break repeat.horizon;
                }
                let more = repeat.skip(machine, input_change, until);
                skipped = [skipped[0] + more[0], skipped[1] + more[1]];
                detector.forget(machine.cpu.registers.cycles);
                if repeat.is_spin {
                    // An anchor at the next interrupt would be lost to the next look for this loop.
                    detector.next_check = repeat.horizon.min(until) + LOOP_SEARCH_DELAY;
                }
                self.spins.resume(&mut search, machine.cpu.registers.cycles);
            }
            match next_step(machine, until) {
                Step::Instructions if machine.cpu.registers.cycles >= self.spins.due => {
                    found = self.spins.look(&mut search, detector, machine);
                }
                Step::Instructions => {
                    machine.cpu.registers.limit = machine.cpu.registers.limit.min(self.spins.due);
                    let (repeat_check, memo_check) = (detector.next_check, self.rounds.due);
                    let mut pauses = Pauses { until, loop_search: self.spins.due, repeat_check, memo_check };
                    program.translator.run(machine, &mut accelerator.workspace, &mut pauses);
                    if pauses.loop_search != self.spins.due {
                        (search, self.spins.due) = (SpinSearch::Idle, pauses.loop_search);
                    }
                }
                Step::Interrupt => {
                    if machine.bus.io.schedule.lazy.clocks_spi()
                        && machine.cpu.registers.cycles >= self.rounds.due
                    {
                        let more = accelerator.memo.skip(machine, &mut self.rounds, until);
                        skipped = [skipped[0] + more[0], skipped[1] + more[1]];
                    }
                    found = detector.at_interrupt(machine);
                    if found.is_none() {
                        self.spins.postpone(&mut search, machine.cpu.registers.cycles);
                        machine.enter_interrupt();
                    }
                }
                Step::Divided { is_interrupt } => {
                    detector.forget(machine.cpu.registers.cycles);
                    machine.step_divided(is_interrupt);
                }
                Step::Done => break next_activity(&machine.bus, until),
            }
        };
        let (after, counts) = (totals(machine.cpu), &mut accelerator.counts);
        let [instructions, cycles, slept] = std::array::from_fn(|index| after[index] - before[index]);
        counts.executed += instructions - skipped[0];
        counts.skipped += skipped[0];
        counts.interpreted_cycles += cycles - slept - skipped[1] - machine.translated_cycles;
        counts.translated_cycles += machine.translated_cycles;
        counts.skipped_cycles += skipped[1];
        counts.slept_cycles += slept;
        counts.translating += machine.time_translating;
        end_run(machine, began, quiet_until)
    }
}

/// Returns the cycle that the peripherals have reached.
pub(crate) fn begin_run(machine: &mut Interpreter, allows_lazy_edges: bool) -> Cycle {
    let began = machine.bus.io.schedule.now;
    if machine.bus.io.power.has_stopped() {
        return began;
    }
    machine.bus.context.log_resumption(machine.cpu.registers.cycles, machine.cpu.registers.pc);
    let probes_pins = machine.bus.context.probes_pins();
    machine.bus.attach(allows_lazy_edges && !probes_pins);
    machine.bus.context.report_requests(&machine.bus.io.schedule);
    if probes_pins {
        machine.bus.io.pins.report_levels(&mut machine.bus.context, machine.bus.io.schedule.now);
    }
    if machine.bus.io.fuses.has_compatibility_mode {
        machine.bus.warn(Cycle(0), 0, Warning::CompatibilityFuse);
    }
    if machine.bus.io.fuses.selects_missing_clock {
        machine.bus.warn(Cycle(0), 0, Warning::MissingClock);
    }
    began
}

pub(crate) fn end_run(machine: &mut Interpreter, began: Cycle, quiet_until: Cycle) -> RunResult {
    if machine.bus.context.has_log() {
        log_progress(machine);
        let log = std::mem::take(&mut machine.bus.context.log);
        if log.size() > 0 {
            machine.bus.context.board.notice(began, Notice::Log(log));
        }
    }
    machine.flash_request.map_or(Ok(quiet_until), Err)
}

/// Logs how far the CPU has come, if a profile is being logged.
fn log_progress(machine: &mut Interpreter) {
    let Registers { cycles, pc, sp, .. } = machine.cpu.registers;
    if machine.bus.context.logs_functions() {
        machine.bus.context.log(LogEntry::of_step(LogKind::Jump, cycles, pc, pc, sp));
    }
}

/// Moves time on until the CPU has something to do, and sets how far it may go.
#[inline(always)]
pub(crate) fn next_step(machine: &mut Interpreter, until: Cycle) -> Step {
    let (bus, now) = (&machine.bus, machine.cpu.registers.cycles);
    let may_pause =
        bus.context.logs_functions() && (bus.io.power != Power::Awake || now >= bus.io.watchdog.expires());
    if may_pause {
        log_progress(machine);
    }
    let step = wait_for_step(machine, until);
    if may_pause {
        machine.bus.context.log_resumption(machine.cpu.registers.cycles, machine.cpu.registers.pc);
    }
    step
}

#[inline(always)]
fn wait_for_step(machine: &mut Interpreter, until: Cycle) -> Step {
    let (Cpu { registers, slept, .. }, bus) = (&mut *machine.cpu, &mut machine.bus);
    loop {
        let now = registers.cycles;
        if bus.io.power.has_stopped() || machine.flash_request.is_some() {
            return Step::Done;
        }
        if now >= until {
            bus.settle(until);
            return Step::Done;
        }
        bus.advance(now);
        let next_event = bus.io.schedule.next_event.min(bus.io.watchdog.expires()).min(until);
        match bus.io.power {
            _ if now >= bus.io.watchdog.expires() => {
                bus.reset_by_watchdog(now);
                registers.reset(bus.io.fuses.reset_vector(), machine.program);
                machine.may_have_changed_settings = true;
                if bus.context.has_log() {
                    bus.context.log(LogEntry::of_step(LogKind::Reset, now, 0, registers.pc, 0));
                }
            }
            Power::Awake => {
                registers.limit = until;
                bus.io.update_cpu_deadline(registers);
                let is_pending = bus.io.schedule.requests != 0
                    && registers.interrupts_enabled()
                    && !bus.io.vector_move_unlock.is_set()
                    && !bus.io.wake_hold.is_set();
                if bus.io.spm.blocks_rww_section() {
                    bus.watch_rww_section(registers);
                }
                let is_interrupt = is_pending && !registers.is_holding_interrupts();
                return match (bus.io.prescaler.division, is_interrupt) {
                    (0, true) => Step::Interrupt,
                    (0, false) => Step::Instructions,
                    _ => Step::Divided { is_interrupt },
                };
            }
            Power::Asleep { mode: SleepMode::Idle, .. }
                if bus.io.is_woken(bus.context.chip, SleepMode::Idle) =>
            {
                bus.io.power = Power::Awake;
                registers.cycles += bus.context.chip.wake_cycles << bus.io.prescaler.division;
            }
            Power::Asleep { mode, since } if bus.io.is_woken(bus.context.chip, mode) => {
                bus.io.power = Power::Waking {
                    mode,
                    since,
                    ready: now + bus.io.start_up_cycles(bus.context.chip, mode),
                };
            }
            Power::Asleep { mode, .. } => {
                registers.cycles = next_event;
                slept[mode as usize] += registers.cycles - now;
            }
            Power::Waking { mode, ready, .. } if now < ready => {
                registers.cycles = next_event.min(ready);
                slept[mode as usize] += registers.cycles - now;
            }
            Power::Waking { mode, since, .. } => {
                bus.wake(mode, since, now);
                registers.cycles += bus.context.chip.wake_cycles << bus.io.prescaler.division;
            }
            Power::Resetting { ready } if now < ready => registers.cycles = next_event.min(ready),
            Power::Resetting { .. } => bus.io.power = Power::Awake,
            _ if bus.io.is_sending() || bus.context.board.is_busy() => {
                bus.settle(next_event);
                if next_event == until {
                    return Step::Done;
                }
            }
            _ => {
                let at = bus.io.schedule.now;
                bus.settle(at);
                bus.io.power = Power::Halted(at);
            }
        }
    }
}

/// The first cycle at which a chip that has been run to `until` may act without an input changing.
fn next_activity(bus: &Bus, until: Cycle) -> Cycle {
    let schedule = &bus.io.schedule;
    match bus.io.power {
        Power::Halted(_) | Power::Faulted(_) => Cycle::NEVER,
        Power::Asleep { mode, .. }
            if !bus.io.is_woken(bus.context.chip, mode) && !schedule.lazy.clocks_spi() =>
        {
            schedule.next_event.min(bus.io.watchdog.expires())
        }
        _ => until,
    }
}
