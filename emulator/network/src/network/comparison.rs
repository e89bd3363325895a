//! A network's whole stored state, in a form on which the two engines must agree.

use bitmote_snapshot::board::Radio;
use bitmote_snapshot::{cc2420, network as stored};

use super::Network;

#[doc(hidden)]
impl Network {
    /// All that a snapshot stores and a run changes. Unlike the digest, it covers every register, FIFO and
    /// decoder of every part, the energy meters and the air. It is the same with either engine and on any
    /// number of threads, but may change from one release to the next.
    ///
    /// It leaves out what `Mcu::comparable_state` does, and what the comments below name. Attached parts
    /// are not stored, so they are not in it either.
    pub fn comparable_state(&self) -> stored::State {
        let mut state = self.state.store_without_observations();
        for (stored, mote) in state.motes.iter_mut().zip(&self.state.motes) {
            stored.mcu = mote.mcu.comparable_state();
            // The board keeps the last drive only to find changes for the parts other than the radio.
            // The other pins in it are stale after a batch of SPI edges.
            let small = &mut stored.board.small;
            let layout = mote.board.layout();
            let tracked = layout.sensed_by_parts | layout.sensor_switches | mote.board.attached.pins;
            small.common.output &= tracked;
            small.common.high &= tracked;
            if let Radio::Cc2420 { cc2420 } = &mut small.radio {
                clear_finished_byte(&mut cc2420.port);
            }
        }
        state
    }
}

/// A byte that is exchanged at once bypasses the shift registers, so only the bits of the byte under way
/// are compared.
fn clear_finished_byte(port: &mut cc2420::Port) {
    port.incoming &= ((1u16 << port.bits) - 1) as u8;
    if port.bits == 0 {
        port.outgoing = 0;
    }
}
