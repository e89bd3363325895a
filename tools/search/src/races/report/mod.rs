//! What a search found and covered: as text, JSON, replays, HTML and JUnit XML.

mod folder;
mod html;
mod junit;

use std::fmt;
use std::path::PathBuf;

use bitmote_emulator::{MoteId, Tick};
use bitmote_formats::Failure;
use bitmote_formats::text::printable;
use bitmote_run::checks::Check;
use bitmote_scenario::{ResolvedScenario, Timing};
pub(super) use folder::Folder;
use serde_json::json;

use super::RaceOptions;
use super::finding::Finding;
use super::search::Search;
use super::space::Space;

const JSON_VERSION: u32 = 1;
const MAX_RANGES_SHOWN: usize = 12;

/// What a race search found. It displays as the text that `bitmote races` prints.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct RaceReport {
    /// The races, with the gravest first.
    pub races: Vec<Race>,
    /// How many runs were tried.
    pub trials: u64,
    /// Sentences that say what was varied, and so what finding nothing means.
    pub coverage: Vec<String>,
    /// The folder with `report.html`, `junit.xml` and the replays.
    pub folder: PathBuf,
    text: String,
    json: serde_json::Value,
}

/// One cause of runs that go wrong.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Race {
    /// The name of the check that failed, such as `torn-access` or `expectation`.
    pub check: &'static str,
    /// The mote on which it failed.
    pub mote: MoteId,
    /// What went wrong, and which accesses are to blame.
    pub summary: String,
    /// A scenario file that fails in this way.
    pub replay: PathBuf,
    /// The nearest scenario that passes, if one was found.
    pub passing: Option<PathBuf>,
}

impl RaceReport {
    /// The object that `bitmote races --json` prints.
    pub fn to_json(&self) -> String {
        self.json.to_string()
    }
}

impl fmt::Display for RaceReport {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.text)
    }
}

/// A finding, with what the report says of it.
struct Entry {
    finding: Finding,
    chance: Option<f64>,
    /// Labelled sentences.
    facts: Vec<(&'static str, String)>,
    /// Names and texts of the failing scenario, and of the passing one if there is any.
    scenarios: Vec<(String, String)>,
}

pub(super) struct Report<'a> {
    scenario: &'a ResolvedScenario,
    search: &'a Search<'a>,
    races: Vec<Entry>,
    silenced: usize,
    coverage: Vec<String>,
    folder: Folder,
}

impl<'a> Report<'a> {
    pub fn new(
        scenario: &'a ResolvedScenario,
        space: &Space,
        options: &RaceOptions,
        search: &'a Search<'a>,
        findings: Vec<Finding>,
        silenced: usize,
        folder: Folder,
    ) -> Self {
        let race = |finding: Finding| {
            let also =
                finding.also.iter().map(|(check, _)| *check).filter(|&check| check != Check::LostInterrupt);
            let checks: Vec<_> = [finding.case.symptom.check].into_iter().chain(also).collect();
            let failing = folder.scenario(&finding.case.timing, &checks);
            // A replay is named by its content, so that no search overwrites another's.
            let name = format!("race-{:08x}", xxhash_rust::xxh3::xxh3_64(failing.as_bytes()) as u32);
            let passing = finding
                .passing
                .iter()
                .map(|timing| (format!("{name}-passing.toml"), folder.scenario(timing, &checks[..1])));
            let scenarios = [(format!("{name}.toml"), failing)].into_iter().chain(passing).collect();
            let chance = finding.chance(space);
            Entry {
                facts: facts(&finding, &scenario.timing, chance, search.causes.random_trials),
                finding,
                chance,
                scenarios,
            }
        };
        let coverage = coverage(scenario.timing.end, space, options, search, silenced);
        Self { scenario, search, races: findings.into_iter().map(race).collect(), silenced, coverage, folder }
    }

    fn has_findings(&self) -> bool {
        !self.races.is_empty()
    }

    fn path_of(&self, name: &str) -> PathBuf {
        self.folder.path.join(name)
    }

    fn headline(&self) -> String {
        match self.races.len() {
            0 => "No race found".into(),
            1 => "1 race found".into(),
            count => format!("{count} races found"),
        }
    }

    /// Writes the folder.
    pub fn publish(&self) -> Result<RaceReport, Failure> {
        self.has_findings().then(|| self.folder.write_copies()).transpose()?;
        for (name, text) in self.races.iter().flat_map(|race| &race.scenarios) {
            self.folder.write(name, text.as_bytes())?;
        }
        self.folder.write("report.html", html::page(self).as_bytes())?;
        self.folder.write("junit.xml", junit::suite(self).as_bytes())?;
        let race = |Entry { finding, scenarios, .. }: &Entry| Race {
            check: finding.case.symptom.check.name(),
            mote: finding.case.symptom.mote,
            summary: finding.summary.clone(),
            replay: self.path_of(&scenarios[0].0),
            passing: scenarios.get(1).map(|(name, _)| self.path_of(name)),
        };
        Ok(RaceReport {
            races: self.races.iter().map(race).collect(),
            trials: self.search.causes.trials,
            coverage: self.coverage.clone(),
            folder: self.folder.path.clone(),
            text: self.text(),
            json: self.json(),
        })
    }

