//! `--energy`: where the energy went, and how long the batteries last.

use std::io::{self, Write};

use bitmote_emulator::{Load, MoteView, Network};
use bitmote_formats::text::percent;
use bitmote_run::energy::{first_death, joules};

pub(super) fn write_table(out: &mut impl Write, network: &Network) -> io::Result<()> {
    let ticks = |load| network.motes().map(|mote| mote.time_in(load).0).fold(0, u64::saturating_add);
    writeln!(out, "\n{:<20}  {:>9}  {:>7}  {:>12}", "all motes", "mA", "time", "mJ")?;
    for &load in Load::ALL.iter().filter(|&&load| ticks(load) > 0) {
        let (share, spent) = (
            percent(ticks(load), ticks(Load::Board)),
            network.motes().map(|mote| mote.joules(load)).sum::<f64>(),
        );
        let charge =
            network.motes().map(|mote| mote.milliamps(load) * mote.time_in(load).0 as f64).sum::<f64>();
        let milliamps = (charge / ticks(load) as f64 * 1e4).round() / 1e4;
        writeln!(out, "{:<20}  {milliamps:>9}  {share:>7}  {:>12.3}", load.name(), 1e3 * spent)?;
    }
    let (total, most) = (
        network.motes().map(|mote| joules(&mote)).sum::<f64>(),
        network.motes().max_by(|a, b| joules(a).total_cmp(&joules(b))),
    );
    let mut volts = Vec::from_iter(network.motes().map(|mote| mote.volts()));
    volts.sort_by(f64::total_cmp);
    volts.dedup();
    let volts = Vec::from_iter(volts.iter().map(f64::to_string)).join(" and ");
    most.map_or(Ok(()), |most| {
        writeln!(
            out,
            "Energy: {:.3} mJ at {volts} V; mote {} used most, {:.3} mJ.",
            1e3 * total,
            most.id(),
            1e3 * joules(&most)
        )
    })
}

/// Writes nothing if no mote has a battery.
pub(super) fn write_lifetime(out: &mut impl Write, network: &Network) -> io::Result<()> {
    if let Some((tick, id)) = first_death(network) {
        let dead = network.motes().filter(|mote| mote.battery_emptied_at().is_some()).count();
        return writeln!(
            out,
            "Lifetime: {:.2} s, until mote {id}'s battery was empty; {dead} are empty now.",
            tick.seconds()
        );
    }
    let hours_left = |mote: MoteView| {
        Some((mote.battery()? / mote.milliamp_hours() * network.now().seconds() / 3600.0, mote.id()))
    };
    let soonest = network
        .motes()
        .filter_map(hours_left)
        .filter(|(hours, _)| hours.is_finite())
        .min_by(|a, b| a.0.total_cmp(&b.0));
    soonest.map_or(Ok(()), |(hours, id)| {
        writeln!(
            out,
            "Lifetime: at this rate, mote {id}'s battery is the first to be empty, after {hours:.1} h."
        )
    })
}
