//! Looking, breaking, watching and stepping.

use std::process::Command;

use bitmote_emulator::Board;
use bitmote_tests::gdb::Server;
use bitmote_tests::toolchain::run_tool;

use crate::{PAIR, assert_shows, assert_undisturbed, dir, from_mid_packet, printed, ticks};

/// A timer interrupts `main`'s loop every 256 cycles.
const TICKING: &str = "#include <avr/interrupt.h>
volatile uint8_t first = 3, ticks;
uint8_t EEMEM stored = 0x5C;
ISR(TIMER0_OVF_vect) {
  ticks++;
}
__attribute__((noinline)) uint8_t twice(uint8_t value) {
  for (volatile uint8_t wait = 0; wait < 100; wait++) {}
  return value * 2;
}
int main(void) {
  TCCR0 = 1;
  TIMSK = 1;
  sei();
  first = twice(first);
  first++;
  for (;;) first = first;
}";

#[test]
fn gdb_finds_the_mote_at_reset_and_the_run_ends_in_an_exit() {
    let dir = dir();
    let server = Server::start(&dir, &format!("{PAIR} --mote 1"));
    let transcript = server.gdb("receiver.elf", &["print/x $pc", "monitor time", "continue"]);
    assert_eq!((printed(&transcript), ticks(&transcript)), (vec!["0x0"], vec![40_000]));
    assert_shows(&transcript, &["exited normally"]);
    assert_undisturbed(&dir, server, PAIR);
}

#[test]
fn a_conditional_breakpoint_stops_in_mid_packet_with_the_bytes_so_far() {
    let transcript =
        from_mid_packet(&["print/x incoming.frame->bytes[0]@5", "print TOS_LOCAL_ADDRESS", "monitor motes"]);
    assert_eq!(printed(&transcript), ["{0xff, 0xff, 0x4, 0x7d, 0x4}", "1"]);
    assert_shows(
        &transcript,
        &["exchange.c:", "mote 0: ", "radio transmitting", "mote 1: running in shifter_on_byte"],
    );
}

#[test]
fn reading_io_registers_has_no_side_effect() {
    // Reading SPSR and then SPDR clears a flag, and reading TCNT1L latches its high byte.
    let transcript = from_mid_packet(&["x/224xb 0x800020", "print/x *(char *)0x80002d"]);
    assert_eq!(printed(&transcript), ["0xc0"]);
}

#[test]
fn each_kind_of_watchpoint_stops_just_after_its_access() {
    let transcript = from_mid_packet(&[
        "watch messages_received",
        "continue",
        "delete",
        "rwatch TOS_AM_GROUP",
        "continue",
        "delete",
        "awatch last_count",
        "continue",
    ]);
    assert_shows(
        &transcript,
        &["Old value = 0", "New value = 1", "show_count", "read watchpoint", "Value = 125", "exchange.c"],
    );
    assert_shows(&transcript, &["access (read/write) watchpoint", "last_count", "show_count"]);
}

#[test]
fn step_next_and_finish_follow_the_source() {
    let transcript = from_mid_packet(&[
        "tbreak show_count",
        "continue",
        "advance leds_set",
        "up",
        "down",
        "finish",
        "backtrace",
    ]);
    assert_shows(&transcript, &["radio-to-leds.c", "leds_set (", "leds.c", "#0 ", "task_loop", "main"]);
}

#[test]
fn stabs_and_dwarf_images_step_by_line_and_unwind_out_of_a_handler() {
    // Without our script, GDB can only unwind from a handler's first instruction.
    let (script, none) = (["source bitmote.gdb", "tbreak test.c:13"], ["echo", "tbreak *__vector_16"]);
    for (board, flags, help) in [
        (Board::Mica, ["-gstabs", "-O0"], none),
        (Board::Mica, ["-gstabs", "-Og"], script),
        (Board::Mica128, ["-gdwarf-2", "-O0"], script),
        (Board::Mica128, ["-gdwarf-2", "-Og"], script),
    ] {
        let dir = dir();
        dir.compile("app.elf", board, TICKING, &flags);
        dir.write("bitmote.gdb", dir.run("gdb-script").stdout);
        let network = format!("app.elf --board {} --for 1100ms --json", board.name());
        let server = Server::start(&dir, &network);
        let commands = [
            help[0],
            "tbreak twice",
            "continue",
            help[1],
            "continue",
            "backtrace",
            "tbreak test.c:17",
            "continue",
            "finish",
            "next",
            "info line *$pc",
            "next",
            "print first",
            "print ticks > 2",
            "print/x {char}0x810000",
            "x/2xh &__vectors",
            "x/8xb 0x8010fc",
        ];
        let transcript = server.gdb("app.elf", &commands);
        assert_shows(
            &transcript,
            &["#0 ", "__vector_16", "#1 ", "twice", "#2 ", "main", "Line 24 ", "0x940c", "0x8010fc"],
        );
        assert!(printed(&transcript).ends_with(&["7 '\\a'", "1", "0x5c"]), "{transcript}");
        assert_undisturbed(&dir, server, &network);
    }
}

