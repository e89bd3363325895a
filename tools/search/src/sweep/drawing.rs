//! Line plots and heat maps, as SVG.

use std::error::Error;
use std::ops::Range;

use bitmote_formats::text::printable;
use plotters::coord::Shift;
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

use super::results::short;

const SIZE: (u32, u32) = (680, 420);
const LEGEND_ROW: u32 = 18;
const FONT: (&str, u32) = ("sans-serif", 15);
const TICK_FONT: (&str, u32) = ("sans-serif", 13);
/// Okabe and Ito's, which the colour-blind can tell apart.
const COLOURS: [(u8, u8, u8); 7] =
    [(0, 114, 178), (213, 94, 0), (0, 158, 115), (204, 121, 167), (230, 159, 0), (86, 180, 233), (0, 0, 0)];
/// The best point's mark, and the numbers on a map's light cells. The report keeps these on its dark ground.
const BEST: RGBColor = RGBColor(255, 84, 112);
const DARK_INK: RGBColor = RGBColor(13, 18, 25);
/// A line with more points has no marks, and a map with more columns no numbers.
const MOST_MARKS: usize = 40;
const MOST_NUMBERED: usize = 14;

pub(super) struct Line {
    pub name: String,
    /// x, y and the margin of y.
    pub points: Vec<[f64; 3]>,
    /// The one of them that is marked as the best.
    pub best: Option<[f64; 3]>,
}

pub(super) struct Scale {
    pub name: String,
    /// The names of the places 0, 1, 2 and so on, if values are not placed by their size.
    pub labels: Vec<String>,
}

impl Scale {
    fn label(&self, at: f64) -> String {
        let named =
            self.labels.get(at.round() as usize).filter(|_| at > -0.5 && (at - at.round()).abs() < 1e-6);
        if self.labels.is_empty() {
            short(at, 4)
        } else {
            named.map(|label| printable(label)).unwrap_or_default()
        }
    }

    fn ticks(&self) -> usize {
        if self.labels.is_empty() { 10 } else { (self.labels.len() + 1).min(MOST_NUMBERED) }
    }

    fn cells(&self) -> Range<f64> {
        -0.5..self.labels.len() as f64 - 0.5
    }
}

type Drawn = Result<(), Box<dyn Error>>;

fn svg(height: u32, draw: impl FnOnce(&DrawingArea<SVGBackend, Shift>) -> Drawn) -> String {
    let mut text = String::new();
    let area = SVGBackend::with_string(&mut text, (SIZE.0, height)).into_drawing_area();
    if let Err(error) = area.fill(&WHITE).map_err(Box::from).and_then(|()| draw(&area)) {
        tracing::warn!("a plot is incomplete: {error}");
    }
    drop(area);
    text
}

fn extent(values: impl Iterator<Item = f64>) -> Range<f64> {
    let values = values.filter(|value| value.is_finite()).map(|value| value.clamp(-1e100, 1e100));
    values.fold(f64::NAN..f64::NAN, |range, value| range.start.min(value)..range.end.max(value))
}

fn padded(Range { start, end }: Range<f64>) -> Range<f64> {
    let padding = if end > start { (end - start) * 0.04 } else { 0.5 }.max(end.abs() * 1e-6).max(1e-9);
    if start.is_nan() { 0.0..1.0 } else { start - padding..end + padding }
}

