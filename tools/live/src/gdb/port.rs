//! A TCP port on loopback that serves one connection at a time.

use std::io::Read;
use std::net::{TcpListener, TcpStream};
use std::time::Duration;

use crossbeam::channel::{SendError, Sender};

/// A client that reads nothing for this long is dropped, so that it cannot stall the run.
const WRITE_TIMEOUT: Duration = Duration::from_secs(5);

pub(super) enum Message {
    Connected(TcpStream),
    Bytes(Vec<u8>),
    Closed,
}

/// Sends on all that happens at the port, from a thread that lasts as long as the process.
pub(super) fn serve(listener: TcpListener, session: usize, messages: Sender<(usize, Message)>) {
    std::thread::spawn(move || -> Result<(), SendError<_>> {
        for mut stream in listener.incoming().flatten() {
            let prepared =
                stream.set_nodelay(true).and_then(|()| stream.set_write_timeout(Some(WRITE_TIMEOUT)));
            let Ok(writer) = prepared.and_then(|()| stream.try_clone()) else { continue };
            messages.send((session, Message::Connected(writer)))?;
            let mut buffer = [0; 4096];
            while let Ok(count @ 1..) = stream.read(&mut buffer) {
                messages.send((session, Message::Bytes(buffer[..count].to_vec())))?;
            }
            messages.send((session, Message::Closed))?;
        }
        Ok(())
    });
}
