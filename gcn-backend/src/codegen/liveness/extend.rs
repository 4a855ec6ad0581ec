//! Joins the segments of a register that is live in several blocks.
//!
//! A register with one definition gets its ranges from the nesting of the blocks, in a step or two. Only the others,
//! which are mostly the short-lived ends of phis, are followed from block to block, while a budget lasts.

use std::ops::Range;

use super::segments::Segment;
use super::{NONE, append};
use crate::codegen::ir::{Bank, Program};

/// How many holes are left on the way from a use to its definition. Then the rest counts as live.
const MOST_HOLES: usize = 8;
/// How many steps from block to block all registers together may take, for each block and instruction.
const STEPS: usize = 16;

/// How a block lies among the others, on a lane's path.
#[derive(Clone, Copy)]
struct Nest {
    dominator: u32,
    /// The header of the innermost loop around it, or zero.
    header: u32,
    /// The first block of the unbroken run that leads to it.
    run: u32,
}

pub struct Extender<'a> {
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
    pub fn new(program: &'a Program, by_lane: bool) -> Self {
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
    pub fn extend(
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
