//! Board files: the built-in ones, a user's own, and the mistakes that people make in them.

use bitmote_emulator::{Board, BoardDesign, Error, Firmware, Image};
use bitmote_tests::live::Live;
use bitmote_tests::test_dir::TestDir;
use bitmote_tests::toolchain::build_elf;
use radio_channel::Key;
use rand::RngExt;
use rand::seq::IndexedRandom;
use serde_json::{Value, json};

use crate::{as_people_save, dir};

const SAMPLE: &str = include_str!("../../samples/board-1.toml");
const PAIR: &str = "builtin:count-to-radio builtin:radio-to-leds --boot-spread 50ms";

/// Drives every pin of ports A and B in turn, and keeps what each ADC channel reads.
const PROBE: &str = "#include <avr/io.h>
    volatile uint16_t adc0, adc1, adc7;
    static uint16_t convert(uint8_t channel) {
        ADMUX = channel | (FLASHEND < 0x8000 ? 0x40 : 0);
    #ifdef ADCSRA
        for (ADCSRA = 0xC6; ADCSRA & 0x40;) {}
    #else
        for (ADCSR = 0xC6; ADCSR & 0x40;) {}
    #endif
        return ADC;
    }
    int main(void) {
    #ifdef PORTA
        DDRA = 7; PORTA = 5; PORTA = 2;
    #endif
        DDRB = 0x20; PORTB = 0x20;
        adc0 = convert(0), adc1 = convert(1), adc7 = convert(7);
    }";

fn dir_with_probe(board: Board) -> TestDir {
    let dir = dir();
    dir.write("probe.elf", build_elf(board, "probe.c", PROBE, &[]));
    dir
}

fn lights(dir: &TestDir, arguments: &str) -> Vec<[bool; 3]> {
    dir.json(&format!("run {arguments} --events events"));
    let changes = dir.events("events").into_iter().filter(|event| event["event"] == "leds");
    changes.map(|event| ["red", "green", "yellow"].map(|led| event[led] == true)).collect()
}

#[test]
fn each_built_in_board_is_listed_and_its_printed_file_gives_the_same_run() {
    let listed = dir().run("boards").stdout;
    for &board in Board::ALL {
        let (dir, name) = (dir_with_probe(board), board.name());
        assert!(
            listed
                .lines()
                .any(|line| line.starts_with(&format!("{name} ")) && line.contains(board.chip().name()))
        );
        let text = dir.run(&format!("boards {name}")).stdout;
        assert_eq!(BoardDesign::parse(&text).map(BoardDesign::board), Ok(board));
        // Under another name, nothing but the file's keys can make it this board.
        dir.write("printed.toml", &text);
        dir.write("renamed.toml", text.replace(&format!("name = \"{name}\""), "name = \"mine\""));
        let ports = bitmote_firmware::PORTS.iter();
        let has_pair =
            board == Board::Mica || ports.clone().any(|(port, _)| *port == format!("{name}/radio-to-leds"));
        for images in ["probe.elf"].into_iter().chain(has_pair.then_some(PAIR)) {
            let [by_name, printed, renamed] = [name, "printed.toml", "renamed.toml"]
                .map(|board| dir.json(&format!("run {images} --board {board} --for 1200ms --energy")));
            assert!(by_name == printed && by_name == renamed, "{name}: {images}");
            assert!(images != PAIR || by_name["motes"][1]["packets_received"] != 0, "{name}");
        }
    }
    dir().assert_fails("boards mica3", 2, &["no board `mica3`", "mica2dot"]);
}

