//! The studies' files, and the race search on their firmware.

use std::path::{Path, PathBuf};

use crate::dir;

fn entries(folder: impl AsRef<Path>) -> impl Iterator<Item = PathBuf> {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("..").join(folder);
    folder.read_dir().into_iter().flatten().map(|entry| entry.unwrap().path())
}

fn name(path: &Path) -> String {
    path.file_stem().unwrap().to_str().unwrap().into()
}

#[test]
fn a_short_race_search_finds_nothing_in_the_stack_or_the_protocols() {
    let (dir, scenarios) = (dir(), Vec::from_iter(entries("studies/races")));
    assert_eq!(scenarios.len(), 6);
    for file in scenarios {
        let output = dir.command("races --trials 50").arg(&file).output().unwrap();
        assert!(output.status.success(), "{}: {}", name(&file), String::from_utf8_lossy(&output.stdout));
    }
}

#[test]
fn every_study_makes_the_plots_that_its_page_shows() {
    let (dir, mut made) = (dir(), Vec::new());
    for study in entries("studies").filter(|study| name(study) != "races") {
        for file in entries(&study).filter(|file| file.extension().is_some_and(|ending| ending == "toml")) {
            let out = format!("{}-{}", name(&study), name(&file));
            let brief = if out == "surge-queues" { "--runs 2 --for 1s" } else { "--runs 1 --for 1ms" };
            let output = dir.command(&format!("sweep {brief} --out {out}")).arg(&file).output().unwrap();
            assert!(output.status.success(), "{out}: {}", String::from_utf8_lossy(&output.stderr));
            made.extend(entries(dir.path(&out).join("plots")).map(|plot| format!("{out}-{}", name(&plot))));
        }
    }
    let shown = Vec::from_iter(entries("docs/studies/plots").map(|plot| name(&plot)));
    assert!(!shown.is_empty() && shown.iter().all(|plot| made.contains(plot)), "{shown:?} {made:?}");
}
