//! A scenario's `[[group]]`, `[[timeline]]` and `[metrics]`, which give values to the plain keys.

use bitmote_emulator::{Network, Ticks};
use bitmote_formats::Failure;
use toml::de::DeTable;

use super::entries::{Reader, Table};
use crate::key::invalid;
use crate::value::{BoardChoice, Value};
use crate::{Located, Options};

pub(super) const TABLES: [&str; 5] = ["group", "timeline", "metrics", "parameters", "sweep"];
/// The keys of a group that say what its motes are. The table of keys marks the rest.
pub(super) const GROUP_KEYS: [&str; 3] = ["image", "count", "board"];

/// The one value of a table's key, if the table has the key.
fn single<T: Value>(
    reader: &Reader,
    table: &Table,
    key: &'static str,
) -> Result<Option<Located<T>>, Failure> {
    let Some(entry) = table.entries.iter().find(|entry| entry.key == key) else { return Ok(None) };
    let [(offset, text)] = &entry.values[..] else {
        return Err(reader.fail(entry.offset, format_args!("this table needs one `{key}`")));
    };
    let origin = reader.origin(key, *offset);
    let value = T::parse(text).map_err(|cause| invalid(text, &cause, &origin))?;
    Ok(Some(Located { value, origin }))
}

fn required<T: Value>(reader: &Reader, table: &Table, key: &'static str) -> Result<Located<T>, Failure> {
    single(reader, table, key)?
        .ok_or_else(|| reader.fail(table.offset, format_args!("this table needs one `{key}`")))
}

pub(super) fn read_groups(
    reader: &Reader,
    groups: &[Table],
    options: &mut Options,
    base: &Options,
) -> Result<(), Failure> {
    let (mut boards, mut total) = (Vec::new(), 0usize);
    for (index, group) in groups.iter().enumerate() {
        read_settings(reader, group, index, options)?;
        options.images.push(required(reader, group, "image")?);
        let count = single(reader, group, "count")?;
        let count =
            count.unwrap_or_else(|| Located { value: 1, origin: reader.origin("count", group.offset) });
        total = total.saturating_add(*count);
        if total > Network::MAX_MOTES {
            return Err(
                count.fail(format_args!("all groups together have at most {} motes", Network::MAX_MOTES))
            );
        }
        options.motes.push(count);
        boards.push(single::<BoardChoice>(reader, group, "board")?);
    }
    if boards.iter().all(Option::is_none) {
        return Ok(());
    }
    // A group without a board takes the one that the file, or else its base, gives to all.
    let shared = if options.board.is_empty() { &base.board } else { &options.board };
    if options.board.len() > 1 && options.board.len() != groups.len() {
        return Err(options.board[0].fail("it needs one board for all groups, or one for each"));
    }
    let board_of = |(index, own): (usize, Option<_>)| {
        let shared = if shared.len() == groups.len() {
            shared.get(index)
        } else {
            shared.first().filter(|_| shared.len() == 1)
        };
        let automatic =
            || Located { value: BoardChoice::Auto, origin: reader.origin("board", groups[index].offset) };
        own.or(shared.cloned()).unwrap_or_else(automatic)
    };
    options.board = boards.into_iter().enumerate().map(board_of).collect();
    Ok(())
}

/// A group's settings have no id, so each is parsed as if it were for mote 0.
fn read_settings(reader: &Reader, group: &Table, index: usize, options: &mut Options) -> Result<(), Failure> {
    for entry in group.entries.iter().filter(|entry| !GROUP_KEYS.contains(&&*entry.key)) {
        let key = reader.key_of(entry, |key| key.is_in_group, &GROUP_KEYS)?;
        for (offset, text) in &entry.values {
            let (origin, for_one) =
                (reader.origin(key.name, *offset), format!("0{}{text}", key.id_separator()));
            key.add(options, for_one.as_ref(), &origin).map_err(|cause| invalid(text, &cause, &origin))?;
            (key.field_mut)(options).give_last_to_group(index);
        }
    }
    Ok(())
}

pub(super) fn read_timeline(reader: &Reader, table: &Table, options: &mut Options) -> Result<(), Failure> {
    let actions = table.entries.iter().filter(|entry| entry.key != "at");
    let actions =
        actions.map(|entry| Ok((entry, reader.key_of(entry, |key| key.in_timeline.is_some(), &["at"])?)));
    let actions = actions.collect::<Result<Vec<_>, Failure>>()?;
    required::<Ticks>(reader, table, "at")?;
    let at = required::<String>(reader, table, "at")?;
    for (entry, key) in actions {
        for ((offset, text), with_time) in entry.values.iter().zip(key.in_timeline.into_iter().cycle()) {
            let origin = reader.origin(key.name, *offset);
            let added = key.add(options, with_time(text, &at).as_ref(), &origin);
            added.map_err(|cause| invalid(text, &cause, &origin))?;
        }
    }
    Ok(())
}

pub(super) fn read_metrics(reader: &Reader, table: &DeTable, options: &mut Options) -> Result<(), Failure> {
    for entry in reader.entries(table)? {
        let value = format!("{}={}", entry.key, reader.respell(&entry.joined(" ")));
        options.metric.push(Located { value, origin: reader.origin("metric", entry.offset) });
    }
    Ok(())
}
