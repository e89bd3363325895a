//! One UART's bytes as lines: text, TinyOS's serial frames and its printf.

use bitmote_emulator::{Tick, Ticks};
use bitmote_formats::messages::MessageDecoder;
use bitmote_formats::serial::{Deframer, Dialect, FLAG, Frame};
use bitmote_formats::text::{hex, printable};

use super::LineKind;

/// Output without a newline is shown after this pause, or at this length.
pub(super) const UART_PAUSE: Ticks = Ticks::from_millis(50);
const LONGEST_LINE: usize = 200;
/// The longest frame, with every byte escaped.
const LONGEST_FRAME: usize = 2 * 260;

pub(super) type Lines = Vec<(Tick, LineKind, String)>;

#[derive(Clone, Default)]
pub(super) struct UartLines {
    /// The tick of the latest byte.
    last: Tick,
    bytes: Vec<u8>,
    deframer: Deframer,
    /// What printf's packets have carried since the last newline.
    printed: Vec<u8>,
}

impl UartLines {
    pub fn take(&mut self, tick: Tick, port: u8, byte: u8, decoder: &MessageDecoder) -> Lines {
        let mut lines = self.flush(tick, port);
        self.last = tick;
        self.bytes.push(byte);
        let longest = if self.bytes[0] == FLAG { LONGEST_FRAME } else { LONGEST_LINE };
        if let Some((dialect, frame)) = self.deframer.take(byte) {
            // Whatever came before the frame's opening flag is no part of it.
            let start = self.bytes[..self.bytes.len() - 1].iter().rposition(|&byte| byte == FLAG);
            self.bytes.truncate(start.filter(|_| dialect != Dialect::OneUnframed).unwrap_or(0));
            lines.extend(self.take_bytes(port));
            self.take_frame(dialect, frame, decoder, &mut lines);
        } else if byte == b'\n' && as_text(&self.bytes).is_some() && !self.may_be_frame()
            || self.bytes.len() >= longest
        {
            lines.extend(self.take_bytes(port));
        }
        lines
    }

    /// A frame's first bytes may look like `~E` and a newline.
    fn may_be_frame(&self) -> bool {
        matches!(self.bytes[..], [FLAG, 0x40..=0x45, ..])
    }

    pub fn is_empty(&self) -> bool {
        self.bytes.is_empty() && self.printed.is_empty()
    }

    /// What has waited long enough for its end.
    pub fn flush(&mut self, now: Tick, port: u8) -> Lines {
        if self.last + UART_PAUSE > now {
            return Lines::new();
        }
        self.take_printed().into_iter().chain(self.take_bytes(port)).collect()
    }

    fn take_bytes(&mut self, port: u8) -> Option<(Tick, LineKind, String)> {
        let bytes = Some(std::mem::take(&mut self.bytes)).filter(|bytes| !bytes.is_empty())?;
        let text = as_text(&bytes).map_or_else(
            || format!("[{}]", hex(&bytes, " ")),
            |text| printable(text.trim_matches(['\r', '\n'])),
        );
        Some((self.last, if port == 0 { LineKind::Uart } else { LineKind::Uart1 }, text))
    }

    fn take_printed(&mut self) -> Option<(Tick, LineKind, String)> {
        let text = Some(std::mem::take(&mut self.printed)).filter(|text| !text.is_empty())?;
        Some((
            self.last,
            LineKind::Printf,
            printable(String::from_utf8_lossy(&text).trim_matches(['\r', '\n'])),
        ))
    }

    fn take_frame(&mut self, dialect: Dialect, frame: Frame, decoder: &MessageDecoder, lines: &mut Lines) {
        let text = match frame {
            Frame::Acknowledgement(token) => format!("acknowledges frame {token}"),
            Frame::Packet(_, packet) => {
                let message = decoder.on_uart(dialect, &packet);
                if let Some(text) = message.as_ref().and_then(|message| message.printed_text()) {
                    for part in text.split_inclusive(|&byte| byte == b'\n') {
                        self.printed.extend_from_slice(part);
                        let is_whole = part.ends_with(b"\n") || self.printed.len() >= LONGEST_LINE;
                        lines.extend(is_whole.then(|| self.take_printed()).flatten());
                    }
                    return;
                }
                message.map_or_else(|| hex(&packet, " "), |message| message.to_string())
            }
        };
        lines.push((self.last, LineKind::Serial, text));
    }
}

fn as_text(bytes: &[u8]) -> Option<&str> {
    let is_textual = |character: char| !character.is_control() || "\t\r\n\u{1B}".contains(character);
    std::str::from_utf8(bytes).ok().filter(|text| text.chars().all(is_textual))
}
