//! `--profile` and `--folded`: where each mote's time went. Every instruction is counted, not sampled.

mod report;
mod tree;

use std::collections::BTreeMap;
use std::io::{self, Write};

use bitmote_emulator::tooling::{Flow, Observation, Probe, ProbeEvent};
use bitmote_emulator::{Event, EventKind, Firmware, MoteId, MoteView, TICKS_PER_SECOND, Tick};
use bitmote_formats::files::Writer;
use bitmote_formats::text::{function_name, vector_name};
use tree::{CallTree, NodeId};

use super::Recorder;
use super::call_stack::{CallStack, is_real_call};

const ASLEEP: &str = "[asleep]";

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
    /// Every cycle before this has been counted.
    counted_until: u64,
    last_seen: (Tick, u64),
    has_stopped: bool,
    requested_at: BTreeMap<u8, u64>,
    latencies: BTreeMap<u8, Latency>,
    lowest_sp: Option<u16>,
    previous_sp: u16,
}

pub(super) struct Profile {
    out: Writer,
    form: Form,
    motes: BTreeMap<MoteId, MoteProfile>,
}

impl Profile {
    pub fn new(out: Writer, motes: &[MoteView], now: Tick, form: Form) -> Self {
        let profile = |mote: &MoteView| MoteProfile {
            firmware: mote.firmware().clone(),
            tree: CallTree::default(),
            stack: CallStack::default(),
            outermost: None,
            functions: Vec::new(),
            counted_until: mote.cycles(),
            last_seen: (now.max(mote.boot_time()), mote.cycles()),
            has_stopped: mote.has_halted(),
            requested_at: BTreeMap::new(),
            latencies: BTreeMap::new(),
            lowest_sp: None,
            previous_sp: 0,
        };
        Self { out, form, motes: motes.iter().map(|mote| (mote.id(), profile(mote))).collect() }
    }
}

impl Recorder for Profile {
    fn probe(&self, id: MoteId) -> Probe {
        let is_chosen = self.motes.contains_key(&id);
        Probe { flow: is_chosen, every_instruction: is_chosen, ..Probe::default() }
    }

    fn take(&mut self, event: &Event) -> io::Result<()> {
        let Some(mote) = self.motes.get_mut(&event.mote) else { return Ok(()) };
        match event.kind {
            EventKind::PowerOff { .. } if !mote.has_stopped => {
                mote.count_sleep_until(mote.cycle_at(event.tick))
            }
            EventKind::PowerOn => {
                (mote.has_stopped, mote.counted_until, mote.last_seen) = (false, 0, (event.tick, 0))
            }
            _ => {}
        }
        mote.has_stopped |=
            matches!(event.kind, EventKind::Halted | EventKind::Fault { .. } | EventKind::PowerOff { .. });
        if let Some(Observation::Chip { probe_event, cycles: [from, until], .. }) = event.observation() {
            mote.last_seen = (event.tick, from);
            mote.take(probe_event, from, until);
        }
        Ok(())
    }

    fn finish(&mut self, end: Tick) -> io::Result<()> {
        for (&id, mote) in &mut self.motes {
            if !mote.has_stopped {
                mote.count_sleep_until(mote.cycle_at(end));
            }
            match self.form {
                Form::Report => report::write(&mut self.out, id, mote)?,
                Form::Folded => mote.tree.write_folded(&mut self.out, &format!("mote {id}"))?,
            }
        }
        self.out.flush()
    }
}

impl MoteProfile {
    /// The mote's cycle count at a tick, counted on from the last probe event.
    fn cycle_at(&self, tick: Tick) -> u64 {
        let (seen, cycle) = self.last_seen;
        cycle
            + (u128::from((tick - seen).0) * u128::from(self.firmware.clock_hz())
                / u128::from(TICKS_PER_SECOND)) as u64
    }

