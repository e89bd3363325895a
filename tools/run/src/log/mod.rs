//! One log of all motes, as lines for a person: LEDs that stay lit, whole UART lines, decoded packets, log points.

mod uart;

use std::collections::BTreeMap;
use std::fmt;
use std::sync::Arc;

use bitmote_emulator::tooling::{FrameKind, JudgedFrame, Judgement, ProbeEvent};
use bitmote_emulator::{Event, EventKind, Firmware, MoteId, Network, Tick, Ticks};
use bitmote_formats::messages::MessageDecoder;
use bitmote_formats::text::{hex, printable};
use bitmote_scenario::PerMote;
use uart::{Lines, UART_PAUSE, UartLines};

use crate::assertions::{Assertions, LogPoints};
use crate::observe::probe_event;

/// LEDs share pins with the potentiometer, and flicker unseen while it is set.
const SHORTEST_VISIBLE_LIGHT: Ticks = Ticks::from_micros(100);
/// A frame's bytes are shown with any longer run of one byte, such as a preamble, cut short.
const LONGEST_RUN: usize = 4;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum LineKind {
    Sent,
    Received,
    /// A transmission that no decoder knows.
    Frame,
    Leds,
    Uart,
    Uart1,
    /// A packet in TinyOS's serial framing.
    Serial,
    Printf,
    /// The text of a log point.
    Log,
    Fault,
    /// An acknowledgement, a reset, a halt or a switch of power.
    State,
}

impl LineKind {
    pub fn name(self) -> &'static str {
        ["sent", "received", "frame", "LEDs", "UART", "UART1", "serial", "printf", "log", "fault", "state"]
            [self as usize]
    }
}

/// Its text has no control characters. It displays as the terminal prints it.
#[derive(Clone, Debug, PartialEq)]
pub struct LogLine {
    pub tick: Tick,
    pub mote: MoteId,
    pub kind: LineKind,
    pub text: String,
}

impl fmt::Display for LogLine {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { tick, mote, kind, text } = self;
        match kind {
            LineKind::State => write!(f, "{tick:>13}  mote {mote:<3} {text}"),
            _ => write!(f, "{tick:>13}  mote {mote:<3} {:<9} {text}", kind.name()),
        }
    }
}

/// Turns a run's events into lines. The probes that log points need are always on in a [`crate::Runner`].
#[derive(Clone)]
pub struct Log {
    images: PerMote<Arc<(Firmware, MessageDecoder)>>,
    points: Arc<LogPoints>,
    has_only_points: bool,
    /// What may yet be added to or taken back, with the tick of its latest change.
    lights: BTreeMap<MoteId, (Tick, [bool; 3])>,
    uarts: BTreeMap<(MoteId, u8), UartLines>,
    shown_lights: PerMote<[bool; 3]>,
    /// What has been sampled for the log point that each mote is about to pass.
    sampled: BTreeMap<MoteId, BTreeMap<u16, u8>>,
    lines: Vec<LogLine>,
    now: Tick,
}

impl Log {
    /// It begins where the network stands.
    pub fn new(network: &Network, assertions: &Assertions) -> Self {
        let mut last: Option<Arc<(Firmware, MessageDecoder)>> = None;
        let images = PerMote::of(network, |mote| {
            last.take_if(|image| !image.0.is(mote.firmware()));
            last.get_or_insert_with(|| {
                Arc::new((mote.firmware().clone(), assertions.decoders.of(mote.firmware())))
            })
            .clone()
        });
        Self {
            images,
            points: assertions.log_points.clone(),
            has_only_points: false,
            lights: BTreeMap::new(),
            uarts: BTreeMap::new(),
            shown_lights: PerMote::of(network, |mote| mote.leds()),
            sampled: BTreeMap::new(),
            lines: Vec::new(),
            now: Tick(0),
        }
    }

    /// The same, with the lines of log points alone.
    #[must_use]
    pub fn of_points(self) -> Self {
        Self { has_only_points: true, ..self }
    }

    /// Forgets what is unfinished, and goes on from where the network now stands.
    pub fn restart(&mut self, network: &Network) {
        (self.lights, self.uarts, self.sampled, self.lines) = Default::default();
        self.shown_lights = PerMote::of(network, |mote| mote.leds());
    }

    pub fn decoder(&self, mote: MoteId) -> &MessageDecoder {
        &self.images[mote].1
    }

    /// `events` are all those before `now` that it has not had.
    pub fn take(&mut self, events: &[Event], now: Tick) {
        events.iter().for_each(|event| self.take_event(event));
        self.now = now;
    }

    pub fn has_lines(&self) -> bool {
        !(self.lines.is_empty() && self.lights.is_empty() && self.uarts.values().all(UartLines::is_empty))
    }

    /// Takes out, in order, the lines that nothing can still come before.
    pub fn settled_lines(&mut self) -> Vec<LogLine> {
        self.lines_settled_at(self.now)
    }

