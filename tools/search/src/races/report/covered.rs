//! What a search has covered, and so what finding nothing means.

use std::collections::{BTreeMap, BTreeSet};

use bitmote_formats::text::{function_name, source_line, vector_name};
use bitmote_run::checks::Variables;
use bitmote_scenario::{ResolvedScenario, Timing};
use serde::Serialize;

use crate::races::RaceOptions;
use crate::races::search::Search;
use crate::races::trials::space::Space;

const MAX_RANGES_SHOWN: usize = 12;
const MAX_NAMES_SHOWN: usize = 4;

#[derive(Serialize)]
pub(super) struct ImageReport {
    pub image: String,
    /// For each interrupt, the source lines before which it was taken, or their functions if there are no lines.
    pub interrupted: BTreeMap<&'static str, BTreeSet<String>>,
    /// The variables that a handler shares with code that it can interrupt, by whether it came close to such an access.
    pub tested: Vec<String>,
    pub untested: Vec<String>,
}

impl ImageReport {
    pub fn all(scenario: &ResolvedScenario, search: &Search) -> Vec<Self> {
        let names = scenario.groups.iter().flat_map(|(name, count)| std::iter::repeat_n(name, *count));
        let covered = scenario
            .topology
            .ids
            .iter()
            .zip(names)
            .filter_map(|(id, name)| Some((id, name, search.coverage.get(&id)?)));
        let report = covered.map(|(id, name, seen)| {
            let (firmware, mut interrupted) = (scenario.firmware(id), BTreeMap::<_, BTreeSet<_>>::new());
            for &(vector, address) in &seen.landings {
                let place = source_line(firmware.image(), address)
                    .unwrap_or_else(|| function_name(firmware.image(), address));
                interrupted.entry(vector_name(firmware, vector)).or_default().insert(place);
            }
            let (variables, shared) = (Variables::of(firmware), seen.shared_variables());
            let [tested, untested] = [true, false].map(|wanted| {
                shared
                    .iter()
                    .filter(|&&(_, is_tested)| is_tested == wanted)
                    .map(|&(address, _)| variables.name_of(address))
                    .collect()
            });
            Self { image: name.clone(), interrupted, tested, untested }
        });
        report.collect()
    }

    fn sentence(&self) -> Option<String> {
        let lines: BTreeSet<_> = self.interrupted.values().flatten().collect();
        let (shared, shown) = (
            self.tested.len() + self.untested.len(),
            &self.untested[..self.untested.len().min(MAX_NAMES_SHOWN)],
        );
        let more = if shown.len() < self.untested.len() { " and more" } else { "" };
        let rest =
            if shown.is_empty() { String::new() } else { format!(", but never {}{more}", shown.join(", ")) };
        (shared + lines.len() > 0).then(|| {
            let (image, handlers, tested) = (&self.image, self.interrupted.len(), self.tested.len());
            format!("In {image}, {handlers} handler(s) interrupted {} line(s), and {tested} of {shared} shared variable(s) were put to the test{rest}.", lines.len())
        })
    }
}

pub(super) fn sentences(
    nominal: &Timing,
    space: &Space,
    options: &RaceOptions,
    search: &Search,
    images: &[ImageReport],
    silenced: usize,
) -> Vec<String> {
    let (trials, (tried, known), varied) =
        (search.causes.trials, search.planner.coverage(), space.describe());
    let end = nominal.end;
    let mut lines = vec![match &options.offsets {
        Some(offsets) => {
            let (first, last) = (offsets.start(), offsets.start() + trials as i64 - 1);
            let unfinished = if last < *offsets.end() { ", but not the rest" } else { "" };
            format!("Covered: every offset from {first} to {last} ticks{unfinished}, each run for {end}.")
        }
        None if varied.is_empty() => {
            format!("Covered: one run of {end}, since these options leave nothing to vary.")
        }
        None => format!(
            "Covered: {trials} runs of {end}, {} of them at random, varying only {}.",
            search.causes.random_trials(),
            varied.join(", ")
        ),
    }];
    lines.extend((known > 0).then(|| {
        format!("Aimed at {tried} of the {known} pairs of an access and an interrupt that could meet.")
    }));
    lines.extend(
        (search.damaged_trials > 0).then(|| {
            format!("{} of the runs had a frame lost or a UART byte damaged.", search.damaged_trials)
        }),
    );
    if let partial @ 1.. = search.neighbourhoods.values().sum::<u64>() {
        let count = search.neighbourhoods.len();
        lines.push(format!(
            "{partial} of the runs were of {count} neighbourhood(s), with the other motes silent or recorded."
        ));
    }
    lines.extend(images.iter().filter_map(ImageReport::sentence));
    if known == 0 && options.offsets.is_none() && !options.random && !varied.is_empty() {
        lines.push("Nothing was aimed at: no interrupt or packet from outside could be moved against a mote's own work. Give inputs, or a longer --for.".into());
    }
    if nominal.motes_on().len() > 1 && !search.causes.has_frames {
        lines.push("No mote sent anything in any run, so no radio code was put to the test.".into());
    }
    let ranges = search.failing_offsets.iter().map(|range| format!("{}..{}", range.start(), range.end()));
    let more = if ranges.len() > MAX_RANGES_SHOWN { ", and more" } else { "" };
    let ranges: Vec<_> = ranges.take(MAX_RANGES_SHOWN).collect();
    lines.extend(
        (!ranges.is_empty()).then(|| format!("Offsets with a symptom: {}{more}.", ranges.join(", "))),
    );
    lines.extend(
        search.causes.routine().map(|text| format!("Taken as by design, since most runs show it: {text}.")),
    );
    lines.extend((silenced > 0).then(|| format!("Silenced by --ignore: {silenced}.")));
    lines
}
