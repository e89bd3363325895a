//! Networks of emulated sensor motes on one 4 MHz clock.
//!
//! ```
//! use bitmote_emulator::{Board, Firmware, Image, MoteConfig, Network, Outcome, Settings, Tick};
//!
//! let mut image = Image::default();
//! image.flash = vec![0x2A, 0xE0, 0xFF, 0xCF]; // ldi r18, 10; rjmp to itself
//! let firmware = Firmware::new(image, Board::Mica)?;
//! let mut network = Network::new(Settings::default(), vec![MoteConfig::new(&firmware)])?;
//! let (outcome, events) = network.run_collecting(Tick(8_000_000));
//! assert_eq!((outcome, events.len()), (Outcome::AllHalted, 1));
//! assert_eq!(network.mote(0).unwrap().cycles(), 3);
//! # Ok::<(), bitmote_emulator::Error>(())
//! ```

// The modules form layers, which tests/layers.rs lists and enforces.
mod air;
mod board;
mod chip;
mod clock;
mod config;
mod digest;
mod energy;
mod engine;
mod error;
mod event;
mod fates;
mod image;
mod judgement;
mod load;
mod mote;
mod network;
mod packet;
mod parts;
mod radio_state;
mod schedule;
#[doc(hidden)]
pub mod tooling;

pub use board::{Board, BoardDesign, BoardMistake};
pub use chip::ChipKind;
pub use config::{Engine, ExternalFlash, Firmware, MoteConfig, Settings};
pub use energy::Currents;
pub use engine::{Outcome, Progress};
pub use error::Error;
pub use event::{Event, EventKind};
pub use image::{Image, Memory, SourceLine, Symbol, Variable};
pub use load::Load;
pub use network::{MoteView, Network};
pub use parts::{Part, Pin, Pins, Sensor};
pub use radio_channel::{
    BitFlip, Graph, GraphError, Link, LinkChange, MoteId, Pair, Point, RadioModel, Reception, ReceptionRule,
    TICKS_PER_SECOND, Tick, Ticks,
};

#[doc(hidden)]
pub use avr_emulator_core::Translation;
#[doc(hidden)]
pub use engine::Work;
