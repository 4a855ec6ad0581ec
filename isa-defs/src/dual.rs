//! Which two vector instructions make one VOPD instruction.

use crate::opcode::Short;
use crate::{Features, Generation, Hazards, Inst, Opcode, Operand, Target, Traits};

/// By their VOPD opcode. Those from 16 on can only come second.
pub(crate) const OPCODES: [Option<Opcode>; 19] = {
    use Opcode::*;
    [
        Some(VFmacF32),
        Some(VFmaakF32),
        Some(VFmamkF32),
        Some(VMulF32),
        Some(VAddF32),
        Some(VSubF32),
        Some(VSubrevF32),
        Some(VMulLegacyF32),
        Some(VMovB32),
        Some(VCndmaskB32),
        Some(VMaxF32),
        Some(VMinF32),
        Some(VDot2cF32F16),
        None,
        None,
        None,
        Some(VAddNcU32),
        Some(VLshlrevB32),
        Some(VAndB32),
    ]
};

pub(crate) fn number(opcode: Opcode) -> Option<u32> {
    OPCODES.iter().position(|&known| known == Some(opcode)).map(|number| number as u32)
}

/// Whether two instructions of a wave of 32 can be issued as one, in this order. Both then read their operands before
/// either writes, so the caller must see that the second does not need the first's result.
pub fn can_pair(first: &Inst, second: &Inst, target: &Target) -> bool {
    let overwrites = target.hazards.contains(Hazards::PAIR_OVERWRITE) && second.sources.contains(&first.defs[0]);
    !overwrites && fits_pair(first, second, target)
}

/// As [`can_pair`], but for [`Hazards::PAIR_OVERWRITE`].
pub fn fits_pair(first: &Inst, second: &Inst, target: &Target) -> bool {
    let is_plain = |inst: &Inst| {
        // A half reads at most one SGPR, and a select's is VCC.
        inst.mods == Default::default()
            && !(inst.opcode == Opcode::VCndmaskB32 && matches!(inst.sources[0], Operand::Scalar(..)))
            && target.has(inst.opcode)
            && crate::encode::fits_short(
                inst,
                if inst.opcode == Opcode::VMovB32 { Short::Vop1 } else { Short::Vop2 },
                target,
            )
    };
    target.supports(Features::DUAL_ISSUE)
        && number(first.opcode).is_some_and(|number| number < 16)
        && number(second.opcode).is_some()
        && is_plain(first)
        && is_plain(second)
        && banks_differ(first, second, target)
        && scalars_fit(first, second)
}

fn banks_differ(first: &Inst, second: &Inst, target: &Target) -> bool {
    let differ = |a: Operand, b: Operand, banks: u8| match (a, b) {
        (Operand::Vector(a, _), Operand::Vector(b, _)) => a % banks != b % banks,
        _ => true,
    };
    // The third port serves accumulators and what `v_fmamk` adds.
    let third = |inst: &Inst| if inst.opcode.is(Traits::ACCUMULATES) { inst.defs[0] } else { inst.sources[2] };
    // gfx12 sends the second of two moves through the third port.
    let two_moves = target.generation == Generation::Gfx12 && [first.opcode, second.opcode] == [Opcode::VMovB32; 2];
    let port_is_free = |index: usize| {
        let (a, b) = (first.sources[index], second.sources[index]);
        differ(a, b, 4) || a == b && target.generation == Generation::Gfx12
    };
    differ(first.defs[0], second.defs[0], 2)
        && (two_moves || port_is_free(0))
        && port_is_free(1)
        && differ(third(first), third(second), 2)
}

/// The pair shares one literal, and reads at most two scalar values.
fn scalars_fit(first: &Inst, second: &Inst) -> bool {
    let mut seen = [Operand::Off; 2];
    for inst in [first, second] {
        for (index, &source) in inst.sources.iter().enumerate() {
            let scalar = match source {
                Operand::Scalar(..) => source,
                Operand::Const(bits) if inst.opcode.literal_operand() == Some(index) => Operand::Literal(bits),
                _ => match source.literal(inst.source_kind(index)) {
                    Some(bits) => Operand::Literal(bits),
                    None => continue,
                },
            };
            let Some(slot) = seen.iter_mut().find(|slot| **slot == scalar || **slot == Operand::Off) else {
                return false;
            };
            *slot = scalar;
        }
    }
    !matches!(seen, [Operand::Literal(_), Operand::Literal(_)])
}
