//! The instruction table, encoder, decoder and printer.

mod llvm;
mod rules;
mod samples;
