//! Where too many registers are live, loads constants and descriptors again near their uses instead of keeping them.

use std::cmp::Reverse;

use gcnc_isa::Class;
use smallvec::SmallVec;

use super::ir::{Alias, Arg, Bank, Kind, MachineInst, Program, Regs};
use super::liveness::Liveness;

/// A reloaded value serves the uses in its block that come within so many instructions of each other.
const REUSE: usize = 32;
/// How many loads may lead to one another: a constant, its buffer's descriptor, and that one's address.
const DEEPEST: u32 = 3;
/// The registers of each bank that are left for the reloaded values themselves.
const RELOADS: [i32; 2] = [8, 0];
/// The work that choosing may take, for each instruction.
const STEPS: usize = 64;

const NONE: u32 = u32::MAX;

/// Brings the pressure down towards `limits`. Returns whether anything has changed.
pub fn relieve(program: &mut Program, ranges: &Liveness, pressure: &mut [Vec<i32>; 2], limits: [i32; 2]) -> bool {
    if !(0..2).any(|bank| pressure[bank].iter().fold(0, |most, &count| count.max(most)) > limits[bank]) {
        return false;
    }
    let origins = choose(program, ranges, pressure, [0, 1].map(|bank| limits[bank] - RELOADS[bank]));
    if origins.is_empty() {
        return false;
    }
    let mut origin_of = vec![NONE; program.group_of.len()];
    (0..).zip(&origins).for_each(|(index, origin)| origin_of[origin.result.indices()].fill(index));
    let (old, blocks) = (std::mem::take(&mut program.insts), program.blocks.clone());
    let mut reloader = Reloader { program, origins, origin_of, reusable_from: [0; 2] };
    for (block, insts) in blocks.into_iter().enumerate() {
        let start = reloader.program.insts.len();
        reloader.reusable_from = [start; 2];
        for inst in &old[insts] {
            reloader.push(inst);
        }
        reloader.program.blocks[block] = start..reloader.program.insts.len();
    }
    true
}

/// An instruction that can be repeated, with its result and the operands that it had at first.
#[derive(Clone, Copy)]
struct Origin {
    inst: MachineInst,
    result: Regs,
    sources: [Arg; 2],
    /// Its latest copy, and where that was last used.
    latest: Option<(Regs, usize)>,
}

/// The definitions that are to be repeated.
fn choose(program: &Program, ranges: &Liveness, pressure: &mut [Vec<i32>; 2], limits: [i32; 2]) -> Vec<Origin> {
    let mut definitions = vec![0u8; program.group_of.len()];
    for inst in &program.insts {
        for register in program.registers(inst).0 {
            definitions[register.index()] = definitions[register.index()].saturating_add(1);
        }
    }
    let origin = |inst: &MachineInst| {
        let (result, sources) = (program.defs(inst).first()?.regs()?, program.sources(inst));
        let loads = inst.alias == Alias::Constant && inst.opcode().is_some_and(|opcode| opcode.class() == Class::Smem);
        let repeats = loads || inst.kind == Kind::Copy && matches!(sources, [Arg::Const(_)]);
        (repeats && result.indices().all(|register| definitions[register] == 1)).then(|| Origin {
            inst: *inst,
            result,
            sources: [sources[0], sources[sources.len().min(2) - 1]],
            latest: None,
        })
    };
    let mut origins: Vec<Origin> = program.insts.iter().filter_map(origin).collect();
    origins.sort_by_cached_key(|origin| Reverse(ranges.of_all(origin.result).map(|range| range.len()).sum::<usize>()));
    let mut steps = STEPS * program.insts.len();
    origins.retain(|origin| {
        let (pressure, limit) = (&mut pressure[origin.result.bank() as usize], limits[origin.result.bank() as usize]);
        let spans = || ranges.of_all(origin.result).map(|range| range.start as usize / 2..range.end as usize / 2);
        let length: usize = spans().map(|span| span.len()).sum();
        steps = steps.saturating_sub(length / 8);
        let helps =
            length > REUSE && (steps == 0 || spans().any(|span| pressure[span].iter().any(|&count| count > limit)));
        if helps && steps > 0 {
            spans().for_each(|span| pressure[span].iter_mut().for_each(|count| *count -= 1));
        }
        helps
    });
    origins
}

struct Reloader<'a> {
    program: &'a mut Program,
    origins: Vec<Origin>,
    /// By register: its index in `origins`.
    origin_of: Vec<u32>,
    /// By bank: the start of the block, or for VGPRs the last change of the lanes that are on.
    reusable_from: [usize; 2],
}

impl Reloader<'_> {
    /// Appends an instruction, after the reloads of its operands.
    fn push(&mut self, inst: &MachineInst) {
        let [defs, mut sources] = <[_; 2]>::from(self.program.operands(inst)).map(SmallVec::<[Arg; 4]>::from_slice);
        sources.iter_mut().for_each(|source| *source = self.reloaded(*source, 0));
        self.program.push_like(inst, &defs, &sources);
        if self.program.writes_exec(inst) {
            self.reusable_from[Bank::Vector as usize] = self.program.insts.len();
        }
    }

    fn reloaded(&mut self, arg: Arg, depth: u32) -> Arg {
        let Some(regs) = arg.regs().filter(|_| depth < DEEPEST) else { return arg };
        let index = self.origin_of.get(regs.first() as usize).map_or(NONE, |&index| index) as usize;
        let Some(&origin) = self.origins.get(index).filter(|origin| regs.indices().end <= origin.result.indices().end)
        else {
            return arg;
        };
        let here = self.program.insts.len();
        let recent =
            origin.latest.filter(|&(_, used)| used >= self.reusable_from[regs.bank() as usize] && here - used <= REUSE);
        let copy = recent.map_or_else(|| self.load_again(origin, depth), |(copy, _)| copy);
        self.origins[index].latest = Some((copy, self.program.insts.len()));
        copy.slice((regs.first() - origin.result.first()) as usize, regs.count().into()).into()
    }

    fn load_again(&mut self, origin: Origin, depth: u32) -> Regs {
        let sources = origin.sources.map(|source| self.reloaded(source, depth + 1));
        let copy = self.program.fresh(origin.result.bank(), origin.result.count().into());
        let mut all = SmallVec::<[Arg; 4]>::from_slice(self.program.sources(&origin.inst));
        all.iter_mut().zip(sources).for_each(|(slot, source)| *slot = source);
        self.program.push_like(&origin.inst, &[copy.into()], &all);
        copy
    }
}
