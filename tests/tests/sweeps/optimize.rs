//! The search over real runs. Its behaviour on known functions is tested beside its source.

use bitmote_emulator::Board;
use bitmote_tests::test_dir::TestDir;
use serde_json::json;

use crate::{assert_same_results, columns, dir, stored_runs, succeed};

const SEARCH: &str =
    "optimize bowl.elf --vary x=0..11 --vary y=0..9 --metric height=sum(height) --cost height/100+0*x";

/// Least at x = 3 and y = 7, with noise from the ADC.
fn dir_with_bowl() -> TestDir {
    let dir = dir();
    let source = "volatile int16_t x = 1, y = 1, height;
        int main(void) {
            ADMUX = 1;
            ADCSR = 0xC5;
            while (ADCSR & 0x40) {}
            height = 100 * ((x - 3) * (x - 3) + (y - 7) * (y - 7)) + ADCW / 8;
        }";
    dir.compile("bowl.elf", Board::Mica, source, &[]);
    dir
}

#[test]
fn the_walk_ends_at_the_point_that_exhaustive_search_finds() {
    let dir = dir_with_bowl();
    let walked = dir.json(&format!("{SEARCH} --iterations 1000 --out walk"));
    let scanned = dir.json(&format!("{SEARCH} --exhaustive --runs 4 --out scan"));
    for result in [&walked, &scanned] {
        assert!(
            result["best"] == json!({"x": 3, "y": 7}) && result["confidence"].as_f64().unwrap() > 0.95,
            "{result}"
        );
    }
    assert_eq!([&walked["ending"], &scanned["runs"]], [&json!("distinct"), &json!(480)]);
    let spent: u64 =
        walked["points"].as_array().unwrap().iter().map(|point| point["runs"].as_u64().unwrap()).sum();
    assert!(spent == walked["runs"] && spent < 240, "{spent}");
}

#[test]
fn a_walk_keeps_to_its_limit_and_can_be_taken_further() {
    let dir = dir_with_bowl();
    let search = format!("{SEARCH} --start x=11 --start y=0");
    let short = dir.json(&format!("{search} --iterations 10 --out twice"));
    assert_eq!([&short["ending"], &short["runs"]], [&json!("iterations"), &json!(10)]);
    assert!(columns(&dir, "twice/results.csv")["x"].starts_with("11 "));
    for folder in ["twice", "once"] {
        succeed(&dir, &format!("{search} --iterations 25 --out {folder}"));
        assert_eq!(stored_runs(&dir, folder), 25);
    }
    assert_same_results(&dir, ["twice", "once"]);
}

#[test]
fn a_point_at_which_the_firmware_fails_is_ruled_out() {
    let dir = dir_with_bowl();
    let search = "optimize bowl.elf --set y=7 --vary x=0..5 --cost sum(height) --exhaustive --runs 2";
    assert_eq!(dir.json(&format!("{search} --expect 0:x<2 --out some"))["best"], json!({"x": 1}));
    dir.assert_fails(&format!("{search} --expect 0:x>9 --out none"), 1, &["12 run(s)"]);
    dir.assert_fails("optimize bowl.elf --vary x=1,2", 2, &["--cost"]);
    dir.assert_fails("optimize bowl.elf --vary x=1,2 --cost hight", 2, &["unknown name"]);
    dir.assert_fails(&format!("{SEARCH} --start x=12"), 2, &["--start"]);
}
