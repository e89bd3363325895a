//! Maxim's DS2401, a serial number on a 1-Wire bus.

use bitmote_snapshot::{board as stored, store_enum, store_struct};
use radio_channel::{MoteId, Tick, Ticks};

use super::Misuse;

const FAMILY: u8 = 0x01;
/// Read ROM, and the DS2400's code for it.
const READ_ROM: [u8; 2] = [0x33, 0x0F];
const SEARCH_ROM: u8 = 0xF0;
const RESET_PULSE: Ticks = Ticks::from_micros(480);
const PRESENCE_DELAY: Ticks = Ticks::from_micros(30);
const PRESENCE_PULSE: Ticks = Ticks::from_micros(120);
/// How far into a slot the chip samples a bit, and how long it holds a zero.
const SLOT_MIDDLE: Ticks = Ticks::from_micros(30);

#[derive(Clone, Copy, Debug)]
enum State {
    AwaitingReset,
    Command { byte: u8, bits: u8 },
    Sending { bits: u8 },
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Ds2401 {
    rom: u64,
    state: State,
    master_low_since: Option<Tick>,
    /// The start and end of the chip's own latest pull.
    pull: [Tick; 2],
}

impl Ds2401 {
    /// The serial number is the mote's number plus one, since blank chips read 0.
    pub fn new(mote: MoteId) -> Self {
        let mut rom = ((u64::from(mote) + 1) << 8 | u64::from(FAMILY)).to_le_bytes();
        rom[7] = crc::Crc::<u8, crc::NoTable>::new(&crc::CRC_8_MAXIM_DOW).checksum(&rom[..7]);
        Self {
            rom: u64::from_le_bytes(rom),
            state: State::AwaitingReset,
            master_low_since: None,
            pull: [Tick(0); 2],
        }
    }

    pub fn drive(&mut self, at: Tick, is_master_low: bool) -> Option<Misuse> {
        match (self.master_low_since, is_master_low) {
            (None, true) => {
                self.master_low_since = Some(at);
                self.begin_slot(at);
            }
            (Some(since), false) => {
                self.master_low_since = None;
                return self.release(at - since, at);
            }
            _ => {}
        }
        None
    }

    fn begin_slot(&mut self, at: Tick) {
        if let State::Sending { bits } = self.state {
            if self.rom >> bits & 1 == 0 {
                self.pull = [at, at + SLOT_MIDDLE];
            }
            self.state = if bits == 63 { State::AwaitingReset } else { State::Sending { bits: bits + 1 } };
        }
    }

    fn release(&mut self, low_for: Ticks, at: Tick) -> Option<Misuse> {
        if low_for >= RESET_PULSE {
            self.pull = [at + PRESENCE_DELAY, at + PRESENCE_DELAY + PRESENCE_PULSE];
            self.state = State::Command { byte: 0, bits: 0 };
        } else if let State::Command { byte, bits } = self.state {
            let byte = byte | u8::from(low_for < SLOT_MIDDLE) << bits;
            self.state = match bits {
                ..7 => State::Command { byte, bits: bits + 1 },
                _ if READ_ROM.contains(&byte) => State::Sending { bits: 0 },
                _ => State::AwaitingReset,
            };
            if matches!(self.state, State::AwaitingReset) {
                return Some(if byte == SEARCH_ROM {
                    Misuse::Ds2401SearchRom
                } else {
                    Misuse::Ds2401UnknownCommand
                });
            }
        }
        None
    }

    #[inline]
    pub fn pulls_low(&self, at: Tick) -> bool {
        at < self.pull[1] && at >= self.pull[0]
    }

    #[inline]
    pub fn next_change(&self, after: Tick) -> Tick {
        self.pull.into_iter().find(|&edge| edge > after).unwrap_or(Tick::NEVER)
    }
}

store_struct!(Ds2401 as stored::Ds2401 { rom, state, master_low_since, pull });

store_enum!(State as stored::Ds2401State { AwaitingReset, Command { byte, bits }, Sending { bits } }
    check |state| !matches!(state, State::Command { bits: 8.., .. } | State::Sending { bits: 64.. }));
