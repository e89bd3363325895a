//! What reaches a mote from outside at set times: bytes on its UART, packets, and changes of its sensors and pins.

use avr_emulator_core::{Inputs, Pin, PinSet};
use bitmote_snapshot::{board as stored, store_struct};
use radio_channel::{BitTime, Heard, Modulation, Source, TICKS_PER_SECOND, Tick, Ticks};

use super::Sensor;
use crate::error::Error;
use crate::packet::{AirFormat, MICA2_BIT, ieee802154, mica, mica2, rfm, shockburst};

/// The bit time at which MICA firmware clocks the radio.
const RADIO_BIT: Ticks = Ticks(102);
/// The gap after an injected packet, in bits, which leaves time for its acknowledgement.
const PACKET_GAP: u64 = 80;
const FRAME_GAP: u64 = 320;
const INJECTED_DBM: f32 = -55.0;
pub(crate) const MAX_BAUD: u32 = 1_000_000;

/// Something that reaches a mote from outside.
#[derive(Clone, Debug, PartialEq)]
pub enum Stimulus {
    Uart {
        baud: u32,
        bytes: Vec<u8>,
    },
    /// A message in the board's format, without its CRC.
    Packet(Vec<u8>),
    /// An ADC channel, and what it reads from then on.
    Sensor(u8, Sensor),
    /// A pin, by its port and bit, and the level that it is driven to from then on. `None` releases it.
    Pin(char, u8, Option<bool>),
}

/// The state of the UART's line and of the air just before a stimulus was queued, to which they can be cut
/// back.
#[derive(Clone, Copy, Debug)]
struct Mark {
    uart_edges: usize,
    uart_free_at: Tick,
    radio_edges: usize,
    frames_free_at: Tick,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Stimuli {
    /// When the UART's line, which idles high, changes.
    uart_edges: Vec<Tick>,
    pub uart_free_at: Tick,
    /// When the injected carrier, which idles low, changes.
    radio_edges: Vec<Tick>,
    /// Injected packets for a radio with a bit clock, and when the next may begin.
    pub frames: Heard,
    frames_free_at: Tick,
    /// In order of channel, and then of time.
    sensor_changes: Vec<(Tick, u8, Sensor)>,
    /// Each pin's mask, and when it is driven to what. In order of pin, and then of time.
    pin_changes: Vec<(PinSet, Tick, Option<bool>)>,
    /// The pins that are ever driven.
    pub pins: PinSet,
    /// The bytes and packets that [`Self::enqueue`] has taken, in order of time.
    queue: Vec<(Tick, Stimulus, Mark)>,
}

impl Stimuli {
    /// Bytes and packets wait for those of earlier ticks, in whatever order they are added. The board must have
    /// the channel or the pin.
    pub fn add(
        &mut self,
        format: &Result<AirFormat, Error>,
        at: Tick,
        stimulus: &Stimulus,
    ) -> Result<(), Error> {
        let send = |stimuli: &mut Self, at: Tick, stimulus: &Stimulus| match *stimulus {
            Stimulus::Uart { baud, ref bytes } => stimuli.send_to_uart(at, baud, bytes),
            Stimulus::Packet(ref message) => stimuli.inject(format.clone()?, at, message),
            Stimulus::Sensor(..) | Stimulus::Pin(..) => unreachable!("these are never queued"),
        };
        match *stimulus {
            Stimulus::Sensor(channel, sensor) => self.change_sensor(at, channel, sensor),
            Stimulus::Pin(port, bit, level) => self.change_pin(at, Pin::new(port, bit).mask(), level),
            _ => return self.enqueue(at, stimulus, send),
        }
        Ok(())
    }

