//! Reads SPIR-V, its assembly text and GLSL, and translates SPIR-V to MIR.

pub mod asm;
#[cfg(feature = "glsl")]
pub mod glsl;
pub mod limits;
pub mod pipe;
pub mod text;
mod translate;

pub use translate::{Error, Overrides, Request, constant_type, entry_stage, translate};
