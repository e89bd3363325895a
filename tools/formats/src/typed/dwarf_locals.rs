//! Where DWARF says that a variable lies, at each place in the code.

use std::ops::Range;

use gimli::{
    AttributeValue, BaseAddresses, CfaRule, CieOrFde, DebugFrame, DwAt, Expression, Operation, Register,
    Unit, UnwindContext, UnwindSection,
};

use super::dwarf::{Bytes, Entry};
use super::types::Location;
use crate::image::locate;

const EVERYWHERE: Range<u32> = 0..u32::MAX;
/// GCC numbers the stack pointer after the general registers. This is its data address.
const STACK_POINTER: (Register, u16) = (Register(32), 0x5D);
/// Entries can share their lists, so a small file could give any number of ranges.
const MAX_RANGES: usize = 1 << 22;

type Locations = Vec<(Range<u32>, Location)>;

/// A function, an inlined call or a block.
pub(super) struct Scope {
    pub ranges: Vec<Range<u32>>,
    /// What the offsets of the function's locals count from.
    frame_base: Locations,
}

pub(super) struct Scopes<'a, 'b> {
    dwarf: &'b gimli::Dwarf<Bytes<'a>>,
    /// The canonical frame address in each stretch of code.
    frames: Locations,
    ranges_left: usize,
}

fn address_of(register: Register) -> Option<u16> {
    if register == STACK_POINTER.0 {
        Some(STACK_POINTER.1)
    } else {
        Some(register.0).filter(|&number| number < 32)
    }
}

fn relative(register: Register, offset: i64) -> Option<Location> {
    Some(Location::Relative { pointer: address_of(register)?, offset: offset as u16 })
}

fn overlap(one: &Range<u32>, other: &Range<u32>) -> Option<Range<u32>> {
    Some(one.start.max(other.start)..one.end.min(other.end)).filter(|range| !range.is_empty())
}

fn frame_addresses(section: &DebugFrame<Bytes>, all: &mut Locations) -> gimli::Result<()> {
    let (bases, mut context) = (BaseAddresses::default(), UnwindContext::new());
    let mut entries = section.entries(&bases);
    while let Some(entry) = entries.next()? {
        let CieOrFde::Fde(partial) = entry else { continue };
        let mut rows = partial.parse(DebugFrame::cie_from_offset)?.rows(section, &bases, &mut context)?;
        while let Some(row) = rows.next_row()?.filter(|_| all.len() < MAX_RANGES) {
            if let &CfaRule::RegisterAndOffset { register, offset } = row.cfa() {
                all.extend(
                    relative(register, offset)
                        .map(|at| (row.start_address() as u32..row.end_address() as u32, at)),
                );
            }
        }
    }
    Ok(())
}

impl<'a, 'b> Scopes<'a, 'b> {
    pub fn new(dwarf: &'b gimli::Dwarf<Bytes<'a>>, section: DebugFrame<Bytes<'a>>) -> Self {
        let mut frames = Vec::new();
        if let Err(error) = frame_addresses(&section, &mut frames) {
            tracing::debug!("the DWARF information on frames is damaged: {error}");
        }
        Self { dwarf, frames, ranges_left: MAX_RANGES }
    }

    fn spend(&mut self, ranges: usize) -> Option<()> {
        self.ranges_left = self.ranges_left.saturating_sub(ranges);
        (self.ranges_left > 0).then_some(())
    }

    /// The scope that an entry opens, if any. That of a function which was only inlined or was discarded has no code.
    pub fn open(
        &mut self,
        unit: &Unit<Bytes<'a>>,
        entry: &Entry<'a>,
        outer: Option<&Scope>,
    ) -> Option<Scope> {
        let is_function = entry.tag() == gimli::DW_TAG_subprogram;
        let mut listed = (is_function
            || [gimli::DW_TAG_inlined_subroutine, gimli::DW_TAG_lexical_block].contains(&entry.tag()))
        .then(|| self.dwarf.die_ranges(unit, entry).ok())??;
        let mut ranges = Vec::new();
        while let Some(range) = self.spend(1).and_then(|()| listed.next().ok()?) {
            ranges.push(range.begin as u32..range.end as u32);
        }
        ranges.retain(|range| {
            range.start > 0 && (is_function || outer.is_some_and(|outer| !outer.ranges.is_empty()))
        });
        let frame_base = match outer {
            Some(outer) if !is_function => {
                self.spend(outer.frame_base.len()).map(|()| outer.frame_base.clone())?
            }
            _ => {
                let own = |(range, at): &(Range<u32>, Location)| {
                    Some((ranges.iter().find_map(|own| overlap(own, range))?, *at))
                };
                let frames = self
                    .spend(self.frames.len().min(ranges.len()) * ranges.len())
                    .map(|()| self.frames.iter().filter_map(own).collect::<Vec<_>>())?;
                let in_register = |(range, at)| {
                    (
                        range,
                        if let Location::At(pointer) = at {
                            Location::Relative { pointer, offset: 0 }
                        } else {
                            at
                        },
                    )
                };
                self.listed(unit, entry, gimli::DW_AT_frame_base, &frames)
                    .into_iter()
                    .map(in_register)
                    .collect()
            }
        };
        Some(Scope { ranges, frame_base })
    }

