//! Holding virtual time to the wall clock, and measuring how fast it goes.

use std::time::{Duration, Instant};

use bitmote_emulator::{TICKS_PER_SECOND, Tick, Ticks};

/// A run that has fallen further behind does not try to make it up.
const MOST_LAG_SECONDS: f64 = 1.0;
const MEASURING_TIME: Duration = Duration::from_secs(1);

pub(super) struct Pace {
    /// The pace, in times real time. `None` is as fast as the host can.
    pub times: Option<f64>,
    anchor: (Instant, Tick),
    measured_from: (Instant, Tick),
    /// What it lately reached, in the same unit.
    pub speed: Option<f64>,
}

impl Pace {
    pub fn new(times: Option<f64>, now: Tick) -> Self {
        let anchor = (Instant::now(), now);
        Self { times, anchor, measured_from: anchor, speed: None }
    }

    pub fn restart(&mut self, now: Tick) {
        *self = Self::new(self.times, now);
    }

    /// How far the run may go by now.
    pub fn allowance(&mut self, now: Tick) -> Tick {
        let (since, from) = self.measured_from;
        if since.elapsed() >= MEASURING_TIME {
            self.speed = Some((now.seconds() - from.seconds()) / since.elapsed().as_secs_f64());
            self.measured_from = (Instant::now(), now);
        }
        let Some(times) = self.times else { return Tick::NEVER };
        let ticks_in = |seconds: f64| Ticks((seconds * times * TICKS_PER_SECOND as f64) as u64);
        let (allowed, most) = (
            self.anchor.1 + ticks_in(self.anchor.0.elapsed().as_secs_f64()),
            now + ticks_in(MOST_LAG_SECONDS) + Ticks(1),
        );
        if allowed > most {
            self.anchor = (Instant::now(), most);
        }
        allowed.min(most)
    }
}
