//! Uses that a part ignores or forbids, or that are not modelled. Each gives one warning on each mote.

use avr_emulator_core::Cycle;
use bitmote_snapshot::{radio as stored, store_struct};
use radio_channel::Tick;

use super::Air;
use crate::event::EventKind;

/// Snapshots hold a set of these by number, so new ones go last.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Misuse {
    Cc2420RegulatorStarting,
    Cc2420HeldInReset,
    Cc2420StrobeWithoutCrystal,
    Cc2420RamWithoutCrystal,
    Cc2420TxfifoFull,
    Cc2420RxfifoEmpty,
    Cc2420StxonccaWithoutReceiver,
    Cc2420EarlyCca,
    Cc2420CipherBusy,
    Cc2420NoSecurityMode,
    Cc2420NoSuchRegister,
    Cc2420TestFeature,
    Cc1000HeldInReset,
    Cc1000NoSuchRegister,
    Cc1000CalibrationWithoutSynthesiser,
    Cc1000ReferenceDivider,
    Cc1000Asynchronous,
    Tr1000EarlyPulse,
    Ds1804Unpowered,
    Ds2401UnknownCommand,
    Ds2401SearchRom,
    Ad5242CutShort,
    At86rf230NotAwake,
    At86rf230CommandInTransition,
    At86rf230CommandAtPowerOn,
    At86rf230NoSuchCommand,
    At86rf230StartWithoutPll,
    At86rf230Underrun,
    At86rf230BufferFull,
    At86rf230MeasurementWithoutReceiver,
    At86rf230NoSuchChannel,
    At86rf230NoSuchRegister,
    Rfm12bFrequency,
    Rfm12bDutyCycle,
    Rfm12bUnderrun,
    Rfm12bOverwrite,
    Rfm69FifoFull,
    Rfm69Underrun,
    Rfm69ReservedMode,
    Rfm69NotModelled,
    Nrf24l01ShortPulse,
    Nrf24l01PayloadTooLong,
    Nrf24l01FifoFull,
    Nrf24l01FeatureOff,
    Nrf24l01TestRegister,
}

