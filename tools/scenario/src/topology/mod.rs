//! Who hears whom: from a link file, or from where motes stand and a model of the radio.

mod layout;
mod markov;
mod model;
mod model_links;
mod motion;
mod prowler;

use bitmote_emulator::tooling::MoteIds;
use bitmote_emulator::{Graph, Network, Point, Settings, Tick, Ticks};
use bitmote_formats::links::{self, Chains};
use bitmote_formats::positions::{self, Positions};
use bitmote_formats::{Failure, Supervisor};
pub use layout::Layout;
pub use model::Model;
pub use model_links::{Amendment, ModelLinks};
pub use motion::{Motion, Move, Waypoints};

use crate::motes::index_of;
use crate::{Options, Origin};

/// A disc's range, in spacings.
const DEFAULT_RANGE: f64 = 1.5;
const DEFAULT_PERIOD: Ticks = Ticks::from_seconds(1);
/// The limit on motes times the ticks at which their links are worked out, which is done before the run.
const MAX_PLACINGS: u64 = 50_000_000;

/// The motes' ids, and where the motes stand at the start.
pub struct Topology {
    pub ids: MoteIds,
    seed: u64,
    start: Option<Vec<Point>>,
    /// The range that the file of positions states.
    stated_range: Option<f64>,
    supervisor: Supervisor,
}

impl Topology {
    /// `count` is told how many places the grid or the file of positions has, and says how many motes there are.
    pub fn new(
        options: &Options,
        supervisor: &Supervisor,
        count: impl FnOnce(Option<usize>) -> Result<usize, Failure>,
    ) -> Result<Self, Failure> {
        check_layout(options)?;
        let listed = options.positions.as_ref().map(|path| positions::load(path, supervisor)).transpose()?;
        let of_file = listed.as_ref().zip(options.positions.as_ref());
        let of_file = of_file.map(|(listed, path)| (listed.points.len(), &path.origin));
        let places = of_file.or(options.grid.as_ref().map(|grid| (grid.places(), &grid.origin)));
        let motes = count(places.map(|(places, _)| places))?;
        if !(1..=Network::MAX_MOTES).contains(&motes) {
            let cause = format!("a network has from 1 to {} motes, not {motes}", Network::MAX_MOTES);
            let origin =
                options.motes.first().map(|count| &count.origin).or(places.map(|(_, origin)| origin));
            return Err(origin.map_or_else(|| Failure::new(&cause), |origin| origin.fail(&cause)));
        } else if let Some((places, origin)) = places.filter(|&(places, _)| places != motes) {
            let key = origin.name("motes");
            return Err(
                origin.fail(format_args!("it has {places} places, but there are {motes} motes; see {key}"))
            );
        }
        let ids = choose_ids(options, listed.as_ref(), motes)?;
        let seed = options.seed.as_deref().copied().unwrap_or(Settings::default().seed);
        let stated_range = listed.as_ref().and_then(|listed| listed.range);
        let start = listed.map(|listed| listed.points).or_else(|| layout::place(options, &ids, seed));
        Ok(Self { ids, seed, start, stated_range, supervisor: supervisor.clone() })
    }

    pub fn seed(&self) -> u64 {
        self.seed
    }

    /// Returns `None` if the motes stand nowhere.
    pub fn motion(&self, options: &Options) -> Result<Option<Motion>, Failure> {
        let waypoints = options.waypoint.as_ref().map(|waypoints| *waypoints.value);
        let mut motion = self.start.as_ref().map(|start| Motion::new(start, &self.ids, waypoints, self.seed));
        for step in &options.moves {
            index_of(&self.ids, step.mote).map_err(|cause| step.fail(cause))?;
            motion.iter_mut().for_each(|motion| motion.add(&step.value));
        }
        Ok(motion)
    }

