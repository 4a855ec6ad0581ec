//! The quick runs of the test suite, in one binary so that it is linked once.

mod assembler;
mod cases;
mod feedback;
mod interpreter;
mod runs;
