//! `bitmote links`: writes or draws the links that a run would have.

mod drawing;

use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

use bitmote_emulator::{Settings, Tick, Ticks};
use bitmote_formats::files::Outputs;
use bitmote_formats::links::Chains;
use bitmote_formats::{Failure, Supervisor};
use bitmote_scenario::topology::Topology;
use bitmote_scenario::{Located, Options};

use crate::terminal::finish_printing;

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Form {
    BitErrorRates,
    Drawing,
    Positions,
}

pub(crate) struct LinksJob {
    pub options: Options,
    pub motes: Option<usize>,
    /// The time of the positions.
    pub at: Option<Ticks>,
    pub out: Option<PathBuf>,
}

pub(crate) fn learn(
    log: &Path,
    bin: Option<f64>,
    out: Option<&Path>,
    supervisor: &Supervisor,
) -> Result<(), Failure> {
    let chains = Chains::learn(log, bin, supervisor)?;
    publish(out, &[log.into()], |out| chains.write(out))
}

pub(crate) fn write(form: Form, job: LinksJob, supervisor: &Supervisor) -> Result<(), Failure> {
    let LinksJob { mut options, motes, at, out } = job;
    let unknown = || Failure::at("--motes", "say how many motes there are");
    let topology = Topology::new(&options, supervisor, |places| motes.or(places).ok_or_else(unknown))?;
    let (ids, inputs) = (&topology.ids, options.files());
    let points = topology.places_at(&options, Tick(0) + at.unwrap_or_default())?;
    if form == Form::Positions {
        let nowhere = || Failure::new("these motes stand nowhere; give --grid, --layout or --positions");
        let points = points.ok_or_else(nowhere)?;
        return publish(out.as_deref(), &inputs, |out| {
            writeln!(out, "id,x,y,z")?;
            ids.iter().zip(points).try_for_each(|(id, [x, y, z])| writeln!(out, "{id},{x},{y},{z}"))
        });
    } else if at.is_some() {
        return Err(Failure::at("--at", "links are given as they are at the start; only positions take it"));
    }
    let mut settings = Settings::default();
    options.duration = Some(Located::call("for", Ticks(0)));
    topology.connect(&options, &mut settings)?;
    if !settings.link_changes.is_empty() {
        supervisor.note("these links change during a run; they are given as they are before any change");
    }
    let links = ids.iter().flat_map(|from| settings.graph.links_from(from, ids.span()));
    let mut links = links
        .filter(|link| ids.contains(link.to) && options.model().is_none_or(|model| model.is_heard(link)));
    publish(out.as_deref(), &inputs, |out| match form {
        Form::Drawing => {
            drawing::draw(out, ids, &points.unwrap_or_else(|| drawing::circle(ids.len())), links)
        }
        _ => links.try_for_each(|link| writeln!(out, "{}:{}:{}", link.from, link.to, link.bit_error_rate)),
    })
}

fn publish(
    path: Option<&Path>,
    inputs: &[PathBuf],
    write: impl FnOnce(&mut dyn Write) -> io::Result<()>,
) -> Result<(), Failure> {
    if let Some(path) = path {
        return Outputs::new(inputs).write(path, |out| write(out));
    }
    let mut out = BufWriter::new(io::stdout());
    finish_printing(write(&mut out).and_then(|()| out.flush()))
}
