//! Plans the path of the wave through a function whose lanes may part.
//!
//! Each MIR block becomes two machine blocks. Its gate sets EXEC and is where the wave skips the block if no lane
//! wants it; its body follows. An awaited block has a mask of the lanes that wait for it.

use cranelift_entity::EntityRef;
use gcnc_mir::{Block, Divergence, Function};
use smallvec::SmallVec;

/// The machine block that sets EXEC for a MIR block.
pub fn gate(block: Block) -> usize {
    2 * block.index()
}

/// The machine block that holds a MIR block's instructions.
pub fn body(block: Block) -> usize {
    2 * block.index() + 1
}

/// Where an awaited block's mask comes from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Mask {
    /// The block gets exactly the lanes of its origin, so EXEC is saved there.
    Saved,
    /// Its one edge leaves its origin.
    OneEdge,
    /// It is the other side of a branch whose first side ends just before it, with all its lanes and no others. So it
    /// gets the rest of the origin's lanes, which are saved for this block: one where the sides meet, or else itself.
    Rest(Block),
    /// It is cleared at the origin, and each edge adds its lanes.
    Gathered,
}

/// The plan for one MIR block.
#[derive(Clone, Debug, Default)]
pub struct BlockPlan {
    /// Set if the block is awaited.
    pub mask: Option<Mask>,
    /// Where the wave goes if no lane wants the block.
    pub skip: Option<Block>,
    /// The awaited blocks whose masks start at the end of this one.
    pub origin_of: SmallVec<[Block; 2]>,
    /// How many loops are around it.
    pub depth: u16,
    /// Whether every lane runs it exactly once.
    pub is_unconditional: bool,
}

/// The wave's control flow.
pub struct Plan {
    /// By MIR block.
    pub blocks: Vec<BlockPlan>,
    /// Each machine block's predecessors on the wave's path.
    pub preds: Vec<SmallVec<[u32; 2]>>,
}

/// The block that the wave runs next when its lanes go from `block` to `succ`.
pub fn next_for_wave(divergence: &Divergence, block: Block, succ: Block) -> Block {
    divergence.next_awaited(block).map_or(succ, |waiting| waiting.min(succ))
}

