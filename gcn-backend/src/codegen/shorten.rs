//! Picks the equivalent form of an instruction that has the shortest encoding.

use gcnc_isa::Opcode::{self, *};
use gcnc_isa::{Extension, Flags, Generation, Inst, Modifiers, Operand, Target};

/// A multiply-add's forms that accumulate, multiply by a literal, and add one.
pub fn short_forms(opcode: Opcode) -> Option<[Opcode; 3]> {
    match opcode {
        VFmaF32 => Some([VFmacF32, VFmamkF32, VFmaakF32]),
        VMadF32 => Some([VMacF32, VMadmkF32, VMadakF32]),
        VFmaF16 => Some([VFmacF16, VFmamkF16, VFmaakF16]),
        _ => None,
    }
}

fn is_vector(operand: Operand) -> bool {
    matches!(operand, Operand::Vector(..))
}

/// The short encodings take only a VGPR as their second operand.
#[inline]
pub fn shorten(inst: &mut Inst, target: &Target) {
    match (inst.opcode, inst.sources[0]) {
        (SMovB32, Operand::Const(bits))
            if inst.sources[0].literal(gcnc_isa::Kind::B32).is_some() && i16::try_from(bits as i32).is_ok() =>
        {
            *inst = Inst::new(SMovkI32, &inst.defs[..1], &[]).with_imm(bits as i32 & 0xffff);
        }
        // LLVM 22's tools read gfx12's short encodings of high halves only if they are told to.
        (opcode, _)
            if inst.mods.op_sel != 0 && target.generation == Generation::Gfx12 && opcode.has_short_form(target) =>
        {
            inst.mods.flags |= Flags::LONG
        }
        (opcode, _) if opcode.is_valu() => {
            if is_vector(inst.sources[0])
                && !is_vector(inst.sources[1])
                && inst.mods.extension == Extension::None
                && !opcode.is(gcnc_isa::Traits::SHORT_ONLY)
            {
                inst.commute();
            }
            short_forms(opcode).into_iter().for_each(|forms| multiply_add(inst, forms, target));
        }
        _ => {}
    }
}

fn multiply_add(inst: &mut Inst, [accumulates, multiplies, adds]: [Opcode; 3], target: &Target) {
    let [a, b, c, _] = inst.sources;
    let is_literal = |index: usize| inst.sources[index].literal(inst.source_kind(index)).is_some();
    // With true 16-bit registers, the short encodings of halves reach only the lower VGPRs.
    let is_far = inst.opcode == VFmaF16
        && inst.reads().chain([inst.defs[0]]).any(|operand| matches!(operand, Operand::Vector(128.., _)));
    if inst.mods != Modifiers::default() || !is_vector(b) || is_far {
        return;
    }
    if c == inst.defs[0] && target.has(accumulates) {
        inst.opcode = accumulates;
    } else if is_literal(2) && target.has(adds) {
        inst.opcode = adds;
    } else if is_literal(0) && is_vector(c) && target.has(multiplies) {
        (inst.opcode, inst.sources[0], inst.sources[1]) = (multiplies, b, a);
    }
}
