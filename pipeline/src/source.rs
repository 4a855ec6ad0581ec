//! The source text that code comes from.

use serde::{Deserialize, Serialize};

/// A file that shaders were written in.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct SourceFile {
    /// Its name, as the shader gives it.
    pub name: String,
    /// Its text. It is empty if the shader does not carry it.
    pub text: String,
}

/// A position in the source, within one inlined call.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Position {
    /// An index into [`Sources::files`].
    pub file: u32,
    /// The line, from 1.
    pub line: u32,
    /// The column, or zero.
    pub column: u32,
    /// An index into [`Sources::functions`].
    pub function: u32,
    /// The position of the call that was inlined, which is an earlier one.
    pub caller: Option<u32>,
}

/// The positions of a pipeline's code, with what they refer to.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Sources {
    /// The files.
    pub files: Vec<SourceFile>,
    /// The functions' names.
    pub functions: Vec<String>,
    /// The positions.
    pub positions: Vec<Position>,
}

impl Sources {
    /// A position, then those of the calls around it.
    pub fn stack(&self, position: Option<u32>) -> impl Iterator<Item = &Position> {
        let at = |index: Option<u32>| self.positions.get(index? as usize);
        std::iter::successors(at(position), move |inner| at(inner.caller))
    }

    /// Whether every index is in range, as it may not be in a file.
    pub fn is_sound(&self) -> bool {
        (0..).zip(&self.positions).all(|(index, position)| {
            (position.file as usize) < self.files.len()
                && (position.function as usize) < self.functions.len()
                && position.caller.is_none_or(|caller| caller < index)
        })
    }
}
