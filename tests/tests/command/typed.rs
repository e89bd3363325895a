//! Variables by their types, in each format of debug information.

use bitmote_emulator::tooling::Key;
use bitmote_emulator::{Board, Memory};
use bitmote_tests::gdb::Server;
use bitmote_tests::test_dir::TestDir;
use serde_json::{Value, json};

use crate::dir;

const SOURCE: &str = include_str!("types.c");
const FORMATS: [&str; 4] = ["-gstabs", "-gstabs+", "-gdwarf-2", "-gdwarf-4"];
const RUN: &str = "run app.elf --boot-spread 0s --for 5ms";

fn built(flags: &[&str]) -> TestDir {
    let dir = dir();
    dir.compile("app.elf", Board::Mica, &format!("#line 1\n{SOURCE}"), &[flags, &["-std=gnu11"]].concat());
    dir
}

fn line_of(mark: &str) -> usize {
    1 + SOURCE.lines().position(|line| line.contains(mark)).unwrap()
}

fn printed(dir: &TestDir, arguments: &str, paths: &[&str]) -> Value {
    let prints: String = paths.iter().map(|path| format!(" --print {path}")).collect();
    let variables = dir.column(&format!("{arguments}{prints}"), "variables").remove(0);
    paths.iter().map(|&path| variables[path].clone()).collect()
}

/// Returns how many variables real avr-gdb knows. Each must be the same at `time`, but for one that GDB misreads.
fn compare_with_gdb(dir: &TestDir, network: &str, time: &str, misread: &str) -> usize {
    let image = bitmote::load_image(dir.path("app.elf")).unwrap();
    let variables = image
        .symbols
        .iter()
        .filter(|symbol| symbol.memory == Memory::Ram && symbol.size > 0 && symbol.name != misread);
    dir.write("names", Vec::from_iter(variables.map(|symbol| symbol.name.as_str())).join("\n"));
    dir.write("values.py", include_str!("gdb_values.py"));
    let server = Server::start(dir, &format!("{network} --for 1h"));
    let transcript = server.gdb(
        "app.elf",
        &[&format!("monitor goto {time}"), "maintenance flush dcache", "source values.py", "kill"],
    );
    let theirs: Value = serde_json::from_str(&dir.read("values.json")).expect(&transcript);
    let (names, theirs): (Vec<_>, Vec<_>) =
        theirs.as_object().unwrap().iter().map(|(name, value)| (name.as_str(), value)).unzip();
    let ours = printed(dir, &format!("run {network} --for {time}"), &names);
    for ((name, theirs), ours) in names.iter().zip(theirs).zip(ours.as_array().unwrap()) {
        assert_eq!(ours, theirs, "{name}");
    }
    names.len()
}

#[test]
fn every_variable_is_as_gdb_has_it() {
    // In each kind of STABS, GDB misreads one integer type. The test of paths has those two.
    for (format, misread) in FORMATS.into_iter().zip(["huge", "large", "", ""]) {
        let count = compare_with_gdb(&built(&[format]), "app.elf --boot-spread 0s", "5ms", misread);
        assert_eq!(count, 20 - usize::from(!misread.is_empty()), "{format}");
    }
}

#[test]
#[cfg_attr(not(has_typed_images), ignore = "BITMOTE_TYPED_IMAGES names no folder")]
fn every_variable_of_other_peoples_images_is_as_gdb_has_it() {
    let folder = std::env::var("BITMOTE_TYPED_IMAGES").unwrap();
    for path in std::fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()) {
        let dir = dir();
        dir.write("app.elf", std::fs::read(&path).unwrap());
        let count = compare_with_gdb(&dir, "app.elf --motes 2", "12s", "");
        println!("{}: {count} variables", path.display());
        assert!(count > 10);
    }
}

#[test]
fn paths_lead_to_fields_elements_and_through_pointers() {
    let paths = [
        ("routes[2].cost", json!(-3)),
        ("routes.2.next->parent", json!(8)),
        ("best->cost", json!(-2)),
        ("*best", json!({"parent": 8, "cost": -2, "next": 0})),
        ("none->cost", json!(null)),
        ("table.2", json!(3000)),
        ("grid[1][2]", json!(-6)),
        ("flags.across", json!(300)),
        ("either.second", json!(0x12)),
        ("reading", json!({"origin": 0x0102, "level": -2, "offset": -2})),
        ("Radio.state", json!(7)),
        ("huge", json!(-5_000_000_000i64)),
        ("large", json!(4_000_000_000u32)),
        ("calls", json!(-8)),
        ("limit", json!(-300)),
        ("stored", json!(-400)),
    ];
    let (paths, values): (Vec<_>, Vec<_>) = paths.into_iter().unzip();
    for format in FORMATS {
        let dir = built(&[format]);
        assert_eq!(printed(&dir, RUN, &paths), json!(values), "{format}");
        let text = dir
            .run(&format!("{RUN} --print routes.0 --print action --print name --print mode --print tenth"))
            .stdout;
        for phrase in
            ["<routes[2]>}", " <step>", "name = \"a<b>\\n\"", "mote 0: mode = SENDING", "tenth = 0.1\n"]
        {
            assert!(text.contains(phrase), "{format}: no `{phrase}` in {text}");
        }
    }
}

