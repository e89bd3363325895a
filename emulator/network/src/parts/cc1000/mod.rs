//! Chipcon's CC1000, a frequency-keyed radio that clocks its own data. Quoted titles are sections of
//! its datasheet. Its waits are given in periods of half its crystal, and their ends kept as CPU cycles.

mod bit_clock;
mod port;
mod registers;

use avr_emulator_core::{BitTimes, Cycle, Drive, Inputs, Notice, Pin, PinSet, SquareWave};
use bit_clock::{BitClock, cycles_to_periods};
use bitmote_snapshot::{cc1000 as stored, store_struct};
use port::Port;
use radio_channel::{BitTime, Carrier, Cells, Family, Modulation, Passband, Source, Tick, Ticks};
use registers::{CAL, CAL_START, CRYSTAL_HZ, LOCK, MAIN, RESET_N, RX_PD, Registers, TX_PD};

use super::tuner::Tuner;
use super::{Air, Transceiver};
use crate::air::cc1000_latency;
use crate::event::EventKind;
use crate::packet::Direction;
use crate::packet::mica2::{Decoder, NOISE_FLOOR_DBM, passband};
use crate::radio_state::{RadioMode, Status};

const fn micros(micros: u64) -> u64 {
    micros * (CRYSTAL_HZ / 2) / 1_000_000
}

const CRYSTAL_START_UP: u64 = micros(1500);
const PLL_TURN_ON: u64 = micros(250);
const PLL_LOCK: u64 = micros(200);
/// "VCO and PLL self-calibration": 34 ms at a reference of 1 MHz.
const CALIBRATION_REFERENCE_PERIODS: u64 = 34_000;
const CAL_DUAL: u8 = 0x40;
const CAL_COMPLETE: u8 = 0x08;
const STRENGTH_JITTER_DB: f32 = 3.0;
/// The bit synchroniser corrects its phase this often, if the sender's rate is within a 25th of its own.
const BITS_BETWEEN_CORRECTIONS: u64 = 16;
const PULL_IN: u32 = 25;

/// When what the transmitter does at a cycle is on the air. The latency of both ends is put here.
#[inline]
fn reaches_air(at: Cycle, air: &Air) -> Tick {
    air.clock.tick_of(at) + cc1000_latency(air.context.antenna.channel)
}

/// The `count` bits from the number `bit` on that a receiver makes of noise, as the highest bits of a word.
#[inline(always)]
fn noise(clock: &BitClock, bit: u64, count: u32, air: &Air) -> u64 {
    let (word, offset) = (|index: u64| air.key.with(!(clock.first_edge + index)).bits(), (bit % 64) as u32);
    word(bit / 64) << offset | if offset + count > 64 { word(bit / 64 + 1) >> (64 - offset) } else { 0 }
}

#[derive(PartialEq)]
pub(crate) struct Cc1000Pins {
    pub pale: Pin,
    pub pclk: Pin,
    pub pdata: Pin,
    pub chp_out: Pin,
    pub dclk: Pin,
    /// The two pins that are wired to DIO. If both drive it, the first decides its level.
    pub dio: [Pin; 2],
}

#[derive(Clone, Copy)]
pub(crate) struct Cc1000 {
    port: Port,
    registers: Registers,
    status: Status,
    /// When each of these waits is over, or `NEVER` if it is not under way.
    crystal_starts: Cycle,
    pll_locks: Cycle,
    calibration_ends: Cycle,
    next_correction: Cycle,
    /// When the start or end of a transmission will have reached the air.
    latency_ends: Cycle,
    /// Whether frequencies A and B have been calibrated.
    is_calibrated: [bool; 2],
    is_calibration_complete: bool,
    clock: Option<BitClock>,
    tuner: Option<Tuner>,
    /// The carrier that is sent at each rising edge of the clock. Its level is taken from DIO then.
    carrier: Option<Carrier>,
    next_bit: Cycle,
    data: bool,
    decoder: Decoder,
}

impl Cc1000 {
    pub fn new() -> Self {
        let registers = Registers::new();
        Self {
            port: Port::default(),
            registers,
            status: Status { milliamps: registers.milliamps(), ..Status::default() },
            crystal_starts: Cycle::NEVER,
            pll_locks: Cycle::NEVER,
            calibration_ends: Cycle::NEVER,
            next_correction: Cycle::NEVER,
            latency_ends: Cycle::NEVER,
            is_calibrated: [false; 2],
            is_calibration_complete: false,
            clock: None,
            tuner: None,
            carrier: None,
            next_bit: Cycle::NEVER,
            data: false,
            decoder: Decoder::IDLE,
        }
    }

