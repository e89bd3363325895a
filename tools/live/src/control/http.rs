//! The little HTTP that the port speaks: fixed assets and the step up to WebSocket, behind the token.

use std::borrow::Cow;
use std::collections::BTreeMap;

use tokio_tungstenite::tungstenite::handshake::derive_accept_key;

use super::guard::Guard;

pub(super) const MAX_HEAD_BYTES: u64 = 16 << 10;
const MAX_HEADERS: usize = 100;
const SAFEGUARDS: &str = "Content-Security-Policy: default-src 'self'; img-src 'self' data:; base-uri 'none'; \
    form-action 'none'; frame-ancestors 'none'\r\nX-Content-Type-Options: nosniff\r\n\
    Referrer-Policy: no-referrer\r\nCache-Control: no-store\r\nConnection: close\r\n";

pub struct Asset {
    pub media_type: &'static str,
    pub bytes: Cow<'static, [u8]>,
}

/// The assets, by their paths after the token.
pub type Site = BTreeMap<String, Asset>;

pub(super) struct Response {
    pub bytes: Vec<u8>,
    pub opens_socket: bool,
}

fn respond(status: &str, media_type: &str, body: &[u8]) -> Response {
    let length = body.len();
    let head = format!(
        "HTTP/1.1 {status}\r\nContent-Type: {media_type}; charset=utf-8\r\nContent-Length: {length}\r\n{SAFEGUARDS}\r\n"
    );
    Response { bytes: [head.as_bytes(), body].concat(), opens_socket: false }
}

fn refuse(status: &str, reason: &str) -> Response {
    respond(status, "text/plain", format!("{reason}\n").as_bytes())
}

pub(super) fn answer(head: &[u8], guard: &Guard, site: &Site) -> Response {
    let mut headers = [httparse::EMPTY_HEADER; MAX_HEADERS];
    let mut request = httparse::Request::new(&mut headers);
    if !request.parse(head).is_ok_and(|status| status.is_complete()) {
        return refuse("400 Bad Request", "This port speaks HTTP, and JSON objects one a line.");
    }
    let all = |name: &'static str| {
        let named = request.headers.iter().filter(move |header| header.name.eq_ignore_ascii_case(name));
        named.map(|header| std::str::from_utf8(header.value).unwrap_or_default())
    };
    let host = Some(all("Host").collect::<Vec<_>>().join(",")).filter(|host| guard.is_own_host(host));
    let Some(host) = host else { return refuse("403 Forbidden", "That Host is not this one.") };
    if !all("Origin").all(|origin| origin.strip_prefix("http://") == Some(&host)) {
        return refuse("403 Forbidden", "That Origin is not this one.");
    }
    let path = request.path.unwrap_or_default().split('?').next().unwrap_or_default();
    let parts = path.strip_prefix('/').and_then(|path| path.split_once('/'));
    let Some((_, name)) = parts.filter(|(token, _)| guard.is_token(token)) else {
        return refuse(
            "403 Forbidden",
            "Use the whole address that bitmote printed; it has this run's token.",
        );
    };
    match (request.method, name, all("Sec-WebSocket-Key").next(), site.get(name)) {
        (Some("GET"), "control", Some(key), _) => {
            let key = derive_accept_key(key.as_bytes());
            let head = format!(
                "HTTP/1.1 101 Switching Protocols\r\nConnection: Upgrade\r\nUpgrade: websocket\r\n\
                 Sec-WebSocket-Accept: {key}\r\n\r\n"
            );
            Response { bytes: head.into_bytes(), opens_socket: true }
        }
        (Some("GET"), _, _, Some(asset)) => respond("200 OK", asset.media_type, &asset.bytes),
        (Some("GET"), ..) => refuse("404 Not Found", "There is no such page."),
        _ => refuse("405 Method Not Allowed", "Only GET is served."),
    }
}
