//! "Power Management and Sleep Modes", and halting.

use avr_emulator_core::{Notice, Pin};
use bitmote_emulator::ChipKind;

use crate::bench::{Bench, run};
use crate::chips::*;

const INT4: Pin = Pin::new('E', 4);

/// The ATmega128's MCUCR, with SE.
const IDLE: u8 = 0x20;
const NOISE_REDUCTION: u8 = 0x28;
const POWER_DOWN: u8 = 0x30;
const POWER_SAVE: u8 = 0x38;
const STANDBY: u8 = 0x34;
const EXTENDED_STANDBY: u8 = 0x3C;

/// Sleeps once, 5 cycles after the setup. The statements that follow include any handler.
fn sleeper(chip: ChipKind, setup: &str, mode: u8, rest: &str) -> Bench {
    let [enable, low, middle, high] = [5, 3, 4, 2].map(|bit| mode >> bit & 1);
    let high = if high == 0 { "0" } else { "1<<SM2" };
    let control = format!("{enable}<<SE|{low}<<SM0|{middle}<<SM1|{high}");
    Bench::new(chip, &format!("{setup}; put SMCR, {control}; sei; sleep; {rest}"))
}

/// Cycles from INT0 going low to its handler, beyond the 7 of a running CPU.
fn waking_time(chip: ChipKind, mode: u8, fuses: &[u8]) -> u64 {
    let bench = sleeper(chip, "put EIMSK, 1", mode, "halt; INT0_vect: mark").fused(fuses);
    bench.toggling(pin(chip, "INT0"), true, [5000]).run_to_end().marks()[0] - 5000 - 7
}

#[test]
fn sleep_without_se_is_a_one_cycle_nop() {
    for chip in ALL {
        assert_eq!(sleeper(chip, "", POWER_DOWN & !IDLE, "mark").run().marks(), [5]);
    }
}

#[test]
fn waking_takes_four_cycles_and_the_oscillators_start_up() {
    for chip in ENHANCED {
        let modes = [IDLE, NOISE_REDUCTION, POWER_DOWN, POWER_SAVE, STANDBY, EXTENDED_STANDBY];
        assert_eq!(modes.map(|mode| waking_time(chip, mode, &[0xFF]) - 4), [0, 0, 16_384, 16_384, 6, 6]);
    }
}

/// "Clock Sources": external clock, internal RC, external RC, low-frequency crystal, resonator and crystal.
#[test]
fn the_atmega128s_fuses_set_its_start_up_time() {
    let fuses = [0xE0, 0xE1, 0xE4, 0xC5, 0xE8, 0xF8, 0xC9, 0xE9, 0xCE, 0xEE, 0xCF, 0xDF];
    let expected = [6, 6, 6, 18, 18, 6, 1024, 32_768, 258, 1024, 1024, 16_384];
    assert_eq!(fuses.map(|low| waking_time(M128, POWER_DOWN, &[low]) - 4), expected);
}

/// Pages 26 and 52: SUT1:0 give 5 cycles, or 512, 4K or 16K periods of the watchdog's 350 kHz.
#[test]
fn the_atmega103s_fuses_set_its_start_up_time() {
    let times = [0xDC, 0xDD, 0xDE, 0xDF].map(|low| waking_time(M103, POWER_DOWN, &[low]));
    assert_eq!(times, [5, 5852, 46_812, 187_246]);
    assert_eq!(waking_time(M103, IDLE, &[0xFF]), 0);
}

#[test]
fn a_level_that_ends_during_start_up_wakes_the_chip_without_an_interrupt() {
    for chip in ALL {
        let bench = sleeper(chip, "put EIMSK, 1", POWER_DOWN, "note 1; halt; INT0_vect: note 2");
        assert_eq!(bench.toggling(pin(chip, "INT0"), true, [5000, 5100]).run().log(), [1]);
    }
}

