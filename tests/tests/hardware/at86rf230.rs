//! The AT86RF230 on IRIS's pins. The model's source and docs/fidelity/radios.md say where each figure is from.

mod extended;
mod habits;

use bitmote_emulator::{Board, Graph, Link, Load, MoteConfig, Settings, Ticks};

use crate::motes::{self, mote_in_c, results};

const DRIVER: &str = include_str!("at86rf230.h");
/// What `load(0, 2, 1)` leaves in a receiver's buffer, with its FCS and the best LQI.
const FRAME: [u16; 14] = [12, 0x41, 0x88, 7, 0x22, 0, 2, 0, 9, 0, 0, 0xE1, 0x84, 255];

fn mote(body: &str) -> MoteConfig {
    mote_in_c(Board::Iris, &format!("{DRIVER} int main(void) {{ {body} }}"))
}

fn alone(body: &str) -> Vec<u16> {
    results(&motes::run(&Settings::default(), &[mote(body)]), 0)
}

/// Mote 0 has address 1, and is in PLL_ON. Mote 1 has address 2, and a head start.
fn pair_in(settings: &Settings, sender: &str, receiver: &str) -> [Vec<u16>; 2] {
    let motes =
        [mote(&format!("start(1); go(PLL_ON); WAIT(500); {sender}")), mote(&format!("start(2); {receiver}"))];
    let network = motes::run(settings, &motes);
    [0, 1].map(|id| results(&network, id))
}

fn pair(sender: &str, receiver: &str) -> [Vec<u16>; 2] {
    pair_in(&Settings::default(), sender, receiver)
}

/// Links both ways between motes 0 and 1.
fn linked(gain_db: f32, bit_error_rate: f64) -> Settings {
    let mut settings = Settings::default();
    let links = [(0, 1), (1, 0)].map(|(from, to)| {
        let mut link = Link::new(from, to, bit_error_rate);
        link.gain_db = gain_db;
        link
    });
    settings.graph = Graph::from_links(links).unwrap();
    settings
}

/// `TIME` reports cycles. They are compared as microseconds, give or take the firmware's polling over SPI.
#[track_caller]
fn assert_times(log: &[u16], expected: &[u16]) {
    let micros: Vec<_> = log.iter().map(|&cycles| f64::from(cycles) / 7.3728).collect();
    let is_near = |(time, &expected): (&f64, &u16)| (-7.0..14.0).contains(&(time - f64::from(expected)));
    assert!(
        log.len() == expected.len() && micros.iter().zip(expected).all(is_near),
        "{micros:?} for {expected:?}"
    );
}

#[test]
fn registers_have_their_defaults_keep_only_their_own_bits_and_are_reset() {
    let log = alone(
        "power(); report(status()); report(get(0x1C)); report(get(0x1E)); report(get(8));
         put(0x1C, 9); report(get(0x1C)); put(5, 0xFF); report(get(5));
         PORTA = 0; PORTA = 0x40; report(get(5)); report(status());
         go(TRX_OFF); go(RX_ON); put(9, 1); PORTA = 0; PORTA = 0x40; WAIT(40); report(get(9)); report(status());",
    );
    assert_eq!(log, [0, 2, 0x1F, 0x2B, 2, 0x8F, 0, 0, 0xC7, 8]);
}

#[test]
fn each_change_of_state_takes_its_time() {
    let log = alone(
        "power(); put(2, TRX_OFF); TIME(UNTIL(status() == TRX_OFF));
         put(2, PLL_ON); TIME(UNTIL(IRQ)); causes(); put(2, RX_ON); TIME(UNTIL(status() == RX_ON));
         put(8, 0x2C); TIME(UNTIL(IRQ)); put(2, FORCE_TRX_OFF); TIME(UNTIL(status() == TRX_OFF));
         SLP_TR(1); WAIT(50); SLP_TR(0); TIME(UNTIL(status() == TRX_OFF));",
    );
    assert_times(&log, &[510, 180, 1, 150, 1, 880]);
}

