//! What the RFM69's packet handler does to a payload's bytes: AES, the CRC, whitening and Manchester coding
//! (pages 55 to 60).

use aes::Aes128;
use aes::cipher::{BlockCipherDecrypt, BlockCipherEncrypt, KeyInit};
use bitmote_snapshot::{rfm69 as stored, store_struct};

use super::registers::*;

pub(super) const BLOCK_BYTES: usize = 16;
const MANCHESTER: u8 = 1;
const WHITENING: u8 = 2;
/// Page 58 gives only the polynomial. The first value and the inversion are those of JeeLabs' driver, which makes an
/// RFM12B talk to this handler.
static CRC: crc::Crc<u16> = crc::Crc::<u16>::new(&crc::CRC_16_SPI_FUJITSU);

/// Follows the payload and the CRC of one packet, as they are on the air.
#[derive(Clone, Copy)]
pub(super) struct Coder {
    crc: u16,
    whitening: u16,
}

impl Coder {
    pub const NEW: Self = Self { crc: CRC.algorithm.init, whitening: 0x1FF };

    pub fn bits_per_byte(registers: &Registers) -> u8 {
        if registers.get(DC_FREE) == MANCHESTER { 16 } else { 8 }
    }

    pub fn add_to_crc(&mut self, byte: u8) {
        let mut digest = CRC.digest_with_initial(self.crc);
        digest.update(&[byte]);
        self.crc = digest.finalize();
    }

    pub fn crc(&self) -> u16 {
        !self.crc
    }

    /// The next eight bits of the polynomial x^9 + x^5 + 1.
    fn next_mask(&mut self) -> u8 {
        (0..8).fold(0, |mask, _| {
            let bits = self.whitening;
            self.whitening = bits >> 1 | ((bits ^ bits >> 5) & 1) << 8;
            mask << 1 | (bits & 1) as u8
        })
    }

    pub fn encode(&mut self, byte: u8, registers: &Registers) -> u64 {
        match registers.get(DC_FREE) {
            MANCHESTER => (0..8).map(|bit| (1 + u64::from(byte >> bit & 1)) << (2 * bit)).sum(),
            WHITENING => (byte ^ self.next_mask()).into(),
            _ => byte.into(),
        }
    }

    pub fn decode(&mut self, bits: u64, registers: &Registers) -> u8 {
        match registers.get(DC_FREE) {
            MANCHESTER => (0..8).map(|bit| ((bits >> (2 * bit + 1) & 1) as u8) << bit).sum(),
            _ => self.encode(bits as u8, registers) as u8,
        }
    }
}

pub(super) fn encrypt(registers: &Registers, block: [u8; BLOCK_BYTES]) -> [u8; BLOCK_BYTES] {
    let mut block = block.into();
    Aes128::new(&registers.key().into()).encrypt_block(&mut block);
    block.into()
}

pub(super) fn decrypt(registers: &Registers, block: [u8; BLOCK_BYTES]) -> [u8; BLOCK_BYTES] {
    let mut block = block.into();
    Aes128::new(&registers.key().into()).decrypt_block(&mut block);
    block.into()
}

store_struct!(Coder as stored::Coder { crc, whitening });
