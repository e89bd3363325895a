//! The boards that are built in, and those that have been read from files.

use std::fmt;
use std::sync::{Mutex, OnceLock, PoisonError};

use avr_emulator_core::{Chip, FuseBytes};
use bitmote_snapshot::{OutOfRange, Store, board as stored, store_enum};
use serde::{Deserialize, Serialize};

use super::file::{self, BoardMistake};
use super::layout::Layout;
use crate::chip::ChipKind;
use crate::error::Error;
use crate::load::Load;
use crate::packet::AirFormat;

/// Names a built-in board. [`BoardDesign`] describes any board.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Board {
    /// An ATmega103 at 4 MHz with a TR1000 radio.
    Mica,
    /// The same board with an ATmega128.
    Mica128,
    /// An ATmega128 at 7.3728 MHz with a CC1000 radio.
    Mica2,
    /// An ATmega128 at 7.3728 MHz with a CC2420 radio.
    Micaz,
    /// What [`crate::Firmware::board`] gives for a board that is not built in. It is not in [`Self::ALL`],
    /// and says nothing of the board: ask [`crate::Firmware::design`].
    Custom,
    /// An ATmega128 at 4 MHz with a CC1000 radio and one LED.
    Mica2dot,
    /// An ATmega1281 at 7.3728 MHz with an AT86RF230 radio.
    Iris,
    /// An ATmega328P at 16 MHz with one LED and no radio.
    Uno,
    /// An ATmega328P at 16 MHz with an RFM12B.
    Jeenode,
    /// The same with an RFM69.
    Moteino,
    /// An Uno with an nRF24L01+, wired as the examples of RF24 expect.
    UnoNrf24,
    /// The same, wired as MySensors expects.
    Mysensors,
    /// An Uno with plain OOK modules, wired as RadioHead expects.
    UnoOok,
}

/// Gives each built-in board its file in the folder `boards`.
macro_rules! built_in {
    ($($board:ident $name:literal),* $(,)?) => {
        impl Board {
            pub const ALL: &[Board] = &[$(Self::$board),*];

            pub fn name(self) -> &'static str {
                match self {
                    $(Self::$board => $name,)*
                    Self::Custom => "custom",
                }
            }

            /// # Panics
            ///
            /// For [`Self::Custom`], as do [`Self::chip`] and [`Self::clock_hz`].
            pub fn design(self) -> BoardDesign {
                match self {
                    $(Self::$board => {
                        static DESIGN: OnceLock<Design> = OnceLock::new();
                        let text = include_str!(concat!("../../boards/", $name, ".toml"));
                        BoardDesign(DESIGN.get_or_init(|| Design::built_in(self, text)))
                    })*
                    Self::Custom => panic!("a board from a file is described by its `BoardDesign`"),
                }
            }
        }

        store_enum!(Board as stored::Board { $($board,)* Custom });
    };
}

built_in! {
    Mica "mica",
    Mica128 "mica128",
    Mica2 "mica2",
    Micaz "micaz",
    Mica2dot "mica2dot",
    Iris "iris",
    Uno "uno",
    Jeenode "jeenode",
    Moteino "moteino",
    UnoNrf24 "uno-nrf24",
    Mysensors "mysensors",
    UnoOok "uno-ook",
}

impl Board {
    pub fn chip(self) -> ChipKind {
        self.design().chip()
    }

    /// The rate of the CPU's crystal, without drift. Fuses may select another clock: see
    /// [`crate::Firmware::clock_hz`].
    pub fn clock_hz(self) -> u64 {
        self.design().clock_hz()
    }
}

struct Design {
    layout: Layout,
    board: Board,
    text: String,
}

impl Design {
    fn built_in(board: Board, text: &str) -> Self {
        Self { layout: file::read(text).expect("a built-in board has no mistake"), board, text: text.into() }
    }
}

