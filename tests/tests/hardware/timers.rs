//! Counting, flags, 16-bit access and input capture.

use avr_emulator_core::Pin;
use bitmote_emulator::ChipKind;

use crate::bench::{Bench, period, run};
use crate::chips::*;

/// Each 16-bit timer of each chip.
fn each_wide_timer() -> impl Iterator<Item = (ChipKind, u8)> {
    ALL.into_iter().flat_map(|chip| wide_timers(chip).iter().map(move |&n| (chip, n)))
}

/// When a timer's interrupt is requested.
fn requests(chip: ChipKind, setup: &str, vector: &str, cycles: u64) -> Vec<u64> {
    Bench::new(chip, &format!("{setup}; idle; {vector}_vect: mark; reti")).run_for(cycles).requests()
}

#[test]
fn a_count_read_by_lds_one_nop_after_the_start_is_two() {
    for chip in BOTH {
        let statements = "wait 77; put TCCR0, 1; nop; log TCNT0; put TCCR2, 1; nop; log TCNT2
                          put TCCR1B, 1; nop; log TCNT1L";
        assert_eq!(run(chip, statements).log(), [2, 2, 2]);
    }
    for (chip, n) in each_wide_timer() {
        assert_eq!(run(chip, &format!("put TCCR{n}B, 1; nop; log TCNT{n}L")).log(), [2]);
    }
}

#[test]
fn a_stopped_timer_holds_its_count() {
    for chip in BOTH {
        let statements = "put TCCR2, 1; wait 7; put TCCR2, 0; wait 500; log TCNT2; put TCCR2, 1; log TCNT2";
        assert_eq!(run(chip, statements).log(), [10, 11]);
    }
}

#[test]
fn timer_0_has_its_own_prescaler_table() {
    // 21,504 cycles pass between each start and stop.
    let measure = |control: &str, count: &str, select: usize| {
        format!("put {count}, 0; put {control}, {select}; wait 21501; put {control}, 0; log {count};")
    };
    for chip in BOTH {
        for (control, count, divisors) in [
            ("TCCR0", "TCNT0", &[1, 8, 32, 64, 128, 256, 1024][..]),
            ("TCCR2", "TCNT2", &[1, 8, 64, 256, 1024]),
        ] {
            let statements: String =
                (1..=divisors.len()).map(|select| measure(control, count, select)).collect();
            let expected: Vec<_> = divisors.iter().map(|divisor| (21_504 / divisor) as u8).collect();
            assert_eq!(run(chip, &statements).log(), expected, "{control}");
        }
    }
}

#[test]
fn the_wide_timers_divide_by_1_8_64_256_and_1024() {
    for (chip, n) in each_wide_timer() {
        let statements = format!(
            ".irp select, 1, 2, 3, 4, 5
             put16 TCNT{n}, 0; put TCCR{n}B, \\select; wait 20477; put TCCR{n}B, 0; log16 TCNT{n}; .endr"
        );
        assert_eq!(run(chip, &statements).log_words(), [20_480, 2560, 320, 80, 20]);
    }
}

#[test]
fn the_prescaler_runs_freely_unless_it_is_reset() {
    for (reset, first_tick) in [("wait 3", 64), ("put SFIOR, 1<<PSR321", 32 + 64)] {
        let setup = format!("put TIMSK, 1<<TOIE2; put TCNT2, 0xFF; wait 23; {reset}; put TCCR2, 3");
        assert_eq!(requests(M128, &setup, "TIMER2_OVF", 200), [first_tick], "{reset}");
    }
}

#[test]
fn overflow_comes_as_the_count_wraps() {
    for chip in BOTH {
        assert_eq!(requests(chip, "put TIMSK, 1<<TOIE0; put TCCR0, 1", "TIMER0_OVF", 600), [262, 518]);
        assert_eq!(requests(chip, "put TIMSK, 1<<TOIE2; put TCCR2, 1", "TIMER2_OVF", 600), [262, 518]);
    }
    for (chip, n) in each_wide_timer() {
        let wide = requests(
            chip,
            &format!("put TIMSK{n}, 1<<TOIE{n}; put TCCR{n}B, 1"),
            &format!("TIMER{n}_OVF"),
            140_000,
        );
        assert_eq!(wide, [6 + 65_536, 6 + 131_072]);
    }
}

