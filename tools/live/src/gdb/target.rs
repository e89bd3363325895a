//! One GDB's view of the network. The motes that share its mote's image are its threads.

use std::cell::RefCell;
use std::collections::BTreeSet;
use std::convert::Infallible;
use std::rc::Rc;

use bitmote_emulator::tooling::Edit;
use bitmote_emulator::{Image, Memory, MoteId, Tick};
use bitmote_formats::image::locate;
use bitmote_formats::text::printable;
use bitmote_run::replay::ReplayableRun;
use bitmote_scenario::value::Bookmark;
use gdbstub::common::{Signal, Tid};
use gdbstub::target::ext::base::BaseOps;
use gdbstub::target::ext::base::multithread::*;
use gdbstub::target::ext::base::reverse_exec::{ReverseCont, ReverseContOps, ReverseStep, ReverseStepOps};
use gdbstub::target::ext::breakpoints::*;
use gdbstub::target::ext::monitor_cmd::{ConsoleOutput, MonitorCmd, MonitorCmdOps};
use gdbstub::target::ext::thread_extra_info::{ThreadExtraInfo, ThreadExtraInfoOps};
use gdbstub::target::{Target, TargetError, TargetResult};

use super::avr::{self, Avr, Registers};
use super::loading;
use super::monitor;
use super::stops::{Cause, Goals, Origin, Search, Stop, search_forwards};

/// GDB reads the list at every stop, so in a large network it holds only the first motes, and any
/// that `monitor follow` names.
const LISTED_THREADS: usize = 64;

pub(super) struct MoteTarget {
    pub replay: Rc<RefCell<ReplayableRun>>,
    /// Thread 1 is the mote that was asked for.
    threads: Vec<MoteId>,
    /// The mote of GDB's selected thread.
    pub focus: MoteId,
    pub goals: Goals,
    /// The motes that have been reported as stopped at a tick.
    reported: (Tick, BTreeSet<MoteId>),
    /// What GDB has asked of the next resumption.
    stepped: Option<MoteId>,
    resumed: BTreeSet<MoteId>,
    resumes_only_some: bool,
    pub search: Option<Search>,
    /// Where the network stood before GDB lifted a breakpoint to step one mote over it.
    before_step_over: Option<Origin>,
    /// A stop that the resumption under way has met without running.
    pub missed: Option<Stop>,
    has_programmed_flash: bool,
    /// The first run forwards goes straight to the failure. Bookmarks are stops once GDB has gone back.
    heeds_bookmarks: bool,
    /// The images that the bytes now being programmed may be from.
    images_on_disk: Vec<Image>,
}

impl MoteTarget {
    pub fn new(mote: MoteId, replay: Rc<RefCell<ReplayableRun>>) -> Self {
        let now = replay.borrow().now();
        let mut target = Self {
            replay,
            threads: vec![mote],
            focus: mote,
            goals: Goals { motes: BTreeSet::from([mote]), ..Goals::default() },
            reported: (now, BTreeSet::from([mote])),
            stepped: None,
            resumed: BTreeSet::new(),
            resumes_only_some: false,
            search: None,
            before_step_over: None,
            missed: None,
            has_programmed_flash: false,
            heeds_bookmarks: false,
            images_on_disk: Vec::new(),
        };
        target
            .threads
            .extend(target.siblings().into_iter().filter(|&id| id != mote).take(LISTED_THREADS - 1));
        target
    }

    /// The motes that run the same image as thread 1.
    pub fn siblings(&self) -> Vec<MoteId> {
        let replay = self.replay.borrow();
        let own = replay.mote(self.threads[0]).firmware();
        replay.network().motes().filter(|mote| mote.firmware().is(own)).map(|mote| mote.id()).collect()
    }

    /// A stop for each bookmark, on its mote if that is one of the threads.
    pub fn bookmarks(&self) -> Vec<Stop> {
        let replay = self.replay.borrow();
        let stop = |(bookmark, number): (&Bookmark, usize)| {
            let (tick, is_own) = (
                Tick(0) + bookmark.at,
                replay.mote(bookmark.mote).firmware().is(replay.mote(self.focus).firmware()),
            );
            let text = format!(
                "Bookmark {number}, at {tick} (tick {}) on mote {}: {}",
                tick.0, bookmark.mote, bookmark.text
            );
            Stop {
                tick,
                offset: 0,
                mote: if is_own { bookmark.mote } else { self.focus },
                cause: Cause::Bookmark(text),
            }
        };
        replay.runner().bookmarks().iter().zip(1..).map(stop).collect()
    }

