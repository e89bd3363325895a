//! Support for the end-to-end tests and the benchmark.

pub mod arduino;
pub mod gdb;
pub mod live;
pub mod networks;
pub mod test_dir;
pub mod toolchain;
