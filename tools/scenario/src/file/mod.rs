//! Scenario files: TOML whose keys are those of the table, with the same values as the flags.

mod entries;
mod parameters;
mod schema;
mod tables;
mod write;

use std::path::{Path, PathBuf};

use bitmote_formats::Failure;
use bitmote_formats::files::read_toml;
use entries::{Entry, Reader};
pub use parameters::Parameters;
pub use schema::schema;
use tables::TABLES;
use toml::de::{DeTable, DeValue};
pub use write::write;

use crate::{Options, Section, demos};

/// What is written. Version 2 differs only in taking `name[N]` for element N, which version 1 spells `name.N`.
const VERSION: i64 = 1;
const LATEST_VERSION: i64 = 2;
const MAX_FILE_MEGABYTES: u64 = 64;
const MAX_BASES: usize = 16;

pub fn is_scenario(path: &Path) -> bool {
    demos::name_in(path).is_some()
        || path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("toml"))
}

/// All that a scenario file says, with what it takes from its bases.
#[derive(Clone, Debug, Default)]
pub(crate) struct Document {
    pub options: Options,
    pub parameters: Parameters,
    /// The file and its bases.
    pub files: Vec<PathBuf>,
}

impl Document {
    /// The file's parameters take the `given` values. Paths in it count from its own folder.
    pub fn read(path: &Path, given: &Parameters) -> Result<Self, Failure> {
        let document = Self::read_at_depth(path, given, 0)?;
        if document.options.images.is_empty() {
            return Err(Failure::at_line(
                path.display(),
                1,
                "a scenario needs `images = [...]` or a [[group]]",
            ));
        }
        Ok(document)
    }

    fn read_at_depth(path: &Path, given: &Parameters, depth: usize) -> Result<Self, Failure> {
        let built_in = demos::name_in(path).map(|name| demos::text_of(name).map(String::from));
        let text = built_in.unwrap_or_else(|| read_toml(path, MAX_FILE_MEGABYTES))?;
        let mut reader = Reader::new(path, &text);
        let mut top = reader.parse(&text)?;
        if let Some((key, _)) = top.get_key_value("chip") {
            return Err(reader.fail(
                key.span().start,
                "this is a board file; give it to --board, or to a scenario's `board`",
            ));
        }
        reader.version = read_version(&reader, &mut top)?;

        let mut parameters = Parameters::new();
        for entry in reader.entries(&reader.table(&top, "parameters")?)? {
            let value = given.get(&entry.key).cloned().unwrap_or_else(|| entry.joined(","));
            parameters.insert(entry.key, value);
        }
        let base = match top.remove_entry("base").map(|(key, base)| (key.span().start, base.into_inner())) {
            None => Self::default(),
            Some((at, _)) if depth == MAX_BASES => {
                return Err(reader.fail(at, "the bases go round in a circle"));
            }
            Some((_, DeValue::String(base))) => {
                let base = Path::new(&*base);
                let base =
                    if demos::name_in(base).is_some() { base.into() } else { path.with_file_name(base) };
                let given = given.clone().into_iter().chain(parameters.clone()).collect();
                Self::read_at_depth(&base, &given, depth + 1)?
            }
            Some((at, _)) => return Err(reader.fail(at, "`base` is the name of one scenario")),
        };
        parameters.extend(base.parameters);

        // The values of `[sweep]` are the same for every point, so no parameter is filled into them.
        let mut options = Options::default();
        for entry in reader.entries(&reader.table(&top, "sweep")?)? {
            reader.add(&mut options, &entry, |key| key.section == Section::Sweep, &[])?;
        }
        reader.parameters.clone_from(&parameters);
        read_network(&reader, &top, &mut options, &base.options)?;
        options.check_conflicts()?;
        options.visit_files(|file| *file = path.with_file_name(&*file));
        let files = base.files.into_iter().chain([path.into()]).collect();
        Ok(Self { options: options.over(base.options), parameters, files })
    }
}

fn read_version(reader: &Reader, top: &mut DeTable) -> Result<i64, Failure> {
    let Some((key, value)) = top.remove_entry("version") else {
        return Err(reader.fail(0, format_args!("a scenario begins with `version = {VERSION}`")));
    };
    let cause = match reader.plain_value(&value)? {
        toml::Value::Integer(version @ VERSION..=LATEST_VERSION) => return Ok(version),
        toml::Value::String(_) => "the version is a number, without quotes".into(),
        other => format!(
            "this is format version {other}; this bitmote reads versions {VERSION} and {LATEST_VERSION}"
        ),
    };
    Err(reader.fail(key.span().start, cause))
}

/// The plain keys come first, and then the tables that stand for more of them.
fn read_network(
    reader: &Reader,
    top: &DeTable,
    options: &mut Options,
    base: &Options,
) -> Result<(), Failure> {
    let groups = reader.tables(top, "group")?;
    for pair in top.iter().filter(|(key, _)| !TABLES.contains(&&**key.get_ref())) {
        let entry @ Entry { key, offset, .. } = &reader.entry(pair)?;
        if !groups.is_empty() && ["images", "motes"].contains(&&**key) {
            return Err(
                reader.fail(*offset, format_args!("`{key}` and [[group]] say the same thing; keep one"))
            );
        }
        reader.add(
            options,
            entry,
            |key| key.section != Section::Sweep,
            &[&TABLES[..], &["base"]].concat(),
        )?;
    }
    tables::read_groups(reader, &groups, options, base)?;
    reader
        .tables(top, "timeline")?
        .iter()
        .try_for_each(|table| tables::read_timeline(reader, table, options))?;
    tables::read_metrics(reader, &reader.table(top, "metrics")?, options)
}
