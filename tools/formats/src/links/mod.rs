//! Link files, told apart by their content.

mod chains;
mod gains;
pub mod loss;
mod nss;

use std::path::Path;

use bitmote_emulator::tooling::MoteIds;
use bitmote_emulator::{Graph, Link, LinkChange};
pub use chains::Chains;

use crate::files::{decode_text, meaningful_lines, read_file};
use crate::{Failure, Supervisor};

const MAX_FILE_MEGABYTES: u64 = 1024;

/// The links among a run's motes.
pub struct Links {
    /// As they are at the start.
    pub graph: Graph,
    /// In order of time.
    pub changes: Vec<LinkChange>,
}

/// `noise` is a trace for a file of gains. Links of motes that are not in `ids` give a warning.
pub fn load(
    path: &Path,
    noise: Option<&Path>,
    ids: &MoteIds,
    supervisor: &Supervisor,
) -> Result<Links, Failure> {
    let bytes = read_file(path, MAX_FILE_MEGABYTES)?;
    let text = decode_text(&bytes);
    // Only `.nss` entries have colons.
    let entries = match meaningful_lines(&text).next().is_none_or(|(_, line)| line.contains(':')) {
        true if noise.is_some() => {
            return Err(Failure::at(path.display(), "--noise needs a gain file, not one of bit error rates"));
        }
        true => nss::parse(path, &text)?,
        false => gains::parse(path, &text, noise)?,
    };
    let is_stray = |link: &Link| !ids.contains(link.from) || !ids.contains(link.to);
    let (strays, kept): (Vec<_>, Vec<_>) =
        entries.into_iter().filter(|(_, link)| link.from != link.to).partition(|(_, link)| is_stray(link));
    if let Some(&(line, _)) = strays.first() {
        let cause =
            format!("ignoring {} link(s) to or from motes that this run lacks; it has {ids}", strays.len());
        supervisor.warn(Failure::at_line(path.display(), line, cause));
    } else if kept.is_empty() {
        supervisor.warn(Failure::at(path.display(), "it holds no links, so no mote hears any other"));
    }
    let graph = Graph::from_links(kept.into_iter().map(|(_, link)| link));
    Ok(Links { graph: graph.map_err(|error| Failure::at(path.display(), error))?, changes: Vec::new() })
}
