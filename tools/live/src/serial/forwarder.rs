//! TinyOS's SerialForwarder: packets on TCP, to and from frames on a UART.

use std::collections::VecDeque;
use std::io::{self, Read, Write};
use std::net::{SocketAddr, TcpStream};
use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant};

use bitmote_emulator::tooling::AirFormat;
use bitmote_emulator::{Tick, Ticks};
use bitmote_formats::serial::{Deframer, Dialect, Frame};
use bitmote_formats::{Failure, Supervisor};

use super::hub::Hub;

/// TinyOS's own tools wait this long for an acknowledgement.
const ACKNOWLEDGEMENT_WAIT: Ticks = Ticks::from_seconds(1);
/// Nothing acknowledges an unframed message, so the next leaves time to send it on.
const UNFRAMED_WAIT: Ticks = Ticks::from_millis(100);
/// The client or the firmware has this long to show its dialect.
const GREETING_WAIT: Duration = Duration::from_secs(2);
const HANDSHAKE_WAIT: Duration = Duration::from_secs(10);
const MAX_OWED: usize = 16;

pub(super) struct Forwarder {
    /// Packets from clients, each with its sender's dialect.
    hub: Hub<(Dialect, Vec<u8>)>,
    /// The option sets the dialect, or else the firmware's first good frame does.
    dialect: Arc<OnceLock<Dialect>>,
    deframer: Deframer,
    /// Acknowledgements that the mote is to get.
    owed: VecDeque<Vec<u8>>,
    token: u8,
    next_packet_at: Tick,
}

impl Forwarder {
    pub fn listen(
        port: u16,
        chosen: Option<Dialect>,
        format: Option<AirFormat>,
        supervisor: Supervisor,
    ) -> Result<(Self, SocketAddr), Failure> {
        let (hub, dialect) = (Hub::new(), Arc::new(chosen.map(OnceLock::from).unwrap_or_default()));
        let known = Arc::clone(&dialect);
        let address = hub.listen("--serial-forwarder", port, move |stream, hub| {
            serve(stream, hub, &known, format, &supervisor)
        })?;
        let deframer = Deframer::default();
        Ok((
            Self { hub, dialect, deframer, owed: VecDeque::new(), token: 0, next_packet_at: Tick(0) },
            address,
        ))
    }

    pub fn take(&mut self, bytes: &[u8], now: Tick) {
        for (dialect, frame) in bytes.iter().filter_map(|&byte| self.deframer.take(byte)) {
            match frame {
                _ if *self.dialect.get_or_init(|| dialect) != dialect => {}
                Frame::Acknowledgement(token) if token == self.token => self.next_packet_at = now,
                Frame::Acknowledgement(_) => {}
                Frame::Packet(token, packet) => {
                    let token = token.filter(|_| self.owed.len() < MAX_OWED);
                    self.owed.extend(token.map(|token| dialect.acknowledgement(token)));
                    if let Ok(length @ 1..) = u8::try_from(packet.len()) {
                        self.hub.send(&[&[length], &packet[..]].concat());
                    }
                }
            }
        }
    }

    /// A packet waits until the one before it has been acknowledged, or given up.
    pub fn next_bytes(&mut self, now: Tick) -> Option<Vec<u8>> {
        if !self.owed.is_empty() || now < self.next_packet_at {
            return self.owed.pop_front();
        }
        let (clients, packet) = self.hub.receive()?;
        let dialect = self.dialect.get().copied().unwrap_or(clients);
        self.token = self.token.wrapping_add(1);
        self.next_packet_at =
            now + if dialect == Dialect::OneUnframed { UNFRAMED_WAIT } else { ACKNOWLEDGEMENT_WAIT };
        Some(dialect.packet(self.token, &packet))
    }

    pub fn is_drained(&self) -> bool {
        self.hub.is_drained()
    }
}

fn serve(
    mut stream: TcpStream,
    hub: &Hub<(Dialect, Vec<u8>)>,
    known: &OnceLock<Dialect>,
    format: Option<AirFormat>,
    supervisor: &Supervisor,
) -> io::Result<()> {
    let dialect = shake_hands(&mut stream, known, format, supervisor)?;
    stream.set_read_timeout(None)?;
    hub.add_listener(stream.try_clone()?);
    loop {
        let [length] = read_array(&mut stream)?;
        let mut packet = vec![0; length.into()];
        stream.read_exact(&mut packet)?;
        if packet.is_empty() {
            return stream.shutdown(std::net::Shutdown::Both);
        }
        hub.inlet.send((dialect, packet)).map_err(io::Error::other)?;
    }
}

fn read_array<const N: usize>(stream: &mut TcpStream) -> io::Result<[u8; N]> {
    let mut bytes = [0; N];
    stream.read_exact(&mut bytes).map(|()| bytes)
}

/// Both ends greet at once: `T!` in 1.x, which a platform's number follows, and `U ` in 2.x.
fn shake_hands(
    stream: &mut TcpStream,
    known: &OnceLock<Dialect>,
    format: Option<AirFormat>,
    supervisor: &Supervisor,
) -> io::Result<Dialect> {
    let mut first = [0];
    let deadline = Instant::now() + GREETING_WAIT;
    stream.set_read_timeout(Some(GREETING_WAIT / 100))?;
    while known.get().is_none() && stream.peek(&mut first).is_err() && Instant::now() < deadline {}
    // If both stay silent, the board's radio is the best guess.
    let is_like_micaz = format == Some(AirFormat::Ieee802154);
    let is_two = first == *b"U" || first != *b"T" && is_like_micaz;
    let dialect = known.get().copied().unwrap_or(if is_two { Dialect::Two } else { Dialect::One });
    let greeting = if dialect == Dialect::Two { b"U " } else { b"T!" };
    stream.set_read_timeout(Some(HANDSHAKE_WAIT))?;
    stream.write_all(greeting)?;
    let [family, version] = read_array(stream)?;
    if family != greeting[0] {
        let own = if dialect == Dialect::Two { "2.x" } else { "1.x" };
        supervisor.inform(
            "warning",
            format_args!("a SerialForwarder client was refused: it does not speak TinyOS {own}"),
        );
        return Err(io::ErrorKind::InvalidData.into());
    } else if dialect != Dialect::Two && version >= b'!' {
        let platform: u32 = if is_like_micaz { 3 } else { 1 };
        stream.write_all(&platform.to_le_bytes())?;
        read_array::<4>(stream)?;
    }
    Ok(dialect)
}
