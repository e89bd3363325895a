//! Speed as ratios against peers from the same run, and memory. See docs/performance.md.

mod avrora;
mod debugger;
mod measure;
mod scaling;

use std::path::Path;

use bitmote_emulator::Board;
use bitmote_tests::networks::built_images;
use bitmote_tests::toolchain::build_elf;
use measure::Bench;

const NEVER_SLEEPS: &str = "#include <avr/io.h>
volatile uint32_t state = 1;
int main(void) { for (TCCR1B = 1;;) state = state * 69069 + TCNT1; }";

fn main() {
    // `cargo test --all-targets` runs this too, without the flag.
    if !std::env::args().any(|argument| argument == "--bench") {
        return;
    }
    let bench = &Bench::start();
    report_targets(bench, "builtin:count-to-radio", "builtin:radio-to-leds");
    if let Some(folder) = std::env::var_os("BITMOTE_TINYOS_IMAGES") {
        let [sender, listener] = ["CntToRfm", "RfmToLeds"].map(|name| {
            let image = std::fs::read(Path::new(&folder).join(name).with_extension("elf"));
            bench.dir.write(name, image.expect("a TinyOS image"));
            name
        });
        report_targets(bench, sender, listener);
    }
    avrora::report(bench);
    report_bad_cases(bench);
    scaling::report(bench);
    report_memory(bench);
    debugger::report(bench);
}

fn report_targets(bench: &Bench, sender: &str, listener: &str) {
    let [sends, listens] = [sender, listener].map(|image| image.trim_start_matches("builtin:"));
    let thousand = format!("{sender} --grid 32x32 --range 1.5");
    let both = bench.report(&format!("{sends} on a grid"), &format!("{thousand} --threads 2"), 1024, 5, "70");
    let (wall, alone) = bench.speed(&format!("{thousand} --threads 1"), 1024, 5);
    println!("| the same on one thread | {wall:.3} s | two are {:.2}x as fast | 1.7x |", both / alone);
    bench.report(&format!("{listens} in one cell"), &format!("{listener} --motes 8192"), 8192, 10, "2000");
    bench.report(&format!("{sends} on a grid"), &format!("{sender} --grid 64x128"), 8192, 10, "60");
    let short = bench.seconds(&format!("{sender} --motes 2 --for 1s"));
    println!("| 2 {sends}, 1 s | {short:.3} s | {:.0} ms | 100 ms |", short * 1e3);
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
        bench.report(&format!("count-to-radio {case}"), &format!("{sender} {options}"), 100, 10, "");
    }
    bench.dir.write("awake.elf", build_elf(Board::Mica, "awake.c", NEVER_SLEEPS, &[]));
    bench.report("that compute and never sleep", "awake.elf --motes 100", 100, 10, "");
    let names: Vec<_> = (0..50).map(|index| format!("copy{index}.elf")).collect();
    let image = &built_images(Board::Mica)["count-to-radio"];
    names.iter().for_each(|name| bench.dir.write(name, image));
    let work = "count-to-radio, each an image of its own to translate";
    bench.report(work, &format!("{} --grid 5x10", names.join(" ")), 50, 10, "");
}

fn report_memory(bench: &Bench) {
    let many = bench.peak_megabytes("builtin:radio-to-leds --motes 100000 --for 10s");
    println!("| memory of 100,000 radio-to-leds | | {many:.0} MB | 2000 MB |");
    let [short, long] = [10, 100]
        .map(|seconds| bench.peak_megabytes(&format!("builtin:count-to-radio --grid 8x8 --for {seconds}s")));
    println!("| memory of 64 count-to-radio after 10 s and 100 s | | {short:.1} and {long:.1} MB | level |");
}
