//! The RFM12B, the RFM69, the nRF24L01+ and the OOK modules. Pages are those of each one's datasheet.

use bitmote_emulator::Board::{self, Jeenode, Moteino, UnoNrf24, UnoOok};
use bitmote_emulator::{MoteConfig, Settings};

use crate::motes::{self, mote_in_c, results};

fn mote((board, body): (Board, &str)) -> MoteConfig {
    let (select, driver) = (if board == UnoNrf24 { 0 } else { 2 }, include_str!("packet_radios.h"));
    mote_in_c(board, &format!("#define SELECT {select}\n{driver} int main(void) {{ {body} }}"))
}

fn logs<const N: usize>(programs: [(Board, &str); N]) -> [Vec<u16>; N] {
    let network = motes::run(&Settings::default(), &programs.map(mote));
    std::array::from_fn(|id| results(&network, id as u32))
}

/// In microseconds, with a few more for the firmware's own work.
#[track_caller]
fn assert_times(log: &[u16], expected: &[u16]) {
    let is_near = |(time, &expected): (&u16, &u16)| (expected - 8..=expected + 12).contains(time);
    assert!(log.len() == expected.len() && log.iter().zip(expected).all(is_near), "{log:?} for {expected:?}");
}

/// Pages 11, 25, 27 and 30.
#[test]
fn an_rfm12b_interrupts_at_power_on_for_each_byte_and_at_its_timer() {
    let [log] = logs([(
        Jeenode,
        "begin(); report(IRQ); report(word(0)); report(IRQ); start_12();
         word(0x823D); TIME(UNTIL(!IRQ)); TIME(word(0xB800); UNTIL(!IRQ)); US(170); report(word(0));
         word(0x8201); word(0xE105); word(0x8203); TIME(UNTIL(!IRQ)); report(word(0));",
    )]);
    assert_eq!([log[0], log[1], log[2], log[5], log[7]], [0, 0x4200, 4, 0xA200, 0x1200]);
    assert_times(&[log[3], log[4], log[6]], &[250 + 162, 162, 10_800]);
}

#[test]
fn an_rfm12b_fills_its_fifo_after_its_own_sync_word_and_overflows_at_17_bits() {
    let sender = (Jeenode, "start_12(); US(500); send_12(5);");
    let [_, prompt, late, other] = logs([
        sender,
        (Jeenode, "start_12(); word(0x82DD); report_12(5);"),
        (
            Jeenode,
            "start_12(); word(0x82DD); UNTIL(!IRQ); US(165); report(word(0)); US(20); report(word(0)); report_12(2);",
        ),
        (
            Jeenode,
            "start_12(); word(0xCE65); word(0x82DD); US(2200); report(word(0)); US(3000); report(word(0));",
        ),
    ]);
    assert_eq!(
        [prompt, late, other],
        [vec![1, 2, 3, 4, 5], vec![0x81C0, 0xA1C0, 1, 2], vec![0x03C0, 0x0200]]
    );
}

/// Pages 12, 37 and 53.
#[test]
fn an_rfm69_sends_its_preamble_sync_word_payload_and_crc_in_their_time() {
    let [log] =
        logs([(Moteino, "start_69(); report(get(0x10)); load_69(3); put_69(1, 0x0C); TIME(UNTIL(IRQ));")]);
    assert_eq!(log[0], 0x24);
    assert_times(&log[1..], &[80 + 65 + 1787]);
}

#[test]
fn an_rfm69s_packet_arrives_under_each_coding_and_filter() {
    let key = "fill(0xBE, 7, 16); put_69(0x3D, 3);";
    for (both, receiver, is_taken) in [
        ("", "", true),
        ("put_69(0x37, 0xB0);", "", true),
        ("put_69(0x37, 0xD0);", "", true),
        (key, "", true),
        ("", "put_69(0x37, 0xD0);", false),
        ("", "put_69(0x37, 0x92); put_69(0x39, 1);", true),
        ("", "put_69(0x37, 0x92); put_69(0x3A, 1);", false),
        ("", "put_69(0x37, 0x94); put_69(0x3A, 1);", true),
        ("", "put_69(0x38, 17);", false),
        ("", "put_69(0x30, 0x65);", false),
        ("", "put_69(0x30, 0x65); put_69(0x2E, 0x89);", true),
        ("", "put_69(8, 0x10);", false),
        ("", "put_69(0x29, 40);", false),
    ] {
        let [_, log] = logs([
            (Moteino, &format!("start_69(); {both} US(600); load_69(18); send_69();")),
            (
                Moteino,
                &format!(
                    "start_69(); {both} {receiver} put_69(1, 0x10); US(12000); report(IRQ); report_69();"
                ),
            ),
        ]);
        let expected = if is_taken { [4, 18].into_iter().chain(1..=18).collect() } else { vec![0] };
        assert_eq!(log, expected, "{both} {receiver}");
    }
}

/// With the key and the block of FIPS 197's appendix C.1, and the first bytes of JeeLabs' table for whitening.
#[test]
fn an_rfm12b_hears_what_an_rfm69_encrypts_or_whitens() {
    let encrypted = "fill(0xBE, 0, 16); put_69(0x3D, 3); put_69(0, 16); for (uint8_t n = 0; n < 16; n++) put_69(0, 17 * n);";
    let whitened = "put_69(0x37, 0x50); put_69(0x38, 4); for (uint8_t n = 0; n < 4; n++) put_69(0, 0);";
    for (load, expected) in [(encrypted, [16, 0x69, 0xC4, 0xE0]), (whitened, [255, 135, 184, 89])] {
        let sender = format!("start_69(); US(600); {load} send_69();");
        assert_eq!(
            logs([(Moteino, &sender), (Jeenode, "start_12(); word(0x82DD); report_12(4);")])[1],
            expected
        );
    }
}

