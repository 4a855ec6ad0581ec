//! AMD GPU targets and instructions: the table, encoder, decoder and disassembler.

mod constant;
mod decode;
mod encode;
mod inst;
mod layout;
mod opcode;
mod print;
mod table;
mod target;

pub use decode::decode;
pub use encode::{EncodeError, encode};
pub use inst::{Inst, Modifiers, Operand, WaitCounts};
pub use opcode::{Format, Kind};
pub use table::Opcode;
pub use target::{Target, WaveSize};
