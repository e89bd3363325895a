//! The labelled sentences that follow a finding's summary.

use bitmote_scenario::Timing;

use crate::races::blame::case::Case;
use crate::races::finding::Finding;

/// `is_shared` tells whether another finding has the same symptom.
pub(super) fn facts(
    finding: &Finding,
    nominal: &Timing,
    chance: Option<f64>,
    is_shared: bool,
) -> Vec<(&'static str, String)> {
    let Case { timing, intact, .. } = &finding.case;
    let is_input_damaged = intact.as_ref().is_some_and(|intact| intact.inputs != timing.inputs);
    let flips = timing.flips.len().saturating_sub(nominal.flips.len());
    let needs = [
        (timing.drifts != nominal.drifts).then(|| "crystal drift".into()),
        (timing.radio_delay != nominal.radio_delay)
            .then(|| format!("a radio delay of {} ticks", timing.radio_delay.0)),
        (flips > 0).then(|| if flips == 1 { "a bit error" } else { "a lost frame" }.into()),
        is_input_damaged.then(|| "a damaged byte on the UART".into()),
    ];
    let needs: Vec<_> = needs.into_iter().flatten().collect();
    // A shrunk replay has dropped what it does not need.
    let label = if finding.case.mark.is_none() || intact.is_some() { "Needs" } else { "Seen with" };
    let evidence =
        finding.culprit.as_ref().map_or("no access was shown to be to blame", |culprit| &culprit.evidence);
    let whole = finding.fails_on_whole.map(|fails| {
        let count = nominal.motes_on().len();
        format!(
            "with all {count} motes on, it {}",
            if fails { "fails too" } else { "did not fail at this timing" }
        )
    });
    let found = format!(
        "in trial {}; the replay has {} mote(s) and lasts {}",
        finding.trial,
        timing.motes_on().len(),
        timing.end
    );
    let facts = [
        ("Evidence", Some(evidence.into())),
        (label, (!needs.is_empty()).then(|| needs.join(", "))),
        ("Window", intact.is_none().then(|| window(finding))),
        ("Chance", chances(finding.random_failures, chance, is_shared)),
        ("Network", whole),
        ("Found", Some(found)),
    ];
    facts.into_iter().filter_map(|(label, fact)| Some((label, fact?))).collect()
}

fn window(finding: &Finding) -> String {
    let Case { timing, mote, input, .. } = &finding.case;
    match (finding.window, finding.failing_times()) {
        (Some(window), Some((other, first, last))) => {
            let first_input = timing
                .inputs
                .iter()
                .map(|input| input.at.0 as i64)
                .min()
                .filter(|_| other.is_none() && input.is_none());
            let after = other.map_or("the start".into(), |id| format!("mote {id}"));
            let times = first_input.map_or(format!("{first} to {last} ticks after {after}"), |at| {
                format!("{} to {} ticks before the first input", at - last, at - first)
            });
            let share =
                (window.density < 1.0).then(|| format!(", at about {:.0}% of them", 100.0 * window.density));
            let moved = input.map_or(format!("mote {mote} boots"), |index| {
                format!("an input to mote {} comes", timing.inputs[index].mote)
            });
            format!("{} ticks: it fails when {moved} {times}{}", last - first + 1, share.unwrap_or_default())
        }
        (Some(_), None) if finding.passing.is_none() => {
            "none: no offset that was tried passes, so boot times are not what matters".into()
        }
        (Some(_), None) => "open: it passes on one side only".into(),
        (None, _) => "not measured, for want of time".into(),
    }
}

fn chances([failures, runs]: [u64; 2], chance: Option<f64>, is_shared: bool) -> Option<String> {
    let cause = if is_shared && failures > 0 { ", from this cause or another" } else { "" };
    let parts = [
        chance.map(|chance| format!("1 in {:.0} for this window alone", 1.0 / chance)),
        (runs > 0).then(|| format!("{failures} of {runs} random runs had this symptom{cause}")),
    ];
    Some(parts.into_iter().flatten().collect::<Vec<_>>().join("; ")).filter(|text| !text.is_empty())
}
