//! Reads a board file. docs/boards.md describes its keys.

mod claims;
mod values;

use std::ops::RangeInclusive;

use avr_emulator_core::{FuseBytes, Pin, PinSet, Wiring};
pub(super) use claims::{PinClaims, Role};
use toml::de::DeTable;
use values::{Item, line_at};
pub(super) use values::{Mistake, Table};

use super::layout::{AdcChannels, FlashPins, Layout};
use super::radios::{RADIO_NAMES, RadioFacts, RadioPins, read_radio};
use crate::chip::ChipKind;
use crate::load::Load;
use crate::parts::{MAX_BAUD, Sensors};

const VERSION: u32 = 1;
const KEYS: &[&str] = &[
    "version",
    "name",
    "summary",
    "chip",
    "clock_hz",
    "watch_crystal_hz",
    "fuses",
    "volts",
    "baud",
    "wires",
    "grounded",
    "leds",
    "radio",
    "at45db041",
    "ds2401",
    "ds1804",
    "ad5242",
    "adc",
    "currents",
];
const COLOURS: [&str; 3] = ["red", "green", "yellow"];
/// The engines let a CPU read ahead for as long as an instruction takes at 1 MHz. No ATmega is rated above 20 MHz.
const CLOCK_HZ: RangeInclusive<u64> = 1_000_000..=20_000_000;
/// The CPU's clock must be more than four times as fast ("Asynchronous Operation" in the datasheets).
const WATCH_CRYSTAL_HZ: RangeInclusive<u64> = 1_000..=200_000;
/// The widest range for which an ATmega is rated.
const VOLTS: RangeInclusive<f64> = 1.8..=5.5;
const MILLIAMPS: RangeInclusive<f64> = 0.0..=10_000.0;
const MAX_NAME_BYTES: usize = 32;

/// What is wrong with a board file, and where.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("line {line}: {cause}")]
#[non_exhaustive]
pub struct BoardMistake {
    pub line: usize,
    pub cause: String,
}

pub(super) fn read(text: &str) -> Result<Layout, BoardMistake> {
    let malformed = |error: toml::de::Error| Mistake {
        offset: error.span().map_or(0, |span| span.start),
        cause: error.message().into(),
    };
    let layout =
        DeTable::parse(text).map_err(malformed).and_then(|top| read_board(text, &Table::top(top.get_ref())));
    layout.map_err(|Mistake { offset, cause }| BoardMistake { line: line_at(text, offset), cause })
}

