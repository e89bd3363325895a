//! From senders' waveforms to a receiver's levels: the definition, one tick at a time.

mod capture;
mod reach;
mod receiver;
mod signal;

use std::borrow::Borrow;
use std::ops::Range;

use serde::{Deserialize, Serialize};

use bitmote_snapshot::{channel as stored, store_struct};
pub use receiver::{Arrivals, Receiver};
pub use signal::PreparedSignal;

use crate::changes::{Changes, ListIndex};
use crate::reception::{NOISE, in_noise_units};
use crate::{
    Carrier, Cells, Family, Graph, GraphError, Heard, Key, Link, LinkChange, Modulation, MoteId, MoteIds,
    Noise, Passband, Reception, ReceptionRule, Source, Tick, Ticks, Waveform,
};

/// Error rates are compared in units of 2^-53, which an `f64` holds exactly.
const CERTAIN: u64 = 1 << 53;

/// A chosen bit error, on top of the random ones.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct BitFlip {
    pub from: MoteId,
    pub to: MoteId,
    /// Cells that leave the sender at these ticks are inverted. A span of one bit time hits one cell.
    pub during: Range<Tick>,
}

impl BitFlip {
    pub fn new(from: MoteId, to: MoteId, during: Range<Tick>) -> Self {
        Self { from, to, during }
    }
}

/// A link made ready for carrying bits.
#[derive(Clone, Copy, Debug)]
pub struct Path {
    /// The sender's index among the motes, and the receiver's.
    pub from: u32,
    pub to: u32,
    gain_db: f32,
    key: Key,
    error_threshold: u64,
    has_chosen_flips: bool,
    changes: ListIndex,
    /// For a transmission whose errors follow the noise: its power, and the key of its receiver's noise.
    against_noise: Option<(f32, Key)>,
}

impl Path {
    /// The random level that a receiver hears for a cell when several senders collide.
    fn garbled_level(&self, cell: Tick) -> bool {
        self.key.with(cell.0).with(0).below(2) == 0
    }
}

/// How one transmission arrives over one link, until either of them changes.
#[derive(Clone)]
struct Delivery {
    /// The path, with the gain and the error rate that hold at that time.
    path: Path,
    since: Tick,
    modulation: Modulation,
    dbm: f32,
    /// The power in [`in_noise_units`]. It is set only under the SINR rule.
    power: u64,
}

impl Delivery {
    fn is_perfect(&self) -> bool {
        self.path.error_threshold == 0 && !self.path.has_chosen_flips && self.path.against_noise.is_none()
    }
}

/// What one path brings at one tick.
struct Arrival {
    delivery: Delivery,
    /// The level as it was sent, and as it is received.
    levels: [bool; 2],
    cell: Tick,
}

/// The result of the SINR rule for the strongest sender.
enum SinrResult<T> {
    Silence,
    Clear(T),
    Garbled(T),
}

/// A graph with a seed and the radios' timing. It holds no state of a run.
///
/// Links, and the keys of their bit errors, go by the motes' ids. The engines ask by the motes' indices.
#[derive(Clone, Debug)]
pub struct Channel {
    graph: Graph,
    key: Key,
    delay: Ticks,
    has_own_latencies: bool,
    bit_time: Ticks,
    flips: Vec<BitFlip>,
    changes: Changes,
    reception: Reception,
    noise: Noise,
    ids: MoteIds,
}

impl Channel {
    /// The TR1000's delay from pin to pin. With this delay, every other radio takes its own time.
    pub const DEFAULT_DELAY: Ticks = Ticks(16);

    /// `delay` runs from the sender's pin to the receiver's. `bit_time` cuts unclocked output.
    pub fn new(graph: Graph, seed: u64, delay: Ticks, bit_time: Ticks, flips: Vec<BitFlip>) -> Self {
        Self {
            noise: graph.noise.clone(),
            graph,
            key: Key::new(seed, "bit errors"),
            delay,
            has_own_latencies: delay == Self::DEFAULT_DELAY,
            bit_time,
            flips,
            changes: Changes::default(),
            reception: Reception::default(),
            ids: MoteIds::default(),
        }
    }

    pub fn with(mut self, changes: Vec<LinkChange>, reception: Reception) -> Result<Self, GraphError> {
        Ok(Self { changes: Changes::new(changes, &mut self.graph)?, reception, ..self })
    }

