//! `--vcd`: a value change dump, with one scope for each mote.

use std::collections::{BTreeMap, BTreeSet};
use std::io::{self, Write};

use bitmote_emulator::tooling::{Flow, Observation, Pin, PinSet, Probe, ProbeEvent, RadioMode};
use bitmote_emulator::{Event, MoteId, MoteView, TICKS_PER_SECOND, Tick};
use bitmote_formats::files::Writer;
use bitmote_formats::typed::{Encoding, Scalar};
use vcd::{TimescaleUnit, VarType};

use super::Recorder;
use super::variables::Watched;
use crate::observe::ends_all_handlers;

const NANOSECONDS_PER_TICK: u64 = 1_000_000_000 / TICKS_PER_SECOND;
const LEGEND: &str =
    "radio_mode: 0 sleep, 1 transmit, 2 receive, 3 idle. interrupt: the running vector, or 0.";

#[derive(Clone, Copy, PartialEq)]
enum Level {
    Number(u64),
    Real(f64),
    Floating,
    Unknown,
}

impl Level {
    fn of(scalar: Scalar, raw: Option<u64>) -> Self {
        match raw {
            _ if scalar.encoding == Encoding::Float => {
                Self::Real(raw.map_or(f64::NAN, |raw| scalar.number(raw).to_f64()))
            }
            Some(raw) => Self::Number(scalar.unsigned(raw)),
            None => Self::Unknown,
        }
    }
}

struct Signal {
    /// Its code in the file, and the end of the line.
    suffix: Vec<u8>,
    width: u32,
    level: Level,
}

struct MoteSignals {
    /// By each pin's bit in a set.
    pins: Vec<Option<Signal>>,
    /// Their levels, once they are known.
    levels: Option<PinSet>,
    radio_mode: Signal,
    sending: Signal,
    air: Signal,
    interrupt: Signal,
    /// The vectors of the handlers under way, innermost last.
    handlers: Vec<u8>,
}

struct Dump {
    out: vcd::Writer<Writer>,
    written_at: Tick,
}

pub(super) struct Waveforms {
    dump: Dump,
    motes: BTreeMap<MoteId, MoteSignals>,
    watched: Watched,
    variables: BTreeMap<MoteId, Vec<Signal>>,
}

impl Dump {
    fn declare(&mut self, name: &str, width: u32, level: Level) -> io::Result<Signal> {
        let name = name.replace(|character: char| !character.is_ascii_alphanumeric(), "_");
        let kind = if matches!(level, Level::Real(_)) { VarType::Real } else { VarType::Wire };
        Ok(Signal {
            suffix: format!("{}\n", self.out.add_var(kind, width, &name, None)?).into(),
            width,
            level,
        })
    }

    fn move_to(&mut self, tick: Tick) -> io::Result<()> {
        if tick > self.written_at {
            self.written_at = tick;
            let mut digits = itoa::Buffer::new();
            let time = digits.format(tick.0.saturating_mul(NANOSECONDS_PER_TICK));
            [b"#", time.as_bytes(), b"\n"]
                .into_iter()
                .try_for_each(|part| self.out.writer().write_all(part))?;
        }
        Ok(())
    }

    fn change(&mut self, tick: Tick, signal: &mut Signal, level: Level) -> io::Result<()> {
        if std::mem::replace(&mut signal.level, level) == level {
            return Ok(());
        }
        self.move_to(tick)?;
        self.write(signal)
    }

    /// A run has millions of changes, so they are written here and not through formatting.
    fn write(&mut self, signal: &Signal) -> io::Result<()> {
        let bit = |index: u32| match signal.level {
            Level::Number(number) => b'0' + (number >> index & 1) as u8,
            Level::Floating => b'z',
            Level::Unknown | Level::Real(_) => b'x',
        };
        let out = self.out.writer();
        if let Level::Real(value) = signal.level {
            write!(out, "r{value} ")?;
        } else if signal.width == 1 {
            out.write_all(&[bit(0)])?;
        } else {
            let mut value = [b' '; 2 + u64::BITS as usize];
            value[0] = b'b';
            value[1..].iter_mut().zip((0..signal.width).rev()).for_each(|(digit, index)| *digit = bit(index));
            out.write_all(&value[..signal.width as usize + 2])?;
        }
        out.write_all(&signal.suffix)
    }

