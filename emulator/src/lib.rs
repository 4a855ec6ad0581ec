//! Runs AMD GPU code as the hardware would, and faults on what it would not guarantee.

mod access;
mod alu;
mod audit;
mod control;
mod counters;
mod dispatch;
mod fault;
mod footprint;
pub mod format;
mod graphics;
mod group;
mod hazards;
mod image;
mod launch;
mod memory;
mod pipeline;
mod rules;
mod scalar;
mod source;
mod step;
mod surface;
#[cfg(test)]
mod tests;
mod texel;
mod value;
mod vector;
mod wave;

pub use audit::audit;
pub use dispatch::dispatch;
pub use fault::{Cause, Fault};
pub use graphics::{ColorTarget, Counts, Draw, FeedbackBuffer, FeedbackCounts, draw, state};
pub use launch::{Error, Launch, Rings};
pub use memory::Memory;
pub use pipeline::{Author, HardwareStage, Kernel, LoadError, Pipeline, Shader, registers};
pub use surface::{Level, Surface};
pub use texel::{Select, Texels};
