//! Each reader, on small files whose right values are known.

mod cooja;
mod formulas;
mod links;
mod positions;
mod recordings;
mod tables;

use std::fmt::Debug;
use std::path::Path;
use std::sync::{Arc, Mutex};

use bitmote_formats::{Failure, Notice, Supervisor};

/// What a reader returned, and its notes and warnings with one on each line.
struct Outcome<T> {
    result: Result<T, Failure>,
    said: String,
}

/// Reads the bytes as a file named `input`.
fn read<T>(
    bytes: impl AsRef<[u8]>,
    reader: impl FnOnce(&Path, &Supervisor) -> Result<T, Failure>,
) -> Outcome<T> {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("input");
    std::fs::write(&path, bytes).unwrap();
    let said = Arc::new(Mutex::new(String::new()));
    let log = said.clone();
    let supervisor = Supervisor::new(move |notice| match notice {
        Notice::Warning(text) => *log.lock().unwrap() += &format!("warning: {text}\n"),
        Notice::Info { text, .. } => *log.lock().unwrap() += &format!("note: {text}\n"),
        _ => {}
    });
    let result = reader(&path, &supervisor);
    let said = said.lock().unwrap().replace(&*path.to_string_lossy(), "input");
    Outcome { result, said }
}

impl<T: Debug> Outcome<T> {
    #[track_caller]
    fn silent(self) -> T {
        assert_eq!(self.said, "");
        self.result.unwrap()
    }

    #[track_caller]
    fn saying(self, phrase: &str) -> T {
        let value = self.result.unwrap();
        assert!(self.said.contains(phrase), "no `{phrase}` in: {}", self.said);
        value
    }

    #[track_caller]
    fn fails(self, line: usize, phrase: &str) {
        let failure = self.result.expect_err(phrase);
        assert_eq!(failure.location().map_or(0, |(_, line)| line), line, "{failure}");
        assert!(failure.to_string().contains(phrase), "no `{phrase}` in: {failure}");
    }
}
