//! ELF, Intel HEX and S-record files.

use bitmote_emulator::Board;
use object::write::elf::{FileHeader, ProgramHeader, Writer};
use object::{Endianness, elf};
use radio_channel::Key;

use crate::{TestDir, as_people_save, dir};

/// Prints an initialised variable, a section placed by hand in each half of flash, a gap, and EEPROM.
const PLACED: &str = r#"
volatile uint8_t global = 0xAB;
const uint8_t low __attribute__((section(".low"), used)) = 0x71;
const uint8_t high __attribute__((section(".high"), used)) = 0x1E;
uint8_t EEMEM stored = 0x5C;
FUSES = {0xEF};
int main(void) {
  put(global);
  put(pgm_read_byte(0x7100));
  put(pgm_read_byte_far(0x1E000));
  put(pgm_read_byte(0x7000));
  put(eeprom_read_byte(&stored));
}"#;

fn dir_with_placed_image() -> TestDir {
    let dir = dir();
    dir.compile(
        "app.elf",
        Board::Mica,
        PLACED,
        &["-Wl,--section-start=.low=0x7100,--section-start=.high=0x1E000"],
    );
    dir.objcopy("-O ihex app.elf app.hex");
    dir.objcopy("-O srec app.elf app.srec");
    dir
}

#[test]
fn every_segment_lands_at_its_load_address_in_every_format() {
    let dir = dir_with_placed_image();
    let expected = dir.json("run app.elf");
    assert_eq!(expected["motes"][0]["uart"], "ab711eff5c");
    std::fs::copy(dir.path("app.srec"), dir.path("misnamed.elf")).unwrap();
    for name in ["app.hex", "app.srec", "misnamed.elf"] {
        assert_eq!(dir.json(&format!("run {name} --board mica")), expected, "{name}");
    }
}

#[test]
fn text_images_load_as_people_save_them() {
    let dir = dir_with_placed_image();
    for name in ["app.hex", "app.srec"] {
        let expected = bitmote::load_image(dir.path(name)).unwrap();
        for (form, bytes) in as_people_save(&dir.read(name).replace('\r', "")) {
            assert_eq!(bitmote::parse_image(name, &bytes).as_ref(), Ok(&expected), "{name}, {form}");
        }
    }
}

#[test]
fn an_elf_file_needs_no_sections() {
    let code = [0x00, 0x00, 0xFF, 0xCF];
    let mut file = Vec::new();
    let mut writer = Writer::new(Endianness::Little, false, &mut file);
    writer.reserve_file_header();
    writer.reserve_program_headers(1);
    let p_offset = writer.reserve(code.len() as u64, 1);
    let header = FileHeader { e_type: elf::ET_EXEC, e_machine: elf::EM_AVR, ..Default::default() };
    writer.write_file_header(&header).unwrap();
    writer.write_program_header(&ProgramHeader {
        p_type: elf::PT_LOAD,
        p_flags: elf::PF_X,
        p_offset,
        p_vaddr: 0x100,
        p_paddr: 0,
        p_filesz: 4,
        p_memsz: 4,
        p_align: 1,
    });
    writer.write(&code);
    let dir = dir();
    dir.write("bare.elf", file);
    assert_eq!(dir.column("run bare.elf --board mica", "cycles"), [3]);
}

#[test]
fn a_damaged_record_is_named_by_file_line_and_cause() {
    let dir = dir_with_placed_image();
    for name in ["app.hex", "app.srec"] {
        let lines: Vec<_> = dir.read(name).lines().map(String::from).collect();
        let with_third = |third: String| [&lines[..2], &[third], &lines[3..]].concat().join("\n");
        let digit = if lines[2].as_bytes()[12] == b'0' { "1" } else { "0" };
        for (text, phrases) in [
            (with_third([&lines[2][..12], digit, &lines[2][13..]].concat()), ["bad:3:", "checksum"]),
            (
                with_third([&lines[2][..12], "G", &lines[2][13..]].concat()),
                ["bad:3:", "not a hexadecimal digit"],
            ),
            (with_third(lines[2][..20].into()), ["bad:3:", "record"]),
            (lines[..5].join("\n"), ["bad:5:", "cut short"]),
        ] {
            dir.write("bad", text);
            dir.assert_fails("run bad --board mica", 2, &phrases);
        }
    }
    dir.write("bad", ":020000040002F8\n:0100000000FF\n:00000001FF\n");
    dir.assert_fails("run bad --board mica", 2, &["bad:2:", "beyond"]);
    dir.write("bad", ":0100000000FF\n:0100000001FE\n:00000001FF\n");
    dir.assert_fails("run bad --board mica", 2, &["bad:2:", "two different values"]);
}

