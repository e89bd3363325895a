//! Which plots show a sweep. The first axis runs across; the others choose lines and maps.

use bitmote_scenario::value::axis::{self, Axis};

use super::columns::number;
use super::drawing::{self, Line, Scale};
use super::results::Results;

const MOST_LINES: usize = 14;
/// The most plots of one kind, for one list of columns.
const MOST_PLOTS: usize = 12;

pub(super) struct Plot {
    /// Its file's name, without the ending.
    pub name: String,
    pub svg: String,
    pub marks_best: bool,
}

/// An SVG, and whether it marks the best point.
type Drawing = (String, bool);

/// If there is a best point, the cost has plots whatever was asked for, and they mark it.
pub(super) fn all(results: &Results, best: Option<usize>) -> Vec<Plot> {
    let (mut plots, asked) = (Vec::new(), &results.columns.plots);
    let cost = best.and(results.columns.cost).map(|column| vec![column]);
    for columns in asked.iter().chain(cost.iter().filter(|cost| !asked.contains(cost))) {
        let best = best.filter(|_| Some(columns) == cost.as_ref());
        let names: Vec<_> = columns.iter().map(|&column| &*results.columns.names[column]).collect();
        let kinds = [
            ("-map", maps(results, columns, best)),
            ("", lines(results, columns, best)),
            ("-series", series(results, columns)),
        ];
        for (kind, drawings) in kinds {
            for (svg, marks_best) in drawings {
                let name = file_name(&format!("{}{kind}", names.join("-")), &plots);
                plots.push(Plot { name, svg, marks_best });
            }
        }
    }
    plots
}

fn file_name(wanted: &str, taken: &[Plot]) -> String {
    let words = wanted.split(|character: char| !character.is_ascii_alphanumeric() && character != '_');
    let words: Vec<_> = words.filter(|word| !word.is_empty()).collect();
    let name: String =
        if words.is_empty() { "plot".into() } else { words.join("-").chars().take(80).collect() };
    let mut spellings = (1..).map(|count| if count == 1 { name.clone() } else { format!("{name}-{count}") });
    spellings.find(|name| taken.iter().all(|other| !other.name.eq_ignore_ascii_case(name))).unwrap_or(name)
}

fn joined(parts: &[&str]) -> String {
    parts.iter().copied().filter(|part| !part.is_empty()).collect::<Vec<_>>().join(", ")
}

fn title(results: &Results, columns: &[usize]) -> String {
    joined(&Vec::from_iter(columns.iter().map(|&column| &*results.columns.names[column])))
}

fn named(axis: &Axis) -> Scale {
    Scale { name: axis.name.clone(), labels: axis.values.to_vec() }
}

fn lines(results: &Results, columns: &[usize], best: Option<usize>) -> Vec<Drawing> {
    let (plan, Some(axis)) = (results.plan, results.plan.axes.first()) else { return Vec::new() };
    let numbers: Option<Vec<_>> = axis.values.iter().map(|value| axis::number(value)).collect();
    let across = if numbers.is_some() { Scale { labels: Vec::new(), ..named(axis) } } else { named(axis) };
    let line = |(first, column): (usize, usize)| {
        let point = |index: usize| {
            let sample = &results.points[plan.grid.with(first, 0, index)].samples[column];
            [numbers.as_ref().map_or(index as f64, |numbers| numbers[index]), sample.mean(), sample.margin()]
        };
        let best = best.filter(|&best| plan.grid.with(best, 0, 0) == first);
        let best = best.map(|best| point(plan.grid.index(best, 0)));
        let mut points: Vec<_> = (0..axis.values.len()).map(point).collect();
        points.sort_by(|a, b| a[0].total_cmp(&b[0]));
        let name = if columns.len() > 1 { &results.columns.names[column] } else { "" };
        Line { name: joined(&[name, &plan.label(first, 1)]), points, best }
    };
    let firsts = 0..plan.grid.points() / axis.values.len();
    let chosen = firsts.flat_map(|first| columns.iter().map(move |&column| (first, column)));
    let of_best = best.map(|best| (plan.grid.with(best, 0, 0), columns[0]));
    let lines: Vec<_> = first_with(chosen, MOST_LINES * MOST_PLOTS, of_best).into_iter().map(line).collect();
    let draw = |lines: &[Line]| {
        let svg = drawing::lines(&title(results, columns), &across, lines);
        (svg, lines.iter().any(|line| line.best.is_some()))
    };
    lines.chunks(MOST_LINES).map(draw).collect()
}

/// The first `count` items, of which the last gives way to `needed` if that is not among them.
fn first_with<T: PartialEq>(items: impl Iterator<Item = T>, count: usize, needed: Option<T>) -> Vec<T> {
    let mut first: Vec<_> = items.take(count).collect();
    if let Some(needed) = needed.filter(|needed| !first.contains(needed)) {
        first.pop();
        first.push(needed);
    }
    first
}

fn maps(results: &Results, columns: &[usize], best: Option<usize>) -> Vec<Drawing> {
    let (plan, [across, up, ..], &[column]) = (results.plan, &results.plan.axes[..], columns) else {
        return Vec::new();
    };
    let maps = plan.grid.points() / across.values.len() / up.values.len();
    let map = |first: usize| {
        let means: Vec<_> =
            results.points[first..].iter().step_by(maps).map(|point| point.samples[column].mean()).collect();
        let best = best.filter(|best| best % maps == first).map(|best| best / maps);
        let svg = drawing::heat_map(
            &joined(&[&title(results, columns), &plan.label(first, 2)]),
            &named(across),
            &named(up),
            &means,
            best,
        );
        (svg, best.is_some())
    };
    first_with(0..maps, MOST_PLOTS, best.map(|best| best % maps)).into_iter().map(map).collect()
}

/// Plots over time: of every point's first run, then of the second, and so on.
fn series(results: &Results, columns: &[usize]) -> Vec<Drawing> {
    let mut records: Vec<_> =
        results.rows.iter().map(|(record, _)| record).filter(|record| !record.series.is_empty()).collect();
    records.sort_by_key(|record| record.run);
    let measured: Vec<_> =
        columns.iter().copied().filter(|&column| column < results.plan.measures.len()).collect();
    let plots = records.into_iter().filter(|_| !measured.is_empty()).take(MOST_PLOTS).map(|record| {
        let line = |&column: &usize| {
            let point = |(index, cells): (usize, &Vec<String>)| {
                [results.seconds_of_sample(index), number(&cells[column]), 0.0]
            };
            Line {
                name: results.columns.names[column].clone(),
                points: record.series.iter().enumerate().map(point).collect(),
                best: None,
            }
        };
        let seed = format!("seed {}", results.plan.seed(record.point, record.run));
        let title = joined(&[&title(results, &measured), &results.plan.label(record.point, 0), &seed]);
        drawing::lines(
            &title,
            &Scale { name: "seconds".into(), labels: Vec::new() },
            &Vec::from_iter(measured.iter().map(line)),
        )
    });
    plots.map(|svg| (svg, false)).collect()
}
