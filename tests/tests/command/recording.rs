//! Waveforms, captures, traces and profiles, each read back by something independent where that exists.

use std::process::Command;

use bitmote_emulator::Board;
use bitmote_tests::toolchain::run_tool;

use crate::{TestDir, dir};

const PAIR: &str = "run builtin:count-to-radio builtin:radio-to-leds --boot 0=0s --boot 1=1ms --for 600ms";

/// `main` calls `outer` three times, which calls `inner` twice, and then sleeps through five interrupts.
const NESTED: &str = r#"#include <avr/interrupt.h>
volatile uint16_t wide = 0xFE;
ISR(TIMER0_OVF_vect) { wide++; }
__attribute__((naked, noinline)) void inner(void) { __asm__("push r0\n nop\n pop r0\n ret"); }
__attribute__((naked, noinline)) void outer(void) { __asm__("call inner\n jmp inner"); }
int main(void) {
  outer(); outer(); outer();
  MCUCR = 0x20; TIMSK = 1; TCCR0 = 2;
  sei();
  while (wide != 0x103) __asm__ volatile("sleep");
}"#;

fn dir_with_nested() -> TestDir {
    let dir = dir();
    dir.compile("app.elf", Board::Mica, NESTED, &["-g"]);
    dir
}

/// A signal's changes as (tick, bits), by the waveform viewer Surfer's reader.
fn signal(dir: &TestDir, mote: &str, name: &str) -> Vec<(u64, String)> {
    let mut waves = wellen::simple::read(dir.path("waves.vcd")).unwrap();
    let hierarchy = waves.hierarchy();
    assert_eq!(hierarchy.timescale(), Some(wellen::Timescale::new(1, wellen::TimescaleUnit::NanoSeconds)));
    let signal = hierarchy[hierarchy.lookup_var(&[mote], name).unwrap()].signal_ref();
    waves.load_signals(&[signal]);
    let changes = waves.get_signal(signal).unwrap().iter_changes();
    changes.map(|(index, value)| (waves.time_table()[index as usize] / 250, value.to_string())).collect()
}

#[test]
fn the_waveforms_show_bits_of_102_ticks_crossing_the_air() {
    let dir = dir();
    dir.json(&format!("{PAIR} --for 400ms --vcd waves.vcd --watch last_count --events events"));
    let sent_at = dir.events("events").iter().find(|event| event["event"] == "packet_sent").unwrap()["tick"]
        .as_u64()
        .unwrap();
    // The last 30 bytes of the message, on one clock.
    let edges = |mote, name, delay: u64| -> Vec<_> {
        let changes =
            signal(&dir, mote, name).into_iter().map(|(tick, level)| (tick.saturating_sub(delay), level));
        changes.filter(|(tick, _)| (sent_at - 30 * 816..sent_at).contains(tick)).collect()
    };
    let sent = edges("mote0", "sending", 0);
    assert!(sent.len() > 150 && sent.windows(2).all(|pair| (pair[1].0 - pair[0].0) % 102 == 0), "{sent:?}");
    assert!(edges("mote0", "PB7", 0).windows(2).all(|pair| pair[1].0 - pair[0].0 == 51));
    assert_eq!(edges("mote0", "PB3", 0), sent);
    assert_eq!(edges("mote1", "air", 16), sent);
    assert_eq!(edges("mote1", "PB2", 16), sent);

    let values = |mote, name| {
        signal(&dir, mote, name).into_iter().map(|(_, value)| u64::from_str_radix(&value, 2).unwrap())
    };
    assert!(values("mote1", "radio_mode").collect::<Vec<_>>().ends_with(&[2, 1, 2]));
    assert_eq!(values("mote1", "last_count").collect::<Vec<_>>(), [0, 1]);
    assert_eq!(values("mote1", "interrupt").filter(|&vector| vector == 17).count(), 33 + 6);
}

