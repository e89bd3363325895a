//! Which variable or register each data address belongs to.

use std::ops::Range;
use std::sync::Arc;

use bitmote_emulator::{Firmware, Memory};

const IO_START: u16 = 0x20;
/// RAMPZ, XDIV, the stack pointer and SREG, which belong to the CPU and not to a peripheral.
const CPU_REGISTERS: Range<u16> = 0x5B..0x60;

#[derive(Clone)]
pub struct Variables {
    firmware: Firmware,
    /// For each data address, the first address of its variable. A byte of no symbol stands alone.
    starts: Arc<[u16]>,
    /// The registers that a read changes: it takes a byte, clears a flag, or fills a latch.
    changed_by_reads: Arc<[u16]>,
    /// Where variables lie. If the image does not tell, the lower half of SRAM is taken.
    pub statics: Range<u16>,
}

impl Variables {
    pub fn of(firmware: &Firmware) -> Self {
        let (image, ram) = (firmware.image(), firmware.board().chip().ram());
        let mut starts: Vec<u16> = (0..=*ram.end()).collect();
        for symbol in image.symbols.iter().filter(|symbol| symbol.memory == Memory::Ram) {
            let bytes = starts.iter_mut().skip(symbol.address as usize).take(symbol.size as usize);
            bytes.for_each(|start| *start = symbol.address as u16);
        }
        let unknown = if image.symbols.is_empty() { ram.end() / 2 } else { *ram.start() };
        let is_changed_by_reads = |name: &str| {
            let is_half = name.ends_with(['L', 'H'])
                && ["ADC", "TCNT", "ICR"].iter().any(|stem| name.starts_with(stem));
            is_half || name.starts_with("UDR") || ["SPDR", "SPSR"].contains(&name)
        };
        let registers = firmware.board().description().register_names();
        Self {
            changed_by_reads: registers
                .filter(|(_, name)| is_changed_by_reads(name))
                .map(|(at, _)| at)
                .collect(),
            firmware: firmware.clone(),
            starts: starts.into(),
            statics: *ram.start()..image.data_end.unwrap_or(unknown).min(*ram.end()),
        }
    }

    /// All of SRAM, and the peripherals' registers.
    pub fn with_registers(&self) -> Vec<Range<u16>> {
        vec![IO_START..CPU_REGISTERS.start, CPU_REGISTERS.end..self.starts.len() as u16]
    }

    pub fn start_of(&self, address: u16) -> u16 {
        self.starts.get(usize::from(address)).copied().unwrap_or(address)
    }

    pub fn extent_of(&self, address: u16) -> Range<u16> {
        let start = self.start_of(address);
        start
            ..start
                + self.starts.iter().skip(start.into()).take_while(|&&other| other == start).count() as u16
    }

    /// Whether an instruction belongs to the code that gives variables their first values.
    pub fn is_startup(&self, instruction: u32) -> bool {
        let function = self.firmware.image().function_at(instruction);
        function
            .is_some_and(|function| ["__do_", ".do_"].iter().any(|start| function.name.starts_with(start)))
    }

    /// Each register of interrupt flags, with each vector whose flag it may hold.
    pub fn flags(&self) -> Vec<(u16, u8)> {
        let (description, mut flags) = (self.firmware.board().description(), Vec::new());
        for (address, register) in description.register_names().filter(|(_, name)| name.contains("IFR")) {
            let unit = if register.contains("TIFR") { "TIMER" } else { "INT" };
            let vectors = (0..).zip(description.vector_names()).filter(|(_, name)| name.starts_with(unit));
            flags.extend(vectors.map(|(vector, _)| (address, vector)));
        }
        flags
    }

    pub fn is_register(&self, address: u16) -> bool {
        address < self.statics.start
    }

    pub fn is_changed_by_reads(&self, address: u16) -> bool {
        self.changed_by_reads.contains(&address)
    }

    pub fn name_of(&self, address: u16) -> String {
        let (start, mut symbols) = (u32::from(self.start_of(address)), self.firmware.image().symbols.iter());
        let variable =
            symbols.find(|symbol| (symbol.memory, symbol.address) == (Memory::Ram, start) && symbol.size > 0);
        let register = || self.firmware.board().description().register_names().find(|&(at, _)| at == address);
        variable.map(|symbol| symbol.name.clone()).or_else(|| Some(register()?.1.into())).unwrap_or_else(
            || match address >= self.statics.end && !self.firmware.image().symbols.is_empty() {
                true => format!("{address:#06x} on the stack or heap"),
                false => format!("{address:#06x}"),
            },
        )
    }
}
