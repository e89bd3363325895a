//! Compare outputs and pulse-width modulation ("Modes of Operation").

use avr_emulator_core::Pin;
use bitmote_emulator::ChipKind;

use crate::bench::{Bench, Run, intervals, period, run};
use crate::chips::*;

const OC0: Pin = Pin::new('B', 4);
const OC1A: Pin = Pin::new('B', 5);
const OC1B: Pin = Pin::new('B', 6);
const OC2: Pin = Pin::new('B', 7);

/// Runs for 8,000 cycles with every compare pin an output. The setup starts at cycle 6.
fn generate(chip: ChipKind, setup: &str) -> Run {
    let outputs = if [M328, M1284].contains(&chip) {
        "put DDRB, 0xFF; put DDRD, 0xFF"
    } else {
        "put DDRB, 0xF0; put DDRE, 0x38"
    };
    Bench::new(chip, &format!("{outputs}; {setup}; idle")).run_for(8000)
}

fn high_times(run: &Run, pin: Pin) -> Vec<u64> {
    intervals(&run.edges(pin)).into_iter().step_by(2).collect()
}

#[test]
fn a_match_toggles_each_output() {
    for chip in BOTH {
        assert_eq!(generate(chip, "put OCR0, 50; put TCCR0, 0x19").wave(OC0), (51, 102));
        assert_eq!(generate(chip, "put OCR2, 50; put TCCR2, 0x19").wave(OC2), (51, 102));
        let run = generate(chip, "put16 OCR1A, 299; put16 OCR1B, 99; put TCCR1A, 0x50; put TCCR1B, 0x09");
        assert_eq!(run.edges(OC1A)[..2], [24 + 300, 24 + 600]);
        assert_eq!(run.edges(OC1B)[..2], [24 + 100, 24 + 400]);
    }
}

#[test]
fn the_atmega128_has_four_more_outputs() {
    let run = generate(
        M128,
        "put16 OCR1C, 5; put TCCR1A, 0x04; put16 OCR3A, 30; put16 OCR3B, 20; put16 OCR3C, 10
         put TCCR3A, 0x54; put TCCR1B, 1; put TCCR3B, 1",
    );
    assert_eq!(run.edges(OC2), [39 + 6]);
    assert_eq!([3, 4, 5].map(|bit| run.edges(Pin::new('E', bit))), [[42 + 31], [42 + 21], [42 + 11]]);
}

#[test]
fn a_compare_value_of_zero_matches_on_every_clock() {
    assert_eq!(period(&generate(M128, "put TCCR2, 0x1A").edges(OC2)), 8);
    for chip in BOTH {
        assert_eq!(period(&generate(chip, "put TCCR2, 0x19").edges(OC2)), 1);
    }
}

#[test]
fn a_match_can_set_or_clear_the_output() {
    for chip in BOTH {
        let run = generate(chip, "put OCR2, 9; put TCCR2, 0x31; wait 600; put TCCR2, 0x21");
        assert_eq!(run.edges(OC2), [12 + 10, 12 + 10 + 768]);
    }
}

#[test]
fn a_compare_output_overrides_the_port_but_not_the_direction() {
    for chip in BOTH {
        let run = run(chip, "put PORTB, 0x80; put TCCR2, 0x20; put DDRB, 0x80; put TCCR2, 0");
        assert_eq!([6, 9, 12].map(|time| run.output(OC2, time)), [None, Some(false), Some(true)]);
    }
}

#[test]
fn a_forced_match_moves_the_pin_but_sets_no_flag_and_clears_no_count() {
    let statements = "put DDRB, 0xF0; put TCNT2, 7; put TCCR2, 0x18; put TCCR2, 0x98; put TCCR2, 0x98
                      put TCCR1A, 0x50; put TCCR1C, 1<<FOC1B; log TIFR; log TCNT2; log TCCR2; log TCCR1C";
    let run = run(M128, statements);
    assert_eq!([OC2, OC1A, OC1B].map(|pin| run.edges(pin)), [vec![12, 15], vec![], vec![21]]);
    assert_eq!(run.log(), [0, 7, 0x18, 0]);
}

#[test]
fn the_atmega103_cannot_force_a_match() {
    assert_eq!(generate(M103, "put TCCR2, 0x10; put TCCR2, 0x90").edges(OC2), [0; 0]);
}

#[test]
fn fast_pwm_is_high_for_c_plus_one_of_256_clocks() {
    assert_eq!(generate(M128, "put OCR0, 63; put TCCR0, 0x69").wave(OC0), (64, 256));
    assert_eq!(generate(M128, "put OCR2, 63; put TCCR2, 0x79").wave(OC2), (192, 256));
    assert_eq!(generate(M128, "put OCR2, 0; put TCCR2, 0x69").wave(OC2), (1, 256));
    assert_eq!(generate(M128, "put OCR2, 255; put TCCR2, 0x69").edges(OC2).len(), 1);
}

