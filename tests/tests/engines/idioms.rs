//! Seeded random assembly made of what the translator joins or skips, and of near misses: wide arithmetic, runs of
//! loads and pushes, and loops that wait. A handler folds what it interrupts into `sum`, so a wrong value lasts.

use std::ops::Range;

use radio_channel::Key;
use rand::RngExt;
use rand::seq::IndexedRandom;

/// The idioms work on these registers. Those above are pointers.
const REGISTERS: Range<u8> = 4..26;

const FRAME: &str = "
    .section .bss
    .global sum, count, ready, buffer
    .irp name, sum, count, ready
    \\name: .skip 1
    .type \\name, @object
    .size \\name, 1
    .endr
    buffer: .skip 96
    .type buffer, @object
    .size buffer, 96
    .macro function name
    .type \\name, @function
    \\name:
    .endm
    .macro fold register
    lds r0, sum $ add r0, \\register $ swap r0 $ inc r0 $ sts sum, r0
    .endm
    .text
    jmp main
    .rept 34
    jmp handler
    .endr
";

struct Writer {
    random: Key,
    text: String,
}

/// For an ATmega128.
pub fn random_source(random: Key) -> String {
    let mut writer = Writer { random, text: FRAME.into() };
    writer.function("handler", Writer::handler);
    writer.function("leaf", |writer| {
        writer.some(1..6, Writer::computation);
        writer.line("ret");
    });
    writer.function("main", Writer::main);
    writer.text
}

impl Writer {
    fn line(&mut self, line: &str) {
        self.text.extend([line, "\n"]);
    }

    fn pick<T: Copy>(&mut self, choices: &[T]) -> T {
        *choices.choose(&mut self.random).unwrap()
    }

    /// Carries and equal bytes need the extremes more often than chance gives them.
    fn byte(&mut self) -> u8 {
        let any = self.random.random();
        self.pick(&[0, 0, 1, 0x7F, 0x80, 0xFF, 0xFF, any, any, any])
    }

    fn some(&mut self, count: Range<u32>, write: fn(&mut Self)) {
        (0..self.random.random_range(count)).for_each(|_| write(self));
    }

    fn function(&mut self, name: &str, body: fn(&mut Self)) {
        self.line(&format!("function {name}"));
        body(self);
        self.line(&format!(".size {name}, . - {name}"));
    }

    fn set(&mut self, register: &str, value: u8) {
        self.line(&format!("ldi r26, {value} $ out {register}, r26"));
    }

    /// Registers from `lowest` up, in a row but for an occasional stray one.
    fn group(&mut self, lowest: u8, width: u8) -> Vec<u8> {
        let first = self.random.random_range(lowest..=REGISTERS.end - width);
        let mut group: Vec<_> = (first..first + width).collect();
        if self.random.random_bool(0.15) {
            group[usize::from(self.random.random_range(0..width))] =
                self.random.random_range(lowest..REGISTERS.end);
        }
        group
    }

    fn handler(&mut self) {
        let seen = self.random.random_range(REGISTERS);
        self.line("push r0 $ in r0, SREG $ push r0 $ push r1 $ mov r1, r0 $ sts ready, r0");
        if self.random.random_bool(0.8) {
            self.line(&format!("fold r1 $ fold r{seen} $ lds r0, count $ inc r0 $ sts count, r0"));
        }
        self.line("clr r0 $ inc r0 $ sts ready, r0 $ pop r1 $ pop r0 $ out SREG, r0 $ pop r0 $ reti");
    }

    fn main(&mut self) {
        let (period, any) = (self.random.random_range(100..=255), self.byte());
        let [slow, fast, half] = [1..4, 1..4, 1..3].map(|clocks| self.random.random_range(clocks));
        let setup = [
            ("SPH", 0x10),
            ("SPL", 0xFF),
            ("MCUCR", if any == 1 { 0 } else { 0x20 }),
            ("DDRB", 7),
            ("SPCR", 0x50 | any & 1),
        ];
        let timers =
            [("OCR2", period), ("TCCR2", 8 | slow), ("TCCR1B", fast), ("TCCR0", half), ("TIMSK", 0x80)];
        setup.into_iter().chain(timers).for_each(|(register, value)| self.set(register, value));
        self.line("sei\nagain:");
        let is_calm = self.random.random_bool(0.25);
        for _ in 0..if is_calm { 3 } else { 60 } {
            match self.random.random_range(if is_calm { 8 } else { 0 }..12) {
                0..7 => self.computation(),
                7 => self.line("rcall leaf"),
                8 => self.countdown(),
                _ => self.wait(),
            }
        }
        for register in REGISTERS.filter(|_| !is_calm) {
            self.line(&format!("fold r{register} $ mov r{register}, r0"));
        }
        self.line("jmp again");
    }

