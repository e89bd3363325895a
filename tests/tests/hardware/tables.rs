//! Each chip's table against avr-libc's headers, which come from Atmel's own descriptions of the parts.

use std::collections::BTreeMap;
use std::process::Command;

use bitmote_emulator::ChipKind;
use bitmote_tests::toolchain::run_tool;

use crate::chips::*;

/// The macros of `<avr/io.h>`, each with the first number in its text.
fn macros(chip: ChipKind) -> BTreeMap<String, (String, Option<usize>)> {
    let target = format!("-mmcu={}", chip.name().to_lowercase());
    let text = run_tool(Command::new("avr-gcc").args([
        &target,
        "-include",
        "avr/io.h",
        "-E",
        "-dM",
        "-xc",
        "/dev/null",
    ]));
    let read = |line: &str| {
        let (name, body) = line.strip_prefix("#define ")?.split_once(' ')?;
        let digits = body.rsplit('(').next()?.trim_matches([')', ' ', 'U', 'L']).to_lowercase();
        let number = digits.strip_prefix("0x").map_or(digits.parse(), |hex| usize::from_str_radix(hex, 16));
        Some((name.to_owned(), (body.to_owned(), number.ok())))
    };
    String::from_utf8_lossy(&text).lines().filter_map(read).collect()
}

#[test]
fn sizes_registers_and_vectors_are_avr_libcs() {
    for chip in LATER {
        let (macros, table) = (macros(chip), chip.description());
        let number = |name: &str| macros.get(name).and_then(|(_, number)| *number);
        let ends =
            [table.flash_bytes - 1, table.eeprom_bytes - 1, table.ram_start.into(), table.ram_end.into()];
        assert_eq!(["FLASHEND", "E2END", "RAMSTART", "RAMEND"].map(number), ends.map(Some), "{chip:?}");

        let address_of = |(body, number): &(String, Option<usize>)| match body.split('(').next()?.trim() {
            "_SFR_IO8" => Some((*number)? + 0x20),
            "_SFR_MEM8" => *number,
            _ => None,
        };
        let ours: BTreeMap<usize, &str> =
            table.register_names().map(|(address, name)| (address.into(), name)).collect();
        for (&address, name) in &ours {
            assert_eq!(macros.get(*name).and_then(address_of), Some(address), "{name} on {chip:?}");
        }
        for (name, address) in macros.iter().filter_map(|(name, text)| Some((name, address_of(text)?))) {
            // The ATmega1281 shares its header with larger chips, which alone have EIND.
            assert!(ours.contains_key(&address) || name == "EIND", "{chip:?} lacks {name}");
        }

        for (name, (_, vector)) in
            macros.iter().filter_map(|(name, text)| Some((name.strip_suffix("_vect_num")?, text)))
        {
            assert_eq!(table.vector_names()[vector.unwrap()], name, "{chip:?}");
        }
    }
}

#[test]
fn the_names_of_bits_are_avr_libcs() {
    for chip in LATER {
        let (macros, table) = (macros(chip), chip.description());
        let mut compared = 0;
        for (_, register) in table.register_names() {
            for bit in 0..8 {
                for name in table.set_bit_names(register, 1 << bit) {
                    // PRUSART1 is in PRR0 only on the ATmega1284P.
                    if let Some((_, Some(theirs))) =
                        macros.get(&name).filter(|_| chip == M1284 || name != "PRUSART1")
                    {
                        assert_eq!(*theirs, bit, "{register}.{name} on {chip:?}");
                        compared += 1;
                    }
                }
            }
        }
        assert!(compared > 120, "{compared}");
    }
}
