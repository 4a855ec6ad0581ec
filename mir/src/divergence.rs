//! Finds the values that may differ between a wave's lanes, and the blocks at which lanes wait for others.
//!
//! A wave runs blocks in program order. Lanes that a branch sends past the wave's next block wait at their target, so
//! that block's phis diverge. A loop diverges if lanes leave it while others stay.

use std::collections::BTreeSet;

use cranelift_entity::EntityRef;

use crate::attr::{Access, Reduce, Scan, Space};
use crate::{Block, Function, Op, Value};

/// After this many sweeps every loop's phis count as divergent, which bounds the time on long chains of them.
const PRECISE_SWEEPS: usize = 6;

/// The result of divergence analysis.
#[derive(Debug)]
pub struct Divergence {
    divergent: Vec<bool>,
    awaited: Vec<bool>,
    /// For each loop header, the blocks at which lanes that left its loop wait while it goes on.
    exits: Vec<Vec<Block>>,
    next_awaited: Vec<Option<Block>>,
    block_of: Vec<Block>,
    /// For each block, the latch of the innermost divergent loop around it.
    divergent_latch: Vec<Option<Block>>,
    has_loops: bool,
}

impl Divergence {
    /// Analyses a function.
    pub fn new(function: &Function) -> Self {
        let blocks = function.block_count();
        let mut block_of = Vec::with_capacity(function.value_count());
        function.blocks().for_each(|block| block_of.resize(function[block].terminator().index() + 1, block));
        let mut result = Divergence {
            divergent: vec![false; function.value_count()],
            awaited: vec![false; blocks],
            exits: vec![Vec::new(); blocks],
            next_awaited: vec![None; blocks],
            block_of,
            divergent_latch: vec![None; blocks],
            has_loops: function.has_loops(),
        };
        let mut sweeps = 0;
        while result.sweep(function, sweeps >= PRECISE_SWEEPS) && result.has_loops {
            sweeps += 1;
        }
        result
    }

    /// Whether the value may differ between the lanes that compute it together.
    pub fn is_divergent(&self, value: Value) -> bool {
        self.divergent[value.index()]
    }

    /// Whether lanes may reach `user` with the value from different iterations of a loop.
    #[inline]
    pub fn escapes_to(&self, value: Value, user: Block) -> bool {
        self.divergent_latch[self.block_of[value.index()].index()].is_some_and(|latch| latch < user)
    }

    /// Whether the value may differ between the lanes that run `user`.
    pub fn is_divergent_in(&self, value: Value, user: Block) -> bool {
        self.is_divergent(value) || self.escapes_to(value, user)
    }

    /// Whether lanes may leave any loop in different iterations.
    pub fn has_divergent_loops(&self) -> bool {
        self.exits.iter().any(|exits| !exits.is_empty())
    }

    /// Whether lanes may wait at the block while the wave runs earlier ones.
    pub fn is_awaited(&self, block: Block) -> bool {
        self.awaited[block.index()]
    }

    /// The first later block at which lanes may be waiting when this one starts.
    pub fn next_awaited(&self, block: Block) -> Option<Block> {
        self.next_awaited[block.index()]
    }

    /// The block that defines a value.
    pub fn block_of(&self, value: Value) -> Block {
        self.block_of[value.index()]
    }

    /// Returns whether it learnt anything.
    fn sweep(&mut self, function: &Function, give_up_on_loops: bool) -> bool {
        let mut changed = false;
        let mut waiting = BTreeSet::new();
        let mut loops: Vec<(Block, Block)> = Vec::new();
        for block in function.blocks() {
            waiting.remove(&block);
            let latch = function.latch(block);
            if let Some(latch) = latch {
                loops.push((block, latch));
                waiting.extend(&self.exits[block.index()]);
            }
            self.next_awaited[block.index()] = waiting.first().copied();
            let divergent_loop = loops.iter().rev().find(|(header, _)| !self.exits[header.index()].is_empty());
            // An outer header's phi may have asked for this already.
            let divergent_latch = divergent_loop.map(|&(_, latch)| latch);
            changed |= std::mem::replace(&mut self.divergent_latch[block.index()], divergent_latch) != divergent_latch;
            let merges = self.is_awaited(block) || give_up_on_loops && latch.is_some();
            for value in function[block].values() {
                if !self.is_divergent(value) && self.diverges(function, value, block, merges) {
                    self.divergent[value.index()] = true;
                    changed = true;
                }
            }
            if function.header(block).is_some() {
                loops.pop();
                continue;
            }
            let succs = &function[block].succs;
            let parts = self.is_divergent(function[block].terminator());
            let first = succs.iter().filter(|_| parts).chain(waiting.first()).min().copied();
            for &succ in succs {
                let Some(next) = first.filter(|&next| next < succ) else { continue };
                waiting.insert(succ);
                self.awaited[succ.index()] = true;
                for (header, _) in loops.iter().filter(|&&(_, latch)| next <= latch && latch < succ) {
                    if !self.exits[header.index()].contains(&succ) {
                        self.exits[header.index()].push(succ);
                        changed = true;
                    }
                }
            }
        }
        changed
    }

    fn diverges(&self, function: &Function, value: Value, block: Block, merges: bool) -> bool {
        let inst = &function[value];
        match inst.op {
            Op::Ballot | Op::ReadFirst | Op::ReadLane => false,
            Op::Reduce if matches!(Reduce::from(inst.imm), Reduce { scan: Scan::Whole, cluster: 0, .. }) => false,
            Op::LaneId
            | Op::FirstLanes
            | Op::LanesBelow
            | Op::VectorArg
            | Op::IsHelper
            | Op::Interp
            | Op::InterpFlat => true,
            Op::Atomic | Op::MimgWrite | Op::ImageWrite | Op::Reduce | Op::Builtin | Op::LoadInput => true,
            Op::Mimg | Op::Image | Op::FormatLoad | Op::VertexLoad | Op::QuadPermute => true,
            Op::FormatAtomic | Op::LoadArrayed | Op::LoadOutput | Op::Counter | Op::OrderedAdd => true,
            Op::Phi if merges => true,
            Op::Phi => {
                // A header's phi takes its second operand at the latch, which may be past an inner loop.
                let user = function.latch(block).unwrap_or(block);
                function.args(value).iter().any(|&arg| self.is_divergent_in(arg, user))
            }
            Op::Load if Access::from(inst.imm).space == Space::Private => true,
            _ if let Some(args) = inst.few_args().filter(|_| !self.has_loops) => {
                args.into_iter().fold(false, |any, arg| any | self.is_divergent(arg))
            }
            _ => function.args(value).iter().any(|&arg| self.is_divergent_in(arg, block)),
        }
    }
}
