//! The watchdog of the ATmega88's family (pages 49 to 53), and the state after its reset.

use bitmote_tests::toolchain::assemble;

use crate::bench::{Bench, intervals, period, run};
use crate::chips::*;
use crate::program::ORIGIN;
use crate::watchdog::{UNLOCK, after_reset, resets};

/// 2K periods of 128 kHz.
const SHORTEST: u64 = 64_000;
const STOP: &str = "put MCUSR, 0; put WDTCSR, 1<<WDCE|1<<WDE; put WDTCSR, 0";

#[test]
fn ten_settings_give_16_ms_to_8_s() {
    for chip in LATER {
        for (bits, setting) in [(0x00, 0), (0x01, 1), (0x07, 7), (0x20, 8), (0x21, 9)] {
            let bench = Bench::new(chip, &format!("{UNLOCK}; put WDTCSR, 1<<WDE|{bits}; wdr; idle"));
            assert_eq!(resets(&bench.run_for((SHORTEST << setting) + 100)), [7 + (SHORTEST << setting)]);
        }
    }
}

#[test]
fn in_interrupt_mode_it_interrupts_at_each_time_out_and_never_resets() {
    for chip in LATER {
        let run =
            Bench::new(chip, "put WDTCSR, 1<<WDIE; idle; WDT_vect: mark; log WDTCSR; reti").run_for(200_000);
        assert_eq!((run.requests()[0], period(&run.requests())), (3 + SHORTEST, SHORTEST));
        assert_eq!((run.log(), resets(&run)), (vec![0x40; 3], vec![]));
    }
}

#[test]
fn its_interrupt_wakes_the_chip_from_power_down() {
    for chip in LATER {
        let statements =
            "put WDTCSR, 1<<WDIE; put SMCR, 1<<SE|1<<SM1; sei; 1: sleep; rjmp 1b; WDT_vect: mark; reti";
        let requests = Bench::new(chip, statements).run_for(3 * SHORTEST + 20_000).requests();
        assert_eq!((requests[0], period(&requests)), (3 + SHORTEST + 16_384, SHORTEST));
    }
}

#[test]
fn wdr_puts_off_the_interrupt_and_a_one_clears_its_flag() {
    for chip in LATER {
        let statements = format!(
            "put WDTCSR, 1<<WDIE; .rept 3; wait 50000; wdr; .endr; log WDTCSR; wait 64000; wdr; log WDTCSR
             put WDTCSR, 0xC0; log WDTCSR; {STOP}"
        );
        assert_eq!(run(chip, &statements).log(), [0x40, 0xC0, 0x40]);
    }
}

#[test]
fn in_the_combined_mode_the_second_time_out_resets_unless_wdie_is_set_again() {
    for chip in LATER {
        for (rest, interrupts, expected) in [
            ("idle; WDT_vect: mark; reti", 1, &[3 + 2 * SHORTEST][..]),
            ("nop; 1: nop; rjmp 1b", 0, &[3 + 2 * SHORTEST]),
            ("idle; WDT_vect: mark; set_bit WDTCSR, WDIE; reti", 3, &[]),
        ] {
            let run = Bench::new(chip, &format!("put WDTCSR, 1<<WDIE|1<<WDE; {rest}")).run_for(200_000);
            assert_eq!((run.marks().len(), &resets(&run)[..]), (interrupts, expected), "{rest}");
        }
    }
}

/// Page 51: firmware that does not clear WDRF is reset for ever.
#[test]
fn after_its_reset_it_stays_on_until_wdrf_is_cleared() {
    for chip in LATER {
        let after = format!(
            "log MCUSR; log WDTCSR; {UNLOCK}; put WDTCSR, 0; wait 4; log WDTCSR; {STOP}; wait 4; log WDTCSR"
        );
        let run = Bench::new(chip, &after_reset("", &after)).run_to_end();
        assert_eq!(run.log(), [0x09, 0x08, 0x08, 0x00]);
        assert!(matches!(run.warnings()[..], [(message, _)] if message.contains("WDRF")));

        let looping = Bench::new(chip, &after_reset("", "mark; idle")).fused(&[0xDF]).run_for(300_000);
        assert_eq!(period(&resets(&looping)), 16_384 + 14 + SHORTEST);
    }
}

#[test]
fn the_wdton_fuse_locks_it_in_reset_mode() {
    for chip in LATER {
        let bench = Bench::new(chip, &format!("{UNLOCK}; put WDTCSR, 1<<WDIE; wait 4; log WDTCSR; idle"));
        let run = bench.fused(&[0xFF, 0xC9]).run_for(SHORTEST);
        assert_eq!((resets(&run), run.ram[0x200]), (vec![SHORTEST - ORIGIN], 0x08));
    }
}

/// Pages 28 to 32: the start-up time, 14 cycles, and 0, 4.1 or 65 ms.
#[test]
fn the_fuses_say_how_long_a_reset_lasts() {
    for chip in LATER {
        for (low, expected) in [(0xFF, 16_384 + 260_000), (0xEF, 16_384 + 16_400), (0xDF, 16_384), (0xC2, 6)]
        {
            let run = Bench::new(chip, &after_reset("", &format!("mark; {STOP}"))).fused(&[low]).run();
            assert_eq!(run.marks()[0] - resets(&run)[0] - ORIGIN - 7, expected + 14, "{low:#x}");
        }
    }
}

/// Page 11.
#[test]
fn the_stack_pointer_starts_at_the_end_of_sram() {
    for chip in LATER {
        let run = Bench::with_image(chip, assemble(chip, "in r4, SPL\n in r5, SPH\n 1: rjmp 1b")).run();
        assert_eq!(run.registers[4..6], chip.ram().end().to_le_bytes());
    }
}

#[test]
fn its_time_on_is_counted() {
    let run = run(M328, &format!("mark; put WDTCSR, 1<<WDIE; wait 1000; {STOP}; mark; wait 500"));
    assert_eq!(run.cycles_with_monitors_on, [intervals(&run.marks())[0] - 5, 0]);
}
