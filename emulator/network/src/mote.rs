//! One mote: a chip on a board. It is a plain value, so a copy is a snapshot.

use std::ops::Range;

use avr_emulator_core::{Accelerator, Cycle, Mcu, Program, Ratio, Setup};
use bitmote_snapshot::{network as stored, store_struct};
use radio_channel::{MoteId, Passband, Tick, Waveform};

use crate::air::{ChannelView, RadioContext, ReadSet};
use crate::board::{Circuit, CommonParts};
use crate::clock::{Clock, drifted};
use crate::config::{Firmware, MoteConfig, Settings};
use crate::energy::Meter;
use crate::event::EventKind;
use crate::image::Memory;
use crate::load::Load;
use crate::packet::AirFormat;
use crate::radio_state::RadioMode;

#[derive(Clone)]
pub(crate) struct Mote {
    pub mcu: Mcu,
    pub board: Circuit,
    /// The chip's state is already that of this tick. See [`crate::Network::skip_ahead`].
    pub skips_until: Tick,
}

impl Mote {
    pub fn new(id: MoteId, config: &MoteConfig, settings: &Settings) -> Self {
        let (firmware, board) = (&config.firmware, config.firmware.design());
        let cpu_rate = drifted(firmware.clock_hz(), config.drift[0]);
        let watch_rate = board.layout().watch_crystal_hz.map(|hz| drifted(hz, config.drift[1]));
        let clock = Clock::new(config.boot.unwrap_or_else(|| settings.random_boot(id)), cpu_rate);
        let setup = Setup {
            clock_hz: firmware.clock_hz(),
            crystal: watch_rate.map_or(Ratio::STOPPED, |rate| Ratio::new(cpu_rate, rate)),
            fuses: firmware.fuses(),
            eeprom: config.eeprom.clone(),
            patches: config.flash_patches(id),
        };
        let common = CommonParts::new(id, clock, config.sensors, settings.seed);
        let switching = [settings.switch_to_receive, settings.switch_to_transmit];
        let mut board =
            Circuit::new(board, common, switching, config.stimuli.clone(), config.attached.clone());
        config.external_flash.iter().for_each(|contents| board.flash.copy_from(&contents.0));
        Self { mcu: Mcu::new(firmware.program(), setup), board, skips_until: Tick(0) }
    }

    /// Does the same as assigning a clone, but is cheaper.
    pub fn copy_from(&mut self, source: &Mote) {
        self.mcu.copy_from(&source.mcu);
        self.board.copy_from(&source.board);
        self.skips_until = source.skips_until;
    }

    pub fn id(&self) -> MoteId {
        self.board.small.common.id
    }

    #[inline]
    pub fn clock(&self) -> Clock {
        self.board.small.common.clock
    }

    #[inline]
    pub fn radio_mode(&self) -> RadioMode {
        self.board.radio().mode
    }

    pub fn halted_at(&self) -> Option<Tick> {
        self.mcu.halted_at().map(|cycle| self.clock().tick_of(cycle))
    }

    pub fn faulted_at(&self) -> Option<Tick> {
        self.mcu.fault().map(|fault| self.clock().tick_of(fault.at))
    }

    #[inline]
    pub fn has_stopped(&self) -> bool {
        self.mcu.halted_at().is_some() || self.mcu.fault().is_some()
    }

    /// Whether a restored mote can have been running this firmware at `now`. A mote whose clock is far from
    /// `now` would take very long to catch up.
    pub fn is_consistent_with(&self, firmware: &Firmware, now: Tick) -> bool {
        let (board, clock) = (firmware.design(), self.clock());
        // In formats 1 and 2 a mote runs on the board's crystal, whatever its fuses select.
        let rate = [firmware.clock_hz(), board.clock_hz()].into_iter().find(|&hz| clock.is_near(hz));
        self.mcu.fits(firmware.program())
            && rate.is_some_and(|hz| self.has_stopped() || self.mcu.is_near(clock.cycle_at(now), hz))
    }

    /// Executes everything that starts before the end of `span`.
    pub fn run_plain(&mut self, program: &Program, context: &mut RadioContext, span: Range<Tick>) -> Tick {
        self.run(program, context, span, |mcu, board, until| {
            mcu.run_plain(program, board, until);
            until
        })
    }

