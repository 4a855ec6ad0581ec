//! The middle IR of gcnc, with its analyses and optimisations.
//!
//! MIR is scalar SSA whose types are bit widths. A [`Function`] is a flat array of instructions in program order. A
//! [`Builder`] makes one, folding and numbering values as it goes; a pass copies one through a builder with
//! [`rewrite`], replacing what it wants to.

pub mod attr;
mod builder;
mod compact;
mod divergence;
mod fold;
mod function;
mod op;
mod rewrite;
mod variables;

pub use builder::{Builder, Label, Loop};
pub use divergence::Divergence;
pub use function::{Block, BlockData, Function, Inst, Type, Value};
pub use op::{Effect, Level, Op};
pub use rewrite::rewrite;
pub use variables::Variable;
