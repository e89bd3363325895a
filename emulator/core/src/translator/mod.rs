//! Turns AVR code into host code, once for each program, shared by all chips and threads.
//!
//! `x64` writes x86-64 code itself. On other hosts `portable` goes through Cranelift, which is slower to
//! translate and makes slower code. This crate's own tests use `portable` on every host, and so does a
//! build with `--cfg portable_translator`.

#[cfg(any(not(target_arch = "x86_64"), test, portable_translator))]
#[path = "portable/mod.rs"]
mod backend;
#[cfg(not(any(not(target_arch = "x86_64"), test, portable_translator)))]
#[path = "x64/mod.rs"]
mod backend;
mod erased;

use std::sync::Once;

pub(crate) use backend::{Translator, Workspace};

use crate::Cycle;

/// When code is translated. The choice affects speed alone.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Translation {
    Never,
    /// Code is translated once interpreting it has cost about as much as translating it would.
    #[default]
    WhenHot,
    /// Code is translated almost at once, so that short tests cover the translator.
    Eagerly,
}

/// When the run loop wants control back, whatever the peripherals do.
#[derive(Clone, Copy, Default)]
pub(crate) struct Pauses {
    /// The end of the run.
    pub until: Cycle,
    /// When to look for a spin loop. Each interrupt puts this off.
    pub loop_search: Cycle,
    /// From when on interrupts are checked for a repeat.
    pub repeat_check: Cycle,
    /// The same while SPI has a lazy clock, when the check is for rounds that are remembered.
    pub memo_check: Cycle,
}

fn report_refusal(cause: &dyn std::fmt::Display) {
    static NOTICE: Once = Once::new();
    NOTICE.call_once(|| {
        tracing::warn!("cannot translate to host code, so the slower interpreter is used: {cause}");
    });
}
