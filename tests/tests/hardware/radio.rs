//! The TR1000 radio, from one mote's transmit pin to another's receive pins.

use bitmote_emulator::{Graph, Settings, Ticks};

use crate::motes::{self, mote, run_alone};
use crate::program::{self, BOTH, M103};

/// PORTD, whose bit 7 is CNTRL0 and bit 6 CNTRL1.
const SLEEP: u8 = 0x00;
const TRANSMIT_OOK: u8 = 0x80;
const TRANSMIT_ASK: u8 = 0x40;
const RECEIVE: u8 = 0xC0;

#[derive(Clone, Copy)]
enum Step {
    Mode(u8),
    Data(u8),
    Halt,
}
use Step::*;

/// Statements whose writes land at the given times.
fn schedule(steps: &[(u64, Step)]) -> String {
    let mut statements = "put TCCR1B, 0x41; put DDRB, 8; put DDRD, 0xC0;".to_string();
    let mut now = 9;
    for &(at, step) in steps {
        let (register, value) = match step {
            Mode(mode) => ("PORTD", mode),
            Data(level) => ("PORTB", level << 3),
            Halt => return statements + "cli; 9: rjmp 9b;",
        };
        statements += &format!("wait {}; put {register}, {value};", at - now - 3);
        now = at;
    }
    statements
}

/// When the receiver's output changed, by Timer 1's input capture, once its own steps are done.
/// PB2 must agree with the capture pin.
fn heard(settings: &Settings, receiver: &[(u64, Step)], senders: &[&[(u64, Step)]]) -> Vec<u16> {
    let listen = "1: in r20, TIFR; sbrc r20, OCF1A; rjmp 2f; sbrs r20, ICF1; rjmp 1b
                  log16 ICR1; in r16, PINB; andi r16, 4; keep r16, r2
                  in r16, TCCR1B; ldi r17, 1<<ICES1; eor r16, r17; out TCCR1B, r16
                  put TIFR, 1<<ICF1; rjmp 1b; 2:";
    let listener = format!("{} put16 OCR1A, 3000; put TIFR, 1<<OCF1A; {listen}", schedule(receiver));
    let [older, newer] = BOTH.map(|board| {
        let programs = senders.iter().map(|steps| schedule(steps) + "wait 3000");
        let motes: Vec<_> = std::iter::once(listener.clone())
            .chain(programs)
            .map(|code| mote(board, program::image(board, &code)))
            .collect();
        let memory = motes::run(settings, &motes).mote(0).unwrap().data_space();
        let mut log = program::words(&program::log(&memory, &memory));
        // The ATmega128's capture comes three cycles after its edge.
        log.iter_mut().step_by(2).for_each(|count| *count -= if board == M103 { 0 } else { 3 });
        log
    });
    assert_eq!(older, newer, "the boards differ");
    assert!(
        older.chunks(2).zip([4, 0].into_iter().cycle()).all(|(edge, level)| edge[1] == level),
        "{older:?}"
    );
    // The timer started at time 3.
    older.chunks(2).map(|edge| edge[0] + 3).collect()
}

fn perfect_cell() -> Settings {
    let mut settings = Settings::default();
    settings.graph = Graph::cell(0.0).unwrap();
    settings
}

const LISTENING: &[(u64, Step)] = &[(20, Mode(RECEIVE))];

fn pulse(mode: u8, from: u64, to: u64) -> [(u64, Step); 3] {
    [(20, Mode(mode)), (from, Data(1)), (to, Data(0))]
}

#[test]
fn only_the_two_transmit_modes_reach_the_air() {
    for (mode, expected) in
        [(TRANSMIT_OOK, &[516, 716][..]), (TRANSMIT_ASK, &[516, 716]), (SLEEP, &[]), (RECEIVE, &[])]
    {
        assert_eq!(heard(&perfect_cell(), LISTENING, &[&pulse(mode, 500, 700)]), expected, "{mode:#x}");
    }
}

#[test]
fn only_the_receive_mode_hears() {
    for mode in [SLEEP, TRANSMIT_OOK, TRANSMIT_ASK] {
        assert_eq!(heard(&perfect_cell(), &[(20, Mode(mode))], &[&pulse(TRANSMIT_ASK, 500, 700)]), [0; 0]);
    }
}

#[test]
fn the_pin_to_pin_delay_is_a_setting() {
    let mut settings = perfect_cell();
    settings.radio_delay = Ticks(48);
    assert_eq!(heard(&settings, LISTENING, &[&pulse(TRANSMIT_ASK, 501, 733)]), [549, 781]);
}

#[test]
fn the_carrier_starts_12_microseconds_after_the_switch_and_stops_with_the_mode() {
    let sender = [(20, Data(1)), (500, Mode(TRANSMIT_ASK)), (900, Mode(SLEEP))];
    assert_eq!(heard(&perfect_cell(), LISTENING, &[&sender]), [500 + 48 + 16, 900 + 16]);
}

#[test]
fn the_carrier_starts_though_the_cpu_has_halted() {
    let sender = [(20, Data(1)), (500, Mode(TRANSMIT_ASK)), (500, Halt)];
    assert_eq!(heard(&perfect_cell(), LISTENING, &[&sender]), [500 + 48 + 16]);
}

#[test]
fn the_receiver_is_deaf_for_20_microseconds_after_the_switch() {
    let (receiver, sender) = ([(500, Mode(RECEIVE))], pulse(TRANSMIT_ASK, 100, 1500));
    assert_eq!(heard(&perfect_cell(), &receiver, &[&sender]), [500 + 80, 1516]);
}

#[test]
fn the_switching_times_are_settings() {
    let mut settings = perfect_cell();
    (settings.switch_to_receive, settings.switch_to_transmit) = (Ticks(800), Ticks(300));
    let late = [(20, Data(1)), (1200, Mode(TRANSMIT_ASK)), (2000, Data(0))];
    assert_eq!(
        heard(&settings, LISTENING, &[&pulse(TRANSMIT_ASK, 400, 1000), &late]),
        [820, 1016, 1516, 2016]
    );
}

#[test]
fn two_senders_are_heard_as_their_or() {
    let first = [(20, Mode(TRANSMIT_ASK)), (500, Data(1)), (800, Data(0)), (1500, Data(1)), (1600, Data(0))];
    let second = pulse(TRANSMIT_OOK, 700, 1000);
    assert_eq!(heard(&perfect_cell(), LISTENING, &[&first, &second]), [516, 1016, 1516, 1616]);
}

#[test]
fn signal_strength_is_only_driven_in_receive_mode() {
    let main = "int main(void) {
        DDRD = 0xC0;
        for (uint8_t mode = 0; mode < 4; mode++) { PORTD = mode << 6; _delay_us(200); report(convert(0)); }
    }";
    assert_eq!(run_alone(M103, main), [0, 0, 0, 375]);
}
