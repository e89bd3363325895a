//! Parts that a user of the library defines.

use std::any::Any;

use avr_emulator_core::{Drive, Inputs, PinSet, Shared};
use radio_channel::Tick;

/// A pin of the microcontroller.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Pin(avr_emulator_core::Pin);

impl Pin {
    /// `Pin::new('C', 3)` is PC3. There are ports A to G, of eight bits.
    pub const fn new(port: char, bit: u8) -> Option<Self> {
        if matches!(port, 'A'..='G') && bit < 8 {
            Some(Self(avr_emulator_core::Pin::new(port, bit)))
        } else {
            None
        }
    }
}

/// What the microcontroller does to a part's pins.
#[derive(Clone, Copy, Debug)]
pub struct Pins {
    output: PinSet,
    high: PinSet,
}

impl Pins {
    /// The level of a pin, or `None` unless it is an output and one of the part's pins.
    pub fn level(&self, Pin(pin): Pin) -> Option<bool> {
        pin.is_in(self.output).then(|| pin.is_in(self.high))
    }
}

/// A device on a mote's pins or ADC channels; see [`crate::MoteConfig::attach`].
///
/// It must be a plain value. The fast engine copies it, runs it ahead and throws copies away, so it may
/// have no effect outside itself, and its answers may depend only on its state and the tick.
/// It is never ticked: it notes when its pins change, and works out the rest when asked.
pub trait Part: Any + Clone + Send + Sync {
    /// The pins that the part listens to or drives. This is called once.
    fn pins(&self) -> Vec<Pin> {
        Vec::new()
    }

    /// Called when the microcontroller changes one of the part's pins. When the mote is switched off, all
    /// pins are released.
    fn drive(&mut self, _at: Tick, _pins: Pins) {}

    /// The level to which the part pulls one of its pins, if any. `at` may be just before the last call of
    /// `drive`.
    fn output(&self, _pin: Pin, _at: Tick) -> Option<bool> {
        None
    }

    /// The first tick later than `after` at which an output changes, if it is not driven again.
    fn next_change(&self, _after: Tick) -> Tick {
        Tick::NEVER
    }

    /// What an ADC channel reads, from 0 to 1023, if the part is on that channel. Only the board's channels
    /// for sensors are asked for.
    fn reading(&self, _channel: u8, _at: Tick) -> Option<u16> {
        None
    }
}

/// A dyn-compatible form of [`Part`].
trait AnyPart: Any + Send + Sync {
    fn copy(&self) -> Box<dyn AnyPart>;
    fn driven(&mut self, at: Tick, pins: Pins);
    fn output_at(&self, pin: Pin, at: Tick) -> Option<bool>;
    fn change_after(&self, after: Tick) -> Tick;
    fn reading_at(&self, channel: u8, at: Tick) -> Option<u16>;
}

impl<T: Part> AnyPart for T {
    fn copy(&self) -> Box<dyn AnyPart> {
        Box::new(self.clone())
    }

    fn driven(&mut self, at: Tick, pins: Pins) {
        self.drive(at, pins);
    }

    fn output_at(&self, pin: Pin, at: Tick) -> Option<bool> {
        self.output(pin, at)
    }

    fn change_after(&self, after: Tick) -> Tick {
        self.next_change(after)
    }

    fn reading_at(&self, channel: u8, at: Tick) -> Option<u16> {
        self.reading(channel, at)
    }
}

struct Socket {
    part: Box<dyn AnyPart>,
    pins: Vec<Pin>,
    mask: PinSet,
}

impl Clone for Socket {
    fn clone(&self) -> Self {
        Self { part: self.part.copy(), pins: self.pins.clone(), mask: self.mask }
    }
}

/// The parts attached to one mote. Clones share them until one is driven.
#[derive(Clone, Default)]
pub(crate) struct Attached {
    pub pins: PinSet,
    sockets: Option<Shared<Vec<Socket>>>,
}

impl Attached {
    /// Returns `None` if the part has one of the `reserved` pins.
    pub fn add(&mut self, part: impl Part, reserved: PinSet) -> Option<()> {
        let pins = part.pins();
        let mask = pins.iter().fold(0, |mask, Pin(pin)| mask | pin.mask());
        (mask & reserved == 0).then(|| {
            self.pins |= mask;
            self.sockets.get_or_insert_default().make_mut().push(Socket { part: Box::new(part), pins, mask });
        })
    }

    fn sockets(&self) -> &[Socket] {
        self.sockets.as_deref().map_or(&[], Vec::as_slice)
    }

    pub fn find<T: Part>(&self) -> Option<&T> {
        self.sockets().iter().find_map(|socket| (&*socket.part as &dyn Any).downcast_ref())
    }

    #[cold]
    pub fn drive(&mut self, at: Tick, changed: PinSet, drive: &Drive) {
        for Socket { part, mask, .. } in self.sockets.iter_mut().flat_map(Shared::make_mut) {
            if changed & *mask != 0 {
                part.driven(at, Pins { output: drive.output & *mask, high: drive.high });
            }
        }
    }

    #[cold]
    pub fn pull(&self, at: Tick, mut inputs: Inputs) -> Inputs {
        for Socket { part, pins, .. } in self.sockets() {
            let levels = pins.iter().filter_map(|&pin| Some((pin.0, part.output_at(pin, at)?)));
            levels.for_each(|(pin, level)| inputs.pull(pin.mask(), level));
        }
        inputs
    }

    #[cold]
    pub fn next_change(&self, after: Tick) -> Tick {
        let changes = self.sockets().iter().map(|socket| socket.part.change_after(after));
        changes.filter(|&change| change > after).min().unwrap_or(Tick::NEVER)
    }

    pub fn reading(&self, channel: u8, at: Tick) -> Option<u16> {
        self.sockets()
            .iter()
            .find_map(|socket| socket.part.reading_at(channel, at))
            .map(|reading| reading.min(1023))
    }
}