#[test]
fn conditions_compare_by_type_and_released_spellings_keep_their_meaning() {
    let dir = built(&["-g"]);
    let holding = "temperature<100 temperature==21.5 tenth==0.1 rssi<0 rssi>-71 rssi<=1 mode==SENDING mode>BROKEN Radio.state==S_ON \
        is_ready==true best->parent>7 flags.middle==-3 reading.origin==258 steps<2.5 small==200 small>=128 large==-294967296 \
        table[2]==208 either==0x1234";
    for condition in holding.split(' ') {
        assert_eq!(dir.run(&format!("{RUN} --expect 0:{condition}")).status, Some(0), "{condition}");
    }
    for (condition, value) in [
        ("temperature>100", "21.5"),
        ("rssi>0", "-70"),
        ("mode==IDLE", "SENDING (5)"),
        ("none->cost==0", "behind a null pointer"),
    ] {
        dir.assert_fails(&format!("{RUN} --expect 0:{condition}"), 1, &[&format!("is {value} on mote 0")]);
    }
    assert!(
        dir.run(&format!("{RUN} --expect 0:table[2]==208")).stderr.contains("for element 2, write `table.2`")
    );
    assert_eq!(dir.run(&format!("{RUN} --expect 0:table.2==3000 --expect 0:name[1]==60")).stderr, "");
}

#[test]
fn a_scenario_of_version_2_counts_elements() {
    let dir = built(&["-g"]);
    let rest = "images = ['app.elf']\nfor = '2s'\nset = ['table[3]=9']\n[metrics]\nm = 'mote(0, table[1]) + sum(table[3])'";
    for (version, metric) in [(1, 3.0 + 9.0), (2, 2000.0 + 9.0)] {
        dir.write("s.toml", format!("version = {version}\n{rest}"));
        assert_eq!(dir.json("run s.toml")["metrics"]["m"], metric);
    }
}

#[test]
fn values_are_stored_by_type_and_leave_their_neighbours() {
    let paths = ["temperature", "mode", "flags", "reading.level", "routes.2.cost", "routes.0.cost"];
    let values =
        json!([25.0, "BROKEN", {"low": 1, "middle": -8, "across": 300, "last": true}, -70000, 4, -9]);
    let changes = [
        "temperature=25",
        "mode=BROKEN",
        "flags.middle=-8",
        "flags.low=1",
        "reading.level=-70000",
        "best->next->cost=4",
        "best->cost=-9",
    ];
    for format in FORMATS {
        let dir = built(&[format]);
        for (flag, time) in [("set", ""), ("write", "@1ms")] {
            let changes: String = changes.iter().map(|change| format!(" --{flag} {change}{time}")).collect();
            assert_eq!(printed(&dir, &format!("{RUN}{changes}"), &paths), values, "{format} {flag}");
        }
        assert_eq!(
            printed(
                &dir,
                &format!("{RUN} --write best->cost=5@4ms --write none->cost=1@4ms"),
                &["routes.1.cost"]
            ),
            json!([5])
        );
    }
}

#[test]
fn watches_invariants_metrics_and_sweeps_follow_types() {
    let dir = built(&["-gdwarf-2"]);
    dir.run(&format!(
        "{RUN} --watch steps --watch best->cost --watch temperature --csv c.csv --vcd w.vcd --only 0"
    ));
    let csv = dir.read("c.csv");
    let column = |name: &str| {
        Vec::from_iter(csv.lines().filter_map(|line| Some(line.split_once(&format!(",{name},"))?.1)))
    };
    assert_eq!([column("steps"), column("temperature")], [vec!["0", "-3", "-2"], vec!["0", "21.5"]], "{csv}");
    assert!(column("best->cost").ends_with(&["-1", "-2"]) && dir.read("w.vcd").contains("\nr21.5 "), "{csv}");
    assert_eq!(dir.run(&format!("{RUN} --invariant 0:steps<1")).status, Some(0));
    dir.assert_fails(
        &format!("{RUN} --invariant 0:best->cost!=-2"),
        1,
        &[&format!("test.c:{}) sets best->cost to -2", line_of("in main"))],
    );
    assert_eq!(dir.json(&format!("{RUN} --metric m=sum(rssi)+mean(temperature)"))["metrics"]["m"], -48.5);
    dir.run("sweep app.elf --for 2s --vary temperature=-1.5,2 --measure 0:temperature --measure 0:routes[1].cost --out out");
    let results = dir.read("out/results.csv");
    assert!(results.contains(",-1.5,-2") && results.contains(",2,-2"), "{results}");
}

