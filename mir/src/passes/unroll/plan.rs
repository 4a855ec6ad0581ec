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
/// How many levels of loops are costed as one.
const DEEPEST_NEST: u32 = 3;
/// What a dynamic index into a private array costs, in selects or in a trip to scratch memory.
const INDEXING_COST: u32 = 32;
/// The same for each element of an array that is already in values.
const SELECT_COST: u32 = 2;
/// What it is worth that an image read's latency can overlap those of other iterations.
const IMAGE_READ_GAIN: u32 = 64;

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
    /// Set if its count depends on no loop around it.
    trips: Option<Trips>,
    plan: Option<Plan>,
    /// The loop's cost once the plan is carried out, without what that saves.
    cost: Cost,
}

/// How much there is of some code, and what speaks for unrolling it.
#[derive(Clone, Copy, Default)]
struct Cost {
    instructions: u32,
    image_reads: u32,
    /// What indexing arrays by the counter would take.
    indexing: u32,
}

impl Cost {
    fn plus(self, other: Cost, copies: u32) -> Cost {
        let sum = |ours: u32, theirs: u32| ours.saturating_add(theirs.saturating_mul(copies));
        Cost {
            instructions: sum(self.instructions, other.instructions),
            image_reads: sum(self.image_reads, other.image_reads),
            indexing: sum(self.indexing, other.indexing),
        }
    }

