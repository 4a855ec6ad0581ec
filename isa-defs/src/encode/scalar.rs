//! The formats of the scalar unit, which are the same on every generation.

use super::{Encoder, OUT_OF_RANGE, Result, require};
use crate::operand::FIRST_VGPR;
use crate::{Format, Inst, Opcode, Operand, Traits, WaitCounts};

impl Encoder<'_> {
    #[inline]
    pub(super) fn scalar(&mut self, inst: &Inst, number: u32) -> Result<()> {
        let (opcode, def) = (inst.opcode, self.sgpr(inst.defs[0])?);
        let word = match opcode.format() {
            Format::Sop1 => 0xbe80_0000 | def << 16 | number << 8 | self.source_or_immediate(inst, 0)?,
            Format::Sopc => {
                0xbf00_0000 | number << 16 | self.source_or_immediate(inst, 1)? << 8 | self.scalar_source(inst, 0)?
            }
            Format::Sop2 => {
                if let Some(index) = opcode.literal_operand() {
                    self.implied_literal(inst.sources[index])?;
                }
                let second = self.scalar_source(inst, if opcode.is(Traits::MULTIPLIES_LITERAL) { 2 } else { 1 })?;
                0x8000_0000 | number << 23 | def << 16 | second << 8 | self.scalar_source(inst, 0)?
            }
            Format::Sopk => {
                let register = match inst.defs[0] {
                    _ if opcode == Opcode::SSetregImm32B32 => self.implied_literal(inst.sources[0]).map(|()| 0)?,
                    Operand::Off => self.sgpr(inst.sources[0])?,
                    _ => def,
                };
                0xb000_0000 | number << 23 | register << 16 | sixteen_bits(inst.mods.imm)?
            }
            _ if opcode == Opcode::SWaitcnt => {
                0xbf80_0000 | number << 16 | WaitCounts::unpack(inst.mods.imm).encoded(self.target.generation)
            }
            _ => 0xbf80_0000 | number << 16 | sixteen_bits(inst.mods.imm)?,
        };
        self.words.push(word);
        Ok(())
    }

    #[inline]
    fn scalar_source(&mut self, inst: &Inst, index: usize) -> Result<u32> {
        let code = self.source(inst, index)?;
        require(code < FIRST_VGPR, "a scalar instruction cannot read a VGPR").map(|()| code)
    }

    #[inline]
    fn source_or_immediate(&mut self, inst: &Inst, index: usize) -> Result<u32> {
        if inst.opcode.is(Traits::IMMEDIATE) {
            return u8::try_from(inst.mods.imm).map(u32::from).map_err(|_| OUT_OF_RANGE);
        }
        self.scalar_source(inst, index)
    }
}

/// Takes both signed and unsigned values.
#[inline]
fn sixteen_bits(imm: i32) -> Result<u32> {
    require((-0x8000..=0xffff).contains(&imm), OUT_OF_RANGE).map(|()| imm as u32 & 0xffff)
}
