//! A UART on a pseudo-terminal, or on standard input and output.

use std::time::{Duration, Instant};

use bitmote_formats::Failure;

use super::Console;
use super::hub::Hub;

/// Piped input is waited for this long, so that a short run does not end before it has been read.
const FIRST_INPUT_WAIT: Duration = Duration::from_millis(200);

/// Relays the console's input. The caller writes its output.
pub(super) fn stdio(Console { input, is_typed, .. }: Console) -> Hub<Vec<u8>> {
    let (hub, deadline) = (Hub::new(), Instant::now() + FIRST_INPUT_WAIT);
    let inlet = hub.clone();
    let reader = std::thread::spawn(move || inlet.read_from(input));
    while !is_typed && !hub.has_input() && !reader.is_finished() && Instant::now() < deadline {
        std::thread::sleep(Duration::from_millis(1));
    }
    hub
}

/// Also returns the device's name.
#[cfg(unix)]
pub(super) fn pty() -> Result<(Hub<Vec<u8>>, String), Failure> {
    use rustix::fs::{Mode, OFlags};
    use rustix::pty::{self, OpenptFlags};
    use rustix::termios::{self, OptionalActions};

    let open = || -> std::io::Result<_> {
        let master = pty::openpt(OpenptFlags::RDWR | OpenptFlags::NOCTTY)?;
        pty::grantpt(&master).and_then(|()| pty::unlockpt(&master))?;
        let name = pty::ptsname(&master, Vec::new())?;
        let device = rustix::fs::open(&name, OFlags::RDWR | OFlags::NOCTTY, Mode::empty())?;
        let mut settings = termios::tcgetattr(&device)?;
        settings.make_raw();
        termios::tcsetattr(&device, OptionalActions::Now, &settings)?;
        let (hub, master) = (Hub::new(), std::fs::File::from(master));
        hub.add_listener(master.try_clone()?);
        let inlet = hub.clone();
        // While the device is held open, clients can come and go without ending the master's reads.
        std::thread::spawn(move || (inlet.read_from(master), device));
        Ok((hub, name.to_string_lossy().into_owned()))
    };
    open().map_err(|error| Failure::at("--serial", format_args!("cannot open a pseudo-terminal: {error}")))
}

#[cfg(not(unix))]
pub(super) fn pty() -> Result<(Hub<Vec<u8>>, String), Failure> {
    Err(Failure::at("--serial", "this system has no pseudo-terminals; use a TCP port"))
}
