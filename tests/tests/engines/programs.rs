//! Seeded random firmware that leans on interrupts, peripherals, sleep and the radio.

use bitmote_emulator::{Board, Image};
use radio_channel::Key;
use rand::RngExt;
use rand::seq::IndexedRandom;

const VECTORS: usize = 35;
const HANDLERS: usize = 4;
const VARIABLES: u16 = 0x200;

const SEI: u16 = 0x9478;
const CLI: u16 = 0x94F8;
const SLEEP: u16 = 0x9588;
const WDR: u16 = 0x95A8;
const RET: u16 = 0x9508;
const RETI: u16 = 0x9518;
const LPM: u16 = 0x95C8;

/// Data addresses.
mod io {
    pub const DDRE: u16 = 0x22;
    pub const PORTE: u16 = 0x23;
    pub const ADCSR: u16 = 0x26;
    pub const ADMUX: u16 = 0x27;
    pub const UBRR: u16 = 0x29;
    pub const UCR: u16 = 0x2A;
    pub const USR: u16 = 0x2B;
    pub const UDR: u16 = 0x2C;
    pub const SPCR: u16 = 0x2D;
    pub const SPSR: u16 = 0x2E;
    pub const SPDR: u16 = 0x2F;
    pub const DDRD: u16 = 0x31;
    pub const PORTD: u16 = 0x32;
    pub const PINB: u16 = 0x36;
    pub const DDRB: u16 = 0x37;
    pub const PORTB: u16 = 0x38;
    pub const DDRA: u16 = 0x3A;
    pub const PORTA: u16 = 0x3B;
    pub const EECR: u16 = 0x3C;
    pub const WDTCR: u16 = 0x41;
    pub const OCR2: u16 = 0x43;
    pub const TCNT2: u16 = 0x44;
    pub const TCCR2: u16 = 0x45;
    pub const ICR1L: u16 = 0x46;
    pub const OCR1AL: u16 = 0x4A;
    pub const OCR1AH: u16 = 0x4B;
    pub const TCCR1B: u16 = 0x4E;
    pub const TCCR1A: u16 = 0x4F;
    pub const ASSR: u16 = 0x50;
    pub const OCR0: u16 = 0x51;
    pub const TCCR0: u16 = 0x53;
    pub const MCUCR: u16 = 0x55;
    pub const TIFR: u16 = 0x56;
    pub const TIMSK: u16 = 0x57;
    pub const EIMSK: u16 = 0x59;
    pub const EICR: u16 = 0x5A;
    pub const SPL: u16 = 0x5D;
    pub const SPH: u16 = 0x5E;
    pub const SREG: u16 = 0x5F;
}
use io::*;

struct Writer {
    random: Key,
    board: Board,
    code: Vec<u16>,
    /// A calm program mostly does things that leave no trace, so that its states repeat.
    is_calm: bool,
}

pub fn random_program(board: Board, random: Key) -> Image {
    let mut writer = Writer { random, board, code: vec![0; 2 * VECTORS], is_calm: false };
    writer.is_calm = writer.random.random_bool(0.6);
    let subroutine = writer.here();
    writer.some(4, Writer::action);
    writer.code.push(RET);
    let handlers = [(); HANDLERS].map(|()| writer.handler());
    for vector in 0..VECTORS {
        let target =
            if vector == 0 { writer.here() } else { handlers[writer.random.random_range(0..HANDLERS)] };
        writer.code[2 * vector..][..2].copy_from_slice(&[0x940C, target]);
    }
    writer.main(subroutine);
    let mut image = Image::default();
    image.flash = writer.code.iter().flat_map(|word| word.to_le_bytes()).collect();
    image.data_end = Some(VARIABLES + 0x100);
    // The board's fuses, a crystal that starts sooner, or the internal oscillator at 1, 2 or 8 MHz.
    image.fuses = writer.pick(&[&[][..], &[0xDD], &[0xEE], &[0xEE], &[0xC1], &[0xC2], &[0xC4]]).to_vec();
    image
}

/// Opcodes with no plan at all, but for a stack and a way back.
pub fn random_opcodes(mut random: Key) -> Image {
    let mut image = Image::default();
    let stack = [0xE00E, 0xBF0E];
    let body = (0..400).map(|_| match random.random::<u16>() {
        jump @ 0xC000..0xE000 => jump & 0xF00F,
        rare @ (0x0000..0x0400 | 0x9000..0x9600 | 0x9C00..0xA000 | 0xF800..) if random.random_bool(0.9) => {
            rare & 0x07FF | 0xB800
        }
        other => other,
    });
    let back = [[0x940C, 0]; 40].into_iter().flatten();
    image.flash = stack.into_iter().chain(body).chain(back).flat_map(u16::to_le_bytes).collect();
    image
}

impl Writer {
    fn here(&self) -> u16 {
        self.code.len() as u16
    }

    fn pick<T: Copy>(&mut self, choices: &[T]) -> T {
        *choices.choose(&mut self.random).unwrap()
    }

    fn byte(&mut self) -> u8 {
        self.random.random()
    }

