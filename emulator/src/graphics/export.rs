//! Reads an export instruction.

use gcnc_isa::{Flags, Inst, Operand};

use crate::texel::{UNDEFINED_DWORD, Vector};
use crate::wave::Wave;

/// Where an export goes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Destination {
    Color(usize),
    Depth,
    Null,
    Position(usize),
    Primitive,
    /// From gfx11, the two colours of the even pixels, or of the odd ones.
    DualSource(usize),
    Parameter(usize),
    Reserved,
}

pub(super) struct Export {
    pub destination: Destination,
    pub done: bool,
    pub valid_mask: bool,
    /// Before gfx11: whether it holds four 16-bit values.
    pub compressed: bool,
    sources: [Option<Operand>; 4],
}

impl Export {
    pub fn new(inst: &Inst) -> Export {
        let destination = match inst.mods.imm as usize {
            target @ 0..8 => Destination::Color(target),
            8 => Destination::Depth,
            9 => Destination::Null,
            target @ 12..16 => Destination::Position(target - 12),
            20 => Destination::Primitive,
            target @ 21..23 => Destination::DualSource(target - 21),
            target @ 32..64 => Destination::Parameter(target - 32),
            _ => Destination::Reserved,
        };
        let [done, valid_mask, compressed] =
            [Flags::DONE, Flags::VALID_MASK, Flags::COMPRESSED].map(|flag| inst.mods.has(flag));
        let enabled = |index: usize| inst.mods.mask >> (index << u8::from(compressed)) & 1 == 1;
        let sources = [0, 1, 2, 3].map(|index| enabled(index).then_some(inst.sources[index]));
        Export { destination, done, valid_mask, compressed, sources }
    }

    pub fn is_empty(&self) -> bool {
        self.sources == [None; 4]
    }

    /// A lane's dwords. Those that are not enabled are undefined.
    pub fn dwords(&self, wave: &Wave, lane: usize) -> Vector {
        self.sources.map(|source| source.map_or(UNDEFINED_DWORD, |source| wave.dword(source, 0, lane)))
    }
}