#[test]
fn tshark_reads_the_capture_with_virtual_times() {
    let dir = dir();
    dir.json(&format!("{PAIR} --pcap air.pcap --events events --set 0:TOS_LOCAL_ADDRESS=1"));
    let mut tshark = Command::new("tshark");
    tshark.arg("-nr").arg(dir.path("air.pcap")).args([
        "-T",
        "fields",
        "-e",
        "frame.time_epoch",
        "-e",
        "data.data",
    ]);
    let rows = String::from_utf8(run_tool(&mut tshark)).unwrap();
    let rows: Vec<_> = rows.lines().map(|row| row.split_once('\t').unwrap()).collect();
    let sent: Vec<_> =
        dir.events("events").into_iter().filter(|event| event["event"] == "packet_sent").collect();
    assert_eq!((rows.len(), rows[0].1), (2, "ffff047d0401000100e81e"));
    for ((seconds, data), event) in rows.into_iter().zip(sent) {
        assert_eq!(
            (seconds.parse::<f64>().unwrap() * 1e6).round() as u64,
            event["tick"].as_u64().unwrap() / 4
        );
        assert!(data.starts_with(event["bytes"].as_str().unwrap()));
    }
}

#[test]
fn recording_changes_no_result_and_is_alike_on_both_engines() {
    let (dir, kinds) = (dir(), ["vcd", "csv", "trace", "call-trace", "profile", "folded"]);
    let network = format!("{PAIR} --for 300ms --motes 2,1 --boot 2=0s --ber 0.003");
    let files = ["--engine reference", "--threads 1", "--threads 3"].map(|engine| {
        let outputs = kinds.map(|kind| format!("--{kind} {kind}")).join(" ");
        assert_eq!(
            dir.json(&format!("{network} {outputs} --watch radio_state {engine}")),
            dir.json(&network),
            "{engine}"
        );
        kinds.map(|kind| dir.read(kind))
    });
    for (index, kind) in kinds.iter().enumerate() {
        assert!(files.iter().all(|files_of_run| files_of_run[index] == files[0][index]), "{kind}");
    }
}

#[test]
fn a_variables_changes_are_whole_values() {
    let dir = dir_with_nested();
    dir.json("run app.elf --boot-spread 0s --watch wide --csv wide.csv");
    let text = dir.read("wide.csv");
    let rows: Vec<Vec<_>> = text.lines().map(|line| line.split(',').collect()).collect();
    assert_eq!(
        rows[..2],
        [["tick", "seconds", "mote", "variable", "value"], ["0", "0.00000000", "0", "wide", "0"]]
    );
    assert_eq!(
        rows[2..].iter().map(|row| row[4]).collect::<Vec<_>>(),
        ["254", "255", "256", "257", "258", "259"]
    );
    let ticks: Vec<u64> = rows[3..].iter().map(|row| row[0].parse().unwrap()).collect();
    assert!(ticks.windows(2).all(|pair| pair[1] - pair[0] == 2048), "{ticks:?}");
}

#[test]
fn the_traces_hold_every_instruction_and_the_nesting_of_calls() {
    let dir = dir_with_nested();
    let result = dir.json("run app.elf --motes 2 --only 1 --boot-spread 0s --trace trace --call-trace calls");
    let (trace, calls) = (dir.read("trace"), dir.read("calls"));
    assert_eq!(
        trace.lines().filter(|line| !line.contains("interrupt ")).count(),
        result["motes"][1]["instructions"]
    );
    assert!(
        trace.lines().any(|line| line.contains("out MCUCR, r24") && line.ends_with("main test.c:16")),
        "{trace}"
    );
    let calls: Vec<_> = calls.lines().map(|line| &line[19..]).collect();
    let expected = [
        "  call outer from main test.c:15",
        "    call inner from outer test.c:13",
        "    return from inner test.c:12",
    ];
    assert_eq!((&calls[1..4], calls[4]), (&expected[..], "  return from inner test.c:12"));
    assert_eq!(calls.iter().filter(|line| line.starts_with("  interrupt TIMER0_OVF in main")).count(), 5);
}

