//! The flood and the spanning tree.

use bitmote_emulator::Link;

use crate::{SEEDS, assert_tree, dir, each, grid, motes, run};

#[test]
fn a_flood_is_relayed_at_most_once_and_by_chance() {
    for seed in SEEDS {
        let line = run(seed, &grid(1, 8, 1.0, 0.0), motes("flood", 8, &[]), 2);
        assert!(each(&line, "has_message") == [1; 8] && (0..8).all(|id| line.sent(id).len() == 1));
    }
    let star: Vec<_> = (1..=100).map(|to| Link::new(0, to, 0.0)).collect();
    let relays = SEEDS.map(|seed| {
        let star = run(seed, &star, motes("flood", 101, &[("flood_relay_permille", 300)]), 1);
        Vec::from_iter((1..=100).filter(|&id| !star.sent(id).is_empty()))
    });
    let relays = Vec::from_iter(relays);
    assert!(relays.concat().len().abs_diff(120) < 28 && relays[0] != relays[1], "{relays:?}");
}

#[test]
fn the_floods_power_sets_its_range() {
    // With no fading, a mote hears the corner if s / (1 + d²) is above 0.1.
    for (s, reached) in [(0.25, 3.0), (0.55, 6.0), (1.05, 11.0)] {
        let options =
            format!("--param p=0 --param s={s} --model prowler:limit=0.0333333,alpha=0,beta=0,error=0");
        assert_eq!(dir().json(&format!("demo flood {options}"))["metrics"]["reached"], reached, "{s}");
    }
}

#[test]
fn no_one_way_link_enters_the_tree() {
    // The root reaches everyone, and mote 11 reaches the root, but nothing comes back by those ways.
    let mut links = grid(3, 4, 1.0, 0.002);
    links.extend([2, 3, 5, 6, 7, 8, 9, 10].map(|to| Link::new(0, to, 0.0)));
    links.extend([Link::new(11, 0, 0.0), Link::new(1, 11, 0.0)]);
    for seed in SEEDS {
        let run = run(seed, &links, motes("spanning-tree", 12, &[]), 60);
        assert_tree(&run, &links, ["tree_hops", "tree_parent"]);
        assert!(run.read(11, "tree_hops") >= 5);
    }
}
