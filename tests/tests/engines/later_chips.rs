//! Seeded random assembly for the ATmega88's family, which leans on what the older chips lack.

use bitmote_emulator::tooling::Stimulus;
use bitmote_emulator::{BoardDesign, ChipKind, EventKind, Firmware, Tick, Translation, Work};
use bitmote_tests::toolchain::assemble;
use radio_channel::Key;
use rand::RngExt;
use rand::seq::IndexedRandom;

use crate::{Coverage, random_mote, random_settings, seeds};

/// Every vector has one handler. `put`, `get` and `store` reach a register wherever it lies.
const FRAME: &str = r"
    #ifdef PRR0
    #define PRR PRR0
    #endif
    #ifndef PCMSK2
    #define PCMSK2 PCMSK1
    #endif
    #define sum 0x200
    .macro store place, register
    .if \place < 0x40
    out \place, \register
    .else
    sts \place, \register
    .endif
    .endm
    .macro get register, place
    .if \place < 0x40
    in \register, \place
    .else
    lds \register, \place
    .endif
    .endm
    .macro put place, value
    ldi r16, (\value) & 0xFF $ store \place, r16
    .endm
    .macro fold place
    get r16, \place $ lds r2, sum $ add r2, r16 $ swap r2 $ sts sum, r2
    .endm
    .macro until place, mask
    ldi r25, 40
    1: get r24, \place $ andi r24, \mask $ brne 2f $ dec r25 $ brne 1b
    2:
    .endm
    jmp main
    .rept _VECTORS_SIZE / 4 - 1
    jmp handler
    .endr
";

/// In each of these, `?` stands for a random byte and `@` for a random register, and `$` ends a line.
const SETTINGS: &[&str] = &[
    "put TCCR0A, ? $ put OCR0A, ?|64 $ put OCR0B, ? $ put TCCR0B, ?&0x0B $ put TIMSK0, ?&7",
    "put TCCR0A, 3 $ put TCCR0B, 3 $ put TIMSK0, 1",
    "put TCCR1A, ? $ put OCR1AH, 1 $ put OCR1AL, ? $ put ICR1L, ? $ put TCCR1B, ?&0xDB $ put TIMSK1, ?",
    "put TCCR2A, ? $ put OCR2A, ?|64 $ put OCR2B, ? $ put TCCR2B, ?&0x0B $ put TIMSK2, ?&7",
    "put ASSR, 0x20 $ put TCCR2A, ?&0xF2 $ put OCR2A, ?&15 $ put OCR2B, ?&7 $ put TCCR2B, 1 $ put TIMSK2, ?&7",
    "put GTCCR, ?",
    "put GTCCR, ?&3",
    "put DDRB, ? $ put DDRD, ?&0xFE",
    "put PCMSK0, ? $ put PCMSK1, ? $ put PCMSK2, ? $ put PCICR, ?",
    "put EICRA, ?|0x55 $ put EIMSK, ?",
    "put UBRR0L, ?&15 $ put UCSR0A, ?&2 $ put UCSR0B, ?&0x50|8 $ put UDR0, ?",
    "put ADMUX, ?&0x6F|0x40 $ put ADCSRB, ?&7 $ put ADCSRA, ?&0x7B|0x80",
    "put ACSR, ? $ put DIDR0, ?",
    "put SPCR, ?|0x50 $ put SPDR, ?",
    "put TWBR, ?&15 $ put TWCR, ?&0x30|0x84",
    "put EECR, ?&0x30|4 $ sbi EECR, 1",
    "put WDTCSR, 0x18 $ put WDTCSR, ?&8|0x40",
    "put PRR, ?&?",
    "put PRR, 0",
    "put CLKPR, 0x80 $ put CLKPR, ?&?&3",
    "put CLKPR, 0x80 $ put CLKPR, 0",
    "put MCUCR, ?&0x10",
    "put SMCR, ?&?&15|1",
];

/// Those before `CALM_ACTIONS` leave no trace, so that a program's states can repeat.
const ACTIONS: &[&str] = &[
    "wdr",
    "get r17, @ $ clr r17",
    "put TIFR0, ?",
    "sbi TIFR1, ?&7",
    "cbi PCIFR, ?&3",
    "put GPIOR0, ?",
    "put TCNT2, ?",
    "sbi PINB, ?&7",
    "put PIND, ?",
    "put PORTB, ?",
    "fold @",
    "fold @",
    "fold PINB $ fold PIND",
    "fold TCNT0 $ fold TCNT2 $ fold TCNT1L $ fold TCNT1H",
    "put @, ?",
    "store UDR0, r2",
    "store SPDR, r2",
];
const CALM_ACTIONS: usize = 6;

