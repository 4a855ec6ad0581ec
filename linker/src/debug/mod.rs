//! Source lines of machine code, and their form as DWARF.

mod read;
mod write;

use gcnc_pipeline::Sources;
use serde::{Deserialize, Serialize};

pub use read::{DebugReader, Frame, has_lines};
pub(crate) use write::{Base, Function, write};

/// Where a hardware shader's code comes from.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct LineTable {
    /// The positions.
    pub sources: Sources,
    /// In order: a word's index, and the position of the code from there on.
    pub rows: Vec<(u32, Option<u32>)>,
}

impl LineTable {
    /// Whether it fits so many words of code, as it may not in a file.
    pub(crate) fn is_sound(&self, words: usize) -> bool {
        let fits = |&(word, position): &(u32, Option<u32>)| {
            word as usize <= words && position.is_none_or(|position| (position as usize) < self.sources.positions.len())
        };
        self.sources.is_sound() && self.rows.iter().all(fits) && self.rows.is_sorted_by_key(|row| row.0)
    }
}
