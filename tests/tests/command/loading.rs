//! Images as they come: their boards, ids, fuses and memories, and inputs from outside.

use bitmote_emulator::Board;
use bitmote_tests::test_dir::TestDir;

use crate::{as_people_save, dir};

const QUICK: &str = "--boot-spread 0s --for 100ms";
const SHOWS_EEPROM: &str = "int main(void) {
    for (uint8_t *cell = 0; cell < (uint8_t *)4; cell++) put(eeprom_read_byte(cell));
    eeprom_write_byte(0, eeprom_read_byte(0) + 1);
    eeprom_busy_wait();
}";
const ECHOES: &str = "int main(void) {
    _SFR_IO8(0x09) = 12; _SFR_IO8(0x0A) = 0x18;
    for (;;) { while (!(_SFR_IO8(0x0B) & 0x80)) {} _SFR_IO8(0x0C) = _SFR_IO8(0x0C); }
}";

fn uarts(dir: &TestDir, arguments: &str) -> Vec<serde_json::Value> {
    dir.column(&format!("run {arguments} {QUICK}"), "uart")
}

fn write_builtin(dir: &TestDir, name: &str) {
    let mut builtins = bitmote_firmware::IMAGES.iter().chain(bitmote_firmware::PORTS);
    dir.write("app.elf", builtins.find(|(builtin, _)| *builtin == name).unwrap().1);
}

#[test]
fn the_board_is_inferred_from_any_format_with_a_notice() {
    let dir = dir();
    for (name, board) in
        [("count-to-radio", "mica"), ("mica2/count-to-radio", "mica2"), ("micaz/count-to-radio", "micaz")]
    {
        write_builtin(&dir, name);
        ["-S app.elf stripped", "-O srec app.elf srec", "-O ihex app.elf hex"]
            .into_iter()
            .for_each(|line| dir.objcopy(line));
        for file in ["app.elf", "stripped", "srec", "hex"] {
            let [inferred, given] = [String::new(), format!(" --board {board}")]
                .map(|option| dir.run(&format!("run {file} --for 2s --json{option}")));
            assert_eq!((inferred.stdout, given.stderr.as_str()), (given.stdout, ""), "{name} as {file}");
            let is_plain = board == "mica" && ["app.elf", "stripped"].contains(&file);
            assert_eq!(
                inferred.stderr.contains(&format!("taken to be for {board},")),
                !is_plain,
                "{}",
                inferred.stderr
            );
        }
    }
    // A MICA2's idle levels for its CC1000 would set a TR1000 to receive.
    let source = "int main(void) { DDRD = PORTD = 0xD0; SPDR = 0; for (;;) put(1); }";
    dir.compile("plain.elf", Board::Mica2, source, &[]);
    dir.assert_fails("run plain.elf --for 1ms", 2, &["--board", "mica128", "micaz"]);
}

#[test]
fn a_board_that_cannot_be_right_gets_a_warning() {
    let dir = dir();
    for (own, given) in [("micaz", "mica2"), ("mica2", "micaz"), ("mica2", "mica128")] {
        write_builtin(&dir, &format!("{own}/count-to-radio"));
        let warning = format!("warning: app.elf: it runs on {given}, but seems to be for {own},");
        dir.assert_fails(&format!("run app.elf --board {given} {QUICK}"), 0, &[&warning]);
    }
}

#[test]
fn an_id_goes_to_a_symbol_the_eeprom_or_the_flash() {
    let dir = dir();
    dir.compile("eeprom.elf", Board::Mica, SHOWS_EEPROM, &[]);
    let places = "--id-at eeprom:0:u16be --id-at eeprom:0x2:u16le";
    assert_eq!(
        uarts(&dir, &format!("eeprom.elf --motes 2 --first-id 258 {places}")),
        ["01020201", "01030301"]
    );
    dir.assert_fails(
        "run eeprom.elf --first-id 256 --id-at eeprom:0:u8",
        2,
        &["--id-at", "256 does not fit"],
    );
    dir.assert_fails("run eeprom.elf --id-at eeprom:4095:u16le", 2, &["--id-at", "outside"]);

    let source = "volatile uint8_t node_id = 9; int main(void) { put(node_id); put(pgm_read_byte(0x4000)); }";
    dir.compile("own.elf", Board::Mica, source, &[]);
    dir.objcopy("-O srec own.elf own.srec");
    assert_eq!(uarts(&dir, "own.elf --motes 2 --id-at node_id"), ["00ff", "01ff"]);
    assert_eq!(uarts(&dir, "own.srec --motes 2 --id-at flash:0x4000:u8"), ["0900", "0901"]);
    for (options, is_shared) in [
        ("own.srec --motes 2", true),
        ("own.elf --motes 2", true),
        ("own.srec", false),
        ("own.elf --motes 2 --id-at node_id", false),
        ("eeprom.elf --motes 2", false),
    ] {
        assert_eq!(
            dir.run(&format!("run {options} {QUICK}")).stderr.contains("same node id"),
            is_shared,
            "{options}"
        );
    }
}

