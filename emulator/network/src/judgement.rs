//! What became of each frame at each mote in range. docs/radio.md gives the rules.

use bitmote_snapshot::{frames as stored, store_enum};
use radio_channel::{MoteId, Tick};
use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Fate {
    /// The mote clocked the message in. A frame that no decoder knows need only reach a listening radio whole.
    Received,
    /// Another frame overlapped it.
    Collided,
    /// The link flipped some of its bits.
    Damaged,
    /// The radio did not listen on its frequency all the while.
    RadioOff,
    BusySending,
    /// It reached a listening radio whole, but the mote did not clock it in.
    NotTaken,
}

impl Fate {
    pub const ALL: [Self; 6] =
        [Self::Received, Self::Collided, Self::Damaged, Self::RadioOff, Self::BusySending, Self::NotTaken];

    pub fn name(self) -> &'static str {
        ["received", "collided", "damaged", "radio_off", "busy_sending", "not_taken"][self as usize]
    }
}

/// A frame's fate at one mote.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct FateAt {
    pub mote: MoteId,
    pub fate: Fate,
    /// The first few senders whose frames it collided with.
    pub rivals: Vec<MoteId>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum FrameKind {
    /// A message that a decoder is sure of.
    Packet,
    Acknowledgement,
    Unknown,
}

impl FrameKind {
    pub fn name(self) -> &'static str {
        ["packet", "acknowledgement", "unknown"][self as usize]
    }
}

/// A frame that has just ended.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct JudgedFrame {
    pub start: Tick,
    pub kind: FrameKind,
    /// The decoded message if there is one, or else all that went on the air.
    pub bytes: Vec<u8>,
    pub asks_for_acknowledgement: bool,
    /// In order of mote.
    pub fates: Vec<FateAt>,
}

/// A frame is known by its sender and the tick of its end.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Judgement {
    /// The event's mote has sent this frame.
    Sent(JudgedFrame),
    /// A packet's fate has changed, as it does when firmware takes the packet after its end.
    Revised { sender: MoteId, end: Tick, receiver: MoteId, was: Fate, is: Fate },
    /// The event's mote has had its packet acknowledged.
    Acknowledged { end: Tick },
}

store_enum!(Fate as stored::Fate { Received, Collided, Damaged, RadioOff, BusySending, NotTaken });
