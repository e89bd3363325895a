//! Layouts, radio models and `bitmote links`.

use bitmote_emulator::Board;
use bitmote_tests::networks::built_images;

use crate::{as_people_save, dir};

/// Sender, receiver, and the share of full frames that TOSSIM's formula says arrive.
fn links(arguments: &str) -> Vec<(i32, i32, f64)> {
    let finished = dir().run(&format!("links write {arguments}"));
    assert_eq!(finished.status, Some(0), "{}", finished.stderr);
    let link = |line: &str| {
        let fields: Vec<f64> = line.split(':').map(|field| field.parse().unwrap()).collect();
        let (b, good) = (fields[2], 1.0 - fields[2]);
        (fields[0] as i32, fields[1] as i32, good.powi(9) * (good.powi(8) + 8.0 * b * good.powi(12)).powi(36))
    };
    finished.stdout.lines().map(link).collect()
}

/// Of the links between motes of a line that are `steps` apart.
fn shares(links: &[(i32, i32, f64)], steps: i32) -> Vec<f64> {
    links.iter().filter(|(from, to, _)| (from - to).abs() == steps).map(|link| link.2).collect()
}

#[test]
fn layouts_give_each_mote_its_neighbours() {
    let hearers = |arguments: &str, id| {
        Vec::from_iter(links(arguments).iter().filter(|link| link.0 == id).map(|link| link.1))
    };
    assert_eq!(hearers("--layout line --motes 9 --spacing 0.1 --range 0.2", 4), [2, 3, 5, 6]);
    assert_eq!(hearers("--layout hex --grid 3x3 --spacing 7 --range 7", 4), [1, 2, 3, 5, 7, 8]);
    assert_eq!(links("--grid 4x5 --spacing 3 --range 6.8"), links("--grid 4x5 --range 2.3"));
}

#[test]
fn random_places_are_linked_exactly_when_in_range() {
    let network = "--layout random:100x40 --motes 300 --seed 3 --range 9";
    let table = dir().run(&format!("links positions {network}")).stdout;
    let points: Vec<Vec<f64>> = table
        .lines()
        .skip(1)
        .map(|line| line.split(',').map(|field| field.parse().unwrap()).collect())
        .collect();
    let pairs = points.iter().flat_map(|a| points.iter().map(move |b| (a, b)));
    let near = pairs.filter(|(a, b)| a[0] != b[0] && (a[1] - b[1]).hypot(a[2] - b[2]) <= 9.0);
    assert_eq!(links(network), Vec::from_iter(near.map(|(a, b)| (a[0] as i32, b[0] as i32, 1.0))));
    let mean = |axis: usize| points.iter().map(|point| point[axis]).sum::<f64>() / 300.0;
    assert!((mean(1) - 50.0).abs() < 5.0 && (mean(2) - 20.0).abs() < 2.0);
}

#[test]
fn ascent_falls_in_a_straight_line() {
    let links = links("--layout line --motes 9 --model ascent:2..6");
    for (steps, share) in [(1, 1.0), (2, 1.0), (3, 0.75), (4, 0.5), (5, 0.25)] {
        assert!((shares(&links, steps)[0] - share).abs() < 1e-4);
    }
    assert!(shares(&links, 6).is_empty());
}

#[test]
fn the_empirical_model_has_its_tables_mean_and_spread() {
    let links = links("--layout line --motes 2000 --spacing 3 --model empirical");
    // 9 feet round up to the row for 10.
    for (steps, mean, deviation) in [(2, 0.97375, 0.0115), (3, 0.962, 0.0118), (11, 0.0, 0.0), (16, 0.0, 0.0)]
    {
        let shares = shares(&links, steps);
        let average = |of: &dyn Fn(f64) -> f64| {
            shares.iter().map(|&share| of(share)).sum::<f64>() / shares.len() as f64
        };
        assert!((average(&|share| share) - mean).abs() < 1e-3, "{steps}");
        assert!((average(&|share| (share - mean).powi(2)).sqrt() - deviation).abs() < 1e-3, "{steps}");
    }
    assert!(shares(&links, 17).is_empty());
}

