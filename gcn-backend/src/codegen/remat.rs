//! Where too many registers are live, loads constants and descriptors again near their uses instead of keeping them.

use gcnc_isa::Class;

use super::ir::{Alias, Arg, Kind, MachineInst, Program, Regs};
use super::liveness::Liveness;

/// A reloaded value serves the uses in its block that come within so many instructions of each other.
const REUSE: usize = 32;
/// How many loads may lead to one another: a constant, its buffer's descriptor, and that one's address.
const DEEPEST: u32 = 3;
/// The work that choosing may take, for each instruction.
const STEPS: usize = 64;

const NONE: u32 = u32::MAX;
const SEVERAL: u32 = u32::MAX - 1;

/// Brings the pressure down towards `limits`. Returns whether anything has changed.
pub fn relieve(program: &mut Program, ranges: &Liveness, pressure: &mut [Vec<i32>; 2], limits: [i32; 2]) -> bool {
    if !(0..2).any(|bank| pressure[bank].iter().any(|&count| count > limits[bank])) {
        return false;
    }
    let origins = choose(program, ranges, pressure, limits);
    if origins.iter().all(Option::is_none) {
        return false;
    }
    let latest = vec![None; origins.len()];
    let (old, blocks) = (std::mem::take(&mut program.insts), program.blocks.clone());
    let mut reloader = Reloader { program, origins, latest, block_start: 0 };
    for (block, insts) in blocks.into_iter().enumerate() {
        reloader.block_start = reloader.program.insts.len();
        for inst in &old[insts] {
            reloader.reload_sources(inst, 0);
            reloader.program.insts.push(*inst);
        }
        reloader.program.blocks[block] = reloader.block_start..reloader.program.insts.len();
    }
    true
}

/// An instruction that can be repeated, with the operands that it had at first.
type Origin = (MachineInst, [Arg; 2]);

/// For each group that is to be reloaded, its definition.
fn choose(program: &Program, ranges: &Liveness, pressure: &mut [Vec<i32>; 2], limits: [i32; 2]) -> Vec<Option<Origin>> {
    let mut defined_at = vec![NONE; program.groups.len()];
    for (index, inst) in (0..).zip(&program.insts) {
        for regs in program.defs(inst).iter().filter_map(|def| def.regs()) {
            let at = &mut defined_at[program.group_of[regs.first as usize] as usize];
            *at = if *at == NONE { index } else { SEVERAL };
        }
    }
    let origin = |group: usize| {
        let inst = program.insts.get(defined_at[group] as usize)?;
        let sources = program.sources(inst);
        let loads = inst.alias == Alias::Constant && inst.opcode().is_some_and(|opcode| opcode.class() == Class::Smem);
        let repeats = loads || inst.kind == Kind::Copy && matches!(sources, [Arg::Const(_)]);
        repeats.then(|| (*inst, [sources[0], sources[sources.len() - 1]]))
    };
    let own = |group: usize| ranges.of_all(program.groups[group].regs);
    let mut candidates: Vec<usize> = (0..program.groups.len()).filter(|&group| origin(group).is_some()).collect();
    candidates.sort_by_cached_key(|&group| std::cmp::Reverse(own(group).map(|range| range.len()).sum::<usize>()));
    let (mut origins, mut steps) = (vec![None; program.groups.len()], STEPS * program.insts.len());
    for group in candidates {
        let bank = program.groups[group].regs.bank as usize;
        let spans = || own(group).map(|range| range.start as usize / 2..range.end as usize / 2);
        let length: usize = spans().map(|span| span.len()).sum();
        steps = steps.saturating_sub(length / 8);
        if length > REUSE
            && (steps == 0 || spans().any(|span| pressure[bank][span].iter().any(|&count| count > limits[bank])))
        {
            origins[group] = origin(group);
            spans()
                .filter(|_| steps > 0)
                .for_each(|span| pressure[bank][span].iter_mut().for_each(|count| *count -= 1));
        }
    }
    origins
}

struct Reloader<'a> {
    program: &'a mut Program,
    origins: Vec<Option<Origin>>,
    /// By group: its latest copy, and where that was last used.
    latest: Vec<Option<(Regs, usize)>>,
    block_start: usize,
}

impl Reloader<'_> {
    fn reload_sources(&mut self, inst: &MachineInst, depth: u32) {
        for index in 0..self.program.sources(inst).len() {
            let source = self.program.sources(inst)[index];
            self.program.sources_mut(inst)[index] = self.reloaded(source, depth);
        }
    }

    fn reloaded(&mut self, arg: Arg, depth: u32) -> Arg {
        let Some(regs) = arg.regs().filter(|_| depth < DEEPEST) else { return arg };
        let group = self.program.group_of[regs.first as usize] as usize;
        let Some(&Some((origin, sources))) = self.origins.get(group) else { return arg };
        let (whole, here) = (self.program.groups[group].regs, self.program.insts.len());
        let recent = self.latest[group].filter(|&(_, used)| used >= self.block_start && here - used <= REUSE);
        let copy = recent.map_or_else(|| self.load_again(origin, sources, whole, depth), |(copy, _)| copy);
        self.latest[group] = Some((copy, self.program.insts.len()));
        copy.slice((regs.first - whole.first) as usize, regs.count.into()).into()
    }

    fn load_again(&mut self, origin: MachineInst, sources: [Arg; 2], whole: Regs, depth: u32) -> Regs {
        let sources = sources.map(|source| self.reloaded(source, depth + 1));
        let copy = self.program.fresh(whole.bank, whole.count.into());
        let written = self.program.defs(&origin)[0].regs().unwrap_or(whole);
        let result = copy.slice((written.first - whole.first) as usize, written.count.into());
        let again = *self.program.repeat(origin, result.into());
        self.program.sources_mut(&again).iter_mut().zip(sources).for_each(|(slot, source)| *slot = source);
        copy
    }
}
