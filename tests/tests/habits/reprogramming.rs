//! Deluge's way to change a program: store the new one in the serial flash, leave a note in the EEPROM, and
//! have the watchdog start the boot loader.

use bitmote_emulator::Board;
use bitmote_tests::test_dir::TestDir;

const NETWORK: &str =
    "run old.elf --board micaz --boot-spread 0s --fuses ff,da,ff --boot-loader loader.elf --flash new.flash";

fn prepare() -> TestDir {
    let dir = TestDir::new(env!("CARGO_BIN_EXE_bitmote-under-test"));
    let loader = include_str!("boot_loader.c");
    dir.compile("loader.elf", Board::Micaz, loader, &["-std=gnu11", "-Wl,--section-start=.text=0x1f000"]);
    let new = r#"static const char text[300] = {[290] = 'n', 'e', 'w'};
                 int main(void) { for (const volatile char *at = text + 290; *at; at++) put(*at); for (;;) {} }"#;
    dir.compile("new.elf", Board::Micaz, new, &["-std=gnu11"]);
    dir.objcopy("-O binary new.elf new.bin");
    let program = std::fs::read(dir.path("new.bin")).unwrap();
    let pages: Vec<_> =
        program.chunks(256).map(|part| [part, &vec![0xFF; 264 - part.len()]].concat()).collect();
    dir.write("new.flash", pages.concat());
    let old = format!(
        "int main(void) {{ put('o'); eeprom_write_byte(0, {}); WDTCR = 1 << WDE; for (;;) {{}} }}",
        pages.len()
    );
    dir.compile("old.elf", Board::Micaz, &old, &[]);
    dir
}

#[test]
fn a_boot_loader_copies_a_program_from_the_serial_flash_and_starts_it() {
    let dir = prepare();
    let [fast, reference] = ["fast", "reference"].map(|engine| {
        let result = dir.json(&format!("{NETWORK} --for 500ms --engine {engine} --events events.jsonl"));
        let events = dir.events("events.jsonl");
        let count = |kind: &str| events.iter().filter(|event| event["event"] == kind).count();
        assert_eq!((count("watchdog_reset"), count("warning")), (1, 0), "{events:?}");
        assert_eq!(result["motes"][0]["uart"], "6f6e6577");
        result["digest"].clone()
    });
    assert_eq!(fast, reference);
}

/// A reset lasts 71 ms, so the stops fall in the read of the first page.
#[test]
fn a_snapshot_taken_during_the_copy_resumes_to_the_same_end() {
    let dir = prepare();
    let whole = dir.json(&format!("{NETWORK} --for 200ms --events events.jsonl"));
    assert_eq!(whole["motes"][0]["uart"], "6f6e6577");
    let events = dir.events("events.jsonl");
    let reset =
        events.iter().find(|event| event["event"] == "watchdog_reset").unwrap()["tick"].as_u64().unwrap();
    for stop in (284_000..286_000).step_by(500).map(|later| reset + later) {
        dir.json(&format!("{NETWORK} --for {stop}ticks --save stop.snapshot"));
        let resumed = dir.json("run --resume stop.snapshot --for 200ms");
        assert_eq!(resumed["digest"], whole["digest"], "from tick {stop}");
    }
}
