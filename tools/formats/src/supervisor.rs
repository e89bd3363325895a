//! How a job reports to whoever started it, and how it is cancelled. The libraries print nothing.

use std::collections::HashSet;
use std::fmt::Display;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, PoisonError};

/// Something that a person may want to know while a job goes on.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Notice {
    /// Some input was left out or may not mean what it seems to. Each text comes once.
    Warning(String),
    /// News, such as how an input was understood or which port is open, under a topic of one word.
    #[non_exhaustive]
    Info { topic: &'static str, text: String },
    /// So many of a sweep's runs are done.
    #[non_exhaustive]
    Progress { done: usize, total: usize },
}

type Listener = Box<dyn Fn(&Notice) + Send + Sync>;

/// Takes a job's notices, and can cancel it from any thread. Clones are the same supervisor.
/// The default one drops all notices.
#[derive(Clone, Default)]
pub struct Supervisor(Arc<Shared>);

#[derive(Default)]
struct Shared {
    listener: Option<Listener>,
    /// A sweep reads one file many times, so what is said of input is remembered.
    said: Mutex<HashSet<String>>,
    is_cancelled: AtomicBool,
}

impl Supervisor {
    /// `listener` may be called from several threads.
    pub fn new(listener: impl Fn(&Notice) + Send + Sync + 'static) -> Self {
        Self(Arc::new(Shared { listener: Some(Box::new(listener)), ..Shared::default() }))
    }

    /// Asks the job to stop soon, and to leave its files whole.
    pub fn cancel(&self) {
        self.0.is_cancelled.store(true, Ordering::Relaxed);
    }

    pub fn is_cancelled(&self) -> bool {
        self.0.is_cancelled.load(Ordering::Relaxed)
    }

    /// Gives a warning, unless it has been given before.
    #[doc(hidden)]
    pub fn warn(&self, text: impl Display) {
        self.once(text, Notice::Warning);
    }

    /// Says how an input was understood, unless that has been said before.
    #[doc(hidden)]
    pub fn note(&self, text: impl Display) {
        self.once(text, |text| Notice::Info { topic: "note", text });
    }

    #[doc(hidden)]
    pub fn inform(&self, topic: &'static str, text: impl Display) {
        self.send(&Notice::Info { topic, text: text.to_string() });
    }

    #[doc(hidden)]
    pub fn progress(&self, done: usize, total: usize) {
        self.send(&Notice::Progress { done, total });
    }

    fn once(&self, text: impl Display, notice: fn(String) -> Notice) {
        let text = text.to_string();
        let is_new = self.0.said.lock().unwrap_or_else(PoisonError::into_inner).insert(text.clone());
        if is_new {
            self.send(&notice(text));
        }
    }

    fn send(&self, notice: &Notice) {
        self.0.listener.iter().for_each(|listener| listener(notice));
    }
}
