//! The AT86RF230's SPI commands, for registers, frames and SRAM, as TinyOS's `RF230DriverLayer.h` has them.

use bitmote_snapshot::{at86rf230 as stored, store_enum, store_struct};
use radio_channel::{Tick, Ticks};

use super::At86rf230;
use super::buffer::BUFFER_BYTES;
use super::registers::*;
use super::states::Phase;
use crate::packet::ieee802154::FCS_BYTES;
use crate::parts::spi_port::SpiPort;
use crate::parts::{Air, Misuse};

const REGISTER: u8 = 0x80;
const WRITE: u8 = 0x40;
const FRAME: u8 = 0x20;
/// From power-on until SPI works: Contiki's TIME_TO_ENTER_P_ON. The same is assumed after a sleep.
pub(super) const START_UP: Ticks = Ticks::from_micros(510);

/// What the next byte belongs to. Only deselecting the chip ends an access.
#[derive(Clone, Copy, Debug, Default)]
pub(super) enum Access {
    #[default]
    Command,
    /// It holds the value, which was read as the command ended.
    ReadRegister(u8),
    WriteRegister(u8),
    ReadLength,
    Address {
        is_write: bool,
    },
    Read(u8),
    Write {
        address: u8,
        is_frame: bool,
    },
    Over,
}

pub(super) type Port = SpiPort<Access>;

impl Port {
    #[inline]
    pub fn is_reading(&self) -> bool {
        matches!(self.access, Access::Read(_))
    }

    /// Whether a frame is being written, and has yet to reach an address.
    pub fn is_short_of(&self, wanted: u8) -> bool {
        matches!(self.access, Access::Write { address, is_frame: true } if address <= wanted)
    }
}

impl At86rf230 {
    #[inline]
    pub(super) fn next_out(&self) -> u8 {
        match self.port.access {
            Access::ReadRegister(value) => value,
            Access::ReadLength => self.buffer.length,
            Access::Read(address) => self.buffer.read(address),
            _ => 0,
        }
    }

    /// Acts on a byte from SPI, as it ends.
    pub(super) fn take_in(&mut self, byte: u8, at: Tick, air: &mut Air) {
        let is_awake = !matches!(self.phase, Phase::Asleep | Phase::InReset)
            && at >= self.awake_from.max(air.clock.boot + START_UP);
        let (address, is_write) = (byte & !(REGISTER | WRITE), byte & WRITE != 0);
        self.port.access = match self.port.access {
            Access::Over => Access::Over,
            // Firmware may poll a register to learn when the chip answers.
            Access::Command if !is_awake && byte & REGISTER != 0 && !is_write => Access::Over,
            _ if !is_awake => {
                air.warn_of_spi(Misuse::At86rf230NotAwake, at);
                Access::Over
            }
            Access::Command => match (byte & REGISTER != 0, byte & FRAME != 0, is_write) {
                (true, _, false) => Access::ReadRegister(self.read_register(address)),
                (true, _, true) => Access::WriteRegister(address),
                (false, true, false) => Access::ReadLength,
                (false, true, true) => Access::Write { address: 0, is_frame: true },
                (false, false, _) => Access::Address { is_write },
            },
            Access::ReadRegister(_) => Access::Over,
            Access::WriteRegister(address) => {
                self.write_register(address, byte, at, air);
                Access::Over
            }
            Access::ReadLength => Access::Read(self.buffer.first_address()),
            Access::Address { is_write: false } => Access::Read(byte % BUFFER_BYTES),
            Access::Address { .. } => Access::Write { address: byte % BUFFER_BYTES, is_frame: false },
            Access::Read(address) => {
                // The read has overtaken the receiver.
                if self.phase == Phase::Receiving && usize::from(address) >= self.frame.body().len() {
                    self.registers.raise(TRX_UR);
                }
                self.decode_read(address, at, air);
                Access::Read(address.saturating_add(1))
            }
            Access::Write { address, is_frame } => {
                if self.phase == Phase::Receiving {
                    self.registers.raise(TRX_UR);
                }
                if !self.buffer.write(address, byte) {
                    air.warn_of_spi(Misuse::At86rf230BufferFull, at);
                }
                Access::Write { address: address.saturating_add(1), is_frame }
            }
        };
    }

    /// Shows the passive decoder a byte that firmware has read, if it follows those that it has seen.
    fn decode_read(&mut self, address: u8, at: Tick, air: &mut Air) {
        if address == 0 {
            self.decoder.flush();
            self.decoder.read(self.buffer.length, false);
        }
        if usize::from(self.decoder.so_far().count()) == usize::from(address) + 1
            && let Some(packet) = self.decoder.read(self.buffer.read(address), false)
            && std::mem::take(&mut self.buffer.is_untaken)
        {
            air.emit(at, packet);
        }
    }

    /// Firmware that trusts RX_CRC_VALID has taken a frame even if it leaves the FCS unread.
    pub(super) fn end_read(&mut self, at: Tick, air: &mut Air) {
        while self.decoder.so_far().count() > 1 && (1..=FCS_BYTES).contains(&self.decoder.so_far().missing())
        {
            self.decode_read(self.decoder.so_far().count() - 1, at, air);
        }
    }

    fn read_register(&mut self, address: u8) -> u8 {
        let (kept, bit) = (self.registers.read(address), |Field(_, mask), is_set| mask * u8::from(is_set));
        if address == IRQ_STATUS.0 {
            self.registers.set(IRQ_STATUS, 0);
        }
        kept | match address {
            TRX_STATUS => self.status_code(),
            PHY_RSSI => self.strength.rssi(),
            VREG_CTRL => DVDD_OK.1 | bit(AVDD_OK, self.state.has_pll()),
            BATMON => bit(BATMON_OK, self.registers.is_battery_ok()),
            _ => 0,
        }
    }

    fn write_register(&mut self, address: u8, value: u8, at: Tick, air: &mut Air) {
        let (channel, was_battery_ok) = (self.registers.get(CHANNEL), self.registers.is_battery_ok());
        if !self.registers.write(address, value) {
            air.warn_of_spi(Misuse::At86rf230NoSuchRegister, at);
        }
        match address {
            TRX_STATE => self.command(self.registers.get(TRX_CMD), at, air),
            PHY_ED_LEVEL => self.request_energy(at, air),
            PHY_CC_CCA => {
                if !(11..=26).contains(&self.registers.get(CHANNEL)) {
                    air.warn_of_spi(Misuse::At86rf230NoSuchChannel, at);
                }
                if self.registers.get(CHANNEL) != channel {
                    self.retune(at, air);
                }
                if value & CCA_REQUEST.1 != 0 {
                    self.request_assessment(at, air);
                }
            }
            BATMON if was_battery_ok && !self.registers.is_battery_ok() => self.registers.raise(BAT_LOW),
            _ => {}
        }
    }
}

store_struct!(Port as stored::Port { is_selected, clock, bits, incoming, outgoing, access }
    check |port| port.bits <= 8 && (port.bits < 8 || port.clock));

store_enum!(Access as stored::Access {
    Command, ReadRegister(value), WriteRegister(address), ReadLength, Address { is_write }, Read(address),
    Write { address, is_frame }, Over,
});
