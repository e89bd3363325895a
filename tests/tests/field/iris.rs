//! TinyOS 2 and Contiki on IRIS. An image named `-hwack` has the driver in which the radio acknowledges.

use std::collections::{BTreeMap, BTreeSet};
use std::process::Command;

use bitmote_tests::toolchain::run_tool;

use crate::recording::{Recording, run, run_in, run_with_warnings, test_dir, u16_be};

/// No board is given, so each is inferred. The count follows TinyOS's header of 11 bytes.
#[test]
#[cfg_attr(not(has_field_images), ignore = "needs BITMOTE_FIELD")]
fn counts_cross_between_both_drivers_and_a_micaz() {
    let own = "iris/RadioCountToLeds";
    for other in [own, "iris/RadioCountToLeds-hwack", "micaz/RadioCountToLeds"] {
        let run = run(&format!("field/{own}.elf field/{other}.elf --boot 0=0s --boot 1=100ms --for 20s"));
        for mote in [0, 1] {
            let counts: Vec<_> =
                run.bytes(mote, "packet_received").iter().map(|(_, frame)| u16_be(frame, 11)).collect();
            println!(
                "{own} and {other}: mote {mote} received {} of {}",
                counts.len(),
                run.frames_sent(1 - mote)
            );
            assert!(counts.len() >= 75 && counts.windows(2).all(|pair| pair[1] == pair[0] + 1), "{counts:?}");
            assert!(run.toggles(mote, "red").len() >= 70);
        }
    }
}

