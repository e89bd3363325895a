//! The CC1000 on MICA2's pins. Quoted titles are sections of its datasheet.

use bitmote_emulator::{Board, Graph, Link, MoteConfig, Settings, Ticks};

use crate::motes::{self, mote_in_c, results};

/// Timer 1 counts 64 cycles, which is 8.68 us.
const DRIVER: &str = include_str!("cc1000.h");

fn mote(body: &str) -> MoteConfig {
    mote_in_c(Board::Mica2, &format!("{DRIVER} int main(void) {{ start(); {body} }}"))
}

/// A mote whose fuses select the internal oscillator, at 1, 2, 4 or 8 MHz.
pub fn on_rc_oscillator(board: Board, megahertz: u8, source: &str) -> MoteConfig {
    let low = 0xE1 + megahertz.ilog2();
    mote_in_c(board, &format!("FUSES = {{{low}, 0xD9, 0xFF}}; {source}"))
}

fn alone(body: &str) -> Vec<u16> {
    results(&motes::run(&Settings::default(), &[mote(body)]), 0)
}

/// What a receiver makes of `0x1234` behind a preamble: how often it finds it plain and inverted, and the
/// strongest signal that it reads.
fn exchange(settings: &Settings, sender: &str, receiver: &str) -> Vec<u16> {
    let sender = mote(&format!("{sender}; transmit(); _delay_ms(10); send_word(0x1234); put(0, 0x3F);"));
    results(&motes::run(settings, &[sender, mote(&format!("{receiver}; receive(); search(0x1234, 60);"))]), 1)
}

#[test]
fn registers_read_back_and_a_reset_restores_their_defaults() {
    let log = alone(
        "put(9, 0x5A); put(0x42, 0x3F); report(get(9)); report(get(0x42)); put(0, 0x3A); report(get(9));",
    );
    assert_eq!(log, [0x5A, 0x3F, 0xCA]);
}

#[test]
fn calibration_takes_34_ms_at_one_megahertz_and_only_then_is_there_lock() {
    let log = alone(
        "put(13, 0x10); receive(); _delay_ms(1); report(get(13) & 3); report(PINA >> 6 & 1);
         put(14, 0xA6); TCNT1 = 0; while (!(get(14) & 8)) {} report(TCNT1);
         put(14, 0x26); report(get(13) & 3); report(PINA >> 6 & 1);
         put(0, 0xE1); report(get(13) & 3);",
    );
    // The reference is 1.2288 MHz: 27.67 ms.
    assert!((3187..3200).contains(&log[2]), "{log:?}");
    assert_eq!([&log[..2], &log[3..]].concat(), [0, 0, 3, 1, 0]);
}

/// LOCK_SELECT 9 is a Manchester violation, 13 the averaging filter's lock, and 14 a divider.
#[test]
fn chp_out_can_show_a_sender() {
    let read = "for (uint8_t select = 9; select < 15; select += select == 9 ? 4 : 1) {
                    put(13, select << 4); report(PINA >> 6 & 1);
                }";
    let sender = mote("transmit(); _delay_ms(10); put(0, 0x3F);");
    let receiver = mote(&format!("receive(); _delay_ms(5); {read} _delay_ms(10); {read}"));
    assert_eq!(results(&motes::run(&Settings::default(), &[sender, receiver]), 1), [0, 1, 0, 1, 0, 0]);
}

#[test]
fn the_crystal_starts_in_one_and_a_half_milliseconds() {
    let log = alone("put(0, 0x3F); put(0, 0x11); TCNT1 = 0; while (!(PINB & 2)) {} report(TCNT1);");
    assert!((170..178).contains(&log[0]), "{log:?}");
}