    fn take(&mut self, seen: ProbeEvent, at: u64, until: u64) {
        match seen {
            ProbeEvent::Requests(vectors) => {
                self.requested_at.retain(|vector, _| vectors >> vector & 1 != 0);
                for vector in (0..64).filter(|vector| vectors >> vector & 1 != 0) {
                    self.requested_at.entry(vector).or_insert(at);
                }
            }
            ProbeEvent::Interrupt { vector, sp, .. } => {
                self.note_latency(vector, at, until);
                // A handler is a root of its own: what it interrupted did not call it.
                let name = self.tree.name(&format!("[{}]", vector_name(&self.firmware, vector)));
                let root = self.tree.child(None, name);
                self.tree.nodes[root].calls += 1;
                self.count(root, at, until);
                self.stack.make_room(sp);
                self.stack.push(sp, root);
                self.note_sp(sp);
            }
            ProbeEvent::Executed { address, next, sp, flow } => {
                let node = self.node_running(address);
                self.count(node, at, until);
                if is_real_call(flow, address, next) {
                    self.call(next, sp);
                } else if matches!(flow, Flow::Return | Flow::InterruptReturn) {
                    self.stack.unwind(sp);
                }
                self.note_sp(sp);
            }
            _ => {}
        }
    }

    fn call(&mut self, target: u32, sp: u16) {
        self.stack.make_room(sp);
        let caller = self.stack.top().copied().or(self.outermost);
        let known = self.function_at(target).map(|(name, _)| name);
        let name = known.unwrap_or_else(|| self.tree.name(&function_name(self.firmware.image(), target)));
        let node = self.tree.child(caller, name);
        self.tree.nodes[node].calls += 1;
        self.stack.push(sp, node);
    }

    /// A jump into another function takes over the frame, and counts as a call if it goes to its start.
    fn node_running(&mut self, address: u32) -> NodeId {
        let (current, function) = (self.stack.top().copied().or(self.outermost), self.function_at(address));
        let (name, start) = match (current, function) {
            (Some(node), None) => return node,
            (Some(node), Some((name, _))) if self.tree.nodes[node].name == name => return node,
            (_, Some(function)) => function,
            (None, None) => (self.tree.name(&function_name(self.firmware.image(), address)), address),
        };
        let parent = current.and_then(|node| self.tree.frame_parent(node));
        let node = self.tree.child(parent, name);
        self.tree.nodes[node].calls += u64::from(address == start);
        *self.stack.top().unwrap_or(self.outermost.get_or_insert(node)) = node;
        node
    }

    fn function_at(&mut self, address: u32) -> Option<(usize, u32)> {
        let word = address as usize / 2;
        self.functions.resize(self.functions.len().max(word + 1), None);
        let look_up = || {
            self.firmware
                .image()
                .function_at(address)
                .map(|symbol| (self.tree.name(&symbol.name), symbol.address))
        };
        *self.functions[word].get_or_insert_with(look_up)
    }

    fn count(&mut self, node: NodeId, from: u64, until: u64) {
        self.count_sleep_until(from);
        self.tree.nodes[node].cycles += until - from;
        self.counted_until = until;
    }

    fn count_sleep_until(&mut self, at: u64) {
        if at > self.counted_until {
            let name = self.tree.name(ASLEEP);
            let node = self.tree.child(None, name);
            self.tree.nodes[node].cycles += at - self.counted_until;
        }
    }

    /// A request that is a level and stays raised waits anew from here.
    fn note_latency(&mut self, vector: u8, at: u64, entered: u64) {
        let cycles = entered.saturating_sub(self.requested_at.insert(vector, entered).unwrap_or(at));
        let latency = self.latencies.entry(vector).or_insert(Latency { least: cycles, ..Latency::default() });
        *latency = Latency {
            count: latency.count + 1,
            total: latency.total + cycles,
            least: latency.least.min(cycles),
            most: latency.most.max(cycles),
        };
    }

    /// When only its high byte has just moved, the stack pointer is half written and means nothing.
    fn note_sp(&mut self, sp: u16) {
        if sp as u8 != self.previous_sp as u8 {
            self.previous_sp = sp;
            if self.firmware.board().chip().ram().contains(&sp) {
                self.lowest_sp = Some(self.lowest_sp.map_or(sp, |lowest| lowest.min(sp)));
            }
        }
    }
}