const WAITS: &[&str] = &[
    "sleep",
    "sleep",
    "cli $ put MCUCR, 0x60 $ put MCUCR, 0x40 $ sei $ sleep",
    "ldi r24, ?\n1: dec r24 $ brne 1b",
    "ldi r24, ? $ ldi r25, 3\n1: sbiw r24, 1 $ brne 1b",
    "until TIFR0, 7",
    "until PCIFR, 7",
    "until SPSR, 0x80",
    "until ADCSRA, 0x10",
    "1: sbis PIND, 2 $ rjmp 1b",
    "1: get r24, ASSR $ andi r24, 0x1F $ brne 1b",
];

const REGISTERS: &str = "TIFR0 TIFR1 TIFR2 PCIFR EIFR GPIOR1 EECR GTCCR TCNT0 OCR0A OCR0B TCCR0B SPSR SPDR ACSR MCUSR \
    MCUCR WDTCSR CLKPR PRR PCICR ADCL ADCH ADCSRA TCNT1L ICR1L OCR1BL TCCR1C TCNT2 OCR2A OCR2B TCCR2B ASSR TWSR TWCR \
    UCSR0A UDR0 PINC";

fn some(random: &mut Key, most: usize, choices: &[&[&str]]) -> String {
    let lines =
        (0..random.random_range(1..=most)).map(|_| *choices.choose(random).unwrap().choose(random).unwrap());
    let (lines, registers) = (Vec::from_iter(lines).join("\n"), Vec::from_iter(REGISTERS.split_whitespace()));
    let fill = |symbol| match symbol {
        '?' => random.random::<u8>().to_string(),
        '@' => registers.choose(random).unwrap().to_string(),
        other => other.to_string(),
    };
    lines.chars().map(fill).collect()
}

fn random_source(random: &mut Key) -> String {
    let is_calm = random.random_bool(0.4);
    let actions = if is_calm { &ACTIONS[..CALM_ACTIONS] } else { ACTIONS };
    let (handler, settings) = (some(random, 3, &[actions]), some(random, 10, &[SETTINGS]));
    let body = some(random, 12, &[actions, WAITS, if is_calm { WAITS } else { SETTINGS }]);
    format!(
        "{FRAME}
        handler: push r16 $ in r16, SREG $ push r16\n{handler}\n pop r16 $ out SREG, r16 $ pop r16 $ reti
        main: clr r2 $ sts sum, r2 $ put SMCR, 1\n{settings}\n sei
        again:\n{body}\n jmp again"
    )
    .replace(" $ ", "\n")
}

fn random_design(random: &mut Key, chip: ChipKind) -> BoardDesign {
    let clock_hz = [7_372_800, 8_000_000, 16_000_000, 16_000_000, 20_000_000].choose(random).unwrap();
    // A crystal that starts slowly or soon, and the internal oscillator, whole or divided by eight.
    let low_fuse = [0xFF, 0xFF, 0xEE, 0xEE, 0xE2, 0x62].choose(random).unwrap();
    let watch_crystal = ["", "watch_crystal_hz = 32768"][usize::from(chip != ChipKind::Atmega328p)];
    let (chip, wires) =
        (chip.name().to_lowercase(), ["", "wires = [['PD6', 'PD3']]"].choose(random).unwrap());
    let text = format!(
        "version = 1\nname = 'random'\nchip = '{chip}'\nfuses = [{low_fuse}, 0xD9, 0xFD]\nvolts = 5
        clock_hz = {clock_hz}\n{watch_crystal}\n{wires}\n[leds]\nred = {{ pin = 'PB1', lit = 'high' }}"
    );
    BoardDesign::parse(&text).unwrap()
}

#[test]
fn random_programs_for_the_later_chips_give_one_digest() {
    let mut coverage = Coverage::default();
    for seed in seeds(150) {
        let mut random = Key::new(seed, "later chips");
        let chip = [ChipKind::Atmega328p, ChipKind::Atmega1281, ChipKind::Atmega1284p][seed as usize % 3];
        let (source, design) = (random_source(&mut random), random_design(&mut random, chip));
        let firmware =
            Firmware::with_translation(assemble(chip, &source), design, Translation::Eagerly).unwrap();
        let mut mote = random_mote(&mut random, &firmware);
        for _ in 0..random.random_range(0..40) {
            let &(port, bit) = [('D', 2), ('D', 4), ('B', 0), ('C', 1)].choose(&mut random).unwrap();
            let level = *[None, Some(false), Some(true), Some(true)].choose(&mut random).unwrap();
            mote.add_input(Tick(random.random_range(0..200_000)), &Stimulus::Pin(port, bit, level)).unwrap();
        }
        let case =
            format!("seed {seed}:\n{}\n{}\n", design.text(), &source[source.rfind("handler:").unwrap()..]);
        coverage.compare_engines(&case, random_settings(&mut random, 1, 1), &[mote], Tick(200_000));
    }
    let Work { translated_cycles, skipped, .. } = coverage.work;
    assert!(translated_cycles > 10_000_000 && skipped > 1_000_000, "{:?}", coverage.work);
    assert!(coverage.count(|kind| *kind == EventKind::WatchdogReset) > 0);
    assert!(coverage.count(|kind| matches!(kind, EventKind::Uart { .. })) > 0);
}
