//! PRR, which stops the clocks of single peripherals (ATmega88, pages 39 and 40).

use bitmote_snapshot::{peripherals as stored, store_struct};

use super::schedule::set_bits;
use super::{Bus, CRYSTAL_TIMER, PeripheralId};
use crate::Cycle;
use crate::chip::Register;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct PowerReduction {
    pub registers: [u8; 2],
    /// The stopped peripherals' deadlines have been put off for the time until this cycle.
    since: Cycle,
}

/// The peripheral that has this register, if PRR can stop it.
#[inline(always)]
pub(super) fn owner_of(role: Register) -> Option<PeripheralId> {
    match role {
        Register::Timer(index, _) => Some(PeripheralId::timer(index.into())),
        Register::Uart(index, _) => Some(PeripheralId::uart(index.into())),
        Register::Spi(_) => Some(PeripheralId::Spi),
        Register::Adc(_) => Some(PeripheralId::Adc),
        Register::Twi(_) => Some(PeripheralId::Twi),
        _ => None,
    }
}

impl Bus<'_> {
    /// Stops and restarts peripherals after a write to PRR or ASSR. PRR does not stop a timer on the crystal.
    pub(super) fn reduce_power(&mut self, at: Cycle) {
        let (chip, registers) = (self.context.chip, self.io.power_reduction.registers);
        let named = chip.power_reduction.iter().zip(registers).flat_map(|(owners, byte)| {
            set_bits(byte.into()).filter_map(|bit| owners[bit]).map(PeripheralId::bit)
        });
        let exempt = u32::from(self.io.timers[CRYSTAL_TIMER].is_on_crystal()) << CRYSTAL_TIMER;
        let (stopped, before) = (named.sum::<u32>() & !exempt, self.io.schedule.reduced);
        if stopped == before {
            return;
        }
        self.settle(at);
        self.timer_bank().sync_all(at);
        let since = std::mem::replace(&mut self.io.power_reduction.since, at);
        self.io.clock_domains(chip).put_off(before, since, at);
        self.io.schedule.stop_clocks(self.io.schedule.asleep, stopped);
        self.context.activity.is_disturbed = true;
        self.propagate(at);
        for index in set_bits(before & !stopped).take_while(|&index| index < chip.timers.len()) {
            self.timer_bank().sense_capture_input(index, at);
        }
        self.reschedule_all();
    }
}

store_struct!(PowerReduction as stored::PowerReduction { registers, since });
