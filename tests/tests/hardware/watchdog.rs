//! "Watchdog Timer", and the state after a reset.

use avr_emulator_core::{Notice, Pin};
use bitmote_tests::toolchain::{assemble, compile};

use crate::bench::{Bench, Run, run};
use crate::chips::*;
use crate::program::ORIGIN;

pub const UNLOCK: &str = "put WDTCSR, 1<<WDCE|1<<WDE";

/// Runs `before`, lets the watchdog bite, and runs `after`. A byte in SRAM tells the two starts apart.
pub fn after_reset(before: &str, after: &str) -> String {
    format!(
        "lds r16, 0x300; sts 0x300, r3; tst r16; brne 9f; {before}; put WDTCSR, 1<<WDE; 8: rjmp 8b; 9: {after}"
    )
}

pub fn resets(run: &Run) -> Vec<u64> {
    run.notices.iter().filter(|(_, notice)| *notice == Notice::WatchdogReset).map(|&(at, _)| at).collect()
}

/// 16K periods, doubled by each step of the prescaler, at 3 V: ATmega103, page 52; ATmega128, table 22
/// on page 54.
#[test]
fn the_prescaler_sets_the_time_out() {
    for (chip, hz) in [(M103, 350_000), (M128, 956_500)] {
        for select in [0, 1, 4, 7] {
            let cycles = ((16_384u64 << select) * 4_000_000).div_ceil(hz);
            let bench = Bench::new(chip, &format!("{UNLOCK}; put WDTCSR, 1<<WDE|{select}; wdr; idle"));
            assert_eq!(resets(&bench.run_for(cycles + 100)), [7 + cycles]);
        }
    }
}

#[test]
fn wdr_restarts_the_time_out() {
    for chip in ALL {
        let bench = Bench::new(chip, "put WDTCSR, 1<<WDE; 1: wait 60000; wdr; rjmp 1b");
        assert_eq!(resets(&bench.run_for(500_000)), [0; 0]);
    }
}

#[test]
fn turning_it_off_takes_the_timed_sequence() {
    for chip in ALL {
        let statements = format!(
            "put WDTCSR, 1<<WDE; put WDTCSR, 0; log WDTCSR; {UNLOCK}; wait 3; put WDTCSR, 0; log WDTCSR
             {UNLOCK}; nop; put WDTCSR, 0; wait 4; log WDTCSR"
        );
        assert_eq!(Bench::new(chip, &statements).run_to_end().log(), [0x08, 0x08, 0x00]);
    }
}

#[test]
fn all_but_the_atmega103_guard_the_prescaler() {
    for (chip, expected) in ALL.map(|chip| (chip, if chip == M103 { 0x0D } else { 0x08 })) {
        assert_eq!(Bench::new(chip, "put WDTCSR, 1<<WDE|5; log WDTCSR").run_for(100).log(), [expected]);
    }
}

#[test]
fn the_wdton_fuse_keeps_it_on() {
    let bench = Bench::new(M128, &format!("{UNLOCK}; put WDTCSR, 0; idle")).fused(&[0xCF, 0x99, 0xFE]);
    assert_eq!(resets(&bench.run_for(70_000)), [68_517 - ORIGIN]);
}

#[test]
fn it_resets_a_chip_in_power_down() {
    for chip in BOTH {
        let statements = after_reset("put WDTCSR, 1<<WDE; put SMCR, 1<<SE|1<<SM1; sleep", "note 1");
        assert_eq!(run(chip, &statements).log(), [1]);
    }
}

#[test]
fn a_reset_clears_the_io_registers_and_frees_the_pins() {
    for chip in BOTH {
        let registers = ["DDRA", "PORTA", "TCCR1B", "TIMSK", "OCR2", "UBRR0L", "ADMUX", "EIMSK", "RAMPZ"];
        let before = registers.map(|name| format!("put {name}, 1;")).concat();
        let after = registers.map(|name| format!("log {name};")).concat() + "log WDTCSR";
        let run = run(chip, &after_reset(&before, &after));
        let reset = resets(&run)[0];
        assert_eq!(run.log(), [0; 10]);
        assert_eq!([reset - 1, reset].map(|time| run.output(Pin::new('A', 0), time)), [Some(true), None]);
    }
}

