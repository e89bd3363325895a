//! The functions that translated code calls. Each register that firmware uses in a tight loop has its own,
//! from which the compiler drops what cannot apply.

use super::interrupts::{reach_limit, sleep};
use super::layout::Frame;
use crate::Cycle;
use crate::chip::{Register, SpiRegister, TimerRegister};
use crate::cpu::{CpuHead, Flag};
use crate::peripherals::{Bus, Steadiness, steadiness};
use crate::probe_log::LogEntry;

/// What an instruction tells a function of itself.
#[derive(Clone, Copy)]
#[repr(C)]
pub(super) struct Site {
    pub address: u8,
    /// The number of the port or timer, if the register has one.
    pub unit: u8,
    pub pc: u16,
}

/// The fourth argument is the clock. The last is SREG, and above it the byte to write.
type Function = extern "sysv64" fn(&mut CpuHead, &mut Bus<'_>, &mut Frame, u64, Site, u32) -> u64;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Call {
    Read,
    Poll,
    ReadPins,
    PollPins,
    ReadCount,
    ReadSpiStatus,
    ReadSpiData,
    ReadSpiControl,
    ReadProbed,
    Write,
    WritePort,
    TogglePort,
    WriteSpiData,
    WriteCount,
    WriteSpiControl,
    WriteMcuControl,
    WriteProbed,
    KickWatchdog,
    Sleep,
    ReachLimit,
}

impl Call {
    /// In the order of the variants.
    pub const FUNCTIONS: [Function; 20] = [
        read,
        poll,
        read_pins,
        poll_pins,
        read_count,
        read_spi_status,
        read_spi_data,
        read_spi_control,
        read_probed,
        write,
        write_port,
        toggle_port,
        write_spi_data,
        write_count,
        write_spi_control,
        write_mcu_control,
        write_probed,
        kick_watchdog,
        sleep,
        reach_limit,
    ];

    /// `is_polled` is whether the same instruction is likely to read again soon.
    pub fn to_read(role: Register, is_polled: bool) -> (Self, u8) {
        match role {
            Register::Pin(port) => (if is_polled { Self::PollPins } else { Self::ReadPins }, port),
            Register::Timer(timer, TimerRegister::CountLow) if is_polled => (Self::ReadCount, timer),
            Register::Spi(SpiRegister::Status) => (Self::ReadSpiStatus, 0),
            Register::Spi(SpiRegister::Data) => (Self::ReadSpiData, 0),
            Register::Spi(SpiRegister::Control) => (Self::ReadSpiControl, 0),
            _ => (if is_polled { Self::Poll } else { Self::Read }, 0),
        }
    }

    pub fn to_write(role: Register) -> (Self, u8) {
        match role {
            Register::Port(port) => (Self::WritePort, port),
            Register::Spi(SpiRegister::Data) => (Self::WriteSpiData, 0),
            Register::Timer(timer, TimerRegister::CountLow) => (Self::WriteCount, timer),
            Register::Spi(SpiRegister::Control) => (Self::WriteSpiControl, 0),
            Register::McuControl | Register::SleepControl => (Self::WriteMcuControl, 0),
            Register::Pin(port) => (Self::TogglePort, port),
            _ => (Self::Write, 0),
        }
    }
}

#[inline(always)]
fn read_as(role: Register, bus: &mut Bus, frame: &mut Frame, clock: u64, site: Site, may_keep: bool) -> u64 {
    let (at, steadiness) = (frame.cycle_at(clock), steadiness(role));
    if steadiness == Steadiness::None {
        frame.cache.drop_expiring(bus);
    }
    let byte = bus.read_for_cpu(role, site.address.into(), at, site.pc);
    match steadiness {
        Steadiness::Setting if bus.io.has_steady_settings() => frame.cache.keep_setting(site.address, byte),
        Steadiness::Status if may_keep => frame.keep_byte(site.address, byte, bus.steady_until(role, at)),
        _ => {}
    }
    byte.into()
}

extern "sysv64" fn read(
    _: &mut CpuHead,
    bus: &mut Bus<'_>,
    frame: &mut Frame,
    clock: u64,
    site: Site,
    _: u32,
) -> u64 {
    read_as(bus.context.chip.register(site.address.into()).role, bus, frame, clock, site, false)
}

extern "sysv64" fn poll(
    _: &mut CpuHead,
    bus: &mut Bus<'_>,
    frame: &mut Frame,
    clock: u64,
    site: Site,
    _: u32,
) -> u64 {
    read_as(bus.context.chip.register(site.address.into()).role, bus, frame, clock, site, true)
}

