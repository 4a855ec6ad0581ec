//! Unrolls loops whose number of iterations is known, wholly or in part.

mod plan;
mod trips;

use std::convert::Infallible;

use cranelift_entity::EntityRef;

use super::PassError;
use crate::rewrite::Copier;
use crate::{Block, Builder, Cfg, Function, Module, Op, Tuning, Value, Variable};
use plan::{Plan, Planner};

/// No loop is unrolled once a function has grown by this many instructions.
const MOST_GROWTH: usize = 1 << 16;

pub fn run(module: &mut Module, tuning: &Tuning) -> Result<(), PassError> {
    for index in 0..module.functions.len() {
        let old = &module.functions[index];
        if !old.has_loops() {
            continue;
        }
        let cfg = Cfg::new(old);
        let planner = Planner::new(module, old, &cfg, tuning);
        if planner.has_plans() {
            let mut builder = Builder::for_copy(old, tuning);
            let copier = Copier::new(old, &mut builder);
            let results = Unroller { cfg: &cfg, planner, copier, escaping: Vec::new(), open: Vec::new() }.copy();
            module.functions[index] = builder.finish_with(&results);
        }
    }
    Ok(())
}

struct Unroller<'a> {
    cfg: &'a Cfg,
    planner: Planner<'a>,
    copier: Copier<'a>,
    /// By value: a variable if it is used after its loop, where any of its copies may be meant.
    escaping: Vec<Option<Variable>>,
    /// The loops around the current block, each with its plan and the number of the current copy.
    open: Vec<(Option<Plan>, u32)>,
}

impl Unroller<'_> {
    fn copy(mut self) -> crate::Results {
        let old = self.copier.old;
        self.find_escaping();
        let (mut index, mut again) = (0, false);
        while index < old.block_count() {
            let block = Block::new(index);
            if self.copier.start(block) | old.latch(block).is_some() {
                self.begin(block, again);
            }
            let header = self.end(block);
            (index, again) = (header.map_or(index + 1, Block::index), header.is_some());
        }
        self.copier.results()
    }

    /// The values that a block reads: its own operands, and those that it hands to phis.
    fn reads(old: &Function, block: Block) -> impl Iterator<Item = Value> {
        let own =
            old[block].values().filter(|&value| old[value].op != Op::Phi).flat_map(|value| old.args(value).iter());
        let handed = old[block].succs.iter().flat_map(move |&succ| {
            let edge = old[succ].preds.partition_point(|&pred| pred < block);
            old.phis(succ).map(move |phi| &old.args(phi)[edge])
        });
        own.chain(handed).copied()
    }

    fn escapes(&self, value: Value, user: Block) -> bool {
        self.cfg.loop_of(self.cfg.block_of(value)).is_some_and(|header| self.copier.old.latch(header) < Some(user))
    }

    fn find_escaping(&mut self) {
        let old = self.copier.old;
        self.escaping = vec![None; old.value_count()];
        for block in old.blocks() {
            for value in Self::reads(old, block) {
                if self.escapes(value, block) && self.escaping[value.index()].is_none() {
                    self.escaping[value.index()] = Some(self.copier.builder.variable(old[value].ty));
                }
            }
        }
    }

    fn begin(&mut self, block: Block, again: bool) {
        let old = self.copier.old;
        if old.latch(block).is_some() && !again {
            let (copier, built) = (&self.copier, self.copier.builder.function());
            let allowed = copier.builder.is_open() && built.value_count() < old.value_count() + MOST_GROWTH;
            let plan =
                allowed.then(|| self.planner.plan(block, &|value| built.constant(copier.copy_of(value)))).flatten();
            self.open.push((plan, 0));
        }
        if old.latch(block).is_some() && matches!(self.open.last(), Some((None | Some(Plan::Partial { .. }), 0))) {
            self.copier.open_loop(block);
        }
        if !self.copier.builder.is_open() {
            return;
        }
        for value in Self::reads(old, block) {
            if let Some(variable) = self.escaping[value.index()].filter(|_| self.escapes(value, block)) {
                self.copier.copies[value.index()] = self.copier.builder.read(variable);
            }
        }
        let Ok(()) = self.copier.body(block, &mut |_, _, _| Ok::<_, Infallible>(None));
        for value in old[block].values() {
            if let Some(variable) = self.escaping[value.index()] {
                self.copier.builder.write(variable, self.copier.copies[value.index()]);
            }
        }
    }

    /// Ends a block. If it is a latch and its loop's body is to be copied again, gives the header.
    fn end(&mut self, block: Block) -> Option<Block> {
        let (header, reachable) = (self.copier.old.header(block), self.copier.builder.is_open());
        match (header, self.open.last().copied()) {
            (None, Some((Some(Plan::Partial { last, exit, .. }), copy))) if exit.block == block && copy != last => {
                self.copier.jump(block, exit.stay);
            }
            (None, _) => self.copier.leave(block),
            (Some(header), Some((Some(plan), copy)))
                if reachable && !matches!(plan, Plan::Partial { copies, .. } if copy + 1 == copies) =>
            {
                // Should the last test not fold, what is left stays a loop.
                let spent = matches!(plan, Plan::Full(copies) if copy + 1 == copies);
                self.open.pop();
                self.open.push(if spent { (None, 0) } else { (Some(plan), copy + 1) });
                self.copier.jump(block, header);
                return Some(header);
            }
            (Some(_), _) => {
                if !matches!(self.open.pop(), Some((Some(Plan::Full(_)), _))) {
                    self.copier.leave(block);
                }
            }
        }
        None
    }
}
