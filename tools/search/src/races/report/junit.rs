//! JUnit XML: one failed test for each race, or one passed test.

use bitmote_formats::text::escape_markup;

use super::{Entry, Report};

pub(super) fn suite(report: &Report) -> String {
    let failed = |(number, race): (usize, &Entry)| {
        let (check, summary) = (race.finding.case.symptom.check.name(), escape_markup(&race.finding.summary));
        let facts: String =
            race.facts.iter().map(|(label, fact)| format!("{label}: {}\n", escape_markup(fact))).collect();
        format!(
            "    <testcase classname=\"bitmote.races\" name=\"{number}. {check}\">\n      \
             <failure type=\"{check}\" message=\"{summary}\">{facts}Replay: {}</failure>\n    </testcase>\n",
            race.scenarios[0].0
        )
    };
    let mut cases: String = (1..).zip(&report.races).map(failed).collect();
    if cases.is_empty() {
        cases = "    <testcase classname=\"bitmote.races\" name=\"no race found\"/>\n".into();
    }
    let notes = report.notes.iter().map(|(_, summary)| format!("Note: {summary}"));
    let lines: Vec<_> = notes.chain(report.coverage.iter().cloned()).collect();
    let (failures, coverage) = (report.races.len(), escape_markup(&lines.join(" ")));
    format!(
        "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<testsuites>\n  \
         <testsuite name=\"bitmote races\" tests=\"{}\" failures=\"{failures}\" errors=\"0\">\n\
         {cases}    <system-out>{coverage}</system-out>\n  </testsuite>\n</testsuites>\n",
        failures.max(1)
    )
}