    fn declare_mote(&mut self, mote: &MoteView) -> io::Result<MoteSignals> {
        let (mode, _) = mote.radio();
        let radio_mode = self.declare("radio_mode", 2, Level::Number(mode as u64))?;
        let sending = self.declare(
            "sending",
            1,
            if mode == RadioMode::Transmit { Level::Unknown } else { Level::Floating },
        )?;
        let (air, interrupt) =
            (self.declare("air", 1, Level::Unknown)?, self.declare("interrupt", 8, Level::Number(0))?);
        let mut pins: Vec<_> = (0..PinSet::BITS).map(|_| None).collect();
        for (port, bit) in mote.firmware().design().description().pins() {
            let index = Pin::new(port, bit).mask().trailing_zeros() as usize;
            pins[index] = Some(self.declare(&format!("P{port}{bit}"), 1, Level::Unknown)?);
        }
        Ok(MoteSignals { pins, levels: None, radio_mode, sending, air, interrupt, handlers: Vec::new() })
    }
}

impl Waveforms {
    pub fn new(out: Writer, chosen: &[MoteView], watched: Watched, now: Tick) -> io::Result<Self> {
        let mut dump = Dump { out: vcd::Writer::new(out), written_at: now };
        dump.out.comment(LEGEND)?;
        dump.out.timescale(1, TimescaleUnit::NS)?;
        let chosen: BTreeMap<_, _> = chosen.iter().map(|mote| (mote.id(), mote)).collect();
        let (mut motes, mut variables) = (BTreeMap::new(), BTreeMap::<_, Vec<_>>::new());
        for &id in chosen.keys().chain(watched.0.keys()).collect::<BTreeSet<_>>() {
            dump.out.add_module(&format!("mote{id}"))?;
            if let Some(mote) = chosen.get(&id) {
                motes.insert(id, dump.declare_mote(mote)?);
            }
            for variable in watched.0.get(&id).into_iter().flatten() {
                let (scalar, name) = (variable.scalar, variable.place.path());
                let signal = dump.declare(name, scalar.width, Level::of(scalar, variable.raw()))?;
                variables.entry(id).or_default().push(signal);
            }
            dump.out.upscope()?;
        }
        dump.out.enddefinitions()?;
        dump.out.timestamp(now.0.saturating_mul(NANOSECONDS_PER_TICK))?;
        for mote in motes.values() {
            let pins = mote.pins.iter().flatten();
            [&mote.radio_mode, &mote.sending, &mote.air, &mote.interrupt]
                .into_iter()
                .chain(pins)
                .try_for_each(|signal| dump.write(signal))?;
        }
        variables.values().flatten().try_for_each(|signal| dump.write(signal))?;
        Ok(Self { dump, motes, watched, variables })
    }
}

impl Recorder for Waveforms {
    fn probe(&self, id: MoteId) -> Probe {
        let is_chosen = self.motes.contains_key(&id);
        Probe { pins: is_chosen, air: is_chosen, handlers: is_chosen, ..self.watched.probe(id) }
    }

    fn take(&mut self, event: &Event) -> io::Result<()> {
        let mut change = |signal: &mut Signal, level| self.dump.change(event.tick, signal, level);
        for (index, _, raw) in self.watched.apply(event) {
            let level = Level::of(self.watched.0[&event.mote][index].scalar, raw);
            change(&mut self.variables.entry(event.mote).or_default()[index], level)?;
        }
        let Some(mote) = self.motes.get_mut(&event.mote) else { return Ok(()) };
        if ends_all_handlers(event) {
            mote.handlers.clear();
            return change(&mut mote.interrupt, Level::Number(0));
        }
        let Some(observation) = event.observation() else { return Ok(()) };
        let bit = |level: bool| Level::Number(level.into());
        match observation {
            Observation::Radio(mode) => return change(&mut mote.radio_mode, Level::Number(mode as u64)),
            Observation::Sending(level) => {
                return change(&mut mote.sending, level.map_or(Level::Floating, bit));
            }
            Observation::Air(level) => return change(&mut mote.air, bit(level)),
            Observation::Chip { probe_event: ProbeEvent::Pins { levels }, .. } => {
                let mut changed = mote.levels.replace(levels).map_or(PinSet::MAX, |before| before ^ levels);
                while changed != 0 {
                    let index = changed.trailing_zeros();
                    if let Some(signal) = &mut mote.pins[index as usize] {
                        change(signal, bit(levels >> index & 1 != 0))?;
                    }
                    changed &= changed - 1;
                }
                return Ok(());
            }
            Observation::Chip { probe_event: ProbeEvent::Interrupt { vector, .. }, .. } => {
                mote.handlers.push(vector)
            }
            Observation::Chip {
                probe_event: ProbeEvent::Executed { flow: Flow::InterruptReturn, .. },
                ..
            } => {
                mote.handlers.pop();
            }
            Observation::Chip { .. } | Observation::Tuned(_) | Observation::Ready(_) => return Ok(()),
        }
        change(&mut mote.interrupt, Level::Number(mote.handlers.last().copied().unwrap_or(0).into()))
    }

    fn finish(&mut self, end: Tick) -> io::Result<()> {
        self.dump.move_to(end)?;
        self.dump.out.flush()
    }
}
