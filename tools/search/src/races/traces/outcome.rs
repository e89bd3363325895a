//! What a stretch of a run leaves behind: one mote's memory, and all that was seen from outside.

use std::collections::BTreeMap;

use bitmote_emulator::tooling::{Observation, ProbeEvent};
use bitmote_emulator::{Event, EventKind, MoteId, Tick, Ticks};
use bitmote_formats::text::hex;
use bitmote_run::checks::Variables;

use crate::races::trials::trial::TrialRun;

/// Memory is looked at several times, since any one look may fall in the middle of some work.
pub(crate) const LOOKS: usize = 3;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Stream {
    Frames,
    Uart(u8),
    Spi,
    /// Each LED is a stream of its own, so the order between them does not count.
    Led(usize),
}

/// One thing in which two outcomes can differ.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Aspect {
    Output { stream: Stream, index: usize, mote: MoteId },
    Byte(u16),
}

/// One packet, byte or change, and when it came.
type Item = (Tick, Vec<u8>);

pub(crate) struct Outcome {
    /// Each data address's value at each look.
    memory: Vec<[u8; LOOKS]>,
    outputs: BTreeMap<(Stream, MoteId), Vec<Item>>,
    /// Output from this tick on may fall on either side of the end in a like run.
    late: Tick,
}

impl Outcome {
    /// Runs on to each of the looks.
    pub fn of(run: &mut TrialRun, mote: MoteId, variables: &Variables, looks: [Tick; LOOKS]) -> Option<Self> {
        let end = looks[LOOKS - 1];
        let late = end - Ticks((end - run.now()).0 / 4);
        let mut outcome =
            Self { memory: vec![[0; LOOKS]; variables.statics.end.into()], outputs: BTreeMap::new(), late };
        let view = run.runner.network().mote(mote)?;
        // What goes to a radio is judged by what the radio makes of it.
        let (mut leds, has_other_spi) = (view.leds(), !run.has_radio_on(mote));
        for (index, tick) in looks.into_iter().enumerate() {
            run.run_to(tick, |event| outcome.take(event, mote, &mut leds, has_other_spi))?;
            let memory = run.runner.network().mote(mote)?.data_space();
            for address in
                variables.with_registers().into_iter().flatten().take_while(|&at| at < variables.statics.end)
            {
                outcome.memory[usize::from(address)][index] = memory[usize::from(address)];
            }
        }
        Some(outcome)
    }

    fn take(&mut self, event: &Event, mote: MoteId, leds: &mut [bool; 3], has_other_spi: bool) {
        let mut add = |stream, bytes: &[u8]| {
            self.outputs.entry((stream, event.mote)).or_default().push((event.tick, bytes.into()))
        };
        match event.kind {
            EventKind::PacketSent { ref bytes, .. } | EventKind::AckSent { ref bytes, .. } => {
                add(Stream::Frames, bytes)
            }
            EventKind::Uart { port, byte, .. } => add(Stream::Uart(port), &[byte]),
            _ if event.mote != mote => {}
            EventKind::Leds { red, green, yellow, .. } => {
                let before = std::mem::replace(leds, [red, green, yellow]);
                (0..3)
                    .filter(|&led| before[led] != leds[led])
                    .for_each(|led| add(Stream::Led(led), &[leds[led].into()]));
            }
            EventKind::Observed(Observation::Chip {
                probe_event: ProbeEvent::SpiLoad { byte, collides: false, .. },
                ..
            }) if has_other_spi => add(Stream::Spi, &[byte]),
            _ => {}
        }
    }

    /// Output that never comes is empty, and output that comes too late to tell is `None`.
    fn value(&self, aspect: Aspect) -> Option<&[u8]> {
        match aspect {
            Aspect::Byte(address) => Some(&self.memory[usize::from(address)]),
            Aspect::Output { stream, index, mote } => match self.item(stream, index, mote) {
                Some((tick, bytes)) => (*tick < self.late).then_some(bytes),
                None => Some(&[]),
            },
        }
    }

    pub fn byte(&self, address: u16) -> [u8; LOOKS] {
        self.memory[usize::from(address)]
    }

    fn item(&self, stream: Stream, index: usize, mote: MoteId) -> Option<&Item> {
        self.outputs.get(&(stream, mote))?.get(index)
    }

    pub fn agrees(&self, other: &Self, aspect: Aspect) -> bool {
        self.value(aspect).is_some() && self.value(aspect) == other.value(aspect)
    }

    /// A byte must differ at every look.
    pub fn differs(&self, other: &Self, aspect: Aspect) -> bool {
        match (self.value(aspect).zip(other.value(aspect)), aspect) {
            (Some((own, other)), Aspect::Byte(_)) => own.iter().zip(other).all(|(a, b)| a != b),
            (both, _) => both.is_some_and(|(own, other)| own != other),
        }
    }

    /// The first difference in each stream, and then each byte that differs.
    pub fn differences(&self, other: &Self) -> Vec<Aspect> {
        let mut streams: Vec<_> =
            self.outputs.iter().chain(&other.outputs).map(|(&key, items)| (key, items.len())).collect();
        streams.sort_by_key(|&(key, length)| (key, std::cmp::Reverse(length)));
        streams.dedup_by_key(|(key, _)| *key);
        let outputs = streams.into_iter().filter_map(|((stream, mote), length)| {
            (0..length)
                .map(|index| Aspect::Output { stream, index, mote })
                .find(|&aspect| self.differs(other, aspect))
        });
        let bytes =
            (0..self.memory.len() as u16).map(Aspect::Byte).filter(|&aspect| self.differs(other, aspect));
        outputs.chain(bytes).collect()
    }

    /// Whether nothing differs, even for a while.
    pub fn equals(&self, other: &Self) -> bool {
        self.memory == other.memory && self.differences(other).is_empty()
    }

    /// Says how this outcome differs from `sound`, and by when that shows, if that is known.
    pub fn describe(&self, sound: &Self, aspect: Aspect, variables: &Variables) -> (String, Option<Tick>) {
        let (stream, index, mote) = match aspect {
            Aspect::Output { stream, index, mote } => (stream, index, mote),
            Aspect::Byte(address) => {
                let [(name, own), (_, other)] = [self, sound].map(|outcome| {
                    variables.value_at(address, |at| {
                        outcome.memory.get(usize::from(at)).map_or(0, |looks| looks[0])
                    })
                });
                return (format!("{name} is left at {own}, not {other}"), None);
            }
        };
        let [own, other] = [self, sound].map(|outcome| outcome.item(stream, index, mote));
        let what = match stream {
            Stream::Frames => "a packet".into(),
            Stream::Uart(port) => format!("a byte on UART {port}"),
            Stream::Spi => "a byte on SPI".into(),
            Stream::Led(led) => format!("a change of the {} LED", ["red", "green", "yellow"][led]),
        };
        let is_at = |outcome: &Self, index: usize, (_, bytes): &Item| {
            outcome.item(stream, index, mote).is_some_and(|(_, there)| there == bytes)
        };
        let how = match (own, other) {
            (None, _) => "missing".into(),
            (_, None) => "one too many".into(),
            (Some(own), _) if index > 0 && is_at(self, index - 1, own) => "doubled".into(),
            (Some(own), _) if is_at(sound, index + 1, own) => "missing".into(),
            (Some((_, own)), Some((_, other))) => format!("{}, not {}", hex(own, ""), hex(other, "")),
        };
        (format!("{what} from mote {mote} is {how}"), own.max(other).map(|&(tick, _)| tick))
    }
}
