//! Returns that go elsewhere than their call came from, and calls through a pointer that lead to no function.

use bitmote_emulator::tooling::{LogEntry, LogKind, MoteLog};
use bitmote_emulator::{Firmware, MoteId};
use bitmote_formats::text::access_site;

use super::memory::Found;
use super::{Check, Symptom};

#[derive(Clone)]
pub(super) struct JumpOracle {
    mote: MoteId,
    firmware: Firmware,
    /// For each call and interrupt under way, the stack pointer before it and the word address to return to.
    calls: Vec<(u16, u16)>,
    /// The targets that were found to be functions.
    functions: Vec<u16>,
}

impl JumpOracle {
    pub fn new(mote: MoteId, firmware: &Firmware) -> Self {
        Self { mote, firmware: firmware.clone(), calls: Vec::new(), functions: Vec::new() }
    }

    pub fn take(&mut self, logged: &MoteLog, found: &mut Found) {
        for entry in logged.log.stretches().flat_map(|(entries, _)| entries) {
            if let Some((text, verb)) = self.follow(entry) {
                let tick = logged.tick_of(entry.cycle - 1);
                let what =
                    format!("{verb} {}", access_site(self.firmware.image(), 2 * u32::from(entry.address)));
                let symptom = Symptom::at_tick(Check::BadJump, self.mote, tick, text.into());
                found.push((tick, symptom.at(2 * u32::from(entry.instruction), tick, &what)));
            }
        }
    }

    fn follow(
        &mut self,
        &LogEntry { instruction, address, sp, kind, .. }: &LogEntry,
    ) -> Option<(&'static str, &'static str)> {
        let from = 2 * u32::from(instruction);
        match kind {
            LogKind::Interrupt => self.enter(sp, instruction),
            LogKind::Call => {
                self.enter(sp, (self.firmware.program().address_after(from) / 2) as u16);
                if self.firmware.program().calls_through_pointer(from) && !self.is_function(address) {
                    let text = if address == 0 {
                        "a call goes through a null pointer"
                    } else {
                        "a call goes through a wild pointer"
                    };
                    return Some((text, "calls"));
                }
            }
            // Code may push an address and return to it.
            LogKind::Push => self.leave_down_to(sp.saturating_add(1)),
            LogKind::Return | LogKind::InterruptReturn => {
                self.leave_down_to(sp.saturating_sub(1));
                let (_, expected) = self.calls.pop_if(|(before, _)| *before == sp)?;
                return (address != expected).then_some(("a return address is damaged", "returns to"));
            }
            LogKind::Reset => self.calls.clear(),
            _ => {}
        }
        None
    }

    fn enter(&mut self, sp: u16, returns_to: u16) {
        self.leave_down_to(sp.saturating_add(2));
        self.calls.push((sp.saturating_add(2), returns_to));
    }

    /// Forgets the calls that were made with the stack pointer at `sp` or below, as `longjmp` does.
    fn leave_down_to(&mut self, sp: u16) {
        while self.calls.pop_if(|(before, _)| *before <= sp).is_some() {}
    }

    /// Without symbols, only the reset vector is known to be none.
    fn is_function(&mut self, word: u16) -> bool {
        let (image, address) = (self.firmware.image(), 2 * u32::from(word));
        if self.functions.contains(&word) {
            return true;
        }
        let is_named = image.symbols.iter().any(|symbol| symbol.is_code && symbol.address == address);
        let is_function =
            word != 0 && (is_named || image.function_at(address).is_none_or(|around| around.size == 0));
        self.functions.extend(is_function.then_some(word));
        is_function
    }
}
