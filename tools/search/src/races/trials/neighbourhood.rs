//! A few motes of a large network, with a recording in place of the rest.

use std::collections::BTreeSet;

use bitmote_emulator::tooling::{Key, Stimulus};
use bitmote_emulator::{MoteId, Tick};
use bitmote_scenario::resolve::{Input, OFF};
use bitmote_scenario::{ResolvedScenario, Timing};

use super::space::{Space, hears, pick};
use super::trial::{SentFrame, TrialRunner};

/// A network of more motes than this is large.
pub(crate) const MOST_SMALL: usize = 4;
const MEMBERS: usize = 3;

/// Up to `count` motes that are on, in order of their hops from `centre`, and then of their numbers.
pub(crate) fn nearest_motes(scenario: &ResolvedScenario, centre: MoteId, count: usize) -> Vec<MoteId> {
    let (on, mut found, mut next) = (scenario.timing.motes_on(), vec![centre], 0);
    while found.len() < count.min(on.len()) {
        let is_near = |id: MoteId| found.get(next).is_none_or(|&known| hears(scenario, id, known));
        let near: Vec<_> = on
            .iter()
            .copied()
            .filter(|&id| is_near(id) && !found.contains(&id))
            .take(count - found.len())
            .collect();
        found.extend(near);
        next += 1;
    }
    found
}

/// The neighbourhood for a turn. Turns go through the kinds of mote, which differ in their image, in having inputs,
/// or in being the first. `frames` are those of a run of the whole network. Every third turn
/// has them as its recording, and the others have silence, in which the radio's checks can be made.
pub(crate) fn choose(
    runner: TrialRunner,
    whole: &Space,
    frames: &[SentFrame],
    turn: u64,
    key: Key,
) -> Option<Space> {
    let (scenario, mut on) = (runner.scenario, runner.scenario.timing.motes_on());
    let (first, senders): (_, BTreeSet<_>) =
        (*on.first()?, frames.iter().map(|frame| frame.sender).collect());
    let kind_of = |id: MoteId| {
        (id != first, runner.image_of(id), scenario.timing.inputs.iter().any(|input| input.mote == id))
    };
    on.sort_by_cached_key(|&id| kind_of(id));
    let kinds: Vec<_> = on.chunk_by(|&a, &b| kind_of(a) == kind_of(b)).collect();
    let centre = *pick(key, kinds[turn as usize % kinds.len()])?;
    let mut near: Vec<_> =
        on.iter().copied().filter(|&id| id != centre && hears(scenario, centre, id)).collect();
    near.sort_by_cached_key(|&id| (!senders.contains(&id), key.with(1).with(id.into()).below(u64::MAX)));
    let members: Vec<_> = [centre].into_iter().chain(near).take(MEMBERS).collect();

    let mut timing = scenario.timing.clone();
    timing.boots.iter_mut().filter(|(id, _)| !members.contains(id)).for_each(|(_, boot)| *boot = OFF);
    timing.inputs.retain(|input| members.contains(&input.mote));
    for &mote in members.iter().filter(|_| turn % 3 == 2) {
        let (format, mut free_at) = (scenario.firmware(mote).design().air_format(), Tick(0));
        for SentFrame { sender, span, packet, .. } in
            frames.iter().filter(|frame| !members.contains(&frame.sender))
        {
            let is_heard =
                hears(scenario, mote, *sender) && scenario.firmware(*sender).design().air_format() == format;
            let input =
                packet.clone().map(|bytes| Input { mote, at: span.start, stimulus: Stimulus::Packet(bytes) });
            if let Some(input) = input.filter(|input| {
                is_heard && free_at <= span.start && input.check(scenario.firmware(mote)).is_ok()
            }) {
                timing.inputs.push(input);
                free_at = span.end;
            }
        }
    }
    Some(whole.about(timing))
}

pub(crate) fn is_recorded(scenario: &ResolvedScenario, input: &Input) -> bool {
    matches!(input.stimulus, Stimulus::Packet(_))
        && !scenario.timing.inputs.iter().any(|given| given.stimulus == input.stimulus)
}

/// A timing of some motes, with the rest of the network on in place of any recording.
pub(crate) fn completed(scenario: &ResolvedScenario, whole: &Space, partial: &Timing, key: Key) -> Timing {
    let (mut timing, rest) = (partial.clone(), whole.random(key, None));
    timing.inputs.retain(|input| !is_recorded(scenario, input));
    timing.boots.iter_mut().filter(|(_, boot)| **boot == OFF).for_each(|(id, boot)| *boot = rest.boots[id]);
    timing
}
