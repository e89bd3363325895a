//! The ADC, PWM and the EEPROM.

use bitmote_emulator::{Sensor, Tick};

use crate::bench::{MICROSECOND, MILLISECOND, Uno, assert_within, gaps};

#[test]
fn analog_read_gives_each_channel_in_112_microseconds() {
    let mut uno = Uno::new(
        "int values[6];
        void setup() {
            Serial.begin(115200);
            DDRD = 1 << 7;
            noInterrupts();
            for (uint8_t channel = 0; channel < 6; channel++) {
                values[channel] = analogRead(A0 + channel);
                PIND = 1 << 7;
            }
            interrupts();
            for (int value : values) Serial.println(value);
        }
        void loop() {}",
    );
    let values = [0, 1, 341, 512, 1022, 1023];
    (0..)
        .zip(values)
        .for_each(|(channel, value)| uno.0.set_sensor(channel, Sensor::Constant(value)).unwrap());
    let run = uno.recording(&[7]).run(10 * MILLISECOND);
    assert_eq!(run.numbers(), values.map(u64::from));
    // A conversion waits for the next of the ADC's clocks, of 8 µs, and takes 13 of them.
    assert_within(&gaps(run.edges(7)), 112 * MICROSECOND - 1..=112 * MICROSECOND + 1);
}

#[test]
fn the_internal_reference_the_bandgap_and_the_temperature_read_as_on_a_real_board() {
    let mut uno = Uno::new(
        "int convert(uint8_t multiplexer) {
            ADMUX = multiplexer;
            delay(2);
            bitSet(ADCSRA, ADSC);
            loop_until_bit_is_clear(ADCSRA, ADSC);
            return ADC;
        }
        void setup() {
            Serial.begin(115200);
            Serial.println(convert(1 << REFS0 | 14));
            Serial.println(convert(1 << REFS1 | 1 << REFS0 | 8));
            analogReference(INTERNAL);
            Serial.println(analogRead(A0));
            Serial.println(analogRead(A1));
        }
        void loop() {}",
    );
    uno.0.set_sensor(0, Sensor::Constant(110)).unwrap();
    uno.0.set_sensor(1, Sensor::Constant(300)).unwrap();
    // 1.1 V of 5, 314 mV of 1.1 V, 110/1024 of 5 V against 1.1 V, and more than the reference.
    let numbers = uno.run(10 * MILLISECOND).numbers();
    assert_eq!([numbers[0], numbers[1], numbers[3]], [225, 292, 1023]);
    assert_within(&numbers[2..3], 500..=504);
}

#[test]
fn analog_write_has_the_period_and_width_of_each_pins_timer() {
    let pins = [3, 5, 6, 9, 10, 11];
    let sketch = "
        const uint8_t pins[] = {3, 5, 6, 9, 10, 11};
        void setup() {
            for (uint8_t pin : pins) analogWrite(pin, 20 * pin);
            delay(20);
            for (uint8_t pin : pins) analogWrite(pin, 0);
        }
        void loop() {}";
    let run = Uno::new(sketch).recording(&pins).run(40 * MILLISECOND);
    for pin in pins {
        // All count every 64 cycles. Timer 0's PWM is fast, at 977 Hz, and the others' is phase correct, at 490 Hz.
        let value = 20 * u64::from(pin);
        let [high, period] = if [5, 6].contains(&pin) { [value + 1, 256] } else { [2 * value, 510] };
        let edges = run.edges(pin);
        assert_eq!(
            gaps(&edges[4..10]),
            [high, period - high, high, period - high, high].map(|steps| steps * 16),
            "{pin}"
        );
        assert!(edges.len().is_multiple_of(2) && edges[edges.len() - 1] < 21 * MILLISECOND, "{pin}");
    }
}

#[test]
fn the_eeprom_takes_its_time_and_outlasts_the_power() {
    let mut uno = Uno::new(
        "#include <EEPROM.h>
        struct Record { uint8_t boots; uint32_t mark; } record;
        void setup() {
            Serial.begin(115200);
            EEPROM.get(EEPROM.length() - sizeof record, record);
            Serial.println(record.boots);
            Serial.println(record.mark);
            Serial.flush();
            record = {uint8_t(record.boots + 1), 0x01020304};
            unsigned long start = micros();
            EEPROM.put(EEPROM.length() - sizeof record, record);
            eeprom_busy_wait();
            Serial.println(micros() - start);
        }
        void loop() {}",
    );
    uno.0.power_off_at(Tick(50 * MILLISECOND));
    uno.0.power_on_at(Tick(60 * MILLISECOND));
    let numbers = uno.run(200 * MILLISECOND).numbers();
    assert_eq!([numbers[0], numbers[1], numbers[3], numbers[4]], [255, 0xFFFF_FFFF, 0, 0x0102_0304]);
    // `put` writes only the bytes that differ, and each takes 3.4 ms.
    assert_within(&[numbers[2] / 5, numbers[5]], 3395..=3450);
}
