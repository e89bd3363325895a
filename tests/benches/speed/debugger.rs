//! What breakpoints and a step backwards cost.

use std::time::Instant;

use bitmote_tests::gdb::Server;

use crate::measure::{Bench, Cost, REPEATS, median_seconds};

/// 25 busy motes for a minute: plain, then with breakpoints that are never hit, then one step back.
pub fn report(bench: &Bench) {
    let (dir, network) = (&bench.dir, "builtin:count-to-radio --grid 5x5 --json");
    let [plain] = median_seconds([&mut dir.command(&format!("run {network} --for 60s"))]);
    let image = bitmote::load_image("builtin:count-to-radio").expect("a built-in image");
    let unused = ["__bad_interrupt", "_exit"]
        .map(|name| image.symbols.iter().find(|symbol| symbol.name == name).expect("a C library symbol"));
    let mut runs = [(); REPEATS].map(|()| {
        let started = Instant::now();
        let server = Server::start(dir, network);
        let mut client = server.connect();
        unused.iter().for_each(|symbol| assert_eq!(client.ask(&format!("Z0,{:x},2", symbol.address)), "OK"));
        client.monitor("follow all");
        client.monitor("break time 60s");
        client.ask("vCont;c");
        let forwards = started.elapsed().as_secs_f64();
        assert!(client.monitor("time").starts_with("tick 240000000 "));
        let started = Instant::now();
        assert!(client.ask("bs").starts_with("T05"));
        (forwards, started.elapsed().as_secs_f64())
    });
    runs.sort_by(|a, b| a.0.total_cmp(&b.0));
    let (forwards, back) = (runs[REPEATS / 2].0, runs.iter().map(|run| run.1).fold(0.0, f64::max));
    let (cost, measured) =
        (Cost { seconds: forwards, instructions: None }, format!("{:.2} of plain speed", plain / forwards));
    bench.print(
        "25 count-to-radio, 60 s, in the debugger with breakpoints on all",
        Some(cost),
        &measured,
        "",
    );
    bench.print("then one step backwards, at worst", None, &format!("{:.0} ms", back * 1e3), "");
}
