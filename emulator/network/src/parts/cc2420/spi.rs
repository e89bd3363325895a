//! "4-wire Serial Configuration and Data Interface".

use avr_emulator_core::Cycle;
use bitmote_snapshot::{cc2420 as stored, store_enum, store_struct};
use radio_channel::Tick;

use super::registers::{AUTOCRC, BATTMON_EN, BATTMON_OK, CCA_THR, CCAMUX, FREQ, RESERVED, RESET_N, SFDMUX};
use super::{BATTERY_MONITOR_MILLIAMPS, Cc2420, SNOP, State};
use crate::parts::spi_port::{ByteEdge, SpiPort};
use crate::parts::{Air, Misuse};

const LAST_STROBE: u8 = 0x0F;
const FSMSTATE: u8 = 0x2C;
const TXFIFO: u8 = 0x3E;
const RXFIFO: u8 = 0x3F;
const RAM: u8 = 0x80;
const READ: u8 = 0x40;
const RAM_READ_ONLY: u8 = 0x20;
/// In FSCTRL: CAL_DONE and LOCK_STATUS.
const LOCKED: u16 = 0x2400;
const CAL_RUNNING: u16 = 0x1000;

/// What the next byte belongs to. A FIFO or RAM access lasts until the chip is deselected.
#[derive(Clone, Copy, Debug, Default)]
pub(super) enum Access {
    #[default]
    Command,
    Register {
        address: u8,
        is_read: bool,
        high: Option<u8>,
    },
    TxFifo,
    RxFifo {
        is_read: bool,
    },
    Bank(u8),
    Ram {
        address: u16,
        is_read_only: bool,
    },
}

pub(super) type Port = SpiPort<Access>;

impl Port {
    /// Whether the byte is a SNOP, with which firmware polls the status.
    #[inline]
    pub fn ignores(&self, byte: u8) -> bool {
        byte == SNOP && matches!(self.access, Access::Command)
    }
}

impl Cc2420 {
    /// A byte acts as it ends.
    #[inline(always)]
    pub(super) fn drive_port(
        &mut self,
        is_selected: bool,
        clock: bool,
        data: bool,
        at: Cycle,
        air: &mut Air,
    ) {
        match self.port.drive(is_selected, clock, data) {
            Some(ByteEdge::First) => self.port.outgoing = self.next_out(air.clock.tick_of(at)),
            Some(ByteEdge::Last(byte)) => self.take_in(byte, air.clock.tick_of(at), air),
            None => {}
        }
    }

    #[inline]
    pub(super) fn serial_output(&self, at: Tick) -> bool {
        self.port.output(|| self.next_out(at))
    }

    pub(super) fn next_out(&self, at: Tick) -> u8 {
        match self.port.access {
            Access::Command | Access::TxFifo => self.status_byte(at),
            Access::Register { address, is_read: true, high } => {
                self.read_register(address, at).to_be_bytes()[usize::from(high.is_some())]
            }
            _ if !self.is_oscillator_stable => 0,
            Access::RxFifo { is_read: true } => self.memory.next_received(),
            Access::Ram { address, .. } => self.memory.ram.get(usize::from(address)).copied().unwrap_or(0),
            _ => 0,
        }
    }

    /// "Status byte".
    fn status_byte(&self, at: Tick) -> u8 {
        u8::from(self.is_oscillator_stable) << 6
            | u8::from(self.memory.has_underflowed) << 5
            | u8::from(self.operation.is_some()) << 4
            | u8::from(self.is_transmitting()) << 3
            | u8::from(self.is_locked()) << 2
            | u8::from(at >= self.strength.valid_from) << 1
    }

    fn is_calibrating(&self) -> bool {
        matches!(self.state, State::StartingReceiver | State::StartingTransmitter { .. })
            || self.state == State::Calibrated && self.due != Tick::NEVER
    }

    pub(super) fn is_locked(&self) -> bool {
        self.state != State::Idle && !self.is_calibrating()
    }

    fn read_register(&self, address: u8, at: Tick) -> u16 {
        let stored = self.memory.register(address);
        match address {
            _ if address == CCA_THR.0 => stored & 0xFF00 | u16::from(self.strength.value(at) as u8),
            _ if address == FREQ.0 && self.is_locked() => stored | LOCKED,
            _ if address == FREQ.0 && self.is_calibrating() => stored | CAL_RUNNING,
            _ if address == BATTMON_OK.0 => self.memory.battery_monitor(),
            // "Radio control state machine".
            FSMSTATE => match self.state {
                State::Idle | State::Calibrated => self.is_oscillator_stable.into(),
                State::StartingReceiver => 2,
                State::Searching => 3,
                State::Rejecting => 14,
                State::Receiving { .. } => 16,
                State::Overflowed => 17,
                State::StartingTransmitter { is_ack } => [32, 48][usize::from(is_ack)],
                State::Sending { is_ack, .. } => {
                    [[34, 37], [49, 52]][usize::from(is_ack)][usize::from(self.is_in_frame())]
                }
            },
            _ => stored,
        }
    }

