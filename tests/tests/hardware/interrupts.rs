//! "Reset and Interrupt Handling" and "Interrupt Response Time".

use avr_emulator_core::Pin;
use bitmote_emulator::ChipKind;

use crate::bench::{Bench, intervals, run};
use crate::chips::*;

/// Two lines on rising edges. 6 cycles.
const ARM: &str = "put EDGE_SENSE, 0x0F; put EIMSK, 3<<EDGE_LINE";

/// The first or second of them. They are INT4 and INT5 on the first two chips, and INT0 and INT1 on the others.
fn line(chip: ChipKind, index: u8) -> Pin {
    pin(chip, &format!("INT{}", first_line(chip) + index))
}

fn first_line(chip: ChipKind) -> u8 {
    if LATER.contains(&chip) { 0 } else { 4 }
}

#[test]
fn entry_takes_four_cycles_the_vector_three_and_return_four() {
    for chip in ALL {
        let statements = format!("{ARM}; sei; nop; nop; nop; mark; halt; FIRST_vect: mark; reti");
        assert_eq!(
            Bench::new(chip, &statements).toggling(line(chip, 0), false, [10]).run().marks(),
            [17, 23]
        );
    }
}

#[test]
fn an_instruction_under_way_completes_first() {
    for chip in ALL {
        // The CALL occupies cycles 8 to 11.
        let bench = Bench::new(chip, &format!("{ARM}; sei; nop; call 1f; 1: nop; nop; FIRST_vect: mark"));
        let entry = |flag| bench.toggling(line(chip, 0), false, [flag]).run().marks()[0] - 7;
        assert_eq!([8, 9, 10, 11, 12, 13].map(entry), [8, 12, 12, 12, 12, 13]);
    }
}

#[test]
fn entry_clears_the_flag_and_i_and_reti_sets_i() {
    for chip in ALL {
        let statements = format!(
            "{ARM}; log EIFR; sei; sec; log SREG; halt
             FIRST_vect: log EIFR; log SREG; reti"
        );
        assert_eq!(
            Bench::new(chip, &statements).toggling(line(chip, 0), false, [5]).run().log(),
            [1 << first_line(chip), 0, 1, 0x81]
        );
    }
}

#[test]
fn exactly_one_instruction_runs_after_interrupts_are_enabled() {
    for chip in ALL {
        for enable in ["sei", "ldi r16, 0x80; out SREG, r16", "put SREG, 0x80", "rcall enabling"] {
            let statements = format!(
                "{ARM}; {enable}; inc r20; inc r20; inc r20; halt
                 enabling: reti
                 FIRST_vect: keep r20"
            );
            assert_eq!(
                Bench::new(chip, &statements).toggling(line(chip, 0), false, [5]).run().log(),
                [1],
                "{enable}"
            );
        }
    }
}

#[test]
fn sei_then_cli_opens_no_window() {
    for chip in ALL {
        let statements = format!("{ARM}; sei; cli; nop; log EIFR; halt; FIRST_vect: note 0xEE");
        assert_eq!(
            Bench::new(chip, &statements).toggling(line(chip, 0), false, [5]).run().log(),
            [1 << first_line(chip)]
        );
    }
}

#[test]
fn sei_sleep_cli_serves_a_pending_interrupt_between_sleep_and_cli() {
    for chip in ALL {
        let statements = format!(
            "{ARM}; put SMCR, 1<<SE; sei; sleep; after: cli; note 2; halt
             FIRST_vect: pop r5; pop r4; push r4; push r5; keep r4, r5; note 1; reti"
        );
        let bench = Bench::new(chip, &statements).toggling(line(chip, 0), false, [5]);
        let [low, high, ..] = (bench.address_of("after") / 2).to_le_bytes();
        assert_eq!(bench.run().log(), [low, high, 1, 2]);
    }
}

#[test]
fn one_instruction_runs_after_each_reti_while_a_level_is_held() {
    for chip in ALL {
        let statements = "put EIMSK, 1; sei; .rept 5; inc r20; .endr; halt; INT0_vect: keep r20; reti";
        assert_eq!(
            Bench::new(chip, statements).toggling(pin(chip, "INT0"), false, []).run().log(),
            [1, 2, 3, 4, 5]
        );
    }
}