    fn times(self, copies: u32) -> Cost {
        Cost::default().plus(Cost { instructions: self.instructions.max(1), ..self }, copies)
    }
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
            planner.loops[header.index()] =
                Some(Facts { exits, threshold, trips: None, plan: None, cost: Cost::default() });
            let trips = planner.count(header, &|value| function.constant(value));
            let (plan, cost) = planner.decide(header, trips.as_ref());
            if let Some(facts) = &mut planner.loops[header.index()] {
                (facts.trips, facts.plan, facts.cost) = (trips, plan, Cost { indexing: 0, ..cost });
            }
        }
        planner
    }

    pub fn has_plans(&self) -> bool {
        self.loops.iter().flatten().any(|facts| facts.plan.is_some())
    }

    /// A loop's plan. If it has none it is tried again, since unrolling around it may have made its bounds constants.
    pub fn plan(&mut self, header: Block, outside: &impl Fn(Value) -> Option<u64>) -> Option<Plan> {
        self.loops[header.index()].as_ref()?.plan.or_else(|| {
            let trips = self.count(header, outside)?;
            self.decide(header, Some(&trips)).0.filter(|plan| matches!(plan, Plan::Full(_)))
        })
    }

    fn count(&self, header: Block, outside: &impl Fn(Value) -> Option<u64>) -> Option<Trips> {
        let Facts { exits, threshold, .. } = self.loops[header.index()].as_ref().filter(|facts| facts.threshold > 0)?;
        let limit = (*threshold).clamp(MOST_COUNTED_TRIPS, 1 << 16);
        let counted = exits.iter().filter_map(|&exit| trips::count(self.function, header, exit, limit, outside));
        counted.min_by_key(|trips| trips.count)
    }

    fn decide(&mut self, header: Block, trips: Option<&Trips>) -> (Option<Plan>, Cost) {
        let (Some(trips), Some(&Facts { threshold, .. })) = (trips, self.loops[header.index()].as_ref()) else {
            return (None, self.cost(header, None, false));
        };
        let (runs, full) = (trips.runs(self.function), Some(Plan::Full(trips.count + 1)));
        if self.is_counted_nest(header, threshold) {
            let whole = self.cost(header, Some(trips), true).times(runs);
            if self.affords(header, threshold, whole) {
                let inner = &mut self.loops[header.index() + 1..self.function.latch(header).map_or(0, Block::index)];
                for facts in inner.iter_mut().flatten() {
                    facts.plan = facts.trips.as_ref().map(|trips| Plan::Full(trips.count + 1));
                }
                return (full, whole);
            }
        }
        let once = self.cost(header, Some(trips), false);
        if self.affords(header, threshold, once.times(runs)) {
            return (full, once.times(runs));
        }
        let hinted = matches!(self.function[header].unroll, Unroll::More | Unroll::Threshold(_));
        let most = if hinted { MOST_PARTIAL_COPIES } else { 2 * SMALL_BODY / once.instructions.max(3) };
        let copies = most.min(threshold / once.instructions.max(1)).min(runs / 2);
        let partial = Plan::Partial { copies, last: trips.count % copies.max(1), exit: trips.exit };
        // Floats that are worked out as the shader runs may round otherwise, and meet the exit in another copy.
        let copies = if trips.slice.iter().any(|&value| self.function[value].op.gives_float()) { 1 } else { copies };
        ((copies > 1).then_some(partial), once.times(copies.max(1)))
    }

    fn affords(&self, header: Block, threshold: u32, whole: Cost) -> bool {
        // Image reads can triple a threshold that no hint has set, though not past that of graphics.
        let room = GRAPHICS_THRESHOLD.saturating_sub(threshold).min(threshold.saturating_mul(2));
        let is_unhinted = self.function[header].unroll == Unroll::Default;
        let overlap = if is_unhinted { whole.image_reads.saturating_mul(IMAGE_READ_GAIN).min(room) } else { 0 };
        whole.instructions <= threshold.saturating_add(overlap + whole.indexing.min(ENCOURAGED_THRESHOLD))
    }

    /// Whether a loop holds others, which could all be unrolled with it.
    fn is_counted_nest(&self, header: Block, threshold: u32) -> bool {
        let inner = span(header, self.function.latch(header).unwrap_or(header)).skip(1);
        let mut inner = inner.filter_map(|block| Some((block, self.loops[block.index()].as_ref()?))).peekable();
        inner.peek().is_some()
            && inner.all(|(block, facts)| {
                let is_near = self.cfg.depth(block) < self.cfg.depth(header) + DEEPEST_NEST;
                is_near && facts.trips.is_some() && facts.threshold >= threshold
            })
    }

    /// One unrolled iteration. With `nest` the loops within are unrolled too, so that what all counters decide folds.
    fn cost(&mut self, header: Block, trips: Option<&Trips>, nest: bool) -> Cost {
        let (function, latch) = (self.function, self.function.latch(header).unwrap_or(header));
        self.costing += 1;
        trips.iter().flat_map(|trips| &trips.slice).for_each(|value| self.folded[value.index()] = self.costing);
        let (mut cost, mut copies, mut blocks) = (Cost::default(), [1u32; DEEPEST_NEST as usize], span(header, latch));
        while let Some(block) = blocks.next() {
            let depth = (self.cfg.depth(block) - self.cfg.depth(header)) as usize;
            match &self.loops[block.index()] {
                Some(Facts { trips: Some(trips), .. }) if depth > 0 && nest => {
                    trips.slice.iter().for_each(|value| self.folded[value.index()] = self.costing);
                    copies[depth] = copies[depth - 1].saturating_mul(trips.runs(function));
                }
                Some(inner) if depth > 0 => {
                    cost = cost.plus(inner.cost, 1);
                    blocks = span(Block::new(function.latch(block).unwrap_or(block).index() + 1), latch);
                    continue;
                }
                _ => {}
            }
            cost = function[block].values().fold(cost, |cost, value| cost.plus(self.cost_of(value), copies[depth]));
        }
        cost
    }

    fn cost_of(&mut self, value: Value) -> Cost {
        let function = self.function;
        let (inst, args) = (&function[value], function.args(value));
        let folds = |arg: &Value| self.folded[arg.index()] == self.costing || function[*arg].op == Op::Const;
        let saves = |indexing| Cost { indexing, ..Cost::default() };
        match inst.op {
            Op::Load | Op::Store if Access::from(inst.imm).space == Space::Private && folds(&args[0]) => {
                saves(if function[args[0]].op == Op::Const { 0 } else { INDEXING_COST })
            }
            op if (op.is_pure() || op == Op::Branch) && !args.is_empty() && args.iter().all(folds) => {
                self.folded[value.index()] = self.costing;
                Cost::default()
            }
            Op::Select if folds(&args[0]) => saves(SELECT_COST),
            op => Cost { instructions: function.weight(value), image_reads: (op == Op::Image).into(), indexing: 0 },
        }
    }
}
