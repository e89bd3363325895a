//! The chips under test, and their pins as the datasheets, Arduino's variants and simavr have them.

use avr_emulator_core::Pin;
use bitmote_emulator::ChipKind;

pub const M103: ChipKind = ChipKind::Atmega103;
pub const M128: ChipKind = ChipKind::Atmega128;
pub const M328: ChipKind = ChipKind::Atmega328p;
pub const M1281: ChipKind = ChipKind::Atmega1281;
pub const M1284: ChipKind = ChipKind::Atmega1284p;

pub const BOTH: [ChipKind; 2] = [M103, M128];
/// The ATmega88's family.
pub const LATER: [ChipKind; 3] = [M328, M1281, M1284];
pub const ENHANCED: [ChipKind; 4] = [M128, M328, M1281, M1284];
pub const ALL: [ChipKind; 5] = [M103, M128, M328, M1281, M1284];
/// Those with 128 KB of flash, and those of them that have the ATmega128's instructions.
pub const LARGE: [ChipKind; 4] = [M103, M128, M1281, M1284];
pub const LARGE_ENHANCED: [ChipKind; 3] = [M128, M1281, M1284];

/// Each function's pin on the ATmega103, ATmega128, ATmega328P, ATmega1281 and ATmega1284P.
const PINS: &[(&str, &str)] = &[
    ("SS", "B0 B0 B2 B0 B4"),
    ("SCK", "B1 B1 B5 B1 B7"),
    ("MOSI", "B2 B2 B3 B2 B5"),
    ("MISO", "B3 B3 B4 B3 B6"),
    ("RXD0", "E0 E0 D0 E0 D0"),
    ("TXD0", "E1 E1 D1 E1 D1"),
    ("RXD1", "-- D2 -- D2 D2"),
    ("TXD1", "-- D3 -- D3 D3"),
    ("SCL", "-- D0 C5 D0 C0"),
    ("SDA", "-- D1 C4 D1 C1"),
    ("AIN0", "E2 E2 D6 E2 B2"),
    ("ADC0", "F0 F0 C0 F0 A0"),
    ("INT0", "D0 D0 D2 D0 D2"),
    ("INT1", "D1 D1 D3 D1 D3"),
    ("INT2", "D2 D2 -- D2 B2"),
    ("INT3", "D3 D3 -- D3 --"),
    ("INT4", "E4 E4 -- E4 --"),
    ("INT5", "E5 E5 -- E5 --"),
    ("INT6", "E6 E6 -- E6 --"),
    ("INT7", "E7 E7 -- E7 --"),
    ("T0", "-- -- D4 D7 B0"),
    ("T1", "D6 D6 D5 D6 B1"),
    ("T3", "-- E6 -- E6 D0"),
    ("ICP1", "D4 D4 B0 D4 D6"),
    ("ICP3", "-- E7 -- E7 B5"),
    ("OC0A", "-- -- D6 B7 B3"),
    ("OC0B", "-- -- D5 G5 B4"),
    ("OC1A", "B5 B5 B1 B5 D5"),
    ("OC1B", "B6 B6 B2 B6 D4"),
    ("OC1C", "-- B7 -- B7 --"),
    ("OC2A", "-- -- B3 B4 D7"),
    ("OC2B", "-- -- D3 -- D6"),
    ("OC3A", "-- E3 -- E3 B6"),
    ("OC3B", "-- E4 -- E4 B7"),
    ("OC3C", "-- E5 -- E5 --"),
    // Bit 0 of the port that the tests call A, and the pin of PCINT0.
    ("PA0", "A0 A0 D0 A0 A0"),
    ("PCINT0", "-- -- B0 B0 A0"),
    ("PCINT8", "-- -- C0 E0 B0"),
    ("PCINT16", "-- -- D0 -- C0"),
    ("PCINT24", "-- -- -- -- D0"),
];

fn place(chip: ChipKind, function: &str) -> Option<(char, u8)> {
    let (_, row) = PINS.iter().find(|(name, _)| *name == function)?;
    let text = row.split(' ').nth(ALL.iter().position(|&each| each == chip)?)?;
    Some((text.chars().next()?, text[1..].parse().ok()?))
}

pub fn find_pin(chip: ChipKind, function: &str) -> Option<Pin> {
    place(chip, function).map(|(port, bit)| Pin::new(port, bit))
}

pub fn pin(chip: ChipKind, function: &str) -> Pin {
    find_pin(chip, function).unwrap_or_else(|| panic!("{chip:?} has no {function}"))
}

/// For each function, the names that assembly knows its pin by: `DDR_SS`, `PORT_SS`, `PIN_SS` and `BIT_SS`.
pub fn definitions(chip: ChipKind) -> String {
    let define = |(name, _): &(&str, &str)| {
        let (port, bit) = place(chip, name)?;
        let registers = ["DDR", "PORT", "PIN"].map(|kind| format!("#define {kind}_{name} {kind}{port}\n"));
        Some(format!("{}#define BIT_{name} {bit}\n", registers.concat()))
    };
    PINS.iter().filter_map(define).collect()
}

/// The numbers of its 16-bit timers.
pub fn wide_timers(chip: ChipKind) -> &'static [u8] {
    match chip {
        M103 | M328 => &[1],
        M1281 => &[1, 3, 4, 5],
        _ => &[1, 3],
    }
}

/// The low, high and extended fuses, with the first of them replaced. They choose a crystal, as the boards' do.
pub fn fuses(chip: ChipKind, given: &[u8]) -> [u8; 3] {
    let usual = if chip == M103 { [0xDD, 0xFF, 0xFF] } else { [0xFF, 0xD9, 0xFF] };
    std::array::from_fn(|index| given.get(index).copied().unwrap_or(usual[index]))
}
