//! A thread's jobs. Within a window, motes are run again until their inputs and outputs agree.
//!
//! A mote is taken off the queue before it looks at its senders, and a sender queues its receivers after it has
//! changed its output. So whatever the order, each mote's last visit sees every output as it finally is.

use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::sync::{Arc, TryLockError};

use avr_emulator_core::{Accelerator, RunCounts};
use radio_channel::{Levels, MoteId, Path, Waveform};

use super::jobs::Job;
use super::lock;
use super::window::{Attempt, RUN_COST, SharedWindow, Window};
use crate::air::{Antenna, Outputs, RadioContext, Senders, readable};
use crate::engine::Work;
use crate::mote::{Mote, probes_radio};
use crate::radio_state::RadioMode;

/// What one thread keeps. It is aligned, so that two threads never write to one cache line.
#[derive(Default)]
#[repr(align(128))]
pub(super) struct Worker {
    pub work: Work,
    accelerator: Accelerator,
    /// The outputs that this thread has looked at in the window with the number `outputs_of`.
    outputs: Outputs,
    outputs_of: u64,
    /// Working space.
    paths: Vec<Path>,
    heard: Levels,
    sent: Waveform,
}

impl Worker {
    pub fn total_work(&self) -> Work {
        let RunCounts { executed, skipped, translated_cycles, interpreted_cycles, .. } =
            self.accelerator.counts;
        let RunCounts { skipped_cycles, slept_cycles, translating, .. } = self.accelerator.counts;
        Work {
            executed,
            skipped,
            translated_cycles,
            interpreted_cycles,
            skipped_cycles,
            slept_cycles,
            translating,
            ..self.work
        }
    }

    /// Each run counts its windows anew.
    pub fn begin_run(&mut self) {
        self.outputs_of = 0;
    }

    pub fn execute(&mut self, job: Job, shared: &SharedWindow) {
        let (window, Job::Announce(id) | Job::VisitEarly(id) | Job::Visit(id)) = (shared.window(), job);
        let slot = &shared.slots[id as usize];
        if std::mem::replace(&mut self.outputs_of, window.number) != window.number {
            self.outputs.clear(shared.slots.len());
        }
        // Another thread may be in the middle of the visit before.
        let mut owned = match slot.owned.try_lock() {
            Ok(owned) => owned,
            Err(TryLockError::Poisoned(owned)) => owned.into_inner(),
            Err(TryLockError::WouldBlock) => {
                std::thread::yield_now();
                return shared.jobs.push(job);
            }
        };
        let (mote, attempt) = &mut *owned;
        self.carry_over(id, window, shared);
        let hears_any = || lock(&slot.paths).0 == window.number;
        match job {
            Job::Announce(_) => {}
            _ if shared.is_given_up(window) => lock(&shared.put_off).push(id),
            Job::VisitEarly(_) if mote.radio_mode() != RadioMode::Transmit && hears_any() => {
                shared.jobs.push(Job::Visit(id))
            }
            _ => self.visit(id, (mote, attempt), window, shared),
        }
    }

    /// Announces the rest of an earlier window's output, if that has not been done.
    fn carry_over(&mut self, id: MoteId, window: Window, shared: &SharedWindow) {
        let earlier = match &*lock(&shared.slots[id as usize].output) {
            (number, Some(output)) if *number != window.number => Arc::clone(output),
            _ => return,
        };
        self.sent.set(earlier.sent.remembered_from(shared.oldest_heard_at(window.start)));
        self.announce(id, window, shared);
        self.outputs.recycle(earlier);
    }

    /// Makes `self.sent` the output of `sender`, and queues its receivers.
    fn announce(&mut self, sender: MoteId, window: Window, shared: &SharedWindow) {
        let (slot, channel, everyone) =
            (&shared.slots[sender as usize], shared.world.channel, 0..shared.slots.len() as u32);
        let output = self.outputs.prepare(channel, &mut self.sent, &window.heard());
        let (number, replaced) = std::mem::replace(&mut *lock(&slot.output), (window.number, Some(output)));
        slot.version.fetch_add(1, SeqCst);
        replaced.into_iter().for_each(|output| self.outputs.recycle(output));
        if number == window.number {
            return channel.links_from(sender, everyone).for_each(|(to, _)| shared.enqueue(to, Job::Visit));
        }
        lock(&shared.senders).push(sender);
        for path in channel.paths_from(sender, everyone) {
            let mut known = lock(&shared.slots[path.to as usize].paths);
            if std::mem::replace(&mut known.0, window.number) != window.number {
                known.1.clear();
            }
            known.1.push(path);
            drop(known);
            shared.enqueue(path.to, Job::Visit);
        }
    }

