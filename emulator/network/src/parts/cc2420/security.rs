//! "MAC Security Operations": when the cipher runs, and on which bytes of RAM.

use bitmote_snapshot::{cc2420 as stored, store_enum, store_struct};
use radio_channel::{Tick, Ticks};

use super::Cc2420;
use super::cipher::{BLOCK_BYTES, Block, Mode, Suite, encrypt};
use super::registers::{
    SEC_CBC_HEAD, SEC_M, SEC_MODE, SEC_RXKEYSEL, SEC_RXL, SEC_SAKEYSEL, SEC_TXKEYSEL, SEC_TXL,
};
use crate::packet::ieee802154::{FCS_BYTES, MAX_LENGTH};

/// Page 31.
const KEYS: [usize; 2] = [0x100, 0x130];
const RXNONCE: usize = 0x110;
const SABUF: usize = 0x120;
const TXNONCE: usize = 0x140;
const ONE_BLOCK: Ticks = Ticks::from_micros(14);

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Task {
    StandAlone,
    Transmit,
    Receive,
}

/// The work that keeps the encryption module busy.
#[derive(Clone, Copy, Debug)]
pub(super) struct Operation {
    pub task: Task,
    suite: Suite,
    /// Whether some of the frame has yet to reach its FIFO.
    pub is_waiting: bool,
    /// The bytes of the TXFIFO's frame that have been encrypted.
    done: u8,
    /// When it began, while it is waiting, and after that when it ends.
    time: Tick,
}

/// Table 8 has one example of each mode, and the time is taken to go with the blocks. For CTR it gives
/// 99 us for a single block, which is as long as CBC-MAC takes for a full frame, so that is taken as fixed.
fn duration(suite: &Suite, bytes: usize) -> Ticks {
    let (micros, blocks) = match suite.mode {
        Mode::Ctr => return Ticks::from_micros(99),
        Mode::CbcMac { .. } => (99, 7),
        Mode::Ccm => (222, 16),
    };
    Ticks(Ticks::from_micros(micros).0 * suite.blocks(bytes) as u64 / blocks)
}

/// The bytes of a frame that lie between its length byte and its MIC.
fn bytes_before_mic(suite: &Suite, length: u8) -> usize {
    usize::from(length).saturating_sub(FCS_BYTES + suite.mic_bytes())
}

impl Cc2420 {
    /// Page 45: RAM holds each block with its least significant byte first.
    fn block_at(&self, address: usize) -> Block {
        std::array::from_fn(|index| self.memory.ram[address + BLOCK_BYTES - 1 - index])
    }

    /// Page 45: a strobe is ignored while the module is busy. A frame in the TXFIFO is secured only once,
    /// however often it is sent.
    pub(super) fn begin_operation(&mut self, task: Task, at: Tick) {
        let memory = &self.memory;
        let mode = match memory.get(SEC_MODE) {
            _ if self.operation.is_some() || task == Task::Transmit && memory.is_secured => return,
            0 if task != Task::StandAlone => return,
            1 => Mode::CbcMac { starts_with_length: memory.has(SEC_CBC_HEAD) },
            3 => Mode::Ccm,
            _ => Mode::Ctr,
        };
        // Stand-alone encryption uses only the key, and the plaintext in the nonce's place.
        let (key, nonce, clear) = match task {
            Task::StandAlone => (SEC_SAKEYSEL, SABUF, 0),
            Task::Transmit => (SEC_TXKEYSEL, TXNONCE, memory.get(SEC_TXL)),
            Task::Receive => (SEC_RXKEYSEL, RXNONCE, memory.get(SEC_RXL)),
        };
        let suite = Suite {
            mode,
            key: self.block_at(KEYS[usize::from(memory.get(key))]),
            nonce: self.block_at(nonce),
            clear: clear as u8,
            mic_code: memory.get(SEC_M) as u8,
        };
        self.memory.is_secured |= task == Task::Transmit;
        self.operation = Some(Operation { task, suite, is_waiting: true, done: 0, time: at });
        self.feed_cipher(at);
    }

