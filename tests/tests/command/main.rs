//! The `bitmote` command, used as a person or a script uses it.

mod board_files;
mod boards;
mod changing;
mod control;
mod control_debugging;
mod energy;
mod frames;
mod fuzzed;
mod guards;
mod ids;
mod images;
mod input_kinds;
mod keys;
mod layers;
mod library;
mod limits;
mod links;
mod loading;
mod manual;
mod messages;
mod models;
mod options;
mod output;
mod recording;
mod replays;
mod scenarios;
mod serial;
mod snapshots;
mod source_lines;
mod speed;
mod stops;
mod typed;

use bitmote_tests::test_dir::TestDir;

fn dir() -> TestDir {
    TestDir::new(env!("CARGO_BIN_EXE_bitmote-under-test"))
}

/// A text file as other systems and editors save it.
fn as_people_save(text: &str) -> Vec<(&'static str, Vec<u8>)> {
    let windows = text.replace('\n', "\r\n");
    let utf16 = |text: &str, order: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(order).collect();
    vec![
        ("CRLF", windows.clone().into()),
        ("CR", text.replace('\n', "\r").into()),
        ("byte-order mark", format!("\u{FEFF}{text}").into()),
        ("UTF-16LE", utf16(&format!("\u{FEFF}{windows}"), u16::to_le_bytes)),
        ("UTF-16BE without a mark", utf16(text, u16::to_be_bytes)),
        ("no final newline", text.trim_end().into()),
        ("blanks", format!("\n\n{}", text.replace('\n', " \t\n\n  ")).into()),
        ("Latin-1 comment", [b"# caf\xE9\n", text.as_bytes()].concat()),
        ("Ctrl-Z", format!("{windows}\u{1A}").into()),
        ("lower case", text.to_lowercase().into()),
    ]
}