#[test]
fn what_is_no_image_is_refused_with_the_reason() {
    let dir = dir_with_placed_image();
    dir.write("empty", "");
    dir.write("main.c", "int main(void) {}\n");
    dir.write("cut.elf", &std::fs::read(dir.path("app.elf")).unwrap()[..200]);
    dir.compile("app.o", Board::Mica, "int main(void) {}", &["-c"]);
    let host = env!("CARGO_BIN_EXE_bitmote-under-test");
    dir.write("host.elf", &std::fs::read(host).unwrap()[..4096]);
    for (name, cause) in [
        ("missing.elf", "cannot read"),
        (".", "cannot read"),
        ("empty", "empty"),
        ("main.c", "not an ELF"),
        ("cut.elf", "cut short"),
        ("app.o", "not a linked program"),
        ("host.elf", "not for an AVR"),
        ("builtin:nothing", "count-to-radio"),
    ] {
        dir.assert_fails(&format!("run {name} --board mica"), 2, &[name, cause]);
        dir.assert_fails(&format!("inspect {name}"), 2, &[name, cause]);
    }
}

#[test]
fn random_damage_gives_an_image_or_an_error_that_names_the_file() {
    let dir = dir_with_placed_image();
    for name in ["app.elf", "app.hex", "app.srec"] {
        let (original, mut refused) = (std::fs::read(dir.path(name)).unwrap(), 0);
        for key in (0..1500).map(|seed| Key::new(seed, name)) {
            let mut bytes = original.clone();
            for key in (0..=key.below(4)).map(|index| key.with(index)) {
                // An ELF file's headers are at its two ends.
                let offset = key.with(0).below(600.min(bytes.len() as u64)) as usize;
                let index = if key.with(1).below(2) == 0 { offset } else { bytes.len() - 1 - offset };
                bytes[index] =
                    [0, 0xFF, b'0', b'\n', key.with(2).below(256) as u8][key.with(3).below(5) as usize];
            }
            if let Err(failure) = bitmote::parse_image(name, &bytes) {
                assert!(failure.to_string().starts_with(name), "{failure}");
                refused += 1;
            }
        }
        assert!(refused > 100, "{name}: {refused}");
    }
}

#[test]
fn the_board_follows_from_the_chip_or_must_be_given() {
    let dir = dir_with_placed_image();
    dir.compile("big.elf", Board::Mica128, "int main(void) { put(7); }", &[]);
    dir.assert_fails("run big.elf", 2, &["big.elf", "--board", "mica128"]);
    dir.assert_fails("run app.hex", 0, &["note: app.hex: taken to be for mica"]);
    dir.assert_fails("run big.elf --board mica", 2, &["big.elf", "ATmega128", "ATmega103"]);
    dir.assert_fails("run big.elf --board telos", 2, &["mica128"]);
    assert_eq!(dir.column("run big.elf app.elf --board mica128,mica", "uart"), ["07", "ab711eff5c"]);
}

#[test]
fn inspect_shows_chip_sizes_and_symbols() {
    let dir = dir_with_placed_image();
    let report = dir.run("inspect app.elf").stdout;
    let lines: Vec<_> =
        report.lines().map(|line| line.split_whitespace().collect::<Vec<_>>().join(" ")).collect();
    for expected in [
        "chip ATmega103",
        "flash 122881 of 131072 bytes",
        "RAM 2 of 4000 bytes, without the stack",
        "EEPROM 1 of 4096 bytes",
        "fuses ef",
        "RAM 0x00060 1 settable global",
        "EEPROM 0x00000 1 settable stored",
    ] {
        assert!(lines.iter().any(|line| line == expected), "no `{expected}` in:\n{report}");
    }
    assert!(lines.iter().any(|line| line.ends_with("function main")));
    assert!(dir.run("inspect app.hex").stdout.contains("no symbols"));
}
