//! Lets a mote skip a stretch of time that it has gone through in another run.

use avr_emulator_core::Mcu;
use bitmote_snapshot::{Store, board as stored, network::Mote};
use radio_channel::{MoteId, Tick};

use super::{MoteView, Network};

/// A chip counts only its own cycles, so its state holds for any boot time.
#[derive(Clone)]
pub struct ChipState(Mcu);

impl PartialEq for ChipState {
    fn eq(&self, other: &Self) -> bool {
        self.0.comparable_state() == other.0.comparable_state()
    }
}

/// All on a board but the chip and the large memories.
#[derive(PartialEq)]
pub struct BoardState(stored::SmallParts);

#[doc(hidden)]
impl MoteView<'_> {
    pub fn chip_state(&self) -> ChipState {
        ChipState(self.mote().mcu.clone())
    }

    pub fn board_state(&self) -> BoardState {
        let stored: Mote = self.mote().store();
        BoardState(stored.board.small)
    }
}

impl Network {
    /// Gives a chip the state that it will have at `until`, and leaves it alone until then. The caller knows that the
    /// chip and its board do nothing to each other meanwhile.
    #[doc(hidden)]
    pub fn skip_ahead(&mut self, id: MoteId, later: &ChipState, until: Tick) {
        let index = self.index_of(id);
        let mote = &mut self.state.motes[index];
        (mote.mcu, mote.skips_until) = (later.0.clone(), until);
    }
}
