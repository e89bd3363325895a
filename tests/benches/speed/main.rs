//! Speed as ratios against peers from the same run, host instructions, and memory. See docs/performance.md.

mod avrora;
mod debugger;
mod measure;
mod protocols;
mod scaling;
mod tools;

use bitmote_emulator::Board;
use bitmote_tests::networks::built_images;
use bitmote_tests::toolchain::build_elf;
use measure::{Bench, Cost, median_seconds};

const NEVER_SLEEPS: &str = "#include <avr/io.h>
volatile uint32_t state = 1;
int main(void) { for (TCCR1B = 1;;) state = state * 69069 + TCNT1; }";

fn main() {
    // `cargo test --all-targets` runs this too, without the flag.
    if !std::env::args().any(|argument| argument == "--bench") {
        return;
    }
    let bench = &Bench::start();
    protocols::report(bench);
    avrora::report(bench);
    let has_tinyos = ["CntToRfm.elf", "RfmToLeds.elf"]
        .map(|image| bench.fetch("BITMOTE_TINYOS_IMAGES", image))
        == [Some(()); 2];
    match has_tinyos {
        true => report_sizes(bench, "CntToRfm.elf", "RfmToLeds.elf"),
        false => report_sizes(bench, "builtin:count-to-radio", "builtin:radio-to-leds"),
    }
    report_bad_cases(bench);
    tools::report(bench);
    scaling::report(bench);
    report_memory(bench);
    debugger::report(bench);
}

fn report_sizes(bench: &Bench, sender: &str, listener: &str) {
    let [sends, listens] =
        [sender, listener].map(|image| image.trim_start_matches("builtin:").trim_end_matches(".elf"));
    for (side, seconds) in [(5, 20), (32, 3)] {
        let network = format!("{sender} --grid {side}x{side}");
        bench.report_speed(&format!("{sends} on a grid"), &network, side * side, seconds);
        let [mut one, mut two] =
            [1, 2].map(|threads| bench.run(&format!("{network} --for {seconds}s --threads {threads}")));
        let [seconds, both] = median_seconds([&mut one, &mut two]);
        let measured = format!("two are {:.2}x as fast", seconds / both);
        bench.print("the same on one thread", Some(Cost { seconds, instructions: None }), &measured, "");
    }
    bench.report_speed(&format!("{sends} on a grid"), &format!("{sender} --grid 64x128"), 8192, 3);
    bench.report_speed(&format!("{listens} in one cell"), &format!("{listener} --motes 8192"), 8192, 10);
    bench.report_speed(&format!("{sends} in one cell"), &format!("{sender} --motes 2"), 2, 1);
}

fn report_bad_cases(bench: &Bench) {
    let (sender, grid) = ("builtin:count-to-radio", "--grid 10x10");
    let drifts: String =
        (0..100).map(|id| format!(" --drift {id}={},{}", id * 7 % 101 - 50, id * 13 % 41 - 20)).collect();
    for (case, options) in [
        ("on a grid", grid.to_string()),
        ("in one cell", "--motes 100".into()),
        ("with bit error rate 0.01", format!("{grid} --ber 0.01")),
        ("with drifting crystals", format!("{grid}{drifts}")),
        ("under `prowler`", format!("{grid} --model prowler")),
        ("under `prowler-sinr`", format!("{grid} --model prowler-sinr")),
    ] {
        bench.report_speed(&format!("count-to-radio {case}"), &format!("{sender} {options}"), 100, 3);
    }
    bench.dir.write("awake.elf", build_elf(Board::Mica, "awake.c", NEVER_SLEEPS, &[]));
    bench.report_speed("that compute and never sleep", "awake.elf --motes 100", 100, 3);
    let names: Vec<_> = (0..50).map(|index| format!("copy{index}.elf")).collect();
    let image = &built_images(Board::Mica)["count-to-radio"];
    names.iter().for_each(|name| bench.dir.write(name, image));
    let work = "count-to-radio, each an image of its own to translate";
    bench.report_speed(work, &format!("{} --grid 5x10", names.join(" ")), 50, 3);
}

fn report_memory(bench: &Bench) {
    let many = bench.peak_megabytes("builtin:radio-to-leds --motes 100000 --for 10s");
    bench.print("memory of 100,000 radio-to-leds", None, &format!("{many:.0} MB"), "");
    let [short, long] = [10, 100]
        .map(|seconds| bench.peak_megabytes(&format!("builtin:count-to-radio --grid 8x8 --for {seconds}s")));
    bench.print(
        "memory of 64 count-to-radio after 10 s and 100 s",
        None,
        &format!("{short:.0} and {long:.0} MB"),
        "",
    );
}
