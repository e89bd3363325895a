//! Decides how many threads run, and which motes each has. No result depends on either.

use std::num::NonZeroUsize;
use std::time::Duration;

use super::partition::Partition;
use super::workers;

/// A thread is worth the cost of synchronising if it has this many motes, or this many AVR instructions in
/// a window.
const MOTES_PER_THREAD: usize = 24;
const INSTRUCTIONS_PER_THREAD: u64 = 120_000;
const MIN_MOTES_PER_THREAD: usize = 4;
/// A review stops every mote, so it comes only after the run has taken this long.
const REVIEW_TIME: Duration = Duration::from_millis(20);
const REVIEW_TIME_PER_MOTE: Duration = Duration::from_micros(200);

pub(super) struct Balance {
    motes: usize,
    max_threads: usize,
    /// The windows and the time since the last review.
    pub windows: u64,
    pub elapsed: Duration,
}

impl Balance {
    /// Each thread takes a range of consecutive motes, which on a grid is a band of rows.
    pub fn new(motes: usize, threads: Option<NonZeroUsize>) -> (Self, Vec<Partition>) {
        let [first, max_threads] = [MOTES_PER_THREAD, MIN_MOTES_PER_THREAD].map(|each| {
            let useful = || (motes / each).clamp(1, *workers::CORES);
            threads.map_or_else(useful, NonZeroUsize::get).min(motes).min(workers::MAX_THREADS)
        });
        let mut partitions = Vec::new();
        Partition::divide(
            &mut partitions,
            &(1..=first).map(|index| index * motes / first).collect::<Vec<_>>(),
        );
        (Self { motes, max_threads, windows: 0, elapsed: Duration::ZERO }, partitions)
    }

    /// How much longer the partitions stay as they are.
    pub fn time_until_review(&self) -> Duration {
        let period = REVIEW_TIME.max(REVIEW_TIME_PER_MOTE * self.motes as u32);
        if self.max_threads == 1 { Duration::MAX } else { period.saturating_sub(self.elapsed) }
    }

    /// Adds threads if windows have been long enough, and gives each the same share of the time taken.
    pub fn review(&mut self, partitions: &mut Vec<Partition>) {
        let (mut instructions, mut seconds) = (0, Vec::with_capacity(self.motes));
        for partition in partitions.iter_mut() {
            let (time, costs) = partition.take_costs();
            let total: u64 = costs.iter().sum();
            seconds.extend(costs.iter().map(|&cost| time.as_secs_f64() * cost as f64 / total.max(1) as f64));
            instructions += total;
        }
        let worthwhile = instructions / std::mem::take(&mut self.windows).max(1) / INSTRUCTIONS_PER_THREAD;
        Partition::divide(
            partitions,
            &even_ends(&seconds, (worthwhile as usize).clamp(partitions.len(), self.max_threads)),
        );
        self.elapsed = Duration::ZERO;
    }
}

/// Splits `weights` into `parts` ranges of about equal weight, none of them empty, and returns their ends.
fn even_ends(weights: &[f64], parts: usize) -> Vec<usize> {
    let share = weights.iter().sum::<f64>() / parts as f64;
    let (mut ends, mut before) = (Vec::new(), 0.0);
    for (index, weight) in weights.iter().enumerate() {
        let (next, is_needed) = (ends.len() + 1, weights.len() - index + ends.len() < parts);
        if index > 0 && next < parts && (is_needed || before + weight / 2.0 > share * next as f64) {
            ends.push(index);
        }
        before += weight;
    }
    ends.push(weights.len());
    ends
}

#[cfg(test)]
mod tests {
    use super::even_ends;

    #[test]
    fn parts_weigh_alike_and_none_is_empty() {
        assert_eq!(even_ends(&[1.0; 9], 3), [3, 6, 9]);
        assert_eq!(even_ends(&[5.0, 5.0, 0.1, 0.1, 0.1, 0.1], 2), [1, 6]);
        assert_eq!(even_ends(&[9.0, 0.0, 0.0, 0.0], 3), [1, 2, 4]);
        assert_eq!(even_ends(&[0.0, 0.0, 0.0, 9.0], 3), [2, 3, 4]);
        assert_eq!(even_ends(&[0.0; 3], 3), [1, 2, 3]);
    }
}
