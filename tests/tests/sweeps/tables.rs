//! What a sweep varies, measures and writes.

use bitmote_emulator::Board;

use crate::{LOSSY, assert_same_results, columns, dir, numbers, succeed};

#[test]
fn each_row_is_what_run_gives_whatever_the_threads() {
    let dir = dir();
    let network = "builtin:count-to-radio builtin:radio-to-leds --for 2s --battery 0.002 --sensor-formula 1=t \
        --metric got=mote(1,messages_received) --metric spent=round(1000000000*sum(joules))";
    let sweep = format!("sweep {network} --vary period=64,128 --vary ber=0.01,0.03 --runs 2 --seed 7");
    succeed(&dir, &format!("{sweep} --out one --threads 1"));
    succeed(&dir, &format!("{sweep} --out many --threads 3"));
    assert_same_results(&dir, ["one", "many"]);

    let mut expected = "period,ber,run,seed,outcome,got,spent\n".to_string();
    for (period, ber) in [(64, 0.01), (64, 0.03), (128, 0.01), (128, 0.03)] {
        for (run, seed) in [(0, 7), (1, 8)] {
            let result = dir.json(&format!("run {network} --set period={period} --ber {ber} --seed {seed}"));
            let [got, spent] = ["got", "spent"].map(|name| result["metrics"][name].as_f64().unwrap());
            expected += &format!("{period},{ber},{run},{seed},ok,{got},{spent}\n");
        }
    }
    assert_eq!(dir.read("one/results.csv"), expected);
}

#[test]
fn the_summary_has_means_and_intervals_and_the_page_has_plots() {
    let dir = dir();
    let printed = dir.json(&format!("{LOSSY} --out o"));
    let (runs, summary) = (columns(&dir, "o/results.csv"), columns(&dir, "o/summary.csv"));
    assert_eq!(
        [&summary["period"], &summary["ber"]],
        ["64 64 64 128 128 128", "0.01 0.02 0.03 0.01 0.02 0.03"]
    );
    for (point, values) in numbers(&runs["1:messages_received"]).chunks(4).enumerate() {
        let mean = values.iter().sum::<f64>() / 4.0;
        let margin =
            3.182446 * (values.iter().map(|value| (value - mean).powi(2)).sum::<f64>() / 3.0).sqrt() / 2.0;
        for (suffix, expected) in [("mean", mean), ("ci95_low", mean - margin), ("ci95_high", mean + margin)]
        {
            assert!(
                (numbers(&summary[&format!("1:messages_received_{suffix}")])[point] - expected).abs() < 1e-6
            );
        }
        assert!(
            (printed["points"][point]["mean"]["1:messages_received"].as_f64().unwrap() - mean).abs() < 1e-9
        );
    }
    let page = dir.read("o/report.html");
    for name in ["1-messages_received", "1-messages_received-map"] {
        assert!(page.contains(&dir.read(&format!("o/plots/{name}.svg"))));
    }
    assert!(page.contains("ber=0.02") && page.contains("(dark)"));
}

#[test]
fn a_variable_wins_over_an_option_or_a_column_of_its_name() {
    let dir = dir();
    let source = "volatile uint64_t seed = 1, range = 1, product; int main(void) { product = seed * range; }";
    dir.compile("a.elf", Board::Mica, source, &[]);
    succeed(
        &dir,
        "sweep a.elf --vary seed=3,0x7fffffffffffffff --vary 0:range=1 --vary option.seed=9 --measure 0:product --out o",
    );
    let rows = "seed,0:range,option.seed,run,seed_,outcome,0:product\n3,1,9,0,9,ok,3\n\
        0x7fffffffffffffff,1,9,0,9,ok,9223372036854775807\n";
    assert_eq!(dir.read("o/results.csv"), rows);
}

#[test]
fn options_for_one_mote_times_lists_and_images_can_be_varied() {
    let dir = dir();
    let both = "sweep builtin:count-to-leds builtin:count-to-leds --boot-spread 0s --for 2100ms --measure sum(count)";
    for (index, (vary, counts)) in [
        ("1:boot=0s..2s:1s", "16 12 8"),
        ("for=600ms,1100ms", "4 8"),
        ("motes=1,1;2,3", "16 40"),
        ("images=builtin:count-to-leds;builtin:count-to-leds,builtin:count-to-radio", "8 16"),
    ]
    .into_iter()
    .enumerate()
    {
        succeed(&dir, &format!("{both} --vary {vary} --out {index}"));
        let results = dir.read(&format!("{index}/results.csv"));
        let last = results.lines().skip(1).map(|row| row.rsplit(',').next().unwrap());
        assert_eq!(Vec::from_iter(last).join(" "), counts, "{vary}");
    }
}

