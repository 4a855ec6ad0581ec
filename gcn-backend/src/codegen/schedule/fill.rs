//! Issues later work whenever the next instruction would wait for memory or for the ALU.

use std::collections::VecDeque;

use gcnc_cycles::{LDS_LATENCY, MEMORY_LATENCY, SCALAR_LOAD_LATENCY};

use super::graph::{Graph, Queue};
use super::{Reads, Slot};
use crate::codegen::ir::Program;

/// How far ahead work is looked for, in instructions, and how many that could run are looked at.
const WINDOW: usize = 128;
const MOST_TRIED: usize = 8;
/// The registers of each bank that are left free, since work that moves up is not worth a wave.
const MARGIN: [i32; 2] = [4, 2];

#[derive(Clone, Copy, Default)]
struct Entry {
    /// How many of the instructions that it needs are not issued, or are loads in flight.
    pending: u16,
    is_issued: bool,
    /// When the others' results are there.
    ready: u32,
    /// Its slot.
    position: u32,
}

/// A list scheduler whose priority is the order that it is given.
pub struct Filler {
    pub reads: Reads,
    /// By index.
    entries: Vec<Entry>,
    /// A bit for each slot whose instruction waits for no other.
    available: Vec<u64>,
    /// By queue: when each load arrives.
    in_flight: [VecDeque<(u32, u32)>; 3],
    /// The earliest of those times.
    next_arrival: u32,
    now: u32,
    /// The first index that is not issued.
    oldest: usize,
    /// Whether the latest instruction was a load, so that another would join its clause.
    is_loading: bool,
}

impl Filler {
    pub fn new(program: &Program, reads: Reads) -> Self {
        let (entries, (available, in_flight)) = (vec![Entry::default(); program.insts.len()], Default::default());
        let (next_arrival, now, oldest, is_loading) = (u32::MAX, 0, 0, false);
        Filler { reads, entries, available, in_flight, next_arrival, now, oldest, is_loading }
    }

    /// Appends the instructions of the graph's latest block in their final order.
    #[inline(never)]
    pub fn block(&mut self, graph: &Graph, slots: &mut [Slot], in_loop: bool, live: [i32; 2], order: &mut Vec<u32>) {
        self.start(graph, slots);
        let limits = [0, 1].map(|bank| live[bank] - MARGIN[bank]);
        for head in 0..slots.len() {
            let index = slots[head].0 as usize;
            while !self.entries[index].is_issued {
                if self.now >= self.next_arrival {
                    self.collect(graph);
                }
                let Entry { pending, ready, .. } = self.entries[index];
                let due = if pending == 0 { ready } else { self.next_arrival };
                let keeps_clause = pending == 0 && self.is_loading && graph.nodes[index].queue.is_some();
                let waits = due > self.now && !keeps_clause;
                match waits.then(|| self.pick(graph, &mut slots[head..], due, in_loop, limits)).flatten() {
                    None if pending > 0 => self.now = due,
                    other => self.issue(graph, other.unwrap_or(index), order),
                }
            }
        }
    }

    fn start(&mut self, graph: &Graph, slots: &[Slot]) {
        self.in_flight.iter_mut().for_each(VecDeque::clear);
        self.available.clear();
        self.available.resize(slots.len() / 64 + WINDOW / 64 + 1, 0);
        (self.oldest, self.next_arrival, self.now) = (graph.start(), u32::MAX, 0);
        for (position, &(index, _)) in slots.iter().enumerate() {
            let pending = graph.needs(index as usize).len() as u16;
            self.entries[index as usize] = Entry { pending, position: position as u32, ..Entry::default() };
            self.available[position / 64] |=
                u64::from(pending == 0 && graph.nodes[index as usize].fills) << (position % 64);
        }
    }

    /// Lets the readers of the loads that have arrived go.
    #[inline(never)]
    fn collect(&mut self, graph: &Graph) {
        self.next_arrival = u32::MAX;
        for queue in 0..self.in_flight.len() {
            let now = self.now;
            while let Some((arrival, load)) = self.in_flight[queue].pop_front_if(|load| load.0 <= now) {
                self.release(graph, load as usize, arrival);
            }
            self.next_arrival =
                self.in_flight[queue].front().map_or(self.next_arrival, |load| load.0.min(self.next_arrival));
        }
    }

