//! What a run costs with a tool attached, against the same run without.

use crate::measure::{Bench, Cost, count_instructions, median_seconds};

const NETWORK: &str = "builtin:count-to-radio --grid 5x5";
const TOOLS: [(&str, &str); 6] = [
    ("`--invariant`", "--invariant 12:count<60000"),
    ("`--watch` on all", "--watch count --csv /dev/null"),
    ("the access checks", "--check torn-access,lost-update,lost-wake-up"),
    ("`--profile`", "--profile /dev/null"),
    ("`--vcd` of one", "--vcd /dev/null --only 12"),
    ("`--vcd` of all", "--vcd /dev/null"),
];

pub fn report(bench: &Bench) {
    let plain = &mut bench.run(&format!("{NETWORK} --for 5s"));
    let plain_count = count_instructions(plain);
    for (name, options) in TOOLS {
        let with_tool = &mut bench.run(&format!("{NETWORK} --for 5s {options}"));
        let ([seconds, plain_seconds], count) =
            (median_seconds([with_tool, plain]), count_instructions(with_tool));
        let measured =
            format!("{:.1}x the time, {:.1}x the instructions", seconds / plain_seconds, count / plain_count);
        let cost = Cost { seconds, instructions: Some(count) };
        bench.print(&format!("25 count-to-radio, 5 s, with {name}"), Some(cost), &measured, "");
    }
    let all = format!("{} {} --vcd /dev/null --only 12", TOOLS[2].1, TOOLS[3].1);
    let [short, long] =
        [5, 50].map(|seconds| bench.peak_megabytes(&format!("{NETWORK} --for {seconds}s {all}")));
    let work = "their memory with checks, profile and waveforms, after 5 s and 50 s";
    bench.print(work, None, &format!("{short:.0} and {long:.0} MB"), "");
}
