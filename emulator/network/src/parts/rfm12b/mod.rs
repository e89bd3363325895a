//! HopeRF's RFM12B, which is a Silicon Labs Si4421. Pages are those of that chip's datasheet.

mod commands;
mod settings;

use bitmote_snapshot::{rfm12b as stored, store_enum, store_struct};
use commands::{OVERRUN, POWER_ON, WAKE_UP};
use radio_channel::{Family, Modulation, Tick, Ticks};
use settings::{CRYSTAL, RECEIVER, SYNTHESISER, Settings, TRANSMITTER};

use super::modem::Modem;
use super::packet_radio::RadioChip;
use super::{Air, Misuse};
use crate::packet::Direction;
use crate::packet::rfm::Decoder;
use crate::radio_state::{RadioMode, Status};

/// Page 11: from a stopped crystal, from a running one, and from a running synthesiser.
const CRYSTAL_START: Ticks = Ticks::from_millis(2);
const TURN_ON: Ticks = Ticks::from_micros(250);
const TURN_OVER: Ticks = Ticks::from_micros(150);
/// Page 10.
const RSSI_RESPONSE: Ticks = Ticks::from_micros(500);
/// Page 31: the shortest preamble.
const LEAD_BITS: u8 = 4;
const FIFO_BITS: u8 = 16;
/// Page 30: both transmit registers begin with this.
const PREAMBLE: u8 = 0xAA;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Phase {
    Off,
    Starting,
    Sending,
    /// The receiver is on. It searches for the sync word if the FIFO may fill.
    Listening,
    /// It awaits this many bits for the FIFO.
    Filling(u8),
}

#[derive(Clone, Copy)]
pub(crate) struct Rfm12b {
    settings: Settings,
    modem: Modem,
    phase: Phase,
    /// The first byte of this SPI access.
    command: u8,
    /// The bits of the status word that reading it clears.
    flags: u8,
    crystal_ready: Tick,
    wakes: Tick,
    /// The digital RSSI, and when it will change.
    is_signal_strong: bool,
    signal_changes: Tick,
    /// The latest bit is lowest.
    fifo: u16,
    fifo_bits: u8,
    /// The two transmit registers, and whether firmware has fed this transmission at all.
    byte_on_air: u8,
    next_byte: Option<u8>,
    is_fed: bool,
    decoder: Decoder,
}

impl Rfm12b {
    /// Page 16: the receiver wins over the transmitter.
    fn mode_of(power: u8) -> RadioMode {
        match () {
            () if power & RECEIVER != 0 => RadioMode::Receive,
            () if power & TRANSMITTER != 0 => RadioMode::Transmit,
            () if power & (SYNTHESISER | CRYSTAL) != 0 => RadioMode::Idle,
            () => RadioMode::Sleep,
        }
    }

    fn follow_settings(&mut self, before: &Settings, at: Tick, air: &mut Air) {
        let (settings, mode) = (self.settings, Self::mode_of(self.settings.power));
        if Self::mode_of(before.power) == RadioMode::Sleep && mode != RadioMode::Sleep {
            self.crystal_ready = at + CRYSTAL_START;
        }
        let is_retuned = match mode {
            RadioMode::Receive => (settings.passband(), settings.rate) != (before.passband(), before.rate),
            RadioMode::Transmit => (settings.kilohertz(), settings.rate) != (before.kilohertz(), before.rate),
            _ => false,
        };
        if mode != self.modem.status.mode || is_retuned {
            let had_synthesiser = before.power & (RECEIVER | TRANSMITTER | SYNTHESISER) != 0;
            self.start(if had_synthesiser { TURN_OVER } else { TURN_ON }, at, air);
            if settings.band() == 0 && self.phase == Phase::Starting {
                air.warn_of_spi(Misuse::Rfm12bFrequency, at);
            }
        } else if settings.fills_fifo() != before.fills_fifo() && self.modem.band().is_some() {
            self.search(at);
        }
        self.modem.status.milliamps = settings.milliamps();
        self.follow_strength(at);
    }