#[test]
fn edges_on_int4_need_the_io_clock_and_edges_on_int0_do_not() {
    for (chip, mode, wakes) in [
        (M103, IDLE, 1),
        (M103, POWER_DOWN, 0),
        (M128, NOISE_REDUCTION, 0),
        (M128, POWER_SAVE, 0),
        (M1281, POWER_SAVE, 0),
    ] {
        let bench = sleeper(chip, "put EICRB, 2; put EIMSK, 0x10", mode, "halt; INT4_vect: mark");
        assert_eq!(bench.toggling(INT4, true, [100]).run_for(10_000).marks().len(), wakes);
    }
    for chip in ENHANCED {
        let bench = sleeper(chip, "put EICRA, 2; put EIMSK, 1", POWER_DOWN, "halt; INT0_vect: note 1");
        assert_eq!(bench.toggling(pin(chip, "INT0"), true, [100, 110]).run().log(), [1]);
    }
}

#[test]
fn a_level_on_int4_wakes_from_power_down() {
    for chip in [M103, M128, M1281] {
        let bench = sleeper(chip, "put EIMSK, 0x10", POWER_DOWN, "halt; INT4_vect: note 1");
        assert_eq!(bench.toggling(INT4, true, [100]).run().log(), [1]);
    }
}

#[test]
fn every_mode_but_idle_freezes_the_clocked_timers() {
    let newer = [IDLE, NOISE_REDUCTION, POWER_DOWN, POWER_SAVE, STANDBY, EXTENDED_STANDBY];
    for (chip, modes) in [(M103, &[IDLE, POWER_DOWN, POWER_SAVE][..]), (M128, &newer)] {
        for &mode in modes {
            let setup = "put EIMSK, 1; put TCCR0, 4; put TCCR2, 3; put TCCR1B, 3";
            let bench =
                sleeper(chip, setup, mode, "wait 3; halt; INT0_vect: log TCNT0; log TCNT2; log TCNT1L");
            let ticks = if mode == IDLE { 100 } else { 0 };
            assert_eq!(
                bench.toggling(pin(chip, "INT0"), true, [6400]).run().log(),
                [ticks; 3],
                "{mode:#x} on {chip:?}"
            );
        }
    }
}

#[test]
fn power_save_freezes_timer_1_while_timer_0_runs_on_its_crystal() {
    for chip in BOTH {
        let setup = "put ASSR, 1<<AS0; put TCCR0, 1; settle; put TIMSK, 1<<TOIE0; put TCCR1B, 1";
        let run = sleeper(chip, setup, POWER_SAVE, "wait 3; halt; TIMER0_OVF_vect: mark; log16 TCNT1").run();
        assert!(run.marks()[0] > 31_250 && run.log_words()[0] < 30, "{:?}", run.log_words());
    }
}

#[test]
fn power_down_suspends_a_uart_frame() {
    for chip in ALL {
        let setup = "put EIMSK, 1; put UCSR0B, 1<<TXEN; put UDR0, 0x55";
        let bench = sleeper(chip, setup, POWER_DOWN, "halt; INT0_vect:");
        let bench = bench.fused(&[if chip == M103 { 0xDC } else { 0xCF }]);
        let asleep_for = 5000 - 14 + if chip == M103 { 5 } else { 1024 };
        let sent = Notice::UartSent { port: 0, byte: 0x55 };
        assert_eq!(
            bench.toggling(pin(chip, "INT0"), true, [5000]).run().notices,
            [(16 + 160 + asleep_for, sent)]
        );
    }
}

#[test]
fn eeprom_ready_wakes_from_noise_reduction_but_not_from_power_down() {
    for chip in ENHANCED {
        for (mode, wakes) in [(NOISE_REDUCTION, 1), (POWER_DOWN, 0)] {
            let setup = "sbi EECR, EEMWE; sbi EECR, EEWE; sbi EECR, EERIE";
            let bench = sleeper(chip, setup, mode, "halt; EE_READY_vect: mark");
            assert_eq!(bench.run_for(100_000).marks().len(), wakes);
        }
    }
}

#[test]
fn a_chip_halts_on_a_jump_to_itself_or_a_sleep_with_interrupts_off() {
    for chip in ALL {
        for ending in ["1: rjmp 1b", "1: jmp 1b", "1: brne 1b", "put SMCR, 1<<SE; sleep"] {
            assert_eq!(run(chip, &format!("note 1; {ending}; note 2")).log(), [1], "{ending}");
        }
    }
}