#[test]
fn a_sleep_keeps_the_registers_and_loses_the_buffer() {
    let log = alone(
        "start(0x55); load(0, 2, 1); SLP_TR(1); report(get(0x20)); SLP_TR(0); WAIT(900);
         report(get(0x20)); begin(0x20); report(swap(0));",
    );
    assert_eq!(log, [0, 0x55, 0]);
}

#[test]
fn irq_stays_high_until_its_status_is_read_and_a_masked_cause_leaves_no_trace() {
    let log = alone(
        "start(1); put(2, PLL_ON); WAIT(300); report(IRQ); report(causes()); report(IRQ); report(causes());
         put(0x0E, TRX_END); put(8, 0x2C); WAIT(300); report(IRQ); report(causes());",
    );
    assert_eq!(log, [1, 1, 0, 0, 0, 0]);
}

#[test]
fn a_frame_arrives_with_its_crc_quality_strength_and_energy_and_can_be_sent_again() {
    let take =
        "await(RX_START); report(status()); report(get(6)); await(TRX_END); report(get(6)); report(get(7));
                report_frame();";
    let [_, log] = pair("load(0, 2, 1); send(); WAIT(500); send();", &format!("go(RX_ON); {take} {take}"));
    // 3 dBm less 55 dB is 39 dB above -91 dBm.
    assert_eq!(log, [&[1, 14, 0x80, 39], &FRAME[..]].concat().repeat(2));
}

/// TinyOS's time stamps rely on all three.
#[test]
fn interrupts_come_at_fixed_times_after_slp_tr() {
    let sender = "load(0, 2, 9); UNTIL(TCNT1 > 30000); pulse(); TIME(UNTIL(IRQ));";
    let receiver = "go(RX_ON); UNTIL(TCNT1 > 30000); TIME(UNTIL(IRQ)); causes(); UNTIL(IRQ); report(TCNT1);";
    // 16 us, and then 26 bytes. RX_START is 8 us after the fifth, and TRX_END 16 us after the last.
    assert_times(&pair(sender, receiver).concat(), &[16 + 832, 16 + 160 + 8, 16 + 832 + 16]);
}

/// TinyOS and Contiki both send in this way.
#[test]
fn a_frame_may_be_written_after_its_start_and_a_command_waits_for_its_end() {
    let [sender, receiver] = pair(
        "pulse(); load(0, 2, 1); put(2, RX_ON); report(status()); UNTIL(IRQ); report(causes()); WAIT(40);
         report(status());",
        "go(RX_ON); await(RX_START); put(2, PLL_ON); report(status()); await(TRX_END); report(status());
         report_frame();",
    );
    assert_eq!((sender, receiver), (vec![2, 8, 6], [&[1, 9], &FRAME[..]].concat()));
}

/// All that is sent of it is zeros, whose CRC is good so far.
#[test]
fn force_trx_off_cuts_a_frame_short() {
    let [sender, receiver] = pair(
        "begin(0x40); swap(0); swap(40); pulse(); WAIT(600); put(2, FORCE_TRX_OFF); WAIT(2000); report(causes());",
        "go(RX_ON); await(TRX_END); report(get(6) >> 7);",
    );
    assert_eq!((sender, receiver), (vec![0], vec![0]));
}

#[test]
fn sram_reaches_into_a_frame_and_without_the_automatic_crc_the_buffer_gives_the_fcs() {
    let [_, log] = pair(
        "put(5, 0); load(0, 2, 1); begin(0x40); swap(10); swap(0x77); swap(1); swap(2); put(2, TX_START);
         await(TRX_END);",
        "go(RX_ON); await(TRX_END); report(get(6) >> 7); begin(0); swap(8);
         for (uint8_t n = 5; n; n--) report(swap(0));",
    );
    assert_eq!(log, [0, 0, 0x77, 1, 2, 255]);
}

#[test]
fn the_next_frame_overwrites_the_buffer_and_a_read_that_overtakes_it_is_flagged() {
    let [_, log] = pair(
        "load(0, 2, 20); send(); load(0, 3, 20); send();",
        "go(RX_ON); await(TRX_END); await(RX_START); WAIT(80); begin(0x20); for (uint8_t n = 20; n; n--) swap(0);
         report(causes()); await(TRX_END); begin(0); swap(5); report(swap(0));",
    );
    assert_eq!(log, [0x40, 3]);
}

