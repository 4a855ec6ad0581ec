//! The formats of the scalar unit.

use super::{Decoder, bits};
use crate::{Format, Inst, Opcode, Operand, Traits, WaitCounts};

impl Decoder<'_> {
    pub(super) fn scalar(&mut self, word: u32) -> Option<Inst> {
        let (register, sources) = (bits(word, 16, 7), [bits(word, 0, 8), bits(word, 8, 8)]);
        let (format, number) = match bits(word, 23, 7) {
            0x7f => (Format::Sopp, register),
            0x7e => (Format::Sopc, register),
            0x7d => (Format::Sop1, sources[1]),
            number @ 0x60.. => (Format::Sopk, number - 0x60),
            number => (Format::Sop2, number),
        };
        let mut inst = self.start(format, number)?;
        self.renumber(&mut inst.defs[0], register)?;
        let imm = bits(word, 0, 16);
        match (format, inst.opcode) {
            (_, Opcode::SWaitcnt) => inst.mods.imm = WaitCounts::decoded(imm, self.target.generation).pack(),
            (_, Opcode::SSetregImm32B32) => {
                (inst.mods.imm, inst.sources[0]) = (imm as i32, Operand::Literal(self.literal()?))
            }
            (Format::Sopp | Format::Sopk, _) => {
                let signed = inst.opcode.is(Traits::BRANCHES) || inst.opcode.mnemonic().ends_with("_i32");
                inst.mods.imm = if signed { (imm as i16).into() } else { imm as i32 };
                self.renumber(&mut inst.sources[0], register)?;
            }
            _ => {
                self.two_sources(&mut inst, sources[0], sources[1])?;
                if inst.opcode.is(Traits::IMMEDIATE) {
                    inst.mods.imm = sources[inst.opcode.sources().len()] as i32;
                }
            }
        }
        Some(inst)
    }
}
