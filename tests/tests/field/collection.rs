//! Readings that cross several hops to a root.

use std::collections::{BTreeMap, BTreeSet};

use bitmote_emulator::Ticks;

use crate::recording::{Recording, run, run_in, test_dir, u16_be, u16_le};

/// Contiki takes its id from the EEPROM, if the first word there is 0xDEAD.
fn run_contiki(arguments: &str) -> Recording {
    let dir = test_dir();
    dir.write("eeprom.bin", 0xDEAD_u16.to_le_bytes());
    run_in(
        &dir,
        &format!("{arguments} --board micaz --first-id 1 --eeprom eeprom.bin --id-at eeprom:2:u16le"),
    )
}

#[test]
#[cfg_attr(not(has_field_images), ignore = "needs BITMOTE_FIELD")]
fn contiki_broadcasts_to_its_neighbours() {
    let run = run_contiki("field/micaz/contiki-broadcast.elf --motes 3 --grid 1x3 --range 1 --for 30s");
    let text = String::from_utf8(run.uart(2)).unwrap();
    for sender in [1, 3] {
        assert!(text.matches(&format!("received from {sender}.0: 'Hello'")).count() >= 5, "{text}");
    }
}

/// After two minutes, each mote sends a message every 30 s.
#[test]
#[cfg_attr(not(has_field_images), ignore = "needs BITMOTE_FIELD")]
fn contiki_collects_over_three_hops() {
    let run = run_contiki("field/micaz/contiki-collect.elf --motes 4 --grid 1x4 --range 1 --for 300s");
    let text = String::from_utf8(run.uart(1)).unwrap();
    for hops in 1..=3 {
        let (origin, distance) = (format!("from {}.0,", hops + 1), format!("hops {hops}:"));
        let count = text.lines().filter(|line| line.contains(&origin) && line.contains(&distance)).count();
        println!("Contiki: {count} messages over {hops} hop(s)");
        assert!(count >= 5, "{text}");
    }
}

/// One field of `SELECT nodeid, parent, light`, with an epoch of 2.05 s, as a serial packet.
fn query_packet(index: usize, field: &str) -> String {
    let name: String = field.bytes().map(|byte| format!("{byte:02x}")).collect();
    format!("ffff657d1d017e00000300ff00cd0000{index:02x}00000000000000{name:0<20}")
}

#[test]
#[cfg_attr(not(has_field_images), ignore = "needs BITMOTE_FIELD")]
fn tinydb_answers_a_query_from_every_mote() {
    let query = ["nodeid", "parent", "light"].into_iter().enumerate();
    let query =
        query.map(|(index, field)| format!(" --uart-packet 0:{}s={}", 5 + index, query_packet(index, field)));
    let run = run(&format!(
        "field/mica2/TinyDBApp.elf --board mica2 --motes 9 --grid 3x3 --range 1.5 --sensor 1=300 --for 150s {}",
        query.collect::<String>()
    ));
    let mut results = run.serial_packets(0);
    results.retain(|packet| packet.get(2) == Some(&240));
    let rows: BTreeMap<_, _> =
        results.iter().map(|row| (u16_le(row, 32), (u16_le(row, 34), u16_le(row, 36)))).collect();
    println!("TinyDB: {} results; the last from each mote: {rows:?}", results.len());
    for mote in 1..9_u16 {
        let (parent, light) = rows[&mote];
        let distance = (mote / 3).abs_diff(parent / 3).max((mote % 3).abs_diff(parent % 3));
        assert_eq!((distance, light), (1, 300), "mote {mote}");
    }
}

#[test]
#[cfg_attr(not(has_field_images), ignore = "needs BITMOTE_FIELD")]
fn ctp_collects_with_low_power_listening() {
    let run = run("field/micaz/TestNetworkLpl.elf --board micaz --motes 4 --grid 1x4 --range 1 --for 100s");
    let origins: BTreeSet<_> = run.serial_packets(0).iter().map(|packet| u16_be(packet, 12)).collect();
    assert_eq!(origins, BTreeSet::from([0, 1, 2, 3]));
}

/// TinyOS strobes SACK as soon as it has read a frame's header, before it knows the CRC.
#[test]
#[cfg_attr(not(has_field_images), ignore = "needs BITMOTE_FIELD")]
fn ctp_acknowledges_no_damaged_frame() {
    let run = run("field/micaz/MultihopOscilloscope.elf --board micaz --motes 4 --grid 1x4 --range 1
                   --ber 0.002 --for 600s");
    let (mut sent, mut intact, mut acknowledged, mut wrongly) = (0, 0, 0, 0);
    for mote in 0..4 {
        let asks_for_ack = |bytes: &[u8]| bytes[0] & 0x20 != 0;
        let mut received = run.bytes(mote, "packet_received");
        received.retain(|(_, bytes)| asks_for_ack(bytes) && u32::from(u16_le(bytes, 5)) == mote);
        sent += run.bytes(mote, "packet_sent").iter().filter(|(_, bytes)| asks_for_ack(bytes)).count();
        intact += received.len();
        for ack in run.times(mote, "ack_sent") {
            let is_near = |tick: u64| tick.abs_diff(ack.0) < Ticks::from_millis(2).0;
            acknowledged += 1;
            wrongly += usize::from(!received.iter().any(|(tick, _)| is_near(tick.0)));
        }
    }
    println!("CTP: {sent} unicasts, {intact} intact, {acknowledged} acknowledged, {wrongly} of them damaged");
    assert!(intact > 300 && intact * 10 < sent * 8 && acknowledged * 10 > intact * 9);
    assert_eq!(wrongly, 0);
}