#[test]
fn leds_and_adc_channels_are_where_the_file_puts_them() {
    let dir = dir_with_probe(Board::Micaz);
    dir.write("sample.toml", SAMPLE);
    let run = "probe.elf --board sample.toml --expect 0:adc0==379 --expect 0:adc1==0";
    assert_eq!(lights(&dir, run), [[false, false, true], [true, false, false], [false, false, true]]);
    dir.json("run probe.elf --board sample.toml --sensor 0=77 --expect 0:adc0==77");
    dir.assert_fails("run probe.elf --board sample.toml --sensor 1=77", 2, &["board sample", "[0, 2, 3]"]);
    let run = "probe.elf --board mica2dot --sensor 7=9 --expect 0:adc1==205 --expect 0:adc7==9";
    assert_eq!(lights(&dir, run), [[true, false, false], [false; 3], [true, false, false]]);
    let run = "probe.elf --board uno --sensor 0=1000 --expect 0:adc0==1000";
    let dir = dir_with_probe(Board::Uno);
    assert_eq!(lights(&dir, run), [[false, false, true]]);
    let printed = dir.run("run probe.elf --for 2s").stdout;
    assert!(printed.contains("LEDs      yellow\n"), "{printed}");
}

#[test]
fn a_board_is_read_as_people_save_it() {
    let dir = dir_with_probe(Board::Micaz);
    let run = |bytes: &[u8]| {
        dir.write("board.toml", bytes);
        dir.json("run probe.elf --board board.toml --for 1s --energy")
    };
    let expected = run(SAMPLE.as_bytes());
    for (form, bytes) in as_people_save(SAMPLE) {
        assert_eq!(run(&bytes), expected, "{form}");
    }
    assert_eq!(run(SAMPLE.replace(" =", "\u{A0}=").as_bytes()), expected);
    let respelt =
        SAMPLE.replace("7_372_800", "7.3728e6").replace("atmega", "ATmega").replace("[\"PE7\"]", "'PE7'");
    assert_eq!(run(respelt.as_bytes()), expected);
}

