//! The engine that defines the result: all motes together, one tick at a time.

use radio_channel::{MoteId, Tick, Ticks};

use super::{Outcome, Run};
use crate::air::{Antenna, ChannelView, LOOK_BEHIND, RadioContext, ReadSet, Senders, readable};
use crate::mote::Mote;

/// How often events are published and old levels are dropped.
const HOUSEKEEPING_TICKS: u64 = 1024;

pub(crate) struct Reference;

impl Reference {
    pub fn run(Run { world, motes, air, span, log }: Run) -> (Outcome, Tick) {
        let (channel, everyone) = (world.channel, 0..motes.len() as MoteId);
        let mut heard: Vec<_> = (0..)
            .zip(&*motes)
            .map(|(id, mote)| {
                let family = mote.board.layout().family();
                ChannelView::during(channel, air, id, family, readable(span.start..span.start, mote.clock()))
                    .heard
            })
            .collect();
        let mut arriving = vec![Vec::new(); motes.len()];
        let mut read_set = ReadSet::default();
        for tick in (span.start.0..span.end.0).map(Tick) {
            let next = tick + Ticks(1);

            arriving.iter_mut().for_each(Vec::clear);
            for (sender, _) in everyone.clone().zip(&*air).filter(|(_, sent)| !sent.is_empty()) {
                channel
                    .paths_from(sender, everyone.clone())
                    .for_each(|path| arriving[path.to as usize].push(path));
            }
            for (index, (heard, paths)) in heard.iter_mut().zip(&arriving).enumerate() {
                if let Some(band) = motes[index].wide_band(world.programs[index]) {
                    let paths = paths.iter().map(|path| (path, &air[path.from as usize]));
                    let last = readable(tick..tick, motes[index].clock()).end;
                    heard.set(last, channel.level_heard(paths, &band, last));
                }
            }
            for (index, mote) in motes.iter_mut().enumerate() {
                let mut sent = std::mem::take(&mut air[index]);
                let mut context = RadioContext {
                    heard: heard[index].reader(),
                    antenna: Antenna {
                        channel,
                        paths: &arriving[index],
                        senders: Senders::Plain(air),
                        span: readable(tick..next, mote.clock()),
                    },
                    sent: &mut sent,
                    events: log.unpublished,
                    read_set: &mut read_set,
                    start: tick,
                };
                let program = world.programs[index];
                world.schedule.run_mote(
                    (index as MoteId, mote, program),
                    &mut context,
                    tick..next,
                    |mote, context, span, _| mote.run_plain(program, context, span),
                );
                air[index] = sent;
                read_set.clear();
                read_set.forget_air();
            }

            if motes.iter().any(|mote| mote.faulted_at().is_some()) {
                return (Outcome::Fault, next);
            } else if motes.iter().all(Mote::has_stopped) {
                return (Outcome::AllHalted, next);
            } else if next.0.is_multiple_of(HOUSEKEEPING_TICKS) {
                heard.iter_mut().for_each(|heard| heard.forget_before(next - LOOK_BEHIND));
                air.iter_mut().for_each(|sent| sent.forget_before(next - LOOK_BEHIND - channel.delay()));
                if log.publish(next).is_break() {
                    return (Outcome::Interrupted, next);
                }
            }
        }
        (Outcome::TimeUp, span.end)
    }
}
