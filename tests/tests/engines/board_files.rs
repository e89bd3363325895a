//! Boards from files, wired as no built-in board is.

use bitmote_emulator::{Board, BoardDesign, EventKind, Firmware, Tick, Translation};
use radio_channel::Key;
use rand::RngExt;
use rand::seq::IndexedRandom;

use crate::{Coverage, programs, radio_abuse, random_mote, random_settings, seeds};

/// A built-in board's file with some of its text replaced.
fn altered(board: Board, changes: &[(&str, &str)]) -> BoardDesign {
    let text = changes.iter().fold(board.design().text().to_string(), |text, (from, to)| {
        assert!(text.contains(from), "{from}");
        text.replace(from, to)
    });
    BoardDesign::parse(&text).unwrap()
}

/// The pins that the random programs drive, with those of SPI among them.
const PINS: [&str; 16] = [
    "PA0", "PA1", "PA2", "PA3", "PA6", "PA7", "PB0", "PB1", "PB2", "PB3", "PB7", "PD4", "PD6", "PD7", "PE4",
    "PE5",
];

/// Puts each part on any pins, until the file has no mistake.
fn random_design(random: &mut Key) -> BoardDesign {
    let parts = [
        "wires = [['PB7', 'PB1']]\n|wires = [['PB7', 'PB1'], [?, ?]]\n|wires = [[?, ?]]\n",
        "grounded = [?]\n",
        "[leds]\nred = { pin = ?, lit = 'high' }\ngreen = { pin = ?, lit = 'low' }\n",
        "[radio]\nkind = 'tr1000'\ncontrol = ['PD7', 'PD6']\ntransmit = 'PB3'\nreceive = ['PB2', ?]\n|\
         [radio]\nkind = 'tr1000'\ncontrol = ['PD7', 'PD6']\ntransmit = ?\nreceive = ?\n",
        "[at45db041]\nselect = ?\nclock = ?\nsi = ?\nso = ?\n",
        "[ds2401]\ndata = ?\n",
        "[ad5242]\nscl = ?\nsda = ?\n",
    ];
    let clock_hz =
        [1_000_000, 3_686_400, 4_000_000, 8_000_000, 16_000_000, 20_000_000].choose(random).unwrap();
    let watch_crystal =
        ["", "watch_crystal_hz = 32768\n", "watch_crystal_hz = 100000\n"].choose(random).unwrap();
    let mut form = format!(
        "version = 1\nname = 'random'\nchip = 'atmega128'\nfuses = [0xFF, 0xD9]\nvolts = 3\nclock_hz = {clock_hz}\n{watch_crystal}"
    );
    for part in parts {
        let ways: Vec<_> = part.split('|').collect();
        form += if random.random_bool(0.7) { ways.choose(random).unwrap() } else { "" };
    }
    loop {
        let mut pieces = form.split('?');
        let first = pieces.next().unwrap().to_string();
        let text =
            pieces.fold(first, |text, piece| format!("{text}'{}'{piece}", PINS.choose(random).unwrap()));
        if let Ok(design) = BoardDesign::parse(&text) {
            return design;
        }
    }
}

#[test]
fn random_programs_on_random_boards_give_one_digest() {
    let mut coverage = Coverage::default();
    for seed in seeds(24) {
        let mut random = Key::new(seed, "boards");
        let designs = [(); 2].map(|()| random_design(&mut random));
        let motes = [0, 1, 2].map(|index| {
            let image = programs::random_program(Board::Mica128, random.with(index));
            let firmware =
                Firmware::with_translation(image, designs[index as usize % 2], Translation::Eagerly);
            random_mote(&mut random, &firmware.unwrap())
        });
        let settings = random_settings(&mut random, 3, 20_000);
        let case = format!("seed {seed}:\n{}\n{}", designs[0].text(), designs[1].text());
        coverage.compare_engines(&case, settings, &motes, Tick(150_000));
    }
    assert!(coverage.work.rollbacks > 10 && coverage.work.skipped > 0, "{:?}", coverage.work);
    assert!(coverage.count(|kind| matches!(kind, EventKind::Leds { red: true, .. })) > 0);
}

#[test]
fn radios_driven_at_random_on_other_clocks_and_on_a_shared_bus_give_one_digest() {
    let shared_bus = BoardDesign::parse(include_str!("../../samples/board-1.toml")).unwrap();
    let led_on_clock = altered(Board::Micaz, &[("PA2", "PB1"), ("7_372_800", "16_000_000")]);
    let [slow, fast] = ["4_000_000", "16_000_000"].map(|hz| altered(Board::Mica2, &[("7_372_800", hz)]));
    for (like, designs) in [(Board::Micaz, [shared_bus, led_on_clock]), (Board::Mica2, [slow, fast])] {
        let (image, mut coverage) = (radio_abuse::firmware(like).image().clone(), Coverage::default());
        let firmware = designs
            .map(|design| Firmware::with_translation(image.clone(), design, Translation::Eagerly).unwrap());
        for seed in seeds(5) {
            let mut random = Key::new(seed, "other clocks");
            let mut motes = [0, 1, 0].map(|index| random_mote(&mut random, &firmware[index]));
            let salt = image.variable("salt").unwrap();
            motes.iter_mut().for_each(|mote| mote.set(&salt, random.random::<u16>().into()).unwrap());
            let settings = random_settings(&mut random, 3, 9_000);
            coverage.compare_engines(&format!("{like:?}, seed {seed}"), settings, &motes, Tick(400_000));
        }
        assert!(coverage.work.rollbacks > 5, "{:?}", coverage.work);
    }
}
