//! AMD GPU targets and instructions: the table, encoder, decoder and disassembler.
//!
//! An [`Inst`] means the same on every generation. Opcode numbers, spellings, the numbers of special registers and the
//! places of fields differ, so [`encode`], [`decode`] and [`Inst::display`] take the [`Target`].

mod decode;
mod dual;
mod encode;
mod inst;
mod layout;
mod modifiers;
mod opcode;
mod operand;
mod print;
mod shape;
mod table;
mod target;

pub use decode::{Decoded, decode, instructions};
pub use dual::{can_pair, fits_pair};
pub use encode::{EncodeError, encode, encode_pair};
pub use inst::{Addresses, Inst, WaitCounts};
pub use modifiers::{Dpp, Extension, Flags, Modifiers, OutputScale, Part, Scope, Sdwa, Unused};
pub use opcode::{Class, Format, Kind, Traits};
pub use operand::Operand;
pub use table::Opcode;
pub use target::{Features, Generation, Hazards, Target, WaveSize};
