//! Remembers handlers that throw their input away, as one does that searches a receiver's noise for a preamble.
//!
//! A chip that sleeps between the bytes of an SPI slave goes through *rounds*: the interrupt, its handler, and the
//! way back to the SLEEP. No two are alike, so repeat skipping fails. But a round is a function of its byte and of
//! the few places that it uses, and it is *idle* if it leaves those places as they were. A [`Situation`] has such
//! places, and the bytes whose rounds are idle there. All of those rounds write the same addresses, so a series of
//! them leaves what its last would leave alone. The others are only counted, and the last is run.

mod dry_run;
mod tagged;

use std::sync::Arc;

use dry_run::{Loaded, Summary, summarise, value_at};

use crate::cpu::Interpreter;
use crate::peripherals::ByteStream;
use crate::translator::Translator;
use crate::{Cycle, Repetition};

const MAX_SITUATIONS: usize = 64;
/// A dry run costs as much as tens of rounds, so a new situation is looked into only at every so many tries,
/// and at each chip's first few.
const TRIES_FOR_A_DRY_RUN: u8 = 16;
const FIRST_TRIES: u8 = 3;
/// So many bytes are sampled at a time.
const BATCH: usize = 32;
/// The wait for the next try grows after each failure, up to this many rounds. The second limit is for a chip
/// that has never had an idle round.
const LONGEST_WAITS: [u64; 2] = [8, 512];
/// The wait of a chip whose bytes cannot be skipped at all.
const HOPELESS_CYCLES: u64 = 1 << 11;

/// When one chip next tries. Like all else here, it affects only speed.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct MemoHistory {
    pub due: Cycle,
    wait: u64,
    has_succeeded: bool,
    tries: u8,
}

#[derive(Clone, Copy, Default, PartialEq)]
enum Round {
    #[default]
    Unknown,
    Busy,
    Idle {
        cycles: u16,
        instructions: u16,
    },
}

/// What every round depends on: the vector, the clock, and the CPU's own registers.
type Control = (u16, u64, [u16; 3], [u8; 2]);

struct Situation {
    /// This tells the program and the probe.
    translator: Arc<Translator>,
    control: Control,
    /// As in a [`Summary`], for all the idle rounds together.
    used: Vec<(u16, u8)>,
    written: Vec<(u16, Option<u8>)>,
    loaded: Loaded,
    path: Vec<u16>,
    rounds: Box<[Round; 256]>,
}

/// What a thread has learnt, for all of its chips.
pub(crate) struct Memo {
    /// The latest used comes first.
    situations: Vec<Situation>,
    /// The tries that have found no situation since the last dry run.
    misses: u8,
    /// When an idle round of the first situation began in this run, and how long the probe's log was then.
    logged_round: Option<(Cycle, usize)>,
}

impl Memo {
    pub fn new() -> Self {
        Self { situations: Vec::new(), misses: 0, logged_round: None }
    }

    pub fn begin_run(&mut self) {
        self.logged_round = None;
    }

    /// Skips rounds of a chip that is about to take an interrupt, and leaves it about to take a later one.
    /// Returns the instructions and the waking cycles passed over.
    #[inline(never)]
    pub fn skip(&mut self, machine: &mut Interpreter, history: &mut MemoHistory, until: Cycle) -> [u64; 2] {
        let now = machine.cpu.registers.cycles;
        let Some(stream) = machine.bus.byte_stream(now, until) else {
            history.fail(now, HOPELESS_CYCLES);
            return [0; 2];
        };
        if stream.rounds < 2 {
            history.due = now + stream.period * (stream.rounds + 1);
            return [0; 2];
        }
        let earlier = self.logged_round.take();
        history.tries = history.tries.saturating_add(1);
        let Some(is_same) = self.find_situation(machine, &stream, history.tries <= FIRST_TRIES) else {
            history.fail(now, stream.period);
            return [0; 2];
        };
        *history = MemoHistory { due: now + 1, wait: 0, has_succeeded: true, ..*history };
        let end = machine.bus.context.log.entries.len();
        let logged = earlier.filter(|&(began, _)| is_same && began + stream.period == now);
        if machine.bus.context.has_log() && logged.is_none() {
            self.logged_round = Some((now, end));
            return [0; 2];
        }
        let (times, [instructions, awake]) = self.situations[0].skip_rounds(machine, &stream);
        if let Some((_, start)) = logged.filter(|_| times > 0) {
            let repetition = Repetition { end, length: end - start, period: stream.period, times };
            machine.bus.context.log.repetitions.push(repetition);
        }
        let registers = &mut machine.cpu.registers;
        registers.cycles += times * stream.period;
        registers.instructions += instructions;
        let awake = awake + times * (stream.period - stream.longest_round);
        machine.cpu.slept[crate::chip::SleepMode::Idle as usize] += times * stream.period - awake;
        // The round after the next is not idle.
        history.due = registers.cycles + stream.period + 1;
        [instructions, awake]
    }

