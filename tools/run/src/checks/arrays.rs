//! Accesses beyond the array that an instruction otherwise stays in.

use std::collections::HashMap;
use std::ops::Range;

use bitmote_emulator::tooling::{ArrayBase, LogEntry, LogKind, MoteLog};
use bitmote_emulator::{Firmware, MoteId};

use super::memory::Found;
use super::{Check, Symptom, Variables};

/// A variable this long is taken for the array whose address the code adds to an index. The compiler also adds
/// the address of a shorter neighbour, for `array[i - 1]`.
const LEAST_ARRAY: usize = 4;
/// An instruction walks through an array once it has taken so many steps of one length.
const LEAST_STEPS: u8 = 2;

/// Where one instruction that has a pointer has been.
#[derive(Clone)]
struct History {
    /// Empty once it has been seen to serve several variables.
    array: Range<u16>,
    base: Option<ArrayBase>,
    last: u16,
    stride: u16,
    steps: u8,
    /// The cycle of its last access, and the time from the one before.
    cycle: u64,
    pace: u64,
}

#[derive(Clone)]
pub(super) struct ArrayOracle {
    mote: MoteId,
    firmware: Firmware,
    /// By the instruction's word address.
    histories: HashMap<u16, History>,
}

impl ArrayOracle {
    pub fn new(mote: MoteId, firmware: &Firmware) -> Self {
        Self { mote, firmware: firmware.clone(), histories: HashMap::new() }
    }

    pub fn take(&mut self, logged: &MoteLog, variables: &Variables, found: &mut Found) {
        for entry in logged.log.stretches().flat_map(|(entries, _)| entries) {
            let (instruction, is_write) = (2 * u32::from(entry.instruction), entry.kind == LogKind::Write);
            if (is_write || entry.kind == LogKind::Read)
                && self.firmware.program().accesses_through_pointer(instruction)
                && let Some(array) = self.left_array(entry, variables)
            {
                let [kind, verb] = if is_write { ["store", "writes"] } else { ["load", "reads"] };
                let (name, tick) = (variables.name_of(array.start), logged.tick_of(entry.cycle));
                let (index, victim) =
                    (i32::from(entry.address) - i32::from(array.start), variables.name_of(entry.address));
                let what =
                    format!("{verb} byte {index} of {name}, which has {}, and so {victim}", array.len());
                let symptom = Symptom::at_tick(
                    Check::Overrun,
                    self.mote,
                    tick,
                    format!("a {kind} goes outside {name}"),
                );
                found
                    .push((tick, Symptom { is_harmless: !is_write, ..symptom.at(instruction, tick, &what) }));
            }
        }
    }

    fn left_array(&mut self, entry: &LogEntry, variables: &Variables) -> Option<Range<u16>> {
        let (&LogEntry { address, cycle, .. }, instruction) = (entry, 2 * u32::from(entry.instruction));
        let (program, image) = (self.firmware.program(), self.firmware.image());
        let history = self.histories.entry(entry.instruction).or_insert_with(|| {
            // A large index is a pointer, to which the code adds the offset of a field.
            let base = program.array_base(instruction);
            let base = base.filter(|base| address.wrapping_sub(base.address) < variables.statics.start);
            let named = base.map(|base| (base.address, variables.extent_of(base.address)));
            let named = named.filter(|(base, array)| array.start == *base && array.len() >= LEAST_ARRAY);
            let array = named.map_or_else(|| variables.extent_of(address), |(_, array)| array);
            let array = if array.len() > 1 { array } else { 0..0 };
            History { array, base, last: address, stride: 0, steps: 0, cycle, pace: 0 }
        });
        if history.array.is_empty() {
            return None;
        }
        let (stride, pace) = (address.wrapping_sub(history.last), cycle.saturating_sub(history.cycle));
        history.steps =
            if stride == history.stride && stride != 0 { history.steps.saturating_add(1) } else { 0 };
        let is_same_loop = std::mem::replace(&mut history.pace, pace) == pace;
        (history.last, history.stride, history.cycle) = (address, stride, cycle);
        if history.array.contains(&address) {
            return None;
        }
        // The compiler may let two paths, each with its own array, share one access.
        let is_shared = |base: ArrayBase| {
            program.jumps().any(|(_, target)| (base.added_at + 1..=instruction).contains(&target))
        };
        let is_indexed = history.base.is_some_and(|base| !is_shared(base));
        // A function that is given one array and then its neighbour pauses in between. One that goes on
        // from call to call, as a handler does, has its pointer in a variable.
        let is_handler =
            || image.function_at(instruction).is_some_and(|function| function.name.starts_with("__vector"));
        let walks_on = history.steps >= LEAST_STEPS
            && (is_same_loop || is_handler())
            && !variables.is_startup(instruction);
        Some(std::mem::take(&mut history.array)).filter(|_| is_indexed || walks_on)
    }
}
