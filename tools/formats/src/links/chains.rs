//! Learned link models: for each distance, a Markov chain of link qualities from 0 to 255.

use std::collections::BTreeMap;
use std::io::{self, Write};
use std::path::Path;

use bitmote_emulator::Ticks;

use crate::files::{Source, meaningful_lines};
use crate::table::{DecimalMarks, Separator, cells};
use crate::text::excerpt;
use crate::values;
use crate::{Failure, Supervisor};

pub(super) const MAX_FILE_MEGABYTES: u64 = 256;
const HEADING: &str = "bitmote-link-model 1";
/// Distances are kept in thousandths.
const FINE: f64 = 1000.0;

/// How often each quality came.
type Counts = BTreeMap<u8, u64>;

/// Each distance has its counts overall, under `None`, and its counts after each quality.
#[derive(Clone, Default)]
pub struct Chains {
    pub period: Ticks,
    counts: BTreeMap<u64, BTreeMap<Option<u8>, Counts>>,
}

impl Chains {
    pub(super) fn add(&mut self, distance: f64, before: Option<u8>, quality: u8, count: u64) {
        let chain = self.counts.entry((distance * FINE).round() as u64).or_default();
        let total = chain.entry(before).or_default().entry(quality).or_default();
        *total = total.saturating_add(count);
    }

    /// This model comes from no measurement.
    /// A link is good within 100 m, bad beyond 175 m, and mostly as it last was.
    pub fn synthetic() -> Self {
        let mut chains = Self { period: Ticks::from_seconds(256), ..Self::default() };
        for distance in (0..=40).map(|step| f64::from(step) * 5.0) {
            let good = 1.0 / (1.0 + libm::exp((distance - 140.0) / 10.0));
            let between = good * (1.0 - good) / 2.0;
            let shares = [
                (0, 1.0 - good),
                (64, between),
                (128, between),
                (192, between),
                (245, 0.1 * good),
                (255, 0.9 * good),
            ];
            let count_of = |share: f64| (1e4 * share / (1.0 + 3.0 * between)) as u64;
            for (quality, share) in shares {
                let rows = shares.iter().map(|&(before, _)| Some(before)).chain([None]);
                rows.for_each(|before| chains.add(distance, before, quality, count_of(share)));
                chains.add(distance, Some(quality), quality, 30_000);
            }
        }
        chains
    }

    pub fn write(&self, out: &mut dyn Write) -> io::Result<()> {
        writeln!(
            out,
            "{HEADING}\nperiod {}ticks\n# distance, quality before (or start), quality, count",
            self.period.0
        )?;
        for (&distance, (before, counts)) in
            self.counts.iter().flat_map(|(distance, chain)| chain.iter().map(move |row| (distance, row)))
        {
            let (before, total) =
                (before.map_or("start".into(), |quality| quality.to_string()), counts.values().sum::<u64>());
            for (quality, count) in counts {
                writeln!(out, "{} {before} {quality} {count}  # {count}/{total}", distance as f64 / FINE)?;
            }
        }
        Ok(())
    }

    pub fn load(path: &Path, supervisor: &Supervisor) -> Result<Self, Failure> {
        let source = Source::read(path, MAX_FILE_MEGABYTES, supervisor)?;
        let (mut chains, mut marks) = (Self::default(), DecimalMarks::default());
        let mut lines = meaningful_lines(&source.text);
        if lines.next().is_none_or(|(_, line)| !line.split_whitespace().eq(HEADING.split(' '))) {
            return Err(Failure::at(
                path.display(),
                format_args!("it does not begin with `{HEADING}`; `bitmote links learn` makes such a file"),
            ));
        }
        for (number, line) in lines {
            line.split_whitespace().for_each(|word| marks.see(number, word, true));
            let quality = |text| cells::number(text).and_then(as_quality);
            let mut take = || -> Result<(), String> {
                match line.split_whitespace().collect::<Vec<_>>()[..] {
                    ["period", period] => chains.period = values::time(period)?,
                    [distance, before, after, count] => {
                        let before = (before != "start").then(|| quality(before)).transpose()?;
                        chains.add(
                            as_distance(cells::number(distance)?)?,
                            before,
                            quality(after)?,
                            as_count(cells::number(count)?)?,
                        );
                    }
                    _ => {
                        return Err(format!(
                            "expected a distance, two qualities and a count, but found {}",
                            excerpt(line)
                        ));
                    }
                }
                Ok(())
            };
            take().map_err(|cause| Failure::at_line(path.display(), number, cause))?;
        }
        marks.check(&source, Separator::Blanks)?;
        let is_whole = chains.period.0 > 0
            && !chains.counts.is_empty()
            && chains.counts.values().all(|chain| chain.contains_key(&None));
        is_whole
            .then_some(chains)
            .ok_or_else(|| Failure::at(path.display(), "it needs a period, and a start for each distance"))
    }

    /// The longest distance known.
    pub fn reach(&self) -> f64 {
        self.counts.keys().next_back().map_or(0.0, |&distance| distance as f64 / FINE)
    }

    /// Draws the quality after `before`, by the nearest distance known.
    /// After a quality that was never seen there, the draw is that of a start.
    pub fn next(&self, distance: f64, before: Option<u8>, draw: f64) -> Option<u8> {
        let distance = (distance * FINE).round() as u64;
        let sides = self
            .counts
            .range(..=distance)
            .next_back()
            .into_iter()
            .chain(self.counts.range(distance..).next());
        let (_, chain) = sides.min_by_key(|(known, _)| known.abs_diff(distance))?;
        let counts = chain.get(&before).or(chain.get(&None))?;
        let mut left = draw * counts.values().map(|&count| count as f64).sum::<f64>();
        let is_drawn = |&(_, &count): &(&u8, &u64)| {
            left -= count as f64;
            left < 0.0
        };
        counts.iter().find(is_drawn).map(|(&quality, _)| quality)
    }
}

pub(super) fn as_distance(number: f64) -> Result<f64, String> {
    (number >= 0.0).then_some(number).ok_or_else(|| "a distance is 0 or more".into())
}

pub(super) fn as_quality(number: f64) -> Result<u8, String> {
    Some(number as u8)
        .filter(|&whole| f64::from(whole) == number)
        .ok_or_else(|| format!("a quality is a whole number from 0 to 255, not {number}"))
}

fn as_count(number: f64) -> Result<u64, String> {
    let is_count = number >= 1.0 && number.fract() == 0.0;
    is_count
        .then_some(number as u64)
        .ok_or_else(|| format!("a count is a whole number above 0, not {number}"))
}
