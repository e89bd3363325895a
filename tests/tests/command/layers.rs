//! The libraries under `tools` import only those below them, and leave the process and the screen to the command.

use std::path::{Path, PathBuf};

/// Each library, and the others that it may import.
const LAYERS: [(&str, &[&str]); 5] = [
    ("formats", &[]),
    ("scenario", &["formats"]),
    ("run", &["formats", "scenario"]),
    ("search", &["formats", "scenario", "run"]),
    ("live", &["formats", "scenario", "run"]),
];
const CRATES_OF_THE_COMMAND: [&str; 5] = ["clap", "ctrlc", "indicatif", "tracing-subscriber", "bitmote."];
const WORDS_OF_THE_COMMAND: [&str; 10] = [
    "print!",
    "println!",
    "dbg!",
    "stdout()",
    "stderr()",
    "stdin()",
    "ExitCode",
    "process::exit",
    "env::args",
    "set_hook",
];

fn sources(folder: &Path) -> Vec<PathBuf> {
    let paths = folder.read_dir().unwrap().map(|entry| entry.unwrap().path());
    let all = paths.flat_map(|path| if path.is_dir() { sources(&path) } else { vec![path] });
    all.filter(|path| path.extension().is_some_and(|extension| extension == "rs")).collect()
}

#[test]
fn the_libraries_import_downwards_and_print_nothing() {
    for (name, below) in LAYERS {
        let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("../tools").join(name);
        let manifest = std::fs::read_to_string(folder.join("Cargo.toml")).unwrap();
        let others = LAYERS.iter().filter(|(other, _)| !below.contains(other));
        let barred = others
            .map(|(other, _)| format!("bitmote-{other}"))
            .chain(CRATES_OF_THE_COMMAND.map(String::from));
        for dependency in barred {
            assert!(!manifest.contains(&format!("\n{dependency}")), "{name} imports {dependency}");
        }
        let sources = sources(&folder.join("src"));
        assert!(sources.len() > 10, "{name}");
        for path in sources {
            let text = std::fs::read_to_string(&path).unwrap();
            let product = text.split("#[cfg(test)]").next().unwrap();
            for word in WORDS_OF_THE_COMMAND {
                assert!(!product.contains(word), "{} has {word}", path.display());
            }
        }
    }
}
