//! Unmodified TinyOS and Contiki images, from the folders that the tests on them use.

use crate::measure::Bench;

/// The folder's variable, the image, its board, and the grid's side and the seconds.
const PROTOCOLS: [(&str, &str, &str, u32, u32); 5] = [
    ("BITMOTE_TINYOS_IMAGES", "CntToRfm.elf", "mica", 8, 5),
    ("BITMOTE_AVRORA_IMAGES", "Surge.elf", "mica2", 5, 20),
    ("BITMOTE_FIELD", "micaz/MultihopOscilloscope.elf", "micaz", 5, 20),
    ("BITMOTE_FIELD", "micaz/TestLpl.elf", "micaz", 3, 40),
    ("BITMOTE_FIELD", "micaz/contiki-collect.elf", "micaz", 3, 60),
];

pub fn report(bench: &Bench) {
    for (variable, path, board, side, seconds) in PROTOCOLS {
        let Some(()) = bench.fetch(variable, path) else { continue };
        let image = path.trim_start_matches("micaz/");
        // Contiki takes its address from the EEPROM, behind a mark.
        let has_eeprom =
            image.starts_with("contiki") && bench.fetch(variable, "micaz/contiki.eeprom").is_some();
        let ids = if has_eeprom { " --eeprom contiki.eeprom --id-at eeprom:2:u16le" } else { "" };
        let work = format!("{} on a grid of {board}", image.trim_end_matches(".elf"));
        bench.report_speed(
            &work,
            &format!("{image} --board {board} --grid {side}x{side}{ids}"),
            side * side,
            seconds,
        );
    }
}
