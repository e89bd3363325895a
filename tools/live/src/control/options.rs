//! The options of a live run.

use std::io::Read;
use std::net::SocketAddr;
use std::path::PathBuf;

use super::Site;
use crate::serial::SerialOptions;

#[derive(Default)]
pub struct LiveOptions {
    /// How many times real time it runs at. `None` is as fast as the host can.
    pub pace: Option<f64>,
    /// Where it takes commands.
    pub control: Option<SocketAddr>,
    /// Whether it waits for a command to run, and at the end for one to quit.
    pub paused: bool,
    /// The run ends when this stream does.
    pub quit_with: Option<Box<dyn Read + Send>>,
    /// Where to write a scenario that replays the run.
    pub record: Option<PathBuf>,
    pub serial: SerialOptions,
    /// With a site, the control port serves a page too, and stays open after the run has ended.
    pub site: Option<Site>,
}