    fn text(&self) -> String {
        let mut lines = vec![format!("{}.", self.headline())];
        for (number, race) in (1..).zip(&self.races) {
            lines.extend([String::new(), format!("{number}. {}", race.finding.summary)]);
            let replay = ("Replay", format!("bitmote run {}", self.path_of(&race.scenarios[0].0).display()));
            lines.extend(
                race.facts.iter().chain([&replay]).map(|(label, fact)| format!("   {label:<9} {fact}")),
            );
        }
        lines.push(String::new());
        lines.extend(self.coverage.iter().cloned());
        lines.push(format!("Report: {}", self.path_of("report.html").display()));
        lines.iter().map(|line| printable(line)).collect::<Vec<_>>().join("\n")
    }

    fn json(&self) -> serde_json::Value {
        let path = |name: &str| self.path_of(name).display().to_string();
        let race = |Entry { finding, chance, scenarios, .. }: &Entry| {
            let window = finding.failing_boots().map(|(other, first, last)| {
                json!({"mote": finding.case.mote, "after_mote": other, "first": first, "last": last, "ticks": last - first + 1})
            });
            json!({
                "summary": finding.summary,
                "replay": path(&scenarios[0].0),
                "passing": scenarios.get(1).map(|(name, _)| path(name)),
                "check": finding.case.symptom.check.name(),
                "mote": finding.case.symptom.mote,
                "motes": finding.case.timing.motes_on(),
                "ticks": finding.case.timing.end.0,
                "window": window,
                "chance": chance,
                "trial": finding.trial,
            })
        };
        let offsets = self.search.failing_offsets.iter().map(|range| [range.start(), range.end()]);
        json!({
            "version": JSON_VERSION,
            "races": self.races.iter().map(race).collect::<Vec<_>>(),
            "silenced": self.silenced,
            "trials": self.search.causes.trials,
            "coverage": self.coverage,
            "failing_offsets": offsets.collect::<Vec<_>>(),
            "report": path("report.html"),
            "junit": path("junit.xml"),
        })
    }
}

fn facts(
    finding: &Finding,
    nominal: &Timing,
    chance: Option<f64>,
    random_trials: u64,
) -> Vec<(&'static str, String)> {
    let window = match (finding.window, finding.failing_boots()) {
        (Some(window), Some((other, first, last))) => {
            let after = other.map_or("the start".into(), |id| format!("mote {id}"));
            let share = if window.density < 1.0 {
                format!(", at about {:.0}% of them", 100.0 * window.density)
            } else {
                String::new()
            };
            format!(
                "{} ticks: it fails when mote {} boots {first} to {last} ticks after {after}{share}",
                last - first + 1,
                finding.case.mote
            )
        }
        (Some(_), None) if finding.passing.is_none() => {
            "none: no offset that was tried passes, so boot times are not what matters".into()
        }
        (Some(_), None) => "open: it passes on one side only".into(),
        (None, _) => "not measured, for want of time".into(),
    };
    let alone =
        chance.map(|chance| format!("1 in {:.0} for this window alone; ", 1.0 / chance)).unwrap_or_default();
    let seen = format!("{alone}{} of {random_trials} random runs had this symptom", finding.random_failures);
    let motes = finding.case.timing.motes_on().len();
    let timing = &finding.case.timing;
    let needs = [
        (timing.drifts != nominal.drifts).then(|| "crystal drift".into()),
        (timing.radio_delay != nominal.radio_delay)
            .then(|| format!("a radio delay of {} ticks", timing.radio_delay.0)),
        (timing.flips.len() > nominal.flips.len()).then(|| "a bit error".into()),
    ];
    let needs: Vec<_> = needs.into_iter().flatten().collect();
    let facts = [
        (
            "Evidence",
            Some(
                finding
                    .culprit
                    .as_ref()
                    .map_or("no access was found to be to blame", |culprit| culprit.evidence)
                    .into(),
            ),
        ),
        ("Needs", (!needs.is_empty()).then(|| needs.join(", "))),
        ("Window", Some(window)),
        ("Chance", Some(seen)),
        (
            "Found",
            Some(format!(
                "in trial {}; the replay has {motes} mote(s) and lasts {}",
                finding.trial, finding.case.timing.end
            )),
        ),
    ];
    facts.into_iter().filter_map(|(label, fact)| Some((label, fact?))).collect()
}

fn coverage(
    end: Tick,
    space: &Space,
    options: &RaceOptions,
    search: &Search,
    silenced: usize,
) -> Vec<String> {
    let (trials, (tried, known), varied) =
        (search.causes.trials, search.planner.coverage(), space.describe());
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
            search.causes.random_trials,
            varied.join(", ")
        ),
    }];
    lines.extend((known > 0).then(|| {
        format!("Aimed at {tried} of the {known} pairs of accesses and interrupts that could meet.")
    }));
    let ranges = search.failing_offsets.iter().map(|range| format!("{}..{}", range.start(), range.end()));
    let more = if ranges.len() > MAX_RANGES_SHOWN { ", and more" } else { "" };
    let ranges: Vec<_> = ranges.take(MAX_RANGES_SHOWN).collect();
    lines.extend(
        (!ranges.is_empty()).then(|| format!("Offsets with a symptom: {}{more}.", ranges.join(", "))),
    );
    lines.extend(
        search
            .causes
            .routine()
            .iter()
            .map(|text| format!("Taken as by design, since most runs show it: {text}.")),
    );
    lines.extend((silenced > 0).then(|| format!("Silenced by --ignore: {silenced}.")));
    lines
}
