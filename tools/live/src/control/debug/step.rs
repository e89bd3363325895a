//! Where a step of one mote ends. It is shown the mote's instructions in the order in which the step meets them.

use bitmote_emulator::tooling::{Flow, ProbeEvent};
use bitmote_emulator::{Firmware, MoteView};
use bitmote_formats::Failure;
use bitmote_formats::sources::line_at;

use super::stack::inlined_around;
use crate::control::protocol::StepSize;

/// A file's index and a line.
type Line = (u32, u32);

/// What an instruction means for a step.
#[derive(PartialEq)]
pub(super) enum Verdict {
    Pass,
    /// The step ends here, unless a later verdict takes it further.
    Candidate,
    EndHere,
    EndAtCandidate,
}

pub(super) struct Step {
    firmware: Firmware,
    size: StepSize,
    /// Going forwards, the line to leave. Going back, the line whose beginning is sought.
    line: Option<Line>,
    /// How many calls and handlers deep the mote is, beyond the function in which the step is taken.
    depth: i32,
    /// How many inlined functions deep the step began. It does not count once their function has been left.
    inlined_depth: usize,
    has_begun: bool,
}

impl Step {
    pub fn new(mote: &MoteView, size: StepSize, is_back: bool) -> Result<Self, Failure> {
        let (image, id) = (mote.firmware().image(), mote.id());
        if matches!(size, StepSize::Line | StepSize::Over) && image.source_lines.is_empty() {
            return Err(Failure::new(format_args!(
                "mote {id}'s image has no source lines; build it with -g, or step by instruction"
            )));
        } else if !is_back && mote.has_halted() {
            return Err(Failure::new(format_args!("mote {id} has halted or is off")));
        }
        Ok(Self {
            firmware: mote.firmware().clone(),
            size,
            line: line_at(image, mote.pc()).filter(|_| !is_back),
            depth: 0,
            inlined_depth: inlined_around(image, mote.pc()).count(),
            has_begun: false,
        })
    }

    /// No call or handler outlasts a reset.
    pub fn reset(&mut self) {
        self.depth = -1;
    }

    pub fn take_forwards(&mut self, event: ProbeEvent) -> Verdict {
        let mut has_ended = false;
        if let ProbeEvent::Executed { address, .. } = event {
            has_ended = match self.size {
                StepSize::Instruction => self.has_begun,
                StepSize::Out => self.is_outside(address),
                StepSize::Line | StepSize::Over => {
                    self.line_to_stop_at(address).is_some_and(|line| Some(line) != self.line)
                }
            };
        }
        self.has_begun |= matches!(event, ProbeEvent::Executed { .. } | ProbeEvent::Interrupt { .. });
        self.depth += descent(event);
        if has_ended { Verdict::EndHere } else { Verdict::Pass }
    }

    /// A step back by line ends at the first instruction of the line that ran last.
    pub fn take_backwards(&mut self, event: ProbeEvent) -> Verdict {
        self.depth -= descent(event);
        let ProbeEvent::Executed { address, .. } = event else { return Verdict::Pass };
        match self.size {
            StepSize::Instruction => Verdict::EndHere,
            StepSize::Out if self.is_outside(address) => Verdict::EndHere,
            StepSize::Out => Verdict::Pass,
            StepSize::Line | StepSize::Over => match self.line_to_stop_at(address) {
                Some(line) if *self.line.get_or_insert(line) == line => Verdict::Candidate,
                Some(_) => Verdict::EndAtCandidate,
                None => Verdict::Pass,
            },
        }
    }

    fn is_outside(&self, address: u32) -> bool {
        let has_left_inlined = || inlined_around(self.firmware.image(), address).count() < self.inlined_depth;
        self.depth < 0 || self.depth == 0 && self.inlined_depth > 0 && has_left_inlined()
    }

    /// The line of an instruction, unless it is in a call that the step passes over.
    fn line_to_stop_at(&mut self, address: u32) -> Option<Line> {
        let image = self.firmware.image();
        if self.depth < 0 {
            (self.depth, self.inlined_depth) = (0, usize::MAX);
        }
        let is_in_call = || self.depth > 0 || inlined_around(image, address).count() > self.inlined_depth;
        line_at(image, address).filter(|_| self.size == StepSize::Line || !is_in_call())
    }
}

/// How much deeper in calls and handlers a mote is after an event.
fn descent(event: ProbeEvent) -> i32 {
    match event {
        ProbeEvent::Interrupt { .. } => 1,
        // Compilers call the very next instruction to make two bytes of room on the stack.
        ProbeEvent::Executed { flow: Flow::Call, address, next, .. } => (next != address + 2).into(),
        ProbeEvent::Executed { flow: Flow::Return | Flow::InterruptReturn, .. } => -1,
        _ => 0,
    }
}
