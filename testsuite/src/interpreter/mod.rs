//! A plain interpreter for valid SPIR-V compute and fragment shaders over buffers. It shares no code with the compiler.
//!
//! A workgroup runs in lock step, always at the earliest block in structured order at which a lane waits, which is
//! maximal reconvergence. Wherever SPIR-V or Vulkan would allow more than one result, it stops with an error.

mod access;
mod alu;
mod fragment;
mod memory;
mod module;
mod subgroup;
mod values;

use spirv::Op;

use crate::workload::{Buffers, Triangle, Workload};
use access::Home;
use fragment::Life;
use memory::Region;
use module::{Block, Instruction, Module};

/// The most instructions that a dispatch may run, counted once for all lanes.
const MOST_STEPS: u32 = 200_000;
const OUT_OF_RANGE: Error = Error::Undefined("an index is out of range");

/// Why a shader has no result here.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Error {
    /// The words are not SPIR-V.
    #[error("the module is malformed")]
    Malformed,
    /// The interpreter lacks this instruction, or this form of it.
    #[error("the interpreter does not know this Op{0:?}")]
    Unsupported(Op),
    /// More than one result would be right.
    #[error("the result is not determined: {0}")]
    Undefined(&'static str),
}

/// One workgroup.
struct Group<'a> {
    module: &'a Module<'a>,
    size: usize,
    subgroup_size: usize,
    /// Where each value starts in `scalars`, and how many it has. SPIR-V has no recursion, so one frame serves.
    slots: Vec<(usize, usize)>,
    scalars: Vec<u64>,
    regions: Vec<Region>,
    homes: Vec<Home>,
    lives: Vec<Life>,
    epoch: u32,
    start_epoch: u32,
    steps: u32,
}

/// Runs a workload with subgroups of at most 64 lanes, and gives what its buffers then hold.
pub fn run(workload: &Workload, subgroup_size: u32) -> Result<Buffers, Error> {
    let module = Module::parse(&workload.spirv)?;
    let size = if workload.triangle.is_some() { Triangle::SIZE.pow(2) } else { module.local_size.iter().product() };
    let (size, mut end) = (size as usize, 0);
    let slots = (0..module.type_ids.len() as u32).map(|id| {
        let width = module.type_of(id).scalars.len();
        end += width * size;
        (end - width * size, width)
    });
    let slots = slots.collect();
    let regions = workload.initial().iter().map(|words| Region::of_words(words)).collect();
    let (scalars, subgroup_size, homes) = (vec![0; end], subgroup_size as usize, Vec::new());
    let mut group = Group {
        module: &module,
        size,
        subgroup_size,
        slots,
        scalars,
        regions,
        homes,
        lives: vec![Life::Live; size],
        epoch: 0,
        start_epoch: 0,
        steps: 0,
    };
    for (&id, scalars) in &module.constants {
        for (component, &scalar) in scalars.iter().enumerate() {
            (0..size).for_each(|lane| group.set(id, component, lane, scalar));
        }
    }
    for index in 0..workload.groups {
        group.epoch += 1;
        group.start_epoch = group.epoch;
        group.allocate(workload, index)?;
        match workload.triangle {
            Some(triangle) => group.shade(triangle)?,
            None => group.call(module.entry, 0, &Vec::from_iter(0..size))?,
        }
    }
    Ok(group.regions[..workload.buffers.len()].iter().map(Region::words).collect())
}