/// All that a board file says. Two are equal if their files differ only in layout and comments.
///
/// Each distinct design stays in memory until the process ends, so this is only a reference.
#[derive(Clone, Copy)]
pub struct BoardDesign(&'static Design);

impl BoardDesign {
    /// Reads the text of a board file.
    pub fn parse(text: &str) -> Result<Self, BoardMistake> {
        static CUSTOM: Mutex<Vec<BoardDesign>> = Mutex::new(Vec::new());
        let layout = file::read(text)?;
        let namesake =
            Board::ALL.iter().find(|board| board.name() == layout.name).map(|board| board.design());
        let mut custom = CUSTOM.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(&known) = namesake.iter().chain(&*custom).find(|known| *known.layout() == layout) {
            return Ok(known);
        }
        let design = Self(Box::leak(Box::new(Design { layout, board: Board::Custom, text: text.into() })));
        custom.push(design);
        Ok(design)
    }

    /// The built-in board that this is, or else [`Board::Custom`].
    pub fn board(self) -> Board {
        self.0.board
    }

    /// A board file that describes it.
    pub fn text(self) -> &'static str {
        &self.0.text
    }

    pub fn name(self) -> &'static str {
        &self.layout().name
    }

    pub fn chip(self) -> ChipKind {
        self.layout().chip
    }

    /// The rate of the CPU's crystal, without drift.
    pub fn clock_hz(self) -> u64 {
        self.layout().clock_hz
    }

    /// The supply's voltage.
    pub fn volts(self) -> f64 {
        self.layout().volts
    }

    /// The kind of radio as a board file names it, such as `cc1000`.
    pub fn radio(self) -> Option<&'static str> {
        self.layout().radio.map(|radio| radio.name)
    }

    /// Whether it has a red, a green and a yellow LED.
    pub fn leds(self) -> [bool; 3] {
        self.layout().leds.map(|pin| pin != 0)
    }

    pub fn has_external_flash(self) -> bool {
        self.layout().flash.is_some()
    }

    /// The ADC channels that can be given a sensor. The battery's is one of them.
    pub fn sensor_channels(self) -> impl Iterator<Item = u8> {
        self.layout().adc.sensor_channels()
    }

    /// Whether it has the part that draws this load.
    pub fn has_load(self, load: Load) -> bool {
        self.layout().has_load(load)
    }

    #[inline]
    pub(crate) fn layout(self) -> &'static Layout {
        &self.0.layout
    }
}

#[doc(hidden)]
impl BoardDesign {
    pub fn summary(self) -> &'static str {
        &self.layout().summary
    }

    /// The rate at which its firmware usually runs the first UART.
    pub fn baud(self) -> u32 {
        self.layout().baud
    }

    /// The board's low, high and extended fuse bytes, with the first of them replaced by `overrides`.
    pub fn fuses_with(self, overrides: &[u8]) -> FuseBytes {
        std::array::from_fn(|index| overrides.get(index).copied().unwrap_or(self.layout().fuses[index]))
    }

    /// It is `None` for a board with no radio.
    #[inline]
    pub fn air_format(self) -> Option<AirFormat> {
        self.layout().air_format()
    }

    pub fn needed_air_format(self) -> Result<AirFormat, Error> {
        self.layout().needed_air_format()
    }

    pub fn require_external_flash(self) -> Result<(), Error> {
        self.has_external_flash().then_some(()).ok_or_else(|| self.layout().lacks("external flash"))
    }

    pub fn description(self) -> &'static Chip {
        self.chip().description()
    }

    /// The built-in board whose firmware suits this one best: one with the same chip, clock and kind of radio.
    /// If none has this radio, a board with no radio takes any that has its chip and clock.
    pub fn nearest_built_in(self) -> Option<Board> {
        if self.board() != Board::Custom {
            return Some(self.board());
        }
        let alike = || {
            let all = Board::ALL.iter().copied();
            all.filter(|board| (board.chip(), board.clock_hz()) == (self.chip(), self.clock_hz()))
        };
        let with_its_radio = alike().find(|board| board.design().radio() == self.radio());
        with_its_radio.or_else(|| alike().find(|board| self.radio().and(board.design().radio()).is_none()))
    }
}

impl From<Board> for BoardDesign {
    fn from(board: Board) -> Self {
        board.design()
    }
}

impl PartialEq for BoardDesign {
    fn eq(&self, other: &Self) -> bool {
        std::ptr::eq(self.0, other.0)
    }
}

impl Eq for BoardDesign {}

impl fmt::Debug for BoardDesign {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("BoardDesign").field(&self.name()).finish()
    }
}

impl Store<stored::BoardDesign> for BoardDesign {
    fn store(&self) -> stored::BoardDesign {
        match self.board() {
            Board::Custom => stored::BoardDesign::File { text: self.text().into() },
            board => stored::BoardDesign::BuiltIn(board.store()),
        }
    }

    fn restore(stored: stored::BoardDesign) -> Result<Self, OutOfRange> {
        match stored {
            stored::BoardDesign::File { text } => Self::parse(&text).map_err(|_| OutOfRange),
            stored::BoardDesign::BuiltIn(stored::Board::Custom) => Err(OutOfRange),
            stored::BoardDesign::BuiltIn(board) => Board::restore(board).map(Board::design),
        }
    }
}