fn read_board(text: &str, top: &Table) -> Result<Layout, Mistake> {
    check_kind_of_file(top)?;
    top.allow_only(KEYS)?;
    let name = read_name(&top.required("name")?)?;
    let summary = top.optional("summary").map(|item| item.text()).transpose()?.unwrap_or_default().into();
    let chip_names: Vec<_> = ChipKind::ALL.iter().map(|chip| chip.name()).collect();
    let chip = ChipKind::ALL[top.required("chip")?.choice("chip", &chip_names)?];
    let clock_hz = top.required("clock_hz")?.whole(CLOCK_HZ)?;
    let fuses = read_fuses(&top.required("fuses")?)?;
    // The ATmega328P has one pair of pins for either crystal.
    let are_crystal_pins_taken = chip == ChipKind::Atmega328p && chip.description().clock_hz(fuses, 0) == 0;
    let watch_crystal_hz = top.optional("watch_crystal_hz").map(|item| match are_crystal_pins_taken {
        true => Err(item.mistake(
            "the CPU's crystal has this chip's crystal pins, unless the fuses select the internal oscillator",
        )),
        false => item.whole(WATCH_CRYSTAL_HZ),
    });
    let watch_crystal_hz = watch_crystal_hz.transpose()?;
    let volts = top.required("volts")?.number(VOLTS, "V")?;
    let baud = top.optional("baud").map_or(Ok(57_600), |item| item.whole(1..=MAX_BAUD))?;

    let claims =
        &mut PinClaims::new(text, chip.description(), are_crystal_pins_taken || watch_crystal_hz.is_some());
    top.optional("wires").iter().flat_map(Item::list).try_for_each(|wire| claims.add_wire(&wire))?;
    top.optional("grounded").map(|pins| claims.claim_each(&pins, Role::Ground)).transpose()?;
    let (leds, leds_lit_high) =
        top.table("leds")?.map_or(Ok(Default::default()), |table| read_leds(&table, claims))?;
    let flash =
        [("select", Role::Select), ("clock", Role::Input), ("si", Role::Input), ("so", Role::SelectedOutput)];
    let flash = read_part(top, "at45db041", flash, claims)?;
    let id_chip = read_part(top, "ds2401", [("data", Role::OneWire)], claims)?;
    let potentiometer = ["power", "select", "increment", "up"].map(|key| (key, Role::Input));
    let potentiometer = read_part(top, "ds1804", potentiometer, claims)?;
    let sensor_bus = read_part(top, "ad5242", ["scl", "sda"].map(|key| (key, Role::OpenDrain)), claims)?;
    let adc = top.table("adc")?;
    let switches = adc.as_ref().and_then(|table| table.optional("sensor_switches"));
    let sensor_switches = switches.map_or(Ok(0), |pins| claims.claim_each(&pins, Role::Switch))?;

    // The radio comes last, so that what has been claimed up to here is the other parts'.
    let (sensed_by_parts, used_by_parts) = (claims.sensed(), claims.claimed());
    let (radio, radio_pins) = match top.table("radio")? {
        None => (None, RadioPins::Absent),
        Some(mut table) => {
            let kind = table.take("kind")?.choice("radio", RADIO_NAMES)?;
            read_radio(kind, &table, claims).map(|(facts, pins)| (Some(facts), pins))?
        }
    };
    claims.check_slave_output()?;

    let spi = claims.spi;
    let spi_lines = claims.net_of(spi.clock) | spi.mosi.mask() | spi.miso.mask();
    let is_spi_batched = radio.is_some() || claims.is_spi_clocked_from_outside();
    Ok(Layout {
        name,
        summary,
        chip,
        clock_hz,
        watch_crystal_hz,
        fuses,
        volts,
        baud,
        wiring: Wiring {
            wires: claims.wires.clone(),
            sensed: claims.sensed(),
            supply_microvolts: (volts * 1e6).round() as u32,
        },
        grounded: claims.grounded(),
        uart_receive: claims.uart_receive(),
        leds,
        leds_lit_high,
        radio,
        radio_pins,
        flash: flash.map(|[select, clock, si, so]| FlashPins { select, clock, si, so }),
        id_chip: id_chip.map_or(0, |[data]| claims.net_of(data)),
        potentiometer,
        sensor_bus,
        sensor_switches,
        adc: read_adc(adc.as_ref(), radio)?,
        currents: top.table("currents")?.map_or(Ok(Vec::new()), |table| read_currents(&table))?,
        sensed_by_parts,
        shares_spi: used_by_parts & spi_lines != 0,
        reserved: if is_spi_batched { spi_lines | spi.select.mask() } else { 0 },
    })
}

fn check_kind_of_file(top: &Table) -> Result<(), Mistake> {
    if let Some(item) = ["images", "group"].into_iter().find_map(|key| top.optional(key)) {
        return Err(item.mistake("this is a scenario, and not a board file"));
    }
    let cause = format!("a board file begins with `version = {VERSION}`");
    let version = top.optional("version").ok_or(Mistake { offset: 0, cause })?;
    match version.whole(0..=u32::MAX)? {
        VERSION => Ok(()),
        other => {
            Err(version.mistake(format_args!("this is format {other}; this bitmote reads format {VERSION}")))
        }
    }
}

fn read_name(item: &Item) -> Result<String, Mistake> {
    let name = item.text()?;
    let is_plain = name.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-_.".contains(&byte));
    if !is_plain || !(1..=MAX_NAME_BYTES).contains(&name.len()) {
        return Err(
            item.mistake(format_args!("a name is 1 to {MAX_NAME_BYTES} letters, digits, `-`, `_` or `.`"))
        );
    }
    Ok(name.into())
}

