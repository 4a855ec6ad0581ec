//! Memory SSA, and the aliasing rules that its walker applies.

mod check;
mod location;
mod ssa;

pub use location::{Location, Region};
pub use ssa::{MemorySsa, Version};
