//! The serde form of the public types, in which users may have stored them.

use std::fmt::Debug;

use bitmote_emulator::{
    BitFlip, Board, ChipKind, Currents, Event, EventKind, Graph, Image, Link, LinkChange, Load, Memory,
    Outcome, Reception, ReceptionRule, Sensor, SourceLine, Symbol, Tick, Ticks,
};
use serde_json::{Value, from_value, json, to_value};

use crate::Serde;

/// The value is written as `form`, and is read back from it.
#[track_caller]
fn assert_form<T: Serde + Debug>(value: T, form: Value) {
    assert_eq!(to_value(&value).unwrap(), form);
    assert_eq!(format!("{:?}", from_value::<T>(form).unwrap()), format!("{value:?}"));
}

/// Each of these variants is written as its name.
#[track_caller]
fn assert_named<T: Serde + Debug>(names: &str) {
    for name in names.split(' ') {
        let value: T = from_value(json!(name)).unwrap();
        assert_eq!(format!("{value:?}"), name);
        assert_form(value, json!(name));
    }
}

#[test]
fn plain_variants_are_their_names() {
    assert_named::<Board>("Mica Mica128 Mica2 Micaz");
    assert_named::<ChipKind>("Atmega103 Atmega128");
    assert_named::<Memory>("Flash Ram Eeprom");
    assert_named::<Outcome>("TimeUp AllHalted Fault Interrupted");
    assert_named::<Sensor>("Random");
    assert_named::<ReceptionRule>("AnyLink");
    assert_named::<EventKind>("AckReceived WatchdogReset Halted PowerOn");
    assert_named::<Load>(
        "CpuActive CpuIdle CpuNoiseReduction CpuPowerDown CpuPowerSave CpuStandby CpuExtendedStandby \
         RadioSleep RadioTransmit RadioReceive Led FlashBusy Board RadioIdle",
    );
}

#[test]
fn links_keep_their_form() {
    let link = Link::new(1, 2, 0.25);
    let form = json!({"from": 1, "to": 2, "bit_error_rate": 0.25, "gain_db": -55.0});
    assert_form((Tick(3), Ticks(4)), json!([3, 4]));
    assert_form(link, form.clone());
    assert_form(Graph::from_links([link]).unwrap(), json!({"Sparse": [form]}));
    assert_form(Graph::cell(0.5).unwrap(), json!({"Cell": {"bit_error_rate": 0.5}}));
    assert_form(LinkChange::set(Tick(9), link), json!({"from": 1, "to": 2, "at": 9, "link": form}));
    assert_form(LinkChange::remove(Tick(9), 1, 2), json!({"from": 1, "to": 2, "at": 9, "link": null}));
    assert_form(
        BitFlip::new(1, 2, Tick(3)..Tick(4)),
        json!({"from": 1, "to": 2, "during": {"start": 3, "end": 4}}),
    );
    assert_form(Reception::default(), json!({"rule": "AnyLink", "fading": 0.0, "packet_error_rate": 0.0}));
    assert_form(ReceptionRule::Threshold { limit_dbm: -1.0 }, json!({"Threshold": {"limit_dbm": -1.0}}));
    assert_form(
        ReceptionRule::Sinr { ratio: 2.0, noise_dbm: -3.0, idle_limit_dbm: -4.0 },
        json!({"Sinr": {"ratio": 2.0, "noise_dbm": -3.0, "idle_limit_dbm": -4.0}}),
    );
}

#[test]
fn images_keep_their_form() {
    let mut image = Image::default();
    (image.chip, image.data_end) = (Some(ChipKind::Atmega128), Some(300));
    (image.flash, image.eeprom, image.fuses) = (vec![1, 2], vec![3], vec![4]);
    (image.source_files, image.source_lines) = (vec!["a.c".into()], vec![SourceLine::new(5, 0, 6)]);
    image.symbols = vec![Symbol::new("count", Memory::Ram, 256, 2)];
    let mut form = json!({
        "chip": "Atmega128", "flash": [1, 2], "eeprom": [3], "fuses": [4], "data_end": 300,
        "symbols": [
            {"name": "count", "memory": "Ram", "address": 256, "size": 2, "is_code": false, "load_address": null}
        ],
        "source_files": ["a.c"], "source_lines": [{"address": 5, "file": 0, "line": 6}], "inlined": [],
    });
    assert_form(image.clone(), form.clone());
    form.as_object_mut().unwrap().remove("inlined");
    assert_eq!(from_value::<Image>(form).unwrap(), image);
}

#[test]
fn sensors_and_currents_keep_their_form() {
    assert_form(Sensor::Constant(7), json!({"Constant": 7}));
    let mut currents = Currents::default();
    currents.set_milliamps(Load::CpuIdle, 2.0);
    let milliamps = [5.5, 2.0, 1.0, 0.001, 0.01, 0.216, 0.223, 0.0007, 12.0, 3.8, 2.2, 15.0, 0.0, 0.0];
    let released: Currents = from_value(json!({"volts": 3.0, "milliamps": milliamps, "chosen": 2})).unwrap();
    assert!(
        Load::ALL[..milliamps.len()].iter().all(|&load| released.milliamps(load) == currents.milliamps(load))
    );
    // The list has a place for each load, so later loads follow the released ones.
    let later = [Load::Adc, Load::FlashRead, Load::Sensors, Load::Watchdog, Load::BrownOut]
        .map(|load| currents.milliamps(load));
    assert_form(
        currents,
        json!({"volts": 3.0, "milliamps": ([&milliamps[..], &later].concat()), "chosen": 2}),
    );
    let short: Currents = from_value(json!({"volts": 3.0, "milliamps": [9.0]})).unwrap();
    assert_eq!([Load::CpuActive, Load::RadioIdle].map(|load| short.milliamps(load)), [9.0, 0.0]);
}

#[test]
fn events_keep_their_form() {
    for kind in [
        json!({"Leds": {"red": true, "green": false, "yellow": true}}),
        json!({"Uart": {"port": 1, "byte": 2}}),
        json!({"PacketSent": {"bytes": [1], "crc": 2}}),
        json!({"PacketReceived": {"bytes": [1]}}),
        json!({"AckSent": {"bytes": [1], "crc": 2}}),
        json!({"Warning": {"message": "a", "address": 2}}),
        json!({"Fault": {"message": "a", "address": 2}}),
        json!({"PowerOff": {"is_battery_empty": true}}),
    ] {
        let form = json!({"tick": 3, "mote": 4, "kind": kind});
        let event: Event = from_value(form.clone()).unwrap();
        assert_eq!((event.tick, event.mote), (Tick(3), 4));
        assert_form(event, form);
    }
}
