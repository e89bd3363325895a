//! Values about one link at one time.

use std::fmt;
use std::str::FromStr;

use bitmote_emulator::{Link, LinkChange, MoteId, Tick};
use bitmote_formats::values;

use super::Value;

/// The one bit that a link carries from a tick is inverted.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Flip {
    pub from: MoteId,
    pub to: MoteId,
    pub at: Tick,
}

impl Value for Flip {
    fn parse(text: &str) -> Result<Self, String> {
        let parts = text.split_once('=').and_then(|(link, at)| Some((link.split_once(':')?, at)));
        let ((from, to), at) = parts.ok_or("expected SENDER:RECEIVER=TIME, as in 0:1=260ms")?;
        Ok(Self { from: values::mote_id(from)?, to: values::mote_id(to)?, at: Tick(0) + values::time(at)? })
    }

    fn write(&self) -> String {
        format!("{}:{}={}ticks", self.from, self.to, self.at.0)
    }
}

/// A link is set or removed at a tick.
#[derive(Clone, Copy, Debug)]
pub struct TimedLink {
    pub from: MoteId,
    pub to: MoteId,
    /// `None` removes the link.
    pub bit_error_rate: Option<f64>,
    pub at: Tick,
}

impl TimedLink {
    pub fn change(&self) -> LinkChange {
        match self.bit_error_rate {
            Some(rate) => LinkChange::set(self.at, Link::new(self.from, self.to, rate)),
            None => LinkChange::remove(self.at, self.from, self.to),
        }
    }
}

impl FromStr for TimedLink {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let parts =
            text.split_once('=').and_then(|(ends, rest)| ends.split_once(':').zip(rest.split_once('@')));
        let ((from, to), (rate, at)) =
            parts.ok_or("expected FROM:TO=RATE@TIME or FROM:TO=off@TIME, as in 0:1=0.01@30s")?;
        Ok(Self {
            from: values::mote_id(from)?,
            to: values::mote_id(to)?,
            at: Tick(0) + values::time(at)?,
            bit_error_rate: (rate.trim() != "off").then(|| values::probability(rate)).transpose()?,
        })
    }
}

impl fmt::Display for TimedLink {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let rate = self.bit_error_rate.map_or("off".into(), |rate| format!("{rate:?}"));
        write!(f, "{}:{}={rate}@{}ticks", self.from, self.to, self.at.0)
    }
}
