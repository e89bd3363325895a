//! The types that a snapshot stores, in formats 1 to 4.
//!
//! They are plain data, and this crate depends on no part of the emulator. The emulator's state can
//! therefore change without changing the file. Each type of the state converts itself through [`Store`],
//! beside its own declaration, where the meaning of each field is also described.
//!
//! The names of the fields and variants here are the file format; the names of the types are not. Never
//! rename or remove one. A new field must be an `Option` or have a default, so that older files open.
//!
//! This crate serves `bitmote-emulator`. Its items are hidden because they are not a stable interface.
#![doc(hidden)]

pub mod at86rf230;
pub mod board;
pub mod cc1000;
pub mod cc2420;
pub mod channel;
mod convert;
pub mod frames;
pub mod image;
mod macros;
pub mod mcu;
pub mod network;
pub mod nrf24l01;
mod order;
pub mod packet_radio;
pub mod peripherals;
pub mod radio;
pub mod rfm12b;
pub mod rfm69;
pub mod tr1000;

pub use convert::{Growing, OutOfRange, Store};
pub use order::Order;
pub use serde_bytes::ByteArray;

/// An instant of network time, at 4 MHz. The largest value means never.
pub type Tick = u64;
/// A duration of network time.
pub type Ticks = u64;
/// An instant of one CPU's time, from its power-on. The largest value means never.
pub type Cycle = u64;
/// One bit for each pin: port A is the lowest byte.
pub type PinSet = u64;
/// A key of random draws.
pub type Key = u64;
pub type MoteId = u32;
