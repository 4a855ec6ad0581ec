//! Branches, EXEC and phis, as the plan in [`crate::codegen::linear`] lays them out.
//!
//! A phi has a second register that every predecessor writes before it branches, so no edge needs a block of its own.

use cranelift_entity::EntityRef;
use gcnc_isa::Opcode::{self, *};
use gcnc_mir::{Block, Op, Type, Value};
use smallvec::smallvec;

use super::{Home, Selector};
use crate::codegen::ir::{Arg, Bank, Kind, Regs};
use crate::codegen::linear::{Mask, body, gate, next_for_wave};

impl<'a> Selector<'a> {
    pub(super) fn enter(&mut self, block: Block) {
        self.block = block;
        self.vector_copies.clear();
        self.m0 = None;
        let plan = &self.plan.blocks[block.index()];
        if plan.mask.is_some() {
            self.move_mask(Arg::Exec, self.waiting[block.index()]);
        }
        if let Some(skip) = plan.skip {
            self.go(SCbranchExecz, skip);
        }
        self.end_block();
        let preds = self.function[block].preds.iter().map(|&pred| body(pred) as u32);
        self.program.lane_preds.extend([preds.collect(), smallvec![gate(block) as u32]]);
    }

    pub(super) fn leave(&mut self) {
        let block = self.block;
        let succs = &self.function[block].succs;
        self.clear_escaping_masks();
        let origin_of = &self.plan.blocks[block.index()].origin_of;
        for &awaited in origin_of {
            self.start_masks(awaited);
        }
        succs.iter().for_each(|&succ| self.write_phis(succ));
        match succs[..] {
            [then, otherwise] => {
                let terminator = self.function[block].terminator();
                let condition = self.function.args(terminator)[0];
                match self.divergence.is_divergent(terminator) {
                    true => self.part_lanes(condition, then, otherwise),
                    false => self.branch_together(condition, then, otherwise),
                }
            }
            [target] => {
                self.save_exec();
                self.send(target, |_| Arg::Exec);
                self.go(SBranch, next_for_wave(self.divergence, block, target));
            }
            _ => _ = self.emit(SEndpgm, &[], &[]),
        }
        self.end_block();
    }

    fn end_block(&mut self) {
        let start = self.program.blocks.last().map_or(0, |block| block.end);
        self.program.blocks.push(start..self.program.insts.len());
    }

    fn go(&mut self, opcode: Opcode, target: Block) {
        self.program.push(Kind::Branch(opcode, gate(target) as u32), &[], &[]);
    }

    pub(super) fn move_mask(&mut self, to: Arg, from: Arg) {
        self.program.push(Kind::Copy, &[to], &[from]);
    }

    /// A mask that lives long, and so should leave VCC to others.
    pub(super) fn lasting_mask(&mut self) -> Regs {
        self.program.fresh(Bank::Scalar, self.mask_dwords())
    }

    fn cleared_mask(&mut self) -> Arg {
        let mask = self.lasting_mask().into();
        self.move_mask(mask, Arg::Const(0));
        mask
    }

    fn mask_of(&self, block: Block) -> Option<Mask> {
        self.plan.blocks[block.index()].mask
    }

