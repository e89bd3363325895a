//! Scenario files, and the options that say when things happen.

use bitmote_emulator::Board;

use super::{as_people_save, dir};

const SAMPLE: &str = include_str!("../../samples/scenario-1.toml");
const SAMPLE_AS_OPTIONS: &str = "builtin:count-to-radio builtin:sense-to-leds --motes 3,1 --for 700ms --seed 7 \
    --grid 2x2 --range 1.5 --ber 0.001 --radio-delay 20ticks --boot-spread 50ms --boot 0=1ms --off 2 \
    --drift 1=40,-20 --flip 0:1=260ms --baud 9600 --uart 1:100ms=55aa --sensor 3:1=100 --sensor 3:1=900@400ms \
    --set 0:period=128";

#[test]
fn a_scenario_runs_as_its_options_do_however_it_was_saved() {
    let dir = dir();
    let expected = dir.json(&format!("run {SAMPLE_AS_OPTIONS}"));
    for (manner, bytes) in as_people_save(SAMPLE) {
        dir.write("net.toml", bytes);
        assert_eq!(dir.json("run net.toml"), expected, "{manner}");
    }
    assert_eq!(dir.json("run net.toml --seed 8"), dir.json(&format!("run {SAMPLE_AS_OPTIONS} --seed 8")));
    dir.assert_fails("run net.toml --for 350ms", 1, &["last_reading is 100"]);
}

#[test]
fn a_mistake_in_a_scenario_is_given_its_line() {
    let dir = dir();
    for (from, to, phrases) in [
        ("seed", "sead", ["net.toml:6", "did you mean `seed`"]),
        ("\"700ms\"", "\"soon\"", ["net.toml:5", "soon"]),
        ("version = 1", "version = 3", ["net.toml:2", "version 3"]),
        ("\"2x2\"", "\"2x2", ["net.toml:7", "string"]),
    ] {
        dir.write("net.toml", SAMPLE.replace(from, to));
        dir.assert_fails("run net.toml", 2, &phrases);
    }
}

#[test]
fn drift_changes_the_cycles_in_a_second_by_its_parts_per_million() {
    let cycles = dir().column(
        "run builtin:count-to-leds --motes 3 --boot-spread 0s --for 1s --drift 1=50 --drift 2=-25,0",
        "cycles",
    );
    assert_eq!(cycles, [4_000_000, 4_000_200, 3_999_900]);
}

#[test]
fn bytes_sent_to_a_uart_arrive() {
    let dir = dir();
    let echo = "int main(void) { UBRR = 12; UCR = 0x18; for (;;) if (USR & 0x80) UDR = UDR + 1; }";
    dir.compile("echo.elf", Board::Mica, echo, &[]);
    let arguments = "run echo.elf --motes 2 --boot-spread 0s --for 50ms --uart 1ms=00 --uart 1:10ms=41fe";
    assert_eq!(dir.column(arguments, "uart"), ["01", "0142ff"]);
}

#[test]
fn the_starter_scenario_runs_as_its_options_do() {
    let dir = dir();
    dir.assert_fails("init", 0, &[]);
    dir.assert_fails("init", 2, &["exists already"]);
    let options = "builtin:count-to-radio builtin:radio-to-leds --motes 1,8 --for 10s --grid 3x3 --spacing 6 --model empirical \
        --set 0:period=512 --drift 0=20 --power-off 4=4s --power-on 4=6s";
    let result = dir.json("run scenario.toml");
    assert_eq!(result["digest"], dir.json(&format!("run {options}"))["digest"]);
    let total = |field: &str| {
        result["motes"].as_array().unwrap().iter().map(|mote| mote[field].as_f64().unwrap()).sum::<f64>()
    };
    let delivered = total("packets_received") / (8.0 * total("packets_sent"));
    assert!((result["metrics"]["delivered"].as_f64().unwrap() - delivered).abs() < 1e-9);

    let starter = dir.read("scenario.toml");
    for (from, to, phrase) in [
        ("count = 8", "cuont = 8", "did you mean `count`"),
        ("drift = 20", "drift = \"x\"", "drift"),
        ("at = \"6s\"", "at = \"6\"", ""),
    ] {
        dir.write("net.toml", starter.replace(from, to));
        let line = starter.lines().position(|line| line.starts_with(from)).unwrap() + 1;
        dir.assert_fails("run net.toml", 2, &[&format!("net.toml:{line}:"), phrase]);
    }
}

