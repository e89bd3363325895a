//! Runs in which one thing that reaches a mote is damaged or lost.

use bitmote_emulator::tooling::{Key, Stimulus};
use bitmote_emulator::{MoteId, Tick, Ticks};
use bitmote_scenario::value::Flip;
use bitmote_scenario::{ResolvedScenario, Timing};

use super::space::{hears, pick};
use super::trial::{Baseline, SentFrame};

/// So many bits in a row are more than any of the boards' codes corrects.
const LOSING_BITS: u64 = 9;

pub(crate) struct Damaged {
    pub timing: Timing,
    pub mote: MoteId,
    pub at: Tick,
}

/// Each length of frame is as likely as another, so acknowledgements and rare packets get their share. Early frames
/// are likelier than late ones, since runs are cheaper to there.
pub(crate) fn pick_frame(frames: &[SentFrame], key: Key) -> Option<&SentFrame> {
    let mut lengths: Vec<_> = frames.iter().map(|frame| frame.length).collect();
    lengths.sort_unstable();
    lengths.dedup();
    let length = *pick(key, &lengths)?;
    let alike: Vec<_> = frames.iter().filter(|frame| frame.length == length).collect();
    let [one, other] = [1, 2].map(|draw| key.with(draw).below(alike.len() as u64));
    Some(alike[one.min(other) as usize])
}

pub(crate) fn with_bit_error(scenario: &ResolvedScenario, baseline: &Baseline, key: Key) -> Option<Damaged> {
    with_flips(scenario, baseline, 1, key)
}

/// Loses one frame at one mote, or damages one or two inputs to a UART.
pub(crate) fn with_damage(scenario: &ResolvedScenario, baseline: &Baseline, key: Key) -> Option<Damaged> {
    let of_uart = || with_bad_bytes(&baseline.timing, key.with(1));
    let of_radio = || with_flips(scenario, baseline, LOSING_BITS, key.with(2));
    if key.below(2) == 0 { of_uart().or_else(of_radio) } else { of_radio().or_else(of_uart) }
}

fn with_flips(scenario: &ResolvedScenario, baseline: &Baseline, bits: u64, key: Key) -> Option<Damaged> {
    let (SentFrame { sender: from, span, .. }, mut timing) =
        (pick_frame(&baseline.frames, key)?, baseline.timing.clone());
    let mut listeners = timing.motes_on();
    listeners.retain(|&id| id != *from && hears(scenario, id, *from));
    let (to, bit) =
        (*pick(key.with(3), &listeners)?, scenario.firmware(*from).design().air_format()?.bit_time());
    let at = span.start + Ticks(key.with(4).below((span.end - Ticks(bits * bit.0) - span.start).0 + 1));
    timing.flips.extend((0..bits).map(|index| Flip { from: *from, to, at: at + Ticks(index * bit.0) }));
    Some(Damaged { timing, mote: to, at: span.start })
}

/// A byte has one bit inverted, or is lost.
fn with_bad_bytes(intact: &Timing, key: Key) -> Option<Damaged> {
    let is_serial = |&index: &usize| {
        let input = &intact.inputs[index];
        matches!(input.stimulus, Stimulus::Uart { .. }) && !input.bytes().is_empty() && input.at < intact.end
    };
    let (serial, mut timing): (Vec<_>, _) =
        ((0..intact.inputs.len()).filter(is_serial).collect(), intact.clone());
    let first = key.below(serial.len().max(1) as u64) as usize;
    for &index in serial.iter().skip(first).take(1 + usize::from(key.with(1).below(3) == 0)) {
        let (Stimulus::Uart { bytes, .. }, key) =
            (&mut timing.inputs[index].stimulus, key.with(2).with(index as u64))
        else {
            continue;
        };
        let place = key.below(bytes.len() as u64) as usize;
        match key.with(1).below(10) {
            8.. if bytes.len() > 1 => drop(bytes.remove(place)),
            bit => bytes[place] ^= 1 << (bit % 8),
        }
    }
    let input = &intact.inputs[*serial.get(first)?];
    Some(Damaged { timing, mote: input.mote, at: input.at })
}
