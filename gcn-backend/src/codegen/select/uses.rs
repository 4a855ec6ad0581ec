//! How each value is used, which decides what may be folded into its users.

use cranelift_entity::EntityRef;
use gcnc_mir::attr::EXACT;
use gcnc_mir::{Divergence, Function, Op, Value};

/// The uses of one value.
#[derive(Clone, Copy, Default)]
pub struct Uses {
    pub count: u32,
    /// A bit for each dword of a tuple that something reads.
    pub dwords: u16,
    /// Something reads it that is not a sum with which a product could be fused.
    pub unfused: bool,
    /// Something reads it that is not a sum in its own block.
    pub is_wanted: bool,
    /// Lanes read it after leaving its loop in different iterations.
    pub escapes: bool,
}

pub fn count(function: &Function, divergence: &Divergence) -> Vec<Uses> {
    let mut all = vec![Uses::default(); function.value_count()];
    let may_escape = divergence.has_divergent_loops();
    for block in function.blocks().rev() {
        let (first, phi_user) = (function[block].first(), function.latch(block).unwrap_or(block));
        for value in function[block].values().rev() {
            let (inst, own) = (&function[value], all[value.index()]);
            let dwords =
                if inst.op == Op::Extract { (((1u32 << inst.ty.dwords()) - 1) << inst.imm) as u16 } else { u16::MAX };
            let unfused = match inst.op {
                Op::FAdd => inst.imm == EXACT,
                Op::FNeg => own.unfused,
                _ => true,
            };
            let is_sum = inst.op == Op::FAdd && !unfused;
            for &arg in function.args(value) {
                let uses = &mut all[arg.index()];
                (uses.count, uses.dwords, uses.unfused) =
                    (uses.count + 1, uses.dwords | dwords, uses.unfused | unfused);
                uses.is_wanted |= !is_sum || arg < first;
                if may_escape {
                    uses.escapes |= divergence.escapes_to(arg, if inst.op == Op::Phi { phi_user } else { block });
                }
            }
        }
    }
    all
}

impl super::Selector<'_> {
    pub(super) fn is_used_once(&self, value: Value) -> bool {
        self.uses[value.index()].count == 1
    }

    pub(super) fn is_used(&self, value: Value) -> bool {
        self.uses[value.index()].count > 0
    }

    /// A bit for each dword of a tuple that is read; at least one.
    pub(super) fn used_dwords(&self, value: Value) -> u16 {
        (self.uses[value.index()].dwords & ((1u32 << self.function[value].ty.dwords()) - 1) as u16).max(1)
    }
}
