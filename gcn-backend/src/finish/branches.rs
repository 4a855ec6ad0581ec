//! Removes the branches that change nothing.

use gcnc_isa::{Format, Inst, Kind, Opcode};

use super::{Block, target};

/// Running this many instructions with no lane active is cheaper than a branch around them.
const SHORT_REGION: usize = 8;

/// The branch that is taken when this one is not.
pub fn inverse(opcode: Opcode) -> Option<Opcode> {
    match opcode {
        Opcode::SCbranchScc0 => Some(Opcode::SCbranchScc1),
        Opcode::SCbranchScc1 => Some(Opcode::SCbranchScc0),
        Opcode::SCbranchExecz => Some(Opcode::SCbranchExecnz),
        Opcode::SCbranchExecnz => Some(Opcode::SCbranchExecz),
        _ => None,
    }
}

/// Whether the instruction does nothing with no lane active. A scalar one could overwrite a value that is kept for
/// lanes elsewhere.
fn is_idle_without_lanes(inst: &Inst) -> bool {
    inst.opcode.is_valu()
        && !inst.opcode.defs().iter().any(|kind| matches!(kind, Kind::Sgpr | Kind::Mask))
        && inst.opcode != Opcode::VWritelaneB32
        || matches!(inst.opcode.format(), Format::Ds | Format::Vintrp)
}

pub fn tidy(blocks: &mut [Block]) {
    // For each block that is done, the first one from it on that has instructions.
    let mut filled = vec![blocks.len(); blocks.len() + 1];
    for index in (0..blocks.len()).rev() {
        let (done, later) = blocks.split_at_mut(index + 1);
        let block = &mut done[index];
        let next = filled[index + 1];
        let lands = |inst: &Inst| target(inst).filter(|&target| target > index).map(|target| filled[target]);
        if let [.., conditional, jump] = &mut block[..]
            && jump.opcode == Opcode::SBranch
            && lands(conditional) == Some(next)
            && let Some(inverse) = inverse(conditional.opcode)
        {
            *conditional = Inst { opcode: inverse, ..*jump };
            block.pop();
        }
        while block.pop_if(|last| lands(last) == Some(next)).is_some() {}
        block.pop_if(|last| {
            let Some(end) = lands(last).filter(|&end| last.opcode == Opcode::SCbranchExecz && end < index + 8) else {
                return false;
            };
            later[..end - index - 1]
                .iter()
                .flatten()
                .enumerate()
                .all(|(count, inst)| count < SHORT_REGION && is_idle_without_lanes(inst))
        });
        filled[index] = if block.is_empty() { next } else { index };
    }
}
