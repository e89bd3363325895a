//! Tells which board an image is for: by its chip, and by the radio that it wakes in a short trial run.

use std::collections::BTreeSet;
use std::num::NonZeroUsize;

use bitmote_emulator::{
    Board, ChipKind, Event, EventKind, Firmware, Image, Load, MoteConfig, Network, Outcome, Settings,
    TICKS_PER_SECOND, Tick, Ticks,
};
use bitmote_formats::image::guess_chip;

/// Firmware that has not woken its radio by then is taken to have none.
const TRIAL: Ticks = Ticks::from_seconds(5);
const STEP: Ticks = Ticks::from_millis(20);
/// The boards with an ATmega128 whose radios take commands.
/// The ATmega328P's boards with a radio on SPI.
const ARDUINOS: [Board; 4] = [Board::Jeenode, Board::Moteino, Board::UnoNrf24, Board::Mysensors];
/// The data address of SPDR on the ATmega128, and on the ATmega328P.
const SPDR: u16 = 0x2F;
const LATER_SPDR: u16 = 0x4E;
const COMMANDED: [Board; 3] = [Board::Mica2, Board::Micaz, Board::Mica2dot];

/// Why an image is taken to be for a board.
#[derive(Clone, Copy)]
pub(super) struct Evidence {
    pub board: Board,
    pub reason: &'static str,
}

fn words(image: &Image) -> impl Iterator<Item = u16> {
    image.flash.as_chunks().0.iter().map(|&word| u16::from_le_bytes(word))
}

/// Whether the image holds an `out` or an `sts` to SPDR at this data address, as a driver of any of the radios does.
fn writes_to_spi(image: &Image, address: u16) -> bool {
    let out = 0xB800 | (address - 0x20) >> 4 << 9 | address & 0x0F;
    let mut pairs = words(image).zip(words(image).skip(1));
    pairs.any(|(first, second)| first & 0xFE0F == out || (first & 0xFE0F == 0x9200 && second == address))
}

/// A CC1000 or CC2420 wakes only at a command. Two pins wake a TR1000, as another board's firmware may do by
/// chance, so there the mote must send a frame or take a message.
fn works_radio(firmware: &Firmware) -> bool {
    const MESSAGE: [u8; 6] = [0xFF, 0xFF, 4, 0x7D, 1, 1];
    const FEWEST_KINDS_OF_BYTE: usize = 5;
    let (mut settings, mut mote) = (Settings::default(), MoteConfig::new(firmware));
    (settings.boot_spread, settings.threads) = (Ticks(0), Some(NonZeroUsize::MIN));
    let is_commanded = firmware.board() != Board::Mica128;
    // An RFM12B and an RFM69 are idle from power-on.
    let is_idle_at_first = [Board::Jeenode, Board::Moteino].contains(&firmware.board());
    let awake = &[Load::RadioIdle, Load::RadioReceive, Load::RadioTransmit][is_idle_at_first.into()..];
    let mut seconds = (1..TRIAL.0 / TICKS_PER_SECOND).filter(|_| !is_commanded);
    let injected =
        seconds.try_for_each(|second| mote.inject_packet(Tick(second * TICKS_PER_SECOND), &MESSAGE));
    let Ok(mut network) = injected.and_then(|()| Network::new(settings, vec![mote])) else { return false };
    while network.now() < Tick(0) + TRIAL {
        let (outcome, events) = network.run_collecting(network.now() + STEP);
        let is_awake = |load| network.motes().any(|mote| mote.time_in(load) > Ticks::from_micros(200));
        let is_traffic = |event: &Event| match &event.kind {
            EventKind::Frame { bytes, .. } => BTreeSet::from_iter(bytes).len() >= FEWEST_KINDS_OF_BYTE,
            kind => matches!(kind, EventKind::PacketReceived { .. }),
        };
        let is_at_work = match is_commanded {
            true => awake.iter().copied().any(is_awake),
            false => events.iter().any(is_traffic),
        };
        if is_at_work || outcome != Outcome::TimeUp {
            return is_at_work;
        }
    }
    false
}

/// TinyOS and Contiki keep each board's files in a folder of its name. A later board also uses an earlier one's.
fn board_by_sources(image: &Image) -> Option<Board> {
    let is_named = |board: &&Board| {
        let folders = ["platform", "platforms"].map(|parent| format!("{parent}/{}/", board.name()));
        image
            .source_files
            .iter()
            .any(|file| folders.iter().any(|folder| file.replace('\\', "/").contains(folder)))
    };
    [Board::Mica128, Board::Mica2, Board::Micaz, Board::Mica2dot].iter().rfind(is_named).copied()
}

/// The board that a chip leaves no doubt of.
pub(super) fn by_chip(image: &Image) -> Option<Evidence> {
    let (board, reason) = match image.chip.or_else(|| guess_chip(image))? {
        ChipKind::Atmega103 => (Board::Mica, "it is built for the atmega103"),
        ChipKind::Atmega1281 => (Board::Iris, "it is built for the atmega1281"),
        ChipKind::Atmega328p => (Board::Uno, "it is built for the atmega328p"),
        _ => return None,
    };
    Some(Evidence { board, reason })
}

/// `given` is tried first, and `prepare` makes the image ready for a board. Without `given`, weaker signs count too.
pub(super) fn infer(
    image: &Image,
    given: Option<Board>,
    prepare: impl Fn(Board) -> Option<Firmware>,
) -> Option<Evidence> {
    let chip = image.chip.or_else(|| guess_chip(image));
    let wakes = |&board: &Board| prepare(board).is_some_and(|firmware| works_radio(&firmware));
    let by_its_radio = |board| Evidence { board, reason: "it works that board's radio" };
    if chip == Some(ChipKind::Atmega328p) && given.is_none_or(|board| board.chip() == ChipKind::Atmega328p) {
        let mut candidates = Vec::from_iter(given.filter(|board| ARDUINOS.contains(board)));
        candidates.extend(ARDUINOS.into_iter().filter(|&board| Some(board) != given));
        let by_radio = writes_to_spi(image, LATER_SPDR).then(|| candidates.into_iter().find(wakes)).flatten();
        return by_radio.map(by_its_radio).or_else(|| by_chip(image).filter(|_| given.is_none()));
    } else if chip.is_some_and(|chip| chip != ChipKind::Atmega128) {
        return by_chip(image);
    }
    let mut candidates = Vec::from_iter(given.filter(|board| COMMANDED.contains(board)));
    candidates.extend(COMMANDED.into_iter().filter(|&board| Some(board) != given).chain([Board::Mica128]));
    let by_radio = writes_to_spi(image, SPDR).then(|| candidates.into_iter().find(wakes)).flatten();
    // A TR1000 and its code are alike on both chips.
    let by_radio = by_radio.filter(|&board| board != Board::Mica128 || chip.is_some());
    let by_radio = by_radio.map(by_its_radio);
    let by_sources =
        || Some(Evidence { board: board_by_sources(image)?, reason: "its source files are that board's" });
    by_radio.or_else(|| by_sources().filter(|_| given.is_none()))
}
