//! What a radio stack must not do: miss a clean packet or acknowledgement, send into a busy channel,
//! or feed SPI too late.

use std::collections::VecDeque;
use std::ops::Range;
use std::sync::Arc;

use bitmote_emulator::tooling::{
    AirFormat, Fate, FrameKind, JudgedFrame, Judgement, Observation, ProbeEvent, RadioMode,
};
use bitmote_emulator::{Event, EventKind, Graph, MoteId, MoteView, Network, Tick, Ticks};
use bitmote_scenario::PerMote;

use super::{Check, Symptom};

/// What can be asked of a radio and its stack.
#[derive(Clone, Copy)]
struct Rules {
    format: AirFormat,
    byte: Ticks,
    /// A receiver that has locked on to a damaged packet may stay with it for a whole frame.
    longest_frame: Ticks,
    /// The times from a packet's last bit until it must have been taken, and until its acknowledgement is over.
    taken_within: Ticks,
    ack_within: Ticks,
    /// A carrier that has been on for this long, with no longer gap, must be heard.
    heard_after: Ticks,
    longest_gap: Ticks,
    /// The time from the end of listening to the first bit sent.
    turnaround: Ticks,
    /// Firmware may calibrate a receiver, or finish booting, for this long after switching it on.
    calibration: Ticks,
}

impl Rules {
    fn of(format: AirFormat) -> Self {
        let bytes = |count: u64| Ticks(count * 8 * format.bit_time().0);
        // Firmware takes an IEEE 802.15.4 frame from the radio, when it has time.
        let [longest_frame, taken_within, ack_within, heard_after, turnaround] = match format {
            AirFormat::Mica => [130, 2, 10, 3, 1],
            AirFormat::Mica2 => [40, 5, 24, 6, 2],
            _ => [133, 300, 30, 13, 7],
        }
        .map(bytes);
        let (byte, longest_gap) = (bytes(1), Ticks(bytes(1).0 + format.bit_time().0));
        let calibration = Ticks::from_millis(match format {
            AirFormat::Mica => 40,
            AirFormat::Mica2 => 70,
            _ => 0,
        });
        Self {
            format,
            byte,
            calibration,
            longest_frame,
            taken_within,
            ack_within,
            heard_after,
            longest_gap,
            turnaround,
        }
    }

    fn is_fed_by_spi(self) -> bool {
        matches!(self.format, AirFormat::Mica | AirFormat::Mica2)
    }
}

/// Edges are kept this long, which is longer than the longest packet.
const MEMORY: Ticks = Ticks::from_millis(175);
/// A link of this gain is well above any usual threshold for a clear channel.
const LOUD_GAIN_DB: f32 = -62.0;
/// An AT86RF230 passes through PLL_ON, in which it is idle, on its way to sending.
const LONGEST_PAUSE: Ticks = Ticks::from_micros(100);
const BROADCAST: u16 = 0xFFFF;

/// The ticks at which a level changed, lately.
#[derive(Clone, Default)]
struct Edges {
    ticks: VecDeque<Tick>,
    level: bool,
}

impl Edges {
    fn set(&mut self, tick: Tick, level: bool) {
        // Two changes within a tick are no edge.
        if std::mem::replace(&mut self.level, level) != level
            && self.ticks.pop_back_if(|last| *last == tick).is_none()
        {
            self.ticks.push_back(tick);
        }
        while self.ticks.pop_front_if(|oldest| *oldest + MEMORY < tick).is_some() {}
    }

    fn during(&self, span: Range<Tick>) -> impl DoubleEndedIterator<Item = Tick> {
        let index_of = |tick| self.ticks.partition_point(|&edge| edge < tick);
        self.ticks.range(index_of(span.start)..index_of(span.end.max(span.start))).copied()
    }

    fn level_before(&self, tick: Tick) -> bool {
        self.level ^ (self.during(tick..Tick::NEVER).count() % 2 == 1)
    }

    fn is_active(&self, span: Range<Tick>) -> bool {
        self.level_before(span.start) || self.during(span).next().is_some()
    }
}

#[derive(Clone, Default)]
struct Radio {
    /// The radio's frequency now, and when it last listened.
    kilohertz: u32,
    listened_kilohertz: u32,
    air: Edges,
    sent: Edges,
    /// The latest stretch of each, which ends at `NEVER` while it lasts.
    listening: Range<Tick>,
    sending: Range<Tick>,
    /// When the receiver had finished starting, and when the radio was last switched off.
    ready: Tick,
    switched_off: Tick,
    /// The same but for pauses that only lead to sending, and its value before.
    stayed_off: Tick,
    stayed_off_before: Tick,
    /// When it first listened after it was switched off.
    switched_on: Tick,
    restarted: Tick,
    began_on_busy_channel: bool,
    last_sent: Option<Tick>,
    last_received: Option<Tick>,
    last_ack: Option<Tick>,
    has_acknowledged: bool,
    /// The last frame that was an IEEE 802.15.4 acknowledgement.
    last_ack_sent: Range<Tick>,
    is_spi_loaded: bool,
}

