//! The names of what can go wrong in a run.

use super::Value;

/// The gravest comes first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Check {
    Fault,
    Abort,
    BadJump,
    Overrun,
    BadPointer,
    Reset,
    Expectation,
    Invariant,
    TornAccess,
    LostUpdate,
    LostWakeUp,
    NoProgress,
    Atomicity,
    GarbledOutput,
    MissedPacket,
    MissedAck,
    BusyChannel,
    SpiCollision,
    SpiUnderrun,
    LostInterrupt,
}

const NAMES: [(Check, &str); 20] = [
    (Check::Fault, "fault"),
    (Check::Abort, "abort"),
    (Check::BadJump, "bad-jump"),
    (Check::Overrun, "overrun"),
    (Check::BadPointer, "bad-pointer"),
    (Check::Reset, "reset"),
    (Check::Expectation, "expectation"),
    (Check::Invariant, "invariant"),
    (Check::TornAccess, "torn-access"),
    (Check::LostUpdate, "lost-update"),
    (Check::LostWakeUp, "lost-wake-up"),
    (Check::NoProgress, "no-progress"),
    (Check::Atomicity, "atomicity"),
    (Check::GarbledOutput, "garbled-output"),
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
        !matches!(
            self,
            Self::Fault | Self::Expectation | Self::Invariant | Self::Atomicity | Self::NoProgress
        )
    }

    pub fn optional_names() -> Vec<&'static str> {
        Self::all().filter(|check| check.is_optional()).map(Self::name).collect()
    }

    /// Whether this check must see every access to a variable, which is slow.
    pub fn watches_memory(self) -> bool {
        self.is_clash() || matches!(self, Self::Overrun | Self::BadJump)
    }

    /// Whether this check sees the accesses that are to blame.
    pub fn is_clash(self) -> bool {
        matches!(self, Self::TornAccess | Self::LostUpdate | Self::LostWakeUp)
    }

    /// Whether this check is of the radio's traffic, or of serving it in time.
    pub fn is_of_radio(self) -> bool {
        self >= Self::MissedPacket
    }

    pub fn is_judged_at_end(self) -> bool {
        matches!(self, Self::Expectation | Self::NoProgress)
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
