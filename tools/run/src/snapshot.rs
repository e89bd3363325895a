//! A run stored in mid-course: a header line with the format's version, a checksum, and deflated CBOR.

use std::io::{self, Read, Write};
use std::path::Path;

use bitmote_emulator::tooling::{MoteIds, StoredNetwork};
use bitmote_formats::Failure;
use bitmote_formats::files::{PendingFile, Writer, read_file};
use bitmote_scenario::PerMote;
use flate2::Compression;
use flate2::read::DeflateDecoder;
use flate2::write::DeflateEncoder;
use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::xxh3_128;

use crate::Runner;
use crate::counters::{RunCounters, Totals, UartLogs};

const MAGIC: &str = "bitmote snapshot ";
/// Each version only adds fields, which have defaults, so every older one opens too.
const VERSION: u32 = 4;
const MAX_FILE_MEGABYTES: u64 = 2048;
/// A memory of fixed size, such as SRAM, must fit the decoder's buffer.
const LARGEST_ARRAY_BYTES: usize = 1 << 16;
const MAX_INFLATED_BYTES: u64 = 32 << 30;

/// The names of the fields here, and of theirs, are part of the format.
#[derive(Serialize, Deserialize)]
pub struct StoredRun {
    pub network: StoredNetwork,
    pub(crate) groups: Vec<(String, usize)>,
    #[serde(rename = "tally")]
    pub(crate) counters: StoredCounters,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct StoredCounters {
    motes: Vec<StoredTotals>,
}

#[derive(Serialize, Deserialize)]
struct StoredTotals {
    sent: u64,
    acknowledged: u64,
    received: u64,
    uart: Vec<u8>,
    /// Before format 3, only packets were counted.
    frames: Option<u64>,
    #[serde(default)]
    asked: u64,
    fates: Option<[u64; 6]>,
}

impl StoredRun {
    pub fn of(runner: &Runner) -> Self {
        let store = |(id, &Totals { sent, acknowledged, received, frames, asked, fates, .. })| StoredTotals {
            sent,
            acknowledged,
            received,
            uart: runner.uart(id).into(),
            frames: Some(frames),
            asked,
            fates: Some(fates),
        };
        let counters = StoredCounters { motes: runner.counters().iter().map(store).collect() };
        Self { network: runner.network().to_stored(), groups: runner.groups.clone(), counters }
    }
}

impl StoredCounters {
    /// Returns `None` unless there are totals for each of `ids`.
    pub fn unpack(self, ids: &MoteIds) -> Option<(RunCounters, UartLogs)> {
        let unpack = |StoredTotals { sent, acknowledged, received, uart, frames, asked, fates }| {
            let (frames, fates) = (frames.unwrap_or(sent), fates.unwrap_or([received, 0, 0, 0, 0, 0]));
            (Totals { sent, acknowledged, received, frames, asked, fates, uart_bytes: uart.len() }, uart)
        };
        let (totals, logs) = self.motes.into_iter().map(unpack).unzip();
        PerMote::new(ids, totals).zip(PerMote::new(ids, logs))
    }
}

pub(crate) fn save((file, mut writer): (PendingFile, Writer), runner: &Runner) -> Result<(), Failure> {
    let run = StoredRun::of(runner);
    let mut write = || {
        let mut encoder = io::BufWriter::new(DeflateEncoder::new(Vec::new(), Compression::fast()));
        ciborium::into_writer(&run, &mut encoder).map_err(io::Error::other)?;
        let body = encoder.into_inner()?.finish()?;
        writeln!(writer, "{MAGIC}{VERSION}")?;
        writer.write_all(&xxh3_128(&body).to_le_bytes())?;
        writer.write_all(&body)?;
        writer.flush()?;
        // A pipe cannot be synced, and need not be.
        writer
            .get_ref()
            .sync_all()
            .or_else(|error| if error.kind() == io::ErrorKind::InvalidInput { Ok(()) } else { Err(error) })
    };
    file.check(write())?;
    file.finish()
}

pub(crate) fn load(path: &Path) -> Result<StoredRun, Failure> {
    parse(&read_file(path, MAX_FILE_MEGABYTES)?).map_err(|cause| Failure::at(path.display(), cause))
}

pub fn parse(bytes: &[u8]) -> Result<StoredRun, String> {
    let damaged = "the snapshot is damaged or cut short";
    let rest = bytes.strip_prefix(MAGIC.as_bytes()).ok_or("not a bitmote snapshot")?;
    let (version, rest) = rest.split_at(rest.iter().position(|&byte| byte == b'\n').ok_or(damaged)?);
    match String::from_utf8_lossy(version).parse().map_err(|_| damaged)? {
        1..=VERSION => {}
        other => {
            return Err(format!(
                "this snapshot has format version {other}; this bitmote reads versions 1 to {VERSION}"
            ));
        }
    }
    let (checksum, body) = rest[1..].split_first_chunk().ok_or(damaged)?;
    if xxh3_128(body).to_le_bytes() != *checksum {
        return Err(format!("{damaged}: its checksum is wrong"));
    }
    let reader = io::BufReader::new(DeflateDecoder::new(body).take(MAX_INFLATED_BYTES));
    ciborium::de::from_reader_with_buffer(reader, &mut vec![0; LARGEST_ARRAY_BYTES])
        .map_err(|error| format!("{damaged}: {error}"))
}
