//! Firmware that drives the CC1000, CC2420 or AT86RF230 at random, seeded by its node id. Given a number
//! of `steps`, it then turns the transmitter on, and halts after `lingering`.

use bitmote_emulator::{Board, Firmware, Translation};
use bitmote_tests::toolchain::compile;

const SUPPORT: &str = "
    #define F_CPU 4000000
    #include <util/delay.h>
    #include <avr/sleep.h>
    uint16_t TOS_NODE_ID = 1, salt = 1, steps = 0xFFFF, lingering = 1, state, sum;
    void report(uint16_t value) { sum = sum * 31 + value; }
    uint16_t convert(uint8_t channel) { ADMUX = channel; ADCSRA = 0xC3; while (ADCSRA & 0x40) {} return ADC; }
    uint8_t draw(void) { state = state * 25173 + 13849; return state >> 8; }
    EMPTY_INTERRUPT(TIMER2_OVF_vect);
    ISR(INT6_vect) { report(TCNT1); }
    ISR(TIMER1_CAPT_vect) { report(ICR1); }
    ISR(SPI_STC_vect) { report(SPDR); SPDR = sum; }
    #ifdef TCCR2B
    #define TCCR2 TCCR2B
    #define TIMSK TIMSK2
    #define TIFR TIFR1
    #endif
    void idle(void) { TCCR2 = 2 + (draw() & 1); TIMSK = 1 << TOIE2; sleep_enable(); sei(); sleep_cpu(); cli(); }
    void look(void) { report(PINA); report(PINB); report(PIND); report(PINE); report(ICR1); report(TIFR); }
";

const CC1000: &str = "
    start();
    while (steps--) switch (draw() % 16) {
        case 0: case 1: transmit(); break;
        case 2: case 3: case 4: receive(); break;
        case 5: put(0, draw() | 1); break;
        case 6: put(17, (draw() & 0x14) | 0x61); break;
        case 7: put(11, draw() & 0x83); put(13, draw()); break;
        case 8: tune(1, draw() & 3 ? 433152000 : 432852000); break;
        case 9: SPCR = 0xC0 | (draw() & 0x2C); for (uint8_t n = draw() & 15; n; n--) idle(); SPCR = 0x40; break;
        case 10: report(convert(0)); report(get(13)); break;
        case 11: for (uint8_t n = draw(); n; n--) look(); break;
        case 12: SPCR = 0; _delay_loop_2(draw() * 16 + 1); break;
        default: SPCR = 0xC0; for (uint8_t n = draw() & 31; n; n--) idle(); SPCR = 0x40;
    }
    put(0, 0xE1); put(11, 0x80);";

const CC2420: &str = "
    start(TOS_NODE_ID); EICRB = 0x10; EIMSK = 0x40;
    while (steps--) switch (draw() % 22) {
        case 0: case 1: case 2: strobe(9); load(draw() & 1, draw() & 1 ? 0xFFFF : draw() & 3, draw() & 31); strobe(5); break;
        case 3: strobe(4); break;
        case 4: report(strobe(draw() % 12)); strobe(1); break;
        case 5: case 6: strobe(0x7F); for (uint8_t n = draw() & 63; n; n--) report(swap(0)); break;
        case 7: put(0x11, 0x02C0 | (draw() & 0x28) << 8 | (draw() & 0x33)); break;
        case 8: put(0x1C, (draw() & 7) << 8 | draw()); put(0x13, (0xD0 + (draw() & 63)) << 8); break;
        case 9: put(0x18, draw() & 7 ? 0x4165 : 0x416A); put(0x15, 0x80E0 | draw() << 8 | draw()); break;
        case 10: report(get(0x13)); report(get(0x2C)); break;
        case 11: SPCR = 0x50 | (draw() & 0x2F); SPDR = draw(); while (!(SPSR & 0x80)) look(); report(SPDR); SPCR = 0x50; break;
        case 12: for (uint8_t n = draw(); n; n--) look(); break;
        case 13: if (!(strobe(0) & 0x0A)) strobe(3); break;
        case 14: strobe(8); break;
        case 15: _delay_loop_2(draw() * 16 + 1); break;
        case 16: put(0x19, (draw() & 3) << 8 | draw()); put(0x1A, (draw() & 15) * 0x101); break;
        case 17: report(strobe(12 + draw() % 3)); break;
        default: for (uint8_t n = draw() & 3; n; n--) idle();
    }
    load(0, 0xFFFF, 9); strobe(4);";

const AT86RF230: &str = "
    static const uint8_t states[] = {RX_ON, RX_ON, RX_AACK_ON, RX_AACK_ON, RX_AACK_ON, PLL_ON, TX_ARET_ON, TRX_OFF};
    start(TOS_NODE_ID); TCCR1B = 0x41;
    while (steps--) switch (draw() % 26) {
        case 0: case 1: case 2:
            go(draw() & 1 ? PLL_ON : TX_ARET_ON); pulse();
            load(draw() & 1, draw() & 3 ? draw() & 3 : 0xFFFF, draw() & 15); put(2, RX_AACK_ON); break;
        case 3: case 4: put(2, states[draw() & 7]); break;
        case 5: put(2, draw() & 3 ? draw() & 3 : draw()); break;
        case 6: case 7: begin(draw() & 3 ? 0x20 : draw() & 0x7F); for (uint8_t n = draw() & 31; n; n--) report(swap(n)); break;
        case 8: put(0x2C, draw() & 0x3F); put(0x2E, draw() & 0x7F); break;
        case 9: put(8, (draw() & 0xE0) | (draw() & 7 ? 11 : 12)); put(9, draw()); break;
        case 10: put(5, draw() | (draw() & 0x80)); put(7, 0); put(0x11, draw()); break;
        case 11: case 12: report(get(1)); report(get(2)); report(get(6)); report(get(7)); report(causes()); break;
        case 13: SPCR = 0x50 | (draw() & 0x2F); SPDR = draw(); while (!(SPSR & 0x80)) look(); report(SPDR); SPCR = 0x50; break;
        case 14: for (uint8_t n = draw(); n; n--) look(); break;
        case 15: SLP_TR(1); _delay_loop_2(draw() * 4 + 1); SLP_TR(0); break;
        case 16: if (!(draw() & 7)) { PORTA = 0; start(TOS_NODE_ID); } break;
        case 17: _delay_loop_2(draw() * 16 + 1); break;
        case 18: TIMSK1 = draw() & 1 << ICIE1; put(0x0E, draw() | TRX_END); break;
        case 19: for (uint8_t n = draw(); n && !IRQ; n--) {} report(TCNT1); break;
        default: for (uint8_t n = draw() & 3; n; n--) idle();
    }
    go(TX_ARET_ON); load(1, 1, 9); pulse(); put(2, RX_AACK_ON);";

pub fn firmware(board: Board) -> Firmware {
    let (driver, body) = match board {
        Board::Mica2 => (include_str!("../hardware/cc1000.h"), CC1000),
        Board::Iris => (include_str!("../hardware/at86rf230.h"), AT86RF230),
        _ => (include_str!("../hardware/cc2420.h"), CC2420),
    };
    let source = format!(
        "{SUPPORT}{driver} int main(void) {{ state = TOS_NODE_ID * 977 + salt; {body} _delay_loop_2(lingering); }}"
    );
    Firmware::with_translation(compile(board, &source), board, Translation::Eagerly).unwrap()
}
