//! The table of keys. Flags, help, scenario files, their schema, merging and writing all come from it, so a
//! new option needs one row here, and the code that uses it.

use std::num::NonZeroUsize;
use std::path::PathBuf;

use bitmote_emulator::{Engine, MoteId, Ticks};
use bitmote_formats::text::{closest, excerpt};
use bitmote_formats::typed::Literal;
use bitmote_formats::{Failure, values};

use crate::key::{Absorb, keys};
use crate::topology::{Layout, Model, Move, Waypoints};
use crate::value::{
    Assignment, Axis, Battery, BoardChoice, Bookmark, Channel, Check, Drift, Expectation, Flip, Fuses, Grid,
    IdPlace, LogPoint, Mark, MessageLayout, MoteFile, MoteSymbol, MoteValue, PinName, TimedLevel, TimedLink,
    TimedSensor, TimedValue, UartPattern, UartText, Verbatim,
};
use crate::{Key, Located, Motes, Section};

// A scenario is written in the order of these rows, and sweep folders are fingerprinted by that text. So a
// new row may go anywhere, but the rows that are here keep their order.
keys! {
    /// ELF, Intel HEX or S-record files, or builtin:NAME
    images "images" Images "IMAGE": Vec<PathBuf> { replaces: true }

    /// How many motes run each image [default: 1 each, or all places for a single image]
    motes "motes" Network "N,...": Vec<usize> { replaces: true, is_comma_list: true }

    /// One that `bitmote boards` lists, or a board file NAME.toml, for all images or for each [default: inferred from the image]
    board "board" Network "NAME": Vec<BoardChoice> { replaces: true, is_comma_list: true }

    /// Motes are numbered from this [default: 0, or the ids in a file of positions]
    first_id "first_id" Network "N": Option<MoteId> {}

    /// Where else a mote's number goes: a symbol, eeprom:ADDRESS:TYPE or flash:ADDRESS:TYPE, with u8, u16le or u16be
    id_at "id_at" Network "PLACE": Vec<IdPlace> { has_symbols: true }

    /// The fuse bytes, in hex [default: the image's, or else the board's]
    fuses "fuses" Network "LOW,HIGH[,EXTENDED]": Option<Fuses> {}

    /// A second image for the same flash
    boot_loader "boot_loader" Network "FILE": Option<PathBuf> {}

    /// What the EEPROM holds at the start: raw bytes, Intel HEX or S-records
    eeprom "eeprom" Network "[ID:]FILE": Vec<MoteFile> { is_in_group: true }

    /// What the external flash holds at the start, in pages of 264 bytes
    flash "flash" Network "[ID:]FILE": Vec<MoteFile> { is_in_group: true }

    /// Virtual time to run, as 10s, 250ms or 40000ticks [default: until every mote has halted]
    duration "for" Network "TIME": Option<Ticks> { is_taken_on_resume: true }

    /// Decides boot times, bit errors, and random sensors, positions and links [default: 1]
    seed "seed" Network "N": Option<u64> {}

    /// Bit error rates (.nss), gains, delivery ratios, a K7 trace or a Cooja .csc [default: one cell, in which all hear all]
    links "links" Links "FILE": Option<PathBuf> { conflicts: &["model", "range", "ber"], rules_out: drop_model }

    /// A noise trace for a file of gains, one value in dBm a line
    noise "noise" Links "FILE": Option<PathBuf> {}

    /// Where each mote stands: CSV, TOSSIM's or Avrora's topology file, or a Cooja .csc
    positions "positions" Links "FILE": Option<PathBuf> {
        conflicts: &["grid", "layout", "spacing"],
        rules_out: drop_places,
    }

    /// What `bitmote links learn` wrote, for the markov model [default: a synthetic one]
    learned "learned" Links "FILE": Option<PathBuf> {}

    /// A table of currents, in bitmote's or PowerTOSSIM's names [default: the board's]
    currents "currents" Network "FILE": Option<PathBuf> {}

    /// A grid, numbered row by row
    grid "grid" Links "ROWSxCOLUMNS": Option<Grid> { rules_out: drop_places }

    /// line, hex (with --grid) or random:WIDTHxHEIGHT
    layout "layout" Links "NAME": Option<Layout> { rules_out: drop_places }

    /// Decides a random layout [default: the seed]
    layout_seed "layout_seed" Links "N": Option<u64> {}

    /// From distance to loss: disc, empirical, ascent:A..B, shadowing:EXPONENT,SIGMA, prowler, prowler-sinr or markov [default: disc]
    model "model" Links "NAME": Option<Verbatim<Model>> { rules_out: drop_other_model }

    /// Set or remove one link at a time in the run
    link "link" Links "FROM:TO=RATE|off@TIME": Vec<Verbatim<TimedLink>> { in_timeline: Some(time_after) }

    /// Move a mote at a time in the run
    moves "move" Links "ID=X,Y[,Z]@TIME": Vec<Verbatim<Move>> { in_timeline: Some(time_after) }

    /// All motes walk between random waypoints, at so much distance a second
    waypoint "waypoint" Links "SPEED[..SPEED][,PAUSE]": Option<Verbatim<Waypoints>> {}

    /// How often links that vary are worked out again [default: 1s, or the markov model's period]
    link_period "link_period" Links "TIME": Option<Ticks> { check: Some(is_period) }

    /// Between neighbours of a grid or a line [default: 1]
    spacing "spacing" Links "DISTANCE": Option<f64> { check: Some(|text| values::positive(text).map(drop)) }

    /// How far a disc reaches, or where shadowing loses half the links [default: 1.5 spacings, or a .csc's range]
    range "range" Links "DISTANCE": Option<f64> {}

    /// Bit error rate of the cell's or the disc's links [default: 0]
    ber "ber" Links "P": Option<f64> { check: Some(|text| values::probability(text).map(drop)) }

    /// From a sender's transmit pin to a receiver's receive pin [default: 16ticks, which gives each radio its own]
    radio_delay "radio_delay" Network "TIME": Option<Ticks> {}

    /// Motes boot at random within this time [default: 1s]
    boot_spread "boot_spread" Network "TIME": Option<Ticks> {}

    /// One mote's boot time
    boot "boot" Network "ID=TIME": Vec<MoteValue<Ticks>> { is_in_group: true }

    /// Switch a mote off
    power_off "power_off" Network "ID=TIME": Vec<MoteValue<Ticks>> { in_timeline: Some(time_as_value) }

    /// Switch it on again
    power_on "power_on" Network "ID=TIME": Vec<MoteValue<Ticks>> { in_timeline: Some(time_as_value) }

    /// A battery's capacity; the mote dies when it is empty
    battery "battery" Network "[ID:]MAH": Vec<Battery> { is_in_group: true, rules_out: drop_batteries }

    /// Motes that stay switched off
    off "off" Network "ID,...": Vec<MoteId> { is_comma_list: true }

    /// How fast one mote's crystals run, in ppm: both, or the CPU's and Timer 0's
    drift "drift" Network "ID=PPM[,PPM]": Vec<MoteValue<Drift>> { is_in_group: true }

    /// Invert the one bit that a link carries from this time
    flip "flip" Network "SENDER:RECEIVER=TIME": Vec<Flip> {}

    /// The rate of the bytes that --uart sends [default: the board's]
    baud "baud" Network "N": Option<u32> {}

    /// Send bytes to a mote's UART
    uart "uart" Network "[ID:]TIME=HEX": Vec<Assignment<Ticks, Vec<u8>>> { in_timeline: Some(time_as_target) }

    /// Send text, with C's escapes, to a mote's UART
    uart_text "uart_text" Network "[ID:]TIME=TEXT": Vec<UartText> { in_timeline: Some(time_as_target) }

    /// Send a TinyOS serial packet to a mote's UART; it is framed and given its CRC
    uart_packet "uart_packet" Network "[ID:]TIME=HEX": Vec<Assignment<Ticks, Vec<u8>>> { in_timeline: Some(time_as_target) }

    /// Drive an input pin to 0 or 1 from a time on, or let it go with z
    pin "pin" Network "[ID:]PIN=LEVEL@TIME": Vec<Assignment<PinName, TimedLevel>> {
        is_in_group: true,
        in_timeline: Some(time_after),
    }

    /// Put a message on the air at a mote, in its board's format and without the CRC
    inject "inject" Network "[ID:]TIME=HEX": Vec<Assignment<Ticks, Vec<u8>>> { in_timeline: Some(time_as_target) }

    /// A recording that an ADC channel follows: Avrora's format, or CSV of time and value
    sensor_file "sensor_file" Network "[ID:]CHANNEL=FILE": Vec<Assignment<Channel, PathBuf>> { is_in_group: true }

    /// A formula of t, id, x, y and z that an ADC channel follows
    sensor_formula "sensor_formula" Network "[ID:]CHANNEL=FORMULA": Vec<Assignment<Channel, String>> {
        is_in_group: true,
    }

    /// How often such a formula is worked out [default: 100ms]
    sensor_step "sensor_step" Network "TIME": Option<Ticks> { check: Some(is_period) }

    /// A number to report, as in 'load=sum(packets_sent) / seconds'
    metric "metric" Network "NAME=FORMULA": Vec<String> { has_symbols: true, is_taken_on_resume: true }

    /// What an ADC channel reads, from the start or from a time: 0 to 1023, or random
    sensor "sensor" Network "[ID:]CHANNEL=VALUE[@TIME]": Vec<Assignment<Channel, TimedSensor>> {
        is_in_group: true,
        in_timeline: Some(time_after),
    }

    /// Change a variable's initial value in the image
    set "set" Network "[ID:]SYMBOL=VALUE": Vec<Assignment<String, Literal>> {
        has_symbols: true,
        is_in_group: true,
        rules_out: drop_initial_values,
    }

    /// Assign to a variable in RAM or EEPROM at a time in the run
    write "write" Network "[ID:]SYMBOL=VALUE@TIME": Vec<Assignment<String, TimedValue>> {
        has_symbols: true,
        in_timeline: Some(time_after),
    }

    /// Must hold when the run ends. ID may be all or any; OP is one of == != < <= > >=
    expect "expect" Network "ID:SYMBOL OP VALUE": Vec<Expectation> { has_symbols: true, is_taken_on_resume: true }

    /// Like --expect, but must hold after every assignment to the variable
    invariant "invariant" Network "ID:SYMBOL OP VALUE": Vec<Expectation> { has_symbols: true, is_taken_on_resume: true }

    /// Fail the run if this goes wrong in it; bitmote races checks them all
    check "check" Network "NAME,...": Vec<Check> {
        is_comma_list: true,
        is_taken_on_resume: true,
        choices: Check::optional_names,
    }

    /// Fail the run if a mote reaches a function or a code address, from a time on. "INTERRUPT in PLACE" fails it if that interrupt is taken there
    fail_at "fail_at" Network "[ID:]PLACE[@TIME]": Vec<Mark> { is_taken_on_resume: true }

    /// Fail the run unless each mote reaches a function or a code address, from a time on. The places "frames", "uart" and "leds" are reached by that output
    reach "reach" Network "[ID:]PLACE[@TIME]": Vec<Mark> { is_taken_on_resume: true }

    /// End the run once this holds
    until "until" Network "ID:SYMBOL OP VALUE": Vec<Expectation> { has_symbols: true, is_taken_on_resume: true }

    /// End the run once a mote has sent this text on its UART
    until_uart "until_uart" Network "[ID:]TEXT": Vec<UartPattern> { is_taken_on_resume: true }

    /// Show a variable's value when the run ends
    print "print" Network "[ID:]SYMBOL": Vec<MoteSymbol> { has_symbols: true, is_in_group: true, is_taken_on_resume: true }

    /// Print a text whenever a mote passes a source line, with each {SYMBOL} filled in. It takes no virtual time
    log "log" Network "[ID:]FILE:LINE=TEXT": Vec<LogPoint> { is_in_group: true, is_taken_on_resume: true }

    /// Show the payload of this type of Active Message by the fields of a struct of the image
    message "message" Network "TYPE=STRUCT": Vec<MessageLayout> { is_taken_on_resume: true }

    /// A moment that GDB and the viewer can go to. A race's replay has one for each blamed access
    bookmark "bookmark" Network "ID:TIME[@ADDRESS]=TEXT": Vec<Bookmark> { is_taken_on_resume: true }

    /// fast or reference; both give the same result [default: fast]
    engine "engine" Network "NAME": Option<Engine> { is_taken_on_resume: true, is_written: false }

    /// Threads for the fast engine [default: all cores, or fewer for a small network]
    threads "threads" Network "N": Option<NonZeroUsize> { is_taken_on_resume: true, is_written: false }

    /// A variable, an option or a parameter, and its values: 1,2,5 or FIRST..LAST[:STEP]
    vary "vary" Sweep "[ID:]NAME=VALUES": Vec<Verbatim<Axis>> { has_symbols: true, rules_out: replace_axes }

    /// Runs of each point, with the seed counting up [default: 1, or 10 for an exhaustive search]
    runs "runs" Sweep "N": Option<u32> { check: Some(|text| values::positive(text).map(drop)) }

    /// Draw a random layout afresh for each run
    new_layout "new_layout" Sweep "BOOL": Option<bool> {}

    /// A column of the results, besides the metrics: a variable, or a formula as in --metric
    measure "measure" Sweep "ID:SYMBOL": Vec<String> { has_symbols: true }

    /// Also measure this often during each run
    every "every" Sweep "TIME": Option<Ticks> { check: Some(is_period) }

    /// What to make least: a formula of metrics and varied values
    cost "cost" Sweep "FORMULA": Option<String> { has_symbols: true }

    /// A further column, worked out from the others
    derive "derive" Sweep "NAME=FORMULA": Vec<String> { has_symbols: true }

    /// In --derive, base_COLUMN is the column of the same run at this value
    baseline "baseline" Sweep "NAME=VALUE": Option<String> { has_symbols: true }

    /// Columns to draw in one plot [default: each alone]
    plot "plot" Sweep "COLUMN,...": Vec<String> { has_symbols: true }
}