extern "sysv64" fn read_pins(
    cpu: &mut CpuHead,
    bus: &mut Bus<'_>,
    frame: &mut Frame,
    clock: u64,
    site: Site,
    _: u32,
) -> u64 {
    let at = frame.cycle_at(clock);
    if at < frame.forecast.until && site.unit == frame.forecast_port {
        return frame.forecast.read(at).into();
    }
    read_pins_anew(cpu, bus, frame, clock, site, 0)
}

#[inline(never)]
extern "sysv64" fn read_pins_anew(
    _: &mut CpuHead,
    bus: &mut Bus<'_>,
    frame: &mut Frame,
    clock: u64,
    site: Site,
    _: u32,
) -> u64 {
    let (byte, at) =
        (read_as(Register::Pin(site.unit), bus, frame, clock, site, false), frame.cycle_at(clock));
    if at < frame.cadence_ends && at >= frame.forecast.until {
        frame.forecast_port = site.unit;
        bus.forecast_port(&frame.cadence, site.unit, byte as u8, at, &mut frame.forecast);
    }
    byte
}

extern "sysv64" fn poll_pins(
    _: &mut CpuHead,
    bus: &mut Bus<'_>,
    frame: &mut Frame,
    clock: u64,
    site: Site,
    _: u32,
) -> u64 {
    read_as(Register::Pin(site.unit), bus, frame, clock, site, true)
}

extern "sysv64" fn read_count(
    _: &mut CpuHead,
    bus: &mut Bus<'_>,
    frame: &mut Frame,
    clock: u64,
    site: Site,
    _: u32,
) -> u64 {
    let (at, timer) = (frame.cycle_at(clock), usize::from(site.unit));
    frame.cache.drop_count(timer, bus);
    let byte = bus.read_for_cpu(
        Register::Timer(site.unit, TimerRegister::CountLow),
        site.address.into(),
        at,
        site.pc,
    );
    frame.keep_count(timer, at, bus.counting(timer, byte, at));
    byte.into()
}

extern "sysv64" fn read_spi_status(
    _: &mut CpuHead,
    bus: &mut Bus<'_>,
    frame: &mut Frame,
    clock: u64,
    site: Site,
    _: u32,
) -> u64 {
    read_as(Register::Spi(SpiRegister::Status), bus, frame, clock, site, true)
}

extern "sysv64" fn read_spi_data(
    _: &mut CpuHead,
    bus: &mut Bus<'_>,
    frame: &mut Frame,
    clock: u64,
    site: Site,
    _: u32,
) -> u64 {
    read_as(Register::Spi(SpiRegister::Data), bus, frame, clock, site, false)
}

extern "sysv64" fn read_spi_control(
    _: &mut CpuHead,
    bus: &mut Bus<'_>,
    frame: &mut Frame,
    clock: u64,
    site: Site,
    _: u32,
) -> u64 {
    read_as(Register::Spi(SpiRegister::Control), bus, frame, clock, site, false)
}

/// For a probe that follows interrupt requests, which any access may change.
extern "sysv64" fn read_probed(
    cpu: &mut CpuHead,
    bus: &mut Bus<'_>,
    frame: &mut Frame,
    clock: u64,
    site: Site,
    _: u32,
) -> u64 {
    frame.hand_over_log(bus);
    let byte = poll(cpu, bus, frame, clock, site, 0);
    bus.context.report_requests(&bus.io.schedule);
    byte
}

#[inline(always)]
fn write_as(
    role: Register,
    cpu: &mut CpuHead,
    bus: &mut Bus,
    frame: &mut Frame,
    clock: u64,
    site: Site,
    bytes: u32,
) {
    frame.cache.drop_expiring(bus);
    frame.end_cadence();
    let at = frame.cycle_at(clock);
    bus.write_for_cpu(&mut cpu.registers, role, site.address.into(), (bytes >> 8) as u8, at, site.pc);
    frame.follow_interrupts(bus, bytes as u8 & Flag::I.mask() != 0);
}

extern "sysv64" fn write(
    cpu: &mut CpuHead,
    bus: &mut Bus<'_>,
    frame: &mut Frame,
    clock: u64,
    site: Site,
    bytes: u32,
) -> u64 {
    write_as(bus.context.chip.register(site.address.into()).role, cpu, bus, frame, clock, site, bytes);
    frame.cache.drop_setting(site.address);
    // Only such a write can make the watchdog expire sooner, or hold interrupts off.
    if bus.io.watchdog.is_on() || !bus.takes_interrupts_plainly() {
        frame.set_horizon(bus);
        let expires = frame.clock_at(bus.io.watchdog.expires());
        for limit in [&mut frame.limit, &mut frame.enabled_limit, &mut frame.disabled_limit] {
            *limit = expires.min(*limit);
        }
    }
    0
}