#[test]
fn a_compare_flag_rises_on_the_clock_after_the_match() {
    for (chip, n) in each_wide_timer() {
        for unit in "ABC".chars().take(if [M128, M1281].contains(&chip) { 3 } else { 2 }) {
            let mask = if (chip, unit) == (M128, 'C') { "ETIMSK".into() } else { format!("TIMSK{n}") };
            let setup = format!("put {mask}, 1<<OCIE{n}{unit}; put16 OCR{n}{unit}, 300; put TCCR{n}B, 1");
            assert_eq!(requests(chip, &setup, &format!("TIMER{n}_COMP{unit}"), 500), [12 + 301], "{setup}");
        }
    }
}

/// The ATmega103's prescaled count stays at the compare value for one CPU cycle, not one clock.
#[test]
fn clear_on_compare_lasts_c_plus_one_clocks_but_c_on_a_prescaled_atmega103() {
    for (chip, select, expected) in [(M103, 1, 41), (M128, 1, 41), (M103, 2, 40 * 8), (M128, 2, 41 * 8)] {
        for (vector, setup) in [
            ("TIMER0_COMP", "put TIMSK, 1<<OCIE0; put OCR0, 40; put TCCR0, 1<<WGM01"),
            ("TIMER2_COMP", "put TIMSK, 1<<OCIE2; put OCR2, 40; put TCCR2, 1<<WGM21"),
            ("TIMER1_COMPA", "put TIMSK, 1<<OCIE1A; put16 OCR1A, 40; put TCCR1B, 1<<WGM12"),
        ] {
            let times = requests(chip, &format!("{setup}|{select}"), vector, 2000);
            assert_eq!(period(&times), expected, "{vector} on {chip:?}");
        }
    }
}

#[test]
fn rewriting_the_compare_value_late_does_not_move_the_period() {
    for (chip, expected) in [(M103, 25_600), (M128, 26_624)] {
        let statements = "put TIMSK, 1<<OCIE2; put OCR2, 25; put TCCR2, 1<<WGM21|5; idle
                          TIMER2_COMP_vect: mark; wait 3333; put OCR2, 25; reti";
        assert_eq!(period(&Bench::new(chip, statements).run_for(200_000).requests()), expected);
    }
}

#[test]
fn a_compare_value_below_the_count_is_met_only_after_an_overflow() {
    for chip in BOTH {
        let setup = "put TIMSK, 1<<OCIE2; put TCNT2, 100; put OCR2, 50; put TCCR2, 1<<WGM21|1";
        assert_eq!(requests(chip, setup, "TIMER2_COMP", 300), [12 + 156 + 51, 12 + 156 + 102]);
    }
}

#[test]
fn clear_on_compare_sets_no_overflow_flag() {
    for chip in BOTH {
        assert_eq!(run(chip, "put OCR2, 50; put TCCR2, 1<<WGM21|1; wait 600; log TIFR").log(), [0x80]);
    }
}

#[test]
fn the_capture_register_can_set_top() {
    for chip in ENHANCED {
        let setup = "put TIMSK1, 1<<ICIE1; put TCCR1B, 0x18; put16 ICR1, 99; put TCCR1B, 0x19";
        assert_eq!(requests(chip, setup, "TIMER1_CAPT", 300), [115, 215]);
    }
}

#[test]
fn a_write_to_the_count_blocks_the_next_match() {
    for chip in BOTH {
        let statements = "put OCR2, 5; .irp count, 5, 4
                          put TCNT2, \\count; put TCCR2, 1; wait 20; put TCCR2, 0; log TIFR; .endr";
        assert_eq!(run(chip, statements).log(), [0x00, 0x80]);
    }
}

#[test]
fn a_high_byte_waits_in_temp_for_the_low_byte() {
    for chip in ALL {
        let statements = "put TCNT1H, 0x12; log16 TCNT1; put16 TCNT1, 0x1234; log16 TCNT1
                          put OCR1AH, 0x56; put OCR1BL, 0x78; log16 OCR1A; log16 OCR1B";
        assert_eq!(run(chip, statements).log_words(), [0, 0x1234, 0, 0x5678]);
    }
}

#[test]
fn reading_the_low_byte_latches_the_high_one() {
    for chip in ALL {
        let statements = "put16 TCNT1, 0x01F0; put TCCR1B, 1; log TCNT1L; wait 100; log TCNT1H";
        assert_eq!(run(chip, statements).log_words(), [0x01F1]);
    }
}

#[test]
fn reading_a_compare_register_and_using_another_timer_leave_temp_alone() {
    for chip in LARGE_ENHANCED {
        let statements = "put16 OCR1A, 0x5678; put TCNT1H, 0x12; log16 OCR1A; put16 TCNT3, 0x9ABC
                      put TCNT1L, 0x34; log16 TCNT1";
        assert_eq!(run(chip, statements).log_words(), [0x5678, 0x1234]);
    }
}