    fn computation(&mut self) {
        let width = self.random.random_range(1..=4);
        for register in self.group(REGISTERS.start, width) {
            let value = self.byte();
            if self.random.random_bool(0.3) {
                self.line(&format!("ldi r26, {value} $ mov r{register}, r26"));
            }
        }
        match self.random.random_range(0..8) {
            0..3 => self.with_registers(width),
            3 | 4 => self.with_constants(width),
            5 => self.shift(width),
            6 => self.memory(width),
            _ => self.stack(),
        }
        // A flag that nothing reads need not be worked out, so read all, one or none.
        let flag = self.random.random_range(0..7);
        match self.random.random_range(0..5) {
            0 => self.line("in r1, SREG $ fold r1"),
            1 => self.line(&format!("brbs {flag}, 1f $ inc r3\n1:")),
            2 => self.line(&format!("brbc {flag}, 1f $ com r3\n1: add r3, r3 $ adc r3, r2")),
            3 => self.line("sbrc r3, 2 $ adc r2, r3"),
            _ => {}
        }
    }

    fn with_registers(&mut self, width: u8) {
        let sums =
            [("add", "adc"), ("adc", "adc"), ("sub", "sbc"), ("sbc", "sbc"), ("cp", "cpc"), ("cpc", "cpc")];
        let others = ["and", "or", "eor", "mov"].map(|name| (name, name));
        let (mut name, rest) = self.pick(&[&sums[..], &others].concat());
        let left = self.group(REGISTERS.start, width);
        let right =
            if self.random.random_bool(0.15) { left.clone() } else { self.group(REGISTERS.start, width) };
        let has_constants = self.random.random_bool(0.4);
        for (left, mut right) in left.into_iter().zip(right) {
            if has_constants && self.random.random_bool(0.8) {
                let value = self.byte();
                right = self.pick(&[26, 26, 26, 27, 19]);
                self.line(&format!("ldi r{right}, {value}"));
            }
            self.line(&format!("{} r{left}, r{right}", std::mem::replace(&mut name, rest)));
        }
    }

    fn with_constants(&mut self, width: u8) {
        let (mut name, rest) = self.pick(&[
            ("subi", "sbci"),
            ("sbci", "sbci"),
            ("andi", "andi"),
            ("ori", "ori"),
            ("cpi", "cpc"),
        ]);
        for register in self.group(16, width) {
            let (value, scratch) = (self.byte(), self.pick(&[26, 26, 27, 18]));
            match std::mem::replace(&mut name, rest) {
                "cpc" => self.line(&format!("ldi r{scratch}, {value} $ cpc r{register}, r{scratch}")),
                name => self.line(&format!("{name} r{register}, {value}")),
            }
        }
        let (value, [to, from]) = (self.byte() % 64, [(); 2].map(|()| 2 * self.random.random_range(2..12)));
        let pairs = [
            format!("adiw r24, {value}"),
            format!("sbiw r24, {value} $ sbc r22, r1"),
            format!("movw r{to}, r{from} $ movw r{}, r{}", to + 2, from + 2),
            format!("mul r{to}, r{from} $ movw r{to}, r0"),
        ];
        if let Some(line) = pairs.get(self.random.random_range(0..8)) {
            self.line(line);
        }
    }

    fn shift(&mut self, width: u8) {
        let (mut name, group) =
            (self.pick(&["lsr", "asr", "ror", "lsl", "rol"]), self.group(REGISTERS.start, width));
        let turns = self.pick(&[0, 0, 0, 1, 2, 3, 7, 9, 17, 31, 33]);
        self.line(&if turns > 0 { format!("ldi r26, {turns}\n1:") } else { String::new() });
        let (rest, order): (_, Vec<_>) =
            if name.ends_with('l') { ("rol", group) } else { ("ror", group.into_iter().rev().collect()) };
        order
            .iter()
            .for_each(|register| self.line(&format!("{} r{register}", std::mem::replace(&mut name, rest))));
        self.line(if turns > 0 { "dec r26 $ brne 1b" } else { "" });
    }

