//! Runs AMD GPU code as the hardware would, and faults on what it would not guarantee.

mod access;
mod alu;
mod dispatch;
mod fault;
pub mod format;
mod image;
mod kernel;
mod memory;
mod scalar;
mod step;
mod value;
mod vector;
mod wave;

pub use dispatch::{Launch, dispatch};
pub use fault::{Cause, Fault};
pub use kernel::{Kernel, LoadError, register};
pub use memory::Memory;
