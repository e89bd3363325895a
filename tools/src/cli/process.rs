//! What belongs to the whole process: its log, its signals and its panics.

use std::path::Path;

use bitmote_formats::{Failure, Supervisor};

use crate::status::{BAD_INPUT, CUT_SHORT};
use crate::terminal::tell;

pub(super) fn start_logging() {
    let level = std::env::var("BITMOTE_LOG").ok().and_then(|level| level.parse().ok());
    tracing_subscriber::fmt()
        .with_max_level(level.unwrap_or(tracing::Level::WARN))
        .with_writer(std::io::stderr)
        .without_time()
        .with_target(false)
        .init();
}

/// The first Ctrl-C lets the job end cleanly. A second one does not wait.
pub(super) fn cancel_on_ctrl_c(supervisor: &Supervisor) {
    let supervisor = supervisor.clone();
    let handled = ctrlc::set_handler(move || {
        if supervisor.is_cancelled() {
            std::process::exit(CUT_SHORT.into());
        }
        supervisor.cancel();
    });
    if let Err(error) = handled {
        tracing::warn!("Ctrl-C will not stop the run cleanly: {error}");
    }
}

/// The emulator trusts its state, and a snapshot's checksum guards against damage but not against editing.
/// So from here on, a failed assertion is told as a fault of the file.
pub(super) fn blame_panics_on(path: &Path) {
    let path = path.to_owned();
    std::panic::set_hook(Box::new(move |panic| {
        let cause = format!(
            "its values do not belong together. If it is as bitmote wrote it, please report this: {}",
            panic.to_string().replace('\n', " ")
        );
        tell("error", Failure::at(path.display(), cause));
        std::process::exit(BAD_INPUT.into());
    }));
}
