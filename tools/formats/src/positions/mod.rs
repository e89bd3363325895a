//! Files of positions: tables, Avrora's topologies and Cooja's simulations.

mod columns;
mod degrees;
mod ids;

use std::path::Path;

use bitmote_emulator::tooling::MoteIds;
use bitmote_emulator::{MoteId, Point};

use crate::cooja::{self, Simulation};
use crate::files::Source;
use crate::{Failure, Supervisor};

const MAX_FILE_MEGABYTES: u64 = 256;

#[derive(Clone, Debug, PartialEq)]
pub struct Positions {
    /// The points are in order of id, or of line where there are no ids.
    pub points: Vec<Point>,
    /// There is one id for each point, if the file numbers its motes.
    pub ids: Option<MoteIds>,
    /// How far a radio reaches, if the file tells.
    pub range: Option<f64>,
}

pub fn load(path: &Path, supervisor: &Supervisor) -> Result<Positions, Failure> {
    let source = Source::read(path, MAX_FILE_MEGABYTES, supervisor)?;
    if !cooja::is_xml(&source.text) {
        return columns::read(&source);
    }
    let simulation = Simulation::read(&source)?;
    if !simulation.edges.is_empty() {
        source.note("its medium's edges are used only when the file is given as `--links`");
    }
    Ok(simulation.positions)
}

impl Positions {
    /// Sorts the points by id. `ids` has each point's id and line, or is empty.
    pub(crate) fn new(
        source: &Source,
        points: Vec<Point>,
        ids: Vec<(MoteId, usize)>,
    ) -> Result<Self, Failure> {
        if points.is_empty() {
            return Err(source.failure("it holds no positions"));
        } else if ids.is_empty() {
            return Ok(Self { points, ids: None, range: None });
        }
        let mut motes: Vec<_> = ids.into_iter().zip(points).collect();
        motes.sort_by_key(|&(id_and_line, _)| id_and_line);
        for (&((id, earlier), _), &((next, line), _)) in motes.iter().zip(&motes[1..]) {
            if id == next {
                return Err(source.failure_at(
                    line,
                    format_args!("mote {id} is placed twice, here and on line {earlier}"),
                ));
            }
        }
        let (ids, points) = motes.into_iter().map(|((id, _), point)| (id, point)).unzip();
        Ok(Self { points, ids: MoteIds::listed(ids), range: None })
    }
}