#[test]
fn an_rfm69_takes_an_rfm12bs_bytes_and_holds_their_strength() {
    let receiver =
        "start_69(); put_69(0x37, 0); put_69(0x38, 3); put_69(0x25, 0x40); put_69(1, 0x10); US(400);
                    report(get(0x24)); UNTIL(IRQ); US(2000); report(get(0x24)); report_69();";
    // The floor of -115 dBm, and then 5 dBm less the usual link's 55 dB.
    assert_eq!(
        logs([(Jeenode, "start_12(); US(800); send_12(3);"), (Moteino, receiver)])[1],
        [230, 100, 1, 2, 3]
    );
}

/// Pages 40 and 41.
#[test]
fn an_rfm69_in_listen_mode_takes_only_a_packet_that_it_wakes_for() {
    let receiver = "start_69(); put_69(0x0D, 0x94); put_69(0x0E, 2); put_69(0x0F, 16); put_69(0x25, 0x40); put_69(1, 0x44);
                    US(16000); report_69();";
    for (preamble, expected) in [(3, &[][..]), (60, &[2, 1, 2])] {
        let sender = format!("start_69(); put_69(0x2D, {preamble}); US(3000); load_69(2); send_69();");
        assert_eq!(logs([(Moteino, &sender), (Moteino, receiver)])[1], expected);
    }
}

/// Table 18 on page 40. Each way adds the channel's 4 µs.
#[test]
fn an_nrf24l01s_exchange_takes_the_datasheets_time_at_each_rate() {
    for (setup, micros) in [(0x06, 105 + 73 + 8), (0x0E, (105 + 73) / 2 + 6), (0x26, 4 * (105 + 73) + 8)] {
        let [sender, receiver] = logs([
            (
                UnoNrf24,
                &format!(
                    "start_24(0); put_24(6, {setup}); put_24(4, 0x13); US(200); fill(0xA0, 1, 4); TIME(pulse(); UNTIL(!IRQ));"
                ),
            ),
            (
                UnoNrf24,
                &format!(
                    "start_24(1); put_24(6, {setup}); PORTD = 0x80; US(3000); report(get(9)); report_24();"
                ),
            ),
        ]);
        assert_times(&sender, &[2 * 130 + 2 * 4 + micros]);
        assert_eq!(receiver, [1, 0, 1, 2, 3, 4]);
    }
}

#[test]
fn an_nrf24l01_retries_until_it_gives_up_and_keeps_the_payload() {
    let [log] = logs([(
        UnoNrf24,
        "start_24(0); fill(0xA0, 1, 4); TIME(pulse(); UNTIL(!IRQ)); report(get(7)); report(get(8)); report(get(0x17));",
    )]);
    assert_times(&log[..1], &[4 * (130 + 105 + 250 + 8) + 8]);
    assert_eq!(log[1..], [0x1E, 0x13, 0x01]);
}

#[test]
fn an_nrf24l01_drops_copies_and_acknowledges_nothing_once_its_fifo_is_full() {
    let receiver = (UnoNrf24, "start_24(1); PORTD = 0x80; US(8000); report_24();");
    let deaf = (UnoNrf24, "start_24(0); put_24(2, 0); US(200); fill(0xA0, 9, 1); send_24();");
    assert_eq!(logs([deaf, receiver]), [vec![0x1E], vec![0, 9]]);
    let eager =
        (UnoNrf24, "start_24(0); US(200); for (uint8_t n = 1; n < 5; n++) { fill(0xA0, n, 1); send_24(); }");
    assert_eq!(logs([eager, receiver]), [vec![0x2E, 0x2E, 0x2E, 0x1E], vec![0, 1, 0, 2, 0, 3]]);
}

#[test]
fn an_nrf24l01_answers_on_the_pipe_that_was_addressed_with_that_pipes_payload() {
    let to_pipe_5 = "for (uint8_t n = 0; n < 2; n++) { open(n ? 0x2A : 0x30); swap(0xC6); for (uint8_t k = 0; k < 4; k++) swap(0xC2); close(); }";
    let [sender, receiver] = logs([
        (
            UnoNrf24,
            &format!(
                "start_24(0); {to_pipe_5} US(200); fill(0xA0, 1, 1); send_24(); report_24(); US(200); fill(0xB0, 2, 1); send_24();"
            ),
        ),
        (
            UnoNrf24,
            "start_24(1); put_24(2, 0x3F); fill(0xA9, 7, 1); fill(0xAD, 8, 2); PORTD = 0x80; US(3000); report(get(7)); report_24();",
        ),
    ]);
    assert_eq!([sender, receiver], [vec![0x60, 0, 8, 9, 0x2E], vec![0x6A, 5, 1, 5, 2]]);
}

#[test]
fn an_ook_receiver_gives_noise_until_a_carrier_comes_and_then_its_pulses() {
    let count_edges = "for (uint16_t n = 0, edges = 0, last = 0; n <= 500; n++) { US(10); edges += last != (PINB & 8); last = PINB & 8; if (n == 500) report(edges); }";
    let sender = "DDRB = 0x10; US(8000); PORTB = 0x10; US(1000); PORTB = 0; US(700); PORTB = 0x10; US(300); PORTB = 0;";
    let receiver = format!(
        "TCCR1B = 2; {count_edges} UNTIL(TCNT1 > 17000); UNTIL(!(PINB & 8)); TIME(UNTIL(PINB & 8)); TIME(UNTIL(!(PINB & 8))); {count_edges}"
    );
    let [_, log] = logs([(UnoOok, sender), (UnoOok, &receiver)]);
    assert!(log[0] > 8 && log[3] == 0, "{log:?}");
    assert_times(&log[1..3], &[700, 300]);
}
