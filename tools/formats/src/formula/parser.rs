//! A recursive-descent parser. From loose to tight, the levels are `+ -`, `* /`, signs, `^` and functions.

use super::Node;
use super::functions::{BINARY, Binary, CONSTANTS, UNARY, find, function_names};
use super::tokens::{self, Token};
use crate::text::{closest, excerpt};

const MAX_DEPTH: usize = 200;

type Parsed = Result<Node, String>;

struct Parser<'a> {
    text: &'a str,
    known: &'a [&'a str],
    /// The tokens that are left. `End` is never taken off.
    tokens: &'a [(Token<'a>, &'a str)],
    depth: usize,
}

pub(super) fn parse(text: &str, known: &[&str]) -> Parsed {
    let tokens = tokens::split(text).map_err(|cause| malformed(text, &cause))?;
    let mut parser = Parser { text, known, tokens: &tokens, depth: 0 };
    let node = parser.sum()?;
    match parser.peek() {
        Token::End => Ok(node),
        Token::Sign(')') => Err(parser.fail("no `(` matches the `)`")),
        _ => Err(parser.unexpected()),
    }
}

fn malformed(text: &str, cause: &str) -> String {
    format!("{} is no formula: {cause}", excerpt(text))
}

impl<'a> Parser<'a> {
    fn sum(&mut self) -> Parsed {
        let mut node = self.difference()?;
        loop {
            if self.take('+') {
                node = Node::binary(|a, b| a + b, node, self.product()?);
            } else if self.take('-') {
                node = Node::binary(|a, b| a - b, node, self.product()?);
            } else if let Token::Word(name) = self.peek()
                && let Some(function) = find(BINARY, name)
            {
                // Release 0.1 takes `a min b - c` for `min(a, b - c)`.
                self.advance();
                node = Node::binary(function, node, self.difference()?);
            } else {
                return Ok(node);
            }
        }
    }

    fn difference(&mut self) -> Parsed {
        self.chain(&[('-', |a, b| a - b)], Self::product)
    }

    fn product(&mut self) -> Parsed {
        self.chain(&[('*', |a, b| a * b), ('/', |a, b| a / b)], |parser| parser.signed(Self::power))
    }

    /// Joins operands from left to right.
    fn chain(&mut self, operators: &[(char, Binary)], operand: fn(&mut Self) -> Parsed) -> Parsed {
        let mut node = operand(self)?;
        while let Some(&(_, function)) = operators.iter().find(|(sign, _)| self.take(*sign)) {
            node = Node::binary(function, node, operand(self)?);
        }
        Ok(node)
    }

    /// Every recursion passes through here, so this is where the depth is bounded.
    fn signed(&mut self, operand: fn(&mut Self) -> Parsed) -> Parsed {
        if self.depth == MAX_DEPTH {
            return Err(self.fail(&format!("it is nested more than {MAX_DEPTH} deep")));
        }
        let mut is_negative = false;
        while let Token::Sign(sign @ ('+' | '-')) = self.peek() {
            is_negative ^= sign == '-';
            self.advance();
        }
        self.depth += 1;
        let node = operand(self)?;
        self.depth -= 1;
        Ok(if is_negative { Node::Unary(|a| -a, Box::new(node)) } else { node })
    }

    fn power(&mut self) -> Parsed {
        let base = self.operand()?;
        Ok(if self.take('^') { Node::binary(f64::powf, base, self.signed(Self::power)?) } else { base })
    }

    fn operand(&mut self) -> Parsed {
        if self.take('(') {
            let node = self.sum()?;
            return self.close().map(|()| node);
        }
        match self.peek() {
            Token::Number(number) => {
                self.advance();
                Ok(Node::Number(number))
            }
            Token::Braced(name) => {
                self.advance();
                self.variable(name)
            }
            Token::Word(name) => {
                self.advance();
                if self.take('(') { self.call(name) } else { self.word(name) }
            }
            Token::Sign(_) | Token::End => Err(self.fail("a number or a name is missing")),
        }
    }

    fn word(&mut self, name: &str) -> Parsed {
        match (self.known.contains(&name), find(CONSTANTS, name), find(UNARY, name)) {
            (true, Some(_), _) => Err(format!(
                "`{name}` is both a constant and one of your names; write `{{{name}}}` for yours"
            )),
            (false, Some(number), _) => Ok(Node::Number(number)),
            // A function of one operand needs no brackets, as in `sqrt 2`.
            (false, _, Some(function)) => Ok(Node::Unary(function, Box::new(self.signed(Self::operand)?))),
            (false, ..) if find(BINARY, name).is_some() => Err(self.fail("`(` is missing")),
            _ => self.variable(name),
        }
    }

    fn variable(&self, name: &str) -> Parsed {
        self.known.iter().position(|known| *known == name).map(Node::Slot).ok_or_else(|| {
            let constant = CONSTANTS.iter().find(|(constant, _)| constant.eq_ignore_ascii_case(name));
            match constant.map_or_else(|| closest(name, self.known.iter().copied()), |(name, _)| name) {
                "" => format!("unknown name `{name}`"),
                likeliest => format!("unknown name `{name}`; did you mean `{likeliest}`?"),
            }
        })
    }

    /// The opening bracket has been taken.
    fn call(&mut self, name: &str) -> Parsed {
        let (unary, binary) = (find(UNARY, name), find(BINARY, name));
        if unary.is_none() && binary.is_none() {
            return Err(if self.known.contains(&name) || find(CONSTANTS, name).is_some() {
                malformed(self.text, &format!("an operator such as `*` is missing after `{name}`"))
            } else {
                let likeliest = closest(&name.to_lowercase(), function_names());
                format!("unknown function `{name}`; did you mean `{likeliest}`?")
            });
        }
        let (first, mut others) = (self.sum()?, Vec::new());
        while self.take(',') {
            others.push(self.sum()?);
        }
        self.close()?;
        let wanted = match (unary, binary, others.len()) {
            (Some(function), _, 0) => return Ok(Node::Unary(function, Box::new(first))),
            (Some(_), ..) => "one operand",
            (_, Some(function), count) if count == 1 || count > 1 && name != "atan2" => {
                return Ok(others.into_iter().fold(first, |left, right| Node::binary(function, left, right)));
            }
            _ => "two operands",
        };
        Err(malformed(self.text, &format!("`{name}` takes {wanted}, but has {}", others.len() + 1)))
    }

    fn close(&mut self) -> Result<(), String> {
        match self.peek() {
            Token::End => Err(self.fail("`)` is missing")),
            _ if self.take(')') => Ok(()),
            _ => Err(self.unexpected()),
        }
    }

    fn peek(&self) -> Token<'a> {
        self.tokens[0].0
    }

    fn advance(&mut self) {
        self.tokens = &self.tokens[1..];
    }

    fn take(&mut self, sign: char) -> bool {
        let is_next = self.peek() == Token::Sign(sign);
        if is_next {
            self.advance();
        }
        is_next
    }

    /// The message for a token that follows a whole operand.
    fn unexpected(&self) -> String {
        match self.peek() {
            Token::Sign(',') => self.fail("decimals take a point, but there is a comma"),
            _ => self.fail("an operator such as `*` is missing"),
        }
    }

    fn fail(&self, cause: &str) -> String {
        let place = match self.tokens[0] {
            (Token::End, _) => "the end".into(),
            (_, rest) => excerpt(rest),
        };
        malformed(self.text, &format!("{cause} at {place}"))
    }
}
