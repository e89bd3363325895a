//! The chips around the microcontroller. Each is a plain value that knows nothing of its wiring.

mod ad5242;
mod at45db041;
mod at86rf230;
mod attached;
mod cc1000;
mod cc2420;
mod ds1804;
mod ds2401;
mod ieee802154;
mod mica_radio;
mod misuse;
mod no_radio;
mod sensors;
mod spi_port;
mod stimuli;
mod tr1000;
mod transceiver;
mod tuner;

pub(crate) use ad5242::Ad5242Pair;
pub(crate) use at45db041::At45db041;
pub(crate) use at86rf230::{At86rf230, At86rf230Pins};
pub(crate) use attached::Attached;
pub use attached::{Part, Pin, Pins};
pub(crate) use cc1000::{Cc1000, Cc1000Pins};
pub(crate) use cc2420::{Cc2420, Cc2420Pins};
pub(crate) use ds1804::{Ds1804, Ds1804Pins};
pub(crate) use ds2401::Ds2401;
pub(crate) use mica_radio::{MicaRadio, MicaRadioPins};
pub(crate) use misuse::{Misuse, Warnings};
pub(crate) use no_radio::NoRadio;
pub use sensors::Sensor;
pub(crate) use sensors::Sensors;
pub use stimuli::Stimulus;
pub(crate) use stimuli::{MAX_BAUD, Stimuli};
pub(crate) use transceiver::{Air, Transceiver};
