//! Live ranges, with holes, over the instructions in layout order.
//!
//! Instruction `i` reads at position `2i` and writes at `2i + 1`. A VGPR is live only where some lane that needs it can
//! be, so a value that waits for the other side of a branch leaves its register to this side's lanes.

use std::ops::Range;

use smallvec::SmallVec;

use super::ir::{Bank, Program, each_register};

/// One virtual register's ranges, in order.
pub type Ranges = SmallVec<[Range<u32>; 2]>;

/// Every virtual register's ranges. Without `by_lane`, a VGPR is also live wherever the wave goes meanwhile.
pub fn live_ranges(program: &Program, by_lane: bool) -> Vec<Ranges> {
    let count = program.group_of.len();
    let mut ranges = vec![Ranges::new(); count];
    // The block of each register's first definition and of its latest range.
    let mut born = vec![u32::MAX; count];
    let mut latest = vec![u32::MAX; count];
    let mut live_in: Vec<(u32, u32)> = Vec::new();
    for (block, insts) in (0..).zip(&program.blocks) {
        for index in insts.clone() {
            let (inst, read) = (&program.insts[index], 2 * index as u32);
            let (defs, sources) = (program.defs(inst), program.sources(inst));
            each_register(sources, |register| match ranges[register].last_mut() {
                Some(range) if latest[register] == block => range.end = read + 1,
                _ => {
                    ranges[register].push(2 * insts.start as u32..read + 1);
                    latest[register] = block;
                    live_in.push((register as u32, block));
                }
            });
            // A wave64 vector instruction runs in two halves, so it must not write an SGPR that it reads.
            let vector = inst.opcode().is_some_and(|opcode| opcode.is_valu());
            for regs in defs.iter().filter_map(|def| def.regs()) {
                let start = if vector && regs.bank == Bank::Scalar { read } else { read + 1 };
                for register in regs.indices() {
                    ranges[register].push(start..read + 2);
                    latest[register] = block;
                    born[register] = born[register].min(block);
                }
            }
        }
    }
    live_in.sort_unstable();
    let mut extender = Extender { program, by_lane, live_out: vec![u32::MAX; program.blocks.len()], work: Vec::new() };
    for uses in live_in.chunk_by(|a, b| a.0 == b.0) {
        let register = uses[0].0 as usize;
        extender.work.extend(uses.iter().map(|&(_, block)| block));
        extender.extend(register, born[register], &mut ranges[register]);
    }
    ranges
}

struct Extender<'a> {
    program: &'a Program,
    by_lane: bool,
    /// The register last found live at each block's end.
    live_out: Vec<u32>,
    /// Blocks at whose start the register is live.
    work: Vec<u32>,
}

impl Extender<'_> {
    fn extend(&mut self, register: usize, born: u32, ranges: &mut Ranges) {
        let program = self.program;
        let is_vector = program.group(register).regs.bank == Bank::Vector;
        let local = ranges.len();
        while let Some(block) = self.work.pop() {
            // The wave may skip a definition, but only where it skips the use too.
            let lanes = if is_vector { &program.lane_preds[block as usize][..] } else { &[] };
            let wave = if is_vector && self.by_lane { &[] } else { &program.wave_preds[block as usize][..] };
            for &pred in lanes.iter().chain(wave).filter(|&&pred| pred >= born) {
                if std::mem::replace(&mut self.live_out[pred as usize], register as u32) == register as u32 {
                    continue;
                }
                let insts = &program.blocks[pred as usize];
                let (start, end) = (2 * insts.start as u32, 2 * insts.end as u32);
                let before_end = ranges[..local].partition_point(|range| range.start < end);
                match ranges[..before_end].last_mut().filter(|range| range.start >= start) {
                    Some(range) => range.end = end,
                    None => {
                        self.work.push(pred);
                        match ranges[local..].last_mut() {
                            Some(next) if next.start == end => next.start = start,
                            _ if start < end => ranges.push(start..end),
                            _ => {}
                        }
                    }
                }
            }
        }
        if ranges.len() > local {
            ranges.sort_unstable_by_key(|range| range.start);
        }
    }
}

/// How many registers of each bank are live as each instruction ends.
pub fn pressure(program: &Program, ranges: &[Ranges]) -> [Vec<i32>; 2] {
    let mut counts = [(); 2].map(|()| vec![0; program.insts.len() + 1]);
    for group in &program.groups {
        let counts = &mut counts[group.regs.bank as usize];
        for range in ranges[group.regs.indices()].iter().flatten() {
            counts[range.start as usize / 2] += 1;
            counts[range.end as usize / 2] -= 1;
        }
    }
    counts.iter_mut().for_each(|counts| (1..counts.len()).for_each(|index| counts[index] += counts[index - 1]));
    counts
}
