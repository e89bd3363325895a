//! Events as lines for a person: LEDs that stay lit, whole UART lines, decoded packets and other frames.

use std::collections::BTreeMap;
use std::io::{self, Write};

use bitmote_emulator::tooling::{FrameKind, JudgedFrame, Judgement};
use bitmote_emulator::{Board, Event, EventKind, MoteId, Network, Tick, Ticks};
use bitmote_formats::text::{describe_packet, hex, printable};
use bitmote_scenario::PerMote;

/// LEDs share pins with the potentiometer, and flicker unseen while it is set.
const SHORTEST_VISIBLE_LIGHT: Ticks = Ticks::from_micros(100);
/// UART output without a newline is shown after this pause, or at this length.
const UART_PAUSE: Ticks = Ticks::from_millis(50);
const LONGEST_UART_LINE: usize = 200;
/// A frame's bytes are shown with any longer run of one byte, such as a preamble, cut short.
const LONGEST_RUN: usize = 4;

pub(super) struct EventPrinter {
    /// What may yet be added to or taken back, with the tick of its latest change.
    lights: BTreeMap<MoteId, (Tick, [bool; 3])>,
    uart: BTreeMap<(MoteId, u8), (Tick, Vec<u8>)>,
    shown_lights: PerMote<[bool; 3]>,
    boards: PerMote<Board>,
    lines: Vec<(Tick, MoteId, String)>,
    now: Tick,
}

impl EventPrinter {
    pub fn new(network: &Network) -> Self {
        Self {
            lights: BTreeMap::new(),
            uart: BTreeMap::new(),
            shown_lights: PerMote::of(network, |mote| mote.leds()),
            boards: PerMote::of(network, |mote| mote.firmware().board()),
            lines: Vec::new(),
            now: Tick(0),
        }
    }

    pub fn take(&mut self, events: &[Event], now: Tick) {
        events.iter().for_each(|event| self.take_event(event));
        self.now = now;
    }

    pub fn has_lines(&self) -> bool {
        !(self.lines.is_empty() && self.lights.is_empty() && self.uart.is_empty())
    }

    /// Prints, in order, the lines that nothing can still come before.
    pub fn print_settled(&mut self, out: &mut impl Write) -> io::Result<()> {
        self.print(out, self.now)
    }

    pub fn print_all(&mut self, out: &mut impl Write) -> io::Result<()> {
        self.print(out, Tick::NEVER)
    }

    fn print(&mut self, out: &mut impl Write, now: Tick) -> io::Result<()> {
        let lights = self.lights.extract_if(.., |_, (since, _)| *since + SHORTEST_VISIBLE_LIGHT <= now);
        for (mote, (since, lit)) in lights.collect::<Vec<_>>() {
            self.show_lights(since, mote, lit);
        }
        for ((mote, port), (last, bytes)) in
            self.uart.extract_if(.., |_, (last, _)| *last + UART_PAUSE <= now)
        {
            self.lines.push((last, mote, describe_uart(port, &bytes)));
        }
        self.lines.sort_by_key(|&(tick, mote, _)| (tick, mote));
        let ready = self.lines.partition_point(|&(tick, ..)| tick + UART_PAUSE <= now);
        for (tick, mote, text) in self.lines.drain(..ready) {
            writeln!(out, "{tick:>13}  mote {mote:<3} {text}")?;
        }
        out.flush()
    }

    fn take_event(&mut self, &Event { tick, mote, ref kind, .. }: &Event) {
        let board = self.boards[mote];
        let text = match *kind {
            EventKind::Leds { red, green, yellow, .. } => {
                let before = self.lights.insert(mote, (tick, [red, green, yellow]));
                if let Some((since, lit)) =
                    before.filter(|&(since, _)| since + SHORTEST_VISIBLE_LIGHT <= tick)
                {
                    self.show_lights(since, mote, lit);
                }
                return;
            }
            EventKind::Uart { port, byte, .. } => return self.take_uart_byte(tick, mote, port, byte),
            EventKind::PacketSent { ref bytes, .. } => format!("sent      {}", describe_packet(board, bytes)),
            EventKind::PacketReceived { ref bytes, .. } => {
                format!("received  {}", describe_packet(board, bytes))
            }
            EventKind::Judged(ref judgement) => match &**judgement {
                Judgement::Sent(frame) if frame.kind == FrameKind::Unknown => describe_frame(frame),
                _ => return,
            },
            EventKind::AckReceived => "acknowledged".into(),
            EventKind::WatchdogReset => "reset by the watchdog".into(),
            EventKind::Fault { ref message, .. } => format!("fault     {message}"),
            EventKind::Halted => "halted".into(),
            EventKind::PowerOff { is_battery_empty: true, .. } => "off, with its battery empty".into(),
            EventKind::PowerOff { .. } => "switched off".into(),
            EventKind::PowerOn => "switched on".into(),
            _ => return,
        };
        self.lines.push((tick, mote, text));
    }

    fn take_uart_byte(&mut self, tick: Tick, mote: MoteId, port: u8, byte: u8) {
        let (last, mut bytes) = self.uart.remove(&(mote, port)).unwrap_or((tick, Vec::new()));
        if last + UART_PAUSE <= tick {
            self.lines.push((last, mote, describe_uart(port, &std::mem::take(&mut bytes))));
        }
        bytes.push(byte);
        if byte == b'\n' && as_text(&bytes).is_some() || bytes.len() == LONGEST_UART_LINE {
            self.lines.push((tick, mote, describe_uart(port, &bytes)));
        } else {
            self.uart.insert((mote, port), (tick, bytes));
        }
    }

    fn show_lights(&mut self, tick: Tick, mote: MoteId, lit: [bool; 3]) {
        if std::mem::replace(&mut self.shown_lights[mote], lit) != lit {
            let names = ["red", "green", "yellow"].into_iter().zip(lit);
            let names: Vec<_> = names
                .map(|(name, is_lit)| if is_lit { name.into() } else { "-".repeat(name.len()) })
                .collect();
            self.lines.push((tick, mote, format!("LEDs      {}", names.join(" "))));
        }
    }
}

fn describe_frame(frame: &JudgedFrame) -> String {
    let run = |run: &[u8]| match run.len() {
        count if count > LONGEST_RUN => format!("{:02x}*{count}", run[0]),
        _ => hex(run, " "),
    };
    format!("frame     {}", frame.bytes.chunk_by(|a, b| a == b).map(run).collect::<Vec<_>>().join(" "))
}

fn as_text(bytes: &[u8]) -> Option<&str> {
    let is_textual = |character: char| !character.is_control() || "\t\r\n\u{1B}".contains(character);
    std::str::from_utf8(bytes).ok().filter(|text| text.chars().all(is_textual))
}

fn describe_uart(port: u8, bytes: &[u8]) -> String {
    let name = if port == 0 { "UART".into() } else { format!("UART{port}") };
    match as_text(bytes) {
        Some(text) => format!("{name:<9} {}", printable(text.trim_matches(['\r', '\n']))),
        None => format!("{name:<9} [{}]", hex(bytes, " ")),
    }
}
