//! Looking at a mote between runs.

use avr_emulator_core::Cycle;
use radio_channel::{MoteId, Tick, Ticks};

use super::Network;
use crate::config::Firmware;
use crate::energy::Meter;
use crate::error::Error;
use crate::image::{Memory, Variable};
use crate::load::Load;
use crate::mote::Mote;
use crate::parts::Part;

#[derive(Clone, Copy)]
pub struct MoteView<'a> {
    pub(super) network: &'a Network,
    pub(super) index: u32,
}

impl<'a> MoteView<'a> {
    pub(super) fn mote(&self) -> &'a Mote {
        &self.network.state.motes[self.index as usize]
    }

    pub fn id(&self) -> MoteId {
        self.mote().id()
    }

    pub fn firmware(&self) -> &'a Firmware {
        &self.network.firmware[self.index as usize]
    }

    /// The tick at which the mote boots, or last booted if it has been switched off and on.
    pub fn boot_time(&self) -> Tick {
        self.mote().clock().boot
    }

    /// CPU cycles since boot, asleep or awake, up to any halt.
    pub fn cycles(&self) -> u64 {
        self.mote().mcu.divided_cycles(Cycle(self.undivided_cycles()))
    }

    /// The same, but before any clock prescaler, as probes count them.
    #[doc(hidden)]
    pub fn undivided_cycles(&self) -> u64 {
        let cycles = self.mote().mcu.cycles();
        if self.mote().has_stopped() {
            cycles.0
        } else {
            cycles.min(self.mote().clock().cycle_at(self.network.now())).0
        }
    }

    pub fn instructions(&self) -> u64 {
        self.mote().mcu.instructions()
    }

    /// Whether the mote has halted. It is also true while the mote is switched off.
    pub fn has_halted(&self) -> bool {
        self.mote().halted_at().is_some()
    }

    /// The time for which a load has drawn current since the run began.
    pub fn time_in(&self, load: Load) -> Ticks {
        Ticks(self.meter().ticks[load as usize])
    }

    /// The current that a load draws on this mote. A radio's current depends on its settings, so for a
    /// radio it is the mean so far.
    pub fn milliamps(&self, load: Load) -> f64 {
        self.milliamps_by(&self.meter(), load)
    }

    pub fn joules(&self, load: Load) -> f64 {
        Tick(self.time_in(load).0).seconds() * self.milliamps(load) / 1e3 * self.volts()
    }

    /// The voltage by which its energy is counted: that of the network's currents if one was chosen, or else its board's.
    pub fn volts(&self) -> f64 {
        self.network.currents().chosen_volts().unwrap_or(self.firmware().design().volts())
    }

    /// The charge that all its loads have drawn.
    pub fn milliamp_hours(&self) -> f64 {
        let meter = self.meter();
        let charge = |&load: &Load| {
            Tick(meter.ticks[load as usize]).seconds() * self.milliamps_by(&meter, load) / 3600.0
        };
        Load::ALL.iter().map(charge).sum()
    }

    fn meter(&self) -> Meter {
        self.mote().reading(self.firmware().program(), self.network.now())
    }

    fn milliamps_by(&self, meter: &Meter, load: Load) -> f64 {
        let layout = self.firmware().design().layout();
        let measured =
            meter.radio_milliamps(load).filter(|_| layout.radio.is_some_and(|radio| radio.knows_currents));
        let milliamps = self.network.currents().on_board(&layout.currents, load, measured);
        if layout.has_load(load) { milliamps } else { 0.0 }
    }

    /// The capacity of the mote's battery in mAh, if it has one.
    pub fn battery(&self) -> Option<f64> {
        self.network.actions.battery_of(self.index)
    }

    pub fn battery_emptied_at(&self) -> Option<Tick> {
        self.mote().board.small.common.meter.battery_emptied
    }

    /// Whether the red, green and yellow LEDs are lit.
    pub fn leds(&self) -> [bool; 3] {
        self.mote().board.small.common.leds
    }

    /// The setting of the radio's potentiometer, from 0, the highest transmit power, to 99. A board without
    /// one gives 0.
    pub fn potentiometer(&self) -> u8 {
        self.mote().board.small.common.potentiometer.setting()
    }

    /// A page of the external flash. Pages beyond its end read as erased.
    pub fn flash_page(&self, number: u16) -> &'a [u8] {
        &self.mote().board.flash.page(number)[..]
    }

    /// All of the external flash, in the form that [`crate::ExternalFlash::new`] takes. It is empty if the board has none.
    pub fn external_flash(&self) -> Vec<u8> {
        if self.firmware().design().has_external_flash() {
            self.mote().board.flash.contents()
        } else {
            Vec::new()
        }
    }

    /// The data space from address 0 to the end of SRAM: registers, I/O registers and SRAM.
    /// Reading it has no effect on the mote.
    pub fn data_space(&self) -> Vec<u8> {
        let (mcu, ram) = (&self.mote().mcu, self.firmware().design().chip().ram());
        let ram = &mcu.ram()[usize::from(*ram.start())..=usize::from(*ram.end())];
        [
            mcu.registers(),
            &self.mote().io_registers(self.firmware().program(), &self.network.channel_view(self.index))[..],
            ram,
        ]
        .concat()
    }

    /// The first part of this type that was attached to it, as it is now.
    pub fn part<T: Part>(&self) -> Option<&'a T> {
        self.mote().board.attached.find()
    }

    pub(super) fn byte(&self, memory: Memory, address: u32) -> Option<u8> {
        let mcu = &self.mote().mcu;
        match memory {
            Memory::Flash => Some(mcu.flash_byte(self.firmware().program(), address)),
            Memory::Ram => mcu.ram().get(address as usize).copied(),
            Memory::Eeprom => self.mote().eeprom().get(address as usize).copied(),
        }
    }

    /// A variable's value, as an unsigned number.
    pub fn read(&self, variable: &Variable) -> Result<u64, Error> {
        let Variable(symbol, _) = variable;
        let byte = |address| self.byte(symbol.memory, address);
        (0..symbol.size)
            .rev()
            .try_fold(0, |value, index| {
                Some(value << 8 | u64::from(byte(symbol.address.checked_add(index)?)?))
            })
            .ok_or_else(|| Error::OutsideMemory(symbol.name.clone()))
    }
}