    /// A mote's thread, which is listed from now on.
    pub fn thread_of(&mut self, mote: MoteId) -> Tid {
        let index = self.threads.iter().position(|&known| known == mote).unwrap_or_else(|| {
            self.threads.push(mote);
            self.threads.len() - 1
        });
        Tid::MIN.saturating_add(index)
    }

    pub fn note_stop(&mut self, mote: MoteId) {
        let now = self.replay.borrow().now();
        if self.reported.0 != now {
            self.reported = (now, BTreeSet::new());
        }
        self.reported.1.insert(mote);
        (self.focus, self.search) = (mote, None);
    }

    pub fn edit(&mut self, mote: MoteId, edit: Edit) {
        self.before_step_over = None;
        self.replay.borrow_mut().edit(mote, edit);
    }

    pub fn go_to(&mut self, tick: Tick) {
        self.before_step_over = None;
        self.replay.borrow_mut().seek(tick);
        self.replay.borrow_mut().pause();
    }

    fn mote_of(&self, thread: Tid) -> Option<MoteId> {
        self.threads.get(thread.get() - 1).copied()
    }

    fn new_search(&mut self, is_stepping: bool) -> Search {
        let mut goals = self.goals.clone();
        if self.resumes_only_some {
            goals.motes.clone_from(&self.resumed);
        }
        if self.heeds_bookmarks {
            goals.bookmarks = self.bookmarks();
        }
        self.has_programmed_flash = false;
        Search::new(goals, self.origin(), self.focus, is_stepping)
    }

    fn origin(&self) -> Origin {
        let replay = self.replay.borrow();
        let (tick, nudged) = (replay.now(), replay.nudged.clone());
        let reported =
            if self.reported.0 == tick { self.reported.1.clone() } else { BTreeSet::from([self.focus]) };
        Origin { tick, reported, nudged }
    }

    /// Receivers of one packet run in step, so others often pass a breakpoint while it is lifted. This
    /// goes over those few ticks again, and stays at the first such stop.
    fn find_missed_stop(&mut self, origin: Origin) -> Option<Stop> {
        let (from, reported) = (origin.tick, origin.reported.clone());
        let replay = &mut *self.replay.borrow_mut();
        let mut goals = Goals { times: BTreeSet::from([replay.now()]), ..self.goals.clone() };
        goals.motes.remove(&self.focus);
        if goals.motes.is_empty() || from >= replay.now() || replay.ending().is_some() {
            return None;
        }
        let mut search = Search::new(goals, origin, self.focus, false);
        let nudged = replay.nudged.clone();
        replay.seek(from);
        let mut strides = std::iter::repeat_with(|| search_forwards(replay, &mut [(0, &mut search)]));
        let Some((_, stop)) =
            strides.find_map(|mut stops| stops.pop()).filter(|(_, stop)| stop.cause != Cause::Time)
        else {
            replay.nudge_all(nudged);
            return None;
        };
        self.reported = (from, reported);
        Some(stop)
    }

    fn reverse(&mut self, is_stepping: bool) -> Result<(), Infallible> {
        (self.resumes_only_some, self.before_step_over, self.heeds_bookmarks) = (false, None, true);
        self.search = Some(self.new_search(is_stepping).backwards());
        Ok(())
    }

    fn watched_range(address: u32, length: u32) -> Option<std::ops::Range<u16>> {
        let (_, start) = locate(address.into()).filter(|&(memory, _)| memory == Memory::Ram)?;
        Some(start as u16..u16::try_from(start.checked_add(length)?).ok()?)
    }
}

/// Declares the protocol extensions that the target has.
macro_rules! supports {
    ($($method:ident: $ops:ty),*) => {$(
        fn $method(&mut self) -> Option<$ops> {
            Some(self)
        }
    )*};
}

impl Target for MoteTarget {
    type Arch = Avr;
    type Error = Infallible;

