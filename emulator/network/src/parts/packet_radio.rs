//! What the RFM12B, the RFM69 and the nRF24L01+ share: an SPI port, a few other pins, and the order of their steps.

use std::ops::Range;

use avr_emulator_core::{Cycle, Drive, Inputs, Pin, PinSet};
use bitmote_snapshot::{OutOfRange, Store, packet_radio as stored, radio, store_struct};
use radio_channel::{Passband, Tick, Ticks};

use super::modem::Modem;
use super::spi_port::{ByteEdge, SpiPort};
use super::{Air, Transceiver};
use crate::radio_state::Status;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct PacketRadioPins {
    pub select: Pin,
    pub clock: Pin,
    pub mosi: Pin,
    pub miso: Pin,
    /// The chip's one other input, and its outputs. A set is empty if that pin is not wired.
    pub control: PinSet,
    pub outputs: [PinSet; 6],
}

/// A radio chip behind its pins. Whatever it makes due must be later than the tick that it is given.
pub(crate) trait RadioChip: Copy {
    fn at_power_on() -> Self;

    fn modem(&self) -> &Modem;

    fn modem_mut(&mut self) -> &mut Modem;

    /// One bit for the level of each output.
    fn outputs(&self) -> u8;

    /// What it answers to byte number `index` since it was selected.
    fn answer(&self, index: u8) -> u8;

    fn take_in(&mut self, index: u8, byte: u8, at: Tick, air: &mut Air);

    /// Its select has risen after `count` bytes.
    fn deselect(&mut self, _count: u8, _at: Tick, _: &mut Air) {}

    fn set_control(&mut self, _is_high: bool, _at: Cycle, _: &mut Air) {}

    /// The end of its earliest wait.
    fn due(&self) -> Tick;

    fn end_waits(&mut self, at: Tick, air: &mut Air);

    /// The bits that it asked its modem for have been sent, or have come.
    fn end_bits(&mut self, at: Tick, air: &mut Air);

    fn follow_source(&mut self, at: Tick, air: &mut Air);

    /// Whether it is sending something that ends by itself.
    fn is_busy(&self) -> bool;

    /// Begins its mode again, after a time in which it did not run.
    fn restart(&mut self, at: Tick, air: &mut Air);
}

/// Its access counts the bytes since the chip was selected.
type Port = SpiPort<u8>;

#[derive(Clone, Copy)]
pub(crate) struct PacketRadio<C> {
    port: Port,
    is_control_high: bool,
    resumes: Option<Cycle>,
    chip: C,
}

impl<C: RadioChip> PacketRadio<C> {
    pub fn new() -> Self {
        Self { port: Port::default(), is_control_high: false, resumes: None, chip: C::at_power_on() }
    }

    #[inline]
    fn answer(&self) -> u8 {
        self.chip.answer(self.port.access)
    }

    #[inline]
    fn take_in(&mut self, byte: u8, at: Tick, air: &mut Air) {
        self.chip.take_in(self.port.access, byte, at, air);
        self.port.access = self.port.access.saturating_add(1);
    }

    #[inline]
    fn next_step(&self, air: &mut Air) -> Tick {
        self.chip.modem().next_step(air).min(self.chip.due())
    }

    /// Bits that have come are handled before a change of sender.
    fn step(&mut self, at: Tick, air: &mut Air) {
        self.chip.modem_mut().catch_up(at, air);
        if self.chip.modem().due() <= at {
            self.chip.end_bits(at, air);
        }
        if self.chip.due() <= at {
            self.chip.end_waits(at, air);
        }
        if self.chip.modem_mut().follow(at, air) {
            self.chip.follow_source(at, air);
        }
    }

    #[inline]
    fn pins_changed_from(&self, before: u8, pins: &PacketRadioPins) -> PinSet {
        pins_of(before ^ self.chip.outputs(), pins)
    }
}

#[inline]
fn pins_of(outputs: u8, pins: &PacketRadioPins) -> PinSet {
    (0..)
        .zip(pins.outputs)
        .fold(0, |all, (index, pin)| if outputs >> index & 1 != 0 { all | pin } else { all })
}

impl<C: RadioChip> Transceiver for PacketRadio<C> {
    type Pins = PacketRadioPins;

    #[inline]
    fn status(&self) -> Status {
        self.chip.modem().status
    }

    fn tuning(&self) -> Option<&Passband> {
        self.chip.modem().band()
    }

