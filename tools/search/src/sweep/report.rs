//! Puts a sweep's results in its folder, and sums them up for the caller.

use std::collections::BTreeMap;
use std::fmt;
use std::path::PathBuf;

use bitmote_formats::Failure;
use bitmote_formats::text::printable;
use bitmote_scenario::file;
use serde_json::{Value, json};

use super::folder::{Folder, REPORT, RESULTS, SCENARIOS, SUMMARY};
use super::results::{Conclusion, Point, Results, Table, csv};
use super::statistics::Sample;
use super::trial::Verdict;
use super::{html, plots};

const JSON_VERSION: u32 = 1;
const MOST_REPLAYS: usize = 20;
const MOST_ROWS_PRINTED: usize = 200;

/// What a sweep found. It displays as the table that `bitmote sweep` prints.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct SweepReport {
    /// The points that were run. The last axis changes fastest.
    pub points: Vec<SweepPoint>,
    pub runs: usize,
    /// How many runs had a fault, a failed check or an unmet expectation.
    pub failed_runs: usize,
    /// Scenario files that replay the first few of those runs.
    pub replays: Vec<PathBuf>,
    /// The folder with `results.csv`, `summary.csv`, `report.html` and the plots.
    pub folder: PathBuf,
    text: String,
    json: Value,
}

/// One combination of the varied values, and what its runs measured.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct SweepPoint {
    /// The value of each axis, by its name.
    pub values: BTreeMap<String, String>,
    pub runs: u32,
    pub failed_runs: u32,
    /// The mean of each column, by its name. It is NaN if no run had a value.
    pub means: BTreeMap<String, f64>,
    /// Half the width of each mean's 95% confidence interval. It is NaN for fewer than two runs.
    pub margins: BTreeMap<String, f64>,
}

impl SweepReport {
    /// The object that `bitmote sweep --json` prints.
    pub fn to_json(&self) -> String {
        self.json.to_string()
    }
}

impl fmt::Display for SweepReport {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.text)
    }
}

fn points(results: &Results) -> Vec<SweepPoint> {
    let describe = |(index, point): (usize, &Point)| {
        let of_each = |figure: fn(&Sample) -> f64| {
            results.columns.names.iter().cloned().zip(point.samples.iter().map(figure)).collect()
        };
        let names = results.plan.axes.iter().map(|axis| axis.name.clone());
        SweepPoint {
            values: names.zip(results.plan.values(index).map(String::from)).collect(),
            runs: point.runs,
            failed_runs: point.failures,
            means: of_each(Sample::mean),
            margins: of_each(Sample::margin),
        }
    };
    results.points.iter().enumerate().filter(|(_, point)| point.runs > 0).map(describe).collect()
}

pub(super) fn publish(
    results: &Results,
    conclusion: Conclusion,
    folder: &Folder,
) -> Result<SweepReport, Failure> {
    folder.write(RESULTS, &csv(&results.runs()))?;
    folder.write(SUMMARY, &csv(&results.summary()))?;
    if results.plan.every.is_some() {
        folder.write("series.csv", &csv(&results.series()))?;
    }
    let (plots, overview) = (plots::all(results, conclusion.best), results.overview());
    plots.iter().try_for_each(|plot| folder.write(&format!("plots/{}.svg", plot.name), &plot.svg))?;
    folder.write(REPORT, &html::page(results, &conclusion, &plots, &overview))?;

    let failed: Vec<_> = results
        .rows
        .iter()
        .map(|(record, _)| record)
        .filter(|record| record.verdict != Verdict::Ok)
        .collect();
    let mut replays = Vec::new();
    for record in failed.iter().take(MOST_REPLAYS) {
        let name = format!("{SCENARIOS}/point-{}-run-{}.toml", record.point, record.run);
        folder.write(&name, &file::write(&results.plan.options_of(record.point, record.run)))?;
        replays.push(folder.path.join(name));
    }

    let path = |name: &str| folder.path.join(name).display().to_string();
    let (runs, mut json) = (results.rows.len(), conclusion.json);
    let own = json!({"version": JSON_VERSION, "runs": runs, "failed": failed.len(),
        "points": results.points_json(), "results": path(RESULTS), "report": path(REPORT)});
    own.as_object().into_iter().flatten().for_each(|(key, value)| json[key] = value.clone());
    let files = format!("{runs} runs: {}, {}, {}", path(RESULTS), path(SUMMARY), path(REPORT));
    let lines = aligned(&overview).into_iter().chain([String::new()]).chain(conclusion.lines).chain([files]);
    Ok(SweepReport {
        points: points(results),
        runs,
        failed_runs: failed.len(),
        replays,
        folder: folder.path.clone(),
        text: lines.map(|line| printable(&line)).collect::<Vec<_>>().join("\n"),
        json,
    })
}

fn aligned(table: &Table) -> Vec<String> {
    let shown = &table[..table.len().min(MOST_ROWS_PRINTED + 1)];
    let width =
        |column: usize| shown.iter().map(|row| row[column].chars().count()).max().unwrap_or(0).min(80);
    let widths: Vec<_> = (0..table[0].len()).map(width).collect();
    let line = |row: &Vec<String>| {
        Vec::from_iter(row.iter().zip(&widths).map(|(cell, &width)| format!("{cell:>width$}"))).join("  ")
    };
    let more = (shown.len() < table.len()).then(|| format!("and {} more points", table.len() - shown.len()));
    shown.iter().map(line).chain(more).collect()
}