/// ATmega128, pages 116 and 141.
fn input_delay(chip: bitmote_emulator::ChipKind) -> u16 {
    if chip == M103 { 0 } else { 3 }
}

#[test]
fn input_capture_takes_the_count_at_the_latest_chosen_edge() {
    for (chip, n, pin) in
        each_wide_timer().filter_map(|(chip, n)| Some((chip, n, find_pin(chip, &format!("ICP{n}"))?)))
    {
        for (edge, expected) in [(0x40, [100, 500]), (0x00, [200, 600])] {
            let statements =
                format!("put TCCR{n}B, {edge}|1; wait 250; log16 ICR{n}; wait 500; log16 ICR{n}");
            let bench = Bench::new(chip, &statements).toggling(pin, false, [103, 203, 303, 403, 503, 603]);
            assert_eq!(bench.run().log_words(), expected.map(|count| count + input_delay(chip)));
        }
    }
}

#[test]
fn the_noise_canceller_adds_four_cycles_and_drops_shorter_pulses() {
    for chip in ALL {
        let statements =
            "put TCCR1B, 0xC1; put TIMSK1, 1<<ICIE1; idle; TIMER1_CAPT_vect: mark; log16 ICR1; reti";
        let run = Bench::new(chip, statements)
            .toggling(pin(chip, "ICP1"), false, [100, 103, 203, 208])
            .run_for(300);
        assert_eq!(
            (run.requests(), run.log_words()),
            (vec![207 + u64::from(input_delay(chip))], vec![204 + input_delay(chip)])
        );
    }
}

#[test]
fn the_capture_register_is_read_only_unless_it_sets_top() {
    for chip in ALL {
        assert_eq!(Bench::new(chip, "put16 ICR1, 0x1234; log16 ICR1").run_to_end().log_words(), [0]);
    }
}

#[test]
fn an_external_clock_counts_the_chosen_edge() {
    for chip in ALL {
        let numbered = [("TCCR0B", "TCNT0", "T0"), ("TCCR1B", "TCNT1L", "T1"), ("TCCR3B", "TCNT3L", "T3")];
        let timers = numbered
            .into_iter()
            .filter_map(|(control, count, name)| Some((control, count, find_pin(chip, name)?)));
        for (control, count, pin) in
            timers.chain(BOTH.contains(&chip).then_some(("TCCR2", "TCNT2", Pin::new('D', 7))))
        {
            let statements =
                format!("put {control}, 7; wait 100; log {count}; put {control}, 6; wait 100; log {count}");
            // Two rises and one fall, then two rises and three falls.
            let bench =
                Bench::new(chip, &statements).toggling(pin, false, [20, 40, 60, 120, 140, 160, 180, 190]);
            assert_eq!(bench.run().log(), [2, 2 + 3], "{control}");
        }
    }
}

/// ATmega128, page 141. The reads sample in cycles 20 to 25, and the edges come in 18, 19 and 20.
#[test]
fn edges_at_the_clock_and_capture_pins_take_three_cycles_even_in_quick_succession() {
    let reads = |register| {
        format!("wait 17; .irp r, 4,5,6,7,8,9; in \\r, {register}; .endr; keep r4, r5, r6, r7, r8, r9")
    };
    let counted = Bench::new(M128, &format!("put TCCR1B, 7; {}", reads("TCNT1L")));
    assert_eq!(counted.toggling(Pin::new('D', 6), false, [18, 19, 20]).run().log(), [0, 1, 1, 2, 2, 2]);
    let captured = Bench::new(M128, &format!("put TCCR1B, 0x41; {}", reads("ICR1L")));
    assert_eq!(
        captured.toggling(pin(M128, "ICP1"), false, [18, 19, 20]).run().log(),
        [0, 18, 18, 20, 20, 20]
    );
}

/// ATmega128, page 142.
#[test]
fn synchronisation_mode_holds_the_prescaled_timers_and_starts_them_together() {
    let statements =
        "put SFIOR, 1<<TSM|3; put TCCR0, 2; wait 50; put TCCR1B, 2; wait 50; put TCCR2, 2; wait 53
                      log SFIOR; log TCNT0; log TCNT1L; put SFIOR, 0; wait 80
                      in r4, TCNT0; in r5, TCNT1L; in r6, TCNT2; keep r4, r5, r6; log SFIOR";
    assert_eq!(run(M128, statements).log(), [0x83, 0, 0, 10, 10, 10, 0]);
}
