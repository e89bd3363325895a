//! The control protocol's commands for debugging: failures, lines, stacks, typed variables and the log.

use std::process::Command;

use bitmote_tests::live::{Control, Live};
use bitmote_tests::test_dir::TestDir;
use bitmote_tests::toolchain::run_tool;
use serde_json::{Value, json};

use crate::dir;

const SOURCE: &str = r#"#include <avr/interrupt.h>
enum phase { IDLE, BUSY = 5 };
struct route { int8_t hops; uint16_t cost; uint8_t low : 3, high : 5; };
struct route routes[2] = {{-1, 300, 2, 9}, {4, 7, 1, 1}}, *volatile best = &routes[1];
volatile enum phase phase = BUSY;
volatile float temperature = 21.5;
volatile uint16_t total, ticks;
static inline __attribute__((always_inline)) void bump(uint8_t by) {
    total += by; // bump
}
__attribute__((noinline)) void inner(uint8_t by) {
    volatile uint8_t room[70]; // inner
    room[69] = by; // store
    bump(room[69]);
    room[0] = 0; // last
}
__attribute__((noinline)) void outer(void) {
    volatile uint8_t room[9];
    room[1] = 100; // outer
    inner(room[1]); // call
    room[2] = 0; // after
}
ISR(TIMER0_OVF_vect) {
    ticks++; // handler
}
int main(void) {
    TCCR0 = 4;
    TIMSK = 1;
    sei();
    for (;;) {
        outer(); // main
        __builtin_avr_delay_cycles(4000);
    }
}
"#;

fn line(tag: &str) -> usize {
    SOURCE.lines().position(|line| line.ends_with(&format!("// {tag}"))).unwrap() + 1
}

fn at(tag: &str) -> Value {
    json!({"breakpoints": [{"file": "app.c", "line": line(tag)}]})
}

fn start<'a>(dir: &'a TestDir, debug_flag: &str, options: &str) -> (Live<'a>, Control) {
    dir.write("app.c", SOURCE);
    let chip = if options.contains("mica2") { "-mmcu=atmega128" } else { "-mmcu=atmega103" };
    let flags = [chip, "-Os", debug_flag, "app.c", "-o", "app.elf"];
    run_tool(Command::new("avr-gcc").current_dir(dir.path("")).args(flags));
    Live::paused(dir, &format!("app.elf --boot-spread 0s {options}"))
}

fn functions(control: &mut Control) -> Vec<String> {
    let stack = control.ask("stack", json!({"mote": 0}));
    stack.as_array().unwrap().iter().map(|frame| frame["function"].as_str().unwrap_or("?").into()).collect()
}

fn step(control: &mut Control, by: &str, back: bool) -> Value {
    assert_eq!(control.ask("step", json!({"mote": 0, "by": by, "back": back}))["reason"], "step");
    control.ask("stack", json!({"mote": 0}))[0].take()
}

#[test]
fn a_run_stops_at_a_broken_invariant_if_asked_to_and_can_come_back_to_it() {
    let dir = dir();
    let (_live, mut control) =
        start(&dir, "-g", "--motes 2 --boot 0=5ms --invariant all:total<350 --for 50ms");
    let stop = control.ask("run", json!({"failures": true, "wait": true}));
    let first = control.tick;
    assert_eq!((&stop["reason"], &stop["mote"]), (&json!("failure"), &json!(1)), "{stop}");
    assert_eq!((&stop["failure"]["check"], &stop["failure"]["tick"]), (&json!("invariant"), &json!(first)));
    assert_eq!(control.read(1, "total"), 400);
    control.ask("rewind", json!({"by": 30}));
    assert_eq!(control.read(1, "total"), 300);
    control.ask("run", json!({"failures": true, "wait": true}));
    assert_eq!(control.tick, first);

    assert_eq!(control.run_for("1s")["reason"], "time_up");
    assert_eq!(control.ask("run_back", json!({"failures": true}))["reason"], "failure");
    assert_eq!(control.get("failures").as_array().unwrap().last().unwrap()["tick"], control.tick);
    control.ask("rewind", json!({"to": 3000}));
    control.ask("power", json!({"mote": 1, "on": false}));
    assert_eq!((control.get("failures"), &control.get("status")["branch"]), (json!([]), &json!(1)));
}

