//! Atmel's AT45DB041 serial flash: 2,048 pages of 264 bytes behind two buffers, in SPI mode 0 or 3.

use std::collections::BTreeMap;

use avr_emulator_core::Shared;
use bitmote_snapshot::{board as stored, store_enum, store_struct};
use radio_channel::{Tick, Ticks};

const PAGES: u16 = 2048;
const PAGE_BYTES: usize = 264;
const PAGES_IN_BLOCK: u16 = 8;
const READY: u8 = 0x80;
const MISMATCH: u8 = 0x40;
const DENSITY: u8 = 0x1C;
/// The opcode and three address bytes.
const HEADER_BYTES: u32 = 4;

/// The datasheet's maximum times.
const TRANSFER_TIME: Ticks = Ticks::from_micros(250);
const ERASE_AND_PROGRAM_TIME: Ticks = Ticks::from_millis(20);
const PROGRAM_TIME: Ticks = Ticks::from_millis(14);
const PAGE_ERASE_TIME: Ticks = Ticks::from_millis(8);
const BLOCK_ERASE_TIME: Ticks = Ticks::from_millis(12);

type Page = [u8; PAGE_BYTES];
const ERASED: Page = [0xFF; PAGE_BYTES];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Command {
    Ignored,
    ReadStatus,
    ReadBuffer,
    ReadPage,
    ReadArray,
    WriteBuffer,
    WriteBufferAndProgram,
    LoadBuffer,
    Compare,
    EraseAndProgram,
    Program,
    Rewrite,
    ErasePage,
    EraseBlock,
}

