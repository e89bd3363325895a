//! Seeded random programs that always halt, and whose every step leaves a trace in SRAM.
//!
//! They avoid what the manual leaves undefined: loading or storing a pointer's own register while
//! stepping it. They also avoid these faults of simavr 1.6:
//! - a skip takes ADIW or SBIW for a two-word instruction if bits 3 and 2 of its constant are set;
//! - RAMPZ keeps all eight bits, so ELPM can read beyond flash, as LPM can on a small chip.

use avr_emulator_core::Chip;
use radio_channel::Key;
use rand::Rng;

use crate::code::{Code, FORMS, RAMPZ, SPH, SPL, SREG, X, Y, Z, form};

/// SRAM: data for loads and stores, then loop counters, then running sums, then the stack.
const DATA: u16 = 0x200;
const DATA_BYTES: u16 = 0x200;
const COUNTERS: u16 = 0x400;
const SUMS: u16 = 0x500;
const STACK_BYTES: u16 = 0x100;
/// These hold any byte and do nothing. They are EEDR and EEARL on the ATmega128, and GPIOR0 and GPIOR1 on later chips.
const SCRATCH_IO: [[u16; 2]; 2] = [[0x1D, 0x1E], [0x1E, 0x2A]];
/// Where carries and overflows happen.
const EDGE_VALUES: [u16; 8] = [0x00, 0x01, 0x0F, 0x10, 0x7F, 0x80, 0xFE, 0xFF];

const SUBROUTINES: usize = 3;
const MAIN_PIECES: u16 = 60;
const MAIN_ROUNDS: u16 = 100;
const MAX_DEPTH: u16 = 2;

/// All of flash. What is not code is random, for LPM and ELPM to read.
pub fn program(chip: &'static Chip, seed: u64) -> Vec<u8> {
    let mut generator = Generator {
        chip,
        scratch_io: SCRATCH_IO[usize::from(chip.name != "ATmega128")],
        random: Key::new(seed, "programs"),
        code: Code::default(),
        subroutines: Vec::new(),
        loops: 0,
        // Flags that nothing reads let the translator leave work out, so some programs look seldom.
        observe_one_in: 1 << (seed % 4),
    };
    generator.whole_program();
    generator.code.into_bytes()
}

pub fn has_elpm(chip: &Chip) -> bool {
    chip.flash_bytes > 0x1_0000
}

struct Generator {
    chip: &'static Chip,
    scratch_io: [u16; 2],
    random: Key,
    code: Code,
    subroutines: Vec<u16>,
    loops: u16,
    observe_one_in: u16,
}

impl Generator {
    fn word(&mut self) -> u16 {
        self.random.next_u32() as u16
    }

    fn below(&mut self, bound: u16) -> u16 {
        (self.random.next_u32() % u32::from(bound)) as u16
    }

    fn pick<T: Copy>(&mut self, choices: &[T]) -> T {
        choices[usize::from(self.below(choices.len() as u16))]
    }

    /// Operands that are not given are random.
    fn emit(&mut self, name: &str, operands: &[(char, u16)]) {
        let opcode = form(name).encode(operands, self.word());
        self.code.0.push(opcode);
    }

    fn fill_to(&mut self, words: usize) {
        while self.code.0.len() < words {
            let word = self.word();
            self.code.0.push(word);
        }
    }

    fn whole_program(&mut self) {
        self.code.emit_long("jmp", 0, 0);
        // Low in flash, across its middle, or high.
        let words = self.chip.flash_bytes / 2;
        let base = self.pick(&[0x0100, words / 2 - 0x100, words - 0x1800]);
        self.fill_to(base);
        for _ in 0..SUBROUTINES {
            let entry = self.code.here();
            self.pieces(5, 1);
            let name = self.pick(&["ret", "reti"]);
            self.emit(name, &[]);
            self.subroutines.push(entry);
        }
        self.code.0[1] = self.code.here();
        self.code.load_pair(X, self.chip.ram_end);
        self.emit("out", &[('a', SPH), ('d', X + 1)]);
        self.emit("out", &[('a', SPL), ('d', X)]);
        for register in 0..16 {
            self.emit("ldi", &[('d', 16 + register)]);
            self.emit("mov", &[('d', register), ('r', 16 + register)]);
        }
        self.counted_loop(MAIN_ROUNDS, MAIN_PIECES, 0);
        self.code.halt();
        self.fill_to(words);
    }

