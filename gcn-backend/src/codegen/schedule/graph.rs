//! What each instruction of a block waits for, and whether it may move up.

use std::ops::Range;

use gcnc_cycles::Timing;
use gcnc_isa::{Class, Format, Opcode, Target, Traits, WaveSize};

use crate::Options;
use crate::codegen::ir::{Alias, Arg, Kind, MachineInst, Program, Register, Role};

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
    pub writes_scc: bool,
    /// Whether it may be moved up to fill a wait.
    pub fills: bool,
    /// The registers of each bank that it writes.
    pub results: [u8; 2],
    /// Its [`Timing`]. Both are zero if it is likely not to be emitted.
    pub issue: u8,
    pub latency: u8,
}

/// One more than the index of a register's latest definition, and of its latest read since.
#[derive(Clone, Copy, Default)]
struct Touch {
    written: u32,
    read: u32,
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
pub struct Graph<'a> {
    program: &'a Program,
    pub nodes: Vec<Node>,
    edges: Vec<Edge>,
    /// By register.
    touches: Vec<Touch>,
    target: &'static Target,
    wave: WaveSize,
    /// Where the latest block starts.
    start: u32,
}

/// The instruction that will be emitted, unless there is likely to be none.
#[inline]
fn emitted(program: &Program, inst: &MachineInst) -> Option<Opcode> {
    match inst.kind {
        Kind::Copy => {
            (program.defs(inst)[0].is_vector() && !program.sources(inst)[0].is_vector()).then_some(Opcode::VMovB32)
        }
        Kind::Define if inst.alias == Alias::Constant => Some(Opcode::BufferLoadDword),
        _ => inst.opcode(),
    }
}

fn queue(opcode: Opcode, defs: &[Arg]) -> Option<Queue> {
    let returns = defs.first().is_some_and(|def| def.regs().is_some());
    match opcode.class() {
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

    /// Gives the floor that they set for an instruction, and adds the instruction to them.
    #[inline(never)]
    fn pass(&mut self, program: &Program, inst: &MachineInst, past: u32) -> u32 {
        let ((defs, sources), kind) = (program.operands(inst), memory_kind(inst));
        let class = inst.opcode().map(|opcode| opcode.class());
        let is_scalar = matches!(class, Some(Class::Salu | Class::Smem)) && !sources.contains(&Arg::Exec)
            || inst.kind == Kind::Copy && defs[0].is_scalar() && !sources[0].is_vector() && sources[0] != Arg::Exec;
        let (writes, writes_exec) = (inst.is(Traits::STORES | Traits::ATOMIC), program.writes_exec(inst));
        let state = if is_scalar { 0 } else { self.exec }.max(if inst.is(Traits::READS_M0) { self.m0 } else { 0 });
        let floor = state.max(match kind {
            _ if inst.pinned || writes || writes_exec => past,
            Some(_) if inst.alias == Alias::Coherent => past,
            Some(kind) => self.of_load(inst, kind),
            None => 0,
        });
        match kind {
            _ if writes_exec => self.exec = past,
            _ if defs.first() == Some(&Arg::M0) => self.m0 = past,
            Some(kind) if writes => self.stores[kind].push((past, inst.alias)),
            _ if inst.pinned && matches!(class, Some(Class::Control | Class::Vmem)) => self.fence = past,
            _ => {}
        }
        floor
    }
}

impl<'a> Graph<'a> {
    pub fn new(program: &'a Program, options: &Options) -> Self {
        let (nodes, registers) = (vec![Node::default(); program.insts.len()], program.group_of.len());
        Graph {
            program,
            nodes,
            edges: Vec::with_capacity(2 * program.insts.len()),
            touches: vec![Touch::default(); registers],
            target: options.target,
            wave: options.wave,
            start: 0,
        }
    }

    /// The instructions of its block that compute an instruction's operands.
    #[inline]
    pub fn needs(&self, index: usize) -> impl ExactSizeIterator<Item = usize> {
        let own = &self.nodes[index].edges;
        self.edges[own.start as usize..own.end as usize].iter().map(|edge| edge.writer as usize)
    }

    /// The registers that an instruction writes, and those that it reads.
    #[inline]
    pub fn registers(&self, index: usize) -> (&'a [Register], &'a [Register]) {
        self.program.registers(&self.program.insts[index])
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
        self.touches[register].written > self.start
    }

    #[inline(never)]
    pub fn add_block(&mut self, block: Range<usize>) {
        let program = self.program;
        self.start = block.start as u32;
        let mut scc_wanted = false;
        for ((index, inst), node) in
            block.clone().zip(&program.insts[block.clone()]).zip(&mut self.nodes[block.clone()]).rev()
        {
            if scc_wanted || inst.is(Traits::READS_SCC | Traits::WRITES_SCC) {
                node.writes_scc = inst.is(Traits::WRITES_SCC);
                let (feeds, reads) = (scc_wanted && node.writes_scc, inst.is(Traits::READS_SCC));
                scc_wanted = scc_wanted && !feeds || reads;
                (node.floor, node.in_scc_span) = (if feeds || reads { index as u32 + 1 } else { 0 }, scc_wanted);
            }
        }
        let mut obstacles = Obstacles::default();
        block.for_each(|index| self.add(program, index, &mut obstacles));
    }

    #[inline]
    fn add(&mut self, program: &Program, index: usize, obstacles: &mut Obstacles) {
        let (inst, past) = (&program.insts[index], index as u32 + 1);
        let ((written, read), first) = (program.registers(inst), self.edges.len());
        let (earlier, [node, ..]) = self.nodes.split_at_mut(index) else { return };
        let (touches, start, mut floor) = (&mut self.touches[..], self.start, node.floor);
        // A register that is written again keeps its order with what read it, and with a write that it does not read.
        for register in written {
            let touch = touches[register.index()];
            if touch.written.max(touch.read) > start {
                floor = floor.max(touch.read).max(if read.contains(register) { 0 } else { touch.written });
            }
        }
        for register in read {
            let touch = &mut touches[register.index()];
            touch.read = past;
            if touch.written > start
                && let writer = &mut earlier[touch.written as usize - 1]
                && writer.last_reader as usize <= first
            {
                self.edges.push(Edge { writer: touch.written - 1, reader: index as u32, previous: writer.last_reader });
                (writer.last_reader, floor) = (self.edges.len() as u32, floor.max(writer.floor));
            }
        }
        let mut vgprs = 0;
        for register in written {
            touches[register.index()] = Touch { written: past, read: 0 };
            vgprs += register.bank() as usize;
        }
        (node.edges, node.results) =
            (first as u32..self.edges.len() as u32, [written.len() - vgprs, vgprs].map(|count| count as u8));
        let opcode = emitted(program, inst);
        if inst.is_plain_vector() {
            node.floor = floor.max(obstacles.exec);
        } else {
            node.floor = floor.max(obstacles.pass(program, inst, past));
            node.queue = opcode.and_then(|opcode| queue(opcode, program.defs(inst)));
        }
        // A copy is likely to vanish, and an early one only gets in the way of that. An early mask would miss VCC.
        let Some(opcode) = opcode else { return };
        let is_mask = |register: &Register| program.group(register.index()).role == Role::Mask;
        let timing = Timing::of(opcode, inst.mods.extension, self.target, self.wave);
        (node.issue, node.latency) = (timing.issue as u8, timing.latency as u8);
        node.fills =
            node.floor < past && node.queue.is_none() && (vgprs == written.len() || !written.iter().any(is_mask));
    }
}
