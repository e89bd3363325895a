//! The control port. A connection that begins with `{` speaks JSON lines, and any other, HTTP.

use std::io;
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use bitmote_formats::Failure;
use crossbeam::channel::Sender;
use futures_util::{SinkExt, StreamExt, future};
use serde_json::{Value, json};
use tokio::io::{AsyncBufReadExt, AsyncReadExt, AsyncWriteExt, BufReader};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::Semaphore;
use tokio::time::timeout;
use tokio_tungstenite::WebSocketStream;
use tokio_tungstenite::tungstenite::protocol::{Role, WebSocketConfig};
use tokio_tungstenite::tungstenite::{Error, Message};

use super::client::{ClientId, Inbound, Outbox, Ticket};
use super::guard::Guard;
use super::http::{self, MAX_HEAD_BYTES, Site};
use super::protocol::{self, MAX_MESSAGE_BYTES};

const MAX_CONNECTIONS: usize = 64;
/// A connection's further requests stay unread until a reply has been written.
const MAX_OPEN_REQUESTS: usize = 8;
/// A client from another host has this long to show the token.
const PATIENCE: Duration = Duration::from_secs(10);
const LINGER: Duration = Duration::from_millis(500);

struct Port {
    guard: Guard,
    site: Site,
    session: Sender<Inbound>,
}

/// Serves from a thread that lasts as long as the process. Returns the address and the token.
pub(super) fn start(
    address: SocketAddr,
    site: Site,
    session: Sender<Inbound>,
) -> Result<(SocketAddr, String), Failure> {
    let listen = || -> io::Result<_> {
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
        let listener = runtime.block_on(TcpListener::bind(address))?;
        Ok((runtime, listener.local_addr()?, listener))
    };
    let (runtime, address, listener) = listen()
        .map_err(|error| Failure::at("--control", format_args!("cannot listen on {address}: {error}")))?;
    let port = Arc::new(Port { guard: Guard::new(address)?, site, session });
    let token = port.guard.token.clone();
    std::thread::spawn(move || runtime.block_on(accept(listener, port)));
    Ok((address, token))
}

async fn accept(listener: TcpListener, port: Arc<Port>) {
    let places = Arc::new(Semaphore::new(MAX_CONNECTIONS));
    for client in 0.. {
        let Ok(place) = Arc::clone(&places).acquire_owned().await else { return };
        let Ok((stream, _)) = listener.accept().await else {
            tokio::time::sleep(LINGER).await;
            continue;
        };
        let port = Arc::clone(&port);
        tokio::spawn(async move {
            let _ = serve(BufReader::new(stream), client, &port).await;
            drop(place);
        });
    }
}

type Stream = BufReader<TcpStream>;

async fn serve(mut stream: Stream, client: ClientId, port: &Port) -> io::Result<()> {
    stream.get_ref().set_nodelay(true)?;
    // A person at a terminal on this host may take any time to type.
    let patience = if port.guard.is_loopback { Duration::MAX } else { PATIENCE };
    if timeout(patience, stream.fill_buf())
        .await??
        .trim_ascii_start()
        .first()
        .is_none_or(|&first| first == b'{')
    {
        return serve_lines(stream, client, port, patience).await;
    }
    let mut head = Vec::new();
    let mut bounded = (&mut stream).take(MAX_HEAD_BYTES);
    while timeout(PATIENCE, bounded.read_until(b'\n', &mut head)).await?? > b"\r\n".len() {}
    let response = http::answer(&head, &port.guard, &port.site);
    timeout(PATIENCE, stream.write_all(&response.bytes)).await??;
    if response.opens_socket { serve_socket(stream, client, port).await } else { linger(stream).await }
}

/// Closing with bytes unread would reset the connection, and the last words might be lost.
async fn linger(mut stream: Stream) -> io::Result<()> {
    stream.shutdown().await?;
    timeout(LINGER, tokio::io::copy(&mut stream, &mut tokio::io::sink())).await?.map(drop)
}