    /// Takes out all lines, finished or not.
    pub fn all_lines(&mut self) -> Vec<LogLine> {
        self.lines_settled_at(Tick::NEVER)
    }

    fn lines_settled_at(&mut self, now: Tick) -> Vec<LogLine> {
        let lights = self.lights.extract_if(.., |_, (since, _)| *since + SHORTEST_VISIBLE_LIGHT <= now);
        for (mote, (since, lit)) in lights.collect::<Vec<_>>() {
            self.show_lights(since, mote, lit);
        }
        for (&(mote, port), uart) in &mut self.uarts {
            add_lines(&mut self.lines, mote, uart.flush(now, port));
        }
        self.lines.sort_by_key(|line| (line.tick, line.mote));
        let ready = self.lines.partition_point(|line| line.tick + UART_PAUSE <= now);
        self.lines.drain(..ready).collect()
    }

    fn take_event(&mut self, event @ &Event { tick, mote, ref kind, .. }: &Event) {
        let state = |text: &str| (LineKind::State, text.to_string());
        let describe = |bytes| {
            self.decoder(mote)
                .on_air(bytes)
                .map_or_else(|| hex(bytes, " "), |message| printable(&message.to_string()))
        };
        let (kind, text) = match *kind {
            EventKind::Observed(_) if !self.points.is_empty() => return self.take_probe_event(event),
            _ if self.has_only_points => return,
            EventKind::Leds { red, green, yellow, .. } => {
                let before = self.lights.insert(mote, (tick, [red, green, yellow]));
                if let Some((since, lit)) =
                    before.filter(|&(since, _)| since + SHORTEST_VISIBLE_LIGHT <= tick)
                {
                    self.show_lights(since, mote, lit);
                }
                return;
            }
            EventKind::Uart { port, byte, .. } => {
                let lines =
                    self.uarts.entry((mote, port)).or_default().take(tick, port, byte, &self.images[mote].1);
                return add_lines(&mut self.lines, mote, lines);
            }
            EventKind::PacketSent { ref bytes, .. } => (LineKind::Sent, describe(bytes)),
            EventKind::PacketReceived { ref bytes, .. } => (LineKind::Received, describe(bytes)),
            EventKind::Judged(ref judgement) => match &**judgement {
                Judgement::Sent(frame) if frame.kind == FrameKind::Unknown => {
                    (LineKind::Frame, describe_frame(frame))
                }
                _ => return,
            },
            EventKind::AckReceived => state("acknowledged"),
            EventKind::WatchdogReset => state("reset by the watchdog"),
            EventKind::Fault { ref message, .. } => (LineKind::Fault, message.clone()),
            EventKind::Halted => state("halted"),
            EventKind::PowerOff { is_battery_empty: true, .. } => state("off, with its battery empty"),
            EventKind::PowerOff { .. } => state("switched off"),
            EventKind::PowerOn => state("switched on"),
            _ => return,
        };
        self.lines.push(LogLine { tick, mote, kind, text });
    }

    fn take_probe_event(&mut self, event @ &Event { tick, mote, .. }: &Event) {
        match probe_event(event) {
            Some((ProbeEvent::Sampled { address, value }, _)) => {
                self.sampled.entry(mote).or_default().insert(address, value);
            }
            Some((ProbeEvent::Executed { address, .. }, _)) => {
                let (firmware, sampled) =
                    (&self.images[mote].0, self.sampled.remove(&mote).unwrap_or_default());
                let texts = self
                    .points
                    .at(mote, firmware, address)
                    .map(|point| printable(&point.text(firmware, &sampled)));
                self.lines.extend(texts.map(|text| LogLine { tick, mote, kind: LineKind::Log, text }));
            }
            _ => {}
        }
    }

    fn show_lights(&mut self, tick: Tick, mote: MoteId, lit: [bool; 3]) {
        if std::mem::replace(&mut self.shown_lights[mote], lit) != lit {
            let names =
                ["red", "green", "yellow"].into_iter().zip(lit).zip(self.images[mote].0.design().leds());
            let names: Vec<_> = names
                .filter(|&(_, is_fitted)| is_fitted)
                .map(|((name, is_lit), _)| if is_lit { name.into() } else { "-".repeat(name.len()) })
                .collect();
            self.lines.push(LogLine { tick, mote, kind: LineKind::Leds, text: names.join(" ") });
        }
    }
}

fn add_lines(all: &mut Vec<LogLine>, mote: MoteId, lines: Lines) {
    all.extend(lines.into_iter().map(|(tick, kind, text)| LogLine {
        tick,
        mote,
        kind,
        text: printable(&text),
    }));
}

fn describe_frame(frame: &JudgedFrame) -> String {
    let run = |run: &[u8]| match run.len() {
        count if count > LONGEST_RUN => format!("{:02x}*{count}", run[0]),
        _ => hex(run, " "),
    };
    Vec::from_iter(frame.bytes.chunk_by(|a, b| a == b).map(run)).join(" ")
}
