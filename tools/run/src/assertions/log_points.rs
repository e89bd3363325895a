//! `--log`: texts to print where motes pass, filled in from what a probe samples there.

use std::collections::BTreeMap;

use bitmote_emulator::tooling::Probe;
use bitmote_emulator::{Firmware, Memory, MoteId, Network};
use bitmote_formats::text::excerpt;
use bitmote_formats::typed::{Datum, Place, PlaceError, entries_of_line};
use bitmote_formats::{Failure, sources};
use bitmote_scenario::value::LogPoint;
use bitmote_scenario::{Located, Motes};

/// A line without code, such as a call of `dbg`, stands for the next that has some within so many.
const LINES_AHEAD: u32 = 10;
/// So much is shown of what a `char *` points to.
const STRING_BYTES: u32 = 64;

enum Piece {
    Text(String),
    Value(Place),
    Hex(Place),
    String(Place),
}

/// A log point, as it is at one address of one image.
pub struct PlacedLog {
    motes: Motes,
    pieces: Vec<Piece>,
}

#[derive(Default)]
pub struct LogPoints {
    images: Vec<(Firmware, BTreeMap<u32, Vec<PlacedLog>>)>,
}

impl LogPoints {
    pub(super) fn resolve(points: &[Located<LogPoint>], network: &Network) -> Result<Self, Failure> {
        let mut all = Self::default();
        points.iter().try_for_each(|point| all.add(point, network).map_err(|cause| point.fail(cause)))?;
        Ok(all)
    }

    /// At least one image must have the line.
    fn add(&mut self, point: &LogPoint, network: &Network) -> Result<(), String> {
        let motes = point.motes.ids(network.ids())?.filter_map(|id| network.mote(id));
        let mut images: Vec<&Firmware> = Vec::new();
        motes.for_each(|mote| {
            images.extend(Some(mote.firmware()).filter(|own| !images.iter().any(|known| known.is(own))))
        });
        let found: Vec<_> = images.iter().map(|firmware| addresses(firmware, point)).collect();
        found.iter().min_by_key(|addresses| addresses.is_err()).cloned().transpose()?;
        for (firmware, addresses) in images.into_iter().zip(found) {
            let index =
                self.images.iter().position(|(known, _)| known.is(firmware)).unwrap_or(self.images.len());
            self.images.resize_with(self.images.len().max(index + 1), || (firmware.clone(), BTreeMap::new()));
            for address in addresses.unwrap_or_default() {
                let placed =
                    PlacedLog { motes: point.motes, pieces: pieces(&point.text, firmware, address)? };
                self.images[index].1.entry(address).or_default().push(placed);
            }
        }
        Ok(())
    }

    pub fn is_empty(&self) -> bool {
        self.images.is_empty()
    }

    fn of(&self, firmware: &Firmware) -> Option<&BTreeMap<u32, Vec<PlacedLog>>> {
        self.images.iter().find(|(known, _)| known.is(firmware)).map(|(_, points)| points)
    }

    pub fn at(&self, id: MoteId, firmware: &Firmware, address: u32) -> impl Iterator<Item = &PlacedLog> {
        let points = self.of(firmware).and_then(|points| points.get(&address)).into_iter().flatten();
        points.filter(move |point| [Motes::All, Motes::One(id)].contains(&point.motes))
    }

    pub fn add_to_probe(&self, probe: &mut Probe, id: MoteId, firmware: &Firmware) {
        for &address in self.of(firmware).into_iter().flat_map(BTreeMap::keys) {
            for point in self.at(id, firmware, address) {
                probe.instructions.insert(address);
                probe.samples.entry(address).or_default().extend(point.pieces.iter().filter_map(|piece| {
                    match piece {
                        Piece::Text(_) => None,
                        Piece::Value(place) | Piece::Hex(place) | Piece::String(place) => place.sample(),
                    }
                }));
            }
        }
    }
}

