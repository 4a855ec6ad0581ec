//! Orders each block so that the wave seldom waits, as far as the registers of an occupancy target allow.
//!
//! Instructions only ever move up, in two sweeps. The first gathers loads into early batches. The second follows a
//! clock, and fills each wait for memory or for the ALU with later work.

mod batch;
mod fill;
mod graph;

use super::ir::Program;
use crate::Options;
use batch::Batcher;
use fill::Filler;
use graph::Graph;

/// An instruction's index, and about how many registers of each bank are live after it.
type Slot = (u32, [i32; 2]);

/// By register: its reads that are still to be issued.
#[derive(Clone)]
struct Reads(Vec<u32>);

impl Reads {
    #[inline]
    fn count(&mut self, graph: &Graph, index: usize, change: i32) {
        for read in graph.registers(index).1 {
            self.0[read.index()] = self.0[read.index()].wrapping_add_signed(change);
        }
    }

    #[inline]
    fn remain(&self, register: usize) -> bool {
        self.0[register] > 0
    }
}

/// Reorders the blocks, with at most `limits` registers of each bank live. Returns whether anything has moved.
pub fn schedule(
    program: &mut Program,
    pressure: [Vec<i32>; 2],
    reads: Vec<u32>,
    limits: [i32; 2],
    options: &Options,
) -> bool {
    let (reads, mut graph) = (Reads(reads), Graph::new(program, options));
    let (mut filler, mut batcher) =
        (Filler::new(program, reads.clone()), Batcher::new(program.insts.len(), pressure, reads));
    let (mut slots, mut order) = (Vec::with_capacity(program.insts.len()), Vec::with_capacity(program.insts.len()));
    for (block, &depth) in program.blocks.iter().zip(&program.depths) {
        graph.add_block(block.clone());
        if block.len() < 3 {
            for index in block.clone() {
                [&mut batcher.reads, &mut filler.reads].into_iter().for_each(|reads| reads.count(&graph, index, -1));
                order.push(index as u32);
            }
            continue;
        }
        slots.clear();
        batcher.block(&graph, block.clone(), limits, &mut slots);
        filler.block(&graph, &mut slots, depth > 0, limits, &mut order);
    }
    if order.is_sorted() {
        return false;
    }
    program.insts = order.into_iter().map(|index| program.insts[index as usize]).collect();
    true
}
