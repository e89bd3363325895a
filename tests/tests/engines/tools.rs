//! Each tool alone keeps translation and repeat skipping on, and must still see what the reference engine shows it.

use bitmote_emulator::Board;
use bitmote_tests::test_dir::TestDir;
use bitmote_tests::toolchain::build_assembly;
use radio_channel::Key;

use crate::{idioms, listeners, seeds};

/// What each tool writes and prints for a network.
fn assert_engines_agree(dir: &TestDir, network: &str, variable: &str) {
    let watch = format!("--watch {variable} --csv out");
    let invariant = format!("--invariant 0:{variable}!=77");
    let checks = "--check torn-access,lost-update,lost-wake-up";
    for tool in ["--profile out", "--folded out", "--vcd out", checks, &watch, &invariant] {
        let [expected, found] = ["--engine reference", "--threads 2"].map(|engine| {
            dir.write("out", "");
            let finished = dir.run(&format!("run {network} {tool} {engine} --json"));
            assert!(finished.stdout.contains("digest"), "{network} {tool}: {}", finished.stderr);
            (finished.stdout, dir.read("out"))
        });
        assert!(found == expected, "{network} {tool}");
    }
}

#[test]
fn tools_see_the_same_of_random_programs_in_both_engines() {
    let dir = TestDir::new(env!("CARGO_BIN_EXE_bitmote-under-test"));
    for seed in seeds(3) {
        let source = idioms::random_source(Key::new(seed, "tools"));
        dir.write(&format!("{seed}.elf"), build_assembly(Board::Mica128, &source));
        assert_engines_agree(
            &dir,
            &format!("{seed}.elf --board mica128 --boot-spread 0s --for 150ms"),
            "count",
        );
    }
}

#[test]
fn tools_see_the_same_of_handlers_that_are_remembered_in_both_engines() {
    let dir = TestDir::new(env!("CARGO_BIN_EXE_bitmote-under-test"));
    for seed in seeds(3) {
        dir.write(&format!("{seed}.elf"), listeners::random_elf(Board::Mica2, Key::new(seed, "tools")));
        assert_engines_agree(
            &dir,
            &format!("{seed}.elf --board mica2 --boot-spread 0s --for 200ms"),
            "count",
        );
    }
}

#[test]
fn tools_see_the_same_of_networks_that_roll_back_in_both_engines() {
    let dir = TestDir::new(env!("CARGO_BIN_EXE_bitmote-under-test"));
    for (seed, board) in seeds(4).zip(["mica", "mica2", "micaz", "iris"].into_iter().cycle()) {
        let network =
            format!("builtin:count-to-radio --board {board} --motes 3 --set period=30 --seed {seed}");
        assert_engines_agree(&dir, &format!("{network} --boot-spread 20ms --for 250ms"), "count");
    }
}
