//! The table of keys: every way to give a value, the written form, and errors that point into the file.

use bitmote::Scenario;
use radio_channel::Key;
use serde_json::Value;

use crate::dir;

/// Values for each key of the schema that is written. `#` stands for a random number from 1 to 3.
const EXAMPLES: [(&str, &[&str]); 61] = [
    ("images", &["builtin:count-to-radio"]),
    ("motes", &["4"]),
    ("board", &["mica2", " MICAz ", "auto"]),
    ("first_id", &["0"]),
    ("id_at", &["node_id", "eeprom:#:u8", "FLASH:0x#0:u16BE"]),
    ("fuses", &["e#,0xD9", "ff,d#,ff"]),
    ("boot_loader", &["boot#.hex"]),
    ("eeprom", &["#:a.eep", "c:b#.bin"]),
    ("flash", &["#.flash", "all:#:b"]),
    ("for", &["#.#s", "#min", "## us"]),
    ("seed", &["##"]),
    ("links", &["a #.nss"]),
    ("noise", &["n\"#.txt"]),
    ("positions", &[]),
    ("learned", &["é#"]),
    ("currents", &["c#.txt"]),
    ("grid", &["2X2"]),
    ("layout", &["hex"]),
    ("layout_seed", &["#"]),
    ("model", &["ascent:#..9", "prowler:gamma=#"]),
    ("link", &["0:#=0.0#@#s", "#:0=off@#ms"]),
    ("move", &["#=#,-#.5@#s", "#=1,2,#@#h"]),
    ("waypoint", &["#..4,#s"]),
    ("link_period", &["#ms"]),
    ("spacing", &["#,5", "#e-7"]),
    ("range", &["#.25", "inf"]),
    ("ber", &["0.00#", "#e-9"]),
    ("radio_delay", &["#0ticks"]),
    ("boot_spread", &["0", "#s"]),
    ("boot", &["#=#ms"]),
    ("power_off", &["#=#s"]),
    ("power_on", &["#= #s"]),
    ("battery", &["#mAh", "#:0.#", "all:#"]),
    ("off", &["#", "0,#"]),
    ("drift", &["#=-#", "#=#,0x#"]),
    ("flip", &["0:#=#ms"]),
    ("baud", &["#200"]),
    ("uart", &["#s=0# ff", "#:#ms="]),
    ("uart_text", &[r"#s= a=\x0#\n\\ ", "#:#ms=é:\""]),
    ("uart_packet", &["#:#s=00ffff0#"]),
    ("pin", &["pd#=1@#s", "#:PE#=z"]),
    ("inject", &["#:#s=ffff0#"]),
    ("sensor_file", &["#=a=b.csv", "#:#=c.csv"]),
    ("sensor_formula", &["#=t * #"]),
    ("sensor_step", &["#ms"]),
    ("metric", &["m#=sum(joules)"]),
    ("sensor", &["#=random", "#:#=#0@#s"]),
    ("set", &["period=-#", "#:a[#]=0x#", "all:a::b=#"]),
    ("write", &["count=#@#s", "#:count=0b1@#ms"]),
    ("expect", &["#0%:count >= #"]),
    ("invariant", &["all:count<#"]),
    ("fail_at", &["abort#", "#:UART_RX in 0x01a4@#ms"]),
    ("reach", &["frames", "all:main@#s"]),
    ("check", &["reset", "torn-access,lost-update"]),
    ("until", &["any:count == #"]),
    ("until_uart", &["ready: #", "#:#:x", "any:#:y"]),
    ("print", &["route.hops", "#:table.#", "all:a::b"]),
    ("log", &["main.c:#=a=b: {count} {{", "#:C:/a.c:#="]),
    ("message", &["0x#=reading"]),
    ("bookmark", &["#:#ms=reads {a}: b=c", "#:#s@0x#a=@"]),
    ("engine", &["reference"]),
];

