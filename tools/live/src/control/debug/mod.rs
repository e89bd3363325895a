//! Debugging by source line: breakpoints, steps in both directions, call stacks and source text.

mod search;
mod source;
mod stack;
mod step;
mod unwind;

pub(super) use search::{Hit, Search};
pub(super) use source::{files, text};
pub(super) use stack::frames;
