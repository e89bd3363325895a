//! A graph of links as SVG.

use std::io::{self, Write};

use bitmote_emulator::tooling::MoteIds;
use bitmote_emulator::{Link, MoteId, Point};
use bitmote_formats::links::loss::delivery;

const SIDE: f64 = 900.0;
const MARGIN: f64 = 50.0;
/// A link that delivers less is left out.
const FAINTEST: f64 = 0.01;

/// Places for motes that have none.
pub(super) fn circle(motes: usize) -> Vec<Point> {
    let angles = (0..motes).map(|id| std::f64::consts::TAU * id as f64 / motes as f64);
    angles.map(|angle| [libm::sin(angle), -libm::cos(angle), 0.0]).collect()
}

/// Each direction is the half of a line nearer its sender, from green for no loss to red.
pub(super) fn draw(
    out: &mut dyn Write,
    ids: &MoteIds,
    points: &[Point],
    links: impl Iterator<Item = Link>,
) -> io::Result<()> {
    let extent = |axis: usize| {
        let along = || points.iter().map(|point| point[axis]);
        let least = along().fold(f64::INFINITY, f64::min);
        (least, along().fold(least, f64::max) - least)
    };
    let [(left, width), (top, height)] = [0, 1].map(extent);
    let scale = SIDE / width.max(height).max(1e-9);
    let at = |id: MoteId| {
        let [x, y, _] = ids.index_of(id).map_or([left, top, 0.0], |index| points[index]);
        (MARGIN + (x - left) * scale, MARGIN + (y - top) * scale)
    };
    let radius =
        (SIDE / 5.0 / (points.len() as f64).sqrt().max(points.len() as f64 * f64::from(height == 0.0) / 2.0))
            .min(14.0);
    writeln!(
        out,
        "<svg xmlns=\"http://www.w3.org/2000/svg\" viewBox=\"0 0 {:.0} {:.0}\" font-family=\"sans-serif\" \
         font-size=\"{:.1}\" text-anchor=\"middle\" stroke-width=\"{:.2}\">\n<rect width=\"100%\" height=\"100%\" fill=\"white\"/>",
        width * scale + 2.0 * MARGIN,
        height * scale + 2.0 * MARGIN,
        radius,
        radius / 6.0
    )?;
    for (link, share) in
        links.map(|link| (link, delivery(link.bit_error_rate))).filter(|&(_, share)| share >= FAINTEST)
    {
        let ((x, y), (to_x, to_y)) = (at(link.from), at(link.to));
        writeln!(
            out,
            "<path d=\"M{x:.1} {y:.1}L{:.1} {:.1}\" stroke=\"hsl({:.0},70%,42%)\"><title>{} to {}: {:.0}%</title></path>",
            x.midpoint(to_x),
            y.midpoint(to_y),
            120.0 * share,
            link.from,
            link.to,
            100.0 * share
        )?;
    }
    for (id, (x, y)) in ids.iter().map(|id| (id, at(id))) {
        let baseline = y + radius / 3.0;
        writeln!(
            out,
            "<circle cx=\"{x:.1}\" cy=\"{y:.1}\" r=\"{radius:.1}\" fill=\"#234\"/><text x=\"{x:.1}\" y=\"{baseline:.1}\" fill=\"white\">{id}</text>"
        )?;
    }
    writeln!(out, "</svg>")
}
