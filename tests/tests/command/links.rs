//! Link files and grids.

use crate::{as_people_save, dir};

const ONE_SENDER: &str = "run builtin:count-to-radio builtin:radio-to-leds --for 1100ms --boot-spread 0s";
const LINKS: &str = "0:0:0.000\n0:1:0.000\n0:2:1.0\n3:0:0\n0:4:0.5\n0:5 1E-3\n";

#[test]
fn a_link_file_is_directed_and_a_rate_of_one_is_no_link() {
    let dir = dir();
    dir.write("links.nss", LINKS);
    let run = format!("{ONE_SENDER} --motes 1,5 --links links.nss");
    assert_eq!(dir.column(&run, "packets_received")[..5], [0, 4, 0, 0, 0]);
    assert_eq!(dir.column(&run, "packets_acknowledged")[0], 0);
}

#[test]
fn link_files_load_as_people_save_them() {
    let dir = dir();
    let run = format!("{ONE_SENDER} --motes 1,5 --links links.nss");
    dir.write("links.nss", LINKS);
    let expected = dir.json(&run);
    for (form, bytes) in as_people_save(LINKS) {
        dir.write("links.nss", bytes);
        assert_eq!(dir.json(&run), expected, "{form}");
    }
}

#[test]
fn a_bad_entry_is_an_error_and_absent_motes_are_one_warning() {
    let dir = dir();
    let run = format!("{ONE_SENDER} --links links.nss");
    dir.write("links.nss", "# lab\r\n0:1:0\r\n\r\n1:0:1.5\r\n");
    dir.assert_fails(&run, 2, &["links.nss:4:", "1.5", "probability"]);
    dir.write("links.nss", "0:1:0\n0:7:0\n9:1:0\n");
    let finished = dir.run(&run);
    assert_eq!((finished.status, finished.stderr.lines().count()), (Some(0), 1));
    assert!(finished.stderr.contains("links.nss:2: ignoring 2 link(s)"), "{}", finished.stderr);
}

#[test]
fn a_grid_is_numbered_row_by_row() {
    let dir = dir();
    let received = |range| {
        dir.column(&format!("{ONE_SENDER} --motes 1,5 --grid 2x3 --range {range}"), "packets_received")
    };
    assert_eq!(received("1"), [0, 4, 0, 4, 0, 0]);
    assert_eq!(received("1.5"), [0, 4, 0, 4, 4, 0]);
    assert_eq!(dir.column(&format!("{ONE_SENDER} --grid 1x2 --ber 0.3"), "packets_received"), [0, 0]);
    assert_eq!(dir.column("run builtin:count-to-leds --grid 2x3 --for 1ms", "id"), [0, 1, 2, 3, 4, 5]);
}

#[test]
#[cfg_attr(
    not(has_link_files),
    ignore = "BITMOTE_LINK_FILES names no folder with TOSSIM's lossy-20x20-20.nss"
)]
fn tossims_own_lossy_grid_delivers_some_packets() {
    let path = std::path::Path::new(&std::env::var("BITMOTE_LINK_FILES").unwrap()).join("lossy-20x20-20.nss");
    let dir = dir();
    std::fs::copy(path, dir.path("lossy.nss")).unwrap();
    let received =
        dir.column("run builtin:count-to-radio --motes 400 --links lossy.nss --for 2s", "packets_received");
    assert!(received.iter().filter(|count| **count != 0).count() > 100);
}

#[test]
fn a_gain_becomes_the_loss_that_its_noise_gives() {
    let dir = dir();
    let gains = "# two forms\ngain\t0\t1\t-60.5\n0 2 -90\ngain 0 3 -110\ngain 1 0 -60\nnoise 0 -50 4\n";
    for (form, bytes) in as_people_save(gains) {
        dir.write("gains.txt", bytes);
        assert_eq!(dir.run("links write --links gains.txt --motes 4").stdout, "0:1:0\n0:2:0\n", "{form}");
    }
    // Half the time, the weaker link is drowned. TOSSIM's rate for a loss of one half is 0.015772.
    dir.write("noise.txt", "-105\n-80.0 \n\n");
    let written = dir.run("links write --links gains.txt --motes 4 --noise noise.txt").stdout;
    assert!(written.starts_with("0:1:0\n0:2:0.0157") && written.ends_with("\n1:0:0\n"), "{written}");
    dir.write("gains.txt", "0 1 -60\n1 0 0.01\n");
    dir.assert_fails("links write --links gains.txt --motes 2", 2, &["gains.txt:2:", "0:1:0.001"]);
}
