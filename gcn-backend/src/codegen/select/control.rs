//! Branches and EXEC, as the plan in [`crate::codegen::linear`] lays them out.

use cranelift_entity::EntityRef;
use gcnc_isa::Opcode::{self, *};
use gcnc_mir::{Block, Value};
use smallvec::smallvec;

use super::Selector;
use super::boolean::ALL_LANES;
use crate::codegen::ir::{Arg, Bank, Kind, Regs};
use crate::codegen::linear::{Mask, body, gate, next_for_wave};

impl Selector<'_> {
    pub(super) fn enter(&mut self, block: Block) {
        self.block = block;
        self.program.place = self.function[self.function[block].first()].place;
        self.copies.clear();
        self.forget_m0();
        let plan = &self.plan.blocks[block.index()];
        match plan.mask {
            Some(Mask::Rest(merge)) => {
                _ = self.emit(
                    self.for_wave(SAndn2B32, SAndn2B64),
                    &[Arg::Exec],
                    &[self.waiting[merge.index()], Arg::Exec],
                )
            }
            Some(_) => self.move_mask(Arg::Exec, self.waiting[block.index()]),
            None => {}
        }
        if let Some(skip) = plan.skip {
            self.go(SCbranchExecz, skip);
        }
        self.end_block();
        let preds = self.function[block].preds.iter().map(|&pred| body(pred) as u32);
        self.program.lane_preds.extend([preds.collect(), smallvec![gate(block) as u32]]);
        self.release_helpers(None);
        self.note_fetch();
    }

    pub(super) fn leave(&mut self) {
        let block = self.block;
        let succs = &self.function[block].succs;
        self.clear_escaping_masks();
        for &awaited in &self.plan.blocks[block.index()].origin_of {
            self.start_mask(awaited);
            self.start_phis(awaited);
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
            _ if self.config.falls_through => self.hand_over(),
            _ => _ = self.emit(SEndpgm, &[], &[]),
        }
        self.end_block();
    }

    fn end_block(&mut self) {
        let start = self.program.blocks.last().map_or(0, |block| block.end);
        self.program.blocks.push(start..self.program.insts.len());
        self.program.depths.push(self.plan.blocks[self.block.index()].depth);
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

    pub(super) fn cleared_mask(&mut self) -> Arg {
        let mask = self.lasting_mask().into();
        self.move_mask(mask, Arg::Const(0));
        mask
    }

    pub(super) fn mask_of(&self, block: Block) -> Option<Mask> {
        self.plan.blocks[block.index()].mask
    }

    /// Whether EXEC is known to have every bit set.
    pub(super) fn has_all_lanes(&self) -> bool {
        self.config.all_lanes && self.is_converged()
    }

    fn start_mask(&mut self, awaited: Block) {
        self.waiting[awaited.index()] = match self.mask_of(awaited) {
            Some(Mask::Gathered) => self.cleared_mask(),
            Some(Mask::Saved) if self.has_all_lanes() => ALL_LANES,
            _ => self.lasting_mask().into(),
        };
    }

    /// The register in which exactly this block's lanes are saved.
    fn saved_exec(&self) -> Option<Arg> {
        let origin_of = &self.plan.blocks[self.block.index()].origin_of;
        let saves = |awaited: Block| [Some(Mask::Saved), Some(Mask::Rest(awaited))].contains(&self.mask_of(awaited));
        let saved = origin_of.iter().find(|&&awaited| saves(awaited));
        saved.map(|awaited| self.waiting[awaited.index()]).filter(|mask| mask.is_scalar())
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
                let choices = selector.set_scc(condition).order(choices);
                selector.mask_op(SCselectB32, SCselectB64, &choices)
            });
        }
        let mut targets = [then, otherwise].map(|succ| next_for_wave(self.divergence, self.block, succ));
        if targets[0] != targets[1] && self.is_zero_when_false(condition, 3) {
            let sources = [self.bits(condition), Arg::Const(0)];
            self.program.push(Kind::Branch(SCbranchVccz, gate(targets[1]) as u32), &[], &sources);
        } else if targets[0] != targets[1] {
            targets = self.set_scc(condition).order(targets);
            self.go(SCbranchScc0, targets[1]);
        }
        self.go(SBranch, targets[0]);
    }

    fn part_lanes(&mut self, condition: Value, then: Block, otherwise: Block) {
        let mask = self.mask(condition);
        let (holds, fails) = (self.for_wave(SAndB32, SAndB64), self.for_wave(SAndn2B32, SAndn2B64));
        for (target, opcode) in [(then, holds), (otherwise, fails)] {
            self.send(target, |selector| selector.salu(opcode, &[Arg::Exec, mask]));
        }
        let first = then.min(otherwise);
        match (self.mask_of(first), self.saved_exec()) {
            (Some(_), _) => self.save_exec(),
            (None, None) if first == then && self.has_all_lanes() => self.put_in(Arg::Exec, condition, mask),
            (None, None) => _ = self.emit(if first == then { holds } else { fails }, &[Arg::Exec], &[Arg::Exec, mask]),
            (None, Some(saved)) => {
                let opcode = match first == then {
                    true => self.for_wave(SAndSaveexecB32, SAndSaveexecB64),
                    false => self.for_wave(SAndn1SaveexecB32, SAndn1SaveexecB64),
                };
                self.emit(opcode, &[saved], &[mask]);
            }
        }
        self.go(SBranch, next_for_wave(self.divergence, self.block, first));
    }
}
