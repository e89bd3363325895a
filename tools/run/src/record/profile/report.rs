//! A mote's profile as tables.

use std::io::{self, Write};

use bitmote_emulator::MoteId;
use bitmote_formats::text::{percent, vector_name};

use super::{ASLEEP, MoteProfile};

pub(super) fn write(out: &mut impl Write, id: MoteId, mote: &MoteProfile) -> io::Result<()> {
    let totals = mote.tree.totals();
    let all: u64 = totals.iter().map(|totals| totals.own_cycles).sum();
    let asleep = totals.iter().find(|totals| totals.name == ASLEEP).map_or(0, |totals| totals.own_cycles);
    writeln!(out, "mote {id}: {all} cycles, {asleep} of them asleep ({})", percent(asleep, all))?;
    if let Some(sp) = mote.lowest_sp {
        let (ram, data_end) = (mote.firmware.design().chip().ram(), mote.firmware.image().data_end);
        let spare =
            data_end.and_then(|end| (sp + 1).checked_sub(end)).map(|spare| format!(", {spare} to spare"));
        writeln!(out, "stack: {} bytes at its deepest{}", ram.end() - sp, spare.unwrap_or_default())?;
    }

    writeln!(
        out,
        "\n{:>12}  {:>6}  {:>12}  {:>10}  function",
        "own cycles", "share", "with callees", "calls"
    )?;
    for totals in totals.iter().filter(|totals| totals.name != ASLEEP) {
        let (own, share) = (totals.own_cycles, percent(totals.own_cycles, all));
        writeln!(
            out,
            "{own:>12}  {share:>6}  {:>12}  {:>10}  {}",
            totals.cycles_with_callees, totals.calls, totals.name
        )?;
    }

    let latencies = (0..).zip(&mote.latencies).filter(|(_, latency)| latency.count > 0);
    if latencies.clone().next().is_some() {
        writeln!(
            out,
            "\n{:>12}  {:>6}  {:>12}  {:>10}  interrupt latency, in cycles",
            "taken", "least", "mean", "most"
        )?;
    }
    for (vector, latency) in latencies {
        let (mean, name) = (latency.total as f64 / latency.count as f64, vector_name(&mote.firmware, vector));
        writeln!(
            out,
            "{:>12}  {:>6}  {mean:>12.1}  {:>10}  {name}",
            latency.count, latency.least, latency.most
        )?;
    }
    writeln!(out)
}
