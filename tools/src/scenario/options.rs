//! The options that describe a network.

use std::num::NonZeroUsize;
use std::path::PathBuf;

use bitmote_emulator::{Board, Engine, MoteId, Tick, Ticks};

use super::expectation::Expectation;
use super::values::{self, Assignment, TimedSensor, TimedValue};
use crate::Failure;
use crate::checks::Check;
use crate::topology::TopologyOptions;

/// What is given for all motes counts once for each.
pub(super) const MAX_SETTINGS: usize = 10_000_000;
pub(super) const MAX_INPUT_BYTES: usize = 16 << 20;

/// Where the motes come from.
#[derive(Clone, Debug, clap::Args)]
pub(crate) struct Source {
    /// An ELF, Intel HEX or S-record file, or builtin:NAME; or one scenario file (.toml)
    #[arg(value_name = "IMAGE", required_unless_present = "resume")]
    pub images: Vec<PathBuf>,

    /// Go on from a file that --save wrote, in place of images and network options
    #[arg(long, value_name = "FILE", conflicts_with_all = [
        "images", "motes", "board", "seed", "boot_spread", "boot", "links", "grid", "range", "ber", "radio_delay", "sensor", "set",
        "off", "drift", "flip", "uart", "baud", "noise", "layout", "spacing", "positions", "model",
        "power_off", "power_on", "battery", "currents", "learned", "link", "moves", "waypoint", "link_period",
        "sensor_file", "sensor_formula", "sensor_step", "inject", "write",
    ])]
    pub resume: Option<PathBuf>,
}

#[derive(Clone, Debug, Default, clap::Args)]
#[command(next_help_heading = "Network")]
pub(crate) struct NetworkOptions {
    /// How many motes run each image [default: 1 each, or all places for a single image]
    #[arg(long, value_name = "N,...", value_delimiter = ',')]
    pub motes: Vec<usize>,

    /// mica, mica128, mica2 or micaz, for all images or for each [default: mica for an ATmega103 ELF]
    #[arg(long, value_name = "NAME", value_delimiter = ',', value_parser = values::board)]
    pub board: Vec<Board>,

    /// Virtual time to run, as 10s, 250ms or 40000ticks [default: until every mote has halted]
    #[arg(long = "for", value_name = "TIME", value_parser = values::time, allow_hyphen_values = true)]
    pub duration: Option<Ticks>,

    /// Decides boot times, bit errors, and random sensors, positions and links [default: 1]
    #[arg(long, value_name = "N")]
    pub seed: Option<u64>,

    /// Motes boot at random within this time [default: 1s]
    #[arg(long, value_name = "TIME", value_parser = values::time)]
    pub boot_spread: Option<Ticks>,

    /// One mote's boot time
    #[arg(long, value_name = "ID=TIME", value_parser = values::boot)]
    pub boot: Vec<(MoteId, Ticks)>,

    /// From a sender's transmit pin to a receiver's receive pin [default: 16ticks]
    #[arg(long, value_name = "TIME", value_parser = values::time)]
    pub radio_delay: Option<Ticks>,

    /// Motes that stay switched off
    #[arg(long, value_name = "ID,...", value_delimiter = ',')]
    pub off: Vec<MoteId>,

    /// How fast one mote's crystals run, in ppm: both, or the CPU's and Timer 0's
    #[arg(long, value_name = "ID=PPM[,PPM]", value_parser = values::drift)]
    pub drift: Vec<(MoteId, [i32; 2])>,

    /// Switch a mote off
    #[arg(long, value_name = "ID=TIME", value_parser = values::boot)]
    pub power_off: Vec<(MoteId, Ticks)>,

    /// Switch it on again
    #[arg(long, value_name = "ID=TIME", value_parser = values::boot)]
    pub power_on: Vec<(MoteId, Ticks)>,

    /// A battery's capacity; the mote dies when it is empty
    #[arg(long, value_name = "[ID:]MAH", value_parser = values::battery)]
    pub battery: Vec<(Option<MoteId>, f64)>,