    fn is_settled(&self) -> bool {
        self.registers.has_synthesiser_on() && self.pll_locks.min(self.calibration_ends) == Cycle::NEVER
    }

    #[inline]
    fn is_locked(&self) -> bool {
        self.is_settled() && self.is_calibrated[self.registers.chosen_frequency()]
    }

    #[inline(never)]
    fn read(&self, address: u8) -> u8 {
        let stored = self.registers.read(address);
        match address {
            CAL => stored & !CAL_COMPLETE | (CAL_COMPLETE * u8::from(self.is_calibration_complete)),
            LOCK => stored & !3 | (3 * u8::from(self.is_locked())),
            _ => stored,
        }
    }

    #[inline(never)]
    fn write(&mut self, address: u8, value: u8, at: Cycle, air: &mut Air) {
        let before = self.registers;
        air.lasting_drives = air.lasting_drives.wrapping_add(1);
        self.registers.write(address, value);
        if let Some(misuse) = self.registers.misuse_by(address) {
            air.warn_of_write(misuse, at);
        }
        let (registers, mode) = (self.registers, self.registers.mode());
        let to_cycles = cycles_to_periods(air.clock).inverse();
        if mode == RadioMode::Sleep {
            self.crystal_starts = Cycle::NEVER;
        } else if before.mode() == RadioMode::Sleep {
            self.crystal_starts = at + to_cycles.ceil(CRYSTAL_START_UP);
        }
        let crystal_runs = if self.crystal_starts == Cycle::NEVER { at } else { self.crystal_starts };
        let kilohertz = if registers.has_synthesiser_on() { registers.kilohertz() } else { 0 };
        if (mode, kilohertz) != (self.status.mode, self.status.kilohertz) {
            let locks = crystal_runs
                + to_cycles.ceil(if before.has_synthesiser_on() { PLL_LOCK } else { PLL_TURN_ON });
            self.pll_locks = if kilohertz == 0 { Cycle::NEVER } else { locks };
            self.status.ready = air.clock.tick_of(if kilohertz == 0 { at } else { locks });
        }
        let is_asked = registers.read(CAL) & CAL_START != 0;
        if registers.read(MAIN) & RESET_N == 0 {
            (self.is_calibrated, self.is_calibration_complete) = ([false; 2], false);
        }
        if !is_asked || kilohertz == 0 {
            self.calibration_ends = Cycle::NEVER;
        } else if before.read(CAL) & CAL_START == 0 {
            self.is_calibration_complete = false;
            self.calibration_ends = crystal_runs
                + to_cycles.ceil(CALIBRATION_REFERENCE_PERIODS * registers.reference_divider() / 2);
        }
        self.status = Status { mode, kilohertz, milliamps: registers.milliamps(), ..self.status };
        self.update(at, air);
    }

    /// Brings the clock, the receiver and the transmitter in line with the registers and the waits.
    fn update(&mut self, at: Cycle, air: &mut Air) {
        let Status { mode, kilohertz, .. } = self.status;
        let is_clocked =
            matches!(mode, RadioMode::Receive | RadioMode::Transmit) && self.crystal_starts == Cycle::NEVER;
        let half_period = self.registers.half_bit().filter(|_| is_clocked);
        if self.clock.map(|clock| clock.half_period) != half_period {
            let start = |half| BitClock::starting_at(at, half, cycles_to_periods(air.clock));
            (self.clock, self.tuner) = (half_period.map(start), None);
            self.stop_sending(at, air);
        }
        let clock = self.clock.filter(|_| self.is_settled());
        match (clock, self.registers.power_dbm().filter(|_| mode == RadioMode::Transmit), &mut self.carrier) {
            (Some(_), Some(power_dbm), Some(carrier)) => carrier.power_dbm = power_dbm,
            (Some(clock), Some(power_dbm), None) => {
                self.next_bit = clock.next_rise(at);
                let bit_time = clock.bit_time(air.clock);
                let modulation = Modulation { family: Family::FrequencyKeyed, kilohertz, bit_time };
                let since = reaches_air(self.next_bit, air);
                self.await_latency(since, air);
                self.carrier = Some(Carrier {
                    level: false,
                    cells: Cells::Clocked(since),
                    power_dbm,
                    since,
                    modulation,
                });
            }
            _ => self.stop_sending(at, air),
        }
        if clock.is_none() || mode != RadioMode::Receive {
            (self.tuner, self.next_correction) = (None, Cycle::NEVER);
        } else if self.tuner.is_none() {
            self.tuner = Some(Tuner::new(passband(kilohertz), air.clock.tick_of(at), air));
            self.synchronise(at, air);
        }
    }

