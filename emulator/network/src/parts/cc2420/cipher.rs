//! What the CC2420's security modes compute, pages 45 to 48. Blocks have their most significant byte first.

use aes::Aes128;
use aes::cipher::{BlockCipherEncrypt, KeyInit};
use bitmote_snapshot::{cc2420 as stored, store_enum, store_struct};

pub(super) const BLOCK_BYTES: usize = 16;
pub(super) type Block = [u8; BLOCK_BYTES];

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Mode {
    CbcMac { starts_with_length: bool },
    Ctr,
    Ccm,
}

/// All that an in-line operation depends on, other than the frame.
#[derive(Clone, Copy, Debug)]
pub(super) struct Suite {
    pub mode: Mode,
    pub key: Block,
    pub nonce: Block,
    /// SEC_TXL or SEC_RXL: the bytes that are not encrypted, or in CBC-MAC not authenticated.
    pub clear: u8,
    /// SEC_M.
    pub mic_code: u8,
}

pub(super) fn encrypt(key: &Block, block: Block) -> Block {
    let mut block = block.into();
    Aes128::new(key.into()).encrypt_block(&mut block);
    block.into()
}

impl Suite {
    pub fn mic_bytes(&self) -> usize {
        if self.mode == Mode::Ctr { 0 } else { 2 * usize::from(self.mic_code) + 2 }
    }

    /// The nonce with another flag byte, and with `tail` in place of its block counter.
    fn nonce_with(&self, flags: u8, tail: u16) -> Block {
        let mut block = self.nonce;
        block[0] = flags;
        block[BLOCK_BYTES - 2..].copy_from_slice(&tail.to_be_bytes());
        block
    }

    /// Figure 26: the nonce's flag byte gives the top two bits and L.
    fn key_stream(&self, counter: u16) -> Block {
        encrypt(&self.key, self.nonce_with(self.nonce[0] >> 5 << 6 | self.nonce[0] & 7, counter))
    }

    /// Encrypts or decrypts the bytes of `body` from `start` on, as far as the mode covers them.
    pub fn apply_key_stream(&self, body: &mut [u8], start: usize) {
        if matches!(self.mode, Mode::CbcMac { .. }) {
            return;
        }
        let first = u16::from_be_bytes([self.nonce[BLOCK_BYTES - 2], self.nonce[BLOCK_BYTES - 1]]);
        let clear = usize::from(self.clear).min(body.len());
        for (index, chunk) in body[clear..].chunks_mut(BLOCK_BYTES).enumerate() {
            let done = start.saturating_sub(clear + index * BLOCK_BYTES);
            if done < chunk.len() {
                let stream = self.key_stream(first.wrapping_add(index as u16));
                chunk.iter_mut().zip(stream).skip(done).for_each(|(byte, key)| *byte ^= key);
            }
        }
    }

    /// The blocks that are authenticated. `plain` is the frame up to its MIC.
    fn authenticated(&self, plain: &[u8]) -> Vec<u8> {
        let (clear, rest) = plain.split_at(usize::from(self.clear).min(plain.len()));
        let mut bytes = Vec::new();
        let mut add = |parts: &[&[u8]]| {
            bytes.extend(parts.concat());
            bytes.resize(bytes.len().next_multiple_of(BLOCK_BYTES), 0);
        };
        match self.mode {
            Mode::Ctr => {}
            // Page 70: this length includes the MIC.
            Mode::CbcMac { starts_with_length: true } => {
                add(&[&[(rest.len() + self.mic_bytes()) as u8], rest])
            }
            Mode::CbcMac { starts_with_length: false } => add(&[rest]),
            Mode::Ccm => {
                let flags = self.nonce[0] >> 3 << 6 | self.mic_code << 3 | self.nonce[0] & 7;
                add(&[&self.nonce_with(flags, rest.len() as u16)]);
                if !clear.is_empty() {
                    add(&[&(clear.len() as u16).to_be_bytes(), clear]);
                }
                add(&[rest]);
            }
        }
        bytes
    }

    /// The MIC of a frame's plain bytes, as it is sent.
    pub fn mic(&self, plain: &[u8]) -> Vec<u8> {
        let xor = |a: Block, b: &[u8]| -> Block { std::array::from_fn(|index| a[index] ^ b[index]) };
        let chain = |state, block| encrypt(&self.key, xor(state, block));
        let tag = self.authenticated(plain).chunks(BLOCK_BYTES).fold([0; BLOCK_BYTES], chain);
        let tag = if self.mode == Mode::Ccm { xor(tag, &self.key_stream(0)) } else { tag };
        tag[..self.mic_bytes()].to_vec()
    }

    /// The blocks that the cipher works through for so many bytes before the MIC.
    pub fn blocks(&self, bytes: usize) -> usize {
        let encrypted = bytes.saturating_sub(self.clear.into()).div_ceil(BLOCK_BYTES);
        let authenticated = self.authenticated(&vec![0; bytes]).len() / BLOCK_BYTES;
        match self.mode {
            Mode::CbcMac { .. } => authenticated,
            Mode::Ctr => encrypted,
            Mode::Ccm => authenticated + encrypted + 1,
        }
    }
}

store_enum!(Mode as stored::Mode { CbcMac { starts_with_length }, Ctr, Ccm });

store_struct!(Suite as stored::Suite { mode, key, nonce, clear, mic_code } check |suite| suite.mic_code < 8);