#[test]
fn a_watchpoint_works_on_the_first_byte_of_sram() {
    for (board, address) in [(Board::Mica, "0x800060"), (Board::Mica128, "0x800100")] {
        let dir = dir();
        dir.compile("app.elf", board, TICKING, &["-gdwarf-2"]);
        let server = Server::start(&dir, &format!("app.elf --board {}", board.name()));
        let transcript =
            server.gdb("app.elf", &["print &first", "watch first", "continue", "continue", "kill"]);
        assert_shows(&transcript, &[address, "New value = 3", "New value = 6", "killed"]);
        assert_eq!(server.finish().status, Some(0));
    }
}

#[test]
fn a_step_lets_a_handler_run_unless_told_to_enter_it() {
    let dir = dir();
    dir.compile("app.elf", Board::Mica, TICKING, &["-gdwarf-2"]);
    let server = Server::start(&dir, "app.elf");
    let mut client = server.connect();
    client.monitor("goto +1000");
    let [passing, entering] = ["off", "on"].map(|setting| {
        client.monitor(&format!("step-interrupts {setting}"));
        // The program counter ends the registers, low byte first. Timer 0's overflow vector is at 0x40.
        (0..300)
            .filter(|_| client.ask("s").starts_with("T05") && client.ask("g").ends_with("40000000"))
            .count()
    });
    assert!(passing == 0 && entering > 0, "{passing}, {entering}");
}

#[test]
fn our_script_unwinds_out_of_a_handler_from_each_of_its_instructions() {
    let dir = dir();
    dir.write("bitmote.gdb", dir.run("gdb-script").stdout);
    let server = Server::start(&dir, &format!("{PAIR} --mote 1"));
    let setup =
        ["source bitmote.gdb", "backtrace", "monitor break interrupt SPI_STC", "continue", "monitor delete"];
    let steps = ["echo @\\n", "backtrace", "nexti"].repeat(44);
    let transcript = server.gdb("receiver.elf", &[&crate::TO_MID_PACKET[..], &setup, &steps].concat());
    assert_shows(
        &transcript,
        &["#0  shifter_on_byte", "#1 ", "__vector_shifter_byte", "task_loop", "main ()", "@\n"],
    );
    assert_shows(&transcript, &["@\n#0  0x00000044", "__vector_17", "__vector_shifter_byte"]);
    for backtrace in transcript.split("@\n").skip(1) {
        assert_shows(backtrace, &["task_loop", "main ()"]);
    }
    assert_undisturbed(&dir, server, PAIR);
}

#[test]
fn ctrl_c_stops_the_network_and_a_second_gdb_can_attach_after_the_first() {
    let dir = dir();
    let server = Server::start(&dir, "sender.elf receiver.elf --mote 1 --events events");
    let mut gdb = server.spawn_gdb(
        0,
        "receiver.elf",
        &["continue", "print messages_received > 0", "monitor time", "detach"],
        "first",
    );
    while !dir.read("debug.out").contains("received") {
        std::thread::sleep(std::time::Duration::from_millis(10));
    }
    run_tool(Command::new("bash").args(["-c", &format!("kill -INT {}", gdb.id())]));
    gdb.wait().unwrap();
    let (first, second) = (dir.read("first"), server.gdb("receiver.elf", &["monitor time", "kill"]));
    assert_shows(&first, &["SIGINT", "$1 = 1", "detached"]);
    assert!(ticks(&second)[0] > ticks(&first)[0], "{first}{second}");
    assert_eq!(server.finish().status, Some(0));
    assert!(!dir.events("events").is_empty());
}

#[test]
fn a_fault_is_a_signal_that_can_be_stepped_back_from() {
    let dir = dir();
    let source =
        "volatile uint16_t target = 0x4000;\nint main(void) {\n  ((void (*)(void))target)();\n  return 1;\n}";
    dir.compile("app.elf", Board::Mica, source, &["-gdwarf-2"]);
    let server = Server::start(&dir, "app.elf");
    let transcript = server
        .gdb("app.elf", &["continue", "reverse-stepi", "reverse-stepi", "x/i $pc", "continue", "continue"]);
    assert_shows(
        &transcript,
        &["in main (test.c:11", "erased flash", "SIGSEGV", "icall", "SIGSEGV", "exited with code 01"],
    );
    assert_eq!(server.finish().status, Some(1));
}

#[test]
fn the_first_mote_is_debugged_whatever_its_id_and_the_run_ends_at_its_condition() {
    let (dir, network) =
        (dir(), format!("{PAIR} --first-id 3 --until 3:count==1").replace("--boot 0=", "--boot 3="));
    let network = network.replace("--boot 1=", "--boot 4=");
    let server = Server::start(&dir, &network);
    let transcript = server.gdb("sender.elf", &["monitor time", "continue"]);
    assert_shows(&transcript, &["mote 3 has run 0 cycles", "exited normally"]);
    assert_eq!(dir.json(&format!("run {network}"))["outcome"], "stopped");
    assert_undisturbed(&dir, server, &network);
}