    fn stop_sending(&mut self, at: Cycle, air: &mut Air) {
        if self.carrier.take().is_some() {
            self.next_bit = Cycle::NEVER;
            let ends = reaches_air(at, air);
            air.context.sent.push(ends, None);
            self.await_latency(ends, air);
        }
    }

    /// Keeps a halted chip from stopping before what it has done is on the air.
    fn await_latency(&mut self, until: Tick, air: &Air) {
        if air.context.antenna.channel.has_own_latencies() {
            self.latency_ends = air.clock.cycle_at(until);
        }
    }

    /// Periods from the start of a received bit to the rising edge, in the middle of its first chip.
    #[inline]
    fn lead(&self, clock: &BitClock) -> u64 {
        clock.half_period >> u8::from(self.registers.is_manchester())
    }

    /// Moves the clock into step with the strongest sender's.
    fn synchronise(&mut self, at: Cycle, air: &Air) {
        self.next_correction = Cycle::NEVER;
        let (Some(mut clock), Some(Source { since, modulation, .. })) = (self.clock, self.source()) else {
            return;
        };
        let (now, BitTime(theirs)) = (air.clock.tick_of(at), modulation.bit_time);
        let bit_began =
            air.clock.cycle_at(modulation.bit_time.start_of_bit(since, now) + modulation.bit_time.times(1));
        clock.shift_to(at, bit_began, self.lead(&clock));
        let BitTime(own) = clock.bit_time(air.clock);
        if (1..=own / PULL_IN).contains(&own.abs_diff(theirs)) {
            // At a falling edge, the next rise can move either way without a bit being lost.
            self.next_correction =
                clock.after(clock.next_rise(at), (2 * BITS_BETWEEN_CORRECTIONS + 1) * clock.half_period);
        }
        self.clock = Some(clock);
    }

    #[inline]
    fn source(&self) -> Option<Source> {
        self.tuner.and_then(|tuner| tuner.source)
    }

    /// DIO in receive mode: what is heard at `times`, which are one bit apart, or else noise.
    #[inline(always)]
    fn demodulate(&self, clock: &BitClock, times: BitTimes, air: &mut Air) -> u8 {
        let position = clock.position(times.first, self.lead(clock));
        if let Some(tuner @ Tuner { source: Some(source), .. }) = &self.tuner {
            return self.receive(tuner, source, position % clock.period() >= clock.half_period, times, air);
        }
        (noise(clock, position / clock.period(), times.count, air) >> (64 - times.count)) as u8
    }

    #[inline(never)]
    fn receive(
        &self,
        tuner: &Tuner,
        source: &Source,
        is_second_half: bool,
        times: BitTimes,
        air: &mut Air,
    ) -> u8 {
        // A local oscillator above the signal swaps the two tones.
        let is_inverted = (source.modulation.kilohertz < self.status.kilohertz)
            ^ (self.registers.is_manchester() && is_second_half);
        let clock = air.clock;
        air.read(tuner, |levels| clock.sample(levels, times))
            ^ if is_inverted { 0xFF >> (8 - times.count) } else { 0 }
    }

    #[inline(never)]
    fn send_bits(&mut self, to: Cycle, air: &mut Air) {
        let (Some(carrier), Some(clock)) = (&self.carrier, &self.clock) else { return };
        while self.next_bit <= to {
            let at = reaches_air(self.next_bit, air);
            let cells =
                if self.registers.is_manchester() { Cells::Manchester(at) } else { Cells::Clocked(at) };
            air.context.sent.push(at, Some(Carrier { level: self.data, cells, ..*carrier }));
            self.next_bit = clock.following_rise(self.next_bit);
        }
    }

    /// CHP_OUT, by LOCK_SELECT. 9 is a Manchester violation, and 13 the averaging filter's lock.
    #[inline]
    fn lock_output(&self) -> bool {
        match self.registers.read(LOCK) >> 4 {
            1 | 2 => self.is_locked(),
            5 => self.is_calibration_complete,
            8 => self.registers.read(MAIN) & TX_PD == 0,
            9 => self.source().is_none(),
            10 => self.registers.read(MAIN) & RX_PD == 0,
            13 => self.source().is_some(),
            _ => false,
        }
    }
}

impl Transceiver for Cc1000 {
    type Pins = Cc1000Pins;

