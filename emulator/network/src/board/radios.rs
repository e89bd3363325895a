//! The kinds of radio that a board can have. A new one needs a line in `radios!` and an `impl RadioKind`.

use avr_emulator_core::{Cycle, PinSet};
use bitmote_snapshot::{board as stored, store_enum};
use radio_channel::{Passband, Ticks};

use super::file::{Mistake, PinClaims, Role, Table};
use crate::packet::AirFormat;
use crate::packet::ieee802154::CC2420_SENSITIVITY_DBM;
use crate::parts::{
    At86rf230, At86rf230Pins, Cc1000, Cc1000Pins, Cc2420, Cc2420Pins, MicaRadio, MicaRadioPins, NoRadio,
    Nrf24l01, OokModules, OokPins, PacketRadio, PacketRadioPins, Rfm12b, Rfm69, Transceiver,
};
use crate::radio_state::Status;

/// What a board needs to know of a radio, beyond how it runs.
trait RadioKind: Transceiver {
    const FORMAT: AirFormat;
    /// Whether it has an analogue output for signal strength.
    const HAS_STRENGTH_OUTPUT: bool = false;
    /// Whether its status gives its current. Otherwise the table of currents does.
    const KNOWS_CURRENTS: bool = true;
    /// It is `None` if the radio hears as well as any of its format.
    const SENSITIVITY_DBM: Option<f32> = None;

    /// The two durations are the times that a TR1000 takes to begin receiving and transmitting.
    fn at_power_on(switching: [Ticks; 2]) -> Self;

    /// Reads its pins from a board file's `[radio]`.
    fn read_pins(table: &Table, claims: &mut PinClaims) -> Result<Self::Pins, Mistake>;
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) struct RadioFacts {
    pub name: &'static str,
    pub format: AirFormat,
    pub has_strength_output: bool,
    pub knows_currents: bool,
    pub sensitivity_dbm: Option<f32>,
}

/// Work that is compiled once for each kind of radio.
pub(super) trait RadioWork<'a> {
    type Output;

    fn run<R: Transceiver>(self, radio: &'a mut R, pins: &'a R::Pins) -> Self::Output;
}

/// Each line is a variant, the radio's name in board files and snapshots, and its type.
macro_rules! radios {
    ($($variant:ident $name:ident: $radio:ty,)*) => {
        #[derive(Clone, Copy)]
        pub(super) enum Radio {
            $($variant { $name: $radio },)*
            Absent { no_radio: NoRadio },
        }

        #[derive(PartialEq)]
        pub(super) enum RadioPins {
            $($variant(<$radio as Transceiver>::Pins),)*
            Absent,
        }

        pub(super) const RADIO_NAMES: &[&str] = &[$(stringify!($name)),*];

        /// Reads the `[radio]` of the kind that has this index in [`RADIO_NAMES`].
        pub(super) fn read_radio(
            kind: usize,
            table: &Table,
            claims: &mut PinClaims,
        ) -> Result<(RadioFacts, RadioPins), Mistake> {
            let readers: &[fn(&Table, &mut PinClaims) -> _] = &[$(|table, claims| {
                let pins = <$radio>::read_pins(table, claims)?;
                Ok((facts_of::<$radio>(stringify!($name)), RadioPins::$variant(pins)))
            }),*];
            readers[kind](table, claims)
        }

        impl Radio {
            pub fn new(pins: &RadioPins, switching: [Ticks; 2]) -> Self {
                match pins {
                    $(RadioPins::$variant(_) => Self::$variant { $name: <$radio>::at_power_on(switching) },)*
                    RadioPins::Absent => Self::Absent { no_radio: NoRadio },
                }
            }

            /// Copies no more than this kind of radio holds.
            #[inline]
            pub fn copy_from(&mut self, source: &Self) {
                match (self, source) {
                    $((Self::$variant { $name: own }, Self::$variant { $name: other }) => *own = *other,)*
                    (own, other) => *own = *other,
                }
            }

            #[inline]
            pub fn status(&self) -> Status {
                match self {
                    $(Self::$variant { $name } => $name.status(),)*
                    Self::Absent { no_radio } => no_radio.status(),
                }
            }

            #[inline]
            pub fn tuning(&self) -> Option<&Passband> {
                match self {
                    $(Self::$variant { $name } => $name.tuning(),)*
                    Self::Absent { .. } => None,
                }
            }

            pub fn resume(&mut self, at: Cycle) {
                match self {
                    $(Self::$variant { $name } => $name.resume(at),)*
                    Self::Absent { .. } => {}
                }
            }

            /// Returns `None` if the pins are another kind of radio's.
            #[inline(always)]
            pub fn with_pins<'a, W: RadioWork<'a>>(&'a mut self, pins: &'a RadioPins, work: W) -> Option<W::Output> {
                match (self, pins) {
                    $((Self::$variant { $name }, RadioPins::$variant(pins)) => Some(work.run($name, pins)),)*
                    (Self::Absent { no_radio }, RadioPins::Absent) => Some(work.run(no_radio, &())),
                    _ => None,
                }
            }
        }

        store_enum!(Radio as stored::Radio { $($variant { $name },)* Absent { no_radio } });
    };
}

