//! Helper lanes.
//!
//! A fragment shader that takes derivatives runs whole quads from its start. Helper lanes, demoted ones too, follow
//! control flow like any other. They are switched off around each store, and for good once nothing needs them.

use cranelift_entity::EntityRef;
use gcnc_isa::Opcode::*;
use gcnc_mir::attr::Mimg;
use gcnc_mir::{Block, Op, Value};

use super::boolean::ALL_LANES;
use super::{Home, Selector};
use crate::codegen::ir::Arg;

#[derive(Default)]
pub struct Helpers {
    /// The lanes that are not helpers, as long as there can be any.
    live: Option<Arg>,
    /// The last instruction that needs helpers or makes some.
    last: Option<Value>,
}

impl Helpers {
    /// Whether they have been switched off since an instruction ran.
    pub fn have_left_since(&self, value: Value) -> bool {
        self.live.is_none() && Some(value) <= self.last
    }
}

impl Selector<'_> {
    pub(super) fn start_lanes(&mut self) {
        if self.config.all_lanes && (self.config.falls_through || !self.config.hands_over_lanes) {
            self.move_mask(Arg::Exec, ALL_LANES);
        }
        if !self.config.fragment {
            return;
        }
        let (function, mut needs_quads) = (self.function, false);
        let interpolates_by_quad = self.target.has(LdsParamLoad);
        let mut last = None;
        for value in function.values() {
            let reads_quad = match function[value].op {
                Op::QuadPermute => true,
                Op::Mimg => Mimg::from(function[value].imm).derivatives,
                Op::Interp | Op::InterpFlat => interpolates_by_quad,
                _ => false,
            };
            // What reads a permuted value may take the permutation over.
            let follows = function.has(Op::QuadPermute)
                && function[value].op.is_pure()
                && function.args(value).iter().any(|&arg| function[arg].op == Op::QuadPermute);
            needs_quads |= reads_quad;
            last = (reads_quad || follows || matches!(function[value].op, Op::Demote | Op::IsHelper))
                .then_some(value)
                .or(last);
        }
        if function.has(Op::Demote) {
            last = last.max(self.last_to_need_a_lane());
        }
        if needs_quads || function.has(Op::Demote) {
            last = last.max(self.last_across_lanes(last));
            let live = self.lasting_mask().into();
            self.move_mask(live, Arg::Exec);
            self.helpers = Helpers { live: Some(live), last };
        }
        if needs_quads {
            self.emit(self.for_wave(SWqmB32, SWqmB64), &[Arg::Exec], &[Arg::Exec]);
        }
    }

    /// Helpers that take part in one subgroup operation stay for all, since a later one may read a lane that it found.
    fn last_across_lanes(&self, last_with_helpers: Option<Value>) -> Option<Value> {
        const KINDS: [Op; 4] = [Op::Ballot, Op::ReadLane, Op::Shuffle, Op::Reduce];
        let function = self.function;
        let keeps = self.config.keeps_helpers;
        (keeps || KINDS.into_iter().any(|op| function.has(op))).then_some(())?;
        let is_across =
            |value: &Value| KINDS.contains(&function[*value].op) || keeps && function[*value].op == Op::ReadFirst;
        let first = function.values().find(is_across)?;
        function.values().rfind(is_across).filter(|_| keeps || Some(first) < last_with_helpers)
    }

    /// With every lane demoted and off, the vector unit gives the scalar unit no true values. A uniform branch might then
    /// go anywhere, and a scalar load might fault.
    fn last_to_need_a_lane(&self) -> Option<Value> {
        let function = self.function;
        let reads_lanes = function.has(Op::ReadFirst) || function.has(Op::ReadLane);
        let needs_a_lane = |block: Block, value: Value| match function[value].op {
            Op::Branch => {
                (reads_lanes || self.plan.blocks[block.index()].depth > 0) && !self.divergence.is_divergent(value)
            }
            Op::ReadLane => function.constant(function.args(value)[1]).is_none(),
            Op::Load => !self.divergence.is_divergent(value) && !function.is_load_at_fixed_place(value),
            _ => false,
        };
        function.blocks().rev().find_map(|block| function[block].values().rfind(|&value| needs_a_lane(block, value)))
    }

    /// Switches the helpers off if all lanes are together and past their last use: after a value, or as a block starts.
    #[inline]
    pub(super) fn release_helpers(&mut self, after: Option<Value>) {
        let Some(live) = self.helpers.live else { return };
        let is_past = after.map_or(self.helpers.last < Some(self.function[self.block].first()), |value| {
            self.helpers.last.is_some_and(|last| last <= value)
        });
        if is_past && self.plan.blocks[self.block.index()].is_unconditional {
            self.move_mask(Arg::Exec, live);
            self.helpers.live = None;
        }
    }

    /// Emits instructions whose effects only real lanes may have.
    pub(super) fn without_helpers(&mut self, emit: impl FnOnce(&mut Self)) {
        let Some(live) = self.helpers.live else { return emit(self) };
        let saved = self.lasting_mask().into();
        self.emit(self.for_wave(SAndSaveexecB32, SAndSaveexecB64), &[saved], &[live]);
        emit(self);
        self.move_mask(Arg::Exec, saved);
    }

    pub(super) fn is_helper(&mut self) -> Home {
        let Some(live) = self.helpers.live else { return Home::Bits(Arg::Const(0)) };
        Home::Mask(self.mask_op(SNotB32, SNotB64, &[live]))
    }

    pub(super) fn demote(&mut self, condition: Option<Value>) -> Option<()> {
        let live = self.helpers.live?;
        let Some((condition, negated)) = condition.map(|condition| self.peel(condition, Op::Not)) else {
            self.emit(self.for_wave(SAndn2B32, SAndn2B64), &[live], &[live, Arg::Exec]);
            return Some(());
        };
        let (mask, keep, drop) =
            (self.mask(condition), self.for_wave(SAndB32, SAndB64), self.for_wave(SAndn2B32, SAndn2B64));
        match self.is_converged() {
            true => self.emit(if negated { keep } else { drop }, &[live], &[live, mask]),
            false => {
                let demoted = self.salu(if negated { drop } else { keep }, &[Arg::Exec, mask]);
                self.emit(drop, &[live], &[live, demoted])
            }
        };
        Some(())
    }
}
