//! MIR as text. `docs/mir.md` describes the form.

mod parse;
mod print;

pub use parse::{ParseError, parse};

/// The version on the first line.
const VERSION: u32 = 1;