impl Radio {
    fn is_calibrated(&self, rules: Rules, at: Tick) -> bool {
        self.switched_on + rules.calibration <= at
            || self.last_sent.max(self.last_received) > Some(self.switched_on)
    }
}

#[derive(Clone)]
struct Packet {
    sender: MoteId,
    span: Range<Tick>,
    /// Its fate so far at each mote that it was meant for.
    fates: Vec<(MoteId, Fate)>,
    /// Those of them that had every chance to take it.
    reached: Vec<MoteId>,
    asks_for_acknowledgement: bool,
    rules: Rules,
}

impl Packet {
    fn motes_where(&self, wanted: Fate) -> impl Iterator<Item = MoteId> {
        self.fates.iter().filter(move |&&(_, fate)| fate == wanted).map(|&(id, _)| id)
    }
}

#[derive(Clone)]
pub(super) struct RadioOracle {
    graph: Arc<Graph>,
    delay: Ticks,
    radios: PerMote<Radio>,
    rules: Arc<PerMote<Rules>>,
    /// Packets yet to be judged, oldest first: whether taken, and then whether acknowledged.
    arriving: VecDeque<Packet>,
    awaiting_ack: VecDeque<Packet>,
}

impl RadioOracle {
    pub fn new(network: &Network) -> Self {
        let radio = |mote: MoteView| {
            let kilohertz = mote.radio_kilohertz();
            let is_listening = mote.radio().0 == RadioMode::Receive;
            let listening = if is_listening { network.now()..Tick::NEVER } else { Range::default() };
            Radio { listening, kilohertz, listened_kilohertz: kilohertz, ..Radio::default() }
        };
        let (graph, radios) = (Arc::new(network.graph().clone()), PerMote::of(network, radio));
        Self {
            graph,
            delay: network.radio_delay(),
            radios,
            // A mote with no radio has no event that its rules could apply to.
            rules: PerMote::of(network, |mote| {
                Rules::of(mote.firmware().design().air_format().unwrap_or(AirFormat::Mica))
            })
            .into(),
            arriving: VecDeque::new(),
            awaiting_ack: VecDeque::new(),
        }
    }

    pub fn take(&mut self, event: &Event, found: &mut Vec<Symptom>) {
        self.pass_time(event.tick, found);
        let (radio, tick) = (&mut self.radios[event.mote], event.tick);
        let rules = self.rules[event.mote];
        let is_sending = radio.sending.contains(&tick) && rules.is_fed_by_spi();
        match event.kind {
            EventKind::Judged(ref judgement) => self.take_judgement(event, judgement, found),
            EventKind::PacketReceived { .. } => radio.last_received = Some(tick),
            EventKind::AckReceived => radio.last_ack = Some(tick),
            EventKind::AckSent { .. } => radio.last_ack_sent = radio.sending.start..tick,
            EventKind::Halted => radio.listening.end = radio.listening.end.min(tick),
            EventKind::Observed(Observation::Air(level)) => radio.air.set(tick, level),
            EventKind::Observed(Observation::Radio(RadioMode::Receive)) => {
                radio.switched_on =
                    if radio.switched_on <= radio.switched_off { tick } else { radio.switched_on };
                (radio.listening, radio.listened_kilohertz) = (tick..Tick::NEVER, radio.kilohertz)
            }
            EventKind::Observed(Observation::Radio(mode)) => {
                radio.listening.end = radio.listening.end.min(tick);
                if mode != RadioMode::Transmit {
                    radio.stayed_off_before = std::mem::replace(&mut radio.stayed_off, tick);
                    radio.switched_off = tick;
                } else if tick <= radio.switched_off + LONGEST_PAUSE {
                    radio.stayed_off = radio.stayed_off_before;
                }
            }
            EventKind::Observed(Observation::Ready(ready)) if radio.listening.end == Tick::NEVER => {
                // A receiver that is started again gives up what it has, as one that is switched off does.
                radio.restarted = if tick > radio.listening.start { tick } else { radio.restarted };
                radio.ready = ready;
            }
            EventKind::Observed(Observation::Sending(level)) => {
                radio.sent.set(tick, level == Some(true));
                if level.is_none() {
                    radio.sending.end = tick;
                } else if radio.sending.end != Tick::NEVER {
                    radio.sending = tick..Tick::NEVER;
                    self.radios[event.mote].began_on_busy_channel = self.is_plainly_busy(event.mote, tick);
                }
            }
            EventKind::Observed(Observation::Tuned(kilohertz)) => radio.kilohertz = kilohertz,
            EventKind::Observed(Observation::Chip {
                probe_event: ProbeEvent::SpiLoad { collides, instruction, .. },
                ..
            }) => {
                radio.is_spi_loaded = true;
                let text = "a byte for the air is written to SPI in mid-transfer, and is lost";
                if collides && is_sending {
                    found.push(Symptom::sudden(Check::SpiCollision, event, text.into()));
                } else if collides && !rules.is_fed_by_spi() {
                    let text = "a byte for the radio is written to SPI in mid-transfer, and is lost";
                    let symptom = Symptom::sudden(Check::SpiCollision, event, text.into());
                    found.push(Symptom { is_harmless: true, ..symptom.at(instruction, tick, "writes SPDR") });
                }
            }
            EventKind::Observed(Observation::Chip { probe_event: ProbeEvent::SpiByte, .. }) => {
                let is_underrun = !std::mem::take(&mut radio.is_spi_loaded)
                    && is_sending
                    && radio.sending.start + rules.byte < tick;
                let text = "SPI is not loaded in time, and sends a stale byte on the air";
                found.extend(is_underrun.then(|| Symptom::sudden(Check::SpiUnderrun, event, text.into())));
            }
            _ => {}
        }
    }

