//! A fingerprint of a run: its events and its motes' final state, and nothing of the host.

use std::fmt;

use avr_emulator_core::Program;
use bitmote_snapshot::store_newtype;
use radio_channel::Channel;
use xxhash_rust::xxh3::{xxh3_64, xxh3_128};

use crate::air::ChannelView;
use crate::event::{Event, EventKind};
use crate::mote::Mote;

/// A running hash. Each item is hashed together with the hash so far, so these two words are its whole
/// state.
#[derive(Clone, Copy, Default)]
pub(crate) struct Digest([u64; 2]);

impl fmt::Display for Digest {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:016x}{:016x}", self.0[0], self.0[1])
    }
}

impl Digest {
    pub fn add_number(&mut self, number: u64) {
        self.add_bytes(&number.to_le_bytes());
    }

    fn add_bytes(&mut self, bytes: &[u8]) {
        let [high, low] = self.0;
        let hash = xxh3_128([high, low, xxh3_64(bytes)].map(u64::to_le_bytes).as_flattened());
        self.0 = [(hash >> 64) as u64, hash as u64];
    }

    /// The wording of a message is left out, so that it can be improved.
    pub fn add_event(&mut self, event: &Event) {
        // Frames and their fates follow from what is hashed already.
        use EventKind::{Frame, Judged, Logged, Observed, Radio};
        if matches!(event.kind, Observed(_) | Logged(_) | Frame { .. } | Radio(_) | Judged(_)) {
            return;
        }
        self.add_number(event.tick.0);
        self.add_number(u64::from(event.mote) << 8 | u64::from(event.kind.rank()));
        match &event.kind {
            &EventKind::Leds { red, green, yellow } => self.add_bytes(&[red, green, yellow].map(u8::from)),
            &EventKind::Uart { port, byte } => self.add_bytes(&[port, byte]),
            EventKind::PacketSent { bytes, .. }
            | EventKind::AckSent { bytes, .. }
            | EventKind::PacketReceived { bytes } => self.add_bytes(bytes),
            &EventKind::Warning { address, .. } | &EventKind::Fault { address, .. } => {
                self.add_number(address.into())
            }
            &EventKind::PowerOff { is_battery_empty } => self.add_number(is_battery_empty.into()),
            _ => {}
        }
    }

    pub fn add_mote(&mut self, mote: &Mote, program: &Program, channel: &Channel) {
        let (mcu, parts, flash) = (&mote.mcu, &mote.board.small.common, &mote.board.flash);
        for number in [
            mote.clock().boot.0,
            mcu.cycles().0,
            mcu.instructions(),
            mcu.pc().into(),
            mote.board.radio().ready.0,
        ] {
            self.add_number(number);
        }
        let board = [mote.radio_mode() as u8, parts.potentiometer.setting()];
        let io_registers = mote.io_registers(program, &ChannelView::silence(channel));
        for bytes in [mcu.registers(), &io_registers[..], mcu.ram(), mcu.eeprom(), &board]
            .into_iter()
            .chain(flash.buffers())
        {
            self.add_bytes(bytes);
        }
        mcu.rewritten_flash().into_iter().for_each(|flash| self.add_bytes(flash));
        for (number, page) in flash.written_pages() {
            self.add_number(number.into());
            self.add_bytes(page);
        }
    }
}

store_newtype!(Digest as [u64; 2]);