#[test]
fn an_unmet_expectation_is_told_at_the_end_and_bookmarks_are_listed() {
    let dir = dir();
    let (_live, mut control) =
        start(&dir, "-g", "--motes 2 --expect 1:total==0 --for 5ms --bookmark 1:2ms=here");
    let stop = control.ask("run", json!({"failures": true, "wait": true}));
    assert_eq!((&stop["reason"], &stop["failure"]["mote"]), (&json!("time_up"), &json!(1)), "{stop}");
    assert_eq!(control.get("bookmarks"), json!([{"tick": 8000, "mote": 1, "text": "here"}]));
}

#[test]
fn breakpoints_stop_each_mote_in_turn_and_in_both_directions() {
    for board in ["mica", "mica2"] {
        let dir = dir();
        let (_live, mut control) = start(&dir, "-g", &format!("--motes 2 --board {board}"));
        let mut go = |command: &str| {
            let stop = control.ask(command, at("handler"));
            let mote = stop["mote"].as_u64().unwrap_or(9);
            if stop["reason"] == "breakpoint" {
                assert_eq!(control.ask("stack", json!({"mote": mote}))[0]["line"], line("handler"));
            }
            (control.tick, mote)
        };
        let stops = [(); 6].map(|()| go("run"));
        assert!(stops.is_sorted_by(|a, b| a < b) && stops[0].0 == stops[1].0, "{stops:?}");
        assert_eq!([(); 5].map(|()| go("run_back")), [4, 3, 2, 1, 0].map(|index| stops[index]));
        assert_eq!(go("run_back"), (0, 9));
    }
}

#[test]
fn steps_go_into_over_and_out_of_calls_and_retrace_their_way() {
    for (flag, board) in [("-gstabs", "mica"), ("-gdwarf-2", "mica"), ("-gdwarf-2", "mica2")] {
        let dir = dir();
        let (_live, mut control) = start(&dir, flag, &format!("--board {board}"));
        control.ask("run", at("outer"));
        assert_eq!(step(&mut control, "over", false)["line"], line("call"));
        assert_eq!(step(&mut control, "over", false)["line"], line("after"));
        assert_eq!(step(&mut control, "over", true)["line"], line("call"));
        assert_eq!(step(&mut control, "line", false)["function"], "inner");
        assert_eq!(step(&mut control, "out", false)["line"], line("after"));
        assert_eq!(step(&mut control, "line", true)["function"], "inner");
        assert_eq!(step(&mut control, "out", true)["line"], line("call"));
        step(&mut control, "line", false);
        for by in ["line", "instruction"] {
            let mut path = vec![(control.ask("stack", json!({"mote": 0}))[0].take(), control.tick)];
            (0..12).for_each(|_| path.push((step(&mut control, by, false), control.tick)));
            for place in path.into_iter().rev().skip(1) {
                assert_eq!((step(&mut control, by, true), control.tick), place, "{flag} {board} {by}");
            }
        }
        control.run_for("1ms");
        dir.write("saved.toml", control.get("scenario").as_str().unwrap());
        assert_eq!(dir.json("run saved.toml")["digest"], control.get("digest"));
    }
}

#[test]
fn a_bookmark_that_names_an_instruction_stands_at_it_even_in_the_second_cycle_of_a_tick() {
    let dir = dir();
    let (_live, mut control) = start(&dir, "-gdwarf-2", "--board mica2");
    control.ask("run", at("main"));
    let steps = (0..100).map(|_| (step(&mut control, "instruction", false)["address"].take(), control.tick));
    let steps: Vec<_> = steps.collect();
    let pair = steps.windows(2).find(|pair| pair[0].1 == pair[1].1).unwrap();
    for (address, tick) in pair {
        let options = format!("--board mica2 --bookmark 0:{tick}ticks@{address}=here");
        let (_live, mut control) = start(&dir, "-gdwarf-2", &options);
        control.ask("run", json!({"until": tick}));
        assert_eq!(&control.ask("stack", json!({"mote": 0}))[0]["address"], address);
        control.run_for("1ms");
        control.ask("rewind", json!({"to": tick}));
        assert_eq!(&control.ask("stack", json!({"mote": 0}))[0]["address"], address);
    }
}

