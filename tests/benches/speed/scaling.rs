//! Speed against the number of motes, as a plot.

use plotters::prelude::*;

use crate::measure::{Bench, median_seconds};

const SIDES: [u32; 7] = [2, 4, 8, 16, 32, 64, 100];
const SECONDS: u32 = 2;
const PLOT: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../target/speed.svg");

pub fn report(bench: &Bench) {
    let curves = ["count-to-radio", "radio-to-leds"].map(|name| {
        let point = |side: u32| {
            let [wall] = median_seconds([
                &mut bench.run(&format!("builtin:{name} --grid {side}x{side} --for {SECONDS}s"))
            ]);
            (f64::from(side * side), bench.units(side * side * SECONDS, wall))
        };
        (name, SIDES.map(point))
    });
    for (name, [.., (_, at_thousand), _, (_, at_ten_thousand)]) in curves {
        let growth = at_thousand / at_ten_thousand;
        bench.print(
            &format!("cost of a {name} mote among 10,000, against among 1,024"),
            None,
            &format!("{growth:.2}x"),
            "",
        );
    }
    draw(&curves).expect("a writable target folder");
    eprintln!("The plot is target/speed.svg.");
}

fn draw(curves: &[(&str, [(f64, f64); SIDES.len()])]) -> Result<(), Box<dyn std::error::Error>> {
    let area = SVGBackend::new(PLOT, (640, 360)).into_drawing_area();
    area.fill(&WHITE)?;
    let mut chart = ChartBuilder::on(&area)
        .margin(16)
        .x_label_area_size(40)
        .y_label_area_size(60)
        .build_cartesian_2d((3.0..12_000.0).log_scale(), (5.0..50_000.0).log_scale())?;
    let whole = |value: &f64| format!("{value:.0}");
    let mut mesh = chart.configure_mesh();
    mesh.x_label_formatter(&whole).y_label_formatter(&whole).light_line_style(TRANSPARENT);
    mesh.x_desc("motes on a grid").y_desc("simavr units").draw()?;
    for ((name, points), colour) in curves.iter().zip([RGBColor(200, 30, 60), RGBColor(30, 90, 200)]) {
        let line = colour.stroke_width(2);
        let series = chart.draw_series(LineSeries::new(*points, line).point_size(3))?;
        series.label(*name).legend(move |(x, y)| PathElement::new([(x, y), (x + 16, y)], line));
    }
    chart.configure_series_labels().position(SeriesLabelPosition::UpperLeft).draw()?;
    Ok(area.present()?)
}
