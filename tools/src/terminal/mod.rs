//! All that the command prints.

mod energy;
mod json;
mod printer;
mod progress;
mod stats;
mod summary;
mod sweep_progress;

use std::fmt::Display;
use std::io::{self, ErrorKind, IsTerminal, Write};
use std::path::Path;

use bitmote_formats::files::cannot_write;
use bitmote_formats::text::printable;
use bitmote_formats::{Failure, Notice, Supervisor};
pub(crate) use printer::{OutputMode, PrintOptions, Printer};

/// Writes one line to standard error, under a label such as `warning`.
pub(crate) fn tell(label: &str, message: impl Display) {
    let line = format!("{label}: {}\n", printable(&message.to_string()));
    sweep_progress::suspend(|| _ = io::stderr().write_all(line.as_bytes()));
}

/// A supervisor that shows every notice on standard error.
pub(crate) fn supervisor() -> Supervisor {
    Supervisor::new(|notice| match notice {
        Notice::Warning(text) => tell("warning", text),
        Notice::Info { topic, text, .. } => tell(topic, text),
        &Notice::Progress { done, total, .. } => {
            sweep_progress::show(done, total).into_iter().for_each(|line| tell("progress", line))
        }
        _ => {}
    })
}

/// Takes a sweep's progress bar off the screen.
pub(crate) fn end_progress() {
    sweep_progress::clear();
}

pub(crate) fn print_line(text: impl Display) -> Result<(), Failure> {
    finish_printing(writeln!(io::stdout(), "{text}"))
}

/// The result of writing to standard output. A reader that has gone away is no failure.
pub(crate) fn finish_printing(result: io::Result<()>) -> Result<(), Failure> {
    match result {
        Err(error) if error.kind() != ErrorKind::BrokenPipe => {
            Err(cannot_write(Path::new("standard output"), &error))
        }
        _ => Ok(()),
    }
}

/// Prints a UART's output. A pipe or a file gets the very bytes, and a terminal none that could command it.
pub(crate) fn print_uart(bytes: &[u8]) {
    let mut out = io::stdout().lock();
    let shown = |byte: &u8| match byte {
        b'\n' | b'\r' | b'\t' | b' '..=b'~' => vec![*byte],
        _ => byte.escape_ascii().collect(),
    };
    let bytes = if out.is_terminal() { bytes.iter().flat_map(shown).collect() } else { bytes.to_vec() };
    let _ = out.write_all(&bytes).and_then(|()| out.flush());
}
