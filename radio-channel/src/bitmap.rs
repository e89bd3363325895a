//! A level at every tick of a span, one bit each, so that many senders can be ORed a word at a time.

use std::ops::Range;

use crate::{Levels, Tick};

#[derive(Clone, Debug, Default)]
pub(crate) struct Bitmap {
    /// Words are aligned to multiples of 64 ticks.
    first_word: u64,
    words: Vec<u64>,
}

impl Bitmap {
    /// Makes the bitmap all zeros over a span, which must not be empty.
    pub fn clear(&mut self, span: &Range<Tick>) {
        self.first_word = span.start.0 / 64;
        self.words.clear();
        self.words.resize(self.index_of(span.end.0 - 1) + 1, 0);
    }

    #[inline]
    fn index_of(&self, tick: u64) -> usize {
        (tick / 64 - self.first_word) as usize
    }

    /// The words that hold a span that is not empty, and its bits in the first and the last of them.
    #[inline]
    fn cover(&self, Range { start, end }: &Range<Tick>) -> (Range<usize>, [u64; 2]) {
        let masks = [u64::MAX << (start.0 % 64), u64::MAX >> (63 - (end.0 - 1) % 64)];
        (self.index_of(start.0)..self.index_of(end.0 - 1) + 1, masks)
    }

    pub fn add_levels(&mut self, levels: &Levels, span: &Range<Tick>) {
        for pulse in levels.pulses(span) {
            let (range, [mut mask, last_mask]) = self.cover(&pulse);
            for word in &mut self.words[range.start..range.end - 1] {
                *word |= std::mem::replace(&mut mask, u64::MAX);
            }
            self.words[range.end - 1] |= mask & last_mask;
        }
    }

    pub fn add(&mut self, other: &Bitmap, span: &Range<Tick>) {
        let (range, [first_mask, last_mask]) = self.cover(span);
        let (words, last) = (&mut self.words[range.clone()], range.len() - 1);
        let outside = [words[0] & !first_mask, words[last] & !last_mask];
        words.iter_mut().zip(&other.words[other.cover(span).0]).for_each(|(own, other)| *own |= other);
        words[0] = words[0] & first_mask | outside[0];
        words[last] = words[last] & last_mask | outside[1];
    }

    /// Appends the whole bitmap to `levels`, which must end low.
    pub fn append_to(&self, levels: &mut Levels, end: Tick) {
        let mut before = 0;
        for (index, &word) in (self.first_word..).zip(&self.words) {
            let mut edges = word ^ (word << 1 | before);
            before = word >> 63;
            while edges != 0 {
                let at = Tick(index * 64 + u64::from(edges.trailing_zeros()));
                if at < end {
                    levels.toggle(at);
                }
                edges &= edges - 1;
            }
        }
    }
}
