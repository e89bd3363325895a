//! Unmodified TinyOS 1.x applications for `mica`, with one another and with the project's radio stack.
//!
//! BITMOTE_TINYOS_IMAGES names a folder that holds CntToRfm.elf, RfmToLeds.elf and Surge.elf.
//! `--nocapture` shows the measured figures.

use std::collections::BTreeSet;
use std::path::PathBuf;

use bitmote_emulator::{Board, Engine, Firmware, Graph, Ticks};
use bitmote_tests::networks::{Run, firmware, mote, rounds, settings, values};

/// TinyOS's own verdict on the message that it sent last.
const TINYOS_ACK: &str = "IntToRfmM__data[38]";
const SURGE_READING: u8 = 17;

fn tinyos(name: &str) -> Firmware {
    let folder = PathBuf::from(std::env::var_os("BITMOTE_TINYOS_IMAGES").expect("a folder of images"));
    Firmware::new(bitmote::load_image(folder.join(format!("{name}.elf"))).unwrap(), Board::Mica).unwrap()
}

/// Mote 1 sends to mote 0, over several seeds and radio delays. `was_acknowledged` asks the sender's
/// firmware about the message that it has just sent.
fn check_pairing(sender: &Firmware, receiver: &Firmware, was_acknowledged: impl Fn(&Run) -> bool) {
    let (mut sent, mut delivered, mut acknowledged, mut believed) = (0, 0, 0, 0);
    for (seed, delay) in [(1, 16), (2, 16), (3, 16), (4, 4), (5, 48)] {
        let mut settings = settings(seed);
        settings.radio_delay = Ticks(delay);
        let mut run = Run::new(settings, [mote(receiver, &[]), mote(sender, &[])], rounds(0));
        // TinyOS steps its potentiometer as it boots, which makes the LEDs flicker.
        run.events.clear();
        while run.sent(1).len() < 60 {
            let before = run.sent(1).len();
            run.continue_until(run.network.now() + Ticks::from_millis(50));
            if run.sent(1).len() > before {
                run.continue_until(run.network.now() + Ticks::from_millis(5));
                believed += usize::from(was_acknowledged(&run));
            }
            assert!(run.network.now().seconds() < 20.0, "the sender has stalled");
        }
        // TinyOS sets its LEDs one at a time, so each count is looked for a little after its message.
        let leds = run.leds(0);
        for (tick, message) in run.received(0) {
            let shown = leds.iter().rfind(|(changed, _)| *changed < tick + Ticks::from_millis(5));
            assert_eq!(shown.map_or(0, |&(_, lit)| lit), message[5] % 8, "seed {seed}, at {tick}");
        }
        let counts: Vec<_> = values(run.sent(1)).iter().map(|message| message[5]).collect();
        assert!(counts.windows(2).all(|pair| pair[1] == pair[0] + 1), "{counts:?}");
        sent += counts.len();
        delivered += run.received(0).len();
        acknowledged += run.acknowledgements(1);
    }
    println!(
        "{sent} sent, {delivered} delivered, {acknowledged} acknowledged, {believed} by the sender's verdict"
    );
    assert!(delivered.min(acknowledged) * 10 >= sent * 9);
    assert_eq!(believed, acknowledged);
}

#[test]
#[cfg_attr(not(has_tinyos_images), ignore = "set BITMOTE_TINYOS_IMAGES to a folder of TinyOS images")]
fn tinyos_talks_to_tinyos() {
    check_pairing(&tinyos("CntToRfm"), &tinyos("RfmToLeds"), |run| run.read(1, TINYOS_ACK) == 1);
}

#[test]
#[cfg_attr(not(has_tinyos_images), ignore = "set BITMOTE_TINYOS_IMAGES to a folder of TinyOS images")]
fn tinyos_talks_to_our_stack() {
    let receiver = firmware(Board::Mica, "radio-to-leds");
    check_pairing(&tinyos("CntToRfm"), &receiver, |run| run.read(1, TINYOS_ACK) == 1);
}

#[test]
#[cfg_attr(not(has_tinyos_images), ignore = "set BITMOTE_TINYOS_IMAGES to a folder of TinyOS images")]
fn our_stack_talks_to_tinyos() {
    let counted = std::cell::Cell::new(0);
    check_pairing(&firmware(Board::Mica, "count-to-radio"), &tinyos("RfmToLeds"), |run| {
        let total = run.read(1, "messages_acknowledged");
        let before = counted.replace(total);
        total > if run.sent(1).len() == 1 { 0 } else { before }
    });
}

