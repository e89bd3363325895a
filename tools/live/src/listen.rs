//! Listening on a TCP port of this host.

use std::net::{Ipv4Addr, SocketAddr, TcpListener};

use bitmote_formats::Failure;

/// `option` is the flag to blame if the port cannot be had.
pub(crate) fn bind(option: &str, port: u16) -> Result<(TcpListener, SocketAddr), Failure> {
    let bound = TcpListener::bind((Ipv4Addr::LOCALHOST, port))
        .and_then(|listener| listener.local_addr().map(|address| (listener, address)));
    bound.map_err(|error| Failure::at(option, format_args!("cannot listen on 127.0.0.1:{port}: {error}")))
}
