//! The places in each image that a run must not reach, and those that it must.

use std::collections::BTreeMap;

use bitmote_emulator::{Event, EventKind, Firmware, MoteId, Network, Tick};
use bitmote_formats::Failure;
use bitmote_formats::text::{access_site, excerpt, vector_name};
use bitmote_scenario::value::{Check, Mark};
use bitmote_scenario::{Located, Motes, Options};

const OUTPUTS: [(&str, Sign); 3] = [("frames", Sign::Frames), ("uart", Sign::Uart), ("leds", Sign::Leds)];
const BAD_INTERRUPT: &str = "__bad_interrupt";
/// The C library's functions, and what reaching each means.
const LIBRARY: [(&str, &str); 3] = [
    ("abort", "abort is called, as it is when an assert fails"),
    ("__assert", "an assert fails"),
    (BAD_INTERRUPT, "an interrupt is taken that has no handler"),
];

/// What a mote can be seen to do. Code addresses are in bytes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Sign {
    Frames,
    Uart,
    Leds,
    Code(u32),
    /// An interrupt is taken just before the instruction at this address.
    Landing {
        vector: u8,
        at: u32,
    },
}

impl Sign {
    pub fn of_output(event: &Event) -> Option<Self> {
        match event.kind {
            EventKind::Frame { .. } => Some(Self::Frames),
            EventKind::Uart { .. } => Some(Self::Uart),
            EventKind::Leds { .. } => Some(Self::Leds),
            _ => None,
        }
    }

    /// As a scenario gives it.
    pub fn mark(self, mote: MoteId, firmware: &Firmware, from: Tick) -> Mark {
        let (interrupt, place) = match self {
            Self::Frames | Self::Uart | Self::Leds => {
                (None, OUTPUTS.iter().filter(|(_, sign)| *sign == self).map(|(name, _)| *name).collect())
            }
            Self::Code(at) => (None, format!("{at:#06x}")),
            Self::Landing { vector, at } => {
                (Some(vector_name(firmware, vector).into()), format!("{at:#06x}"))
            }
        };
        Mark { motes: Motes::One(mote), interrupt, place, from: from - Tick(0) }
    }

    fn of(mark: &Mark, firmware: &Firmware) -> Result<Self, String> {
        let (image, place) = (firmware.image(), mark.place.as_str());
        if let Some(&(_, sign)) = OUTPUTS.iter().find(|(name, _)| *name == place && mark.interrupt.is_none())
        {
            return Ok(sign);
        }
        let address = place.strip_prefix("0x").and_then(|digits| u32::from_str_radix(digits, 16).ok());
        if address.is_some_and(|address| address % 2 == 1 || address as usize >= image.flash.len()) {
            return Err(format!("no image has an instruction at {place}"));
        }
        match (address.or_else(|| function_address(firmware, place)), &mark.interrupt) {
            (Some(at), None) => Ok(Self::Code(at)),
            (Some(at), Some(name)) => {
                let names = firmware.design().description().vector_names();
                let vector = names.iter().position(|&known| known == name.trim_end_matches("_vect"));
                let unknown =
                    || format!("the chip has no interrupt {}, but {}", excerpt(name), names[1..].join(", "));
                Ok(Self::Landing { vector: vector.ok_or_else(unknown)? as u8, at })
            }
            (None, _) => Err(format!("no image has a function {}; it may have been inlined", excerpt(place))),
        }
    }
}

/// A mark, as it is in one image.
#[derive(Clone)]
pub struct PlacedMark {
    /// A mark of `NoProgress` must be reached. Any other must not.
    pub check: Check,
    pub motes: Motes,
    pub sign: Sign,
    pub from: Tick,
    /// What has gone wrong if it fails the run.
    pub text: String,
    /// The calls and jumps that lead to it, and what each does.
    pub callers: BTreeMap<u32, String>,
}

#[derive(Clone, Default)]
pub struct Marks {
    images: Vec<(Firmware, Vec<PlacedMark>)>,
}

fn function_address(firmware: &Firmware, name: &str) -> Option<u32> {
    let mut symbols = firmware.image().symbols.iter();
    let name = bitmote_emulator::Symbol::demangle(name);
    symbols.find(|symbol| symbol.is_code && symbol.name == name).map(|symbol| symbol.address)
}

impl PlacedMark {
    pub fn new(check: Check, motes: Motes, sign: Sign, text: String) -> Self {
        Self { check, motes, sign, from: Tick(0), text, callers: BTreeMap::new() }
    }

