//! Splits a formula into numbers, names and signs.

use crate::text::excerpt;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Token<'a> {
    Number(f64),
    Word(&'a str),
    Braced(&'a str),
    Sign(char),
    End,
}

/// Each token comes with the text from its start on, for messages. The last token is `End`.
pub(super) fn split(text: &str) -> Result<Vec<(Token<'_>, &str)>, String> {
    let (mut tokens, mut rest) = (Vec::new(), text.trim());
    while let Some(first) = rest.chars().next() {
        let (token, length) = match first {
            '0'..='9' | '.' => number(rest)?,
            '{' => {
                let end = rest.find('}').ok_or_else(|| format!("`}}` is missing after {}", excerpt(rest)))?;
                (Token::Braced(&rest[1..end]), end + 1)
            }
            '*' if rest.starts_with("**") => (Token::Sign('^'), 2),
            '+' | '-' | '*' | '/' | '^' | '(' | ')' | ',' => (Token::Sign(first), 1),
            '\u{2212}' => (Token::Sign('-'), first.len_utf8()),
            _ if first.is_alphabetic() || first == '_' => {
                let length = length_of(rest, |letter| letter.is_alphanumeric() || letter == '_');
                (Token::Word(&rest[..length]), length)
            }
            _ => return Err(format!("`{first}` has no meaning at {}", excerpt(rest))),
        };
        tokens.push((token, rest));
        rest = rest[length..].trim_start();
    }
    tokens.push((Token::End, rest));
    Ok(tokens)
}

fn number(text: &str) -> Result<(Token<'_>, usize), String> {
    let mut length = length_of(text, |digit| digit.is_ascii_digit() || digit == '.');
    if let Some(exponent) = text[length..].strip_prefix(['e', 'E']) {
        let unsigned = exponent.strip_prefix(['+', '-']).unwrap_or(exponent);
        let digits = length_of(unsigned, |digit| digit.is_ascii_digit());
        if digits > 0 {
            length = text.len() - unsigned.len() + digits;
        }
    }
    match text[..length].parse() {
        Ok(number) if f64::is_finite(number) => Ok((Token::Number(number), length)),
        Ok(_) => Err(format!("{} is too large", excerpt(&text[..length]))),
        Err(_) => Err(format!("{} is not a number", excerpt(&text[..length]))),
    }
}

fn length_of(text: &str, belongs: impl Fn(char) -> bool) -> usize {
    text.len() - text.trim_start_matches(belongs).len()
}
