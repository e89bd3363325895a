//! Maxim's DS1804, a potentiometer of 100 taps with a stored position.

use bitmote_snapshot::{board as stored, store_struct};

use super::{Misuse, Warnings};

const TOP_TAP: u8 = 99;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Ds1804Pins {
    pub is_powered: bool,
    /// The level of the active-low select.
    pub select: bool,
    pub increment: bool,
    pub up: bool,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Ds1804 {
    pins: Ds1804Pins,
    wiper: u8,
    stored: u8,
}

impl Ds1804 {
    pub fn new() -> Self {
        Self { pins: Ds1804Pins::default(), wiper: TOP_TAP, stored: TOP_TAP }
    }

    /// The wiper's distance from the top, from 0 to 99 taps.
    #[inline]
    pub fn setting(&self) -> u8 {
        TOP_TAP - self.wiper
    }

    /// What is wrong with driving these pins next. INC is also an LED's pin, so a step counts only if
    /// firmware has lowered the select for it.
    pub fn misuse_by(&self, pins: Ds1804Pins, warnings: &mut Warnings) -> Option<Misuse> {
        let was_selected = warnings.is_selected_unpowered;
        let is_unpowered = !pins.is_powered && !self.pins.is_powered;
        warnings.is_selected_unpowered = is_unpowered && !pins.select && (was_selected || self.pins.select);
        let is_step = self.pins.increment && !pins.increment;
        (was_selected && warnings.is_selected_unpowered && is_step).then_some(Misuse::Ds1804Unpowered)
    }

    /// A falling INC moves the wiper, which stops at its ends. Deselecting while INC is high stores it.
    pub fn drive(&mut self, pins: Ds1804Pins) {
        let before = std::mem::replace(&mut self.pins, pins);
        if !pins.is_powered {
            return;
        }
        if !before.is_powered {
            self.wiper = self.stored;
        } else if !pins.select && before.increment && !pins.increment {
            self.wiper = if pins.up { (self.wiper + 1).min(TOP_TAP) } else { self.wiper.saturating_sub(1) };
        } else if pins.select && !before.select && pins.increment {
            self.stored = self.wiper;
        }
    }
}

store_struct!(Ds1804 as stored::Ds1804 { pins, wiper, stored }
    check |pot| pot.wiper.max(pot.stored) <= TOP_TAP);

store_struct!(Ds1804Pins as stored::Ds1804Pins { is_powered, select, increment, up });

#[cfg(test)]
mod tests {
    use super::*;

    const SELECTED: Ds1804Pins = Ds1804Pins { is_powered: true, select: false, increment: false, up: false };

    fn step(pot: &mut Ds1804, pins: Ds1804Pins, count: u32) {
        for increment in (0..2 * count).map(|index| index % 2 == 0) {
            pot.drive(Ds1804Pins { increment, ..pins });
        }
    }

    #[test]
    fn the_wiper_moves_only_when_selected_and_stops_at_its_ends() {
        let mut pot = Ds1804::new();
        step(&mut pot, SELECTED, 151);
        assert_eq!(pot.setting(), 99);
        step(&mut pot, Ds1804Pins { up: true, ..SELECTED }, 151);
        step(&mut pot, SELECTED, 10);
        step(&mut pot, Ds1804Pins { select: true, ..SELECTED }, 5);
        assert_eq!(pot.setting(), 10);
    }

    #[test]
    fn only_a_stored_position_survives_a_loss_of_power() {
        for (increment, expected) in [(true, 7), (false, 0)] {
            let mut pot = Ds1804::new();
            step(&mut pot, SELECTED, 7);
            pot.drive(Ds1804Pins { increment, ..SELECTED });
            pot.drive(Ds1804Pins { increment, select: true, ..SELECTED });
            pot.drive(Ds1804Pins::default());
            pot.drive(SELECTED);
            assert_eq!(pot.setting(), expected);
        }
    }
}
