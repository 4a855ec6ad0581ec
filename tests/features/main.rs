//! Shader features, pipeline state and linking, checked by running the code on the emulator.

mod cache;
mod formats;
mod inputs;
mod kernels;
mod linking;
mod scripts;
mod support;