    fn start(&mut self, wait: Ticks, at: Tick, air: &mut Air) {
        let (mode, milliamps) = (Self::mode_of(self.settings.power), self.settings.milliamps());
        let (phase, ready, kilohertz) = match mode {
            RadioMode::Sleep => (Phase::Off, at, 0),
            RadioMode::Idle => (Phase::Off, at.max(self.crystal_ready), 0),
            _ => (Phase::Starting, at.max(self.crystal_ready) + wait, self.settings.kilohertz()),
        };
        self.modem.switch(Status { mode, ready, kilohertz, milliamps }, at, air);
        (self.phase, self.fifo_bits, self.decoder, self.flags) =
            (phase, 0, Decoder::IDLE, self.flags & !OVERRUN);
        (self.next_byte, self.is_fed) = (Some(PREAMBLE), false);
        (self.is_signal_strong, self.signal_changes) = (false, Tick::NEVER);
    }

    fn search(&mut self, at: Tick) {
        (self.phase, self.fifo_bits) = (Phase::Listening, 0);
        if self.settings.fills_fifo() { self.modem.search(at) } else { self.modem.ignore_bits() }
    }

    fn follow_strength(&mut self, at: Tick) {
        let is_strong = self.modem.source().is_some_and(|source| source.dbm > self.settings.threshold_dbm());
        let changes = self.signal_changes.min(at + RSSI_RESPONSE);
        self.signal_changes = if is_strong == self.is_signal_strong { Tick::NEVER } else { changes };
    }

    fn send_byte(&mut self, byte: u8) {
        // Without its register, the transmitter follows a pin that is pulled up.
        self.byte_on_air = if self.settings.has_transmit_register() { byte } else { 0xFF };
        self.modem.send((self.byte_on_air ^ (0xFF * u8::from(self.settings.inverts()))).into(), 8);
    }

    fn write_transmitter(&mut self, byte: u8, at: Tick, air: &mut Air) {
        if self.modem.status.mode == RadioMode::Transmit && self.settings.has_transmit_register() {
            if self.next_byte.replace(byte).is_some() && self.is_fed {
                air.warn_of_spi(Misuse::Rfm12bOverwrite, at);
                self.flags |= OVERRUN;
            }
            self.is_fed = true;
        }
    }

    fn first_of_fifo(&self) -> u8 {
        (u32::from(self.fifo) << 8 >> self.fifo_bits) as u8
    }

    fn read_fifo(&mut self, at: Tick, air: &mut Air) {
        if self.fifo_bits >= 8 {
            self.decoder
                .byte(Direction::In, self.first_of_fifo())
                .into_iter()
                .for_each(|packet| air.emit(at, packet));
        }
        self.fifo_bits = self.fifo_bits.saturating_sub(8);
    }

    /// Awaits the next bit that could change the status word. `come` of them are already there.
    fn fill_on(&mut self, come: u8) {
        let count = match (self.settings.fifo_level(), self.fifo_bits) {
            (_, FIFO_BITS) if self.flags & OVERRUN != 0 => 8,
            (8, bits @ ..FIFO_BITS) => 8 - bits % 8,
            _ => come + 1,
        };
        self.phase = Phase::Filling(count);
        self.modem.expect(count - come);
    }
}

impl RadioChip for Rfm12b {
    fn at_power_on() -> Self {
        let status =
            Status { mode: RadioMode::Idle, milliamps: Settings::RESET.milliamps(), ..Status::default() };
        Self {
            settings: Settings::RESET,
            modem: Modem::with_status(status),
            phase: Phase::Off,
            command: 0,
            flags: POWER_ON,
            crystal_ready: Tick(0),
            wakes: Tick::NEVER,
            is_signal_strong: false,
            signal_changes: Tick::NEVER,
            fifo: 0,
            fifo_bits: 0,
            byte_on_air: PREAMBLE,
            next_byte: Some(PREAMBLE),
            is_fed: false,
            decoder: Decoder::IDLE,
        }
    }

    #[inline]
    fn modem(&self) -> &Modem {
        &self.modem
    }

