//! The pin change interrupts (ATmega88, pages 83 to 87).

use bitmote_snapshot::{peripherals as stored, store_struct};

use super::pins::byte_of;
use crate::chip::{PinChangeRegister, PinChangeSpec};
use crate::{Cycle, PinSet};

/// Figure 11-1: the cycles from a change to its flag.
const DELAY: u64 = 3;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct PinChange {
    /// The pins that are set in any PCMSKn.
    pub pins: PinSet,
    control: u8,
    flags: u8,
    /// When a change reaches each group's flag.
    arrivals: [Cycle; 4],
}

impl PinChange {
    pub const RESET: Self = Self { pins: 0, control: 0, flags: 0, arrivals: [Cycle::NEVER; 4] };

    pub fn requests(&self) -> u8 {
        self.control & self.flags
    }

    pub fn acknowledge(&mut self, group: u8) {
        self.flags &= !(1 << group);
    }

    /// Takes the pins that have changed. The detector needs no clock, so it acts at once in a deep sleep, where
    /// `division` is `None`.
    pub fn sense(&mut self, spec: &PinChangeSpec, edges: PinSet, division: Option<u8>, at: Cycle) {
        for (arrival, &port) in self.arrivals.iter_mut().zip(spec.ports) {
            if byte_of(edges & self.pins, port) != 0 {
                *arrival = (at + division.map_or(0, |division| DELAY << division)).min(*arrival);
            }
        }
        self.run(at);
    }

    pub fn next_event(&self) -> Cycle {
        self.arrivals.into_iter().fold(Cycle::NEVER, Cycle::min)
    }

    pub fn run(&mut self, at: Cycle) {
        for (group, arrival) in self.arrivals.iter_mut().enumerate().filter(|(_, arrival)| **arrival <= at) {
            (self.flags, *arrival) = (self.flags | 1 << group, Cycle::NEVER);
        }
    }

    pub fn read(&self, spec: &PinChangeSpec, register: PinChangeRegister) -> u8 {
        match register {
            PinChangeRegister::Control => self.control,
            PinChangeRegister::Flags => self.flags,
            PinChangeRegister::Mask(group) => byte_of(self.pins, spec.ports[usize::from(group)]),
        }
    }

    pub fn write(&mut self, spec: &PinChangeSpec, register: PinChangeRegister, byte: u8) {
        match register {
            PinChangeRegister::Control => self.control = byte,
            PinChangeRegister::Flags => self.flags &= !byte,
            PinChangeRegister::Mask(group) => {
                let shift = 8 * spec.ports[usize::from(group)];
                self.pins = self.pins & !(0xFF << shift) | PinSet::from(byte) << shift;
            }
        }
    }
}

store_struct!(PinChange as stored::PinChange { pins, control, flags, arrivals } check |unit| unit.control < 16);