#[test]
fn a_chip_that_an_interrupt_or_the_watchdog_could_move_does_not_halt() {
    for chip in ALL {
        for statements in ["sei; 1: rjmp 1b", "idle", "put WDTCSR, 1<<WDE"] {
            let run = Bench::new(chip, statements).run_for(50_000);
            assert_eq!((run.halted_at, run.fault), (None, None), "{statements}");
        }
    }
}

#[test]
fn a_halting_chip_first_sends_what_its_uart_holds() {
    for chip in ALL {
        let run = run(chip, "put UCSR0B, 1<<TXEN; put UDR0, 1; put UDR0, 2");
        assert_eq!((run.notices.len(), run.halted_at), (2, Some(16 + 2 * 160)));
    }
}

/// ATmega103, page 34.
#[test]
fn after_power_save_the_atmega103_runs_two_or_three_cycles_before_the_interrupt() {
    let rest = ".rept 5; inc r20; .endr; halt; INT0_vect: TIMER0_OVF_vect: keep r20";
    let timer = "put ASSR, 1<<AS0; put TCCR0, 1; settle; put TIMSK, 1<<TOIE0";
    for (chip, expected) in [(M103, [2, 3]), (M128, [0, 0])] {
        let by_pin = sleeper(chip, "put EIMSK, 1", POWER_SAVE, rest).toggling(pin(chip, "INT0"), true, [100]);
        assert_eq!(
            [by_pin, sleeper(chip, timer, POWER_SAVE, rest)].map(|bench| bench.run().log()[0]),
            expected
        );
    }
}

/// ATmega128, pages 66 and 88. INT0 and INT1 are high and masked, and INT4 ends the sleep.
#[test]
fn a_deep_sleep_clamps_the_masked_asynchronous_lines_and_so_sets_their_flags() {
    for chip in [M128, M1281] {
        for (mode, expected) in [(IDLE, 0), (NOISE_REDUCTION, 0), (POWER_DOWN, 3), (STANDBY, 3)] {
            let setup = "put PORTD, 3; put EICRA, 0xFE; put EIMSK, 0x10";
            let bench = sleeper(chip, setup, mode, "halt; INT4_vect: log EIFR");
            assert_eq!(bench.toggling(INT4, true, [100]).run().log(), [expected], "{mode:#x}");
        }
    }
}

/// ATmega88, pages 28 to 34: external clock, internal RC, watch crystal, and the two crystal oscillators.
#[test]
fn the_later_chips_fuses_set_their_start_up_time() {
    let fuses = [0xE0, 0xE2, 0xE4, 0xE5, 0xC6, 0xE6, 0xC7, 0xF7, 0xDE, 0xFE, 0xCF, 0xDF];
    let expected = [6, 6, 1024, 32_768, 258, 1024, 1024, 16_384, 258, 1024, 1024, 16_384];
    for chip in LATER {
        assert_eq!(fuses.map(|low| waking_time(chip, POWER_DOWN, &[low]) - 4), expected);
    }
}

/// ATmega88, page 39: Timer 2 keeps the system clock for itself in power-save.
#[test]
fn on_the_later_chips_every_mode_but_idle_freezes_the_timers_and_power_save_spares_timer_2() {
    for chip in LATER {
        for (mode, expected) in [
            (IDLE, [100, 100, 100]),
            (NOISE_REDUCTION, [0; 3]),
            (POWER_DOWN, [0; 3]),
            (STANDBY, [0; 3]),
            (POWER_SAVE, [0, 0, 100]),
            (EXTENDED_STANDBY, [0, 0, 100]),
        ] {
            let setup = "put EIMSK, 1; put TCCR0B, 3; put TCCR1B, 3; put TCCR2B, 4";
            let bench = sleeper(chip, setup, mode, "halt; INT0_vect: log TCNT0; log TCNT1L; log TCNT2");
            assert_eq!(
                bench.toggling(pin(chip, "INT0"), true, [6400]).run().log(),
                expected,
                "{mode:#x} on {chip:?}"
            );
        }
        let bench = sleeper(chip, "put TIMSK2, 1; put TCCR2B, 1", POWER_SAVE, "halt; TIMER2_OVF_vect: mark");
        assert_eq!(bench.run().requests(), [6 + 256 + 6]);
    }
}
