//! What can be seen of a mote from outside.

use avr_emulator_core::{Cycle, ProbeEvent, ProbeLog};
use bitmote_snapshot::{network as stored, store_enum, store_struct};
use radio_channel::{MoteId, Tick};
use serde::{Deserialize, Serialize};

use crate::clock::Clock;
use crate::judgement::Judgement;
use crate::radio_state::RadioMode;

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Event {
    pub tick: Tick,
    pub mote: MoteId,
    pub kind: EventKind,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum EventKind {
    /// The LEDs have changed. Each field is true if its LED is lit.
    #[non_exhaustive]
    Leds {
        red: bool,
        green: bool,
        yellow: bool,
    },
    /// A frame has left UART `port`.
    #[non_exhaustive]
    Uart {
        port: u8,
        byte: u8,
    },
    /// The last bit of a message has gone on the air. `bytes` leaves out the CRC.
    #[non_exhaustive]
    PacketSent {
        bytes: Vec<u8>,
        crc: u16,
    },
    /// The mote has clocked in a message with a good CRC.
    #[non_exhaustive]
    PacketReceived {
        bytes: Vec<u8>,
    },
    /// The mote has clocked in an acknowledgement of the message that it sent.
    AckReceived,
    WatchdogReset,
    /// Firmware used something that is not modelled, at the instruction with this byte address.
    #[non_exhaustive]
    Warning {
        message: String,
        address: u32,
    },
    /// Firmware failed at the instruction with this byte address. The run stops.
    #[non_exhaustive]
    Fault {
        message: String,
        address: u32,
    },
    Halted,
    #[non_exhaustive]
    PowerOff {
        is_battery_empty: bool,
    },
    PowerOn,
    #[doc(hidden)]
    Observed(Observation),
    /// An IEEE 802.15.4 acknowledgement has gone on the air. `bytes` leaves out the CRC.
    #[non_exhaustive]
    AckSent {
        bytes: Vec<u8>,
        crc: u16,
    },
    /// A transmission of any format has ended. `bytes` are all that went on the air, from the preamble on.
    #[non_exhaustive]
    Frame {
        start: Tick,
        bytes: Vec<u8>,
    },
    #[doc(hidden)]
    Radio(RadioChange),
    #[doc(hidden)]
    Judged(Box<Judgement>),
    #[doc(hidden)]
    #[serde(skip)]
    Logged(Box<MoteLog>),
}

/// What a probe has logged of one run of a mote. Its event has the tick at which that run began, and like an
/// [`Observation`] is not part of the digest.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct MoteLog {
    pub log: ProbeLog,
    clock: Clock,
}

impl MoteLog {
    pub(crate) fn new(log: ProbeLog, clock: Clock) -> Self {
        Self { log, clock }
    }

    /// The tick in which a cycle of the mote begins.
    #[inline]
    pub fn tick_of(&self, cycle: u64) -> Tick {
        self.clock.tick_of(Cycle(cycle))
    }
}

/// What the fates of frames are worked out from. No observer is shown it.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum RadioChange {
    Mode {
        mode: RadioMode,
        ready: Tick,
        kilohertz: u32,
    },
    Began {
        since: Tick,
        kilohertz: u32,
        power_dbm_bits: u32,
    },
    /// When each of the transmission's bit cells began, in ticks after its start.
    Ended {
        cells: Vec<u32>,
    },
}

impl Event {
    #[doc(hidden)]
    pub fn observation(&self) -> Option<Observation> {
        if let EventKind::Observed(observation) = self.kind { Some(observation) } else { None }
    }
}

impl EventKind {
    /// Orders one mote's events within a tick, and tells kinds apart in the digest.
    pub(crate) fn rank(&self) -> u8 {
        match self {
            Self::Leds { .. } => 0,
            Self::Uart { .. } => 1,
            Self::PacketSent { .. } => 2,
            Self::PacketReceived { .. } => 3,
            Self::AckReceived => 4,
            Self::WatchdogReset => 5,
            Self::Warning { .. } => 6,
            Self::Fault { .. } => 7,
            Self::Halted => 8,
            Self::Observed(Observation::Chip {
                probe_event: ProbeEvent::Pins { .. } | ProbeEvent::SpiByte | ProbeEvent::LostInterrupt { .. },
                ..
            }) => 9,
            Self::Observed(Observation::Chip { .. }) => 10,
            Self::Observed(Observation::Radio(_) | Observation::Tuned(_) | Observation::Ready(_)) => 11,
            Self::Observed(Observation::Sending(_)) => 12,
            Self::Observed(Observation::Air(_)) => 13,
            Self::PowerOff { .. } => 14,
            Self::PowerOn => 15,
            Self::AckSent { .. } => 16,
            Self::Radio(_) | Self::Frame { .. } | Self::Judged(_) => 17,
            Self::Logged(_) => 18,
        }
    }
}

/// What a probe saw. It is carried as an event, so it is rolled back and ordered like any other, but it is
/// not part of the digest.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Observation {
    Chip {
        probe_event: ProbeEvent,
        until: Tick,
        /// The same start and end, on the mote's own clock.
        cycles: [u64; 2],
        /// How many cycles into its tick each is. Above 4 MHz a tick has several.
        offsets: [u8; 2],
    },
    Radio(RadioMode),
    /// What the mote puts on the air, if anything.
    Sending(Option<bool>),
    /// The level at the mote's antenna, whether or not it listens. The same level may be reported twice.
    Air(bool),
    /// The frequency of the radio's synthesiser in kHz, or 0 if it is off.
    Tuned(u32),
    /// When the radio will have finished starting in the mode that was last reported.
    Ready(Tick),
}

store_struct!(Event as stored::Event { tick, mote, kind });

store_enum!(EventKind as stored::EventKind {
    Leds { red, green, yellow }, Uart { port, byte }, PacketSent { bytes, crc }, PacketReceived { bytes },
    AckReceived, WatchdogReset, Warning { message, address }, Fault { message, address }, Halted,
    PowerOff { is_battery_empty }, PowerOn, AckSent { bytes, crc }, Frame { start, bytes }, Radio(change),
} never { Self::Observed(_) | Self::Judged(_) | Self::Logged(_) });

store_enum!(RadioChange as stored::RadioChange {
    Mode { mode, ready, kilohertz }, Began { since, kilohertz, power_dbm_bits }, Ended { cells },
});