/// The board that is changed, the text to replace and its replacement, and what must be said of which line.
#[rustfmt::skip]
const MISTAKES: &[(Board, &str, &str, &str, &str)] = &[
    (Board::Mica2, "version = 1", "version = 2", "version", "this bitmote reads format 1"),
    (Board::Mica2, "version = 1", "#", "#", "begins with `version = 1`"),
    (Board::Mica2, "name = \"mica2\"", "name = \"a b\"", "name", "letters, digits"),
    (Board::Mica2, "chip =", "chpi =", "chpi", "unknown key `chpi`; did you mean `chip`?"),
    (Board::Mica2, "\"atmega128\"", "\"atmega382p\"", "chip", "did you mean `ATmega328P`?"),
    (Board::Mica2, "\"atmega128\"", "\"z80\"", "chip", "the choices are ATmega103, "),
    (Board::Mica2, "\"atmega128\"", "atmega128", "chip", "must be quoted"),
    (Board::Mica2, "7_372_800", "8", "clock_hz", "from 1000000 to 20000000, but found `8`"),
    (Board::Mica2, "7_372_800", "\"8MHz\"", "clock_hz", "but found the text `8MHz`"),
    (Board::Mica2, "7_372_800", "'7_372_800'", "clock_hz", "but found `7_372_800` in quotes"),
    (Board::Mica2, "32_768", "0", "watch_crystal_hz", "a whole number from 1000"),
    (Board::Mica2, "0xD9", "0x1D9", "fuses", "from 0 to 255"),
    (Board::Mica2, "0xD9", "0xD9, 1", "fuses", "the low, the high and the extended"),
    (Board::Mica2, "volts = 3.0", "volts = nan", "volts", "from 1.8 to 5.5 V"),
    (Board::Mica2, "cpu_idle = 4.13", "cpu_idle = -4.13", "cpu_idle", "currents.cpu_idle: expected a number from 0"),
    (Board::Mica2, "cpu_idle", "cpu_idel", "cpu_idel", "did you mean `cpu_idle`?"),
    (Board::Mica2, "\"cc1000\"", "\"cc1100\"", "kind", "unknown radio `cc1100`; did you mean `cc1000`?"),
    (Board::Mica2, "pale = \"PD4\"", "", "[radio]", "`radio` needs `pale`"),
    (Board::Mica2, "\"PD4\"", "\"PG7\"", "pale", "the ATmega128 has no pin PG7"),
    (Board::Mica2, "\"PD4\"", "\"PG3\"", "pale", "PG3 belongs to a crystal"),
    (Board::Mica2, "\"PD4\"", "\"D4\"", "pale", "`D4` is not a pin"),
    (Board::Mica2, "\"PD4\"", "\"PD6\"", "pclk", "needs a wire of its own"),
    (Board::Mica2, "\"PD2\"", "\"PA6\"", "so", "also `radio.chp_out`, on line 26; two outputs cannot share a wire"),
    (Board::Mica2, "\"PD2\"", "\"PB0\"", "so", "also `grounded`"),
    (Board::Mica2, "\"PD2\"", "\"PE0\"", "so", "the first UART's input"),
    (Board::Mica2, "\"PA2\"", "\"PA6\"", "chp_out", "a part can listen only to the chip"),
    (Board::Mica2, "\"PB1\"", "\"PB5\"", "dclk", "it must be on SCK, PB1"),
    (Board::Mica2, "[\"PB3\", \"PB2\"]", "\"PB3\"", "dio", "a list of two pins"),
    (Board::Mica2, "{ pin = \"PA2\", lit = \"low\" }", "\"PA2\"", "red", "an LED is written as"),
    (Board::Mica2, "yellow", "blue", "blue", "the choices are red, green, yellow"),
    (Board::Mica2, "[1, 2,", "[0, 2,", "sensors", "channel 0 is also in `adc.signal_strength`"),
    (Board::Mica2, "[1, 2,", "[8, 2,", "sensors", "from 0 to 7"),
    (Board::Mica2, "grounded =", "wires = [['PD2', 'PA6']]\ngrounded =", "so", "PD2 is in `wires`"),
    (Board::Micaz, "[adc]", "[adc]\nsignal_strength = 0", "signal_strength", "the cc2420 has no analogue output"),
    (Board::Micaz, "\"PA3\"", "\"PB0\"", "select", "two parts cannot share a select"),
    (Board::Micaz, "si = \"PB2\"", "si = \"PB4\"", "si", "it must be on MOSI, PB2"),
    (Board::Mica, "[\"PE5\", \"PB0\"]", "[\"PE5\", \"PB1\"]", "wires", "PB1 is on another wire"),
    (Board::Mica, "[\"PE5\", \"PB0\"]", "[\"PE5\", \"PA6\"]", "so", "PA6 is in `wires`"),
    (Board::Mica, "\"PA0\"", "\"PB3\"", "yellow", "only the radio's data can be on it"),
    (Board::Mica, "\"PA6\"", "\"PC0\"", "so", "the ATmega103 always drives PC0"),
    (Board::Uno, "\"PB5\"", "\"PA5\"", "yellow", "the ATmega328P has no pin PA5"),
    (Board::Uno, "\"PB5\"", "\"PB6\"", "yellow", "PB6 belongs to a crystal"),
    (Board::Uno, "volts", "watch_crystal_hz = 32768\nvolts", "watch_crystal_hz", "the internal oscillator"),
    (Board::Uno, "[adc]", "[adc]\nsignal_strength = 7", "signal_strength", "the board has no radio"),
];

#[test]
fn each_mistake_is_refused_with_its_line_and_cause() {
    let dir = dir();
    for &(board, from, to, blamed, cause) in MISTAKES {
        let text = board.design().text().replacen(from, to, 1);
        let is_blamed = |line: &str| line.split(' ').next() == Some(blamed);
        let line = 1 + text.lines().position(is_blamed).expect(blamed);
        dir.write("bad.toml", text);
        dir.assert_fails(
            "run builtin:count-to-leds --board bad.toml",
            2,
            &[&format!("bad.toml:{line}: "), cause],
        );
    }
    dir.write("board.toml", SAMPLE);
    dir.write("scenario.toml", "version = 1\nimages = 'builtin:count-to-leds'\nboard = 'gone.toml'");
    dir.assert_fails("run scenario.toml", 2, &["scenario.toml:3: board: gone.toml: cannot read it"]);
    dir.assert_fails("run builtin:count-to-leds --board scenario.toml", 2, &[":2: ", "this is a scenario"]);
    dir.assert_fails("run board.toml", 2, &["board.toml:6: this is a board file"]);
    dir.assert_fails("run builtin:count-to-leds --board board", 2, &["or a board file, NAME.toml"]);
    assert_eq!(Firmware::new(Image::default(), Board::Custom).err(), Some(Error::UndescribedBoard));
}

