//! The report as one page: an index, each race with its source lines and timelines, and what was covered.

use maud::{Markup, html};

use super::excerpts::Sources;
use super::{Entry, ImageReport, Report, timelines};
use crate::page::{self, Text};

pub(super) fn page(report: &Report) -> String {
    let images = report.scenario.groups.iter().map(|(name, count)| format!("{count} × {name}"));
    let sources = Sources::new(report.scenario, report.folder.source_folders());
    let body = html! {
        (index(report))
        @for (number, race) in (1..).zip(&report.races) {
            (section(report, &sources, number, race))
        }
        @if !report.notes.is_empty() {
            section #notes {
                h2 { "Notes" }
                @for (_, summary) in &report.notes { p { (Text(summary)) } }
            }
        }
        section #coverage {
            h2 { "Coverage" }
            @for line in &report.coverage { p { (Text(line)) } }
            @for image in &report.images { (covered(image)) }
        }
    };
    page::page(&report.headline(), &images.collect::<Vec<_>>().join(", "), &body)
}

fn index(report: &Report) -> Markup {
    html! {
        nav #index {
            h2 { "Index" }
            ol {
                @for (number, Entry { finding, bookmarks, .. }) in (1..).zip(&report.races) {
                    @let symptom = &finding.case.symptom;
                    li {
                        a href={ "#race-" (number) } { (symptom.check.name()) " on mote " (symptom.mote) }
                        ": " (Text(&symptom.text))
                        @if let Some(first) = bookmarks.first() { br; span.faint { (Text(&first.text)) } }
                    }
                }
            }
            p {
                @if !report.notes.is_empty() { a href="#notes" { "Notes (" (report.notes.len()) ")" } }
                a href="#coverage" { "Coverage (" (report.search.causes.trials) " runs)" }
            }
        }
    }
}

fn section(report: &Report, sources: &Sources, number: usize, race: &Entry) -> Markup {
    let (finding, (name, scenario)) = (&race.finding, &race.scenarios[0]);
    html! {
        section id={ "race-" (number) } {
            h2 { (number) ". " (finding.case.symptom.check.name()) a href="#index" { "Index" } }
            p { (Text(&finding.summary)) }
            dl {
                @for (label, fact) in &race.facts { dt { (label) } dd { (Text(fact)) } }
                @for (label, command) in race.commands(name) { dt { (label) } dd { code { (command) } } }
            }
            @if !finding.sites.is_empty() {
                h3 { "Blamed lines" }
                div.excerpts {
                    @for (number, site) in (1..).zip(&finding.sites) { (sources.excerpt(number, site)) }
                }
            }
            @if let Some(failing) = finding.traces.first() {
                h3 { "Timelines of mote " (failing.mote) }
                (timelines::of(&finding.traces, &finding.sites, report.scenario.firmware(failing.mote)))
            }
            details {
                summary { (name) }
                pre { @for line in scenario.lines() { (Text(line)) "\n" } }
            }
        }
    }
}

fn covered(report: &ImageReport) -> Markup {
    fn list<'a>(names: impl IntoIterator<Item = &'a String>) -> Text<String> {
        let names: Vec<_> = names.into_iter().map(String::as_str).collect();
        Text(if names.is_empty() { "none".into() } else { names.join(", ") })
    }
    html! {
        h3 { (Text(&report.image)) }
        dl {
            dt { "Never put to the test" } dd { (list(&report.untested)) }
            dt { "Put to the test" } dd { (list(&report.tested)) }
            @for (name, lines) in &report.interrupted { dt { (name) " interrupted" } dd { (list(lines)) } }
        }
    }
}
