//! Whenever the wave would wait for memory, pulls up every load whose address can be computed by then.

use std::ops::Range;

use super::graph::{Graph, Queue};
use super::{Reads, Slot};

/// How far ahead loads are looked for, in instructions and in loads.
const WINDOW: usize = 384;
const MOST_LOADS: usize = 32;
/// The most instructions that are pulled up for one load.
const LONGEST_SLICE: usize = 64;

#[derive(Clone, Copy, PartialEq, Eq)]
enum State {
    Waiting,
    /// Chosen for the batch that is being formed.
    Chosen,
    InFlight,
    Done,
}

/// What lasts from block to block.
pub struct Batcher {
    /// By bank and original index: the live registers, with all moves so far.
    pressure: [Vec<i32>; 2],
    states: Vec<State>,
    pub reads: Reads,
    /// The block's loads from the next one on, last first.
    loads: Vec<u32>,
    in_flight: Vec<u32>,
    chosen: Vec<u32>,
}

/// The sweep over one block.
struct Sweep<'a> {
    own: &'a mut Batcher,
    graph: &'a Graph<'a>,
    limits: [i32; 2],
    slots: &'a mut Vec<Slot>,
    /// The first instruction that is not issued, and the block's end.
    cursor: usize,
    end: usize,
}

impl Batcher {
    pub fn new(insts: usize, pressure: [Vec<i32>; 2], reads: Reads) -> Self {
        let [loads, in_flight, chosen] = [(); 3].map(|()| Vec::with_capacity(64));
        Batcher { pressure, states: vec![State::Waiting; insts], reads, loads, in_flight, chosen }
    }

    /// Appends the block's instructions in their new order.
    #[inline(never)]
    pub fn block(&mut self, graph: &Graph, block: Range<usize>, limits: [i32; 2], slots: &mut Vec<Slot>) {
        self.loads.clear();
        self.loads.extend(block.clone().rev().filter(|&index| graph.nodes[index].queue.is_some()).map(|it| it as u32));
        self.in_flight.clear();
        Sweep { own: self, graph, limits, slots, cursor: block.start, end: block.end }.run();
    }
}

