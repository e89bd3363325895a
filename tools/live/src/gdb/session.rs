//! One GDB's session: the connection on a mote's port, and the protocol's state there.

use std::cell::RefCell;
use std::convert::Infallible;
use std::io::Write;
use std::net::{Shutdown, TcpStream};
use std::rc::Rc;

use bitmote_emulator::MoteId;
use bitmote_emulator::tooling::FaultKind;
use bitmote_formats::image::RAM;
use bitmote_formats::text::{describe_packet, excerpt, hex, printable, vector_name};
use bitmote_run::RunFailure;
use bitmote_run::replay::ReplayableRun;
use gdbstub::common::Signal;
use gdbstub::stub::state_machine::GdbStubStateMachine as Machine;
use gdbstub::stub::{DisconnectReason, GdbStubBuilder, MultiThreadStopReason as Reason};
use gdbstub::target::ext::base::reverse_exec::ReplayLogPosition;

use super::framing::{Frame, Framer, MAX_PACKET_BYTES, check_write_length, frame};
use super::port::Message;
use super::stops::{Cause, Search, Stop};
use super::target::MoteTarget;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum SessionState {
    /// No GDB has come yet, or the last one vanished.
    Empty,
    Stopped,
    Running,
    Detached,
    Killed,
}

/// What is to be sent. gdbstub writes here, and the session to the socket.
#[derive(Clone, Default)]
struct Outbox(Rc<RefCell<Vec<u8>>>);

impl gdbstub::conn::Connection for Outbox {
    type Error = Infallible;

    fn write(&mut self, byte: u8) -> Result<(), Infallible> {
        self.0.borrow_mut().push(byte);
        Ok(())
    }

    fn flush(&mut self) -> Result<(), Infallible> {
        Ok(())
    }
}

pub(super) struct GdbSession {
    mote: MoteId,
    port: u16,
    state: SessionState,
    stream: Option<TcpStream>,
    framer: Framer,
    outbox: Outbox,
    /// `None` until a first packet shows that a debugger is there.
    machine: Option<Machine<'static, MoteTarget, Outbox>>,
    /// The packet that agreed on the protocol's features.
    greeting: Option<Vec<u8>>,
    target: MoteTarget,
    has_reported_fault: bool,
    /// An interrupt that came while the mote was stopped is kept for the next resumption, as GDB's manual asks.
    has_pending_interrupt: bool,
}

impl GdbSession {
    pub fn new(mote: MoteId, port: u16, replay: Rc<RefCell<ReplayableRun>>) -> Self {
        Self {
            mote,
            port,
            state: SessionState::Empty,
            stream: None,
            framer: Framer::default(),
            outbox: Outbox::default(),
            machine: None,
            greeting: None,
            target: MoteTarget::new(mote, replay),
            has_reported_fault: false,
            has_pending_interrupt: false,
        }
    }

    pub fn state(&self) -> SessionState {
        self.state
    }

    pub fn port(&self) -> u16 {
        self.port
    }

    pub fn holds_network(&self) -> bool {
        matches!(self.state, SessionState::Empty | SessionState::Stopped)
    }

    pub fn search(&mut self) -> Option<&mut Search> {
        self.target.search.as_mut()
    }

    pub fn is_reversing(&self) -> bool {
        self.target.search.as_ref().is_some_and(|search| search.searched_from.is_some())
    }

    pub fn receive(&mut self, message: Message) {
        match message {
            Message::Connected(stream) => (self.stream, self.framer) = (Some(stream), Framer::default()),
            Message::Bytes(bytes) => {
                let frames: Vec<_> = bytes.into_iter().filter_map(|byte| self.framer.push(byte)).collect();
                frames.into_iter().for_each(|frame| self.take_frame(frame));
                self.send();
            }
            Message::Closed => {
                if matches!(self.state, SessionState::Stopped | SessionState::Running) {
                    let now = self.target.replay.borrow().now();
                    self.warn(format_args!(
                        "the connection was lost; the network is held at {now} until GDB connects again"
                    ));
                    self.state = SessionState::Empty;
                }
                (self.stream, self.machine, self.target.search) = (None, None, None);
            }
        }
    }