    /// Encodes a message and puts it on the air, after any packet that is already there.
    pub fn inject(&mut self, format: AirFormat, at: Tick, message: &[u8]) -> Result<(), Error> {
        let at_rate = |bit_time| Modulation { family: format.family(), kilohertz: 0, bit_time };
        match format {
            AirFormat::Mica => self.send_to_radio(at, &mica::encode(message).ok_or(Error::BadMessage)?),
            AirFormat::Mica2 => {
                let bytes = mica2::encode(message).ok_or(Error::BadMessage)?;
                self.send_frame(at, &bytes, at_rate(MICA2_BIT), true);
            }
            AirFormat::Ieee802154 => {
                let bytes = ieee802154::encode(message).ok_or(Error::BadFrame)?;
                self.send_frame(at, &bytes, at_rate(BitTime::of(ieee802154::BIT)), false);
            }
            AirFormat::Rfm => {
                let bytes = rfm::encode(message)
                    .ok_or(Error::BadPacket("a group, a header, a length, and that many bytes of data"))?;
                self.send_frame(at, &bytes, at_rate(rfm::USUAL_BIT), false);
            }
            AirFormat::ShockBurst => {
                // Each has a new id, so that no packet is taken for a copy of the one before.
                let bytes = shockburst::encode(message, self.queue.len() as u8).ok_or(Error::BadPacket(
                    "the width of its address, that address, and up to 32 bytes of data",
                ))?;
                self.send_frame(at, &bytes, at_rate(shockburst::BIT_AT_1_MBPS), false);
            }
            AirFormat::Ook => return Err(Error::NoPackets),
        }
        Ok(())
    }

    /// Inserts a stimulus in order of time. It takes back the later ones, calls `send` for the new one, and
    /// then sends the later ones again. If `send` fails, it must have changed nothing.
    fn enqueue(
        &mut self,
        at: Tick,
        stimulus: &Stimulus,
        send: impl Fn(&mut Self, Tick, &Stimulus) -> Result<(), Error>,
    ) -> Result<(), Error> {
        let later = self.queue.split_off(self.queue.partition_point(|&(tick, ..)| tick <= at));
        if let Some(&(.., mark)) = later.first() {
            self.uart_edges.truncate(mark.uart_edges);
            self.radio_edges.truncate(mark.radio_edges);
            self.frames.forget_from(mark.frames_free_at);
            (self.uart_free_at, self.frames_free_at) = (mark.uart_free_at, mark.frames_free_at);
        }
        let mut append = |at: Tick, stimulus: Stimulus| {
            let mark = Mark {
                uart_edges: self.uart_edges.len(),
                uart_free_at: self.uart_free_at,
                radio_edges: self.radio_edges.len(),
                frames_free_at: self.frames_free_at,
            };
            send(self, at, &stimulus).map(|()| self.queue.push((at, stimulus, mark)))
        };
        let result = append(at, stimulus.clone());
        later.into_iter().try_for_each(|(at, stimulus, _)| append(at, stimulus)).and(result)
    }

    /// Sends frames of 8 data bits and one stop bit, back to back, after any that are already on the line.
    pub fn send_to_uart(&mut self, at: Tick, baud: u32, bytes: &[u8]) -> Result<(), Error> {
        if !(1..=MAX_BAUD).contains(&baud) {
            return Err(Error::BadBaud(MAX_BAUD));
        }
        let start = at.max(self.uart_free_at);
        let time_of = |bit: u64| start + Ticks(bit * TICKS_PER_SECOND / u64::from(baud));
        let levels = bytes
            .iter()
            .flat_map(|&byte| (0..10).map(move |bit| (0x200 | u16::from(byte) << 1) >> bit & 1 != 0));
        for (bit, level) in (0..).zip(levels) {
            if level != self.uart_edges.len().is_multiple_of(2) {
                self.uart_edges.push(time_of(bit));
            }
        }
        self.uart_free_at = time_of(10 * bytes.len() as u64);
        Ok(())
    }

    /// Sends bytes, most significant bit first, after any packet that is already on the air.
    fn send_to_radio(&mut self, at: Tick, bytes: &[u8]) {
        let bits = |count: u64| Ticks(count * RADIO_BIT.0);
        let start = self.radio_edges.last().map_or(at, |&last| at.max(last + bits(PACKET_GAP)));
        let levels = bytes.iter().flat_map(|&byte| (0..8).rev().map(move |bit| byte >> bit & 1 != 0));
        for (bit, level) in (0..).zip(levels.chain([false])) {
            if level == self.radio_edges.len().is_multiple_of(2) {
                self.radio_edges.push(start + bits(bit));
            }
        }
    }

    /// Does what [`Self::send_to_radio`] does, for a radio with a bit clock.
    fn send_frame(&mut self, at: Tick, bytes: &[u8], modulation: Modulation, is_manchester: bool) {
        let since = at.max(self.frames_free_at);
        let chip = |index: u64| since + Ticks(modulation.bit_time.times(index).0 / 2);
        let levels = bytes.iter().flat_map(|&byte| (0..8).rev().map(move |bit| byte >> bit & 1 != 0));
        for (index, level) in
            (0..).zip(levels.flat_map(|level| [level, level ^ is_manchester]).chain([false]))
        {
            self.frames.levels.set(chip(index), level);
        }
        let chips = 16 * bytes.len() as u64;
        self.frames
            .set_source(since, Some(Source { since, modulation, dbm: INJECTED_DBM, bit_error_rate: 0.0 }));
        self.frames.set_source(chip(chips), None);
        self.frames_free_at = chip(chips + 2 * FRAME_GAP);
    }

