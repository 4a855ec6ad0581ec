//! Takes a forward analysis over the blocks, and over each loop until its head learns nothing new.

use super::program::{Program, continues, destination};

/// A pass that follows the wave with a state, and notes what each instruction needs.
pub trait Analysis {
    /// What is known where a block starts.
    type Entry: Clone;

    /// Goes over one instruction. The last visit to it is under the final state.
    fn step(&mut self, program: &mut Program, at: usize);

    /// Adds the state to a block's entry, and says whether that grew.
    fn leave(&mut self, entry: &mut Option<Self::Entry>) -> bool;

    /// Takes an entry for the state.
    fn enter(&mut self, entry: &Self::Entry);
}

/// The nesting beyond which a loop is not gone over again by itself.
const DEEPEST: usize = 4;

/// Has deep loops repeat only at the end of one around them, since each level would repeat all those within it.
pub fn flatten(latches: &mut [u32]) {
    let mut open = smallvec::SmallVec::<[u32; DEEPEST]>::new();
    for (block, latch) in (0..).zip(latches).filter(|(block, latch)| **latch >= *block) {
        open.retain(|end| *end >= block);
        match open.get(DEEPEST - 1) {
            Some(&end) => *latch = end.max(*latch),
            None => open.push(*latch),
        }
    }
}

/// Runs the analysis, whose state is the one at the program's start.
pub fn run<A: Analysis>(program: &mut Program, analysis: &mut A) {
    let mut entries: Vec<Option<A::Entry>> = vec![None; program.blocks()];
    // The first and last block of the loops to go over again.
    let mut again: Option<(usize, usize)> = None;
    let (mut block, mut falls_in) = (0, true);
    while block < program.blocks() {
        if block > 0 && falls_in {
            analysis.leave(&mut entries[block]);
        }
        if let Some(entry) = &entries[block] {
            analysis.enter(entry);
            falls_in = true;
        }
        for at in program.block(block) {
            if !falls_in {
                break;
            }
            analysis.step(program, at);
            let inst = &program.insts[at];
            if let Some(next) = destination(inst)
                && analysis.leave(&mut entries[next])
                && next <= block
            {
                let latch = program.latches[next] as usize;
                again = Some(again.map_or((next, latch), |(first, last)| (first.min(next), last.max(latch))));
            }
            falls_in = continues(inst);
        }
        (block, falls_in) = match again.take_if(|&mut (_, last)| last == block) {
            Some((first, _)) => (first, false),
            None => (block + 1, falls_in),
        };
    }
}
