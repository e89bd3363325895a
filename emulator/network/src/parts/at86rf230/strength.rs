//! The AT86RF230's RSSI, energy detection and clear channel assessment.

use bitmote_snapshot::{at86rf230 as stored, store_struct};
use radio_channel::{Family, Tick, Ticks};

use super::At86rf230;
use super::registers::{CCA_DONE, CCA_ED_THRES, CCA_MODE, CCA_STATUS, ED_LEVEL};
use super::states::Phase;
use crate::parts::ieee802154::{SYMBOL, power_of};
use crate::parts::{Air, Misuse};

/// Contiki: levels count from this power, the RSSI in steps of 3 dB and the CCA's threshold in steps of 2.
const BASE_DBM: i8 = -91;
const HIGHEST_RSSI: u8 = 28;
const HIGHEST_ENERGY: u8 = 84;
const EIGHT_SYMBOLS: Ticks = Ticks(8 * SYMBOL.0);
/// Contiki's TIME_CCA and TIME_ED_MEASUREMENT.
const ON_REQUEST: Ticks = Ticks::from_micros(140);

#[derive(Clone, Copy, Debug)]
pub(super) struct Strength {
    /// What has been heard from `since` on.
    dbm: i8,
    has_carrier: bool,
    since: Tick,
    /// When a trace next changes the noise.
    pub next_noise: Tick,
    energy: Option<Measurement>,
    assessment: Option<Measurement>,
}

/// An average of the level, in dB above the base.
#[derive(Clone, Copy, Debug)]
struct Measurement {
    begins: Tick,
    ends: Tick,
    /// The level times the ticks, up to the last change.
    sum: u64,
    has_carrier: bool,
}

impl Measurement {
    fn new(begins: Tick, lasts: Ticks) -> Option<Self> {
        Some(Self { begins, ends: begins + lasts, sum: 0, has_carrier: false })
    }

    fn level(&self) -> u8 {
        (self.sum / (self.ends - self.begins).0.max(1)) as u8
    }
}

impl Strength {
    pub const OFF: Self = Self {
        dbm: i8::MIN,
        has_carrier: false,
        since: Tick(0),
        next_noise: Tick::NEVER,
        energy: None,
        assessment: None,
    };

    fn level(&self) -> u8 {
        (self.dbm.saturating_sub(BASE_DBM).max(0) as u8).min(HIGHEST_ENERGY)
    }

    pub fn rssi(&self) -> u8 {
        if self.dbm < BASE_DBM { 0 } else { (self.level() / 3 + 1).min(HIGHEST_RSSI) }
    }

    #[inline]
    pub fn due(&self) -> Tick {
        let end_of = |measurement: &Option<Measurement>| measurement.map_or(Tick::NEVER, |it| it.ends);
        self.next_noise.min(end_of(&self.energy)).min(end_of(&self.assessment))
    }

    /// TinyOS reads a frame's energy after TRX_END, so each SFD starts a measurement.
    pub fn measure_frame(&mut self, at: Tick) {
        self.energy = Measurement::new(at, EIGHT_SYMBOLS);
    }

    pub fn assess_for_sending(&mut self, at: Tick) {
        self.assessment = Measurement::new(at, EIGHT_SYMBOLS);
    }

    fn add_up_to(&mut self, at: Tick) {
        let (level, since) = (u64::from(self.level()), std::mem::replace(&mut self.since, at));
        for measurement in [&mut self.energy, &mut self.assessment].into_iter().flatten() {
            let ticks = (at - since.max(measurement.begins)).0;
            measurement.sum = measurement.sum.saturating_add(level.saturating_mul(ticks));
            measurement.has_carrier |= self.has_carrier && ticks > 0;
        }
    }
}

impl At86rf230 {
    pub(super) fn measure_level(&mut self, at: Tick, air: &Air) {
        let noise = air.noise(Family::SpreadSpectrum, self.status.kilohertz, at);
        self.strength.add_up_to(at);
        self.strength.dbm = power_of(self.source(), noise).round() as i8;
        self.strength.has_carrier = self.source().is_some();
        self.strength.next_noise = air.context.antenna.channel.next_noise_change(at);
    }

    /// A request to a receiver that is starting waits for it. One that meets an acknowledgement is lost.
    fn request(&self, at: Tick, air: &mut Air) -> Option<Measurement> {
        match self.phase {
            _ if !self.state.receives() => {
                air.warn_of_spi(Misuse::At86rf230MeasurementWithoutReceiver, at);
                None
            }
            Phase::Changing | Phase::Retuning => Measurement::new(self.due, ON_REQUEST),
            _ => self.tuner.and(Measurement::new(at, ON_REQUEST)),
        }
    }

    pub(super) fn request_energy(&mut self, at: Tick, air: &mut Air) {
        self.strength.energy = self.request(at, air);
    }

    pub(super) fn request_assessment(&mut self, at: Tick, air: &mut Air) {
        self.registers.set(CCA_DONE, 0);
        self.registers.set(CCA_STATUS, 0);
        self.strength.assessment = self.request(at, air).or(self.strength.assessment);
    }

    pub(super) fn end_measurements(&mut self, at: Tick, air: &mut Air) {
        if self.tuner.is_none() || self.strength.due() > at {
            return;
        }
        self.strength.add_up_to(at);
        if let Some(energy) = self.strength.energy.take_if(|energy| energy.ends <= at) {
            self.registers.set(ED_LEVEL, energy.level());
        }
        let Some(assessment) = self.strength.assessment.take_if(|it| it.ends <= at) else { return };
        let is_loud = assessment.level() > 2 * self.registers.get(CCA_ED_THRES);
        // Contiki's list of the modes.
        let is_busy = match self.registers.get(CCA_MODE) {
            0 => is_loud || assessment.has_carrier,
            1 => is_loud,
            2 => assessment.has_carrier,
            _ => is_loud && assessment.has_carrier,
        };
        if self.phase == Phase::Assessing {
            self.send_if_clear(!is_busy, at, air);
        } else {
            self.registers.set(CCA_DONE, 1);
            self.registers.set(CCA_STATUS, (!is_busy).into());
        }
    }
}

store_struct!(Strength as stored::Strength { dbm, has_carrier, since, next_noise, energy, assessment });

store_struct!(Measurement as stored::Measurement { begins, ends, sum, has_carrier });