    #[inline]
    pub fn has_radio_edges(&self) -> bool {
        !self.radio_edges.is_empty()
    }

    #[inline]
    pub fn radio_level(&self, at: Tick) -> bool {
        self.has_radio_edges() && has_toggled(&self.radio_edges, at)
    }

    #[inline]
    pub fn next_radio_edge(&self, after: Tick) -> Tick {
        next_of(&self.radio_edges, after)
    }

    fn change_sensor(&mut self, at: Tick, channel: u8, sensor: Sensor) {
        self.sensor_changes.insert(self.changes_until(channel, at), (at, channel, sensor));
    }

    fn changes_until(&self, channel: u8, at: Tick) -> usize {
        self.sensor_changes.partition_point(|&(tick, changed, _)| (changed, tick) <= (channel, at))
    }

    fn change_pin(&mut self, at: Tick, pin: PinSet, level: Option<bool>) {
        self.pin_changes.insert(self.pin_changes_until(pin, at), (pin, at, level));
        self.pins |= pin;
    }

    fn pin_changes_until(&self, pin: PinSet, at: Tick) -> usize {
        self.pin_changes.partition_point(|&(changed, tick, _)| (changed, tick) <= (pin, at))
    }

    /// A pin that is driven from outside overrides the board's parts.
    #[cold]
    pub fn drive_pins(&self, at: Tick, mut inputs: Inputs) -> Inputs {
        for pin in each_pin(self.pins) {
            if let Some(&(changed, _, Some(level))) =
                self.pin_changes[..self.pin_changes_until(pin, at)].last()
                && changed == pin
            {
                inputs = Inputs { high: inputs.high & !pin, low: inputs.low & !pin };
                inputs.pull(pin, level);
            }
        }
        inputs
    }

    #[cold]
    pub fn next_pin_change(&self, pins: PinSet, after: Tick) -> Tick {
        let next =
            |pin| self.pin_changes.get(self.pin_changes_until(pin, after)).filter(|change| change.0 == pin);
        each_pin(pins & self.pins).filter_map(next).map(|&(_, tick, _)| tick).min().unwrap_or(Tick::NEVER)
    }

    #[inline]
    pub fn uart_level(&self, at: Tick) -> bool {
        self.uart_edges.is_empty() || !has_toggled(&self.uart_edges, at)
    }

    #[inline]
    pub fn next_uart_edge(&self, after: Tick) -> Tick {
        next_of(&self.uart_edges, after)
    }

    /// What a channel has last been changed to, if anything.
    pub fn sensor(&self, channel: u8, at: Tick) -> Option<Sensor> {
        let &(_, changed, sensor) = self.sensor_changes[..self.changes_until(channel, at)].last()?;
        (changed == channel).then_some(sensor)
    }
}

/// The mask of each pin of a set.
fn each_pin(pins: PinSet) -> impl Iterator<Item = PinSet> {
    let rests = std::iter::successors(Some(pins), |rest| Some(rest & rest.wrapping_sub(1)));
    rests.take_while(|&rest| rest != 0).map(|rest| rest & rest.wrapping_neg())
}

/// Whether an odd number of edges have come by `at`.
#[inline(never)]
fn has_toggled(edges: &[Tick], at: Tick) -> bool {
    !edges.partition_point(|&edge| edge <= at).is_multiple_of(2)
}

#[inline(never)]
fn next_of(edges: &[Tick], after: Tick) -> Tick {
    edges.get(edges.partition_point(|&edge| edge <= after)).copied().unwrap_or(Tick::NEVER)
}

store_struct!(Stimuli as stored::Stimuli {
    uart_edges, uart_free_at, radio_edges, frames, frames_free_at, sensor_changes, pin_changes, pins,
} skip { queue: Vec::new() }
    check |stimuli| stimuli.uart_edges.is_sorted() && stimuli.radio_edges.is_sorted()
        && stimuli.pin_changes.is_sorted_by_key(|&(pin, tick, _)| (pin, tick)));
