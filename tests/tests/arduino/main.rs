//! Debian's Arduino core, which was not written here, keeps its times and values on `uno`. What is expected is
//! worked out from the datasheet's formulas and the settings that the core documents.

mod analog;
mod bench;
mod boot_loader;
mod buses;
mod names;
mod time;