#[test]
fn a_flag_that_rises_in_the_cycle_of_cli_stays_pending() {
    for chip in ALL {
        for disable in ["cli", "out SREG, r2"] {
            // Interrupts are disabled in cycle 10. The log is the handler's calls, SREG and EIFR.
            let statements = format!(
                "{ARM}; sei; nop; nop; nop; {disable}; wait 4; keep r20; log SREG; log EIFR; halt
                 FIRST_vect: mov r20, r3; reti"
            );
            let bench = Bench::new(chip, &statements);
            for flag in 7..15 {
                let expected = if flag <= 10 { [1, 0, 0] } else { [0, 0, 1 << first_line(chip)] };
                assert_eq!(
                    bench.toggling(line(chip, 0), false, [flag]).run().log(),
                    expected,
                    "{disable}, at {flag}"
                );
            }
        }
    }
}

#[test]
fn a_timer_flag_swept_across_cli_never_opens_the_critical_section() {
    for chip in BOTH {
        // The count overflows 1 to 8 cycles after the timer starts; CLI is the fifth cycle.
        let statements = "put TIMSK, 1<<TOIE2; ldi r21, 0xFF
             1: clr r20; out TCNT2, r21; sei; put TCCR2, 1; wait 4; cli; wait 4
                put TCCR2, 0; keep r20; in r4, SREG; sbrc r4, 7; keep r4; put TIFR, 0xFF
                dec r21; cpi r21, 0xF7; brne 1b; halt
             TIMER2_OVF_vect: mov r20, r3; reti";
        assert_eq!(run(chip, statements).log(), [1, 1, 1, 1, 0, 0, 0, 0]);
    }
}

#[test]
fn the_lowest_vector_is_served_first() {
    let raise = "put EICRB, 0xC3; put EIMSK, 0x91; put DDRE, 0x94; put ACSR, 1<<ACIE; put PORTE, 0x94
                 put16 TCNT1, 0xFFF0; put16 OCR1A, 1; put16 OCR1B, 1; put TCCR0, 1; put TCCR2, 1
                 put TCCR1B, 1<<ICES1|1; put DDRD, 0x10; put PORTD, 0x10; put TIMSK, 0xFF
                 put DDRB, 7; put SPCR, 0xD0; put SPDR, 0; put UCSR0B, 0x68; put UDR0, 0
                 put ADCSRA, 0xC9; put EECR, 1<<EERIE; wait 400
                 put TCCR0, 0; put TCCR1B, 0; put TCCR2, 0; sei; wait 100; halt";
    let vectors = [1, 5, 8, 9, 10, 11, 12, 13, 14, 15, 16, 17, 19, 20, 21, 22, 23];
    let handlers = vectors.map(|vector| {
        let end_level = match vector {
            1 => "put EIMSK, 0x90",
            19 => "cbi UCSR0B, UDRIE",
            22 => "cbi EECR, EERIE",
            _ => "",
        };
        format!("__vector_{vector}: note {vector}; {end_level}; reti;")
    });
    for chip in BOTH {
        assert_eq!(run(chip, &format!("{raise}; {}", handlers.concat())).log(), vectors);
    }
}

#[test]
fn handlers_nest_only_after_sei_and_then_whatever_their_priority() {
    for chip in ALL {
        for (opening, expected) in [("nop", [4, 0x44, 5]), ("sei", [4, 5, 0x44])] {
            let statements = format!(
                "{ARM}; sei; .fill 20, 2, 0; halt
                 FIRST_vect: note 4; {opening}; wait 40; note 0x44; reti
                 SECOND_vect: note 5; reti"
            );
            let bench = Bench::new(chip, &statements).toggling(line(chip, 0), false, [10]).toggling(
                line(chip, 1),
                false,
                [30],
            );
            assert_eq!(bench.run().log(), expected);
        }
    }
}

#[test]
fn a_second_pending_interrupt_waits_for_reti_and_one_instruction() {
    for chip in ALL {
        let statements = format!("{ARM}; sei; wait 4; halt; FIRST_vect: mark; reti; SECOND_vect: mark; reti");
        let bench = Bench::new(chip, &statements).toggling(line(chip, 0), false, [5]).toggling(
            line(chip, 1),
            false,
            [5],
        );
        assert_eq!(intervals(&bench.run().marks()), [2 + 4 + 1 + 7]);
    }
}

