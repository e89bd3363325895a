//! What a network is built from.

use std::any::Any;
use std::num::NonZeroUsize;
use std::ops::Range;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::sync::{Arc, OnceLock};

use avr_emulator_core::{Chip, EEPROM_BYTES, EepromCells, Program, Shared, Translation};
use bitmote_snapshot::{network as stored, store_enum, store_struct};
use radio_channel::{
    BitFlip, Graph, GraphError, Key, LinkChange, MoteId, Point, RadioModel, Reception, Tick, Ticks,
};

use crate::board::{Board, BoardDesign};
use crate::chip::ChipKind;
use crate::energy::Currents;
use crate::error::Error;
use crate::image::{Image, Memory, Reach, Variable};
use crate::parts::{At45db041, Attached, Part, Sensor, Sensors, Stimuli, Stimulus};

const MAX_DRIFT_PPM: u32 = 50_000;

/// Both engines give the same events and the same final state, bit for bit.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Engine {
    #[default]
    Fast,
    /// Steps all motes together, tick by tick, through the plain interpreter.
    Reference,
}

#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Settings {
    pub seed: u64,
    pub graph: Graph,
    pub link_changes: Vec<LinkChange>,
    pub reception: Reception,
    /// A mote that has no boot time of its own boots at random within this time.
    pub boot_spread: Ticks,
    /// The delay from a sender's transmit pin to a receiver's receive pin.
    pub radio_delay: Ticks,
    /// How long a radio takes to begin receiving, and to begin transmitting.
    pub switch_to_receive: Ticks,
    pub switch_to_transmit: Ticks,
    pub bit_flips: Vec<BitFlip>,
    pub currents: Currents,
    pub engine: Engine,
    /// The number of threads. `None` uses as many cores as the network is large enough to gain from.
    pub threads: Option<NonZeroUsize>,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            seed: 1,
            graph: Graph::default(),
            link_changes: Vec::new(),
            reception: Reception::default(),
            boot_spread: Ticks::from_seconds(1),
            radio_delay: Ticks(16),
            switch_to_receive: Ticks::from_micros(20),
            switch_to_transmit: Ticks::from_micros(12),
            bit_flips: Vec::new(),
            currents: Currents::default(),
            engine: Engine::default(),
            threads: None,
        }
    }
}

impl Settings {
    /// Sets the graph, its changes and the reception, by this seed. `frames` give every mote's place
    /// at the start, and then at each time at which the links are to be worked out again.
    ///
    /// ```
    /// use bitmote_emulator::{Link, Pair, RadioModel, Settings, Tick};
    ///
    /// struct Fuzzy;
    ///
    /// impl RadioModel for Fuzzy {
    ///     fn reach(&self) -> f64 {
    ///         10.0
    ///     }
    ///
    ///     fn link(&mut self, pair: &Pair) -> Option<Link> {
    ///         Some(Link::new(pair.from, pair.to, pair.distance / 1000.0 * pair.uniform(0)))
    ///     }
    /// }
    ///
    /// let mut settings = Settings::default();
    /// settings.use_model(&mut Fuzzy, [(Tick(0), vec![[0.0; 3], [8.0, 0.0, 0.0], [16.0, 0.0, 0.0]])])?;
    /// assert_eq!(settings.graph.links_from(0, 0..3).count(), 1);
    /// # Ok::<(), bitmote_emulator::GraphError>(())
    /// ```
    pub fn use_model(
        &mut self,
        model: &mut dyn RadioModel,
        frames: impl IntoIterator<Item = (Tick, Vec<Point>)>,
    ) -> Result<(), GraphError> {
        (self.graph, self.link_changes) = radio_channel::follow(model, frames, self.seed)?;
        self.reception = model.reception();
        Ok(())
    }

    /// When a mote boots if it has no boot time of its own.
    pub fn random_boot(&self, id: MoteId) -> Tick {
        Tick(Key::new(self.seed, "boot").with(id.into()).below(self.boot_spread.0))
    }
}

