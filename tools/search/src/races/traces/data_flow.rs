//! Works back from an instruction to the variables and registers that it depended on.

use bitmote_emulator::Firmware;
use bitmote_run::checks::BlamedAccess;

use super::access_trace::{AccessKind, AccessTrace, Step};

/// So many of the branches before an instruction count as having led to it.
const BRANCHES: usize = 3;

/// The reads that gave an instruction its pointer, or else its operands and the branches before it. The latest
/// comes first. The trace must have every instruction.
pub(crate) fn sources(
    trace: &AccessTrace,
    firmware: &Firmware,
    failing: &BlamedAccess,
    is_of_pointer: bool,
) -> Vec<Step> {
    let program = firmware.program();
    let position = trace
        .instructions
        .iter()
        .rposition(|executed| executed.address == failing.instruction && executed.tick <= failing.tick);
    let Some((last, earlier)) =
        trace.instructions[..position.map_or(trace.instructions.len(), |at| at + 1)].split_last()
    else {
        return Vec::new();
    };
    let operands = program.operands(last.address);
    let (mut needed, mut branches) =
        if is_of_pointer { (operands.pointer, 0) } else { (operands.reads, BRANCHES) };
    // The places on the stack whose contents are needed.
    let (mut slots, mut sources) = (Vec::new(), Vec::new());
    for executed in earlier.iter().rev().filter(|executed| executed.serial == last.serial) {
        let operands = program.operands(executed.address);
        let from = trace.steps.partition_point(|step| step.cycle < executed.cycles.start);
        let access = trace
            .steps
            .get(from)
            .filter(|step| step.cycle == executed.cycles.start && step.kind.address().is_some());
        let is_branch = operands.is_conditional && branches > 0;
        let (data, written) = (1 << operands.data, needed & operands.writes);
        let stored_at = access.filter(|step| step.kind.is_write()).and_then(|step| step.kind.address());
        let stored_at = stored_at.or(operands.is_push.then_some(executed.sp.wrapping_add(1)));
        if let Some(index) = slots.iter().position(|&slot| Some(slot) == stored_at) {
            slots.swap_remove(index);
            needed |= data;
        }
        branches -= usize::from(is_branch);
        match access.map(|step| (step, step.kind)) {
            Some((step, AccessKind::Read(address))) if written & data != 0 || is_branch => {
                needed &= !(written & data);
                sources.push(*step);
                slots.extend((address >= trace.variables.statics.end).then_some(address));
            }
            None if operands.is_pop && written != 0 => {
                needed &= !written;
                slots.push(executed.sp);
            }
            None if written != 0 || is_branch => needed = needed & !written | operands.reads,
            _ => {}
        }
    }
    sources.retain(|step| step.kind.address().is_some_and(|address| address < trace.variables.statics.end));
    sources
}
