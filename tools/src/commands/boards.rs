//! `bitmote boards`: lists the built-in boards, or prints one's file.

use std::io::{self, Write};

use bitmote_emulator::Board;
use bitmote_formats::Failure;
use bitmote_formats::text::excerpt;

use crate::terminal::finish_printing;

pub(crate) fn boards(name: Option<&str>) -> Result<(), Failure> {
    let Some(name) = name else { return finish_printing(write_list(&mut io::stdout())) };
    let Some(board) = Board::ALL.iter().find(|board| board.name().eq_ignore_ascii_case(name)) else {
        let names = Vec::from_iter(Board::ALL.iter().map(|board| board.name())).join(", ");
        return Err(Failure::new(format_args!("no board {} is built in; there are {names}", excerpt(name))));
    };
    finish_printing(io::stdout().write_all(board.design().text().as_bytes()))
}

fn write_list(out: &mut impl Write) -> io::Result<()> {
    let mut write_row = |[name, chip, clock, radio, summary]: [&str; 5]| {
        writeln!(out, "{name:<10}  {chip:<11}  {clock:>10}  {radio:<9}  {summary}")
    };
    write_row(["board", "chip", "clock", "radio", "what it is"])?;
    Board::ALL.iter().map(|board| board.design()).try_for_each(|board| {
        let clock = format!("{} MHz", board.clock_hz() as f64 / 1e6);
        write_row([
            board.name(),
            board.chip().name(),
            &clock,
            board.radio().unwrap_or("none"),
            board.summary(),
        ])
    })
}
