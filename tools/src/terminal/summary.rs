//! The closing table: what each mote did, what became of the frames, and how fast the run went.

use std::io::{self, Write};
use std::ops::Range;
use std::time::Duration;

use bitmote_emulator::Tick;
use bitmote_emulator::tooling::{AirFormat, Fate};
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
    let (motes, instructions) =
        (network.ids().len(), Vec::from_iter(network.motes().map(|mote| mote.instructions())));
    let total = |indices: &Range<usize>, count: &dyn Fn(&Totals) -> u64| {
        counters.values()[indices.clone()].iter().map(count).sum::<u64>()
    };
    let columns = ["frames", "sent", "acked", "received", "instructions"];
    write_table(out, runner, &columns, |row| {
        let counts: [fn(&Totals) -> u64; 4] = [|t| t.frames, |t| t.sent, |t| t.acknowledged, |t| t.received];
        let executed = instructions[row.clone()].iter().sum();
        counts.iter().map(|count| total(row, count)).chain([executed]).collect()
    })?;
    let fates = |row: &Range<usize>| Vec::from(Fate::ALL.map(|fate| total(row, &|t| t.fates[fate as usize])));
    let all_fates = fates(&(0..motes));
    if all_fates.iter().any(|&count| count > 0) {
        write!(out, "\nWhat became of the frames in each mote's range, acknowledgements aside:")?;
        write_table(out, runner, &Fate::ALL.map(spaced_name), fates)?;
    }
    options.energy.then(|| energy::write_table(out, network)).transpose()?;
    options.stats.then(|| stats::write_table(out, &network.work())).transpose()?;
    writeln!(out)?;
    energy::write_lifetime(out, network)?;

    write_totals(out, runner, &all_fates)?;

    for (name, value) in runner.metrics() {
        writeln!(out, "{}: {}", printable(name), value as f32)?;
    }
    for printed in runner.assertions().printed.iter() {
        for (id, value) in printed.values(network) {
            writeln!(out, "{}", printable(&format!("mote {id}: {} = {value}", printed.path)))?;
        }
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

fn spaced_name(fate: Fate) -> String {
    fate.name().replace('_', " ")
}

/// `counts` gives a row's numbers from the indices of its motes.
fn write_table(
    out: &mut impl Write,
    runner: &Runner,
    columns: &[impl AsRef<str>],
    counts: impl Fn(&Range<usize>) -> Vec<u64>,
) -> io::Result<()> {
    let (ids, mut first) = (runner.network().ids(), 0);
    let width = runner.groups.iter().map(|(name, _)| printable(name).chars().count()).fold(5, usize::max);
    let mut write_row = |label: &str, image: &str, cells: Vec<String>| {
        write!(out, "\n{label:>11}  {image:<width$}")?;
        let widths = columns.iter().map(|name| name.as_ref().len().max(8));
        cells.iter().zip(widths).try_for_each(|(cell, width)| write!(out, "  {cell:>width$}"))
    };
    write_row("mote", "image", columns.iter().map(|name| name.as_ref().into()).collect())?;
    for (name, count) in &runner.groups {
        let row_size = if ids.len() <= MAX_MOTE_ROWS { 1 } else { (*count).max(1) };
        for row in (first..first + count).step_by(row_size).map(|start| start..start + row_size) {
            let (least, most) = (ids.id_at(row.start), ids.id_at(row.end - 1));
            let label = if row_size == 1 { least.to_string() } else { format!("{least}-{most}") };
            write_row(&label, &printable(name), counts(&row).iter().map(u64::to_string).collect())?;
        }
        first += count;
    }
    writeln!(out)
}

fn write_totals(out: &mut impl Write, runner: &Runner, fates: &[u64]) -> io::Result<()> {
    let (received, arrivals) = (fates[Fate::Received as usize], fates.iter().sum::<u64>());
    if arrivals > 0 {
        let others =
            Fate::ALL.into_iter().zip(fates).filter(|&(fate, &count)| fate != Fate::Received && count > 0);
        let others: String = others.map(|(fate, count)| format!("; {count} {}", spaced_name(fate))).collect();
        writeln!(out, "Frames: {received} of {arrivals} arrivals received{others}.")?;
    }
    // Only an IEEE 802.15.4 packet is known to want an answer. Other stacks show it by getting one.
    let asking = runner.network().motes().map(|mote| {
        let totals = &runner.counters()[mote.id()];
        let is_told =
            mote.firmware().design().air_format() == Some(AirFormat::Ieee802154) || totals.acknowledged == 0;
        if is_told { totals.asked.max(totals.acknowledged) } else { totals.sent }
    });
    let (asked, acked) =
        (asking.sum(), runner.counters().values().iter().map(|totals| totals.acknowledged).sum());
    if asked > 0 {
        writeln!(
            out,
            "Acknowledgements: {acked} of {asked} packets acknowledged ({}).",
            percent(acked, asked)
        )?;
    }
    Ok(())
}
