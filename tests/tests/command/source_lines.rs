//! Source lines and disassembly, against GNU binutils.

use std::process::Command;

use bitmote_emulator::{Board, Firmware};
use bitmote_tests::toolchain::{build_elf, run_tool};

use crate::dir;

const PROGRAM: &str = include_str!("../../benches/speed/cpu_mix.c");

#[test]
fn every_instruction_has_the_line_that_addr2line_gives() {
    for flags in
        [&["-gstabs"][..], &["-gdwarf-2"], &["-gdwarf-4", "-ffunction-sections", "-Wl,--gc-sections"]]
    {
        let dir = dir();
        dir.write("mix.elf", build_elf(Board::Mica, "mix.c", PROGRAM, flags));
        let image = bitmote::load_image(dir.path("mix.elf")).unwrap();
        let own = image.symbols.iter().filter(|symbol| symbol.is_code && !symbol.name.starts_with('_'));
        let addresses: Vec<_> =
            own.flat_map(|symbol| (symbol.address..symbol.address + symbol.size).step_by(2)).collect();
        let mut addr2line = Command::new("avr-addr2line");
        addr2line
            .arg("-se")
            .arg(dir.path("mix.elf"))
            .args(addresses.iter().map(|address| format!("{address:x}")));
        let expected = String::from_utf8(run_tool(&mut addr2line)).unwrap();
        assert!(addresses.len() > 400 && expected.lines().count() == addresses.len());
        for (&address, expected) in addresses.iter().zip(expected.lines()) {
            let (file, line) =
                image.source_at(address).unwrap_or_else(|| panic!("{flags:?}: none at {address:#x}"));
            assert_eq!(
                format!("{file}:{line}"),
                expected.split(' ').next().unwrap(),
                "{flags:?} at {address:#x}"
            );
        }
    }
}

#[test]
fn a_fault_is_placed_as_well_as_the_image_allows() {
    let dir = dir();
    let source = "int main(void) {\n  PORTA = 1; __asm__ volatile(\".word 1\");\n}";
    for (flags, place) in [
        ("-g", "in main (test.c:10, 0x"),
        ("-gdwarf-2", "in main (test.c:10, 0x"),
        ("-g0", "in main (0x"),
        ("-s", "), at 0x"),
    ] {
        dir.compile("bad.elf", Board::Mica, source, &[flags]);
        dir.assert_fails("run bad.elf", 1, &[place]);
    }
}

#[test]
fn disassembly_names_the_instructions_that_objdump_does() {
    let dir = dir();
    dir.write("mix.elf", build_elf(Board::Mica128, "mix.c", PROGRAM, &[]));
    let firmware = Firmware::new(bitmote::load_image(dir.path("mix.elf")).unwrap(), Board::Mica128).unwrap();
    let listing =
        String::from_utf8(run_tool(Command::new("avr-objdump").arg("-d").arg(dir.path("mix.elf")))).unwrap();
    let mut compared = 0;
    for fields in
        listing.lines().map(|line| line.split('\t').collect::<Vec<_>>()).filter(|fields| fields.len() > 2)
    {
        let ours =
            firmware.disassemble(u32::from_str_radix(fields[0].trim().trim_end_matches(':'), 16).unwrap());
        let (name, operands) = ours.split_once(' ').unwrap_or((&ours, ""));
        assert_eq!(name, fields[2], "{fields:?}");
        // Addresses are spelt differently: by name, or absolute.
        if fields.len() > 3 && !fields[3].contains(['.', 'x']) && name != "jmp" {
            assert_eq!(operands, fields[3].trim(), "{fields:?}");
        }
        compared += 1;
    }
    assert!(compared > 600);
}
