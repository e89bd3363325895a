//! Builds small test programs with avr-gcc.

use std::path::Path;
use std::process::Command;

use bitmote_emulator::{Board, ChipKind, Image};

/// A chip to build for, or a board that has one.
pub trait Target: Copy {
    fn kind(self) -> ChipKind;
}

impl Target for ChipKind {
    fn kind(self) -> ChipKind {
        self
    }
}

impl Target for Board {
    fn kind(self) -> ChipKind {
        self.chip()
    }
}

/// Runs a tool, and panics with what it printed if it fails.
pub fn run_tool(command: &mut Command) -> Vec<u8> {
    let output =
        command.output().unwrap_or_else(|error| panic!("{command:?}: {error}; tests/run installs the tools"));
    assert!(output.status.success(), "{command:?}:\n{}", String::from_utf8_lossy(&output.stderr));
    output.stdout
}

/// The ELF file built from one source file, whose name tells its language.
pub fn build_elf(target: impl Target, file_name: &str, source: &str, flags: &[&str]) -> Vec<u8> {
    let folder = tempfile::tempdir().expect("a temporary folder");
    std::fs::write(folder.path().join(file_name), source).expect("a writable folder");
    let chip = format!("-mmcu={}", target.kind().name().to_lowercase());
    let common = [&chip, "-Os", "-Wall", "-Wextra", "-Werror", file_name, "-o", "out.elf"];
    run_tool(Command::new("avr-gcc").current_dir(&folder).args(common).args(flags));
    std::fs::read(folder.path().join("out.elf")).expect("the compiler's output")
}

/// A C program, with `<avr/io.h>`, `<avr/interrupt.h>` and `<stdint.h>` included.
pub fn compile(target: impl Target, source: &str) -> Image {
    let source = format!("#include <avr/interrupt.h>\n#include <avr/io.h>\n#include <stdint.h>\n{source}");
    bitmote::parse_image("test.c", &build_elf(target, "test.c", &source, &["-std=gnu11"]))
        .expect("a valid image")
}

/// Assembly with no start-up code, from address 0. Register names are I/O addresses, as IN and OUT want.
pub fn build_assembly(target: impl Target, source: &str) -> Vec<u8> {
    let source = format!("#define __SFR_OFFSET 0\n#include <avr/io.h>\n{source}\n");
    build_elf(target, "test.S", &source, &["-nostartfiles"])
}

pub fn assemble(target: impl Target, source: &str) -> Image {
    bitmote::parse_image("test.S", &build_assembly(target, source)).expect("a valid image")
}

/// Builds a program that runs its arguments as a command to which executable memory is refused.
pub fn build_exec_refuser(path: &Path) {
    let source = path.with_extension("c");
    std::fs::write(&source, include_str!("refuse_exec.c")).expect("a writable folder");
    run_tool(Command::new("cc").args(["-Wall", "-Wextra", "-Werror"]).arg(source).arg("-o").arg(path));
}