/// An image made ready for a board. Clones share it, and the host code that it is translated to.
#[derive(Clone)]
pub struct Firmware(Arc<Prepared>);

struct Prepared {
    image: Image,
    design: BoardDesign,
    program: Program,
    eeprom: EepromCells,
    node_ids: Vec<Variable>,
    debug_types: OnceLock<Box<dyn Any + Send + Sync + RefUnwindSafe + UnwindSafe>>,
}

impl Firmware {
    pub fn new(image: Image, board: Board) -> Result<Self, Error> {
        if board == Board::Custom {
            Err(Error::UndescribedBoard)
        } else {
            Self::with_design(image, board.design())
        }
    }

    /// Makes an image ready for any board, such as one from a file.
    pub fn with_design(image: Image, design: BoardDesign) -> Result<Self, Error> {
        Self::with_translation(image, design, Translation::default())
    }

    #[doc(hidden)]
    pub fn with_translation(
        mut image: Image,
        board: impl Into<BoardDesign>,
        translation: Translation,
    ) -> Result<Self, Error> {
        let board: BoardDesign = board.into();
        if std::mem::take(&mut image.is_chip_guessed) && board.chip() != ChipKind::Atmega103 {
            image.chip = Some(board.chip());
        }
        if let Some(chip) = image.chip.filter(|&chip| chip != board.chip()) {
            return Err(Error::WrongChip {
                image: chip.name(),
                board: board.name(),
                chip: board.chip().name(),
            });
        }
        let chip = board.description();
        for (memory, size, capacity) in [
            ("flash", image.flash.len(), chip.flash_bytes),
            ("EEPROM", image.eeprom.len(), chip.eeprom_bytes),
        ] {
            if size > capacity {
                return Err(Error::TooLarge { memory, size, capacity });
            }
        }
        let mut eeprom = [0xFF; EEPROM_BYTES];
        eeprom[..image.eeprom.len()].copy_from_slice(&image.eeprom);
        let program = Program::new(chip, &image.flash, image.data_end, translation);
        let node_ids = image.node_ids();
        let (eeprom, debug_types) = (Shared::new(eeprom), OnceLock::new());
        Ok(Self(Arc::new(Prepared { image, design: board, program, eeprom, node_ids, debug_types })))
    }

    pub fn image(&self) -> &Image {
        &self.0.image
    }

    /// The built-in board, or else [`Board::Custom`].
    pub fn board(&self) -> Board {
        self.design().board()
    }

    #[inline]
    pub fn design(&self) -> BoardDesign {
        self.0.design
    }

    fn chip(&self) -> &'static Chip {
        self.design().description()
    }

    /// The low, high and extended fuse bytes: the image's, and the board's where the image has none.
    pub fn fuses(&self) -> [u8; 3] {
        self.design().fuses_with(&self.image().fuses)
    }

    /// The CPU's rate without drift: that of the board's crystal, or of the internal oscillator if the fuses
    /// select it.
    pub fn clock_hz(&self) -> u64 {
        self.chip().clock_hz(self.fuses(), self.design().clock_hz())
    }

    /// The bytes that an assignment to a variable in RAM or EEPROM writes.
    pub(crate) fn write_of(&self, variable: &Variable, value: i128) -> Result<Write, Error> {
        let (Variable(symbol, Reach { kept_bits, through }), bytes) = (variable, variable.bytes_of(value)?);
        let room = match symbol.memory {
            Memory::Ram => self.design().chip().ram(),
            Memory::Eeprom => 0..=self.chip().eeprom_bytes as u16 - 1,
            Memory::Flash => return Err(Error::InFlash(symbol.name.clone())),
        };
        let size = if through.is_empty() { symbol.size as u16 } else { 2 };
        let fits = |&address: &u16| room.contains(&address) && room.contains(&(address + size - 1));
        let address = u16::try_from(symbol.address).ok().filter(fits);
        let address = address.ok_or_else(|| Error::OutsideMemory(symbol.name.clone()))?;
        Ok(Write { memory: symbol.memory, address, bytes, kept_bits: *kept_bits, through: through.clone() })
    }

    #[doc(hidden)]
    #[inline]
    pub fn program(&self) -> &Program {
        &self.0.program
    }
}

