//! All about a run that chance could have made otherwise. The race search varies it.

use bitmote_emulator::tooling::Stimulus;
use bitmote_emulator::{BitFlip, Error, Firmware, MoteConfig, MoteId, Network, Settings, Tick, Ticks};
use bitmote_formats::Failure;
use bitmote_formats::serial::Dialect;

use super::Input;
use crate::motes::index_of;
use crate::value::{Drift, Flip, MoteValue, PinName};
use crate::{Located, Motes, Options, Origin, PerMote};

/// The boot time of a mote that is switched off.
pub const OFF: Tick = Network::END_OF_TIME;
/// One bit of the MICA radio.
pub const BIT: Ticks = Ticks(102);

#[derive(Clone, Debug, PartialEq)]
pub struct Timing {
    pub boots: PerMote<Tick>,
    /// The drift of the CPU's crystal and of Timer 0's, in ppm.
    pub drifts: PerMote<[i32; 2]>,
    pub radio_delay: Ticks,
    pub inputs: Vec<Input>,
    pub flips: Vec<Flip>,
    pub end: Tick,
}

impl Timing {
    pub(super) fn new(
        options: &Options,
        settings: &Settings,
        motes: &PerMote<MoteConfig>,
    ) -> Result<Self, Failure> {
        let ids = motes.ids();
        let chosen = |motes: Motes, origin: &Origin| motes.ids(ids).map_err(|cause| origin.fail(cause));
        let mut boots = PerMote::from_fn(ids, |id| settings.random_boot(id));
        let mut drifts = PerMote::from_fn(ids, |_| [0; 2]);
        for boot in &options.boot {
            chosen(boot.motes, &boot.origin)?.for_each(|id| boots[id] = Tick(0) + boot.to);
        }
        for off in &options.off {
            chosen(Motes::One(off.value), &off.origin)?.for_each(|id| boots[id] = OFF);
        }
        for drift in &options.drift {
            for id in chosen(drift.motes, &drift.origin)? {
                let [cpu, watch] = drift.to.0;
                MoteConfig::new(motes[id].firmware())
                    .set_drift(cpu, watch)
                    .map_err(|error| drift.fail(error))?;
                drifts[id] = drift.to.0;
            }
        }
        for flip in &options.flip {
            index_of(ids, flip.from).and(index_of(ids, flip.to)).map_err(|cause| flip.fail(cause))?;
            for id in [flip.from, flip.to] {
                motes[id].firmware().design().needed_air_format().map_err(|error| flip.fail(error))?;
            }
        }
        Ok(Self {
            boots,
            drifts,
            radio_delay: options.radio_delay.as_deref().copied().unwrap_or(settings.radio_delay),
            inputs: inputs(options, motes)?,
            flips: options.flip.iter().map(|flip| flip.value).collect(),
            end: options.duration.as_deref().map_or(Network::END_OF_TIME, |&duration| Tick(0) + duration),
        })
    }

    pub(super) fn apply(
        &self,
        settings: &mut Settings,
        motes: &mut PerMote<MoteConfig>,
    ) -> Result<(), Error> {
        settings.radio_delay = self.radio_delay;
        let bit_flip = |&Flip { from, to, at }: &Flip| {
            let format = motes[from].firmware().design().needed_air_format()?;
            Ok(BitFlip::new(from, to, at..at + format.bit_time()))
        };
        settings.bit_flips = self.flips.iter().map(bit_flip).collect::<Result<_, Error>>()?;
        for (id, mote) in motes.iter_mut() {
            let [cpu, watch] = self.drifts[id];
            mote.boot_at(self.boots[id]);
            mote.set_drift(cpu, watch)?;
        }
        let mut inputs: Vec<_> = self.inputs.iter().collect();
        inputs.sort_by_key(|input| input.at);
        inputs.into_iter().try_for_each(|input| motes[input.mote].add_input(input.at, &input.stimulus))
    }

    /// The motes that are not switched off.
    pub fn motes_on(&self) -> Vec<MoteId> {
        self.boots.iter().filter(|&(_, &boot)| boot != OFF).map(|(id, _)| id).collect()
    }

