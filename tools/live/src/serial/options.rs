//! The options that join UARTs to the outside.

use std::io::Read;

use bitmote_emulator::MoteId;
use bitmote_formats::serial::Dialect;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Place {
    Tcp(u16),
    Pty,
    Stdio,
}

/// The process's standard input and output, which the command lends to one UART.
pub struct Console {
    pub input: Box<dyn Read + Send>,
    /// Whether a person types the input. If not, some of it may be there already.
    pub is_typed: bool,
    pub output: fn(&[u8]),
}

#[derive(Default)]
pub struct SerialOptions {
    pub places: Vec<(MoteId, Place)>,
    /// The TCP port of each mote's SerialForwarder.
    pub forwarders: Vec<(MoteId, u16)>,
    pub dialect: Option<Dialect>,
    /// `None` if standard output is needed for something else.
    pub console: Option<Console>,
}
