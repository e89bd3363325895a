//! The search and the checks on CPUs with several cycles in a tick, or several ticks in a cycle.

use bitmote_emulator::Board;
use bitmote_tests::arduino::build_sketch;

use crate::{dir, only_race};

/// The two loads of `pulses` are two cycles apart. `TURN` sets how the loop lies against the ticks.
const COUNTER: &str = "#include <avr/interrupt.h>
volatile uint16_t pulses, copy;
ISR(INT0_vect) { pulses += 0x0101; }
int main(void) {
  EICRA = 3; EIMSK = 1; sei();
  __builtin_avr_delay_cycles(LEAD);
  for (;;) { copy = pulses; __builtin_avr_delay_cycles(TURN); }
}";
const TORN: [&str; 2] = ["a read of pulses is torn", "reads the rest of pulses"];

#[test]
fn an_interrupt_is_aimed_between_two_loads_in_any_cycle_of_a_tick() {
    for (lead, turn) in (1..5).flat_map(|lead| (4000..4004).map(move |turn| (lead, turn))) {
        let dir = dir();
        dir.compile(
            "app.elf",
            Board::Uno,
            COUNTER,
            &["-g", &format!("-DLEAD={lead}"), &format!("-DTURN={turn}")],
        );
        only_race(&dir, "app.elf --for 130ms --boot 0=0s --pin PD2=1@115ms --trials 40", &TORN);
    }
}

#[test]
fn an_input_soon_after_the_boot_is_aimed_too() {
    let dir = dir();
    dir.compile("app.elf", Board::Uno, COUNTER, &["-g", "-DLEAD=1", "-DTURN=20000"]);
    only_race(&dir, "app.elf --for 30ms --boot 0=0s --pin PD2=1@15ms --trials 100", &TORN);
}

#[test]
fn a_torn_read_is_seen_on_a_clock_that_is_divided_to_one_megahertz() {
    let dir = dir();
    dir.compile("app.elf", Board::Uno, COUNTER, &["-g", "-DLEAD=1", "-DTURN=1000"]);
    only_race(&dir, "app.elf --fuses 62,D9 --for 130ms --boot 0=0s --pin PD2=1@115ms --trials 100", &TORN);
}

#[test]
fn a_sketch_has_a_race_only_if_it_reads_its_counter_with_interrupts_on() {
    let sketch = "
        volatile unsigned pulses = 255;
        void setup() { Serial.begin(115200); attachInterrupt(0, [] { pulses++; }, RISING); }
        void loop() {
            GUARD;
            unsigned copy = pulses;
            interrupts();
            Serial.println(copy + analogRead(A0) + millis());
            if (Serial.available()) Serial.write(Serial.read());
            delay(5);
        }";
    let network = "app.elf --for 130ms --boot 0=0s --pin PD2=1@100ms --uart-text 110ms=hi --trials 300";
    let dir = dir();
    dir.write("app.elf", build_sketch(&sketch.replace("GUARD", "")));
    only_race(&dir, network, &[TORN[0], "sketch.cpp:6"]);
    dir.write("app.elf", build_sketch(&sketch.replace("GUARD", "noInterrupts()")));
    assert_eq!(dir.races(network)["races"], serde_json::json!([]));
}
