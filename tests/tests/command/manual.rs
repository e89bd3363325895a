//! The manual's commands run, its options and links exist, and the starter project works.

use std::io::{BufRead, BufReader};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use bitmote_emulator::Board;
use bitmote_tests::test_dir::TestDir;
use bitmote_tests::toolchain::run_tool;

/// These build or test the project, or need a server's other end. Other tests cover them.
const LEFT_OUT: [&str; 6] = ["cargo ", "tests/", "pip ", "studies/", "BITMOTE_", "avr-gdb "];
const OTHER_TOOLS_OPTIONS: [&str; 12] = [
    "--release",
    "--test",
    "--nocapture",
    "--partition",
    "--time",
    "--path",
    "--git",
    "--locked",
    "--open",
    "--array",
    "--workspace",
    "--mem",
];

fn root() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("..").canonicalize().unwrap()
}

fn pages() -> Vec<(PathBuf, String)> {
    let folders =
        ["", "docs", "docs/fidelity", "docs/studies"].map(|folder| root().join(folder).read_dir().unwrap());
    let paths = folders.into_iter().flatten().map(|entry| entry.unwrap().path());
    let pages = paths.filter(|path| path.extension().is_some_and(|extension| extension == "md"));
    pages.map(|path| (path.clone(), std::fs::read_to_string(path).unwrap())).collect()
}

fn blocks<'a>(text: &'a str, language: &'a str) -> impl Iterator<Item = &'a str> {
    text.split("```")
        .skip(1)
        .step_by(2)
        .filter_map(move |block| block.strip_prefix(language)?.strip_prefix('\n'))
}

/// Writes each block whose first line is a comment that names its file.
fn write_named_blocks(dir: &TestDir, text: &str) {
    for (language, mark) in [("toml", "# "), ("c", "// ")] {
        for block in blocks(text, language) {
            let name = block.lines().next().and_then(|line| line.strip_prefix(mark));
            name.filter(|name| name.ends_with(&format!(".{language}")))
                .into_iter()
                .for_each(|name| dir.write(name, block));
        }
    }
}

/// A folder with `bitmote` in it, and a stand-in for each file that the manual takes a reader to have.
fn dir_with_fixtures() -> TestDir {
    let dir = crate::dir();
    std::os::unix::fs::symlink(dir.command("").get_program(), dir.path("bitmote")).unwrap();
    run_tool(Command::new("cp").arg("-r").arg(root().join("firmware")).arg(dir.path("")));
    let images = bitmote_firmware::IMAGES.iter().chain(bitmote_firmware::GALLERY);
    for (name, built_in) in [
        ("app", "count-to-radio"),
        ("CntToRfm", "count-to-radio"),
        ("RfmToLeds", "radio-to-leds"),
        ("TOSBase", "base-station"),
        ("Surge", "surge"),
    ] {
        dir.write(&format!("{name}.elf"), images.clone().find(|(known, _)| *known == built_in).unwrap().1);
    }
    dir.compile("shell.elf", Board::Mica, "int main(void) { put('>'); }", &[]);
    dir.write(
        "grid3x3.top",
        (0..9).map(|id| format!("n{id} {} {} 0\n", id % 3 * 10, id / 3 * 10)).collect::<String>(),
    );
    dir.write("mica2_energy_model.txt", "CPU_ACTIVE 8.93\n");
    dir
}

fn shell(dir: &TestDir, line: &str) -> Command {
    let mut bash = Command::new("bash");
    bash.args(["-o", "pipefail", "-c", line]).current_dir(dir.path("")).stdin(Stdio::null());
    bash.env("PATH", format!("{}:{}", dir.path("").display(), std::env::var("PATH").unwrap()));
    bash.env("TMPDIR", dir.path(""));
    bash
}

fn try_line(dir: &TestDir, line: &str) {
    let has = |words: &[&str]| words.iter().any(|word| line.contains(word));
    if has(&["bitmote debug", "bitmote view", "--real-time"]) {
        // A server has started once it tells where it listens. Any free port will do.
        let line = line.replace(":9001", ":0").replace("--port 8000", "")
            + if has(&["bitmote run"]) { "" } else { " --port 0" };
        let mut server =
            shell(dir, &format!("exec {line}")).stdout(Stdio::null()).stderr(Stdio::piped()).spawn().unwrap();
        let told = BufReader::new(server.stderr.take().unwrap()).lines().next().unwrap().unwrap();
        server.kill().and_then(|()| server.wait()).unwrap();
        return assert!(told.contains("127.0.0.1:") || told.contains("/dev/"), "{line}: {told}");
    }
    // Searches and studies are cut short, and a job for a cluster is only parsed.
    let is_search = has(&["bitmote races"]);
    let suffix = if has(&["--slurm", "--shard"]) {
        " --help"
    } else if is_search {
        " --budget 500ms"
    } else if has(&["bitmote demo", "bitmote sweep", "bitmote optimize"]) {
        " --for 100ms"
    } else {
        ""
    };
    let output = shell(dir, &format!("{line}{suffix}")).output().unwrap();
    let may_find = is_search || has(&["demo race"]);
    let told = String::from_utf8_lossy(&output.stderr);
    assert!(output.status.success() || may_find && output.status.code() == Some(1), "{line}: {told}");
}

#[test]
fn every_command_in_the_manual_runs() {
    let mut tried = 0;
    for (_, text) in pages().iter().filter(|(_, text)| text.contains("```sh")) {
        let dir = dir_with_fixtures();
        std::fs::create_dir(dir.path("mine")).unwrap();
        write_named_blocks(&dir, text);
        blocks(text, "c").take(1).for_each(|source| dir.write("mine/report.c", source));
        for line in blocks(text, "sh").collect::<String>().replace("\\\n", " ").lines() {
            if !LEFT_OUT.iter().any(|start| line.starts_with(start)) {
                try_line(&dir, line.split(" #").next().unwrap());
                tried += 1;
            }
        }
    }
    assert!(tried > 30, "{tried}");
}