    pub fn locations(
        &mut self,
        unit: &Unit<Bytes<'a>>,
        entry: &Entry<'a>,
        scope: Option<&Scope>,
    ) -> Locations {
        let constant = entry
            .attr_value(gimli::DW_AT_const_value)
            .and_then(|value| value.udata_value().or(value.sdata_value().map(|value| value as u64)));
        match (self.spend(scope.map_or(0, |scope| scope.ranges.len())), constant) {
            (None, _) => Vec::new(),
            (_, Some(value)) => vec![(EVERYWHERE, Location::Constant(value))],
            _ => {
                self.listed(unit, entry, gimli::DW_AT_location, scope.map_or(&[], |scope| &scope.frame_base))
            }
        }
    }

    /// An attribute is one expression for all the code, or a list of them.
    fn listed(
        &mut self,
        unit: &Unit<Bytes<'a>>,
        entry: &Entry<'a>,
        name: DwAt,
        base: &[(Range<u32>, Location)],
    ) -> Locations {
        let mut expressions = Vec::new();
        match entry.attr_value(name) {
            Some(AttributeValue::Exprloc(expression)) => expressions.push((EVERYWHERE, expression)),
            Some(value) => {
                let mut list = self.dwarf.attr_locations(unit, value).ok().flatten();
                while let Some(item) = self.spend(1 + base.len()).and_then(|()| list.as_mut()?.next().ok()?) {
                    expressions.push((item.range.begin as u32..item.range.end as u32, item.data));
                }
            }
            None => {}
        }
        let mut locations = Vec::new();
        for (range, expression) in expressions {
            let operations = operations(expression, unit);
            let from_base = match operations[..] {
                [Operation::FrameOffset { offset }] => offset as u16,
                [Operation::CallFrameCFA] => 0,
                _ => {
                    locations.extend(location(&operations).map(|at| (range, at)));
                    continue;
                }
            };
            locations.extend(base.iter().take_while(|_| self.spend(1).is_some()).filter_map(|(own, at)| {
                match *at {
                    Location::Relative { pointer, offset } => Some((
                        overlap(own, &range)?,
                        Location::Relative { pointer, offset: offset.wrapping_add(from_base) },
                    )),
                    _ => None,
                }
            }));
        }
        locations
    }
}

/// None of the expressions that are understood is longer than eight pieces.
fn operations<'a>(expression: Expression<Bytes<'a>>, unit: &Unit<Bytes<'a>>) -> Vec<Operation<Bytes<'a>>> {
    let mut operations = expression.operations(unit.encoding());
    std::iter::from_fn(|| operations.next().transpose())
        .take(17)
        .collect::<Result<_, _>>()
        .unwrap_or_default()
}

/// A value that must be computed, or that lies in scattered pieces, is taken as optimised out.
fn location(operations: &[Operation<Bytes>]) -> Option<Location> {
    Some(match *operations {
        [Operation::Address { address }] => {
            locate(address).map(|(memory, address)| Location::Static(memory, address))?
        }
        [Operation::RegisterOffset { register, offset, .. }] => relative(register, offset)?,
        [
            Operation::UnsignedConstant { value } | Operation::Address { address: value },
            Operation::StackValue,
        ] => Location::Constant(value),
        [Operation::SignedConstant { value }, Operation::StackValue] => Location::Constant(value as u64),
        [Operation::Register { register }, ..] => {
            let is_next = |(piece, index): (&[Operation<Bytes>], u16)| matches!(*piece, [Operation::Register { register: own }, Operation::Piece { size_in_bits: 8, .. }] if own.0 == register.0.wrapping_add(index));
            (operations.len() == 1 || operations.chunks(2).zip(0..).all(is_next))
                .then_some(Location::At(address_of(register)?))?
        }
        _ => return None,
    })
}
