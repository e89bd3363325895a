//! Learned link models: for each distance, a Markov chain of link qualities from 0 to 255.

use std::collections::BTreeMap;
use std::io::{self, Write};
use std::path::Path;

use bitmote_emulator::{TICKS_PER_SECOND, Ticks};

use crate::files::{Table, decode_text, meaningful_lines, read_file};
use crate::text::excerpt;
use crate::values;
use crate::{Failure, Supervisor};

const MAX_FILE_MEGABYTES: u64 = 256;
const HEADING: &str = "bitmote-link-model 1";
/// Distances are kept in thousandths.
const FINE: f64 = 1000.0;

/// How often each quality came.
type Counts = BTreeMap<u8, u64>;

/// For each distance: the counts overall, under `None`, and after each quality.
#[derive(Clone, Default)]
pub struct Chains {
    pub period: Ticks,
    counts: BTreeMap<u64, BTreeMap<Option<u8>, Counts>>,
}

impl Chains {
    fn add(&mut self, distance: f64, before: Option<u8>, quality: u8, count: u64) {
        let chain = self.counts.entry((distance * FINE).round() as u64).or_default();
        let total = chain.entry(before).or_default().entry(quality).or_default();
        *total = total.saturating_add(count);
    }

    /// From no measurement: good within 100 m, bad beyond 175 m, and mostly as it last was.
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

    /// A log has the columns time, distance and quality, and from and to if it is of several links.
    pub fn learn(path: &Path, bin: Option<f64>, _supervisor: &Supervisor) -> Result<Self, Failure> {
        let bytes = read_file(path, MAX_FILE_MEGABYTES)?;
        let text = decode_text(&bytes);
        let (table, mut entries) = (Table::new(&text, &["time", "distance", "quality"]), Vec::new());
        if table.width() == 0 || table.rows.is_empty() {
            return Err(Failure::at(
                path.display(),
                "a log needs a header that names time, distance and quality, and rows below it",
            ));
        }
        for row in &table.rows {
            let [time, distance, quality] =
                ["time", "distance", "quality"].map(|name| table.number(path, row, name));
            let fail = |cause| Failure::at_line(path.display(), row.0, cause);
            let (distance, quality) =
                (as_distance(distance?).map_err(fail)?, as_quality(quality?).map_err(fail)?);
            let ends = ["from", "to"].map(|name| table.column(name).and_then(|column| row.1.get(column)));
            entries.push((
                (ends, distance.to_bits()),
                time?,
                bin.map_or(distance, |bin| (distance / bin).round() * bin),
                quality,
            ));
        }
        entries.sort_by(|a, b| a.0.cmp(&b.0).then(a.1.total_cmp(&b.1)));
        let (mut chains, mut gaps) = (Self::default(), Vec::new());
        for (index, &(link, time, distance, quality)) in entries.iter().enumerate() {
            chains.add(distance, None, quality, 1);
            if let Some(&(_, earlier, _, before)) =
                entries[..index].last().filter(|earlier| earlier.0 == link)
            {
                chains.add(distance, Some(before), quality, 1);
                gaps.push(((time - earlier) * TICKS_PER_SECOND as f64).round() as u64);
            }
        }
        gaps.sort_unstable();
        let median = gaps.get(gaps.len() / 2).filter(|&&gap| gap > 0);
        chains.period = Ticks(*median.ok_or_else(|| {
            Failure::at(
                path.display(),
                "no link is followed over time; several links need the columns from and to",
            )
        })?);
        Ok(chains)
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

    pub fn load(path: &Path) -> Result<Self, Failure> {
        let bytes = read_file(path, MAX_FILE_MEGABYTES)?;
        let (text, mut chains) = (decode_text(&bytes), Self::default());
        let mut lines = meaningful_lines(&text);
        if lines.next().is_none_or(|(_, line)| !line.split_whitespace().eq(HEADING.split(' '))) {
            return Err(Failure::at(
                path.display(),
                format_args!("it does not begin with `{HEADING}`; `bitmote links learn` makes such a file"),
            ));
        }
        for (number, line) in lines {
            let quality = |text| values::number(text).and_then(as_quality);
            let mut take = || -> Result<(), String> {
                match line.split_whitespace().collect::<Vec<_>>()[..] {
                    ["period", period] => chains.period = values::time(period)?,
                    [distance, before, after, count] => {
                        let before = (before != "start").then(|| quality(before)).transpose()?;
                        chains.add(
                            as_distance(values::number(distance)?)?,
                            before,
                            quality(after)?,
                            values::positive(count)? as u64,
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

    /// The quality after `before`, by the nearest distance known. A quality that was never seen there is followed as a start is.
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

fn as_distance(number: f64) -> Result<f64, String> {
    (number >= 0.0).then_some(number).ok_or_else(|| "a distance is 0 or more".into())
}

fn as_quality(number: f64) -> Result<u8, String> {
    Some(number as u8)
        .filter(|&whole| f64::from(whole) == number)
        .ok_or_else(|| format!("a quality is a whole number from 0 to 255, not {number}"))
}
