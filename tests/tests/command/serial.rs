//! UARTs as bytes and as a SerialForwarder. Real TinyOS clients and images are in `python/tests`.

use std::io::{Read, Write};
use std::net::TcpStream;
use std::process::{Command, Stdio};

use bitmote_emulator::Board;
use bitmote_tests::live::{Control, Live, connect};
use bitmote_tests::test_dir::TestDir;

const ECHO: &str =
    "int main(void) { UBRR = 12; UCR = 0x18; for (;;) { while (!(USR & 0x80)) {} UDR = UDR; } }";

fn dir() -> TestDir {
    let dir = crate::dir();
    dir.compile("echo.elf", Board::Mica, ECHO, &[]);
    dir
}

fn exchange(stream: &mut (impl Read + Write), sent: &[u8], length: usize) -> Vec<u8> {
    let mut answer = vec![0; length];
    stream.write_all(sent).and_then(|()| stream.read_exact(&mut answer)).unwrap();
    answer
}

fn open(live: &Live) -> TcpStream {
    connect(live.serial[0].parse().unwrap())
}

#[test]
fn every_byte_passes_through_tcp_and_a_pseudo_terminal_and_the_run_replays() {
    let (dir, bytes) = (dir(), (0..=255).cycle().take(1500).collect::<Vec<u8>>());
    let live =
        Live::start(&dir, "run echo.elf --motes 2 --serial 0:0 --serial 1:pty --pace 20 --control 0 --quiet");
    assert_eq!(exchange(&mut open(&live), &bytes, bytes.len()), bytes);
    let mut terminal = std::fs::File::options().read(true).write(true).open(&live.serial[1]).unwrap();
    assert_eq!(exchange(&mut terminal, &bytes, bytes.len()), bytes);
    let mut control = Control::new(connect(live.port));
    control.get("pause");
    dir.write("live.toml", control.get("scenario").as_str().unwrap());
    assert_eq!(dir.json("run live.toml")["digest"], control.get("digest"));
}

#[test]
fn standard_output_is_the_uart_alone_and_a_terminal_gets_no_escape_code() {
    let (dir, text) = (dir(), b"hello \x1b[2J\x9b\n");
    let mut command = dir.command("run echo.elf --serial 0:stdio --for 3s --pace 5");
    let mut child =
        command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    child.stdin.take().unwrap().write_all(text).unwrap();
    let output = child.wait_with_output().unwrap();
    assert_eq!((output.status.code(), &output.stdout[..]), (Some(0), &text[..]));

    let line = format!(
        "{} run echo.elf --serial 0:stdio --for 2s --uart 1500ms=1b5b9b41",
        command.get_program().display()
    );
    let shown = Command::new("script")
        .args(["-qec", &line, "/dev/null"])
        .current_dir(dir.path(""))
        .output()
        .unwrap()
        .stdout;
    assert!(
        String::from_utf8(shown).is_ok_and(|shown| shown.contains(r"\x1b[\x9bA") && !shown.contains('\x1b'))
    );
    dir.assert_fails("run echo.elf --serial 0:stdio --json", 2, &["--json"]);
    dir.assert_fails("run echo.elf --serial 1:pty", 2, &["no mote 1"]);
}

/// The mote echoes each frame, and so also the acknowledgement that lets the next one go.
#[test]
fn a_forwarder_greets_in_the_clients_dialect_until_the_firmware_has_shown_its_own() {
    let (dir, packet) = (dir(), [7, 0x7E, 0x00, 0x04, 0x7D, 0x02, 0x7E, 0x7D]);
    let dialects: [(&[u8], &[u8], &[u8]); 3] =
        [(b"T!\0\0\0\0", b"T!\x01\0\0\0", b"U "), (b"T ", b"T!", b"U "), (b"U ", b"U ", b"T!")];
    for (greeting, answer, other) in dialects {
        let live = Live::start(&dir, "run echo.elf --serial-forwarder 0:0 --pace 20 --control 0 --quiet");
        let mut client = open(&live);
        assert_eq!(exchange(&mut client, greeting, answer.len()), answer);
        assert_eq!(exchange(&mut client, &packet.repeat(40), 40 * packet.len()), packet.repeat(40));
        let mut stranger = open(&live);
        assert_eq!(exchange(&mut stranger, other, 2), answer[..2]);
        assert_eq!(stranger.read(&mut [0]).unwrap(), 0);
    }
}

#[test]
fn the_dialect_can_be_chosen() {
    let dir = dir();
    let live =
        Live::start(&dir, "run echo.elf --serial-forwarder 0:0 --dialect 2 --real-time --control 0 --quiet");
    assert_eq!(exchange(&mut open(&live), b"T!", 2), b"U ");
}