    /// The pointer may lead across the end of the variables, into SRAM that nothing has written.
    fn memory(&mut self, width: u8) {
        let (pointer, low) = self.pick(&[("Y", 28), ("Z", 30)]);
        let address = format!("buffer + {}", self.pick(&[4, 5, 40, 93, 95, 300, 2000]));
        self.line(&format!("ldi r{low}, lo8({address}) $ ldi r{}, hi8({address})", low + 1));
        let mut places: Vec<_> = self.group(REGISTERS.start, width).into_iter().enumerate().collect();
        if self.random.random() {
            places.reverse();
        }
        let (form, is_store) = (self.random.random_range(0..6), self.random.random());
        for (index, (offset, register)) in places.into_iter().enumerate() {
            let (suffix, place) = match form {
                4 | 5 if index % 2 == 5 - form => ("", pointer.into()),
                0 => ("s", format!("{address} + {offset}")),
                1 => ("d", format!("{pointer} + {offset}")),
                2 | 4 => ("", format!("{pointer}+")),
                _ => ("", format!("-{pointer}")),
            };
            self.line(&if is_store {
                format!("st{suffix} {place}, r{register}")
            } else {
                format!("ld{suffix} r{register}, {place}")
            });
        }
        self.line(&format!("add r2, r{low}"));
    }

    fn stack(&mut self) {
        let width = self.random.random_range(1..12);
        self.group(REGISTERS.start, width)
            .iter()
            .for_each(|register| self.line(&format!("push r{register}")));
        let between = self.pick(&["", "in r2, SPL", "in r28, SPL $ in r29, SPH $ std Y + 1, r3"]);
        self.line(between);
        self.group(REGISTERS.start, width)
            .iter()
            .rev()
            .for_each(|register| self.line(&format!("pop r{register}")));
    }

    fn countdown(&mut self) {
        let (low, high) = (self.byte(), self.pick(&[0, 0, 1]));
        self.line(&format!("ldi r24, {} $ ldi r25, {high} $ ldi r22, {low} $ ldi r23, 0", low | (1 - high)));
        let body = self.pick(&[
            "dec r22 $ brne 1b",
            "nop $ subi r22, 1 $ brne 1b",
            "sbiw r24, 1 $ brne 1b",
            "sbiw r24, 1 $ brcc 1b",
            "subi r24, 1 $ sbci r25, 0 $ breq 2f $ nop $ rjmp 1b",
            "subi r22, 1 $ sbci r23, 0 $ brpl 1b",
            "subi r22, 3 $ brne 1b",
            "inc r2 $ dec r22 $ brne 1b",
        ]);
        self.line(&format!("1: {body}\n2:"));
    }

    fn wait(&mut self) {
        let wait = self.pick(&[
            "sleep",
            "cli $ nop $ sei $ sleep",
            "out SPDR, r2\n1: sbis SPSR, 7 $ rjmp 1b $ in r4, SPDR",
            "out SPDR, r2\n1: in r24, SPSR $ inc r3 $ sbrs r24, 7 $ rjmp 1b",
            "ldi r26, 1 $ out TIFR, r26\n1: in r24, TIFR $ andi r24, 1 $ breq 1b",
            "clr r1 $ sts ready, r1\n1: lds r24, ready $ tst r24 $ breq 1b",
            "in r22, TCNT0\n1: in r23, TCNT0 $ sub r23, r22 $ cpi r23, 40 $ brlo 1b $ add r2, r23",
            "in r22, TCNT2\n1: in r23, TCNT2 $ cp r23, r22 $ breq 1b $ add r2, r23",
            "in r22, TCNT1L $ in r23, TCNT1H\n1: in r24, TCNT1L $ in r25, TCNT1H $ sub r24, r22 $ sbc r25, r23
             sbiw r24, 30 $ brlo 1b $ add r2, r24",
            "ldi r22, 9\n1: out TCNT1H, r3 $ out TCNT1L, r2 $ in r23, TCNT0 $ in r2, TCNT1L $ in r3, TCNT1H
             add r2, r23 $ dec r22 $ brne 1b",
        ]);
        self.line(wait);
    }
}
