//! What tools can read of a mote, beyond [`MoteView`]'s stable methods.

use avr_emulator_core::Program;
use radio_channel::{MoteId, Passband, Tick, Ticks};

use super::{MoteView, Network};
use crate::air::{ChannelView, RadioContext, ReadSet};
use crate::engine::Outcome;
use crate::mote::Mote;
use crate::radio_state::RadioMode;

/// A link into a mote, at this instant.
#[derive(Clone, Copy, Debug)]
pub struct Neighbour {
    pub id: MoteId,
    pub bit_error_rate: f64,
    pub mode: RadioMode,
    /// The bit now arriving as it was sent, if one was, and as it is heard.
    pub sent: Option<bool>,
    pub heard: bool,
}

#[doc(hidden)]
impl<'a> MoteView<'a> {
    /// The byte address of the next instruction.
    pub fn pc(&self) -> u32 {
        self.mote().mcu.pc()
    }

    pub fn is_asleep(&self) -> bool {
        self.mote().mcu.is_asleep()
    }

    pub fn fault(&self) -> Option<avr_emulator_core::Fault> {
        self.mote().mcu.fault()
    }

    pub fn faulted_at(&self) -> Option<Tick> {
        self.mote().faulted_at()
    }

    pub fn flash_byte(&self, address: u32) -> u8 {
        self.mote().mcu.flash_byte(self.firmware().program(), address)
    }

    pub fn eeprom(&self) -> &'a [u8] {
        self.mote().eeprom()
    }

    /// The radio's mode, and when it was or will be ready in it.
    pub fn radio(&self) -> (RadioMode, Tick) {
        (self.mote().radio_mode(), self.mote().board.radio().ready)
    }

    /// Whether the radio sleeps, or has idled ever since power-on, as an AT86RF230 does until it is used.
    pub fn is_radio_off(&self) -> bool {
        matches!(self.radio(), (RadioMode::Sleep, _) | (RadioMode::Idle, Tick(0)))
    }

    /// The frequency of the radio's synthesiser, or 0 if it has none that runs.
    pub fn radio_kilohertz(&self) -> u32 {
        self.mote().board.radio().kilohertz
    }

    pub fn neighbours(&self) -> Vec<Neighbour> {
        let (network, own) = (self.network, self.index..self.index + 1);
        let (channel, now) = (&network.channel, network.now());
        let band = Passband::wide(self.firmware().design().layout().family());
        let mut neighbours = Vec::new();
        for ((sender, mote), sent) in (0..).zip(&network.state.motes).zip(&network.state.air) {
            for ((_, link), path) in
                channel.links_from(sender, own.clone()).zip(channel.paths_from(sender, own.clone()))
            {
                neighbours.push(Neighbour {
                    id: mote.id(),
                    bit_error_rate: link.bit_error_rate,
                    mode: mote.radio_mode(),
                    sent: sent
                        .at(now - channel.delay())
                        .map(|carrier| carrier.level_at(now - channel.delay())),
                    heard: channel.level_at(&path, sent, &band, now),
                });
            }
        }
        neighbours
    }
}

#[doc(hidden)]
impl Network {
    pub fn radio_delay(&self) -> Ticks {
        self.channel.delay()
    }

    /// Why the network can run no further, if it cannot.
    pub fn ending(&self) -> Option<Outcome> {
        self.state.ending
    }

    pub(super) fn channel_view(&self, index: u32) -> ChannelView<'_> {
        ChannelView::new(
            &self.channel,
            &self.state.air,
            index,
            self.firmware[index as usize].design().layout().family(),
            self.state.now,
        )
    }

    /// Calls `work` with the mote at an index, its program and its radio context.
    pub(super) fn between_runs(
        &mut self,
        id: MoteId,
        work: impl FnOnce(&mut Mote, &Program, &mut RadioContext),
    ) {
        let (index, state, read_set) = (id as usize, &mut self.state, &mut ReadSet::default());
        let (mut sent, firmware) = (std::mem::take(&mut state.air[index]), &self.firmware[index]);
        let channel_view =
            ChannelView::new(&self.channel, &state.air, id, firmware.design().layout().family(), state.now);
        let context = &mut channel_view.radio_context(&mut sent, &mut state.unpublished, read_set);
        work(&mut state.motes[index], self.probed.get(&id).unwrap_or(firmware.program()), context);
        state.air[index] = sent;
    }
}
