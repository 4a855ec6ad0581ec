//! Turns MIR into AMD GPU machine code.