/// The ATmega103 has no WDRF: a watchdog reset is the one that sets no flag.
#[test]
fn the_reset_flags_tell_the_cause() {
    for (chip, expected) in [(M103, [0x01, 0x00]), (M128, [0x01, 0x08])] {
        let statements = after_reset("in r20, MCUCSR; put MCUCSR, 0", "keep r20; log MCUCSR");
        assert_eq!(run(chip, &statements).log(), expected);
    }
}

#[test]
fn the_stack_pointer_and_sreg_start_at_zero_after_any_reset() {
    let source = "in r4, SPL\n in r5, SPH\n in r6, SREG\n inc r20\n cpi r20, 2\n 1: breq 1b
                  ldi r16, 1<<WDE\n out SPL, r16\n out SPH, r16\n out WDTCR, r16\n sei\n 2: rjmp 2b";
    for chip in BOTH {
        let bench = Bench::with_image(chip, assemble(chip, source));
        assert_eq!(bench.run_for(100).registers[4..7], [0; 3]);
        let run = bench.run();
        assert_eq!((resets(&run).len(), &run.registers[4..7]), (1, &[0; 3][..]));
    }
}

#[test]
fn a_noinit_variable_survives_a_reset() {
    let source = r#"
        volatile uint8_t kept __attribute__((section(".noinit")));
        volatile uint8_t cleared, set = 7;
        int main(void) {
            if (kept == 0xAB) return 0;
            kept = cleared = set = 0xAB;
            WDTCR = 1 << WDE;
            for (;;) {}
        }"#;
    for chip in BOTH {
        let bench = Bench::with_image(chip, compile(chip, source));
        let run = bench.run();
        assert_eq!(
            ["kept", "cleared", "set"].map(|name| run.ram[bench.address_of(name) as usize]),
            [0xAB, 0, 7]
        );
    }
}

#[test]
fn the_bootrst_fuse_starts_the_chip_in_the_boot_section() {
    for chip in LARGE_ENHANCED {
        let source = "ldi r20, 1\n 1: rjmp 1b\n .org 0x1E000\n ldi r20, 2\n 2: rjmp 2b";
        let bench = Bench::with_image(chip, assemble(chip, source));
        assert_eq!([0x99, 0x98].map(|high| bench.fused(&[0xCF, high]).run().registers[20]), [1, 2]);
    }
}

/// ATmega128, pages 35 to 39 and 51: the start-up time and 0, 4K or 64K of the watchdog's periods.
/// ATmega103, pages 26 and 28: 5 cycles, or 512 or 16K periods.
#[test]
fn the_fuses_say_how_long_a_watchdog_reset_lasts() {
    let periods = |count: u64, hz: u64| (count * 4_000_000).div_ceil(hz);
    for (chip, low, expected) in [
        (M128, 0xFF, 16_384 + periods(65_536, 956_500)),
        (M128, 0xEF, 16_384 + periods(4096, 956_500)),
        (M128, 0xDF, 16_384),
        (M128, 0xC3, 6),
        (M103, 0xDC, 5),
        (M103, 0xDD, periods(512, 350_000)),
        (M103, 0xDF, periods(16_384, 350_000)),
    ] {
        let run = Bench::new(chip, &after_reset("", "mark")).fused(&[low]).run();
        assert_eq!(run.marks()[0] - resets(&run)[0] - ORIGIN - 7, expected, "{low:#x} on {chip:?}");
    }
}

/// The reset lasts longer than the shortest time-out.
#[test]
fn a_watchdog_that_is_always_on_counts_from_the_end_of_the_reset() {
    let run = Bench::new(M128, "mark; idle").fused(&[0xFF, 0xD9, 0xFE]).run_for(440_000);
    assert_eq!(resets(&run), run.marks().iter().map(|mark| mark + 68_517 - ORIGIN).collect::<Vec<_>>());
    assert_eq!(run.marks().len(), 2);
}