#[test]
fn a_random_layout_stays_unless_a_new_one_is_asked_for() {
    let dir = dir();
    let sweep = "sweep builtin:sense-to-leds --layout random:1000x1 --range 1 --sensor-formula 1=x --for 2s --runs 3 \
        --measure 0:last_reading";
    for (flag, different) in [("--out same", 1), ("--new-layout --out new", 3)] {
        succeed(&dir, &format!("{sweep} {flag}"));
        let places =
            &columns(&dir, &format!("{}/results.csv", flag.rsplit(' ').next().unwrap()))["0:last_reading"];
        assert_eq!(std::collections::BTreeSet::from_iter(places.split(' ')).len(), different, "{places}");
    }
}

#[test]
fn columns_are_sampled_in_time_and_derived_from_a_baseline() {
    let dir = dir();
    succeed(
        &dir,
        "sweep builtin:count-to-leds --boot-spread 0s --for 2100ms --vary period=128,256 --metric n=sum(count) --every 700ms \
         --baseline period=256 --derive gain=n/base_n --derive whole=gain*period --out o",
    );
    let (results, series) = (columns(&dir, "o/results.csv"), columns(&dir, "o/series.csv"));
    assert_eq!([&results["n"], &results["gain"], &results["whole"]], ["16 8", "2 1", "256 256"]);
    assert_eq!([&series["seconds"], &series["n"]], ["0.7 1.4 2.1 0.7 1.4 2.1", "5 11 16 2 5 8"]);
    assert!(dir.read("o/plots/n-series-2.svg").contains("period=256"));
}

#[test]
fn a_users_text_stays_text() {
    let dir = dir();
    dir.write("<i>.nss", "0:1:0");
    dir.write("=cmd.nss", "0:1:0.5");
    let name = "@<script>\"a\",b</script>";
    succeed(
        &dir,
        &format!("{LOSSY} --metric {name}=-motes --vary links=<i>.nss,=cmd.nss --out o")
            .replace("--vary ber=0.01..0.03:0.01 ", ""),
    );
    let (results, page) = (dir.read("o/results.csv"), dir.read("o/report.html"));
    assert!(
        results.contains(",\"'@<script>\"\"a\"\",b</script>\"\n") && results.contains(",'=cmd.nss,"),
        "{results}"
    );
    assert!(results.ends_with(",-2\n"), "a negative number is no formula");
    assert!(!page.contains("<script") && !page.contains("<i>") && page.contains("&lt;script&gt;"));
    assert!(
        dir.path("o/plots").read_dir().unwrap().all(|file| file
            .unwrap()
            .file_name()
            .to_str()
            .unwrap()
            .is_ascii())
    );
}

#[test]
fn mistakes_are_told_before_anything_is_run() {
    let dir = dir();
    for (options, phrase) in [
        ("--vary perod=1,2", "period"),
        ("--vary period=1,70000", "period=70000"),
        ("--vary period=1.5", "whole number"),
        ("--vary period=5..1", "backwards"),
        ("--vary ber=0,2", "probability"),
        ("--vary period=1 --vary period=2", "two columns"),
        ("--vary period=1..1000 --vary ber=0..1:0.001", "at most"),
        ("--measure 3:count", "no mote 3"),
        ("--measure 0:cont", "count"),
        ("--measure all:count", "sum(SYMBOL)"),
        ("--measure sum(nothing)", "nothing"),
        ("--runs 0", "--runs"),
        ("--runs 4000000000", "at most"),
        ("--every 1us", "--every"),
        ("--measure 0:count --plot count", "0:count"),
        ("--derive x=y", "unknown name"),
        ("--baseline period=3", "not varied"),
        ("--param p=1", "no parameter"),
        ("--shard 3/2", "I/N"),
    ] {
        dir.assert_fails(&format!("sweep builtin:count-to-leds --for 1s {options} --out o"), 2, &[phrase]);
        assert!(!dir.path("o").exists(), "{options}");
    }
}

#[test]
fn both_commands_describe_themselves() {
    for (command, phrases) in
        [("sweep", ["Run a network many times", "--slurm"]), ("optimize", ["least mean cost", "--vary"])]
    {
        let help = dir().run(&format!("{command} --help")).stdout;
        assert!(phrases.iter().all(|phrase| help.contains(phrase)), "{help}");
    }
}
