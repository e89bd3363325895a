use crate::{SEEDS, assert_tree, dir, each, grid, motes, run};

#[test]
fn on_clean_links_readings_climb_a_tree_to_the_root() {
    let links = grid(3, 3, 1.0, 0.0);
    for seed in SEEDS {
        let run = run(seed, &links, motes("surge", 9, &[("fixed", 1), ("period", 2048)]), 100);
        assert_tree(&run, &links, ["surge_depth", "surge_parent"]);
        // Those taken before there was a route are lost.
        let (taken, arrived) =
            (each(&run, "readings_taken").iter().sum::<u64>(), run.read(0, "readings_arrived"));
        assert!(arrived <= taken && arrived > taken * 85 / 100, "{arrived} of {taken}");
    }
}

#[test]
fn packets_multiply_until_queues_overflow_unless_it_is_fixed() {
    let more = "--metric copies=sum(copies_arrived) --metric duplicates=sum(surge_duplicates)";
    for seed in 1..3 {
        let [faulty, fixed] = [0, 1].map(|fixed| {
            dir().json(&format!("demo surge --set fixed={fixed} --seed {seed} {more}"))["metrics"].clone()
        });
        let both = |name: &str| [&faulty, &fixed].map(|metrics| metrics[name].as_f64().unwrap());
        assert!(
            matches!(both("queue_overflows"), [(1.0..), 0.0]) && matches!(both("duplicates"), [0.0, (1.0..)]),
            "{faulty} {fixed}"
        );
        assert!(
            both("copies")[0] > both("copies")[1] && both("delivered")[0] < both("delivered")[1],
            "{faulty} {fixed}"
        );
    }
}
