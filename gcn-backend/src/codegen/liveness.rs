//! Live ranges, with holes, over the instructions in layout order.
//!
//! Instruction `i` reads at position `2i` and writes at `2i + 1`. A VGPR is live only where some lane that needs it can
//! be, so a value that waits for the other side of a branch leaves its register to this side's lanes.
//!
//! A register with one definition gets its ranges from the nesting of the blocks, in a step or two. Only the others,
//! which are mostly the short-lived ends of phis, are followed from block to block, while a budget lasts.

use std::ops::Range;

use gcnc_isa::Opcode;

use super::ir::{Bank, Program, Regs};

/// How many holes are left on the way from a use to its definition. Then the rest counts as live.
const MOST_HOLES: usize = 8;
/// How many steps from block to block all registers together may take, for each block and instruction.
const STEPS: usize = 16;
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

/// Where a register is live within one block, from a definition or from the block's start.
#[derive(Clone, Copy)]
struct Segment {
    start: u32,
    end: u32,
    block: u32,
    /// The register's segment before this one, or zero.
    previous: u32,
    is_defined: bool,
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

/// Where registers are live within blocks. Most have only one segment, of which only the range is kept.
struct Segments {
    /// By register: its latest entry in `all`, whose end is not up to date, or zero.
    lasts: Vec<u32>,
    all: Vec<Segment>,
    /// The registers that have entries.
    scattered: Vec<u32>,
}

impl Segments {
    /// `latest` gets the range of each register's latest segment.
    #[inline(never)]
    fn find(program: &Program, latest: &mut [Range<u32>]) -> Segments {
        let mut all = Vec::with_capacity(64);
        all.push(Segment { start: 0, end: 0, block: NONE, previous: 0, is_defined: false });
        let mut own = Segments { lasts: vec![0; latest.len()], all, scattered: Vec::with_capacity(32) };
        for (block, insts) in (0..).zip(&program.blocks) {
            let top = 2 * insts.start as u32;
            let mut read = top;
            for inst in &program.insts[insts.clone()] {
                let (defs, sources) = program.registers(inst);
                for register in sources.iter().map(|source| source.index()) {
                    match &mut latest[register] {
                        range if range.end > top => range.end = read + 1,
                        range => own.add(program, register, range, top..read + 1, block, false),
                    }
                }
                // A wave64 vector instruction runs in two halves, so it must not write an SGPR that it reads.
                let is_valu = inst.opcode().is_some_and(Opcode::is_valu);
                for def in defs {
                    let written = read + u32::from(!is_valu | (def.bank() == Bank::Vector))..read + 2;
                    match &mut latest[def.index()] {
                        range if range.end == 0 => *range = written,
                        range => own.add(program, def.index(), range, written, block, true),
                    }
                }
                read += 2;
            }
        }
        own
    }

    #[inline(never)]
    fn add(
        &mut self,
        program: &Program,
        register: usize,
        latest: &mut Range<u32>,
        range: Range<u32>,
        block: u32,
        is_defined: bool,
    ) {
        let (Range { start, end }, mut previous) = (latest.clone(), self.lasts[register]);
        if previous == 0 {
            self.scattered.push(register as u32);
        }
        if previous != 0 {
            self.all[previous as usize].end = end;
        } else if end != 0 {
            let block = program.blocks.partition_point(|insts| insts.end <= start as usize / 2) as u32;
            previous = self.all.len() as u32;
            self.all.push(Segment { start, end, block, previous: 0, is_defined: true });
        }
        self.lasts[register] = self.all.len() as u32;
        self.all.push(Segment { start: range.start, end: range.end, block, previous, is_defined });
        *latest = range;
    }
}

/// How a block lies among the others, on a lane's path.
#[derive(Clone, Copy)]
struct Nest {
    dominator: u32,
    /// The header of the innermost loop around it, or zero.
    header: u32,
    /// The first block of the unbroken run that leads to it.
    run: u32,
}

struct Extender<'a> {
    program: &'a Program,
    by_lane: bool,
    nests: Vec<Nest>,
    /// The register last found live at each block's end.
    live_out: Vec<u32>,
    /// Blocks at whose start the register is live.
    work: Vec<u32>,
    pieces: Vec<Range<u32>>,
    steps_left: usize,
}

impl<'a> Extender<'a> {
    fn new(program: &'a Program, by_lane: bool) -> Self {
        let mut nests: Vec<Nest> = Vec::with_capacity(program.blocks.len());
        let mut loops: Vec<(u32, u32)> = Vec::new();
        for (block, preds) in (0..).zip(&program.lane_preds) {
            loops.pop_if(|&mut (_, latch)| latch < block);
            loops.extend(preds.last().filter(|&&latch| latch >= block).map(|&latch| (block, latch)));
            let common = |mut a: u32, mut b: u32| {
                while a != b {
                    (a, b) = (a.min(b), nests[a.max(b) as usize].dominator);
                }
                a
            };
            let dominator = preds.iter().rev().copied().filter(|&pred| pred < block).reduce(common).unwrap_or(0);
            let follows = program.blocks[dominator as usize].end == program.blocks[block as usize].start;
            let run = if block > 0 && (follows || preds.len() > 1) { nests[dominator as usize].run } else { block };
            nests.push(Nest { dominator, header: loops.last().map_or(0, |open| open.0), run });
        }
        Extender {
            program,
            by_lane,
            nests,
            live_out: vec![NONE; program.blocks.len()],
            work: Vec::new(),
            pieces: Vec::with_capacity(16),
            steps_left: STEPS * (program.blocks.len() + program.insts.len()),
        }
    }