    /// Has the effect of [`Self::run_plain`]. Returns the tick before which the mote need not be run
    /// again unless it hears a change. See [`Mcu::run_fast`] for `may_lag`.
    pub fn run_fast(
        &mut self,
        program: &Program,
        context: &mut RadioContext,
        span: Range<Tick>,
        may_lag: bool,
        accelerator: &mut Accelerator,
    ) -> Tick {
        self.run(program, context, span, |mcu, board, until| {
            mcu.run_fast(program, board, until, may_lag, accelerator)
        })
    }

    #[inline]
    fn run(
        &mut self,
        program: &Program,
        context: &mut RadioContext,
        span: Range<Tick>,
        run_chip: impl FnOnce(&mut Mcu, &mut dyn avr_emulator_core::PinEnvironment, Cycle) -> Cycle,
    ) -> Tick {
        let (clock, is_probed, sent_before) = (self.clock(), probes_radio(program), context.sent.len());
        let id = self.board.small.common.id;
        context.start = span.start;
        if is_probed {
            context.observe_reception(id, span.clone());
        }
        if self.has_stopped() {
            return Tick::NEVER;
        } else if span.end <= clock.boot.max(self.skips_until) {
            return clock.boot.max(self.skips_until);
        }
        let (mcu, until) = (&mut self.mcu, clock.cycle_at(span.end));
        let quiet_until = self.board.with_wiring(context, is_probed, |board| {
            let quiet_until = run_chip(mcu, board, until);
            let is_sending = board.catch_up(mcu.halted_at().unwrap_or(until).min(until));
            if is_sending && mcu.halted_at().is_none() { quiet_until.min(until) } else { quiet_until }
        });
        if is_probed {
            context.observe_transmission(id, sent_before, span);
        }
        if let Some(at) = self.halted_at() {
            context.emit(id, at, EventKind::Halted);
        } else if let Some(fault) = self.mcu.fault() {
            let kind = EventKind::Fault { message: fault.kind.to_string(), address: fault.address };
            context.emit(id, clock.tick_of(fault.at), kind);
        }
        clock.tick_of(quiet_until)
    }

    /// The band of [`RadioContext::heard`], if the mote's radio or its probe reads that.
    #[inline]
    pub fn wide_band(&self, program: &Program) -> Option<Passband> {
        let layout = self.board.layout();
        (layout.air_format() == Some(AirFormat::Mica) || probes_radio(program))
            .then(|| Passband::wide(layout.family()))
    }

    /// The mote's meter, counted up to `now`.
    pub fn reading(&self, program: &Program, now: Tick) -> Meter {
        let (parts, clock, mut meter) =
            (&self.board.small.common, self.clock(), self.board.small.common.meter);
        if !meter.is_off {
            if self.board.layout().radio.is_some() {
                meter.count_radio(self.board.radio(), now);
            }
            meter.count_leds(parts.leds, now);
            meter.count_sensors(false, now);
            let ticks_of = |cycles| (clock.tick_of(Cycle(cycles)) - clock.boot).0;
            let cycles_asleep = self.mcu.cycles_asleep(program, clock.cycle_at(now));
            let (on, asleep) = ((now - clock.boot).0, cycles_asleep.map(ticks_of));
            let [watchdog, brown_out] = self.mcu.cycles_with_monitors_on(clock.cycle_at(now)).map(ticks_of);
            let others = [
                (Load::CpuActive, on.saturating_sub(asleep.iter().sum())),
                (Load::FlashBusy, self.board.flash.busy_time(now).0),
                (Load::FlashRead, self.board.flash.read_time(now).0),
                (Load::Adc, ticks_of(self.mcu.cycles_with_adc_on(clock.cycle_at(now)))),
                (Load::Board, on),
                (Load::Watchdog, watchdog),
                (Load::BrownOut, brown_out),
            ];
            let sleep_modes = Load::ALL[Load::CpuIdle as usize..].iter().copied();
            sleep_modes
                .zip(asleep)
                .chain(others)
                .for_each(|(load, ticks)| meter.ticks[load as usize] += ticks);
        }
        meter
    }

