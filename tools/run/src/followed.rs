//! A variable whose value is followed from a probe's writes, without a look at its mote.

use std::cell::RefCell;
use std::ops::Range;
use std::sync::Arc;

use bitmote_emulator::{Memory, MoteView};
use bitmote_formats::typed::{Place, Scalar};

/// The bits from here up stand for the bytes of pointers, in what [`Followed::bit_of`] returns.
const FIRST_POINTER_BIT: usize = 8;

#[derive(Clone)]
pub(crate) struct Followed {
    pub place: Arc<Place>,
    pub scalar: Scalar,
    /// The addresses whose writes must be seen. A pointer may come to lead anywhere, so behind one that is all of SRAM.
    pub addresses: Range<u16>,
    bytes: Vec<u8>,
}

impl Followed {
    pub fn new(place: &Arc<Place>, mote: &MoteView) -> Result<Self, String> {
        let (scalar, sram) = (place.scalar()?, mote.firmware().design().chip().ram());
        let addresses = match place.start() {
            (Memory::Ram, _) if place.is_behind_pointer() => *sram.start()..*sram.end() + 1,
            (Memory::Ram, start) => start as u16..(start as u16).saturating_add(scalar.size as u16),
            _ => return Err(format!("`{}` is not in RAM", place.path())),
        };
        let bytes =
            addresses.clone().map(|address| mote.peek(Memory::Ram, address.into()).unwrap_or(0)).collect();
        Ok(Self { place: place.clone(), scalar, addresses, bytes })
    }

    fn byte(&self, address: u32) -> Option<u8> {
        self.bytes.get(address.checked_sub(self.addresses.start.into())? as usize).copied()
    }

    /// It has none behind a null or wild pointer.
    pub fn raw(&self) -> Option<u64> {
        self.place.raw_from(|_, address| self.byte(address)).ok()
    }

    /// The bit that stands for a byte of the variable, or of a pointer on the way to it.
    pub fn bit_of(&self, address: u16) -> Option<u32> {
        let (address, pointers) = (u32::from(address), RefCell::new(Vec::new()));
        let extent = self.place.extent(|_, at| {
            pointers.borrow_mut().push(at);
            self.byte(at)
        });
        let own = extent
            .ok()
            .filter(|(_, extent)| extent.contains(&address))
            .map(|(_, extent)| (address - extent.start) as usize);
        let of_pointer =
            pointers.take().iter().position(|&at| at == address).map(|index| FIRST_POINTER_BIT + index);
        own.or(of_pointer).map(|index| 1 << index.min(31))
    }

    /// The bits of all its own bytes.
    pub fn all_bits(&self) -> u32 {
        (1 << self.scalar.size) - 1
    }

    pub fn write(&mut self, address: u16, value: u8) {
        self.bytes
            .get_mut(usize::from(address.wrapping_sub(self.addresses.start)))
            .into_iter()
            .for_each(|byte| *byte = value);
    }
}
