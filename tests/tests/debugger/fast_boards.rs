//! Two instructions can start in one tick at 7.3728 MHz, and four at 16 MHz.

use bitmote_emulator::Board;
use bitmote_tests::gdb::Server;

use crate::{assert_undisturbed, dir, printed};

const BOARDS: [Board; 3] = [Board::Micaz, Board::Iris, Board::Uno];

/// A fast crystal gives some ticks one cycle more.
fn network(board: Board) -> String {
    format!("nops.elf --board {} --boot-spread 0s --drift 0=40000 --for 1ms --json", board.name())
}

fn nops(board: Board) -> bitmote_tests::test_dir::TestDir {
    let dir = dir();
    dir.compile(
        "nops.elf",
        board,
        r#"int main(void) { for (;;) __asm__(".rept 30\n inc r2\n .endr"); }"#,
        &[],
    );
    dir
}

#[test]
fn every_instruction_can_be_stepped_both_ways_and_stopped_at() {
    BOARDS.into_iter().for_each(step_and_stop);
}

fn step_and_stop(board: Board) {
    let dir = nops(board);
    let server = Server::start(&dir, &network(board));
    let mut commands = vec!["tbreak *main".to_string(), "continue".into()];
    for step in ["stepi"; 8].into_iter().chain(["reverse-stepi"; 8]) {
        commands.extend([step.into(), "print/d $r2".into()]);
    }
    commands.extend((10..16).map(|index| format!("break *main + {}", 2 * index)));
    for step in ["continue"; 6].into_iter().chain(["reverse-continue"; 5]) {
        commands.extend([step.into(), "print/d $r2".into()]);
    }
    let transcript = server.gdb("nops.elf", &commands.iter().map(String::as_str).collect::<Vec<_>>());
    let expected = (1..=8).chain((0..8).rev()).chain(10..16).chain((10..15).rev());
    assert_eq!(
        printed(&transcript),
        expected.map(|count| count.to_string()).collect::<Vec<_>>(),
        "{transcript}"
    );
    assert_undisturbed(&dir, server, &network(board));
}

#[test]
fn an_edit_lands_between_two_instructions_of_one_tick() {
    for (board, index) in
        [Board::Micaz, Board::Uno].into_iter().flat_map(|board| (3..7).map(move |index| (board, index)))
    {
        let dir = nops(board);
        let server = Server::start(&dir, &network(board));
        let stop = format!("tbreak *main + {}", 2 * index);
        let commands = [
            &stop,
            "continue",
            "set $r2 = 100",
            "stepi",
            "print/d $r2",
            "stepi 3",
            "reverse-stepi",
            "print/d $r2",
        ];
        assert_eq!(printed(&server.gdb("nops.elf", &commands)), ["101", "103"]);
    }
}
