//! The optimiser's page, and its confidence.

use bitmote_emulator::Board;
use bitmote_tests::test_dir::TestDir;
use serde_json::json;

use crate::dir;

fn with_noise() -> TestDir {
    let dir = dir();
    let source = "volatile int16_t x = 1, y = 1, z = 1, noise;
        int main(void) { ADMUX = 1; ADCSR = 0xC5; while (ADCSR & 0x40) {} noise = ADCW; }";
    dir.compile("app.elf", Board::Mica, source, &[]);
    dir
}

#[test]
fn the_page_leads_with_the_plots_of_the_cost_that_mark_the_best_point() {
    let dir = with_noise();
    // The best point lies beyond the plots that a sweep would draw, and the cost was not asked for.
    let search = "optimize app.elf --vary x=0..2 --vary y=0..12 --vary z=0..13 --exhaustive --runs 1";
    let result = dir.json(&format!("{search} --cost abs(x-1)-y-z --measure 0:noise --plot 0:noise"));
    assert_eq!(result["best"], json!({"x": 1, "y": 12, "z": 13}));
    let page = dir.read("optimize/report.html");
    let plots: Vec<_> = page.split("<svg").skip(1).collect();
    assert!(plots[0].contains("cost, z=13") && plots[0].contains("the best is framed"), "{}", plots[0]);
    assert!(plots[1].contains("y=12, z=13") && plots[1].contains("\nbest\n"), "{}", plots[1]);
    assert_eq!(plots.iter().filter(|plot| plot.contains("#FF5470")).count(), 2);
    assert!(page.contains("<tr class=\"best\"><td>1</td><td>12</td><td>13</td>"));
}

#[test]
fn the_confidence_is_too_little_exactly_when_a_point_is_not_told_apart() {
    let (dir, mut with_rivals) = (with_noise(), 0);
    for step in 1..=12 {
        let search = format!(
            "optimize app.elf --vary x=0,1 --cost sum(noise)+{}*x --exhaustive --out {step}",
            5 * step * step
        );
        let (result, story) = (dir.json(&search), dir.run(&search).stdout);
        let has_rival = result["rivals"] != json!([]);
        assert_eq!(result["confidence"].as_f64().unwrap() < 0.97725, has_rival, "{result}");
        assert_eq!(
            [story.contains("Not told apart"), story.contains("too little: it takes 97.7%")],
            [has_rival; 2]
        );
        assert!(!story.contains("100%"), "{story}");
        with_rivals += u32::from(has_rival);
    }
    assert!((1..12).contains(&with_rivals), "{with_rivals}");
}

#[test]
fn points_of_equal_cost_without_noise_are_named() {
    let story = with_noise().run("optimize app.elf --vary x=0..2 --cost abs(x-0.5)").stdout;
    assert!(story.contains("Best: x=0") && story.contains("Equal to it in every run: x=1."), "{story}");
}