#[test]
fn a_wrong_path_or_value_is_refused_with_its_cause() {
    let dir = built(&["-g"]);
    for (option, cause) in [
        ("print routes.1.cots", "did you mean `cost`"),
        ("print routes[3].cost", "only 3 elements"),
        ("print best.cost", "write `best->cost`"),
        ("print rssi.low", "has no fields"),
        ("print table[x]", "a path is like"),
        ("print tabel.1", "did you mean `table`"),
        ("expect 0:routes==1", "as `routes.0`"),
        ("expect 0:mode==SENDNG", "did you mean `SENDING`"),
        ("set rssi=1.5", "not a whole number, and `rssi` is of type int16_t"),
        ("set flags.low=8", "3 bit(s)"),
        ("set temperature=1e39", "does not fit"),
        ("set temperature=2,5", "a fraction such as 2.5"),
        ("set none->cost=1", "no initial value"),
        ("message 6=readng_t", "did you mean `reading_t`"),
        ("log tset.c:1=x", "did you mean `test.c`"),
        ("log test.c:900=x", "no code from test.c:900"),
        ("log test.c:40={stepz}", "did you mean `steps`"),
        ("log test.c:40={steps", "has no `}`"),
    ] {
        dir.assert_fails(&format!("{RUN} --{option}"), 2, &[cause]);
    }
}

#[test]
fn without_types_it_says_so_when_it_matters() {
    let dir = built(&[]);
    for option in ["print routes.1.cost", "set temperature=2.5", "expect 0:mode==SENDING"] {
        dir.assert_fails(&format!("{RUN} --{option}"), 2, &["-g"]);
    }
    dir.assert_fails(&format!("{RUN} --expect 0:temperature>100"), 0, &["if it is a float, it is 21.5"]);
    dir.assert_fails(&format!("{RUN} --expect 0:rssi>0"), 0, &["if it is signed, it is -70"]);
    dir.assert_fails(&format!("{RUN} --print rssi"), 0, &["no type for `rssi`"]);
    assert_eq!(dir.run(&format!("{RUN} --expect 0:rssi==-70 --expect 0:mode>3")).stderr, "");
}

#[test]
fn a_log_point_shows_locals_and_globals_and_changes_nothing() {
    let point = format!(
        "--log test.c:{}={{why}}~{{by}}~{{half}}~{{calls}}~{{{{{{steps:x}}}}}}~{{best->next->cost}}~{{none->cost}}",
        line_of("in step")
    );
    let texts = ["down -3 -1.5 -9 {0x0} -3 <null pointer>", "up 1 0.5 -8 {0xfffd} -3 <null pointer>"];
    for flags in [["-gdwarf-2", "-Os"], ["-gdwarf-4", "-Os"], ["-gdwarf-4", "-O0"], ["-gstabs", "-O0"]] {
        let dir = dir();
        let source = SOURCE
            .replace("__builtin_avr_delay_cycles(4000);", "")
            .replace("  calls++;\n", "  calls++; asm volatile(\"\" ::: \"memory\");\n");
        dir.compile(
            "app.elf",
            Board::Mica,
            &format!("#line 1\n{source}"),
            &[&flags[..], &["-std=gnu11"]].concat(),
        );
        let results =
            ["fast", "reference"].map(|engine| dir.json(&format!("{RUN} {point} --engine {engine}")));
        let logged =
            Vec::from_iter(results[0]["log"].as_array().unwrap().iter().map(|line| line["text"].clone()));
        assert_eq!(logged, texts, "{flags:?}");
        assert!(results[0] == results[1] && results[0]["digest"] == dir.json(RUN)["digest"]);
        assert!(
            dir.run(&format!("{RUN} {point} --quiet"))
                .stdout
                .contains(&format!("mote 0   log       {}\n", texts[1]))
        );
    }
}

#[test]
fn damaged_debug_information_gives_no_panic() {
    for format in FORMATS {
        let dir = built(&[format]);
        let (elf, image) =
            (std::fs::read(dir.path("app.elf")).unwrap(), bitmote::load_image(dir.path("app.elf")).unwrap());
        let start_of =
            |section: &[u8]| elf.windows(section.len()).position(|bytes| bytes == section).unwrap();
        let sections =
            Vec::from_iter(image.debug_sections.iter().map(|(_, bytes)| (start_of(bytes), bytes.len())));
        assert!(sections.len() >= 2);
        for seed in 0..100 {
            let (mut damaged, key) = (elf.clone(), Key::new(seed, "damage"));
            for (index, &(start, length)) in (0..).zip(&sections) {
                let at = start + key.with(index).below(length as u64) as usize;
                damaged[at] = b"\0\x01\x7f\xff0(=;"[key.with(index).with(1).below(8) as usize];
            }
            bitmote::fuzzing::TARGETS[0].1(&damaged);
        }
    }
}