impl Misuse {
    fn message(self) -> &'static str {
        match self {
            Self::Cc2420RegulatorStarting => {
                "the CC2420 ignored a command, because its regulator takes 0.3 to 0.6 ms to start after VREG_EN"
            }
            Self::Cc2420HeldInReset => {
                "the CC2420 ignored a command, because it stays in reset until MAIN.RESETn is written high"
            }
            Self::Cc2420StrobeWithoutCrystal => {
                "the CC2420 ignored a strobe, because its crystal is not stable; that takes 1 ms after SXOSCON"
            }
            Self::Cc2420RamWithoutCrystal => {
                "the CC2420 ignored an access to its RAM or a FIFO, because its crystal is not stable; that \
                 takes 1 ms after SXOSCON"
            }
            Self::Cc2420TxfifoFull => "the CC2420 dropped a byte, because its TXFIFO holds only 128",
            Self::Cc2420RxfifoEmpty => {
                "the CC2420's RXFIFO was read beyond the bytes of a frame that had come"
            }
            Self::Cc2420StxonccaWithoutReceiver => {
                "the CC2420 ignored STXONCCA, because a channel is clear only while the receiver is on"
            }
            Self::Cc2420EarlyCca => {
                "the port of the CC2420's CCA pin is read only before CCA is valid, which is 320 us after \
                 SRXON; until then the channel seems busy"
            }
            Self::Cc2420CipherBusy => "the CC2420 ignored a security strobe, because ENC_BUSY was set",
            Self::Cc2420NoSecurityMode => {
                "the CC2420 ignored STXENC or SRXDEC, because SECCTRL0.SEC_MODE is 0"
            }
            Self::Cc2420NoSuchRegister => "the CC2420 has no register from 0x31 to 0x3d",
            Self::Cc2420TestFeature => {
                "the CC2420's test modes, reversed modulation, manual overrides and most test signals are not \
                 modelled"
            }
            Self::Cc1000HeldInReset => "the CC1000 ignored a write, because MAIN.RESET_N is low",
            Self::Cc1000NoSuchRegister => "the CC1000 ignored a write to an address that has no register",
            Self::Cc1000CalibrationWithoutSynthesiser => {
                "the CC1000 ignored CAL_START, because MAIN has its synthesiser powered down"
            }
            Self::Cc1000ReferenceDivider => "PLL: the CC1000's REFDIV must be from 2 to 15; using 2",
            Self::Cc1000Asynchronous => "MODEM0: the CC1000's asynchronous mode is not modelled",
            Self::Tr1000EarlyPulse => {
                "the TR1000 sent nothing of a pulse that ended before its transmitter had started"
            }
            Self::Ds1804Unpowered => "the potentiometer ignored a step, because it has no power",
            Self::Ds2401UnknownCommand => {
                "the id chip ignored a command; a DS2401 sends its ROM after 0x33 or 0x0f"
            }
            Self::Ds2401SearchRom => "the id chip's Search ROM is not modelled",
            Self::Ad5242CutShort => {
                "a potentiometer of the sensor board ignored a byte that START or STOP cut short"
            }
            Self::At86rf230NotAwake => {
                "the AT86RF230 ignored SPI, because it is asleep or in reset, or has not yet had 510 us to start"
            }
            Self::At86rf230CommandInTransition => {
                "the AT86RF230 was given a command during a change of state; wait for TRX_STATUS to show the state"
            }
            Self::At86rf230CommandAtPowerOn => {
                "the AT86RF230 ignored a command, because only TRX_OFF and FORCE_TRX_OFF lead out of P_ON"
            }
            Self::At86rf230NoSuchCommand => "the AT86RF230 ignored a reserved value of TRX_CMD",
            Self::At86rf230StartWithoutPll => {
                "the AT86RF230 sent no frame, because TX_START or SLP_TR starts one only in PLL_ON or TX_ARET_ON"
            }
            Self::At86rf230Underrun => {
                "the AT86RF230 sent a stale byte, because its frame buffer was written slower than the air takes it"
            }
            Self::At86rf230BufferFull => {
                "the AT86RF230 dropped a byte, because its frame buffer holds only 128"
            }
            Self::At86rf230MeasurementWithoutReceiver => {
                "the AT86RF230 ignored a request for CCA or energy detection, because its receiver is off"
            }
            Self::At86rf230NoSuchChannel => "PHY_CC_CCA: the AT86RF230's channels are 11 to 26",
            Self::At86rf230NoSuchRegister => {
                "the AT86RF230 ignored a write to an address that is reserved, or a register of a later chip"
            }
            Self::Rfm12bFrequency => {
                "the RFM12B was given a reserved band, or ignored a frequency outside 96 to 3903"
            }
            Self::Rfm12bDutyCycle => "the RFM12B's low duty-cycle mode is not modelled",
            Self::Rfm12bUnderrun => {
                "the RFM12B sent a stale byte, because its transmit register was not written in time"
            }
            Self::Rfm12bOverwrite => {
                "the RFM12B lost a byte, because its transmit register was written before it was ready"
            }
            Self::Rfm69FifoFull => "the RFM69 dropped a byte, because its FIFO holds only 66",
            Self::Rfm69Underrun => "the RFM69 sent a zero, because its FIFO ran empty within a packet",
            Self::Rfm69ReservedMode => "the RFM69 ignored a reserved mode in RegOpMode",
            Self::Rfm69NotModelled => {
                "the RFM69's continuous modes, OOK and AutoModes are not modelled; it stays in FSK packet mode"
            }
            Self::Nrf24l01ShortPulse => "the nRF24L01+ sent nothing, because CE was high for less than 10 us",
            Self::Nrf24l01PayloadTooLong => "the nRF24L01+ dropped a byte, because a payload has at most 32",
            Self::Nrf24l01FifoFull => "the nRF24L01+ dropped a payload, because its TX FIFO holds only three",
            Self::Nrf24l01FeatureOff => {
                "the nRF24L01+ ignored a payload, because FEATURE does not enable its command"
            }
            Self::Nrf24l01TestRegister => {
                "the nRF24L01+'s registers 0x18 to 0x1B are for tests, and writing them breaks a real chip"
            }
        }
    }
}

/// What a board remembers in order to warn.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Warnings {
    /// One bit for each `Misuse` that has been reported.
    given: u64,
    /// The instruction that sent the latest byte over SPI.
    pub spi_instruction: u32,
    /// Whether the DS1804's select has fallen since it last had power. It is low from power-on as well.
    pub is_selected_unpowered: bool,
}

impl Air<'_, '_> {
    /// Warns about the instruction at a byte address, unless this misuse has been reported before.
    #[cold]
    pub fn warn(&mut self, misuse: Misuse, at: Tick, address: u32) {
        let bit = 1 << misuse as u8;
        if self.warnings.given & bit == 0 {
            self.warnings.given |= bit;
            self.emit(at, EventKind::Warning { message: misuse.message().into(), address });
        }
    }

    /// Warns about the instruction that sent the latest byte over SPI.
    #[cold]
    pub fn warn_of_spi(&mut self, misuse: Misuse, at: Tick) {
        self.warn(misuse, at, self.warnings.spi_instruction);
    }

    /// The instruction that changed the pins at `at`, unless a reset or a peripheral did.
    #[inline]
    pub fn writer_at(&self, at: Cycle) -> Option<u32> {
        self.port_write.filter(|&(written, _)| written == at).map(|(_, address)| address)
    }

    /// Warns about the instruction that changed the pins at `at`, if one did.
    #[cold]
    pub fn warn_of_write(&mut self, misuse: Misuse, at: Cycle) {
        if let Some(address) = self.writer_at(at) {
            self.warn(misuse, self.clock.tick_of(at), address);
        }
    }
}

store_struct!(Warnings as stored::Warnings { given, spi_instruction, is_selected_unpowered });
