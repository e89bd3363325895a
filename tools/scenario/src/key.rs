//! One row of the table of keys, and the field of [`Options`] that it fills.

use std::ffi::OsStr;
use std::ops::Range;
use std::path::PathBuf;

use bitmote_emulator::tooling::MoteIds;
use bitmote_formats::Failure;
use bitmote_formats::text::excerpt;

use crate::value::Value;
use crate::{Located, Motes, Origin};

/// Where a key stands in `--help`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Section {
    /// The images, which the command line gives without a flag.
    Images,
    Network,
    Links,
    /// The keys of a scenario's `[sweep]`.
    Sweep,
}

type TextRule = fn(&str) -> Result<(), String>;

/// All that is known of one key. `O` is [`crate::Options`].
pub struct Key<O: 'static> {
    pub name: &'static str,
    pub section: Section,
    /// The value's form in `--help`, such as `[ID:]TIME=HEX`.
    pub value_name: &'static str,
    pub(crate) help: &'static str,
    /// The keys that may not be given in the same place as this one.
    pub conflicts: &'static [&'static str],
    /// Whether a resumed run may be given it.
    pub is_taken_on_resume: bool,
    /// The names that its value may be, if there is a fixed list of them.
    pub choices: fn() -> Vec<&'static str>,
    pub(crate) is_comma_list: bool,
    /// Whether a later list replaces an earlier one. Otherwise it adds to it.
    pub(crate) replaces: bool,
    /// Whether a written scenario has it.
    pub(crate) is_written: bool,
    /// Whether its values name variables.
    pub(crate) has_symbols: bool,
    /// Whether a `[[group]]` may give it for its motes.
    pub(crate) is_in_group: bool,
    /// Makes a value of the key from a `[[timeline]]` entry's value and time.
    pub(crate) in_timeline: Option<fn(&str, &str) -> String>,
    /// A rule for its text, beyond that of its type.
    pub(crate) check: Option<TextRule>,
    /// Removes from earlier options what this key makes void, when later options have it.
    pub(crate) rules_out: fn(later: &mut O, earlier: &mut O),
    pub(crate) field: fn(&O) -> &dyn Field,
    pub(crate) field_mut: fn(&mut O) -> &mut dyn Field,
    /// Moves its values from later options to the end of the earlier ones.
    pub(crate) absorb: fn(later: &mut O, earlier: &mut O),
}

impl<O> Key<O> {
    pub fn help(&self) -> &'static str {
        self.help.trim()
    }

    /// What stands between a mote's id and the rest of a value.
    pub fn id_separator(&self) -> char {
        if self.value_name.starts_with("ID=") { '=' } else { ':' }
    }

    pub fn is_given(&self, options: &O) -> bool {
        self.origin(options).is_some()
    }

    /// The origin of its first value.
    pub fn origin<'a>(&self, options: &'a O) -> Option<&'a Origin> {
        (self.field)(options).origin()
    }

    /// Whether it holds a list, so that it may be given again and again.
    pub fn is_list(&self) -> bool
    where
        O: Default,
    {
        (self.field)(&O::default()).is_list()
    }

    /// Parses a value into `options`. It replaces a single value, and joins a list.
    pub fn add(&self, options: &mut O, text: &OsStr, origin: &Origin) -> Result<(), String> {
        let field = (self.field_mut)(options);
        match text.to_str() {
            Some(list) if self.is_comma_list => {
                // A comma after text that is no value may be within a file's name.
                let mut start = 0;
                for (comma, _) in list.match_indices(',') {
                    if field.add(list[start..comma].as_ref(), origin).is_ok() {
                        start = comma + 1;
                    }
                }
                field.add(list[start..].as_ref(), origin)
            }
            plain => {
                plain.zip(self.check).map_or(Ok(()), |(text, check)| check(text))?;
                field.add(text, origin)
            }
        }
    }

    /// [`Self::add`], with an error that quotes the value and blames its origin.
    pub fn add_text(&self, options: &mut O, text: &str, origin: &Origin) -> Result<(), Failure> {
        self.add(options, text.as_ref(), origin).map_err(|cause| invalid(text, &cause, origin))
    }
}

pub(crate) fn invalid(text: &str, cause: &str, origin: &Origin) -> Failure {
    origin.fail(format_args!("invalid value {}: {cause}", excerpt(text)))
}

/// A field of the options, whatever its type: one optional value, or a list.
pub(crate) trait Field {
    fn is_list(&self) -> bool;
    fn origin(&self) -> Option<&Origin>;
    fn add(&mut self, text: &OsStr, origin: &Origin) -> Result<(), String>;
    fn clear(&mut self);
    fn texts(&self) -> Vec<String>;
    fn files_mut(&mut self, visit: &mut dyn FnMut(&mut PathBuf));

    /// Makes the value that was added last one for a group.
    fn give_last_to_group(&mut self, _group: usize) {}

    /// Calls `visit` with the group, the origin and the text's length of each value that is for a group.
    fn visit_group_values(&mut self, _visit: &mut dyn FnMut(usize, &Origin, usize)) {}

