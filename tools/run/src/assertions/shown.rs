//! What the options ask to be shown by its type: variables at the end, and the payloads of messages.

use std::collections::BTreeMap;
use std::sync::Arc;

use bitmote_emulator::{Firmware, MoteId, Network};
use bitmote_formats::Failure;
use bitmote_formats::messages::MessageDecoder;
use bitmote_formats::typed::{Datum, Layout, Place};
use bitmote_scenario::Located;
use bitmote_scenario::motes::find_variable;
use bitmote_scenario::value::{MessageLayout, MoteSymbol};

/// One `--print`.
pub struct Printed {
    pub path: String,
    places: Vec<(MoteId, Arc<Place>)>,
}

impl Printed {
    pub(super) fn resolve(print: &Located<MoteSymbol>, network: &Network) -> Result<Self, Failure> {
        let motes = |ids| Iterator::filter_map(ids, |id| Some((id, network.mote(id)?.firmware())));
        let places = print.motes.ids(network.ids()).and_then(|ids| find_variable(motes(ids), &print.symbol));
        Ok(Self { path: print.symbol.clone(), places: places.map_err(|cause| print.fail(cause))? })
    }

    pub fn values(&self, network: &Network) -> impl Iterator<Item = (MoteId, Datum)> {
        self.places.iter().filter_map(|(id, place)| Some((*id, place.read(&network.mote(*id)?))))
    }

    /// Whether some image has no type for it, though it is not just one byte of a variable.
    pub fn lacks_type(&self) -> bool {
        !self.path.ends_with(']') && self.places.iter().any(|(_, place)| place.type_name().is_none())
    }
}

/// The struct of each type of message that has one.
#[derive(Default)]
pub struct Decoders {
    /// With the image that defines it. A base station may know no struct of what it passes on.
    layouts: Vec<(Firmware, u8, Layout)>,
}

impl Decoders {
    pub(super) fn resolve(messages: &[Located<MessageLayout>], network: &Network) -> Result<Self, Failure> {
        let mut images =
            Vec::from_iter(network.motes().filter(|_| !messages.is_empty()).map(|mote| mote.firmware()));
        images.dedup_by(|a, b| a.is(b));
        let mut layouts = Vec::new();
        for message in messages {
            let found: Vec<_> =
                images.iter().map(|&firmware| (firmware, Layout::find(firmware, &message.name))).collect();
            if let Some((_, Err(cause))) = found.iter().min_by_key(|(_, layout)| layout.is_err()) {
                return Err(message.fail(cause));
            }
            layouts.extend(
                found
                    .into_iter()
                    .filter_map(|(firmware, layout)| Some((firmware.clone(), message.kind, layout.ok()?))),
            );
        }
        Ok(Self { layouts })
    }

    /// An image's own struct of a name wins over another's.
    pub fn of(&self, firmware: &Firmware) -> MessageDecoder {
        let (own, others): (Vec<_>, Vec<_>) = self.layouts.iter().partition(|(owner, ..)| owner.is(firmware));
        let layouts = others.into_iter().chain(own).map(|(_, kind, layout)| (*kind, layout.clone()));
        MessageDecoder::new(firmware, BTreeMap::from_iter(layouts))
    }
}
