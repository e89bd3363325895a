//! The closing table: what each mote did, how much was delivered, and how fast the run went.

use std::io::{self, Write};
use std::ops::Range;
use std::time::Duration;

use bitmote_emulator::{MoteView, Tick};
use bitmote_formats::text::{percent, printable};
use bitmote_run::counters::Totals;
use bitmote_run::{RunOutcome, Runner};

use super::{PrintOptions, energy, stats};

/// A larger network gets a row for each image instead of each mote.
const MAX_MOTE_ROWS: usize = 32;

/// `timing` is the wall time taken, and the tick that the run began at.
pub(super) fn write(
    out: &mut impl Write,
    runner: &Runner,
    outcome: RunOutcome,
    timing: Option<(Duration, Tick)>,
    options: PrintOptions,
) -> io::Result<()> {
    let (network, counters) = (runner.network(), runner.counters());
    let (ids, motes) = (network.ids(), network.ids().len());
    let instructions: Vec<_> = network.motes().map(|mote| mote.instructions()).collect();
    let total = |indices: &Range<usize>, count: fn(&Totals) -> u64| {
        counters.values()[indices.clone()].iter().map(count).sum::<u64>()
    };

    let width = runner.groups.iter().map(|(name, _)| printable(name).chars().count()).fold(5, usize::max);
    writeln!(
        out,
        "\n{:>11}  {:<width$}  {:>8}  {:>8}  {:>8}  {:>14}",
        "mote", "image", "sent", "acked", "received", "instructions"
    )?;
    let mut first = 0;
    for (name, count) in &runner.groups {
        let row_size = if motes <= MAX_MOTE_ROWS { 1 } else { (*count).max(1) };
        for row in (first..first + count).step_by(row_size).map(|start| start..start + row_size) {
            let (least, most) = (ids.id_at(row.start), ids.id_at(row.end - 1));
            let label = if row_size == 1 { least.to_string() } else { format!("{least}-{most}") };
            let (sent, acked) = (total(&row, |t| t.sent), total(&row, |t| t.acknowledged));
            let (received, executed) = (total(&row, |t| t.received), instructions[row].iter().sum::<u64>());
            writeln!(
                out,
                "{label:>11}  {:<width$}  {sent:>8}  {acked:>8}  {received:>8}  {executed:>14}",
                printable(name)
            )?;
        }
        first += count;
    }
    options.energy.then(|| energy::write_table(out, network)).transpose()?;
    options.stats.then(|| stats::write_table(out, &network.work())).transpose()?;
    writeln!(out)?;
    energy::write_lifetime(out, network)?;

    let senders = network.motes().filter(|mote| counters[mote.id()].sent > 0);
    let receptions = |mote: MoteView| counters[mote.id()].sent * mote.links_ever().count() as u64;
    let possible: u64 = senders.map(receptions).sum();
    let everyone = 0..motes;
    let (sent, acked) = (total(&everyone, |t| t.sent), total(&everyone, |t| t.acknowledged));
    if possible > 0 {
        let received = total(&everyone, |t| t.received);
        let (delivered, answered) = (percent(received, possible), percent(acked, sent));
        writeln!(
            out,
            "Delivery: {received} of {possible} possible receptions ({delivered}); {acked} of {sent} packets acknowledged ({answered})."
        )?;
    }

    for (name, value) in runner.metrics() {
        writeln!(out, "{}: {}", printable(name), value as f32)?;
    }

    let ending = match outcome {
        RunOutcome::Stopped => ", until a condition to stop was met,",
        RunOutcome::TimeUp => "",
        RunOutcome::AllHalted => ", until every mote had halted,",
        RunOutcome::Fault => ", until a fault,",
        _ => ", until interrupted,",
    };
    let ran = format!("{motes} mote(s) ran to {:.3} s{ending}", network.now().seconds());
    let Some((elapsed, from)) = timing else { return writeln!(out, "{}.", ran.trim_end_matches(',')) };
    let wall_seconds = elapsed.as_secs_f64().max(1e-6);
    let speed = (network.now().seconds() - from.seconds()) / wall_seconds;
    writeln!(out, "Speed: {ran} in {wall_seconds:.3} s: {speed:.1}x real time.")
}
