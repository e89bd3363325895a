//! The crate's modules form layers, and each imports only from the layers below its own.

use std::fs;
use std::path::{Path, PathBuf};

/// From the bottom up. Modules of one layer do not import each other.
const LAYERS: &[&[&str]] = &[
    &["chip", "clock", "error", "judgement", "load"],
    &["image", "radio_state"],
    &["event"],
    &["air", "energy", "packet"],
    &["parts"],
    &["board"],
    &["config"],
    &["mote"],
    &["digest", "fates", "schedule"],
    &["engine"],
    &["network"],
    &["tooling"],
];

fn layer_of(module: &str) -> Option<usize> {
    LAYERS.iter().position(|layer| layer.contains(&module))
}

/// What is wrong with the imports of one file. `path` is relative to `src`.
fn violations(path: &Path, source: &str) -> Vec<String> {
    let path = path.with_extension("");
    let modules: Vec<_> =
        path.iter().filter_map(|name| name.to_str()).filter(|&name| name != "mod").collect();
    let own = modules[0];
    let Some(layer) = layer_of(own) else { return vec![format!("`{own}` has no layer")] };
    let escape = "super::".repeat(modules.len());
    let (mut found, mut is_in_tests) = (Vec::new(), false);
    for line in source.lines().map(|line| line.split("//").next().unwrap_or_default()) {
        // Within an inline module of tests, the first `super` is the file itself.
        is_in_tests |= line == "mod tests {";
        if line.contains(&if is_in_tests { format!("super::{escape}") } else { escape.clone() }) {
            found.push(format!("`{own}` reaches the crate's root through `super`"));
        }
        for rest in line.split("crate::").skip(1) {
            let target = rest.split(|c: char| !c.is_alphanumeric() && c != '_').next().unwrap_or_default();
            match layer_of(target) {
                None => found.push(format!("`{own}` imports `crate::{rest}` and not by its module's path")),
                Some(other) if other >= layer && target != own => {
                    found.push(format!("`{own}` imports `{target}`, which is not below it"));
                }
                Some(_) => {}
            }
        }
    }
    found
}

fn files_under(path: PathBuf) -> Vec<PathBuf> {
    match fs::read_dir(&path) {
        Ok(entries) => entries.flat_map(|entry| files_under(entry.unwrap().path())).collect(),
        Err(_) => vec![path],
    }
}

#[test]
fn every_module_imports_only_from_lower_layers() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("src");
    let mut found = Vec::new();
    for file in files_under(root.clone()).into_iter().filter(|file| *file != root.join("lib.rs")) {
        let problems = violations(file.strip_prefix(&root).unwrap(), &fs::read_to_string(&file).unwrap());
        found.extend(problems.iter().map(|problem| format!("{}: {problem}", file.display())));
    }
    assert!(found.is_empty(), "{}", found.join("\n"));
    for module in LAYERS.concat() {
        assert!(
            root.join(module).is_dir() || root.join(module).with_extension("rs").is_file(),
            "no `{module}`"
        );
    }
}

#[test]
fn each_way_around_the_layers_is_caught() {
    for (path, source, problem) in [
        ("parts/tuner.rs", "use crate::board::Board;", "not below"),
        ("air/mod.rs", "fn f() { crate::packet::g() }", "not below"),
        ("mote.rs", "use crate::Event;", "module's path"),
        ("mote.rs", "use crate::{engine::Run, event::Event};", "module's path"),
        ("mote.rs", "use super::network::Network;", "through `super`"),
        ("parts/cc1000/mod.rs", "use super::super::board::Board;", "through `super`"),
        ("newcomer.rs", "", "no layer"),
    ] {
        let found = violations(Path::new(path), source);
        assert!(found.len() == 1 && found[0].contains(problem), "{path}: {found:?}");
    }
    let allowed = "use super::Air;\nuse crate::event::Event; // See crate::Network.";
    assert!(violations(Path::new("parts/tuner.rs"), allowed).is_empty());
}