fn addresses(firmware: &Firmware, LogPoint { file, line, .. }: &LogPoint) -> Result<Vec<u32>, String> {
    let files = sources::files_named(firmware.image(), file)?;
    let of_line = |line| Vec::from_iter(files.iter().flat_map(|&file| entries_of_line(firmware, file, line)));
    let found =
        (*line..=line.saturating_add(LINES_AHEAD)).map(of_line).find(|addresses| !addresses.is_empty());
    found.ok_or_else(|| {
        format!("the image has no code from {file}:{line}, nor from the {LINES_AHEAD} lines after it")
    })
}

/// `{PATH}` is a variable and `{PATH:x}` the same in hex. A doubled brace is a plain one.
fn pieces(mut rest: &str, firmware: &Firmware, address: u32) -> Result<Vec<Piece>, String> {
    let mut pieces = Vec::new();
    while let Some(at) = rest.find(['{', '}']) {
        let (text, brace, after) = (&rest[..at], &rest[at..=at], &rest[at + 1..]);
        if brace == "}" || after.starts_with(brace) {
            pieces.push(Piece::Text(format!("{text}{brace}")));
            rest = after.strip_prefix(brace).unwrap_or(after);
            continue;
        }
        let (inside, after) =
            after.split_once('}').ok_or_else(|| format!("{} has no `}}`", excerpt(&rest[at..])))?;
        let in_hex = inside.strip_suffix(":x");
        pieces.push(Piece::Text(text.into()));
        pieces.push(match Place::find_at(firmware, in_hex.unwrap_or(inside), address) {
            Ok(place) if place.start().0 == Memory::Eeprom => {
                return Err(format!("`{inside}` is in the EEPROM, which a log point cannot read"));
            }
            Ok(place) if in_hex.is_some() => Piece::Hex(place),
            Ok(place) => place.string(STRING_BYTES).map_or(Piece::Value(place), Piece::String),
            Err(error @ PlaceError::OptimisedOut) => Piece::Text(format!("<{error}>")),
            Err(error) => return Err(error.to_string()),
        });
        rest = after;
    }
    pieces.push(Piece::Text(rest.into()));
    Ok(pieces)
}

impl PlacedLog {
    /// `sampled` are the bytes of the data space that the probe has just reported.
    pub fn text(&self, firmware: &Firmware, sampled: &BTreeMap<u16, u8>) -> String {
        let byte_at = |memory, address: u32| match memory {
            Memory::Ram => sampled.get(&u16::try_from(address).ok()?).copied(),
            _ => firmware.image().flash.get(address as usize).copied(),
        };
        let up_to_zero = |bytes: &[u8]| {
            String::from_utf8_lossy(bytes.split(|&byte| byte == 0).next().unwrap_or_default()).into()
        };
        let show = |piece: &Piece| match piece {
            Piece::Text(text) => Ok(text.clone()),
            Piece::Value(place) => place.bytes_from(byte_at).map(|bytes| match place.decode(&bytes) {
                Datum::Text(text) => up_to_zero(&text),
                datum => datum.to_string(),
            }),
            Piece::Hex(place) => match place.scalar() {
                Ok(scalar)
                    if !matches!(
                        place.decode(&[0; 8]),
                        Datum::Array(_) | Datum::Struct(_) | Datum::Text(_)
                    ) =>
                {
                    place.raw_from(byte_at).map(|raw| format!("{:#x}", scalar.unsigned(raw)))
                }
                _ => place.bytes_from(byte_at).map(|bytes| Datum::Bytes(bytes).to_string()),
            },
            // A string may end before the memory does.
            Piece::String(place) => place.extent(byte_at).map(|(memory, extent)| {
                up_to_zero(&Vec::from_iter(extent.map_while(|at| byte_at(memory, at))))
            }),
        };
        self.pieces.iter().map(|piece| show(piece).unwrap_or_else(|cause| format!("<{cause}>"))).collect()
    }
}