/// One connection's way to the session.
struct Line<'a> {
    client: ClientId,
    session: &'a Sender<Inbound>,
    outbox: Outbox,
    turns: Arc<Semaphore>,
}

impl<'a> Line<'a> {
    fn join(client: ClientId, port: &'a Port, outbox: Outbox) -> Self {
        let _ = port.session.send(Inbound::Joined(client, outbox.clone()));
        Self { client, session: &port.session, outbox, turns: Arc::new(Semaphore::new(MAX_OPEN_REQUESTS)) }
    }

    /// `None` is a message that is too long.
    async fn pass(&self, message: Option<&[u8]>) {
        let Ok(turn) = Arc::clone(&self.turns).acquire_owned().await else { return };
        let too_long = || (Value::Null, Err(format!("a message has at most {MAX_MESSAGE_BYTES} bytes")));
        let (id, command) = message.map_or_else(too_long, protocol::parse);
        let ticket = Ticket { outbox: self.outbox.clone(), id, turn };
        let _ = self.session.send(Inbound::Request(self.client, ticket, command));
    }
}

impl Drop for Line<'_> {
    fn drop(&mut self) {
        let _ = self.session.send(Inbound::Left(self.client));
    }
}

async fn read_line(reader: impl AsyncBufReadExt + Unpin) -> io::Result<Vec<u8>> {
    let mut line = Vec::new();
    reader.take(MAX_MESSAGE_BYTES as u64 + 1).read_until(b'\n', &mut line).await.map(|_| line)
}

async fn serve_lines(
    mut stream: Stream,
    client: ClientId,
    port: &Port,
    patience: Duration,
) -> io::Result<()> {
    let mut message = timeout(patience, read_line(&mut stream)).await??;
    let has_token = |first: Value| first["token"].as_str().is_some_and(|token| port.guard.is_token(token));
    if !port.guard.is_loopback && !serde_json::from_slice(&message).is_ok_and(has_token) {
        let refusal = json!({"id": null, "error": "the first request must be a hello with this run's token"});
        stream.write_all(format!("{refusal}\n").as_bytes()).await?;
        return linger(stream).await;
    }
    let ((reader, mut writer), (outbox, mut outgoing)) = (tokio::io::split(&mut stream), Outbox::new());
    let reading = async move {
        let (line, mut reader) = (Line::join(client, port, outbox), BufReader::new(reader));
        while !message.is_empty() {
            if message.len() > MAX_MESSAGE_BYTES {
                return line.pass(None).await;
            } else if !message.trim_ascii().is_empty() {
                line.pass(Some(&message)).await;
            }
            message = read_line(&mut reader).await.unwrap_or_default();
        }
    };
    let writing = async move {
        while let Some(message) = outgoing.recv().await
            && writer.write_all(&[message.text.as_bytes(), b"\n"].concat()).await.is_ok()
        {}
    };
    future::join(reading, writing).await;
    linger(stream).await
}

async fn serve_socket(mut stream: Stream, client: ClientId, port: &Port) -> io::Result<()> {
    let limit = Some(MAX_MESSAGE_BYTES);
    let config = WebSocketConfig::default().max_message_size(limit).max_frame_size(limit);
    let (mut writer, mut reader) =
        WebSocketStream::from_raw_socket(&mut stream, Role::Server, Some(config)).await.split();
    let (outbox, mut outgoing) = Outbox::new();
    let reading = async move {
        let line = Line::join(client, port, outbox);
        loop {
            match reader.next().await {
                Some(Ok(message @ (Message::Text(_) | Message::Binary(_)))) => {
                    line.pass(Some(&message.into_data())).await
                }
                Some(Ok(_)) => {}
                Some(Err(Error::Capacity(_))) => return line.pass(None).await,
                Some(Err(_)) | None => return,
            }
        }
    };
    let writing = async move {
        while let Some(message) = outgoing.recv().await
            && writer.send(Message::text(message.text.as_str())).await.is_ok()
        {}
        let _ = timeout(LINGER, writer.close()).await;
    };
    future::join(reading, writing).await;
    linger(stream).await
}