    /// Fetches the paths into a mote, and the latest output on each.
    fn gather_senders(&mut self, id: MoteId, window: Window, shared: &SharedWindow) {
        self.paths.clear();
        if let (number, paths) = &*lock(&shared.slots[id as usize].paths)
            && *number == window.number
        {
            self.paths.extend_from_slice(paths);
        }
        for path in &self.paths {
            let sender = &shared.slots[path.from as usize];
            self.outputs.update(path.from, sender.version.load(SeqCst), || lock(&sender.output).1.clone());
        }
    }

    /// Runs a mote if it is due, or if what it hears has changed.
    fn visit(
        &mut self,
        id: MoteId,
        (mote, attempt): (&mut Mote, &mut Attempt),
        window: Window,
        shared: &SharedWindow,
    ) {
        let (slot, world) = (&shared.slots[id as usize], shared.world);
        slot.is_queued.store(false, SeqCst);
        let (is_due, program) = (shared.is_due(id, window), world.programs[id as usize]);
        let is_listening = mote.radio_mode() == RadioMode::Receive && !attempt.has_stopped;
        if !(attempt.has_run || is_due || is_listening || probes_radio(program)) {
            return;
        }
        self.gather_senders(id, window, shared);
        let antenna = Antenna {
            channel: world.channel,
            paths: &self.paths,
            senders: Senders::Prepared(&self.outputs),
            span: readable(window.start..window.end, mote.clock()),
        };
        match mote.wide_band(program) {
            Some(band) => {
                self.outputs.receive(world.channel, &self.paths, &band, &antenna.span, &mut self.heard)
            }
            None => self.heard.reset(false),
        }
        if !attempt.has_run {
            attempt.read_set.forget_air();
        }
        let known = lock(&slot.output).1.clone();
        let known = known.as_ref().map_or(&[][..], |output| output.sent.since(0));
        match &mut attempt.snapshot {
            Some(snapshot) if attempt.has_run => {
                let is_valid = attempt.read_set.is_unaffected(&attempt.heard, &self.heard, &antenna);
                if !std::mem::take(&mut attempt.must_run_again) && is_valid {
                    return;
                }
                mote.copy_from(snapshot);
                shared.costs.waste.fetch_add(attempt.cost + RUN_COST, Relaxed);
                self.work.rollbacks += 1;
                self.work.wasted += attempt.cost;
            }
            _ if !is_due
                && self.heard.is_constant()
                && mote
                    .board
                    .tuning()
                    .is_none_or(|band| attempt.read_set.tuned(band, &antenna).is_constant()) =>
            {
                return;
            }
            snapshot => {
                snapshot.get_or_insert_with(|| Box::new(mote.clone())).copy_from(mote);
                (attempt.sent_before, attempt.has_run, attempt.cost) = (known.len(), true, 0);
                shared.costs.useful.fetch_add(RUN_COST, Relaxed);
                lock(&shared.ran).push(id);
            }
        }
        self.sent.set(&known[..attempt.sent_before]);
        self.run(id, (mote, attempt), window, shared);
        if self.sent.since(attempt.sent_before) != &known[attempt.sent_before..] {
            attempt.has_sent = true;
            slot.has_sent.store(true, Relaxed);
            self.announce(id, window, shared);
        }
    }

    /// Runs a mote against `self.heard`, and adds its output to `self.sent`.
    fn run(
        &mut self,
        id: MoteId,
        (mote, attempt): (&mut Mote, &mut Attempt),
        window: Window,
        shared: &SharedWindow,
    ) {
        let (world, Window { start, end, may_lag, .. }) = (shared.world, window);
        std::mem::swap(&mut attempt.heard, &mut self.heard);
        self.work.runs += 1;
        attempt.events.clear();
        attempt.read_set.clear();
        let mut context = RadioContext {
            heard: attempt.heard.reader(),
            antenna: Antenna {
                channel: world.channel,
                paths: &self.paths,
                senders: Senders::Prepared(&self.outputs),
                span: readable(start..end, mote.clock()),
            },
            sent: &mut self.sent,
            events: &mut attempt.events,
            read_set: &mut attempt.read_set,
            start,
        };
        let (program, executed_before) = (world.programs[id as usize], self.accelerator.counts.executed);
        let due = world.schedule.run_mote(
            (id, mote, program),
            &mut context,
            start..end,
            |mote, context, span, is_last| {
                mote.run_fast(program, context, span, may_lag && is_last, &mut self.accelerator)
            },
        );
        shared.due[id as usize].store(due.0, Relaxed);
        let cost = self.accelerator.counts.executed - executed_before;
        shared.costs.useful.fetch_add(cost.wrapping_sub(std::mem::replace(&mut attempt.cost, cost)), Relaxed);
        attempt.fault = mote.faulted_at();
        if attempt.fault.is_some() {
            shared.has_faults.store(true, Relaxed);
        }
        match (std::mem::replace(&mut attempt.has_stopped, mote.has_stopped()), attempt.has_stopped) {
            (false, true) => _ = shared.stopped_motes.fetch_add(1, Relaxed),
            (true, false) => _ = shared.stopped_motes.fetch_sub(1, Relaxed),
            _ => {}
        }
    }
}
