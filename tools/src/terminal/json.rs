//! `--json`: the result, for programs.

use std::collections::BTreeMap;
use std::io::{self, Write};

use bitmote_emulator::MoteId;
use bitmote_formats::text::hex;
use bitmote_formats::typed::Datum;
use bitmote_run::log::LogLine;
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
    #[serde(skip_serializing_if = "Option::is_none")]
    log: Option<Vec<LoggedText<'a>>>,
    motes: Vec<MoteResult<'a>>,
}

#[derive(Serialize)]
struct LoggedText<'a> {
    tick: u64,
    mote: MoteId,
    text: &'a str,
}

#[derive(Serialize)]
struct MoteResult<'a> {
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
    #[serde(skip_serializing_if = "Option::is_none")]
    variables: Option<BTreeMap<&'a str, Datum>>,
}

pub(super) fn write_result(
    out: &mut impl Write,
    runner: &Runner,
    outcome: RunOutcome,
    options: PrintOptions,
    logged: &[LogLine],
) -> io::Result<()> {
    let network = runner.network();
    let mut variables = BTreeMap::<MoteId, BTreeMap<_, _>>::new();
    for printed in runner.assertions().printed.iter() {
        printed.values(network).for_each(|(id, value)| {
            drop(variables.entry(id).or_default().insert(printed.path.as_str(), value))
        });
    }
    let logged =
        logged.iter().map(|line| LoggedText { tick: line.tick.0, mote: line.mote, text: &line.text });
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
        variables: variables.remove(&id),
    });
    let result = RunResult {
        ticks: network.now().0,
        digest: network.digest(),
        outcome: outcome.name(),
        lifetime: energy::first_death(network).map(|(tick, _)| tick.0),
        metrics: runner.metrics(),
        stats: options.stats.then(|| stats::as_json(&network.work())),
        log: (!runner.assertions().log_points.is_empty()).then(|| logged.collect()),
        motes: motes.collect(),
    };
    serde_json::to_writer(&mut *out, &result)?;
    writeln!(out)
}