#[test]
fn the_profile_matches_a_count_on_paper() {
    let dir = dir_with_nested();
    let cycles =
        dir.json("run app.elf --profile profile --folded folded")["motes"][0]["cycles"].as_u64().unwrap();
    let (profile, folded) = (dir.read("profile"), dir.read("folded"));
    let row = |name: &str| -> Vec<_> {
        let row = profile
            .lines()
            .find(|line| line.ends_with(&format!("  {name}")))
            .unwrap_or_else(|| panic!("{profile}"));
        row.split_whitespace().filter_map(|field| field.parse::<f64>().ok()).collect()
    };
    // `inner` is 2 + 1 + 2 + 4 cycles, and `outer` 4 + 3. The jump leaves `outer`'s frame.
    assert_eq!((row("inner"), row("outer")), (vec![54.0, 54.0, 6.0], vec![21.0, 48.0, 3.0]));
    assert_eq!(row("TIMER0_OVF"), [5.0, 4.0, 4.0, 4.0]);
    assert!(profile.starts_with(&format!("mote 0: {cycles} cycles, ")), "{profile}");
    // main's return address, the interrupt's, and the five bytes that the handler saves.
    assert!(profile.contains("stack: 9 bytes at its deepest, 3989 to spare"), "{profile}");

    let stacks: Vec<(&str, u64)> = folded
        .lines()
        .map(|line| line.rsplit_once(' ').map(|(stack, count)| (stack, count.parse().unwrap())).unwrap())
        .collect();
    assert_eq!(stacks.iter().map(|(_, count)| count).sum::<u64>(), cycles);
    assert!(
        stacks.iter().any(|&(stack, count)| stack.ends_with(";main;outer;inner") && count == 27),
        "{folded}"
    );
    assert!(
        stacks.iter().any(|&(stack, count)| stack == "mote 0;[asleep]" && count > cycles * 9 / 10),
        "{folded}"
    );
}

#[test]
fn mistakes_in_recording_options_are_explained() {
    let dir = dir();
    for (options, phrase) in [
        ("--csv a", "--watch"),
        ("--watch count", "--vcd"),
        ("--vcd a --watch cuont", "did you mean `count`"),
        ("--vcd a --watch 5:count", "no mote 5"),
        ("--vcd a --only 2", "no mote 2"),
        ("--vcd a --pcap ./a", "two outputs"),
    ] {
        dir.assert_fails(&format!("{PAIR} {options}"), 2, &[phrase]);
    }
    assert_eq!(std::fs::read_dir(dir.path("")).unwrap().count(), 0);
}

#[test]
fn the_interrupt_signal_ends_with_a_reset_or_a_loss_of_power() {
    let dir = dir();
    let source = "#include <avr/interrupt.h>
        ISR(TIMER0_OVF_vect) { for (;;) {} }
        int main(void) {
            if (MCUCSR & 1 << WDRF) return 0;
            WDTCR = 1 << WDE; TCCR0 = 1; TIMSK = 1 << TOIE0;
            sei();
            for (;;) {}
        }";
    dir.compile("stuck.elf", bitmote_emulator::Board::Mica2, source, &[]);
    for options in ["", " --power-off 0=5ms"] {
        dir.json(&format!("run stuck.elf --board mica2 --boot-spread 0s --for 200ms --vcd dump{options}"));
        let dump = dir.read("dump");
        let code = dump.lines().find(|line| line.contains(" interrupt ")).unwrap().split(' ').nth(3).unwrap();
        let values: Vec<_> = dump.lines().filter_map(|line| line.strip_suffix(&format!(" {code}"))).collect();
        assert_eq!(values, ["b00000000", "b00010000", "b00000000"], "{options}");
    }
}
