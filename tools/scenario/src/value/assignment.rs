//! Values that begin with the motes that they are for.

use std::path::PathBuf;

use bitmote_emulator::{MoteId, Sensor, Ticks};
use bitmote_formats::text::excerpt;
use bitmote_formats::typed::Literal;
use bitmote_formats::values;

use super::Value;
use crate::Motes;

/// The id and its separator, or nothing for all motes.
pub(super) fn prefix(motes: Motes, separator: char) -> String {
    if let Motes::One(id) = motes { format!("{id}{separator}") } else { String::new() }
}

/// What stands left of the `=` in an [`Assignment`].
pub trait Target: Value {
    /// The message for a text that has no target.
    const EXPECTED: &str;
}

impl Target for String {
    const EXPECTED: &str = "expected [ID:]SYMBOL=VALUE, as in 1:period=250";
}

impl Target for Ticks {
    const EXPECTED: &str = "expected [ID:]TIME=HEX, as in 0:1s=68690a";
}

impl Target for Channel {
    const EXPECTED: &str = "expected an ADC channel and `=` first, as in 1=... or 3:1=...";
}

/// `[ID:]TARGET=VALUE`.
#[derive(Clone, Debug, PartialEq)]
pub struct Assignment<T, V> {
    pub motes: Motes,
    pub target: T,
    pub to: V,
}

impl<T: Target, V: Value> Value for Assignment<T, V> {
    fn parse(text: &str) -> Result<Self, String> {
        let (left, to) =
            text.split_once('=').filter(|(left, _)| !left.trim().is_empty()).ok_or(T::EXPECTED)?;
        let (id, target) = values::for_mote(left)?;
        Ok(Self { motes: id.into(), target: T::parse(target)?, to: V::parse(to.trim())? })
    }

    fn write(&self) -> String {
        let target = self.target.write();
        // A colon in the target would be taken for the end of an id.
        let all =
            if self.motes == Motes::All && (target.contains(':') || target.is_empty()) { "all:" } else { "" };
        format!("{all}{}{target}={}", prefix(self.motes, ':'), self.to.write())
    }

    fn file_mut(&mut self) -> Option<&mut PathBuf> {
        self.to.file_mut()
    }

    fn motes_mut(&mut self) -> Option<&mut Motes> {
        Some(&mut self.motes)
    }
}

/// `ID=VALUE`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct MoteValue<V> {
    pub motes: Motes,
    pub to: V,
}

impl<V> MoteValue<V> {
    pub fn new(id: MoteId, to: V) -> Self {
        Self { motes: Motes::One(id), to }
    }
}

impl<V: Value> Value for MoteValue<V> {
    fn parse(text: &str) -> Result<Self, String> {
        let (id, to) =
            text.split_once('=').ok_or("expected a mote and `=` first: ID=TIME, or ID=PPM for drift")?;
        Ok(Self::new(values::mote_id(id)?, V::parse(to)?))
    }

    fn write(&self) -> String {
        prefix(self.motes, '=') + &self.to.write()
    }

    fn motes_mut(&mut self) -> Option<&mut Motes> {
        Some(&mut self.motes)
    }
}

/// An ADC channel.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Channel(pub u8);

impl Value for Channel {
    fn parse(text: &str) -> Result<Self, String> {
        text.parse().map(Self).map_err(|_| format!("{} is not an ADC channel", excerpt(text)))
    }

    fn write(&self) -> String {
        self.0.to_string()
    }
}

/// How fast the CPU's crystal and Timer 0's run, in ppm.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Drift(pub [i32; 2]);

impl Value for Drift {
    /// One figure stands for both crystals.
    fn parse(text: &str) -> Result<Self, String> {
        let (cpu, watch) = text.split_once(',').unwrap_or((text, text));
        let ppm = |text| i32::try_from(values::integer(text)?).map_err(|error| error.to_string());
        Ok(Self([ppm(cpu)?, ppm(watch)?]))
    }

    fn write(&self) -> String {
        format!("{},{}", self.0[0], self.0[1])
    }
}

/// What a sensor reads from the start, or from a time on.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct TimedSensor {
    pub sensor: Sensor,
    pub at: Option<Ticks>,
}

impl Value for TimedSensor {
    fn parse(text: &str) -> Result<Self, String> {
        let (text, at) = text.split_once('@').map_or((text, None), |(text, at)| (text.trim(), Some(at)));
        let reading =
            || u16::try_from(values::integer(text)?).map_err(|_| "a reading is from 0 to 1023".to_string());
        let sensor = if text == "random" { Sensor::Random } else { Sensor::Constant(reading()?) };
        Ok(Self { sensor, at: at.map(values::time).transpose()? })
    }

    fn write(&self) -> String {
        let reading =
            if let Sensor::Constant(reading) = self.sensor { reading.to_string() } else { "random".into() };
        reading + &self.at.map(|at| format!("@{}", at.write())).unwrap_or_default()
    }
}

/// `VALUE@TIME`.
#[derive(Clone, Debug, PartialEq)]
pub struct TimedValue {
    pub value: Literal,
    pub at: Ticks,
}

impl Value for TimedValue {
    fn parse(text: &str) -> Result<Self, String> {
        let (value, at) =
            text.rsplit_once('@').ok_or("expected [ID:]SYMBOL=VALUE@TIME, as in 1:period=250@10s")?;
        Ok(Self { value: value.parse()?, at: values::time(at)? })
    }

    fn write(&self) -> String {
        format!("{}@{}", self.value, self.at.write())
    }
}

/// `[ID:]MAH`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Battery {
    pub motes: Motes,
    pub milliamp_hours: f64,
}

impl Value for Battery {
    fn parse(text: &str) -> Result<Self, String> {
        let (id, capacity) = values::for_mote(text)?;
        Ok(Self { motes: id.into(), milliamp_hours: values::positive(capacity.trim_end_matches("mAh"))? })
    }

    fn write(&self) -> String {
        prefix(self.motes, ':') + &self.milliamp_hours.write()
    }

    fn motes_mut(&mut self) -> Option<&mut Motes> {
        Some(&mut self.motes)
    }
}

/// `[ID:]TEXT`, where the text may have colons of its own. Without an id, any mote may send it.
#[derive(Clone, Debug, PartialEq)]
pub struct UartPattern {
    pub mote: Option<MoteId>,
    pub text: String,
}

impl Value for UartPattern {
    fn parse(text: &str) -> Result<Self, String> {
        let with_id = |(id, rest)| Some((Some(values::mote_id(id).ok()?), rest));
        let (mote, text) = match text.split_once(':') {
            Some(("any", rest)) => (None, rest),
            split => split.and_then(with_id).unwrap_or((None, text)),
        };
        (!text.is_empty()).then(|| Self { mote, text: text.into() }).ok_or_else(|| "the text is empty".into())
    }

    fn write(&self) -> String {
        format!("{}:{}", self.mote.map_or("any".into(), |id| id.to_string()), self.text)
    }
}
