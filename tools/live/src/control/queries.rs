//! Answers about the network as it stands.

use bitmote_emulator::{MoteId, MoteView, Network, Sensor, TICKS_PER_SECOND};
use bitmote_formats::Failure;
use bitmote_formats::links::loss::delivery;
use bitmote_formats::text::{code_location, hex};
use bitmote_run::replay::ActionLog;
use bitmote_run::{Runner, energy};
use serde_json::{Value, json};

use super::commands::mote_of;
use super::logbook;
use super::protocol::VERSION;

const MAX_LINKS: usize = 200_000;

pub(super) const RADIO_MODES: [&str; 4] = ["sleep", "transmit", "receive", "idle"];

pub(super) fn hello(runner: &Runner, actions: &ActionLog) -> Value {
    let (ids, mut index) = (runner.network().ids(), 0);
    let mut images = Vec::new();
    for (name, count) in runner.groups.iter().filter(|(_, count)| *count > 0) {
        let first = ids.id_at(index);
        let board = actions.scenario().firmware(first).design();
        let bit = board.air_format().map(|format| format.bit_time().0);
        images.push(json!({
            "name": name,
            "board": board.name(),
            "chip": board.chip().name(),
            "radio": board.radio(),
            "leds": led_bits(board.leds()),
            "first": first,
            "count": count,
            "bit_ticks": bit,
        }));
        index += count;
    }
    json!({
        "version": VERSION,
        "bitmote": env!("CARGO_PKG_VERSION"),
        "ticks_per_second": TICKS_PER_SECOND,
        "motes": ids.len(),
        "ids": (!ids.are_indices()).then(|| Vec::from_iter(ids.iter())),
        "images": images,
        "end": runner.end().map(|end| end.0),
        "movable": actions.can_move(),
        "log_kinds": logbook::KINDS.map(|(name, _)| name),
    })
}

fn led_bits(leds: [bool; 3]) -> u8 {
    leds.iter().rfold(0, |bits, &is_set| bits << 1 | u8::from(is_set))
}

pub(super) fn states(network: &Network) -> Value {
    let each = |number: fn(MoteView) -> u8| network.motes().map(number).collect::<Vec<_>>();
    json!({
        "on": each(|mote| mote.is_on().into()),
        "leds": each(|mote| led_bits(mote.leds())),
        "radio": each(|mote| mote.radio().0 as u8),
    })
}

/// What each mote has done so far.
pub(super) fn totals(runner: &Runner) -> Value {
    let describe = |mote: MoteView| {
        let totals = &runner.counters()[mote.id()];
        json!({
            "mote": mote.id(),
            "packets_sent": totals.sent,
            "packets_received": totals.received,
            "packets_acknowledged": totals.acknowledged,
            "frames_sent": totals.frames,
            "fates": totals.named_fates(),
            "joules": energy::joules(&mote),
        })
    };
    runner.network().motes().map(describe).collect()
}

pub(super) fn bookmarks(runner: &Runner) -> Value {
    runner
        .bookmarks()
        .iter()
        .map(|mark| json!({"tick": mark.at.0, "mote": mark.mote, "text": mark.text}))
        .collect()
}

pub(super) fn details(mote: &MoteView, uart: &[u8]) -> Value {
    let ([red, green, yellow], board) = (mote.leds(), mote.firmware().design());
    let sensor =
        |channel| if let Sensor::Constant(reading) = mote.sensor(channel) { Some(reading) } else { None };
    json!({
        "board": board.name(),
        "on": mote.is_on(),
        "halted": mote.has_halted(),
        "asleep": mote.is_asleep(),
        "leds": {"red": red, "green": green, "yellow": yellow},
        "radio": board.radio().map(|_| RADIO_MODES[mote.radio().0 as usize]),
        "cycles": mote.cycles(),
        "instructions": mote.instructions(),
        "pc": mote.pc(),
        "where": code_location(mote.firmware().image(), mote.pc()),
        "sensors": (1..=7).map(sensor).collect::<Vec<_>>(),
        "adc": Value::Object(board.sensor_channels().map(|channel| (channel.to_string(), json!(sensor(channel)))).collect()),
        "uart": hex(uart, ""),
        "battery": mote.battery(),
        "energy": energy::as_json(mote),
    })
}

/// All of them, or those from one mote. A mote with no radio has none.
pub(super) fn links(network: &Network, id: Option<MoteId>) -> Result<Value, Failure> {
    let senders =
        id.map_or_else(|| Ok(network.motes().collect()), |id| mote_of(network, id).map(|mote| vec![mote]))?;
    let has_radio = |id| network.mote(id).is_some_and(|mote| mote.firmware().design().radio().is_some());
    let links = senders.iter().filter(|mote| has_radio(mote.id())).flat_map(MoteView::links);
    let links: Vec<_> = links.filter(|link| has_radio(link.to)).take(MAX_LINKS + 1).collect();
    if links.len() > MAX_LINKS {
        return Err(Failure::new(format_args!("there are more than {MAX_LINKS} links; ask for one mote's")));
    }
    let describe = |link: bitmote_emulator::Link| {
        let (rate, gain) = (link.bit_error_rate, (f64::from(link.gain_db) * 100.0).round() / 100.0);
        let delivery = (delivery(rate) * 1e3).round() / 1e3;
        json!({"from": link.from, "to": link.to, "bit_error_rate": rate, "gain_db": gain, "delivery": delivery})
    };
    Ok(links.into_iter().map(describe).collect())
}
