//! Motes' first UARTs, joined to the world outside: as plain bytes, or as TinyOS's SerialForwarder.

mod forwarder;
mod hub;
mod options;
mod terminal;

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use bitmote_emulator::{Event, EventKind, MoteId, MoteView, Network, Tick};
pub use bitmote_formats::serial::Dialect;
#[cfg(feature = "fuzzing")]
pub use bitmote_formats::serial::fuzz;
use bitmote_formats::{Failure, Supervisor};
use bitmote_scenario::motes::index_of;
use forwarder::Forwarder;
use hub::Hub;
pub use options::{Console, Place, SerialOptions};

/// UCR or UCSR0B, and its RXEN, which are alike on both chips.
const UART_CONTROL: usize = 0x2A;
const RECEIVER_ON: u8 = 1 << 4;
/// When the run ends, clients have this long to take the bytes that are left.
const FAREWELL: Duration = Duration::from_millis(500);

enum Port {
    Bytes(Hub<Vec<u8>>),
    /// The input, and the function that writes the output.
    Stdio(Hub<Vec<u8>>, fn(&[u8])),
    Forwarder(Forwarder),
}

pub(crate) struct Ports(BTreeMap<MoteId, Vec<Port>>);

impl Ports {
    pub fn open(
        mut options: SerialOptions,
        network: &Network,
        supervisor: &Supervisor,
    ) -> Result<Self, Failure> {
        let mut ports = Self(BTreeMap::new());
        for &(id, place) in &options.places {
            index_of(network.ids(), id).map_err(|cause| Failure::at("--serial", cause))?;
            let (port, name) = match place {
                Place::Stdio => {
                    let taken =
                        || Failure::at("--serial", "stdio is for one mote, and does not go with --json");
                    let console = options.console.take().ok_or_else(taken)?;
                    let output = console.output;
                    (Port::Stdio(terminal::stdio(console), output), "standard input and output".into())
                }
                Place::Pty => terminal::pty().map(|(hub, name)| (Port::Bytes(hub), name))?,
                Place::Tcp(port) => {
                    let hub = Hub::new();
                    let address =
                        hub.listen("--serial", port, |stream, hub| hub.relay(stream.try_clone()?, stream))?;
                    (Port::Bytes(hub), address.to_string())
                }
            };
            supervisor.inform("serial", format_args!("mote {id}'s UART is at {name}"));
            ports.0.entry(id).or_default().push(port);
        }
        for &(id, port) in &options.forwarders {
            index_of(network.ids(), id).map_err(|cause| Failure::at("--serial-forwarder", cause))?;
            let format = network.mote(id).and_then(|mote| mote.firmware().design().air_format());
            let (forwarder, address) = Forwarder::listen(port, options.dialect, format, supervisor.clone())?;
            supervisor.inform("serial", format_args!("mote {id}'s SerialForwarder is at {address}"));
            ports.0.entry(id).or_default().push(Port::Forwarder(forwarder));
        }
        Ok(ports)
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Hands on what the motes have sent.
    pub fn take(&mut self, events: &[Event], now: Tick) {
        let mut sent = BTreeMap::<_, Vec<_>>::new();
        for event in events.iter().filter(|event| self.0.contains_key(&event.mote)) {
            if let EventKind::Uart { port: 0, byte, .. } = event.kind {
                sent.entry(event.mote).or_default().push(byte);
            }
        }
        for (id, bytes) in sent {
            for port in self.0.get_mut(&id).into_iter().flatten() {
                match port {
                    Port::Bytes(hub) => hub.send(&bytes),
                    Port::Stdio(_, output) => output(&bytes),
                    Port::Forwarder(forwarder) => forwarder.take(&bytes, now),
                }
            }
        }
    }

    /// The bytes to send to each mote now. They wait until its receiver is on, and its line is free
    /// by a tick.
    pub fn poll(&mut self, network: &Network, free_by: Tick) -> Vec<(MoteId, Vec<u8>)> {
        let listens = |mote: MoteView| mote.is_on() && mote.data_space()[UART_CONTROL] & RECEIVER_ON != 0;
        let is_ready = |mote: MoteView| mote.uart_free_at() <= free_by && listens(mote);
        let ready = self.0.iter_mut().filter(|&(&id, _)| network.mote(id).is_some_and(is_ready));
        let next = |port: &mut Port| match port {
            Port::Bytes(hub) | Port::Stdio(hub, _) => hub.receive(),
            Port::Forwarder(forwarder) => forwarder.next_bytes(network.now()),
        };
        ready
            .flat_map(|(&id, ports)| ports.iter_mut().filter_map(next).map(move |bytes| (id, bytes)))
            .collect()
    }

    pub fn close(self) {
        let is_drained = |port: &Port| match port {
            Port::Bytes(hub) | Port::Stdio(hub, _) => hub.is_drained(),
            Port::Forwarder(forwarder) => forwarder.is_drained(),
        };
        let deadline = Instant::now() + FAREWELL;
        while !self.0.values().flatten().all(is_drained) && Instant::now() < deadline {
            std::thread::sleep(Duration::from_millis(1));
        }
    }
}
