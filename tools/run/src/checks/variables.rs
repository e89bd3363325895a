//! Which variable or register each data address belongs to.

use std::ops::Range;

use bitmote_emulator::{Firmware, Memory};

const IO_START: u16 = 0x20;
/// RAMPZ, XDIV, the stack pointer and SREG, which belong to the CPU and not to a peripheral.
const CPU_REGISTERS: Range<u16> = 0x5B..0x60;

#[derive(Clone)]
pub struct Variables {
    firmware: Firmware,
    /// For each data address, the first address of its variable. A byte of no symbol stands alone.
    starts: Vec<u16>,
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
        Self {
            firmware: firmware.clone(),
            starts,
            statics: *ram.start()..image.data_end.unwrap_or(unknown).min(*ram.end()),
        }
    }

    /// The variables and the peripherals' registers.
    pub fn with_registers(&self) -> Vec<Range<u16>> {
        vec![IO_START..CPU_REGISTERS.start, CPU_REGISTERS.end..self.statics.end]
    }

    pub fn start_of(&self, address: u16) -> u16 {
        self.starts.get(usize::from(address)).copied().unwrap_or(address)
    }

    pub fn size_of(&self, address: u16) -> usize {
        let start = self.start_of(address);
        self.starts.iter().skip(start.into()).take_while(|&&other| other == start).count()
    }

    pub fn name_of(&self, address: u16) -> String {
        let (start, mut symbols) = (u32::from(self.start_of(address)), self.firmware.image().symbols.iter());
        let variable =
            symbols.find(|symbol| (symbol.memory, symbol.address) == (Memory::Ram, start) && symbol.size > 0);
        let register = || self.firmware.board().description().register_names().find(|&(at, _)| at == address);
        variable
            .map(|symbol| symbol.name.clone())
            .or_else(|| Some(register()?.1.into()))
            .unwrap_or_else(|| format!("{address:#06x}"))
    }
}