#[doc(hidden)]
impl Firmware {
    /// The instruction at a byte address, as text.
    pub fn disassemble(&self, address: u32) -> String {
        self.program().disassemble(address)
    }

    /// What `read` makes of the image's debug sections. It is called once, since this crate cannot read them and
    /// most runs need no types. Returns `None` if an earlier call gave another type.
    pub fn debug_types<T>(&self, read: impl FnOnce(&Image) -> T) -> Option<&T>
    where
        T: Any + Send + Sync + RefUnwindSafe + UnwindSafe,
    {
        let types: &dyn Any = &**self.0.debug_types.get_or_init(|| Box::new(read(self.image())));
        types.downcast_ref()
    }

    /// Whether `self` and `other` are clones of the same firmware.
    pub fn is(&self, other: &Firmware) -> bool {
        std::ptr::eq(self.image(), other.image())
    }
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Switch {
    Off,
    On,
}

#[derive(Clone)]
pub(crate) struct Write {
    pub memory: Memory,
    pub address: u16,
    pub bytes: Vec<u8>,
    /// These two are as in [`Reach`].
    pub kept_bits: u64,
    pub through: Vec<u16>,
}

impl Write {
    /// Where it goes and what it leaves there, given the present bytes of its memory. It is `None` if a pointer on the
    /// way leads out of them.
    pub fn resolve(&self, byte_at: impl Fn(u16) -> Option<u8>) -> Option<(u16, Vec<u8>)> {
        let follow = |at: u16, &offset: &u16| {
            let pointer = u16::from_le_bytes([byte_at(at)?, byte_at(at.checked_add(1)?)?]);
            (pointer != 0).then(|| pointer.wrapping_add(offset))
        };
        let address = self.through.iter().try_fold(self.address, follow)?;
        let old = (0..self.bytes.len() as u16).map(|index| byte_at(address.checked_add(index)?));
        Some((address, merged(&old.collect::<Option<Vec<_>>>()?, &self.bytes, self.kept_bits)))
    }
}

fn merged(old: &[u8], new: &[u8], kept_bits: u64) -> Vec<u8> {
    let kept = kept_bits.to_le_bytes().into_iter().chain(std::iter::repeat(0));
    old.iter().zip(new).zip(kept).map(|((old, new), kept)| old & kept | new & !kept).collect()
}

/// What a board's AT45DB041 holds at the start. Clones share it.
#[derive(Clone)]
pub struct ExternalFlash(pub(crate) Arc<At45db041>);

impl ExternalFlash {
    /// 2,048 pages of 264 bytes.
    pub const BYTES: usize = 2048 * 264;

    /// The bytes fill pages from the first on, and the rest is erased.
    pub fn new(bytes: &[u8]) -> Result<Self, Error> {
        if bytes.len() > Self::BYTES {
            return Err(Error::TooLarge {
                memory: "external flash",
                size: bytes.len(),
                capacity: Self::BYTES,
            });
        }
        let mut chip = At45db041::new();
        chip.load(bytes);
        Ok(Self(Arc::new(chip)))
    }
}

/// One mote of a network to be built.
#[derive(Clone)]
pub struct MoteConfig {
    pub(crate) firmware: Firmware,
    pub(crate) id: Option<MoteId>,
    pub(crate) boot: Option<Tick>,
    pub(crate) drift: [i32; 2],
    pub(crate) battery: Option<f64>,
    pub(crate) switches: Vec<(Tick, Switch)>,
    pub(crate) writes: Vec<(Tick, Write)>,
    pub(crate) attached: Attached,
    pub(crate) sensors: Sensors,
    pub(crate) stimuli: Shared<Stimuli>,
    pub(crate) eeprom: EepromCells,
    pub(crate) external_flash: Option<ExternalFlash>,
    flash_patches: Vec<(u32, u8)>,
}

impl MoteConfig {
    pub fn new(firmware: &Firmware) -> Self {
        let eeprom = firmware.0.eeprom.clone();
        Self {
            firmware: firmware.clone(),
            id: None,
            boot: None,
            drift: [0; 2],
            battery: None,
            switches: Vec::new(),
            writes: Vec::new(),
            attached: Attached::default(),
            stimuli: Shared::default(),
            sensors: firmware.design().layout().adc.fresh_sensors(),
            eeprom,
            external_flash: None,
            flash_patches: Vec::new(),
        }
    }

