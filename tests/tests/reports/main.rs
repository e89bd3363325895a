//! Coverage, captures and the pages of reports, each read back by the tool that people use for it.

mod captures;
mod coverage;
mod optimizer;
mod races;

use std::process::Command;

use bitmote_tests::test_dir::TestDir;
use bitmote_tests::toolchain::run_tool;

fn dir() -> TestDir {
    TestDir::new(env!("CARGO_BIN_EXE_bitmote-under-test"))
}

/// Builds for a MICA in the folder itself, so that the sources stay where the image says they are.
fn build(dir: &TestDir, source: &str, image: &str, flags: &[&str]) {
    let mut compiler = Command::new("avr-gcc");
    run_tool(
        compiler.current_dir(dir.path("")).args(["-mmcu=atmega103", "-Os", source, "-o", image]).args(flags),
    );
}

/// The number of the line that holds a text.
fn line_of(source: &str, text: &str) -> u32 {
    source.lines().position(|line| line.contains(text)).unwrap() as u32 + 1
}
