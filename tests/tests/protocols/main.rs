//! The protocols in `firmware/protocols`: their properties on small networks, over several seeds.

mod ascent;
mod boards;
mod dissemination;
mod prowler;
mod studies;
mod surge;

use bitmote_emulator::{Board, Graph, Link, MoteConfig, MoteId, Ticks};
use bitmote_tests::networks::{Run, firmware, mote, settings};
use bitmote_tests::test_dir::TestDir;

const SEEDS: std::ops::Range<u64> = 1..5;
/// What a slot, a depth or a distance is before a mote has one.
const NONE: u64 = 255;

fn dir() -> TestDir {
    TestDir::new(env!("CARGO_BIN_EXE_bitmote-under-test"))
}

fn motes(name: &str, count: usize, values: &[(&str, i128)]) -> Vec<MoteConfig> {
    vec![mote(&firmware(Board::Mica, name), values); count]
}

fn run(seed: u64, links: &[Link], motes: Vec<MoteConfig>, seconds: u64) -> Run {
    let mut settings = settings(seed);
    settings.graph = Graph::from_links(links.iter().copied()).unwrap();
    Run::new(settings, motes, Ticks::from_seconds(seconds))
}

/// Links both ways between the motes of a grid that are within `range`.
fn grid(rows: u32, columns: u32, range: f64, bit_error_rate: f64) -> Vec<Link> {
    let apart = |a: u32, b: u32| {
        f64::from((a / columns).abs_diff(b / columns)).hypot((a % columns).abs_diff(b % columns).into())
    };
    let pairs = (0..rows * columns).flat_map(|from| (0..rows * columns).map(move |to| (from, to)));
    pairs
        .filter(|&(from, to)| from != to && apart(from, to) <= range)
        .map(|(from, to)| Link::new(from, to, bit_error_rate))
        .collect()
}

fn has_link(links: &[Link], from: MoteId, to: MoteId) -> bool {
    links.iter().any(|link| (link.from, link.to) == (from, to))
}

fn each(run: &Run, name: &str) -> Vec<u64> {
    run.network.motes().map(|mote| run.read(mote.id(), name)).collect()
}

/// Every mote has joined, over a two-way link, to a parent that is nearer mote 0. So there is no cycle.
#[track_caller]
fn assert_tree(run: &Run, links: &[Link], [depth, parent]: [&str; 2]) {
    let (depths, parents) = (each(run, depth), each(run, parent));
    assert!(depths[0] == 0 && !depths.contains(&NONE), "{depths:?}");
    for (child, &parent) in (0..).zip(&parents).skip(1) {
        assert!(
            has_link(links, child, parent as MoteId) && has_link(links, parent as MoteId, child),
            "{parents:?}"
        );
        assert!(depths[parent as usize] < depths[child as usize], "{depths:?} {parents:?}");
    }
}