    /// Brings a situation to the front in which the present round is idle. Returns whether it was there already.
    fn find_situation(
        &mut self,
        machine: &mut Interpreter,
        stream: &ByteStream,
        is_early: bool,
    ) -> Option<bool> {
        let (registers, translator) = (&machine.cpu.registers, &machine.program.translator);
        let places = [registers.pc, registers.sp, registers.stack_floor];
        let control = (stream.vector_address, stream.period, places, [registers.sreg(), registers.rampz]);
        let known = self.situations.iter().position(|situation| {
            situation.control == control
                && Arc::ptr_eq(&situation.translator, translator)
                && situation.used.iter().all(|&(address, value)| value_at(machine, address) == value)
        });
        if let Some(index) = known {
            self.situations[..=index].rotate_right(1);
            let is_idle = self.situations[0].round(machine, stream, stream.received) != Round::Busy;
            return is_idle.then_some(index == 0);
        }
        self.misses = (self.misses + 1) % TRIES_FOR_A_DRY_RUN;
        let is_alike = &mut [true; _];
        let first = (self.misses == 0 || is_early)
            .then(|| summarise(machine, stream, stream.received, is_alike))??;
        let mut situation = Situation {
            translator: Arc::clone(translator),
            control,
            used: Vec::new(),
            written: first.written.clone(),
            loaded: first.loaded,
            path: first.path.clone(),
            rounds: Box::new([Round::Unknown; _]),
        };
        let round = situation.admit(first)?;
        situation.note(round, is_alike);
        self.situations.truncate(MAX_SITUATIONS - 1);
        self.situations.insert(0, situation);
        Some(false)
    }
}

/// Its methods that take a machine need the situation to hold.
impl Situation {
    /// Returns how many rounds it has skipped, and their instructions and cycles. The present round must be idle.
    fn skip_rounds(&mut self, machine: &mut Interpreter, stream: &ByteStream) -> (u64, [u64; 2]) {
        let loaded = match self.loaded {
            Loaded::Nothing => None,
            Loaded::Known(byte) => Some(byte),
            Loaded::Copy(address) => Some(value_at(machine, address)),
        };
        // Each batch follows the last byte of the batch before, whose round is not yet counted.
        let (mut bytes, mut sent) = ([stream.received; BATCH + 1], [stream.held; BATCH + 1]);
        let (mut skipped, mut totals) = (0, [0; 2]);
        loop {
            let wanted = (stream.rounds - 1 - skipped).min(BATCH as u64) as usize;
            machine.bus.peek_bytes(stream, skipped + 1, &mut bytes[1..=wanted]);
            let (mut idle, mut round) = (0, self.round(machine, stream, bytes[0]));
            while let Round::Idle { cycles, instructions } = round
                && idle < wanted
            {
                round = self.round(machine, stream, bytes[idle + 1]);
                if round != Round::Busy {
                    totals = [totals[0] + u64::from(instructions), totals[1] + u64::from(cycles)];
                    sent[idle + 1] =
                        loaded.unwrap_or(if skipped == 0 && idle == 0 { stream.held } else { bytes[idle] });
                    idle += 1;
                }
            }
            // The board has been told of byte 0 already, and is told of the last when it is received.
            let first = usize::from(skipped == 0).min(idle);
            machine.bus.pass_bytes(stream, skipped + first as u64, &sent[first..idle], &bytes[first..idle]);
            (skipped, bytes[0], sent[0]) = (skipped + idle as u64, bytes[idle], sent[idle]);
            if idle < BATCH {
                break;
            }
        }
        if skipped > 0 {
            machine.bus.receive_byte(stream, skipped, sent[0]);
        }
        (skipped, totals)
    }

    #[inline(always)]
    fn round(&mut self, machine: &mut Interpreter, stream: &ByteStream, byte: u8) -> Round {
        if self.rounds[usize::from(byte)] == Round::Unknown {
            self.learn(machine, stream, byte);
        }
        self.rounds[usize::from(byte)]
    }

    #[cold]
    fn learn(&mut self, machine: &mut Interpreter, stream: &ByteStream, byte: u8) {
        let is_alike = &mut [true; _];
        let round = summarise(machine, stream, byte, is_alike).and_then(|summary| self.admit(summary));
        self.note(round.unwrap_or(Round::Busy), is_alike);
    }

    fn note(&mut self, round: Round, is_alike: &[bool; 256]) {
        let bytes = self.rounds.iter_mut().zip(is_alike);
        bytes
            .filter(|(known, is_alike)| **is_alike && **known == Round::Unknown)
            .for_each(|(known, _)| *known = round);
    }

    /// Takes a round in, if it writes the same addresses as the others, and none changes what any depends on.
    fn admit(&mut self, round: Summary) -> Option<Round> {
        let pairs = self.written.iter().zip(&round.written);
        let is_alike = self.written.len() == round.written.len()
            && pairs.clone().all(|(known, new)| known.0 == new.0)
            && (self.loaded, &self.path) == (round.loaded, &round.path);
        let written: Vec<_> =
            pairs.map(|(&known, new)| if known == *new { known } else { (known.0, None) }).collect();
        let mut used = [&self.used[..], &round.used].concat();
        used.sort_unstable();
        used.dedup();
        let is_kept = |&(address, value): &(u16, u8)| {
            written.iter().all(|&(changed, after)| changed != address || after == Some(value))
        };
        (is_alike && used.iter().all(is_kept)).then(|| {
            (self.used, self.written) = (used, written);
            let [cycles, instructions] = [round.cycles, round.instructions].map(|count| count as u16);
            Round::Idle { cycles, instructions }
        })
    }
}

impl MemoHistory {
    fn fail(&mut self, now: Cycle, period: u64) {
        self.wait = (2 * self.wait).clamp(1, LONGEST_WAITS[usize::from(!self.has_succeeded)]);
        self.due = now + self.wait * period;
    }
}
