//! The CC2420's pins: "Microcontroller Interface and Pin Description" and "Test Output Signals".

use avr_emulator_core::{Pin, PinSet};
use bitmote_snapshot::{cc2420 as stored, store_enum};
use radio_channel::Tick;

use super::registers::{CCAMUX, FIFOP_THR, POLARITIES, SFDMUX};
use super::{Cc2420, State};
use crate::parts::{Air, Misuse};
use crate::radio_state::RadioMode;

#[derive(PartialEq)]
pub(crate) struct Cc2420Pins {
    pub vreg_en: Pin,
    pub resetn: Pin,
    pub csn: Pin,
    pub sclk: Pin,
    pub si: Pin,
    pub so: Pin,
    pub fifo: Pin,
    pub fifop: Pin,
    pub sfd: Pin,
    pub cca: Pin,
}

impl Cc2420Pins {
    #[inline(always)]
    pub(super) fn status(&self) -> [Pin; 4] {
        [self.fifo, self.fifop, self.sfd, self.cca]
    }

    /// The status pins whose bits are set, from bit 3 down.
    #[inline(always)]
    pub(super) fn of_bits(&self, bits: u8) -> PinSet {
        let Self { fifo, fifop, sfd, cca, .. } = self;
        fifo.mask_if(bits & 8 != 0)
            | fifop.mask_if(bits & 4 != 0)
            | sfd.mask_if(bits & 2 != 0)
            | cca.mask_if(bits & 1 != 0)
    }
}

/// Sound drivers make one early check now and then.
const EARLY_CHECKS_TO_WARN: u8 = 3;

/// Finds firmware that turns the receiver on, looks at CCA too early, and gives up, again and again. An
/// early read by itself means nothing, since firmware may poll until CCA rises, and other pins share
/// its port.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum CcaWatch {
    Off,
    Unread,
    /// The port has been read only while CCA was invalid, first by this instruction.
    ReadEarly(u32),
}

impl Cc2420 {
    #[inline]
    pub(super) fn watch_cca_read(&mut self, address: u32) {
        if self.is_strength_valid {
            (self.cca_watch, self.early_checks) = (CcaWatch::Off, 0);
        } else if self.cca_watch == CcaWatch::Unread && !self.memory.has(CCAMUX) {
            self.cca_watch = CcaWatch::ReadEarly(address);
        }
    }

    /// Is called before a state is entered.
    pub(super) fn watch_cca_into(&mut self, state: State, at: Tick, air: &mut Air) {
        self.cca_watch = match (state, self.cca_watch) {
            (State::StartingReceiver, _) if self.state == State::Idle => CcaWatch::Unread,
            (State::StartingReceiver, watch) => watch,
            (State::Idle, CcaWatch::ReadEarly(address)) => {
                self.early_checks = self.early_checks.saturating_add(1);
                if self.early_checks >= EARLY_CHECKS_TO_WARN {
                    air.warn(Misuse::Cc2420EarlyCca, at, address);
                }
                CcaWatch::Off
            }
            (State::StartingTransmitter { .. }, _) => {
                self.early_checks = 0;
                CcaWatch::Off
            }
            _ => CcaWatch::Off,
        };
    }

    /// Pages 81 and 82: the signal that a setting of CCAMUX or SFDMUX selects, if it is modelled.
    #[inline(never)]
    pub(super) fn test_signal(&self, setting: u16, is_cca: bool) -> Option<bool> {
        match setting {
            3 => Some(self.is_locked()),
            // The synthesiser, the parts of the receiver, and the amplifier are powered down.
            6 => Some(self.state == State::Idle),
            7..=10 => Some(self.status.mode != RadioMode::Receive),
            11 => Some(self.carrier.is_none()),
            24 if is_cca => Some(self.is_oscillator_stable),
            30 | 31 => Some(setting == 31),
            _ => None,
        }
    }

    /// "Receive mode": the levels of FIFO, FIFOP, SFD and CCA, from bit 3 down.
    #[inline(never)]
    pub(super) fn status_levels(&self) -> u8 {
        let memory = &self.memory;
        let (mut sfd, mut cca) = (self.is_in_frame(), self.is_clear());
        if memory.has(SFDMUX) || memory.has(CCAMUX) {
            let multiplexed = |field, is_cca, usual: bool| match memory.get(field) {
                0 => usual,
                setting => self.test_signal(setting, is_cca).unwrap_or(false),
            };
            (sfd, cca) = (multiplexed(SFDMUX, false, sfd), multiplexed(CCAMUX, true, cca));
        }
        let mut active = u8::from(sfd) << 1 | u8::from(cca);
        if memory.unread > 0 || memory.has_overflowed || memory.holds_whole_frame() {
            let is_unrecognised = matches!(self.state, State::Receiving { is_accepted: false, .. });
            let ready = memory.unread.saturating_sub(if is_unrecognised { self.frame.count() } else { 0 });
            let has_enough = memory.holds_whole_frame() || u16::from(ready) > memory.get(FIFOP_THR);
            // Page 47: FIFO and FIFOP are inactive during decryption.
            let is_readable = !self.is_decrypting();
            active |= u8::from(is_readable && memory.unread > 0 && !memory.has_overflowed) << 3;
            active |= u8::from(memory.has_overflowed || is_readable && has_enough) << 2;
        }
        active ^ memory.get(POLARITIES) as u8
    }

    #[inline(always)]
    pub(super) fn high_pins(&self, pins: &Cc2420Pins) -> PinSet {
        pins.of_bits(self.status_levels())
    }
}

store_enum!(CcaWatch as stored::CcaWatch { Off, Unread, ReadEarly(address) });