#[test]
fn shadowing_keeps_the_share_of_links_that_the_normal_law_gives() {
    // At twice or half the range, the mean is 9.03 dB off: one standard deviation.
    let links = links("--layout line --motes 3000 --model shadowing:3,9.03 --range 2");
    for (steps, share) in [(1, 0.8413), (2, 0.5), (4, 0.1587)] {
        assert!((shares(&links, steps).len() as f64 / 6000.0 - share).abs() < 0.025, "{steps}");
    }
    assert!(links.iter().take(500).all(|&(from, to, share)| links.contains(&(to, from, share))));
}

/// `--nocapture` shows the figures.
#[test]
fn loss_through_the_real_stack_is_the_models() {
    let (dir, line) = (dir(), "--layout line --spacing 2 --model empirical");
    dir.write("sender.elf", &built_images(Board::Mica)["long-frames"]);
    let run = format!(
        "run sender.elf builtin:radio-to-leds --motes 1,25 {line} --set length=29 --boot-spread 0s --for 50100ms"
    );
    let received = dir.column(&run, "packets_received");
    let mut bias = 0.0;
    for (_, to, share) in links(&format!("{line} --motes 26")).into_iter().filter(|link| link.0 == 0) {
        let measured = received[to as usize].as_f64().unwrap() / 200.0;
        println!("{} ft: {share:.3} drawn, {measured:.3} measured", 2 * to);
        assert!(
            (measured - share).abs() <= 4.0 * (share * (1.0 - share) / 200.0).sqrt() + 0.01,
            "{to}: {measured} for {share}"
        );
        bias += (measured - share) / 25.0;
    }
    assert!(bias.abs() < 0.015, "{bias}");
}

#[test]
fn a_written_file_runs_as_its_model_does() {
    let (dir, model) = (dir(), "--grid 3x3 --spacing 10 --model empirical --seed 5");
    dir.assert_fails(&format!("links write {model} --out lossy.nss"), 0, &[]);
    let received = |links: &str| {
        dir.column(&format!("run builtin:count-to-radio --motes 9 --for 3s {links}"), "packets_received")
    };
    assert_eq!(received(model), received("--links lossy.nss --seed 5"));
    dir.assert_fails("links draw --links lossy.nss --grid 3x3 --out lossy.svg", 0, &[]);
    assert_eq!(dir.read("lossy.svg").matches("<circle").count(), 9);
    dir.assert_fails("links draw --links lossy.nss --motes 9 --out lossy.nss", 2, &["overwritten"]);
}

#[test]
fn positions_load_in_every_form() {
    let dir = dir();
    for text in [
        "0 0\n1.5 -2\n",
        "1\t1,5\t-2\n0\t0\t0\n",
        "# Avrora\nnode0 0 0 0\nnode1 1.5 -2 0 0.3\n",
        "Survey 2\n\nY, X, Room\n0, 0, main hall\n-2, 1.5,\n,,\n",
        "\"id\";\"x\";\"y\"\n0;0;0\n1;1,5;-2\n",
    ] {
        for (form, bytes) in as_people_save(text) {
            dir.write("places", bytes);
            assert_eq!(
                dir.run("links positions --positions places").stdout,
                "id,x,y,z\n0,0,0,0\n1,1.5,-2,0\n",
                "{form}: {text}"
            );
        }
    }
    for (text, phrase) in [
        ("0 0 0\n0 1 1\n", "twice"),
        ("1 0 0\n-2 1 1\n", "-2"),
        ("0 0\n1 1 1\n", "3 field"),
        ("0 0\n1 far\n", "`far`"),
    ] {
        dir.write("places", text);
        dir.assert_fails(
            "run builtin:count-to-leds --positions places --range 1 --for 0s",
            2,
            &["places:2:", phrase],
        );
    }
}

#[test]
fn options_that_would_do_nothing_are_refused() {
    for (options, phrase) in [
        ("--model empirical", "needs --grid"),
        ("--layout hex", "from --grid"),
        ("--layout random:9x9", "--range"),
        ("--layout line --model empirical --range 3", "its own"),
        ("--layout line --model ascent:1..2 --ber 0.1", "--ber"),
        ("--layout line --model ascent:2..1", "below B"),
        ("--layout line --spacing 0", "above 0"),
        ("--noise trace.txt", "gain file"),
    ] {
        dir().assert_fails(&format!("links write --motes 4 {options}"), 2, &[phrase]);
    }
}
