//! Terms such as `sum(count)`, which the caller works out before the formula.

const GATHERERS: [&str; 7] = ["sum", "mean", "least", "most", "count", "mote", "lifetime"];

/// A part of a formula that gathers a number from the motes, as `sum(count)`.
pub struct Term<'a> {
    pub gatherer: &'static str,
    pub inside: &'a str,
}

impl Term<'_> {
    pub fn name(&self) -> String {
        format!("{}({})", self.gatherer, self.inside)
    }
}

/// Returns the text with each term turned into a `{braced name}`, and the terms.
pub fn split_terms(mut rest: &str) -> (String, Vec<Term<'_>>) {
    let (mut plain, mut terms) = (String::new(), Vec::new());
    while let Some((before, after)) = rest.split_once('(') {
        let lead =
            before.trim_end().trim_end_matches(|letter: char| letter.is_alphanumeric() || letter == '_');
        let gatherer = GATHERERS.into_iter().find(|name| *name == before[lead.len()..].trim());
        let is_braced = lead.rfind('{') > lead.rfind('}');
        let gatherer = gatherer.filter(|_| !is_braced);
        let Some((gatherer, (inside, after))) = gatherer.zip(after.split_once(')')) else {
            (plain, rest) = (plain + before + "(", after);
            continue;
        };
        let term = Term { gatherer, inside: inside.trim() };
        (plain, rest) = (format!("{plain}{lead}{{{}}}", term.name()), after);
        terms.push(term);
    }
    (plain + rest, terms)
}
