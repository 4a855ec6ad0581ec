//! Phis, and values that lanes take out of a loop in different iterations.
//!
//! A phi has a second register that every predecessor writes before it branches, so no edge needs a block of its own.

use cranelift_entity::EntityRef;
use gcnc_isa::Features;
use gcnc_isa::Opcode::*;
use gcnc_mir::{Block, Op, Type, Value, span};

use super::boolean::ALL_LANES;
use super::{Home, Selector};
use crate::codegen::ir::{Arg, Bank};

/// What a phi's predecessors write.
#[derive(Clone, Copy)]
pub struct Incoming {
    home: Home,
    /// It is a mask in which every lane that is still on its way has a zero.
    is_clear: bool,
}

impl Selector<'_> {
    /// Starts the masks of an awaited block's boolean phis, to which each predecessor will add its lanes.
    pub(super) fn start_phis(&mut self, awaited: Block) {
        let function = self.function;
        for phi in function.phis(awaited).filter(|&phi| function[phi].ty == Type::BOOL) {
            let mask = if self.is_first_to(awaited) { self.lasting_mask().into() } else { self.cleared_mask() };
            self.incoming.insert(phi, Incoming { home: Home::Mask(mask), is_clear: true });
        }
    }

    /// Whether this block has an edge to one whose masks start here, so that no lane can have come before.
    fn is_first_to(&self, succ: Block) -> bool {
        self.function[succ].preds[0] == self.block && self.plan.blocks[self.block.index()].origin_of.contains(&succ)
    }

    pub(super) fn write_phis(&mut self, succ: Block) {
        let function = self.function;
        let edge = function[succ].preds.partition_point(|&pred| pred < self.block);
        for phi in function.phis(succ) {
            let (arg, incoming) = (function.args(phi)[edge], self.incoming(phi));
            match incoming.home {
                Home::Mask(to) if self.mask_of(succ).is_some() && !self.is_first_to(succ) => {
                    if function[arg].op != Op::Undef {
                        self.merge_mask(to, arg, incoming.is_clear);
                    }
                }
                Home::Mask(to) => {
                    let mask = self.mask(arg);
                    self.move_mask(to, mask);
                }
                Home::Bits(to) => {
                    let from = if function[phi].ty == Type::BOOL { self.bit(arg) } else { self.bits(arg) };
                    to.regs().into_iter().for_each(|to| self.copy(to, from));
                }
            }
            // Lanes that go the other way, and those that were off, may now have a bit set.
            let sets_others =
                (function[self.block].succs.len() > 1 || self.is_first_to(succ)) && function.constant(arg) != Some(0);
            if incoming.is_clear && sets_others {
                self.incoming.insert(phi, Incoming { is_clear: false, ..incoming });
            }
        }
    }

    fn incoming(&mut self, phi: Value) -> Incoming {
        if let Some(&known) = self.incoming.get(&phi) {
            // In a loop that the phi is outside of, later predecessors run before this one too.
            let repeats = self.plan.blocks[self.block.index()].depth
                > self.plan.blocks[self.divergence.block_of(phi).index()].depth;
            return Incoming { is_clear: known.is_clear && !repeats, ..known };
        }
        let (ty, divergent, args) = (self.function[phi].ty, self.divergence.is_divergent(phi), self.function.args(phi));
        // A uniform float that the vector unit computes is cheapest left there.
        let is_float = |&arg: &Value| {
            matches!(self.function[arg].op, Op::FAdd | Op::FMul | Op::Fma)
                && !self.target.supports(Features::SCALAR_FLOAT)
        };
        let is_vector = ty != Type::BOOL && (divergent || self.in_vgprs(args) || args.iter().any(is_float));
        let home = match ty == Type::BOOL && divergent {
            true => Home::Mask(self.lasting_mask().into()),
            false => {
                Home::Bits(self.program.fresh(if is_vector { Bank::Vector } else { Bank::Scalar }, ty.dwords()).into())
            }
        };
        *self.incoming.entry(phi).or_insert(Incoming { home, is_clear: false })
    }

    pub(super) fn phi(&mut self, phi: Value) -> Home {
        match self.incoming(phi).home {
            Home::Bits(Arg::Regs(regs)) => {
                Home::Bits(self.copy_to(regs.bank(), regs.count().into(), regs.into()).into())
            }
            Home::Bits(from) | Home::Mask(from) => {
                let mask = self.lasting_mask().into();
                self.move_mask(mask, from);
                Home::Mask(mask)
            }
        }
    }

    /// Sets the active lanes' bits of a mask, and keeps the others.
    fn merge_mask(&mut self, to: Arg, condition: Value, is_clear: bool) {
        let mask = self.mask(condition);
        if mask != ALL_LANES && !is_clear {
            self.emit(self.for_wave(SAndn2B32, SAndn2B64), &[to], &[to, Arg::Exec]);
        }
        let active = match mask {
            Arg::Const(0) => return,
            Arg::Const(_) => Arg::Exec,
            _ => self.mask_op(SAndB32, SAndB64, &[mask, Arg::Exec]),
        };
        self.emit(self.for_wave(SOrB32, SOrB64), &[to], &[to, active]);
    }

    /// Before an outermost loop, starts the masks of the booleans that escape from loops within it.
    pub(super) fn clear_escaping_masks(&mut self) {
        let (function, header) = (self.function, Block::new(self.block.index() + 1));
        let is_outermost = self.plan.blocks[self.block.index()].depth == 0 && header.index() < function.block_count();
        let Some(latch) = is_outermost.then(|| function.latch(header)).flatten() else { return };
        for value in span(header, latch).flat_map(|block| function[block].values()) {
            if self.uses[value.index()].escapes && function[value].ty == Type::BOOL {
                let mask = self.cleared_mask();
                self.escaped.insert(value, Home::Mask(mask));
            }
        }
    }

    /// Keeps each lane's own copy of a scalar that later iterations overwrite.
    pub(super) fn keep_for_exit(&mut self, value: Value) {
        if let Some(&Home::Mask(mask)) = self.escaped.get(&value) {
            return self.merge_mask(mask, value, false);
        }
        if let Arg::Regs(_) = self.bits(value) {
            let copy = self.vector(value);
            self.escaped.insert(value, Home::Bits(copy));
        }
    }
}
