//! Rules of the CC2420's datasheet that ordinary drivers seldom meet.

use bitmote_emulator::{Board, Settings, Ticks};

use super::{DRIVER, FRAME, alone, assert_times, pair, pair_in};
use crate::motes::{self, results};

/// Pages 63 to 80, from MAIN to RESERVED.
#[test]
fn every_register_has_its_reset_value_and_keeps_only_its_writable_bits() {
    #[rustfmt::skip]
    let expected: [(u16, u16); 33] = [
        (0xF800, 0xF801), (0x0AE2, 0x3FFF), (0x0500, 0x07FF), (0xE080, 0xFF80), (0xA70F, 0xFFFF), (0xA0FF, 0xFFFF),
        (0x12E5, 0x3FFF), (0x0A56, 0x3FFF), (0x4165, 0xCBFF), (0x03C4, 0x03FF), (0x0000, 0x7F7F), (0x0040, 0x007F),
        (0x0040, 0x0FFF), (0x0000, 0x1FFF), (0x233D, 0x233D), (0x3000, 0x3000), (0x7A94, 0xFFFF), (0xFFFF, 0xFFFF),
        (0x0000, 0xFFFF), (0x07F3, 0x0FFF), (0x3649, 0xFFFF), (0x0854, 0x7FFF), (0x012A, 0x03FF), (0x0210, 0x0FF0),
        (0x5002, 0xFFFF), (0x0620, 0x7FE0), (0x82DD, 0xFFFF), (0x0000, 0x7F80), (0x0000, 0x0000), (0x0000, 0x8000),
        (0x0000, 0x7FFF), (0x0010, 0x00FF), (0x0000, 0xFFFF),
    ];
    let log = alone(
        "power(); for (uint8_t at = 0x10; at <= 0x30; at++) { report(get(at)); put(at, 0xFFFF); report(get(at)); }",
    );
    assert_eq!(Vec::from_iter(log.chunks(2).map(|pair| (pair[0], pair[1]))), expected);
}

/// Page 61.
#[test]
fn main_keeps_what_is_written_and_holds_the_chip_in_reset() {
    let log = alone(
        "power(); put(0x10, 0); report(get(0x10)); put(0x18, 1); strobe(1); _delay_ms(3); report(strobe(0));
         put(0x10, 0xF800); report(get(0x18)); strobe(1); _delay_ms(3); report(strobe(0));",
    );
    assert_eq!(log, [0, 0, 0x4165, 0x40]);
}

/// Pages 53 and 71. Settings 7 and 8 are 3.009 V and 2.963 V.
#[test]
fn the_battery_monitor_compares_the_supply_with_its_toggle_voltage() {
    let log = alone(
        "power(); uint8_t settings[] = {0x3F, 0x28, 0x27, 0x60, 0x00};
         for (uint8_t n = 0; n < 5; n++) { put(0x1B, settings[n]); report(get(0x1B)); }",
    );
    assert_eq!(log, [0x7F, 0x68, 0x27, 0x20, 0x40]);
}

/// Page 42. Without AUTOCRC, the sender's last two bytes are a wrong FCS.
#[test]
fn sack_answers_only_a_frame_with_a_good_crc() {
    for (setup, is_answered) in [("", 1), ("put(0x11, 0x02C2);", 0)] {
        for moment in ["FIFO", "FIFOP"] {
            let sender =
                format!("{setup} load(1, 2, 1); swap(0xDE); swap(0xAD); send(); _delay_ms(3); report(FIFO);");
            let [log, _] = pair(&sender, &format!("UNTIL({moment}); strobe(0x0A); _delay_ms(3);"));
            assert_eq!(log, [is_answered], "{setup} at {moment}");
        }
    }
}

/// Pages 41 and 44: the state is RX_WAIT.
#[test]
fn a_rejected_frame_is_not_searched_for_another() {
    let sender = "strobe(0x3E);
        uint8_t frame[] = {25, 0x41, 0x88, 1, 0x22, 0, 0x55, 0x55, 1, 0,
                           0x00, 0xA7, 11, 0x41, 0x88, 2, 0xFF, 0xFF, 0xFF, 0xFF, 1, 0, 0, 0};
        for (uint8_t n = 0; n < sizeof frame; n++) swap(frame[n]);
        send(); load(0, 2, 1); send();";
    let [_, log] = pair(sender, "UNTIL(SFD); UNTIL(!SFD); report(get(0x2C)); _delay_ms(6); report_fifo();");
    assert_eq!(log, [&[14], &FRAME[..]].concat());
}

