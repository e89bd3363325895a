//! A scenario with its files loaded and its values checked. Networks of any timing can be built from it.

mod board;
mod equipment;
mod firmware;
mod input;
mod limits;
mod memories;
mod numbering;
mod sensing;
mod spelling;
mod timing;

use std::path::{Path, PathBuf};

use bitmote_emulator::{Error, Firmware, MoteConfig, MoteId, Network, Settings};
use bitmote_formats::{Failure, Supervisor, currents};
use equipment::equip;
pub use firmware::FirmwareCache;
pub use input::Input;
pub(crate) use numbering::number_motes;
pub use timing::{BIT, OFF, Timing};

use crate::topology::Topology;
use crate::{Options, PerMote};

pub struct ResolvedScenario {
    /// Each value that a group gave is here once for each of the group's motes.
    pub options: Options,
    pub topology: Topology,
    pub settings: Settings,
    /// The timing that the options describe.
    pub timing: Timing,
    /// Each image's name and its number of motes, in the motes' order.
    pub groups: Vec<(String, usize)>,
    /// The files that it was read from.
    pub inputs: Vec<PathBuf>,
    /// The motes, without their timing.
    motes: PerMote<MoteConfig>,
    supervisor: Supervisor,
}

impl ResolvedScenario {
    pub fn new(
        mut options: Options,
        cache: &FirmwareCache,
        supervisor: &Supervisor,
    ) -> Result<Self, Failure> {
        let (topology, counts) = number_motes(&mut options, supervisor)?;
        limits::check(&options, topology.ids.len())?;
        let firmware = firmware::load(&options, cache, supervisor)?;
        firmware::check_radio_keys(&options, &firmware)?;
        memories::warn_of_shared_ids(&options, &firmware, &counts, supervisor);
        spelling::warn_of_paths(&options, &firmware, supervisor);
        let mut settings = Settings::default();
        settings.seed = topology.seed();
        topology.connect(&options, &mut settings)?;
        settings.currents = options
            .currents
            .as_ref()
            .map(|path| currents::load(path, supervisor))
            .transpose()?
            .unwrap_or_default();
        settings.boot_spread = options.boot_spread.as_deref().copied().unwrap_or(settings.boot_spread);
        settings.engine = options.engine.as_deref().copied().unwrap_or_default();
        settings.threads = options.threads.as_deref().copied();

        limits::check_memory(&options, topology.ids.len())?;
        let mut each =
            firmware.iter().zip(&counts).flat_map(|(firmware, &count)| std::iter::repeat_n(firmware, count));
        let mut motes =
            PerMote::from_fn(&topology.ids, |id| config_of(id, each.next().expect("a count of all motes")));
        memories::fill(&mut motes, &options)?;
        equip(&mut motes, &options, &topology, supervisor)?;
        Ok(Self {
            timing: Timing::new(&options, &settings, &motes)?,
            groups: options.images.iter().map(|image| short_name(image)).zip(counts).collect(),
            inputs: options.files(),
            options,
            topology,
            settings,
            motes,
            supervisor: supervisor.clone(),
        })
    }

    pub fn network(&self, timing: &Timing) -> Result<Network, Failure> {
        let (mut settings, mut motes) = (self.settings.clone(), self.motes.clone());
        let applied = timing.apply(&mut settings, &mut motes);
        applied.and_then(|()| Network::new(settings, motes.into_values())).map_err(|error| {
            match (&error, &self.options.radio_delay) {
                (Error::BadRadioDelay { .. }, Some(delay)) if delay.value == timing.radio_delay => {
                    delay.fail(error)
                }
                _ => Failure::new(error),
            }
        })
    }

    /// The motes as other options would have them, with their inputs applied.
    pub fn motes_under(&self, options: &Options) -> Result<Vec<MoteConfig>, Failure> {
        let mut motes = PerMote::from_fn(self.motes.ids(), |id| config_of(id, self.firmware(id)));
        equip(&mut motes, options, &self.topology, &self.supervisor)?;
        let timing = Timing::new(options, &self.settings, &motes)?;
        timing.apply(&mut Settings::default(), &mut motes).map_err(Failure::new)?;
        Ok(motes.into_values())
    }

    pub fn firmware(&self, id: MoteId) -> &Firmware {
        self.motes[id].firmware()
    }
}

fn config_of(id: MoteId, firmware: &Firmware) -> MoteConfig {
    let mut config = MoteConfig::new(firmware);
    config.set_id(id);
    config
}

fn short_name(image: &Path) -> String {
    let name = image.file_name().unwrap_or(image.as_os_str()).to_string_lossy();
    name.strip_prefix("builtin:").unwrap_or(&name).into()
}
