//! What reaches a mote from outside: levels on its pins, and text on its UART.

use bitmote_emulator::Ticks;
use bitmote_formats::text::excerpt;
use bitmote_formats::values;

use super::Value;
use super::assignment::{Target, prefix};
use crate::Motes;

/// A pin's port and bit, as `PD3`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct PinName(pub char, pub u8);

impl Value for PinName {
    fn parse(text: &str) -> Result<Self, String> {
        match *text.to_ascii_uppercase().as_bytes() {
            [b'P', port @ b'A'..=b'Z', bit @ b'0'..=b'7'] => Ok(Self(port.into(), bit - b'0')),
            _ => Err(format!("{} is not a pin such as PD3", excerpt(text))),
        }
    }

    fn write(&self) -> String {
        format!("P{}{}", self.0, self.1)
    }
}

impl Target for PinName {
    const EXPECTED: &str = "expected [ID:]PIN=LEVEL@TIME, as in 1:PD3=1@2s";
}

/// `LEVEL[@TIME]`. A level of `None` lets the pin go.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct TimedLevel {
    pub level: Option<bool>,
    pub at: Ticks,
}

impl Value for TimedLevel {
    fn parse(text: &str) -> Result<Self, String> {
        let (level, at) = text.split_once('@').unwrap_or((text, "0"));
        let level = match level.trim().to_ascii_lowercase().as_str() {
            "0" | "low" => Some(false),
            "1" | "high" => Some(true),
            "z" => None,
            _ => return Err("a level is 0, 1, or z to let the pin go".into()),
        };
        Ok(Self { level, at: values::time(at)? })
    }

    fn write(&self) -> String {
        format!("{}@{}", self.level.map_or("z", |is_high| if is_high { "1" } else { "0" }), self.at.write())
    }
}

/// `[ID:]TIME=TEXT`. The text has C's escapes, and keeps its blanks.
#[derive(Clone, Debug, PartialEq)]
pub struct UartText {
    pub motes: Motes,
    pub at: Ticks,
    pub bytes: Vec<u8>,
}

impl Value for UartText {
    fn parse(text: &str) -> Result<Self, String> {
        let (left, text) = text.split_once('=').ok_or(r"expected [ID:]TIME=TEXT, as in '0:1s=help\n'")?;
        let (id, at) = values::for_mote(left)?;
        Ok(Self { motes: id.into(), at: values::time(at)?, bytes: unescape(text)? })
    }

    fn write(&self) -> String {
        format!("{}{}={}", prefix(self.motes, ':'), self.at.write(), self.bytes.escape_ascii())
    }
}

/// Unlike C's, `\x` takes at most two digits.
fn unescape(text: &str) -> Result<Vec<u8>, String> {
    const ESCAPES: [&[u8; 12]; 2] = [br#"abefnrtv\'"?"#, b"\x07\x08\x1B\x0C\n\r\t\x0B\\'\"?"];
    let (mut bytes, mut rest) = (Vec::new(), text);
    while let Some((plain, escape)) = rest.split_once('\\') {
        bytes.extend(plain.bytes());
        let (radix, most, digits) = escape.strip_prefix('x').map_or((8, 3, escape), |digits| (16, 2, digits));
        let count = digits.chars().take(most).take_while(|digit| digit.is_digit(radix)).count();
        let numbered = u8::from_str_radix(&digits[..count], radix).ok().map(|byte| (byte, &digits[count..]));
        let named = || {
            let place = ESCAPES[0].iter().position(|name| escape.as_bytes().first() == Some(name))?;
            Some((ESCAPES[1][place], &escape[1..]))
        };
        let unknown = || {
            format!("{} is no escape of C's; a backslash is written twice", excerpt(&format!("\\{escape}")))
        };
        let byte;
        (byte, rest) = numbered.or_else(named).ok_or_else(unknown)?;
        bytes.push(byte);
    }
    Ok([bytes, rest.into()].concat())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn text_has_the_escapes_of_c() {
        assert_eq!(unescape(r"a\n\x41b\101\0 \\é").unwrap(), b"a\nAbA\0 \\\xC3\xA9");
        assert!([r"\", r"\q", r"\xg", r"\777", r"\é"].iter().all(|text| unescape(text).is_err()));
        let every_byte = UartText { motes: Motes::All, at: Ticks(1), bytes: (0..=255).collect() };
        assert_eq!(UartText::parse(&every_byte.write()), Ok(every_byte));
    }
}
