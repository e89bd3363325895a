//! Unmodified TinyOS 1.x and 2.x images for MICA2 and MICAz.
//!
//! BITMOTE_AVRORA_IMAGES names the folder `test/tinyos` of ibr-cm/avrora. The expected figures are Avrora's.

use std::collections::BTreeSet;
use std::path::PathBuf;

use bitmote_emulator::{Board, Engine, Firmware, Graph, MoteConfig, Tick, Ticks};
use bitmote_tests::networks::{Run, firmware, mote, settings, values};

fn folder() -> PathBuf {
    std::env::var_os("BITMOTE_AVRORA_IMAGES").expect("a folder of images").into()
}

fn image(name: &str) -> MoteConfig {
    let board = if name.contains("micaz") { Board::Micaz } else { Board::Mica2 };
    mote(
        &Firmware::new(bitmote::load_image(folder().join(format!("{name}.elf"))).unwrap(), board).unwrap(),
        &[],
    )
}

fn run(names: &[&str], seconds: u64) -> Run {
    let mut settings = settings(1);
    settings.boot_spread = Ticks(0);
    Run::new(settings, names.iter().map(|name| image(name)).collect::<Vec<_>>(), Ticks::from_seconds(seconds))
}

#[test]
#[cfg_attr(not(has_avrora_images), ignore = "needs BITMOTE_AVRORA_IMAGES")]
fn every_image_runs_a_minute_without_a_fault_or_a_warning() {
    let paths = folder().read_dir().unwrap().map(|entry| entry.unwrap().path());
    let images: Vec<_> =
        paths.filter(|path| path.extension().is_some_and(|extension| extension == "elf")).collect();
    assert_eq!(images.len(), 34);
    for path in images {
        let name = path.file_stem().unwrap().to_str().unwrap();
        assert!(run(&[name, name], 60).mote(0).instructions() > 1000, "{name}");
    }
}

#[test]
#[cfg_attr(not(has_avrora_images), ignore = "needs BITMOTE_AVRORA_IMAGES")]
fn counts_arrive_in_order_from_tinyos_and_at_it() {
    let run = run(&["CntToRfm", "RfmToLeds"], 10);
    let expected: Vec<_> = (1..=40).map(|count| [0xFF, 0xFF, 4, 0x7D, 3, count, 0, 0]).collect();
    assert_eq!(values(run.received(1)), expected);

    let own = |name| mote(&firmware(Board::Mica2, name), &[]);
    let motes = [own("count-to-radio"), image("RfmToLeds")];
    assert_eq!(Run::new(settings(1), motes, Ticks::from_millis(1500)).mote(1).leds(), [true, false, true]);
}

#[test]
#[cfg_attr(not(has_avrora_images), ignore = "needs BITMOTE_AVRORA_IMAGES")]
fn blink_toggles_every_7200000_cycles() {
    let leds = run(&["Blink"], 10).leds(0);
    let ticks: Vec<_> = leds.iter().map(|(tick, _)| tick.0).filter(|&tick| tick > 1_000_000).collect();
    assert!(
        ticks.len() >= 9 && ticks.windows(2).skip(1).all(|pair| (pair[1] - pair[0]).abs_diff(3_906_250) <= 2),
        "{ticks:?}"
    );
}

#[test]
#[cfg_attr(not(has_avrora_images), ignore = "needs BITMOTE_AVRORA_IMAGES")]
fn two_micaz_motes_exchange_their_readings_alike_on_both_engines() {
    let [fast, reference] = [Engine::Fast, Engine::Reference].map(|engine| {
        let mut settings = settings(1);
        settings.engine = engine;
        // Motes that boot together now and then begin to send within one turnaround, and collide.
        let mut motes = vec![image("RadioSenseToLeds_micaz"); 2];
        (0..).zip(&mut motes).for_each(|(id, mote)| mote.boot_at(Tick(id * 100_000)));
        Run::new(settings, motes, Ticks::from_seconds(10))
    });
    assert_eq!(fast.network.digest(), reference.network.digest());
    assert_eq!([0, 1].map(|id| fast.received(id).len()), [36; 2]);
}

#[test]
#[cfg_attr(not(has_avrora_images), ignore = "needs BITMOTE_AVRORA_IMAGES")]
fn surge_brings_readings_over_several_hops() {
    let mut settings = settings(1);
    settings.graph = Graph::grid(1, 5, 1.0, 0.0).unwrap();
    let run = Run::new(settings, vec![image("Surge"); 5], Ticks::from_seconds(240));
    let readings = values(run.received(0)).into_iter().filter(|message| message[..3] == [0, 0, 17]);
    assert_eq!(readings.map(|message| message[7]).collect::<BTreeSet<_>>(), BTreeSet::from([1, 2, 3, 4]));
}