    pub fn firmware(&self) -> &Firmware {
        &self.firmware
    }

    /// Gives the mote this id in place of the one after the previous mote's. Ids must ascend. Events, links
    /// and [`crate::Network::mote`] all go by them.
    pub fn set_id(&mut self, id: MoteId) {
        self.id = Some(id);
    }

    pub fn boot_at(&mut self, tick: Tick) {
        self.boot = Some(tick);
    }

    /// Makes the CPU's crystal and the watch crystal run fast by so many parts per million, or slow if negative.
    pub fn set_drift(&mut self, cpu_ppm: i32, watch_ppm: i32) -> Result<(), Error> {
        let drift = [cpu_ppm, watch_ppm];
        let is_plausible = drift.iter().all(|ppm| ppm.unsigned_abs() <= MAX_DRIFT_PPM);
        is_plausible.then(|| self.drift = drift).ok_or(Error::BadDrift(MAX_DRIFT_PPM))
    }

    /// The mote goes off for good within 10 ms of having drawn this much.
    pub fn set_battery(&mut self, milliamp_hours: f64) -> Result<(), Error> {
        let is_physical = milliamp_hours.is_finite() && milliamp_hours >= 0.0;
        is_physical.then(|| self.battery = Some(milliamp_hours)).ok_or(Error::BadSupply)
    }

    pub fn power_off_at(&mut self, tick: Tick) {
        self.switches.push((tick, Switch::Off));
    }

    /// If it is off then, the mote boots afresh, with only its non-volatile memories as they were.
    pub fn power_on_at(&mut self, tick: Tick) {
        self.switches.push((tick, Switch::On));
    }

    /// Sends bytes to the first UART, in frames of 8 data bits and a stop bit. They wait for those of
    /// earlier calls.
    pub fn send_to_uart(&mut self, at: Tick, baud: u32, bytes: &[u8]) -> Result<(), Error> {
        self.stimuli.make_mut().send_to_uart(at, baud, bytes)
    }

    /// Puts a message in the board's format, with its CRC added, on the air at this mote alone. It waits
    /// for those of earlier calls.
    pub fn inject_packet(&mut self, at: Tick, message: &[u8]) -> Result<(), Error> {
        self.stimuli.make_mut().inject(self.firmware.design().needed_air_format()?, at, message)
    }

    /// Does what [`Self::set_sensor`] does, from a tick on.
    pub fn change_sensor(&mut self, at: Tick, channel: u8, sensor: Sensor) -> Result<(), Error> {
        self.add_input(at, &Stimulus::Sensor(channel, sensor))
    }

    /// Bytes and packets wait for those of earlier ticks, in whatever order they are added.
    #[doc(hidden)]
    pub fn add_input(&mut self, at: Tick, stimulus: &Stimulus) -> Result<(), Error> {
        self.firmware.design().layout().add_stimulus(&mut self.stimuli, at, stimulus)
    }

    /// Wires a sensor to one of [`BoardDesign::sensor_channels`], which are 1 to 7 on a MICA.
    pub fn set_sensor(&mut self, channel: u8, sensor: Sensor) -> Result<(), Error> {
        self.firmware
            .design()
            .layout()
            .check_sensor(channel, sensor)
            .map(|()| self.sensors.set(channel, sensor))
    }