impl Sweep<'_> {
    fn run(&mut self) {
        let start = self.cursor;
        for cursor in start..self.end {
            self.cursor = cursor;
            if !self.is(cursor, State::Waiting) {
                continue;
            }
            if !self.own.loads.is_empty() {
                if cursor == start || self.graph.nodes[cursor].queue.is_some() || self.ends_obstacle(cursor - 1) {
                    self.batch();
                }
                while self.is(cursor, State::Waiting) && self.stalls() {
                    self.wait();
                    self.batch();
                }
            }
            if self.is(cursor, State::Waiting) {
                self.own.reads.count(self.graph, cursor, -1);
                self.issue(cursor);
            }
        }
    }

    #[inline]
    fn is(&self, index: usize, state: State) -> bool {
        self.own.states[index] == state
    }

    /// Whether loads that could not pass an instruction may be free now.
    fn ends_obstacle(&self, index: usize) -> bool {
        self.graph.nodes[index].floor as usize > index
    }

    fn stalls(&self) -> bool {
        !self.own.in_flight.is_empty() && self.graph.needs(self.cursor).any(|need| self.is(need, State::InFlight))
    }

    /// Scalar loads are the quickest and come in any order, so they arrive first and together. The others keep order.
    fn wait(&mut self) {
        let (graph, Batcher { in_flight, states, .. }) = (self.graph, &mut *self.own);
        let queue_of = |load: u32| graph.nodes[load as usize].queue;
        let scalars = in_flight.iter().any(|&load| queue_of(load) == Some(Queue::Scalar));
        let is_needed = |&load: &u32| graph.needs(self.cursor).any(|need| need == load as usize);
        let last = if scalars { usize::MAX } else { in_flight.iter().rposition(is_needed).unwrap_or(0) };
        let (awaited, mut position) = (if scalars { Some(Queue::Scalar) } else { queue_of(in_flight[last]) }, 0..);
        in_flight.retain(|&load| {
            let arrives = position.next() <= Some(last) && queue_of(load) == awaited;
            if arrives {
                states[load as usize] = State::Done;
            }
            !arrives
        });
    }

    #[inline(always)]
    fn issue(&mut self, index: usize) {
        self.own.states[index] = State::Done;
        self.slots.push((index as u32, [self.own.pressure[0][self.cursor], self.own.pressure[1][self.cursor]]));
        if self.graph.nodes[index].queue.is_some() {
            self.launch(index);
        }
    }

    #[inline(never)]
    fn launch(&mut self, load: usize) {
        let Batcher { in_flight, states, .. } = &mut *self.own;
        // The counters are no longer than this, so the oldest load has arrived.
        if in_flight.len() == 64 {
            states[in_flight.remove(0) as usize] = State::Done;
        }
        states[load] = State::InFlight;
        in_flight.push(load as u32);
    }

    fn batch(&mut self) {
        let Batcher { loads, states, .. } = &mut *self.own;
        while loads.pop_if(|load| states[*load as usize] != State::Waiting).is_some() {}
        if self.graph.nodes[self.cursor].in_scc_span {
            return;
        }
        let window = &self.own.loads[self.own.loads.len().saturating_sub(MOST_LOADS)..];
        let queues = window
            .iter()
            .filter_map(|&load| self.graph.nodes[load as usize].queue)
            .fold(0, |all, queue| all | 1 << queue as u8);
        for queue in
            [Queue::Scalar, Queue::Vector, Queue::Workgroup].into_iter().filter(|&queue| queues >> queue as u8 & 1 != 0)
        {
            // Addresses that live only until the loads issue.
            let mut passing = [0; 2];
            for at in (self.own.loads.len().saturating_sub(MOST_LOADS)..self.own.loads.len()).rev() {
                let load = self.own.loads[at] as usize;
                if load >= self.cursor + WINDOW {
                    break;
                }
                let node = &self.graph.nodes[load];
                let is_free =
                    node.queue == Some(queue) && node.floor as usize <= self.cursor && self.is(load, State::Waiting);
                if is_free && !self.choose(load, &mut passing) {
                    break;
                }
            }
            let mut chosen = std::mem::take(&mut self.own.chosen);
            chosen.sort_unstable_by_key(|&index| (self.graph.nodes[index as usize].queue.is_some(), index));
            chosen.drain(..).for_each(|index| self.issue(index as usize));
            self.own.chosen = chosen;
        }
    }

    /// Adds a load and what it needs to the batch, if all that can run now. Returns false once registers run out.
    fn choose(&mut self, load: usize, passing: &mut [i32; 2]) -> bool {
        let first = self.own.chosen.len();
        let is_ready = self.gather_slice(load);
        let slice = first..self.own.chosen.len();
        if is_ready {
            slice.clone().for_each(|at| self.own.reads.count(self.graph, self.own.chosen[at] as usize, -1));
            if self.affords(load, slice.clone(), passing) {
                slice.for_each(|at| self.charge(self.own.chosen[at] as usize));
                return true;
            }
            slice.for_each(|at| self.own.reads.count(self.graph, self.own.chosen[at] as usize, 1));
        }
        let Batcher { chosen, states, .. } = &mut *self.own;
        chosen.drain(first..).for_each(|index| states[index as usize] = State::Waiting);
        !is_ready
    }

    /// Chooses a load and the work that it needs. Returns false if that needs another load, or is too much.
    fn gather_slice(&mut self, load: usize) -> bool {
        let Batcher { chosen, states, .. } = &mut *self.own;
        let first = chosen.len();
        chosen.push(load as u32);
        states[load] = State::Chosen;
        let mut next = first;
        while let Some(&index) = chosen.get(next) {
            for need in self.graph.needs(index as usize) {
                match states[need] {
                    State::Done => continue,
                    _ if self.graph.nodes[need].queue.is_some() || chosen.len() - first == LONGEST_SLICE => {
                        return false;
                    }
                    State::Waiting => chosen.push(need as u32),
                    _ => {}
                }
                states[need] = State::Chosen;
            }
            next += 1;
        }
        true
    }

    /// Whether there are registers for what a slice of the batch leaves live.
    fn affords(&mut self, load: usize, slice: Range<usize>, passing: &mut [i32; 2]) -> bool {
        let (cursor, mut lasting, mut brief) = (self.cursor, [0; 2], [0; 2]);
        for &index in &self.own.chosen[slice] {
            let is_load = index as usize == load;
            self.each_result(
                index as usize,
                |bank, is_read| {
                    if is_read || is_load { lasting[bank] += 1 } else { brief[bank] += 1 }
                },
            );
        }
        // Only the address itself is held, not each step towards it, and a result can take its place.
        let mut address = [0; 2];
        for read in self.graph.registers(load).1 {
            address[read.bank() as usize] += i32::from(!self.own.reads.remain(read.index()));
        }
        let extra = [0, 1].map(|bank| passing[bank] + (brief[bank].min(address[bank]) - lasting[bank]).max(0));
        let held = if load == cursor { [0; 2] } else { self.released_at_cursor() };
        let needed = [0, 1].map(|bank| {
            let pressure = &self.own.pressure[bank];
            let highest =
                || pressure[cursor..load].iter().fold(pressure[cursor] + extra[bank].max(held[bank]), |a, &b| a.max(b));
            if lasting[bank] + brief[bank] == 0 || load == cursor { 0 } else { highest() + lasting[bank] }
        });
        let fits = needed[0] <= self.limits[0] && needed[1] <= self.limits[1];
        *passing = if fits { extra } else { *passing };
        fits
    }

    /// How many more registers are live before the next instruction, where a batch goes, than after it.
    fn released_at_cursor(&self) -> [i32; 2] {
        let mut released = self.graph.nodes[self.cursor].results.map(|count| -i32::from(count));
        for read in self.graph.registers(self.cursor).1 {
            released[read.bank() as usize] += i32::from(self.own.reads.0[read.index()] == 1);
        }
        released
    }

    /// Visits the bank of each register that an instruction defines, and whether anything still has to read it.
    #[inline]
    fn each_result(&self, index: usize, mut visit: impl FnMut(usize, bool)) {
        let written = self.graph.registers(index).0;
        written.iter().for_each(|register| visit(register.bank() as usize, self.own.reads.remain(register.index())));
    }

    /// Counts an instruction's results as live from the cursor on.
    fn charge(&mut self, index: usize) {
        let mut lasting = [0; 2];
        self.each_result(index, |bank, is_read| lasting[bank] += i32::from(is_read));
        for bank in (0..2).filter(|&bank| lasting[bank] > 0) {
            self.own.pressure[bank][self.cursor..index].iter_mut().for_each(|count| *count += lasting[bank]);
        }
    }
}
