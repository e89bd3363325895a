//! Link files, told apart by their content.

mod chains;
mod columns;
mod cooja;
mod gains;
mod learning;
pub mod loss;
mod noise;
mod nss;
mod ratios;
mod shares;
mod trace;

use std::collections::BTreeSet;
use std::path::Path;

use bitmote_emulator::tooling::MoteIds;
use bitmote_emulator::{Graph, Link, LinkChange, MoteId, Pair};
pub use chains::Chains;
use radio_channel::Noise;

use crate::files::{Source, meaningful_lines};
use crate::table::Table;
use crate::{Failure, Supervisor};
use columns::{Columns, Measure};

const MAX_FILE_MEGABYTES: u64 = 1024;

/// The links among a run's motes.
pub struct Links {
    /// The links at the start.
    pub graph: Graph,
    /// The later changes, in order of time.
    pub changes: Vec<LinkChange>,
}

/// What a file says, before it is compared with the run's motes.
#[derive(Default)]
struct Entries {
    /// Each link has its line. One that delivers nothing at the start is absent.
    links: Vec<(usize, Link)>,
    /// Each change has its line.
    changes: Vec<(usize, LinkChange)>,
    /// All motes that the file names, whether they have links or not.
    motes: BTreeSet<MoteId>,
    noise: Noise,
}

/// `noise` is a trace for a file of gains. Links of motes that are not in `ids` give a warning.
pub fn load(
    path: &Path,
    noise: Option<&Path>,
    ids: &MoteIds,
    supervisor: &Supervisor,
) -> Result<Links, Failure> {
    let source = Source::read(path, MAX_FILE_MEGABYTES, supervisor)?;
    read(&source, noise, ids)?.among(ids, &source)
}

fn read(source: &Source, noise: Option<&Path>, ids: &MoteIds) -> Result<Entries, Failure> {
    let refuse_noise = |kind: &str| match noise {
        Some(_) => Err(source.failure(format_args!("--noise needs a gain file, not {kind}"))),
        None => Ok(()),
    };
    if crate::cooja::is_xml(&source.text) {
        refuse_noise("a Cooja simulation")?;
        return cooja::read(source, ids);
    }
    let table = Table::new(source, &columns::LAYOUT);
    let first = meaningful_lines(&source.text).next().map(|(_, line)| line);
    if first.is_some_and(|line| gains::has_keyword(line) && line.contains(|c: char| c.is_ascii_digit())) {
        return gains::read(&Table::without_header(source), Columns::PLAIN, noise);
    } else if !table.has_header() && first.is_some_and(|line| line.starts_with('{')) {
        return Err(source.failure(
            "a K7 trace needs a line below its JSON that names the columns, such as `datetime,src,dst,pdr`",
        ));
    } else if first.is_none_or(|line| nss::is_entry(line) || !table.has_header() && line.contains(':')) {
        refuse_noise("one of bit error rates")?;
        return nss::read(source);
    }
    let (columns, measure) = Columns::of(&table)?;
    match measure {
        Measure::Gain => gains::read(&table, columns, noise),
        Measure::BitErrorRate => {
            refuse_noise("one of bit error rates").and_then(|()| nss::read_table(&table, columns))
        }
        Measure::Delivery | Measure::Loss => {
            refuse_noise("one of delivery ratios")?;
            ratios::read(&table, columns, measure == Measure::Loss, ids)
        }
    }
}

impl Entries {
    /// A link that is `None` names its motes, but is left out.
    fn add(&mut self, line: usize, (from, to): (MoteId, MoteId), link: Option<Link>) {
        self.motes.extend([from, to]);
        self.links.extend(link.filter(|_| from != to).map(|link| (line, link)));
    }

    fn among(self, ids: &MoteIds, source: &Source) -> Result<Links, Failure> {
        let is_known = |(from, to)| ids.contains(from) && ids.contains(to);
        let (links, strays): (Vec<_>, Vec<_>) =
            self.links.into_iter().partition(|(_, link)| is_known((link.from, link.to)));
        let (mut changes, stray_changes): (Vec<_>, Vec<_>) =
            self.changes.into_iter().partition(|(_, change)| is_known(change.ends()));
        let strays = strays.iter().map(|(line, link)| (*line, (link.from, link.to)));
        let (lines, pairs): (Vec<_>, BTreeSet<_>) =
            strays.chain(stray_changes.iter().map(|(line, change)| (*line, change.ends()))).unzip();
        if let Some(&line) = lines.iter().min() {
            let hint = first_id(&self.motes, ids).map_or(String::new(), |first| {
                format!(", and the file counts from {first}, so try `--first-id {first}`")
            });
            let count = pairs.len();
            source.warn_at(
                line,
                format_args!(
                    "ignoring {count} link(s) to or from motes that this run lacks; it has {ids}{hint}"
                ),
            );
        } else if links.is_empty() && changes.is_empty() {
            source.warn("it holds no links, so no mote hears any other");
        }
        changes.sort_by_key(|(_, change)| change.at());
        Ok(Links {
            graph: Graph::from_links(links.into_iter().map(|(_, link)| link))
                .map_err(|error| source.failure(error))?
                .with_noise(self.noise),
            changes: changes.into_iter().map(|(_, change)| change).collect(),
        })
    }
}

/// Returns the first id that would give the run all of the file's motes, if there is one.
fn first_id(motes: &BTreeSet<MoteId>, ids: &MoteIds) -> Option<MoteId> {
    let first = *motes.first()?;
    let fits =
        |mote: &MoteId| (mote - first).checked_add(ids.span().start).is_some_and(|id| ids.contains(id));
    motes.iter().all(fits).then_some(first)
}

/// A link that is listed twice acts twice, which a person who meant to replace it would not expect.
fn warn_of_repeats(source: &Source, links: impl Iterator<Item = (usize, (MoteId, MoteId))>) {
    let mut links: Vec<_> =
        links.filter(|(_, (from, to))| from != to).map(|(line, ends)| (ends, line)).collect();
    links.sort_unstable();
    if let Some(&[((from, to), earlier), (_, line)]) = links.windows(2).find(|pair| pair[0].0 == pair[1].0) {
        source.warn_at(
            line,
            format_args!(
                "the link from {from} to {to} is also on line {earlier}; a repeated link acts twice"
            ),
        );
    }
}

/// Returns a link whose strength falls with the square of the distance beyond 1.
pub fn with_free_space_gain(pair: &Pair, bit_error_rate: f64) -> Link {
    let mut link = Link::new(pair.from, pair.to, bit_error_rate);
    link.gain_db -= 20.0 * libm::log10(pair.distance.max(1.0)) as f32;
    link
}