fn is_period(text: &str) -> Result<(), String> {
    values::period(text).map(drop)
}

fn time_after(value: &str, at: &str) -> String {
    format!("{value}@{at}")
}

fn time_as_value(id: &str, at: &str) -> String {
    format!("{id}={at}")
}

fn time_as_target(value: &str, at: &str) -> String {
    let for_one = value.split_once(':').filter(|_| values::for_mote(value).is_ok());
    for_one.map_or_else(|| format!("{at}={value}"), |(id, bytes)| format!("{id}:{at}={bytes}"))
}

/// A link file takes the place of a layout and its model.
fn drop_model(_: &mut Options, earlier: &mut Options) {
    (earlier.grid, earlier.layout, earlier.model, earlier.range, earlier.ber) = Default::default();
}

/// New places replace the earlier ones and a link file. A hexagonal layout keeps the earlier grid's size.
fn drop_places(later: &mut Options, earlier: &mut Options) {
    if later.links.is_none() {
        (earlier.links, earlier.noise) = (None, None);
    }
    (earlier.positions, earlier.layout) = (None, None);
    earlier.grid.take_if(|_| later.layout.as_deref() != Some(&Layout::Hexagonal));
}

/// A model replaces a link file, and the settings of another model.
fn drop_other_model(later: &mut Options, earlier: &mut Options) {
    (earlier.links, earlier.noise) = (None, None);
    if let Some(model) = later.model().filter(|&model| Some(model) != earlier.model()) {
        earlier.range.take_if(|_| !model.has_range());
        (earlier.ber, earlier.learned) = (None, None);
    }
}

