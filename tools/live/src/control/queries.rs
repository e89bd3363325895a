//! Answers about the network as it stands.

use bitmote_emulator::{Error, Image, Memory, MoteId, MoteView, Network, Sensor, Symbol, TICKS_PER_SECOND};
use bitmote_formats::Failure;
use bitmote_formats::links::loss::delivery;
use bitmote_formats::text::{code_location, hex};
use bitmote_run::replay::ActionLog;
use bitmote_run::{Runner, energy};
use serde_json::{Value, json};

use super::commands::mote_of;
use super::protocol::VERSION;

const MAX_LINKS: usize = 200_000;
/// The most bytes that an answer has of a variable: in a list of many, and alone.
const MAX_LISTED_BYTES: u32 = 64;
const MAX_VARIABLE_BYTES: u32 = 128 << 10;

pub(super) const RADIO_MODES: [&str; 4] = ["sleep", "transmit", "receive", "idle"];

pub(super) fn hello(runner: &Runner, actions: &ActionLog) -> Value {
    let (ids, mut index) = (runner.network().ids(), 0);
    let mut images = Vec::new();
    for (name, count) in runner.groups.iter().filter(|(_, count)| *count > 0) {
        let first = ids.id_at(index);
        let board = actions.scenario().firmware(first).board();
        let bit = board.air_format().bit_time().0;
        images.push(
            json!({"name": name, "board": board.name(), "first": first, "count": count, "bit_ticks": bit}),
        );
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
    })
}

pub(super) fn states(network: &Network) -> Value {
    let each = |number: fn(MoteView) -> u8| network.motes().map(number).collect::<Vec<_>>();
    json!({
        "on": each(|mote| mote.is_on().into()),
        "leds": each(|mote| mote.leds().iter().rfold(0, |bits, &is_lit| bits << 1 | u8::from(is_lit))),
        "radio": each(|mote| mote.radio().0 as u8),
    })
}

pub(super) fn details(mote: &MoteView, uart: &[u8]) -> Value {
    let [red, green, yellow] = mote.leds();
    let sensor =
        |channel| if let Sensor::Constant(reading) = mote.sensor(channel) { Some(reading) } else { None };
    json!({
        "on": mote.is_on(),
        "halted": mote.has_halted(),
        "asleep": mote.is_asleep(),
        "leds": {"red": red, "green": green, "yellow": yellow},
        "radio": RADIO_MODES[mote.radio().0 as usize],
        "cycles": mote.cycles(),
        "instructions": mote.instructions(),
        "pc": mote.pc(),
        "where": code_location(mote.firmware().image(), mote.pc()),
        "sensors": (1..=7).map(sensor).collect::<Vec<_>>(),
        "uart": hex(uart, ""),
        "battery": mote.battery(),
        "energy": energy::as_json(mote),
    })
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Form {
    Unsigned,
    Signed,
    Hex,
}

/// More than eight bytes are always hex.
fn value_of(mote: &MoteView, symbol: &Symbol, form: Form, most: u32) -> Value {
    let addresses = (0..symbol.size.clamp(1, most)).map(|index| symbol.address.checked_add(index));
    let Some(bytes) = addresses.map(|at| mote.peek(symbol.memory, at?)).collect::<Option<Vec<_>>>() else {
        return Value::Null;
    };
    if form == Form::Hex || bytes.len() > 8 {
        return hex(&bytes, "").into();
    }
    let (unsigned, unused_bits) =
        (bytes.iter().rfold(0, |value, &byte| value << 8 | u64::from(byte)), 64 - 8 * bytes.len());
    if form == Form::Signed {
        ((unsigned as i64) << unused_bits >> unused_bits).into()
    } else {
        unsigned.into()
    }
}

pub(super) fn variables(mote: &MoteView) -> Value {
    let is_variable = |symbol: &&Symbol| !symbol.is_code && symbol.size > 0 && symbol.memory != Memory::Flash;
    let describe = |symbol: &Symbol| json!({"name": symbol.name, "size": symbol.size, "value": value_of(mote, symbol, Form::Unsigned, MAX_LISTED_BYTES)});
    mote.firmware().image().symbols.iter().filter(is_variable).map(describe).collect()
}

/// Finds a variable as [`Image::variable`] does, but of any size.
fn find(image: &Image, name: &str) -> Result<Symbol, Error> {
    match image.variable(name) {
        Err(Error::NotANumber { size, .. }) => {
            let mut symbol = image.variable(&format!("{name}[0]"))?.symbol().clone();
            symbol.size = size;
            Ok(symbol)
        }
        found => found.map(|variable| variable.symbol().clone()),
    }
}

/// If no mote is named, the answer is a list, with null for the motes that lack the variable.
pub(super) fn read(network: &Network, id: Option<MoteId>, name: &str, form: Form) -> Result<Value, Failure> {
    if let Some(id) = id {
        let mote = mote_of(network, id)?;
        let symbol = find(mote.firmware().image(), name).map_err(Failure::new)?;
        return Ok(value_of(&mote, &symbol, form, MAX_VARIABLE_BYTES));
    }
    let (motes, mut values, mut errors) = (network.motes().collect::<Vec<_>>(), Vec::new(), Vec::new());
    for group in motes.chunk_by(|a, b| a.firmware().is(b.firmware())) {
        let symbol = find(group[0].firmware().image(), name).map_err(|error| errors.push(error)).ok();
        let value = |mote| symbol.as_ref().map(|symbol| value_of(mote, symbol, form, MAX_LISTED_BYTES));
        values.extend(group.iter().map(value));
    }
    errors
        .first()
        .filter(|_| values.iter().all(Option::is_none))
        .map_or(Ok(json!(values)), |error| Err(Failure::new(error)))
}

/// All of them, or those from one mote.
pub(super) fn links(network: &Network, id: Option<MoteId>) -> Result<Value, Failure> {
    let senders =
        id.map_or_else(|| Ok(network.motes().collect()), |id| mote_of(network, id).map(|mote| vec![mote]))?;
    let links: Vec<_> = senders.iter().flat_map(MoteView::links).take(MAX_LINKS + 1).collect();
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
