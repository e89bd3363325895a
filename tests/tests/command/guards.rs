//! The control port against callers that it should not serve, and clients that misbehave.

use std::io::{Read, Write};

use bitmote_tests::live::{Control, Live, connect};
use serde_json::json;

use crate::dir;

const UPGRADE: &str = "Connection: Upgrade\r\nUpgrade: websocket\r\nSec-WebSocket-Version: 13\r\n\
    Sec-WebSocket-Key: dGhlIHNhbXBsZSBub25jZQ==\r\n";

fn http(port: u16, request: &str) -> String {
    let (mut stream, mut response) = (connect(port), Vec::new());
    stream.write_all(request.as_bytes()).and_then(|()| stream.shutdown(std::net::Shutdown::Write)).unwrap();
    stream.read_to_end(&mut response).unwrap();
    String::from_utf8_lossy(&response).into()
}

#[test]
fn the_page_and_its_socket_need_the_token_and_our_own_host_and_origin() {
    let dir = dir();
    dir.write("secret", "kept");
    let live = Live::start(&dir, "view builtin:count-to-leds --paused");
    let (port, token) = (live.port, &live.token);
    let own = format!("Host: 127.0.0.1:{port}\r\n");
    for (path, headers, expected) in [
        (format!("/{token}/"), own.clone(), "<title>bitmote"),
        (format!("/{token}/main.js"), format!("Host: localhost:{port}\r\n"), "default-src 'self'"),
        // RFC 6455's own example.
        (
            format!("/{token}/control"),
            format!("{own}{UPGRADE}Origin: http://127.0.0.1:{port}\r\n"),
            "s3pPLMBiTxaQ9kYGzzhZRbK+xOo=",
        ),
        ("/".into(), own.clone(), "403 Forbidden"),
        ("/0/control".into(), format!("{own}{UPGRADE}"), "403 Forbidden"),
        (format!("/{token}/"), "Host: example.test\r\n".into(), "That Host"),
        (format!("/{token}/"), String::new(), "That Host"),
        (
            format!("/{token}/control"),
            format!("{own}{UPGRADE}Origin: http://example.test\r\n"),
            "That Origin",
        ),
        (format!("/{token}/control"), format!("{own}{UPGRADE}Origin: null\r\n"), "That Origin"),
        (format!("/{token}/../secret"), own.clone(), "404 Not Found"),
        (format!("/{token}/secret"), own.clone(), "404 Not Found"),
        (format!("/{token}/"), format!("{own}Long: {}\r\n", "x".repeat(20_000)), "400 Bad Request"),
    ] {
        let response = http(port, &format!("GET {path} HTTP/1.1\r\n{headers}\r\n"));
        assert!(response.contains(expected), "{path} {headers:.200}: {response:.300}");
    }
    // A form that a foreign page posts holds no command.
    assert!(http(port, &format!("POST / HTTP/1.1\r\n{own}\r\n{{\"command\": \"quit\"}}\n")).contains("403"));
    assert_eq!(Control::new(connect(port)).get("status")["running"], false);
}

#[test]
fn an_oversized_message_is_refused_on_either_transport() {
    let dir = dir();
    let (live, mut control) = Live::paused(&dir, "builtin:count-to-leds");
    control.send(&format!("{{\"command\": \"{}\"}}", "x".repeat(300_000)));
    assert!(control.next_reply()["error"].as_str().unwrap().contains("at most 262144 bytes"));

    let mut socket = connect(live.port);
    write!(socket, "GET /{}/control HTTP/1.1\r\nHost: localhost\r\n{UPGRADE}\r\n", live.token).unwrap();
    socket.write_all(&[0x81, 0xFF, 0, 0, 0, 1, 0, 0, 0, 0, 0, 0, 0, 0]).unwrap();
    let mut response = Vec::new();
    socket.read_to_end(&mut response).unwrap();
    assert!(String::from_utf8_lossy(&response).contains("at most 262144 bytes"));
    assert_eq!(Control::new(connect(live.port)).run_for("1s")["reason"], "time");
}

#[test]
fn a_client_that_does_not_read_loses_events_and_is_told_while_the_run_goes_on() {
    let dir = dir();
    let flicker = "int main(void) { DDRA = 7; for (;;) { PORTA++; __builtin_avr_delay_cycles(90); } }";
    dir.compile("flicker.elf", bitmote_emulator::Board::Mica, flicker, &[]);
    let (live, mut driver) = Live::paused(&dir, "flicker.elf --boot-spread 0s --quiet");
    let [mut deaf, mut gone] = [(); 2].map(|()| Control::new(connect(live.port)));
    for client in [&mut deaf, &mut gone] {
        client.get("subscribe");
    }
    drop(gone);
    assert_eq!(driver.run_for("10s")["reason"], "time");
    deaf.get("status");
    deaf.run_for("1ms");
    let lost: u64 = deaf.notices.iter().filter_map(|notice| notice["count"].as_u64()).sum();
    assert!(lost > 100_000 && (lost + deaf.events().len() as u64).abs_diff(420_000) < 10_000, "{lost}");

    deaf.ask("subscribe", json!({"patient": true}));
    deaf.run_for("4s");
    assert!(deaf.notices.iter().all(|notice| notice["notice"] != "lost"));
    assert!(deaf.events().len().abs_diff(168_000) < 4_000);
}

#[test]
fn a_port_that_is_taken_is_named() {
    let dir = dir();
    let (live, _) = Live::paused(&dir, "builtin:count-to-leds");
    for option in ["--control ", "--serial 0:", "--serial-forwarder 0:"] {
        dir.assert_fails(
            &format!("run builtin:count-to-leds {option}{}", live.port),
            2,
            &["cannot listen on 127.0.0.1"],
        );
    }
}
