//! Means, and how sure they are.

use statrs::distribution::{ContinuousCDF, StudentsT};

/// Gathers by Welford's method, which keeps its digits however large the mean.
#[derive(Clone, Copy, Default)]
pub(super) struct Sample {
    pub count: u32,
    mean: f64,
    squares: f64,
}

impl Sample {
    /// Passes over what is no number.
    pub fn add(&mut self, value: f64) {
        if value.is_finite() {
            let step = value - self.mean;
            self.count += 1;
            self.mean += step / f64::from(self.count);
            self.squares += step * (value - self.mean);
        }
    }

    pub fn mean(&self) -> f64 {
        if self.count == 0 { f64::NAN } else { self.mean }
    }

    /// The standard deviation of single values. It is NaN for fewer than two, as are the error and the margin.
    pub fn deviation(&self) -> f64 {
        if self.count < 2 { f64::NAN } else { (self.squares / f64::from(self.count - 1)).sqrt() }
    }

    /// The standard error of the mean.
    pub fn error(&self) -> f64 {
        self.deviation() / f64::from(self.count).sqrt()
    }

    /// Half the width of the mean's 95% confidence interval, by Student's t.
    pub fn margin(&self) -> f64 {
        let student = StudentsT::new(0.0, 1.0, f64::from(self.count) - 1.0);
        // Rounded, so that hosts whose last digits differ write the same file.
        student.map_or(f64::NAN, |student| (student.inverse_cdf(0.975) * 1e6).round() / 1e6 * self.error())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_interval_is_students() {
        let mut sample = Sample::default();
        [2.0, f64::NAN, 4.0, 4.0, 4.0, 5.0, 5.0, 7.0, 9.0].iter().for_each(|value| sample.add(1e9 + value));
        assert!((sample.mean() - 1e9 - 5.0).abs() < 1e-6 && (sample.deviation() - 2.13809).abs() < 1e-5);
        assert!((sample.margin() - 2.364624 * 2.13809 / 8f64.sqrt()).abs() < 1e-5);
    }
}
