//! Shader features, pipeline state and linking, checked by running the code on the emulator.

mod across;
mod addresses;
mod cache;
mod culling;
mod descriptors;
mod feedback;
mod formats;
mod habits;
mod inputs;
mod kernels;
mod library;
mod limits;
mod lines;
mod linking;
mod mesh;
mod playground;
mod registers;
mod replay;
mod saved;
mod scripts;
mod statistics;
mod stored;
mod support;
