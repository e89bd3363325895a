//! The columns of a table of links, and what its numbers measure.

use bitmote_emulator::MoteId;

use crate::Failure;
use crate::table::{Column, Layout, Row, TIME, Table, cells};

const END: &str = "node mote id addr address mac";
pub(super) const FROM: Column =
    Column { names: "from src source sender tx transmitter node1 nodea", affixes: END };
pub(super) const TO: Column = Column {
    names: "to dst dest destination receiver rx target node2 nodeb neighbor neighbour",
    affixes: END,
};
const SHARE: &str = "packet link mean avg average ratio rate probability prob";
const DELIVERY: Column = Column {
    names: "pdr prr psr delivery reception success ratio reliability packetdelivery packetreception",
    affixes: SHARE,
};
const LOSS: Column = Column { names: "loss per plr packeterror", affixes: SHARE };
const BIT_ERRORS: Column = Column { names: "ber biterror", affixes: SHARE };
pub(super) const GAIN: Column =
    Column { names: "gain rssi rss signal db dbm", affixes: "link mean avg average strength" };
/// These names leave it to the numbers to show what they measure.
const UNTOLD: Column =
    Column { names: "quality probability prob p rate weight value percent", affixes: "link" };
pub(super) const CHANNEL: Column = Column::named("channel channels chan ch frequency freq");
pub(super) const SENT: Column = Column::named("txcount");

pub(super) const LAYOUT: Layout = Layout {
    columns: &[FROM, TO, DELIVERY, LOSS, BIT_ERRORS, GAIN, UNTOLD, TIME, CHANNEL, SENT],
    needed: &[&[FROM, TO]],
};

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Measure {
    Delivery,
    Loss,
    BitErrorRate,
    Gain,
}

#[derive(Clone, Copy)]
pub(super) struct Columns {
    pub from: usize,
    pub to: usize,
    pub value: usize,
}

impl Columns {
    pub const PLAIN: Self = Self { from: 0, to: 1, value: 2 };

    pub fn of(table: &Table) -> Result<(Self, Measure), Failure> {
        let (Some(from), Some(to)) = (table.column(&FROM), table.column(&TO)) else {
            return Ok((Self::PLAIN, Self::PLAIN.measure_shown(table)));
        };
        let named = [
            (DELIVERY, Some(Measure::Delivery)),
            (BIT_ERRORS, Some(Measure::BitErrorRate)),
            (LOSS, Some(Measure::Loss)),
            (GAIN, Some(Measure::Gain)),
            (UNTOLD, None),
        ];
        // A loss in decibels is no share of packets.
        let find = |(column, measure): (Column, _)| {
            Some((
                table.column(&column).filter(|&value| column != LOSS || table.unit(value) != "db")?,
                measure,
            ))
        };
        let (value, measure) = named.into_iter().find_map(find).ok_or_else(|| {
            table.source.failure(
                "the header does not tell how good a link is; name a column `pdr`, `loss`, `ber` or `gain`",
            )
        })?;
        let columns = Self { from, to, value };
        Ok((columns, measure.unwrap_or_else(|| columns.measure_shown(table))))
    }

    pub fn all(self) -> [usize; 3] {
        [self.from, self.to, self.value]
    }

    pub fn ends<'a>(self, table: &Table<'a>, row: &Row<'a>) -> Result<(MoteId, MoteId), Failure> {
        Ok((table.read(row, self.from, cells::mote_id)?, table.read(row, self.to, cells::mote_id)?))
    }

    /// The first number that is not 0 decides: a gain has a minus sign, as even `-0.0` does.
    fn measure_shown(self, table: &Table) -> Measure {
        let number =
            |row: Row| cells::number(row.fields.get(self.value)?).ok().filter(|number| number.to_bits() != 0);
        let is_negative = table.rows().find_map(number).is_some_and(f64::is_sign_negative);
        let has_keyword = || table.rows().any(|row| super::gains::has_keyword(row.fields[0]));
        if is_negative || has_keyword() { Measure::Gain } else { Measure::Delivery }
    }
}