    /// Acts on a byte from SPI. Nothing works before the regulator is up, and RAM and the FIFOs also need
    /// the oscillator.
    pub(super) fn take_in(&mut self, byte: u8, at: Tick, air: &mut Air) {
        if at < self.powered_from {
            if byte != SNOP {
                air.warn_of_spi(Misuse::Cc2420RegulatorStarting, at);
            }
            return;
        }
        let (address, is_read) = (byte & !(RAM | READ), byte & READ != 0);
        match self.port.access {
            Access::Command if byte & RAM != 0 => self.port.access = Access::Bank(byte & !RAM),
            Access::Command => match address {
                1..=LAST_STROBE if !self.memory.has(RESET_N) => {
                    air.warn_of_spi(Misuse::Cc2420HeldInReset, at)
                }
                ..=LAST_STROBE => self.strobe(address, at, air),
                TXFIFO => self.port.access = Access::TxFifo,
                RXFIFO => self.port.access = Access::RxFifo { is_read },
                _ => self.port.access = Access::Register { address, is_read, high: None },
            },
            Access::Register { address, is_read, high: None } => {
                self.port.access = Access::Register { address, is_read, high: Some(byte) };
            }
            Access::Register { address, is_read, high: Some(high) } => {
                self.port.access = Access::Command;
                if address > RESERVED {
                    air.warn_of_spi(Misuse::Cc2420NoSuchRegister, at);
                } else if !is_read {
                    self.write_register(address, u16::from_be_bytes([high, byte]), at, air);
                }
            }
            Access::Bank(low) => {
                let address = u16::from(byte >> 6) << 7 | u16::from(low);
                self.port.access = Access::Ram { address, is_read_only: byte & RAM_READ_ONLY != 0 };
            }
            _ if !self.is_oscillator_stable => air.warn_of_spi(Misuse::Cc2420RamWithoutCrystal, at),
            Access::TxFifo => {
                if !self.memory.load(byte) {
                    air.warn_of_spi(Misuse::Cc2420TxfifoFull, at);
                }
                self.feed_cipher(at);
            }
            Access::RxFifo { is_read: false } => {
                self.memory.receive(byte);
                self.feed_cipher(at);
            }
            Access::RxFifo { is_read: true } => {
                // Drivers read a byte before a flush, as page 61 asks, whether or not there is one.
                if self.memory.unread == 0 && self.memory.is_within_frame() && !self.memory.has_overflowed {
                    air.warn_of_spi(Misuse::Cc2420RxfifoEmpty, at);
                }
                let byte = self.memory.take_received();
                let packet = byte.and_then(|byte| self.decoder.read(byte, self.memory.has(AUTOCRC)));
                packet.into_iter().for_each(|packet| air.emit(at, packet));
            }
            Access::Ram { address, is_read_only } => {
                let cell = self.memory.ram.get_mut(usize::from(address)).filter(|_| !is_read_only);
                cell.into_iter().for_each(|cell| *cell = byte);
                self.port.access = Access::Ram { address: (address + 1) & 0x1FF, is_read_only };
            }
        }
    }

    fn write_register(&mut self, address: u8, value: u16, at: Tick, air: &mut Air) {
        self.catch_up_bits(at, air);
        let was_monitoring = self.memory.has(BATTMON_EN);
        self.memory.set_register(address, value);
        let monitors_added = f32::from(self.memory.has(BATTMON_EN)) - f32::from(was_monitoring);
        self.status.milliamps += BATTERY_MONITOR_MILLIAMPS * monitors_added;
        if !self.memory.has(RESET_N) {
            // Page 61: MAIN keeps what is written, and holds the chip in reset until RESETn is written high.
            let main = self.memory.register(RESET_N.0);
            self.reset(at, air);
            self.memory.set_register(RESET_N.0, main);
            if address != RESET_N.0 {
                air.warn_of_spi(Misuse::Cc2420HeldInReset, at);
            }
        } else if self.memory.selects_test_feature() || self.selects_unmodelled_signal() {
            air.warn_of_spi(Misuse::Cc2420TestFeature, at);
        }
        self.assess_channel(at);
    }

    fn selects_unmodelled_signal(&self) -> bool {
        [(SFDMUX, false), (CCAMUX, true)].into_iter().any(|(field, is_cca)| {
            self.memory.has(field) && self.test_signal(self.memory.get(field), is_cca).is_none()
        })
    }
}

store_struct!(Port as stored::Port { is_selected, clock, bits, incoming, outgoing, access }
    check |port| port.bits <= 8);

store_enum!(Access as stored::Access {
    Command, Register { address, is_read, high }, TxFifo, RxFifo { is_read }, Bank(low),
    Ram { address, is_read_only },
});
