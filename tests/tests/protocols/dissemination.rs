//! LMAC, FixTree and RMD.

use bitmote_emulator::{Board, Link, Load, MoteConfig, MoteId, Tick, Ticks};
use bitmote_tests::networks::{Run, firmware, mote};

use crate::{NONE, SEEDS, assert_tree, each, grid, has_link, motes, run};

/// Two windows, the second short, across a page of the flash.
const PAYLOAD: usize = 301;

fn drifting(count: usize, values: &[(&str, i128)]) -> Vec<MoteConfig> {
    let mut motes = motes(
        "dissemination",
        count,
        &[&[("tree_frames", 30), ("payload_bytes", PAYLOAD as i128)], values].concat(),
    );
    for (mote, ppm) in motes.iter_mut().zip([100, -100, 0].into_iter().cycle()) {
        mote.set_drift(ppm, ppm).unwrap();
    }
    motes
}

pub fn stored(run: &Run, id: MoteId) -> Vec<u8> {
    (0..3).flat_map(|page| run.mote(id).flash_page(page)).copied().collect()
}

#[track_caller]
pub fn assert_no_slot_is_shared(run: &Run, links: &[Link]) {
    let slots = each(run, "lmac_slot");
    let ids = || 0..slots.len() as MoteId;
    for (a, b) in ids().flat_map(|a| (0..a).map(move |b| (a, b))) {
        let is_near =
            has_link(links, a, b) || ids().any(|via| has_link(links, a, via) && has_link(links, b, via));
        assert!(
            !is_near || slots[a as usize] != slots[b as usize] || slots[a as usize] == NONE,
            "{a} and {b}: {slots:?}"
        );
    }
}

#[test]
fn a_payload_reaches_every_flash_over_lossy_links_and_drifting_clocks() {
    let links = grid(3, 4, 1.5, 0.004);
    for seed in SEEDS {
        let run = run(seed, &links, drifting(12, &[("lmac_slots", 16)]), 110);
        assert_no_slot_is_shared(&run, &links);
        assert_tree(&run, &links, ["fixtree_depth", "fixtree_parent"]);
        assert_eq!(each(&run, "lmac_hops"), [0, 1, 2, 3, 1, 1, 2, 3, 2, 2, 2, 3]);

        let payload = stored(&run, 0);
        assert!(payload[PAYLOAD..].iter().all(|&byte| byte == 0xFF) && payload[..24] != payload[24..48]);
        assert!((1..12).all(|id| stored(&run, id) == payload && run.read(id, "has_payload") == 1));
        assert_eq!(run.read(0, "receivers_confirmed"), 11);
        assert_eq!(each(&run, "lmac_slots_missed"), [0; 12]);
        for name in ["rmd_retransmissions", "lmac_corrections"] {
            assert!(each(&run, name).iter().sum::<u64>() > 0, "{name}");
        }
    }
}

#[test]
fn motes_that_take_one_slot_are_told_and_those_left_over_stay_silent() {
    // The others hear the gateway alone, so only its reports can part them.
    let star: Vec<_> = (1..10).flat_map(|id| [Link::new(0, id, 0.0), Link::new(id, 0, 0.0)]).collect();
    for seed in SEEDS {
        let run = run(seed, &star, drifting(10, &[("lmac_slots", 8), ("setup_frames", 60_000)]), 150);
        assert_no_slot_is_shared(&run, &star);
        assert_eq!(each(&run, "lmac_slot").iter().filter(|&&slot| slot == NONE).count(), 2);
        assert!(each(&run, "lmac_collisions").iter().sum::<u64>() >= 2);
    }
}

#[test]
fn the_radio_sleeps_and_time_is_kept_for_long_after_the_crystals_have_parted() {
    // 200 ppm come to 120 ms, or two slots.
    let run = run(1, &grid(1, 4, 1.0, 0.0), drifting(4, &[]), 600);
    for id in 1..4 {
        assert!(run.mote(id).time_in(Load::RadioSleep) > Ticks::from_seconds(450));
        let late = |tick: &(Tick, _)| tick.0.seconds() > 580.0;
        assert!(run.received(id).into_iter().filter(late).count() >= if id == 3 { 9 } else { 19 });
    }
}

#[test]
fn a_parent_is_chosen_by_its_link_both_ways_before_its_depth() {
    let mut links = grid(1, 3, 1.0, 0.0);
    links.extend([Link::new(0, 2, 0.0), Link::new(2, 0, 0.025)]);
    for seed in SEEDS {
        assert_eq!(each(&run(seed, &links, drifting(3, &[]), 80), "fixtree_parent")[1..], [0, 1]);
    }
}

#[test]
fn the_gateway_finishes_without_a_subtree_that_dies() {
    let mut motes = drifting(5, &[]);
    motes[3].power_off_at(Tick(0) + Ticks::from_seconds(125));
    let run = run(1, &grid(1, 5, 1.0, 0.0), motes, 200);
    assert_eq!([1, 2, 4].map(|id| run.read(id, "has_payload")), [1, 1, 0]);
    assert_eq!(["is_done", "receivers_confirmed"].map(|name| run.read(0, name)), [1, 2]);
}

#[test]
fn it_runs_across_both_chips() {
    let mut motes = drifting(3, &[]);
    motes[1] = mote(&firmware(Board::Mica128, "dissemination"), &[]);
    let run = run(1, &grid(1, 3, 1.0, 0.0), motes, 160);
    assert_eq!((each(&run, "has_payload"), stored(&run, 2)), (vec![0, 1, 1], stored(&run, 0)));
}
