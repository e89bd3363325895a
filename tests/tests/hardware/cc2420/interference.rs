//! The CC2420 among other senders, and in noise.

use bitmote_emulator::{Engine, Graph, Link, Network, Settings, Tick};
use radio_channel::Noise;

use super::mote;
use crate::motes::{self, results};

/// Links from motes 1 and up to mote 0.
fn gains(gains: &[f32]) -> Graph {
    let link = |(from, &gain_db)| {
        let mut link = Link::new(from, 0, 0.0);
        link.gain_db = gain_db;
        link
    };
    Graph::from_links((1..).zip(gains).map(link)).unwrap()
}

fn over(graph: Graph) -> Settings {
    let mut settings = Settings::default();
    settings.graph = graph;
    settings
}

/// Each sender starts some microseconds after the first, and has 10 bytes more of payload than the last.
/// Returns the length and the verdict of the first frame that is received.
fn first_frame(graph: Graph, delays: &[u32], setup: &str) -> (u16, bool) {
    let sender = |(index, delay): (u32, &u32)| {
        let setup = if index == 0 { "" } else { setup };
        let bytes = 30 + 10 * index;
        mote(&format!(
            "start(1); {setup} load(0, 2, {bytes}); UNTIL(TCNT1 > 50000); _delay_loop_2({delay} * 1.8432 + 1); send();"
        ))
    };
    let motes: Vec<_> = [mote("start(2); _delay_ms(25); report_fifo();")]
        .into_iter()
        .chain((0..).zip(delays).map(sender))
        .collect();
    let log = results(&motes::run(&over(graph), &motes), 0);
    (log[0], log[usize::from(log[0])] & 0x80 != 0)
}

/// Page 10: the co-channel rejection is -3 dB.
#[test]
fn a_frame_survives_others_that_are_together_three_decibels_weaker() {
    for (others, survives) in [
        (&[-90.0][..], true),
        (&[-43.5], true),
        (&[-42.5], false),
        (&[-45.0, -45.0], false),
        (&[-47.0, -47.0], true),
    ] {
        let (graph, delays) = (gains(&[&[-40.0], others].concat()), &[0, 600, 700][..=others.len()]);
        assert_eq!(first_frame(graph, delays, ""), (41, survives), "{others:?}");
    }
}

#[test]
fn a_stronger_frame_takes_over_during_a_preamble_and_only_destroys_after_it() {
    assert_eq!(first_frame(gains(&[-80.0, -40.0]), &[0, 60], ""), (51, true));
    assert_eq!(first_frame(gains(&[-80.0, -40.0]), &[0, 600], ""), (41, false));
}

#[test]
fn links_without_gains_give_no_capture() {
    assert_eq!(first_frame(Graph::default(), &[0, 600], "put(0x15, 0xA0E3);"), (41, false));
}

/// Bursts of 4 ms at -60 dBm, a fifth of the time.
fn bursts() -> Noise {
    Noise::from_trace([vec![-96; 16], vec![-60; 4]].concat())
}

#[test]
fn a_trace_of_noise_shows_in_the_rssi_and_in_cca() {
    let listener = mote(
        "start(2); for (uint8_t n = 0; n < 100; n++) { report(CCA << 8 | (get(0x13) & 0xFF)); _delay_us(1800); }",
    );
    let network = motes::run(&over(gains(&[]).with_noise(bursts())), &[listener.clone(), listener]);
    let logs = [0, 1].map(|id| results(&network, id));
    for log in &logs {
        let count = |clear: u16, dbm: i8| {
            log.iter().filter(|&&read| read == clear << 8 | u16::from((dbm + 45) as u8)).count()
        };
        assert!((70..=82).contains(&count(1, -96)) && (14..=22).contains(&count(0, -60)), "{log:x?}");
    }
    assert_ne!(logs[0], logs[1]);
}

#[test]
fn bursts_of_noise_destroy_runs_of_weak_frames_and_no_strong_ones() {
    let sender = mote(
        "start(1); for (uint8_t n = 0; n < 100; n++) { load(0, 2, 1); ram(3, 0); swap(n); send(); _delay_us(300); }",
    );
    let receiver = mote(
        "start(2); TCCR1B = 3; TCNT1 = 0;
         while (TCNT1 < 15000) if (FIFOP) {
             uint8_t bytes[13]; strobe(0x7F); for (uint8_t n = 0; n < 13; n++) bytes[n] = swap(0);
             if (bytes[0] == 12 && bytes[12] & 0x80) report(bytes[3]); else strobe(8);
         }",
    );
    let motes = [receiver, sender];
    let received = |gain| results(&motes::run(&over(gains(&[gain]).with_noise(bursts())), &motes), 0);
    assert_eq!(received(-45.0), Vec::from_iter(0..100));
    let weak = received(-75.0);
    let gaps: Vec<_> = weak.windows(2).map(|pair| pair[1] - pair[0] - 1).filter(|&lost| lost > 0).collect();
    assert!((60..=82).contains(&weak.len()) && gaps.iter().all(|&lost| lost >= 3), "{weak:?}");

    // A stored network keeps its trace.
    let mut early = Network::new(over(gains(&[-75.0]).with_noise(bursts())), motes.to_vec()).unwrap();
    early.run_collecting(Tick(100_000));
    let mut resumed = Network::from_stored(early.to_stored(), Engine::Fast, 2.try_into().ok()).unwrap();
    resumed.run_collecting(Tick(4_000_000));
    assert_eq!(results(&resumed, 0), weak);
}
