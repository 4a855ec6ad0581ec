//! Issues loads early and together, as far as the registers of an occupancy target allow.
//!
//! Instructions keep their order but for two moves. Whenever the wave would wait, every load whose address can be
//! computed by then is pulled up with that computation; and then work that needs no load fills the wait.

mod graph;

use std::ops::Range;

use gcnc_isa::Class;

use super::ir::{Bank, Kind, Program, each_register};
use graph::{Graph, Queue};

/// How far ahead loads are looked for, in instructions and in loads.
const WINDOW: usize = 384;
const MOST_LOADS: usize = 24;
/// The most instructions that are pulled up for one load.
const LONGEST_SLICE: usize = 64;
/// How far ahead work is looked for to fill a wait, and how much of it.
const FILL_WINDOW: usize = 48;
const MOST_FILL: usize = 16;
/// The registers that filling leaves to loads.
const FILL_MARGIN: i32 = 4;

#[derive(Clone, Copy, PartialEq, Eq)]
enum State {
    Waiting,
    /// Chosen for the batch that is being formed.
    Chosen,
    InFlight,
    Done,
}

struct Scheduler<'a> {
    program: &'a Program,
    graph: Graph,
    /// By bank and original index: the live registers, with all moves so far.
    pressure: [Vec<i32>; 2],
    budgets: [i32; 2],
    states: Vec<State>,
    /// By register: its reads that are not issued or chosen yet.
    reads: Vec<u32>,
    order: Vec<u32>,
    /// The block's loads from the next one on, last first.
    loads: Vec<u32>,
    in_flight: Vec<u32>,
    chosen: Vec<u32>,
}

/// Reorders the blocks that have loads. Returns whether anything has moved.
pub fn schedule(program: &mut Program, pressure: [Vec<i32>; 2], budgets: [i32; 2]) -> bool {
    let count = program.insts.len();
    let mut reads = vec![0; program.group_of.len()];
    program.insts.iter().for_each(|inst| each_register(program.sources(inst), |register| reads[register] += 1));
    let (graph, states, order) = (Graph::new(program), vec![State::Waiting; count], Vec::with_capacity(count));
    let (loads, in_flight, chosen) = Default::default();
    let mut scheduler = Scheduler { program, graph, pressure, budgets, states, reads, order, loads, in_flight, chosen };
    program.blocks.iter().for_each(|block| scheduler.block(block.clone()));
    let order = scheduler.order;
    if order.is_sorted() {
        return false;
    }
    program.insts = order.into_iter().map(|index| program.insts[index as usize]).collect();
    true
}

