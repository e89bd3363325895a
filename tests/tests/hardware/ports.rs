//! "I/O Ports", and what SBI and CBI do to the rest of a register.

use avr_emulator_core::Pin;
use bitmote_emulator::ChipKind;

use crate::bench::{Bench, run};
use crate::chips::*;

/// A pin of port A, or of port D on the ATmega328P.
fn pa(chip: ChipKind, bit: u8) -> Pin {
    Pin::new(if chip == M328 { 'D' } else { 'A' }, bit)
}

#[test]
fn a_write_reaches_the_pin_as_its_instruction_ends() {
    for chip in ALL {
        let run = run(chip, "out DDRA, r3; out PORTA, r3; cbi PORTA, 0; put PORTA, 1; cbi DDRA, 0");
        assert_eq!(run.edges(pa(chip, 0)), [2, 4, 7]);
        assert_eq!(
            [0, 1, 2, 9].map(|time| run.output(pa(chip, 0), time)),
            [None, Some(false), Some(true), None]
        );
    }
}

#[test]
fn reading_back_an_output_needs_a_nop_for_the_synchroniser() {
    for chip in ALL {
        assert_eq!(
            run(chip, "out DDRA, r3; out PORTA, r3; in r4, PINA; in r5, PINA; keep r4, r5").log(),
            [0, 1]
        );
    }
}

#[test]
fn each_kind_of_read_sees_an_input_as_it_was_a_cycle_before_sampling() {
    for chip in ALL {
        for (read, last_seen) in [("in r16, PINA", 9), ("get PINA", 10), ("sbic PINA, 0; mov r16, r3", 9)] {
            let bench = Bench::new(chip, &format!("clr r16; wait 9; {read}; keep r16"));
            let seen = [last_seen, last_seen + 1]
                .map(|rise| bench.toggling(pa(chip, 0), false, [rise]).run().log()[0]);
            assert_eq!(seen, [1, 0], "{read}");
        }
    }
}

#[test]
fn a_pull_up_yields_to_the_outside_and_an_output_does_not() {
    for chip in ALL {
        let bench = Bench::new(chip, "put DDRA, 0x04; put PORTA, 0x07; log PINA");
        let bench = bench.toggling(pa(chip, 0), false, []).toggling(pa(chip, 2), false, []);
        assert_eq!(bench.toggling(pa(chip, 7), true, []).run().log(), [0x86]);
    }
}

#[test]
fn pud_turns_off_every_pull_up() {
    for chip in ENHANCED {
        assert_eq!(
            run(chip, "put DDRA, 1; put PORTA, 3; log PINA; put PUD_REGISTER, 1<<PUD; log PINA").log(),
            [3, 1]
        );
    }
}

#[test]
fn writing_to_pin_registers_toggles_nothing_on_the_first_two_chips() {
    for chip in BOTH {
        let statements = "put DDRA, 0xFF; put PORTA, 0x5A; put PINA, 0xFF; sbi PINA, 0; log PORTA; log PINA";
        assert_eq!(Bench::new(chip, statements).run_to_end().log(), [0x5A, 0x5A]);
    }
}

#[test]
fn port_c_always_drives_on_the_atmega103_alone() {
    for (chip, expected) in [(M103, Some(true)), (M128, None)] {
        assert_eq!(run(chip, "put PORTC, 0x80").output(Pin::new('C', 7), 3), expected);
    }
}

#[test]
fn port_f_reads_its_pins() {
    for chip in [M103, M128, M1281] {
        assert_eq!(Bench::new(chip, "log PINF").toggling(Pin::new('F', 6), true, []).run().log(), [0x40]);
    }
}

#[test]
fn the_atmega128_drives_port_f_and_five_pins_of_port_g() {
    let statements = "put DDRF, 0xFF; put PORTF, 0xA5; log PINF; put DDRG, 0xFF; put PORTG, 0xFF; log PING";
    assert_eq!(run(M128, statements).log(), [0xA5, 0x1F]);
}