#[test]
fn slp_tr_stops_the_clock_of_a_receiver_until_a_frame_comes() {
    let look = "SLP_TR(1); report(status()); await(TRX_END); report(status());";
    assert_eq!(pair("load(0, 2, 1); send();", &format!("go(RX_ON); {look}"))[1], [0x1C, 6]);
    assert_eq!(pair("load(0, 2, 1); send();", &format!("go(RX_AACK_ON); {look}"))[1], [0x1D, 0x16]);
}

#[test]
fn each_mode_of_cca_judges_energy_and_carrier_in_its_own_way() {
    let assess = "for (uint8_t mode = 1; mode < 4; mode++) {
                      put(8, 0x8B | mode << 5); report(get(1) >> 6); WAIT(140); report(get(1) >> 6);
                  }
                  put(7, 0); WAIT(150); report(get(7));";
    let (clear, busy) = (3, 2);
    // The threshold is -77 dBm.
    for (gain_db, verdicts, energy) in
        [(-55.0, [busy; 3], 39), (-83.0, [clear, busy, clear], 11), (-110.0, [clear; 3], 0)]
    {
        let receiver = format!("go(RX_ON); WAIT(1500); {assess}");
        let [_, log] = pair_in(&linked(gain_db, 0.0), "load(0, 2, 100); send();", &receiver);
        assert_eq!(log, [verdicts.map(|verdict| [0, verdict]).concat(), vec![energy]].concat(), "{gain_db}");
    }
    assert_times(&alone("start(1); go(RX_ON); put(8, 0xAB); TIME(UNTIL(get(1) & 0x80));"), &[140]);
}

#[test]
fn channels_power_and_bit_errors_decide_what_arrives() {
    let heard = |sender: &str, gain_db: f32, bit_error_rate: f64| {
        let receiver = "go(RX_ON); WAIT(8000); if (causes() & TRX_END) {
                            report(get(7)); report(get(6) >> 7); begin(0); swap(111); report(swap(0));
                        }";
        let mut settings = linked(gain_db, bit_error_rate);
        // Under this seed no error falls in the synchronisation header or the length.
        settings.seed = 2;
        let [_, log] = pair_in(&settings, &format!("{sender}; load(0, 2, 100); send();"), receiver);
        log
    };
    assert_eq!(heard("put(5, 0x8F)", -60.0, 0.0), [14, 1, 255]);
    // It hears down to -101 dBm, which is 6 dB below a CC2420.
    assert_eq!(heard("", -101.0, 0.0), [0, 1, 51]);
    assert_eq!(heard("", -105.0, 0.0), [0; 0]);
    assert_eq!(heard("put(8, 0x2C)", -55.0, 0.0), [0; 0]);
    assert_eq!(heard("", -55.0, 0.005), [39, 0, 98]);
}

#[test]
fn the_battery_monitor_compares_three_volts_and_interrupts_as_it_falls() {
    let log = alone(
        "start(1); put(0x11, 0x15); report(get(0x11)); report(IRQ); put(0x11, 0x17); report(get(0x11)); report(causes());",
    );
    assert_eq!(log, [0x35, 0, 0x17, 0x80]);
}

#[test]
fn each_state_draws_its_own_current() {
    for (state, load, milliamps) in [
        ("SLP_TR(1)", Load::RadioSleep, 0.00002),
        ("", Load::RadioIdle, 1.5),
        ("go(RX_ON)", Load::RadioReceive, 15.5),
        ("go(PLL_ON); put(5, 0x8F); load(0, 2, 110); send()", Load::RadioTransmit, 9.5),
    ] {
        let network = motes::run(&Settings::default(), &[mote(&format!("start(1); {state}; WAIT(4000);"))]);
        let mote = network.mote(0).unwrap();
        let found = mote.joules(load) / 3.0 / (mote.time_in(load).0 as f64 / 4e6) * 1e3;
        assert!(
            mote.time_in(load) > Ticks::from_millis(3) && (found / milliamps - 1.0).abs() < 0.01,
            "{found}"
        );
    }
}