impl Plan {
    /// Plans a function.
    pub fn new(function: &Function, divergence: &Divergence) -> Plan {
        let count = function.block_count();
        let mut plan = Plan { blocks: vec![BlockPlan::default(); count], preds: vec![SmallVec::new(); 2 * count] };
        let parts = |block: Block| divergence.is_divergent(function[block].terminator());
        let mut dominators = vec![0; 2 * count];
        let mut loops: Vec<Block> = Vec::new();
        let mut innermost: Vec<Option<Block>> = Vec::with_capacity(count);
        // Earlier blocks with their furthest successor; the top is the last one that reaches past the current block.
        let mut reaches: Vec<(Block, Block)> = Vec::new();
        for block in function.blocks() {
            if function.latch(block).is_some() {
                loops.push(block);
            }
            innermost.push(loops.last().copied());
            while reaches.pop_if(|reach| reach.1 <= block).is_some() {}
            let wave_preds = plan.preds[gate(block)].iter().rev().map(|&pred| pred as usize);
            dominators[gate(block)] = wave_preds.reduce(|a, b| common(&dominators, a, b)).unwrap_or(0);
            dominators[body(block)] = gate(block);

            let preds = &function[block].preds;
            let mask = divergence.is_awaited(block).then(|| {
                // From the last on, so that a chain of exits is climbed once.
                let sources = preds.iter().rev().map(|&pred| body(pred)).chain([dominators[gate(block)]]);
                let shared = sources.reduce(|a, b| common(&dominators, a, b)).unwrap_or(0);
                let origin = origin_above(function, &dominators, &innermost, shared, block);
                plan.blocks[origin.index()].origin_of.push(block);
                let none_leave = reaches.last().is_none_or(|reach| reach.0 < origin);
                let none_join = divergence.next_awaited(origin).is_none_or(|waiting| waiting > block);
                match preds[..] {
                    _ if none_leave && none_join => Mask::Saved,
                    [only] if only != origin => Mask::Gathered,
                    [_] if follows_other_side(function, divergence, &plan, origin, block) => Mask::Rest(block),
                    [_] => Mask::OneEdge,
                    _ => Mask::Gathered,
                }
            });
            let may_be_empty = mask.map_or_else(|| preds.iter().any(|&pred| parts(pred)), |mask| mask != Mask::Saved);
            let idles = |skip: &Block| {
                let data = &function[block];
                data.first() == data.terminator() && data.succs[..] == [*skip] && function.phis(*skip).next().is_none()
            };
            let skip = divergence.next_awaited(block).filter(|skip| may_be_empty && !idles(skip));
            let entry = &mut plan.blocks[block.index()];
            (entry.mask, entry.skip) = (mask, skip);
            entry.is_unconditional = loops.is_empty() && reaches.is_empty();
            entry.depth = loops.len().min(u16::MAX.into()) as u16;

            plan.preds[body(block)].push(gate(block) as u32);
            if let Some(skip) = skip {
                plan.preds[gate(skip)].push(gate(block) as u32);
            }
            let succs = &function[block].succs;
            for &succ in succs.iter().filter(|&succ| !parts(block) || succs.iter().min() == Some(succ)) {
                plan.preds[gate(next_for_wave(divergence, block, succ))].push(body(block) as u32);
            }
            reaches.extend(succs.iter().max().map(|&furthest| (block, furthest)));
            if function.header(block).is_some() {
                loops.pop();
            }
        }
        plan.share_saved_masks(function);
        plan
    }

    /// Lets the second side of a branch use the mask that its origin saves anyway.
    fn share_saved_masks(&mut self, function: &Function) {
        for block in function.blocks() {
            if self.blocks[block.index()].mask != Some(Mask::Rest(block)) {
                continue;
            }
            let origin_of = &self.blocks[function[block].preds[0].index()].origin_of;
            if let Some(&merge) = origin_of.iter().find(|merge| self.blocks[merge.index()].mask == Some(Mask::Saved)) {
                self.blocks[block.index()].mask = Some(Mask::Rest(merge));
            }
        }
    }
}

/// Whether the wave comes to the second side of a branch with EXEC holding the lanes of the first.
fn follows_other_side(function: &Function, divergence: &Divergence, plan: &Plan, origin: Block, second: Block) -> bool {
    let (first, last) = (Block::new(origin.index() + 1), Block::new(second.index() - 1));
    let goes_past = matches!(function[last].succs[..], [merge] if merge > second);
    let splits = divergence.is_divergent(function[origin].terminator()) && function[origin].succs.contains(&first);
    // The last block has them all if it is the first, or if they were all saved for it.
    let whole = last == first
        || plan.blocks[last.index()].mask == Some(Mask::Saved) && plan.blocks[first.index()].origin_of.contains(&last);
    splits && whole && goes_past && !divergence.is_awaited(first) && first != second
}

fn common(dominators: &[usize], mut a: usize, mut b: usize) -> usize {
    while a != b {
        (a, b) = (a.min(b), dominators[a.max(b)]);
    }
    a
}

/// The nearest body at or above `at` that is in no loop that `block` is outside of.
fn origin_above(
    function: &Function,
    dominators: &[usize],
    innermost: &[Option<Block>],
    mut at: usize,
    block: Block,
) -> Block {
    loop {
        let candidate = Block::new(at / 2);
        match innermost[at / 2].filter(|&header| function.latch(header) < Some(block)) {
            Some(header) => at = gate(header) - 1,
            None if at == body(candidate) || at == 0 => return candidate,
            None => at = dominators[at],
        }
    }
}
