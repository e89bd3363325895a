//! Parameters, bases and `[sweep]` in scenario files, and what metrics and conditions offer a study.

use crate::{columns, dir, succeed};

const BASE: &str = "version = 1
for = '2100ms'
boot_spread = '0s'
[parameters]
hertz = 4
n = 2
[[group]]
image = 'builtin:count-to-leds'
count = '${n\u{A0}+ 1}'
set = { period = '${round(1024 / hertz)}' }
[metrics]
total = 'sum(count)'
";

#[test]
fn parameters_fill_a_scenario_and_its_base() {
    let dir = dir();
    std::fs::create_dir(dir.path("in")).unwrap();
    dir.write("in/base.toml", BASE);
    dir.write("in/study.toml", "version = 1\nbase = 'base.toml'\n[parameters]\nn = 1\n[sweep]\nvary = ['hertz=1,2', 'n=0']\nruns = 2");
    let total = |arguments: &str| dir.json(arguments)["metrics"]["total"].as_f64().unwrap();
    assert_eq!(
        ["base.toml", "study.toml", "study.toml --param hertz=8"]
            .map(|file| total(&format!("run in/{file}"))),
        [24.0, 16.0, 32.0]
    );
    succeed(&dir, "sweep in/study.toml --vary hertz=2,4 --runs 1 --out o");
    assert_eq!(dir.read("o/results.csv"), "hertz,n,run,seed,outcome,total\n2,0,0,1,ok,4\n4,0,0,1,ok,8\n");
    dir.assert_fails("run in/base.toml --param n=1 --events in/base.toml", 2, &["input"]);
    assert_eq!(dir.json("run demo:radio")["digest"], dir.json("demo radio")["digest"]);
}

#[test]
fn mistakes_in_them_are_given_their_line() {
    let dir = dir();
    dir.write("base.toml", BASE);
    for (text, phrases) in [
        ("seed = '${hertz + m}'", ["s.toml:3", "unknown name `m`"]),
        ("seed = '${n'", ["s.toml:3", "no `}`"]),
        ("seed = '${1 / (n - 2)}'", ["s.toml:3", "no number"]),
        ("[sweep]\nrun = 3", ["s.toml:4", "`runs`"]),
        ("[sweep]\nvary = 'n=3..1'", ["s.toml:4", "backwards"]),
    ] {
        dir.write("s.toml", format!("version = 1\nbase = 'base.toml'\n{text}"));
        dir.assert_fails("sweep s.toml", 2, &phrases);
    }
    for (base, phrase) in
        [("s.toml", "circle"), ("absent.toml", "absent.toml: cannot read"), ("demo:flod", "flood")]
    {
        dir.write("s.toml", format!("version = 1\nbase = '{base}'"));
        dir.assert_fails("run s.toml", 2, &[phrase]);
    }
}

#[test]
fn a_condition_may_be_of_a_share_and_a_metric_of_a_range() {
    let dir = dir();
    let four = "builtin:count-to-leds --motes 4 --boot-spread 0s --for 9010ms --set 0:period=1024 --set 1:period=512";
    succeed(
        &dir,
        &format!(
            "sweep {four} --vary until=50%:count>=4,51%:count>=4,100%:count>=4 --metric s=floor(seconds) --out o"
        ),
    );
    assert_eq!(columns(&dir, "o/results.csv")["s"], "1 2 4");
    dir.assert_fails(&format!("run {four} --expect 75%:count>10"), 0, &[]);
    dir.assert_fails(&format!("run {four} --expect 76%:count>10"), 1, &["on mote 0"]);
    let metrics =
        &dir.json(&format!("run {four} --metric a=sum(0..1,count) --metric b=least(1..,count)"))["metrics"];
    assert_eq!([&metrics["a"], &metrics["b"]], [27.0, 18.0]);
}

#[test]
fn lifetime_counts_batteries_and_radio_energy_is_the_radios_alone() {
    let metrics = &dir().json(
        "run builtin:radio-to-leds --motes 4 --boot-spread 0s --for 9s --battery 1:0.002 --battery 2:0.004 --battery 3:1 \
         --metric first=lifetime --metric half=lifetime(0.5) --metric all=lifetime(1) --metric radio=mote(0,radio_joules)",
    )["metrics"];
    let [first, half, all, radio] =
        ["first", "half", "all", "radio"].map(|name| metrics[name].as_f64().unwrap());
    assert!((half - 2.0 * first).abs() < 0.03 && all == 9.0, "{metrics}");
    assert!((radio - 9.0 * 3.0 * 3.8e-3).abs() < 1e-4, "{metrics}");
}
