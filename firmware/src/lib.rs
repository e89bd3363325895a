//! The firmware images built into bitmote.

macro_rules! images {
    ($($name:expr),*) => {
        &[$(($name, include_bytes!(concat!("../images/", $name, ".elf")))),*]
    };
}

/// Each image's name and its ELF file, built for the `mica` board.
pub const IMAGES: &[(&str, &[u8])] = images![
    "count-to-leds",
    "count-to-radio",
    "radio-to-leds",
    "sense-to-leds",
    "base-station",
    "flood",
    "spanning-tree",
    "surge",
    "dissemination",
    "ascent"
];

/// Every application for each of some boards, and then some more images.
macro_rules! ports {
    ($($board:literal),*; $($more:literal),*) => {
        images![
            $(
                concat!($board, "/count-to-leds"),
                concat!($board, "/count-to-radio"),
                concat!($board, "/radio-to-leds"),
                concat!($board, "/sense-to-leds"),
                concat!($board, "/base-station"),
                concat!($board, "/flood"),
                concat!($board, "/spanning-tree"),
                concat!($board, "/surge"),
                concat!($board, "/dissemination"),
                concat!($board, "/ascent"),
            )*
            $($more),*
        ]
    };
}

/// Images for the other boards, each named `BOARD/NAME`.
pub const PORTS: &[(&str, &[u8])] =
    ports!["mica2", "mica2dot", "micaz", "iris"; "uno/count-to-leds", "uno/sense-to-leds"];

macro_rules! twins {
    ($($name:literal),*) => {
        &[$(
            ($name, include_bytes!(concat!("../images/gallery/", $name, ".elf"))),
            (concat!($name, "-fixed"), include_bytes!(concat!("../images/gallery/", $name, "-fixed.elf"))),
        )*]
    };
}

/// Programs with one timing fault each, every one followed by its twin `NAME-fixed`. Each is for two
/// `mica` motes in one cell, and raises its variable `errors` when the fault has done harm.
pub const GALLERY: &[(&str, &[u8])] =
    twins!["shared-buffer", "torn-read", "lost-wake-up", "late-compare", "late-turn", "early-reuse"];

/// More such programs, each for one `mica2` mote that is sent bytes on its UART.
pub const SERIAL_GALLERY: &[(&str, &[u8])] = twins![
    "mica2/late-store",
    "mica2/null-write",
    "mica2/stuck",
    "mica2/time-goes-back",
    "mica2/two-outside"
];

/// The path and text of each source file of the library, and of its Makefile.
#[doc(hidden)]
pub const LIBRARY: &[(&str, &str)] = include!(concat!(env!("OUT_DIR"), "/library.rs"));

/// The same for the programs that the images are built from.
#[doc(hidden)]
pub const PROGRAMS: &[(&str, &str)] = include!(concat!(env!("OUT_DIR"), "/programs.rs"));
