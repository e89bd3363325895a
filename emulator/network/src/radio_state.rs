//! What a radio is doing, in terms that are the same for every radio.

use bitmote_snapshot::{radio as stored, store_enum, store_struct};
use radio_channel::Tick;
use serde::{Deserialize, Serialize};

use crate::load::Load;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub enum RadioMode {
    #[default]
    Sleep,
    Transmit,
    Receive,
    /// The radio's crystal runs, but it neither sends nor receives.
    Idle,
}

impl RadioMode {
    pub(crate) const ALL: [Self; 4] = [Self::Sleep, Self::Transmit, Self::Receive, Self::Idle];

    pub(crate) fn load(self) -> Load {
        [Load::RadioSleep, Load::RadioTransmit, Load::RadioReceive, Load::RadioIdle][self as usize]
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Status {
    pub mode: RadioMode,
    /// The switch to this mode ends at this tick or later. Until then the radio neither sends nor receives.
    pub ready: Tick,
    /// The frequency and the current. Both are 0 for a TR1000, whose currents come from the table of loads.
    pub kilohertz: u32,
    pub milliamps: f32,
}

store_enum!(RadioMode as stored::RadioMode { Sleep, Transmit, Receive, Idle });

store_struct!(Status as stored::Status { mode, ready, kilohertz, milliamps });
