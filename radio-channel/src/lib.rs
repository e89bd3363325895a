//! A radio channel that carries level changes, not packets.
//!
//! A sender's output is a [`Waveform`] cut into bit cells. Each directed [`Link`] of a [`Graph`]
//! flips each cell with its own probability, and a receiver hears the OR of its links, unless a
//! [`Reception`] says otherwise. A [`RadioModel`] makes links from where motes stand.
//!
//! Items hidden from these pages serve bitmote's engines and are not a stable interface.

mod band;
mod bitmap;
mod changes;
mod channel;
mod graph;
mod heard;
mod ids;
mod levels;
mod model;
mod neighbours;
mod noise;
mod random;
mod reception;
mod time;
mod waveform;

#[doc(hidden)]
pub use band::{BitTime, Family, Modulation, Passband};
pub use changes::LinkChange;
pub use channel::BitFlip;
#[doc(hidden)]
pub use channel::{Arrivals, Channel, Path, PreparedSignal, Receiver};
pub use graph::{Graph, GraphError, Link, MoteId};
#[doc(hidden)]
pub use heard::{Heard, Source};
#[doc(hidden)]
pub use ids::MoteIds;
#[doc(hidden)]
pub use levels::{LevelReader, Levels};
#[doc(hidden)]
pub use model::{LinkTracker, follow};
pub use model::{Pair, Point, RadioModel};
#[doc(hidden)]
pub use noise::Noise;
#[doc(hidden)]
pub use random::Key;
pub use reception::{Reception, ReceptionRule};
pub use time::{TICKS_PER_SECOND, Tick, Ticks};
#[doc(hidden)]
pub use waveform::{Carrier, Cells, Waveform};