    /// A table of currents, in bitmote's or PowerTOSSIM's names [default: the board's]
    #[arg(long, value_name = "FILE")]
    pub currents: Option<PathBuf>,

    /// Invert the one bit that a link carries from this time
    #[arg(long, value_name = "SENDER:RECEIVER=TIME", value_parser = values::flip)]
    pub flip: Vec<(MoteId, MoteId, Tick)>,

    /// What an ADC channel from 1 to 7 reads, from the start or from a time: 0 to 1023, or random
    #[arg(long, value_name = "[ID:]CHANNEL=VALUE[@TIME]", value_parser = values::sensor)]
    pub sensor: Vec<Assignment<u8, TimedSensor>>,

    /// A recording that an ADC channel follows: Avrora's format, or CSV of time and value
    #[arg(long, value_name = "[ID:]CHANNEL=FILE", value_parser = values::for_channel::<PathBuf>)]
    pub sensor_file: Vec<Assignment<u8, PathBuf>>,

    /// A formula of t, id, x, y and z that an ADC channel follows
    #[arg(long, value_name = "[ID:]CHANNEL=FORMULA", value_parser = values::for_channel::<String>)]
    pub sensor_formula: Vec<Assignment<u8, String>>,

    /// How often such a formula is worked out [default: 100ms]
    #[arg(long, value_name = "TIME", value_parser = values::period)]
    pub sensor_step: Option<Ticks>,

    /// Put a message on the air at a mote, in its board's format and without the CRC
    #[arg(long, value_name = "[ID:]TIME=HEX", value_parser = values::uart)]
    pub inject: Vec<Assignment<Ticks, Vec<u8>>>,

    /// Send bytes to a mote's UART
    #[arg(long, value_name = "[ID:]TIME=HEX", value_parser = values::uart)]
    pub uart: Vec<Assignment<Ticks, Vec<u8>>>,

    /// The rate of those bytes [default: 19200 on mica and mica128, else 57600]
    #[arg(long, value_name = "N")]
    pub baud: Option<u32>,

    /// Change a variable's initial value in the image
    #[arg(long, value_name = "[ID:]SYMBOL=VALUE", value_parser = values::initial_value)]
    pub set: Vec<Assignment<String, i128>>,

    /// Assign to a variable in RAM or EEPROM at a time in the run
    #[arg(long, value_name = "[ID:]SYMBOL=VALUE@TIME", value_parser = values::timed_value)]
    pub write: Vec<Assignment<String, TimedValue>>,

    /// Must hold when the run ends. ID may be all or any; OP is one of == != < <= > >=
    #[arg(long, value_name = "ID:SYMBOL OP VALUE")]
    pub expect: Vec<Expectation>,

    /// Like --expect, but must hold after every assignment to the variable
    #[arg(long, value_name = "ID:SYMBOL OP VALUE")]
    pub invariant: Vec<Expectation>,

    /// End the run once this holds
    #[arg(long, value_name = "ID:SYMBOL OP VALUE")]
    pub until: Vec<Expectation>,

    /// End the run once a mote has sent this text on its UART
    #[arg(long, value_name = "[ID:]TEXT", value_parser = values::pattern)]
    pub until_uart: Vec<(Option<MoteId>, String)>,

    /// A number to report, as in 'load=sum(packets_sent) / seconds'
    #[arg(long, value_name = "NAME=FORMULA")]
    pub metric: Vec<String>,

    /// Fail the run if this goes wrong in it; bitmote races checks them all
    #[arg(long, value_name = "NAME,...", value_delimiter = ',')]
    pub check: Vec<Check>,

    /// fast or reference; both give the same result [default: fast]
    #[arg(long, value_name = "NAME", value_parser = values::engine)]
    pub engine: Option<Engine>,

    /// Threads for the fast engine [default: all cores, or fewer for a small network]
    #[arg(long, value_name = "N")]
    pub threads: Option<NonZeroUsize>,