    /// A board does not run while its chip is stopped. This moves it on to `now`, so that it does not act
    /// in the past.
    fn resume_board(&mut self, now: Tick) {
        if self.has_stopped() {
            self.board.resume(self.clock().cycle_at(now));
        }
    }

    pub fn reset(&mut self, program: &Program, now: Tick) {
        self.resume_board(now);
        self.mcu.reset(program, self.clock().cycle_at(now));
    }

    pub fn power_off(&mut self, program: &Program, context: &mut RadioContext, now: Tick) {
        let meter = self.reading(program, now);
        if meter.is_off {
            return;
        }
        self.board.small.common.clock.boot = self.clock().boot.min(now);
        self.resume_board(now);
        let (at, is_probed, sent_before) =
            (self.mcu.power_off(self.clock().cycle_at(now)), probes_radio(program), context.sent.len());
        let (tick, id) = (self.clock().tick_of(at), self.board.small.common.id);
        self.board.with_wiring(context, is_probed, |board| board.power_off(at));
        debug_assert!(context.sent.since(sent_before).iter().all(|&(at, _)| at >= now), "the past is final");
        if is_probed {
            context.observe_transmission(id, sent_before, now..now);
        }
        context.emit(id, tick, EventKind::PowerOff { is_battery_empty: meter.battery_emptied.is_some() });
        self.board.small.common.meter = Meter { is_off: true, ..meter };
    }

    pub fn power_on(&mut self, program: &Program, context: &mut RadioContext, now: Tick) {
        let meter = self.board.small.common.meter;
        if meter.is_off && meter.battery_emptied.is_none() {
            // The last instruction before the power went may not have ended yet.
            let boot = self.halted_at().map_or(now, |stopped| stopped.max(now));
            self.mcu = self.mcu.powered_again(program);
            self.board.small.common.clock.boot = boot;
            self.board.small.common.meter =
                Meter { ticks: meter.ticks, radio_charge: meter.radio_charge, ..Meter::starting_at(boot) };
            context.emit(self.board.small.common.id, boot, EventKind::PowerOn);
        }
    }

    /// Writes to the EEPROM or to the data space.
    pub fn write(
        &mut self,
        program: &Program,
        context: &mut RadioContext,
        memory: Memory,
        start: u16,
        bytes: &[u8],
    ) {
        let cells = (start..=u16::MAX).zip(bytes.iter().copied());
        if memory == Memory::Eeprom {
            return cells.for_each(|(address, byte)| self.mcu.write_eeprom(address, byte));
        }
        self.board.with_wiring(context, false, |board| {
            cells.for_each(|(address, byte)| self.mcu.write_data(program, board, address, byte));
        });
    }

    pub fn eeprom(&self) -> &[u8] {
        &self.mcu.eeprom()[..self.board.layout().chip.description().eeprom_bytes]
    }

    /// A byte of SRAM or of the EEPROM.
    pub fn stored_byte(&self, program: &Program, memory: Memory, address: u16) -> Option<u8> {
        let is_in_sram = program.is_sram(address);
        match memory {
            Memory::Eeprom => self.eeprom().get(usize::from(address)).copied(),
            _ => self.mcu.ram().get(usize::from(address)).copied().filter(|_| is_in_sram),
        }
    }

    /// What the I/O registers would read.
    pub fn io_registers(&self, program: &Program, channel_view: &ChannelView) -> Vec<u8> {
        let (sent, events, read_set) = (&mut Waveform::default(), &mut Vec::new(), &mut ReadSet::default());
        let context = &mut channel_view.radio_context(sent, events, read_set);
        self.board.clone().with_wiring(context, false, |board| self.mcu.io_registers(program, board))
    }
}

/// Whether a probe watches the air. Such a mote depends on the air even when its radio is off.
#[inline]
pub(crate) fn probes_radio(program: &Program) -> bool {
    program.probe().is_some_and(|probe| probe.air)
}

store_struct!(Mote as stored::Mote { mcu, board } skip { skips_until: Tick(0) });
