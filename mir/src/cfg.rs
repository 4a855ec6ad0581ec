//! Dominance and loop nests, which the structured order of blocks gives in one sweep.

use cranelift_entity::EntityRef;

use crate::{Block, Function, Value};

#[derive(Clone, Copy)]
struct Node {
    dominator: Block,
    /// Its place in a preorder of the dominator tree, and the size of its subtree.
    order: u32,
    size: u32,
    header: Option<Block>,
    depth: u32,
}

/// The shape of a function's control flow.
pub struct Cfg {
    nodes: Vec<Node>,
    block_of: Vec<Block>,
}

impl Cfg {
    /// Analyses a function.
    pub fn new(function: &Function) -> Cfg {
        let mut cfg = Cfg {
            nodes: Vec::with_capacity(function.block_count()),
            block_of: Vec::with_capacity(function.value_count()),
        };
        let mut loops = Vec::new();
        for block in function.blocks() {
            loops.extend(function.latch(block).map(|_| block));
            let preds = function[block].preds.iter().rev().copied().filter(|&pred| pred < block);
            let dominator = preds.reduce(|a, b| cfg.climb_to_common(a, b)).unwrap_or(block);
            let (header, depth) = (loops.last().copied(), loops.len() as u32);
            cfg.nodes.push(Node { dominator, order: 0, size: 1, header, depth });
            cfg.block_of.resize(function[block].terminator().index() + 1, block);
            if function.header(block).is_some() {
                loops.pop();
            }
        }
        // Children come after their dominator, so sizes add up backwards and places are handed out forwards.
        for index in (1..cfg.nodes.len()).rev() {
            let Node { dominator, size, .. } = cfg.nodes[index];
            cfg.nodes[index].order = cfg.nodes[dominator.index()].size;
            cfg.nodes[dominator.index()].size += size;
        }
        for index in 1..cfg.nodes.len() {
            cfg.nodes[index].order += cfg.nodes[cfg.nodes[index].dominator.index()].order;
        }
        cfg
    }

    fn climb_to_common(&self, mut a: Block, mut b: Block) -> Block {
        while a != b {
            (a, b) = (a.min(b), self.dominator(a.max(b)));
        }
        a
    }

    /// The nearest block that dominates both.
    pub fn common_dominator(&self, a: Block, b: Block) -> Block {
        let mut common = a.min(b);
        while !self.dominates(common, a.max(b)) {
            common = self.dominator(common);
        }
        common
    }

    /// A block's immediate dominator; the entry block's is itself.
    pub fn dominator(&self, block: Block) -> Block {
        self.nodes[block.index()].dominator
    }

    /// Whether every path to `b` passes `a`. A block dominates itself.
    pub fn dominates(&self, a: Block, b: Block) -> bool {
        let (a, b) = (&self.nodes[a.index()], &self.nodes[b.index()]);
        b.order.wrapping_sub(a.order) < a.size
    }

    /// Whether every path to the instruction `b` passes the other instruction `a`.
    pub fn precedes(&self, a: Value, b: Value) -> bool {
        a < b && self.dominates(self.block_of(a), self.block_of(b))
    }

    /// The block of an instruction.
    pub fn block_of(&self, value: Value) -> Block {
        self.block_of[value.index()]
    }

    /// The header of the innermost loop around a block.
    pub fn loop_of(&self, block: Block) -> Option<Block> {
        self.nodes[block.index()].header
    }

    /// How many loops are around a block.
    pub fn depth(&self, block: Block) -> u32 {
        self.nodes[block.index()].depth
    }
}

/// The block that falls into a loop's header.
pub fn preheader(header: Block) -> Block {
    Block::new(header.index() - 1)
}

/// The blocks from one to another, both included.
pub fn span(first: Block, last: Block) -> impl DoubleEndedIterator<Item = Block> {
    (first.index()..last.index() + 1).map(Block::new)
}
