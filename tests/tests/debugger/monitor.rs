//! The `monitor` commands.

use bitmote_tests::gdb::Server;

use crate::{PAIR, TO_MID_PACKET, assert_shows, dir, from_mid_packet, printed, ticks};

#[test]
fn peripherals_and_the_radio_are_described() {
    let transcript =
        from_mid_packet(&["monitor io spcr TCCR2", "monitor radio", "monitor io", "monitor io TWCR"]);
    assert_shows(&transcript, &["SPCR", "0xc0", "SPIE SPE", "TCCR2", "COM20 CTC2 CS20", "mote 1: receiving"]);
    assert_shows(
        &transcript,
        &["from mote 0: transmitting, sends ", "MCUCR", "SE", "the ATmega103 has no register `TWCR`"],
    );
}

#[test]
fn goto_goes_both_ways() {
    let flush = "maintenance flush register-cache";
    let transcript = from_mid_packet(&[
        "monitor goto 0.8s",
        flush,
        "print last_count",
        "monitor goto -1000000",
        flush,
        "print last_count",
    ]);
    assert_eq!((ticks(&transcript), printed(&transcript)), (vec![3_200_000, 2_200_000], vec!["3", "2"]));
}

#[test]
fn packets_interrupts_and_times_are_stops_in_both_directions() {
    let transcript = from_mid_packet(&[
        "monitor break packet received",
        "continue",
        "continue",
        "reverse-continue",
        "monitor delete",
        "monitor break interrupt SPI_STC",
        "continue",
        "print/x $PC2",
        "monitor delete",
        "monitor break time 1s",
        "monitor break time 100ms",
        "continue",
        "monitor time",
        "reverse-continue",
        "monitor time",
    ]);
    let [first, second] =
        [1, 2].map(|count| format!("has received a packet to all, type 4, group 0x7d: 0{count} 00"));
    assert_shows(&transcript, &[&first, &second, &first, "has entered interrupt SPI_STC"]);
    assert_eq!((printed(&transcript), ticks(&transcript)), (vec!["0x44"], vec![4_000_000, 400_000]));
}

#[test]
fn writer_names_the_instruction_and_leaves_the_time_alone() {
    let commands = [
        "monitor time",
        "monitor writer radio_state",
        "monitor writer SPCR",
        "monitor writer 0x800800",
        "monitor time",
    ];
    let transcript = from_mid_packet(&commands);
    assert_shows(
        &transcript,
        &[
            "`sts",
            "in start_search_on_found (exchange.c:",
            "`out SPCR",
            "in shifter_start",
            "nothing has written",
        ],
    );
    assert_eq!(ticks(&transcript)[0], ticks(&transcript)[1]);
}

#[test]
fn a_snapshot_saved_in_the_past_resumes_to_the_same_end() {
    let dir = dir();
    let server = Server::start(&dir, &format!("{PAIR} --mote 1"));
    let commands = [
        "monitor save now",
        "monitor goto 1s",
        "monitor goto 0.6s",
        "monitor save then",
        "monitor save receiver.elf",
    ];
    assert_shows(
        &server.gdb("receiver.elf", &[&TO_MID_PACKET[..], &commands].concat()),
        &["saved to now", "saved to then", "overwritten"],
    );
    let expected = server.finish().stdout;
    for name in ["now", "then"] {
        assert_eq!(dir.run(&format!("run --resume {name} --for 1100ms --json")).stdout, expected, "{name}");
    }
    let server = Server::start(&dir, "--resume now --mote 1");
    assert_eq!(printed(&server.gdb("receiver.elf", &["print/d incoming.frame_index", "kill"])), ["5"]);
}

#[test]
fn mistakes_are_explained() {
    let commands = [
        "monitor fly",
        "monitor goto soon",
        "monitor break interrupt SPI",
        "monitor follow 0",
        "monitor writer radio_stat",
    ];
    assert_shows(
        &from_mid_packet(&commands),
        &["monitor help", "unit", "SPI_STC", "no mote 0 runs this image", "did you mean"],
    );
}
