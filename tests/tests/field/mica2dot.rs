//! TinyOS 1.x on a MICA2DOT, with a MICA2 as its partner. No board is given, so each is inferred.

use crate::recording::{run, u16_le};

#[test]
#[cfg_attr(not(has_field_images), ignore = "needs BITMOTE_FIELD")]
fn a_mica2dot_and_a_mica2_show_each_others_counts() {
    for (sender, receiver) in [("mica2dot", "mica2"), ("mica2", "mica2dot")] {
        let run = run(&format!(
            "field/{sender}/CntToLedsAndRfm.elf field/{receiver}/RfmToLeds.elf --drift 1=40 --for 20s"
        ));
        let (sent, received) = (run.bytes(0, "packet_sent"), run.bytes(1, "packet_received"));
        println!("{sender} to {receiver}: {} of {} counts", received.len(), sent.len());
        let counts: Vec<_> = received.iter().map(|(_, message)| u16_le(message, 5)).collect();
        assert!(counts.len() >= 72 && counts.windows(2).all(|pair| pair[1] == pair[0] + 1), "{counts:?}");
        // Red is the count's lowest bit, and a MICA2DOT has no other LED.
        assert!(run.toggles(1, "red").len() >= 70);
        assert_eq!(run.toggles(1, "green").is_empty(), receiver == "mica2dot");
    }
}

#[test]
#[cfg_attr(not(has_field_images), ignore = "needs BITMOTE_FIELD")]
fn a_mica2dot_passes_a_mica2s_messages_to_its_uart() {
    let run = run("field/mica2dot/TOSBase.elf field/mica2/CntToLedsAndRfm.elf --for 10s");
    let counts: Vec<_> = run.serial_packets(0).iter().map(|packet| u16_le(packet, 5)).collect();
    assert!(counts.len() >= 32 && counts.windows(2).all(|pair| pair[1] == pair[0] + 1), "{counts:?}");
}
