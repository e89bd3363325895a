//! A timer's clock and capture inputs, with their synchronisers and the noise canceller.

use bitmote_snapshot::{peripherals as stored, store_struct};

use super::counter::Top;
use super::{Timer, flag};
use crate::Cycle;
use crate::chip::ClockSource;

/// "Noise Canceler": the input must hold for four samples.
const NOISE_CANCELLER_CYCLES: u64 = 4;
const ICNC: u8 = 0x80;
const ICES: u8 = 0x40;

/// Edges on their way through a synchroniser.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct DelayedEdges {
    /// When the first arrives.
    due: Cycle,
    /// One bit for each cycle from `due` on.
    edges: u8,
}

impl DelayedEdges {
    pub const NONE: Self = Self { due: Cycle::NEVER, edges: 0 };

    fn push(&mut self, arrives: Cycle) {
        self.due = self.due.min(arrives);
        self.edges |= 1 << (arrives - self.due).min(7);
    }

    /// Takes the first edge if it has arrived by `by`, and returns when it did.
    #[inline]
    fn pop(&mut self, by: Cycle) -> Option<Cycle> {
        let (due, rest) = (self.due, self.edges & !1);
        (due <= by).then(|| {
            let gap = rest.trailing_zeros();
            *self = if rest == 0 { Self::NONE } else { Self { due: due + gap.into(), edges: rest >> gap } };
            due
        })
    }
}

impl Timer {
    pub fn counts_a_pin(&self) -> bool {
        matches!(self.source, ClockSource::PinFalling | ClockSource::PinRising)
    }

    pub fn sense_clock_pin(&mut self, level: bool, at: Cycle) {
        if self.source != if level { ClockSource::PinRising } else { ClockSource::PinFalling } {
        } else if self.input_delay == 0 {
            self.counter.clock();
        } else {
            self.pin_clocks.push(at + self.input_delay.into());
        }
    }

    /// Whether a capture can be worked out later, when its result is read.
    pub fn captures_quietly(&self) -> bool {
        self.enabled_interrupts & flag::CAPTURE == 0 && self.control[1] & ICNC == 0
    }

    /// When an edge next leaves the noise canceller or a synchroniser.
    #[inline]
    pub fn next_input_event(&self) -> Cycle {
        self.capture_settles.min(self.captures.due).min(self.pin_clocks.due)
    }

    /// Acts on the edges that are due at `at`.
    #[inline(never)]
    pub fn run_inputs(&mut self, at: Cycle) {
        if self.capture_settles <= at {
            self.accept_capture_edge(at);
        }
        self.finish_captures(at);
        if self.pin_clocks.pop(at).is_some() {
            self.counter.clock();
        }
    }

    /// Makes the captures whose edges have arrived by `by`. The timer must not have counted past them.
    #[inline]
    pub fn finish_captures(&mut self, by: Cycle) {
        while let Some(at) = self.captures.pop(by) {
            self.capture(at);
        }
    }

    pub(super) fn delay_inputs(&mut self, cycles: u64) {
        for at in [&mut self.capture_settles, &mut self.captures.due, &mut self.pin_clocks.due] {
            *at += cycles;
        }
    }

    /// Takes the level of the capture input without capturing, as at reset.
    pub fn assume_capture_level(&mut self, level: bool) {
        self.capture_level = level;
    }

    #[inline]
    pub fn sense_capture_input(&mut self, level: bool, at: Cycle) {
        if level == self.capture_level {
            self.capture_settles = Cycle::NEVER;
        } else if self.control[1] & ICNC == 0 {
            self.accept_capture_edge(at);
        } else {
            self.capture_settles = self.capture_settles.min(at + NOISE_CANCELLER_CYCLES);
        }
    }

    #[inline]
    fn accept_capture_edge(&mut self, at: Cycle) {
        self.capture_level = !self.capture_level;
        self.capture_settles = Cycle::NEVER;
        if self.capture_level != (self.control[1] & ICES != 0) {
        } else if self.input_delay == 0 {
            self.capture(at);
        } else {
            self.captures.push(at + self.input_delay.into());
        }
    }

    /// Capture is off while its register sets TOP.
    #[inline]
    fn capture(&mut self, at: Cycle) {
        if self.counter.top != Top::Capture {
            self.sync(at);
            self.counter.capture = self.counter.count;
            self.counter.flags |= flag::CAPTURE;
        }
    }
}

store_struct!(DelayedEdges as stored::DelayedEdges { due, edges });
