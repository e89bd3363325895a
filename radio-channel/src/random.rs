//! Keyed randomness: a value is a function of what it is for, never of the order of asking.

use std::convert::Infallible;

use bitmote_snapshot::store_newtype;

/// SplitMix64's increment (Steele, Lea and Flood, 2014).
const GAMMA: u64 = 0x9E37_79B9_7F4A_7C15;

/// A seed narrowed to one purpose. As a [`rand::Rng`] it yields the SplitMix64 sequence.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Key(u64);

impl Key {
    pub fn new(seed: u64, purpose: &str) -> Self {
        purpose.bytes().fold(Key(seed), |key, byte| key.with(byte.into()))
    }

    /// The independent key of item `index`: a mote, a link, a bit cell.
    #[inline]
    #[must_use]
    pub fn with(self, index: u64) -> Self {
        let mut z = self.0.wrapping_add(index.wrapping_add(1).wrapping_mul(GAMMA));
        z = (z ^ (z >> 30)).wrapping_mul(0xBF58_476D_1CE4_E5B9);
        z = (z ^ (z >> 27)).wrapping_mul(0x94D0_49BB_1331_11EB);
        Key(z ^ (z >> 31))
    }

    #[inline]
    pub fn bits(self) -> u64 {
        self.0
    }

    /// Uniform in `0..bound`, or 0 for an empty range. Stored results depend on this mapping,
    /// so it is not left to `rand`, whose distributions may change between versions.
    #[inline]
    pub fn below(self, bound: u64) -> u64 {
        ((u128::from(self.0) * u128::from(bound)) >> 64) as u64
    }
}

/// Normal draws are cut off here.
pub(crate) const MOST_DEVIATIONS: f64 = 4.0;

/// These use `libm`, which gives the same bits on every host.
impl Key {
    /// A uniform draw above 0 and below 1.
    pub fn uniform(self) -> f64 {
        const STEPS: u64 = 1 << 52;
        (self.below(STEPS) as f64 + 0.5) / STEPS as f64
    }

    /// A standard normal draw, by Box and Muller's method.
    pub fn gaussian(self) -> f64 {
        let radius = (-2.0 * libm::log(self.with(0).uniform())).sqrt();
        (radius * libm::cos(std::f64::consts::TAU * self.with(1).uniform()))
            .clamp(-MOST_DEVIATIONS, MOST_DEVIATIONS)
    }
}

impl rand::TryRng for Key {
    type Error = Infallible;

    fn try_next_u32(&mut self) -> Result<u32, Infallible> {
        Ok((self.try_next_u64()? >> 32) as u32)
    }

    fn try_next_u64(&mut self) -> Result<u64, Infallible> {
        let value = self.with(0).0;
        self.0 = self.0.wrapping_add(GAMMA);
        Ok(value)
    }

    fn try_fill_bytes(&mut self, bytes: &mut [u8]) -> Result<(), Infallible> {
        for chunk in bytes.chunks_mut(8) {
            chunk.copy_from_slice(&self.try_next_u64()?.to_le_bytes()[..chunk.len()]);
        }
        Ok(())
    }
}

store_newtype!(Key as u64);

#[cfg(test)]
mod tests {
    use super::*;
    use rand::Rng;

    #[test]
    fn matches_the_published_splitmix64_sequence() {
        let expected = [6457827717110365317, 3203168211198807973, 9817491932198370423];
        let mut stream = Key(1234567);
        assert_eq!([stream.next_u64(), stream.next_u64(), stream.next_u64()], expected);
        assert_eq!(Key(1234567).with(2).0, expected[2]);
    }

    #[test]
    fn purposes_and_seeds_give_different_keys() {
        assert_ne!(Key::new(1, "boot"), Key::new(1, "bits"));
        assert_ne!(Key::new(1, "boot"), Key::new(2, "boot"));
    }
}
