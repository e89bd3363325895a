//! The flags that the table of keys gives to a command.

use std::ffi::{OsStr, OsString};
use std::marker::PhantomData;

use bitmote_scenario::{KEYS, Key, Options, Origin, Section};
use clap::builder::{OsStringValueParser, PossibleValue, TypedValueParser};
use clap::error::ErrorKind;
use clap::{Arg, ArgAction, ArgMatches, Command};

/// Says which keys a command takes as flags.
pub(crate) trait Selection {
    fn takes(key: &Key<Options>) -> bool;
}

pub(crate) enum OfNetwork {}
pub(crate) enum OfSweep {}
pub(crate) enum OfLinks {}
pub(crate) enum OfMessages {}

impl Selection for OfNetwork {
    fn takes(key: &Key<Options>) -> bool {
        matches!(key.section, Section::Network | Section::Links)
    }
}

impl Selection for OfSweep {
    fn takes(key: &Key<Options>) -> bool {
        key.section != Section::Images
    }
}

impl Selection for OfLinks {
    fn takes(key: &Key<Options>) -> bool {
        key.section == Section::Links || ["first_id", "seed"].contains(&key.name)
    }
}

impl Selection for OfMessages {
    fn takes(key: &Key<Options>) -> bool {
        ["message", "board"].contains(&key.name)
    }
}

/// The options that a command's flags gave.
pub(crate) struct Flags<S>(pub Box<Options>, PhantomData<S>);

/// The ids of the arguments that a snapshot takes the place of.
pub(crate) fn fixed_by_snapshot() -> impl Iterator<Item = &'static str> {
    KEYS.iter().filter(|key| key.section != Section::Sweep && !key.is_taken_on_resume).map(|key| key.name)
}

/// Checks a value as clap reads it, so that a mistake is told like that of any other flag.
#[derive(Clone)]
struct Checked(&'static Key<Options>);

impl TypedValueParser for Checked {
    type Value = OsString;

    fn parse_ref(
        &self,
        command: &Command,
        arg: Option<&Arg>,
        value: &OsStr,
    ) -> Result<OsString, clap::Error> {
        let key = self.0;
        let check = move |text: OsString| {
            key.add(&mut Options::default(), &text, &Origin::Flag(key.name)).map(|()| text)
        };
        OsStringValueParser::new().try_map(check).parse_ref(command, arg, value)
    }

    fn possible_values(&self) -> Option<Box<dyn Iterator<Item = PossibleValue> + '_>> {
        let choices = (self.0.choices)();
        (!choices.is_empty()).then(|| Box::new(choices.into_iter().map(PossibleValue::new)) as Box<_>)
    }
}

fn flag(key: &'static Key<Options>) -> Arg {
    let flag = Arg::new(key.name)
        .long(key.name.replace('_', "-"))
        .value_name(key.value_name)
        .help(key.help())
        .help_heading(format!("{:?}", key.section))
        .action(if key.is_list() { ArgAction::Append } else { ArgAction::Set })
        .conflicts_with_all(key.conflicts)
        .value_parser(Checked(key));
    match key.value_name {
        "BOOL" => flag.num_args(0..=1).require_equals(true).default_missing_value("true"),
        "TIME" | "FORMULA" => flag.allow_hyphen_values(true),
        "FILE" => flag.value_hint(clap::ValueHint::AnyPath),
        _ => flag.allow_negative_numbers(true),
    }
}

impl<S: Selection> clap::Args for Flags<S> {
    fn augment_args(command: Command) -> Command {
        let in_section = |section| KEYS.iter().filter(move |key| key.section == section && S::takes(key));
        command.args(
            [Section::Sweep, Section::Network, Section::Links].into_iter().flat_map(in_section).map(flag),
        )
    }

    fn augment_args_for_update(command: Command) -> Command {
        Self::augment_args(command)
    }
}

impl<S: Selection> clap::FromArgMatches for Flags<S> {
    fn from_arg_matches(matches: &ArgMatches) -> Result<Self, clap::Error> {
        let mut flags = Self(Box::default(), PhantomData);
        flags.update_from_arg_matches(matches).map(|()| flags)
    }

    fn update_from_arg_matches(&mut self, matches: &ArgMatches) -> Result<(), clap::Error> {
        for key in KEYS.iter().filter(|key| S::takes(key)) {
            for text in matches.get_many::<OsString>(key.name).into_iter().flatten() {
                let added = key.add(&mut self.0, text, &Origin::Flag(key.name));
                added.map_err(|cause| clap::Error::raw(ErrorKind::ValueValidation, cause))?;
            }
        }
        Ok(())
    }
}
