//! `--profile` and `--folded`: where each mote's time went. Every cycle is counted, not sampled.

mod report;
mod tree;

use std::collections::{BTreeMap, BTreeSet};
use std::io::{self, Write};

use bitmote_emulator::tooling::{Flow, LogEntry, LogKind, Probe, Repetition};
use bitmote_emulator::{Event, Firmware, MoteId, MoteView, Tick};
use bitmote_formats::files::Writer;
use bitmote_formats::text::{function_name, vector_name};
use tree::{CallTree, NodeId};

use super::Recorder;
use super::call_stack::{CallStack, is_real_call};
use crate::observe::mote_log;

const ASLEEP: &str = "[asleep]";
const VECTORS: usize = 64;
/// From an interrupt's being accepted to the first instruction at its vector.
const ENTRY_CYCLES: u64 = 4;

#[derive(Clone, Copy)]
pub(super) enum Form {
    Report,
    Folded,
}

/// The cycles from an interrupt's request to the first instruction at its vector.
#[derive(Clone, Copy, Default)]
struct Latency {
    count: u64,
    total: u64,
    least: u64,
    most: u64,
}

struct MoteProfile {
    firmware: Firmware,
    tree: CallTree,
    /// The node that is running in each frame, and outside all frames.
    stack: CallStack<NodeId>,
    outermost: Option<NodeId>,
    /// For each word of flash that has run: its function's name and address, if it has a symbol.
    functions: Vec<Option<Option<(usize, u32)>>>,
    /// The node of each vector, and then that of sleep, once there is one.
    roots: [Option<NodeId>; VECTORS + 1],
    /// Every cycle before this has been counted. The instruction there has the byte address `next`.
    counted_until: u64,
    next: u32,
    /// One bit for each vector that is requested, and since when each has been.
    requested: u64,
    requested_at: [u64; VECTORS],
    latencies: [Latency; VECTORS],
    lowest_sp: Option<u16>,
}

pub(super) struct Profile {
    out: Writer,
    form: Form,
    motes: BTreeMap<MoteId, MoteProfile>,
}

impl Profile {
    pub fn new(out: Writer, motes: &[MoteView], form: Form) -> Self {
        let profile = |mote: &MoteView| MoteProfile {
            firmware: mote.firmware().clone(),
            tree: CallTree::default(),
            stack: CallStack::default(),
            outermost: None,
            functions: Vec::new(),
            roots: [None; _],
            counted_until: mote.undivided_cycles(),
            next: 0,
            requested: 0,
            requested_at: [0; _],
            latencies: [Latency::default(); _],
            lowest_sp: None,
        };
        Self { out, form, motes: motes.iter().map(|mote| (mote.id(), profile(mote))).collect() }
    }
}

impl Recorder for Profile {
    fn probe(&self, id: MoteId) -> Probe {
        let borders = |mote: &MoteProfile| {
            let functions = mote.firmware.image().symbols.iter().filter(|symbol| symbol.is_code);
            let ends =
                functions.flat_map(|symbol| [symbol.address, symbol.address.saturating_add(symbol.size)]);
            ends.chain([mote.firmware.image().flash.len() as u32])
                .collect::<BTreeSet<_>>()
                .into_iter()
                .collect()
        };
        Probe { logged_functions: self.motes.get(&id).map(borders), ..Probe::default() }
    }

    fn take(&mut self, event: &Event) -> io::Result<()> {
        let Some((logged, mote)) = mote_log(event).zip(self.motes.get_mut(&event.mote)) else {
            return Ok(());
        };
        for (entries, repetition) in logged.log.stretches() {
            mote.take(entries, 0, 1);
            repetition.into_iter().for_each(|(repetition, entries)| mote.repeat(entries, repetition));
        }
        Ok(())
    }

    fn finish(&mut self, _: Tick) -> io::Result<()> {
        for (&id, mote) in &self.motes {
            match self.form {
                Form::Report => report::write(&mut self.out, id, mote)?,
                Form::Folded => mote.tree.write_folded(&mut self.out, &format!("mote {id}"))?,
            }
        }
        self.out.flush()
    }
}

impl MoteProfile {
    /// The first repetition leaves all but the counts as each later one will, so the second stands for the rest.
    fn repeat(&mut self, entries: &[LogEntry], Repetition { period, times, .. }: Repetition) {
        self.take(entries, period, 1);
        if times > 1 {
            self.take(entries, 2 * period, times - 1);
            let renewed = self.requested_at.iter_mut().filter(|at| **at >= entries[0].cycle + period);
            renewed.chain([&mut self.counted_until]).for_each(|at| *at += (times - 2) * period);
        }
    }

