//! The comparison of whole states sees what the digest does not, and the stored form loses nothing.

use bitmote_emulator::{Board, Engine, Error, Network, Tick, Ticks};
use bitmote_snapshot::board::Radio;
use bitmote_snapshot::network::Mote;
use bitmote_tests::networks::{Run, firmware, mote, settings};

use crate::differences::differences;

/// A mote that has started its radio.
fn started(board: Board) -> Network {
    Run::new(settings(1), [mote(&firmware(board, "count-to-radio"), &[])], Ticks::from_millis(200)).network
}

/// A copy of a network, made through its stored form, in which the mote has been changed.
fn edited(network: &Network, edit: impl FnOnce(&mut Mote)) -> Result<Network, Error> {
    let mut stored = network.to_stored();
    edit(&mut stored.state.motes[0]);
    Network::from_stored(stored, Engine::Fast, None)
}

#[test]
fn a_difference_in_a_radios_register_or_fifo_is_seen_though_the_digest_is_the_same() {
    for (board, field, index) in [
        (Board::Mica2, "cc1000.registers", 0x12),
        (Board::Micaz, "cc2420.memory.registers", 7),
        // The last byte of the TXFIFO, and of the RXFIFO.
        (Board::Micaz, "cc2420.memory.ram", 0x7F),
        (Board::Micaz, "cc2420.memory.ram", 0xFF),
    ] {
        let network = started(board);
        let changed = edited(&network, |mote| match &mut mote.board.small.radio {
            Radio::Cc1000 { cc1000 } => cc1000.registers[index] ^= 1,
            Radio::Cc2420 { cc2420 } if field.ends_with("ram") => cc2420.memory.ram[index] ^= 1,
            Radio::Cc2420 { cc2420 } => cc2420.memory.registers[index] ^= 1,
            _ => unreachable!("no case has another radio"),
        })
        .unwrap();
        assert_eq!(changed.digest(), network.digest());
        let found = differences(&changed.comparable_state(), &network.comparable_state());
        assert!(found.len() == 1 && found[0].contains(&format!("{field}[{index}]")), "{found:?}");
    }
}

#[test]
fn a_stored_network_goes_on_as_the_original_on_every_board() {
    for &board in
        Board::ALL.iter().filter(|board| board.design().air_format().is_some_and(|format| !format.is_open()))
    {
        let motes = ["count-to-radio", "radio-to-leds"].map(|name| mote(&firmware(board, name), &[]));
        let mut run = Run::new(settings(1), motes.clone(), Ticks::from_millis(450));
        let mid_packet = run.sent(0)[0].0 - Ticks(500);
        let early = Run::new(settings(1), motes, mid_packet - Tick(0)).network;
        assert!(!early.to_stored().state.air[0].is_empty(), "{board:?} is not sending");
        let mut resumed = edited(&early, |_| {}).unwrap();
        assert!(resumed.to_stored() == early.to_stored(), "{board:?}");
        for network in [&mut resumed, &mut run.network] {
            network.run_collecting(Tick(0) + Ticks::from_millis(600));
        }
        assert_eq!(differences(&resumed.comparable_state(), &run.network.comparable_state()), [""; 0]);
    }
}

#[test]
fn stored_values_that_no_run_can_produce_are_refused() {
    let network = started(Board::Micaz);
    let edits: [fn(&mut Mote); 7] = [
        |mote| mote.mcu.io.uarts[0].queued = 4,
        |mote| mote.mcu.io.eeprom.address = 4096,
        |mote| mote.mcu.io.schedule.due.push(0),
        |mote| mote.mcu.io.schedule.frozen = 1 << 31,
        |mote| mote.mcu.cpu.registers.written_pages.fill(0),
        |mote| mote.board.flash.port.buffer = 2,
        |mote| mote.board.kind = bitmote_snapshot::board::Board::Mica2,
    ];
    for (index, edit) in edits.into_iter().enumerate() {
        assert_eq!(edited(&network, edit).err(), Some(Error::InconsistentSnapshot), "edit {index}");
    }
}
