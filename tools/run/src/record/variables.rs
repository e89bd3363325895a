//! Watched variables, followed byte by byte, and `--csv`.

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::io;

use bitmote_emulator::tooling::{Probe, ProbeEvent};
use bitmote_emulator::{Event, MoteId, Network, TICKS_PER_SECOND, Tick};
use bitmote_formats::files::Writer;
use bitmote_formats::text::spreadsheet_cell;
use bitmote_formats::{Failure, values};
use bitmote_scenario::Motes;

use super::Recorder;
use crate::assertions::variables_named;
use crate::followed::Followed;
use crate::observe::{ONE_ASSIGNMENT, probe_event};

#[derive(Clone)]
pub(super) struct Watched(pub BTreeMap<MoteId, Vec<Followed>>);

impl Watched {
    pub fn find(names: &[String], network: &Network) -> Result<Self, Failure> {
        let fail = |cause: String| Failure::at("--watch", cause);
        let mut watched = BTreeMap::<_, Vec<Followed>>::new();
        for text in names {
            let (id, name) = values::for_mote(text).map_err(fail)?;
            let ids = Motes::from(id).ids(network.ids()).map_err(fail)?;
            for (id, place) in variables_named(network, ids, name).map_err(fail)? {
                let variables = watched.entry(id).or_default();
                if let Some(mote) =
                    network.mote(id).filter(|_| variables.iter().all(|known| known.place.path() != name))
                {
                    variables.push(Followed::new(&place, &mote).map_err(fail)?);
                }
            }
        }
        Ok(Self(watched))
    }

    /// What the user should hear of how the paths were understood.
    pub fn warnings(&self) -> BTreeSet<&str> {
        self.0.values().flatten().filter_map(|variable| variable.place.warning()).collect()
    }

    pub fn probe(&self, id: MoteId) -> Probe {
        let writes = self.0.get(&id).into_iter().flatten().map(|variable| variable.addresses.clone());
        Probe { writes: writes.collect(), ..Probe::default() }
    }

    /// Applies a write. For each variable that it touches: its index, the byte's bit, and its raw value.
    pub fn apply(&mut self, event: &Event) -> Vec<(usize, u32, Option<u64>)> {
        let Some((ProbeEvent::Access { address, is_write: true, value, .. }, _)) = probe_event(event) else {
            return Vec::new();
        };
        let variables = self.0.get_mut(&event.mote).into_iter().flatten().enumerate();
        let write = |(index, variable): (usize, &mut Followed)| {
            let bit = variable.bit_of(address);
            variable.write(address, value);
            Some((index, bit?, variable.raw()))
        };
        variables.filter(|(_, variable)| variable.addresses.contains(&address)).filter_map(write).collect()
    }
}

struct Assignment {
    tick: Tick,
    mote: MoteId,
    variable: usize,
    bytes_written: u32,
    raw: Option<u64>,
}

pub(super) struct ChangeLog {
    out: csv::Writer<Writer>,
    watched: Watched,
    /// The last value in the file, by mote and variable.
    logged: BTreeMap<(MoteId, usize), String>,
    /// Assignments whose other bytes may still come, in order of their latest write.
    open: VecDeque<Assignment>,
}

impl ChangeLog {
    pub fn new(out: Writer, watched: Watched, now: Tick) -> io::Result<Self> {
        let mut out = csv::Writer::from_writer(out);
        out.write_record(["tick", "seconds", "mote", "variable", "value"])?;
        let of_mote = |(&mote, variables): (&MoteId, &Vec<Followed>)| {
            Vec::from_iter(variables.iter().enumerate().map(|(variable, own)| Assignment {
                tick: now,
                mote,
                variable,
                bytes_written: 0,
                raw: own.raw(),
            }))
        };
        let first: Vec<_> = watched.0.iter().flat_map(of_mote).collect();
        let mut log = Self { out, logged: BTreeMap::new(), watched, open: VecDeque::new() };
        first.iter().try_for_each(|assignment| log.write_row(assignment))?;
        Ok(log)
    }

    fn close_before(&mut self, now: Tick) -> io::Result<()> {
        while let Some(closed) = self.open.pop_front_if(|assignment| assignment.tick + ONE_ASSIGNMENT < now) {
            self.write_row(&closed)?;
        }
        Ok(())
    }

    /// Only a change is written. A variable behind a null pointer has an empty value.
    fn write_row(&mut self, &Assignment { tick, mote, variable, raw, .. }: &Assignment) -> io::Result<()> {
        let Followed { place, scalar, .. } = &self.watched.0[&mote][variable];
        let value = raw.map(|raw| scalar.number(raw).to_string()).unwrap_or_default();
        if self.logged.insert((mote, variable), value.clone()).as_ref() == Some(&value) {
            return Ok(());
        }
        let fraction = tick.0 % TICKS_PER_SECOND * (100_000_000 / TICKS_PER_SECOND);
        let seconds = format!("{}.{fraction:08}", tick.0 / TICKS_PER_SECOND);
        Ok(self.out.serialize((tick.0, seconds, mote, spreadsheet_cell(place.path()), value))?)
    }
}

impl Recorder for ChangeLog {
    fn probe(&self, id: MoteId) -> Probe {
        self.watched.probe(id)
    }

    fn take(&mut self, event: &Event) -> io::Result<()> {
        self.close_before(event.tick)?;
        for (variable, bit, raw) in self.watched.apply(event) {
            let latest =
                self.open.iter().rposition(|open| (open.mote, open.variable) == (event.mote, variable));
            let continued = latest.filter(|&index| self.open[index].bytes_written & bit == 0);
            let earlier_bytes =
                continued.and_then(|index| self.open.remove(index)).map_or(0, |open| open.bytes_written);
            let bytes_written = earlier_bytes | bit;
            self.open.push_back(Assignment {
                tick: event.tick,
                mote: event.mote,
                variable,
                bytes_written,
                raw,
            });
        }
        Ok(())
    }

    fn finish(&mut self, _: Tick) -> io::Result<()> {
        self.close_before(Tick::NEVER)?;
        self.out.flush()
    }
}