    /// Puts the links into `settings`, with their changes up to the end of the run.
    pub fn connect(&self, options: &Options, settings: &mut Settings) -> Result<(), Failure> {
        check_links(options, self.start.is_some())?;
        let ber = options.ber.as_deref().copied().unwrap_or(0.0);
        settings.link_changes.clear();
        if let Some(path) = &options.links {
            let noise = options.noise.as_ref().map(|path| path.as_path());
            let links = links::load(path, noise, &self.ids, &self.supervisor)?;
            (settings.graph, settings.link_changes) = (links.graph, links.changes);
        } else if let Some(grid) = options.grid.as_ref().filter(|_| self.is_plain_grid(options)) {
            let graph = Graph::grid(grid.rows, grid.columns, self.range_of(options, Model::Disc)?, ber);
            settings.graph = graph.map_err(|error| grid.fail(error))?;
        } else if let Some(links) = self.model_links(options)? {
            links.plan(settings)?;
        } else {
            settings.graph = Graph::cell(ber).map_err(Failure::new)?;
        }
        for link in &options.link {
            [link.from, link.to]
                .iter()
                .try_for_each(|&id| index_of(&self.ids, id).map(drop))
                .map_err(|cause| link.fail(cause))?;
            settings.link_changes.push(link.change());
        }
        Ok(())
    }

    /// The links of such a grid follow from a rule, and need no list.
    fn is_plain_grid(&self, options: &Options) -> bool {
        let Options { layout, spacing, model, .. } = options;
        layout.is_none()
            && spacing.is_none()
            && model.is_none()
            && !options.has_motion()
            && self.ids.are_indices()
    }

    /// Returns `None` if the motes stand nowhere, or if a file gives the links.
    pub fn model_links(&self, options: &Options) -> Result<Option<ModelLinks>, Failure> {
        let Some(motion) = self.motion(options)?.filter(|_| options.links.is_none()) else { return Ok(None) };
        let model = options.model().unwrap_or(Model::Disc);
        if let Some(ber) = options.ber.as_ref().filter(|_| model != Model::Disc) {
            return Err(ber.fail("this model sets each link's own"));
        }
        let load_chains = || {
            options
                .learned
                .as_ref()
                .map_or(Ok(Chains::synthetic()), |path| Chains::load(path, &self.supervisor))
        };
        let mut chains = (model == Model::Markov).then(load_chains).transpose()?;
        let chosen_period = options.link_period.as_deref().copied();
        let mut period =
            options.waypoint.as_ref().map(|walk| (chosen_period.unwrap_or(DEFAULT_PERIOD), &walk.origin));
        if let Some((chains, model)) = chains.as_mut().zip(options.model.as_ref()) {
            chains.period = chosen_period.unwrap_or(chains.period);
            period = period.or(Some((chains.period, &model.origin)));
        }
        let periods =
            period.map(|(period, origin)| Ok((period, self.count_periods(options, period, origin)?)));
        let ber = options.ber.as_deref().copied().unwrap_or(0.0);
        let model = model.build(self.range_of(options, model)?, ber, chains);
        let origin = options.model.as_ref().map(|model| model.origin.clone());
        let origin = origin.or(options.range.as_ref().map(|range| range.origin.clone()));
        Ok(Some(ModelLinks::new(model, motion, self.seed, periods.transpose()?, origin)))
    }

    /// `origin` is that of the key which makes the links keep changing.
    fn count_periods(&self, options: &Options, period: Ticks, origin: &Origin) -> Result<u64, Failure> {
        let endless = || origin.fail(format_args!("links that keep changing need {}", origin.name("for")));
        let periods = options.duration.as_ref().ok_or_else(endless)?.0 / period.0;
        if periods.saturating_mul(self.ids.len() as u64) > MAX_PLACINGS {
            let origin = options.link_period.as_ref().map_or(origin, |period| &period.origin);
            let key = origin.name("link_period");
            return Err(origin.fail(format_args!(
                "motes times periods may be at most {MAX_PLACINGS}; give a longer {key}"
            )));
        }
        Ok(periods)
    }

