//! Firmware that drives the RFM12B, the RFM69, the nRF24L01+ or the OOK modules at random.

use bitmote_emulator::{Board, EventKind, Firmware, Tick, Translation};
use bitmote_tests::toolchain::compile;
use radio_channel::Key;
use rand::RngExt;
use rand::seq::IndexedRandom;

use crate::{Coverage, random_mote, random_settings, seeds};

const SUPPORT: &str = "
    #include <avr/sleep.h>
    #include <util/delay_basic.h>
    uint16_t salt = 1, sum;
    void report(uint16_t value) { sum = sum * 31 + value; }
    uint8_t draw(void) { salt = salt * 25173 + 13849; return salt >> 8; }
    EMPTY_INTERRUPT(TIMER2_OVF_vect);
    ISR(PCINT2_vect) { report(TCNT1); }
    ISR(PCINT0_vect) { report(TCNT1); }
    void idle(void) { TCCR2B = 2 + (draw() & 1); TIMSK2 = 1; sleep_enable(); sei(); sleep_cpu(); cli(); }
    void wait(void) { for (uint16_t n = 2000; n && PIND & 4; n--) {} }
";

const RFM12B: &str = "start_12(); for (;;) switch (draw() % 16) {
    case 0: word(0xC606); word(0x80E7); word(0x820D); send_12(draw() & 7); break;
    case 1: case 2: case 3: word(0x820D); word(0x82DD); break;
    case 4: case 5: for (uint8_t n = draw() & 7; n; n--) { wait(); report(word(0)); report(word(0xB000)); } break;
    case 6: word(0x8200 | draw()); break;
    case 7: word(draw() & 1 ? 0xCA83 : 0xCA00 | draw()); break;
    case 8: word(0xE000 | (draw() & 3)); word(0xC600 | (draw() & 7)); break;
    case 9: report(word((0x8000 | draw() << 8 | draw()) & 0xDFFF)); break;";

const RFM69: &str = "start_69(); for (;;) switch (draw() % 16) {
    case 0: case 1: put_69(1, 0x24); load_69(draw() & 15); put_69(1, 0x0C); _delay_loop_2(20000); put_69(1, 0x10); break;
    case 2: case 3: put_69(1, 0x30); break;
    case 4: report(get(0x24)); report(get(0x27)); report_69(); break;
    case 5: put_69(1, draw()); break;
    case 6: put_69(0x37, draw() & 3 ? 0x90 : draw()); put_69(0x3D, draw() & draw()); put_69(0x25, draw()); break;
    case 7: put_69(0x0D, 0x50 | (draw() & 15)); put_69(0x0E, draw() & 15); put_69(0x2B, draw() & 15); put_69(1, 0x44); break;
    case 8: put_69(draw() & 0x3F, draw()); break;
    case 9: start_69(); break;";

const NRF24L01: &str = "start_24(1); for (;;) switch (draw() % 16) {
    case 0: case 1: PORTD = 0; put_24(0, 0x0E); put_24(7, 0x70); fill(0xA0, draw(), draw() & 31); pulse(); wait(); break;
    case 2: case 3: put_24(0, 0x0F); PORTD = 0x80; wait(); break;
    case 4: report(get(9)); report(get(8)); report_24(); break;
    case 5: PORTD ^= 0x80; break;
    case 6: fill(0xA0 + (draw() & 0x19), draw(), draw() & 35); break;
    case 7: fill(0xE1 + draw() % 3, 0, 0); put_24(7, draw()); break;
    case 8: put_24(draw() & 0x1F, draw()); break;
    case 9: put_24(1, 0x3F); put_24(2, 3); put_24(3, 3); put_24(5, 2); put_24(6, 6); break;";

const OOK: &str = "DDRB = 0x14; PORTB = 4; TCCR1B = 1; for (;;) switch (draw() % 16) {
    case 0: PORTB = 4; for (uint8_t n = draw() & 14; n; n--) { PINB = 0x10; _delay_loop_2(draw() * 4 + 1); } PORTB = 0; break;
    case 1: PORTB = draw() & 0x14; break;
    case 2: case 3: PORTB = 0; PCMSK0 = draw() & 8; break;
    case 4: case 5: for (uint16_t n = 3000; n && !(PINB & 8); n--) {} report(TCNT1); break;";

const ANY: &str = "
    case 10: PCICR = 5; PCMSK2 = draw() & 4; break;
    case 11: for (uint8_t n = draw(); n; n--) report(PINB + PIND); break;
    case 12: SPCR = SPCR ? 0x50 | (draw() & draw() & 3) : 0; SPSR = draw(); break;
    case 13: _delay_loop_2(draw() * 16 + 1); break;
    default: for (uint8_t n = draw() & 7; n; n--) idle();
}";

fn firmware(board: Board, steps: &str) -> Firmware {
    let (select, driver) =
        (if board == Board::UnoNrf24 { 0 } else { 2 }, include_str!("../hardware/packet_radios.h"));
    let source = format!("#define SELECT {select}\n{SUPPORT}{driver} int main(void) {{ {steps}{ANY} }}");
    Firmware::with_translation(compile(board, &source), board, Translation::Eagerly).unwrap()
}

#[test]
fn packet_radios_and_ook_modules_driven_at_random_give_one_digest() {
    let groups = [
        vec![firmware(Board::Jeenode, RFM12B), firmware(Board::Moteino, RFM69)],
        vec![firmware(Board::UnoNrf24, NRF24L01)],
        vec![firmware(Board::UnoOok, OOK)],
    ];
    for group in groups {
        let (name, mut coverage) = (group[0].board().name(), Coverage::default());
        for seed in seeds(5 * group.len() as u64) {
            let mut random = Key::new(seed, name);
            let motes = [(); 3].map(|()| {
                let firmware = group.choose(&mut random).unwrap();
                let mut mote = random_mote(&mut random, firmware);
                mote.set(&firmware.image().variable("salt").unwrap(), random.random::<u16>().into()).unwrap();
                mote
            });
            let settings = random_settings(&mut random, 3, 9_000);
            coverage.compare_engines(&format!("{name}, seed {seed}"), settings, &motes, Tick(400_000));
        }
        let frames = coverage.count(|kind| matches!(kind, EventKind::Frame { .. }));
        assert!(frames > 20 && coverage.work.rollbacks > 10, "{name}: {frames} frames, {:?}", coverage.work);
    }
}
