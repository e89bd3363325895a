//! What all table-like formats have in common.

use std::path::Path;

use bitmote_emulator::tooling::MoteIds;
use bitmote_formats::links::{self, Chains};
use bitmote_formats::{Failure, Supervisor, currents, positions, recording};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use crate::read;

type Reader = fn(&Path, &Supervisor) -> Result<(), Failure>;

const POSITIONS: Reader = |path, supervisor| positions::load(path, supervisor).map(drop);
const RECORDING: Reader = |path, supervisor| recording::load(path, supervisor).map(drop);
const LINKS: Reader = |path, supervisor| links::load(path, None, &MoteIds::default(), supervisor).map(drop);
const LOG: Reader = |path, supervisor| Chains::learn(path, None, supervisor).map(drop);
const CURRENTS: Reader = |path, supervisor| currents::load(path, supervisor).map(drop);
const MODEL: Reader = |path, supervisor| Chains::load(path, supervisor).map(drop);
const NOISE: Reader = |path, supervisor| {
    let gains = path.with_file_name("gains");
    std::fs::write(&gains, "0 1 -60").unwrap();
    links::load(&gains, Some(path), &MoteIds::default(), supervisor).map(drop)
};

#[test]
fn a_missing_value_is_named_in_any_column() {
    let tables = [
        (POSITIONS, "id,x,y\n1,0,0\n", "2,5,5"),
        (POSITIONS, "# lab\n1,0,0\n", "2,5,5"),
        (RECORDING, "time,value\n0,1\n", "1,5"),
        (LINKS, "src,dst,pdr\n0,1,1\n", "1,0,1"),
        (LINKS, "# gains\n0,1,-60\n", "1,0,-60"),
        (LOG, "time,distance,quality\n0,5,255\n", "1,5,255"),
    ];
    let gaps = [
        ("#N/A", "spreadsheet's error"),
        ("#DIV/0!", "spreadsheet's error"),
        ("NaN", "missing"),
        ("", "empty"),
    ];
    for (reader, top, row) in tables {
        for (separator, (gap, phrase)) in
            [",", ";", "\t"].into_iter().flat_map(|separator| gaps.map(|gap| (separator, gap)))
        {
            for column in 0..row.split(',').count() {
                let mut cells: Vec<_> = row.split(',').collect();
                cells[column] = gap;
                let text = format!("{top}{}\n", cells.join(",")).replace(',', separator);
                println!("{text:?}");
                read(text, reader).fails(3, phrase);
            }
        }
    }
    for (reader, text) in [
        (NOISE, "-98\n#N/A\n"),
        (CURRENTS, "led 1\ncpu_idle #N/A\n"),
        (LINKS, "0:1:0\n1:0:#N/A\n"),
        (LINKS, "gain 0 1 -60\n#N/A 1 -60\n"),
        (RECORDING, "100\n#N/A 5\n"),
        (MODEL, "bitmote-link-model 1\n#REF! start 0 1\n"),
    ] {
        read(text, reader).fails(2, "spreadsheet's error");
    }
}

#[test]
fn a_mark_that_may_part_thousands_is_never_passed_over() {
    for (reader, text) in [
        (RECORDING, "time;value\n0;1.000\n0,5;1.000\n"),
        (RECORDING, "time,value\n0,\"1,000\"\n"),
        (RECORDING, "time\tvalue\n0.5\t1,000\n"),
        (POSITIONS, "0,5 0\n1.200 3\n"),
        (POSITIONS, "x;y\n1.200,5;3\n"),
        (LOG, "time;distance;quality\n1.000;2,5;255\n"),
        (CURRENTS, "led 2,5\ncpu_idle 1.000\n"),
    ] {
        read(text, reader).fails(2, "thousands separator");
    }
    read("time;value\n0;1.000\n", RECORDING).saying("warning: input:2: the point in `1.000`");
    read("x;y\n1,250;0,5\n", POSITIONS).silent();
    read("x,y\n1.250,0\n", POSITIONS).silent();
}

#[test]
fn every_format_takes_every_comment() {
    for (reader, text) in [
        (POSITIONS, "0 0"),
        (RECORDING, "100"),
        (LINKS, "0:1:0"),
        (LINKS, "0 1 -60"),
        (NOISE, "-98"),
        (CURRENTS, "led 1"),
        (LOG, "time;distance;quality\n0;5;1\n; note\n1;5;1"),
        (MODEL, "bitmote-link-model 1\nperiod 1s\n5 start 0 1"),
    ] {
        read(format!("% one: 1\n// two\n#NOTE!\n; four\n#####\n{text} # five\n"), reader).silent();
    }
}

#[test]
fn a_log_in_epoch_milliseconds_has_its_period() {
    let log = "timestamp,src,dst,distance (m),LQI\n1600000000000,a,b,5,255\n1600000002000,a,b,5,0\n";
    let period = read(log, |path, supervisor| Ok(Chains::learn(path, None, supervisor)?.period.0));
    assert_eq!(period.saying("milliseconds"), 8_000_000);
}

#[test]
fn a_current_that_is_not_used_is_told() {
    read("led,1\nLED = 2\n", CURRENTS).saying("input:2: this replaces the value on line 1");
    read("radio_tx_03 5\n", CURRENTS).saying("`radio_tx_0f` is not among them");
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 1000, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default()
    })]

    #[test]
    fn no_text_panics(
        header in "(|id,x,y|lat lon|time;value|# date time value|time\tsrc\tdst\tpdr|time distance quality|gain)",
        body in "([-,;\t\n\" #%:.é(（0-2]|\n1|,1| 1|x|1e300|#N/A|2004-02-28|10:00:00){0,24}",
    ) {
        for reader in [POSITIONS, RECORDING, LINKS, LOG, CURRENTS] {
            read(format!("{header}\n{body}"), reader);
        }
    }
}