#[test]
#[cfg_attr(not(has_field_images), ignore = "needs BITMOTE_FIELD")]
fn a_base_station_bridges_the_air_and_its_uart_both_ways() {
    let run = run("field/iris/BaseStation.elf field/iris/RadioCountToLeds.elf --board iris
                   --uart-packet 0:5s=00ffff00000222060005 --for 10s");
    // The shortest is the answer to the packet on the UART.
    let packets = run.serial_packets(0).into_iter().filter(|packet| packet.len() > 8);
    let counts: Vec<_> = packets.map(|packet| u16_be(&packet, 8)).collect();
    assert!(counts.len() >= 32 && counts.windows(2).all(|pair| pair[1] == pair[0] + 1), "{counts:?}");
    assert_eq!(run.leds(1).last().unwrap().1, [true, false, true]);
}

/// The messages that MultihopOscilloscope's root has put on its UART, by origin.
fn messages_at_root(run: &Recording) -> BTreeMap<u16, BTreeSet<u16>> {
    let mut origins = BTreeMap::<_, BTreeSet<_>>::new();
    for packet in run.serial_packets(0).iter().filter(|packet| packet[7] == 0x93) {
        origins.entry(u16_be(packet, 12)).or_default().insert(u16_be(packet, 14));
    }
    origins.remove(&0);
    origins
}

#[test]
#[cfg_attr(not(has_field_images), ignore = "needs BITMOTE_FIELD")]
fn ctp_collects_from_every_mote_of_a_grid() {
    let image = "MultihopOscilloscope";
    for motes in [
        format!("field/iris/{image}.elf --board iris"),
        format!("field/iris/{image}-hwack.elf --board iris"),
        format!(
            "field/iris/{image}.elf field/micaz/{image}.elf field/iris/{image}-hwack.elf --motes 10,5,10 --board iris,micaz,iris"
        ),
    ] {
        let origins = messages_at_root(&run(&format!("{motes} --grid 5x5 --range 1.5 --for 120s")));
        let total: usize = origins.values().map(BTreeSet::len).sum();
        println!("CTP: {total} messages from {} motes: {motes}", origins.len());
        assert!(origins.len() == 24 && origins.values().all(|numbers| numbers.len() >= 20), "{origins:?}");
    }
}

/// From 64 s on, the receivers sleep between checks. The green LED toggles for each message.
#[test]
#[cfg_attr(not(has_field_images), ignore = "needs BITMOTE_FIELD")]
fn low_power_listening_delivers_while_the_radio_sleeps() {
    let command = "field/iris/TestLpl.elf --board iris --motes 2 --for 96s";
    let (run, energy) = (run(command), test_dir().column(&format!("run {command} --energy"), "energy"));
    for mote in [0, 1] {
        let asleep = energy[mote as usize]["loads"]["radio_sleep"]["ticks"].as_f64().unwrap() / 4e6;
        let received = run.toggles(mote, "green").len();
        println!("TestLpl: mote {mote} received {received} messages, and slept for {asleep:.1} s");
        assert!(received >= 88 && asleep > 20.0);
    }
}

#[test]
#[cfg_attr(not(has_field_images), ignore = "needs BITMOTE_FIELD")]
fn ctp_collects_with_low_power_listening() {
    let run = run("field/iris/TestNetworkLpl.elf --board iris --grid 1x4 --range 1 --for 100s");
    let origins: BTreeSet<_> = run.serial_packets(0).iter().map(|packet| u16_be(packet, 12)).collect();
    assert_eq!(origins, BTreeSet::from([0, 1, 2, 3]));
}

/// Mote 11 is the root, and toggles its yellow LED for each datagram. They leave with a hop limit of 16.
#[test]
#[cfg_attr(not(has_field_images), ignore = "needs BITMOTE_FIELD")]
fn rpl_routes_udp_over_three_hops_and_tshark_dissects_it() {
    let dir = test_dir();
    let run = run_in(
        &dir,
        "field/iris/TestRPL.elf --board iris --first-id 11 --grid 1x4 --range 1 --for 120s --pcap air.pcap",
    );
    let rows = |filter: &str, field: &str| {
        let mut tshark = Command::new("tshark");
        tshark.arg("-nr").arg(dir.path("air.pcap")).args(["-Y", filter, "-T", "fields", "-e", field]);
        tshark.args(["-o", "6lowpan.context0:aaaa::/64", "-o", "udp.check_checksum:TRUE"]);
        String::from_utf8(run_tool(&mut tshark)).unwrap().lines().map(String::from).collect::<Vec<_>>()
    };
    let ranks = BTreeSet::from_iter(rows("icmpv6.rpl.dio.rank", "icmpv6.rpl.dio.rank"));
    assert_eq!(Vec::from_iter(ranks), ["1", "2", "3", "4"]);
    let [sent, arrived] = [16, 14].map(|limit| {
        rows(
            &format!(
                "udp.checksum.status == 1 && ipv6.src == aaaa::5a42:5749:5200:e && ipv6.hlim == {limit}"
            ),
            "ipv6.dst",
        )
    });
    println!(
        "RPL: {} of {} datagrams over three hops; {} in all",
        arrived.len(),
        sent.len(),
        run.toggles(11, "yellow").len()
    );
    assert!(arrived.len() >= 22 && arrived == sent && run.toggles(11, "yellow").len() >= 66);
    assert_eq!(
        rows("_ws.malformed || wpan.fcs_ok == 0 || icmpv6.checksum.status == 0", "frame.number"),
        [""; 0]
    );
}

/// TinyOS polls a timer for its first second, which the search must skip to reach the radio's code.
#[test]
#[cfg_attr(not(has_field_images), ignore = "needs BITMOTE_FIELD")]
fn the_race_search_aims_at_the_driver_and_finds_no_harm() {
    let result = test_dir().races("field/iris/RadioCountToLeds.elf --motes 2 --trials 300");
    assert!(result["coverage"].to_string().contains("Aimed at"), "{result:#}");
    assert_eq!(result["races"], serde_json::json!([]));
}

/// Its driver also serves later chips, and writes their CSMA_BE.
#[test]
#[cfg_attr(not(has_field_images), ignore = "needs BITMOTE_FIELD")]
fn contiki_collects_over_three_hops_with_x_mac() {
    let dir = test_dir();
    dir.write("eeprom.bin", 0xDEAD_u16.to_le_bytes());
    let run = run_with_warnings(
        &dir,
        "field/iris/contiki-collect.elf --board iris --first-id 1 --eeprom eeprom.bin --id-at eeprom:2:u16le
         --grid 1x4 --range 1 --for 300s",
    );
    assert!(run.warnings().iter().all(|warning| warning.contains("a register of a later chip")));
    let text = String::from_utf8(run.uart(1)).unwrap();
    for hops in 1..=3 {
        let (origin, distance) = (format!("from {}.0,", hops + 1), format!("hops {hops}:"));
        let count = text.lines().filter(|line| line.contains(&origin) && line.contains(&distance)).count();
        println!("Contiki: {count} messages over {hops} hop(s)");
        assert!(count >= 5, "{text}");
    }
}