    /// Runs with these two timings are alike before this tick.
    pub fn first_difference(&self, other: &Timing) -> Tick {
        let differs = |&id: &MoteId| (self.boots[id], self.drifts[id]) != (other.boots[id], other.drifts[id]);
        let boots = self.boots.ids().iter().filter(differs).map(|id| self.boots[id].min(other.boots[id]));
        let inputs =
            self.inputs.iter().zip(&other.inputs).filter(|(a, b)| a != b).map(|(a, b)| a.at.min(b.at));
        let flips =
            self.flips.iter().chain(&other.flips).filter(|_| self.flips != other.flips).map(|flip| flip.at);
        let delay = (self.radio_delay != other.radio_delay).then_some(Tick(0));
        boots.chain(inputs).chain(flips).chain(delay).min().unwrap_or(Tick::NEVER)
    }

    /// Writes this timing into `options`, in place of theirs.
    pub fn write_into(&self, options: &mut Options) {
        let (off, on): (Vec<_>, Vec<_>) = self.boots.iter().partition(|&(_, &boot)| boot == OFF);
        options.boot =
            on.iter().map(|&(id, &boot)| Located::call("boot", MoteValue::new(id, boot - Tick(0)))).collect();
        options.off = off.iter().map(|&(id, _)| Located::call("off", id)).collect();
        let drifts = self.drifts.iter().filter(|&(_, &drift)| drift != [0; 2]);
        options.drift =
            drifts.map(|(id, &drift)| Located::call("drift", MoteValue::new(id, Drift(drift)))).collect();
        options.radio_delay = Some(Located::call("radio_delay", self.radio_delay));
        options.duration = Some(Located::call("for", self.end - Tick(0)));
        options.flip = self.flips.iter().map(|&flip| Located::call("flip", flip)).collect();
        (options.uart, options.uart_text, options.uart_packet, options.inject, options.pin) =
            Default::default();
        options.sensor.retain(|sensor| sensor.to.at.is_none());
        self.inputs.iter().for_each(|input| input.add_to(options));
    }
}

fn inputs(options: &Options, motes: &PerMote<MoteConfig>) -> Result<Vec<Input>, Failure> {
    let mut inputs = Vec::new();
    let mut add = |chosen: Motes, at: Ticks, origin: &Origin, stimulus: &dyn Fn(&Firmware) -> Stimulus| {
        for mote in chosen.ids(motes.ids()).map_err(|cause| origin.fail(cause))? {
            let firmware = motes[mote].firmware();
            let input = Input { mote, at: Tick(0) + at, stimulus: stimulus(firmware) };
            input.check(firmware).map_err(|error| match (&error, &options.baud) {
                (Error::BadBaud(_), Some(baud)) => baud.fail(error),
                _ => origin.fail(error),
            })?;
            inputs.push(input);
        }
        Ok::<_, Failure>(())
    };
    for uart in &options.uart {
        add(uart.motes, uart.target, &uart.origin, &|firmware| {
            Input::uart(options, firmware, uart.to.clone())
        })?;
    }
    for text in &options.uart_text {
        add(text.motes, text.at, &text.origin, &|firmware| {
            Input::uart(options, firmware, text.bytes.clone())
        })?;
    }
    for (packet, token) in options.uart_packet.iter().zip((0..=u8::MAX).cycle()) {
        add(packet.motes, packet.target, &packet.origin, &|firmware| {
            let dialect = Dialect::of_image(firmware.image()).unwrap_or(Dialect::of_packet(&packet.to));
            Input::uart(options, firmware, dialect.packet(token, &packet.to))
        })?;
    }
    for pin in &options.pin {
        let PinName(port, bit) = pin.target;
        add(pin.motes, pin.to.at, &pin.origin, &|_| Stimulus::Pin(port, bit, pin.to.level))?;
    }
    for packet in &options.inject {
        add(packet.motes, packet.target, &packet.origin, &|_| Stimulus::Packet(packet.to.clone()))?;
    }
    for (sensor, at) in options.sensor.iter().filter_map(|sensor| Some((sensor, sensor.to.at?))) {
        add(sensor.motes, at, &sensor.origin, &|_| Stimulus::Sensor(sensor.target.0, sensor.to.sensor))?;
    }
    Ok(inputs)
}
