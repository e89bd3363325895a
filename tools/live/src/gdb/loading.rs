//! Keeps a mote's node id through GDB's `load`, which sends bytes and no symbols.

use std::path::PathBuf;

use bitmote_emulator::{Image, MoteView};
use bitmote_formats::image::load_image;

/// The run's images as they are on the disk now, since `load` usually follows a rebuild.
pub(super) fn current_images(inputs: &[PathBuf]) -> Vec<Image> {
    inputs.iter().filter_map(|path| load_image(path).ok()).collect()
}

/// Puts the mote's id into bytes for its flash, if they are a part of a known image that has its id there.
pub(super) fn keep_id(mote: &MoteView, images: &[Image], address: u32, bytes: &mut [u8]) {
    let holds =
        |image: &Image| image.flash.get(address as usize..address as usize + bytes.len()) == Some(bytes);
    // The emulator itself keeps all of a mote's own values where its image does not change.
    let Some(image) =
        images.iter().find(|image| holds(image) && image.flash != mote.firmware().image().flash)
    else {
        return;
    };
    for (place, byte) in image.node_ids().iter().flat_map(|variable| variable.initial_bytes(mote.id())) {
        if let Some(cell) = place.checked_sub(address).and_then(|offset| bytes.get_mut(offset as usize)) {
            *cell = byte;
        }
    }
}
