//! The command's exit statuses.

pub(crate) const DONE: u8 = 0;
pub(crate) const FIRMWARE_FAILED: u8 = 1;
pub(crate) const BAD_INPUT: u8 = 2;
/// Shells report this for a command that Ctrl-C has ended.
pub(crate) const CUT_SHORT: u8 = 130;
