//! Runs AMD GPU code as the hardware would, and faults on what it would not guarantee.

mod access;
mod alu;
mod dispatch;
mod fault;
pub mod format;
mod graphics;
mod group;
mod image;
mod launch;
mod memory;
mod pipeline;
mod scalar;
mod step;
mod surface;
mod texel;
mod value;
mod vector;
mod wave;

pub use dispatch::dispatch;
pub use fault::{Cause, Fault};
pub use graphics::{ColorTarget, Counts, Draw, draw, state};
pub use launch::{Error, Launch, Rings};
pub use memory::Memory;
pub use pipeline::{HardwareStage, LoadError, Pipeline, Shader, registers};
pub use surface::{Level, Surface};
pub use texel::{Select, Texels};
