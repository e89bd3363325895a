//! The power switches and timed writes of one run. Each interrupts its own mote and no other.

use std::ops::Range;

use avr_emulator_core::Program;
use radio_channel::{MoteId, Tick, Ticks};

use super::Supply;
use crate::air::Surroundings;
use crate::config::{Firmware, Switch, Write};
use crate::mote::Mote;

enum Errand<'a> {
    Switch(Switch),
    /// With the mote's program, free of any probe.
    Write(&'a Write, &'a Program),
}

pub(crate) struct Agenda<'a> {
    /// In order of mote and then of time.
    errands: Vec<(MoteId, Tick, Errand<'a>)>,
    /// The ticks, in order, of the errands after the last switch-on. They lapse once all motes have stopped.
    lapsing: Vec<Tick>,
}

impl<'a> Agenda<'a> {
    pub fn new(supply: &'a Supply, firmware: &'a [Firmware], span: Range<Tick>) -> Self {
        let switches = supply.switches_in(&span).iter().map(|&(at, id, to)| (id, at, Errand::Switch(to)));
        let writes = (supply.writes_in(&span).iter())
            .map(|(at, id, write)| (*id, *at, Errand::Write(write, firmware[*id as usize].program())));
        let mut errands: Vec<_> = switches.chain(writes).collect();
        let last_on = if errands.is_empty() { None } else { supply.last_switch_on(span.start) };
        let mut lapsing: Vec<_> =
            errands.iter().map(|&(_, at, _)| at).filter(|&at| Some(at) > last_on).collect();
        lapsing.sort_unstable();
        errands.sort_by_key(|&(id, at, _)| (id, at));
        Self { errands, lapsing }
    }

    /// Runs a mote through `span` by way of `run`, which is told whether its stretch is the last.
    /// Returns the tick before which the mote need not be run again unless it hears a change.
    #[inline]
    pub fn run_mote(
        &self,
        (id, mote, program): (MoteId, &mut Mote, &Program),
        world: &mut Surroundings,
        Range { mut start, end }: Range<Tick>,
        mut run: impl FnMut(&mut Mote, &mut Surroundings, Range<Tick>, bool) -> Tick,
    ) -> Tick {
        let first = self.errands.partition_point(|&(owner, at, _)| (owner, at) < (id, start));
        let mut own = self.errands[first..].iter().take_while(|(owner, ..)| *owner == id).peekable();
        loop {
            let next = own.peek().map_or(Tick::NEVER, |&&(_, at, _)| at);
            let quiet_until = run(mote, world, start..next.min(end), next >= end);
            if next >= end || mote.faulted_at().is_some() {
                return quiet_until.min(next);
            }
            while let Some((.., errand)) = own.next_if(|(_, at, _)| *at == next) {
                match *errand {
                    Errand::Switch(Switch::Off) => mote.power_off(program, world, next),
                    Errand::Switch(Switch::On) => mote.power_on(program, world, next),
                    Errand::Write(Write { memory, address, bytes }, program) => {
                        mote.write(program, world, *memory, *address, bytes);
                    }
                }
            }
            start = next;
        }
    }

    /// The middle one of the errands inside `span` that would have lapsed, had all motes stopped before it.
    pub fn doubtful_in(&self, span: Range<Tick>) -> Option<Tick> {
        let [first, end] =
            [span.start + Ticks(1), span.end].map(|tick| self.lapsing.partition_point(|&at| at < tick));
        (first < end).then(|| self.lapsing[first.midpoint(end)])
    }
}
