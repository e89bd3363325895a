//! The spelling of a C path, such as `routes[2].cost` or `message->length`.

use crate::text::excerpt;
use crate::values;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Step<'a> {
    Field(&'a str),
    Element(u32),
    /// To what a pointer points to.
    Follow,
}

/// Each way to read a path as a variable's name and the rest, the longest name first. A name may have dots of its own.
pub(super) fn roots(path: &str) -> impl Iterator<Item = (&str, &str)> {
    let end = path.find('[').into_iter().chain(path.find("->")).min().unwrap_or(path.len());
    let dots = path[..end].rmatch_indices('.').map(|(at, _)| at);
    [end].into_iter().chain(dots).map(|at| (path[..at].trim(), &path[at..]))
}

pub(super) fn steps(mut rest: &str) -> Result<Vec<Step<'_>>, String> {
    let mut steps = Vec::new();
    while !rest.trim().is_empty() {
        let malformed =
            || format!("cannot read {}; a path is like routes[2].cost or message->length", excerpt(rest));
        if let Some(inside) = rest.trim_start().strip_prefix('[') {
            let (index, after) = inside.split_once(']').ok_or_else(malformed)?;
            let index = values::integer(index).ok().and_then(|index| u32::try_from(index).ok());
            steps.push(Step::Element(index.ok_or_else(malformed)?));
            rest = after;
            continue;
        }
        let followed = rest.trim_start().strip_prefix("->");
        let after = followed.or(rest.trim_start().strip_prefix('.')).ok_or_else(malformed)?.trim_start();
        let (name, after) = after.split_at(after.find(|letter| !is_of_name(letter)).unwrap_or(after.len()));
        Some(name).filter(|name| !name.is_empty()).ok_or_else(malformed)?;
        steps.extend(followed.map(|_| Step::Follow));
        steps.push(name.parse().map_or(Step::Field(name), Step::Element));
        rest = after;
    }
    Ok(steps)
}

fn is_of_name(letter: char) -> bool {
    letter.is_alphanumeric() || letter == '_' || letter == '$'
}

/// Spells each path in a text that is only `name[N]` as `name.N`, so that it means element N and not byte N.
pub fn with_element_indices(text: &str) -> String {
    let mut pieces = text.split('[');
    let mut spelt = pieces.next().unwrap_or_default().to_string();
    for piece in pieces {
        let is_last_step = |after: &str| !after.starts_with('.') && !after.starts_with("->");
        match piece
            .split_once(']')
            .filter(|(index, after)| index.trim().parse::<u32>().is_ok() && is_last_step(after))
        {
            Some((index, after)) if spelt.ends_with(is_of_name) => {
                spelt += &format!(".{}{after}", index.trim())
            }
            _ => spelt += &format!("[{piece}"),
        }
    }
    spelt
}
