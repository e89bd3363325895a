//! Atmel's AT45DB041B serial flash: 2,048 pages of 264 bytes behind two buffers, in SPI mode 0 or 3.
//!
//! Page numbers are those of the D revision's datasheet, 3595J.

mod command;

use std::collections::BTreeMap;

use avr_emulator_core::Shared;
use bitmote_snapshot::{board as stored, store_enum, store_struct};
use radio_channel::{Tick, Ticks};

use command::{Command, HEADER_BYTES, Misuse};

const PAGES: u16 = 2048;
const PAGE_BYTES: usize = 264;
const PAGES_IN_BLOCK: u16 = 8;
const READY: u8 = 0x80;
const MISMATCH: u8 = 0x40;
const DENSITY: u8 = 0x1C;

type Page = [u8; PAGE_BYTES];
const ERASED: Page = [0xFF; PAGE_BYTES];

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
    /// The result of a comparison appears when it ends. Until then the status shows this one.
    had_mismatch: bool,
    /// One more clock must pass before the output begins.
    is_late: bool,
    /// The buffer that the latest operation uses.
    busy_buffer: Option<usize>,
    /// When the current read began, and the total duration of those that have ended.
    reading_since: Option<Tick>,
    read_ticks: u64,
    /// One bit for each `Misuse` that has been reported.
    warned: u8,
}

