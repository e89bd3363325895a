//! The same work in Avrora, pinned to one core, where it is fastest.

use std::path::Path;
use std::process::Command;

use crate::measure::{Bench, median_seconds};

pub fn report(bench: &Bench) {
    let Some((jar, folder)) =
        std::env::var_os("BITMOTE_AVRORA_CLASSPATH").zip(std::env::var_os("BITMOTE_AVRORA_IMAGES"))
    else {
        return eprintln!("Avrora's rows need BITMOTE_AVRORA_CLASSPATH and BITMOTE_AVRORA_IMAGES.");
    };
    for (board, work, images, counts) in [
        ("mica2", "1 CntToRfm and 24 RfmToLeds", &["CntToRfm.elf", "RfmToLeds.elf"][..], "1,24"),
        ("micaz", "25 RadioSenseToLeds", &["RadioSenseToLeds_micaz.elf"], "25"),
    ] {
        for image in images {
            bench
                .dir
                .write(image, std::fs::read(Path::new(&folder).join(image)).expect("one of Avrora's images"));
        }
        let mut avrora = Command::new("taskset");
        avrora.args(["-c", "0", "java", "-cp"]).arg(&jar).arg("edu.ucla.cs.compilers.avrora.avrora.Main");
        avrora.args(["-simulation=sensor-network", "-seconds=20"]);
        avrora.args([format!("-platform={board}"), format!("-nodecount={counts}")]);
        let peer = median_seconds(avrora.args(images).current_dir(&folder));
        let wall = bench.seconds(&format!("{} --board {board} --motes {counts} --for 20s", images.join(" ")));
        println!(
            "| {work} on {board}, 20 s (Avrora: {peer:.1} s) | {wall:.3} s | {:.0}x Avrora | 50x |",
            peer / wall
        );
    }
}
