//! Serial, SoftwareSerial, SPI and Wire.

use bitmote_emulator::{TICKS_PER_SECOND, Tick};

use crate::bench::{MICROSECOND, MILLISECOND, Uno, assert_within, gaps};

#[test]
fn serial_reads_and_prints_at_the_rate_that_its_divider_gives() {
    // The core doubles the speed, but not for 57,600. A frame is ten bits, each of this many cycles.
    for (baud, cycles) in [(9600, 8 * 208), (57_600, 16 * 17), (115_200, 8 * 17), (1_000_000, 8 * 2)] {
        let mut uno = Uno::new(&format!(
            r#"void setup() {{
                Serial.begin({baud});
                float number = Serial.parseFloat();
                Serial.println(String(sqrt(number), 3) + " is the root");
            }}
            void loop() {{}}"#
        ));
        uno.0.send_to_uart(Tick(MILLISECOND), baud, b"12.25\n").unwrap();
        let run = uno.run(40 * MILLISECOND);
        assert_eq!(run.text(), "3.500 is the root\r\n", "{baud}");
        // At the fastest rate the sketch does not keep the transmitter busy.
        let ends: Vec<_> = run.sent().map(|(tick, _)| tick).collect();
        assert_eq!(gaps(&ends).into_iter().min(), Some(10 * cycles / 4), "{baud}");
        assert!(baud == 1_000_000 || gaps(&ends).iter().all(|&gap| gap == 10 * cycles / 4), "{baud}");
    }
}

#[test]
fn software_serial_receives_and_sends_within_its_bits() {
    for baud in [9600, 57_600] {
        let mut uno = Uno::new(&format!(
            "#include <SoftwareSerial.h>
            SoftwareSerial port(8, 9);
            void setup() {{ Serial.begin(115200); port.begin({baud}); delay(10); }}
            void loop() {{
                if (port.available()) Serial.write(port.read()), port.write(0x55);
            }}"
        ));
        let (message, time_of) = (b"\x00Uno\xFF", |bit: u64| bit * TICKS_PER_SECOND / baud);
        let frames = message.iter().map(|&byte| 0x200 | u16::from(byte) << 1);
        uno.drive(8, 0, true);
        for (index, level) in
            (0..).zip(frames.flat_map(|frame| (0..10).map(move |bit| frame >> bit & 1 != 0)))
        {
            uno.drive(8, 1100 * MICROSECOND + time_of(index), level);
        }
        let run = uno.recording(&[9]).run(25 * MILLISECOND);
        assert_eq!(Vec::from_iter(run.sent().map(|(_, byte)| byte)), message, "{baud}");
        // After the line has gone idle, each 0x55 has an edge at every bit. The library counts cycles for them.
        let frames = run.edges(9)[1..].chunks(10);
        assert_eq!(frames.len(), message.len());
        for frame in frames {
            assert_within(&[frame[9] - frame[0]], time_of(9) * 98 / 100..=time_of(9) * 102 / 100);
        }
    }
}

#[test]
fn spi_writes_and_reads_a_flashs_buffer_at_each_rate() {
    let sketch = "
        #include <SPI.h>
        void exchange(uint32_t hz, uint8_t *bytes, size_t count) {
            SPI.beginTransaction(SPISettings(hz, MSBFIRST, SPI_MODE3));
            digitalWrite(SS, LOW);
            SPI.transfer(bytes, count);
            digitalWrite(SS, HIGH);
            SPI.endTransaction();
        }
        const uint32_t rates[] = {8000000, 1000000, 125000};
        void setup() {
            Serial.begin(115200);
            SPI.begin();
            delay(25);
            for (uint32_t hz : rates) {
                uint8_t write[104] = {0x84, 0, 0, 0, uint8_t(hz / 125000), 200}, read[7] = {0xD4};
                Serial.flush();
                unsigned long start = micros();
                exchange(hz, write, sizeof write);
                unsigned long time = micros() - start;
                exchange(hz, read, sizeof read);
                Serial.println(read[5]); Serial.println(read[6]); Serial.println(time);
            }
        }
        void loop() {}";
    let flash = "[at45db041]\nselect = 'PB2'\nclock = 'PB5'\nsi = 'PB3'\nso = 'PB4'";
    let numbers = Uno::with_parts(sketch, flash).run(50 * MILLISECOND).numbers();
    assert_eq!(numbers.len(), 9);
    for (result, byte_microseconds) in numbers.chunks(3).zip([1, 8, 64]) {
        assert_eq!(result[..2], [64 / byte_microseconds, 200]);
        // The library adds under a microsecond to a byte, and works out the divider as it runs.
        assert_within(&result[2..], 104 * byte_microseconds..=104 * (byte_microseconds + 1) + 40);
    }
}

#[test]
fn wire_finds_sets_and_reads_a_potentiometer_at_each_rate() {
    let sketch = "
        #include <Wire.h>
        const uint32_t rates[] = {100000, 400000};
        void setup() {
            Serial.begin(115200);
            Wire.begin();
            for (uint8_t address = 1; address < 127; address++) {
                Wire.beginTransmission(address);
                if (Wire.endTransmission() != 2) Serial.println(address);
            }
            for (uint32_t hz : rates) {
                Serial.flush();
                Wire.setClock(hz);
                Wire.beginTransmission(0x2D);
                Wire.write(uint8_t(0));
                Wire.write(uint8_t(hz / 10000));
                unsigned long start = micros();
                uint8_t error = Wire.endTransmission();
                unsigned long time = micros() - start;
                Wire.requestFrom(0x2D, 1);
                Serial.println(error); Serial.println(Wire.read()); Serial.println(time);
            }
        }
        void loop() {}";
    let numbers =
        Uno::with_parts(sketch, "[ad5242]\nscl = 'PC5'\nsda = 'PC4'").run(40 * MILLISECOND).numbers();
    assert_eq!([&numbers[..4], &numbers[5..7]].concat(), [0x2C, 0x2D, 0, 10, 0, 40]);
    // Three bytes of nine bits, a start and a stop, and four interrupts.
    assert_within(&numbers[4..5], 270..=290 + 60);
    assert_within(&numbers[7..], 67..=73 + 60);
}