#[test]
fn the_stack_is_right_at_every_instruction_and_in_a_handler() {
    let dir = dir();
    let (_live, mut control) = start(&dir, "-gdwarf-2", "--board mica");
    control.ask("run", at("main"));
    let (whole, mut deepest) = (["bump", "inner", "outer", "main"].map(String::from), 0);
    for _ in 0..80 {
        step(&mut control, "instruction", false);
        let stack = functions(&mut control);
        assert!(whole.ends_with(&stack), "{stack:?}");
        deepest = deepest.max(stack.len());
    }
    assert_eq!(deepest, 4);
    control.ask("run", at("store"));
    let stack = control.ask("stack", json!({"mote": 0}));
    assert_eq!(
        [0, 1, 2].map(|index| stack[index]["line"].clone()),
        ["store", "call", "main"].map(|tag| json!(line(tag)))
    );
    assert!(!stack.to_string().contains("\"guessed\":true"), "{stack}");
    control.ask("run", at("handler"));
    assert_eq!(functions(&mut control), ["__vector_16", "main"]);
    assert_eq!(control.ask("stack", json!({"mote": 0}))[1]["interrupted"], true);
}

#[test]
fn only_the_images_own_sources_are_served() {
    let dir = dir();
    let (_live, mut control) = start(&dir, "-g", "--board mica");
    dir.write("other.c", "int other;");
    assert!(control.ask("sources", json!({"mote": 0})).as_array().unwrap().contains(&json!("app.c")));
    let source = control.ask("source", json!({"mote": 0, "file": "app.c"}));
    assert_eq!(source["lines"], json!(SOURCE.lines().collect::<Vec<_>>()));
    assert!(source["code"].as_array().unwrap().contains(&json!(line("call"))));
    for (command, fields, cause) in [
        ("source", json!({"mote": 0, "file": "other.c"}), "no code from"),
        ("run", json!({"breakpoints": [{"file": "app.c", "line": 2}]}), "has no code"),
        ("run_back", json!({"breakpoints": [{"file": "app.c", "line": 9, "motes": [3]}]}), "no mote 3"),
        ("step", json!({"by": "line"}), "need a `mote`"),
        ("history", json!({"mote": 0, "variable": "routes"}), "not a number"),
        ("members", json!({"mote": 0, "variable": "best->cots"}), "did you mean `cost`"),
        ("log", json!({"kinds": ["led"]}), "did you mean `leds`"),
    ] {
        let error = control.attempt(command, fields).unwrap_err();
        assert!(error.contains(cause), "{command}: {error}");
    }
    std::fs::remove_file(dir.path("app.c")).unwrap();
    assert_eq!(control.ask("source", json!({"mote": 0, "file": "app.c"}))["lines"], Value::Null);
}

#[test]
fn a_built_in_image_brings_its_sources() {
    let dir = dir();
    let (_live, mut control) = Live::paused(&dir, "builtin:surge builtin:torn-read");
    for (mote, file) in [(0, "surge_routes.c"), (0, "sleep.h"), (1, "torn-read.c")] {
        let source = control.ask("source", json!({"mote": mote, "file": file}));
        let path = std::path::Path::new(env!("CARGO_MANIFEST_DIR")).join("../firmware");
        let text = std::fs::read_to_string(path.join(source["path"].as_str().unwrap())).unwrap();
        assert_eq!(source["lines"], json!(text.lines().collect::<Vec<_>>()), "{file}");
    }
}