    fn pieces(&mut self, count: u16, depth: u16) {
        for _ in 0..count {
            match self.below(if depth < MAX_DEPTH { 24 } else { 19 }) {
                0..=8 => self.computation(),
                9 => self.fresh_value(),
                10..=12 => self.pointer_access(),
                13 => self.direct_access(),
                14 => self.flash_read(),
                15 => self.io_access(),
                16 | 17 => self.skip(),
                18 => self.branch(),
                19 => self.jump(),
                20 | 21 => self.call(),
                22 => self.stacked(depth),
                _ => {
                    let rounds = 1 + self.below(4);
                    self.counted_loop(rounds, 3, depth + 1);
                }
            }
            if self.below(self.observe_one_in) == 0 {
                self.observe();
            }
        }
    }

    /// One word that works on registers and flags alone. Those come first in the table.
    fn computation(&mut self) {
        let count = FORMS.iter().position(|form| form.name == "lds").expect("LDS");
        let name = FORMS[usize::from(self.below(count as u16))].name;
        self.emit(name, &[]);
    }

    /// Logic drives registers towards zero, so they need new values.
    fn fresh_value(&mut self) {
        let (register, value) = (16 + self.below(16), self.pick(&EDGE_VALUES));
        self.code.load(register, value);
        self.emit("ldi", &[]);
        self.keep_z_in_flash();
        self.emit("lpm Z", &[]);
    }

    /// Folds SREG and the last word's likely destination into a running sum. It changes r2 and r3.
    fn observe(&mut self) {
        let destination = form("mov").field(*self.code.0.last().expect("some code"), 'd');
        let sum = SUMS + self.below(self.chip.ram_end - STACK_BYTES - SUMS);
        self.emit("in", &[('a', SREG), ('d', 2)]);
        self.code.emit_long("lds", 3, sum);
        self.emit("swap", &[('d', 3)]);
        self.emit("add", &[('d', 3), ('r', 2)]);
        self.emit("adc", &[('d', 3), ('r', destination)]);
        self.code.emit_long("sts", 3, sum);
        self.emit("out", &[('a', SREG), ('d', 2)]);
    }

    /// Mostly SRAM, often at the edge of a page, and sometimes a register or scratch I/O.
    fn address(&mut self) -> u16 {
        match self.below(8) {
            0 => self.below(X),
            1 => 0x20 + self.pick(&{ self.scratch_io }),
            2 => self.pick(&[DATA, DATA + 0xFF, DATA + 0x100]),
            _ => DATA + self.below(DATA_BYTES),
        }
    }

    fn pointer_access(&mut self) {
        let (pointer, modes) =
            self.pick(&[(X, ["X", "X+", "-X"]), (Y, ["Y+q", "Y+", "-Y"]), (Z, ["Z+q", "Z+", "-Z"])]);
        let (verb, mode, address) = (self.pick(&["ld", "st"]), self.pick(&modes), self.address());
        let displacement = if mode.ends_with('q') { self.below(64).min(address) } else { 0 };
        self.code.load_pair(pointer, address - displacement + u16::from(mode.starts_with('-')));
        let is_stepped = mode.starts_with('-') || mode.ends_with('+');
        let register = if is_stepped { (pointer + 2 + self.below(30)) % 32 } else { self.below(32) };
        self.emit(&format!("{verb} {mode}"), &[('d', register), ('q', displacement)]);
    }

    fn direct_access(&mut self) {
        let (name, register, address) = (self.pick(&["lds", "sts"]), self.below(32), self.address());
        self.code.emit_long(name, register, address);
    }

    fn flash_read(&mut self) {
        if !has_elpm(self.chip) {
            let name = self.pick(&["lpm", "lpm Z", "lpm Z+"]);
            self.keep_z_in_flash();
            let register = self.below(if name.ends_with('+') { Z } else { 32 });
            self.emit(name, &[('d', register)]);
            return self.observe();
        }
        let name = self.pick(&["lpm", "lpm Z", "lpm Z+", "elpm", "elpm Z", "elpm Z+"]);
        let bank = self.below(2);
        self.code.load(16, bank);
        self.emit("out", &[('a', RAMPZ), ('d', 16)]);
        if bank == 1 && name == "elpm Z+" {
            self.emit("andi", &[('d', Z), ('k', 0xFE)]);
        } else if self.below(3) == 0 {
            self.code.load_pair(Z, 0xFFFF);
        }
        let register = self.below(if name.ends_with('+') { Z } else { 32 });
        self.emit(name, &[('d', register)]);
        self.observe();
        self.emit("in", &[('a', RAMPZ)]);
    }

