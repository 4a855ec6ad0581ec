//! Runs pipelines and Amber scripts on the emulator, as a driver would on a GPU.

pub mod amber;
pub mod driver;
