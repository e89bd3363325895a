//! The boards' fuses, and the clock that fuses select.

use bitmote_emulator::{Board, Engine, Firmware, Image, Network, Settings, Tick};

use crate::bench::Bench;
use crate::chips::*;
use crate::motes::{mote, mote_in_c, results, run, run_alone};

/// Reports the CPU cycles in 256 periods of the watch crystal, which is 1/128 s.
const CYCLE_COUNTER: &str = "
    static void overflow(void) { TIFR = 1 << TOV0; while (!(TIFR & 1 << TOV0)) {} }
    int main(void) {
        ASSR = 1 << AS0; TCCR0 = 1; TCCR1B = 1;
        overflow();
        uint16_t start = TCNT1;
        overflow();
        report(TCNT1 - start);
    }
";

fn cycle_counter(board: Board, fuses: &[u8]) -> Image {
    let mut image = mote_in_c(board, CYCLE_COUNTER).firmware().image().clone();
    image.fuses = fuses.to_vec();
    image
}

/// ATmega128, table 9 on page 37: 16K cycles are 72.8 periods of the watch crystal. One period goes before
/// them, and the write takes up to two.
#[test]
fn a_mica2_or_micaz_takes_16k_cycles_to_wake_from_power_save() {
    let source = "
        EMPTY_INTERRUPT(TIMER0_OVF_vect);
        int main(void) {
            ASSR = 1 << AS0; TCCR0 = 1;
            while (ASSR & 7) {}
            TIMSK = 1 << TOIE0; MCUCR = 1 << SE | 1 << SM1 | 1 << SM0;
            sei(); __asm__ volatile(\"sleep\");
            OCR0 = 0;
            while (ASSR & 7) {}
            report(TCNT0);
        }
    ";
    for board in [Board::Mica2, Board::Micaz] {
        assert!(matches!(run_alone(board, source)[..], [75 | 76]));
    }
}

#[test]
fn an_images_fuses_replace_only_as_many_of_the_boards() {
    let fuses =
        |given: &[u8]| Firmware::new(cycle_counter(Board::Micaz, given), Board::Micaz).unwrap().fuses();
    assert_eq!([fuses(&[]), fuses(&[0xC4])], [[0xFF, 0xD9, 0xFF], [0xC4, 0xD9, 0xFF]]);
}

/// ATmega128, table 13 on page 39.
#[test]
fn the_fuses_select_the_internal_oscillator_and_its_rate() {
    for (low, hz) in
        [(0xE1, 1_000_000), (0xE2, 2_000_000), (0xE3, 4_000_000), (0xC4, 8_000_000), (0xFF, 7_372_800)]
    {
        let config = mote(Board::Mica2, cycle_counter(Board::Mica2, &[low]));
        assert_eq!(config.firmware().clock_hz(), hz);
        let cycles = results(&run(&Settings::default(), &[config]), 0)[0];
        assert!(u64::from(cycles).abs_diff(hz / 128) < 8, "{cycles} cycles at {hz} Hz");
    }
}

#[test]
fn a_mote_on_the_internal_oscillator_is_restored_at_its_rate() {
    let config = mote(Board::Mica2, cycle_counter(Board::Mica2, &[0xE1]));
    let mut network = Network::new(Settings::default(), vec![config]).unwrap();
    network.run_collecting(Tick(40_000));
    let mut restored = Network::from_stored(network.to_stored(), Engine::Fast, None).unwrap();
    assert_eq!(restored.run_collecting(Tick(400_000)), network.run_collecting(Tick(400_000)));
    assert_eq!(results(&restored, 0), results(&network, 0));
}

/// ATmega128, table 6 on page 35: an external clock, an external RC, and a watch crystal.
#[test]
fn a_clock_source_that_no_board_has_gives_a_warning() {
    for low in [0xE0, 0xE5, 0xE8, 0xE9] {
        let run = Bench::new(M128, "nop").fused(&[low]).run_to_end();
        let message = "the CKSEL fuses select a clock source that the board lacks; using its crystal";
        assert_eq!(run.warnings(), [(message, 0)]);
    }
}