#[test]
#[cfg_attr(not(has_tinyos_images), ignore = "set BITMOTE_TINYOS_IMAGES to a folder of TinyOS images")]
fn tinyos_reports_no_acknowledgement_when_alone() {
    let run = Run::new(settings(1), [mote(&tinyos("CntToRfm"), &[])], rounds(4));
    assert!(run.sent(0).len() >= 4);
    assert_eq!((run.read(0, TINYOS_ACK), run.acknowledgements(0)), (0, 0));
}

#[test]
#[cfg_attr(not(has_tinyos_images), ignore = "set BITMOTE_TINYOS_IMAGES to a folder of TinyOS images")]
fn surge_brings_readings_from_several_hops_away_to_mote_0() {
    let mut settings = settings(1);
    settings.boot_spread = Ticks::from_seconds(1);
    settings.graph = Graph::grid(5, 5, 1.5, 0.0).unwrap();
    let run = Run::new(settings, vec![mote(&tinyos("Surge"), &[]); 25], Ticks::from_seconds(150));
    let readings =
        values(run.received(0)).into_iter().filter(|message| message[..3] == [0, 0, SURGE_READING]);
    let origins: Vec<_> = readings.map(|message| u16::from_le_bytes([message[7], message[8]])).collect();
    let distinct: BTreeSet<_> = origins.iter().collect();
    let hops: BTreeSet<_> = origins.iter().map(|id| (id / 5).max(id % 5)).collect();
    println!("{} readings from {} motes, {hops:?} hops away", origins.len(), distinct.len());
    assert_eq!(hops, BTreeSet::from([1, 2, 3, 4]));
    // Surge begins to deliver after about 100 s, and the rest of its tree forms over minutes.
    assert!(distinct.len() > 12, "{distinct:?}");
}

#[test]
#[cfg_attr(not(has_tinyos_images), ignore = "set BITMOTE_TINYOS_IMAGES to a folder of TinyOS images")]
fn both_engines_give_one_digest() {
    let ours = ["count-to-radio", "radio-to-leds"].map(|name| firmware(Board::Mica, name));
    let all: Vec<_> = ["RfmToLeds", "CntToRfm", "Surge"].map(tinyos).into_iter().chain(ours).collect();
    let [fast, reference] = [Engine::Fast, Engine::Reference].map(|engine| {
        let mut settings = settings(1);
        settings.graph = Graph::cell(0.001).unwrap();
        settings.engine = engine;
        let run =
            Run::new(settings, all.iter().map(|firmware| mote(firmware, &[])).collect::<Vec<_>>(), rounds(8));
        assert!(run.received(0).len() >= 8 && !run.sent(2).is_empty());
        run.network.digest()
    });
    assert_eq!(fast, reference);
}

/// An independent model, tried in steps of 100 ticks, loses the packet from 22,800 to 23,700.
#[test]
#[cfg_attr(not(has_tinyos_images), ignore = "set BITMOTE_TINYOS_IMAGES to a folder of TinyOS images")]
fn the_race_search_finds_mac_delay_overwriting_the_start_symbol_search() {
    let dir = bitmote_tests::test_dir::TestDir::new(env!("CARGO_BIN_EXE_bitmote-under-test"));
    let folder = PathBuf::from(std::env::var_os("BITMOTE_TINYOS_IMAGES").expect("a folder of images"));
    dir.write("app.elf", std::fs::read(folder.join("CntToRfm.elf")).unwrap());
    let found = dir.races("app.elf --motes 2 --for 2s --trials 400");
    let races = found["races"].as_array().unwrap();
    let race = races.iter().find(|race| race["summary"].as_str().unwrap().contains("CM_search")).unwrap();
    assert!(race["summary"].as_str().unwrap().contains("(ChannelMonC.nc:153) overwrites"), "{race}");
    assert!((800..1100).contains(&race["window"]["ticks"].as_u64().unwrap()), "{race}");
    dir.assert_fails(&format!("run {}", race["replay"].as_str().unwrap()), 1, &["not taken"]);
    for (offset, status) in [(22_600, 0), (22_800, 1), (23_700, 1), (23_900, 0)] {
        let boots = format!("--boot 1=0s --boot 0={offset}ticks");
        dir.assert_fails(
            &format!("run app.elf --motes 2 --for 400ms {boots} --check missed-packet"),
            status,
            &[],
        );
    }
}
