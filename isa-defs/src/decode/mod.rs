//! Machine words to instructions.

mod memory;
mod scalar;
mod vector;

use crate::operand::{FIRST_VGPR, LITERAL, scalar_code};
use crate::{Format, Generation, Inst, Modifiers, Opcode, Operand, Target, WaveSize};

/// An instruction as it was found in code.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Decoded {
    /// The instruction.
    pub inst: Inst,
    /// The second half of a VOPD instruction. Both halves read before either writes.
    pub partner: Option<Inst>,
    /// Its length.
    pub dwords: usize,
}

/// The instruction at the start of `words`.
///
/// Gives `None` for an unknown opcode, and for a set bit whose meaning [`Inst`] cannot hold. The fields of operands that
/// an instruction does not have are ignored, as the hardware ignores them.
pub fn decode(words: &[u32], target: &Target, wave: WaveSize) -> Option<Decoded> {
    let first = *words.first()?;
    let mut decoder = Decoder { words, target, wave, dwords: 1, has_literal: false };
    let mut partner = None;
    let inst = match (first >> 24, target.generation) {
        (0..0x80, _) => decoder.short(first)?,
        (0x80..0xc0, _) => decoder.scalar(first)?,
        (0xd3, Generation::Gfx9) if first >> 23 & 1 == 1 => decoder.packed(first)?,
        (0xd0..0xd4, Generation::Gfx9) => decoder.long(first)?,
        (_, Generation::Gfx9) => decoder.by_layout(first)?,
        (0xd4..0xd8, _) => decoder.long(first)?,
        (0xcc, _) => decoder.packed(first)?,
        (0xcd, _) => decoder.interpolation(first)?,
        (0xc8..0xcc, Generation::Gfx11 | Generation::Gfx12) => {
            let [x, y] = decoder.pair(first)?;
            partner = Some(y);
            x
        }
        _ => decoder.by_layout(first)?,
    };
    Some(Decoded { inst, partner, dwords: decoder.dwords + usize::from(decoder.has_literal) })
}

/// Each instruction of some code with the index of its first dword. A dword that starts none gives `None`.
pub fn instructions<'a>(
    words: &'a [u32],
    target: &'a Target,
    wave: WaveSize,
) -> impl Iterator<Item = (usize, Option<Decoded>)> + 'a {
    let mut next = 0;
    std::iter::from_fn(move || {
        let at = next;
        let decoded = decode(words.get(at..).filter(|rest| !rest.is_empty())?, target, wave);
        next += decoded.map_or(1, |decoded| decoded.dwords);
        Some((at, decoded))
    })
}

struct Decoder<'a> {
    words: &'a [u32],
    target: &'a Target,
    wave: WaveSize,
    /// How many have been taken, without the literal.
    dwords: usize,
    has_literal: bool,
}

fn bits(word: u32, low: u32, width: u32) -> u32 {
    word >> low & ((1 << width) - 1)
}

impl Decoder<'_> {
    fn next_dword(&mut self) -> Option<u32> {
        self.dwords += 1;
        self.words.get(self.dwords - 1).copied()
    }

    fn literal(&mut self) -> Option<u32> {
        self.has_literal = true;
        self.words.get(self.dwords).copied()
    }

    fn start(&self, format: Format, number: u32) -> Option<Inst> {
        let opcode = Opcode::by_number(format, number, self.target)?;
        Some(Inst::with_shapes(opcode, Modifiers::default(), self.target, self.wave))
    }

    /// Gives an operand, which keeps its file and size, the register of this code.
    fn renumber(&self, operand: &mut Operand, code: u32) -> Option<()> {
        match operand {
            Operand::Scalar(first, _) => *first = scalar_code(code as u8, self.target)?,
            Operand::Vector(first, _) => *first = code as u8,
            Operand::Const(value) => *value = code,
            _ => {}
        }
        Some(())
    }

    /// Sets an ALU operand from its code, if the instruction has it.
    fn source(&mut self, inst: &mut Inst, index: usize, code: u32) -> Option<()> {
        if index >= inst.opcode.sources().len() {
            return Some(());
        }
        let kind = inst.source_kind(index);
        inst.sources[index] = match code {
            0..128 => Operand::Scalar(scalar_code(code as u8, self.target)?, kind.dwords(self.wave)),
            FIRST_VGPR.. => Operand::Vector(code as u8, kind.dwords(self.wave)),
            LITERAL => Operand::from_literal(self.literal()?, kind),
            _ => Operand::from_inline_code(code, kind)?,
        };
        Some(())
    }

    /// Sets the operands of a format that has fields for two, and those that the opcode implies.
    fn two_sources(&mut self, inst: &mut Inst, first: u32, second: u32) -> Option<()> {
        let literal = inst.opcode.literal_operand();
        self.source(inst, 0, first)?;
        self.source(inst, if literal == Some(1) { 2 } else { 1 }, second)?;
        if let Some(index) = literal {
            inst.sources[index] = Operand::Literal(self.literal()?);
        }
        if inst.opcode.is(crate::Traits::ACCUMULATES) {
            inst.sources[2] = inst.defs[0];
        }
        Some(())
    }
}
