//! The links of a Cooja simulation: its medium's edges, or the pairs within its range.

use bitmote_emulator::tooling::{LinkTracker, MoteIds};
use bitmote_emulator::{Link, Pair, RadioModel, Tick};

use super::Entries;
use super::trace::{self, CONVERSION, Measurement};
use crate::Failure;
use crate::cooja::{Edge, GRAPH_MEDIUM, SILENT_MEDIUM, Simulation};
use crate::files::Source;

/// Motes within this range are linked without loss, as by the model `disc`.
struct Disc(f64);

impl RadioModel for Disc {
    fn reach(&self) -> f64 {
        self.0
    }

    fn link(&mut self, pair: &Pair) -> Option<Link> {
        Some(super::with_free_space_gain(pair, 0.0))
    }
}

pub(super) fn read(source: &Source, run_ids: &MoteIds) -> Result<Entries, Failure> {
    let Simulation { positions, medium, edges } = Simulation::read(source)?;
    if [GRAPH_MEDIUM, SILENT_MEDIUM].contains(&&*medium) {
        return Ok(of_edges(source, &edges));
    }
    let range = positions.range.ok_or_else(|| {
        source.failure(
            "its radio medium has neither a range nor edges; give the file as `--positions`, \
         with `--range` or `--model`",
        )
    })?;
    let count = positions.points.len();
    let in_order =
        || MoteIds::listed(run_ids.iter().chain(run_ids.span().end..=MoteIds::MAX).take(count).collect());
    let ids = positions.ids.or_else(in_order).filter(|ids| ids.len() == count);
    let ids = ids.ok_or_else(|| source.failure("it has more motes than there are ids"))?;
    let (_, graph) = LinkTracker::start(&mut Disc(range), ids.clone(), 0, Tick(0), positions.points)
        .map_err(|error| source.failure(error))?;
    source.note(format_args!("motes within its transmitting range of {range} are linked without loss"));
    // No single line gives these links, so a warning about them points at the first.
    let links = ids.iter().flat_map(|from| graph.links_from(from, ids.span())).map(|link| (1, link));
    Ok(Entries { links: links.collect(), motes: ids.iter().collect(), ..Entries::default() })
}

fn of_edges(source: &Source, edges: &[Edge]) -> Entries {
    let measurements = edges.iter().map(|edge| Measurement {
        line: edge.line,
        ends: edge.ends,
        seconds: 0.0,
        channel: 0,
        ratio: edge.ratio,
        gain_db: edge.signal_dbm,
        weight: 1.0,
    });
    if !edges.is_empty() {
        source.note(format_args!(
            "its edges give delivery ratios; {CONVERSION}. A signal is taken for \
         the gain, and LQI is not used"
        ));
    }
    let mut pairs = std::collections::HashSet::new();
    if edges.iter().any(|edge| edge.channel.is_some() || !pairs.insert(edge.ends)) {
        source.warn("a link is the same on all channels: it has the mean ratio of its edges");
    }
    trace::entries_of(measurements.collect())
}