    fn take_judgement(&mut self, event: &Event, judgement: &Judgement, found: &mut Vec<Symptom>) {
        match *judgement {
            Judgement::Sent(ref frame) if frame.kind == FrameKind::Packet => {
                self.take_packet(event, frame, found)
            }
            Judgement::Revised { sender, end, receiver, is, .. } => {
                let packets = self.arriving.iter_mut().chain(&mut self.awaiting_ack);
                let own = packets.filter(|packet| (packet.sender, packet.span.end) == (sender, end));
                own.flat_map(|packet| &mut packet.fates)
                    .filter(|(id, _)| *id == receiver)
                    .for_each(|(_, fate)| *fate = is);
            }
            _ => {}
        }
    }

    fn take_packet(&mut self, event: &Event, frame: &JudgedFrame, found: &mut Vec<Symptom>) {
        let (sender, radio) = (event.mote, &mut self.radios[event.mote]);
        let (span, rules) = (radio.sending.start..event.tick, self.rules[sender]);
        radio.last_sent = Some(event.tick);
        // Nothing tells whom such a packet is for, or that its sender means to sense the carrier.
        if rules.format.is_open() {
            return;
        }
        if std::mem::take(&mut radio.began_on_busy_channel) {
            let text = "a packet is begun on a channel that has long been busy".into();
            let span = span.start - rules.heard_after - rules.byte..span.end + Ticks(1);
            found.push(Symptom::new(Check::BusyChannel, sender, span, text));
        }
        let Some(destination) = rules.format.parse(&frame.bytes).and_then(|message| message.destination)
        else {
            return;
        };
        // A receiver must have been ready, and listening to silence, for a byte when a packet begins.
        let quiet_from = span.start - rules.byte;
        let is_reached = |&id: &MoteId| {
            let radio = &self.radios[id];
            let is_free = radio.last_sent.is_none_or(|own| own + rules.ack_within < span.start);
            let last_whole =
                radio.last_sent.max(radio.last_received).map_or(Tick(0), |end| end + rules.ack_within);
            let may_be_locked = radio
                .air
                .is_active(last_whole.max(span.start - rules.longest_frame).min(quiet_from)..quiet_from);
            is_free
                && radio.is_calibrated(rules, quiet_from)
                && (rules.format == AirFormat::Mica || self.is_alone(id, sender, quiet_from))
                && !may_be_locked
                && radio.listening.start.max(radio.ready) <= quiet_from
                && radio.listening.end >= span.end
                && self.hears_only(id, sender, quiet_from..span.end)
        };
        let addressed =
            frame.fates.iter().filter(|at| destination == BROADCAST || at.mote == MoteId::from(destination));
        let fates: Vec<_> = addressed.map(|at| (at.mote, at.fate)).collect();
        let reached = fates.iter().map(|&(id, _)| id).filter(is_reached).collect();
        let asks_for_acknowledgement = frame.asks_for_acknowledgement && destination != BROADCAST;
        self.arriving.push_back(Packet { sender, span, fates, reached, asks_for_acknowledgement, rules });
    }

    pub fn pass_time(&mut self, now: Tick, found: &mut Vec<Symptom>) {
        while let Some(packet) = self
            .arriving
            .pop_front_if(|packet| packet.span.end + self.delay + packet.rules.taken_within <= now)
        {
            // Firmware that switches its radio off gives up what is left in the FIFO.
            let is_due = |id: &MoteId| {
                packet.reached.contains(id)
                    && self.radios[*id].switched_off.max(self.radios[*id].restarted) < packet.span.start
            };
            for mote in packet.motes_where(Fate::NotTaken).filter(is_due) {
                let span = packet.span.start - packet.rules.byte
                    ..packet.span.end + self.delay + packet.rules.taken_within;
                let text = "a packet that arrives clean and alone is not taken".into();
                found.push(Symptom::new(Check::MissedPacket, mote, span, text));
            }
            self.awaiting_ack.push_back(packet);
        }
        while let Some(packet) =
            self.awaiting_ack.pop_front_if(|packet| packet.span.end + packet.rules.ack_within <= now)
        {
            found.extend(self.missed_ack(&packet));
        }
    }

