//! The pairs of points within reach of each other, in time proportional to their number.

use std::collections::HashMap;

use crate::{MoteId, Point};

/// A margin, so that rounding cannot separate two motes that are exactly in range.
const ROUNDING: f64 = 1.0 + 1e-9;

pub(crate) struct Neighbours<'a> {
    points: &'a [Point],
    reach: f64,
    /// The points in each cube whose side is the reach.
    cubes: HashMap<[i64; 3], Vec<MoteId>>,
}

impl<'a> Neighbours<'a> {
    pub fn new(points: &'a [Point], reach: f64) -> Self {
        let mut near = Self { points, reach, cubes: HashMap::new() };
        for (id, point) in (0..).zip(points) {
            near.cubes.entry(near.cube_of(point)).or_default().push(id);
        }
        near
    }

    fn cube_of(&self, point: &Point) -> [i64; 3] {
        point.map(|along| (along / (self.reach * ROUNDING).max(1e-9)).floor().clamp(-1e18, 1e18) as i64)
    }

    fn around(&self, [x, y, z]: [i64; 3]) -> impl Iterator<Item = &Vec<MoteId>> {
        (0..27).filter_map(move |step| {
            self.cubes.get(&[x + step % 3 - 1, y + step / 3 % 3 - 1, z + step / 9 - 1])
        })
    }

    /// How many distances [`Self::pairs`] has to work out.
    pub fn candidates(&self) -> usize {
        self.cubes.iter().map(|(&cube, own)| own.len() * self.around(cube).map(Vec::len).sum::<usize>()).sum()
    }

    /// Each ordered pair, with its distance.
    pub fn pairs(&self) -> impl Iterator<Item = (MoteId, MoteId, f64)> {
        (0..).zip(self.points).flat_map(move |(from, point)| {
            let others = self.around(self.cube_of(point)).flatten().filter(move |&&to| to != from);
            others.filter_map(move |&to| {
                Some((from, to, distance_within(self.reach, point, &self.points[to as usize])?))
            })
        })
    }
}

pub(crate) fn distance_within(reach: f64, one: &Point, other: &Point) -> Option<f64> {
    let distance = one.iter().zip(other).map(|(a, b)| (a - b) * (a - b)).sum::<f64>().sqrt();
    (distance <= reach * ROUNDING).then_some(distance)
}
