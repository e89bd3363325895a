//! What a sweep is to run: the checked options of every point, and what is measured of each.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use bitmote_emulator::{MoteId, Settings, Ticks};
use bitmote_formats::formula::split_terms;
use bitmote_formats::image::load_image;
use bitmote_formats::{Failure, Supervisor, values};
use bitmote_run::Runner;
use bitmote_run::assertions::variables_named;
use bitmote_run::record::coverage::Coverage;
use bitmote_scenario::file::Parameters;
use bitmote_scenario::resolve::FirmwareCache;
use bitmote_scenario::value::Axis;
use bitmote_scenario::{Key, Located, Motes, Options, Origin, ResolvedScenario, Scenario, Section};

use super::grid::Grid;
use crate::batch::Inputs;

const MAX_POINTS: usize = 100_000;
const MAX_SAMPLES: u64 = 100_000;
/// This marks a name as an option's, where a variable has the same name.
const OPTION_PREFIX: &str = "option.";

/// What an axis changes.
enum Target {
    Parameter,
    /// A key, and what goes before the axis's value.
    Key(&'static Key<Options>, String),
}

pub(super) struct Measure {
    pub name: String,
    /// `None` for a metric.
    pub variable: Option<(MoteId, String)>,
    origin: Origin,
}

pub(super) struct Plan {
    /// The scenario's options, before any axis changes them.
    pub options: Options,
    pub axes: Vec<Axis>,
    pub every: Option<Ticks>,
    pub grid: Grid,
    /// Each point's options. They name the copies of the inputs.
    points: Vec<Options>,
    pub inputs: Inputs,
    /// The files that the points were read from.
    pub files: Vec<PathBuf>,
    /// The images of all points, if their coverage is wanted.
    pub coverage: Option<Coverage>,
    pub measures: Vec<Measure>,
    pub title: String,
    pub firmware: FirmwareCache,
    pub supervisor: Supervisor,
}

impl Plan {
    pub fn new(scenario: &Scenario, wants_coverage: bool, supervisor: &Supervisor) -> Result<Self, Failure> {
        let options = scenario.options();
        let axes: Vec<_> = options.vary.iter().map(|axis| Axis::clone(axis)).collect();
        let grid = Grid { sides: axes.iter().map(|axis| axis.values.len()).collect() };
        if let Some(axis) = options.vary.last().filter(|_| grid.points() > MAX_POINTS) {
            return Err(axis.fail(format_args!("a sweep has at most {MAX_POINTS} points")));
        }
        let targets = options
            .vary
            .iter()
            .map(|axis| target(axis, scenario, &options).map_err(|cause| axis.fail(cause)));
        let targets = targets.collect::<Result<Vec<_>, _>>()?;
        let mut plan = Self {
            measures: measures(&options)?,
            every: options.every.as_deref().copied(),
            options,
            axes,
            grid,
            points: Vec::new(),
            inputs: Inputs::default(),
            files: Vec::new(),
            coverage: wants_coverage.then(Coverage::default),
            title: scenario.title(),
            firmware: FirmwareCache::default(),
            supervisor: supervisor.clone(),
        };
        for point in 0..plan.grid.points() {
            let resolved = plan.vary(scenario, &targets, point).and_then(|options| plan.complete(options));
            let resolved = resolved.map_err(|failure| plan.failure_at(point, failure))?;
            plan.points.push(plan.inputs.take(&resolved)?);
            let new_files: Vec<_> =
                resolved.inputs.iter().filter(|file| !plan.files.contains(file)).collect();
            plan.files.extend(new_files.into_iter().cloned());
            if let Some(coverage) = &mut plan.coverage {
                resolved.topology.ids.iter().for_each(|id| coverage.add_image(resolved.firmware(id)));
            }
        }
        Ok(plan)
    }