    fn base_ops(&mut self) -> BaseOps<'_, Avr, Infallible> {
        BaseOps::MultiThread(self)
    }

    /// Acknowledgements stay on, so that a packet with a bad checksum can be refused.
    fn use_no_ack_mode(&self) -> bool {
        false
    }

    fn use_rle(&self) -> bool {
        false
    }

    supports!(support_breakpoints: BreakpointsOps<'_, Self>, support_monitor_cmd: MonitorCmdOps<'_, Self>);
}

impl MultiThreadBase for MoteTarget {
    fn read_registers(&mut self, registers: &mut Registers, thread: Tid) -> TargetResult<(), Self> {
        *registers = Registers::of(&self.replay.borrow().mote(self.mote_of(thread).ok_or(())?));
        Ok(())
    }

    /// `load` ends by setting the program counter. A programmer would then release reset.
    fn write_registers(&mut self, registers: &Registers, thread: Tid) -> TargetResult<(), Self> {
        let mote = self.mote_of(thread).ok_or(())?;
        let old = Registers::of(&self.replay.borrow().mote(mote));
        old.edits_towards(registers).into_iter().for_each(|edit| self.edit(mote, edit));
        if old.pc != registers.pc {
            if std::mem::take(&mut self.has_programmed_flash) {
                self.edit(mote, Edit::Reset);
            }
            self.edit(mote, Edit::Jump(registers.pc));
            self.reported.1.remove(&mote);
        }
        Ok(())
    }

    fn read_addrs(&mut self, address: u32, data: &mut [u8], thread: Tid) -> TargetResult<usize, Self> {
        let bytes = avr::read_memory(
            &self.replay.borrow().mote(self.mote_of(thread).ok_or(())?),
            address,
            data.len(),
        );
        data[..bytes.len()].copy_from_slice(&bytes);
        if bytes.is_empty() { Err(TargetError::NonFatal) } else { Ok(bytes.len()) }
    }

    fn write_addrs(&mut self, address: u32, data: &[u8], thread: Tid) -> TargetResult<(), Self> {
        let mote = self.mote_of(thread).ok_or(())?;
        let mut edit = avr::write_memory(&self.replay.borrow().mote(mote), address, data)?;
        if let Some(Edit::Flash { address, bytes }) = &mut edit {
            let replay = self.replay.borrow();
            if !std::mem::replace(&mut self.has_programmed_flash, true) || *address == 0 {
                self.images_on_disk = loading::current_images(&replay.runner().inputs);
            }
            loading::keep_id(&replay.mote(mote), &self.images_on_disk, *address, bytes);
        }
        edit.into_iter().for_each(|edit| self.edit(mote, edit));
        Ok(())
    }

    fn list_active_threads(&mut self, list: &mut dyn FnMut(Tid)) -> Result<(), Infallible> {
        (0..self.threads.len()).for_each(|index| list(Tid::MIN.saturating_add(index)));
        Ok(())
    }

    /// GDB asks this when it is told to switch to a thread, and tells of the switch in no other way.
    fn is_thread_alive(&mut self, thread: Tid) -> Result<bool, Infallible> {
        let mote = self.mote_of(thread);
        self.focus = mote.unwrap_or(self.focus);
        Ok(mote.is_some())
    }

    supports!(support_resume: MultiThreadResumeOps<'_, Self>, support_thread_extra_info: ThreadExtraInfoOps<'_, Self>);
}

impl ThreadExtraInfo for MoteTarget {
    fn thread_extra_info(&self, thread: Tid, buffer: &mut [u8]) -> Result<usize, Infallible> {
        let name = self.mote_of(thread).map(|mote| format!("mote {mote}")).unwrap_or_default();
        Ok(buffer.iter_mut().zip(name.bytes()).map(|(slot, byte)| *slot = byte).count())
    }
}

impl MultiThreadResume for MoteTarget {
    fn resume(&mut self) -> Result<(), Infallible> {
        if !self.resumes_only_some {
            self.missed = self.before_step_over.take().and_then(|before| self.find_missed_stop(before));
        } else if self.stepped.is_some() {
            self.before_step_over = Some(self.origin());
        }
        self.focus = self.stepped.unwrap_or(self.focus);
        self.goals.motes.insert(self.focus);
        self.search = Some(self.new_search(self.stepped.is_some()));
        Ok(())
    }