    /// STXON and STXONCCA secure the frame too. Any operation that has its data would end before the
    /// frame's first byte is due, so it does not stand in the way.
    pub(super) fn secure_for_sending(&mut self, at: Tick) {
        if self.memory.has(SEC_MODE) && !self.memory.is_secured {
            if self.cipher_due() != Tick::NEVER {
                self.end_operation();
            }
            self.begin_operation(Task::Transmit, at);
        }
    }

    /// Goes on with an operation that has been waiting for bytes.
    #[inline]
    pub(super) fn feed_cipher(&mut self, at: Tick) {
        let Some(mut operation) = self.operation.filter(|operation| operation.is_waiting) else { return };
        let suite = operation.suite;
        let takes = match operation.task {
            Task::StandAlone => Some(ONE_BLOCK),
            Task::Transmit => self.secure_loaded_bytes(&mut operation).map(|bytes| duration(&suite, bytes)),
            Task::Receive => self
                .memory
                .whole_first_frame()
                .map(|length| duration(&suite, bytes_before_mic(&suite, length))),
        };
        if let Some(takes) = takes {
            (operation.is_waiting, operation.time) = (false, (operation.time + takes).max(at + ONE_BLOCK));
        }
        self.operation = Some(operation);
    }

    /// Page 47: encrypts what the TXFIFO holds so far. Once it holds all the bytes before the MIC, this adds
    /// the MIC and returns their number.
    fn secure_loaded_bytes(&mut self, Operation { suite, done, .. }: &mut Operation) -> Option<usize> {
        let memory = &mut self.memory;
        let wanted = bytes_before_mic(suite, memory.loaded_byte(0)? & MAX_LENGTH);
        let body = &mut memory.ram[1..][..wanted.min(usize::from(memory.loaded) - 1)];
        suite.apply_key_stream(body, usize::from(*done));
        *done = body.len() as u8;
        if body.len() < wanted {
            return None;
        }
        let mut plain = body.to_vec();
        suite.apply_key_stream(&mut plain, 0);
        let mic = suite.mic(&plain);
        memory.ram[1 + wanted..][..mic.len()].copy_from_slice(&mic);
        memory.loaded = memory.loaded.max((1 + wanted + mic.len()) as u8);
        Some(wanted)
    }

    #[inline]
    pub(super) fn cipher_due(&self) -> Tick {
        self.operation
            .as_ref()
            .filter(|operation| !operation.is_waiting)
            .map_or(Tick::NEVER, |operation| operation.time)
    }

    #[inline]
    pub(super) fn is_decrypting(&self) -> bool {
        self.operation.as_ref().is_some_and(|operation| operation.task == Task::Receive)
    }

    pub(super) fn end_operation(&mut self) {
        match self.operation.take() {
            Some(Operation { task: Task::StandAlone, suite, .. }) => {
                let mut block = encrypt(&suite.key, suite.nonce);
                block.reverse();
                self.memory.ram[SABUF..][..BLOCK_BYTES].copy_from_slice(&block);
            }
            Some(Operation { task: Task::Receive, suite, .. }) => self.decrypt_first_frame(&suite),
            _ => {}
        }
    }

    /// Page 47: the MIC's last byte becomes 0x00 if the MIC is right, and 0xFF if it is not.
    fn decrypt_first_frame(&mut self, suite: &Suite) {
        let memory = &mut self.memory;
        let Some(length) = memory.whole_first_frame() else { return };
        let addresses: Vec<_> =
            (1..=length.saturating_sub(FCS_BYTES as u8)).map(|index| memory.in_first_frame(index)).collect();
        let mut bytes: Vec<_> = addresses.iter().map(|&address| memory.ram[address]).collect();
        let (body, mic) = bytes.split_at_mut(bytes_before_mic(suite, length));
        suite.apply_key_stream(body, 0);
        let is_authentic = *mic == suite.mic(body);
        if let Some(last) = mic.last_mut() {
            *last = if is_authentic { 0x00 } else { 0xFF };
        }
        addresses.into_iter().zip(bytes).for_each(|(address, byte)| memory.ram[address] = byte);
        memory.is_decrypted = true;
    }
}

store_enum!(Task as stored::Task { StandAlone, Transmit, Receive });

store_struct!(Operation as stored::Operation { task, suite, is_waiting, done, time });
