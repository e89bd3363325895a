//! The subcommands. Each calls the libraries, prints what they return, and gives an exit status.

pub(crate) mod boards;
pub(crate) mod init;
pub(crate) mod inspect;
pub(crate) mod links;
pub(crate) mod project;
pub(crate) mod run;
pub(crate) mod search;
pub(crate) mod wireshark;
