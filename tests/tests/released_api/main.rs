//! The public API of release 0.1.0, which every later release must keep.
//!
//! Most of these tests do their work when they are compiled. Each names every item of a crate that is not
//! hidden, with its exact type, so a change that would break a user's program breaks this one first. Add to
//! the lists when an item is released, and never change or remove a line.

/// Each function must have exactly this signature.
macro_rules! signatures {
    ($($function:expr => $signature:ty;)*) => { $(let _: $signature = $function;)* };
}

/// Each type must implement all of these traits.
macro_rules! implements {
    ($($type:ty),+ => $($bounds:tt)+) => {{
        fn check<T: $($bounds)+>() {}
        $(check::<$type>();)+
    }};
}

/// Each field must be public, and of this type.
macro_rules! fields {
    ($type:ty { $($field:tt: $field_type:ty),* $(,)? }) => {
        $(let _: fn($type) -> $field_type = |value| value.$field;)*
    };
}

mod channel;
mod emulator;
mod json;

use std::ffi::{OsStr, OsString};
use std::fmt::{Debug, Display};
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::path::PathBuf;

use bitmote::Failure;
use bitmote_emulator::Image;
use serde::Serialize;
use serde::de::DeserializeOwned;

/// The traits that the compiler gives to plain data. A private field can take them away.
trait Plain: Send + Sync + Unpin + UnwindSafe + RefUnwindSafe {}
impl<T: Send + Sync + Unpin + UnwindSafe + RefUnwindSafe> Plain for T {}

trait Serde: Serialize + DeserializeOwned {}
impl<T: Serialize + DeserializeOwned> Serde for T {}

#[test]
fn the_command_crate_keeps_its_items() {
    fn load_from_any(source: impl AsRef<OsStr>) -> Result<Image, Failure> {
        bitmote::load_image(source)
    }
    signatures! {
        load_from_any => fn(PathBuf) -> Result<Image, Failure>;
        bitmote::load_image => fn(OsString) -> Result<Image, Failure>;
        bitmote::parse_image => fn(&str, &[u8]) -> Result<Image, Failure>;
    }
    implements!(Failure => Clone + Debug + Display + Eq + std::error::Error + Plain);
    let image: bitmote::emulator::Image = load_from_any("builtin:count-to-leds").unwrap();
    assert!(!image.flash.is_empty());
}

#[test]
fn the_firmware_crate_keeps_its_images() {
    type Images = &'static [(&'static str, &'static [u8])];
    let gallery = "shared-buffer torn-read lost-wake-up late-compare late-turn early-reuse";
    let released: [(Images, String); 3] = [
        (
            bitmote_firmware::IMAGES,
            "count-to-leds count-to-radio radio-to-leds sense-to-leds base-station flood spanning-tree surge \
             dissemination ascent"
                .into(),
        ),
        (
            bitmote_firmware::PORTS,
            "mica2/count-to-radio mica2/radio-to-leds mica2/base-station \
             micaz/count-to-radio micaz/radio-to-leds micaz/base-station"
                .into(),
        ),
        (bitmote_firmware::GALLERY, format!("{gallery} {}-fixed", gallery.replace(' ', "-fixed "))),
    ];
    for (images, names) in released {
        for name in names.split(' ') {
            assert!(images.iter().any(|&(known, _)| known == name), "{name} is gone");
        }
    }
}