pub(super) fn lines(title: &str, across: &Scale, lines: &[Line]) -> String {
    let points = || lines.iter().flat_map(|line| &line.points);
    // The wide bars of a few runs may not squeeze the means flat.
    let means = extent(points().map(|point| point[1]));
    let reach = if means.end > means.start { (means.end - means.start) / 2.0 } else { f64::INFINITY };
    let heights = padded(extent(points().flat_map(|&[_, y, margin]| {
        let margin = if margin > reach { reach } else { margin };
        [y, y - margin, y + margin]
    })));
    let legend_rows = if lines.len() > 1 { lines.len().div_ceil(2) as u32 } else { 0 };
    svg(SIZE.1 + LEGEND_ROW * legend_rows + 6, |area| {
        let (plot, legend) = area.split_vertically(SIZE.1);
        let mut chart = frame(&plot, title)
            .build_cartesian_2d(padded(extent(points().map(|point| point[0]))), heights)?;
        let (x_label, y_label) = (|x: &f64| across.label(*x), |y: &f64| short(*y, 6));
        let mut mesh = chart.configure_mesh();
        mesh.max_light_lines(0).bold_line_style(BLACK.mix(0.1)).label_style(TICK_FONT).axis_desc_style(FONT);
        mesh.x_desc(printable(&across.name))
            .x_labels(across.ticks())
            .x_label_formatter(&x_label)
            .y_label_formatter(&y_label)
            .draw()?;
        for (index, line) in lines.iter().enumerate() {
            let (red, green, blue) = COLOURS[index % COLOURS.len()];
            let colour = RGBColor(red, green, blue).mix(if index < COLOURS.len() { 1.0 } else { 0.45 });
            let known = || line.points.iter().filter(|point| point[1].is_finite());
            let (width, mark) = if line.points.len() > MOST_MARKS { (1, 0) } else { (2, 3) };
            let path = LineSeries::new(known().map(|&[x, y, _]| (x, y)), colour.filled().stroke_width(width));
            chart.draw_series(path.point_size(mark))?;
            let bar =
                |&[x, y, margin]: &[f64; 3]| ErrorBar::new_vertical(x, y - margin, y, y + margin, colour, 5);
            chart.draw_series(known().filter(|point| point[2] > 0.0).map(bar))?;
            if legend_rows > 0 {
                let (x, y) = (70 + 300 * (index as i32 % 2), LEGEND_ROW as i32 * (index as i32 / 2));
                legend.draw(&Rectangle::new([(x, y + 4), (x + 18, y + 8)], colour.filled()))?;
                legend.draw(&Text::new(printable(&line.name), (x + 24, y), TICK_FONT))?;
            }
        }
        for [x, y, _] in lines.iter().filter_map(|line| line.best) {
            let ink = FONT.into_font().style(FontStyle::Bold).color(&BEST);
            let label = Text::new("best", (0, -13), ink.pos(Pos::new(HPos::Center, VPos::Bottom)));
            let ring = Circle::new((0, 0), 9, BEST.stroke_width(3));
            chart.plotting_area().draw(&(EmptyElement::at((x, y)) + ring + label))?;
        }
        Ok(())
    })
}

/// `values` go column by column. Colours follow their logarithms if they span more than a factor of 50.
/// `best` is the index of one to frame.
pub(super) fn heat_map(
    title: &str,
    across: &Scale,
    up: &Scale,
    values: &[f64],
    best: Option<usize>,
) -> String {
    let range = extent(values.iter().copied());
    let is_wide = range.start > 0.0 && range.end > 50.0 * range.start;
    let level = |value: f64| if is_wide { libm::log(value) } else { value };
    let share = |value: f64| {
        ((level(value) - level(range.start)) / (level(range.end) - level(range.start)).max(1e-300))
            .clamp(0.0, 1.0)
    };
    let title = format!("{title}: {} (dark) to {} (light)", short(range.start, 4), short(range.end, 4));
    let title = if best.is_some() { format!("{title}; the best is framed") } else { title };
    let place = |index: usize| ((index / up.labels.len()) as f64, (index % up.labels.len()) as f64);
    svg(SIZE.1, |area| {
        let mut chart = frame(area, &title).build_cartesian_2d(across.cells(), up.cells())?;
        let (x_label, y_label) = (|x: &f64| across.label(*x), |y: &f64| up.label(*y));
        let mut mesh = chart.configure_mesh();
        mesh.disable_mesh()
            .label_style(TICK_FONT)
            .axis_desc_style(FONT)
            .x_labels(across.ticks())
            .y_labels(up.ticks());
        mesh.x_desc(printable(&across.name))
            .y_desc(printable(&up.name))
            .x_label_formatter(&x_label)
            .y_label_formatter(&y_label)
            .draw()?;
        for (index, &value) in values.iter().enumerate().filter(|(_, value)| value.is_finite()) {
            let (x, y) = place(index);
            let (cells, colour) = (chart.plotting_area(), ViridisRGB::get_color(share(value)));
            cells.draw(&Rectangle::new([(x - 0.5, y - 0.5), (x + 0.5, y + 0.5)], colour.filled()))?;
            if across.labels.len() <= MOST_NUMBERED && up.labels.len() <= 2 * MOST_NUMBERED {
                let ink = TICK_FONT.into_font().color(if share(value) < 0.6 { &WHITE } else { &DARK_INK });
                cells.draw(&Text::new(
                    short(value, 3),
                    (x, y),
                    ink.pos(Pos::new(HPos::Center, VPos::Center)),
                ))?;
            }
        }
        if let Some((x, y)) = best.map(place) {
            let corners = [(-0.5, -0.5), (0.5, -0.5), (0.5, 0.5), (-0.5, 0.5), (-0.5, -0.5)];
            let outline = corners.map(|(across, up)| (x + across, y + up));
            chart.plotting_area().draw(&PathElement::new(outline, BEST.stroke_width(4)))?;
        }
        Ok(())
    })
}

fn frame<'a, 'b>(
    area: &'a DrawingArea<SVGBackend<'b>, Shift>,
    title: &str,
) -> ChartBuilder<'a, 'static, SVGBackend<'b>> {
    let mut builder = ChartBuilder::on(area);
    builder
        .caption(printable(title), ("sans-serif", 18))
        .margin(10)
        .x_label_area_size(42)
        .y_label_area_size(60);
    builder
}
