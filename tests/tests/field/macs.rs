//! Radio stacks with formats of their own. Only the firmware's LEDs and variables show what arrived.

use bitmote_emulator::Ticks;

use crate::recording::{run, run_with_warnings, test_dir};

/// The test program toggles red for each message sent, and green for each received.
#[test]
#[cfg_attr(not(has_field_images), ignore = "needs BITMOTE_FIELD")]
fn s_mac_finds_its_neighbours_and_exchanges_data() {
    for board in ["mica", "mica2"] {
        let run = run(&format!(
            "field/{board}/SMACTest.elf --board {board} --motes 3 --first-id 1 --for 120s
             --expect all:SMACM__numNeighb==2 --expect all:SMACTestM__numTxUcast>=3"
        ));
        for mote in 1..=3 {
            let [sent, received] = ["red", "green"].map(|led| run.toggles(mote, led).len());
            let frames = run.frames_sent(mote);
            println!("S-MAC on {board}: mote {mote} sent {sent} in {frames} frames, and received {received}");
            assert!(sent >= 8 && received >= 12 && frames > sent as u64);
        }
    }
}

/// Its makefile sets the fuses for the 8 MHz RC oscillator. It then sleeps in a standby mode, which the
/// datasheet offers only with a crystal.
#[test]
#[cfg_attr(not(has_field_images), ignore = "needs BITMOTE_FIELD")]
fn scp_mac_exchanges_broadcasts_and_unicasts() {
    let run = run_with_warnings(
        &test_dir(),
        "field/mica2/ScpTest.elf --board mica2 --motes 2 --first-id 1 --fuses c4,19 --for 60s
                   --expect all:MacTestM__numRxBcast>=50 --expect all:MacTestM__numRxUcast>=50",
    );
    assert!(run.warnings().iter().all(|warning| warning.contains("standby")));
    let frames = [1, 2].map(|mote| run.frames_sent(mote));
    println!("SCP-MAC: {frames:?} frames");
    assert!(frames.iter().all(|&count| count >= 100));
}

#[test]
#[cfg_attr(not(has_field_images), ignore = "needs BITMOTE_FIELD")]
fn tinyos_0_6_counts_on_another_motes_leds() {
    let run = run("field/mica/cnt_to_rfm.elf field/mica/rfm_to_leds.elf --board mica --for 12s");
    // The LEDs are set one at a time, and yellow is the lowest bit.
    let leds = run.leds(1);
    let settled = leds.windows(2).filter(|pair| pair[1].0 - pair[0].0 > Ticks::from_millis(10));
    let counts: Vec<_> =
        settled.map(|pair| pair[0].1.iter().fold(0, |count, &is_lit| 2 * count + u8::from(is_lit))).collect();
    println!("TinyOS 0.6: {} frames, and {} counts shown after 2 s", run.frames_sent(0), counts.len());
    assert!(counts.len() >= 36 && counts.windows(2).all(|pair| pair[1] == (pair[0] + 1) % 8), "{counts:?}");
}

/// One mote sends a reading a second, and the other toggles its red LED for each.
#[test]
#[cfg_attr(not(has_field_images), ignore = "needs BITMOTE_FIELD")]
fn t_mac_delivers_readings() {
    let run =
        run("field/mica2/TmacChirp.elf field/mica2/TmacChirpListen.elf --board mica2 --first-id 1 --for 60s");
    let (sent, received) = (run.toggles(1, "green").len() / 2, run.toggles(2, "red").len());
    println!("T-MAC: {sent} messages in {} frames, and {received} received", run.frames_sent(1));
    assert!(received >= 30);
}
