//! RX_AACK and TX_ARET, with another AT86RF230 and with a CC2420.

use bitmote_emulator::{Board, Settings};

use super::{FRAME, alone, assert_times, linked, mote, pair, pair_in};
use crate::motes::{self, mote_in_c, results};

/// No random wait comes before the first CCA.
const ARET: &str = "put(0x2E, 0); go(TX_ARET_ON);";
const OUTCOME: &str = "report(get(2) >> 5);";
const SUCCESS: u16 = 0;
const DATA_PENDING: u16 = 1;
const CHANNEL_ACCESS_FAILURE: u16 = 3;
const NO_ACK: u16 = 5;
/// Reports how many frames end within 20 ms.
const COUNT: &str = "uint8_t count = 0;
    for (uint8_t n = 200; n; n--) { WAIT(100); count += causes() >> 3 & 1; }
    report(count);";

#[test]
fn the_filter_passes_only_good_frames_for_this_mote() {
    let to_coordinator =
        "begin(0x60); swap(9); swap(1); swap(0x80); swap(7); swap(0x22); swap(0); swap(9); swap(0);";
    let beacon = "begin(0x60); swap(9); swap(0); swap(0x80); swap(7); swap(0x33); swap(0); swap(9); swap(0);";
    let to_extended = "begin(0x60); swap(15); swap(1); swap(0x0C); swap(7); swap(0x22); swap(0); swap(5);
                       for (uint8_t n = 7; n; n--) swap(0);";
    for (frame, setup, is_taken) in [
        ("load(0, 2, 1);", "", true),
        ("load(0, 0xFFFF, 1);", "", true),
        ("load(0, 3, 1);", "", false),
        ("load(0, 2, 1);", "put(0x22, 1);", false),
        ("put(5, 0); load(0, 2, 1);", "", false),
        ("begin(0x60); swap(5); swap(2); swap(0); swap(7);", "", false),
        (to_extended, "", false),
        (to_extended, "put(0x24, 5);", true),
        (to_coordinator, "", false),
        (to_coordinator, "put(0x2E, 8);", true),
        (beacon, "", false),
        (beacon, "put(0x22, 0xFF); put(0x23, 0xFF);", true),
    ] {
        let receiver = format!("{setup} go(RX_AACK_ON); WAIT(3000); report(causes());");
        let [_, log] = pair(&format!("{frame} PORTB |= 1; send();"), &receiver);
        assert_eq!(log, [8 * u16::from(is_taken)], "{frame} {setup}");
    }
}

#[test]
fn an_acknowledgement_follows_by_twelve_symbols_and_leaves_the_buffer_alone() {
    let [sender, receiver] = pair(
        "load(1, 2, 1); pulse(); put(2, RX_ON); UNTIL(IRQ); TIME(causes(); UNTIL(IRQ)); await(TRX_END); report_frame();",
        "go(RX_AACK_ON); await(TRX_END); report(status()); WAIT(600); report(status()); report(causes());
         report_frame();",
    );
    // The delay one way, 12 symbols, 10 of preamble and SFD, and RX_START's latency.
    assert_times(&sender[..1], &[4 + 192 + 160 + 8]);
    assert_eq!(sender[1..5], [5, 2, 0, 7]);
    assert_eq!(receiver[..7], [0x11, 0x16, 0, 12, 0x61, 0x88, 7]);
}

#[test]
fn a_transaction_ends_with_its_acknowledgement_or_after_its_retries() {
    let sender = |setup: &str| {
        format!("{ARET} {setup} pulse(); {OUTCOME} report(status()); await(TRX_END); {OUTCOME}")
    };
    let data_request = "load(1, 2, 1); begin(0x40); swap(1); swap(0x63); begin(0x40); swap(10); swap(4);";
    for (setup, receiver, outcome, frames) in [
        ("load(1, 2, 1);", "go(RX_AACK_ON);", SUCCESS, 1),
        ("load(0, 2, 1);", "go(RX_ON);", SUCCESS, 1),
        ("load(1, 2, 1);", "go(RX_ON);", NO_ACK, 4),
        ("put(0x2C, 0x58); load(1, 2, 1);", "go(RX_ON);", NO_ACK, 6),
        ("put(0x2C, 0x5E); load(1, 2, 1);", "go(RX_ON);", NO_ACK, 1),
        ("load(1, 0xFFFF, 1);", "go(RX_AACK_ON);", NO_ACK, 4),
        ("load(1, 2, 1);", "put(0x2E, 0x20); go(RX_AACK_ON);", SUCCESS, 1),
        (data_request, "put(0x2E, 0x20); go(RX_AACK_ON);", DATA_PENDING, 1),
        (data_request, "go(RX_AACK_ON);", SUCCESS, 1),
    ] {
        let logs = pair(&sender(setup), &format!("{receiver} {COUNT}"));
        assert_eq!(logs, [vec![7, 0x12, outcome], vec![frames]], "{setup} {receiver}");
    }
}