    fn some(&mut self, most: usize, write: fn(&mut Self)) {
        (0..self.random.random_range(0..=most)).for_each(|_| write(self));
    }

    fn immediate(&mut self, opcode: u16, register: u16, value: u8) {
        self.code.push(opcode | u16::from(value >> 4) << 8 | (register - 16) << 4 | u16::from(value & 15));
    }

    /// IN or OUT where they reach, or else (and sometimes anyway) LDS or STS.
    fn access(&mut self, is_store: bool, register: u16, address: u16) {
        let store = u16::from(is_store);
        if (0x20..0x60).contains(&address) && self.random.random_bool(0.8) {
            let port = address - 0x20;
            self.code.push(0xB000 | store << 11 | port >> 4 << 9 | register << 4 | port & 15);
        } else {
            self.code.extend([0x9000 | store << 9 | register << 4, address]);
        }
    }

    fn set(&mut self, writes: &[(u16, u8)]) {
        for &(address, value) in writes {
            self.immediate(0xE000, 16, value);
            self.access(true, 16, address);
        }
    }

    fn branch_back(&mut self, opcode: u16, target: u16) {
        self.code.push(opcode | (target.wrapping_sub(self.here() + 1) & 0x7F) << 3);
    }

    fn variable(&mut self) -> u16 {
        VARIABLES + self.random.random_range(0..8)
    }

    fn any_register(&mut self) -> u16 {
        let is_extended = self.board != Board::Mica && self.random.random_bool(0.2);
        if is_extended { self.random.random_range(0x60..0x9E) } else { self.random.random_range(0x20..SPL) }
    }

    fn main(&mut self, subroutine: u16) {
        let sleep_mode = self.pick(&[0x20, 0x20, 0x20, 0x20, 0x20, 0x38, 0x28, 0x30, 0x00]);
        self.set(&[(SPH, 0x0F), (SPL, 0xFF), (DDRA, 0x07), (DDRD, 0xC0), (PORTD, 0xC0), (MCUCR, sleep_mode)]);
        self.periodic_interrupt();
        self.some(3, Self::configure);
        self.code.push(SEI);
        let top = self.here();
        if self.random.random_bool(if self.is_calm { 0.15 } else { 0.8 }) {
            for _ in 0..self.random.random_range(2..5) {
                self.radio();
                self.some(if self.is_calm { 60 } else { 12 }, Self::delay);
            }
        }
        for _ in 0..self.random.random_range(1..if self.is_calm { 4 } else { 14 }) {
            match self.random.random_range(0..12) {
                0..3 => self.code.extend([CLI, SEI, SLEEP]),
                3 => self.code.extend([0x940E, subroutine]),
                4 => self.delay(),
                5 => self.poll(),
                6 => {
                    self.access(false, 15, SREG);
                    self.code.push(CLI);
                    self.some(3, Self::action);
                    self.access(true, 15, SREG);
                }
                7 if !self.is_calm => self.configure(),
                _ => self.action(),
            }
        }
        if self.random.random_bool(0.05) {
            let ending = self.pick(&[&[CLI, 0xCFFF][..], &[0xCFFF], &[CLI, SLEEP, RET]]);
            self.code.extend(ending);
        }
        self.code.extend([0x940C, top]);
    }

    fn handler(&mut self) -> u16 {
        let start = self.here();
        self.code.push(0x930F);
        self.access(false, 16, SREG);
        self.code.push(0x930F);
        self.some(3, Self::action);
        if self.random.random_bool(0.3) {
            let variable = self.variable();
            self.access(false, 16, SPDR);
            self.access(true, 16, variable);
            self.access(true, 17, SPDR);
        }
        self.code.push(0x910F);
        self.access(true, 16, SREG);
        self.code.extend([0x910F, RETI]);
        start
    }

    fn action(&mut self) {
        let variable = self.variable();
        match self.random.random_range(0..if self.is_calm { 7 } else { 14 }) {
            0 | 1 => {
                // Shifts the radio's level into a variable, which settles when the air does.
                self.access(false, 18, PINB);
                self.immediate(0x7000, 18, 0x04);
                self.access(false, 19, variable);
                self.code.extend([0x0F33, 0x2B32]);
                self.access(true, 19, variable);
            }
            2 => {
                let (any, register) = (self.any_register(), self.random.random_range(17..20));
                let address = self.pick(&[any, any, TIFR, ICR1L, USR, ASSR, TCNT2, ADCSR, EECR]);
                self.access(false, register, address);
                self.access(true, register, variable);
            }
            3 => self.code.push(WDR),
            4 => {
                let (address, value) = (self.pick(&[TCNT2, TIFR, TIFR, OCR2, PORTA, PORTB]), self.byte());
                self.set(&[(address, value)]);
            }
            5 => self.code.extend([0x0000, LPM]),
            6 if self.is_calm && self.random.random_bool(0.8) => {}
            6 => self.radio(),
            7 => {
                let (address, value) = (self.any_register(), self.byte());
                self.set(&[(address, value)]);
            }
            8 => {
                let address = self.pick(&[UDR, SPDR, PORTB, PORTA, PORTE, TCNT2]);
                self.access(true, 17, address);
            }
            9 => {
                // A pointer that mostly lies in SRAM.
                let high = self.pick(&[2, 2, 2, 2, 0]);
                let low = self.byte() % SPL as u8;
                self.immediate(0xE000, 30, low);
                self.immediate(0xE000, 31, high);
                let access = self.pick(&[0x8110, 0x9111, 0x9311, 0x9112, 0x9312, 0x8310]);
                self.code.push(access);
            }
            _ => self.some(6, Self::arithmetic),
        }
    }