    /// The scenario's options with the values of one point.
    fn vary(&self, scenario: &Scenario, targets: &[Target], point: usize) -> Result<Options, Failure> {
        let chosen = || self.options.vary.iter().zip(targets).zip(self.values(point));
        let parameters = chosen().filter(|((_, target), _)| matches!(target, Target::Parameter));
        let parameters: Parameters =
            parameters.map(|((axis, _), value)| (axis.name.clone(), value.into())).collect();
        let mut options = match self.options.vary.first().filter(|_| !parameters.is_empty()) {
            Some(axis) => scenario.with_parameters(parameters, &axis.origin)?.options(),
            None => self.options.clone(),
        };
        for ((axis, target), value) in chosen() {
            let Target::Key(key, lead) = target else { continue };
            let mut change = Options::default();
            let values =
                if key.section == Section::Images { value.split(',').collect() } else { vec![value] };
            values
                .iter()
                .try_for_each(|value| key.add_text(&mut change, &format!("{lead}{value}"), &axis.origin))?;
            if let Origin::File { file: scenario, .. } = &axis.origin {
                // Released scenarios may count other varied files from the working folder.
                change.visit_files(|file| {
                    if key.name == "board" || !file.exists() {
                        *file = Path::new(&**scenario).with_file_name(&*file);
                    }
                });
            }
            options = change.over(options);
        }
        Ok(options)
    }

    /// Adds what is measured, and sees that the options can be run.
    fn complete(&self, mut options: Options) -> Result<ResolvedScenario, Failure> {
        let metrics = metric_names(&options);
        let formulas = self
            .measures
            .iter()
            .filter(|measure| measure.variable.is_none() && !metrics.contains(&*measure.name));
        let as_metric = |measure: &Measure| Located {
            value: format!("{0}={0}", measure.name),
            origin: measure.origin.clone(),
        };
        options.metric.extend(formulas.map(as_metric).collect::<Vec<_>>());
        if let Some(every) = &self.options.every
            && options.duration.as_deref().is_none_or(|duration| duration.0 / every.0 > MAX_SAMPLES)
        {
            let key = every.origin.name("for");
            return Err(every.fail(format_args!("it needs a {key} of at most {MAX_SAMPLES} times as long")));
        }
        let scenario = ResolvedScenario::new(options, &self.firmware, &self.supervisor)?;
        let runner = Runner::of(&scenario, &self.supervisor)?;
        for Measure { variable, origin, .. } in &self.measures {
            let Some((id, symbol)) = variable else { continue };
            let ids = Motes::One(*id).ids(runner.network().ids());
            ids.and_then(|ids| variables_named(runner.network(), ids, symbol))
                .map_err(|cause| origin.fail(cause))?;
        }
        Ok(scenario)
    }

    /// A point's value on each axis.
    pub fn values(&self, point: usize) -> impl Iterator<Item = &str> {
        self.axes.iter().enumerate().map(move |(index, axis)| &*axis.values[self.grid.index(point, index)])
    }

    /// A text such as `p=0.3, s=1`, without the first `skipped` axes.
    pub fn label(&self, point: usize, skipped: usize) -> String {
        let pairs = self.axes.iter().zip(self.values(point)).skip(skipped);
        pairs.map(|(axis, value)| format!("{}={value}", axis.name)).collect::<Vec<_>>().join(", ")
    }

    pub fn failure_at(&self, point: usize, failure: Failure) -> Failure {
        match self.label(point, 0) {
            label if label.is_empty() => failure,
            label => failure.noting(format_args!("with {label}")),
        }
    }

    /// Every point has the same seeds, so that points differ by chance as little as they can.
    pub fn seed(&self, point: usize, run: u32) -> u64 {
        self.points[point]
            .seed
            .as_deref()
            .copied()
            .unwrap_or(Settings::default().seed)
            .wrapping_add(run.into())
    }

    fn has_new_layouts(&self) -> bool {
        self.options.new_layout.as_deref() == Some(&true)
    }

    pub fn options_of(&self, point: usize, run: u32) -> Options {
        let mut options = self.points[point].clone();
        let first_layout = options.layout_seed.as_deref().copied().unwrap_or(self.seed(point, 0));
        let layout = if self.has_new_layouts() { run } else { 0 };
        options.layout_seed = Some(Located::call("layout_seed", first_layout.wrapping_add(layout.into())));
        options.seed = Some(Located::call("seed", self.seed(point, run)));
        options
    }

