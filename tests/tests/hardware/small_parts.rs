//! The DS2401 id chip, the DS1804 potentiometer, the LEDs and the sensors.

mod misuse;

use bitmote_emulator::{Graph, Link, Sensor, Settings};

use crate::motes::{self, mote_in_c, results, run_alone};
use crate::program::{BOTH, M103};

const ONE_WIRE: &str = "
    #define PULL(micros) do { DDRE = 1 << 5; _delay_us(micros); DDRE = 0; } while (0)
    #define LINE (PINE >> 5 & 1)
    void read_rom(uint8_t command) {
        PULL(500);
        _delay_us(500);
        for (uint8_t bit = 0; bit < 8; bit++) {
            if (command >> bit & 1) PULL(5); else PULL(70);
            _delay_us(70);
        }
        for (uint8_t index = 0; index < 8; index++) {
            uint8_t byte = 0;
            for (uint8_t bit = 0; bit < 8; bit++) {
                PULL(2);
                _delay_us(9);
                byte = byte >> 1 | LINE << 7;
                _delay_us(70);
            }
            report(byte);
        }
    }
";

/// The chip waits 15 to 60 microseconds and then pulls for 60 to 240.
#[test]
fn the_id_chip_answers_a_reset_with_a_presence_pulse() {
    let main = "int main(void) {
        TCCR1B = 1;
        PULL(500); TCNT1 = 0; while (LINE) {} report(TCNT1 / 4);
        TCNT1 = 0; while (!LINE) {} report(TCNT1 / 4);
        _delay_us(500); PULL(100); _delay_us(70); report(LINE);
    }";
    for board in BOTH {
        let results = run_alone(board, &format!("{ONE_WIRE}{main}"));
        assert!((15..=60).contains(&results[0]) && (60..=240).contains(&results[1]), "{results:?}");
        assert_eq!(results[2], 1, "a short pulse is no reset");
    }
}

/// The polynomial is x^8 + x^5 + x^4 + 1, lowest bit first. Over a whole ROM it leaves zero.
fn crc8(bytes: &[u16]) -> u16 {
    bytes.iter().fold(0, |crc, byte| (0..8).fold(crc ^ byte, |crc, _| (crc >> 1) ^ ((crc & 1) * 0x8C)))
}

#[test]
fn each_id_chip_has_its_own_rom_with_family_1_and_a_good_crc() {
    for board in BOTH {
        let mote = mote_in_c(board, &format!("{ONE_WIRE} int main(void) {{ read_rom(0x33); }}"));
        let network = motes::run(&Settings::default(), &vec![mote; 3]);
        let roms = [0, 1, 2].map(|id| results(&network, id));
        assert!(roms.iter().all(|rom| (rom.len(), rom[0], crc8(rom)) == (8, 1, 0)), "{roms:x?}");
        assert!(roms[0] != roms[1] && roms[1] != roms[2] && roms[0] != roms[2], "{roms:x?}");
    }
}

#[test]
fn the_id_chip_ignores_other_commands() {
    assert_eq!(run_alone(M103, &format!("{ONE_WIRE} int main(void) {{ read_rom(0x55); }}")), [0xFF; 8]);
}

const POTENTIOMETER: &str = "
    void power_up(void) { PORTD = 1 << 5; DDRD = 0xE0; DDRA = 7; DDRE = PORTE = 1 << 7; _delay_ms(50); }
    void step(uint8_t up, uint8_t count) {
        PORTA = up << 1;
        while (count--) { PORTA |= 1 << 2; _delay_us(1); PORTA &= ~(1 << 2); _delay_us(1); }
    }
    void set(uint8_t taps) { PORTD &= ~(1 << 5); step(1, 151); step(0, taps); PORTD |= 1 << 5; }
";

fn setting_after(body: &str) -> u8 {
    let mote = mote_in_c(M103, &format!("{POTENTIOMETER} int main(void) {{ power_up(); {body} }}"));
    motes::run(&Settings::default(), &[mote]).mote(0).unwrap().potentiometer()
}

#[test]
fn the_wiper_moves_only_while_selected_and_stops_at_its_ends() {
    assert_eq!(["set(10);", "set(120);", "set(10); step(0, 5);"].map(setting_after), [10, 99, 10]);
}

#[test]
fn the_wiper_is_stored_when_select_rises_while_inc_is_high() {
    let body = "set(20); PORTA |= 1 << 2; PORTD = 0; _delay_us(1); PORTD = 1 << 5; _delay_ms(10);
                set(30); PORTE = 0; _delay_ms(1); power_up();";
    assert_eq!(setting_after(body), 20);
}

