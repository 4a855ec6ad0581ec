//! MIR as text. `docs/mir.md` describes the form.

mod notes;
mod parse;
mod print;

pub use notes::Analysis;
pub use parse::{ParseError, parse, parse_numbered};

/// The version on the first line.
const VERSION: u32 = 1;
