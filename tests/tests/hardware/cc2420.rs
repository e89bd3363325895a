//! The CC2420 on MICAz's pins. Quoted titles are sections of its datasheet, SWRS041C, and pages are its
//! pages.

mod datasheet;
mod interference;
mod security;

use bitmote_emulator::{Board, Graph, Link, MoteConfig, Settings};

use crate::motes::{self, mote_in_c, results};

const DRIVER: &str = include_str!("cc2420.h");
/// What `load(0, 2, 1)` leaves in an RXFIFO: RSSI -55 dBm + 45, a good CRC and correlation 110.
const FRAME: [u16; 13] = [12, 0x41, 0x88, 7, 0x22, 0, 2, 0, 9, 0, 0, 0xF6, 0x80 | 110];

fn mote(body: &str) -> MoteConfig {
    mote_in_c(Board::Micaz, &format!("{DRIVER} int main(void) {{ {body} }}"))
}

fn alone(body: &str) -> Vec<u16> {
    results(&motes::run(&Settings::default(), &[mote(body)]), 0)
}

/// Mote 0 has address 1, and mote 1 address 2. The sender gives the receiver a head start.
fn pair_in(settings: &Settings, sender: &str, receiver: &str) -> [Vec<u16>; 2] {
    let motes = [mote(&format!("start(1); _delay_ms(1); {sender}")), mote(&format!("start(2); {receiver}"))];
    let network = motes::run(settings, &motes);
    [0, 1].map(|id| results(&network, id))
}

fn pair(sender: &str, receiver: &str) -> [Vec<u16>; 2] {
    pair_in(&Settings::default(), sender, receiver)
}

/// `TIME` reports cycles. They are compared as microseconds, give or take a few for the firmware's polling.
#[track_caller]
fn assert_times(log: &[u16], expected: &[u16]) {
    let is_near =
        |(&time, &expected): (&u16, &u16)| (f64::from(time) / 7.3728 - f64::from(expected)).abs() < 7.0;
    assert!(log.len() == expected.len() && log.iter().zip(expected).all(is_near), "{log:?} for {expected:?}");
}

#[test]
fn registers_have_their_defaults_and_both_resets_restore_them() {
    let log = alone(
        "power(); report(get(0x1E)); report(get(0x11)); put(0x18, 0x4193); report(get(0x18));
         put(0x10, 0); report(get(0x18)); put(0x18, 1); PORTA = 0x20; PORTA = 0x60; report(get(0x18));
         report(get(0x19));",
    );
    assert_eq!(log, [0x233D, 0x0AE2, 0x4193, 0x4165, 0x4165, 0x03C4]);
}

/// Pages 12 and 29.
#[test]
fn ram_needs_the_oscillator_which_takes_a_millisecond() {
    let log = alone(
        "power(); ram(0x160, 0); swap(5); put(0x1D, 24); strobe(1); TIME(UNTIL(CCA));
         ram(0x160, 0); report(swap(6)); ram(0x160, 1); report(swap(7)); ram(0x160, 1); report(swap(0));",
    );
    assert_times(&log[..1], &[1000]);
    assert_eq!(log[1..], [0, 6, 6]);
}

#[test]
fn sfd_and_cca_come_at_the_datasheets_times() {
    let log = alone(
        "start(1); load(0, 2, 9);
         strobe(4); TIME(UNTIL(SFD)); TIME(UNTIL(!SFD)); TIME(UNTIL(CCA));
         put(0x15, 0x80FF); put(0x11, 0x0AE7); strobe(4); TIME(UNTIL(SFD));",
    );
    // 12 symbols and 5 bytes; 21 bytes; 12 and 8 symbols; 8 symbols and 10 bytes.
    assert_times(&log, &[352, 672, 320, 448]);
}

#[test]
fn a_frame_arrives_with_its_strength_and_verdict_and_can_be_sent_again() {
    let [_, log] = pair("load(0, 2, 1); send(); send();", "_delay_ms(10); report_fifo();");
    assert_eq!(log, [FRAME, FRAME].concat());
}

/// Zeros would keep a CRC good, and so pass a frame whose length byte was raised.
#[test]
fn a_frame_that_outlasts_its_sender_goes_on_with_noise() {
    let sender = "load(0, 2, 19); strobe(4); UNTIL(SFD); __builtin_avr_delay_cycles(3000); strobe(6);";
    let [_, log] = pair(sender, "_delay_ms(10); report_fifo();");
    assert_eq!((log.len(), log[30] & 0x80), (31, 0));
    assert!(log[15..29].iter().filter(|&&byte| byte != 0).count() > 10, "{log:?}");
}

#[test]
fn fifo_rises_with_the_length_and_fifop_with_the_threshold_or_the_end() {
    let wait = "UNTIL(SFD); TIME(UNTIL(FIFO)); TIME(UNTIL(FIFOP));";
    let sender = "load(0, 2, 19); send();";
    assert_times(&pair(sender, wait)[1], &[32, 960]);
    assert_times(&pair(sender, &format!("put(0x1C, 15); {wait}"))[1], &[32, 480]);
    // "Receive mode": not before the address has been recognised.
    assert_times(&pair(sender, &format!("put(0x1C, 1); {wait}"))[1], &[32, 288]);
    let [_, log] =
        pair(sender, "UNTIL(FIFOP); strobe(0x7F); swap(0); report(FIFOP); report(FIFO); put(0, 0);");
    assert_eq!(log, [0, 1]);
}

