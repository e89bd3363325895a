//! Conditions that end a run early.

use std::collections::HashMap;
use std::sync::Arc;

use bitmote_emulator::{Event, EventKind, MoteId, Network, Tick, Ticks};
use bitmote_formats::Failure;
use bitmote_scenario::resolve::OFF;
use bitmote_scenario::value::UartPattern;
use bitmote_scenario::{Motes, Options};

use super::Expectations;
use crate::counters::RunCounters;

/// Conditions are looked at on a fixed grid, so that the end does not depend on the engine.
const STEP: Ticks = Ticks::from_millis(10);

#[derive(Clone, Default)]
pub struct Stops {
    conditions: Arc<Expectations>,
    patterns: Arc<[UartPattern]>,
    /// The latest bytes from each mote's UART.
    tails: HashMap<MoteId, Vec<u8>>,
    has_matched: bool,
}

impl Stops {
    pub fn new(options: &Options, network: &Network) -> Result<Self, Failure> {
        for pattern in &options.until_uart {
            Motes::from(pattern.mote).indices(network.ids()).map_err(|cause| pattern.fail(cause))?;
        }
        Ok(Self {
            conditions: Expectations::resolve(&options.until, network)?.into(),
            patterns: options.until_uart.iter().map(|pattern| pattern.value.clone()).collect(),
            tails: HashMap::new(),
            has_matched: false,
        })
    }

    pub fn is_empty(&self) -> bool {
        self.conditions.is_empty() && self.patterns.is_empty()
    }

    pub fn next_look(&self, now: Tick) -> Tick {
        if self.is_empty() { Tick::NEVER } else { Tick(now.0 - now.0 % STEP.0) + STEP }
    }

    pub fn take(&mut self, events: &[Event]) {
        let Some(longest) = self.patterns.iter().map(|pattern| pattern.text.len()).max() else { return };
        for event in events {
            let EventKind::Uart { port: 0, byte, .. } = event.kind else { continue };
            let tail = self.tails.entry(event.mote).or_default();
            tail.push(byte);
            tail.drain(..tail.len().saturating_sub(longest));
            let matches = |UartPattern { mote, text }: &UartPattern| {
                mote.is_none_or(|id| id == event.mote) && tail.ends_with(text.as_bytes())
            };
            self.has_matched |= self.patterns.iter().any(matches);
        }
    }

    /// A mote's variables mean nothing until its start-up code has run.
    pub fn is_met(&self, network: &Network, counters: &RunCounters) -> bool {
        let has_started = |id| {
            network
                .mote(id)
                .is_some_and(|mote| mote.boot_time() + STEP <= network.now() || mote.boot_time() == OFF)
        };
        let may_ask = !self.conditions.is_empty()
            && self.conditions.each().all(|(_, operand)| has_started(operand.mote));
        self.has_matched || may_ask && self.conditions.unmet(network, counters).len() < self.conditions.len()
    }
}
