//! One page that needs no other file, with the failing and the passing run side by side.

use bitmote_emulator::{Firmware, Tick};
use bitmote_formats::text::{access_site, escape_markup, vector_name};

use super::{Entry, ImageReport, Report};
use crate::races::traces::access_trace::{AccessKind, AccessTrace, Step};

const STYLE: &str = include_str!("report.css");
const CHART_WIDTH: f64 = 500.0;
/// So many steps are listed on each side of one that is blamed.
const NEIGHBOURS: usize = 6;
const MAX_ROWS: usize = 80;

pub(super) fn page(report: &Report) -> String {
    let races: String =
        (1..).zip(&report.races).map(|(number, race)| section(report, number, race)).collect();
    let paragraph = |line: &String| format!("<p>{}</p>\n", escape_markup(line));
    let coverage: String = report.coverage.iter().map(paragraph).collect();
    let notes: String = report.notes.iter().map(|(_, summary)| paragraph(summary)).collect();
    let notes =
        if notes.is_empty() { notes } else { format!("<section>\n<h2>Notes</h2>\n{notes}</section>\n") };
    let covered: String = report.images.iter().map(image_section).collect();
    let images: Vec<_> = report
        .scenario
        .groups
        .iter()
        .map(|(name, count)| format!("{count} &times; {}", escape_markup(name)))
        .collect();
    format!(
        "<!doctype html>\n<html lang=\"en\">\n<meta charset=\"utf-8\">\n\
         <meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n\
         <title>{headline}</title>\n<style>\n{STYLE}</style>\n<h1>{headline}</h1>\n<p>{}</p>\n{coverage}{races}{notes}{covered}</html>\n",
        images.join(", "),
        headline = report.headline()
    )
}

fn image_section(report: &ImageReport) -> String {
    let row = |label: String, names: Vec<&String>| {
        let names: Vec<_> = names.into_iter().map(|name| escape_markup(name)).collect();
        format!(
            "<dt>{label}</dt><dd>{}</dd>",
            if names.is_empty() { "none".into() } else { names.join(", ") }
        )
    };
    let handlers = report
        .interrupted
        .iter()
        .map(|(name, lines)| row(format!("{name} interrupted"), lines.iter().collect()));
    let variables = [("Never put to the test", &report.untested), ("Put to the test", &report.tested)];
    let rows: String = variables
        .into_iter()
        .map(|(label, names)| row(label.into(), names.iter().collect()))
        .chain(handlers)
        .collect();
    format!("<section>\n<h2>Coverage of {}</h2>\n<dl>{rows}</dl>\n</section>\n", escape_markup(&report.image))
}

fn section(report: &Report, number: usize, race: &Entry) -> String {
    let finding = &race.finding;
    let facts: String = race
        .facts
        .iter()
        .map(|(label, fact)| format!("<dt>{label}</dt><dd>{}</dd>", escape_markup(fact)))
        .collect();
    let blamed: Vec<_> = finding
        .culprit
        .iter()
        .flat_map(|culprit| &culprit.blame.accesses)
        .map(|access| access.instruction)
        .collect();
    let timeline = |(trace, title): (&AccessTrace, &str)| {
        let firmware = report.scenario.firmware(trace.mote);
        format!(
            "<div><h3>{title}, mote {}</h3>\n{}{}</div>\n",
            trace.mote,
            chart(trace, &blamed),
            table(trace, firmware, &blamed)
        )
    };
    let timelines: String =
        finding.traces.iter().zip(["Failing run", "Nearest passing run"]).map(timeline).collect();
    let (name, scenario) = &race.scenarios[0];
    let scenario: Vec<_> = scenario.lines().map(escape_markup).collect();
    format!(
        "<section>\n<h2>{number}. {}</h2>\n<p>{}</p>\n<dl>{facts}</dl>\n<div class=\"runs\">\n{timelines}</div>\n\
         <details><summary>Replay: <code>bitmote run {name}</code></summary><pre>{}</pre></details>\n</section>\n",
        finding.case.symptom.check.name(),
        escape_markup(&finding.summary),
        scenario.join("\n")
    )
}

fn is_blamed(step: &Step, blamed: &[u32]) -> bool {
    blamed.contains(&step.instruction) && !matches!(step.kind, AccessKind::Enter(_))
}