#[test]
fn a_damaged_file_is_read_or_refused_at_one_of_its_lines() {
    let words: Vec<_> = SAMPLE.split_inclusive([' ', '\n', '"', '[', ']']).collect();
    let strays = ["-1", "1e99", "99999999999999999999", "[]", "{}", "true", "1979-05-27", "é", "PZ9", "\0"];
    let (mut random, mut refused) = (Key::new(1, "damage"), 0);
    for _ in 0..1500 {
        let mut damaged = words.clone();
        let others = if random.random() { &words[..] } else { &strays };
        damaged[random.random_range(0..words.len())] = others.choose(&mut random).unwrap();
        let text = damaged.concat();
        if let Err(mistake) = BoardDesign::parse(&text) {
            assert!((1..=text.lines().count() + 1).contains(&mistake.line), "{mistake}");
            refused += 1;
        }
    }
    assert!((500..1500).contains(&refused), "{refused}");
}

#[test]
fn a_scenario_finds_boards_in_its_own_folder_and_a_snapshot_needs_none() {
    let dir = dir();
    std::fs::create_dir(dir.path("a,b")).unwrap();
    dir.write("a,b/sample.toml", SAMPLE);
    let groups = "[[group]]\nimage = 'builtin:count-to-radio'\nboard = 'sample.toml'\n[[group]]\nimage = 'builtin:radio-to-leds'";
    dir.write("a,b/pair.toml", format!("version = 1\nboard = 'micaz'\nboot_spread = '50ms'\n{groups}"));
    let whole = dir.json("run a,b/pair.toml --for 900ms --energy");
    assert_eq!(whole["motes"][1]["packets_received"], 3);
    assert_eq!(dir.json(&format!("run {PAIR} --board a,b/sample.toml,micaz --for 900ms --energy")), whole);
    dir.write("a,b/sweep.toml", "version = 1\nbase = 'pair.toml'\n[sweep]\nvary = 'board=micaz,sample.toml'");
    dir.json("sweep a,b/sweep.toml --for 10ms --measure sum(joules) --out swept");
    assert_eq!(dir.read("swept/results.csv").lines().count(), 3);
    dir.json("run a,b/pair.toml --for 400ms --save saved");
    std::fs::remove_dir_all(dir.path("a,b")).unwrap();
    assert_eq!(dir.json("run --resume saved --for 900ms --energy"), whole);
}

#[test]
fn sweeps_and_replays_of_races_keep_a_copy_of_the_board() {
    let dir = dir();
    let source = "#include <avr/interrupt.h>
        volatile uint16_t ticks, seen;
        ISR(TIMER2_OVF_vect) { ticks += 0x101; }
        int main(void) { TCCR2 = 1; TIMSK = 1 << TOIE2; sei(); for (;;) seen = ticks; }";
    dir.compile("torn.elf", Board::Mica2, source, &["-gdwarf-2"]);
    let bare =
        "version = 1\nname = 'bare'\nchip = 'atmega128'\nclock_hz = 8e6\nfuses = [0xFF, 0xD9]\nvolts = 5";
    dir.write("bare.toml", bare);
    let network = "torn.elf --board bare.toml --for 20ms --boot-spread 0s";
    let sweep = format!("sweep {network} --vary seed=1,2 --measure 0:ticks --out swept");
    dir.json(&sweep);
    let mut copies = dir.path("swept").read_dir().unwrap().flat_map(|entry| {
        let path = entry.unwrap().path();
        path.read_dir().map_or(vec![path.clone()], |inner| inner.map(|entry| entry.unwrap().path()).collect())
    });
    assert!(copies.any(|path| std::fs::read(path).is_ok_and(|bytes| bytes == bare.as_bytes())));
    let races = dir.races(&format!("{network} --budget 5s --out found"));

    dir.write("bare.toml", bare.replace("8e6", "4e6"));
    assert_eq!(dir.run(&sweep).status, Some(2), "a changed board makes it another experiment");
    std::fs::remove_file(dir.path("bare.toml")).unwrap();
    let replayed = dir.run(&format!("run {}", races["races"][0]["replay"].as_str().unwrap()));
    assert!(replayed.status == Some(1) && replayed.stderr.contains("ticks"), "{}", replayed.stderr);
}