impl Scheduler<'_> {
    fn block(&mut self, block: Range<usize>) {
        let is_load = |&index: &usize| graph::queue(&self.program.insts[index], self.program).is_some();
        self.loads.clear();
        self.loads.extend(block.clone().rev().filter(is_load).map(|index| index as u32));
        if self.loads.is_empty() {
            return self.order.extend(block.map(|index| index as u32));
        }
        self.graph.add_block(self.program, block.clone());
        self.in_flight.clear();
        let mut is_filled = false;
        for cursor in block.clone() {
            if self.states[cursor] != State::Waiting {
                continue;
            }
            let issued = self.in_flight.len();
            let opens =
                cursor == block.start || self.graph.nodes[cursor].queue.is_some() || self.ends_obstacle(cursor - 1);
            if opens {
                self.batch(cursor, block.end);
                is_filled &= self.in_flight.len() == issued;
            }
            while self.states[cursor] == State::Waiting && self.stalls(cursor) {
                if !std::mem::replace(&mut is_filled, true) {
                    self.fill(cursor, block.end);
                }
                self.wait_for(cursor);
                let issued = self.in_flight.len();
                self.batch(cursor, block.end);
                is_filled &= self.in_flight.len() == issued;
            }
            if self.states[cursor] == State::Waiting {
                self.count_reads(cursor, -1);
                self.issue(cursor);
            }
        }
    }

    /// Whether loads that could not pass an instruction may be free now.
    fn ends_obstacle(&self, index: usize) -> bool {
        self.graph.nodes[index].floor as usize > index
    }

    fn stalls(&self, index: usize) -> bool {
        self.graph.needs(index).iter().any(|&need| self.states[need as usize] == State::InFlight)
    }

    /// Scalar loads are the quickest and come in any order, so they arrive first and together. The others keep order.
    fn wait_for(&mut self, index: usize) {
        let queue_of = |load: u32| self.graph.nodes[load as usize].queue;
        let scalars = self.in_flight.iter().any(|&load| queue_of(load) == Some(Queue::Scalar));
        let last = self.in_flight.iter().rposition(|load| self.graph.needs(index).contains(load)).unwrap_or(0);
        let (awaited, mut position) = (if scalars { Some(Queue::Scalar) } else { queue_of(self.in_flight[last]) }, 0..);
        self.in_flight.retain(|&load| {
            let arrives = (position.next() <= Some(last) || scalars) && queue_of(load) == awaited;
            if arrives {
                self.states[load as usize] = State::Done;
            }
            !arrives
        });
    }

    fn issue(&mut self, index: usize) {
        let is_load = self.graph.nodes[index].queue.is_some();
        self.states[index] = if is_load { State::InFlight } else { State::Done };
        self.order.push(index as u32);
        if is_load {
            // The counters are no longer than this, so the oldest load has arrived.
            if self.in_flight.len() == 64 {
                self.states[self.in_flight.remove(0) as usize] = State::Done;
            }
            self.in_flight.push(index as u32);
        }
    }

    fn count_reads(&mut self, index: usize, change: i32) {
        let sources = self.program.sources(&self.program.insts[index]);
        each_register(sources, |register| self.reads[register] = self.reads[register].wrapping_add_signed(change));
    }

    fn batch(&mut self, cursor: usize, end: usize) {
        while self.loads.pop_if(|load| self.states[*load as usize] != State::Waiting).is_some() {}
        if self.graph.nodes[cursor].in_scc_span {
            return;
        }
        for queue in [Queue::Scalar, Queue::Vector, Queue::Workgroup] {
            // Addresses that live only until the loads issue.
            let mut passing = [0; 2];
            for at in (self.loads.len().saturating_sub(MOST_LOADS)..self.loads.len()).rev() {
                let (load, node) = (self.loads[at] as usize, &self.graph.nodes[self.loads[at] as usize]);
                if load >= end.min(cursor + WINDOW) {
                    break;
                }
                let is_free =
                    node.queue == Some(queue) && node.floor as usize <= cursor && self.states[load] == State::Waiting;
                if is_free && !self.choose(load, cursor, &mut passing) {
                    break;
                }
            }
            let mut chosen = std::mem::take(&mut self.chosen);
            chosen.sort_unstable_by_key(|&index| (self.graph.nodes[index as usize].queue.is_some(), index));
            chosen.drain(..).for_each(|index| self.issue(index as usize));
            self.chosen = chosen;
        }
    }

    /// Adds a load and what it needs to the batch, if all that can run now. Returns false once registers run out.
    fn choose(&mut self, load: usize, cursor: usize, passing: &mut [i32; 2]) -> bool {
        let first = self.chosen.len();
        let is_ready = self.gather_slice(load);
        let slice = first..self.chosen.len();
        slice.clone().for_each(|at| self.count_reads(self.chosen[at] as usize, -1));
        let (mut lasting, mut brief) = ([0; 2], [0; 2]);
        for at in slice.clone().filter(|_| is_ready) {
            let index = self.chosen[at] as usize;
            self.each_result(
                index,
                |bank, is_read| if is_read || index == load { lasting[bank] += 1 } else { brief[bank] += 1 },
            );
        }
        // Only the address itself is held, not each step towards it, and a result can take its place.
        let mut address = [0; 2];
        each_register(self.program.sources(&self.program.insts[load]), |register| {
            address[self.program.group(register).regs.bank as usize] += i32::from(self.reads[register] == 0);
        });
        let extra = [0, 1].map(|bank| passing[bank] + (brief[bank].min(address[bank]) - lasting[bank]).max(0));
        let fits = |bank: usize| {
            let highest = self.pressure[bank][cursor..load].iter().copied().max().unwrap_or(0);
            lasting[bank] + brief[bank] == 0
                || highest.max(self.pressure[bank][cursor] + extra[bank]) + lasting[bank] <= self.budgets[bank]
        };
        if is_ready && (load == cursor || fits(0) && fits(1)) {
            *passing = extra;
            slice.for_each(|at| self.charge(self.chosen[at] as usize, cursor));
            return true;
        }
        for at in slice {
            self.count_reads(self.chosen[at] as usize, 1);
            self.states[self.chosen[at] as usize] = State::Waiting;
        }
        self.chosen.truncate(first);
        !is_ready
    }

    /// Chooses a load and the work that it needs. Returns false if that needs another load, or is too much.
    fn gather_slice(&mut self, load: usize) -> bool {
        let first = self.chosen.len();
        self.chosen.push(load as u32);
        self.states[load] = State::Chosen;
        let mut next = first;
        while let Some(&index) = self.chosen.get(next) {
            for &need in self.graph.needs(index as usize) {
                match self.states[need as usize] {
                    State::Done => continue,
                    _ if self.graph.nodes[need as usize].queue.is_some()
                        || self.chosen.len() - first == LONGEST_SLICE =>
                    {
                        return false;
                    }
                    State::Waiting => self.chosen.push(need),
                    _ => {}
                }
                self.states[need as usize] = State::Chosen;
            }
            next += 1;
        }
        true
    }

    /// Visits the bank of each register that an instruction writes, and whether anything still has to read it.
    fn each_result(&self, index: usize, mut visit: impl FnMut(usize, bool)) {
        for regs in self.program.defs(&self.program.insts[index]).iter().filter_map(|def| def.regs()) {
            regs.indices().for_each(|register| visit(regs.bank as usize, self.reads[register] > 0));
        }
    }

    /// Counts an instruction's results as live from the cursor on.
    fn charge(&mut self, index: usize, cursor: usize) {
        let mut lasting = [0; 2];
        self.each_result(index, |bank, is_read| lasting[bank] += i32::from(is_read));
        for bank in (0..2).filter(|&bank| lasting[bank] > 0) {
            self.pressure[bank][cursor..index].iter_mut().for_each(|count| *count += lasting[bank]);
        }
    }

    fn fill(&mut self, cursor: usize, end: usize) {
        let (mut left, mut highest) = (MOST_FILL, [0; 2]);
        if self.graph.nodes[cursor].in_scc_span {
            return;
        }
        for index in cursor + 1..end.min(cursor + FILL_WINDOW) {
            highest = [0, 1].map(|bank| highest[bank].max(self.pressure[bank][index - 1]));
            let (node, inst) = (&self.graph.nodes[index], &self.program.insts[index]);
            if left == 0 || highest[Bank::Vector as usize] + FILL_MARGIN >= self.budgets[Bank::Vector as usize] {
                break;
            }
            // A copy is likely to vanish, and an early one only gets in the way of that.
            let works = matches!(inst.kind, Kind::Real(opcode) if opcode.class() != Class::Salu);
            let is_ready =
                self.states[index] == State::Waiting && node.queue.is_none() && node.floor as usize <= cursor;
            let has_room = highest[Bank::Scalar as usize] + FILL_MARGIN < self.budgets[Bank::Scalar as usize];
            if works
                && is_ready
                && has_room
                && self.graph.needs(index).iter().all(|&need| self.states[need as usize] == State::Done)
            {
                self.count_reads(index, -1);
                self.each_result(index, |bank, is_read| highest[bank] += i32::from(is_read));
                self.charge(index, cursor);
                self.issue(index);
                left -= 1;
            }
        }
    }
}
