//! Values that only say what is to be shown of a run.

use bitmote_emulator::{MoteId, Ticks};
use bitmote_formats::text::excerpt;
use bitmote_formats::values;

use super::Value;
use super::assignment::prefix;
use crate::Motes;

/// `ID:TIME[@ADDRESS]=TEXT`: a moment that a debugger can go to.
#[derive(Clone, Debug, PartialEq)]
pub struct Bookmark {
    pub mote: MoteId,
    pub at: Ticks,
    /// Above 4 MHz two instructions can start in one tick, and this says which is meant.
    pub instruction: Option<u32>,
    pub text: String,
}

impl Value for Bookmark {
    fn parse(text: &str) -> Result<Self, String> {
        let parts = text.split_once('=').and_then(|(left, text)| Some((left.split_once(':')?, text)));
        let ((mote, at), text) = parts.ok_or("expected ID:TIME=TEXT, as in '1:2s=the queue is full'")?;
        let (at, address) = at.split_once('@').map_or((at, None), |(at, address)| (at, Some(address)));
        let in_flash = |text| {
            u32::try_from(values::integer(text)?).map_err(|_| format!("{} is no address", excerpt(text)))
        };
        Ok(Self {
            mote: values::mote_id(mote)?,
            at: values::time(at)?,
            instruction: address.map(in_flash).transpose()?,
            text: text.into(),
        })
    }

    fn write(&self) -> String {
        let address = self.instruction.map(|address| format!("@{address:#06x}")).unwrap_or_default();
        format!("{}:{}{address}={}", self.mote, self.at.write(), self.text)
    }
}

/// `[ID:]FILE:LINE=TEXT`.
#[derive(Clone, Debug, PartialEq)]
pub struct LogPoint {
    pub motes: Motes,
    pub file: String,
    pub line: u32,
    pub text: String,
}

impl Value for LogPoint {
    fn parse(text: &str) -> Result<Self, String> {
        let parts = text.split_once('=').and_then(|(place, text)| Some((place.rsplit_once(':')?, text)));
        let ((file, line), text) =
            parts.ok_or("expected [ID:]FILE:LINE=TEXT, as in 'main.c:12=count is {count}'")?;
        // A path may have a colon of its own, after a drive's letter.
        let (id, file) = values::for_mote(file).unwrap_or((None, file.trim()));
        let number = line.trim().parse().ok().filter(|&line| line > 0 && !file.is_empty());
        let line =
            number.ok_or_else(|| format!("{} is not a file's line", excerpt(&format!("{file}:{line}"))))?;
        Ok(Self { motes: id.into(), file: file.into(), line, text: text.into() })
    }

    fn write(&self) -> String {
        format!("{}{}:{}={}", prefix(self.motes, ':'), self.file, self.line, self.text)
    }

    fn motes_mut(&mut self) -> Option<&mut Motes> {
        Some(&mut self.motes)
    }
}

/// `[ID:]SYMBOL`.
#[derive(Clone, Debug, PartialEq)]
pub struct MoteSymbol {
    pub motes: Motes,
    pub symbol: String,
}

impl Value for MoteSymbol {
    fn parse(text: &str) -> Result<Self, String> {
        let (id, symbol) = values::for_mote(text)?;
        let named = Self { motes: id.into(), symbol: symbol.into() };
        (!symbol.is_empty()).then_some(named).ok_or_else(|| "expected [ID:]SYMBOL, as in 1:route.hops".into())
    }

    fn write(&self) -> String {
        let all = if self.motes == Motes::All && self.symbol.contains(':') { "all:" } else { "" };
        format!("{all}{}{}", prefix(self.motes, ':'), self.symbol)
    }

    fn motes_mut(&mut self) -> Option<&mut Motes> {
        Some(&mut self.motes)
    }
}

/// `TYPE=STRUCT`: the layout of the payload of one type of Active Message.
#[derive(Clone, Debug, PartialEq)]
pub struct MessageLayout {
    pub kind: u8,
    pub name: String,
}

impl Value for MessageLayout {
    fn parse(text: &str) -> Result<Self, String> {
        let parts = text.split_once('=').filter(|(_, name)| !name.trim().is_empty());
        let (kind, name) = parts.ok_or("expected TYPE=STRUCT, as in 6=radio_count_msg")?;
        let kind = u8::try_from(values::integer(kind)?).map_err(|_| "a message's type is from 0 to 255")?;
        Ok(Self { kind, name: name.trim().into() })
    }

    fn write(&self) -> String {
        format!("{}={}", self.kind, self.name)
    }
}