#[test]
fn sbi_and_cbi_write_back_a_set_flag_and_so_clear_it() {
    for chip in BOTH {
        let statements = "put ADCSRA, 0xC1; until ADCSRA, ADIF; log ADCSRA; sbi ADCSRA, ADSC; log ADCSRA
                          until ADCSRA, ADIF; cbi ADCSRA, ADIE; log ADCSRA";
        assert_eq!(run(chip, statements).log(), [0x91, 0xC1, 0x81]);
    }
}

#[test]
fn a_timer_flag_is_cleared_by_a_one_and_never_set_by_a_write() {
    for chip in BOTH {
        let statements = "put TIFR, 0xFF; log TIFR
                          put16 OCR1A, 2; put16 OCR1B, 0x8000; put16 TCNT1, 0xFFF0; put TCCR1B, 1; wait 30
                          log TIFR; put TIFR, 0x10; log TIFR; put TIFR, 0; log TIFR";
        assert_eq!(run(chip, statements).log(), [0x00, 0x14, 0x04, 0x04]);
    }
}

#[test]
fn status_bits_cannot_be_set_by_a_write() {
    for chip in BOTH {
        let statements = "put EIFR, 0xFF; log EIFR; put SPSR, 0xC0; log SPSR; put UCSR0A, 0xDC; log UCSR0A
                          put ADCSRA, 0x10; log ADCSRA; put ACSR, 0x30; log ACSR; put ASSR, 0x07; log ASSR";
        assert_eq!(run(chip, statements).log(), [0, 0, 0x20, 0, 0, 0]);
    }
}

/// ATmega88, page 66. The loop lets the code be translated, and then PORTA is read from a cache.
#[test]
fn on_the_later_chips_a_one_written_to_pinx_toggles_its_port_bit() {
    for chip in LATER {
        let statements = "put DDRA, 0x0F; ldi r20, 2
                          1: put PORTA, 0x5A; log PORTA; put PINA, 0xF3; log PORTA; sbi PINA, 2; log PORTA
                          cbi PINA, 0; log PINA; dec r20; brne 1b";
        assert_eq!(run(chip, statements).log(), [0x5A, 0xA9, 0xAD, 0xAD].repeat(2));
    }
}

/// ATmega88, page 24.
#[test]
fn on_the_later_chips_sbi_and_cbi_leave_the_other_flags_alone() {
    for chip in LATER {
        let statements = "put TCCR0B, 1; wait 300; put TCCR0B, 0; log TIFR0; cbi TIFR0, 0; log TIFR0
                          sbi TIFR0, 1; log TIFR0";
        assert_eq!(run(chip, statements).log(), [7, 7, 5]);
    }
}

/// ATmega88, pages 238 and 254.
#[test]
fn a_disabled_digital_input_reads_zero() {
    for chip in LATER {
        for (register, function) in [("DIDR0", "ADC0"), ("DIDR1", "AIN0")] {
            let read = format!(
                "get PIN_{function}; andi r16, 1<<BIT_{function}; cpse r16, r2; ldi r16, 1; keep r16"
            );
            let statements =
                format!("{read}; put {register}, 1; {read}; log {register}; put {register}, 0; {read}");
            assert_eq!(
                Bench::new(chip, &statements).toggling(pin(chip, function), true, []).run().log(),
                [1, 0, 1, 1]
            );
        }
    }
}

#[test]
fn the_general_purpose_registers_hold_what_is_written() {
    for chip in LATER {
        let statements = "put GPIOR0, 0x11; put GPIOR1, 0x22; put GPIOR2, 0x33; sbi GPIOR0, 7; cbi GPIOR0, 0
                          log GPIOR0; log GPIOR1; log GPIOR2";
        assert_eq!(run(chip, statements).log(), [0x90, 0x22, 0x33]);
    }
}