    fn positions(&self, block: u32) -> Range<u32> {
        let insts = &self.program.blocks[block as usize];
        2 * insts.start as u32..2 * insts.end as u32
    }

    /// Appends a register's ranges, given its segments from last to first.
    fn extend(
        &mut self,
        register: usize,
        segments: impl Iterator<Item = Segment> + Clone,
        ranges: &mut Vec<Range<u32>>,
    ) {
        let is_vector = self.program.group(register).regs.bank() == Bank::Vector;
        self.pieces.clear();
        match segments.clone().find(|segment| segment.is_defined) {
            Some(only) if only.previous == 0 => {
                let has_holes = is_vector && self.by_lane;
                segments.take_while(|&segment| !self.reach_back(segment, only, has_holes)).for_each(drop);
                self.pieces.sort_unstable_by_key(|piece| piece.start);
                let first = ranges.len();
                self.pieces.iter().for_each(|piece| append(ranges, first, piece.clone()));
            }
            _ if self.steps_left == 0 && segments.clone().last().is_some_and(|first| first.is_defined) => {
                self.cover(segments, ranges)
            }
            _ => {
                let mut born = NONE;
                for segment in segments {
                    self.pieces.push(segment.start..segment.end);
                    if segment.is_defined { born = segment.block } else { self.work.push(segment.block) }
                }
                self.pieces.reverse();
                self.walk(register as u32, is_vector, born);
                ranges.extend_from_slice(&self.pieces);
            }
        }
    }

    /// Covers the way from the only definition to a segment. Returns whether that has left no hole.
    fn reach_back(&mut self, segment: Segment, definition: Segment, has_holes: bool) -> bool {
        let (mut block, mut end) = (segment.block, segment.end);
        for holes in 0.. {
            while let header = self.nests[block as usize].header
                && header > definition.block
            {
                (block, end) = (header - 1, self.positions(self.program.lane_preds[header as usize][1]).end);
            }
            let run = self.nests[block as usize].run;
            block = self.nests[run as usize].dominator;
            if !has_holes || holes == MOST_HOLES || run <= definition.block || block < definition.block {
                self.pieces.push(definition.start..end.max(definition.end));
                return holes == 0;
            }
            let piece = self.positions(run).start..end;
            self.pieces.extend((!piece.is_empty()).then_some(piece));
            end = self.positions(block).end;
        }
        false
    }

    /// Makes a register live from its first definition to its last use, and to the end of the loops that this enters.
    fn cover(&self, segments: impl Iterator<Item = Segment> + Clone, ranges: &mut Vec<Range<u32>>) {
        let (Some(last), Some(first)) = (segments.clone().next(), segments.clone().last()) else { return };
        let (mut block, mut end, own) = (last.block, self.positions(last.block).end, ranges.len());
        while let header = self.nests[block as usize].header
            && header > first.block
        {
            (block, end) = (header - 1, self.positions(self.program.lane_preds[header as usize][1]).end);
        }
        // A segment's own range ends with its block, past which the register may hold another definition's value.
        for segment in segments {
            let cut = self.positions(segment.block).end.min(end).max(segment.end);
            ranges.extend([cut..end, segment.start..cut].into_iter().filter(|range| !range.is_empty()));
            end = segment.start;
        }
        ranges[own..].reverse();
    }

    /// Makes a register live on every path back from the blocks in `work` to one of its pieces.
    fn walk(&mut self, register: u32, is_vector: bool, born: u32) {
        let (program, local) = (self.program, self.pieces.len());
        while let Some(block) = self.work.pop() {
            self.steps_left = self.steps_left.saturating_sub(1);
            // The wave may skip a definition, but only where it skips the use too.
            let lanes = if is_vector { &program.lane_preds[block as usize][..] } else { &[] };
            let wave = if is_vector && self.by_lane { &[] } else { &program.wave_preds[block as usize][..] };
            for &pred in lanes.iter().chain(wave).filter(|&&pred| pred >= born) {
                if std::mem::replace(&mut self.live_out[pred as usize], register) == register {
                    continue;
                }
                let Range { start, end } = self.positions(pred);
                let before_end = self.pieces[..local].partition_point(|piece| piece.start < end);
                match self.pieces[..before_end].last_mut().filter(|piece| piece.start >= start) {
                    Some(piece) => piece.end = end,
                    None => {
                        self.work.push(pred);
                        match self.pieces[local..].last_mut() {
                            Some(next) if next.start == end => next.start = start,
                            _ if start < end => self.pieces.push(start..end),
                            _ => {}
                        }
                    }
                }
            }
        }
        if self.pieces.len() > local {
            self.pieces.sort_unstable_by_key(|piece| piece.start);
        }
    }
}
