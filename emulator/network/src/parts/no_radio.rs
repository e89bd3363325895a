//! What a board without a radio has in its place.

use avr_emulator_core::{Cycle, Drive, Inputs, PinSet};
use bitmote_snapshot::{OutOfRange, Store};

use super::{Air, Transceiver};
use crate::radio_state::Status;

#[derive(Clone, Copy)]
pub(crate) struct NoRadio;

impl Transceiver for NoRadio {
    type Pins = ();

    fn status(&self) -> Status {
        Status::default()
    }

    fn drive(&mut self, _: &(), _: Cycle, _: &Drive, _: &mut Air) -> PinSet {
        0
    }

    fn may_act_on(&self, _: &(), _: &Drive) -> bool {
        false
    }

    fn inputs(&self, _: &(), _: Cycle, _: PinSet, _: &mut Air) -> Inputs {
        Inputs::default()
    }

    fn is_busy(&self) -> bool {
        false
    }

    fn next_event(&self, _: &mut Air) -> Cycle {
        Cycle::NEVER
    }

    fn advance(&mut self, _: &(), _: Cycle, _: &mut Air) -> PinSet {
        0
    }

    fn power_off(&mut self, _: Cycle, _: &mut Air) {}
}

impl Store<bool> for NoRadio {
    fn store(&self) -> bool {
        true
    }

    fn restore(is_absent: bool) -> Result<Self, OutOfRange> {
        is_absent.then_some(Self).ok_or(OutOfRange)
    }
}