    /// Only where one mote alone took the packet, heard it clean and meant to answer, is the answer beyond doubt.
    /// Firmware may refuse a disturbed packet that the decoder could still correct.
    /// The symptom is given to both, since either may be at fault.
    fn missed_ack(&mut self, packet: &Packet) -> Vec<Symptom> {
        let after = packet.span.end..packet.span.end + packet.rules.ack_within;
        let takers: Vec<_> = packet.motes_where(Fate::Received).collect();
        let [taker] = takers[..] else { return Vec::new() };
        // An IEEE 802.15.4 acknowledgement waits in the radio, so it is judged as late as a packet is.
        let is_queued = !packet.rules.is_fed_by_spi();
        let after = if is_queued { after.start..after.start + packet.rules.taken_within } else { after };
        let radio = &mut self.radios[taker];
        let answer = if is_queued { &radio.last_ack_sent } else { &radio.sending };
        radio.has_acknowledged |= after.contains(&answer.start) && after.contains(&answer.end);
        let (sender, answerer) = (&self.radios[packet.sender], &self.radios[taker]);
        let are_free = [sender, answerer].iter().all(|radio| {
            radio.stayed_off < packet.span.start && radio.last_sent.is_none_or(|sent| sent <= after.start)
        });
        let is_missed = (!is_queued
            || packet.asks_for_acknowledgement && are_free && sender.last_ack.is_some())
            && answerer.has_acknowledged
            && after.contains(&sender.listening.start)
            && sender.last_ack.is_none_or(|ack| ack < after.start)
            && self.graph.links_from(taker, packet.sender..packet.sender + 1).next().is_some()
            && self.hears_only(taker, packet.sender, packet.span.clone())
            && self.hears_only(packet.sender, taker, after.clone());
        let text = "a packet is taken, but its acknowledgement is missed on a clean link";
        let span = after.start - packet.rules.taken_within..after.end;
        let symptom = |mote| Symptom::new(Check::MissedAck, mote, span.clone(), text.into());
        // Such an answer is a frame with a CRC, so one that was sent leaves only the sender at fault.
        let has_answered = is_queued && after.contains(&answerer.last_ack_sent.end);
        [taker, packet.sender]
            .into_iter()
            .skip(has_answered.into())
            .filter(|_| is_missed)
            .map(symptom)
            .collect()
    }

    /// Whether a mote that begins to send at `tick` has just listened to a carrier that it could not miss.
    fn is_plainly_busy(&self, id: MoteId, tick: Tick) -> bool {
        let (radio, rules) = (&self.radios[id], self.rules[id]);
        let (since, until, gap) =
            (tick - rules.heard_after, radio.listening.end.min(tick), rules.longest_gap);
        if !radio.is_calibrated(rules, since)
            || radio.listening.start + gap > since
            || until + rules.turnaround <= tick
        {
            return false;
        } else if rules.format == AirFormat::Mica {
            return [since, since + gap, until - gap, until]
                .into_iter()
                .all(|end| radio.air.is_active(end - gap..end));
        }
        self.radios.iter().any(|(other, sender)| {
            sender.sending.start <= since
                && sender.sending.end > until
                && rules.format.hears(radio.listened_kilohertz, sender.kilohertz)
                && self.graph.links_from(other, id..id + 1).any(|link| link.gain_db >= LOUD_GAIN_DB)
                && radio.air.is_active(since..until)
        })
    }

    /// A carrier that sends zeros leaves the levels alone, but may have a receiver's clock.
    fn is_alone(&self, id: MoteId, sender: MoteId, since: Tick) -> bool {
        let mut others =
            self.radios.iter().filter(|&(other, radio)| other != sender && radio.sending.end > since);
        others.all(|(other, _)| self.graph.links_from(other, id..id + 1).next().is_none())
    }

    /// Whether the air at `id` during `span` was exactly what `sender` sent.
    fn hears_only(&self, id: MoteId, sender: MoteId, span: Range<Tick>) -> bool {
        let (air, sent) = (&self.radios[id].air, &self.radios[sender].sent);
        let sent_span = span.start - self.delay..span.end - self.delay;
        air.level_before(span.start) == sent.level_before(sent_span.start)
            && air.during(span).eq(sent.during(sent_span).map(|edge| edge + self.delay))
    }
}
