//! The power switches and timed writes of one run. Each interrupts its own mote and no other.

use std::ops::Range;

use avr_emulator_core::Program;
use radio_channel::{MoteId, Tick, Ticks};

use super::ExternalActions;
use crate::air::RadioContext;
use crate::config::{Firmware, Switch, Write};
use crate::mote::Mote;

enum ScheduledAction<'a> {
    Switch(Switch),
    /// A write, with the mote's program without any probe.
    Write(&'a Write, &'a Program),
}

pub(crate) struct ActionSchedule<'a> {
    /// The actions, in order of mote and then of time.
    actions: Vec<(MoteId, Tick, ScheduledAction<'a>)>,
    /// The ticks, in order, of the actions after the last switch-on. These actions are cancelled once all
    /// motes have stopped.
    cancellable: Vec<Tick>,
}

impl<'a> ActionSchedule<'a> {
    pub fn new(planned: &'a ExternalActions, firmware: &'a [Firmware], span: Range<Tick>) -> Self {
        let switches =
            planned.switches_in(&span).iter().map(|&(at, id, to)| (id, at, ScheduledAction::Switch(to)));
        let writes = (planned.writes_in(&span).iter()).map(|(at, id, write)| {
            (*id, *at, ScheduledAction::Write(write, firmware[*id as usize].program()))
        });
        let mut actions: Vec<_> = switches.chain(writes).collect();
        let last_on = if actions.is_empty() { None } else { planned.last_switch_on(span.start) };
        let mut cancellable: Vec<_> =
            actions.iter().map(|&(_, at, _)| at).filter(|&at| Some(at) > last_on).collect();
        cancellable.sort_unstable();
        actions.sort_by_key(|&(id, at, _)| (id, at));
        Self { actions, cancellable }
    }

    /// Runs a mote through a span, calling `run` for each part between its actions. The last argument of
    /// `run` says whether that part is the last. Returns the tick before which the mote need not be run
    /// again unless it hears a change.
    #[inline]
    pub fn run_mote(
        &self,
        (id, mote, program): (MoteId, &mut Mote, &Program),
        context: &mut RadioContext,
        Range { mut start, end }: Range<Tick>,
        mut run: impl FnMut(&mut Mote, &mut RadioContext, Range<Tick>, bool) -> Tick,
    ) -> Tick {
        let first = self.actions.partition_point(|&(owner, at, _)| (owner, at) < (id, start));
        let mut own = self.actions[first..].iter().take_while(|(owner, ..)| *owner == id).peekable();
        loop {
            let next = own.peek().map_or(Tick::NEVER, |&&(_, at, _)| at);
            let quiet_until = run(mote, context, start..next.min(end), next >= end);
            if next >= end || mote.faulted_at().is_some() {
                return quiet_until.min(next);
            }
            while let Some((.., action)) = own.next_if(|(_, at, _)| *at == next) {
                match *action {
                    ScheduledAction::Switch(Switch::Off) => mote.power_off(program, context, next),
                    ScheduledAction::Switch(Switch::On) => mote.power_on(program, context, next),
                    ScheduledAction::Write(write, program) => {
                        if let Some((address, bytes)) =
                            write.resolve(|at| mote.stored_byte(program, write.memory, at))
                        {
                            mote.write(program, context, write.memory, address, &bytes);
                        }
                    }
                }
            }
            start = next;
        }
    }

    /// Where to split `span` in a binary search for the time at which all motes stopped: at the middle one
    /// of its cancellable actions.
    pub fn split_point(&self, span: Range<Tick>) -> Option<Tick> {
        let [first, end] =
            [span.start + Ticks(1), span.end].map(|tick| self.cancellable.partition_point(|&at| at < tick));
        (first < end).then(|| self.cancellable[first.midpoint(end)])
    }
}
