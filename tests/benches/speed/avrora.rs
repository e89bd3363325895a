//! The same work in Avrora, pinned to one core, where it is fastest.

use std::process::Command;

use crate::measure::{Bench, median_seconds};

pub fn report(bench: &Bench) {
    let Some(classes) = std::env::var_os("BITMOTE_AVRORA_CLASSPATH") else {
        return eprintln!("Avrora's rows need BITMOTE_AVRORA_CLASSPATH.");
    };
    for (board, variable, path) in [
        ("mica2", "BITMOTE_AVRORA_IMAGES", "Surge.elf"),
        ("micaz", "BITMOTE_FIELD", "micaz/MultihopOscilloscope.elf"),
    ] {
        let Some(()) = bench.fetch(variable, path) else { continue };
        let (image, mut avrora) = (path.trim_start_matches("micaz/"), Command::new("taskset"));
        avrora.args(["-c", "0", "java", "-cp"]).arg(&classes).arg("edu.ucla.cs.compilers.avrora.avrora.Main");
        avrora.args([
            "-simulation=sensor-network",
            "-seconds=20",
            "-nodecount=25",
            &format!("-platform={board}"),
            image,
        ]);
        let [peer] = median_seconds([avrora.current_dir(bench.dir.path(""))]);
        let work = format!("25 {} in one cell, 20 s (Avrora: {peer:.1} s)", image.trim_end_matches(".elf"));
        let network = format!("{image} --board {board} --motes 25 --for 20s");
        bench.report(&work, &network, |cost| format!("{:.0}x Avrora", peer / cost.seconds));
    }
}
