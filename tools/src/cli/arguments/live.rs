//! The flags of runs that the outside world drives: live runs, serial ports, the viewer and the debugger.

use std::io::{self, IsTerminal};
use std::net::{Ipv4Addr, SocketAddr};
use std::path::PathBuf;

use bitmote_emulator::MoteId;
use bitmote_formats::{Failure, values};
use bitmote_live::control::{LiveOptions, Site};
use bitmote_live::gdb::DebugOptions;
use bitmote_live::serial::{Console, Dialect, Place, SerialOptions};

use crate::terminal::print_uart;

#[derive(Clone, Debug, Default, clap::Args)]
#[command(next_help_heading = "Live")]
pub(in crate::cli) struct LiveArguments {
    /// Keep virtual time level with the wall clock
    #[arg(long)]
    real_time: bool,

    /// Run at this many times real time
    #[arg(long, value_name = "TIMES", value_parser = values::positive, conflicts_with = "real_time")]
    pace: Option<f64>,

    /// Take commands as JSON over TCP and WebSocket; 0 takes any free port
    #[arg(long, visible_alias = "port", value_name = "[ADDRESS:]PORT", value_parser = address)]
    control: Option<SocketAddr>,

    /// Wait for a command to run, and at the end for one to quit
    #[arg(long)]
    paused: bool,

    /// End when standard input closes, so as not to outlive a parent
    #[arg(long)]
    quit_with_stdin: bool,

    /// At the end, write a scenario that replays the run with all that was done to it
    #[arg(long, value_name = "FILE")]
    record: Option<PathBuf>,

    #[command(flatten)]
    serial: SerialArguments,
}

impl LiveArguments {
    /// Whether the run needs more than to go straight through.
    pub fn is_live(&self) -> Result<bool, Failure> {
        if self.paused && self.control.is_none() {
            return Err(Failure::at("--paused", "it needs --control, or nothing could start the run"));
        }
        let has_ports = self.control.is_some()
            || !self.serial.serial.is_empty()
            || !self.serial.serial_forwarder.is_empty();
        Ok(has_ports
            || self.quit_with_stdin
            || self.real_time
            || self.pace.is_some()
            || self.record.is_some())
    }

    pub fn into_options(self, prints_json: bool) -> LiveOptions {
        let console = || Console {
            input: Box::new(io::stdin()),
            is_typed: io::stdin().is_terminal(),
            output: print_uart,
        };
        let dialect = self.serial.dialect.map(|name| match name {
            DialectName::One => Dialect::One,
            DialectName::OneUnframed => Dialect::OneUnframed,
            DialectName::Two => Dialect::Two,
        });
        LiveOptions {
            pace: self.pace.or(self.real_time.then_some(1.0)),
            control: self.control,
            paused: self.paused,
            quit_with: self.quit_with_stdin.then(|| Box::new(io::stdin()) as Box<_>),
            record: self.record,
            serial: SerialOptions {
                places: self.serial.serial,
                forwarders: self.serial.serial_forwarder,
                dialect,
                console: (!prints_json).then(console),
            },
            site: None,
        }
    }

    /// The viewer runs in real time on any free port, unless the flags say otherwise.
    pub fn for_viewer(self, site: Site, prints_json: bool) -> LiveOptions {
        let (options, anywhere) = (self.into_options(prints_json), (Ipv4Addr::LOCALHOST, 0).into());
        LiveOptions {
            pace: options.pace.or(Some(1.0)),
            control: options.control.or(Some(anywhere)),
            site: Some(site),
            ..options
        }
    }
}

/// A port on loopback, or an address and a port.
fn address(text: &str) -> Result<SocketAddr, &'static str> {
    let address = text.parse().map(|port: u16| (Ipv4Addr::LOCALHOST, port).into()).or_else(|_| text.parse());
    address.map_err(|_| "expected a port, or an IP address and a port, as in 0.0.0.0:7000")
}

#[derive(Clone, Debug, Default, clap::Args)]
#[command(next_help_heading = "Serial")]
struct SerialArguments {
    /// A mote's UART as plain bytes: on a TCP port of 127.0.0.1, a pseudo-terminal, or standard input and output
    #[arg(long, value_name = "ID:PORT|pty|stdio", value_parser = place)]
    serial: Vec<(MoteId, Place)>,

    /// A mote's UART as a TinyOS SerialForwarder on 127.0.0.1
    #[arg(long, value_name = "ID:PORT", value_parser = port)]
    serial_forwarder: Vec<(MoteId, u16)>,

    /// The forwarder's TinyOS version [default: told by the firmware's framing, or else by the client]
    #[arg(long, value_name = "NAME", requires = "serial_forwarder")]
    dialect: Option<DialectName>,
}

#[derive(Clone, Copy, Debug, clap::ValueEnum)]
enum DialectName {
    /// TinyOS 1.x with its Framer, as TOSBase
    #[value(name = "1", alias = "1.x")]
    One,
    /// TinyOS 1.x with messages of 36 bytes and no frames, as GenericBase
    #[value(name = "1-unframed")]
    OneUnframed,
    /// TinyOS 2.x
    #[value(name = "2", alias = "2.x")]
    Two,
}

fn port(text: &str) -> Result<(MoteId, u16), String> {
    let parts = text.split_once(':').and_then(|(id, port)| Some((id, port.trim().parse().ok()?)));
    let (id, port) = parts.ok_or("expected ID:PORT, as in 0:9001")?;
    Ok((values::mote_id(id)?, port))
}

fn place(text: &str) -> Result<(MoteId, Place), String> {
    match text.split_once(':') {
        Some((id, "pty")) => Ok((values::mote_id(id)?, Place::Pty)),
        Some((id, "stdio")) => Ok((values::mote_id(id)?, Place::Stdio)),
        _ => port(text)
            .map(|(id, port)| (id, Place::Tcp(port)))
            .map_err(|_| "expected ID:PORT, ID:pty or ID:stdio".into()),
    }
}

#[derive(Clone, Debug, clap::Args)]
#[command(next_help_heading = "Viewer")]
pub(in crate::cli) struct ViewArguments {
    /// A JavaScript module for the page to load
    #[arg(long, value_name = "FILE")]
    pub plugin: Vec<PathBuf>,
}

#[derive(Clone, Debug, clap::Args)]
#[command(next_help_heading = "Debugger")]
pub(in crate::cli) struct DebugArguments {
    /// Where GDB connects, on 127.0.0.1; 0 takes any free port. Further motes take the ports after it
    #[arg(long, value_name = "N,...", value_delimiter = ',', default_value = "1234")]
    port: Vec<u16>,

    /// The mote to debug, or several, each with a GDB of its own [default: the first mote]
    #[arg(long, value_name = "ID,...", value_delimiter = ',')]
    mote: Vec<MoteId>,
}

impl From<DebugArguments> for DebugOptions {
    fn from(DebugArguments { port, mote }: DebugArguments) -> Self {
        Self { ports: port, motes: mote }
    }
}
