//! Watched variables, followed byte by byte, and `--csv`.

use std::collections::{BTreeMap, VecDeque};
use std::io;
use std::ops::Range;

use bitmote_emulator::tooling::{Probe, ProbeEvent};
use bitmote_emulator::{Event, Memory, MoteId, Network, TICKS_PER_SECOND, Tick};
use bitmote_formats::files::Writer;
use bitmote_formats::text::spreadsheet_cell;
use bitmote_formats::{Failure, values};
use bitmote_scenario::Motes;

use super::Recorder;
use crate::assertions::variables_named;
use crate::observe::{ONE_ASSIGNMENT, probe_event, with_byte};

#[derive(Clone)]
pub(super) struct Variable {
    pub name: String,
    pub addresses: Range<u16>,
    pub value: u64,
}

#[derive(Clone)]
pub(super) struct Watched(pub BTreeMap<MoteId, Vec<Variable>>);

impl Watched {
    pub fn find(names: &[String], network: &Network) -> Result<Self, Failure> {
        let fail = |cause: String| Failure::at("--watch", cause);
        let mut watched = BTreeMap::<_, Vec<Variable>>::new();
        for text in names {
            let (id, name) = values::for_mote(text).map_err(fail)?;
            let ids = Motes::from(id).ids(network.ids()).map_err(fail)?;
            for (id, variable) in variables_named(network, ids, name).map_err(fail)? {
                if variable.symbol().memory != Memory::Ram {
                    return Err(fail(format!("`{name}` is not in RAM")));
                }
                let value = network.mote(id).and_then(|mote| mote.read(&variable).ok()).unwrap_or_default();
                let start = variable.symbol().address as u16;
                let variables = watched.entry(id).or_default();
                if variables.iter().all(|known| known.name != name) {
                    variables.push(Variable {
                        name: name.into(),
                        addresses: start..start + variable.size() as u16,
                        value,
                    });
                }
            }
        }
        Ok(Self(watched))
    }

    pub fn probe(&self, id: MoteId) -> Probe {
        let writes = self.0.get(&id).into_iter().flatten().map(|variable| variable.addresses.clone());
        Probe { writes: writes.collect(), ..Probe::default() }
    }

    /// Applies a write. For each variable that it touches: its index, the byte's index, and its value.
    pub fn apply(&mut self, event: &Event) -> Vec<(usize, u16, u64)> {
        let Some((ProbeEvent::Access { address, is_write: true, value, .. }, _)) = probe_event(event) else {
            return Vec::new();
        };
        let variables = self.0.get_mut(&event.mote).into_iter().flatten().enumerate();
        let touched = variables.filter(|(_, variable)| variable.addresses.contains(&address));
        let write = |(index, variable): (usize, &mut Variable)| {
            let byte = address - variable.addresses.start;
            variable.value = with_byte(variable.value, byte, value);
            (index, byte, variable.value)
        };
        touched.map(write).collect()
    }
}

struct Assignment {
    tick: Tick,
    mote: MoteId,
    variable: usize,
    bytes_written: u8,
    value: u64,
}

pub(super) struct ChangeLog {
    out: csv::Writer<Writer>,
    watched: Watched,
    /// The values in the file so far.
    logged: Watched,
    /// Assignments whose other bytes may still come, in order of their latest write.
    open: VecDeque<Assignment>,
}

impl ChangeLog {
    pub fn new(out: Writer, watched: Watched, now: Tick) -> io::Result<Self> {
        let mut out = csv::Writer::from_writer(out);
        out.write_record(["tick", "seconds", "mote", "variable", "value"])?;
        for (&mote, variables) in &watched.0 {
            variables.iter().try_for_each(|variable| write_row(&mut out, now, mote, variable))?;
        }
        Ok(Self { out, logged: watched.clone(), watched, open: VecDeque::new() })
    }

    fn close_before(&mut self, now: Tick) -> io::Result<()> {
        while let Some(closed) = self.open.pop_front_if(|assignment| assignment.tick + ONE_ASSIGNMENT < now) {
            let Some(variables) = self.logged.0.get_mut(&closed.mote) else { continue };
            if std::mem::replace(&mut variables[closed.variable].value, closed.value) != closed.value {
                write_row(&mut self.out, closed.tick, closed.mote, &variables[closed.variable])?;
            }
        }
        Ok(())
    }
}

fn write_row(out: &mut csv::Writer<Writer>, tick: Tick, mote: MoteId, variable: &Variable) -> io::Result<()> {
    let seconds = format!(
        "{}.{:08}",
        tick.0 / TICKS_PER_SECOND,
        tick.0 % TICKS_PER_SECOND * (100_000_000 / TICKS_PER_SECOND)
    );
    Ok(out.serialize((tick.0, seconds, mote, spreadsheet_cell(&variable.name), variable.value))?)
}

impl Recorder for ChangeLog {
    fn probe(&self, id: MoteId) -> Probe {
        self.watched.probe(id)
    }

    fn take(&mut self, event: &Event) -> io::Result<()> {
        self.close_before(event.tick)?;
        for (variable, byte, value) in self.watched.apply(event) {
            let latest =
                self.open.iter().rposition(|open| (open.mote, open.variable) == (event.mote, variable));
            let continued = latest.filter(|&index| self.open[index].bytes_written >> byte & 1 == 0);
            let earlier_bytes =
                continued.and_then(|index| self.open.remove(index)).map_or(0, |open| open.bytes_written);
            let bytes_written = earlier_bytes | 1 << byte;
            self.open.push_back(Assignment {
                tick: event.tick,
                mote: event.mote,
                variable,
                bytes_written,
                value,
            });
        }
        Ok(())
    }

    fn finish(&mut self, _: Tick) -> io::Result<()> {
        self.close_before(Tick::NEVER)?;
        self.out.flush()
    }
}