#[test]
fn the_data_clock_follows_the_baud_rate_and_halves_for_manchester() {
    // 16 bytes, in units of 64 cycles: 19,200, 38,400 and 2,400 bit/s.
    for (modem, expected) in [(0x55, 768), (0x51, 384), (0x37, 6144)] {
        let log = alone(&format!(
            "put(17, {modem}); receive(); swap(0); TCNT1 = 0; for (int i = 0; i < 16; i++) swap(0); report(TCNT1);"
        ));
        assert!(log[0].abs_diff(expected) <= 1, "{modem:#x}: {log:?}");
    }
}

#[test]
fn an_idle_channel_gives_noise_at_the_floor() {
    let log = alone(
        "receive(); uint16_t ones = 0; for (int i = 0; i < 250; i++) ones += __builtin_popcount(swap(0));
         report(ones); report(convert(0)); put(10, 0); report(convert(0));",
    );
    assert!((930..1070).contains(&log[0]) && (354..376).contains(&log[1]) && log[2] == 0, "{log:?}");
}

#[test]
fn a_local_oscillator_above_the_signal_inverts_it() {
    let settings = Settings::default();
    assert_eq!(exchange(&settings, "", "")[..2], [0, 1]);
    assert_eq!(exchange(&settings, "", "tune(1, 432852000)")[..2], [1, 0]);
    assert_eq!(exchange(&settings, "put(17, 0x51)", "put(17, 0x51)")[..2], [0, 1]);
}

#[test]
fn another_frequency_rate_or_coding_is_not_received() {
    for (sender, is_felt) in [
        ("tune(4, 433500000)", false),
        ("put(11, 0)", false),
        ("put(17, 0x45)", true),
        ("put(17, 0x51)", true),
    ] {
        let log = exchange(&Settings::default(), sender, "");
        assert_eq!((log[0], log[1], log[2] < 300), (0, 0, is_felt), "{sender}");
    }
}

#[test]
fn signal_strength_follows_output_power_and_the_links_gain() {
    // "RSSI output": P = -51.3 V - 49.2 dBm. These are -70, -90 and -60 dBm, and one below the floor.
    for (power, gain, expected) in
        [(0x0F, -70.0, Some(138)), (0x01, -70.0, Some(271)), (0xFF, -70.0, Some(71)), (0x01, -90.0, None)]
    {
        let (mut settings, mut link) = (Settings::default(), Link::new(0, 1, 0.0));
        link.gain_db = gain;
        settings.graph = Graph::from_links([link]).unwrap();
        let log = exchange(&settings, &format!("put(11, {power})"), "");
        assert_eq!((log[1] == 1).then_some(log[2]), expected, "{power:#x} over {gain} dB: {log:?}");
    }
}

#[test]
fn the_receivers_clock_follows_a_drifting_sender() {
    let mut sender = mote("transmit(); for (int i = 0; i < 20; i++) send_word(0x1234); put(0, 0x3F);");
    sender.set_drift(5000, 0).unwrap();
    let network = motes::run(&Settings::default(), &[sender, mote("receive(); search(0x1234, 400);")]);
    assert_eq!(results(&network, 1)[..2], [0, 20]);
}

/// The delays in TinyOS's `SysTimeStampingM.nc`, measured on MICA2s, put 136 us between the edge of DCLK that
/// takes a bit and the one that gives it. A quarter of a bit, 13 us, passes before the receiver samples.
#[test]
fn a_bit_takes_136_microseconds_from_edge_to_edge_unless_the_delay_is_chosen() {
    let edge = "while (PINB & 2) {} while (!(PINB & 2)) {}";
    let sender = mote(&format!(
        "TCCR3B = 2; put(0, 0xE1); DDRB = 8; for (uint8_t n = 0; n < 200; n++) {{ {edge} PORTB ^= 8; }}
         {edge} {edge} report(TCNT3); _delay_ms(2); put(0, 0x3F);"
    ));
    let receiver = mote(&format!(
        "TCCR3B = 2; put(0, 0x11);
         for (uint8_t last = 0, run = 0;;) {{
             {edge} uint16_t now = TCNT3; uint8_t bit = PINB & 4;
             if (bit == last && run > 100) {{ report(now); break; }}
             run = bit == last ? 0 : run + 1; last = bit;
         }}"
    ));
    // Timer 3 counts at 921.6 kHz.
    for (delay, counts) in [(Settings::default().radio_delay, 125), (Ticks(492), 125), (Ticks(20), 17)] {
        let mut settings = Settings::default();
        settings.radio_delay = delay;
        let network = motes::run(&settings, &[sender.clone(), receiver.clone()]);
        let taken = results(&network, 1)[0] - results(&network, 0)[0];
        assert!(taken.abs_diff(counts) <= 2, "{delay:?}: {taken}");
    }
}