/// Bytes that are left out are unprogrammed.
fn read_fuses(item: &Item) -> Result<FuseBytes, Mistake> {
    let (mut fuses, given) = ([0xFF; 3], item.list());
    if !(1..=fuses.len()).contains(&given.len()) {
        return Err(
            item.mistake("expected the low, the high and the extended byte, as in [0xFF, 0xD9, 0xFF]")
        );
    }
    for (fuse, byte) in fuses.iter_mut().zip(given) {
        *fuse = byte.whole(0..=u8::MAX)?;
    }
    Ok(fuses)
}

fn read_part<const N: usize>(
    top: &Table,
    name: &str,
    keys: [(&str, Role); N],
    claims: &mut PinClaims,
) -> Result<Option<[Pin; N]>, Mistake> {
    top.table(name)?.map(|table| claims.claim_table(&table, keys)).transpose()
}

/// Returns each LED's pin, and that pin again if the LED is lit when it is high.
fn read_leds(table: &Table, claims: &mut PinClaims) -> Result<([PinSet; 3], [PinSet; 3]), Mistake> {
    table.allow_only(&COLOURS)?;
    let (mut pins, mut lit_high) = ([0; 3], [0; 3]);
    for (index, item) in
        COLOURS.iter().enumerate().filter_map(|(index, key)| Some((index, table.optional(key)?)))
    {
        let led = item
            .table()
            .map_err(|_| item.mistake("an LED is written as { pin = \"PA2\", lit = \"low\" }"))?;
        led.allow_only(&["pin", "lit"])?;
        let pin = claims.claim(&led.required("pin")?, Role::Input)?;
        let is_lit_high = led.required("lit")?.choice("level", &["low", "high"])? == 1;
        (pins[index], lit_high[index]) = (pin.mask(), pin.mask_if(is_lit_high));
    }
    Ok((pins, lit_high))
}

/// Without a list of sensors, each channel that has nothing else takes one.
fn read_adc(table: Option<&Table>, radio: Option<RadioFacts>) -> Result<AdcChannels, Mistake> {
    let Some(table) = table else {
        return Ok(AdcChannels { signal_strength: None, battery: None, sensors: u8::MAX });
    };
    table.allow_only(&["signal_strength", "battery", "sensors", "sensor_switches"])?;
    let mut users: Vec<(u8, String)> = Vec::new();
    let mut take = |item: &Item| {
        let channel = item.whole(0..=Sensors::CHANNELS as u8 - 1)?;
        if let Some((_, user)) = users.iter().find(|(taken, _)| *taken == channel) {
            return Err(item.mistake(format_args!("channel {channel} is also in `{user}`")));
        }
        users.push((channel, item.key.clone()));
        Ok(channel)
    };
    let signal_strength = table.optional("signal_strength").map(|item| match radio {
        Some(radio) if radio.has_strength_output => take(&item),
        Some(radio) => Err(item.mistake(format_args!("the {} has no analogue output for it", radio.name))),
        None => Err(item.mistake("the board has no radio")),
    });
    let signal_strength = signal_strength.transpose()?;
    let battery = table.table("battery")?.map(|battery| {
        battery.allow_only(&["channel", "reading"])?;
        Ok((take(&battery.required("channel")?)?, battery.required("reading")?.whole(0..=1023)?))
    });
    let battery = battery.transpose()?;
    let bit = |channel: Option<u8>| channel.map_or(0, |channel| 1 << channel);
    let sensors = match table.optional("sensors") {
        Some(list) => list.list().iter().try_fold(0, |bits, item| Ok(bits | 1 << take(item)?))?,
        None => !bit(signal_strength),
    };
    Ok(AdcChannels { signal_strength, battery, sensors: sensors | bit(battery.map(|(channel, _)| channel)) })
}

fn read_currents(table: &Table) -> Result<Vec<(Load, f64)>, Mistake> {
    table.allow_only(&Vec::from_iter(Load::ALL.iter().map(|load| load.name())))?;
    let given = Load::ALL.iter().filter_map(|&load| Some((load, table.optional(load.name())?)));
    given.map(|(load, item)| Ok((load, item.number(MILLIAMPS, "mA")?))).collect()
}
