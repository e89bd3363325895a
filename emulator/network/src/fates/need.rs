//! The part of a frame that a receiver needs.

use std::ops::Range;

use radio_channel::{Tick, Ticks};

use crate::packet::AirFormat;

/// A sender that SPI feeds goes on for a few bytes after its message, and a receiver need not wait for them.
const TRAILER_BYTES: usize = 4;
/// A coded byte is at most this many on the air.
const LONGEST_CODE: usize = 3;

pub(super) struct Need {
    /// The radio must listen all through this, or at any moment of it for a tone.
    pub heard: Range<Tick>,
    /// A flipped bit within this is damage.
    pub intact: Range<Tick>,
    pub is_tone: bool,
}

impl Need {
    /// What only repeats itself says nothing: at the start of a frame it is a preamble, and at the end padding.
    pub fn of_undecoded(format: AirFormat, span: Range<Tick>, bytes: &[u8]) -> Self {
        // The first and last bytes may be cut short.
        let (count, inner) = (bytes.len(), bytes.get(1..bytes.len().saturating_sub(1)).unwrap_or_default());
        let first = inner.iter().take_while(|&byte| Some(byte) == inner.first()).count();
        let (padding, trailer) =
            if format.has_ack_frames() { (0, 0) } else { (1 + padding_of(inner), TRAILER_BYTES) };
        let [last_heard, last_intact] =
            [padding.max(trailer), padding].map(|spare| count.saturating_sub(spare));
        if first + 1 >= last_heard {
            return Self { heard: span.clone(), intact: span, is_tone: true };
        }
        let time_of =
            |index: usize| span.start + Ticks((span.end - span.start).0 / count as u64 * index as u64);
        Self {
            heard: time_of(first)..time_of(last_heard),
            intact: time_of(first)..time_of(last_intact),
            is_tone: false,
        }
    }
}

/// How many bytes at the end are one short pattern, repeated three times or more.
fn padding_of(bytes: &[u8]) -> usize {
    let repeated = |period: usize| {
        let length = period
            + bytes.iter().rev().zip(bytes.iter().rev().skip(period)).take_while(|(a, b)| a == b).count();
        if length >= 3 * period { length } else { 0 }
    };
    (1..=LONGEST_CODE).map(repeated).max().unwrap_or(0)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_preamble_and_padding_are_not_needed_and_a_tone_is_needed_at_any_moment() {
        let need =
            |bytes: &[u8]| Need::of_undecoded(AirFormat::Mica, Tick(0)..Tick(bytes.len() as u64), bytes);
        let plain = need(&[1, 5, 5, 5, 6, 7, 8, 9, 10, 11, 12, 13]);
        assert_eq!((plain.heard, plain.intact), (Tick(3)..Tick(8), Tick(3)..Tick(11)));
        assert_eq!(need(&[1, 5, 6, 7, 8, 2, 3, 3, 2, 3, 3, 2, 3, 3, 0]).heard, Tick(1)..Tick(5));
        assert!([&[1, 5, 5, 5, 5, 5, 5, 5, 4][..], &[7], &[]].iter().all(|bytes| need(bytes).is_tone));
    }
}
