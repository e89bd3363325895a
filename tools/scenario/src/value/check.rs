//! The names of what can go wrong in a run.

use super::Value;

/// The gravest comes first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Check {
    Fault,
    Reset,
    Expectation,
    Invariant,
    TornAccess,
    LostUpdate,
    LostWakeUp,
    MissedPacket,
    MissedAck,
    BusyChannel,
    SpiCollision,
    SpiUnderrun,
    LostInterrupt,
}

const NAMES: [(Check, &str); 13] = [
    (Check::Fault, "fault"),
    (Check::Reset, "reset"),
    (Check::Expectation, "expectation"),
    (Check::Invariant, "invariant"),
    (Check::TornAccess, "torn-access"),
    (Check::LostUpdate, "lost-update"),
    (Check::LostWakeUp, "lost-wake-up"),
    (Check::MissedPacket, "missed-packet"),
    (Check::MissedAck, "missed-ack"),
    (Check::BusyChannel, "busy-channel"),
    (Check::SpiCollision, "spi-collision"),
    (Check::SpiUnderrun, "spi-underrun"),
    (Check::LostInterrupt, "lost-interrupt"),
];

impl Check {
    pub fn all() -> impl Iterator<Item = Self> {
        NAMES.into_iter().map(|(check, _)| check)
    }

    pub fn name(self) -> &'static str {
        NAMES[self as usize].1
    }

    /// Whether a run makes this check only if the key `check` names it. The others are always made.
    pub fn is_optional(self) -> bool {
        !matches!(self, Self::Fault | Self::Expectation | Self::Invariant)
    }

    pub fn optional_names() -> Vec<&'static str> {
        Self::all().filter(|check| check.is_optional()).map(Self::name).collect()
    }

    /// Whether this check must see every access to a variable, which is slow.
    pub fn watches_memory(self) -> bool {
        matches!(self, Self::TornAccess | Self::LostUpdate | Self::LostWakeUp)
    }
}

impl Value for Check {
    fn parse(text: &str) -> Result<Self, String> {
        let check = Self::all().find(|check| check.is_optional() && check.name() == text.trim());
        check.ok_or_else(|| format!("the checks are {}", Self::optional_names().join(", ")))
    }

    fn write(&self) -> String {
        self.name().into()
    }
}