#[test]
fn a_scenario_of_random_values_reads_back_as_it_was_written() {
    let dir = dir();
    let schema: Value = serde_json::from_str(&dir.run("schema").stdout).unwrap();
    let others = ["version", "base", "group", "timeline", "metrics", "parameters", "sweep", "threads"];
    for key in schema["properties"].as_object().unwrap().keys().filter(|key| !others.contains(&key.as_str()))
    {
        assert!(EXAMPLES.iter().any(|(name, _)| name == key), "`{key}` has no example");
    }
    for seed in 0..200 {
        let mut scenario = Scenario::new(["builtin:radio-to-leds"]);
        scenario.set("grid", "2x2").unwrap();
        let mut draws = (0..).map(|index| Key::new(seed, "keys").with(index));
        let mut draw = |bound: usize| draws.next().unwrap().below(bound as u64) as usize;
        for _ in 0..40 {
            let (key, examples) = EXAMPLES[draw(EXAMPLES.len())];
            let Some(example) = examples.get(draw(examples.len().max(1))) else { continue };
            let fill = |letter| if letter == '#' { char::from(b'1' + draw(3) as u8) } else { letter };
            let text: String = example.chars().map(fill).collect();
            if let Err(failure) = scenario.set(key, &text) {
                assert!(failure.to_string().contains("cannot be used with"), "{key} = {text}: {failure}");
            }
        }
        let text = scenario.to_toml().unwrap();
        dir.write("again.toml", &text);
        let again = Scenario::load(dir.path("again.toml")).unwrap().to_toml().unwrap();
        assert_eq!(again.replace(dir.path("").to_str().unwrap(), ""), text, "seed {seed}");
    }
}

/// Sweep folders are fingerprinted by this text.
#[test]
fn a_scenario_that_release_79c0bb6_wrote_is_written_again_byte_for_byte() {
    let (dir, written) = (dir(), include_str!("../../samples/written-1.toml"));
    dir.write("written.toml", written);
    assert_eq!(Scenario::load(dir.path("written.toml")).unwrap().to_toml().unwrap(), written);
}

#[test]
fn flags_a_file_and_calls_give_the_same_run() {
    let dir = dir();
    let values =
        [("grid", "2x2"), ("for", "1s"), ("set", "period=100"), ("power_off", "2=600ms"), ("drift", "1=30")];
    let flags = values.map(|(key, value)| format!("--{} {value}", key.replace('_', "-"))).join(" ");
    let keys = values.map(|(key, value)| format!("{key} = '{value}'\n")).concat();
    dir.write("s.toml", format!("version = 1\nimages = 'builtin:count-to-radio'\n{keys}"));
    let mut scenario = Scenario::new(["builtin:count-to-radio"]);
    values.iter().for_each(|(key, value)| _ = scenario.set(key, value).unwrap());
    let digest = bitmote::Runner::new(&scenario, &Default::default()).unwrap().finish().digest;
    assert_eq!(dir.json(&format!("run builtin:count-to-radio {flags}"))["digest"], digest);
    assert_eq!(dir.json("run s.toml")["digest"], digest);
}

