//! The passes of a compile, as a list that can be changed.

use std::borrow::Cow;

use super::{PASSES, Pass};

/// The passes that a compile runs, in order. By default they are [`PASSES`].
///
/// Those of [`Level::Shader`](crate::Level::Shader) run before lowering and the others after it, wherever they stand.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Passes(Cow<'static, [Pass]>);

impl Default for Passes {
    fn default() -> Self {
        Passes(Cow::Borrowed(PASSES))
    }
}

impl std::ops::Deref for Passes {
    type Target = [Pass];

    fn deref(&self) -> &[Pass] {
        &self.0
    }
}

impl FromIterator<Pass> for Passes {
    fn from_iter<I: IntoIterator<Item = Pass>>(passes: I) -> Self {
        Passes(passes.into_iter().collect())
    }
}

/// A list has no pass of some name.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("there is no pass `{0}`")]
pub struct NoSuchPass(String);

impl Passes {
    /// Adds a pass after all others of its level.
    pub fn push(&mut self, pass: Pass) {
        self.0.to_mut().push(pass);
    }

    /// Adds a pass before the first of some name.
    pub fn insert_before(&mut self, name: &str, pass: Pass) -> Result<(), NoSuchPass> {
        self.position(name).map(|index| self.0.to_mut().insert(index, pass))
    }

    /// Adds a pass after the first of some name.
    pub fn insert_after(&mut self, name: &str, pass: Pass) -> Result<(), NoSuchPass> {
        self.position(name).map(|index| self.0.to_mut().insert(index + 1, pass))
    }

    /// Keeps only the first so many of the passes that a compile can do without.
    pub fn limit(&mut self, count: usize) {
        let mut optional = 0;
        self.0.to_mut().retain(|pass| {
            optional += usize::from(pass.is_optional());
            !pass.is_optional() || optional <= count
        });
    }

    fn position(&self, name: &str) -> Result<usize, NoSuchPass> {
        self.iter().position(|pass| pass.name == name).ok_or_else(|| NoSuchPass(name.into()))
    }
}