    fn take_frame(&mut self, received: Frame) {
        match (received, self.state) {
            (Frame::Malformed(cause), _) => {
                self.warn(format_args!("refused a packet: {cause}"));
                self.outbox.0.borrow_mut().push(b'-');
            }
            (Frame::Interrupt, SessionState::Running) => {
                self.stop_with_signal(self.target.focus, Signal::SIGINT)
            }
            (Frame::Interrupt, SessionState::Stopped) => self.has_pending_interrupt = true,
            (Frame::Packet(body), SessionState::Empty | SessionState::Detached) => {
                self.target = MoteTarget::new(self.mote, Rc::clone(&self.target.replay));
                (self.greeting, self.has_reported_fault, self.has_pending_interrupt) = (None, false, false);
                self.start_machine();
                self.target.replay.borrow_mut().pause();
                self.take_packet(body);
            }
            (Frame::Packet(body), SessionState::Stopped) => self.take_packet(body),
            _ => {}
        }
    }

    fn take_packet(&mut self, mut body: Vec<u8>) {
        // Where GDB leaves it open which thread is to step, it means the selected one.
        let focus = self.target.thread_of(self.target.focus);
        if body.starts_with(b"Hc") {
            body = format!("Hc{focus:x}").into();
        } else if body == b"vCont;s" {
            body = format!("vCont;s:{focus:x};c").into();
        }
        let sent_before = self.outbox.0.borrow().len();
        match self.feed(&body) {
            Ok(()) if body.starts_with(b"qSupported") => self.greeting = Some(body),
            // gdbstub leaves this unanswered, and GDB then reports an error.
            Ok(()) if body.starts_with(b"vKill") => self.outbox.0.borrow_mut().extend(frame(b"OK")),
            Ok(()) => {}
            Err(cause) => {
                self.warn(format_args!(
                    "refused the packet {}: {cause}",
                    excerpt(&String::from_utf8_lossy(&body))
                ));
                self.target.search = None;
                self.start_machine();
                for packet in self.greeting.clone().into_iter().chain([format!("Hg{focus:x}").into()]) {
                    // Both were accepted before.
                    let _ = self.feed(&packet);
                }
                let mut outbox = self.outbox.0.borrow_mut();
                outbox.truncate(sent_before);
                outbox.extend([b"+".into(), frame(b"E01")].concat());
            }
        }
        if let Some(stop) = self.target.missed.take() {
            self.report(stop);
        }
        if self.state == SessionState::Running && std::mem::take(&mut self.has_pending_interrupt) {
            self.stop_with_signal(self.target.focus, Signal::SIGINT);
        }
        let has_halted = self.target.replay.borrow().mote(self.target.focus).has_halted();
        if has_halted && self.target.search.as_ref().is_some_and(Search::is_forward_step) {
            self.stop_with_signal(self.target.focus, Signal::SIGTRAP);
        }
    }

    fn start_machine(&mut self) {
        let stub =
            GdbStubBuilder::new(self.outbox.clone()).packet_buffer_size(MAX_PACKET_BYTES + 4).build().ok();
        let machine = stub.and_then(|stub| stub.run_state_machine(&mut self.target).ok());
        self.adopt(machine);
    }

    fn feed(&mut self, body: &[u8]) -> Result<(), String> {
        check_write_length(body)?;
        let mut machine = self.machine.take().ok_or("the session is over")?;
        for byte in frame(body) {
            let Machine::Idle(idle) = machine else { break };
            machine = idle.incoming_data(&mut self.target, byte).map_err(|error| error.to_string())?;
        }
        self.adopt(Some(machine));
        Ok(())
    }

    fn adopt(&mut self, machine: Option<Machine<'static, MoteTarget, Outbox>>) {
        self.state = match &machine {
            Some(Machine::Running(_)) => SessionState::Running,
            Some(Machine::Disconnected(end)) if end.get_reason() == DisconnectReason::Kill => {
                SessionState::Killed
            }
            Some(Machine::Disconnected(_)) => SessionState::Detached,
            Some(_) => SessionState::Stopped,
            None => SessionState::Empty,
        };
        self.machine = machine;
    }

    pub fn search_backwards(&mut self) {
        let replay = Rc::clone(&self.target.replay);
        let stop = self.search().and_then(|search| search.go_back(&mut replay.borrow_mut()));
        self.has_reported_fault = false;
        stop.into_iter().for_each(|stop| self.report(stop));
    }