    fn range_of(&self, options: &Options, model: Model) -> Result<f64, Failure> {
        let random = options.layout.as_ref().filter(|layout| matches!(layout.value, Layout::Random { .. }));
        let irregular =
            options.positions.as_ref().map(|path| &path.origin).or(random.map(|layout| &layout.origin));
        match (&options.range, irregular) {
            (Some(range), _) if !model.has_range() => Err(range.fail("this model has its own")),
            (Some(range), _) if range.value < 0.0 => Err(range.fail("a range is a distance of 0 or more")),
            (Some(range), _) => Ok(range.value),
            (None, _) if !model.has_range() => Ok(0.0),
            (None, None) => Ok(DEFAULT_RANGE * options.spacing.as_deref().copied().unwrap_or(1.0)),
            (None, Some(origin)) => self.stated_range.ok_or_else(|| {
                let key = origin.name("range");
                origin.fail(format_args!("these positions have no spacing to take a range from; give {key}"))
            }),
        }
    }

    /// Where the motes stand at a tick, in order of id.
    pub fn places_at(&self, options: &Options, at: Tick) -> Result<Option<Vec<Point>>, Failure> {
        Ok(self.motion(options)?.map(|mut motion| motion.places_at(at)))
    }
}

fn check_layout(Options { layout, grid, .. }: &Options) -> Result<(), Failure> {
    let Some(layout) = layout else { return Ok(()) };
    let key = layout.origin.name("grid");
    match (layout.value == Layout::Hexagonal, grid.is_some()) {
        (true, false) => Err(layout.fail(format_args!("hex takes its rows and columns from {key}"))),
        (false, true) => Err(layout.fail(format_args!("only hex goes with {key}"))),
        _ => Ok(()),
    }
}

/// Refuses the keys that would have no effect on the links.
fn check_links(options: &Options, has_places: bool) -> Result<(), Failure> {
    let has_file = options.links.is_some();
    let of_places = [
        options.moves.first().map(|step| &step.origin),
        options.waypoint.as_ref().map(|walk| &walk.origin),
        options.range.as_ref().map(|range| &range.origin),
        options.model.as_ref().map(|model| &model.origin),
        options.spacing.as_ref().filter(|_| !has_file).map(|spacing| &spacing.origin),
    ];
    if let Some(learned) = options.learned.as_ref().filter(|_| options.model() != Some(Model::Markov)) {
        Err(learned.fail(format_args!("it needs {} markov", learned.origin.name("model"))))
    } else if let Some(ber) = options.ber.as_ref().filter(|_| has_file) {
        Err(ber.fail("the link file sets each link's own"))
    } else if let Some(noise) = options.noise.as_ref().filter(|_| !has_file) {
        Err(noise.fail(format_args!("it needs a gain file, given with {}", noise.origin.name("links"))))
    } else if let Some(origin) = of_places.into_iter().flatten().find(|_| has_file || !has_places) {
        let [grid, layout, positions, links] =
            ["grid", "layout", "positions", "links"].map(|key| origin.name(key));
        Err(origin.fail(format_args!("it needs {grid}, {layout} or {positions}, and no {links}")))
    } else {
        Ok(())
    }
}

fn choose_ids(options: &Options, listed: Option<&Positions>, motes: usize) -> Result<MoteIds, Failure> {
    match (listed.and_then(|listed| listed.ids.as_ref()), &options.first_id) {
        (Some(ids), Some(first)) if ids.span().start != first.value => {
            Err(first.fail(format_args!("the file of positions already numbers the motes {ids}")))
        }
        (Some(ids), _) => Ok(ids.clone()),
        (None, first) => {
            MoteIds::counting_from(first.as_deref().copied().unwrap_or(0), motes).ok_or_else(|| {
                let cause = format!("the last mote's id would be above {}", MoteIds::MAX);
                first.as_ref().map_or_else(|| Failure::new(&cause), |first| first.fail(&cause))
            })
        }
    }
}
