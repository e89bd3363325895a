//! TinyOS 2's test programs for the CC2420. What is expected comes from each one's README.

use bitmote_emulator::Ticks;

use crate::recording::{run, seconds, u16_be};

/// The red LED blinks for each message sent, and the green toggles for each received.
#[test]
#[cfg_attr(not(has_field_images), ignore = "needs BITMOTE_FIELD")]
fn low_power_listening_delivers_a_message_a_second() {
    let run = run("field/micaz/TestLpl.elf --board micaz --motes 2 --for 96s");
    for mote in [0, 1] {
        let (frames, received) = (run.frames_sent(mote), run.toggles(mote, "green").len());
        println!("TestLpl: mote {mote} sent {frames} frames, and received {received} messages");
        assert!(received >= 88 && frames > 1000);
    }
}

#[test]
#[cfg_attr(not(has_field_images), ignore = "needs BITMOTE_FIELD")]
fn tkn154_sends_data_between_beacons() {
    let run = run("field/micaz/tkn154-TestData-coordinator.elf field/micaz/tkn154-TestData-device.elf
                   --board micaz --for 20s");
    let [sent, heard] = [0, 1].map(|mote| run.toggles(mote, "yellow"));
    let acknowledged = run.times(1, "ack_received").len();
    println!("tkn154: {} beacons, {} tracked, {acknowledged} frames acknowledged", sent.len(), heard.len());
    assert!(heard.len() >= 30 && heard.len() + 3 >= sent.len());
    assert!([0, 1].iter().all(|&mote| run.toggles(mote, "green").len() >= 80));
}

#[test]
#[cfg_attr(not(has_field_images), ignore = "needs BITMOTE_FIELD")]
fn tkn154_associates_and_leaves_five_seconds_later() {
    let run =
        run("field/micaz/tkn154-TestAssociate-coordinator.elf field/micaz/tkn154-TestAssociate-device.elf
                   --board micaz --for 20s");
    for mote in [0, 1] {
        let toggles = run.toggles(mote, "green");
        assert!(
            toggles.len() == 2 && (4.5..5.5).contains(&(toggles[1].seconds() - toggles[0].seconds())),
            "{toggles:?}"
        );
    }
}

/// Mote 1 encrypts a count. Mote 2 shows it, and the base station puts it on its UART.
#[test]
#[cfg_attr(not(has_field_images), ignore = "needs BITMOTE_FIELD")]
fn counts_cross_the_air_encrypted_and_arrive_in_clear() {
    let run = run("field/micaz/SecureCount.elf field/micaz/SecureBaseStation.elf --motes 2,1 --first-id 1
                   --board micaz --for 10s");
    let leds = run.leds(2);
    let settled = leds.windows(2).filter(|pair| pair[1].0 - pair[0].0 > Ticks::from_millis(10));
    let shown: Vec<_> = settled
        .map(|pair| pair[0].1.iter().rfold(0, |count, &is_lit| 2 * count + u8::from(is_lit)))
        .collect();
    assert!(shown.len() >= 55 && shown.windows(2).all(|pair| pair[1] == (pair[0] + 1) % 8), "{shown:?}");

    let counts: Vec<_> = run.serial_packets(3).iter().map(|packet| u16_be(packet, 8)).collect();
    assert!(counts.len() >= 55 && counts.windows(2).all(|pair| pair[1] == pair[0] + 1), "{counts:?}");

    // After its count, the message is all zeros.
    let frames = run.bytes(1, "frame");
    let is_clear = |bytes: &[u8]| bytes.windows(16).any(|part| part == [0; 16]);
    println!("CC2420 security: {} frames, and {} counts at the base station", frames.len(), counts.len());
    assert!(frames.len() >= counts.len() && frames.iter().all(|(_, bytes)| !is_clear(bytes)));
    assert!(frames.last().unwrap().0 > seconds(9));
}

#[test]
#[cfg_attr(not(has_field_images), ignore = "needs BITMOTE_FIELD")]
fn printf_reaches_the_uart() {
    let packets = run("field/micaz/TestPrintf.elf --board micaz --for 4s").serial_packets(0);
    let text: String = packets.iter().flat_map(|packet| &packet[8..]).map(|&byte| char::from(byte)).collect();
    assert!(text.contains("uint16: 12345\n") && text.contains("uint32: 1234567890\n"), "{text}");
}
