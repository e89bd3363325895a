//! The boards' air formats (docs/radio.md). Decoders are passive: they see what crosses SPI and cannot
//! affect the run. Encoders are for injected packets.

pub(crate) mod ieee802154;
pub(crate) mod mica;
pub(crate) mod mica2;
pub(crate) mod rfm;
pub(crate) mod shockburst;

use bitmote_snapshot::{store_enum, tr1000 as stored};
use radio_channel::{BitTime, Family, Modulation, Passband, TICKS_PER_SECOND, Ticks};

pub(crate) const MICA2_BIT: BitTime = BitTime(((TICKS_PER_SECOND << BitTime::SHIFT) / 19_200) as u32);

/// The bit time of TOSSIM's 40 kbit/s. Output that no shift clock drives is cut into bit cells of this
/// length.
pub(crate) const NOMINAL_BIT_TIME: Ticks = Ticks(100);

/// What a plain OOK receiver hears, which is assumed.
pub(crate) const OOK_BAND: Passband =
    Passband { family: Family::OnOffKeyed, centres: [433_920; 2], half_width: 1000, sensitivity_dbm: -105.0 };

/// TinyOS 2 begins the payload of an IEEE 802.15.4 frame with this byte, and then its type (TEP 125).
const TINYOS_NETWORK: u8 = 0x3F;

/// The CRC that TinyOS uses on MICA and MICA2.
static CRC: crc::Crc<u16> = crc::Crc::<u16>::new(&crc::CRC_16_XMODEM);

/// For each value of the last byte but one, whether a pattern of at least 16 bits may end within the last byte.
const fn may_precede_end_of(pattern: u32) -> [bool; 256] {
    let (mut table, mut shift) = ([false; 256], 0);
    while shift < 8 {
        table[(pattern >> (8 - shift)) as u8 as usize] = true;
        shift += 1;
    }
    table
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Direction {
    Out,
    In,
}

/// What a packet's header says, as far as its format has these fields.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Message<'a> {
    pub destination: Option<u16>,
    pub source: Option<u16>,
    pub kind: Option<u8>,
    /// TinyOS's group, or the PAN.
    pub group: Option<u16>,
    pub data: &'a [u8],
}

/// What a board's radio puts on the air.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum AirFormat {
    Mica,
    Mica2,
    Ieee802154,
    /// Of the RFM12B and the RFM69.
    Rfm,
    ShockBurst,
    /// Whatever firmware keys. No decoder knows it.
    Ook,
}

impl AirFormat {
    /// The duration of a bit at the rate of the radio's usual driver.
    pub fn bit_time(self) -> Ticks {
        match self {
            Self::Mica => Ticks(102),
            Self::Mica2 => MICA2_BIT.times(1),
            Self::Ieee802154 => ieee802154::BIT,
            Self::Rfm => rfm::USUAL_BIT.times(1),
            Self::ShockBurst => shockburst::BIT_AT_1_MBPS.times(1),
            Self::Ook => Ticks::from_micros(500),
        }
    }

    /// Whether its rate and its header are firmware's own choice, so that no address in it need be a mote's id.
    pub fn is_open(self) -> bool {
        matches!(self, Self::Rfm | Self::ShockBurst | Self::Ook)
    }

    /// Whether the radio keeps what it receives until firmware reads it.
    pub fn has_fifo(self) -> bool {
        matches!(self, Self::Ieee802154 | Self::Rfm | Self::ShockBurst)
    }

    /// Whether the radio makes acknowledgements, as frames of its own format.
    pub fn has_ack_frames(self) -> bool {
        matches!(self, Self::Ieee802154 | Self::ShockBurst)
    }

    /// How long a packet event's bytes take, with the start sequence and the CRC. A MICA2's preamble is
    /// taken to be eight bytes.
    pub fn air_time(self, bytes: usize) -> Ticks {
        let coded = match self {
            Self::Mica => 12 + 3 * (bytes + 2),
            Self::Mica2 => 10 + bytes + 2,
            Self::Ieee802154 => 6 + bytes + 2,
            Self::Rfm | Self::Ook => 6 + bytes + 2,
            Self::ShockBurst => 1 + bytes + 2,
        };
        Ticks(8 * coded as u64 * self.bit_time().0)
    }

    /// Reads the header in the bytes of a packet event.
    pub fn parse(self, bytes: &[u8]) -> Option<Message<'_>> {
        let message = match self {
            Self::Mica | Self::Mica2 => return mica2::parse(bytes),
            Self::Rfm => return rfm::parse(bytes),
            Self::ShockBurst => {
                return shockburst::parse(bytes).map(|(_, data)| Message { data, ..Message::default() });
            }
            Self::Ook => return None,
            Self::Ieee802154 => ieee802154::parse(bytes)?,
        };
        let kind = match message.data {
            &[TINYOS_NETWORK, kind, ..] if message.source.and(message.destination).is_some() => Some(kind),
            _ => None,
        };
        Some(Message { kind, ..message })
    }

    /// The address in the bytes of a packet event, if it is one of several bytes and not a number.
    pub fn pipe_address(self, bytes: &[u8]) -> Option<&[u8]> {
        shockburst::parse(bytes).filter(|_| self == Self::ShockBurst).map(|(address, _)| address)
    }

    /// Whether the bytes of a packet event ask for an acknowledgement. Only IEEE 802.15.4 can say so.
    pub fn asks_for_acknowledgement(self, bytes: &[u8]) -> bool {
        self == Self::Ieee802154
            && ieee802154::Header::parse(bytes).is_some_and(|header| header.wants_acknowledgement)
    }

    /// What the most sensitive such radio hears when it is tuned to a frequency in kHz.
    pub(crate) fn band(self, kilohertz: u32) -> Passband {
        match self {
            Self::Mica => Passband::wide(self.family()),
            Self::Mica2 => mica2::passband(kilohertz),
            Self::Ieee802154 => ieee802154::passband(kilohertz, ieee802154::AT86RF230_SENSITIVITY_DBM),
            Self::Rfm => rfm::passband(kilohertz, rfm::USUAL_HALF_WIDTH_KILOHERTZ, rfm::BEST_SENSITIVITY_DBM),
            Self::ShockBurst => shockburst::passband(kilohertz, shockburst::BEST_SENSITIVITY_DBM),
            Self::Ook => OOK_BAND,
        }
    }

    /// Every carrier that such a radio could hear, on any frequency.
    pub(crate) fn whole_band(self) -> Passband {
        Passband { sensitivity_dbm: self.band(0).sensitivity_dbm, ..Passband::wide(self.family()) }
    }

    /// Whether a receiver tuned to one frequency hears a sender on another, both in kHz.
    pub fn hears(self, receiver: u32, kilohertz: u32) -> bool {
        self.band(receiver).covers(Modulation { family: self.family(), kilohertz, ..Modulation::default() })
    }

    #[inline]
    pub(crate) fn family(self) -> Family {
        match self {
            Self::Mica | Self::Ook => Family::OnOffKeyed,
            Self::Mica2 => Family::FrequencyKeyed,
            Self::Ieee802154 => Family::SpreadSpectrum,
            Self::Rfm => Family::WideFrequencyKeyed,
            Self::ShockBurst => Family::GaussianKeyed,
        }
    }
}

store_enum!(Direction as stored::Direction { Out, In });
