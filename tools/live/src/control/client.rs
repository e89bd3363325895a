//! What passes between a connection and the session. The session never waits to send, and what a client
//! has not yet read is bounded.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use bitmote_emulator::{Event, Tick};
use bitmote_run::record::events;
use serde_json::{Value, json};
use tokio::sync::{OwnedSemaphorePermit, mpsc};

use super::protocol::{Command, Filter};

/// Events are dropped beyond this backlog. Replies never are; a connection has only a few under way.
const MAX_BACKLOG_BYTES: usize = 4 << 20;
const EVENTS_PER_NOTICE: usize = 2000;

pub(super) type ClientId = u64;

pub(super) enum Inbound {
    Joined(ClientId, Outbox),
    Request(ClientId, Ticket, Result<Command, String>),
    Left(ClientId),
    Quit,
}

#[derive(Clone)]
pub(super) struct Outbox {
    queue: mpsc::UnboundedSender<Outgoing>,
    backlog: Arc<AtomicUsize>,
}

/// It counts against its connection until it is dropped.
pub(super) struct Outgoing {
    pub text: String,
    backlog: Arc<AtomicUsize>,
    _turn: Option<OwnedSemaphorePermit>,
}

impl Drop for Outgoing {
    fn drop(&mut self) {
        self.backlog.fetch_sub(self.text.len(), Ordering::Relaxed);
    }
}

impl Outbox {
    pub fn new() -> (Self, mpsc::UnboundedReceiver<Outgoing>) {
        let (queue, outgoing) = mpsc::unbounded_channel();
        (Self { queue, backlog: Arc::default() }, outgoing)
    }

    fn send(&self, text: String, turn: Option<OwnedSemaphorePermit>) {
        self.backlog.fetch_add(text.len(), Ordering::Relaxed);
        let _ = self.queue.send(Outgoing { text, backlog: Arc::clone(&self.backlog), _turn: turn });
    }

    pub fn is_empty(&self) -> bool {
        self.backlog.load(Ordering::Relaxed) == 0
    }

    fn is_full(&self) -> bool {
        self.backlog.load(Ordering::Relaxed) > MAX_BACKLOG_BYTES
    }
}

/// The right to answer one request.
pub(super) struct Ticket {
    pub outbox: Outbox,
    pub id: Value,
    pub turn: OwnedSemaphorePermit,
}

impl Ticket {
    pub fn answer(self, now: Tick, result: Result<Value, String>) {
        let (key, value) = result.map_or_else(|error| ("error", error.into()), |value| ("result", value));
        self.outbox
            .send(format!("{{\"id\":{},\"tick\":{},\"{key}\":{value}}}", self.id, now.0), Some(self.turn));
    }
}

pub(super) struct Client {
    pub outbox: Outbox,
    pub subscription: Option<Filter>,
    /// It has asked the run to wait for it, so as to lose no event.
    pub is_patient: bool,
    lost: usize,
}

impl Client {
    pub fn new(outbox: Outbox) -> Self {
        Self { outbox, subscription: None, is_patient: false, lost: 0 }
    }

    pub fn holds_run(&self) -> bool {
        self.is_patient && self.outbox.is_full()
    }

    fn has_room(&mut self) -> bool {
        let has_room = self.is_patient || !self.outbox.is_full();
        if has_room && self.lost > 0 {
            self.outbox
                .send(json!({"notice": "lost", "count": std::mem::take(&mut self.lost)}).to_string(), None);
        }
        has_room
    }

    pub fn tell(&mut self, notice: &Value) {
        if self.subscription.is_none() {
        } else if self.has_room() && !self.outbox.is_full() {
            self.outbox.send(notice.to_string(), None);
        } else {
            self.lost += 1;
        }
    }

    pub fn tell_events(&mut self, events: &[Event]) {
        let Some(filter) = &self.subscription else { return };
        let wanted: Vec<_> = events.iter().filter(|event| filter.admits(event)).collect();
        for batch in wanted.chunks(EVENTS_PER_NOTICE) {
            if self.has_room() {
                let lines: Vec<_> = batch.iter().filter_map(|event| events::line(event)).collect();
                let lines = serde_json::to_string(&lines).unwrap_or_default();
                self.outbox.send(format!("{{\"notice\":\"events\",\"events\":{lines}}}"), None);
            } else {
                self.lost += batch.len();
            }
        }
    }
}