    #[inline]
    fn modem_mut(&mut self) -> &mut Modem {
        &mut self.modem
    }

    /// nIRQ is active low.
    #[inline]
    fn outputs(&self) -> u8 {
        (!self.is_interrupting()).into()
    }

    fn answer(&self, index: u8) -> u8 {
        self.answer_to(index)
    }

    fn take_in(&mut self, index: u8, byte: u8, at: Tick, air: &mut Air) {
        self.take_spi_byte(index, byte, at, air);
    }

    #[inline]
    fn due(&self) -> Tick {
        let starts = if self.phase == Phase::Starting { self.modem.status.ready } else { Tick::NEVER };
        starts.min(self.wakes).min(self.signal_changes)
    }

    fn end_waits(&mut self, at: Tick, air: &mut Air) {
        if self.wakes <= at {
            (self.wakes, self.flags) = (Tick::NEVER, self.flags | WAKE_UP);
        }
        if self.signal_changes <= at {
            (self.is_signal_strong, self.signal_changes) = (!self.is_signal_strong, Tick::NEVER);
        }
        let (Status { mode, ready, kilohertz, .. }, bit_time) = (self.modem.status, self.settings.bit_time());
        if self.phase != Phase::Starting || at < ready {
        } else if mode == RadioMode::Transmit {
            let modulation = Modulation { family: Family::WideFrequencyKeyed, kilohertz, bit_time };
            self.phase = Phase::Sending;
            self.modem.begin_sending(modulation, self.settings.output_dbm(), at);
            self.send_byte(PREAMBLE);
        } else {
            self.modem.listen(self.settings.passband(), bit_time, at, air);
            self.search(at);
            self.follow_strength(at);
        }
    }

    fn end_bits(&mut self, at: Tick, air: &mut Air) {
        match self.phase {
            Phase::Sending => {
                self.decoder.raw_byte(self.byte_on_air).into_iter().for_each(|packet| air.emit(at, packet));
                let next = self.next_byte.take();
                if next.is_none() && self.settings.has_transmit_register() {
                    self.flags |= OVERRUN;
                    // Firmware that only switches the carrier on and off writes no byte at all.
                    if self.is_fed && self.decoder.is_within_packet() {
                        air.warn_of_spi(Misuse::Rfm12bUnderrun, at);
                    }
                }
                self.send_byte(next.unwrap_or(self.byte_on_air));
            }
            Phase::Filling(count) => {
                let kept = count.min(FIFO_BITS - self.fifo_bits);
                self.fifo = (u64::from(self.fifo) << kept
                    | self.modem.latest(count, at, air) >> (count - kept)) as u16;
                self.fifo_bits += kept;
                self.flags |= if kept < count { OVERRUN } else { 0 };
                self.fill_on(0);
            }
            _ => {
                let (sync, width) = self.settings.sync_word();
                if let Some(((), later)) =
                    self.modem.find(width, LEAD_BITS, |word| (word == sync).then_some(()))
                {
                    self.decoder = Decoder::after_sync(self.settings.sync);
                    self.fill_on(later);
                }
            }
        }
    }

    fn follow_source(&mut self, at: Tick, _: &mut Air) {
        if self.phase == Phase::Listening {
            self.search(at);
        }
        self.follow_strength(at);
    }

    /// Only firmware ends a transmission.
    fn is_busy(&self) -> bool {
        false
    }

    fn restart(&mut self, at: Tick, air: &mut Air) {
        self.wakes = self.wakes.max(at);
        self.start(TURN_OVER, at, air);
    }
}

store_enum!(Phase as stored::Phase { Off, Starting, Sending, Listening, Filling(count) }
    check |phase| !matches!(phase, Phase::Filling(9..)));

store_struct!(Rfm12b as stored::Rfm12b {
    settings, modem, phase, command, flags, crystal_ready, wakes, is_signal_strong, signal_changes, fifo, fifo_bits,
    byte_on_air, next_byte, is_fed, decoder,
} check |radio| radio.fifo_bits <= FIFO_BITS);