    fn of_function(firmware: &Firmware, name: &str, start: u32, text: String) -> Self {
        let what = |caller: u32| match name {
            BAD_INTERRUPT => format!("has no handler for {}", vector_name(firmware, (caller / 4) as u8)),
            _ => format!("calls {name}"),
        };
        let callers = firmware.program().jumps().filter(|&(_, target)| target == start);
        let callers = callers.map(|(caller, _)| (caller, what(caller))).collect();
        Self { callers, ..Self::new(Check::Abort, Motes::All, Sign::Code(start), text) }
    }

    fn of(mark: &Mark, is_wanted: bool, firmware: &Firmware) -> Result<Self, String> {
        let (sign, from, place) = (Sign::of(mark, firmware)?, Tick(0) + mark.from, &mark.place);
        let what = match sign {
            Sign::Frames => "a frame is sent".into(),
            Sign::Uart => "a byte is sent on a UART".into(),
            Sign::Leds => "an LED changes".into(),
            Sign::Code(at) if place.starts_with("0x") => {
                format!("{} is reached", access_site(firmware.image(), at))
            }
            Sign::Code(_) => format!("{place} is reached"),
            Sign::Landing { vector, at } => {
                format!("{} interrupts {}", vector_name(firmware, vector), access_site(firmware.image(), at))
            }
        };
        let placed = match sign {
            _ if is_wanted => {
                let text = format!("from {from} on, it never happens that {what}");
                Self::new(Check::NoProgress, mark.motes, sign, text)
            }
            Sign::Code(start) if !place.starts_with("0x") => Self::of_function(firmware, place, start, what),
            Sign::Landing { .. } => Self::new(Check::Atomicity, mark.motes, sign, what),
            _ => Self::new(Check::Abort, mark.motes, sign, what),
        };
        Ok(Self { motes: mark.motes, from, ..placed })
    }

    pub fn is_for(&self, id: MoteId) -> bool {
        [Motes::All, Motes::One(id)].contains(&self.motes)
    }
}

impl Marks {
    /// The C library's marks are among them if `has_library`.
    pub fn resolve(options: &Options, network: &Network, has_library: bool) -> Result<Self, Failure> {
        let mut marks = Self::default();
        if has_library {
            for firmware in network.motes().map(|mote| mote.firmware()) {
                let own = marks.entry(firmware);
                let known = LIBRARY.iter().filter_map(|&(name, meaning)| {
                    Some(PlacedMark::of_function(
                        firmware,
                        name,
                        function_address(firmware, name)?,
                        meaning.into(),
                    ))
                });
                if own.is_empty() {
                    own.extend(known);
                }
            }
        }
        for (all, is_wanted) in [(&options.fail_at, false), (&options.reach, true)] {
            all.iter().try_for_each(|mark| marks.place(mark, is_wanted, network))?;
        }
        Ok(marks)
    }

    /// At least one image must have the place.
    fn place(&mut self, mark: &Located<Mark>, is_wanted: bool, network: &Network) -> Result<(), Failure> {
        let mut images: Vec<&Firmware> = Vec::new();
        for mote in
            mark.motes.ids(network.ids()).map_err(|cause| mark.fail(cause))?.filter_map(|id| network.mote(id))
        {
            images.extend(Some(mote.firmware()).filter(|own| !images.iter().any(|known| known.is(own))));
        }
        let placed: Vec<_> =
            images.iter().map(|firmware| PlacedMark::of(mark, is_wanted, firmware)).collect();
        if let Some(Err(cause)) = placed.iter().min_by_key(|result| result.is_err()) {
            return Err(mark.fail(cause));
        }
        images.into_iter().zip(placed).for_each(|(firmware, placed)| self.entry(firmware).extend(placed));
        Ok(())
    }

    pub fn entry(&mut self, firmware: &Firmware) -> &mut Vec<PlacedMark> {
        let index = self.images.iter().rposition(|(known, _)| known.is(firmware)).unwrap_or_else(|| {
            self.images.push((firmware.clone(), Vec::new()));
            self.images.len() - 1
        });
        &mut self.images[index].1
    }

    pub fn of(&self, firmware: &Firmware) -> &[PlacedMark] {
        self.images.iter().find(|(known, _)| known.is(firmware)).map_or(&[], |(_, marks)| marks)
    }

    pub fn all(&self) -> impl Iterator<Item = &PlacedMark> {
        self.images.iter().flat_map(|(_, marks)| marks)
    }
}