#[test]
fn the_radio_keeps_its_own_time_beside_a_cpu_on_the_rc_oscillator() {
    let on = |megahertz, body: &str| {
        on_rc_oscillator(Board::Mica2, megahertz, &format!("{DRIVER} int main(void) {{ start(); {body} }}"))
    };
    for megahertz in [1, 8] {
        // 16 bytes take 6,667 us. Timer 1 counts 64 cycles.
        let timer = on(
            megahertz,
            "receive(); swap(0); TCNT1 = 0; for (int i = 0; i < 16; i++) swap(0); report(TCNT1);",
        );
        let counts = results(&motes::run(&Settings::default(), &[timer]), 0)[0];
        assert!(counts.abs_diff(6667 * u16::from(megahertz) / 64) <= 1, "{megahertz} MHz: {counts}");
    }
    let sending = "transmit(); _delay_ms(10); for (int i = 0; i < 9; i++) send_word(0x1234); put(0, 0x3F);";
    let receiving = "receive(); search(0x1234, 150);";
    for motes in [[on(8, sending), mote(receiving)], [mote(sending), on(8, receiving)]] {
        assert_eq!(results(&motes::run(&Settings::default(), &motes), 1)[..2], [0, 9]);
    }
    // At 1 MHz the CPU has time only to store what it receives.
    let slow = on(1, "receive(); for (uint8_t n = 0; n < 100; n++) report(swap(0));");
    let sender = mote("transmit(); for (uint8_t n = 0; n < 250; n++) swap(0xAA); put(0, 0x3F);");
    let log = results(&motes::run(&Settings::default(), &[sender, slow]), 1);
    assert!([0x55, 0xAA].contains(&log[5]) && log[5..].iter().all(|&byte| byte == log[5]), "{log:x?}");
}

/// The ratio of 6 dB is assumed.
#[test]
fn a_sender_is_heard_through_one_that_is_six_decibels_weaker() {
    let sender = mote("transmit(); _delay_ms(10); send_word(0x1234); put(0, 0x3F);");
    let jammer = mote("transmit(); _delay_us(40); for (uint8_t n = 0; n < 50; n++) swap(n); put(0, 0x3F);");
    let motes = [mote("receive(); search(0x1234, 60);"), sender, jammer];
    for (jammers_gain, found) in [(-66.5, 1), (-65.5, 0)] {
        let (mut settings, mut links) = (Settings::default(), [1, 2].map(|from| Link::new(from, 0, 0.0)));
        (links[0].gain_db, links[1].gain_db) = (-60.0, jammers_gain);
        settings.graph = Graph::from_links(links).unwrap();
        assert_eq!(results(&motes::run(&settings, &motes), 0)[1], found, "{jammers_gain} dB");
    }
}

#[test]
fn a_trace_of_noise_shows_in_the_signal_strength_and_drowns_a_weaker_sender() {
    // The sender's -55 dBm reads 38, and -50 dBm reads 5.
    for (noise, expected) in [(-70, [0, 1, 38]), (-50, [0, 0, 5])] {
        let mut settings = Settings::default();
        settings.graph = Graph::default().with_noise(radio_channel::Noise::from_trace(vec![noise]));
        assert_eq!(exchange(&settings, "", ""), expected, "{noise} dBm");
    }
}