/// What mote 1 reads on ADC 0 while mote 0 keys its carrier or not.
fn strength(taps: u8, carrier: u8, gain_db: f32) -> u16 {
    let sender = format!(
        "{POTENTIOMETER} int main(void) {{
            power_up(); set({taps}); DDRB = 8; PORTB = {carrier} << 3; PORTD |= 1 << 6; _delay_ms(10);
        }}"
    );
    let receiver = "int main(void) { DDRD = PORTD = 0xC0; _delay_ms(55); report(convert(0)); }";
    let mut link = Link::new(0, 1, 0.0);
    link.gain_db = gain_db;
    let mut settings = Settings::default();
    settings.graph = Graph::from_links([link]).unwrap();
    results(&motes::run(&settings, &[mote_in_c(M103, &sender), mote_in_c(M103, receiver)]), 1)[0]
}

/// BBOUT rests at 1.1 V and rises 10 mV a dB by up to 685 mV. An ADC step is 3 V / 1024.
#[test]
fn signal_strength_falls_with_the_senders_setting_and_the_links_loss() {
    let [full, half, least] = [0, 50, 99].map(|taps| strength(taps, 1, -60.0));
    let silence = strength(0, 0, -60.0);
    assert!(full > half && half > least && least > silence, "{:?}", [full, half, least, silence]);
    assert_eq!(silence, 375);
    assert!((full - strength(0, 1, -80.0)).abs_diff(68) <= 1);
    assert_eq!(strength(0, 1, 0.0), 609);
}

#[test]
fn an_led_is_lit_when_its_pin_is_driven_low() {
    for (direction, port, expected) in
        [(7, 3, [true, false, false]), (7, 5, [false, true, false]), (1, 0, [false, false, true])]
    {
        let mote = mote_in_c(M103, &format!("int main(void) {{ PORTA = {port}; DDRA = {direction}; }}"));
        assert_eq!(motes::run(&Settings::default(), &[mote]).mote(0).unwrap().leds(), expected);
    }
}

#[test]
fn a_constant_sensor_reads_its_value_on_its_channel() {
    for board in BOTH {
        let mut mote =
            mote_in_c(board, "int main(void) { for (uint8_t n = 1; n < 8; n++) report(convert(n)); }");
        let readings = [0, 1, 341, 512, 677, 1022, 1023];
        for (channel, reading) in (1..).zip(readings) {
            mote.set_sensor(channel, Sensor::Constant(reading)).unwrap();
        }
        assert_eq!(results(&motes::run(&Settings::default(), &[mote]), 0), readings);
    }
}

#[test]
fn a_random_sensor_spans_the_range_and_depends_on_the_seed_and_the_mote() {
    let mote = mote_in_c(M103, "int main(void) { for (uint8_t n = 0; n < 100; n++) report(convert(1)); }");
    let readings = |seed, id| {
        let mut settings = Settings::default();
        settings.seed = seed;
        results(&motes::run(&settings, &[mote.clone(), mote.clone()]), id)
    };
    let first = readings(1, 0);
    assert!((0..4).all(|quarter| first.iter().any(|reading| reading / 256 == quarter)), "{first:?}");
    assert_eq!(first, readings(1, 0));
    assert!(first != readings(1, 1) && first != readings(2, 0));
}

#[test]
fn mica2_and_micaz_have_the_flash_on_usart_1s_pins_and_the_id_chip_on_pa4() {
    let program = "
        uint8_t exchange(uint8_t byte) {
            for (uint8_t bit = 0; bit < 8; bit++) {
                PORTD = byte >> 7 << 3;
                PORTD |= 1 << 5;
                byte = byte << 1 | (PIND >> 2 & 1);
            }
            return byte;
        }
        int main(void) {
            DDRD = 0x28; PORTA = DDRA = 8; PORTA = 0;
            exchange(0xD7); report(exchange(0));
            DDRA |= 0x10; _delay_us(1000); DDRA &= ~0x10;
            _delay_us(10); report(PINA & 0x10); _delay_us(120); report(PINA & 0x10);
        }";
    for board in [bitmote_emulator::Board::Mica2, bitmote_emulator::Board::Micaz] {
        assert_eq!(crate::motes::run_alone(board, program), [0x9C, 0x10, 0]);
    }
}