    #[inline]
    fn status(&self) -> Status {
        self.status
    }

    fn tuning(&self) -> Option<&Passband> {
        self.tuner.as_ref().map(|tuner| &tuner.band)
    }

    #[inline(always)]
    fn drive(&mut self, pins: &Cc1000Pins, at: Cycle, drive: &Drive, air: &mut Air) -> PinSet {
        self.catch_up(at, air);
        let driver = if pins.dio[0].is_in(drive.output) { pins.dio[0] } else { pins.dio[1] };
        self.data = driver.is_in(drive.high);
        let mut port = self.port;
        let written = port
            .drive([pins.pale, pins.pclk, pins.pdata].map(|pin| pin.is_in(drive.high)), |address| {
                self.read(address)
            });
        self.port = port;
        let Some((address, value)) = written else { return pins.pdata.mask() };
        self.write(address, value, at, air);
        PinSet::MAX
    }

    #[inline(always)]
    fn may_act_on(&self, _: &Cc1000Pins, _: &Drive) -> bool {
        self.port.is_at_last_bit()
    }

    fn drive_state(&self) -> Option<u32> {
        self.carrier.is_none().then(|| self.port.packed() << 1 | u32::from(self.data))
    }

    #[inline(always)]
    fn shift_out(&mut self, _: &Cc1000Pins, bits: u8, times: BitTimes, air: &mut Air) {
        for index in 0..if self.carrier.is_some() { times.count } else { 0 } {
            self.catch_up(times.at(index), air);
            self.data = bits >> (times.count - 1 - index) & 1 != 0;
        }
        self.data = bits & 1 != 0;
    }

    #[inline(always)]
    fn inputs(&self, pins: &Cc1000Pins, at: Cycle, wanted: PinSet, air: &mut Air) -> Inputs {
        let (mut inputs, dio) = (Inputs::default(), pins.dio[0].mask() | pins.dio[1].mask());
        if let Some(level) = self.port.output {
            inputs.pull(pins.pdata.mask(), level);
        }
        if pins.chp_out.is_in(wanted) {
            inputs.pull(pins.chp_out.mask(), self.lock_output());
        }
        if pins.dclk.is_in(wanted) {
            inputs.pull(pins.dclk.mask(), self.clock.is_some_and(|clock| clock.level_at(at)));
        }
        let once = BitTimes { first: at, period: 0, count: 1 };
        if let Some(bit) = (wanted & dio != 0).then(|| self.sample(pins, pins.dio[0], once, air)).flatten() {
            inputs.pull(dio, bit != 0);
        }
        inputs
    }

    #[inline(always)]
    fn sample(&self, pins: &Cc1000Pins, pin: Pin, times: BitTimes, air: &mut Air) -> Option<u8> {
        let is_read = self.status.mode == RadioMode::Receive && (pin == pins.dio[0] || pin == pins.dio[1]);
        Some(self.demodulate(self.clock.as_ref().filter(|_| is_read)?, times, air))
    }

    fn sample_bytes(
        &self,
        pins: &Cc1000Pins,
        pin: Pin,
        times: BitTimes,
        air: &mut Air,
        bytes: &mut [u8],
    ) -> bool {
        let is_noise =
            self.status.mode == RadioMode::Receive && pins.dio.contains(&pin) && self.source().is_none();
        let is_in_step = |clock: &BitClock| clock.counts_cycles() && clock.period() == times.period;
        let Some(clock) = self.clock.filter(|clock| is_noise && is_in_step(clock)) else { return false };
        let first = clock.position(times.first, self.lead(&clock)) / clock.period();
        for (bit, chunk) in (first..).step_by(64).zip(bytes.chunks_mut(8)) {
            chunk.copy_from_slice(&noise(&clock, bit, 64, air).to_be_bytes()[..chunk.len()]);
        }
        true
    }

    #[inline]
    fn next_change(&self, pins: &Cc1000Pins, after: Cycle, wanted: PinSet, air: &mut Air) -> Cycle {
        let Some(clock) = &self.clock else { return Cycle::NEVER };
        let mut next = if pins.dclk.is_in(wanted) { clock.next_edge(after) } else { Cycle::NEVER };
        if self.status.mode == RadioMode::Receive && pins.dio.iter().any(|pin| pin.is_in(wanted)) {
            let into_chip = clock.position(after, self.lead(clock)) % clock.half_period;
            next = next.min(clock.after(after, clock.half_period - into_chip));
            if let Some(tuner @ Tuner { source: Some(_), .. }) = &self.tuner {
                let tick = air.clock.tick_of(after);
                let edge = air.read(tuner, |levels| levels.next_edge(tick));
                next = next.min(air.clock.cycle_at(edge));
            }
        }
        next
    }

