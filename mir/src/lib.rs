//! The middle IR of gcnc, with its analyses and optimisations.
//!
//! MIR is scalar SSA whose types are bit widths. A [`Function`] is a flat array of instructions in program order. A
//! [`Builder`] makes one, folding and numbering values as it goes; a pass copies one through a builder with
//! [`rewrite`], replacing what it wants to. A [`Module`] prints as text with `{}`, and [`parse`] reads that back.

mod address;
mod arrange;
pub mod attr;
pub mod attributor;
mod builder;
mod cfg;
mod compact;
mod cost;
mod divergence;
mod edit;
mod function;
mod inst;
pub mod memory;
mod module;
mod numbering;
mod op;
mod passes;
mod rewrite;
mod rules;
mod shorthand;
mod tables;
mod text;
mod tuning;
mod types;
mod variables;
mod verify;

pub use builder::{Builder, Label, Loop};
pub use cfg::{Cfg, preheader, span};
pub use divergence::Divergence;
pub use function::{Block, BlockData, Function, Unroll, Value};
pub use inst::Inst;
pub use module::{Module, Object};
pub use op::{Effect, Level, Op};
pub use passes::{MOST_INSTRUCTIONS, NoSuchPass, Observer, PASSES, Pass, PassError, Passes, end_step, optimise};
pub use rewrite::{Results, rewrite};
pub use text::{Analysis, ParseError, parse, parse_numbered};
pub use tuning::{Technique, Tuning};
pub use types::Type;
pub use variables::Variable;
pub use verify::{VerifyError, verify};
