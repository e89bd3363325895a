//! The finished runs as tables: one row a run, and one a point.

use bitmote_emulator::Tick;
use bitmote_formats::text::spreadsheet_cell;
use serde_json::{Map, Value, json};

use super::columns::{Columns, number};
use super::folder::Records;
use super::plan::Plan;
use super::statistics::Sample;
use super::trial::{Record, Verdict, format_number};

/// The first row is the header.
pub(super) type Table = Vec<Vec<String>>;

/// What a search has to add: in sentences, and as the keys of an object.
#[derive(Default)]
pub(super) struct Conclusion {
    pub lines: Vec<String>,
    pub json: Value,
    pub best: Option<usize>,
    /// The points that are not told apart from the best, and those that equal it without noise, in order.
    pub rivals: Vec<usize>,
    pub ties: Vec<usize>,
}

#[derive(Clone)]
pub(super) struct Point {
    pub runs: u32,
    pub failures: u32,
    /// One sample for each column.
    pub samples: Vec<Sample>,
}

pub(super) struct Results<'a> {
    pub plan: &'a Plan,
    pub columns: &'a Columns<'a>,
    pub rows: Vec<(&'a Record, Vec<String>)>,
    pub points: Vec<Point>,
}

impl<'a> Results<'a> {
    /// `order` gives each row's point and run. A run that faulted was cut short, so no mean counts it.
    pub fn new(columns: &'a Columns, records: &'a Records, order: &[(usize, u32)]) -> Self {
        let rows = order.iter().filter_map(|job| records.get(job));
        let rows: Vec<_> = rows.map(|record| (record, columns.cells(record, records))).collect();
        let empty = Point { runs: 0, failures: 0, samples: vec![Sample::default(); columns.names.len()] };
        let mut points = vec![empty; columns.plan.grid.points()];
        for (record, cells) in &rows {
            let point = &mut points[record.point];
            point.runs += 1;
            point.failures += u32::from(record.verdict != Verdict::Ok);
            let pairs = point.samples.iter_mut().zip(cells).filter(|_| record.verdict != Verdict::Fault);
            pairs.for_each(|(sample, cell)| sample.add(number(cell)));
        }
        Self { plan: columns.plan, columns, rows, points }
    }

    /// The axes, `own` and `rest`. One of our `own` names gives way to a variable or a metric that has it.
    fn header(&self, own: &[&str], rest: Vec<String>) -> Vec<String> {
        let axes: Vec<_> = self.plan.axes.iter().map(|axis| axis.name.clone()).collect();
        let free = |name: &&str| {
            let mut spellings = (0..).map(|marks| format!("{name}{}", "_".repeat(marks)));
            spellings.find(|name| !axes.contains(name) && !rest.contains(name))
        };
        [axes.clone(), own.iter().filter_map(free).collect(), rest.clone()].concat()
    }

    fn row(&self, point: usize, rest: impl IntoIterator<Item = String>) -> Vec<String> {
        self.plan.values(point).map(String::from).chain(rest).collect()
    }

    pub fn runs(&self) -> Table {
        let row = |(Record { point, run, verdict, .. }, cells): &(&Record, Vec<String>)| {
            let own = [run.to_string(), self.plan.seed(*point, *run).to_string(), verdict.name()];
            self.row(*point, own.into_iter().chain(cells.clone()))
        };
        let header = self.header(&["run", "seed", "outcome"], self.columns.names.clone());
        [header].into_iter().chain(self.rows.iter().map(row)).collect()
    }

    pub fn seconds_of_sample(&self, index: usize) -> f64 {
        Tick((index as u64 + 1) * self.plan.every.unwrap_or_default().0).seconds()
    }

    pub fn series(&self) -> Table {
        let names = self.columns.names[..self.plan.measures.len()].to_vec();
        let mut table = vec![self.header(&["run", "seconds"], names)];
        for (record, _) in &self.rows {
            table.extend(record.series.iter().enumerate().map(|(index, cells)| {
                let own = [record.run.to_string(), format_number(self.seconds_of_sample(index))];
                self.row(record.point, own.into_iter().chain(cells.clone()))
            }));
        }
        table
    }

    /// The points that were run, with these cells for each column.
    fn by_point<const N: usize>(&self, suffixes: [&str; N], cells: impl Fn(&Sample) -> [String; N]) -> Table {
        let names =
            self.columns.names.iter().flat_map(|name| suffixes.map(|suffix| format!("{name}{suffix}")));
        let rows =
            self.points.iter().enumerate().filter(|(_, point)| point.runs > 0).map(|(index, point)| {
                let counts = [point.runs, point.failures].map(|count| count.to_string());
                self.row(index, counts.into_iter().chain(point.samples.iter().flat_map(&cells)))
            });
        [self.header(&["runs", "failed"], names.collect())].into_iter().chain(rows).collect()
    }

    pub fn summary(&self) -> Table {
        self.by_point(["_mean", "_sd", "_ci95_low", "_ci95_high"], |sample| {
            let (mean, margin) = (sample.mean(), sample.margin());
            [mean, sample.deviation(), mean - margin, mean + margin].map(format_number)
        })
    }

    /// The summary, for people.
    pub fn overview(&self) -> Table {
        self.by_point([""], |sample| [with_margin(sample)])
    }

    pub fn values_json(&self, point: usize) -> Map<String, Value> {
        let value = |text: &str| text.parse().map_or(text.into(), Value::Number);
        self.plan.axes.iter().map(|axis| axis.name.clone()).zip(self.plan.values(point).map(value)).collect()
    }

    pub fn points_json(&self) -> Vec<Value> {
        let point = |(index, Point { runs, failures, samples }): (usize, &Point)| {
            let of_each = |figure: fn(&Sample) -> f64| -> Map<_, _> {
                self.columns
                    .names
                    .iter()
                    .cloned()
                    .zip(samples.iter().map(|sample| figure(sample).into()))
                    .collect()
            };
            let values = self.values_json(index);
            json!({"values": values, "runs": runs, "failed": failures, "mean": of_each(Sample::mean), "ci95": of_each(Sample::margin)})
        };
        self.points.iter().enumerate().filter(|(_, point)| point.runs > 0).map(point).collect()
    }
}

pub(super) fn with_margin(sample: &Sample) -> String {
    match sample.margin() {
        margin if margin > 0.0 => format!("{} ± {}", short(sample.mean(), 4), short(margin, 2)),
        _ => short(sample.mean(), 4),
    }
}

/// A number's whole part, with decimals if it has fewer than `digits` digits.
pub(super) fn short(number: f64, digits: i32) -> String {
    let places = f64::from(digits - 1) - number.abs().log10().floor();
    let rounded = format!("{number:.*}", places.clamp(0.0, 12.0) as usize);
    if number.is_finite() { format_number(self::number(&rounded)) } else { "-".into() }
}

pub(super) fn csv(table: &Table) -> String {
    let mut writer = csv::WriterBuilder::new().flexible(true).from_writer(Vec::new());
    // Writing to memory cannot fail.
    table.iter().for_each(|row| drop(writer.write_record(row.iter().map(|cell| spreadsheet_cell(cell)))));
    String::from_utf8_lossy(&writer.into_inner().unwrap_or_default()).into()
}
