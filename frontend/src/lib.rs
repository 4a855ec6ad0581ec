//! Reads SPIR-V, its assembly text and GLSL, and translates SPIR-V to MIR.

pub mod asm;
#[cfg(feature = "glsl")]
pub mod glsl;
pub mod limits;
mod lines;
pub mod pipe;
pub mod text;
mod translate;

pub use lines::{LineMap, line_of};
pub use translate::{
    Error, Overrides, Request, constant_type, entry_stage, first_entry_name, has_feedback, translate,
    translate_with_lines,
};
