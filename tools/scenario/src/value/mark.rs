//! A place in the firmware that a run must reach, or must not.

use bitmote_emulator::Ticks;
use bitmote_formats::values;

use super::Value;
use super::assignment::prefix;
use crate::Motes;

/// `[ID:][INTERRUPT in ]PLACE[@TIME]`.
#[derive(Clone, Debug, PartialEq)]
pub struct Mark {
    pub motes: Motes,
    /// With an interrupt, it is reached only when that interrupt is taken just before the place.
    pub interrupt: Option<String>,
    /// A function, a byte address in flash, or one of the outputs.
    pub place: String,
    /// Nothing before this time counts.
    pub from: Ticks,
}

impl Value for Mark {
    fn parse(text: &str) -> Result<Self, String> {
        let (text, from) = text.split_once('@').unwrap_or((text, "0"));
        let (id, text) = values::for_mote(text)?;
        // Two colons are within a C++ name.
        let has_colon = text.split("::").any(|part| part.contains(':'));
        let (interrupt, place) = match text.split_whitespace().collect::<Vec<_>>()[..] {
            [place] if !has_colon => (None, place.into()),
            [interrupt, "in", place] if !has_colon => (Some(interrupt.into()), place.into()),
            _ => return Err("expected [ID:]PLACE[@TIME], as in panic or 1:0x01a4@2s".into()),
        };
        Ok(Self { motes: id.into(), interrupt, place, from: values::time(from)? })
    }

    fn write(&self) -> String {
        let interrupt = self.interrupt.as_ref().map(|name| format!("{name} in ")).unwrap_or_default();
        let from = if self.from.0 > 0 { format!("@{}", self.from.write()) } else { String::new() };
        format!("{}{interrupt}{}{from}", prefix(self.motes, ':'), self.place)
    }
}
