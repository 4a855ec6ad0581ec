//! Puts the two ends of a copy in one web of registers, wherever they never hold different values at once.

use std::ops::Range;

use crate::codegen::ir::{Arg, Kind, Program, Regs, Role};
use crate::codegen::liveness::Liveness;

/// A register with more ranges than this takes no more copies, which keeps merging linear.
const MOST_RANGES: usize = 192;

/// Groups that will get one place, each led by its widest.
pub struct Webs {
    /// By virtual register: one nearer to that of the leading group, whose ranges stand for all.
    parents: Vec<u32>,
    /// The registers that do not lead.
    pub joined: Vec<u32>,
    /// The copies that stay unless their ends happen to get the same register.
    pub unjoined: Vec<(u32, u32)>,
}

impl Webs {
    /// Joins what can be joined, and moves the ranges to the leaders.
    pub fn new(program: &Program, ranges: &mut Liveness) -> Webs {
        let mut webs = Webs {
            parents: (0..program.group_of.len() as u32).collect(),
            joined: Vec::with_capacity(32),
            unjoined: Vec::new(),
        };
        let mut copies = Vec::with_capacity(32);
        for (block, insts) in program.blocks.iter().enumerate() {
            for index in insts.clone().filter(|&index| program.insts[index].kind == Kind::Copy) {
                let inst = &program.insts[index];
                if let (Arg::Regs(to), Arg::Regs(from)) = (program.defs(inst)[0], program.sources(inst)[0])
                    && to.bank() == from.bank()
                {
                    copies.push((program.depths[block], to, from, same_value(ranges, to, from, 2 * index as u32)));
                }
            }
        }
        copies.sort_by_key(|copy| std::cmp::Reverse(copy.0));
        for (_, to, from, equal) in copies {
            if !webs.join(program, ranges, [to, from], &equal) {
                webs.unjoined.push((to.first(), from.first()));
            }
        }
        for index in 0..webs.joined.len() {
            let register = webs.joined[index];
            webs.parents[register as usize] = webs.find(register);
        }
        webs
    }

    /// The register of the leading group that stands for a virtual one.
    #[inline]
    pub fn leader(&self, register: u32) -> u32 {
        self.parents[register as usize]
    }

    fn find(&mut self, mut register: u32) -> u32 {
        while self.parents[register as usize] != register {
            self.parents[register as usize] = self.parents[self.parents[register as usize] as usize];
            register = self.parents[register as usize];
        }
        register
    }

    fn join(&mut self, program: &Program, ranges: &mut Liveness, [a, b]: [Regs; 2], equal: &Range<u32>) -> bool {
        let count = a.count();
        let mut ends =
            [self.find(a.first()), self.find(b.first())].map(|register| (program.group(register as usize), register));
        ends.sort_by_key(|(group, _)| (group.role == Role::Input, group.regs.count(), group.role != Role::Mask));
        let [(inner, from), (outer, to)] = ends;
        let first = to.wrapping_sub(from - inner.regs.first());
        let offset = first.wrapping_sub(outer.regs.first()) as usize;
        if inner.regs == outer.regs {
            return from == to;
        }
        let fits = offset.saturating_add(inner.regs.count().into()) <= outer.regs.count().into()
            && offset.is_multiple_of(inner.regs.alignment());
        let pairs = || inner.regs.indices().zip(first as usize..);
        let is_whole = [inner.role, outer.role].contains(&Role::WholeWave);
        let copied = from as usize..from as usize + usize::from(count);
        let clashes = |(ours, theirs): (usize, usize)| {
            interfere(ranges.of(ours), ranges.of(theirs), if copied.contains(&ours) { equal } else { &(0..0) })
        };
        if !fits || is_whole || pairs().any(clashes) {
            return false;
        }
        for (ours, theirs) in pairs() {
            ranges.merge(theirs, ours);
            self.parents[ours] = theirs as u32;
            self.joined.push(ours as u32);
        }
        true
    }
}

/// Where the two ends of a copy both hold what it copies.
fn same_value(ranges: &Liveness, to: Regs, from: Regs, read: u32) -> Range<u32> {
    let end = |regs: Regs, position: u32| {
        let ends = regs
            .indices()
            .map(|register| ranges.of(register))
            .map(|ranges| ranges[ranges.partition_point(|range| range.start <= position) - 1].end);
        ends.min().unwrap_or(0)
    };
    read + 1..end(to, read + 1).min(end(from, read))
}

fn interfere(ours: &[Range<u32>], theirs: &[Range<u32>], equal: &Range<u32>) -> bool {
    if ours.len() + theirs.len() > MOST_RANGES {
        return true;
    }
    let (mut i, mut j) = (0, 0);
    while let (Some(a), Some(b)) = (ours.get(i), theirs.get(j)) {
        let (start, end) = (a.start.max(b.start), a.end.min(b.end));
        if start < end && (start < equal.start || end > equal.end) {
            return true;
        }
        (i, j) = if a.end <= b.end { (i + 1, j) } else { (i, j + 1) };
    }
    false
}
