//! Each protocol on every board but the MICA, for which they were written.

use bitmote_emulator::{Board, Link, Load, MoteConfig, Tick, Ticks};
use bitmote_tests::networks::{firmware, mote};

use crate::dissemination::{assert_no_slot_is_shared, stored};
use crate::{NONE, assert_tree, each, grid, run};

const BOARDS: [Board; 5] = [Board::Mica128, Board::Mica2, Board::Mica2dot, Board::Micaz, Board::Iris];

fn motes(board: Board, name: &str, count: usize, values: &[(&str, i128)]) -> Vec<MoteConfig> {
    vec![mote(&firmware(board, name), values); count]
}

#[test]
fn a_flood_crosses_four_hops_unless_its_power_is_turned_down() {
    let mut links = grid(1, 5, 1.0, 0.0);
    links.iter_mut().for_each(|link| link.gain_db = -88.0);
    for board in BOARDS {
        let reached = |attenuation| {
            let values = [("flood_relay_permille", 1000), ("attenuation", attenuation)];
            each(&run(1, &links, motes(board, "flood", 5, &values), 1), "has_message")
        };
        assert_eq!(reached(0), [1; 5], "{board:?}");
        // Only a radio model gives a TR1000 a sensitivity.
        assert_eq!(reached(99)[1], u64::from(board == Board::Mica128), "{board:?}");
    }
}

#[test]
fn a_tree_spans_a_grid() {
    let links = grid(3, 3, 1.0, 0.0);
    for board in BOARDS {
        let run = run(1, &links, motes(board, "spanning-tree", 9, &[]), 60);
        assert_tree(&run, &links, ["tree_hops", "tree_parent"]);
    }
}

#[test]
fn surge_brings_readings_to_the_root_and_has_them_acknowledged() {
    let links = grid(2, 3, 1.0, 0.0);
    for board in BOARDS {
        let run = run(1, &links, motes(board, "surge", 6, &[("fixed", 1), ("period", 1024)]), 80);
        assert_tree(&run, &links, ["surge_depth", "surge_parent"]);
        let taken = each(&run, "readings_taken");
        let (total, arrived) = (taken.iter().sum::<u64>(), run.read(0, "readings_arrived"));
        assert!(taken[1..].iter().all(|&count| count >= 79), "{board:?}: {taken:?}");
        assert!(arrived > total * 85 / 100, "{board:?}: {arrived} of {total}");
        assert!(run.acknowledgements(1) > 60 && run.read(0, "copies_arrived") < 20, "{board:?}");
    }
}

#[test]
fn ascent_lets_most_motes_sleep_and_delivers() {
    let mut links = grid(1, 10, f64::INFINITY, 0.0);
    links.retain(|link| link.from + link.to != 1);
    for board in BOARDS {
        let mut run = run(1, &links, motes(board, "ascent", 10, &[]), 50);
        let arrived = run.read(1, "events_arrived");
        run.continue_until(Tick(0) + Ticks::from_seconds(70));
        let sleepers =
            run.network.motes().filter(|mote| mote.time_in(Load::RadioSleep) > Ticks::from_seconds(35));
        assert!(sleepers.count() >= 4, "{board:?}");
        assert!(run.read(1, "events_arrived") >= arrived + 18, "{board:?}");
    }
}

#[test]
fn a_payload_is_disseminated_to_every_flash_while_the_radios_mostly_sleep() {
    let links = grid(2, 3, 1.0, 0.0002);
    let values = [("lmac_slots", 8), ("tree_frames", 30), ("payload_bytes", 301), ("setup_frames", 40)];
    for board in BOARDS {
        let mut motes = motes(board, "dissemination", 6, &values);
        for (mote, ppm) in motes.iter_mut().zip([100, -100].into_iter().cycle()) {
            mote.set_drift(ppm, ppm).unwrap();
        }
        let run = run(1, &links, motes, 70);
        assert_no_slot_is_shared(&run, &links);
        assert_eq!(run.read(0, "receivers_confirmed"), 5, "{board:?}");
        assert!((1..6).all(|id| stored(&run, id) == stored(&run, 0) && run.read(id, "has_payload") == 1));
        assert!(run.mote(5).time_in(Load::RadioSleep) > Ticks::from_seconds(40), "{board:?}");
    }
}

#[test]
fn motes_that_cannot_hear_each_other_are_parted_into_their_own_slots() {
    let star: Vec<_> = (1..10).flat_map(|id| [Link::new(0, id, 0.0), Link::new(id, 0, 0.0)]).collect();
    for board in BOARDS {
        let run = run(
            1,
            &star,
            motes(board, "dissemination", 10, &[("lmac_slots", 8), ("setup_frames", 60_000)]),
            100,
        );
        assert_no_slot_is_shared(&run, &star);
        assert_eq!(each(&run, "lmac_slot").iter().filter(|&&slot| slot == NONE).count(), 2, "{board:?}");
    }
}
