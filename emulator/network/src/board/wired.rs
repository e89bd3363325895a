//! Joins any board's parts to its chip, for the length of one run.

use std::ops::Range;

use avr_emulator_core::{
    Analog, BitTimes, Cycle, Drive, Inputs, Notice, Pin, PinAccess, PinEnvironment, PinSet, SquareWave,
    Wiring,
};
use radio_channel::{Tick, Ticks};

use super::circuit::CommonParts;
use super::layout::Layout;
use super::transmission::FrameRecorder;
use crate::air::RadioContext;
use crate::event::{Event, EventKind, MoteLog, Observation, RadioChange};
use crate::parts::{Air, At45db041, Attached, Ds1804Pins, Ds2401, Sensor, Stimuli, Transceiver};
use crate::radio_state::{RadioMode, Status};

/// What a mote needs of its board, beyond what the chip needs.
pub(crate) trait Connected: PinEnvironment {
    /// Ends a run at `until`. Returns whether the radio goes on sending of its own accord.
    fn catch_up(&mut self, until: Cycle) -> bool;
    /// Releases every pin, and resets the parts' volatile state.
    fn power_off(&mut self, at: Cycle);
}

pub(super) type OtherParts<'a> =
    (&'a mut CommonParts, &'a mut At45db041, &'a mut Attached, &'a mut FrameRecorder, &'a Stimuli);

pub(super) struct Wired<'a, 'w, R: Transceiver> {
    layout: &'static Layout,
    radio: &'a mut R,
    pins: &'a R::Pins,
    /// The pins that anything but the radio listens to.
    others: PinSet,
    parts: &'a mut CommonParts,
    flash: &'a mut At45db041,
    attached: &'a mut Attached,
    recorder: &'a mut FrameRecorder,
    /// How many entries of the radio's output the recorder has had.
    recorded: usize,
    air: Air<'a, 'w>,
    steady: SteadyInputs,
    /// The radio's next event, until the radio acts.
    next_event: Option<Cycle>,
}

/// What the parts other than the radio do to the pins, and for how long if none of them is driven.
struct SteadyInputs {
    inputs: Inputs,
    during: Range<Cycle>,
}

impl SteadyInputs {
    const UNKNOWN: Self = Self { inputs: Inputs { high: 0, low: 0 }, during: Cycle::NEVER..Cycle(0) };
}

impl<'a, 'w, R: Transceiver> Wired<'a, 'w, R> {
    #[inline]
    pub fn new(
        layout: &'static Layout,
        radio: &'a mut R,
        pins: &'a R::Pins,
        (parts, flash, attached, recorder, stimuli): OtherParts<'a>,
        context: &'a mut RadioContext<'w>,
        is_probed: bool,
    ) -> Self {
        if radio.status().mode == RadioMode::Receive {
            context.read_set.start_listening(radio.status().ready);
        }
        let CommonParts { id, clock, sensor_key: key, potentiometer, warnings, .. } = *parts;
        let recorded = context.sent.len();
        let air = Air {
            context,
            stimuli,
            clock,
            id,
            key,
            attenuation: potentiometer.setting(),
            tuner_cache: Default::default(),
            warnings,
            port_write: None,
            lasting_drives: 0,
            is_probed,
        };
        Self {
            layout,
            radio,
            pins,
            others: layout.sensed_by_parts | layout.sensor_switches | attached.pins,
            parts,
            flash,
            attached,
            recorder,
            recorded,
            air,
            steady: SteadyInputs::UNKNOWN,
            next_event: None,
        }
    }

    #[inline(never)]
    fn record_output(&mut self) {
        let (RadioContext { sent, events, .. }, mote) = (&mut *self.air.context, self.air.id);
        for &(tick, ref output) in sent.since(std::mem::replace(&mut self.recorded, sent.len())) {
            self.recorder.take(tick, output.as_ref(), |kind| events.push(Event { tick, mote, kind }));
        }
    }

    #[inline(never)]
    fn drive_all(&mut self, at: Cycle, drive: &Drive, changed: PinSet) -> PinSet {
        let (layout, mut answering) = (self.layout, 0);
        if changed & layout.sensed_by_parts != 0 {
            self.drive_other_parts(at, drive);
            self.steady = SteadyInputs::UNKNOWN;
            answering = layout.id_chip | layout.flash_output();
            let bus = layout.sensor_bus.map_or(0, |[clock, data]| clock.mask() | data.mask());
            answering |= if changed & bus == 0 { 0 } else { bus };
        }
        let switches = layout.sensor_switches;
        if changed & switches != 0 {
            self.parts
                .meter
                .count_sensors(drive.output & drive.high & switches != 0, self.air.clock.tick_of(at));
        }
        if changed & self.attached.pins != 0 {
            self.attached.drive(self.air.clock.tick_of(at), changed, drive);
            answering |= self.attached.pins;
        }
        answering | self.with_radio(at, |radio, pins, air| radio.drive(pins, at, drive, air))
    }

    #[inline(never)]
    fn add_other_inputs(&mut self, radio: Inputs, at: Cycle) -> Inputs {
        let (layout, tick, mut inputs) = (self.layout, self.air.clock.tick_of(at), Inputs::default());
        inputs.pull(layout.grounded, false);
        inputs.pull(layout.uart_receive, self.air.stimuli.uart_level(tick));
        inputs.pull(layout.id_chip, !self.parts.id_chip.pulls_low(tick));
        if let Some(level) = self.flash.output(tick) {
            inputs.pull(layout.flash_output(), level);
        }
        if let Some([clock, data]) = layout.sensor_bus {
            inputs.pull(clock.mask(), true);
            inputs.pull(data.mask(), !self.parts.sensor_gains.pulls_low());
        }
        let all = Inputs { high: radio.high | inputs.high, low: radio.low | inputs.low };
        if self.attached.pins | self.air.stimuli.pins != 0 {
            return self.air.stimuli.drive_pins(tick, self.attached.pull(tick, all));
        }
        self.steady = SteadyInputs { inputs, during: at..self.next_other_change(at, PinSet::MAX) };
        all
    }

    #[inline(never)]
    fn next_other_change(&self, after: Cycle, pins: PinSet) -> Cycle {
        let (tick, mut next) = (self.air.clock.tick_of(after), Tick::NEVER);
        if pins & self.layout.id_chip != 0 {
            next = self.parts.id_chip.next_change(tick);
        }
        if pins & self.attached.pins != 0 {
            next = next.min(self.attached.next_change(tick));
        }
        if pins & self.air.stimuli.pins != 0 {
            next = next.min(self.air.stimuli.next_pin_change(pins, tick));
        }
        if pins & self.layout.uart_receive != 0 {
            next = next.min(self.air.stimuli.next_uart_edge(tick));
        }
        if pins & self.layout.flash_output() != 0 {
            next = next.min(self.flash.next_change(tick));
        }
        self.air.clock.cycle_at(next)
    }

    #[inline(never)]
    fn sample_one_by_one(&mut self, pin: Pin, times: BitTimes, drive: &Drive) -> u8 {
        times.gather(|at| pin.is_in(drive.levels(self.inputs_to(at, pin.mask()))))
    }

    #[inline(never)]
    fn find_next_event(&mut self) -> Cycle {
        *self.next_event.insert(self.radio.next_event(&mut self.air))
    }

    fn drive_other_parts(&mut self, cycle: Cycle, drive: &Drive) {
        let at = self.air.clock.tick_of(cycle);
        let mut misuses = [None; 3];
        let (layout, is_high) = (self.layout, |pin: Pin| pin.is_in(drive.high));
        let leds = [0, 1, 2]
            .map(|led| layout.leds[led] & drive.output & !(drive.high ^ layout.leds_lit_high[led]) != 0);
        if self.parts.leds != leds {
            self.parts.meter.count_leds(std::mem::replace(&mut self.parts.leds, leds), at);
            let [red, green, yellow] = leds;
            self.air.emit(at, EventKind::Leds { red, green, yellow });
        }
        if let Some([is_powered, select, increment, up]) = layout.potentiometer.map(|pins| pins.map(is_high))
        {
            let pins = Ds1804Pins { is_powered, select, increment, up };
            misuses[0] = self.parts.potentiometer.misuse_by(pins, &mut self.air.warnings);
            self.parts.potentiometer.drive(pins);
            self.air.attenuation = self.parts.potentiometer.setting();
        }
        if let Some([clock, data]) = layout.sensor_bus {
            misuses[1] = self.parts.sensor_gains.drive(!drive.is_low(clock), !drive.is_low(data));
        }
        // On a MICA the id chip also hears the flash's select, which is not meant for it.
        let misuse = self.parts.id_chip.drive(at, layout.id_chip & drive.output & !drive.high != 0);
        misuses[2] =
            misuse.filter(|_| layout.flash.as_ref().is_none_or(|flash| !flash.select.is_in(layout.id_chip)));
        misuses.into_iter().flatten().for_each(|misuse| self.air.warn_of_write(misuse, cycle));
        let Some(flash) = &layout.flash else { return };
        self.flash.drive(at, drive.is_low(flash.select), is_high(flash.clock), is_high(flash.si));
        if let Some((message, address)) = self.flash.take_warning().zip(self.air.writer_at(cycle)) {
            self.air.emit(at, EventKind::Warning { message: message.into(), address });
        }
    }

    /// Calls `act`, which may change the radio's state at `at`, and records any such change.
    #[inline(always)]
    fn with_radio<T>(&mut self, at: Cycle, act: impl FnOnce(&mut R, &R::Pins, &mut Air) -> T) -> T {
        let before = self.radio.status();
        let result = act(self.radio, self.pins, &mut self.air);
        self.next_event = None;
        if self.radio.status() != before {
            self.note_radio_change(before, self.air.clock.tick_of(at));
        }
        result
    }

    #[cold]
    fn note_radio_change(&mut self, before: Status, at: Tick) {
        let now = self.radio.status();
        self.parts.meter.count_radio(before, at);
        match [before.mode, now.mode].map(|mode| mode == RadioMode::Receive) {
            [false, true] => self.air.context.read_set.start_listening(now.ready),
            [true, false] => self.air.context.read_set.stop_listening(at),
            _ => {}
        }
        self.record_output();
        let Status { mode, ready, kilohertz, .. } = now;
        if (mode, ready, kilohertz) != (before.mode, before.ready, before.kilohertz) {
            self.air.emit(at, EventKind::Radio(RadioChange::Mode { mode, ready, kilohertz }));
        }
        if self.air.is_probed && now.kilohertz != before.kilohertz {
            self.air.emit(at, EventKind::Observed(Observation::Tuned(now.kilohertz)));
        }
        if self.air.is_probed && (now.mode, now.kilohertz) != (before.mode, before.kilohertz) {
            self.air.emit(at, EventKind::Observed(Observation::Radio(now.mode)));
            self.air.emit(at, EventKind::Observed(Observation::Ready(now.ready)));
        }
    }
}

impl<R: Transceiver> Drop for Wired<'_, '_, R> {
    #[inline]
    fn drop(&mut self) {
        self.parts.warnings = self.air.warnings;
        self.record_output();
    }
}

impl<R: Transceiver> Connected for Wired<'_, '_, R> {
    fn catch_up(&mut self, until: Cycle) -> bool {
        self.radio.catch_up(until, &mut self.air)
    }

    fn power_off(&mut self, at: Cycle) {
        self.flash.power_off();
        self.steady = SteadyInputs::UNKNOWN;
        self.drive(at, &Drive::default());
        self.with_radio(at, |radio, _, air| radio.power_off(at, air));
        (self.parts.id_chip, self.parts.sensor_gains) = (Ds2401::new(self.parts.id), Default::default());
    }
}

impl<R: Transceiver> PinEnvironment for Wired<'_, '_, R> {
    fn wiring(&self) -> &'static Wiring {
        &self.layout.wiring
    }

    fn sensed(&self) -> PinSet {
        self.layout.wiring.sensed | self.others
    }

    fn drive(&mut self, at: Cycle, drive: &Drive) -> PinSet {
        let changed = (std::mem::replace(&mut self.parts.output, drive.output) ^ drive.output)
            | (std::mem::replace(&mut self.parts.high, drive.high) ^ drive.high);
        self.air.lasting_drives = self.air.lasting_drives.wrapping_add((changed & self.others != 0).into());
        if changed & self.others != 0 || self.radio.may_act_on(self.pins, drive) {
            return self.drive_all(at, drive, changed);
        }
        self.radio.drive(self.pins, at, drive, &mut self.air)
    }

    fn drive_state(&self) -> Option<u64> {
        self.radio
            .drive_state()
            .map(|state| u64::from(state) << u32::BITS | u64::from(self.air.lasting_drives))
    }

    fn shift_out(&mut self, bits: u8, times: BitTimes, _: &Drive) {
        self.radio.shift_out(self.pins, bits, times, &mut self.air);
    }

    fn inputs(&mut self, at: Cycle) -> Inputs {
        self.inputs_to(at, PinSet::MAX)
    }

    fn inputs_to(&mut self, at: Cycle, pins: PinSet) -> Inputs {
        let radio = self.radio.inputs(self.pins, at, pins, &mut self.air);
        if !self.steady.during.contains(&at) {
            return self.add_other_inputs(radio, at);
        }
        Inputs { high: radio.high | self.steady.inputs.high, low: radio.low | self.steady.inputs.low }
    }

    fn sample(&mut self, pin: Pin, times: BitTimes, drive: &Drive) -> u8 {
        let direct = (!pin.is_in(drive.output | self.attached.pins | self.air.stimuli.pins))
            .then(|| self.radio.sample(self.pins, pin, times, &mut self.air));
        direct.flatten().unwrap_or_else(|| self.sample_one_by_one(pin, times, drive))
    }

    fn sample_bytes(&mut self, pin: Pin, times: BitTimes, drive: &Drive, bytes: &mut [u8]) {
        let is_shared = pin.is_in(drive.output | self.attached.pins | self.air.stimuli.pins);
        if is_shared || !self.radio.sample_bytes(self.pins, pin, times, &mut self.air, bytes) {
            bytes
                .iter_mut()
                .zip(times.and_following())
                .for_each(|(byte, times)| *byte = self.sample(pin, times, drive));
        }
    }

    fn next_change(&mut self, after: Cycle, pins: PinSet) -> Cycle {
        let radio = self.radio.next_change(self.pins, after, pins, &mut self.air);
        let is_steady = self.steady.during.start <= after && self.steady.during.end >= radio;
        if is_steady { radio } else { radio.min(self.next_other_change(after, pins)) }
    }

    fn toggles(&mut self, after: Cycle, pins: PinSet, changes: &mut [Cycle]) -> Option<(PinSet, Cycle)> {
        let (clock, tick) = (self.air.clock, self.air.clock.tick_of(after));
        let toggled = pins & self.radio.pins_that_follow_air(self.pins, tick, &self.air);
        if toggled == 0 || toggled & (self.attached.pins | self.air.stimuli.pins) != 0 {
            return None;
        }
        clock.cycles_at(self.air.context.heard.edges_after(tick), changes);
        let is_steady = self.steady.during.contains(&after);
        Some((toggled, if is_steady { self.steady.during.end } else { self.next_other_change(after, pins) }))
    }

    fn before_last_pulse(&mut self, to: Cycle, _: PinSet) -> Cycle {
        let (clock, edges) = (self.air.clock, self.air.context.heard.edges_until(self.air.clock.tick_of(to)));
        edges.last_chunk().map_or(Cycle(0), |&[first, _]| clock.cycle_at(first).previous())
    }

    fn next_quiet_interval(&mut self, from: Cycle, gap: u64) -> Cycle {
        let is_listening = self.radio.status().mode == RadioMode::Receive;
        let tick = self.air.clock.tick_of(from);
        if is_listening {
            self.air.clock.cycle_at(self.air.context.heard.next_quiet_interval(tick, Ticks(gap)))
        } else {
            from
        }
    }

    fn microvolts(&mut self, at: Cycle, input: Analog) -> u32 {
        let at = self.air.clock.tick_of(at);
        match input {
            Analog::Channel(channel) if Some(channel) == self.layout.adc.signal_strength => {
                self.radio.strength_microvolts(at, &mut self.air)
            }
            Analog::Channel(channel) if self.layout.adc.takes_sensor(channel) => {
                let sensor = self.air.stimuli.sensor(channel, at).unwrap_or(self.parts.sensors.get(channel));
                let sensor = self.attached.reading(channel, at).map_or(sensor, Sensor::Constant);
                sensor.microvolts(channel, self.air.key, at, self.layout.wiring.supply_microvolts)
            }
            Analog::Channel(_) | Analog::ComparatorPositive | Analog::ComparatorNegative => 0,
        }
    }

    fn square_wave(&mut self, pin: Pin, after: Cycle) -> Option<SquareWave> {
        self.radio.square_wave(self.pins, pin, after)
    }

    fn is_between_spi_bytes(&self) -> bool {
        self.radio.is_between_spi_bytes() && !self.layout.shares_spi
    }

    fn exchange(&mut self, byte: u8, edges: Range<Cycle>) -> Option<(u8, PinSet)> {
        self.with_radio(edges.end, |radio, pins, air| radio.exchange(pins, byte, edges, air))
    }

    fn is_busy(&self) -> bool {
        self.radio.is_busy()
    }

    fn next_event(&mut self) -> Cycle {
        self.next_event.unwrap_or_else(|| self.find_next_event())
    }

    fn advance(&mut self, to: Cycle) -> PinSet {
        self.with_radio(to, |radio, pins, air| radio.advance(pins, to, air))
    }

    #[inline(always)]
    fn spi_byte(&mut self, at: Cycle, sent: u8, received: u8) {
        if self.radio.status().mode == RadioMode::Transmit
            && let Some(latency) = self.radio.spi_to_air(&self.air)
        {
            self.record_output();
            self.recorder.byte_ended = self.air.clock.tick_of(at) + latency;
        }
        if let Some(packet) = self.radio.decode(&Notice::SpiExchanged { sent, received }, at, &self.air) {
            self.air.emit(self.air.clock.tick_of(at), packet);
        }
    }

    fn note_access(&mut self, at: Cycle, access: PinAccess, address: u32) {
        match access {
            PinAccess::Read(pins) => self.radio.note_read(self.pins, pins, address),
            PinAccess::Write => self.air.port_write = Some((at, address)),
            PinAccess::LoadSpi => self.air.warnings.spi_instruction = address,
        }
    }

    fn notice(&mut self, at: Cycle, notice: Notice) {
        let kind = match (self.radio.decode(&notice, at, &self.air), notice) {
            (_, Notice::UartSent { port, byte }) => EventKind::Uart { port, byte },
            (_, Notice::WatchdogReset) => EventKind::WatchdogReset,
            (_, Notice::Probe { probe_event, until }) => {
                let (clock, span) = (self.air.clock, [at, until]);
                let offsets =
                    span.map(|cycle| cycle.0.saturating_sub(clock.cycle_at(clock.tick_of(cycle)).0) as u8);
                let cycles = span.map(|cycle| cycle.0);
                EventKind::Observed(Observation::Chip {
                    probe_event,
                    until: clock.tick_of(until),
                    cycles,
                    offsets,
                })
            }
            (_, Notice::Warning { message, address }) => EventKind::Warning { message, address },
            (_, Notice::Log(log)) => {
                let log = Box::new(MoteLog::new(log, self.air.clock));
                return self.air.emit(self.air.context.start, EventKind::Logged(log));
            }
            (Some(packet), _) => packet,
            (None, _) => return,
        };
        self.air.emit(self.air.clock.tick_of(at), kind);
    }
}
