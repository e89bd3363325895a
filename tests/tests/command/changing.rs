//! Reception by power, links that change, and motes that move.

use bitmote_emulator::Board;
use bitmote_tests::test_dir::TestDir;
use serde_json::Value;

use crate::{as_people_save, dir};

/// Mote 0 sends at 4 Hz, first at about 260 ms.
const PAIR: &str = "run builtin:count-to-radio builtin:radio-to-leds --boot-spread 0s";
const EXACT: &str = "alpha=0,beta=0,error=0";

fn received(dir: &TestDir, arguments: &str) -> Vec<u64> {
    dir.column(arguments, "packets_received").iter().map(|count| count.as_u64().unwrap()).collect()
}

#[test]
fn prowlers_range_is_three_and_the_potentiometer_shortens_it() {
    let dir = dir();
    let line = "--motes 1,4 --layout line --spacing 0.99 --for 1100ms";
    for model in ["prowler", "prowler-sinr"] {
        assert_eq!(received(&dir, &format!("{PAIR} {line} --model {model}:{EXACT}")), [0, 4, 4, 4, 0]);
    }
    // 25 taps are 5 dB, which leaves a range of 1.47.
    let source = "#include \"board.h\"\n#include \"potentiometer.h\"\n#include \"radio.h\"\n#include \"task.h\"
        int main(void) { board_init(); potentiometer_set(25); radio_start(0); radio_send(RADIO_BROADCAST, 1, \"\", 0, 0); task_loop(); }";
    std::fs::create_dir(dir.path("apps")).unwrap();
    dir.write("apps/weak.c", source);
    let variables = ["APPS", "OUT", "BUILD"].map(|name| format!("{name}={}", dir.path("apps").display()));
    let folder = bitmote_tests::networks::firmware_folder();
    bitmote_tests::toolchain::run_tool(
        std::process::Command::new("make").current_dir(folder).args(variables),
    );
    let weak = format!(
        "run apps/weak.elf builtin:radio-to-leds --boot-spread 0s --boot 0=50ms {line} --model prowler:{EXACT}"
    );
    assert_eq!(received(&dir, &weak), [0, 1, 0, 0, 0]);
}

#[test]
fn prowlers_fading_and_errors_follow_their_formulas() {
    let dir = dir();
    // At a distance of 2 the gain is 0.2, so a factor under one half loses the link: one deviation of 0.5.
    let links =
        dir.run("links write --layout line --spacing 2 --motes 2001 --model prowler:alpha=0.5").stdout;
    let is_next_door = |line: &&str| {
        line.split(':').take(2).map(|id| id.parse::<i32>().unwrap()).reduce(|a, b| (a - b).abs()) == Some(1)
    };
    assert!((links.lines().filter(is_next_door).count() as f64 / 4000.0 - 0.8413).abs() < 0.02);
    for (settings, share) in [("beta=0.5,error=0", 0.8413), ("beta=0,error=0.3", 0.7)] {
        let run =
            format!("{PAIR} --layout line --spacing 2 --for 200100ms --model prowler:alpha=0,{settings}");
        let measured = received(&dir, &run)[1] as f64 / 800.0;
        assert!((measured - share).abs() < 0.05, "{settings}: {measured}");
    }
}

#[test]
fn only_with_sinr_does_the_stronger_of_two_senders_get_through() {
    let dir = dir();
    // The senders cannot hear each other. Mote 1 gets 0.5 or 0.14 from mote 0, and 0.106 from mote 2.
    let run = "run builtin:count-to-radio builtin:radio-to-leds builtin:count-to-radio --boot-spread 0s --for 2100ms --positions places";
    for (distance, model, expected) in
        [(0.5, "prowler-sinr", 8), (2.5, "prowler-sinr", 0), (0.5, "prowler", 0)]
    {
        dir.write("places", format!("-{distance} 0\n0 0\n2.9 0\n"));
        let counts = received(&dir, &format!("{run} --model {model}:{EXACT}"));
        assert!(counts[1].abs_diff(expected) <= 1, "{model} at {distance}: {counts:?}");
    }
}

#[test]
fn links_change_and_motes_move_when_they_are_told_to() {
    let (dir, run) = (dir(), format!("{PAIR} --for 3100ms"));
    for (options, expected) in [
        ("--link 0:1=off@1100ms --link 0:1=0@2100ms", 8),
        ("--link 0:1=0.4@600ms", 2),
        ("--layout line --range 0.5 --link 0:1=0@2100ms", 4),
        ("--layout line --move 1=5,0@1100ms --move 0=4,1@2600ms", 6),
    ] {
        assert_eq!(received(&dir, &format!("{run} {options}"))[1], expected, "{options}");
    }
}

#[test]
fn walkers_keep_to_their_speed_and_their_field() {
    let places = |at: &str| -> Vec<Vec<f64>> {
        let table =
            dir().run(&format!("links positions --grid 11x11 --spacing 10 --waypoint 2..3 --at {at}")).stdout;
        table
            .lines()
            .skip(1)
            .map(|line| line.split(',').map(|field| field.parse().unwrap()).collect())
            .collect()
    };
    let (before, after) = (places("500s"), places("501s"));
    let speeds: Vec<_> = before.iter().zip(&after).map(|(a, b)| (a[1] - b[1]).hypot(a[2] - b[2])).collect();
    assert!(
        speeds.iter().all(|&speed| speed <= 3.0)
            && speeds.iter().filter(|&&speed| speed >= 2.0).count() > 105,
        "{speeds:?}"
    );
    assert!(after.iter().all(|point| point[1..].iter().all(|along| (0.0..=100.0).contains(along))));
}

#[test]
fn the_papers_example_is_learned_as_seven_ninths() {
    let dir = dir();
    let qualities = [255, 255, 255, 255, 245, 255, 255, 255, 255, 255, 145, 0, 10];
    let rows: String =
        (1..).zip(qualities).map(|(step, quality)| format!("{};12,5;{quality}\n", 10 * step)).collect();
    for (form, bytes) in as_people_save(&format!("Field trial\nTime;Distance;Quality\n{rows}")) {
        dir.write("log.csv", bytes);
        let model = dir.run("links learn log.csv").stdout;
        for line in [
            "period 40000000ticks",
            "12.5 255 255 7  # 7/9",
            "12.5 255 245 1  # 1/9",
            "12.5 255 145 1  # 1/9",
            "12.5 start 255 9  # 9/13",
        ] {
            assert!(model.lines().any(|own| own == line), "{form}: no `{line}` in {model}");
        }
    }
    dir.write("log.csv", "time,distance,quality\n1,5,255\n2,5,256\n");
    dir.assert_fails("links learn log.csv", 2, &["log.csv:3:", "0 to 255"]);
}

#[test]
fn a_learned_chain_is_followed() {
    let dir = dir();
    // Good for a second with a chance of 1/4 after a good one, and always after a bad one: 4/7 of the time.
    dir.write("model", include_str!("../../samples/link-model-1.txt"));
    let measured = received(&dir, &format!("{PAIR} --layout line --model markov --learned model --for 300s"))
        [1] as f64
        / 1199.0;
    assert!((measured - 4.0 / 7.0).abs() < 0.04, "{measured}");
    let synthetic = |spacing| {
        dir.run(&format!("links write --layout line --motes 101 --spacing {spacing} --model markov"))
            .stdout
            .lines()
            .count()
    };
    assert!(synthetic(101) > 190 && synthetic(180) < 15);
}

#[test]
fn the_engines_agree_under_each_model_and_a_timeline() {
    let dir = dir();
    let timeline = "--motes 6 --layout random:4x4 --boot-spread 10ms --for 300ms --waypoint 5..40 --link-period 3ms \
        --link 0:1=0.01@262ms --move 2=1,1@265ms --power-off 3=264ms --inject 4:100ms=ffff047d020900";
    for model in [
        "disc --range 2",
        "empirical",
        "ascent:1..3",
        "shadowing:3,4 --range 2",
        "prowler:beta=0.3",
        "prowler-sinr:beta=0.3",
        "markov",
    ] {
        let run = |engine: &str| {
            dir.json(&format!("run builtin:count-to-radio {timeline} --model {model} {engine}"))
        };
        let expected = run("--engine reference");
        assert_eq!([run("--threads 1"), run("--threads 3")], [expected.clone(), expected], "{model}");
    }
}

#[test]
fn an_injected_packet_reaches_one_mote_alone() {
    let dir = dir();
    let run = "run builtin:radio-to-leds --motes 2 --boot-spread 0s --for 200ms --inject 1:100ms=ffff047d0405000900";
    assert_eq!(
        received(&dir, &format!("{run} --inject 1:100ms=ffff047d0406000900 --expect 1:last_count==6")),
        [0, 2]
    );
    dir.assert_fails(&format!("{run}00"), 2, &["that many bytes"]);
}

#[test]
fn the_adc_reads_the_power_that_the_model_gives() {
    let dir = dir();
    let program = "volatile uint16_t TOS_LOCAL_ADDRESS = 1, strength;
        int main(void) {
          DDRD = 0xC0; DDRB = 8; PORTB = 8; PORTD = TOS_LOCAL_ADDRESS ? 0xC0 : 0x40;
          __builtin_avr_delay_cycles(4000); ADCSR = 0xC5; while (ADCSR & 0x40) {}
          strength = ADC; for (;;) {}
        }";
    dir.compile("meter.elf", Board::Mica, program, &[]);
    let metrics = "--metric near=mote(1,strength) --metric far=mote(2,strength)";
    let result: Value = dir.json(&format!(
        "run meter.elf --motes 3 --layout line --boot-spread 0s --for 5ms --model prowler:{EXACT} {metrics}"
    ));
    // Gains of 1/2 and 1/5 are 3.98 dB apart, at 10 mV/dB and 2.93 mV a step.
    let difference = result["metrics"]["near"].as_f64().unwrap() - result["metrics"]["far"].as_f64().unwrap();
    assert!((13.0..=14.0).contains(&difference), "{result}");
}
