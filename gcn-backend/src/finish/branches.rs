//! Threads jumps, and removes unreachable blocks and the branches that change nothing.

use gcnc_isa::{Inst, Opcode, Operand, Traits};

use super::Listing;
use super::program::{Program, continues, destination, inverse};
use super::uses::Unit;

/// Running this many instructions with no lane active is cheaper than a branch around them.
const SHORT_REGION: usize = 8;

#[derive(Clone, Copy)]
struct Block {
    start: usize,
    end: usize,
    /// The block in which control goes on after it enters this one.
    lands: usize,
    reached: bool,
    is_destination: bool,
}

struct Tidier {
    insts: Vec<Inst>,
    /// The listing's blocks, and an empty one at the end.
    blocks: Vec<Block>,
    keeps_scalars_in: Vec<bool>,
}

/// Gives the program without notes.
pub fn tidy(listing: Listing) -> Program {
    let length = listing.insts.len() as u32;
    let starts = listing.starts.iter().chain([&length]);
    let ends = starts.clone().skip(1).chain([&length]);
    let blocks = starts.zip(ends).enumerate().map(|(lands, (&start, &end))| Block {
        start: start as usize,
        end: end as usize,
        lands,
        reached: false,
        is_destination: false,
    });
    let mut tidier =
        Tidier { blocks: blocks.collect(), insts: listing.insts, keeps_scalars_in: listing.keeps_scalars_in };
    tidier.thread_jumps();
    tidier.empty_unreached_blocks();
    tidier.absorb_jumps();
    tidier.drop_branches();
    tidier.compact()
}

/// Whether the instruction does nothing with no lane active, and leaves nothing to wait for.
fn is_idle_without_lanes(inst: &Inst, keeps_scalars_in: bool) -> bool {
    // A scalar result that leaves its block could overwrite a value that is kept for lanes elsewhere.
    let is_harmless = |def: &Operand| match *def {
        Operand::Scalar(first, _) => keeps_scalars_in && first <= Operand::VCC && !inst.opcode.writes_exec(),
        _ => true,
    };
    match Unit::of(inst) {
        Unit::Vector if inst.opcode == Opcode::VReadlaneB32 && matches!(inst.sources[1], Operand::Scalar(..)) => false,
        Unit::Vector => inst.defs.iter().all(is_harmless) && inst.opcode != Opcode::VWritelaneB32,
        Unit::Scalar => {
            let is_message = matches!(inst.opcode, Opcode::SSendmsgRtnB32 | Opcode::SSendmsgRtnB64);
            inst.defs[0] != Operand::Off && is_harmless(&inst.defs[0]) && !is_message
        }
        Unit::Interpolation | Unit::Lds => true,
        Unit::Memory => inst.opcode.is(Traits::STORES | Traits::ATOMIC) && inst.defs[0] == Operand::Off,
        _ => false,
    }
}

impl Tidier {
    fn code(&self, block: usize) -> &[Inst] {
        &self.insts[self.blocks[block].start..self.blocks[block].end]
    }

    /// The positions of the branches that end a block.
    fn branches(&self, block: usize) -> std::ops::Range<usize> {
        let count = self.code(block).iter().rev().take_while(|inst| destination(inst).is_some()).count();
        self.blocks[block].end - count..self.blocks[block].end
    }

    /// Points each branch past empty blocks and blocks that only jump.
    fn thread_jumps(&mut self) {
        for index in (0..self.blocks.len() - 1).rev() {
            self.blocks[index].lands = match self.code(index) {
                [] => self.blocks[index + 1].lands,
                [jump] if jump.opcode == Opcode::SBranch => self.blocks[jump.mods.imm as usize].lands,
                _ => index,
            };
        }
        for index in 0..self.blocks.len() {
            for at in self.branches(index) {
                let imm = &mut self.insts[at].mods.imm;
                *imm = self.blocks[*imm as usize].lands as i32;
            }
        }
    }

