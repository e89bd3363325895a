//! A sweep's results as one page. The optimiser's leads with the plots that mark the best point.

use maud::{Markup, PreEscaped, html};

use super::folder::{RESULTS, SUMMARY};
use super::plots::Plot;
use super::results::{Conclusion, Results, Table};
use crate::page::{self, Text};

pub(super) fn page(results: &Results, conclusion: &Conclusion, plots: &[Plot], overview: &Table) -> String {
    let (leading, others): (Vec<_>, Vec<_>) = plots.iter().partition(|plot| plot.marks_best);
    let points = (0..results.points.len()).filter(|&point| results.points[point].runs > 0);
    let body = html! {
        @if let [first, rest @ ..] = &conclusion.lines[..] {
            section {
                p.lead { (Text(first)) }
                (drawn(&leading))
                @for line in rest { p { (Text(line)) } }
            }
        }
        @if !others.is_empty() { section { (drawn(&others)) } }
        section {
            p {
                (results.rows.len()) " runs: " a href=(RESULTS) { (RESULTS) } ", " a href=(SUMMARY) { (SUMMARY) }
                ". Points are means; bars and ± give their 95% confidence intervals."
            }
            div.points {
                table {
                    tr { @for name in &overview[0] { th { (Text(name)) } } }
                    @for (point, row) in points.zip(&overview[1..]) {
                        @let is_best = conclusion.best == Some(point);
                        @let is_rival = conclusion.rivals.binary_search(&point).is_ok();
                        @let is_tie = conclusion.ties.binary_search(&point).is_ok();
                        tr.best[is_best].rival[is_rival || is_tie] {
                            @for cell in row { td { (Text(cell)) } }
                            @if conclusion.best.is_some() {
                                td.standing {
                                    @if is_best { "best" }
                                    @else if is_rival { "not told apart" }
                                    @else if is_tie { "equal" }
                                }
                            }
                        }
                    }
                }
            }
        }
    };
    page::page(
        &results.plan.title,
        &format!("{} runs of {} point(s)", results.rows.len(), overview.len() - 1),
        &body,
    )
}

/// The library that draws a plot escapes its text.
fn drawn(plots: &[&Plot]) -> Markup {
    html! { div.plots { @for plot in plots { (PreEscaped(&plot.svg)) } } }
}