    #[inline]
    fn release(&mut self, graph: &Graph, index: usize, ready: u32) {
        for reader in graph.readers(index) {
            let entry = &mut self.entries[reader];
            (entry.pending, entry.ready) = (entry.pending - 1, entry.ready.max(ready));
            let position = entry.position as usize;
            if entry.pending == 0 && graph.nodes[reader].fills {
                self.available[position / 64] |= 1 << (position % 64);
            }
        }
    }

    #[inline]
    fn issue(&mut self, graph: &Graph, index: usize, order: &mut Vec<u32>) {
        let (node, entry) = (&graph.nodes[index], &mut self.entries[index]);
        entry.is_issued = true;
        self.reads.count(graph, index, -1);
        self.available[entry.position as usize / 64] &= !(1 << (entry.position % 64));
        order.push(index as u32);
        let ready = entry.ready;
        while self.entries.get(self.oldest).is_some_and(|entry| entry.is_issued) {
            self.oldest += 1;
        }
        let start = if node.issue == 0 { ready } else { self.now.max(ready) };
        if node.issue != 0 {
            (self.now, self.is_loading) = (start + u32::from(node.issue), node.queue.is_some());
        }
        match node.queue {
            None => self.release(graph, index, start + u32::from(node.latency)),
            Some(queue) => self.launch(index, queue, start),
        }
    }

    #[inline(never)]
    fn launch(&mut self, index: usize, queue: Queue, start: u32) {
        let arrival = start + [SCALAR_LOAD_LATENCY, MEMORY_LATENCY, LDS_LATENCY][queue as usize];
        let in_flight = &mut self.in_flight[queue as usize];
        if queue == Queue::Scalar {
            // They come in any order, so a wait is for all of them.
            in_flight.iter_mut().rev().take(16).for_each(|load| load.0 = arrival);
        }
        in_flight.push_back((arrival, index as u32));
        self.next_arrival = self.in_flight.iter().filter_map(|loads| Some(loads.front()?.0)).fold(u32::MAX, u32::min);
    }

    /// The first instruction after the first slot's that can issue now, or else the soonest before `due`.
    fn pick(&mut self, graph: &Graph, slots: &mut [Slot], due: u32, in_loop: bool, limits: [i32; 2]) -> Option<usize> {
        let head = slots[0].0 as usize;
        let (first, keeps_scc) = (self.entries[head].position as usize, graph.nodes[head].in_scc_span);
        let (mut best, mut tried) = ((due, None), 0);
        for word in first / 64..first / 64 + WINDOW / 64 + 1 {
            let mut bits = self.available[word];
            while bits != 0 && tried < MOST_TRIED {
                let distance = 64 * word + bits.trailing_zeros() as usize - first;
                let index = slots[distance].0 as usize;
                (bits, tried) = (bits & (bits - 1), tried + 1);
                let ready = self.entries[index].ready.max(self.now);
                if ready >= best.0
                    || graph.nodes[index].floor as usize > self.oldest
                    || keeps_scc && graph.nodes[index].writes_scc
                {
                    continue;
                }
                let growth = self.growth(graph, index, in_loop);
                let fits = |bank: usize| {
                    growth[bank] <= 0
                        || slots[..distance].iter().all(|slot| slot.1[bank] + growth[bank] <= limits[bank])
                };
                if fits(0) && fits(1) {
                    best = (ready, Some((distance, growth)));
                    tried = if ready == self.now { MOST_TRIED } else { tried };
                }
            }
        }
        let (distance, growth) = best.1?;
        if growth != [0; 2] {
            slots[..distance].iter_mut().for_each(|slot| slot.1 = [slot.1[0] + growth[0], slot.1[1] + growth[1]]);
        }
        Some(slots[distance].0 as usize)
    }

    /// How many more registers of each bank are live once an instruction has run.
    fn growth(&self, graph: &Graph, index: usize, in_loop: bool) -> [i32; 2] {
        let mut growth = graph.nodes[index].results.map(i32::from);
        for read in graph.registers(index).1 {
            // What comes from another block may be needed again in a loop.
            let dies = self.reads.0[read.index()] == 1 && (!in_loop || graph.is_local(read.index()));
            growth[read.bank() as usize] -= i32::from(dies);
        }
        growth
    }
}