/// Three lanes: the carrier, the handlers, and the main code's accesses. Blamed accesses are marked.
fn chart(trace: &AccessTrace, blamed: &[u32]) -> String {
    let ticks = trace.steps.iter().map(|step| step.tick).chain(trace.air.iter().map(|&(tick, _)| tick));
    let Some((first, last)) = ticks.clone().min().zip(ticks.max()) else { return String::new() };
    let x = |tick: Tick| 70.0 + CHART_WIDTH * (tick - first).0 as f64 / (last - first).0.max(1) as f64;
    let bar = |class: &str, lane: u32, from: Tick, to: Tick| {
        format!(
            "<rect class=\"{class}\" x=\"{:.0}\" y=\"{}\" width=\"{:.0}\" height=\"14\"/>",
            x(from),
            4 + 20 * lane,
            (x(to) - x(from)).max(1.0)
        )
    };
    let ends = trace.air.iter().skip(1).map(|&(tick, _)| tick).chain([last]);
    let mut bars: Vec<_> = trace
        .air
        .iter()
        .zip(ends)
        .filter(|((_, level), _)| *level)
        .map(|(&(from, _), to)| bar("air", 0, from, to))
        .collect();
    for run in trace.steps.chunk_by(|a, b| a.context == b.context) {
        bars.push(bar(
            "busy",
            1 + u32::from(run[0].context.vector.is_none()),
            run[0].tick,
            run[run.len() - 1].until(),
        ));
    }
    let marks = trace.steps.iter().filter(|step| is_blamed(step, blamed));
    bars.extend(
        marks.map(|step| bar("blamed", 1 + u32::from(step.context.vector.is_none()), step.tick, step.tick)),
    );
    bars.dedup();
    format!(
        "<svg viewBox=\"0 0 580 80\" role=\"img\" aria-label=\"Timeline\"><text y=\"15\">air</text><text y=\"35\">handlers</text>\
         <text y=\"55\">main code</text><text x=\"70\" y=\"75\">{}</text><text x=\"570\" y=\"75\" text-anchor=\"end\">{}</text>{}</svg>\n",
        (first - trace.boot).0,
        (last - trace.boot).0,
        bars.concat()
    )
}

/// The steps about each blamed instruction.
fn table(trace: &AccessTrace, firmware: &Firmware, blamed: &[u32]) -> String {
    let first_of = |from: usize, instruction: u32| {
        (from..trace.steps.len()).find(|&index| is_blamed(&trace.steps[index], &[instruction]))
    };
    let start = blamed.first().and_then(|&instruction| first_of(0, instruction));
    let centres = blamed
        .iter()
        .filter_map(|&instruction| first_of(start.unwrap_or(0), instruction).or(first_of(0, instruction)));
    let centres: Vec<_> = centres.chain(start.is_none().then_some(trace.steps.len() / 2)).collect();
    let shown = (0..trace.steps.len())
        .filter(|index| centres.iter().any(|centre| centre.abs_diff(*index) <= NEIGHBOURS));
    let (mut rows, mut next) = (String::new(), None);
    for index in shown.take(MAX_ROWS) {
        let step = &trace.steps[index];
        if next.replace(index + 1).is_some_and(|next| next != index) {
            rows += "<tr><td colspan=\"3\">&hellip;</td></tr>\n";
        }
        let name = |address| trace.variables.name_of(address);
        let what = match step.kind {
            AccessKind::Read(address) => format!("reads {}", name(address)),
            AccessKind::Rewrite(address) | AccessKind::Change(address) => format!("writes {}", name(address)),
            AccessKind::Enter(vector) => format!("is interrupted by {}", vector_name(firmware, vector)),
            AccessKind::Leave => "returns".into(),
            AccessKind::Sleep => "sleeps".into(),
            AccessKind::PacketSent => "a packet has been sent".into(),
            AccessKind::PacketTaken => "a packet has been taken".into(),
            AccessKind::Carrier => "a carrier comes on".into(),
        };
        let is_code =
            !matches!(step.kind, AccessKind::PacketSent | AccessKind::PacketTaken | AccessKind::Carrier);
        let site = if is_code { access_site(firmware.image(), step.instruction) } else { String::new() };
        let class = [(step.context.vector.is_some(), "handler "), (is_blamed(step, blamed), "blamed")]
            .map(|(is_so, class)| if is_so { class } else { "" });
        rows += &format!(
            "<tr class=\"{}\"><td>{}</td><td>{}</td><td>{}</td></tr>\n",
            class.concat(),
            (step.tick - trace.boot).0,
            escape_markup(&site),
            escape_markup(&what)
        );
    }
    format!("<table>\n<tr><th>Ticks from boot</th><th>Code</th><th>Act</th></tr>\n{rows}</table>\n")
}
