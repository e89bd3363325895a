//! Who may use the port. Any web page can make a browser call a port on loopback, by any name.

use std::net::{IpAddr, SocketAddr};

use bitmote_formats::Failure;
use bitmote_formats::text::hex;

pub(super) struct Guard {
    pub token: String,
    pub is_loopback: bool,
}

impl Guard {
    pub fn new(address: SocketAddr) -> Result<Self, Failure> {
        let mut random = [0; 16];
        getrandom::fill(&mut random).map_err(|error| Failure::at("cannot make a token", error))?;
        Ok(Self { token: hex(&random, ""), is_loopback: address.ip().is_loopback() })
    }

    /// It takes as long wherever they differ.
    pub fn is_token(&self, given: &str) -> bool {
        let differences = given.bytes().zip(self.token.bytes()).fold(0, |all, (a, b)| all | (a ^ b));
        given.len() == self.token.len() && differences == 0
    }

    /// Only a name can be made to point here by someone else, so only addresses and `localhost` pass.
    /// The port is free, since a tunnel may change it.
    pub fn is_own_host(&self, host: &str) -> bool {
        let with_port = host.rsplit_once(':').filter(|(_, port)| port.parse::<u16>().is_ok());
        let name = with_port.map_or(host, |(name, _)| name);
        let address = name.strip_prefix('[').and_then(|rest| rest.strip_suffix(']')).unwrap_or(name).parse();
        name.eq_ignore_ascii_case("localhost")
            || address.is_ok_and(|address: IpAddr| address.is_loopback() || !self.is_loopback)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_addresses_and_localhost_are_our_own() {
        let [local, open] = ["127.0.0.1:1", "0.0.0.0:1"].map(|at| Guard::new(at.parse().unwrap()).unwrap());
        for host in ["127.0.0.1:80", "LOCALHOST:9", "[::1]:7000", "localhost"] {
            assert!(local.is_own_host(host) && open.is_own_host(host), "{host}");
        }
        for host in ["", "example.test", "localhost.example.test:80", "127.0.0.1.example.test", "127.0.0.1:x"]
        {
            assert!(!local.is_own_host(host) && !open.is_own_host(host), "{host}");
        }
        assert!(!local.is_own_host("192.0.2.1:80") && open.is_own_host("192.0.2.1:80"));
        assert!(local.is_token(&local.token) && !local.is_token(&open.token) && !local.is_token(""));
    }
}
