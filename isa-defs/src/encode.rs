//! Instructions to machine words, in the shortest form that holds them.

use crate::constant::{self, LITERAL};
use crate::layout::{DPP, DPP_ALL, Field, Flag, LAYOUTS, NO_SCRATCH_BASE, vop3_base};
use crate::{Format, Inst, Kind, Opcode, Operand};

/// An instruction that has no encoding.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{}: {reason}", opcode.mnemonic())]
pub struct EncodeError {
    opcode: Opcode,
    reason: &'static str,
}

impl Inst {
    /// The format that the instruction is encoded in.
    pub fn format(&self) -> Format {
        let format = self.opcode.format();
        if !self.opcode.is_valu() {
            return format;
        }
        let masks_in_vcc = |kinds: &[Kind], operands: &[Operand]| {
            kinds
                .iter()
                .zip(operands)
                .all(|(&kind, operand)| kind != Kind::Mask || matches!(operand, Operand::Scalar(Operand::VCC, _)))
        };
        let short = self.mods.neg | self.mods.abs == 0
            && !self.mods.clamp
            && matches!(self.sources[1], Operand::Vector(..) | Operand::Off)
            && masks_in_vcc(self.opcode.defs(), &self.defs)
            && masks_in_vcc(self.opcode.sources(), &self.sources);
        if short { format } else { Format::Vop3 }
    }

    /// An image access's address registers.
    pub fn image_addresses(&self) -> &[Operand] {
        &self.sources[3..][..self.sources[3..].iter().take_while(|&&operand| operand != Operand::Off).count()]
    }

    /// Whether an image access can name its addresses by the first. LLVM has no tuples of 9 to 15 to check that with.
    pub(crate) fn has_consecutive_addresses(&self) -> bool {
        let addresses = self.image_addresses();
        addresses.len() <= 8 && addresses.windows(2).all(|pair| number(pair[1]) == number(pair[0]) + 1)
    }
}

fn number(operand: Operand) -> u32 {
    match operand {
        Operand::Off => 0,
        Operand::Scalar(first, _) | Operand::Vector(first, _) => first.into(),
        Operand::Const(bits) => bits,
    }
}

/// Appends an instruction's words.
pub fn encode(inst: &Inst, words: &mut Vec<u32>) -> Result<(), EncodeError> {
    let (opcode, format) = (inst.opcode, inst.format());
    let fail = |reason| EncodeError { opcode, reason };
    let layout = &LAYOUTS[format as usize];
    let mut bits = u64::from(layout.bits);
    let mut extra = None;
    for &(field, low, width) in layout.fields {
        let value = match field {
            Field::Number if format == Format::Vop3 => u32::from(opcode.row().number) + vop3_base(opcode.format()),
            Field::Number => opcode.row().number.into(),
            Field::Def(index) => number(inst.defs[index]),
            Field::Data => number(if inst.defs[0] == Operand::Off { inst.sources[0] } else { inst.defs[0] }),
            Field::Source(index) => source_code(inst, index, &mut extra).map_err(fail)?,
            Field::Vgpr(index) => match inst.sources[index] {
                Operand::Scalar(..) => return Err(fail("an operand must be a VGPR")),
                Operand::Const(_) if opcode != Opcode::VInterpMovF32 => return Err(fail("an operand must be a VGPR")),
                operand => number(operand),
            },
            Field::Sgpr(index, shift) => match inst.sources[index] {
                Operand::Off if shift > 0 => 0,
                Operand::Off if format == Format::Scratch && inst.sources[1] == Operand::Off => NO_SCRATCH_BASE,
                Operand::Off => Operand::NULL.into(),
                Operand::Scalar(first, _) if first % (1 << shift) == 0 => u32::from(first) >> shift,
                _ => return Err(fail("an operand must be aligned SGPRs")),
            },
            Field::Modifier(Flag::SignedImm) if (-1..=0).contains(&(inst.mods.imm >> (width - 1))) => {
                inst.mods.imm as u32 & ((1 << width) - 1)
            }
            Field::Modifier(Flag::SignedImm) => u32::MAX,
            Field::Modifier(flag) => flag.get(&inst.mods) as u32,
        };
        if value >> width != 0 {
            return Err(fail("a field is out of range"));
        }
        bits |= u64::from(value) << low;
    }
    let scattered =
        if format == Format::Mimg && !inst.has_consecutive_addresses() { &inst.image_addresses()[1..] } else { &[] };
    bits |= (scattered.len().div_ceil(4) as u64) << 1;
    words.extend(&[bits as u32, (bits >> 32) as u32][..layout.dwords]);
    words.extend(extra);
    words.extend(
        scattered.chunks(4).map(|four| four.iter().rev().fold(0, |word, &operand| word << 8 | number(operand))),
    );
    Ok(())
}

fn source_code(inst: &Inst, index: usize, extra: &mut Option<u32>) -> Result<u32, &'static str> {
    let kind = inst.opcode.sources().get(index).copied().unwrap_or(Kind::B32);
    Ok(match (inst.sources[index], inst.mods.quad_permute) {
        (Operand::Vector(first, _), Some(lanes)) if inst.format() == Format::Vop1 => {
            *extra = Some(DPP_ALL | u32::from(lanes) << 8 | u32::from(first));
            DPP
        }
        (_, Some(_)) => return Err("DPP needs one VGPR operand"),
        (Operand::Off, _) => 0,
        (Operand::Scalar(first, _), _) => first.into(),
        (Operand::Vector(first, _), _) => 256 + u32::from(first),
        (Operand::Const(bits), _) => match constant::code(bits, kind) {
            Some(code) => code,
            None if matches!(kind, Kind::B64 | Kind::F64) || index == 3 => return Err("the operand takes no literal"),
            None if *extra.get_or_insert(bits) == bits => LITERAL,
            None => return Err("two literals"),
        },
    })
}