#[test]
fn an_error_that_shows_only_once_the_images_are_loaded_names_its_file_and_line() {
    let dir = dir();
    let start = "version = 1\nimages = ['builtin:count-to-radio']\nfor = '1s'\n";
    for (text, line, cause) in [
        ("power_off = ['7=1s']", 4, "power_off: there is no mote 7"),
        ("power_off = [\n  '0=1s',\n  '7=1s',\n]", 6, "there is no mote 7"),
        ("power_on = '0=1s'", 4, "see `boot`"),
        ("set = { perod = 1 }", 4, "perod"),
        ("drift = '0=99999'", 4, "ppm"),
        ("radio_delay = '1s'", 4, "radio_delay"),
        ("uart = '1s=00'\nbaud = 0", 5, "baud"),
        ("sensor = '9=1'", 4, "channel"),
        ("sensor_formula = '1=x'", 4, "need `grid`"),
        ("range = 2", 4, "it needs `grid`"),
        ("links = 'a.nss'\nber = 0.1", 4, "cannot be used with `ber`"),
        ("grid = '2x2'\nmotes = 3", 4, "4 places"),
        ("expect = '0:nothing == 1'", 4, "nothing"),
        ("until_uart = '3:x'", 4, "no mote 3"),
        ("[metrics]\nload = 'sum(packet)'", 5, "load"),
        ("[[timeline]]\nat = '1s'\nwrite = '2:count=1'", 6, "no mote 2"),
        ("seed = [1, 2]", 4, "one value"),
    ] {
        dir.write("s.toml", format!("{start}{text}\n"));
        dir.write("top.toml", "version = 1\nbase = 's.toml'\n");
        for command in ["run s.toml", "run top.toml", "races s.toml", "sweep s.toml", "debug s.toml"] {
            dir.assert_fails(command, 2, &[&format!("error: s.toml:{line}: "), cause]);
        }
    }
    dir.write("s.toml", format!("{start}[sweep]\nvary = 'perod=1,2'\n"));
    dir.assert_fails("sweep s.toml", 2, &["s.toml:5: vary: ", "with perod=1"]);
    dir.write("s.toml", "version = 1\n[[group]]\nimage = 'lost.elf'\n");
    dir.assert_fails("run s.toml", 2, &["s.toml:3: ", "lost.elf"]);
    assert_eq!(Scenario::load(dir.path("s.toml")).unwrap().set("for", "soon").unwrap_err().location(), None);
}

#[test]
fn a_board_belongs_to_its_own_group() {
    let dir = dir();
    let boards_of = |text: &str| {
        dir.write("s.toml", format!("version = 1\nfor = '10ms'\nboot_spread = '0s'\n{text}"));
        let cycles = dir.column("run s.toml", "cycles").into_iter().map(|cycles| cycles.as_u64().unwrap());
        cycles.map(|cycles| if cycles > 60_000 { 'z' } else { 'm' }).collect::<String>()
    };
    let group = |board: &str| format!("[[group]]\nimage = 'builtin:count-to-radio'\n{board}\n");
    let [plain, micaz, mica] = ["", "board = 'micaz'", "board = 'mica'"].map(group);
    dir.write("base.toml", "version = 1\nboard = 'micaz'\n");
    assert_eq!(boards_of(&format!("board = 'mica'\n{micaz}{plain}")), "zm");
    assert_eq!(boards_of(&format!("board = 'micaz'\n{plain}{mica}{plain}")), "zmz");
    assert_eq!(boards_of(&format!("{plain}{micaz}")), "mz");
    assert_eq!(boards_of(&format!("{plain}{micaz}{micaz}")), "mzz");
    assert_eq!(boards_of(&format!("base = 'base.toml'\n{mica}{plain}")), "mz");
}

#[test]
fn a_groups_settings_stay_with_it_when_the_counts_change() {
    let dir = dir();
    let group =
        |period| format!("[[group]]\nimage = 'builtin:count-to-radio'\nset = {{ period = {period} }}\n");
    dir.write(
        "s.toml",
        format!("version = 1\nfor = '10ms'\nboot_spread = '0s'\n{}{}", group(111), group(222)),
    );
    dir.json("run s.toml --motes 2,2 --expect 1:period==111 --expect 2:period==222 --expect 3:period==222");
    dir.json("run s.toml --first-id 5 --expect 5:period==111 --expect 6:period==222");
}

#[test]
fn no_output_replaces_a_base_of_the_scenario() {
    let dir = dir();
    dir.write("base.toml", "version = 1\nimages = 'builtin:count-to-leds'\nfor = '1ms'\n");
    dir.write("top.toml", "version = 1\nbase = 'base.toml'\n");
    dir.assert_fails("run top.toml --events base.toml", 2, &["input of the run"]);
}