#[test]
fn a_board_without_a_radio_or_a_flash_refuses_what_needs_one_and_draws_nothing_for_them() {
    let dir = dir_with_probe(Board::Uno);
    dir.write("bytes", "data");
    for (option, cause) in [
        ("--inject 1s=ffff047d0100", "--inject: board uno has no radio"),
        ("--motes 2 --flip 0:1=1s", "--flip: board uno has no radio"),
        ("--ber 0.1", "--ber: no mote's board has a radio"),
        ("--pcap air.pcap", "--pcap: no mote's board has a radio"),
        ("--flash bytes", "--flash: board uno has no external flash"),
        ("--pin PA0=1@1s", "no pin PA0"),
        ("--id-at eeprom:1024:u8", "outside the chip's memory"),
    ] {
        dir.assert_fails(&format!("run probe.elf --board uno {option}"), 2, &[cause]);
    }
    let loads = |options: &str| {
        let run = format!(
            "run probe.elf --board uno --boot-spread 0s --pin PB4=1@0s --energy --save-memories out{options}"
        );
        dir.column(&run, "energy")[0]["loads"].clone()
    };
    let watts = |load: &Value| load["joules"].as_f64().unwrap() / (load["ticks"].as_f64().unwrap() / 4e6);
    dir.write("table", "voltage 3");
    for (options, volts) in [("", 5.0), (" --currents table", 3.0)] {
        let loads = loads(options);
        assert!((watts(&loads["cpu_active"]) - 10.4e-3 * volts).abs() < 1e-9);
        assert_eq!(loads["radio_sleep"], json!({"ticks": 0, "joules": 0.0}));
    }
    assert_eq!(dir.path("out/0.eeprom").metadata().unwrap().len(), 1024);
    assert!(!dir.path("out/0.flash").exists());

    // No frame is counted as lost at a mote that could never have heard it.
    let mixed = dir.json("run builtin:count-to-radio probe.elf --for 2s");
    assert!(mixed["motes"][0]["frames_sent"] != 0);
    assert!(mixed["motes"][1]["fates"].as_object().unwrap().values().all(|count| count == 0), "{mixed}");
}

#[test]
fn a_live_run_tells_of_its_boards_and_is_saved_with_them() {
    let dir = dir_with_probe(Board::Uno);
    dir.write("sample.toml", SAMPLE);
    let network = "probe.elf builtin:count-to-radio --board uno,sample.toml --for 2s --record live.toml";
    let (live, mut control) = Live::paused(&dir, network);
    let images = control.get("hello")["images"].clone();
    let facts = |index: usize| ["board", "radio", "leds"].map(|key| images[index][key].clone());
    assert_eq!(json!([facts(0), facts(1)]), json!([["uno", null, 4], ["sample", "cc2420", 5]]));
    control.ask("set_sensor", json!({"mote": 1, "channel": 2, "value": 5}));
    control.run_for("1s");
    assert_eq!(control.ask("mote", json!({"mote": 1}))["adc"], json!({"0": 379, "2": 5, "3": null}));
    assert_eq!(control.ask("mote", json!({"mote": 0}))["radio"], Value::Null);
    assert_eq!(control.get("links"), json!([]));
    let refusal = control.attempt("inject", json!({"mote": 0, "bytes": "ffff047d0100"})).unwrap_err();
    assert!(refusal.contains("board uno has no radio"), "{refusal}");
    control.run_for("1s");
    let digest = control.get("digest");
    control.get("quit");
    live.finish();
    assert_eq!(dir.json("run live.toml")["digest"], digest);
}

