//! `--trace` and `--call-trace`: one line for each instruction, or for each call, return and interrupt.

use std::collections::{BTreeMap, HashMap};
use std::io::{self, Write};

use bitmote_emulator::tooling::{Flow, Probe, ProbeEvent};
use bitmote_emulator::{Event, Firmware, MoteId, MoteView, Tick};
use bitmote_formats::files::Writer;
use bitmote_formats::text::{function_name, printable, source_line, vector_name};

use super::Recorder;
use super::call_stack::{CallStack, is_real_call};
use crate::observe::probe_event;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Detail {
    Instructions,
    Calls,
}

struct Traced {
    firmware: Firmware,
    stack: CallStack<()>,
    /// Lines already worked out, by the addresses that they are about.
    texts: HashMap<(u32, u32), String>,
}

pub(super) struct Trace {
    out: Writer,
    detail: Detail,
    motes: BTreeMap<MoteId, Traced>,
}

impl Trace {
    pub fn new(out: Writer, motes: &[MoteView], detail: Detail) -> Self {
        let traced = |mote: &MoteView| Traced {
            firmware: mote.firmware().clone(),
            stack: CallStack::default(),
            texts: HashMap::new(),
        };
        Self { out, detail, motes: motes.iter().map(|mote| (mote.id(), traced(mote))).collect() }
    }
}

fn place(firmware: &Firmware, address: u32) -> String {
    let name = function_name(firmware.image(), address);
    source_line(firmware.image(), address).map_or(name.clone(), |line| format!("{name} {line}"))
}

impl Recorder for Trace {
    fn probe(&self, id: MoteId) -> Probe {
        let is_chosen = self.motes.contains_key(&id);
        Probe {
            flow: is_chosen,
            every_instruction: is_chosen && self.detail == Detail::Instructions,
            ..Probe::default()
        }
    }

    fn take(&mut self, event: &Event) -> io::Result<()> {
        let Some(((seen, _), mote)) = probe_event(event).zip(self.motes.get_mut(&event.mote)) else {
            return Ok(());
        };
        let Traced { firmware, stack, texts } = mote;
        let mut write = |depth: usize, text: &str| {
            let indent = if self.detail == Detail::Calls { 2 * depth } else { 0 };
            writeln!(self.out, "{:>12} {:>4}  {:indent$}{text}", event.tick.0, event.mote, "")
        };
        let mut write_known = |depth: usize, key: (u32, u32), make: &dyn Fn() -> String| {
            write(depth, texts.entry(key).or_insert_with(|| printable(&make())))
        };
        match seen {
            ProbeEvent::Interrupt { vector, from, sp } => {
                stack.make_room(sp);
                stack.push(sp, ());
                let text =
                    || format!("interrupt {} in {}", vector_name(firmware, vector), place(firmware, from));
                // No instruction has an odd address.
                write_known(stack.depth() - 1, (from + 1, vector.into()), &text)
            }
            ProbeEvent::Executed { address, .. } if self.detail == Detail::Instructions => {
                let text = || {
                    format!(
                        "{address:#06x}  {:<20}  {}",
                        firmware.disassemble(address),
                        place(firmware, address)
                    )
                };
                write_known(0, (address, 0), &text)
            }
            ProbeEvent::Executed { address, next, sp, flow, .. } if is_real_call(flow, address, next) => {
                stack.make_room(sp);
                stack.push(sp, ());
                let text = || {
                    format!(
                        "call {} from {}",
                        function_name(firmware.image(), next),
                        place(firmware, address)
                    )
                };
                write_known(stack.depth() - 1, (address, next), &text)
            }
            ProbeEvent::Executed { address, sp, flow: Flow::Return | Flow::InterruptReturn, .. } => {
                stack.unwind(sp);
                write_known(stack.depth(), (address, 0), &|| {
                    format!("return from {}", place(firmware, address))
                })
            }
            _ => Ok(()),
        }
    }

    fn finish(&mut self, _: Tick) -> io::Result<()> {
        self.out.flush()
    }
}
