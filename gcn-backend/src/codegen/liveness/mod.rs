//! Live ranges, with holes, over the instructions in layout order.
//!
//! Instruction `i` reads at position `2i` and writes at `2i + 1`. A VGPR is live only where some lane that needs it can
//! be, so a value that waits for the other side of a branch leaves its register to this side's lanes.

mod extend;
mod segments;

use std::ops::Range;

use super::ir::{Bank, Program, Regs};
use extend::Extender;
use segments::{Segment, Segments};

const NONE: u32 = u32::MAX;

/// Every virtual register's ranges, each in order. A new definition starts a new range.
pub struct Liveness {
    /// By register: its part of `ranges`.
    spans: Vec<Range<u32>>,
    /// It starts with a range for each register, which is empty if the register has none or has its ranges further on.
    ranges: Vec<Range<u32>>,
    /// The registers that are not live in just one block, from one definition.
    scattered: Vec<u32>,
    /// By block: whether all the SGPRs that it writes are live within it alone.
    pub keeps_scalars_in: Vec<bool>,
}

impl Liveness {
    /// Without `by_lane`, a VGPR is also live wherever the wave goes meanwhile.
    pub fn new(program: &Program, by_lane: bool) -> Liveness {
        let mut ranges = Vec::with_capacity(program.group_of.len() * 3 / 2 + 32);
        ranges.resize(program.group_of.len(), 0..0);
        let Segments { lasts, all: mut segments, mut scattered } = Segments::find(program, &mut ranges);
        let own = |(register, range): (u32, &Range<u32>)| register..register + u32::from(range.end != 0);
        let mut spans: Vec<_> = (0..ranges.len() as u32).zip(&ranges).map(own).collect();
        let mut keeps_scalars_in = vec![true; program.blocks.len()];
        if scattered.is_empty() {
            return Liveness { spans, ranges, scattered, keeps_scalars_in };
        }
        let mut extender = Extender::new(program, by_lane);
        scattered.sort_unstable();
        for register in scattered.iter().map(|&register| register as usize) {
            let (first, last) = (ranges.len() as u32, lasts[register] as usize);
            segments[last].end = std::mem::take(&mut ranges[register]).end;
            let earlier = |segment: &Segment| (segment.previous != 0).then(|| segments[segment.previous as usize]);
            let own = std::iter::successors(Some(segments[last]), earlier);
            if program.group(register).regs.bank() == Bank::Scalar {
                own.clone().filter(|it| it.is_defined).for_each(|it| keeps_scalars_in[it.block as usize] = false);
            }
            extender.extend(register, own, &mut ranges);
            spans[register] = first..ranges.len() as u32;
        }
        Liveness { spans, ranges, scattered, keeps_scalars_in }
    }

    /// A register's ranges.
    #[inline]
    pub fn of(&self, register: usize) -> &[Range<u32>] {
        let span = &self.spans[register];
        &self.ranges[span.start as usize..span.end as usize]
    }

    /// The ranges of several registers, one register after the other.
    pub fn of_all(&self, regs: Regs) -> impl Iterator<Item = &Range<u32>> {
        regs.indices().flat_map(|register| self.of(register))
    }

    /// Moves one register's ranges to another, joining those that touch.
    pub fn merge(&mut self, into: usize, from: usize) {
        let (mut ours, mut theirs, first) =
            (self.spans[into].clone(), std::mem::take(&mut self.spans[from]), self.ranges.len());
        loop {
            let start = |span: &Range<u32>| if span.is_empty() { NONE } else { self.ranges[span.start as usize].start };
            let Some(next) = (if start(&ours) < start(&theirs) { ours.next() } else { theirs.next() }) else { break };
            let next = self.ranges[next as usize].clone();
            append(&mut self.ranges, first, next);
        }
        self.spans[into] = first as u32..self.ranges.len() as u32;
    }

    /// How many registers of each bank are live as each instruction ends. No ranges may have been merged.
    pub fn pressure(&self, program: &Program) -> [Vec<i32>; 2] {
        let mut counts = [(); 2].map(|()| vec![0; program.insts.len() + 1]);
        let mut add = |bank: Bank, ranges: &[Range<u32>]| {
            let counts = &mut counts[bank as usize][..];
            for range in ranges {
                counts[range.start as usize / 2] += 1;
                counts[range.end as usize / 2] -= 1;
            }
        };
        program.groups.iter().for_each(|group| add(group.regs.bank(), &self.ranges[group.regs.indices()]));
        for register in self.scattered.iter().map(|&register| register as usize) {
            add(program.group(register).regs.bank(), self.of(register));
        }
        for counts in &mut counts {
            counts.iter_mut().fold(0, |live, count| {
                *count += live;
                *count
            });
        }
        counts
    }
}

/// Adds a range to those from `first` on, none of which starts later.
#[inline]
fn append(ranges: &mut Vec<Range<u32>>, first: usize, next: Range<u32>) {
    match ranges[first..].last_mut() {
        Some(last) if next.start <= last.end => last.end = last.end.max(next.end),
        _ => ranges.push(next),
    }
}