#[test]
fn the_newer_chips_are_told_from_an_elf_file_and_from_bare_code() {
    for (board, chip) in [(Board::Uno, "atmega328p"), (Board::Iris, "atmega1281")] {
        let dir = dir_with_probe(board);
        dir.objcopy("-O ihex probe.elf probe.hex");
        dir.objcopy("-R .note.gnu.avr.deviceinfo probe.elf old.elf");
        for image in ["probe.elf", "probe.hex", "old.elf"] {
            let notice = format!("taken to be for {}, since it is built for the {chip}", board.name());
            dir.assert_fails(&format!("run {image}"), 0, &[&notice]);
        }
        dir.assert_fails("run probe.elf --board mica2", 2, &[board.chip().name()]);
    }
    let dir = dir();
    dir.write("big.bin", vec![0; 0x8002]);
    dir.objcopy("-I binary -O ihex big.bin big.hex");
    dir.assert_fails("run big.hex --board uno", 2, &["32770 bytes of flash, but the chip has 32768"]);
}

#[test]
fn a_mica2dot_is_told_from_a_mica2_by_the_pins_of_its_radio_and_the_two_talk() {
    let dir = dir();
    for (file, port) in [("dot.elf", "mica2dot/count-to-radio"), ("two.elf", "mica2/radio-to-leds")] {
        dir.write(file, bitmote_firmware::PORTS.iter().find(|(name, _)| *name == port).unwrap().1);
    }
    let notices = ["dot.elf: taken to be for mica2dot, ", "two.elf: taken to be for mica2, "];
    dir.assert_fails(
        "run dot.elf two.elf --boot-spread 50ms --for 1200ms --expect 1:last_count==4",
        0,
        &notices,
    );
    dir.assert_fails("run dot.elf --board mica2 --for 1ms", 0, &["seems to be for mica2dot"]);
}

#[test]
fn the_asynchronous_timer_counts_the_boards_watch_crystal_or_stands_still() {
    let dir = dir();
    let source =
        "volatile uint8_t count; int main(void) { ASSR = 1 << AS0; TCCR0 = 7; for (;;) count = TCNT0; }";
    dir.compile("timer.elf", Board::Mica2, source, &[]);
    for (crystal, count) in [("watch_crystal_hz = 32_768", 32), ("watch_crystal_hz = 102_400", 100), ("", 0)]
    {
        dir.write("board.toml", SAMPLE.replace("watch_crystal_hz = 32_768", crystal));
        dir.json(&format!(
            "run timer.elf --board board.toml --boot-spread 0s --for 1005ms --expect 0:count=={count}"
        ));
    }
}

#[test]
fn spi_can_be_driven_from_outside_on_a_board_with_no_radio() {
    let dir = dir();
    let source = "#include <avr/interrupt.h>
        volatile uint8_t got;
        ISR(SPI_STC_vect) { got = SPDR; }
        int main(void) { SPCR = 1 << SPE | 1 << SPIE; sei(); for (;;) {} }";
    dir.write("slave.elf", build_elf(Board::Uno, "slave.c", source, &[]));
    let bit = |index: u32| {
        let (at, level) = (100 + 30 * index, 0xA6 >> (7 - index) & 1);
        format!(" --pin PB3={level}@{at}us --pin PB5=1@{}us --pin PB5=0@{}us", at + 10, at + 20)
    };
    let run = format!(
        "run slave.elf --boot-spread 0s --for 1ms --expect 0:got==0xa6{}",
        (0..8).map(bit).collect::<String>()
    );
    assert_eq!(dir.json(&run), dir.json(&format!("{run} --engine reference")));
    dir.assert_fails("run builtin:iris/count-to-radio --pin PB1=1@1s", 2, &["SPI's pins"]);
}