    fn keep_z_in_flash(&mut self) {
        if !has_elpm(self.chip) {
            self.emit("andi", &[('d', Z + 1), ('k', ((self.chip.flash_bytes - 1) >> 8) as u16)]);
        }
    }

    /// A scratch register that SBI and its kin can reach.
    fn low_scratch_io(&mut self) -> u16 {
        Some(self.pick(&{ self.scratch_io })).filter(|&address| address < 0x20).unwrap_or(self.scratch_io[0])
    }

    fn io_access(&mut self) {
        let (name, scratch) = (self.pick(&["in", "out", "sbi", "cbi"]), self.pick(&{ self.scratch_io }));
        let address = match name {
            "in" => self.pick(&[scratch, scratch, SREG, SPL, SPH]),
            "out" => self.pick(&[scratch, scratch, SREG]),
            _ => self.low_scratch_io(),
        };
        self.emit(name, &[('a', address)]);
    }

    fn skip(&mut self) {
        let (name, scratch) = (self.pick(&["cpse", "sbrc", "sbrs", "sbic", "sbis"]), self.low_scratch_io());
        if name == "cpse" {
            // Equal about half the time.
            self.emit("andi", &[('d', 16), ('k', 1)]);
            self.emit("andi", &[('d', 17), ('k', 1)]);
            self.emit(name, &[('d', 16), ('r', 17)]);
        } else {
            self.emit(name, &[('a', scratch)]);
        }
        match (self.below(6), self.subroutines.first()) {
            (0 | 1, _) => self.direct_access(),
            (2, Some(&entry)) => self.code.emit_long("call", 0, entry),
            (3, _) => {
                self.code.emit_long("jmp", 0, self.code.here() + 3);
                self.computation();
            }
            _ => {
                self.computation();
                let victim = self.code.0.last_mut().expect("the victim");
                if form("adiw").matches(*victim) || form("sbiw").matches(*victim) {
                    *victim &= !0x08;
                }
            }
        }
    }

    fn branch(&mut self) {
        let (name, words) = (self.pick(&["brbs", "brbc"]), self.below(4));
        self.emit(name, &[('k', words)]);
        (0..words).for_each(|_| self.computation());
    }

    /// Passes over one instruction.
    fn jump(&mut self) {
        let here = self.code.here();
        match self.below(3) {
            0 => self.emit("rjmp", &[('k', 1)]),
            1 => self.code.emit_long("jmp", 0, here + 3),
            _ => {
                self.code.load_pair(Z, here + 4);
                self.emit("ijmp", &[]);
            }
        }
        self.computation();
    }

    fn call(&mut self) {
        if self.subroutines.is_empty() {
            return self.computation();
        }
        let entry = self.pick(&self.subroutines.clone());
        match self.below(3) {
            0 if self.code.here() - entry < 2048 => self.emit("rcall", &[('k', self.code.offset_to(entry))]),
            1 => {
                self.code.load_pair(Z, entry);
                self.emit("icall", &[]);
            }
            _ => self.code.emit_long("call", 0, entry),
        }
    }

    fn stacked(&mut self, depth: u16) {
        self.emit("push", &[]);
        self.pieces(2, depth + 1);
        self.emit("pop", &[]);
    }

    /// The counter lives in SRAM, out of the body's reach.
    fn counted_loop(&mut self, rounds: u16, pieces: u16, depth: u16) {
        let (counter, register) = (COUNTERS + self.loops, 16 + self.below(16));
        self.loops += 1;
        self.code.load(register, rounds);
        let start = self.code.here();
        self.code.emit_long("sts", register, counter);
        self.pieces(pieces, depth);
        self.code.emit_long("lds", register, counter);
        self.emit("dec", &[('d', register)]);
        self.code.repeat_unless_zero(start);
    }
}
