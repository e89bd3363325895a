//! What firmware sees of the RFM69: its registers through SPI (page 45), and its pins DIO0 to DIO5 (page 49).

use radio_channel::{Tick, Ticks};

use super::Rfm69;
use super::flag::*;
use super::modes::{Listening, Mode, Phase};
use super::registers::*;
use crate::event::EventKind;
use crate::packet::Direction;
use crate::parts::{Air, Misuse};

const WRITE: u8 = 0x80;
const RESTART_RX: u8 = 0x04;
const MEASURE_TEMPERATURE: u8 = 0x08;
const IS_MEASURING: u8 = 0x04;
/// Page 35.
const TEMPERATURE_TIME: Ticks = Ticks::from_micros(100);

/// Table 22: for each pin, the flag that each mapping shows. Clocks and raw data are left out.
type Mappings = [[u16; 4]; 6];
const AT_REST: Mappings = [
    [0, 0, 0, PLL_LOCK],
    [FIFO_LEVEL, FIFO_FULL, FIFO_NOT_EMPTY, PLL_LOCK],
    [FIFO_NOT_EMPTY, 0, 0, 0],
    [FIFO_FULL, 0, 0, PLL_LOCK],
    [0, 0, 0, PLL_LOCK],
    [0, 0, 0, MODE_READY],
];
const RECEIVING: Mappings = [
    [CRC_OK, PAYLOAD_READY, SYNC, RSSI],
    [FIFO_LEVEL, FIFO_FULL, FIFO_NOT_EMPTY, TIMEOUT],
    AT_REST[2],
    [FIFO_FULL, RSSI, SYNC, PLL_LOCK],
    [TIMEOUT, RSSI, RX_READY, PLL_LOCK],
    AT_REST[5],
];
const SENDING: Mappings = [
    [PACKET_SENT, TX_READY, 0, PLL_LOCK],
    AT_REST[1],
    AT_REST[2],
    [FIFO_FULL, TX_READY, 0, PLL_LOCK],
    [MODE_READY, TX_READY, 0, PLL_LOCK],
    AT_REST[5],
];

impl Rfm69 {
    #[inline]
    pub(super) fn all_flags(&self) -> u16 {
        let (count, bit) = (self.fifo.all().len(), |mask: u16, is_set| mask * u16::from(is_set));
        self.flags
            | bit(FIFO_FULL, self.fifo.is_full())
            | bit(FIFO_NOT_EMPTY, count > 0)
            | bit(FIFO_LEVEL, count > self.registers.get(FIFO_THRESHOLD).into())
    }

    pub(super) fn digital_outputs(&self) -> u8 {
        let mappings = match self.mode {
            Mode::Transmit => &SENDING,
            Mode::Receive => &RECEIVING,
            _ if self.listening != Listening::Off => &RECEIVING,
            _ => &AT_REST,
        };
        let flags = self.all_flags();
        (0..)
            .zip(mappings)
            .map(|(pin, shown)| u8::from(flags & shown[self.registers.mapping(pin)] != 0) << pin)
            .sum()
    }

    /// Acts on a byte as it ends, and prepares the answer to the next.
    pub(super) fn take_spi_byte(&mut self, index: u8, byte: u8, at: Tick, air: &mut Air) {
        let (register, is_write) = (self.address & !WRITE, self.address & WRITE != 0);
        match (index, register, is_write) {
            (0, ..) => self.address = byte,
            (_, FIFO, false) => self.read_fifo(at, air),
            (_, FIFO, true) => {
                if !self.add_to_fifo(byte) {
                    air.warn_of_spi(Misuse::Rfm69FifoFull, at);
                }
            }
            _ => {
                if is_write {
                    self.write_register(register, byte, at, air);
                }
                self.address = self.address & WRITE | (register + 1) & !WRITE;
            }
        }
        self.answer = self.read_register(self.address & !WRITE, at, air);
    }

    fn read_register(&self, register: u8, at: Tick, air: &Air) -> u8 {
        match register {
            FIFO => self.fifo.all().first().copied().unwrap_or(0),
            IRQ_FLAGS_1 | IRQ_FLAGS_2 => self.all_flags().to_be_bytes()[usize::from(register - IRQ_FLAGS_1)],
            RSSI_VALUE => self.strength_at(at, air),
            TEMP_1 if at < self.temperature_ready => self.registers.read(TEMP_1) | IS_MEASURING,
            _ => self.registers.read(register),
        }
    }

    fn write_register(&mut self, register: u8, byte: u8, at: Tick, air: &mut Air) {
        self.registers.write(register, byte);
        match register {
            OP_MODE => self.follow_op_mode(byte, at, air),
            DATA_MODUL if byte & 0x78 != 0 => air.warn_of_spi(Misuse::Rfm69NotModelled, at),
            AUTO_MODES if byte & 0xE0 != 0 && byte & 0x1C != 0 => {
                air.warn_of_spi(Misuse::Rfm69NotModelled, at)
            }
            FRF_LSB
                if matches!(self.mode, Mode::Receive | Mode::Transmit)
                    && self.modem.status.kilohertz != self.registers.kilohertz() =>
            {
                self.enter(self.mode, at, air)
            }
            IRQ_FLAGS_1 => self.flags &= !(u16::from(byte) << 8 & RSSI),
            IRQ_FLAGS_2 if u16::from(byte) & FIFO_OVERRUN != 0 => {
                self.clear_fifo();
                self.go_on_after_payload(at);
            }
            PACKET_CONFIG_2 if byte & RESTART_RX != 0 && self.modem.band().is_some() => {
                self.clear_fifo();
                self.restart_receiver(at, air);
            }
            TEMP_1
                if byte & MEASURE_TEMPERATURE != 0
                    && matches!(self.mode, Mode::Standby | Mode::Synthesiser) =>
            {
                self.temperature_ready = at + TEMPERATURE_TIME;
            }
            _ => {}
        }
    }

    /// Returns whether there was room.
    pub(super) fn add_to_fifo(&mut self, byte: u8) -> bool {
        let has_room = self.fifo.push(byte);
        self.flags |= if has_room { 0 } else { FIFO_OVERRUN };
        has_room
    }

    pub(super) fn clear_fifo(&mut self) {
        self.fifo.truncate(0);
        self.flags &= !(FIFO_OVERRUN | PAYLOAD_READY | CRC_OK | SYNC | TIMEOUT);
        (self.is_untaken, self.decoder) = (false, crate::packet::rfm::Decoder::IDLE);
    }

    fn read_fifo(&mut self, at: Tick, air: &mut Air) {
        let Some(byte) = self.fifo.pop_front() else { return };
        if self.mode != Mode::Transmit {
            self.decoder.byte(Direction::In, byte).into_iter().for_each(|packet| air.emit(at, packet));
        }
        if self.fifo.all().is_empty() {
            self.flags &= !(SYNC | TIMEOUT);
            self.end_reading(at, air);
        }
    }

    /// Firmware has read all that has come.
    pub(super) fn end_reading(&mut self, at: Tick, air: &mut Air) {
        if std::mem::take(&mut self.is_untaken) {
            air.emit(at, EventKind::PacketReceived { bytes: self.packet.all().into() });
        }
        self.flags &= !(PAYLOAD_READY | CRC_OK);
        self.go_on_after_payload(at);
    }

    fn go_on_after_payload(&mut self, at: Tick) {
        if self.phase == Phase::Holding && self.registers.has(AUTO_RX_RESTART) {
            self.due = at + self.registers.inter_packet_delay().max(Ticks(1));
        }
    }
}