impl Group<'_> {
    fn width(&self, id: u32) -> usize {
        self.slots[id as usize].1
    }

    fn start(&self, id: u32, component: usize) -> usize {
        self.slots[id as usize].0 + component * self.size
    }

    fn get(&self, id: u32, component: usize, lane: usize) -> u64 {
        self.scalars[self.start(id, component) + lane]
    }

    fn set(&mut self, id: u32, component: usize, lane: usize, value: u64) {
        let start = self.start(id, component);
        self.scalars[start + lane] = value;
    }

    fn copy(&mut self, to: u32, from: u32, lanes: &[usize]) {
        for component in 0..self.width(to) {
            lanes.iter().for_each(|&lane| self.set(to, component, lane, self.get(from, component, lane)));
        }
    }

    fn call(&mut self, function: u32, result: u32, lanes: &[usize]) -> Result<(), Error> {
        let module = self.module;
        let blocks = &module.functions.get(&function).ok_or(Error::Malformed)?.blocks;
        let (mut waiting, mut came_from) = (vec![Vec::new(); blocks.len()], vec![0; self.size]);
        waiting[0] = lanes.to_vec();
        while let Some(index) = waiting.iter().position(|lanes| !lanes.is_empty()) {
            let (block, mut lanes) = (&blocks[index], std::mem::take(&mut waiting[index]));
            lanes.sort_unstable();
            let phis = self.enter(block, &came_from, &lanes)?;
            let (last, body) = block.instructions[phis..].split_last().ok_or(Error::Malformed)?;
            self.steps += block.instructions.len() as u32;
            if self.steps > MOST_STEPS {
                return Err(Error::Undefined("the shader does not end"));
            }
            for &instruction in body {
                self.execute(instruction, &lanes)?;
                if instruction.op == Op::FunctionCall {
                    lanes.retain(|&lane| self.lives[lane] != Life::Killed);
                }
            }
            for &lane in &lanes {
                came_from[lane] = block.label;
                if let Some(label) = self.successor(*last, result, lane)? {
                    waiting[module.block_index[label as usize]].push(lane);
                }
            }
        }
        Ok(())
    }

    /// Gives a block's phis their values, all at once, and counts them.
    fn enter(&mut self, block: &Block, came_from: &[u32], lanes: &[usize]) -> Result<usize, Error> {
        let count = block.instructions.iter().take_while(|instruction| instruction.op == Op::Phi).count();
        let mut writes = Vec::new();
        for &Instruction { words, .. } in &block.instructions[..count] {
            for &lane in lanes {
                let input = words[2..].chunks(2).find(|pair| pair[1] == came_from[lane]).ok_or(Error::Malformed)?[0];
                writes.extend(
                    (0..self.width(input)).map(|at| (self.start(words[1], at) + lane, self.get(input, at, lane))),
                );
            }
        }
        writes.into_iter().for_each(|(place, value)| self.scalars[place] = value);
        Ok(count)
    }

    fn successor(
        &mut self,
        Instruction { op, words }: Instruction,
        result: u32,
        lane: usize,
    ) -> Result<Option<u32>, Error> {
        Ok(match (op, words) {
            (Op::Branch, &[target]) => Some(target),
            (Op::BranchConditional, &[condition, yes, no, ..]) => {
                Some([no, yes][self.get(condition, 0, lane) as usize])
            }
            (Op::Switch, &[selector, default, ref cases @ ..]) if self.module.type_of(selector).bits == 32 => {
                let case = cases.chunks(2).find(|case| u64::from(case[0]) == self.get(selector, 0, lane));
                Some(case.map_or(default, |case| case[1]))
            }
            (Op::Return, _) => None,
            (Op::Kill | Op::TerminateInvocation, _) => {
                self.lives[lane] = Life::Killed;
                None
            }
            (Op::ReturnValue, &[value]) => {
                self.copy(result, value, &[lane]);
                None
            }
            (Op::Unreachable, _) => return Err(Error::Undefined("OpUnreachable is reached")),
            _ => return Err(Error::Unsupported(op)),
        })
    }

    fn execute(&mut self, Instruction { op, words }: Instruction, lanes: &[usize]) -> Result<(), Error> {
        let between = |first: Op, last: Op| (first as u32..=last as u32).contains(&(op as u32));
        match (op, words) {
            (Op::SelectionMerge | Op::LoopMerge | Op::MemoryBarrier, _) | (Op::Variable, [_, _, _]) => Ok(()),
            (Op::ControlBarrier, _) if lanes.len() < self.size => {
                Err(Error::Undefined("not all lanes reach a barrier"))
            }
            (Op::ControlBarrier, _) => {
                self.epoch += 1;
                Ok(())
            }
            (Op::Variable, &[_, pointer, _, value])
            | (Op::Store, &[pointer, value, ..])
            | (Op::AtomicStore, &[pointer, _, _, value]) => self.store(pointer, value, lanes),
            (Op::Load | Op::AtomicLoad, &[_, result, pointer, ..]) => self.load(result, pointer, lanes),
            (Op::DemoteToHelperInvocation, _) => {
                lanes.iter().for_each(|&lane| self.lives[lane] = Life::Helper);
                Ok(())
            }
            (Op::IsHelperInvocationEXT, &[_, result]) => {
                lanes.iter().for_each(|&lane| self.set(result, 0, lane, (self.lives[lane] == Life::Helper).into()));
                Ok(())
            }
            (Op::DPdxFine | Op::DPdyFine, &[_, result, value]) => self.derivative(op, result, value, lanes),
            (Op::AccessChain, &[_, result, base, ref indices @ ..]) => self.chain(result, base, indices, lanes),
            (Op::FunctionCall, &[_, result, function, ref arguments @ ..]) => {
                let parameters = &self.module.functions.get(&function).ok_or(Error::Malformed)?.parameters;
                parameters
                    .iter()
                    .zip(arguments)
                    .for_each(|(&parameter, &argument)| self.copy(parameter, argument, lanes));
                self.call(function, result, lanes)
            }
            (_, &[_, result, pointer, _, _, ref rest @ ..]) if between(Op::AtomicExchange, Op::AtomicXor) => {
                self.atomic(op, result, pointer, rest, &self.with_effect(lanes))
            }
            (_, &[_, result, _, ref operands @ ..])
                if between(Op::GroupNonUniformElect, Op::GroupNonUniformQuadSwap) =>
            {
                let size = self.subgroup_size;
                lanes
                    .chunk_by(|a, b| a / size == b / size)
                    .try_for_each(|lanes| self.subgroup(op, result, operands, lanes))
            }
            (_, &[_, result, ref operands @ ..]) => self.compute(op, result, operands, lanes),
            _ => Err(Error::Unsupported(op)),
        }
    }
}
