//! Converts between packet loss and bit error rate. `libm` gives every host the same bits.

/// The rate of a link that delivers nothing, yet still disturbs.
pub const NOISE: f64 = 0.5;

/// The chance that a full MICA frame arrives.
/// It has 9 start bits, then 36 bytes that each survive one error in 13 bits.
pub fn delivery(bit_error_rate: f64) -> f64 {
    let good = |bits: f64| libm::pow(1.0 - bit_error_rate, bits);
    good(9.0) * libm::pow(good(8.0) + 8.0 * bit_error_rate * good(12.0), 36.0)
}

/// The inverse of [`delivery`], for each thousandth.
#[derive(Clone)]
pub struct Rates(Vec<f64>);

impl Default for Rates {
    fn default() -> Self {
        Self::new()
    }
}

impl Rates {
    const STEPS: f64 = 1000.0;

    pub fn new() -> Self {
        let invert = |step: u32| {
            let narrow = |(low, high): (f64, f64), _| {
                let middle = low.midpoint(high);
                if delivery(middle) > f64::from(step) / Self::STEPS { (middle, high) } else { (low, middle) }
            };
            // A rate has seven decimals, so that a link file holds a rate exactly.
            ((0..40).fold((0.0, NOISE), narrow).0 * 1e7).round() / 1e7
        };
        Self((0..=Self::STEPS as u32).map(invert).collect())
    }

    pub fn for_delivery(&self, share: f64) -> f64 {
        self.0[(share.clamp(0.0, 1.0) * Self::STEPS).round() as usize]
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn rates_match_tossims_table() {
        let rates = Rates::new();
        for (loss, rate) in [
            (0.0, 0.0),
            (0.01, 0.000899),
            (0.1, 0.005034),
            (0.5, 0.015772),
            (0.9, 0.031547),
            (0.99, 0.047195),
            (1.0, 0.5),
        ] {
            assert!(
                (rates.for_delivery(1.0 - loss) - rate).abs() < 3e-5,
                "{loss}: {}",
                rates.for_delivery(1.0 - loss)
            );
        }
    }
}
