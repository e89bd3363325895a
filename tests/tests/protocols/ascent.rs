use bitmote_emulator::{Link, Load, Tick, Ticks};

use crate::{SEEDS, dir, each, grid, motes, run};

/// One cell, but for the source and the sink, which do not hear each other.
fn links(motes: u32) -> Vec<Link> {
    grid(1, motes, f64::INFINITY, 0.0).into_iter().filter(|link| link.from + link.to != 1).collect()
}

#[test]
fn active_neighbours_stay_bounded_while_the_rest_sleep() {
    for seed in SEEDS {
        let mut run = run(seed, &links(24), motes("ascent", 24, &[]), 20);
        for seconds in 21..=150 {
            run.continue_until(Tick(0) + Ticks::from_seconds(seconds));
            let active = each(&run, "ascent_is_active").iter().sum::<u64>();
            assert!((3..=5).contains(&active), "{active} are active at {seconds} s");
        }
        let sleepers =
            run.network.motes().filter(|mote| mote.time_in(Load::RadioSleep) > Ticks::from_seconds(110));
        assert_eq!(sleepers.count(), 19);
        assert!(run.read(1, "events_arrived") > run.read(0, "events_made") * 85 / 100);
    }
}

#[test]
fn the_higher_ids_win_when_all_test_at_once() {
    // The cycle is too short to spread the motes' starts.
    let times = [("ascent_test_time", 4), ("ascent_passive_time", 1), ("ascent_sleep_time", 0)];
    for seed in SEEDS {
        let run = run(seed, &links(10), motes("ascent", 10, &times), 12);
        assert_eq!(each(&run, "ascent_is_active"), [1, 1, 0, 0, 0, 0, 0, 1, 1, 1]);
    }
}

#[test]
fn sleepers_take_over_when_the_active_motes_die() {
    for seed in SEEDS {
        let mut doomed = motes("ascent", 12, &[]);
        let before = run(seed, &links(12), doomed.clone(), 80);
        let active = each(&before, "ascent_is_active");
        (2..12)
            .filter(|&id| active[id] == 1)
            .for_each(|id| doomed[id].power_off_at(Tick(0) + Ticks::from_seconds(80)));
        let mut after = run(seed, &links(12), doomed, 160);
        let arrived = after.read(1, "events_arrived");
        after.continue_until(Tick(0) + Ticks::from_seconds(180));
        assert!(after.read(1, "events_arrived") >= arrived + 18);
        assert!(after.read(1, "ascent_helps_sent") > 0);
    }
}

#[test]
fn it_spends_less_energy_than_staying_active() {
    let [all, few] = [0, 1].map(|adaptive| {
        dir().json(&format!("demo ascent --for 40s --set adaptive={adaptive}"))["metrics"].clone()
    });
    let both = |name: &str| [&all, &few].map(|metrics| metrics[name].as_f64().unwrap());
    assert!(
        both("active")[0] == 20.0
            && both("active")[1] <= 8.0
            && both("delivered").iter().all(|&share| share > 0.7),
        "{all} {few}"
    );
    assert!(both("energy_joules")[0] > 1.5 * both("energy_joules")[1], "{all} {few}");
}
