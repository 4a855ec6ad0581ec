//! Pairs nearby independent vector instructions of a wave of 32 into VOPD instructions.

use gcnc_isa::{Class, Inst, Opcode, Operand, Target, can_pair};

use super::program::Program;
use super::uses::{EXEC, Unit, Uses};

/// How many instructions after the first of a pair the second is looked for in.
const WINDOW: usize = 8;

/// Moves each partner up to its first half, and notes the pairs. Nothing moves across a wait.
pub fn pair(program: &mut Program, target: &Target) {
    for block in 0..program.blocks() {
        let std::ops::Range { mut start, end } = program.block(block);
        while start < end {
            let found = find_partner(program, start, end.min(start + 1 + WINDOW), target);
            if let Some((at, halves)) = found {
                program.insts.copy_within(start + 1..at, start + 2);
                program.insts[start..start + 2].copy_from_slice(&halves);
                program.notes[start].paired = true;
            }
            start += if found.is_some() { 2 } else { 1 };
        }
    }
}

/// A quick test that lets through everything that [`can_pair`] takes.
#[inline]
fn is_candidate(inst: &Inst) -> bool {
    inst.opcode.class() == Class::FullRate && inst.mods == Default::default()
}

/// The position of a partner, and the two halves in the order of their encoding.
fn find_partner(program: &Program, first: usize, end: usize, target: &Target) -> Option<(usize, [Inst; 2])> {
    let inst = &program.insts[first];
    let Operand::Vector(result, _) = inst.defs[0] else { return None };
    if !is_candidate(inst) {
        return None;
    }
    let own = Uses::of(inst);
    let mut crossed = Uses::default();
    for at in first + 1..end {
        let other = &program.insts[at];
        // Interpolation carries a wait, and `s_setreg` may change how floats round.
        let is_plain = other.opcode.is_valu() || Unit::of(other) == Unit::Scalar && other.defs[0] != Operand::Off;
        if !is_plain || !program.notes[at].is_empty() || crossed.sgprs_written & EXEC != 0 {
            return None;
        }
        if matches!(other.defs[0], Operand::Vector(register, _) if (register ^ result) & 1 == 1) && is_candidate(other)
        {
            let uses = Uses::of(other);
            let is_free = !((crossed.vgprs_written | own.vgprs_written) & uses.vgprs_read).any()
                && !((crossed.vgprs_written | crossed.vgprs_read) & uses.vgprs_written).any()
                && crossed.sgprs_written & uses.sgprs_read == 0;
            // The second half may overwrite an operand of the first, but not the other way round.
            let may_swap = !(own.vgprs_read & uses.vgprs_written).any();
            if is_free && let Some(halves) = arrange(inst, other, may_swap, target) {
                return Some((at, halves));
            }
        }
        crossed.add(other);
    }
    None
}

/// Tries both orders, and commutes operands whose banks clash.
fn arrange(first: &Inst, second: &Inst, may_swap: bool, target: &Target) -> Option<[Inst; 2]> {
    let commuted = |inst: &Inst| {
        let mut inst = *inst;
        let has_two_vgprs = matches!(inst.sources, [Operand::Vector(..), Operand::Vector(..), ..]);
        (has_two_vgprs && inst.opcode != Opcode::VCndmaskB32 && inst.commute()).then_some(inst)
    };
    let ordered = |x: &Inst, y: &Inst| match () {
        _ if can_pair(x, y, target) => Some([*x, *y]),
        _ => (may_swap && can_pair(y, x, target)).then_some([*y, *x]),
    };
    ordered(first, second).or_else(|| ordered(first, &commuted(second)?)).or_else(|| ordered(&commuted(first)?, second))
}