    /// Replaces each value for a group with one for each of its motes. `groups` are their indices.
    fn spread_over_groups(&mut self, _groups: &[Range<usize>], _ids: &MoteIds) {}
}

impl<T: Value> Field for Option<Located<T>> {
    fn is_list(&self) -> bool {
        false
    }

    fn origin(&self) -> Option<&Origin> {
        self.as_ref().map(|item| &item.origin)
    }

    fn add(&mut self, text: &OsStr, origin: &Origin) -> Result<(), String> {
        T::parse_os(text).map(|value| *self = Some(Located { value, origin: origin.clone() }))
    }

    fn clear(&mut self) {
        *self = None;
    }

    fn texts(&self) -> Vec<String> {
        self.iter().map(|item| item.write()).collect()
    }

    fn files_mut(&mut self, visit: &mut dyn FnMut(&mut PathBuf)) {
        self.iter_mut().filter_map(|item| item.value.file_mut()).for_each(visit);
    }
}

impl<T: Value> Field for Vec<Located<T>> {
    fn is_list(&self) -> bool {
        true
    }

    fn origin(&self) -> Option<&Origin> {
        self.first().map(|item| &item.origin)
    }

    fn add(&mut self, text: &OsStr, origin: &Origin) -> Result<(), String> {
        T::parse_os(text).map(|value| self.push(Located { value, origin: origin.clone() }))
    }

    fn clear(&mut self) {
        Vec::clear(self);
    }

    fn texts(&self) -> Vec<String> {
        self.iter().map(|item| item.write()).collect()
    }

    fn files_mut(&mut self, visit: &mut dyn FnMut(&mut PathBuf)) {
        self.iter_mut().filter_map(|item| item.value.file_mut()).for_each(visit);
    }

    fn give_last_to_group(&mut self, group: usize) {
        if let Some(motes) = self.last_mut().and_then(|item| item.value.motes_mut()) {
            *motes = Motes::Group(group);
        }
    }

    fn visit_group_values(&mut self, visit: &mut dyn FnMut(usize, &Origin, usize)) {
        for item in self {
            if let Some(group) = group_of(item) {
                visit(group, &item.origin, item.write().len());
            }
        }
    }

    /// One file's values for one group go mote by mote, as sweep folders have fingerprinted them.
    fn spread_over_groups(&mut self, groups: &[Range<usize>], ids: &MoteIds) {
        let items: Vec<_> = self.drain(..).map(|mut item| (group_of(&mut item), item)).collect();
        for run in items.chunk_by(|a, b| (a.0, a.1.origin.file()) == (b.0, b.1.origin.file())) {
            let values = || run.iter().map(|(_, item)| item.clone());
            let Some(group) = run[0].0 else {
                self.extend(values());
                continue;
            };
            for index in groups.get(group).cloned().unwrap_or_default() {
                self.extend(values().map(|mut item| {
                    item.value
                        .motes_mut()
                        .into_iter()
                        .for_each(|motes| *motes = Motes::One(ids.id_at(index)));
                    item
                }));
            }
        }
    }
}

fn group_of<T: Value>(item: &mut Located<T>) -> Option<usize> {
    if let Some(&mut Motes::Group(group)) = item.value.motes_mut() { Some(group) } else { None }
}

/// The part of a merge that needs to know the field's type.
pub(crate) trait Absorb {
    fn absorb(&mut self, later: &mut Self);
}

impl<T> Absorb for Option<T> {
    fn absorb(&mut self, later: &mut Self) {
        *self = later.take().or(self.take());
    }
}

impl<T> Absorb for Vec<T> {
    fn absorb(&mut self, later: &mut Self) {
        self.append(later);
    }
}

/// Declares the struct `Options` and the table `KEYS` from one list of rows.
///
/// A row is its help, and then `field "name" Section "VALUE_NAME": Option<Type>` or `Vec<Type>`. Braces
/// after it hold the fields of [`Key`] that differ from the usual.
macro_rules! keys {
    ($(
        #[doc = $help:literal]
        $field:ident $name:literal $section:ident $value_name:literal: $holder:ident<$type:ty>
        { $($rule:ident: $setting:expr),* $(,)? }
    )*) => {
        /// A typed value for every key of a scenario, with its origin.
        #[derive(Clone, Debug, Default)]
        pub struct Options {
            $(pub $field: $holder<Located<$type>>,)*
        }

        pub static KEYS: &[Key<Options>] = &[$(
            Key {
                $($rule: $setting,)*
                ..Key::<Options> {
                    name: $name,
                    section: Section::$section,
                    value_name: $value_name,
                    help: $help,
                    conflicts: &[],
                    is_taken_on_resume: false,
                    choices: Vec::new,
                    is_comma_list: false,
                    replaces: false,
                    is_written: !matches!(Section::$section, Section::Sweep),
                    has_symbols: false,
                    is_in_group: false,
                    in_timeline: None,
                    check: None,
                    rules_out: |_, _| {},
                    field: |options| &options.$field,
                    field_mut: |options| &mut options.$field,
                    absorb: |later, earlier| earlier.$field.absorb(&mut later.$field),
                }
            },
        )*];
    };
}

pub(crate) use keys;
