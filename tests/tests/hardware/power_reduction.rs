//! PRR (ATmega88, pages 39 and 40).

use avr_emulator_core::Notice;

use crate::bench::{Bench, run};
use crate::chips::*;

#[test]
fn a_stopped_timer_goes_on_from_where_it_was() {
    for chip in LATER {
        for n in [0, 2].into_iter().chain(wide_timers(chip).iter().copied()) {
            let (register, count) =
                (if n < 3 { "PRR0" } else { "PRR1" }, if n == 0 || n == 2 { "" } else { "L" });
            let statements = format!(
                "put TCCR{n}B, 1; wait 17; put {register}, 1<<PRTIM{n}; wait 5000; put {register}, 0; wait 9
                 log TCNT{n}{count}; log TIFR{n}"
            );
            // The compare registers hold 0, so they have matched, but the count has not wrapped.
            let log = run(chip, &statements).log();
            assert_eq!((log[0], log[1] & 1), (30, 0), "timer {n} on {chip:?}");
        }
    }
}

#[test]
fn it_does_not_stop_timer_2_on_the_crystal() {
    for chip in LATER {
        let statements =
            "put PRR0, 1<<PRTIM2; put ASSR, 1<<AS2; put TCCR2B, 1; settle; wait 12300; log TCNT2";
        assert_eq!(run(chip, statements).log(), [100]);
    }
}

#[test]
fn a_frame_a_byte_and_a_conversion_are_suspended_even_across_a_sleep() {
    for chip in LATER {
        let start =
            "put UCSR0B, 1<<TXEN; put UDR0, 0x55; put DDRB, MASTER_OUTPUTS; put SPCR, 0x52; put SPDR, 0
                     put ADCSRA, 0xCC; put EIMSK, 1; put SMCR, 1<<SE|1<<SM1";
        let ends = |bits: &str| {
            let statements = format!(
                "{start}; mark; put PRR0, {bits}; sei; sleep; put PRR0, 0; mark; idle
                 INT0_vect: put EIMSK, 0; wait 77; reti; ADC_vect: mark; reti"
            );
            let bench =
                Bench::new(chip, &statements).fused(&[0xCE]).toggling(pin(chip, "INT0"), true, [1000]);
            let run = bench.run_for(3000);
            let end =
                |is_it: fn(&Notice) -> bool| run.notices.iter().find(|(_, notice)| is_it(notice)).unwrap().0;
            let sent = end(|notice| matches!(notice, Notice::UartSent { .. }));
            [sent, end(|notice| matches!(notice, Notice::SpiExchanged { .. })), run.marks()[2]]
        };
        let (running, stopped) = (ends("0"), ends("1<<PRUSART0|1<<PRSPI|1<<PRADC"));
        // The sleep stops all three anyway. PRR adds SEI, SLEEP, the interrupt and the second write.
        let added = 2 + 11 + 3 + 77 + 4 + 3;
        assert_eq!(stopped, running.map(|end| end + added), "{chip:?}");
    }
}

#[test]
fn a_write_to_a_stopped_peripheral_is_lost() {
    for chip in LATER {
        for (bit, register) in [
            ("PRTWI", "TWBR"),
            ("PRTIM0", "OCR0A"),
            ("PRSPI", "SPCR"),
            ("PRUSART0", "UBRR0L"),
            ("PRADC", "ADMUX"),
        ] {
            let statements = format!(
                "put {register}, 1; put PRR0, 1<<{bit}; put {register}, 2; put PRR0, 0; log {register}"
            );
            let run = Bench::new(chip, &statements).run_to_end();
            assert_eq!((run.log(), run.warnings().len()), (vec![1], 1), "{register}");
        }
    }
}
