//! Builds sketches for the Uno with Debian's `arduino-core-avr`, and with the flags of Arduino's IDE.

use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::OnceLock;

use crate::toolchain::run_tool;

/// Where Debian installs it.
pub const PLATFORM: &str = "/usr/share/arduino/hardware/arduino/avr";

const SOURCE_FOLDERS: [&str; 7] = [
    "cores/arduino",
    "variants/standard",
    "libraries/EEPROM/src",
    "libraries/SPI/src",
    "libraries/SoftwareSerial/src",
    "libraries/Wire/src",
    "libraries/Wire/src/utility",
];
const FLAGS: &str = "-mmcu=atmega328p -g -Os -flto -ffunction-sections -fdata-sections -DF_CPU=16000000L \
    -DARDUINO=10819 -DARDUINO_AVR_UNO -DARDUINO_ARCH_AVR";
/// The `float.h` of Debian's avr-gcc hides `DECIMAL_DIG` from C++.
const CPP_FLAGS: &str =
    "-std=gnu++11 -fpermissive -fno-exceptions -fno-threadsafe-statics -DDECIMAL_DIG=__DECIMAL_DIG__";

fn source_folders() -> [PathBuf; 7] {
    SOURCE_FOLDERS.map(|folder| Path::new(PLATFORM).join(folder))
}

fn compiler(folder: &Path, language_flags: &str) -> Command {
    let mut command = Command::new("avr-gcc");
    command.current_dir(folder).args(FLAGS.split_whitespace()).args(language_flags.split_whitespace());
    command.args(source_folders().map(|folder| format!("-I{}", folder.display())));
    command
}

/// The core and its libraries as one archive. It is built once in a process.
fn archive() -> &'static [u8] {
    static ARCHIVE: OnceLock<Vec<u8>> = OnceLock::new();
    ARCHIVE.get_or_init(|| {
        let folder = tempfile::tempdir().expect("a temporary folder");
        let files =
            source_folders().into_iter().flat_map(|folder| folder.read_dir().expect("arduino-core-avr"));
        let mut sources: Vec<_> = files.map(|entry| entry.expect("a file").path()).collect();
        sources.sort();
        let mut objects = Vec::new();
        for source in sources {
            let flags = match source.extension().and_then(|extension| extension.to_str()) {
                Some("c" | "S") => "-std=gnu11",
                Some("cpp") => CPP_FLAGS,
                _ => continue,
            };
            let object = format!("{}.o", objects.len());
            run_tool(compiler(folder.path(), flags).arg("-c").arg(source).args(["-o", &object]));
            objects.push(object);
        }
        run_tool(Command::new("avr-gcc-ar").current_dir(&folder).args(["rcs", "core.a"]).args(objects));
        std::fs::read(folder.path().join("core.a")).expect("the archive")
    })
}

/// The ELF file of a sketch. Its lines count from the first of `source`, in a file named `sketch.cpp`.
pub fn build_sketch(source: &str) -> Vec<u8> {
    let folder = tempfile::tempdir().expect("a temporary folder");
    std::fs::write(folder.path().join("core.a"), archive()).expect("a writable folder");
    std::fs::write(folder.path().join("sketch.cpp"), source).expect("a writable folder");
    let arguments = "-Wall -Wextra -Werror -Wno-unused-variable -include Arduino.h -c sketch.cpp";
    run_tool(compiler(folder.path(), CPP_FLAGS).args(arguments.split(' ')));
    let arguments = "-fuse-linker-plugin -Wl,--gc-sections sketch.o core.a -lm -o sketch.elf";
    run_tool(compiler(folder.path(), "").args(arguments.split(' ')));
    std::fs::read(folder.path().join("sketch.elf")).expect("the linker's output")
}