    fn phis(&self, block: Block) -> impl Iterator<Item = Value> + use<'a> {
        let function = self.function;
        function[block].values().take_while(|&value| function[value].op == Op::Phi)
    }

    fn start_masks(&mut self, awaited: Block) {
        let gathered = self.mask_of(awaited) == Some(Mask::Gathered);
        self.waiting[awaited.index()] = if gathered { self.cleared_mask() } else { self.lasting_mask().into() };
        for phi in self.phis(awaited).filter(|&phi| self.function[phi].ty == Type::BOOL) {
            let mask = self.cleared_mask();
            self.incoming.insert(phi, Home::Mask(mask));
        }
    }

    /// The mask of the block that will get back exactly this block's lanes.
    fn saved_exec(&self) -> Option<Arg> {
        let origin_of = &self.plan.blocks[self.block.index()].origin_of;
        let saved = origin_of.iter().find(|&&awaited| self.mask_of(awaited) == Some(Mask::Saved));
        saved.map(|awaited| self.waiting[awaited.index()])
    }

    fn save_exec(&mut self) {
        if let Some(saved) = self.saved_exec() {
            self.move_mask(saved, Arg::Exec);
        }
    }

    /// Records that some lanes wait for `target`, if its mask needs that.
    fn send(&mut self, target: Block, lanes: impl FnOnce(&mut Self) -> Arg) {
        let (Some(mask @ (Mask::OneEdge | Mask::Gathered)), waiting) =
            (self.mask_of(target), self.waiting[target.index()])
        else {
            return;
        };
        let lanes = lanes(self);
        match mask {
            Mask::Gathered => _ = self.emit(self.for_wave(SOrB32, SOrB64), &[waiting], &[waiting, lanes]),
            _ => self.move_mask(waiting, lanes),
        }
    }

    fn branch_together(&mut self, condition: Value, then: Block, otherwise: Block) {
        self.save_exec();
        for (target, choices) in [(then, [Arg::Exec, Arg::Const(0)]), (otherwise, [Arg::Const(0), Arg::Exec])] {
            self.send(target, |selector| {
                selector.set_scc(condition);
                selector.mask_op(SCselectB32, SCselectB64, &choices)
            });
        }
        let [then, otherwise] = [then, otherwise].map(|succ| next_for_wave(self.divergence, self.block, succ));
        if then != otherwise {
            self.set_scc(condition);
            self.go(SCbranchScc0, otherwise);
        }
        self.go(SBranch, then);
    }

    fn part_lanes(&mut self, condition: Value, then: Block, otherwise: Block) {
        let mask = self.mask(condition);
        let (holds, fails) = (self.for_wave(SAndB32, SAndB64), self.for_wave(SAndn2B32, SAndn2B64));
        for (target, opcode) in [(then, holds), (otherwise, fails)] {
            self.send(target, |selector| selector.salu_wide(opcode, selector.mask_dwords(), &[Arg::Exec, mask]));
        }
        let first = then.min(otherwise);
        match (self.mask_of(first), self.saved_exec()) {
            (Some(_), _) => self.save_exec(),
            (None, None) => _ = self.emit(if first == then { holds } else { fails }, &[Arg::Exec], &[Arg::Exec, mask]),
            (None, Some(saved)) => {
                let opcode = match first == then {
                    true => self.for_wave(SAndSaveexecB32, SAndSaveexecB64),
                    false => self.for_wave(SAndn1SaveexecB32, SAndn1SaveexecB64),
                };
                self.emit(opcode, &[saved], &[mask]).pinned = true;
            }
        }
        self.go(SBranch, next_for_wave(self.divergence, self.block, first));
    }

    fn write_phis(&mut self, succ: Block) {
        let edge = self.passed[succ.index()];
        self.passed[succ.index()] += 1;
        for phi in self.phis(succ) {
            let arg = self.function.args(phi)[edge];
            match self.incoming_home(phi) {
                Home::Mask(_) if self.function[arg].op == Op::Undef && self.mask_of(succ).is_some() => {}
                Home::Mask(to) if self.mask_of(succ).is_some() => self.merge_mask(to, arg),
                Home::Mask(to) => {
                    let mask = self.mask(arg);
                    self.move_mask(to, mask);
                }
                Home::Bits(to) => {
                    let from = if self.function[phi].ty == Type::BOOL { self.bit(arg) } else { self.bits(arg) };
                    to.regs().into_iter().for_each(|to| self.copy(to, from));
                }
            }
        }
    }

    fn incoming_home(&mut self, phi: Value) -> Home {
        if let Some(&home) = self.incoming.get(&phi) {
            return home;
        }
        let (ty, divergent) = (self.function[phi].ty, self.divergence.is_divergent(phi));
        // A uniform float is computed by the vector unit, so it is cheapest left there.
        let is_float = |&arg: &Value| matches!(self.function[arg].op, Op::FAdd | Op::FMul | Op::Fma);
        let args = self.function.args(phi);
        let vector = divergent || self.in_vgprs(args) || args.iter().any(is_float);
        let home = match ty == Type::BOOL && divergent {
            true => Home::Mask(self.lasting_mask().into()),
            false => {
                Home::Bits(self.program.fresh(if vector { Bank::Vector } else { Bank::Scalar }, ty.dwords()).into())
            }
        };
        self.incoming.insert(phi, home);
        home
    }

    pub(super) fn phi(&mut self, phi: Value) -> Home {
        match self.incoming_home(phi) {
            Home::Bits(Arg::Regs(regs)) => Home::Bits(self.copy_to(regs.bank, regs.count.into(), regs.into()).into()),
            Home::Bits(from) | Home::Mask(from) => {
                let mask = self.lasting_mask().into();
                self.move_mask(mask, from);
                Home::Mask(mask)
            }
        }
    }

    /// Sets the active lanes' bits of a mask, and keeps the others.
    fn merge_mask(&mut self, to: Arg, condition: Value) {
        let mask = self.mask(condition);
        if mask != super::boolean::ALL_LANES {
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
    fn clear_escaping_masks(&mut self) {
        let header = Block::new(self.block.index() + 1);
        let outermost = self.plan.blocks.get(header.index()).is_some_and(|plan| plan.before_loops == Some(self.block));
        let Some(latch) = outermost.then(|| self.function.latch(header)).flatten() else { return };
        for value in (header.index()..=latch.index()).flat_map(|block| self.function[Block::new(block)].values()) {
            if self.escapes[value.index()] && self.function[value].ty == Type::BOOL {
                let mask = self.cleared_mask();
                self.escaped.insert(value, Home::Mask(mask));
            }
        }
    }

    /// Keeps each lane's own copy of a scalar that later iterations overwrite.
    pub(super) fn keep_for_exit(&mut self, value: Value) {
        if let Some(&Home::Mask(mask)) = self.escaped.get(&value) {
            return self.merge_mask(mask, value);
        }
        if let Arg::Regs(_) = self.bits(value) {
            let copy = self.vector(value);
            self.escaped.insert(value, Home::Bits(copy));
        }
    }
}
