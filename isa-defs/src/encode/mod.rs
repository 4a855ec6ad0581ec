//! Instructions to machine words, in the shortest form that holds them.

mod memory;
mod scalar;
mod vector;

pub(crate) use vector::{DPP8, DPP16, SDWA, fits_short, short_form};

use crate::operand::{FIRST_VGPR, LITERAL, inline_code, scalar_code, takes_as_literal};
use crate::{Format, Inst, Kind, Opcode, Operand, Target};

/// An instruction that has no encoding.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{}: {reason}", opcode.mnemonic())]
pub struct EncodeError {
    opcode: Opcode,
    reason: &'static str,
}

type Result<T> = std::result::Result<T, &'static str>;

/// Appends an instruction's words. After an error there may be some of them.
pub fn encode(inst: &Inst, target: &Target, words: &mut Vec<u32>) -> std::result::Result<(), EncodeError> {
    let fail = |reason| EncodeError { opcode: inst.opcode, reason };
    let number = inst.opcode.number(target).ok_or_else(|| fail("the target lacks the instruction"))?;
    let mut encoder = Encoder { target, words, literal: None };
    match inst.opcode.format() {
        Format::Valu => encoder.vector(inst, number),
        Format::Sop1 | Format::Sop2 | Format::Sopc | Format::Sopk | Format::Sopp => encoder.scalar(inst, number),
        Format::Vop3p => encoder.packed(inst, number),
        Format::Vinterp => encoder.interpolation(inst, number),
        _ => encoder.by_layout(inst, number),
    }
    .map_err(fail)?;
    encoder.finish();
    Ok(())
}

/// Appends the VOPD instruction that does the work of two for which [`crate::can_pair`] holds.
pub fn encode_pair(pair: [&Inst; 2], target: &Target, words: &mut Vec<u32>) -> std::result::Result<(), EncodeError> {
    let mut encoder = Encoder { target, words, literal: None };
    encoder.pair(pair).map_err(|reason| EncodeError { opcode: pair[0].opcode, reason })?;
    encoder.finish();
    Ok(())
}

struct Encoder<'a> {
    target: &'a Target,
    words: &'a mut Vec<u32>,
    literal: Option<u32>,
}

impl Encoder<'_> {
    #[inline]
    fn finish(self) {
        if let Some(literal) = self.literal {
            self.words.push(literal);
        }
    }

    #[inline]
    fn sgpr(&self, operand: Operand) -> Result<u32> {
        match operand {
            Operand::Scalar(first, _) => {
                scalar_code(first, self.target).map(u32::from).ok_or("no such scalar register")
            }
            Operand::Off => Ok(0),
            _ => Err("an operand must be an SGPR"),
        }
    }

    /// The nine bits that name an ALU operand.
    #[inline(always)]
    fn source(&mut self, inst: &Inst, index: usize) -> Result<u32> {
        match inst.sources[index] {
            Operand::Vector(first, _) => Ok(FIRST_VGPR + u32::from(first)),
            operand @ (Operand::Scalar(..) | Operand::Off) => self.sgpr(operand),
            Operand::Const(bits) => self.constant(bits, inst.source_kind(index)),
            Operand::Literal(bits) => self.take_literal(bits),
            Operand::Special(code) => Ok(code.into()),
        }
    }

    #[inline(never)]
    fn constant(&mut self, bits: u32, kind: Kind) -> Result<u32> {
        match inline_code(bits, kind) {
            Some(code) => Ok(code),
            None if takes_as_literal(bits, kind) => self.take_literal(bits),
            None => Err("a literal would not give the 64-bit operand this value"),
        }
    }

    fn take_literal(&mut self, bits: u32) -> Result<u32> {
        if *self.literal.get_or_insert(bits) == bits { Ok(LITERAL) } else { Err("two literals") }
    }

    /// Takes the operand that is a literal by the opcode alone.
    fn implied_literal(&mut self, operand: Operand) -> Result<()> {
        match operand {
            Operand::Const(bits) | Operand::Literal(bits) => self.take_literal(bits).map(drop),
            _ => Err("an operand must be a constant"),
        }
    }
}

#[inline]
fn vgpr(operand: Operand) -> Result<u32> {
    match operand {
        Operand::Vector(first, _) => Ok(first.into()),
        Operand::Off => Ok(0),
        _ => Err("an operand must be a VGPR"),
    }
}

#[inline]
fn require(condition: bool, reason: &'static str) -> Result<()> {
    if condition { Ok(()) } else { Err(reason) }
}

const OUT_OF_RANGE: &str = "a field is out of range";
const NO_SUCH_MODIFIER: &str = "the encoding lacks a modifier";
