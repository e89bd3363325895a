//! Past each limit of docs/limits.md comes a refusal, under a memory cap; and output that cannot be written.

use std::process::Command;

use bitmote_tests::test_dir::TestDir;

use crate::dir;

/// Runs after some shell commands, and gives the status and what was told.
fn run_after(dir: &TestDir, setup: &str, arguments: &str) -> (Option<i32>, String) {
    let command = dir.command(arguments);
    let mut bash = Command::new("bash");
    bash.args(["-c", &format!("{setup}; exec \"$@\""), "bash"])
        .arg(command.get_program())
        .args(command.get_args());
    let output = bash.current_dir(dir.path("")).output().unwrap();
    (output.status.code(), String::from_utf8(output.stderr).unwrap())
}

#[test]
fn too_much_is_refused_within_500_megabytes() {
    let dir = dir();
    for name in ["huge", "huge.toml"] {
        std::fs::File::create(dir.path(name)).and_then(|file| file.set_len(3 << 30)).unwrap();
    }
    let start = "version = 1\nimages = 'builtin:count-to-radio'\n";
    dir.write("deep.toml", format!("{start}set = {}", "[".repeat(100_000)));
    dir.write("circle.toml", "version = 1\nbase = 'circle.toml'");
    dir.write(
        "swollen.toml",
        format!("{start}for = '{}'\n[parameters]\na = '{}'", "${a}".repeat(9999), "9".repeat(200)),
    );
    let settings = format!("{:?}", vec!["period=1"; 99]);
    dir.write(
        "group.toml",
        format!("version = 1\n[[group]]\nimage = 'builtin:flood'\ncount = 999999\nset = {settings}"),
    );
    let app = "run builtin:count-to-radio --for 1s";
    for (arguments, cause) in [
        ("run huge".into(), "limit of 64 MB"),
        ("run /dev/zero".into(), "limit of 64 MB"),
        ("run huge.toml".into(), "limit of 64 MB"),
        ("run --resume huge".into(), "limit of 2048 MB"),
        (format!("{app} --links huge"), "limit of 1024 MB"),
        (format!("{app} --positions huge"), "limit of 256 MB"),
        (format!("{app} --sensor-file 1=huge"), "limit of 256 MB"),
        ("run deep.toml".into(), "deep.toml:3: "),
        ("run circle.toml".into(), "circle"),
        ("run swollen.toml".into(), "swollen.toml:3: a parameter has at most"),
        ("run group.toml".into(), "group.toml:5: set: groups have at most"),
        (format!("{app} --motes 1000001"), "1 to 1000000 motes"),
        (format!("{app} --grid 99999x99999"), "1 to 1000000 motes"),
        (format!("{app} --grid 300x300 --range 99"), "more than 50000000 links"),
        (format!("{app} --motes 100000 --layout random:9x9 --range 99"), "more than 50000000 links"),
        (format!("{app} --motes 999999 --uart 0s={}", "00".repeat(99)), "limit is 16 MB"),
        (format!("{app} --motes 999999{}", " --set period=1".repeat(11)), "limit is 10000000"),
        (format!("{app} --grid 9x9 --waypoint 1 --link-period 1ticks"), "at most 50000000"),
        (format!("{app} --motes 99 --sensor-formula 1=t --sensor-step 1ticks"), "20000000 samples"),
        (format!("{app} --metric m={}1", "(".repeat(9999)), "at most 1000 characters"),
        ("sweep builtin:count-to-radio --for 1s --vary period=1..999999:1 --out out".into(), "100000"),
    ] {
        let (status, told) = run_after(&dir, "ulimit -v 500000", &arguments);
        assert!(status == Some(2) && told.contains(cause), "{arguments:.200}: {status:?} {told:.300}");
    }
}

#[test]
fn a_full_disk_or_a_missing_folder_leaves_the_old_file_and_no_half_of_a_new_one() {
    let dir = dir();
    let run = "run builtin:count-to-radio --motes 9 --for 3s --json";
    let full = "trap '' XFSZ; ulimit -f 1";
    for writer in [
        format!("{run} --events"),
        format!("{run} --vcd"),
        format!("{run} --pcap"),
        format!("{run} --save"),
        format!("{run} --uart 0s={} --record", "00".repeat(999)),
        "links write --grid 30x30 --out".into(),
    ] {
        dir.write("kept", "old");
        for (setup, path) in [(full, "kept"), (":", "missing/kept")] {
            let (status, told) = run_after(&dir, setup, &format!("{writer} {path}"));
            assert!(
                status == Some(2) && told.contains("kept: cannot write it"),
                "{writer}: {status:?} {told}"
            );
        }
        assert_eq!(
            (dir.read("kept"), dir.path("").read_dir().unwrap().count()),
            ("old".into(), 1),
            "{writer}"
        );
    }
    dir.write("app.elf", bitmote_firmware::IMAGES[0].1);
    dir.assert_fails("run app.elf --for 1s --record app.elf", 2, &["overwritten"]);
    dir.assert_fails("run app.elf --for 1s --record twice --events twice", 2, &["twice: "]);
}
