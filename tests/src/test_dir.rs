//! Using the `bitmote` command as a person or a script does.

use std::path::PathBuf;
use std::process::Command;

use bitmote_emulator::Board;
use serde_json::Value;

use crate::toolchain::{build_elf, run_tool};

/// Gives a C program `put`, which sends a byte on the UART of either chip.
const PRELUDE: &str = "#include <avr/io.h>
#include <avr/eeprom.h>
#include <avr/pgmspace.h>
static inline void put(uint8_t byte) {
  _SFR_IO8(0x0A) = 0x08;
  while (!(_SFR_IO8(0x0B) & 0x20)) {}
  _SFR_IO8(0x0C) = byte;
}
";

/// A folder to work in, and the command to run there.
pub struct TestDir {
    folder: tempfile::TempDir,
    bitmote: &'static str,
}

pub struct Finished {
    pub status: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

impl TestDir {
    pub fn new(bitmote: &'static str) -> Self {
        Self { folder: tempfile::tempdir().unwrap(), bitmote }
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) {
        std::fs::write(self.path(name), contents).unwrap();
    }

    pub fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap()
    }

    pub fn compile(&self, name: &str, board: Board, source: &str, flags: &[&str]) {
        self.write(name, build_elf(board, "test.c", &format!("{PRELUDE}{source}"), flags));
    }

    pub fn objcopy(&self, arguments: &str) {
        run_tool(Command::new("avr-objcopy").current_dir(&self.folder).args(arguments.split(' ')));
    }

    /// Arguments are split at spaces, and `~` stands for a space within one.
    pub fn command(&self, arguments: &str) -> Command {
        let mut command = Command::new(self.bitmote);
        command
            .current_dir(&self.folder)
            .args(arguments.split(' ').map(|argument| argument.replace('~', " ")));
        command
    }

    pub fn run(&self, arguments: &str) -> Finished {
        let output = self.command(arguments).output().unwrap();
        let [stdout, stderr] = [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
        Finished { status: output.status.code(), stdout, stderr }
    }

    pub fn json(&self, arguments: &str) -> Value {
        let finished = self.run(&format!("{arguments} --json"));
        assert_eq!(finished.status, Some(0), "{arguments}: {}", finished.stderr);
        serde_json::from_str(&finished.stdout).unwrap()
    }

    /// The result of `bitmote races`, whose exit status must agree with it.
    pub fn races(&self, arguments: &str) -> Value {
        let finished = self.run(&format!("races {arguments} --json"));
        let result: Value = serde_json::from_str(&finished.stdout).expect(&finished.stderr);
        assert_eq!(finished.status, Some(result["races"][0].is_object().into()), "{arguments}");
        result
    }

    /// One field of every mote.
    pub fn column(&self, arguments: &str, field: &str) -> Vec<Value> {
        self.json(arguments)["motes"].as_array().unwrap().iter().map(|mote| mote[field].clone()).collect()
    }

    pub fn events(&self, name: &str) -> Vec<Value> {
        self.read(name).lines().map(|line| serde_json::from_str(line).unwrap()).collect()
    }

    #[track_caller]
    pub fn assert_fails(&self, arguments: &str, status: i32, phrases: &[&str]) {
        let Finished { status: actual, stdout, stderr } = self.run(arguments);
        assert_eq!(actual, Some(status), "{arguments}: {stderr}");
        assert!(status != 2 || stdout.is_empty(), "{arguments}: {stdout}");
        for phrase in phrases {
            assert!(stderr.contains(phrase), "{arguments}: no `{phrase}` in: {stderr}");
        }
    }
}