#[test]
fn a_transaction_takes_a_cca_and_the_wait_for_an_acknowledgement() {
    let log = alone(&format!(
        "start(1); go(PLL_ON); {ARET} put(0x2C, 0); load(0, 2, 9); pulse(); TIME(UNTIL(IRQ)); causes();
         load(1, 2, 9); pulse(); TIME(UNTIL(IRQ));"
    ));
    assert_times(&log, &[8 + 128 + 16 + 832, 8 + 128 + 16 + 832 + 864]);
}

#[test]
fn an_acknowledgement_of_another_frame_is_ignored() {
    for (sequence, outcome) in [(7, SUCCESS), (8, NO_ACK)] {
        let [log, _] = pair(
            &format!("{ARET} put(0x2C, 0); load(1, 2, 1); send(); {OUTCOME}"),
            &format!(
                "go(RX_ON); await(TRX_END); go(PLL_ON); WAIT(100); pulse();
                 begin(0x60); swap(5); swap(2); swap(0); swap({sequence}); await(TRX_END);"
            ),
        );
        assert_eq!(log, [outcome]);
    }
}

#[test]
fn a_busy_channel_fails_a_transaction_unless_its_back_offs_outlast_the_frame() {
    for (setup, gain_db, outcome) in [
        ("put(0x2C, 2);", -55.0, CHANNEL_ACCESS_FAILURE),
        ("put(0x2C, 2);", -90.0, SUCCESS),
        ("put(0x2C, 0x0A); put(0x2E, 0xC0);", -55.0, SUCCESS),
    ] {
        let contender = format!("{ARET} {setup} load(0, 1, 1); WAIT(1500); send(); {OUTCOME}");
        let [_, log] = pair_in(&linked(gain_db, 0.0), "load(0, 3, 110); send();", &contender);
        assert_eq!(log, [outcome], "{setup} {gain_db}");
    }
}

#[test]
fn back_offs_are_whole_periods_that_differ_by_mote_and_seed() {
    let program = mote(
        "start(1); go(TX_ARET_ON); load(0, 2, 1); for (uint8_t n = 60; n; n--) { pulse(); TIME(UNTIL(IRQ)); causes(); WAIT(40); }",
    );
    let periods = |seed, id| {
        let mut settings = linked(-120.0, 0.0);
        settings.seed = seed;
        let log = results(&motes::run(&settings, &[program.clone(), program.clone()]), id);
        let periods = log.into_iter().map(|cycles| (f64::from(cycles) / 7.3728 - 152.0 - 576.0) / 320.0);
        assert!(periods.clone().all(|periods| (periods - periods.round()).abs() < 0.02));
        periods.map(|periods| periods.round() as u8).collect::<Vec<_>>()
    };
    let first = periods(1, 0);
    assert!((0..9).all(|count| first.contains(&count) == (count < 8)), "{first:?}");
    assert!(first != periods(1, 1) && first != periods(2, 0));
}

#[test]
fn it_exchanges_frames_and_acknowledgements_with_a_cc2420() {
    let micaz = |body: &str| {
        let driver = include_str!("../cc2420.h");
        mote_in_c(Board::Micaz, &format!("{driver} int main(void) {{ start(2); put(0x11, 0x0AF2); {body} }}"))
    };
    // Both are on channel 11.
    let run = |motes| [0, 1].map(|id| results(&motes::run(&Settings::default(), motes), id));
    let to_micaz = [
        mote(&format!("start(1); {ARET} WAIT(3000); load(1, 2, 1); send(); {OUTCOME}")),
        micaz("UNTIL(FIFOP); report_fifo();"),
    ];
    let [outcome, fifo] = run(&to_micaz);
    assert_eq!((outcome, &fifo[2..11], fifo[12] >> 7), (vec![SUCCESS], &FRAME[2..11], 1));

    let to_iris = [
        mote("start(2); go(RX_AACK_ON); await(TRX_END); report_frame();"),
        micaz("load(1, 2, 1); send(); UNTIL(FIFOP); report_fifo();"),
    ];
    let [frame, ack] = run(&to_iris);
    assert_eq!((&frame[2..11], &ack[..4], ack[5] >> 7), (&FRAME[2..11], &[5, 2, 0, 7][..], 1));
}
