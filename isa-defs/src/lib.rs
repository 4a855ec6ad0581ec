//! AMD GPU targets and instructions: the table, encoder, decoder and disassembler.
