//! A scenario's `[[group]]`, `[[timeline]]` and `[metrics]`, which stand for plain keys.

use std::collections::BTreeMap;

use bitmote_emulator::Network;
use serde::Deserialize;
use toml::{Spanned, Value};

use super::options::MAX_SETTINGS;
use super::parameters::{self, Parameters};
use crate::text::closest;

pub(super) const TABLES: [&str; 5] = ["group", "timeline", "metrics", "parameters", "sweep"];
pub(super) const GROUP_KEYS: [&str; 10] =
    ["image", "count", "board", "set", "boot", "drift", "battery", "sensor", "sensor_file", "sensor_formula"];
pub(super) const TIMELINE_KEYS: [&str; 9] =
    ["at", "power_off", "power_on", "move", "link", "sensor", "uart", "inject", "write"];

pub(super) type Table = BTreeMap<Spanned<String>, Value>;
/// Where in the file it is, a plain key, and its values.
pub(super) type Entry = (usize, String, Vec<String>);
/// Where in the file it is, and the cause.
pub(super) type Mistake = (usize, String);

#[derive(Default, Deserialize)]
#[serde(default)]
pub(super) struct Tables {
    group: Vec<Spanned<Table>>,
    timeline: Vec<Spanned<Table>>,
    metrics: Table,
    pub parameters: Table,
    pub sweep: Table,
}

/// A table's entries become `NAME=VALUE`.
pub(super) fn entry((key, value): (&Spanned<String>, &Value)) -> Result<Entry, Mistake> {
    let text = |item: &Value| match item {
        Value::String(text) => Ok(text.clone()),
        Value::Integer(_) | Value::Float(_) | Value::Boolean(_) => Ok(item.to_string()),
        _ => Err((key.span().start, format!("`{key}` takes text, a number, or a list of them"))),
    };
    let texts: Result<_, _> = match value {
        Value::Array(items) => items.iter().map(text).collect(),
        Value::Table(items) => {
            items.iter().map(|(name, item)| Ok(format!("{name}={}", text(item)?))).collect()
        }
        item => text(item).map(|text| vec![text]),
    };
    Ok((key.span().start, key.get_ref().clone(), texts?))
}

fn entries_of(table: &Spanned<Table>, known: &[&str]) -> Result<Vec<Entry>, Mistake> {
    let entries = table.get_ref().iter().map(entry).collect::<Result<Vec<_>, _>>()?;
    if let Some((place, key, _)) = entries.iter().find(|(_, key, _)| !known.contains(&key.as_str())) {
        return Err((
            *place,
            format!("unknown key `{key}`; did you mean `{}`?", closest(key, known.iter().copied())),
        ));
    } else if !entries.iter().any(|(_, key, values)| key == known[0] && values.len() == 1) {
        return Err((table.span().start, format!("this table needs one `{}`", known[0])));
    }
    Ok(entries)
}

impl Tables {
    pub fn has_groups(&self) -> bool {
        !self.group.is_empty()
    }

    pub fn fill(&mut self, parameters: &Parameters) -> Result<(), Mistake> {
        let tables = self.group.iter_mut().chain(&mut self.timeline).map(Spanned::get_mut);
        tables.chain([&mut self.metrics]).try_for_each(|table| parameters::fill(table, parameters))
    }

    pub fn entries(&self) -> Result<Vec<Entry>, Mistake> {
        let (mut all, mut first, mut settings) = (Vec::new(), 0, 0);
        for table in &self.group {
            let entries = entries_of(table, &GROUP_KEYS)?;
            let count =
                entries.iter().find(|(_, key, _)| key == "count").map_or(Ok(1), |(place, _, values)| {
                    let count = values
                        .join(" ")
                        .parse()
                        .ok()
                        .filter(|count| (0..=Network::MAX_MOTES - first).contains(count));
                    count.ok_or((
                        *place,
                        format!(
                            "`count` is a whole number, and all groups have at most {} motes",
                            Network::MAX_MOTES
                        ),
                    ))
                })?;
            // Each becomes an option of its own.
            let for_each_mote = entries.iter().filter(|(_, key, _)| !GROUP_KEYS[..3].contains(&key.as_str()));
            settings += for_each_mote
                .flat_map(|(.., values)| values)
                .map(|value| count * (1 + value.len() / 64))
                .sum::<usize>();
            if settings > MAX_SETTINGS {
                let cause = format!(
                    "groups have at most {MAX_SETTINGS} settings over all their motes; a plain key sets all at once"
                );
                return Err((table.span().start, cause));
            }
            all.push((table.span().start, "motes".into(), vec![count.to_string()]));
            for (place, key, values) in entries {
                let for_each_mote = |separator| {
                    (first..first + count)
                        .flat_map(|id| values.iter().map(move |value| format!("{id}{separator}{value}")))
                        .collect()
                };
                all.push(match key.as_str() {
                    "count" => continue,
                    "image" => (place, "images".into(), values),
                    "board" => (place, key, values),
                    "boot" | "drift" => (place, key, for_each_mote('=')),
                    _ => (place, key, for_each_mote(':')),
                });
            }
            first += count;
        }
        for table in &self.timeline {
            let (times, deeds): (Vec<_>, Vec<_>) =
                entries_of(table, &TIMELINE_KEYS)?.into_iter().partition(|(_, key, _)| key == "at");
            let (place, at) = (times[0].0, &times[0].2[0]);
            super::values::time(at).map_err(|cause| (place, cause))?;
            all.extend(deeds.into_iter().map(|(place, key, values)| {
                let timed = |value: &String| match key.as_str() {
                    "power_off" | "power_on" => format!("{value}={at}"),
                    "uart" | "inject" => value
                        .split_once(':')
                        .map_or(format!("{at}={value}"), |(id, bytes)| format!("{id}:{at}={bytes}")),
                    _ => format!("{value}@{at}"),
                };
                (place, key.clone(), values.iter().map(timed).collect())
            }));
        }
        for (place, name, values) in self.metrics.iter().map(entry).collect::<Result<Vec<_>, _>>()? {
            all.push((place, "metric".into(), vec![format!("{name}={}", values.join(" "))]));
        }
        Ok(all)
    }
}
