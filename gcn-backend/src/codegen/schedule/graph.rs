//! What each instruction of a block waits for, and whether it may move up.

use std::ops::Range;

use gcnc_isa::{Class, Format, Traits};

use crate::codegen::ir::{Alias, Arg, Kind, MachineInst, Program, each_register};

/// A path on which loads return.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Queue {
    Scalar,
    Vector,
    Workgroup,
}

/// How many stores of each kind of memory a load may pass.
const PASSED_STORES: usize = 8;

/// One instruction. Its index is that in the program.
#[derive(Clone, Default)]
pub struct Node {
    /// Its entries in [`Graph::edges`]: the instructions of its block that compute its operands.
    edges: Range<u32>,
    /// The latest of the edges to it, counted from one.
    last_reader: u32,
    /// It and all that it needs can run only once the instructions before this index have.
    pub floor: u32,
    /// Set if it is a load.
    pub queue: Option<Queue>,
    /// SCC holds something just before it, so nothing may be put there.
    pub in_scc_span: bool,
}

/// That one instruction needs the result of another.
#[derive(Clone, Copy)]
struct Edge {
    writer: u32,
    reader: u32,
    /// The edge before it that has the same writer, counted from one.
    previous: u32,
}

/// The dependences of a program, filled in block by block.
pub struct Graph {
    pub nodes: Vec<Node>,
    edges: Vec<Edge>,
    /// By register: one more than the index of its latest definition, and of its latest read.
    written: Vec<u32>,
    read: Vec<u32>,
    /// Where the latest block starts.
    start: u32,
}

#[inline]
fn queue(inst: &MachineInst, program: &Program) -> Option<Queue> {
    let returns = program.defs(inst).first().is_some_and(|def| def.regs().is_some());
    if inst.kind == Kind::Define && inst.alias == Alias::Constant {
        return Some(Queue::Vector);
    }
    match inst.opcode()?.class() {
        Class::Smem => Some(Queue::Scalar),
        Class::Vmem if returns => Some(Queue::Vector),
        Class::Lds if returns => Some(Queue::Workgroup),
        _ => None,
    }
}

/// Which stores an access is ordered with.
fn memory_kind(inst: &MachineInst) -> Option<usize> {
    match inst.opcode()?.format() {
        Format::Ds => Some(0),
        Format::Scratch => Some(1),
        Format::Mimg => Some(2),
        Format::Smem | Format::Mubuf | Format::Mtbuf | Format::Global | Format::Flat => Some(3),
        _ => None,
    }
}

/// What stands in the way of the next instruction, each as the index just past it.
#[derive(Default)]
struct Obstacles {
    exec: u32,
    m0: u32,
    fence: u32,
    stores: [Vec<(u32, Alias)>; 4],
}

impl Obstacles {
    fn of_load(&self, inst: &MachineInst, kind: usize) -> u32 {
        if inst.alias == Alias::Constant {
            return 0;
        }
        let stores = self.stores[kind].iter().rev().enumerate();
        let blocking =
            stores.into_iter().find(|&(passed, store)| passed == PASSED_STORES || inst.alias.conflicts(store.1));
        blocking.map_or(0, |(_, store)| store.0).max(self.fence)
    }
}

impl Graph {
    pub fn new(program: &Program) -> Graph {
        let (nodes, registers) = (vec![Node::default(); program.insts.len()], program.group_of.len());
        Graph {
            nodes,
            edges: Vec::with_capacity(2 * program.insts.len()),
            written: vec![0; registers],
            read: vec![0; registers],
            start: 0,
        }
    }

    /// The instructions of its block that compute an instruction's operands.
    #[inline]
    pub fn needs(&self, index: usize) -> impl ExactSizeIterator<Item = usize> {
        let own = &self.nodes[index].edges;
        self.edges[own.start as usize..own.end as usize].iter().map(|edge| edge.writer as usize)
    }

