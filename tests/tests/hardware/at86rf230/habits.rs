//! What TinyOS's and Contiki's drivers do and rely on, and the packet events that it gives.

use bitmote_emulator::tooling::Edit;
use bitmote_emulator::{Engine, EventKind, Network, Settings, Tick};

use super::{alone, mote, pair};
use crate::motes::results;

#[test]
fn tinyos_writes_straight_after_a_reset_and_sleeps_straight_after_force_trx_off() {
    let log = alone(
        "power();
         for (uint8_t n = 2; n; n--) {
             PORTA = 0; SLP_TR(0); WAIT(n == 2 ? 6 : 520); PORTA = 0x40; put(3, 0); put(2, TRX_OFF); WAIT(510);
             report(get(3)); put(2, RX_ON); await(PLL_LOCK); report(status());
             put(2, FORCE_TRX_OFF); SLP_TR(1); WAIT(5); report(get(0x1C));
         }",
    );
    assert_eq!(log, [0, 6, 0, 0, 6, 0]);
}

#[test]
fn tinyos_takes_back_a_command_that_met_a_reception() {
    let [_, log] = pair(
        "load(1, 2, 20); send();",
        "go(RX_AACK_ON); UNTIL(status() == 0x11); put(2, TX_ARET_ON); report(status()); put(2, RX_AACK_ON);
         await(TRX_END); WAIT(700); report(status()); put(2, TX_ARET_ON); report(status());",
    );
    assert_eq!(log, [0x11, 0x16, 0x19]);
}

#[test]
fn the_radio_outlives_a_reset_of_the_cpu() {
    let log = alone(
        "if (!(MCUSR & 1 << WDRF)) { start(0x55); go(RX_ON); WDTCSR = 1 << WDE; for (;;) {} }
         MCUSR = 0; WDTCSR = 1 << WDCE | 1 << WDE; WDTCSR = 0;
         pins(); report(status()); report(get(0x20));",
    );
    assert_eq!(log, [6, 0x55]);
}

#[test]
fn a_frame_that_a_halted_cpu_left_half_received_is_not_acknowledged_after_a_reset() {
    let motes = vec![
        mote(
            "start(1); go(TX_ARET_ON); put(0x2C, 0);
              for (uint8_t n = 2; n; n--) { WAIT(9000); load(1, 2, 40); send(); report(get(2) >> 5); }",
        ),
        mote(
            "if (!(MCUSR & 1 << PORF)) { pins(); await(TRX_END); WAIT(900); return 0; }
              MCUSR = 0; start(2); go(RX_AACK_ON); UNTIL(status() == 0x11);",
        ),
    ];
    let [reference, fast] = [Engine::Reference, Engine::Fast].map(|engine| {
        let mut settings = Settings::default();
        settings.engine = engine;
        let mut network = Network::new(settings, motes.clone()).unwrap();
        network.run_collecting(Tick(72_000));
        network.edit(1, &Edit::Reset);
        network.run_collecting(Tick(200_000));
        (results(&network, 0), network.digest())
    });
    // NO_ACK, and then SUCCESS.
    assert_eq!((&fast.0[..], fast.1), (&[5, 0][..], reference.1));
}

#[test]
fn a_frame_counts_as_received_once_however_firmware_reads_it() {
    let read = |count: u8| format!("begin(0x20); for (uint8_t n = {count}; n; n--) swap(0); PORTB |= 1;");
    let by_sram = "begin(0); for (uint8_t n = 6; n; n--) swap(0); begin(0); swap(5); for (uint8_t n = 7; n; n--) swap(0);";
    for (reading, expected) in [
        (read(14), 1),
        (read(14).repeat(2), 1),
        (read(11), 1),
        (read(1) + &read(13), 1),
        (by_sram.into(), 1),
        (read(10), 0),
    ] {
        let motes = vec![
            mote("start(1); go(PLL_ON); WAIT(500); load(0, 2, 1); send();"),
            mote(&format!("start(2); go(RX_ON); await(TRX_END); {reading}")),
        ];
        let (_, events) = Network::new(Settings::default(), motes).unwrap().run_collecting(Tick(100_000));
        let received = events.iter().filter(|event| matches!(event.kind, EventKind::PacketReceived { .. }));
        assert_eq!(received.count(), expected, "{reading}");
    }
}