radios! {
    Tr1000 tr1000: MicaRadio,
    Cc1000 cc1000: Cc1000,
    Cc2420 cc2420: Cc2420,
    At86rf230 at86rf230: At86rf230,
    Rfm12b rfm12b: PacketRadio<Rfm12b>,
    Rfm69 rfm69: PacketRadio<Rfm69>,
    Nrf24l01 nrf24l01: PacketRadio<Nrf24l01>,
    Ook ook: OokModules,
}

fn facts_of<R: RadioKind>(name: &'static str) -> RadioFacts {
    RadioFacts {
        name,
        format: R::FORMAT,
        has_strength_output: R::HAS_STRENGTH_OUTPUT,
        knows_currents: R::KNOWS_CURRENTS,
        sensitivity_dbm: R::SENSITIVITY_DBM,
    }
}

impl RadioKind for MicaRadio {
    const FORMAT: AirFormat = AirFormat::Mica;
    const HAS_STRENGTH_OUTPUT: bool = true;
    const KNOWS_CURRENTS: bool = false;

    fn at_power_on([to_receive, to_transmit]: [Ticks; 2]) -> Self {
        Self::new(to_receive, to_transmit)
    }

    fn read_pins(table: &Table, claims: &mut PinClaims) -> Result<MicaRadioPins, Mistake> {
        table.allow_only(&["control", "transmit", "receive"])?;
        let [first, second] = table.required("control")?.pair()?;
        let control = [claims.claim(&first, Role::Input)?, claims.claim(&second, Role::Input)?];
        let transmit = claims.claim(&table.required("transmit")?, Role::ShiftedInput)?;
        let listed = table.required("receive")?;
        let receive: PinSet = claims.claim_each(&listed, Role::Output)?;
        if receive == 0 {
            return Err(listed.mistake("it needs at least one pin"));
        }
        Ok(MicaRadioPins { control, transmit, receive })
    }
}

impl RadioKind for Cc1000 {
    const FORMAT: AirFormat = AirFormat::Mica2;
    const HAS_STRENGTH_OUTPUT: bool = true;

    fn at_power_on(_: [Ticks; 2]) -> Self {
        Self::new()
    }

    fn read_pins(table: &Table, claims: &mut PinClaims) -> Result<Cc1000Pins, Mistake> {
        table.allow_only(&["pale", "pclk", "pdata", "chp_out", "dclk", "dio"])?;
        let mut claim = |key, role| claims.claim(&table.required(key)?, role);
        let (pale, pclk) = (claim("pale", Role::Input)?, claim("pclk", Role::Input)?);
        let (pdata, chp_out) = (claim("pdata", Role::BothWays)?, claim("chp_out", Role::Output)?);
        let dclk = claim("dclk", Role::SlaveClock)?;
        let [first, second] = table.required("dio")?.pair()?;
        let mut dio = [claims.claim(&first, Role::SlaveData)?, claims.claim(&second, Role::SlaveData)?];
        dio.sort_by_key(|&pin| pin != claims.spi.miso);
        Ok(Cc1000Pins { pale, pclk, pdata, chp_out, dclk, dio })
    }
}

impl RadioKind for Cc2420 {
    const FORMAT: AirFormat = AirFormat::Ieee802154;
    const SENSITIVITY_DBM: Option<f32> = Some(CC2420_SENSITIVITY_DBM);

    fn at_power_on(_: [Ticks; 2]) -> Self {
        Self::new()
    }

    fn read_pins(table: &Table, claims: &mut PinClaims) -> Result<Cc2420Pins, Mistake> {
        let [vreg_en, resetn, csn, sclk, si, so, fifo, fifop, sfd, cca] = claims.claim_table(
            table,
            [
                ("vreg_en", Role::Input),
                ("resetn", Role::Input),
                ("csn", Role::Select),
                ("sclk", Role::SpiClock),
                ("si", Role::SpiInput),
                ("so", Role::SpiOutput),
                ("fifo", Role::Output),
                ("fifop", Role::Output),
                ("sfd", Role::Output),
                ("cca", Role::Output),
            ],
        )?;
        Ok(Cc2420Pins { vreg_en, resetn, csn, sclk, si, so, fifo, fifop, sfd, cca })
    }
}

