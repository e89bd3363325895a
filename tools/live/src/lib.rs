//! Runs that the outside world watches and drives: the GDB server, the control port, serial ports and the
//! viewer.
//!
//! This crate serves `bitmote`. It is not a stable interface.

pub mod control;
pub mod gdb;
mod listen;
pub mod serial;
pub mod viewer;