#[test]
fn the_tables_of_format_1_stand_for_options() {
    let dir = dir();
    dir.write("net.toml", include_str!("../../samples/scenario-1-tables.toml"));
    let options = "builtin:sense-to-leds builtin:radio-to-leds --board mica --motes 2,1 --for 1s --layout line --boot 0=1ms --boot 1=1ms \
        --boot 2=0s --sensor-formula 0:1=100*x+t --sensor-formula 1:1=100*x+t --sensor 2:2=7 --sensor 0:3=9@0.5s --move 2=9,9@0.5s \
        --link 0:1=off@0.5s --uart 1:0.5s=55 --inject 0.5s=ffff047d0405000900";
    let result = dir.json("run net.toml");
    assert_eq!(result["digest"], dir.json(&format!("run {options}"))["digest"]);
    assert_eq!(result["metrics"], serde_json::json!({"spread": 100.0, "listeners": 1.0}));
}

#[test]
fn the_schema_knows_every_key_of_the_samples() {
    let schema: serde_json::Value = serde_json::from_str(&dir().run("schema").stdout).unwrap();
    for key in SAMPLE
        .lines()
        .filter_map(|line| line.split_once(" = "))
        .map(|(key, _)| key)
        .chain(["group", "timeline", "metrics"])
    {
        assert!(schema["properties"][key].is_object(), "{key}");
    }
    assert_eq!(schema["properties"]["group"]["items"]["required"][0], "image");
}

#[test]
fn a_sensor_follows_a_recording_in_either_format() {
    let dir = dir();
    let reading = |end| {
        dir.json(&format!("run builtin:sense-to-leds --boot-spread 0s --sensor-file 1=light --for {end} --metric r=sum(last_reading)"))["metrics"]["r"].clone()
    };
    for text in ["100\n0.6 200\n0.5 300\n", "Light\ntime;value\n0;100\n0,6;200\n1,1;300\n"] {
        for (form, bytes) in as_people_save(text) {
            dir.write("light", bytes);
            assert_eq!(["0.6s", "1.1s", "1.3s"].map(reading), [100.0, 200.0, 300.0], "{form}");
        }
    }
    for (text, phrase) in
        [("0 100\n1 200\n", "header"), ("100\n1 2000\n", "0 to 1023"), ("100\n-1 5\n", "backwards")]
    {
        dir.write("light", text);
        dir.assert_fails("run builtin:sense-to-leds --sensor-file 1=light", 2, &["light:2:", phrase]);
    }
}

#[test]
fn a_run_stops_on_a_variable_or_on_uart_text_at_the_same_tick_on_both_engines() {
    let dir = dir();
    let network = "run builtin:count-to-radio builtin:base-station --boot-spread 0s --for 1min";
    for (stop, ticks) in
        [("--until 0:count>=2", 2_000_000..=2_040_000), ("--until-uart 1:4:~02", 2_040_000..=2_240_000)]
    {
        let result = dir.json(&format!("{network} {stop}"));
        assert!(
            ticks.contains(&result["ticks"].as_u64().unwrap()) && result["outcome"] == "stopped",
            "{result}"
        );
        assert_eq!(dir.json(&format!("{network} {stop} --engine reference")), result);
    }
}

#[test]
fn a_bad_formula_is_refused_before_the_run() {
    for (option, phrase) in [
        ("--metric a=sum(cuont)", "did you mean `count`"),
        ("--metric a=count+1", "goes within sum"),
        ("--metric a=mote(5,count)", "no mote 5"),
        ("--metric a=(1+", "no formula"),
        ("--sensor-formula 1=t", "--for"),
        ("--sensor-formula 1=x", "--grid"),
        ("--sensor-formula 1=ln(-1)", "no value"),
        ("--layout line --waypoint 1", "--for"),
    ] {
        dir().assert_fails(&format!("run builtin:count-to-leds {option}"), 2, &[phrase]);
    }
}

#[test]
fn an_option_for_all_motes_overrides_a_groups_value() {
    let dir = dir();
    let group = "[[group]]\nimage = 'builtin:count-to-leds'\nset = { period = 512 }\nbattery = 0.0001\n";
    dir.write("net.toml", format!("version = 1\nfor = '2s'\n{group}"));
    let options = "--set period=128 --battery 9";
    assert_eq!(
        dir.json(&format!("run net.toml {options}")),
        dir.json(&format!("run builtin:count-to-leds --for 2s {options}"))
    );
    dir.write("net.toml", format!("version = 1\nlinks = 'net.nss'\n{group}"));
    dir.assert_fails("run net.toml --ber 0.1", 2, &["--ber", "link file"]);
}