    pub fn report(&mut self, Stop { tick, offset, mote, cause }: Stop) {
        self.target.replay.borrow_mut().nudge(mote, offset);
        let tid = self.target.thread_of(mote);
        let firmware = self.target.replay.borrow().mote(mote).firmware().clone();
        let news = match cause {
            Cause::Step => None,
            Cause::Breakpoint => return self.stop(mote, Reason::SwBreak(tid)),
            Cause::Watchpoint { kind, address, .. } => {
                return self.stop(mote, Reason::Watch { tid, kind, addr: RAM as u32 + u32::from(address) });
            }
            Cause::StartOfHistory => {
                return self.stop(mote, Reason::ReplayLog { tid: Some(tid), pos: ReplayLogPosition::Begin });
            }
            Cause::Interrupt(vector) => {
                Some(format!("has entered interrupt {}", vector_name(&firmware, vector)))
            }
            Cause::Packet { is_sent, bytes } => Some(format!(
                "has {} a packet {}",
                if is_sent { "sent" } else { "received" },
                describe_packet(firmware.design(), &bytes)
            )),
            Cause::Bookmark(text) => {
                self.target.replay.borrow_mut().align_with_bookmarks();
                self.say(&text);
                None
            }
            Cause::Time => Some("has reached the time asked for".into()),
        };
        if let Some(news) = news {
            self.say(&format!("At {tick} (tick {}), mote {mote} {news}.", tick.0));
        }
        self.stop_with_signal(mote, Signal::SIGTRAP);
    }

    /// Returns `Some` if this session's GDB has now been stopped for the fault.
    pub fn report_fault(&mut self) -> Option<()> {
        if self.state != SessionState::Running || std::mem::replace(&mut self.has_reported_fault, true) {
            return None;
        }
        let (siblings, replay) = (self.target.siblings(), Rc::clone(&self.target.replay));
        replay.borrow().runner().faults().iter().for_each(|fault| self.say(fault));
        let own = siblings.into_iter().find_map(|id| Some((id, replay.borrow().mote(id).fault()?.kind)));
        let (mote, signal) = match own {
            Some((id, FaultKind::IllegalOpcode(_) | FaultKind::MissingInstruction(_))) => {
                (id, Signal::SIGILL)
            }
            Some((id, _)) => (id, Signal::SIGSEGV),
            None => (self.target.focus, Signal::SIGTRAP),
        };
        self.stop_with_signal(mote, signal);
        Some(())
    }

    /// Stops a GDB that is running, on the mote that has failed if that is one of its threads.
    pub fn report_failures(&mut self, failures: &[RunFailure]) {
        let Some(first) = failures.first().filter(|_| self.state == SessionState::Running) else { return };
        for RunFailure { tick, mote, check, text, .. } in failures {
            self.say(&format!("At {tick} (tick {}), mote {mote} fails ({check}): {text}", tick.0));
        }
        let siblings = self.target.siblings();
        let own = failures.iter().map(|failure| failure.mote).find(|mote| siblings.contains(mote));
        if own.is_none() {
            self.say(&format!("Mote {0} runs another image; debug it with --mote {0}.", first.mote));
        }
        if let count @ 1.. = self.target.bookmarks().len() {
            self.say(&format!("`reverse-continue` goes back to each of the {count} bookmark(s); `monitor bookmarks` lists them."));
        }
        self.stop_with_signal(own.unwrap_or(self.target.focus), Signal::SIGTRAP);
    }

    pub fn report_exit(&mut self, status: u8) {
        self.stop(self.mote, Reason::Exited(status));
    }

    /// Prints a line on the console of a GDB that is waiting for a stop.
    pub fn say(&mut self, line: &str) {
        let packet = format!("O{}", hex(format!("{}\n", printable(line)).as_bytes(), ""));
        self.outbox.0.borrow_mut().extend(frame(packet.as_bytes()));
        self.send();
    }

    fn stop_with_signal(&mut self, mote: MoteId, signal: Signal) {
        let tid = self.target.thread_of(mote);
        self.stop(mote, Reason::SignalWithThread { tid, signal });
    }

    fn stop(&mut self, mote: MoteId, reason: Reason<u32>) {
        if let Some(Machine::Running(running)) =
            self.machine.take_if(|machine| matches!(machine, Machine::Running(_)))
        {
            self.target.note_stop(mote);
            self.target.replay.borrow_mut().pause();
            let machine = running.report_stop(&mut self.target, reason).ok();
            self.adopt(machine);
            self.send();
        }
    }

    /// A connection that cannot be written to is closed, which its reader then reports.
    fn send(&mut self) {
        let bytes = self.outbox.0.take();
        if let Some(mut stream) = self.stream.as_ref()
            && stream.write_all(&bytes).is_err()
        {
            let _ = stream.shutdown(Shutdown::Both);
        }
    }

    fn warn(&self, message: std::fmt::Arguments) {
        let news = format!("port {}: {message}", self.port);
        self.target.replay.borrow().runner().supervisor().inform("warning", news);
    }
}
