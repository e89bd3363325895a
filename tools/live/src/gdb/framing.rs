//! The framing of GDB's remote protocol. gdbstub gives up a session at the first bad byte, so only
//! whole, checked packets are passed to it.

pub(super) const MAX_PACKET_BYTES: usize = 16 * 1024;
const INTERRUPT: u8 = 0x03;

#[derive(Debug, PartialEq, Eq)]
pub(super) enum Frame {
    Packet(Vec<u8>),
    Interrupt,
    Malformed(&'static str),
}

#[derive(Default)]
pub(super) struct Framer {
    /// The packet under way, and the digits of its checksum once its `#` has come.
    body: Option<Vec<u8>>,
    checksum: Option<Vec<u8>>,
}

impl Framer {
    /// Acknowledgements and noise between packets are passed over.
    pub fn push(&mut self, byte: u8) -> Option<Frame> {
        match (&mut self.body, &mut self.checksum, byte) {
            (unfinished, _, b'$') => {
                self.checksum = None;
                unfinished.replace(Vec::new()).map(|_| Frame::Malformed("it was cut short by another"))
            }
            (None, _, byte) => (byte == INTERRUPT).then_some(Frame::Interrupt),
            (Some(_), None, b'#') => {
                self.checksum = Some(Vec::new());
                None
            }
            (Some(body), None, byte) => {
                body.extend((body.len() <= MAX_PACKET_BYTES).then_some(byte));
                None
            }
            (Some(_), Some(digits), byte) => {
                digits.push(byte);
                let digits = self.checksum.take_if(|digits| digits.len() == 2)?;
                let body = self.body.take()?;
                Some(match u8::from_str_radix(&String::from_utf8_lossy(&digits), 16) {
                    _ if body.len() > MAX_PACKET_BYTES => Frame::Malformed("it is too long"),
                    Ok(stated) if stated == checksum(&body) => Frame::Packet(body),
                    _ => Frame::Malformed("its checksum is wrong"),
                })
            }
        }
    }
}

fn checksum(body: &[u8]) -> u8 {
    body.iter().fold(0, |sum, &byte| sum.wrapping_add(byte))
}

pub(super) fn frame(body: &[u8]) -> Vec<u8> {
    [b"$", body, format!("#{:02x}", checksum(body)).as_bytes()].concat()
}

/// gdbstub would write whatever data an `M` packet has, whatever length it states.
pub(super) fn check_write_length(body: &[u8]) -> Result<(), &'static str> {
    let Some(rest) = body.strip_prefix(b"M").map(String::from_utf8_lossy) else { return Ok(()) };
    let (length, data) = rest.split_once(',').and_then(|(_, rest)| rest.split_once(':')).unwrap_or_default();
    let is_right =
        u32::from_str_radix(length, 16).is_ok_and(|length| data.len() as u64 == 2 * u64::from(length));
    if is_right { Ok(()) } else { Err("its data is not of the length that it states") }
}