/// The command and the buffer that it uses.
fn decode(opcode: u8) -> (Command, usize) {
    use Command::*;
    let command = match opcode {
        0x57 | 0xD7 => ReadStatus,
        0x54 | 0xD4 | 0x56 | 0xD6 => ReadBuffer,
        0x52 | 0xD2 => ReadPage,
        0x68 | 0xE8 => ReadArray,
        0x84 | 0x87 => WriteBuffer,
        0x82 | 0x85 => WriteBufferAndProgram,
        0x53 | 0x55 => LoadBuffer,
        0x60 | 0x61 => Compare,
        0x83 | 0x86 => EraseAndProgram,
        0x88 | 0x89 => Program,
        0x58 | 0x59 => Rewrite,
        0x81 => ErasePage,
        0x50 => EraseBlock,
        _ => Ignored,
    };
    (command, [0x56, 0xD6, 0x87, 0x85, 0x55, 0x61, 0x86, 0x89, 0x59].contains(&opcode).into())
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Output {
    Floating,
    Level(bool),
    /// The status register's top bit, which follows the chip for as long as it is presented.
    Ready,
}

#[derive(Clone, Copy, Debug)]
struct Port {
    is_selected: bool,
    clock: bool,
    /// Bits clocked in since the chip was selected, and the latest of them.
    bits: u32,
    shift: u32,
    command: Command,
    buffer: usize,
    page: u16,
    offset: usize,
    output: Output,
    busy_until: Tick,
    /// The total duration of all operations that have begun.
    busy_ticks: u64,
    has_mismatch: bool,
}

#[derive(Clone, Debug)]
pub(crate) struct At45db041 {
    port: Port,
    buffers: Shared<[Page; 2]>,
    /// The pages that are not erased.
    pages: Shared<BTreeMap<u16, Shared<Page>>>,
}

impl At45db041 {
    pub fn new() -> Self {
        let port = Port {
            is_selected: false,
            clock: false,
            bits: 0,
            shift: 0,
            command: Command::Ignored,
            buffer: 0,
            page: 0,
            offset: 0,
            output: Output::Floating,
            busy_until: Tick(0),
            busy_ticks: 0,
            has_mismatch: false,
        };
        Self { port, buffers: Shared::new([ERASED; 2]), pages: Shared::default() }
    }

    pub fn copy_from(&mut self, source: &Self) {
        self.port = source.port;
        self.buffers.clone_from(&source.buffers);
        self.pages.clone_from(&source.pages);
    }

    pub fn busy_time(&self, now: Tick) -> Ticks {
        Ticks(self.port.busy_ticks.saturating_sub((self.port.busy_until - now).0))
    }

    /// Only the pages survive a loss of power. A page that was being programmed is completed.
    pub fn power_off(&mut self) {
        *self = Self { pages: self.pages.clone(), ..Self::new() };
    }

    pub fn page(&self, number: u16) -> &Page {
        self.pages.get(&number).map_or(&ERASED, |page| page)
    }

    pub fn buffers(&self) -> [&[u8]; 2] {
        self.buffers.each_ref().map(|buffer| &buffer[..])
    }

    pub fn written_pages(&self) -> impl Iterator<Item = (u16, &[u8])> {
        self.pages.iter().map(|(&number, page)| (number, &page[..]))
    }

    #[inline]
    pub fn output(&self, at: Tick) -> Option<bool> {
        match self.port.output {
            Output::Floating => None,
            Output::Level(level) => Some(level),
            Output::Ready => Some(at >= self.port.busy_until),
        }
    }

    #[inline]
    pub fn next_change(&self, after: Tick) -> Tick {
        if self.port.output == Output::Ready && after < self.port.busy_until {
            self.port.busy_until
        } else {
            Tick::NEVER
        }
    }

    /// Input is sampled on the rising clock edge, and output changes on the falling one.
    pub fn drive(&mut self, at: Tick, is_selected: bool, clock: bool, input: bool) {
        let was_selected = std::mem::replace(&mut self.port.is_selected, is_selected);
        let has_edge = std::mem::replace(&mut self.port.clock, clock) != clock;
        match (was_selected, is_selected) {
            (true, false) => self.finish(at),
            (true, true) if has_edge && clock => self.sample(input, at),
            (true, true) if has_edge => self.present(),
            _ => {}
        }
    }

    fn sample(&mut self, input: bool, at: Tick) {
        let port = &mut self.port;
        port.shift = port.shift << 1 | u32::from(input);
        // Counting wraps within the data phase, however long a transfer runs.
        port.bits = if port.bits == 1 << 16 { (1 << 16) - 7 } else { port.bits + 1 };
        if !port.bits.is_multiple_of(8) {
            return;
        }
        match (port.bits / 8, port.command) {
            (1, _) => {
                (port.command, port.buffer) = decode(port.shift as u8);
                let spares_array =
                    matches!(port.command, Command::ReadStatus | Command::ReadBuffer | Command::WriteBuffer);
                if at < port.busy_until && !spares_array {
                    port.command = Command::Ignored;
                }
            }
            (HEADER_BYTES, _) => {
                port.page = (port.shift >> 9) as u16 % PAGES;
                port.offset = (port.shift & 0x1FF) as usize % PAGE_BYTES;
            }
            (bytes, Command::WriteBuffer | Command::WriteBufferAndProgram) if bytes > HEADER_BYTES => {
                self.buffers.make_mut()[port.buffer][port.offset] = port.shift as u8;
                port.offset = (port.offset + 1) % PAGE_BYTES;
            }
            (bytes, command) if first_output_byte(command).is_some_and(|first| bytes > first) => {
                port.offset = (port.offset + 1) % PAGE_BYTES;
                if port.offset == 0 && command == Command::ReadArray {
                    port.page = (port.page + 1) % PAGES;
                }
            }
            _ => {}
        }
    }

    fn present(&mut self) {
        let port = self.port;
        if first_output_byte(port.command).is_none_or(|first| port.bits / 8 < first) {
            return;
        }
        let mask = 0x80 >> (port.bits % 8);
        let byte = match port.command {
            Command::ReadStatus => DENSITY | if port.has_mismatch { MISMATCH } else { 0 },
            Command::ReadBuffer => self.buffers[port.buffer][port.offset],
            _ => self.page(port.page)[port.offset],
        };
        let shows_ready = port.command == Command::ReadStatus && mask == READY;
        self.port.output = if shows_ready { Output::Ready } else { Output::Level(byte & mask != 0) };
    }

    /// Operations on the array begin when the chip is deselected.
    fn finish(&mut self, at: Tick) {
        let Port { command, buffer, page, bits, .. } = self.port;
        self.port = Port { bits: 0, command: Command::Ignored, output: Output::Floating, ..self.port };
        if bits / 8 < HEADER_BYTES {
            return;
        }
        let (stored, buffered) = (*self.page(page), self.buffers[buffer]);
        let duration = match command {
            Command::LoadBuffer | Command::Rewrite => {
                self.buffers.make_mut()[buffer] = stored;
                if command == Command::Rewrite { ERASE_AND_PROGRAM_TIME } else { TRANSFER_TIME }
            }
            Command::Compare => {
                self.port.has_mismatch = stored != buffered;
                TRANSFER_TIME
            }
            Command::EraseAndProgram | Command::WriteBufferAndProgram => {
                self.store(page, buffered);
                ERASE_AND_PROGRAM_TIME
            }
            // Programming can only clear bits.
            Command::Program => {
                self.store(page, std::array::from_fn(|index| stored[index] & buffered[index]));
                PROGRAM_TIME
            }
            Command::ErasePage => {
                self.store(page, ERASED);
                PAGE_ERASE_TIME
            }
            Command::EraseBlock => {
                let first = page - page % PAGES_IN_BLOCK;
                (first..first + PAGES_IN_BLOCK).for_each(|page| self.store(page, ERASED));
                BLOCK_ERASE_TIME
            }
            _ => return,
        };
        self.port.busy_until = at + duration;
        self.port.busy_ticks += duration.0;
    }

    fn store(&mut self, number: u16, page: Page) {
        if page == ERASED {
            self.pages.make_mut().remove(&number);
        } else {
            self.pages.make_mut().insert(number, Shared::new(page));
        }
    }
}

/// How many bytes of opcode, address and padding come before a command's output.
fn first_output_byte(command: Command) -> Option<u32> {
    match command {
        Command::ReadStatus => Some(1),
        Command::ReadBuffer => Some(HEADER_BYTES + 1),
        Command::ReadPage | Command::ReadArray => Some(HEADER_BYTES + 4),
        _ => None,
    }
}

store_struct!(At45db041 as stored::At45db041 { port, buffers, pages });

store_struct!(Port as stored::FlashPort {
    is_selected, clock, bits, shift, command, buffer, page, offset, output, busy_until, busy_ticks,
    has_mismatch,
} check |port| port.buffer < 2 && port.page < PAGES && port.offset < PAGE_BYTES);

store_enum!(Command as stored::FlashCommand {
    Ignored, ReadStatus, ReadBuffer, ReadPage, ReadArray, WriteBuffer, WriteBufferAndProgram, LoadBuffer,
    Compare, EraseAndProgram, Program, Rewrite, ErasePage, EraseBlock,
});

store_enum!(Output as stored::FlashOutput { Floating, Level(level), Ready });