/// Page 34. Timer 1 captures each mote's rising SFD, in cycles of 0.136 us.
#[test]
fn the_receivers_sfd_follows_the_senders_by_two_microseconds_or_by_the_chosen_delay() {
    for (delay, cycles) in [(Settings::default().radio_delay, 15), (Ticks(40), 74)] {
        let mut settings = Settings::default();
        settings.radio_delay = delay;
        let [sender, receiver] = pair_in(
            &settings,
            "TCCR1B = 0x41; load(0, 2, 1); send(); report(ICR1);",
            "TCCR1B = 0x41; UNTIL(TIFR & 1 << ICF1); report(ICR1);",
        );
        assert!(receiver[0].wrapping_sub(sender[0]).abs_diff(cycles) <= 2, "{sender:?} {receiver:?}");
    }
}

/// Pages 37 and 66. The sender's symbols are 0 0, then its sync word from the lowest symbol up.
#[test]
fn a_sync_word_needs_one_zero_before_its_first_required_symbol() {
    for (sent, wanted, is_taken) in [
        (0xA705, 0xA7FF, true),
        (0xA705, 0xA70F, false),
        (0xA750, 0xA7FF, false),
        (0xA70F, 0xA700, true),
        (0x1234, 0x1234, true),
        (0x1234, 0x1F34, true),
    ] {
        let [_, log] = pair(
            &format!("put(0x14, {sent}); load(0, 2, 1); send();"),
            &format!("put(0x14, {wanted}); _delay_ms(6); report(FIFO);"),
        );
        assert_eq!(log, [u16::from(is_taken)], "{sent:#x} for {wanted:#x}");
    }
}

/// Pages 12, 61 and 69.
#[test]
fn stxcal_stops_the_transmitter_and_locks_after_192_microseconds() {
    let log = alone(
        "start(1); put(0x1D, 3); load(0, 2, 50); strobe(4); UNTIL(SFD);
         strobe(2); TIME(UNTIL(CCA)); report(strobe(0)); strobe(2); report(get(0x18)); UNTIL(CCA); report(get(0x18));",
    );
    assert_times(&log[..1], &[192]);
    assert_eq!(log[1..], [0x44, 0x5165, 0x6565]);
}

/// Pages 81 and 82, while receiving. Only CCAMUX can show that the oscillator is stable.
#[test]
fn the_test_multiplexers_show_the_lock_the_power_downs_and_constants() {
    let log = alone(
        "start(1); uint8_t settings[] = {3, 6, 7, 11, 24, 30, 31};
         for (uint8_t n = 0; n < 7; n++) { put(0x1D, settings[n] * 33); _delay_us(2); report(2 * SFD + CCA); }",
    );
    assert_eq!(log, [3, 0, 0, 3, 1, 0, 3]);
}

#[test]
fn frames_keep_their_times_beside_a_slow_and_drifting_cpu() {
    for (sender_hz, receiver_hz) in [(1, 8), (8, 1), (1, 1), (2, 4)] {
        let mote = |megahertz: u8, body: &str| {
            let source = format!("{DRIVER} int main(void) {{ {body} }}");
            let mut mote = crate::cc1000::on_rc_oscillator(Board::Micaz, megahertz, &source);
            mote.set_drift(-30_000 / i32::from(megahertz), 0).unwrap();
            mote
        };
        let motes = [
            mote(sender_hz, "start(1); load(0, 2, 100); for (uint8_t n = 0; n < 6; n++) send(); strobe(6);"),
            mote(receiver_hz, "start(2); UNTIL(FIFOP && !SFD); strobe(6); report_fifo();"),
        ];
        let log = results(&motes::run(&Settings::default(), &motes), 1);
        assert_eq!((log.len(), log[111]), (112, 0x80 | 110), "{sender_hz} to {receiver_hz} MHz");
    }
}