#[test]
fn variables_are_read_and_written_by_type_and_plain_reads_are_as_they_were() {
    for flag in ["-gstabs", "-gdwarf-2"] {
        let dir = dir();
        let (_live, mut control) = start(&dir, flag, "--board mica");
        control.run_for("1ms");
        let typed = |control: &mut Control, path: &str| {
            control.ask("read", json!({"mote": 0, "variable": path, "typed": true}))["value"].take()
        };
        assert_eq!(typed(&mut control, "routes.0"), json!({"hops": -1, "cost": 300, "low": 2, "high": 9}));
        assert_eq!(control.read(0, "temperature"), 21.5f32.to_bits());
        assert_eq!((control.read(0, "routes[0]"), control.read(0, "routes[0].high")), (json!(255), json!(9)));
        for (path, value) in
            [("temperature", json!(-2.25)), ("phase", json!("IDLE")), ("best->high", json!(30))]
        {
            control.ask("write", json!({"mote": 0, "variable": path, "value": value}));
            assert_eq!(typed(&mut control, path), value);
        }
        let members = control.ask("members", json!({"mote": 0, "variable": "best"}));
        assert_eq!((&members[2]["path"], &members[2]["text"]), (&json!("best->low"), &json!("1")));
        assert_eq!(control.ask("members", json!({"mote": 0, "variable": "routes"}))[1]["has_members"], true);
        control.run_for("1ms");
        dir.write("saved.toml", control.get("scenario").as_str().unwrap());
        assert_eq!(dir.json("run saved.toml")["digest"], control.get("digest"));
    }
}

#[test]
fn a_history_has_each_whole_value_at_its_tick_and_leaves_the_run_alone() {
    let dir = dir();
    let (_live, mut control) = start(&dir, "-g", "--write total=7@5ms");
    control.run_for("8ms");
    let (digest, mut changes, mut from) = (control.get("digest"), Vec::<(u64, u64)>::new(), 0);
    while from < 32_000 {
        let mut part = control.ask("history", json!({"mote": 0, "variable": "total", "from": from}));
        changes.extend(serde_json::from_value::<Vec<(u64, u64)>>(part["changes"].take()).unwrap());
        from = part["to"].as_u64().unwrap();
    }
    changes.dedup_by_key(|change| change.1);
    let values: Vec<_> = changes.iter().map(|change| change.1).collect();
    assert_eq!(values, [0, 100, 200, 300, 400, 500, 7, 107, 207, 307]);
    assert_eq!((changes[6].0, control.get("digest"), control.tick), (20_000, digest, 32_000));
    for &(tick, value) in &changes[1..] {
        let mut read_at = |tick| {
            control.ask("rewind", json!({"to": tick}));
            control.read(0, "total")
        };
        assert!(read_at(tick) == value && read_at(tick - 6) != value, "{tick}");
    }
}

#[test]
fn the_log_has_all_motes_is_filtered_and_forgets_a_future_that_is_replaced() {
    let dir = dir();
    let pair =
        "builtin:count-to-radio builtin:radio-to-leds --boot-spread 0s --metric sent=sum(packets_sent)";
    let (_live, mut control) = Live::paused(&dir, pair);
    control.run_for("1100ms");
    assert_eq!(
        (control.get("metrics"), &control.get("totals")[1]["packets_received"]),
        (json!({"sent": 4.0}), &json!(4))
    );
    let lines = |control: &mut Control, fields| control.ask("log", fields).as_array().unwrap().clone();
    let all = lines(&mut control, json!({}));
    assert!(all.is_sorted_by_key(|line| line["tick"].as_u64()));
    assert_eq!(lines(&mut control, json!({"limit": 2})), all[all.len() - 2..]);
    assert_eq!(lines(&mut control, json!({"limit": 2, "earliest": true})), all[..2]);
    let received = lines(&mut control, json!({"motes": [1], "kinds": ["received"]}));
    assert_eq!(received.len(), 4);
    assert_eq!(lines(&mut control, json!({"kinds": ["received"], "with": ["03 00"]})), received[2..3]);
    assert_eq!(lines(&mut control, json!({"kinds": ["received"], "without": ["03 00"]})).len(), 3);

    control.ask("rewind", json!({"to": "700ms"}));
    assert_eq!(lines(&mut control, json!({"kinds": ["received"]})), received[..2]);
    control.run_for("400ms");
    assert_eq!(lines(&mut control, json!({})), all);
    control.ask("rewind", json!({"to": "700ms"}));
    control.ask("power", json!({"mote": 0, "on": false}));
    control.run_for("400ms");
    assert_eq!(lines(&mut control, json!({"kinds": ["received"]})), received[..2]);
}
