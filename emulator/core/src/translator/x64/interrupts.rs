//! Sleeps, events and interrupts without a return to the run loop.
//!
//! These two functions take the run loop's steps in its order, but only for an awake or idle chip, and only well
//! before the end of the run, the watchdog's time-out and any check for a repeat. Otherwise they do nothing that the
//! run loop would not, and leave the limit at 0 so that translated code returns to it.
//!
//! Both find the next address and the stack pointer in the CPU's registers, and leave them there. They return the
//! clock, with [`ENTERED`] if an interrupt has been entered.

use super::calls::Site;
use super::code::Sram;
use super::layout::{CYCLE_SHIFT, Frame, LOG_ENTRIES};
use crate::Cycle;
use crate::chip::SleepMode;
use crate::cpu::{CpuHead, Flag, INTERRUPT_ENTRY_CYCLES};
use crate::peripherals::Bus;
use crate::probe_log::{LogEntry, LogKind};
use crate::spin::LOOP_SEARCH_DELAY;

pub(super) const ENTERED: u8 = 63;
/// More cycles than it takes to wake and to enter an interrupt.
const MARGIN: u64 = 16;

/// Carries out a SLEEP that ends at `clock`.
pub(super) extern "sysv64" fn sleep(
    cpu: &mut CpuHead,
    bus: &mut Bus<'_>,
    frame: &mut Frame,
    clock: u64,
    site: Site,
    sreg: u32,
) -> u64 {
    let at = frame.cycle_at(clock);
    if at < frame.cadence_ends
        && sreg as u8 & Flag::I.mask() != 0
        && !frame.cache.has_expiring
        && i32::from(cpu.registers.sp) > frame.push_floor
        && let Some([woken, accepted]) = bus.sleep_in_cadence(&frame.cadence, at, frame.cadence_ends)
    {
        frame.count_sleep(cpu, woken.0 - at.0);
        push_return(cpu, &mut frame.sram, frame.cadence_vector);
        frame.postpone_loop_search(accepted);
        frame.limit_to(frame.end.min(frame.pauses.loop_search), bus, false);
        return entered(clock + ((accepted.0 - at.0) << CYCLE_SHIFT));
    }
    sleep_otherwise(cpu, bus, frame, clock, site, sreg)
}

#[inline(never)]
extern "sysv64" fn sleep_otherwise(
    cpu: &mut CpuHead,
    bus: &mut Bus<'_>,
    frame: &mut Frame,
    clock: u64,
    site: Site,
    sreg: u32,
) -> u64 {
    let (at, is_enabled) = (frame.cycle_at(clock), sreg as u8 & Flag::I.mask() != 0);
    if !bus.io.is_sleep_enabled() && !bus.context.has_log() {
        return clock;
    }
    frame.end_cadence();
    frame.cache.drop_expiring(bus);
    if bus.context.has_log() {
        frame.hand_over_log(bus);
        let entry = LogEntry::of_step(LogKind::Sleep, at, site.pc, cpu.registers.pc, cpu.registers.sp);
        bus.context.log(LogEntry { value: is_enabled.into(), ..entry });
    }
    let horizon = frame.horizon_now(cpu, bus);
    if !is_enabled || at >= horizon || !bus.can_sleep_through() {
        bus.sleep(at, site.pc, is_enabled);
        return frame.stop(clock);
    }
    let (woken, accepted) = bus.sleep_through(at, horizon);
    frame.count_sleep(cpu, woken.0 - at.0);
    let now = accepted.unwrap_or(woken);
    bus.context.log_resumption(now, cpu.registers.pc);
    let clock = clock + ((now.0 - at.0) << CYCLE_SHIFT);
    if accepted.is_none() {
        return frame.stop(clock);
    }
    let vector = enter(cpu, bus, frame, now);
    if let Some(cadence) = bus.cadence(woken, vector).filter(|_| !bus.context.has_log()) {
        (frame.cadence, frame.cadence_ends, frame.cadence_vector) = (cadence, horizon, cpu.registers.pc);
    }
    entered(clock)
}