/// One mote's battery wins over one for all, so it must go if the one for all comes later.
fn drop_batteries(later: &mut Options, earlier: &mut Options) {
    earlier.battery.retain(|_| later.battery.iter().all(|battery| battery.motes != Motes::All));
}

/// The same holds for a variable's initial value.
fn drop_initial_values(later: &mut Options, earlier: &mut Options) {
    earlier
        .set
        .retain(|old| !later.set.iter().any(|new| new.motes == Motes::All && new.target == old.target));
}

/// An axis takes the place of an earlier one of its name.
fn replace_axes(later: &mut Options, earlier: &mut Options) {
    later.vary.retain(|axis| {
        let old = earlier.vary.iter_mut().find(|old| old.name == axis.name);
        old.map(|old| old.clone_from(axis)).is_none()
    });
}

impl Options {
    /// The key of this name among those that `is_wanted`. Otherwise the error suggests one, or one of `others`.
    pub fn key(
        name: &str,
        is_wanted: impl Fn(&Key<Self>) -> bool,
        others: &[&str],
    ) -> Result<&'static Key<Self>, String> {
        let keys = || KEYS.iter().filter(|key| is_wanted(key));
        keys().find(|key| key.name == name).ok_or_else(|| {
            let closest = closest(name, keys().map(|key| key.name).chain(others.iter().copied()));
            format!("unknown key {}; did you mean `{closest}`?", excerpt(name))
        })
    }

    /// These options, with `earlier` where they are silent and do not rule it out.
    #[must_use]
    pub fn over(mut self, mut earlier: Self) -> Self {
        let given: Vec<_> = KEYS.iter().filter(|key| key.is_given(&self)).collect();
        given.iter().for_each(|key| (key.rules_out)(&mut self, &mut earlier));
        for key in given {
            if key.replaces {
                (key.field_mut)(&mut earlier).clear();
            }
            (key.absorb)(&mut self, &mut earlier);
        }
        earlier
    }

    /// Refuses keys that may not be given in one place.
    pub(crate) fn check_conflicts(&self) -> Result<(), Failure> {
        let given = || KEYS.iter().filter_map(|key| Some((key, key.origin(self)?)));
        for (key, origin) in given() {
            if let Some((other, _)) = given().find(|(other, _)| key.conflicts.contains(&other.name)) {
                return Err(origin.fail(format_args!("it cannot be used with {}", origin.name(other.name))));
            }
        }
        Ok(())
    }

    /// Visits the name of every file that the options read.
    pub fn visit_files(&mut self, mut visit: impl FnMut(&mut PathBuf)) {
        KEYS.iter().for_each(|key| (key.field_mut)(self).files_mut(&mut visit));
    }

    pub fn files(&mut self) -> Vec<PathBuf> {
        let mut files = Vec::new();
        self.visit_files(|file| files.push(file.clone()));
        files
    }

    pub fn model(&self) -> Option<Model> {
        self.model.as_ref().map(|model| *model.value)
    }

    pub fn places_motes(&self) -> bool {
        self.grid.is_some() || self.layout.is_some() || self.positions.is_some()
    }

    pub fn has_motion(&self) -> bool {
        self.waypoint.is_some() || !self.moves.is_empty()
    }
}
