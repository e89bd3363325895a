//! A live `bitmote`, and a client of its control port.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpStream;
use std::process::{Child, ChildStderr, Stdio};
use std::time::Duration;

use serde_json::{Value, json};

use crate::test_dir::{Finished, TestDir};

/// Far longer than anything takes. It turns a hang into a failure.
const PATIENCE: Duration = Duration::from_secs(120);

pub fn connect(port: u16) -> TcpStream {
    let stream = TcpStream::connect(("127.0.0.1", port)).unwrap();
    stream.set_read_timeout(Some(PATIENCE)).and_then(|()| stream.set_nodelay(true)).unwrap();
    stream
}

/// It is killed when dropped.
pub struct Live<'a> {
    dir: &'a TestDir,
    pub child: Child,
    stderr: BufReader<ChildStderr>,
    /// Where each serial port is, in the order in which they were told.
    pub serial: Vec<String>,
    pub port: u16,
    pub token: String,
}

impl<'a> Live<'a> {
    /// `arguments` begin with the command, and must open a control port.
    pub fn start(dir: &'a TestDir, arguments: &str) -> Self {
        let stdout = std::fs::File::create(dir.path("live.out")).unwrap();
        let mut child = dir.command(arguments).stdout(stdout).stderr(Stdio::piped()).spawn().unwrap();
        let stderr = BufReader::new(child.stderr.take().unwrap());
        let mut live = Self { dir, child, stderr, serial: Vec::new(), port: 0, token: String::new() };
        while live.port == 0 {
            let mut line = String::new();
            live.stderr.read_line(&mut line).unwrap();
            let words: Vec<_> = line.split([' ', ':', '\n']).collect();
            match words[..] {
                ["note", ..] => {}
                ["serial", .., place, _] => live.serial.push(place.into()),
                ["control", .., port, "with", "token", token, _] => {
                    (live.port, live.token) = (port.parse().unwrap(), token.into())
                }
                ["view", .., rest, _] => {
                    let (port, token) = rest.trim_end_matches('/').split_once('/').unwrap();
                    (live.port, live.token) = (port.parse().unwrap(), token.into());
                }
                _ => panic!("{arguments}: {line}"),
            }
        }
        live
    }

    pub fn paused(dir: &'a TestDir, network: &str) -> (Self, Control) {
        let live = Self::start(dir, &format!("run {network} --control 0 --paused"));
        let control = Control::new(connect(live.port));
        (live, control)
    }

    pub fn finish(mut self) -> Finished {
        let mut stderr = String::new();
        self.stderr.read_to_string(&mut stderr).unwrap();
        Finished { status: self.child.wait().unwrap().code(), stdout: self.dir.read("live.out"), stderr }
    }
}

impl Drop for Live<'_> {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}

pub struct Control {
    pub stream: BufReader<TcpStream>,
    pub notices: Vec<Value>,
    /// That of the last reply.
    pub tick: u64,
}

impl Control {
    pub fn new(stream: TcpStream) -> Self {
        Self { stream: BufReader::new(stream), notices: Vec::new(), tick: 0 }
    }

    pub fn send(&mut self, line: &str) {
        self.stream.get_mut().write_all(format!("{line}\n").as_bytes()).unwrap();
    }

    pub fn next_reply(&mut self) -> Value {
        loop {
            let mut line = String::new();
            self.stream.read_line(&mut line).unwrap();
            let message: Value = serde_json::from_str(&line).expect("a reply");
            if message["notice"].is_null() {
                self.tick = message["tick"].as_u64().unwrap_or(self.tick);
                return message;
            }
            self.notices.push(message);
        }
    }

    pub fn attempt(&mut self, command: &str, mut fields: Value) -> Result<Value, String> {
        fields["command"] = command.into();
        self.send(&fields.to_string());
        let mut reply = self.next_reply();
        reply["error"].as_str().map(String::from).map_or_else(|| Ok(reply["result"].take()), Err)
    }

    #[track_caller]
    pub fn ask(&mut self, command: &str, fields: Value) -> Value {
        self.attempt(command, fields).expect(command)
    }

    #[track_caller]
    pub fn get(&mut self, command: &str) -> Value {
        self.ask(command, json!({}))
    }

    #[track_caller]
    pub fn run_for(&mut self, time: &str) -> Value {
        self.ask("run", json!({"for": time}))
    }

    #[track_caller]
    pub fn read(&mut self, mote: u32, variable: &str) -> Value {
        self.ask("read", json!({"mote": mote, "variable": variable}))
    }

    /// Takes those that have come so far.
    pub fn events(&mut self) -> Vec<Value> {
        self.notices.drain(..).filter_map(|notice| notice["events"].as_array().cloned()).flatten().collect()
    }
}