    /// Those that read its results.
    #[inline]
    pub fn readers(&self, index: usize) -> impl Iterator<Item = usize> {
        let edge = |number: u32| self.edges.get((number as usize).wrapping_sub(1));
        std::iter::successors(edge(self.nodes[index].last_reader), move |last| edge(last.previous))
            .map(|edge| edge.reader as usize)
    }

    /// Where the latest block starts.
    pub fn start(&self) -> usize {
        self.start as usize
    }

    /// Whether the latest block writes a register.
    #[inline]
    pub fn is_local(&self, register: usize) -> bool {
        self.written[register] > self.start
    }

    pub fn add_block(&mut self, program: &Program, block: Range<usize>) {
        self.start = block.start as u32;
        let mut scc_wanted = false;
        let mut feeds_scc = |inst: &MachineInst| {
            let feeds = scc_wanted && inst.is(Traits::WRITES_SCC);
            scc_wanted = scc_wanted && !feeds || inst.is(Traits::READS_SCC);
            (feeds || inst.is(Traits::READS_SCC), scc_wanted)
        };
        for index in block.clone().rev() {
            let (stays, in_scc_span) = feeds_scc(&program.insts[index]);
            self.nodes[index] =
                Node { floor: if stays { index as u32 + 1 } else { 0 }, in_scc_span, ..Node::default() };
        }
        let mut obstacles = Obstacles::default();
        block.clone().for_each(|index| self.add(program, index, &mut obstacles));
    }

    fn add(&mut self, program: &Program, index: usize, obstacles: &mut Obstacles) {
        let (inst, past) = (&program.insts[index], index as u32 + 1);
        let (defs, sources, first) = (program.defs(inst), program.sources(inst), self.edges.len());
        let mut floor = self.nodes[index].floor;
        // A register that is written again keeps its order with what read it, and with a write that it does not read.
        each_register(defs, |register| {
            let written = self.written[register];
            let is_read = || sources.iter().filter_map(|it| it.regs()).any(|regs| regs.indices().contains(&register));
            floor = floor.max(self.read[register]).max(if written == 0 || is_read() { 0 } else { written });
        });
        each_register(sources, |register| {
            self.read[register] = past;
            let written = self.written[register];
            if written > self.start && self.nodes[written as usize - 1].last_reader as usize <= first {
                let writer = &mut self.nodes[written as usize - 1];
                self.edges.push(Edge { writer: written - 1, reader: index as u32, previous: writer.last_reader });
                (writer.last_reader, floor) = (self.edges.len() as u32, floor.max(writer.floor));
            }
        });
        each_register(defs, |register| (self.written[register], self.read[register]) = (past, 0));

        let (queue, kind) = (queue(inst, program), memory_kind(inst));
        let class = inst.opcode().map(|opcode| opcode.class());
        let is_scalar = matches!(class, Some(Class::Salu | Class::Smem)) && !sources.contains(&Arg::Exec)
            || inst.kind == Kind::Copy && defs[0].is_scalar() && !sources[0].is_vector() && sources[0] != Arg::Exec;
        let (writes, writes_exec) = (inst.is(Traits::STORES | Traits::ATOMIC), program.writes_exec(inst));
        floor = floor.max(if is_scalar { 0 } else { obstacles.exec });
        floor = floor.max(if inst.is(Traits::READS_M0) { obstacles.m0 } else { 0 });
        floor = floor.max(match kind {
            _ if inst.pinned || writes || writes_exec => past,
            Some(_) if inst.alias == Alias::Coherent => past,
            Some(kind) => obstacles.of_load(inst, kind),
            None => 0,
        });
        match kind {
            _ if writes_exec => obstacles.exec = past,
            _ if defs.first() == Some(&Arg::M0) => obstacles.m0 = past,
            Some(kind) if writes => obstacles.stores[kind].push((past, inst.alias)),
            _ if inst.pinned && matches!(class, Some(Class::Control | Class::Vmem)) => obstacles.fence = past,
            _ => {}
        }
        self.nodes[index] = Node { edges: first as u32..self.edges.len() as u32, floor, queue, ..self.nodes[index] };
    }
}