#[derive(Clone, Debug)]
pub(crate) struct At45db041 {
    port: Port,
    buffers: Shared<[Page; 2]>,
    /// The pages that are not erased.
    pages: Shared<BTreeMap<u16, Shared<Page>>>,
    /// The board takes this straight after the edge that caused it, so it is never stored.
    warning: Option<Misuse>,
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
            had_mismatch: false,
            is_late: false,
            busy_buffer: None,
            reading_since: None,
            read_ticks: 0,
            warned: 0,
        };
        Self { port, buffers: Shared::new([ERASED; 2]), pages: Shared::default(), warning: None }
    }

    pub fn copy_from(&mut self, source: &Self) {
        self.port = source.port;
        self.buffers.clone_from(&source.buffers);
        self.pages.clone_from(&source.pages);
    }

    pub fn busy_time(&self, now: Tick) -> Ticks {
        Ticks(self.port.busy_ticks.saturating_sub((self.port.busy_until - now).0))
    }

    /// The time spent in reads of the main memory and the buffers, from the opcode to deselection.
    pub fn read_time(&self, now: Tick) -> Ticks {
        Ticks(self.port.read_ticks.saturating_add(self.port.reading_since.map_or(0, |since| (now - since).0)))
    }

    /// Replaces the main memory with pages of 264 bytes from page 0. What `bytes` does not reach is erased,
    /// and bytes beyond the last page are left out.
    pub fn load(&mut self, bytes: &[u8]) {
        self.pages = Shared::default();
        for (number, chunk) in (0..PAGES).zip(bytes.chunks(PAGE_BYTES)) {
            let mut page = ERASED;
            page[..chunk.len()].copy_from_slice(chunk);
            self.store(number, page);
        }
    }

    /// The whole main memory, in the form that `load` takes.
    pub fn contents(&self) -> Vec<u8> {
        (0..PAGES).flat_map(|number| *self.page(number)).collect()
    }

    /// What the last call of `drive` did wrong. Each kind of misuse is reported once.
    pub fn take_warning(&mut self) -> Option<&'static str> {
        self.warning.take().map(Misuse::message)
    }

    /// Only the pages survive a loss of power. A page that was being programmed is completed.
    pub fn power_off(&mut self) {
        let warned = self.port.warned;
        *self = Self { pages: self.pages.clone(), ..Self::new() };
        self.port.warned = warned;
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

    /// Input is sampled on the rising clock edge, and output changes on the falling one (page 2).
    pub fn drive(&mut self, at: Tick, is_selected: bool, clock: bool, input: bool) {
        let was_selected = std::mem::replace(&mut self.port.is_selected, is_selected);
        let has_edge = std::mem::replace(&mut self.port.clock, clock) != clock;
        match (was_selected, is_selected) {
            // The clock's level at selection chooses the mode (page 32).
            (false, true) => self.port.is_late = !clock,
            (true, false) => self.finish(at),
            (true, true) if has_edge && clock => self.sample(input, at),
            (true, true) if has_edge => self.present(at),
            _ => {}
        }
    }

    fn sample(&mut self, input: bool, at: Tick) {
        let port = &mut self.port;
        if port.is_late && port.command.first_output_byte().is_some_and(|first| port.bits == 8 * first) {
            port.is_late = false;
            return;
        }
        port.shift = port.shift << 1 | u32::from(input);
        // Counting wraps within the data phase, however long a transfer runs.
        port.bits = if port.bits == 1 << 16 { (1 << 16) - 7 } else { port.bits + 1 };
        if !port.bits.is_multiple_of(8) {
            return;
        }
        match (port.bits / 8, port.command) {
            (1, _) => self.begin(at),
            (HEADER_BYTES, command) => {
                let offset = (port.shift & 0x1FF) as usize;
                port.page = (port.shift >> 9) as u16 % PAGES;
                port.offset = offset % PAGE_BYTES;
                if offset >= PAGE_BYTES && command.has_byte_address() {
                    self.warn(Misuse::ByteAddress);
                }
            }
            (bytes, Command::WriteBuffer | Command::WriteBufferAndProgram) if bytes > HEADER_BYTES => {
                self.buffers.make_mut()[port.buffer][port.offset] = port.shift as u8;
                port.offset = (port.offset + 1) % PAGE_BYTES;
            }
            (bytes, command) if command.first_output_byte().is_some_and(|first| bytes > first) => {
                port.offset = (port.offset + 1) % PAGE_BYTES;
                if port.offset == 0 && command == Command::ReadArray {
                    port.page = (port.page + 1) % PAGES;
                }
            }
            _ => {}
        }
    }

    /// Acts on the opcode. While the chip is busy, only the status and the free buffer may be used (page 27).
    fn begin(&mut self, at: Tick) {
        let (opcode, is_busy) = (self.port.shift as u8, at < self.port.busy_until);
        self.port.buffer = command::buffer_of(opcode);
        // A legacy read answers on the falling edge of the first data clock. If the clock idles low, that
        // is a whole clock later than in SPI mode 0.
        self.port.is_late &= command::is_legacy_read(opcode);
        let command = match Command::decode(opcode) {
            Err(misuse) => return self.warn(misuse),
            Ok(command) => command,
        };
        if is_busy && command != Command::ReadStatus {
            if !matches!(command, Command::ReadBuffer | Command::WriteBuffer) {
                return self.warn(Misuse::ArrayBusy);
            }
            if self.port.busy_buffer == Some(self.port.buffer) {
                self.warn(Misuse::BufferBusy);
            }
        }
        self.port.command = command;
        self.port.reading_since = command.reads_memory().then_some(at);
    }

    fn present(&mut self, at: Tick) {
        let port = self.port;
        if port.is_late || port.command.first_output_byte().is_none_or(|first| port.bits / 8 < first) {
            return;
        }
        let has_mismatch = if at < port.busy_until { port.had_mismatch } else { port.has_mismatch };
        let mask = 0x80 >> (port.bits % 8);
        let byte = match port.command {
            Command::ReadStatus => DENSITY | if has_mismatch { MISMATCH } else { 0 },
            Command::ReadBuffer => self.buffers[port.buffer][port.offset],
            _ => self.page(port.page)[port.offset],
        };
        let shows_ready = port.command == Command::ReadStatus && mask == READY;
        self.port.output = if shows_ready { Output::Ready } else { Output::Level(byte & mask != 0) };
    }

    /// Operations on the array begin when the chip is deselected.
    fn finish(&mut self, at: Tick) {
        let Port { command, buffer, page, bits, .. } = self.port;
        self.port = Port {
            bits: 0,
            command: Command::Ignored,
            output: Output::Floating,
            is_late: false,
            reading_since: None,
            read_ticks: self.read_time(at).0,
            ..self.port
        };
        let Some(duration) = command.duration() else { return };
        if bits / 8 < HEADER_BYTES {
            return self.warn(Misuse::CutShort);
        }
        self.port.had_mismatch = self.port.has_mismatch;
        self.port.busy_buffer =
            (!matches!(command, Command::ErasePage | Command::EraseBlock)).then_some(buffer);
        self.port.busy_until = at + duration;
        self.port.busy_ticks += duration.0;
        let (stored, buffered) = (*self.page(page), self.buffers[buffer]);
        match command {
            Command::LoadBuffer | Command::Rewrite => self.buffers.make_mut()[buffer] = stored,
            Command::Compare => self.port.has_mismatch = stored != buffered,
            Command::EraseAndProgram | Command::WriteBufferAndProgram => self.store(page, buffered),
            // The page must have been erased (page 8), since programming can only clear bits.
            Command::Program => {
                if stored != ERASED {
                    self.warn(Misuse::NotErased);
                }
                self.store(page, std::array::from_fn(|index| stored[index] & buffered[index]));
            }
            Command::ErasePage => self.store(page, ERASED),
            Command::EraseBlock => {
                let first = page - page % PAGES_IN_BLOCK;
                (first..first + PAGES_IN_BLOCK).for_each(|page| self.store(page, ERASED));
            }
            _ => {}
        }
    }

    #[cold]
    fn warn(&mut self, misuse: Misuse) {
        let bit = 1 << misuse as u8;
        if self.port.warned & bit == 0 {
            self.port.warned |= bit;
            self.warning = Some(misuse);
        }
    }

    fn store(&mut self, number: u16, page: Page) {
        if page == ERASED {
            self.pages.make_mut().remove(&number);
        } else {
            self.pages.make_mut().insert(number, Shared::new(page));
        }
    }
}

store_struct!(At45db041 as stored::At45db041 { port, buffers, pages } skip { warning: None });

store_struct!(Port as stored::FlashPort {
    is_selected, clock, bits, shift, command, buffer, page, offset, output, busy_until, busy_ticks,
    has_mismatch, had_mismatch, is_late, busy_buffer, reading_since, read_ticks, warned,
} check |port| port.buffer < 2 && port.page < PAGES && port.offset < PAGE_BYTES);

store_enum!(Output as stored::FlashOutput { Floating, Level(level), Ready });