    /// Changes a variable's initial value in this mote's image. A negative value is stored as two's complement.
    pub fn set(&mut self, variable: &Variable, value: i128) -> Result<(), Error> {
        let (Variable(symbol, reach), bytes) = (variable, variable.bytes_of(value)?);
        let name = || symbol.name.clone();
        let start = match symbol.memory {
            Memory::Ram => symbol.load_address.ok_or_else(|| Error::NoInitialValue(name()))?,
            _ => symbol.address,
        };
        let old_byte = |address: u32| match symbol.memory {
            Memory::Eeprom => self.eeprom.get(address as usize).copied(),
            _ => {
                let patch = self.flash_patches.iter().rfind(|&&(at, _)| at == address).map(|&(_, byte)| byte);
                patch.or(self.firmware.image().flash.get(address as usize).copied())
            }
        };
        let old: Vec<_> =
            (0..symbol.size).map(|index| old_byte(start.saturating_add(index)).unwrap_or(0)).collect();
        let bytes = &merged(&old, &bytes, reach.kept_bits);
        let fitted = match symbol.memory {
            Memory::Eeprom => self.set_eeprom(start, bytes),
            _ => self.set_flash(start, bytes),
        };
        fitted.map_err(|_| Error::OutsideMemory(name()))
    }

    /// Changes what this mote's EEPROM holds at the start.
    pub fn set_eeprom(&mut self, address: u32, bytes: &[u8]) -> Result<(), Error> {
        let range = within("EEPROM", self.firmware.chip().eeprom_bytes, address, bytes)?;
        self.eeprom.make_mut()[range].copy_from_slice(bytes);
        Ok(())
    }

    /// Changes a few bytes of data in this mote's flash. Its code stays the image's.
    pub fn set_flash(&mut self, address: u32, bytes: &[u8]) -> Result<(), Error> {
        within("flash", self.firmware.chip().flash_bytes, address, bytes)?;
        self.flash_patches.extend((address..).zip(bytes.iter().copied()));
        Ok(())
    }

    /// A network cannot be built from a mote that has this although its board has no external flash.
    pub fn set_external_flash(&mut self, contents: &ExternalFlash) {
        self.external_flash = Some(contents.clone());
    }

    /// Assigns to a variable in RAM or EEPROM, before the mote runs that tick.
    pub fn write_at(&mut self, at: Tick, variable: &Variable, value: i128) -> Result<(), Error> {
        self.writes.push((at, self.firmware.write_of(variable, value)?));
        Ok(())
    }

    /// Adds a part of your own to the board. It may share the board's pins. On a board with a radio, it may
    /// not have SPI's pins or one that is wired to SPI's clock: on a MICA, PB0 to PB3 and PB7.
    pub fn attach(&mut self, part: impl Part) -> Result<(), Error> {
        self.attached.add(part, self.firmware.design().layout().reserved).ok_or(Error::ReservedPin)
    }

    /// The bytes in which this mote's flash differs from the image: first the node id, cut to the
    /// variable's size, and then the values that were set, which override it.
    pub(crate) fn flash_patches(&self, id: MoteId) -> Vec<(u32, u8)> {
        let ids = self.firmware.0.node_ids.iter().flat_map(|variable| variable.initial_bytes(id));
        ids.chain(self.flash_patches.iter().copied()).collect()
    }
}

fn within(memory: &'static str, capacity: usize, address: u32, bytes: &[u8]) -> Result<Range<usize>, Error> {
    let range = address as usize..address as usize + bytes.len();
    if range.end > capacity { Err(Error::TooLarge { memory, size: range.end, capacity }) } else { Ok(range) }
}

store_enum!(Switch as stored::Switch { Off, On });

store_struct!(Write as stored::Write { memory, address, bytes, kept_bits, through });
