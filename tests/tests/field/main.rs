//! Other people's firmware, run through the command as its authors describe.
//!
//! BITMOTE_FIELD names a folder of images, laid out as docs/compatibility.md says. `tests/run field` runs
//! these tests and shows the measured figures.

mod arduino;
mod collection;
mod deluge;
mod engines;
mod ieee802154;
mod iris;
mod macs;
mod mica2dot;
mod recording;
mod time_sync;