/// Unprogrammed BOOTSZ fuses put the boot section at 0x1FC00.
const SMALL_BOOT_SECTION: [u8; 2] = [0xCF, 0x9F];

#[test]
fn ivsel_moves_the_vectors_only_just_after_ivce() {
    for chip in LARGE_ENHANCED {
        for (unlock, expected) in [("put MCUCR, 1<<IVCE", 2), ("put MCUCR, 1<<IVCE; wait 4", 1), ("", 1)] {
            let statements = format!(
                "{ARM}; {unlock}; put MCUCR, 1<<IVSEL; sei; wait 4; halt
             FIRST_vect: note 1; halt
             .p2align 16; .fill 0xFC00 + (EDGE_LINE + 1) * 4; note 2"
            );
            let bench = Bench::new(chip, &statements).fused(&SMALL_BOOT_SECTION);
            assert_eq!(bench.toggling(line(chip, 0), false, [5]).run().log(), [expected], "{unlock}");
        }
    }
}

/// "Moving Interrupts Between Application and Boot Space": interrupts are disabled from the cycle
/// in which IVCE is set until after the instruction that follows the write to IVSEL.
#[test]
fn interrupts_wait_while_the_vectors_are_being_moved() {
    for chip in ENHANCED {
        let statements = format!(
            "{ARM}; sei; put MCUCR, 1<<IVCE; put MCUCR, 0; inc r20; inc r20; halt
         FIRST_vect: keep r20"
        );
        assert_eq!(Bench::new(chip, &statements).toggling(line(chip, 0), false, [11]).run().log(), [1]);
    }
}

/// The numbers are avr-libc's.
#[test]
fn the_later_chips_serve_each_units_interrupt_at_its_own_vector_and_in_order() {
    let raise = "put EIMSK, 1; put PCMSK0, 1; put PCICR, 1; sbi DDR_PCINT0, 0; sbi PORT_PCINT0, 0
                 put WDTCSR, 1<<WDIE; put TIMSK0, 7; put TIMSK1, 0x27; put TIMSK2, 7
                 put TCCR0B, 1; put TCCR1B, 0x41; put TCCR2B, 1; wait 5; sbi DDR_ICP1, BIT_ICP1
                 cbi PORT_ICP1, BIT_ICP1; sbi PORT_ICP1, BIT_ICP1
                 put ACSR, 1<<ACIE; sbi DDR_AIN0, BIT_AIN0; sbi PORT_AIN0, BIT_AIN0
                 sbi DDR_SS, BIT_SS; put SPCR, 0xD0; put SPDR, 0; put UCSR0B, 0x68; put UDR0, 0
                 put ADCSRA, 0xC9; put EECR, 1<<EERIE; put SPMCSR, 1<<SPMIE; wait 66000
                 put TCCR0B, 0; put TCCR1B, 0; put TCCR2B, 0; put WDTCSR, 1<<WDIE; sei; wait 200; halt";
    let names = "INT0 PCINT0 WDT TIMER2_COMPA TIMER2_COMPB TIMER2_OVF TIMER1_CAPT TIMER1_COMPA TIMER1_COMPB \
                 TIMER1_OVF TIMER0_COMPA TIMER0_COMPB TIMER0_OVF SPI_STC USART0_UDRE USART0_TX ADC EE_READY \
                 ANALOG_COMP SPM_READY";
    let handler = |name: &str| {
        let end_level = match name {
            "INT0" => "put EIMSK, 0",
            "USART0_UDRE" => "put UCSR0B, 0x48",
            "EE_READY" => "put EECR, 0",
            "SPM_READY" => "put SPMCSR, 0",
            _ => "",
        };
        format!("{name}_vect: note {name}_vect_num; {end_level}; reti;")
    };
    for chip in LATER {
        let handlers: String = names.split(' ').map(handler).collect();
        let handlers = if chip == M328 { handlers.replace("USART0", "USART") } else { handlers };
        let log = run(chip, &format!("{raise}; {handlers}")).log();
        assert!(
            log.len() == names.split(' ').count() && log.is_sorted_by(|a, b| a < b),
            "{log:?} on {chip:?}"
        );
    }
}
