//! Clocks, tones, pulses and sleep.

use crate::bench::{MICROSECOND, MILLISECOND, Uno, assert_within, gaps};

/// The handler that counts milliseconds takes under this long, and can delay anything else.
const TIMER_HANDLER: u64 = 7 * MICROSECOND;

#[test]
fn millis_micros_and_delay_keep_time() {
    let sketch = "
        void setup() { Serial.begin(115200); pinMode(13, OUTPUT); }
        void loop() {
            digitalWrite(13, !digitalRead(13));
            unsigned long ms = millis(), us = micros();
            Serial.println(ms);
            Serial.println(us);
            delay(500);
        }";
    let run = Uno::new(sketch).recording(&[13]).run(4100 * MILLISECOND);
    let (edges, numbers) = (run.edges(13), run.numbers());
    assert_eq!((edges.len(), numbers.len()), (9, 18));
    // Printing takes the rest.
    assert_within(&gaps(edges), 500 * MILLISECOND..=501 * MILLISECOND);
    for (edge, clocks) in edges.iter().zip(numbers.chunks(2)) {
        let microseconds = (edge - edges[0]) / MICROSECOND + numbers[1];
        assert!(clocks[1].abs_diff(microseconds) <= 12, "{clocks:?} at {microseconds}");
        assert!((microseconds / 1000).abs_diff(clocks[0]) <= 2, "{clocks:?} at {microseconds}");
    }
}

#[test]
fn delay_microseconds_counts_cycles() {
    let sketch = "
        volatile unsigned widths[] = {10, 100, 1000, 16000};
        void setup() {
            DDRD = 1 << 7;
            noInterrupts();
            for (unsigned width : widths) { PIND = 1 << 7; delayMicroseconds(width); PIND = 1 << 7; }
        }
        void loop() {}";
    let run = Uno::new(sketch).recording(&[7]).run(20 * MILLISECOND);
    assert_eq!(run.edges(7).len(), 8);
    for (pulse, width) in run.edges(7).chunks(2).zip([10, 100, 1000, 16000]) {
        assert!((pulse[1] - pulse[0]).abs_diff(width * MICROSECOND) <= MICROSECOND, "{pulse:?}");
    }
}

#[test]
fn a_tone_has_its_pitch_and_length() {
    let run =
        Uno::new("void setup() { tone(8, 440, 500); } void loop() {}").recording(&[8]).run(700 * MILLISECOND);
    // Timer 2 counts 142 steps of 128 cycles, which is 440.1 Hz.
    let (edges, half_period) = (run.edges(8), 142 * 128 / 4);
    assert_eq!(edges.len(), 440);
    // The timer runs before its compare value is set, so the first edge comes early.
    assert_within(&gaps(&edges[1..]), half_period - TIMER_HANDLER..=half_period + TIMER_HANDLER);
    assert!((edges[439] - edges[1]).abs_diff(438 * half_period) <= TIMER_HANDLER);
}

#[test]
fn attached_interrupts_see_the_edges_that_they_ask_for() {
    for (mode, on_pin_2) in [("RISING", 5), ("FALLING", 4), ("CHANGE", 9)] {
        let mut uno = Uno::new(&format!(
            "volatile uint8_t counts[2];
            void setup() {{
                Serial.begin(115200);
                pinMode(7, OUTPUT);
                attachInterrupt(digitalPinToInterrupt(2), [] {{ PIND = 1 << 7; counts[0]++; }}, {mode});
                attachInterrupt(digitalPinToInterrupt(3), [] {{ counts[1]++; detachInterrupt(1); }}, {mode});
                delay(20);
                Serial.println(counts[0]);
                Serial.println(counts[1]);
            }}
            void loop() {{}}"
        ));
        for (step, pin) in (0..10).flat_map(|step| [(step, 2), (step, 3)]) {
            uno.drive(pin, step * MILLISECOND, step % 2 == 1);
        }
        let run = uno.recording(&[7]).run(25 * MILLISECOND);
        assert_eq!(run.numbers(), [on_pin_2, 1], "{mode}");
        // The core's handler saves 15 registers before it calls the sketch's.
        let latencies = Vec::from_iter(run.edges(7).iter().map(|edge| edge % MILLISECOND));
        assert_within(&latencies, 5 * MICROSECOND / 2..=4 * MICROSECOND + TIMER_HANDLER);
    }
}

#[test]
fn pulse_in_measures_a_pulse() {
    let mut uno = Uno::new(
        "void setup() {
            Serial.begin(115200);
            noInterrupts();
            unsigned long high = pulseIn(4, HIGH), low = pulseIn(4, LOW), none = pulseIn(4, LOW, 1000);
            interrupts();
            Serial.println(high); Serial.println(low); Serial.println(none);
        }
        void loop() {}",
    );
    for (step, at) in [0, 1000, 2500, 3000, 4000, 4250].into_iter().enumerate() {
        uno.drive(4, at * MICROSECOND, step % 2 == 1);
    }
    let numbers = uno.run(10 * MILLISECOND).numbers();
    assert!(
        numbers[0].abs_diff(1500) <= 1 && numbers[1].abs_diff(250) <= 1 && numbers[2] == 0,
        "{numbers:?}"
    );
}

#[test]
fn the_watchdog_wakes_a_sketch_whose_millis_stood_still() {
    let sketch = "
        #include <avr/sleep.h>
        EMPTY_INTERRUPT(WDT_vect);
        void setup() {
            Serial.begin(115200);
            pinMode(13, OUTPUT);
            noInterrupts();
            WDTCSR = 1 << WDCE | 1 << WDE;
            WDTCSR = 1 << WDIE | 1 << WDP2;
            interrupts();
            set_sleep_mode(SLEEP_MODE_PWR_DOWN);
        }
        void loop() {
            sleep_mode();
            PINB = 1 << 5;
            Serial.println(millis());
            Serial.flush();
        }";
    let run = Uno::new(sketch).recording(&[13]).run(1100 * MILLISECOND);
    // 32K cycles at 128 kHz, and the crystal's 16K cycles of start-up after the first.
    assert_eq!(run.edges(13).len(), 4);
    assert_within(&run.edges(13)[..1], 257 * MILLISECOND..=258 * MILLISECOND);
    assert_within(&gaps(run.edges(13)), 256 * MILLISECOND - 1..=256 * MILLISECOND + 1);
    assert_within(&run.numbers(), 0..=2);
}
