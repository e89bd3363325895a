//! A probe's log: what one run of a chip did, in entries that are cheap enough for translated code to write.
//!
//! Unlike probe events, a log is not merged with those of other chips, and does not stop repeat skipping. The
//! two ways to run a chip write different logs that tell the same story.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use crate::Cycle;
use crate::cpu::Op;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[repr(u8)]
pub enum LogKind {
    /// An instruction that starts at `cycle` accesses the data `address`, which then holds `value`.
    #[default]
    Read,
    Write,
    /// An instruction ends at `cycle`, and the next is at `address`. Until the next entry of these kinds the CPU
    /// stays in the function that has that address.
    Jump,
    /// The stack has grown, or its pointer has been set.
    Push,
    Call,
    Return,
    InterruptReturn,
    /// `value` is 1 if interrupts are enabled.
    Sleep,
    /// The CPU has executed nothing since the last entry, and goes on at `address`.
    Resume,
    /// The interrupt with the vector `value`, which is at `address`, is accepted at `cycle`, before `instruction`.
    Interrupt,
    /// See [`LogEntry::requests`].
    Requests,
    /// The watchdog resets the chip.
    Reset,
}

impl LogKind {
    pub(crate) fn of(op: Op) -> Self {
        match op {
            Op::Call | Op::Icall => Self::Call,
            Op::Ret => Self::Return,
            Op::Reti => Self::InterruptReturn,
            Op::Sleep => Self::Sleep,
            Op::Push => Self::Push,
            _ => Self::Jump,
        }
    }
}

/// Code addresses are in words. `sp` is the stack pointer afterwards.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[repr(C)]
pub struct LogEntry {
    pub cycle: u64,
    pub instruction: u16,
    pub address: u16,
    pub sp: u16,
    pub value: u8,
    pub kind: LogKind,
}

impl LogEntry {
    #[inline]
    pub(crate) fn of_step(kind: LogKind, at: Cycle, instruction: u16, next: u16, sp: u16) -> Self {
        Self { cycle: at.0, instruction, address: next, sp, value: 0, kind }
    }

    #[inline]
    pub(crate) fn of_interrupt(at: Cycle, vector: u8, from: u16, address: u16, sp: u16) -> Self {
        Self { value: vector, ..Self::of_step(LogKind::Interrupt, at, from, address, sp) }
    }

    #[inline]
    pub(crate) fn of_requests(at: Cycle, vectors: u64) -> Self {
        let [instruction, address, sp] = [0, 16, 32].map(|shift| (vectors >> shift) as u16);
        Self { cycle: at.0, instruction, address, sp, value: (vectors >> 48) as u8, kind: LogKind::Requests }
    }

    /// One bit for each vector that is raised and enabled. The same may be told twice, and late.
    #[inline]
    pub fn requests(&self) -> u64 {
        let parts = [self.value.into(), self.sp, self.address, self.instruction];
        parts.into_iter().fold(0, |vectors, part| vectors << 16 | u64::from(part))
    }
}

/// The last `length` entries before `end` happen `times` more, each time `period` cycles later.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Repetition {
    pub end: usize,
    pub length: usize,
    pub period: u64,
    pub times: u64,
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct ProbeLog {
    pub(crate) entries: Vec<LogEntry>,
    pub(crate) repetitions: Vec<Repetition>,
}

impl ProbeLog {
    /// How many entries it holds, without their repetitions.
    pub fn size(&self) -> usize {
        self.entries.len()
    }

    /// Each stretch of entries, with the repetition that follows it and the entries that are repeated.
    pub fn stretches(&self) -> impl Iterator<Item = (&[LogEntry], Option<(Repetition, &[LogEntry])>)> {
        let starts = [0].into_iter().chain(self.repetitions.iter().map(|repetition| repetition.end));
        let repetitions = self.repetitions.iter().copied().map(Some).chain([None]);
        starts.zip(repetitions).map(|(start, repetition)| {
            let end = repetition.map_or(self.entries.len(), |repetition| repetition.end);
            let part = |range: Range<usize>| &self.entries[range];
            (part(start..end), repetition.map(|repetition| (repetition, part(end - repetition.length..end))))
        })
    }
}