    /// "RSSI output": the voltage falls as power rises, within 0 to 1.2 V.
    fn strength_microvolts(&self, at: Tick, air: &mut Air) -> u32 {
        if self.status.mode != RadioMode::Receive || !self.registers.shows_signal_strength() {
            return 0;
        }
        let floor =
            NOISE_FLOOR_DBM + STRENGTH_JITTER_DB * (air.key.with(0).with(at.0).uniform() as f32 - 0.5);
        let noise = air.noise(Family::FrequencyKeyed, self.status.kilohertz, at).unwrap_or(floor);
        let dbm = self.source().map_or(noise, |source| source.dbm.max(noise));
        let (slope, offset) = if self.registers.is_high_band() { (50.0, -45.5) } else { (51.3, -49.2) };
        (((offset - dbm) / slope).clamp(0.0, 1.2) * 1e6) as u32
    }

    #[inline]
    fn square_wave(&self, pins: &Cc1000Pins, pin: Pin, after: Cycle) -> Option<SquareWave> {
        self.clock.as_ref().filter(|_| pin == pins.dclk).map(|clock| clock.wave_after(after))
    }

    #[inline]
    fn spi_to_air(&self, air: &Air) -> Option<Ticks> {
        Some(cc1000_latency(air.context.antenna.channel))
    }

    fn is_busy(&self) -> bool {
        self.crystal_starts.min(self.pll_locks).min(self.calibration_ends).min(self.latency_ends)
            != Cycle::NEVER
    }

    fn resume(&mut self, at: Cycle) {
        self.next_correction = self.next_correction.max(at);
        if let Some(clock) = &self.clock {
            self.next_bit = self.next_bit.max(clock.next_rise(at));
        }
    }

    #[inline]
    fn next_event(&self, air: &mut Air) -> Cycle {
        let heard = self.tuner.as_ref().map_or(Tick::NEVER, |tuner| tuner.next_change(air));
        let waits = [
            self.crystal_starts,
            self.pll_locks,
            self.calibration_ends,
            self.next_correction,
            self.latency_ends,
        ];
        waits.into_iter().fold(air.clock.cycle_at(heard), Cycle::min)
    }

    fn advance(&mut self, _: &Cc1000Pins, to: Cycle, air: &mut Air) -> PinSet {
        self.catch_up(to, air);
        if self.calibration_ends <= to {
            self.is_calibration_complete = true;
            self.is_calibrated[self.registers.chosen_frequency()] = true;
            if self.registers.read(CAL) & CAL_DUAL != 0 {
                self.is_calibrated = [true; 2];
            }
        }
        for wait in [
            &mut self.crystal_starts,
            &mut self.pll_locks,
            &mut self.calibration_ends,
            &mut self.latency_ends,
        ] {
            *wait = if *wait <= to { Cycle::NEVER } else { *wait };
        }
        let is_new = self.tuner.as_mut().is_some_and(|tuner| tuner.follow(air.clock.tick_of(to), air));
        if is_new || self.next_correction <= to {
            self.synchronise(to, air);
        }
        self.update(to, air);
        PinSet::MAX
    }

    /// "Signal interface": DIO is sampled at DCLK's rising edge.
    #[inline(always)]
    fn catch_up(&mut self, to: Cycle, air: &mut Air) -> bool {
        if self.next_bit <= to {
            self.send_bits(to, air);
        }
        self.carrier.is_some()
    }

    #[inline(always)]
    fn decode(&mut self, notice: &Notice, _: Cycle, _: &Air) -> Option<EventKind> {
        match *notice {
            Notice::SpiExchanged { received, .. } if self.tuner.is_some() => {
                self.decoder.byte(Direction::In, received)
            }
            Notice::SpiExchanged { sent, .. } if self.carrier.is_some() => {
                self.decoder.byte(Direction::Out, sent)
            }
            _ => None,
        }
    }

    fn power_off(&mut self, at: Cycle, air: &mut Air) {
        self.stop_sending(at, air);
        *self = Self::new();
    }
}

store_struct!(Cc1000 as stored::Cc1000 {
    port, registers, status, crystal_starts, pll_locks, calibration_ends, next_correction, is_calibrated,
    is_calibration_complete, clock, tuner, carrier, next_bit, data, decoder, latency_ends or Cycle::NEVER,
});
