//! The latest lines of all motes, in bounded memory.

use std::collections::{BTreeSet, VecDeque};

use bitmote_emulator::{Event, MoteId, Network, Tick};
use bitmote_formats::Failure;
use bitmote_formats::messages::MessageDecoder;
use bitmote_formats::text::{closest, excerpt};
use bitmote_run::Runner;
use bitmote_run::log::{LineKind, Log, LogLine};
use serde_json::{Value, json};

use super::protocol::{LogQuery, Time};

const MAX_MEMORY: usize = 64 << 20;
const DEFAULT_LIMIT: usize = 1000;
const MAX_LIMIT: usize = 20_000;

/// The kinds of line, by their names in the protocol.
pub(super) const KINDS: [(&str, &[LineKind]); 9] = [
    ("log", &[LineKind::Log]),
    ("printf", &[LineKind::Printf]),
    ("uart", &[LineKind::Uart, LineKind::Uart1]),
    ("serial", &[LineKind::Serial]),
    ("sent", &[LineKind::Sent]),
    ("received", &[LineKind::Received]),
    ("frame", &[LineKind::Frame]),
    ("leds", &[LineKind::Leds]),
    ("state", &[LineKind::State, LineKind::Fault]),
];

pub(super) struct Logbook {
    log: Log,
    /// The lines that `log` has settled, in order of time.
    lines: VecDeque<LogLine>,
    weight: usize,
}

fn weight_of(line: &LogLine) -> usize {
    size_of::<LogLine>() + line.text.capacity()
}

fn kinds_named(name: &str) -> Result<&'static [LineKind], Failure> {
    KINDS.iter().find(|(known, _)| known.eq_ignore_ascii_case(name)).map(|&(_, kinds)| kinds).ok_or_else(
        || {
            let closest = closest(name, KINDS.iter().map(|&(known, _)| known));
            Failure::new(format_args!(
                "there is no kind of line {}; did you mean `{closest}`?",
                excerpt(name)
            ))
        },
    )
}

fn describe(LogLine { tick, mote, kind, text }: &LogLine) -> Value {
    let name = KINDS.iter().find(|(_, kinds)| kinds.contains(kind)).map_or(kind.name(), |&(name, _)| name);
    let shares_name = matches!(kind, LineKind::Uart1 | LineKind::Fault);
    let text = if shares_name { format!("{}: {text}", kind.name()) } else { text.clone() };
    json!({"tick": tick.0, "mote": mote, "kind": name, "text": text})
}

impl Logbook {
    pub fn new(runner: &Runner) -> Self {
        Self { log: Log::new(runner.network(), runner.assertions()), lines: VecDeque::new(), weight: 0 }
    }

    pub fn decoder(&self, mote: MoteId) -> &MessageDecoder {
        self.log.decoder(mote)
    }

    /// `events` are all those before `now` that it has not had.
    pub fn take(&mut self, events: &[Event], now: Tick) {
        self.log.take(events, now);
        for line in self.log.settled_lines() {
            self.weight += weight_of(&line);
            self.lines.push_back(line);
        }
        while self.weight > MAX_MEMORY {
            self.weight -= self.lines.pop_front().map_or(self.weight, |line| weight_of(&line));
        }
    }

    /// Gives up the lines from where the network stands.
    pub fn forget_future(&mut self, network: &Network) {
        self.lines.extend(self.log.all_lines());
        self.lines.retain(|line| line.tick < network.now());
        self.weight = self.lines.iter().map(weight_of).sum();
        self.log.restart(network);
    }

    /// The lines that a query asks for, oldest first. Those that are unfinished are given as far as they go.
    pub fn lines(&self, query: &LogQuery, now: Tick) -> Result<Value, Failure> {
        let kinds = query.kinds.iter().flatten().map(|name| kinds_named(name));
        let kinds = kinds.collect::<Result<Vec<_>, _>>()?.concat();
        let motes = query.motes.as_ref().map(BTreeSet::from_iter);
        let [with, without] = [&query.with, &query.without]
            .map(|texts| Vec::from_iter(texts.iter().map(|text| text.to_lowercase())));
        let has_words = |line: &LogLine| {
            let text = line.text.to_lowercase();
            with.iter().all(|word| text.contains(word)) && !without.iter().any(|word| text.contains(word))
        };
        let span = query.from.map_or(Tick(0), Time::tick)..query.to.map_or(now, Time::tick);
        let [first, end] =
            [span.start, span.end].map(|tick| self.lines.partition_point(|line| line.tick < tick));
        let unsettled = self.log.clone().all_lines();
        let wanted = self.lines.range(first..end.max(first)).chain(&unsettled).filter(|line| {
            span.contains(&line.tick)
                && (query.kinds.is_none() || kinds.contains(&line.kind))
                && motes.as_ref().is_none_or(|motes| motes.contains(&line.mote))
                && (with.is_empty() && without.is_empty() || has_words(line))
        });
        let limit = query.limit.unwrap_or(DEFAULT_LIMIT).min(MAX_LIMIT);
        Ok(if query.earliest {
            wanted.take(limit).map(describe).collect()
        } else {
            Vec::from_iter(wanted.rev().take(limit)).into_iter().rev().map(describe).collect()
        })
    }
}