    fn clear_resume_actions(&mut self) -> Result<(), Infallible> {
        (self.stepped, self.resumes_only_some) = (None, false);
        self.resumed.clear();
        Ok(())
    }

    fn set_resume_action_continue(&mut self, thread: Tid, _: Option<Signal>) -> Result<(), Infallible> {
        self.resumed.extend(self.mote_of(thread));
        Ok(())
    }

    supports!(
        support_single_step: MultiThreadSingleStepOps<'_, Self>,
        support_reverse_step: ReverseStepOps<'_, Tid, Self>,
        support_reverse_cont: ReverseContOps<'_, Tid, Self>,
        support_scheduler_locking: MultiThreadSchedulerLockingOps<'_, Self>
    );
}

impl MultiThreadSingleStep for MoteTarget {
    fn set_resume_action_step(&mut self, thread: Tid, signal: Option<Signal>) -> Result<(), Infallible> {
        self.stepped = self.mote_of(thread);
        self.set_resume_action_continue(thread, signal)
    }
}

/// Time passes for every mote whatever GDB asks, but it is told only of those that it resumed.
impl MultiThreadSchedulerLocking for MoteTarget {
    fn set_resume_action_scheduler_lock(&mut self) -> Result<(), Infallible> {
        self.resumes_only_some = true;
        Ok(())
    }
}

impl ReverseStep<Tid> for MoteTarget {
    fn reverse_step(&mut self, _: Tid) -> Result<(), Infallible> {
        self.goals.motes.insert(self.focus);
        self.reverse(true)
    }
}

impl ReverseCont<Tid> for MoteTarget {
    fn reverse_cont(&mut self) -> Result<(), Infallible> {
        self.goals.motes.insert(self.focus);
        self.reverse(false)
    }
}

impl Breakpoints for MoteTarget {
    supports!(
        support_sw_breakpoint: SwBreakpointOps<'_, Self>,
        support_hw_breakpoint: HwBreakpointOps<'_, Self>,
        support_hw_watchpoint: HwWatchpointOps<'_, Self>
    );
}

impl SwBreakpoint for MoteTarget {
    fn add_sw_breakpoint(&mut self, address: u32, _: usize) -> TargetResult<bool, Self> {
        let is_flash = locate(address.into()).is_some_and(|(memory, _)| memory == Memory::Flash);
        self.goals.breakpoints.extend(is_flash.then_some(address));
        Ok(is_flash)
    }

    fn remove_sw_breakpoint(&mut self, address: u32, _: usize) -> TargetResult<bool, Self> {
        self.goals.breakpoints.remove(&address);
        Ok(true)
    }
}

impl HwBreakpoint for MoteTarget {
    fn add_hw_breakpoint(&mut self, address: u32, kind: usize) -> TargetResult<bool, Self> {
        self.add_sw_breakpoint(address, kind)
    }

    fn remove_hw_breakpoint(&mut self, address: u32, kind: usize) -> TargetResult<bool, Self> {
        self.remove_sw_breakpoint(address, kind)
    }
}

impl HwWatchpoint for MoteTarget {
    fn add_hw_watchpoint(&mut self, address: u32, length: u32, kind: WatchKind) -> TargetResult<bool, Self> {
        let range = Self::watched_range(address, length);
        Ok(range.map(|range| self.goals.watchpoints.push((range, kind))).is_some())
    }

    fn remove_hw_watchpoint(
        &mut self,
        address: u32,
        length: u32,
        kind: WatchKind,
    ) -> TargetResult<bool, Self> {
        let (range, watchpoints) = (Self::watched_range(address, length), &mut self.goals.watchpoints);
        let index = watchpoints.iter().position(|known| (Some(&known.0), known.1) == (range.as_ref(), kind));
        Ok(index.map(|index| watchpoints.remove(index)).is_some())
    }
}

impl MonitorCmd for MoteTarget {
    fn handle_monitor_cmd(&mut self, command: &[u8], mut out: ConsoleOutput<'_>) -> Result<(), Infallible> {
        let answer = monitor::execute(self, &String::from_utf8_lossy(command))
            .unwrap_or_else(|cause| format!("error: {cause}"));
        for line in answer.lines() {
            out.write_raw(format!("{}\n", printable(line)).as_bytes());
            out.flush();
        }
        Ok(())
    }
}
