//! Which variable or register each data address belongs to.

use std::ops::Range;
use std::sync::Arc;

use bitmote_emulator::{Firmware, Memory};
use bitmote_formats::typed::{Encoding, Number, Scalar, path_to};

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
        let (image, ram) = (firmware.image(), firmware.design().chip().ram());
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
        let registers = firmware.design().description().register_names();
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

    pub fn firmware(&self) -> &Firmware {
        &self.firmware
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
        let (description, mut flags) = (self.firmware.design().description(), Vec::new());
        for (address, register) in description.register_names().filter(|(_, name)| name.contains("IFR")) {
            let unit = match register.split_once("TIFR") {
                Some((_, number)) => format!("TIMER{number}"),
                None => if register == "PCIFR" { "PCINT" } else { "INT" }.into(),
            };
            let vectors = (0..).zip(description.vector_names()).filter(|(_, name)| name.starts_with(&unit));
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

    /// The same as [`Self::name_of`], but down to the field or element, as `routes[2].cost`.
    pub fn path_of(&self, address: u16) -> String {
        path_to(&self.firmware, address).map_or_else(|| self.name_of(address), |(path, ..)| path)
    }

    /// The path of the number that holds a byte, and its value. Without a type, that is the whole variable if it is
    /// short, or else the byte.
    pub fn value_at(&self, address: u16, byte_at: impl Fn(u16) -> u8) -> (String, Number) {
        let (extent, name) = (self.extent_of(address), self.name_of(address));
        let (path, start, scalar) = match path_to(&self.firmware, address) {
            Some((path, start, Some(scalar))) => (path, start, scalar),
            _ if extent.len() <= 4 => {
                (name, extent.start, Scalar::new(extent.len().max(1) as u32, Encoding::Unknown))
            }
            _ => (
                format!("byte {} of {name}", address - extent.start),
                address,
                Scalar::new(1, Encoding::Unknown),
            ),
        };
        let bytes = (0..scalar.size as u16).map(|index| byte_at(start.wrapping_add(index)));
        (path, scalar.number(bytes.rev().fold(0, |raw, byte| raw << 8 | u64::from(byte))))
    }

    pub fn name_of(&self, address: u16) -> String {
        let (start, mut symbols) = (u32::from(self.start_of(address)), self.firmware.image().symbols.iter());
        let variable =
            symbols.find(|symbol| (symbol.memory, symbol.address) == (Memory::Ram, start) && symbol.size > 0);
        let register =
            || self.firmware.design().description().register_names().find(|&(at, _)| at == address);
        variable.map(|symbol| symbol.name.clone()).or_else(|| Some(register()?.1.into())).unwrap_or_else(
            || match address >= self.statics.end && !self.firmware.image().symbols.is_empty() {
                true => format!("{address:#06x} on the stack or heap"),
                false => format!("{address:#06x}"),
            },
        )
    }
}
