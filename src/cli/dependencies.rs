//! The files that an output was made from, as a rule for Make or Ninja.

use std::cell::RefCell;
use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

thread_local! {
    /// What this thread has read while it records. A pipeline is read on one thread.
    static READ: RefCell<Option<Vec<PathBuf>>> = const { RefCell::new(None) };
}

pub fn note(path: &Path) {
    READ.with_borrow_mut(|read| read.iter_mut().for_each(|read| read.push(path.into())));
}

/// The result of some work, and the files that it read.
pub fn record<T>(work: impl FnOnce() -> T) -> (T, Vec<PathBuf>) {
    READ.set(Some(Vec::new()));
    (work(), READ.take().unwrap_or_default())
}

fn escaped(path: &Path) -> String {
    path.to_string_lossy().replace(' ', "\\ ").replace('#', "\\#").replace(':', "\\:").replace('$', "$$")
}

/// Each input also gets an empty rule, so that a build goes on after it is deleted.
pub fn rule<'a>(output: &Path, inputs: impl Iterator<Item = &'a PathBuf>) -> String {
    let inputs: BTreeSet<String> = inputs.filter(|&path| path != "-").map(|path| escaped(path)).collect();
    let needs: String = inputs.iter().map(|input| format!(" \\\n  {input}")).collect();
    inputs.iter().fold(format!("{}:{needs}\n", escaped(output)), |rules, input| rules + input + ":\n")
}