    /// A hash of all that decides what the runs give.
    pub fn fingerprint(&self) -> u64 {
        let measures: Vec<_> = self.measures.iter().map(|measure| &measure.name).collect();
        let settings = serde_json::json!([measures, self.every.map(|every| every.0), self.has_new_layouts()])
            .to_string();
        xxhash_rust::xxh3::xxh3_64_with_seed(settings.as_bytes(), self.inputs.fingerprint(&self.points))
    }
}

/// An axis's name is a parameter's, or else a variable's, or else a key's.
fn target(axis: &Axis, scenario: &Scenario, options: &Options) -> Result<Target, String> {
    let (mote, name) = values::for_mote(&axis.name)?;
    if mote.is_none() && scenario.has_parameter(name) {
        return Ok(Target::Parameter);
    }
    let is_variable = || {
        let mut images = options.images.iter().filter_map(|image| load_image(&image.value).ok());
        images.any(|image| image.variable(name).is_ok())
    };
    let key_of = |name: &str| Options::key(name, |key| key.section != Section::Sweep, &[]);
    Ok(
        match key_of(&name.trim_start_matches(OPTION_PREFIX).replace('-', "_"))
            .ok()
            .filter(|_| !is_variable())
        {
            Some(key) => {
                Target::Key(key, mote.map(|id| format!("{id}{}", key.id_separator())).unwrap_or_default())
            }
            None => Target::Key(key_of("set")?, format!("{}=", axis.name)),
        },
    )
}

fn metric_names(options: &Options) -> BTreeSet<&str> {
    options.metric.iter().filter_map(|metric| Some(metric.split_once('=')?.0.trim())).collect()
}

/// Splits a list at the commas that are in no brackets.
pub(super) fn split_list(text: &str) -> impl Iterator<Item = &str> {
    let mut depth = 0;
    let parts = text.split(move |character| {
        depth += i32::from(character == '(') - i32::from(character == ')');
        character == ',' && depth == 0
    });
    parts.map(str::trim)
}

/// The measures that were asked for, then the scenario's metrics, then the terms of the cost and of derived
/// columns.
fn measures(options: &Options) -> Result<Vec<Measure>, Failure> {
    let (metrics, unasked) = (metric_names(options), Origin::Call("measure"));
    let asked =
        options.measure.iter().flat_map(|list| split_list(list).map(|name| (name.to_string(), &list.origin)));
    let formulas = options.cost.iter().chain(&options.derive);
    let terms =
        formulas.flat_map(|text| split_terms(text).1.into_iter().map(|term| (term.name(), &text.origin)));
    let mut measures: Vec<Measure> = Vec::new();
    for (name, origin) in asked.chain(metrics.iter().map(|name| (name.to_string(), &unasked))).chain(terms) {
        let hint = "expected ID:SYMBOL, a metric's name, or a formula such as sum(SYMBOL)";
        // Two colons are within a C++ name.
        let of_one_mote = name.split_once(':').filter(|(_, symbol)| !symbol.starts_with(':'));
        let variable = match of_one_mote.filter(|_| !metrics.contains(&*name)) {
            Some((id, symbol)) => Some(values::mote_id(id).map(|id| (id, symbol.trim().into()))),
            None if name.is_empty() || name.contains('=') => Some(Err("this is no measure".into())),
            None => None,
        };
        let variable = variable.transpose().map_err(|cause| origin.fail(format_args!("{cause}; {hint}")))?;
        if measures.iter().all(|known| known.name != name) {
            measures.push(Measure { name, variable, origin: origin.clone() });
        }
    }
    if measures.is_empty() {
        let usual = ["sum(packets_sent)", "sum(packets_received)"];
        measures.extend(usual.map(|name| Measure {
            name: name.into(),
            variable: None,
            origin: unasked.clone(),
        }));
    }
    Ok(measures)
}
