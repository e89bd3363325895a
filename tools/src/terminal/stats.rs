//! `--stats`: where the host's time went. Unlike any result, it depends on the host and the threads.

use std::io::{self, Write};

use bitmote_emulator::Work;
use bitmote_formats::text::percent;
use serde_json::{Value, json};

pub(super) fn as_json(work: &Work) -> Value {
    json!({
        "translated_cycles": work.translated_cycles,
        "interpreted_cycles": work.interpreted_cycles,
        "skipped_cycles": work.skipped_cycles,
        "slept_cycles": work.slept_cycles,
        "windows": work.windows,
        "mote_runs": work.runs,
        "rollbacks": work.rollbacks,
        "instructions": work.executed,
        "wasted_instructions": work.wasted,
        "threads": work.threads,
        "working_seconds": work.working.as_secs_f64(),
        "translating_seconds": work.translating.as_secs_f64(),
        "waiting_seconds": work.waiting.as_secs_f64(),
    })
}

pub(super) fn write_table(out: &mut impl Write, work: &Work) -> io::Result<()> {
    if work.threads == 0 {
        return writeln!(out, "\nThe reference engine interprets every cycle, and never rolls back.");
    }
    let kinds = [
        ("translated", work.translated_cycles),
        ("interpreted", work.interpreted_cycles),
        ("skipped as repeats", work.skipped_cycles),
        ("asleep", work.slept_cycles),
    ];
    let all = kinds.iter().fold(0u64, |all, (_, cycles)| all.saturating_add(*cycles));
    writeln!(out, "\n{:<20}  {:>16}  {:>7}", "all motes", "cycles", "share")?;
    for (kind, cycles) in kinds {
        writeln!(out, "{kind:<20}  {cycles:>16}  {:>7}", percent(cycles, all))?;
    }
    let Work { windows, runs, rollbacks, threads, .. } = *work;
    writeln!(
        out,
        "Rollbacks: {rollbacks} of {runs} runs of a mote, in {windows} windows; they wasted {} of the instructions.",
        percent(work.wasted, work.executed)
    )?;
    let [working, translating, waiting] =
        [work.working, work.translating, work.waiting].map(|time| time.as_secs_f64());
    writeln!(
        out,
        "Threads: {threads}, working {working:.3} s ({translating:.3} s of it translating) and waiting {waiting:.3} s \
         for each other and for output."
    )
}