    /// Says which motes there are. Without this, each index is its own id.
    pub fn with_ids(self, ids: MoteIds) -> Self {
        Self { ids, ..self }
    }

    pub fn ids(&self) -> &MoteIds {
        &self.ids
    }

    /// Takes back all changes at the links and ticks of `withdrawn`, and then makes `added`.
    pub fn amend(&mut self, withdrawn: &[LinkChange], added: &[LinkChange]) -> Result<(), GraphError> {
        self.changes.amend(withdrawn, added, &mut self.graph)
    }

    /// Replaces the links, and keeps the seed and the timing.
    pub fn relink(&mut self, mut graph: Graph, changes: Vec<LinkChange>) -> Result<(), GraphError> {
        self.changes = Changes::new(changes, &mut graph)?;
        self.graph = graph;
        Ok(())
    }

    /// The links that ever run from the mote at one index to those at others, each with its receiver's index.
    #[inline]
    pub fn links_from(&self, sender: u32, receivers: Range<u32>) -> impl Iterator<Item = (u32, Link)> + '_ {
        let from = self.ids.id_at(sender as usize);
        // A cell would list every id in the gaps between the motes.
        let (stored, cell, rate) = match self.graph.cell_rate() {
            Some(rate) => (0..0, receivers, rate),
            None => (self.ids.span_at(&receivers), 0..0, 0.0),
        };
        let stored = self.graph.links_from(from, stored);
        let implied = cell.filter(move |&index| index != sender);
        (stored.filter_map(|link| Some((self.ids.index_of(link.to)? as u32, link))))
            .chain(implied.map(move |index| (index, Link::new(from, self.ids.id_at(index as usize), rate))))
    }

    /// Those of [`Self::links_from`] that carry what is sent at `tick`, as they are then.
    pub fn links_at(&self, sender: u32, receivers: Range<u32>, tick: Tick) -> impl Iterator<Item = Link> {
        let changed = move |(_, link): (u32, Link)| {
            self.changes.at(self.changes.of(link.from, link.to), tick).0.unwrap_or(Some(link))
        };
        self.links_from(sender, receivers).filter_map(changed)
    }

    pub fn graph(&self) -> &Graph {
        &self.graph
    }

    pub fn delay(&self) -> Ticks {
        self.delay
    }

    /// Whether each radio adds its own latency to the delay. If not, the delay is all there is from pin to
    /// pin.
    #[inline]
    pub fn has_own_latencies(&self) -> bool {
        self.has_own_latencies
    }

    /// [`Self::links_from`], made ready for carrying bits.
    pub fn paths_from(&self, sender: u32, receivers: Range<u32>) -> impl Iterator<Item = Path> + '_ {
        let sender_key = self.key.with(self.ids.id_at(sender as usize).into());
        let mut previous: Option<Path> = None;
        self.links_from(sender, receivers).map(
            move |(receiver, Link { from, to, bit_error_rate, gain_db })| {
                let key = match previous {
                    // A repeated link has errors that are independent of those of its duplicate.
                    Some(duplicate) if duplicate.to == receiver => duplicate.key.with(u64::MAX - 1),
                    _ => sender_key.with(to.into()),
                };
                let (error_threshold, changes) = (threshold_of(bit_error_rate), self.changes.of(from, to));
                let has_chosen_flips = self.flips.iter().any(|flip| (flip.from, flip.to) == (from, to));
                let (from, to) = (sender, receiver);
                *previous.insert(Path {
                    from,
                    to,
                    gain_db,
                    key,
                    error_threshold,
                    has_chosen_flips,
                    changes,
                    against_noise: None,
                })
            },
        )
    }

    /// How the bits that are sent at `sent_at` arrive, and when the link next changes.
    fn delivery(
        &self,
        path: &Path,
        carrier: &Carrier,
        band: &Passband,
        sent_at: Tick,
    ) -> (Option<Delivery>, Tick) {
        let (changed, next_change) = self.changes.at(path.changes, sent_at);
        let Reception { rule, fading, packet_error_rate } = self.reception;
        let deliver = |mut path: Path| {
            if let Some(link) = changed {
                (path.gain_db, path.error_threshold) = (link?.gain_db, threshold_of(link?.bit_error_rate));
            }
            let key = move |draw| path.key.with(u64::MAX - 2).with(carrier.since.0).with(draw);
            if fading != 0.0 {
                let factor = Some(1.0 + fading * key(0).gaussian()).filter(|&factor| factor > 0.0)?;
                path.gain_db += 10.0 * libm::log10(factor) as f32;
            }
            if packet_error_rate > 0.0 && key(1).uniform() < packet_error_rate {
                path.error_threshold = CERTAIN / 2;
            }
            let (dbm, Carrier { since, modulation, .. }) = (carrier.power_dbm + path.gain_db, *carrier);
            let power = if let ReceptionRule::Sinr { noise_dbm, .. } = rule {
                in_noise_units(dbm.into(), noise_dbm)
            } else {
                0
            };
            // A link that has been set to a rate keeps that rate.
            if !self.noise.is_absent() && changed.is_none() {
                let receiver = self.ids.id_at(path.to as usize);
                path.against_noise =
                    Some((dbm, self.noise_key(receiver, modulation.family, modulation.kilohertz)));
            }
            band.admits(modulation, dbm).then_some(Delivery { path, since, modulation, dbm, power })
        };
        (deliver(*path), next_change)
    }

    fn arrival(&self, path: &Path, waveform: &Waveform, band: &Passband, tick: Tick) -> Option<Arrival> {
        let sent_at = tick - self.delay;
        let carrier = waveform.at(sent_at)?;
        let delivery = self.delivery(path, &carrier, band, sent_at).0?;
        let (cell, level) = (self.cell_at(&carrier, sent_at).start, carrier.level_at(sent_at));
        Some(Arrival { levels: [level, level ^ self.is_flipped(&delivery.path, cell)], delivery, cell })
    }

    /// The definition of the channel: the level that a receiver's paths give it at `tick`.
    pub fn level_heard<'a>(
        &self,
        paths: impl Iterator<Item = (&'a Path, &'a Waveform)>,
        band: &Passband,
        tick: Tick,
    ) -> bool {
        let mut arrivals = paths.filter_map(|(path, waveform)| self.arrival(path, waveform, band, tick));
        if let Some(ratio) = self.capture_ratio(band) {
            let arrivals: Vec<_> = arrivals.collect();
            return match capture::captor(ratio, arrivals.iter().map(|arrival| &arrival.delivery)) {
                Some(index) => arrivals[index].levels[1],
                None => arrivals.iter().any(|arrival| arrival.levels[1]),
            };
        } else if !matches!(self.reception.rule, ReceptionRule::Sinr { .. }) {
            return arrivals
                .any(|arrival| arrival.levels[1] && self.reception.is_audible(arrival.delivery.dbm));
        }
        let arrivals: Vec<_> = arrivals.collect();
        match self.apply_sinr_rule(arrivals.iter().map(|arrival| (arrival, &arrival.delivery))) {
            SinrResult::Silence => false,
            SinrResult::Clear(arrival) => arrival.levels[1],
            SinrResult::Garbled(arrival) => arrival.delivery.path.garbled_level(arrival.cell),
        }
    }

    fn apply_sinr_rule<'a, T>(&self, present: impl Iterator<Item = (T, &'a Delivery)>) -> SinrResult<T> {
        let ReceptionRule::Sinr { ratio, noise_dbm, idle_limit_dbm } = self.reception.rule else {
            return SinrResult::Silence;
        };
        let mut total = 0u64;
        let present = present.inspect(|(_, delivery)| total = total.saturating_add(delivery.power));
        match present.max_by_key(|(_, delivery)| (delivery.power, delivery.path.from)) {
            Some((item, &Delivery { power, .. }))
                if power as f64 > ratio * (total - power).saturating_add(NOISE) as f64 =>
            {
                SinrResult::Clear(item)
            }
            Some((item, _)) if total > in_noise_units(idle_limit_dbm, noise_dbm) => SinrResult::Garbled(item),
            _ => SinrResult::Silence,
        }
    }

    /// The strongest carrier at `tick`.
    pub fn source_heard<'a>(
        &self,
        paths: impl Iterator<Item = (&'a Path, &'a Waveform)>,
        band: &Passband,
        tick: Tick,
    ) -> Option<Source> {
        self.strongest(paths.filter_map(|(path, sent)| Some(self.arrival(path, sent, band, tick)?.delivery)))
    }

    /// The strongest of these carriers. Among equals, it is the earliest, then the one from the lowest
    /// sender, and then the one with the fewest errors.
    fn strongest(&self, present: impl Iterator<Item = impl Borrow<Delivery>>) -> Option<Source> {
        let rank = |delivery: &Delivery| (delivery.since, delivery.path.from, delivery.path.error_threshold);
        let best = present.max_by(|a, b| {
            a.borrow().dbm.total_cmp(&b.borrow().dbm).then(rank(b.borrow()).cmp(&rank(a.borrow())))
        })?;
        let &Delivery { path, since, modulation, dbm, .. } = best.borrow();
        let bit_error_rate = path.error_threshold as f32 / CERTAIN as f32;
        (f64::from(dbm) > self.reception.faintest_dbm()).then_some(Source {
            since: since + self.delay,
            modulation,
            dbm,
            bit_error_rate,
        })
    }

    /// [`Self::level_heard`] and [`Self::source_heard`] at each tick of a short span.
    pub fn tune_plainly<'a>(
        &self,
        paths: impl Iterator<Item = (&'a Path, &'a Waveform)> + Clone,
        band: &Passband,
        span: &Range<Tick>,
    ) -> Heard {
        let mut heard = Heard::default();
        for tick in (span.start.0..span.end.0).map(Tick) {
            heard.levels.set(tick, self.level_heard(paths.clone(), band, tick));
            heard.set_source(tick, self.source_heard(paths.clone(), band, tick));
        }
        heard.levels.forget_before(span.start);
        heard.forget_sources_before(span.start);
        heard
    }

    /// The level that one path would give by itself.
    pub fn level_at(&self, path: &Path, waveform: &Waveform, band: &Passband, tick: Tick) -> bool {
        self.level_heard([(path, waveform)].into_iter(), band, tick)
    }

    /// The power received over one path at `tick`. A zero is sent as no carrier.
    pub fn power_at(&self, path: &Path, waveform: &Waveform, band: &Passband, tick: Tick) -> Option<f32> {
        self.arrival(path, waveform, band, tick)
            .filter(|arrival| arrival.levels[0])
            .map(|arrival| arrival.delivery.dbm)
    }

    /// The noise in dBm at the mote with this id, if a trace gives it.
    #[inline]
    pub fn noise_at(&self, mote: MoteId, family: Family, kilohertz: u32, tick: Tick) -> Option<f32> {
        (!self.noise.is_absent()).then(|| self.noise.dbm_at(self.noise_key(mote, family, kilohertz), tick))
    }

    /// The first tick later than `after` at which the noise may change.
    pub fn next_noise_change(&self, after: Tick) -> Tick {
        self.noise.next_change(after)
    }

    /// As in TOSSIM, each mote has its own noise on each channel of IEEE 802.15.4.
    fn noise_key(&self, mote: MoteId, family: Family, kilohertz: u32) -> Key {
        let channel = if family == Family::SpreadSpectrum { kilohertz } else { 0 };
        self.key.with(u64::MAX).with(mote.into()).with(channel.into())
    }

    #[inline]
    fn cell_at(&self, carrier: &Carrier, tick: Tick) -> Range<Tick> {
        match carrier.cells {
            Cells::Clocked(start) | Cells::Manchester(start) => start..Tick::NEVER,
            Cells::Timed(edge) => {
                let own = carrier.modulation.bit_time.times(1);
                let bit_time = if own.0 == 0 { self.bit_time } else { own };
                let start = tick - Ticks((tick - edge).0 % bit_time.0);
                start..start + bit_time
            }
        }
    }

    fn is_flipped(&self, path: &Path, cell: Tick) -> bool {
        let is_chosen = |flip: &BitFlip| {
            [flip.from, flip.to] == [path.from, path.to].map(|index| self.ids.id_at(index as usize))
                && flip.during.contains(&cell)
        };
        let threshold = match path.against_noise {
            Some((dbm, key)) => threshold_of(self.noise.bit_error_rate(dbm, key, cell + self.delay)),
            None => path.error_threshold,
        };
        (path.key.with(cell.0).below(CERTAIN) < threshold)
            ^ (path.has_chosen_flips && self.flips.iter().any(is_chosen))
    }
}

fn threshold_of(bit_error_rate: f64) -> u64 {
    (bit_error_rate * CERTAIN as f64) as u64
}

store_struct!(Channel as stored::Channel {
    graph, key, delay, has_own_latencies or false, bit_time, flips, changes, reception, noise,
} skip { ids: MoteIds::default() } check |channel| channel.bit_time > Ticks(0));

store_struct!(BitFlip as stored::BitFlip { from, to, during });

#[cfg(test)]
mod tests;
