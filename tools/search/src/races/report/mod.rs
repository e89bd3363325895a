//! What a search found and covered: as text, JSON, replays, HTML and JUnit XML.

mod alignment;
mod covered;
mod excerpts;
mod facts;
mod folder;
mod html;
mod junit;
mod timelines;

use std::fmt;
use std::path::PathBuf;

use bitmote_emulator::{MoteId, TICKS_PER_SECOND, Tick};
use bitmote_formats::Failure;
use bitmote_formats::text::{access_site, printable};
use bitmote_run::checks::{Check, Symptom};
use bitmote_scenario::ResolvedScenario;
use bitmote_scenario::value::Bookmark;
use covered::ImageReport;
pub(super) use folder::Folder;
use serde_json::json;

use super::RaceOptions;
use super::finding::Finding;
use super::search::Search;
use super::sites::Site;
use crate::races::trials::space::Space;

const JSON_VERSION: u32 = 1;

/// What a race search found. It displays as the text that `bitmote races` prints.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct RaceReport {
    /// The races, with the gravest first.
    pub races: Vec<Race>,
    /// Sentences on what went amiss but did no harm.
    pub notes: Vec<String>,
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
    bookmarks: Vec<Bookmark>,
}

/// The ways to look at a replay: a label, and a subcommand.
const COMMANDS: [(&str, &str); 3] = [("Replay", "run"), ("View", "view"), ("Debug", "debug")];

impl Entry {
    /// Each of [`COMMANDS`] for the replay at a path, as a shell takes it.
    fn commands(&self, path: &str) -> impl Iterator<Item = (&'static str, String)> {
        let path = shlex::try_quote(path).map_or(path.into(), String::from);
        let mote = self.bookmarks.first().map_or(self.finding.case.symptom.mote, |bookmark| bookmark.mote);
        COMMANDS.into_iter().map(move |(label, command)| {
            let option = if command == "debug" { format!(" --mote {mote}") } else { String::new() };
            (label, format!("bitmote {command} {path}{option}"))
        })
    }
}

pub(super) struct Report<'a> {
    scenario: &'a ResolvedScenario,
    search: &'a Search<'a>,
    races: Vec<Entry>,
    notes: Vec<(Symptom, String)>,
    silenced: usize,
    coverage: Vec<String>,
    images: Vec<ImageReport>,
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
        let (doubtful, findings): (Vec<_>, Vec<_>) =
            findings.into_iter().partition(|finding| finding.needs_recording(search.runner));
        let texts: Vec<_> = findings.iter().map(|finding| finding.case.symptom.text.clone()).collect();
        let race = |finding: Finding| {
            let is_shared = texts.iter().filter(|text| **text == finding.case.symptom.text).count() > 1;
            let mark = finding.case.mark.as_ref();
            let also =
                finding.also.iter().map(|(check, _)| *check).filter(|&check| check != Check::LostInterrupt);
            let checks: Vec<_> = [finding.case.symptom.check].into_iter().chain(also).collect();
            let bookmark = |Site { mote, access, .. }: &Site| {
                let place = access_site(scenario.firmware(*mote).image(), access.instruction);
                Bookmark {
                    mote: *mote,
                    at: access.tick - Tick(0),
                    instruction: Some(access.instruction)
                        .filter(|_| scenario.firmware(*mote).clock_hz() > TICKS_PER_SECOND),
                    text: printable(&format!("{}: {place}", access.what)),
                }
            };
            let bookmarks: Vec<_> =
                finding.sites.iter().filter(|site| site.is_in_replay).map(bookmark).collect();
            let failing = folder.scenario(&finding.case.timing, &checks, mark, &bookmarks);
            // A replay is named by its content, so that no search overwrites another's.
            let name = format!("race-{:08x}", xxhash_rust::xxh3::xxh3_64(failing.as_bytes()) as u32);
            let passing = finding.passing.iter().map(|timing| {
                (format!("{name}-passing.toml"), folder.scenario(timing, &checks[..1], mark, &[]))
            });
            let scenarios = [(format!("{name}.toml"), failing)].into_iter().chain(passing).collect();
            let chance = finding.chance(space);
            Entry {
                facts: facts::facts(&finding, &scenario.timing, chance, is_shared),
                finding,
                chance,
                scenarios,
                bookmarks,
            }
        };
        let images = ImageReport::all(scenario, search);
        let coverage = covered::sentences(&scenario.timing, space, options, search, &images, silenced);
        let note = |symptom: &Symptom| {
            let (check, what) = (symptom.check.name(), symptom.describe(scenario.firmware(symptom.mote)));
            (symptom.clone(), format!("{check}: on mote {}, {what}. No harm was seen.", symptom.mote))
        };
        let is_wanted =
            |(_, summary): &(Symptom, String)| !options.ignore.iter().any(|text| summary.contains(text));
        let doubt = |finding: Finding| {
            (
                finding.case.symptom,
                format!("{} It was seen only against a recording of the other motes.", finding.summary),
            )
        };
        let notes = search
            .causes
            .harmless()
            .map(note)
            .chain(doubtful.into_iter().map(doubt))
            .filter(is_wanted)
            .collect();
        Self {
            scenario,
            search,
            races: findings.into_iter().map(race).collect(),
            notes,
            silenced,
            coverage,
            images,
            folder,
        }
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
            notes: self.notes.iter().map(|(_, summary)| summary.clone()).collect(),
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
            let replay = self.path_of(&race.scenarios[0].0).display().to_string();
            let facts = race.facts.iter().cloned().chain(race.commands(&replay));
            lines.extend(facts.map(|(label, fact)| format!("   {label:<9} {fact}")));
        }
        lines.push(String::new());
        lines.extend(self.notes.iter().map(|(_, summary)| format!("Note: {summary}")));
        lines.extend(self.coverage.iter().cloned());
        lines.push(format!("Report: {}", self.path_of("report.html").display()));
        lines.iter().map(|line| printable(line)).collect::<Vec<_>>().join("\n")
    }

    fn json(&self) -> serde_json::Value {
        let path = |name: &str| self.path_of(name).display().to_string();
        let race = |Entry { finding, chance, scenarios, bookmarks, .. }: &Entry| {
            let window = finding.failing_times().map(|(other, first, last)| {
                json!({"mote": finding.case.mote, "after_mote": other, "first": first, "last": last, "ticks": last - first + 1, "is_of_input": finding.case.input.is_some()})
            });
            let bookmark = |Bookmark { mote, at, text, .. }: &Bookmark| json!({"mote": mote, "tick": at.0, "text": text});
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
                "evidence": finding.culprit.as_ref().map(|culprit| &culprit.evidence),
                "bookmarks": Vec::from_iter(bookmarks.iter().map(bookmark)),
            })
        };
        let note = |(symptom, summary): &(Symptom, String)| json!({"summary": summary, "check": symptom.check.name(), "mote": symptom.mote});
        let offsets = self.search.failing_offsets.iter().map(|range| [range.start(), range.end()]);
        json!({
            "version": JSON_VERSION,
            "races": self.races.iter().map(race).collect::<Vec<_>>(),
            "notes": self.notes.iter().map(note).collect::<Vec<_>>(),
            "silenced": self.silenced,
            "trials": self.search.causes.trials,
            "coverage": self.coverage,
            "images": self.images,
            "failing_offsets": offsets.collect::<Vec<_>>(),
            "report": path("report.html"),
            "junit": path("junit.xml"),
        })
    }
}