extern "sysv64" fn write_port(
    cpu: &mut CpuHead,
    bus: &mut Bus<'_>,
    frame: &mut Frame,
    clock: u64,
    site: Site,
    bytes: u32,
) -> u64 {
    write_as(Register::Port(site.unit), cpu, bus, frame, clock, site, bytes);
    frame.cache.keep_setting(site.address, bus.read(Register::Port(site.unit), Cycle(0)));
    0
}

/// On a chip whose PINx toggles pins, PORTx is two addresses further on.
extern "sysv64" fn toggle_port(
    cpu: &mut CpuHead,
    bus: &mut Bus<'_>,
    frame: &mut Frame,
    clock: u64,
    site: Site,
    bytes: u32,
) -> u64 {
    frame.cache.drop_setting(site.address + 2);
    write(cpu, bus, frame, clock, site, bytes)
}

extern "sysv64" fn write_spi_data(
    cpu: &mut CpuHead,
    bus: &mut Bus<'_>,
    frame: &mut Frame,
    clock: u64,
    site: Site,
    bytes: u32,
) -> u64 {
    if !frame.cache.has_expiring && bus.load_quietly((bytes >> 8) as u8, frame.cycle_at(clock)) {
        return 0;
    }
    write_spi_data_otherwise(cpu, bus, frame, clock, site, bytes)
}

#[inline(never)]
extern "sysv64" fn write_spi_data_otherwise(
    cpu: &mut CpuHead,
    bus: &mut Bus<'_>,
    frame: &mut Frame,
    clock: u64,
    site: Site,
    bytes: u32,
) -> u64 {
    write_as(Register::Spi(SpiRegister::Data), cpu, bus, frame, clock, site, bytes);
    0
}

/// Loops that wait for one timer often reset another, so the first one's count stays in the cache.
extern "sysv64" fn write_count(
    cpu: &mut CpuHead,
    bus: &mut Bus<'_>,
    frame: &mut Frame,
    clock: u64,
    site: Site,
    bytes: u32,
) -> u64 {
    frame.end_cadence();
    frame.cache.drop_bytes();
    frame.cache.drop_count(site.unit.into(), bus);
    let (at, role) = (frame.cycle_at(clock), Register::Timer(site.unit, TimerRegister::CountLow));
    bus.write_for_cpu(&mut cpu.registers, role, site.address.into(), (bytes >> 8) as u8, at, site.pc);
    frame.follow_interrupts(bus, bytes as u8 & Flag::I.mask() != 0);
    0
}

extern "sysv64" fn write_spi_control(
    cpu: &mut CpuHead,
    bus: &mut Bus<'_>,
    frame: &mut Frame,
    clock: u64,
    site: Site,
    bytes: u32,
) -> u64 {
    write_as(Register::Spi(SpiRegister::Control), cpu, bus, frame, clock, site, bytes);
    0
}

/// Firmware often chooses the mode before each sleep, and clears SE after it.
extern "sysv64" fn write_mcu_control(
    cpu: &mut CpuHead,
    bus: &mut Bus<'_>,
    frame: &mut Frame,
    clock: u64,
    site: Site,
    bytes: u32,
) -> u64 {
    let spec = bus.context.chip.register(site.address.into());
    let byte = (bytes >> 8) as u8 & spec.writable;
    if !bus.io.choose_sleep_mode(spec.role, byte) {
        return write(cpu, bus, frame, clock, site, bytes);
    }
    frame.end_cadence();
    frame.cache.keep_setting(site.address, byte);
    0
}

extern "sysv64" fn write_probed(
    cpu: &mut CpuHead,
    bus: &mut Bus<'_>,
    frame: &mut Frame,
    clock: u64,
    site: Site,
    bytes: u32,
) -> u64 {
    frame.hand_over_log(bus);
    let is_toggle = matches!(bus.context.chip.register(site.address.into()).role, Register::Pin(_));
    (if is_toggle { toggle_port } else { write })(cpu, bus, frame, clock, site, bytes);
    bus.context.report_requests(&bus.io.schedule);
    0
}

extern "sysv64" fn kick_watchdog(
    _: &mut CpuHead,
    bus: &mut Bus<'_>,
    frame: &mut Frame,
    clock: u64,
    _: Site,
    _: u32,
) -> u64 {
    bus.kick_watchdog(frame.cycle_at(clock));
    0
}

impl Frame {
    /// Moves what translated code has logged to the run's log.
    #[inline]
    pub fn hand_over_log(&mut self, bus: &mut Bus) {
        let count = std::mem::take(&mut self.logged_bytes) as usize / size_of::<LogEntry>();
        let timed = |entry: &LogEntry| LogEntry { cycle: self.cycle_at(entry.cycle).0, ..*entry };
        bus.context.log.entries.extend(self.log[..count].iter().map(timed));
    }
}