    /// Counts each entry `times` over, as if it came `delay` cycles later.
    fn take(&mut self, entries: &[LogEntry], delay: u64, times: u64) {
        for entry @ &LogEntry { kind, sp, .. } in entries {
            let (at, next) = (entry.cycle + delay, u32::from(entry.address) * 2);
            match kind {
                LogKind::Read | LogKind::Write | LogKind::Reset => continue,
                LogKind::Requests => {
                    self.note_requests(entry.requests(), at);
                    continue;
                }
                _ if at <= self.counted_until => {}
                LogKind::Resume => {
                    let node = self.root(VECTORS);
                    self.tree.nodes[node].cycles += (at - self.counted_until) * times;
                }
                _ => {
                    let node = self.node_running(self.next, times);
                    self.tree.nodes[node].cycles += (at - self.counted_until) * times;
                }
            }
            (self.counted_until, self.next) = (at, next);
            match kind {
                LogKind::Interrupt => self.enter(entry.value.into(), sp, times),
                LogKind::Call if is_real_call(Flow::Call, u32::from(entry.instruction) * 2, next) => {
                    self.call(next, sp, times)
                }
                LogKind::Return | LogKind::InterruptReturn => self.stack.unwind(sp),
                LogKind::Call | LogKind::Push => {}
                // The stack pointer may be half written here.
                _ => continue,
            }
            if self.lowest_sp.is_none_or(|lowest| sp < lowest)
                && self.firmware.design().chip().ram().contains(&sp)
            {
                self.lowest_sp = Some(sp);
            }
        }
    }

    /// A handler is a root of its own: what it interrupted did not call it.
    fn root(&mut self, index: usize) -> NodeId {
        *self.roots[index].get_or_insert_with(|| {
            let name = if index == VECTORS {
                ASLEEP.into()
            } else {
                format!("[{}]", vector_name(&self.firmware, index as u8))
            };
            let name = self.tree.name(&name);
            self.tree.child(None, name)
        })
    }

    fn note_requests(&mut self, vectors: u64, at: u64) {
        let mut raised = vectors & !std::mem::replace(&mut self.requested, vectors);
        while raised != 0 {
            self.requested_at[raised.trailing_zeros() as usize] = at;
            raised &= raised - 1;
        }
    }

    /// A request that is a level and stays raised waits anew from the entry.
    fn enter(&mut self, vector: usize, sp: u16, times: u64) {
        let (root, entered) = (self.root(vector), self.counted_until + ENTRY_CYCLES);
        let requested_at =
            if self.requested >> vector & 1 != 0 { self.requested_at[vector] } else { self.counted_until };
        (self.requested_at[vector], self.counted_until) = (entered, entered);
        self.requested |= 1 << vector;
        let (cycles, latency) = (entered.saturating_sub(requested_at), &mut self.latencies[vector]);
        *latency = Latency {
            count: latency.count + times,
            total: latency.total + cycles * times,
            least: if latency.count == 0 { cycles } else { latency.least.min(cycles) },
            most: latency.most.max(cycles),
        };
        self.tree.nodes[root].calls += times;
        self.tree.nodes[root].cycles += ENTRY_CYCLES * times;
        self.stack.make_room(sp);
        self.stack.push(sp, root);
    }

    fn call(&mut self, target: u32, sp: u16, times: u64) {
        self.stack.make_room(sp);
        let caller = self.stack.top().copied().or(self.outermost);
        let known = self.function_at(target).map(|(name, _)| name);
        let name = known.unwrap_or_else(|| self.tree.name(&function_name(self.firmware.image(), target)));
        let node = self.tree.child(caller, name);
        self.tree.nodes[node].calls += times;
        self.stack.push(sp, node);
    }

    /// A jump into another function takes over the frame, and counts as a call if it goes to its start.
    fn node_running(&mut self, address: u32, times: u64) -> NodeId {
        let (current, function) = (self.stack.top().copied().or(self.outermost), self.function_at(address));
        let (name, start) = match (current, function) {
            (Some(node), None) => return node,
            (Some(node), Some((name, _))) if self.tree.nodes[node].name == name => return node,
            (_, Some(function)) => function,
            (None, None) => (self.tree.name(&function_name(self.firmware.image(), address)), address),
        };
        let parent = current.and_then(|node| self.tree.frame_parent(node));
        let node = self.tree.child(parent, name);
        self.tree.nodes[node].calls += u64::from(address == start) * times;
        *self.stack.top().unwrap_or(self.outermost.get_or_insert(node)) = node;
        node
    }

    fn function_at(&mut self, address: u32) -> Option<(usize, u32)> {
        let word = address as usize / 2;
        if let Some(&Some(known)) = self.functions.get(word) {
            return known;
        }
        self.functions.resize(self.functions.len().max(word + 1), None);
        let look_up = || {
            self.firmware
                .image()
                .function_at(address)
                .map(|symbol| (self.tree.name(&symbol.name), symbol.address))
        };
        *self.functions[word].get_or_insert_with(look_up)
    }
}
