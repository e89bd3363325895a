//! A `bitmote debug` server, and clients for it: real avr-gdb, and one that speaks raw packets.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpStream;
use std::process::{Child, ChildStderr, Command, Stdio};
use std::time::Duration;

use crate::test_dir::{Finished, TestDir};

/// Far longer than anything takes. It turns a hang into a failure.
const PATIENCE_SECONDS: u64 = 120;

/// It is killed when dropped.
pub struct Server<'a> {
    dir: &'a TestDir,
    child: Child,
    stderr: BufReader<ChildStderr>,
    pub ports: Vec<u16>,
}

impl<'a> Server<'a> {
    /// Returns once every port is open. `--mote` must list its motes with commas.
    pub fn start(dir: &'a TestDir, arguments: &str) -> Self {
        let mut command = dir.command(&format!("debug {arguments} --port 0"));
        let stdout = std::fs::File::create(dir.path("debug.out")).unwrap();
        let mut child = command.stdout(stdout).stderr(Stdio::piped()).spawn().unwrap();
        let mut server =
            Self { dir, stderr: BufReader::new(child.stderr.take().unwrap()), child, ports: Vec::new() };
        let motes = arguments.split(' ').skip_while(|&word| word != "--mote").nth(1).unwrap_or("0");
        for _ in motes.split(',') {
            let line = std::iter::repeat_with(|| server.next_message())
                .find(|line| !line.starts_with("note:"))
                .unwrap();
            server
                .ports
                .push(line.trim().rsplit(':').next().unwrap().parse().unwrap_or_else(|_| panic!("{line}")));
        }
        server
    }

    /// The next line on its standard error.
    pub fn next_message(&mut self) -> String {
        let mut line = String::new();
        self.stderr.read_line(&mut line).unwrap();
        line
    }

    /// avr-gdb in batch mode, on the port with that index. Its output goes to a file named after `log`.
    pub fn spawn_gdb(&self, port: usize, image: &str, commands: &[&str], log: &str) -> Child {
        let log = std::fs::File::create(self.dir.path(log)).unwrap();
        let connect = format!("target remote 127.0.0.1:{}", self.ports[port]);
        let mut gdb = Command::new("timeout");
        gdb.args([
            "--foreground",
            "--kill-after=1",
            &PATIENCE_SECONDS.to_string(),
            "avr-gdb",
            "-nx",
            "-batch",
            image,
        ]);
        gdb.args([&connect[..]].iter().chain(commands).flat_map(|command| ["-ex", command]));
        gdb.current_dir(self.dir.path(""))
            .stdin(Stdio::null())
            .stdout(log.try_clone().unwrap())
            .stderr(log)
            .spawn()
            .unwrap()
    }

    /// All that GDB printed. When it has run its commands it detaches, and the network runs on.
    pub fn gdb(&self, image: &str, commands: &[&str]) -> String {
        self.spawn_gdb(0, image, commands, "gdb.out").wait().unwrap();
        self.dir.read("gdb.out")
    }

    pub fn connect(&self) -> RawClient {
        let stream = TcpStream::connect(("127.0.0.1", self.ports[0])).unwrap();
        stream.set_nodelay(true).unwrap();
        stream.set_read_timeout(Some(Duration::from_secs(PATIENCE_SECONDS))).unwrap();
        RawClient { stream: BufReader::new(stream), console: String::new() }
    }

    /// Waits for the run to end.
    pub fn finish(mut self) -> Finished {
        let has_ended = (0..PATIENCE_SECONDS * 100).any(|_| {
            std::thread::sleep(Duration::from_millis(10));
            self.child.try_wait().unwrap().is_some()
        });
        assert!(has_ended, "the server is still running");
        let mut stderr = String::new();
        self.stderr.read_to_string(&mut stderr).unwrap();
        Finished { status: self.child.wait().unwrap().code(), stdout: self.dir.read("debug.out"), stderr }
    }
}

impl Drop for Server<'_> {
    fn drop(&mut self) {
        // It has usually ended by itself.
        let _ = self.child.kill().and_then(|()| self.child.wait());
    }
}

pub struct RawClient {
    stream: BufReader<TcpStream>,
    console: String,
}

impl RawClient {
    pub fn send_bytes(&mut self, bytes: &[u8]) {
        self.stream.get_mut().write_all(bytes).unwrap();
    }

    pub fn next_byte(&mut self) -> u8 {
        let mut byte = [0];
        self.stream.read_exact(&mut byte).unwrap();
        byte[0]
    }

    pub fn send(&mut self, packet: &str) {
        let checksum = packet.bytes().fold(0u8, u8::wrapping_add);
        self.send_bytes(format!("${packet}#{checksum:02x}").as_bytes());
    }

    /// The next packet that is not console output.
    pub fn answer(&mut self) -> String {
        loop {
            let mut body = Vec::new();
            self.stream.skip_until(b'$').and_then(|_| self.stream.read_until(b'#', &mut body)).unwrap();
            self.stream.read_exact(&mut [0; 2]).unwrap();
            let body = String::from_utf8(body).unwrap().trim_end_matches('#').to_string();
            let Some(text) = body.strip_prefix('O').filter(|_| body != "OK") else { return body };
            let byte = |index| char::from(u8::from_str_radix(&text[index..index + 2], 16).unwrap());
            self.console.extend((0..text.len()).step_by(2).map(byte));
        }
    }

    pub fn ask(&mut self, packet: &str) -> String {
        self.send(packet);
        self.answer()
    }

    pub fn monitor(&mut self, command: &str) -> String {
        self.console.clear();
        let encoded: String = command.bytes().map(|byte| format!("{byte:02x}")).collect();
        assert_eq!(self.ask(&format!("qRcmd,{encoded}")), "OK");
        std::mem::take(&mut self.console)
    }
}
