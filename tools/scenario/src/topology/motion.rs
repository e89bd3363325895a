//! Where motes are as time passes: moved by hand, or wandering between random waypoints.

use std::collections::BTreeMap;
use std::fmt;
use std::str::FromStr;

use bitmote_emulator::tooling::{Key, MoteIds};
use bitmote_emulator::{MoteId, Point, Tick, Ticks};
use bitmote_formats::values;

/// No leg takes fewer seconds than this, so that time always passes on a walk.
const SHORTEST_LEG: f64 = 1e-3;

#[derive(Clone, Copy, Debug)]
pub struct Move {
    pub mote: MoteId,
    pub at: Tick,
    pub to: Point,
}

impl FromStr for Move {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let malformed = "expected ID=X,Y[,Z]@TIME, as in 3=10,2.5@30s";
        let (mote, (place, at)) = text
            .split_once('=')
            .and_then(|(mote, rest)| Some((mote, rest.split_once('@')?)))
            .ok_or(malformed)?;
        let to = match place.split(',').map(values::number).collect::<Result<Vec<_>, _>>()?[..] {
            [x, y] => [x, y, 0.0],
            [x, y, z] => [x, y, z],
            _ => return Err(malformed.into()),
        };
        Ok(Self { mote: values::mote_id(mote)?, at: Tick(0) + values::time(at)?, to })
    }
}

impl fmt::Display for Move {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let [x, y, z] = self.to;
        let z = if z == 0.0 { String::new() } else { format!(",{z:?}") };
        write!(f, "{}={x:?},{y:?}{z}@{}ticks", self.mote, self.at.0)
    }
}

/// Speeds are distances a second.
#[derive(Clone, Copy, Debug)]
pub struct Waypoints {
    speeds: [f64; 2],
    pause: Ticks,
}

impl FromStr for Waypoints {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let (speeds, pause) = text.split_once(',').unwrap_or((text, "0s"));
        let (least, most) = speeds.split_once("..").unwrap_or((speeds, speeds));
        Ok(Self { speeds: [values::positive(least)?, values::positive(most)?], pause: values::time(pause)? })
    }
}

/// A stay and then a straight walk. Times are in seconds.
#[derive(Clone, Copy)]
struct Leg {
    number: u64,
    ends: [Point; 2],
    times: [f64; 2],
}

#[derive(Clone)]
pub struct Motion {
    ids: MoteIds,
    legs: Vec<Leg>,
    /// The moves that are still to come, by tick and mote.
    moves: BTreeMap<(Tick, MoteId), Point>,
    waypoints: Option<Waypoints>,
    corners: [Point; 2],
    key: Key,
}

impl Motion {
    /// Waypoints lie in the box that holds the starting places.
    pub(super) fn new(start: &[Point], ids: &MoteIds, waypoints: Option<Waypoints>, seed: u64) -> Self {
        let corner = |pick: fn(f64, f64) -> f64| {
            [0, 1, 2].map(|axis| start.iter().map(|point| point[axis]).reduce(pick).unwrap_or(0.0))
        };
        let legs = start.iter().map(|&point| Leg { number: 0, ends: [point; 2], times: [0.0; 2] }).collect();
        Self {
            ids: ids.clone(),
            legs,
            moves: BTreeMap::new(),
            waypoints,
            corners: [corner(f64::min), corner(f64::max)],
            key: Key::new(seed, "waypoints"),
        }
    }

    pub(super) fn ids(&self) -> &MoteIds {
        &self.ids
    }

    /// The move replaces any other of that mote at that tick.
    pub fn add(&mut self, step: &Move) {
        self.moves.insert((step.at, step.mote), step.to);
    }

    pub(super) fn next_move(&self) -> Tick {
        self.moves.keys().next().map_or(Tick::NEVER, |&(at, _)| at)
    }

    /// Each mote's place, in order of id. `tick` must not be before that of the last call.
    pub fn places_at(&mut self, tick: Tick) -> Vec<Point> {
        while let Some(entry) = self.moves.first_entry().filter(|entry| entry.key().0 <= tick) {
            let ((at, mote), to) = entry.remove_entry();
            if let Some(index) = self.ids.index_of(mote) {
                self.legs[index] = Leg { number: at.0, ends: [to; 2], times: [at.seconds(); 2] };
            }
        }
        (0..self.legs.len()).map(|index| self.place_of(index, tick.seconds())).collect()
    }

    fn place_of(&mut self, index: usize, now: f64) -> Point {
        let between = |[a, b]: [Point; 2], shares: [f64; 3]| {
            [0, 1, 2].map(|axis| a[axis] + (b[axis] - a[axis]) * shares[axis])
        };
        let (id, leg) = (self.ids.id_at(index), &mut self.legs[index]);
        while let Some(Waypoints { speeds: [least, most], pause }) =
            self.waypoints.filter(|_| leg.times[1] < now)
        {
            let draw = |index| self.key.with(id.into()).with(leg.number).with(index).uniform();
            let ends = [leg.ends[1], between(self.corners, [0, 1, 2].map(draw))];
            let length = (0..3).map(|axis| (ends[1][axis] - ends[0][axis]).powi(2)).sum::<f64>().sqrt();
            let start = leg.times[1] + if leg.ends[0] == leg.ends[1] { 0.0 } else { Tick(pause.0).seconds() };
            *leg = Leg {
                number: leg.number + 1,
                ends,
                times: [start, start + (length / (least + (most - least) * draw(3))).max(SHORTEST_LEG)],
            };
        }
        between(
            leg.ends,
            [((now - leg.times[0]) / (leg.times[1] - leg.times[0]).max(SHORTEST_LEG)).clamp(0.0, 1.0); 3],
        )
    }
}
