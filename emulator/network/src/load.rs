//! The states in which the parts of a mote draw current.

use serde::{Deserialize, Serialize};

/// A part of a mote in one of its states.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Load {
    CpuActive,
    CpuIdle,
    CpuNoiseReduction,
    CpuPowerDown,
    CpuPowerSave,
    CpuStandby,
    CpuExtendedStandby,
    RadioSleep,
    RadioTransmit,
    RadioReceive,
    /// One lit LED. Two at once count twice.
    Led,
    /// The external flash, while it programs, erases or transfers a page.
    FlashBusy,
    /// All else that draws whenever the mote is on.
    Board,
    /// A CC1000 or CC2420 whose crystal runs, but that neither sends nor receives.
    RadioIdle,
    /// The chip's ADC, while it is enabled.
    Adc,
    /// The external flash, while it is read.
    FlashRead,
    /// The sensor board, while any of its sensors is switched on.
    Sensors,
    /// The chip's watchdog, while it runs.
    Watchdog,
    /// The brown-out detector of an ATmega328P, ATmega1281 or ATmega1284P, while it is on.
    BrownOut,
}

pub(crate) const LOADS: usize = Load::BrownOut as usize + 1;

impl Load {
    pub const ALL: &[Load] = &[
        Self::CpuActive,
        Self::CpuIdle,
        Self::CpuNoiseReduction,
        Self::CpuPowerDown,
        Self::CpuPowerSave,
        Self::CpuStandby,
        Self::CpuExtendedStandby,
        Self::RadioSleep,
        Self::RadioTransmit,
        Self::RadioReceive,
        Self::Led,
        Self::FlashBusy,
        Self::Board,
        Self::RadioIdle,
        Self::Adc,
        Self::FlashRead,
        Self::Sensors,
        Self::Watchdog,
        Self::BrownOut,
    ];

    /// The load's name, and its current on a MICA in mA. docs/energy.md gives the sources.
    fn facts(self) -> (&'static str, f64) {
        match self {
            Self::CpuActive => ("cpu_active", 5.5),
            Self::CpuIdle => ("cpu_idle", 1.6),
            Self::CpuNoiseReduction => ("cpu_noise_reduction", 1.0),
            Self::CpuPowerDown => ("cpu_power_down", 0.001),
            Self::CpuPowerSave => ("cpu_power_save", 0.01),
            Self::CpuStandby => ("cpu_standby", 0.216),
            Self::CpuExtendedStandby => ("cpu_extended_standby", 0.223),
            Self::RadioSleep => ("radio_sleep", 0.0007),
            Self::RadioTransmit => ("radio_transmit", 12.0),
            Self::RadioReceive => ("radio_receive", 3.8),
            Self::Led => ("led", 2.2),
            Self::FlashBusy => ("flash_busy", 15.0),
            Self::Board => ("board", 0.0),
            Self::RadioIdle => ("radio_idle", 0.0),
            Self::Adc => ("adc", 0.3),
            Self::FlashRead => ("flash_read", 6.24),
            Self::Sensors => ("sensors", 0.69),
            Self::Watchdog => ("watchdog", 0.0),
            Self::BrownOut => ("brown_out", 0.0),
        }
    }

    pub(crate) fn milliamps_on_mica(self) -> f64 {
        self.facts().1
    }

    pub fn name(self) -> &'static str {
        self.facts().0
    }
}
