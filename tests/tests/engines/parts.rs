//! A part of a user's own making, on a mote whose radio causes rollbacks.

use std::num::NonZeroUsize;

use bitmote_emulator::{Board, Engine, Error, Firmware, MoteConfig, Part, Pin, Pins, Tick, Ticks};
use bitmote_tests::networks::{Run, firmware, mote, settings};
use bitmote_tests::toolchain::compile;

use crate::differences::differences;

const TRIGGER: Pin = Pin::new('C', 0).unwrap();
const ECHO: Pin = Pin::new('D', 2).unwrap();
const YELLOW_LED: Pin = Pin::new('A', 0).unwrap();

/// Answers each rise of its trigger with a pulse that begins 1,000 ticks later and grows each time.
#[derive(Clone)]
struct Ranger {
    trigger: Pin,
    pulse: [Tick; 2],
    pings: u64,
}

impl Ranger {
    fn on(trigger: Pin) -> Self {
        Self { trigger, pulse: [Tick(0); 2], pings: 0 }
    }
}

impl Part for Ranger {
    fn pins(&self) -> Vec<Pin> {
        vec![self.trigger, ECHO]
    }

    fn drive(&mut self, at: Tick, pins: Pins) {
        if pins.level(self.trigger) == Some(true) {
            self.pings += 1;
            self.pulse = [1000, 1000 + 500 * self.pings].map(|ticks| at + Ticks(ticks));
        }
    }

    fn output(&self, pin: Pin, at: Tick) -> Option<bool> {
        (pin == ECHO).then_some((self.pulse[0]..self.pulse[1]).contains(&at))
    }

    fn next_change(&self, after: Tick) -> Tick {
        self.pulse.into_iter().find(|&edge| edge > after).unwrap_or(Tick::NEVER)
    }
}

const MEASURER: &str = "volatile uint16_t width, pings;
int main(void) {
    for (DDRC = 1, TCCR1B = 1;; pings++) {
        PORTC = 1; PORTC = 0;
        while (!(PIND & 4)) {}
        TCNT1 = 0;
        while (PIND & 4) {}
        width = TCNT1;
    }
}";

#[test]
fn an_attached_part_answers_on_time_and_alike_in_both_engines() {
    let mut measurer =
        MoteConfig::new(&Firmware::new(compile(Board::Mica128, MEASURER), Board::Mica128).unwrap());
    let mut listener = mote(&firmware(Board::Mica, "radio-to-leds"), &[]);
    measurer.attach(Ranger::on(TRIGGER)).and_then(|()| listener.attach(Ranger::on(YELLOW_LED))).unwrap();
    assert_eq!(measurer.attach(Ranger::on(Pin::new('B', 1).unwrap())), Err(Error::ReservedPin));
    let motes = [measurer, listener, mote(&firmware(Board::Mica, "count-to-radio"), &[("period", 30)])];
    let results = [(Engine::Reference, 1), (Engine::Fast, 1), (Engine::Fast, 3)].map(|(engine, threads)| {
        let mut settings = settings(1);
        (settings.engine, settings.threads) = (engine, NonZeroUsize::new(threads));
        let run = Run::new(settings, motes.clone(), Ticks::from_millis(300));
        let (pings, width) = (run.read(0, "pings"), run.read(0, "width"));
        assert!(pings > 50 && width.abs_diff(500 * pings) < 8, "{width} after {pings}");
        (run.network.comparable_state(), [0, 1].map(|id| run.mote(id).part::<Ranger>().unwrap().pings))
    });
    assert!(results[0].1[1] > 1);
    for (state, pings) in &results[1..] {
        assert_eq!((differences(state, &results[0].0), *pings), (vec![], results[0].1));
    }
}
