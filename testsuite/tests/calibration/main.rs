//! Holds the emulator's graphics and image units to other people's work: code from ACO and from LLVM must run on it
//! without a fault, and give what lavapipe gives for the same shaders.

mod aco;
mod llvm;
mod own;
mod scene;
