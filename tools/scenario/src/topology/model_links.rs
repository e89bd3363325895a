//! The links that a radio model gives to motes as they move.
//!
//! The links are worked out in frames: at the start, at each move, and every period if there is one.

use bitmote_emulator::tooling::LinkTracker;
use bitmote_emulator::{Graph, GraphError, LinkChange, RadioModel, Settings, Tick, Ticks};
use bitmote_formats::Failure;

use super::model::BuiltModel;
use super::motion::{Motion, Move};
use crate::Origin;

pub struct ModelLinks {
    model: BuiltModel,
    /// The motion from the start, with all moves.
    motion: Motion,
    seed: u64,
    /// The period, and how many of them the run has.
    periods: Option<(Ticks, u64)>,
    /// The key to blame for too many links.
    origin: Option<Origin>,
    /// This stands just before the latest move that was added, and has the changes from that move on.
    latest: Option<(Cursor, Vec<LinkChange>)>,
}

/// How one more move alters the changes of the links.
pub struct Amendment {
    pub withdrawn: Vec<LinkChange>,
    pub added: Vec<LinkChange>,
}

/// The state of the model and of the motes after some frame.
#[derive(Clone)]
struct Cursor {
    model: BuiltModel,
    motion: Motion,
    tracker: LinkTracker,
    periods: Option<(Ticks, u64)>,
    frame: Tick,
}

impl Cursor {
    fn next_frame(&self) -> Tick {
        let periodic = self.periods.filter(|&(period, count)| self.frame.0 / period.0 < count);
        let periodic = periodic.map(|(period, _)| Tick((self.frame.0 / period.0 + 1) * period.0));
        periodic.unwrap_or(Tick::NEVER).min(self.motion.next_move())
    }

    /// Goes through the frames before `end`, and returns their changes.
    fn advance(&mut self, end: Tick) -> Result<Vec<LinkChange>, GraphError> {
        let mut changes = Vec::new();
        while self.next_frame() < end {
            self.frame = self.next_frame();
            let places = self.motion.places_at(self.frame);
            self.tracker.step(self.model.as_model(), self.frame, places, &mut changes)?;
        }
        Ok(changes)
    }
}

impl ModelLinks {
    pub(super) fn new(
        model: BuiltModel,
        motion: Motion,
        seed: u64,
        periods: Option<(Ticks, u64)>,
        origin: Option<Origin>,
    ) -> Self {
        Self { model, motion, seed, periods, origin, latest: None }
    }

    fn blame(&self, error: GraphError) -> Failure {
        self.origin.as_ref().map_or_else(|| Failure::new(&error), |origin| origin.fail(&error))
    }

    fn first_frame(&self) -> Result<(Cursor, Graph), GraphError> {
        let (mut model, mut motion) = (self.model.clone(), self.motion.clone());
        let places = motion.places_at(Tick(0));
        let (tracker, graph) =
            LinkTracker::start(model.as_model(), motion.ids().clone(), self.seed, Tick(0), places)?;
        Ok((Cursor { model, motion, tracker, periods: self.periods, frame: Tick(0) }, graph))
    }

    /// Sets the graph, all its changes, and the rule of reception.
    pub fn plan(&self, settings: &mut Settings) -> Result<(), Failure> {
        let (mut cursor, graph) = self.first_frame().map_err(|error| self.blame(error))?;
        settings.link_changes = cursor.advance(Tick::NEVER).map_err(|error| self.blame(error))?;
        (settings.graph, settings.reception) = (graph, RadioModel::reception(cursor.model.as_model()));
        Ok(())
    }

    /// Adds a move. Its cost does not grow with the moves before it, if they came in order of time.
    /// Returns `None` for a move at the very start, which alters the graph itself: [`Self::plan`] gives that.
    pub fn add_move(&mut self, step: &Move) -> Result<Option<Amendment>, Failure> {
        let latest = self.latest.take().filter(|(cursor, _)| cursor.frame < step.at);
        let amendment = (step.at > Tick(0)).then(|| self.amend(latest, step)).transpose();
        self.motion.add(step);
        amendment.map_err(|error| self.blame(error))
    }

    fn amend(
        &mut self,
        latest: Option<(Cursor, Vec<LinkChange>)>,
        step: &Move,
    ) -> Result<Amendment, GraphError> {
        let (mut cursor, known) = match latest {
            Some((cursor, changes)) => (cursor, Some(changes)),
            None => (self.first_frame()?.0, None),
        };
        cursor.advance(step.at)?;
        let mut withdrawn = known.map_or_else(|| cursor.clone().advance(Tick::NEVER), Ok)?;
        withdrawn.retain(|change| change.at() >= step.at);
        cursor.motion.add(step);
        let added = cursor.clone().advance(Tick::NEVER)?;
        self.latest = Some((cursor, added.clone()));
        Ok(Amendment { withdrawn, added })
    }
}