    fn drive(&mut self, pins: &PacketRadioPins, at: Cycle, drive: &Drive, air: &mut Air) -> PinSet {
        let (may_act, is_selected) = (self.may_act_on(pins, drive), drive.is_low(pins.select));
        if (pins.control & drive.high != 0) != self.is_control_high {
            self.is_control_high ^= true;
            self.chip.set_control(self.is_control_high, at, air);
        }
        if self.port.is_selected && !is_selected {
            self.chip.deselect(self.port.access, air.clock.tick_of(at), air);
        }
        match self.port.drive(is_selected, pins.clock.is_in(drive.high), pins.mosi.is_in(drive.high)) {
            Some(ByteEdge::First) => self.port.outgoing = self.answer(),
            Some(ByteEdge::Last(byte)) => {
                // Firmware may clock the port by hand.
                if let Some(address) = air.writer_at(at).filter(|_| drive.shifted == 0) {
                    air.warnings.spi_instruction = address;
                }
                self.take_in(byte, air.clock.tick_of(at), air);
            }
            None => {}
        }
        pins.miso.mask() | if may_act { pins_of(u8::MAX, pins) } else { 0 }
    }

    #[inline(always)]
    fn may_act_on(&self, pins: &PacketRadioPins, drive: &Drive) -> bool {
        self.port.bits == 8
            || self.port.is_selected && !drive.is_low(pins.select)
            || (pins.control & drive.high != 0) != self.is_control_high
    }

    #[inline]
    fn inputs(&self, pins: &PacketRadioPins, _: Cycle, wanted: PinSet, _: &mut Air) -> Inputs {
        let high = pins_of(self.chip.outputs(), pins);
        let mut inputs = Inputs { high, low: pins_of(u8::MAX, pins) & !high };
        if self.port.is_selected && pins.miso.is_in(wanted) {
            inputs.pull(pins.miso.mask(), self.port.output(|| self.answer()));
        }
        inputs
    }

    #[inline]
    fn is_between_spi_bytes(&self) -> bool {
        self.port.is_between_bytes()
    }

    #[inline]
    fn exchange(
        &mut self,
        pins: &PacketRadioPins,
        byte: u8,
        edges: Range<Cycle>,
        air: &mut Air,
    ) -> Option<(u8, PinSet)> {
        let (answer, before) = (self.port.is_selected.then(|| self.answer())?, self.chip.outputs());
        self.take_in(byte, air.clock.tick_of(edges.end), air);
        Some((answer, self.pins_changed_from(before, pins)))
    }

    fn is_busy(&self) -> bool {
        self.chip.is_busy()
    }

    fn resume(&mut self, at: Cycle) {
        self.chip.modem_mut().abandon();
        self.resumes = Some(at);
    }

    #[inline]
    fn next_event(&self, air: &mut Air) -> Cycle {
        self.resumes.unwrap_or_else(|| {
            let due = self.next_step(air);
            air.clock.cycle_at(due)
        })
    }

    fn advance(&mut self, pins: &PacketRadioPins, to: Cycle, air: &mut Air) -> PinSet {
        let (outputs, answer, to) = (self.chip.outputs(), self.answer(), air.clock.tick_of(to));
        if self.resumes.take().is_some() {
            self.chip.restart(to, air);
        }
        // The cycle of a slow CPU spans several ticks, and each step is taken at its own.
        let mut at = self.next_step(air);
        while at <= to {
            self.step(at, air);
            at = self.next_step(air).max(at + Ticks(1));
        }
        self.pins_changed_from(outputs, pins) | pins.miso.mask_if(answer != self.answer())
    }

    fn catch_up(&mut self, to: Cycle, air: &mut Air) -> bool {
        let to = air.clock.tick_of(to).min(self.chip.due());
        self.chip.modem_mut().catch_up(to, air);
        self.chip.modem().is_sending()
    }

    fn power_off(&mut self, at: Cycle, air: &mut Air) {
        self.chip.modem_mut().switch(Status::default(), air.clock.tick_of(at), air);
        *self = Self::new();
    }
}

store_struct!(Port as radio::SpiPort<u8> { is_selected, clock, bits, incoming, outgoing, access }
    check |port| port.bits <= 8 && (port.bits < 8 || port.clock));

impl<C: Store<S>, S> Store<stored::PacketRadio<S>> for PacketRadio<C> {
    fn store(&self) -> stored::PacketRadio<S> {
        let Self { port, is_control_high, resumes, chip } = self;
        stored::PacketRadio {
            port: port.store(),
            is_control_high: *is_control_high,
            resumes: resumes.store(),
            chip: chip.store(),
        }
    }

    fn restore(stored: stored::PacketRadio<S>) -> Result<Self, OutOfRange> {
        Ok(Self {
            port: Store::restore(stored.port)?,
            is_control_high: stored.is_control_high,
            resumes: Store::restore(stored.resumes)?,
            chip: C::restore(stored.chip)?,
        })
    }
}