#[test]
fn phase_correct_pwm_is_high_for_2c_of_510_clocks() {
    for chip in BOTH {
        assert_eq!(generate(chip, "put OCR0, 63; put TCCR0, 0x61").wave(OC0), (126, 510));
        assert_eq!(generate(chip, "put OCR2, 63; put TCCR2, 0x71").wave(OC2), (384, 510));
        assert_eq!(generate(chip, "put OCR2, 0; put TCCR2, 0x61").edges(OC2), [0; 0]);
        assert_eq!(generate(chip, "put OCR2, 255; put TCCR2, 0x61").edges(OC2).len(), 1);
    }
}

#[test]
fn the_atmega103_has_no_fast_pwm() {
    assert_eq!(generate(M103, "put OCR2, 63; put TCCR2, 0x69").wave(OC2), (126, 510));
}

/// "Waveform Generation Mode Bit Description", with OCR1A = 300, ICR1 = 400 and OCR1B = 100.
#[test]
fn each_pwm_mode_of_timer_1_has_its_top_and_slopes() {
    let dual = [(1, 255), (2, 511), (3, 1023), (8, 400), (9, 300), (10, 400), (11, 300)];
    let single = [(5, 255), (6, 511), (7, 1023), (14, 400), (15, 300)];
    let dual = dual.map(|(mode, top)| (mode, (200, 2 * top)));
    let single = single.map(|(mode, top)| (mode, (101, top + 1)));
    for (chip, modes) in
        ENHANCED.into_iter().flat_map(|chip| [(chip, &dual[..]), (chip, &single)]).chain([(M103, &dual[..3])])
    {
        for &(mode, expected) in modes {
            let (a, b) = (0x20 | mode & 3, mode >> 2 << 3);
            let setup = format!(
                "put16 OCR1A, 300; put16 OCR1B, 100; put TCCR1A, {a}; put TCCR1B, {b}; put16 ICR1, 400
                 put TCCR1B, {b}|1"
            );
            assert_eq!(generate(chip, &setup).wave(pin(chip, "OC1B")), expected, "mode {mode} on {chip:?}");
        }
    }
}

#[test]
fn fast_pwm_takes_a_new_compare_value_at_the_end_of_the_period() {
    // The write comes early in the first pulse, and reads back at once.
    let run = generate(M128, "put OCR2, 99; put TCCR2, 0x69; wait 260; put OCR2, 49; log OCR2");
    assert_eq!((&high_times(&run, OC2)[..3], run.log()), (&[100, 50, 50][..], vec![49]));
}

#[test]
fn phase_correct_pwm_takes_a_new_compare_value_at_top() {
    for chip in BOTH {
        // The write comes on the first falling slope, so the pulse that follows is still the old one.
        let run = generate(chip, "put OCR2, 100; put TCCR2, 0x61; wait 300; put OCR2, 50");
        assert_eq!(high_times(&run, OC2)[..3], [200, 100, 100]);
    }
}

#[test]
fn phase_and_frequency_correct_pwm_takes_it_at_bottom() {
    for chip in ENHANCED {
        let setup = "put16 OCR1A, 255; put16 OCR1B, 100; put TCCR1A, 0x21; put TCCR1B, 0x11; wait 300
                 put16 OCR1B, 50";
        assert_eq!(high_times(&generate(chip, setup), pin(chip, "OC1B"))[..3], [150, 100, 100]);
    }
}

#[test]
fn pwm_overflows_once_a_period() {
    for (chip, control, expected) in [(M103, 0x41, 510), (M128, 0x41, 510), (M128, 0x49, 256)] {
        let statements =
            format!("put TIMSK, 1<<TOIE2; put TCCR2, {control}; idle; TIMER2_OVF_vect: mark; reti");
        assert_eq!(period(&Bench::new(chip, &statements).run_for(2000).requests()), expected);
    }
}

#[test]
fn each_output_of_a_wide_timer_has_its_pin() {
    for chip in ENHANCED {
        for (n, (unit, shift)) in
            [1, 3].into_iter().flat_map(|n| [('A', 6), ('B', 4), ('C', 2)].map(|unit| (n, unit)))
        {
            let Some(pin) = find_pin(chip, &format!("OC{n}{unit}")) else { continue };
            let setup = format!("put16 OCR{n}{unit}, 50; put TCCR{n}A, 1<<{shift}; put TCCR{n}B, 1");
            assert_eq!(generate(chip, &setup).edges(pin), [18 + 51], "OC{n}{unit} on {chip:?}");
        }
    }
}

/// ATmega88, page 129.
#[test]
fn only_the_later_chips_toggle_output_a_while_the_capture_register_sets_top() {
    for chip in ENHANCED {
        let setup = "put TCCR1A, 0x42; put TCCR1B, 0x18; put16 ICR1, 999; put TCCR1B, 0x19";
        assert_eq!(generate(chip, setup).edges(pin(chip, "OC1A")).len(), if chip == M128 { 0 } else { 8 });
    }
}
