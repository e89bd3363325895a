//! Ways into each parser for `tests/fuzz`. A target panics or hangs only if bitmote is at fault.

mod files;
mod firmware;
mod snapshot;

use bitmote_emulator::{Board, Firmware, MoteConfig, Network, Settings, Tick};
use bitmote_formats::formula::{Formula, split_terms};
use bitmote_formats::text::{access_site, code_location};
use bitmote_formats::typed::{Encoding, Number, Place, Scalar};
use bitmote_formats::{Failure, Supervisor};
use bitmote_run::Runner;
use bitmote_scenario::value::{Expectation, Value};
use bitmote_scenario::{ResolvedScenario, Scenario};

use crate::terminal::{OutputMode, PrintOptions, Printer};

pub type Target = fn(&[u8]);

pub const TARGETS: [(&str, Target); 9] = [
    ("image", image),
    ("stabs", stabs),
    ("links", files::links),
    ("scenario", files::scenario),
    ("expression", expression),
    ("snapshot", snapshot::snapshot),
    ("control", control),
    ("serial", bitmote_live::serial::fuzz),
    ("firmware", firmware::both_engines),
];

/// `line` is an image, and then pairs of a key and its value, all parted by blanks.
fn resolve(line: &str) -> Result<ResolvedScenario, Failure> {
    let words: Vec<_> = line.split(' ').collect();
    let mut scenario = Scenario::new([words[0]]);
    for [key, value] in words[1..].as_chunks().0 {
        scenario.set(key, value)?;
    }
    scenario.resolve(&Supervisor::default())
}

fn image(bytes: &[u8]) {
    let Ok(image) = crate::parse_image("image", bytes) else { return };
    for symbol in image.symbols.iter().take(8) {
        let _ = (code_location(&image, symbol.address), access_site(&image, symbol.address));
    }
    let variables: Vec<_> =
        image.symbols.iter().take(8).flat_map(|symbol| image.variable(&symbol.name)).collect();
    let boards = [Board::Mica, Board::Micaz, Board::Iris, Board::Uno].into_iter();
    let Some(firmware) = boards.flat_map(|board| Firmware::new(image.clone(), board)).next() else { return };
    let mut mote = MoteConfig::new(&firmware);
    mote.boot_at(Tick(0));
    for variable in &variables {
        let _ = (mote.set(variable, -1), mote.write_at(Tick(5), variable, 1));
    }
    let mut network = Network::new(Settings::default(), vec![mote]).expect("one mote is a network");
    network.run_collecting(Tick(200));
    variables.iter().for_each(|variable| _ = network.mote(0).map(|mote| mote.read(variable)));
    for symbol in image.symbols.iter().filter(|symbol| !symbol.is_code).take(64) {
        let place = Place::find_at(&firmware, &symbol.name, symbol.address)
            .unwrap_or_else(|_| Place::of_symbol(&firmware, symbol));
        let _ = (
            place.type_name(),
            place.initialiser(&(-1).into()),
            network.mote(0).map(|mote| place.read(&mote).to_string()),
        );
    }
}

/// The first byte says how many entries there are, and their strings follow them.
fn stabs(bytes: &[u8]) {
    let Some((&count, rest)) = bytes.split_first() else { return };
    let (entries, strings) = rest.split_at(rest.len().min(12 * usize::from(count)));
    let image = bitmote_formats::image::of_stabs(entries, strings);
    for line in &image.source_lines {
        assert!(line.line == 0 || image.source_at(line.address).is_some() || image.source_files.is_empty());
    }
}

fn expression(bytes: &[u8]) {
    let text = String::from_utf8_lossy(bytes);
    let (plain, terms) = split_terms(&text);
    let names: Vec<_> = terms.iter().map(|term| term.name()).chain(["t".into(), "x".into()]).collect();
    if let Ok(formula) = Formula::new(&plain, &names.iter().map(String::as_str).collect::<Vec<_>>()) {
        formula.value(&vec![1.5; names.len()]);
    }
    let _ = Expectation::parse(&text).map(|expectation| {
        expectation.breach(u64::MAX, Scalar::new(8, Encoding::Signed), Number::Integer(0))
    });
}

fn control(bytes: &[u8]) {
    let scenario =
        resolve("builtin:count-to-leds grid 1x2 boot_spread 0s for 20ms").expect("a built-in network");
    let mut runner = Runner::of(&scenario, &Supervisor::default()).expect("a built-in network");
    let quiet = PrintOptions { quiet: true, ..PrintOptions::default() };
    let printer = Printer::new(&mut runner, quiet, OutputMode::Driven { shares_stdout: false });
    bitmote_live::control::fuzz(scenario, Box::new(printer), bytes);
}