impl RadioKind for At86rf230 {
    const FORMAT: AirFormat = AirFormat::Ieee802154;

    fn at_power_on(_: [Ticks; 2]) -> Self {
        Self::new()
    }

    fn read_pins(table: &Table, claims: &mut PinClaims) -> Result<At86rf230Pins, Mistake> {
        let [rstn, slp_tr, seln, sclk, mosi, miso, irq] = claims.claim_table(
            table,
            [
                ("rstn", Role::Input),
                ("slp_tr", Role::Input),
                ("seln", Role::Select),
                ("sclk", Role::SpiClock),
                ("mosi", Role::SpiInput),
                ("miso", Role::SpiOutput),
                ("irq", Role::Output),
            ],
        )?;
        Ok(At86rf230Pins { rstn, slp_tr, seln, sclk, mosi, miso, irq })
    }
}

/// A pin that need not be wired.
fn optional_pin(table: &Table, key: &str, role: Role, claims: &mut PinClaims) -> Result<PinSet, Mistake> {
    table.optional(key).map_or(Ok(0), |item| Ok(claims.claim(&item, role)?.mask()))
}

/// The keys are those of its select, SCK, MOSI and MISO; of its other input, if it has one; and of its outputs.
fn read_packet_radio(
    table: &Table,
    claims: &mut PinClaims,
    spi_keys: [&str; 4],
    control_key: Option<&str>,
    output_keys: &[&str],
) -> Result<PacketRadioPins, Mistake> {
    table.allow_only(&[&spi_keys, control_key.as_slice(), output_keys].concat())?;
    let mut claim = |index: usize, role| claims.claim(&table.required(spi_keys[index])?, role);
    let (select, clock) = (claim(0, Role::Select)?, claim(1, Role::SpiClock)?);
    let (mosi, miso) = (claim(2, Role::SpiInput)?, claim(3, Role::SpiOutput)?);
    let control = control_key.map_or(Ok(0), |key| optional_pin(table, key, Role::Input, claims))?;
    let mut outputs = [0; _];
    for (pin, key) in outputs.iter_mut().zip(output_keys) {
        *pin = optional_pin(table, key, Role::Output, claims)?;
    }
    Ok(PacketRadioPins { select, clock, mosi, miso, control, outputs })
}

impl RadioKind for PacketRadio<Rfm12b> {
    const FORMAT: AirFormat = AirFormat::Rfm;
    /// At JeeLabs' rate.
    const SENSITIVITY_DBM: Option<f32> = Some(-100.3);

    fn at_power_on(_: [Ticks; 2]) -> Self {
        Self::new()
    }

    fn read_pins(table: &Table, claims: &mut PinClaims) -> Result<PacketRadioPins, Mistake> {
        read_packet_radio(table, claims, ["nsel", "sck", "sdi", "sdo"], None, &["nirq"])
    }
}

impl RadioKind for PacketRadio<Rfm69> {
    const FORMAT: AirFormat = AirFormat::Rfm;

    fn at_power_on(_: [Ticks; 2]) -> Self {
        Self::new()
    }

    fn read_pins(table: &Table, claims: &mut PinClaims) -> Result<PacketRadioPins, Mistake> {
        let outputs = ["dio0", "dio1", "dio2", "dio3", "dio4", "dio5"];
        read_packet_radio(table, claims, ["nss", "sck", "mosi", "miso"], Some("reset"), &outputs)
    }
}

impl RadioKind for PacketRadio<Nrf24l01> {
    const FORMAT: AirFormat = AirFormat::ShockBurst;

    fn at_power_on(_: [Ticks; 2]) -> Self {
        Self::new()
    }

    fn read_pins(table: &Table, claims: &mut PinClaims) -> Result<PacketRadioPins, Mistake> {
        let pins = read_packet_radio(table, claims, ["csn", "sck", "mosi", "miso"], Some("ce"), &["irq"])?;
        table.required("ce").map(|_| pins)
    }
}

impl RadioKind for OokModules {
    const FORMAT: AirFormat = AirFormat::Ook;

    fn at_power_on(_: [Ticks; 2]) -> Self {
        Self::new()
    }

    fn read_pins(table: &Table, claims: &mut PinClaims) -> Result<OokPins, Mistake> {
        table.allow_only(&["transmit", "enable", "receive"])?;
        let transmit = optional_pin(table, "transmit", Role::Input, claims)?;
        let enable = optional_pin(table, "enable", Role::Input, claims)?;
        let receive = optional_pin(table, "receive", Role::Output, claims)?;
        if receive == 0 {
            table.required("transmit")?;
        }
        Ok(OokPins { transmit, enable, receive })
    }
}