    #[command(flatten)]
    pub topology: TopologyOptions,
}

impl NetworkOptions {
    /// Those that the options name.
    pub fn files_mut(&mut self) -> impl Iterator<Item = &mut PathBuf> {
        let recordings = self.sensor_file.iter_mut().map(|file| &mut file.value);
        self.topology.files_mut().chain(&mut self.currents).chain(recordings)
    }

    /// Refuses, before any of it is made, what would be too much for so many motes.
    pub fn check_size(&self, motes: usize) -> Result<(), Failure> {
        fn reach<T, V>(list: &[Assignment<T, V>], motes: usize, weight: impl Fn(&V) -> usize) -> usize {
            list.iter().map(|item| weight(&item.value) * item.mote.map_or(motes, |_| 1)).sum()
        }
        let conditions = self.expect.iter().chain(&self.invariant).chain(&self.until);
        let settings = reach(&self.set, motes, |_| 1)
            + reach(&self.write, motes, |_| 1)
            + reach(&self.sensor, motes, |_| 1)
            + conditions.map(|condition| condition.reach(motes)).sum::<usize>()
            + self.metric.len() * motes;
        let bytes: usize = [&self.uart, &self.inject]
            .map(|list| reach(list, motes, |bytes| bytes.len().max(1)))
            .iter()
            .sum();
        if settings > MAX_SETTINGS {
            Err(Failure::new(format_args!(
                "there are {settings} settings and conditions over all motes; the limit is {MAX_SETTINGS}"
            )))
        } else if bytes > MAX_INPUT_BYTES {
            Err(Failure::at(
                "--uart and --inject",
                format_args!("over all motes, the limit is {} MB", MAX_INPUT_BYTES >> 20),
            ))
        } else {
            Ok(())
        }
    }

    /// These options, with `base` where they are silent. Lists of settings add up.
    pub fn over(self, mut base: Self) -> Self {
        // One mote's value wins over a value for all, so an overridden one must go.
        base.set.retain(|old| !self.set.iter().any(|new| new.mote.is_none() && new.target == old.target));
        base.battery.retain(|_| self.battery.iter().all(|(mote, _)| mote.is_some()));
        fn either<T>(own: Vec<T>, base: Vec<T>) -> Vec<T> {
            if own.is_empty() { base } else { own }
        }
        Self {
            motes: either(self.motes, base.motes),
            board: either(self.board, base.board),
            duration: self.duration.or(base.duration),
            seed: self.seed.or(base.seed),
            boot_spread: self.boot_spread.or(base.boot_spread),
            boot: [base.boot, self.boot].concat(),
            topology: self.topology.over(base.topology),
            radio_delay: self.radio_delay.or(base.radio_delay),
            off: [base.off, self.off].concat(),
            drift: [base.drift, self.drift].concat(),
            power_off: [base.power_off, self.power_off].concat(),
            power_on: [base.power_on, self.power_on].concat(),
            battery: [base.battery, self.battery].concat(),
            currents: self.currents.or(base.currents),
            sensor_file: [base.sensor_file, self.sensor_file].concat(),
            sensor_formula: [base.sensor_formula, self.sensor_formula].concat(),
            sensor_step: self.sensor_step.or(base.sensor_step),
            inject: [base.inject, self.inject].concat(),
            until: [base.until, self.until].concat(),
            until_uart: [base.until_uart, self.until_uart].concat(),
            metric: [base.metric, self.metric].concat(),
            flip: [base.flip, self.flip].concat(),
            uart: [base.uart, self.uart].concat(),
            baud: self.baud.or(base.baud),
            invariant: [base.invariant, self.invariant].concat(),
            check: [base.check, self.check].concat(),
            sensor: [base.sensor, self.sensor].concat(),
            set: [base.set, self.set].concat(),
            write: [base.write, self.write].concat(),
            expect: [base.expect, self.expect].concat(),
            engine: self.engine.or(base.engine),
            threads: self.threads.or(base.threads),
        }
    }
}