#[test]
fn memories_come_from_files_and_go_back_to_them() {
    let dir = dir();
    dir.compile("eeprom.elf", Board::Mica, SHOWS_EEPROM, &[]);
    dir.write("raw", [1, 2, 3]);
    dir.write("pages", [7; 300]);
    for (how, bytes) in as_people_save(":01000100AA54\n:00000001FF\n") {
        dir.write("one.eep", bytes);
        assert_eq!(
            uarts(&dir, "eeprom.elf --motes 2 --eeprom 1:one.eep --eeprom raw"),
            ["010203ff", "01aa03ff"],
            "{how}"
        );
    }
    uarts(&dir, "eeprom.elf --motes 2 --eeprom raw --flash 1:pages --save-memories saved");
    let [eeprom, erased, flash] =
        ["0.eeprom", "0.flash", "1.flash"].map(|name| std::fs::read(dir.path("saved").join(name)).unwrap());
    assert_eq!(
        (eeprom.len(), &eeprom[..4], flash.len(), &flash[298..302]),
        (4096, &[2, 2, 3, 255][..], 540_672, &[7, 7, 255, 255][..])
    );
    assert!(erased.iter().all(|&byte| byte == 0xFF));
    for expected in ["020203ff", "030203ff"] {
        assert_eq!(uarts(&dir, "eeprom.elf --eeprom saved/0.eeprom --save-memories saved"), [expected]);
    }
    dir.assert_fails("run eeprom.elf --eeprom saved/1.flash", 2, &["saved/1.flash: ", "4096"]);
    dir.write("bad.eep", ":01000100AA54\n:01000200AA00\n:00000001FF\n");
    dir.assert_fails("run eeprom.elf --eeprom bad.eep", 2, &["bad.eep:2: "]);
}

#[test]
fn a_boot_loader_runs_first_if_the_fuses_say_so() {
    let dir = dir();
    dir.compile("app.elf", Board::Mica2, "int main(void) { put('A'); }", &[]);
    let loader = "int main(void) { put('B'); __asm__(\"jmp 0\"); }";
    dir.compile("boot.elf", Board::Mica2, loader, &["-Wl,--section-start=.text=0x1f000"]);
    let both = "app.elf --board mica2 --boot-loader boot.elf";
    assert_eq!(uarts(&dir, &format!("{both} --fuses ff,0xDA,ff")), ["4241"]);
    assert_eq!(uarts(&dir, both), ["41"]);
    dir.assert_fails(&format!("run {both} {QUICK}"), 0, &["BOOTRST", "--fuses"]);
    dir.compile("low.elf", Board::Mica2, loader, &[]);
    dir.assert_fails("run app.elf --board mica2 --boot-loader low.elf", 2, &["low.elf: ", "overlaps"]);
    dir.assert_fails("run app.elf --board mica2 --fuses ff,1d9", 2, &["--fuses", "in hex"]);
    let cycles = dir.column(&format!("run builtin:micaz/radio-to-leds --fuses e4,d9 {QUICK}"), "cycles");
    assert_eq!(cycles, [800_000]);
}

#[test]
fn a_driven_pin_wakes_a_mote_and_is_let_go_again() {
    let dir = dir();
    let source = "#include <avr/interrupt.h>
        ISR(INT3_vect) { put(PIND >> 3 & 1); while (PIND & 8) {} put(0); }
        int main(void) { EICRA = 0xC0; EIMSK = 8; MCUCR = 1 << SE; sei(); for (;;) __asm__(\"sleep\"); }";
    dir.compile("button.elf", Board::Mica2, source, &[]);
    let run = "button.elf --board mica2 --motes 2 --pin 1:PD3=1@60ms --pin 1:pd3=z@30ms --pin PD3=1@20ms";
    assert_eq!(uarts(&dir, run), ["01", "010001"]);
    let whole = dir.json(&format!("run {run} {QUICK}"));
    assert_eq!(dir.json(&format!("run {run} {QUICK} --engine reference")), whole);
    dir.json(&format!("run {run} --boot-spread 0s --for 25ms --save saved"));
    assert_eq!(dir.json("run --resume saved --for 100ms"), whole);
    for (pin, cause) in
        [("PG7=1@1s", "no pin PG7"), ("D3=1@1s", "such as PD3"), ("PD3=2@1s", "0, 1"), ("PB1=1@1s", "SPI")]
    {
        dir.assert_fails(&format!("run button.elf --board mica2 --pin {pin}"), 2, &["--pin", cause]);
    }
}

/// The CRCs are those of Python's `binascii.crc_hqx`.
#[test]
fn text_is_unescaped_and_a_packet_is_framed_for_its_tinyos() {
    let dir = dir();
    dir.compile("echo.elf", Board::Mica, ECHOES, &[]);
    dir.compile("two.elf", Board::Mica, &format!("uint16_t TOS_NODE_ID = 1; {ECHOES}"), &[]);
    assert_eq!(uarts(&dir, r"echo.elf --uart-text 0:1ms=a:=\x00\n~"), ["613a3d000a20"]);
    for (options, wire) in [
        ("echo.elf --uart-packet 1ms=ffff047d017e", "7e4100ffff047d5d017d5ed3437e"),
        ("echo.elf --uart-packet 1ms=00ffff000001220405", "7e440000ffff000001220405df267e"),
        ("two.elf --uart-packet 1ms=0102", "7e440001021eb77e"),
    ] {
        assert_eq!(uarts(&dir, options), [wire], "{options}");
    }
    dir.assert_fails(r"run echo.elf --uart-text 1ms=\q", 2, &["--uart-text", "no escape"]);
}