#[test]
fn address_recognition_drops_frames_for_others() {
    for (to, setup, is_taken) in [
        (2, "", true),
        (0xFFFF, "", true),
        (3, "", false),
        (3, "put(0x11, 0x02E2)", true),
        (2, "ram(0x168, 0); swap(1)", false),
    ] {
        let [_, log] =
            pair(&format!("load(0, {to}, 1); send();"), &format!("{setup}; _delay_ms(8); report_fifo();"));
        assert_eq!(log.len(), if is_taken { FRAME.len() } else { 0 }, "to {to}, {setup}");
    }
}

#[test]
fn an_acknowledgement_follows_its_frame_by_twelve_symbols() {
    let sender = "load(1, 2, 1); send(); TIME(UNTIL(SFD)); UNTIL(FIFOP); report_fifo();";
    for (receiver, control) in
        [("put(0x11, 0x0AF2); _delay_ms(8);", 0x02), ("UNTIL(FIFO); strobe(0x0B); _delay_ms(2);", 0x12)]
    {
        let [log, _] = pair(sender, receiver);
        // 12 symbols, 10 of preamble and SFD, and the latency each way.
        assert_times(&log[..1], &[192 + 160 + 2 * 2]);
        assert_eq!(log[1..5], [5, control, 0, 7]);
        assert!(log[6] & 0x80 != 0);
    }
}

#[test]
fn an_overflow_lowers_fifo_and_stops_reception_until_a_flush() {
    let [_, log] = pair(
        "load(0, 2, 60); send(); send(); _delay_ms(10); load(0, 2, 1); send();",
        "UNTIL(FIFOP && !FIFO); report(get(0x2C)); strobe(0x7F); report(swap(0));
         strobe(8); report(FIFOP); UNTIL(FIFOP); report_fifo();",
    );
    assert_eq!(log, [&[17, 71, 0], &FRAME[..]].concat());
}

#[test]
fn an_underflow_cuts_the_frame_short_and_stays_flagged_until_a_flush() {
    let [sender, receiver] = pair(
        "strobe(0x3E); swap(20); swap(1); send(); report(strobe(0) & 0x20); strobe(9); report(strobe(0) & 0x20);",
        "put(0x11, 0x02E2); UNTIL(FIFOP); report_fifo();",
    );
    assert_eq!((sender, receiver.len(), receiver[20] & 0x80), (vec![0x20, 0], 21, 0));
}

#[test]
fn a_busy_channel_holds_cca_low_and_refuses_stxoncca() {
    let [_, log] = pair(
        "load(0, 3, 100); send();",
        "load(0, 1, 1); report(CCA); report(get(0x13) & 0xFF); UNTIL(!CCA); _delay_ms(1);
         report(get(0x13) & 0xFF); strobe(5); report(strobe(0) & 8); UNTIL(CCA); strobe(5); report(strobe(0) & 8);",
    );
    assert_eq!(log, [1, 256 - 53, 0xF6, 0, 8]);
}

#[test]
fn channels_power_and_bit_errors_decide_what_arrives() {
    let heard = |sender: &str, gain_db: f32, bit_error_rate: f64| {
        let (mut settings, mut link) = (Settings::default(), Link::new(0, 1, bit_error_rate));
        // Under this seed no error falls in the synchronisation header or the length.
        (link.gain_db, settings.seed) = (gain_db, 2);
        settings.graph = Graph::from_links([link]).unwrap();
        let receiver = "put(0x11, 0x02E2); _delay_ms(15); report_fifo();";
        let [_, log] = pair_in(&settings, &format!("{sender}; load(0, 2, 100); send();"), receiver);
        log.last_chunk()
            .map(|&[strength, verdict]| (i16::from(strength as i8) - 45, verdict >> 7, verdict & 0x7F))
    };
    assert_eq!(heard("put(0x15, 0xA0E7)", -60.0, 0.0), Some((-75, 1, 110)));
    assert_eq!(heard("", -90.0, 0.0), Some((-90, 1, 70)));
    assert_eq!(heard("put(0x15, 0xA0E3)", -75.0, 0.0), None);
    assert_eq!(heard("put(0x18, 0x416A)", -55.0, 0.0), None);
    assert_eq!(heard("", -55.0, 0.005), Some((-55, 0, 73)));
}

#[test]
fn two_frames_at_once_corrupt_each_other() {
    let sender = |delay| mote(&format!("start(1); load(0, 2, 40); _delay_us({delay}); send();"));
    let receiver = mote("start(2); _delay_ms(10); report_fifo();");
    let log = results(&motes::run(&Settings::default(), &[sender(1), sender(1300), receiver]), 2);
    assert_eq!((log.len(), log[51] & 0x80), (52, 0));
}
