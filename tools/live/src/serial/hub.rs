//! One UART's clients, each served by threads of its own. The run never waits for them: a client that
//! does not read loses bytes, as on a real line, and one that writes too fast is held back.

use std::io::{self, Read, Write};
use std::net::{SocketAddr, TcpStream};
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use bitmote_formats::Failure;
use crossbeam::channel::{Receiver, Sender, bounded, unbounded};

use crate::listen::bind;

const MAX_CLIENTS: usize = 32;
const MAX_BACKLOG_BYTES: usize = 1 << 20;
const QUEUED_INPUTS: usize = 16;
const CHUNK_BYTES: usize = 256;

struct Listener {
    queue: Sender<Vec<u8>>,
    backlog: Arc<AtomicUsize>,
}

pub(super) struct Hub<Input> {
    listeners: Arc<Mutex<Vec<Listener>>>,
    pub inlet: Sender<Input>,
    inputs: Receiver<Input>,
}

impl<Input> Clone for Hub<Input> {
    fn clone(&self) -> Self {
        Self {
            listeners: Arc::clone(&self.listeners),
            inlet: self.inlet.clone(),
            inputs: self.inputs.clone(),
        }
    }
}

impl<Input: Send + 'static> Hub<Input> {
    pub fn new() -> Self {
        let (inlet, inputs) = bounded(QUEUED_INPUTS);
        Self { listeners: Arc::default(), inlet, inputs }
    }

    fn listeners(&self) -> MutexGuard<'_, Vec<Listener>> {
        self.listeners.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Has `serve` deal with each connection, on a thread of its own.
    pub fn listen(
        &self,
        option: &str,
        port: u16,
        serve: impl Fn(TcpStream, &Self) -> io::Result<()> + Send + Sync + 'static,
    ) -> Result<SocketAddr, Failure> {
        let (listener, address) = bind(option, port)?;
        let shared = Arc::new((self.clone(), serve));
        std::thread::spawn(move || {
            for stream in listener.incoming().flatten().filter(|_| Arc::strong_count(&shared) <= MAX_CLIENTS)
            {
                let shared = Arc::clone(&shared);
                std::thread::spawn(move || {
                    stream.set_nodelay(true).and_then(|()| (shared.1)(stream, &shared.0))
                });
            }
        });
        Ok(address)
    }

    /// Writes out all that is sent from now on, until that fails.
    pub fn add_listener(&self, mut writer: impl Write + Send + 'static) {
        let ((queue, chunks), backlog) = (unbounded::<Vec<u8>>(), Arc::new(AtomicUsize::new(0)));
        let mut listeners = self.listeners();
        // A client that has gone is only noticed by writing to it, so the oldest client makes room.
        let surplus = (listeners.len() + 1).saturating_sub(2 * MAX_CLIENTS);
        listeners.drain(..surplus);
        listeners.push(Listener { queue, backlog: Arc::clone(&backlog) });
        std::thread::spawn(move || {
            for chunk in chunks.iter().take_while(|chunk| writer.write_all(chunk).is_ok()) {
                backlog.fetch_sub(chunk.len(), Ordering::Relaxed);
            }
            backlog.store(0, Ordering::Relaxed);
        });
    }

    pub fn send(&self, bytes: &[u8]) {
        self.listeners().retain(|Listener { queue, backlog }| {
            backlog.load(Ordering::Relaxed) > MAX_BACKLOG_BYTES || {
                backlog.fetch_add(bytes.len(), Ordering::Relaxed);
                queue.send(bytes.into()).is_ok()
            }
        });
    }

    pub fn receive(&self) -> Option<Input> {
        self.inputs.try_recv().ok()
    }

    pub fn has_input(&self) -> bool {
        !self.inputs.is_empty()
    }

    pub fn is_drained(&self) -> bool {
        self.listeners().iter().all(|listener| listener.backlog.load(Ordering::Relaxed) == 0)
    }
}

impl Hub<Vec<u8>> {
    /// Passes bytes both ways, until `reader` ends.
    pub fn relay(&self, reader: impl Read, writer: impl Write + Send + 'static) -> io::Result<()> {
        self.add_listener(writer);
        self.read_from(reader)
    }

    pub fn read_from(&self, mut reader: impl Read) -> io::Result<()> {
        let mut buffer = [0; CHUNK_BYTES];
        while let count @ 1.. = reader.read(&mut buffer)? {
            self.inlet.send(buffer[..count].into()).map_err(io::Error::other)?;
        }
        Ok(())
    }
}
