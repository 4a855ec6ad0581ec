//! Decides how often each loop's body is copied.

use cranelift_entity::EntityRef;
use smallvec::SmallVec;

use super::trips::{self, Exit, Trips};
use crate::attr::{Access, Space};
use crate::{Block, Cfg, Function, Module, Op, Tuning, Unroll, Value, span};

const COMPUTE_THRESHOLD: u32 = 150;
const GRAPHICS_THRESHOLD: u32 = 700;
/// `DontUnroll` only caps the threshold, since small loops still gain.
const DISCOURAGED_THRESHOLD: u32 = 250;
const ENCOURAGED_THRESHOLD: u32 = 1800;

/// Without a hint, a loop is partly unrolled only if counting and branching are much of its work.
const SMALL_BODY: u32 = 6;
const MOST_PARTIAL_COPIES: u32 = 8;
const MOST_COUNTED_TRIPS: u32 = 1024;
/// What a dynamic index into a private array costs, in selects or in a trip to scratch memory.
const INDEXING_COST: u32 = 32;

/// What to do with a loop.
#[derive(Clone, Copy)]
pub enum Plan {
    /// Copy the body up to so many times, which ends the loop.
    Full(u32),
    /// Put so many copies in one iteration. Only the copy `last` can take the exit.
    Partial { copies: u32, last: u32, exit: Exit },
}

struct Facts {
    exits: SmallVec<[Exit; 2]>,
    threshold: u32,
    plan: Option<Plan>,
    /// The loop's size once the plan is carried out.
    size: u32,
}

/// The plans of a function's loops.
pub struct Planner<'a> {
    function: &'a Function,
    cfg: &'a Cfg,
    /// By header.
    loops: Vec<Option<Facts>>,
    /// By value: the last costing in which it was found to become a constant.
    folded: Vec<u32>,
    costing: u32,
}

impl<'a> Planner<'a> {
    /// Plans inner loops first, so that an outer one is costed with what they become.
    pub fn new(module: &Module, function: &'a Function, cfg: &'a Cfg, tuning: &Tuning) -> Self {
        let by_stage = if module.workgroup_size[0] == 0 { GRAPHICS_THRESHOLD } else { COMPUTE_THRESHOLD };
        let default = tuning.unroll_threshold.unwrap_or(by_stage);
        let (loops, folded) = (function.blocks().map(|_| None).collect(), vec![0; function.value_count()]);
        let mut planner = Planner { function, cfg, loops, folded, costing: 0 };
        let headers: Vec<_> = function.blocks().filter_map(|header| Some((header, function.latch(header)?))).collect();
        for (index, &(header, latch)) in headers.iter().enumerate().rev() {
            let own = tuning.loop_thresholds.iter().find(|own| own.0 as usize == index);
            let threshold = match own.map_or(function[header].unroll, |own| Unroll::Threshold(own.1)) {
                Unroll::Default => default,
                Unroll::More => default.max(ENCOURAGED_THRESHOLD),
                Unroll::Less => default.min(DISCOURAGED_THRESHOLD),
                Unroll::Threshold(threshold) => threshold,
            };
            let exits = trips::exits(function, cfg, header, latch);
            planner.loops[header.index()] = Some(Facts { exits, threshold, plan: None, size: 0 });
            let (plan, size) = planner.decide(header, &|value| function.constant(value));
            planner.loops[header.index()].iter_mut().for_each(|facts| (facts.plan, facts.size) = (plan, size));
        }
        planner
    }

    pub fn has_plans(&self) -> bool {
        self.loops.iter().flatten().any(|facts| facts.plan.is_some())
    }

    /// A loop's plan. If it has none it is tried again, since unrolling around it may have made its bounds constants.
    pub fn plan(&mut self, header: Block, outside: &impl Fn(Value) -> Option<u64>) -> Option<Plan> {
        let plan = self.loops[header.index()].as_ref()?.plan;
        plan.or_else(|| self.decide(header, outside).0.filter(|plan| matches!(plan, Plan::Full(_))))
    }

    fn decide(&mut self, header: Block, outside: &impl Fn(Value) -> Option<u64>) -> (Option<Plan>, u32) {
        let Some(&Facts { ref exits, threshold, .. }) = self.loops[header.index()].as_ref() else { return (None, 0) };
        let limit = threshold.clamp(MOST_COUNTED_TRIPS, 1 << 16);
        let counted = exits.iter().filter_map(|&exit| trips::count(self.function, header, exit, limit, outside));
        let Some(trips) = counted.min_by_key(|trips| trips.count).filter(|_| threshold > 0) else {
            return (None, self.cost(header, None).0);
        };
        let (body, saved) = self.cost(header, Some(&trips));
        // A test at the end of the body lets it run once more than it lets the loop go on.
        let runs = trips.count
            + u32::from(self.function[trips.exit.stay].first() == self.function[trips.exit.stay].terminator());
        let whole = body.max(1).saturating_mul(runs);
        if whole <= threshold.saturating_add(saved.saturating_mul(runs).min(ENCOURAGED_THRESHOLD)) {
            return (Some(Plan::Full(trips.count + 1)), whole);
        }
        let hinted = matches!(self.function[header].unroll, Unroll::More | Unroll::Threshold(_));
        let most = if hinted { MOST_PARTIAL_COPIES } else { 2 * SMALL_BODY / body.max(3) };
        let copies = most.min(threshold / body.max(1)).min(runs / 2);
        let partial = Plan::Partial { copies, last: trips.count % copies.max(1), exit: trips.exit };
        ((copies > 1).then_some(partial), body.saturating_mul(copies.max(1)))
    }

    /// The size of one unrolled iteration, and what it saves in indexing private arrays.
    fn cost(&mut self, header: Block, trips: Option<&Trips>) -> (u32, u32) {
        let (function, latch) = (self.function, self.function.latch(header).unwrap_or(header));
        self.costing += 1;
        trips.iter().flat_map(|trips| &trips.slice).for_each(|value| self.folded[value.index()] = self.costing);
        let (mut size, mut saved) = (0u32, 0);
        for block in span(header, latch) {
            if self.cfg.loop_of(block) != Some(header) {
                let is_child = self.cfg.depth(block) == self.cfg.depth(header) + 1;
                let inner = self.loops[block.index()].as_ref().filter(|_| is_child);
                size = size.saturating_add(inner.map_or(0, |inner| inner.size));
                continue;
            }
            for value in function[block].values() {
                let (inst, args) = (&function[value], function.args(value));
                let folds = |arg: &Value| self.folded[arg.index()] == self.costing || function[*arg].op == Op::Const;
                let private = matches!(inst.op, Op::Load | Op::Store) && Access::from(inst.imm).space == Space::Private;
                if private && folds(&args[0]) {
                    saved += if function[args[0]].op == Op::Const { 0 } else { INDEXING_COST };
                } else if (inst.op.is_pure() || inst.op == Op::Branch) && !args.is_empty() && args.iter().all(folds) {
                    self.folded[value.index()] = self.costing;
                } else {
                    size = size.saturating_add(function.weight(value));
                }
            }
        }
        (size, saved)
    }
}
