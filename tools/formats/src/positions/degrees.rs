//! Longitudes and latitudes, which become metres on a plane.

use bitmote_emulator::Point;

use crate::Failure;
use crate::files::Source;

/// WGS 84 gives the equator's radius in metres, and the square of the eccentricity.
const RADIUS: f64 = 6_378_137.0;
const ECCENTRICITY_SQUARED: f64 = 6.694_379_990_14e-3;

/// The scale is true at the middle latitude, which suits a site of some kilometres.
pub(super) fn project(
    source: &Source,
    points: &mut [Point],
    lines: impl Iterator<Item = usize>,
) -> Result<(), Failure> {
    if let Some((_, line)) =
        points.iter().zip(lines).find(|([lon, lat, _], _)| lat.abs() > 90.0 || lon.abs() > 360.0)
    {
        return Err(source.failure_at(line, "a latitude is within 90 degrees, and a longitude within 360"));
    }
    let Some(&[first, ..]) = points.first() else { return Ok(()) };
    // A site may straddle the 180th meridian.
    points.iter_mut().for_each(|[lon, ..]| *lon = libm::remainder(*lon - first, 360.0));
    let ((west, _), (south, north)) = (extent(points, 0), extent(points, 1));
    let (sine, cosine) = libm::sincos(south.midpoint(north).to_radians());
    let flattening = 1.0 - ECCENTRICITY_SQUARED * sine * sine;
    let east_radius = RADIUS / flattening.sqrt();
    let north_radius = east_radius * (1.0 - ECCENTRICITY_SQUARED) / flattening;
    let millimetres = |metres: f64| (metres * 1e3).round() / 1e3;
    for [x, y, _] in points {
        *x = millimetres((*x - west).to_radians() * east_radius * cosine);
        *y = millimetres((*y - south).to_radians() * north_radius);
    }
    source.note("longitudes and latitudes become metres east and north of the site's south-west corner");
    Ok(())
}

/// Whether the points lie within a tenth of a degree of each other, and far from the origin.
pub(super) fn seem_geographic(points: &[Point]) -> bool {
    let extents = [0, 1].map(|axis| extent(points, axis));
    extents.iter().any(|(low, high)| high > low)
        && extents.iter().any(|(low, _)| low.abs() > 1.0)
        && extents.iter().all(|(low, high)| high - low < 0.1 && low.abs() <= 180.0)
}

fn extent(points: &[Point], axis: usize) -> (f64, f64) {
    points
        .iter()
        .fold((f64::MAX, f64::MIN), |(low, high), point| (low.min(point[axis]), high.max(point[axis])))
}