    fn empty_unreached_blocks(&mut self) {
        let mut pending = vec![0];
        while let Some(first) = pending.pop() {
            for index in first..self.blocks.len() {
                if std::mem::replace(&mut self.blocks[index].reached, true) {
                    break;
                }
                for at in self.branches(index) {
                    let to = self.insts[at].mods.imm as usize;
                    self.blocks[to].is_destination = true;
                    pending.push(to);
                }
                if !self.code(index).last().is_none_or(continues) {
                    break;
                }
            }
        }
        self.blocks.iter_mut().filter(|block| !block.reached).for_each(|block| block.end = block.start);
    }

    /// Moves a jump that is only fallen into to the end of the block before it.
    fn absorb_jumps(&mut self) {
        let mut previous: Option<usize> = None;
        for index in 0..self.blocks.len() {
            if std::mem::take(&mut self.blocks[index].is_destination) {
                previous = None;
            }
            let Block { start, end, .. } = self.blocks[index];
            match (self.code(index), previous) {
                ([], _) => {}
                ([jump], Some(before)) if jump.opcode == Opcode::SBranch && self.blocks[before].end == start => {
                    (self.blocks[before].end, self.blocks[index].start) = (end, end);
                }
                _ => previous = Some(index),
            }
        }
    }

    /// Goes backwards, and leaves in `lands` the first block from each on that has instructions.
    fn drop_branches(&mut self) {
        for index in (0..self.blocks.len() - 1).rev() {
            let next = self.blocks[index + 1].lands;
            let branches = self.branches(index);
            let mut end = branches.end;
            while end > branches.start {
                let last = self.insts[end - 1];
                let ahead = |inst: &Inst| destination(inst).filter(|&to| to > index).map(|to| self.blocks[to].lands);
                let is_needless =
                    |to| to == next || last.opcode == Opcode::SCbranchExecz && self.is_short_and_idle(next, to);
                if ahead(&last).is_some_and(is_needless) {
                    end -= 1;
                } else if let [.., conditional, _] = &self.insts[branches.start..end]
                    && last.opcode == Opcode::SBranch
                    && ahead(conditional) == Some(next)
                    && let Some(opcode) = inverse(conditional.opcode)
                {
                    self.insts[end - 2] = Inst { opcode, ..last };
                    end -= 1;
                } else {
                    break;
                }
            }
            let block = &mut self.blocks[index];
            (block.end, block.lands) = (end, if end == block.start { next } else { index });
        }
    }

    /// Whether the blocks from `first` up to `end` may as well run without lanes.
    fn is_short_and_idle(&self, mut first: usize, end: usize) -> bool {
        let mut count = 0;
        while first < end {
            count += self.code(first).len();
            let keeps_scalars_in = self.keeps_scalars_in.get(first) == Some(&true);
            if count > SHORT_REGION
                || !self.code(first).iter().all(|inst| is_idle_without_lanes(inst, keeps_scalars_in))
            {
                return false;
            }
            first = self.blocks[first + 1].lands;
        }
        true
    }

    /// Closes the gaps, and keeps only the block boundaries at which a branch lands.
    fn compact(mut self) -> Program {
        for index in 0..self.blocks.len() {
            for at in self.branches(index) {
                let lands = self.blocks[self.insts[at].mods.imm as usize].lands;
                self.insts[at].mods.imm = lands as i32;
                self.blocks[lands].is_destination = true;
            }
        }
        let (mut bounds, mut length) = (Vec::with_capacity(self.blocks.len() + 2), 0);
        bounds.push(0);
        for block in &mut self.blocks {
            if block.is_destination {
                bounds.push(length as u32);
            }
            if block.start != length {
                self.insts.copy_within(block.start..block.end, length);
            }
            // From here on `lands` is the block's new index.
            (block.start, block.end, block.lands) = (length, length + block.end - block.start, bounds.len() - 1);
            length = block.end;
        }
        let mut latches = vec![0; bounds.len()];
        for index in 0..self.blocks.len() {
            for at in self.branches(index) {
                let imm = &mut self.insts[at].mods.imm;
                *imm = self.blocks[*imm as usize].lands as i32;
                latches[*imm as usize] = self.blocks[index].lands as u32;
            }
        }
        bounds.push(length as u32);
        self.insts.truncate(length);
        super::flow::flatten(&mut latches);
        Program { insts: self.insts, notes: vec![Default::default(); length], bounds, latches }
    }
}
