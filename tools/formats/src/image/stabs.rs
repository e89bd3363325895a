//! The entries of a STABS table.

use std::borrow::Cow;

const STAB_BYTES: usize = 12;
const N_UNIT: u8 = 0x00;
pub const N_GSYM: u8 = 0x20;
pub const N_FUN: u8 = 0x24;
pub const N_STSYM: u8 = 0x26;
pub const N_LCSYM: u8 = 0x28;
pub const N_ROSYM: u8 = 0x2C;
pub const N_RSYM: u8 = 0x40;
pub const N_SLINE: u8 = 0x44;
pub const N_SO: u8 = 0x64;
pub const N_LSYM: u8 = 0x80;
pub const N_BINCL: u8 = 0x82;
pub const N_SOL: u8 = 0x84;
pub const N_PSYM: u8 = 0xA0;
pub const N_LBRAC: u8 = 0xC0;
pub const N_EXCL: u8 = 0xC2;
pub const N_RBRAC: u8 = 0xE0;

pub struct Stab<'a> {
    pub kind: u8,
    pub description: u16,
    pub value: u32,
    /// The table of strings, from this entry's on.
    strings: &'a [u8],
}

impl<'a> Stab<'a> {
    /// Its string, cut to a length.
    pub fn text(&self, most_bytes: usize) -> Cow<'a, str> {
        let start = &self.strings[..self.strings.len().min(most_bytes)];
        String::from_utf8_lossy(start.split(|&byte| byte == 0).next().unwrap_or_default())
    }
}

/// Each unit's strings follow those of the unit before.
pub fn entries<'a>(table: &'a [u8], strings: &'a [u8]) -> impl Iterator<Item = Stab<'a>> {
    let (mut unit_strings, mut next_unit_strings) = (0usize, 0usize);
    table.as_chunks::<STAB_BYTES>().0.iter().filter_map(
        move |&[n0, n1, n2, n3, kind, _, d0, d1, v0, v1, v2, v3]| {
            let (offset, value) =
                (u32::from_le_bytes([n0, n1, n2, n3]), u32::from_le_bytes([v0, v1, v2, v3]));
            if kind == N_UNIT {
                (unit_strings, next_unit_strings) =
                    (next_unit_strings, next_unit_strings.saturating_add(value as usize));
                return None;
            }
            let strings = strings.get(unit_strings.saturating_add(offset as usize)..).unwrap_or_default();
            Some(Stab { kind, description: u16::from_le_bytes([d0, d1]), value, strings })
        },
    )
}