    fn arithmetic(&mut self) {
        let (d, r) = (self.random.random_range(17..22u16), self.random.random_range(1..6u16));
        let value = self.byte();
        match self.random.random_range(0..4) {
            0 => {
                let opcode = self.pick(&[0x3000, 0x4000, 0x5000, 0x6000, 0x7000]);
                self.immediate(opcode, d, value);
            }
            1 => {
                let opcode = self.pick(&[0x9400, 0x9401, 0x9402, 0x9403, 0x9405, 0x9406, 0x9407, 0x940A]);
                self.code.push(opcode | d << 4);
            }
            2 => self.code.extend([0xF008 | u16::from(value & 6), 0x9403 | d << 4]),
            _ => {
                let opcode = self.pick(&[0x0400, 0x0800, 0x0C00, 0x1800, 0x1C00, 0x2400]);
                self.code.push(opcode | 0x200 | d << 4 | r);
            }
        }
    }

    fn delay(&mut self) {
        let count = self.byte();
        self.immediate(0xE000, 24, count);
        let top = self.here();
        self.code.push(0x958A);
        self.branch_back(0xF401, top);
    }

    fn poll(&mut self) {
        let variable = self.variable();
        let choices = [
            (PINB, 0x04),
            (TIFR, 0x15),
            (TIFR, 0x60),
            (USR, 0x20),
            (SPSR, 0x80),
            (ASSR, 7),
            (variable, 0xFF),
        ];
        let ((address, mask), top) = (self.pick(&choices), self.here());
        self.access(false, 25, address);
        self.immediate(0x7000, 25, mask);
        let while_set_or_clear = self.pick(&[0xF001, 0xF001, 0xF401]);
        self.branch_back(while_set_or_clear, top);
    }

    fn periodic_interrupt(&mut self) {
        let (period, clock) = (self.random.random_range(120..=255), self.pick(&[1, 1, 2]));
        match self.random.random_range(0..5) {
            0..3 => self.set(&[(OCR2, period), (TCCR2, 0x08 | clock), (TIMSK, 0x80)]),
            3 => self.set(&[(OCR1AH, period % 4), (OCR1AL, period), (TCCR1B, 0x08 | clock), (TIMSK, 0x10)]),
            _ => self.set(&[(ASSR, 0x08), (OCR0, period % 16), (TCCR0, 0x08 | clock), (TIMSK, 0x02)]),
        }
    }

    /// Changes the radio's mode, or runs it from SPI as the MICA stacks do.
    fn radio(&mut self) {
        let (mode, data) = (self.pick(&[0x00, 0x40, 0x40, 0x80, 0xC0, 0xC0, 0xC0]), self.byte());
        self.set(&[(PORTD, mode), (DDRB, 0x88)]);
        if self.random.random_bool(0.5) {
            let (format, half_bit) = (self.pick(&[0, 0, 0x04, 0x08, 0x2C]), self.random.random_range(20..80));
            let clock = self.pick(&[0x19, 0x19, 0x19, 0x1A]);
            self.set(&[
                (DDRE, 0x20),
                (PORTE, 0),
                (SPCR, 0xC0 | format),
                (SPDR, data),
                (OCR2, half_bit),
                (TCCR2, clock),
            ]);
        } else {
            self.set(&[(SPCR, 0), (PORTB, data & 0x08)]);
        }
    }

    fn configure(&mut self) {
        let (a, b, c) = (self.byte(), self.byte(), self.byte());
        match self.random.random_range(0..13) {
            0 => self.set(&[(TCCR1A, a), (OCR1AL, b), (TCCR1B, c), (DDRB, 0xE8)]),
            1 => self.set(&[(TCCR1B, a & 0xC0 | 1), (TIMSK, b & 0x24 | 0x80)]),
            2 => self.set(&[(ASSR, 0x08), (OCR0, a), (TCCR0, b & 0x7B), (TIMSK, c & 0x03 | 0x80)]),
            3 => self.set(&[(UBRR, a % 16), (UCR, b & 0xDC | 0x08), (UDR, c)]),
            4 => self.set(&[(ADMUX, a & 1), (ADCSR, b | 0xC4)]),
            5 => self.set(&[(WDTCR, 0x18), (WDTCR, 0x08)]),
            6 => self.set(&[(EECR, 0x04), (EECR, 0x06 | a & 0x08)]),
            7 => self.set(&[(DDRE, a), (PORTE, b), (EICR, c | 0xAA), (EIMSK, a & 0xF0)]),
            8 => self.set(&[(DDRB, 0x0F), (SPCR, a | 0x50), (SPDR, b)]),
            9 => self.periodic_interrupt(),
            _ => self.radio(),
        }
    }
}
