//! `--json`: the result, for programs.

use std::collections::BTreeMap;
use std::io::{self, Write};

use bitmote_emulator::MoteId;
use bitmote_formats::text::hex;
use bitmote_run::{RunOutcome, Runner, energy};
use serde::Serialize;

use super::{PrintOptions, stats};

#[derive(Serialize)]
struct RunResult<'a> {
    ticks: u64,
    digest: String,
    outcome: &'static str,
    #[serde(skip_serializing_if = "Option::is_none")]
    lifetime: Option<u64>,
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    metrics: BTreeMap<&'a str, f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    stats: Option<serde_json::Value>,
    motes: Vec<MoteResult>,
}

#[derive(Serialize)]
struct MoteResult {
    id: MoteId,
    cycles: u64,
    instructions: u64,
    halted: bool,
    uart: String,
    packets_sent: u64,
    packets_received: u64,
    packets_acknowledged: u64,
    frames_sent: u64,
    fates: BTreeMap<&'static str, u64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    energy: Option<serde_json::Value>,
}

pub(super) fn write_result(
    out: &mut impl Write,
    runner: &Runner,
    outcome: RunOutcome,
    options: PrintOptions,
) -> io::Result<()> {
    let network = runner.network();
    let motes = network.motes().zip(runner.counters().iter()).map(|(mote, (id, totals))| MoteResult {
        id,
        cycles: mote.cycles(),
        instructions: mote.instructions(),
        halted: mote.has_halted(),
        uart: hex(runner.uart(id), ""),
        packets_sent: totals.sent,
        packets_received: totals.received,
        packets_acknowledged: totals.acknowledged,
        frames_sent: totals.frames,
        fates: totals.named_fates(),
        energy: options.energy.then(|| energy::as_json(&mote)),
    });
    let result = RunResult {
        ticks: network.now().0,
        digest: network.digest(),
        outcome: outcome.name(),
        lifetime: energy::first_death(network).map(|(tick, _)| tick.0),
        metrics: runner.metrics(),
        stats: options.stats.then(|| stats::as_json(&network.work())),
        motes: motes.collect(),
    };
    serde_json::to_writer(&mut *out, &result)?;
    writeln!(out)
}