#[test]
fn the_manuals_own_board_does_what_its_page_says() {
    let (dir, page) = (dir_with_fixtures(), std::fs::read_to_string(root().join("docs/boards.md")).unwrap());
    write_named_blocks(&dir, &page);
    let commands = blocks(&page, "sh").find(|block| block.contains("logger.toml")).unwrap().trim_end();
    let result =
        run_tool(&mut shell(&dir, &format!("{commands} --json --events events --expect 0:status==0x9c")));
    let lit = dir.events("events").into_iter().filter(|event| event["green"] == true);
    let lit: Vec<_> = lit.map(|event| event["tick"].as_u64().unwrap()).collect();
    assert!(matches!(lit[..], [8_000_000..8_040_000]), "{lit:?}");
    let result: serde_json::Value = serde_json::from_slice(&result).unwrap();
    let asleep = result["motes"][0]["energy"]["loads"]["cpu_power_save"]["joules"].as_f64().unwrap();
    assert!((asleep / (4.0 * 0.002e-3 * 3.3) - 1.0).abs() < 0.01, "{asleep}");

    dir.write("logger.toml", dir.read("logger.toml").replace("PB6", "PB5"));
    assert_eq!(dir.run("run logger.elf --board logger.toml").stderr, blocks(&page, "text").next().unwrap());
}

fn helps(dir: &TestDir, command: &str) -> Vec<(String, String)> {
    let help = dir.run(format!("{command} --help").trim()).stdout;
    let listed = help.split("\n\n").find_map(|part| part.strip_prefix("Commands:\n")).unwrap_or_default();
    let inner =
        listed.lines().filter_map(|line| line.split_whitespace().next()).filter(|&name| name != "help");
    let inner: Vec<_> = inner.flat_map(|name| helps(dir, &format!("{command} {name}"))).collect();
    [vec![(command.to_string(), help)], inner].concat()
}

#[test]
fn every_command_has_examples_and_the_manual_names_only_options_and_files_that_exist() {
    let helps = helps(&crate::dir(), "");
    assert!(helps.len() > 15);
    for (command, help) in &helps {
        assert!(help.contains("\nExample"), "bitmote{command}");
    }
    for (path, text) in pages() {
        let words = text.split(|letter: char| !letter.is_ascii_alphanumeric() && letter != '-');
        for option in words
            .filter(|word| word.strip_prefix("--").is_some_and(|name| name.starts_with(char::is_alphabetic)))
        {
            let is_known =
                OTHER_TOOLS_OPTIONS.contains(&option) || helps.iter().any(|(_, help)| help.contains(option));
            assert!(is_known, "{}: {option}", path.display());
        }
        for link in text.split("](").skip(1).filter_map(|rest| rest.split([')', '#']).next()) {
            assert!(
                link.starts_with("https:") || path.with_file_name(link).exists(),
                "{}: {link}",
                path.display()
            );
        }
    }
}

#[test]
fn completions_are_printed_and_no_colour_reaches_a_pipe_or_a_terminal_that_refuses_it() {
    let dir = dir_with_fixtures();
    let ask = "eval \"$(bitmote completions bash)\"; COMP_WORDS=(bitmote ra); COMP_CWORD=1; _bitmote bitmote ra bitmote";
    assert_eq!(run_tool(&mut shell(&dir, &format!("{ask}; echo $COMPREPLY"))), b"races\n");
    let is_coloured =
        |line: &str| run_tool(shell(&dir, line).env("TERM", "xterm").env_remove("NO_COLOR")).contains(&0x1B);
    assert!(is_coloured("script -qec 'bitmote --help' /dev/null"));
    assert!(!is_coloured("NO_COLOR=1 script -qec 'bitmote --help' /dev/null"));
    assert!(!is_coloured("bitmote --help 2>&1; bitmote demo 2>&1"));
}

#[test]
fn a_new_project_runs_stops_in_the_debugger_and_is_checked() {
    let dir = dir_with_fixtures();
    let make = |arguments: &str| shell(&dir, &format!("make -C my-app {arguments} 2>&1")).output().unwrap();
    let printed = |arguments: &str| String::from_utf8(make(arguments).stdout).unwrap();
    assert_eq!(dir.run("new my-app").status, Some(0));
    dir.assert_fails("new my-app", 2, &["main.c: it exists already"]);
    assert!(printed("run").contains("mote 2 reads"));
    let port = std::net::TcpListener::bind("127.0.0.1:0").and_then(|free| free.local_addr()).unwrap().port();
    let session = printed(&format!(
        "debug PORT={port} GDBFLAGS=\"-batch -ex 'break take_report' -ex continue -ex 'p message->type'\""
    ));
    assert!(session.contains("Breakpoint 1, take_report") && session.contains("$1 = 10"), "{session}");
    assert!(make("check BUDGET=2s").status.success(), "{}", printed("check BUDGET=2s"));
    for board in ["micaz", "iris"] {
        assert!(printed(&format!("run BOARD={board}")).contains("mote 2 reads"), "{board}");
    }
    dir.write("my-app/main.c", dir.read("my-app/main.c").replace("= TIMER_HZ;", "= 3 * TIMER_HZ;"));
    let failed = make("check BUDGET=2s");
    assert!(!failed.status.success() && String::from_utf8_lossy(&failed.stdout).contains("reports_heard"));
}