/// Runs the peripherals that are due, when the limit for enabled interrupts has been reached.
pub(super) extern "sysv64" fn reach_limit(
    cpu: &mut CpuHead,
    bus: &mut Bus<'_>,
    frame: &mut Frame,
    clock: u64,
    _: Site,
    sreg: u32,
) -> u64 {
    let (now, is_enabled) = (frame.cycle_at(clock), sreg as u8 & Flag::I.mask() != 0);
    if now >= frame.horizon {
        return frame.stop(clock);
    }
    frame.cache.drop_expiring(bus);
    if bus.context.has_log() {
        frame.hand_over_log(bus);
    }
    bus.advance(now);
    if !is_enabled || bus.io.schedule.requests == 0 {
        frame.follow_interrupts(bus, is_enabled);
    } else if now == cpu.registers.interrupts_enabled_at {
        // One more instruction runs first.
        frame.limit = clock + 1;
    } else if now < frame.horizon_now(cpu, bus) {
        enter(cpu, bus, frame, now);
        return entered(clock);
    } else {
        return frame.stop(clock);
    }
    clock
}

/// Returns the vector.
#[inline(always)]
fn enter(cpu: &mut CpuHead, bus: &mut Bus, frame: &mut Frame, now: Cycle) -> u8 {
    let (vector, address) = bus.acknowledge_interrupt();
    push_return(cpu, &mut frame.sram, address);
    if bus.context.has_log() {
        bus.context.log(LogEntry::of_interrupt(
            now,
            vector,
            cpu.registers.previous_pc,
            address,
            cpu.registers.sp,
        ));
        bus.context.report_requests(&bus.io.schedule);
    }
    frame.postpone_loop_search(now);
    frame.set_limits(bus, now, false);
    vector
}

/// The stack pointer is in SRAM and above the frame's floor.
#[inline(always)]
fn push_return(cpu: &mut CpuHead, sram: &mut Sram, handler: u16) {
    let (from, sp) = (cpu.registers.pc, cpu.registers.sp - 2);
    sram.write_pair(sp + 1, from.to_be_bytes());
    (cpu.registers.pc, cpu.registers.previous_pc, cpu.registers.sp) = (handler, from, sp);
}

#[inline(always)]
fn entered(clock: u64) -> u64 {
    (clock + (u64::from(INTERRUPT_ENTRY_CYCLES) << CYCLE_SHIFT)) | 1 << ENTERED
}

impl Frame {
    #[inline(always)]
    fn stop(&mut self, clock: u64) -> u64 {
        (self.limit, self.disabled_limit) = (0, 0);
        clock
    }

    #[inline(always)]
    fn count_sleep(&mut self, cpu: &mut CpuHead, cycles: u64) {
        cpu.slept[SleepMode::Idle as usize] += cycles;
        self.slept += cycles;
    }

    #[inline(always)]
    fn postpone_loop_search(&mut self, now: Cycle) {
        self.pauses.loop_search = self.pauses.loop_search.max(Cycle(now.0 + LOOP_SEARCH_DELAY));
    }

    #[inline(always)]
    pub fn set_horizon(&mut self, bus: &Bus) {
        self.end = self.end.min(bus.io.watchdog.expires());
        self.horizon = Cycle(if bus.takes_interrupts_plainly() { self.end - Cycle(MARGIN) } else { 0 });
    }

    /// No interrupt may be entered from this cycle on.
    #[inline(always)]
    fn horizon_now(&self, cpu: &CpuHead, bus: &Bus) -> Cycle {
        match i32::from(cpu.registers.sp) > self.push_floor {
            true if bus.io.schedule.lazy.clocks_spi() => self.horizon.min(self.pauses.memo_check),
            true => self.horizon.min(self.pauses.repeat_check),
            false => Cycle(0),
        }
    }

    #[inline(always)]
    pub fn set_limits(&mut self, bus: &Bus, now: Cycle, interrupts_enabled: bool) {
        let mut limit = self.end.min(self.pauses.loop_search);
        if bus.context.has_log() {
            limit = limit.min(now + (LOG_ENTRIES as u64 - 8));
        }
        self.limit_to(limit, bus, interrupts_enabled);
    }

    #[inline(always)]
    fn limit_to(&mut self, limit: Cycle, bus: &Bus, interrupts_enabled: bool) {
        self.disabled_limit = (limit.0 - self.epoch.0) << CYCLE_SHIFT;
        self.follow_interrupts(bus, interrupts_enabled);
    }

    #[inline(always)]
    pub fn follow_interrupts(&mut self, bus: &Bus, interrupts_enabled: bool) {
        self.enabled_limit = self.disabled_limit.min(self.clock_at(bus.io.interrupt_limit()));
        self.limit = if interrupts_enabled { self.enabled_limit } else { self.disabled_limit };
    }
}
