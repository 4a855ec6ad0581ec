//! What the analyses find, as comments beside the text.

use std::collections::BTreeSet;

use cranelift_entity::EntityRef;

use super::print::{Printer, is_literal};
use crate::attributor::{
    AffectedByBarrier, Attribute, Constant, Effects, Live, Offsets, PotentialValues, Program, Site, Solver,
    ThreadLocal, UnderlyingObjects, Uniform,
};
use crate::memory::{Location, MemorySsa, Region, Version};
use crate::{Block, Cfg, Divergence, Effect, Function, Module, Op, Value};

/// An analysis whose results can be printed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Analysis {
    /// The versions of memory, and the last write that each load can see.
    MemorySsa,
    /// The attributor's facts.
    Attributes,
    /// The values that differ between lanes, and the blocks at which lanes wait.
    Divergence,
    /// The values that are live into each block, and the dwords that are live after each instruction.
    Liveness,
}

impl Analysis {
    /// Every analysis.
    pub const ALL: &[Analysis] = &[Analysis::MemorySsa, Analysis::Attributes, Analysis::Divergence, Analysis::Liveness];

    /// Its name on the command line.
    pub fn name(self) -> &'static str {
        ["memory-ssa", "attributes", "divergence", "liveness"][self as usize]
    }
}

/// The comments of one function.
pub(super) struct Notes {
    pub function: Vec<String>,
    pub blocks: Vec<Vec<String>>,
    pub values: Vec<Vec<String>>,
}

impl Notes {
    pub fn of(module: &Module, analyses: &[Analysis]) -> Vec<Notes> {
        let program = Program::new(module);
        let mut solver = Solver::with_budget(&program, usize::MAX);
        let of_function = |(index, function): (u32, &Function)| {
            let (blocks, values) = (vec![Vec::new(); function.block_count()], vec![Vec::new(); function.value_count()]);
            let mut notes = Notes { function: Vec::new(), blocks, values };
            for analysis in analyses {
                match analysis {
                    Analysis::MemorySsa => notes.memory(function),
                    Analysis::Attributes => notes.attributes(&mut solver, Site::of_function(index)),
                    Analysis::Divergence => notes.divergence(function),
                    Analysis::Liveness => notes.liveness(function),
                }
            }
            notes
        };
        (0..).zip(&module.functions).map(of_function).collect()
    }

    fn divergence(&mut self, function: &Function) {
        let divergence = Divergence::new(function);
        for block in function.blocks().filter(|&block| divergence.is_awaited(block)) {
            self.blocks[block.index()].push("lanes wait here".into());
        }
        for value in
            function.values().filter(|&value| function[value].ty.bits() > 0 || function[value].op == Op::Branch)
        {
            self.values[value.index()]
                .push(if divergence.is_divergent(value) { "divergent" } else { "uniform" }.into());
        }
    }

    fn memory(&mut self, function: &Function) {
        let cfg = Cfg::new(function);
        let mut ssa = MemorySsa::new(function, &cfg);
        let is_used =
            |&region: &Region| function.values().any(|value| ssa.location(value).is_some_and(|at| at.region == region));
        let regions: Vec<Region> = Region::ALL.into_iter().filter(is_used).collect();
        let writes: Vec<Value> =
            function.values().filter(|&value| function[value].op.effect() == Effect::Writes).collect();
        let name = |version| match version {
            Version::Entry => "entry".into(),
            Version::After(write) => format!("m{}", writes.partition_point(|&other| other <= write)),
            Version::Phi(block) => format!("m.{block}"),
        };
        for (block, &region) in function.blocks().flat_map(|block| regions.iter().map(move |region| (block, region))) {
            if ssa.at_start(block, region) == Version::Phi(block) {
                let incoming: Vec<_> =
                    function[block].preds.iter().map(|&pred| name(ssa.at_end(pred, region))).collect();
                self.blocks[block.index()].push(format!("{region:?}: m.{block} = phi({})", incoming.join(", ")));
            }
        }
        for value in function.values() {
            let (at, notes) = (ssa.location(value), &mut self.values[value.index()]);
            if function[value].op.effect() == Effect::Writes {
                let changes = |region: &&Region| {
                    at.map_or_else(|| region.is_ordered_by(function, value), |at| at.region == **region)
                };
                for &region in regions.iter().filter(changes) {
                    notes.push(format!(
                        "{region:?}: {} = def({})",
                        name(Version::After(value)),
                        name(ssa.before(value, region))
                    ));
                }
            } else if let Some(at) = at {
                let (before, clobber) = (name(ssa.before(value, at.region)), name(ssa.clobber(value, &at)));
                notes.push(format!("{:?}: use({before}), clobbered by {clobber}", at.region));
            }
        }
    }

    fn attributes(&mut self, solver: &mut Solver, start: Site) {
        let (function, effects) = (solver.program.function(start), solver.get::<Effects>(start));
        let holds = [
            (effects.is_read_none(), "read-none"),
            (effects.is_read_only(), "read-only"),
            (effects.is_no_sync(), "no-sync"),
        ];
        self.function.extend(holds.into_iter().filter(|fact| fact.0).map(|fact| fact.1.into()));
        let printers: Vec<_> = solver.program.module.functions.iter().map(Printer::new).collect();
        for site in function.values().map(|value| start.at(value)) {
            let notes = &mut self.values[site.value.index()];
            if !solver.settle(|solver| solver.runs(site)) {
                notes.push("unreachable".into());
                continue;
            }
            value_facts(solver, site, notes);
            memory_facts(solver, site, &printers, notes);
            notes.extend((!solver.get::<Live>(site).0).then(|| "dead".into()));
        }
    }

    /// Along a lane's path, and without constants, which take no register.
    fn liveness(&mut self, function: &Function) {
        let mut live_in = vec![BTreeSet::new(); function.block_count()];
        let mut dwords = vec![0; function.value_count()];
        let mut changed = true;
        while std::mem::take(&mut changed) {
            for block in function.blocks().rev() {
                let live = live_into(function, block, &live_in, &mut dwords);
                changed |= live != std::mem::replace(&mut live_in[block.index()], live.clone());
            }
        }
        let printer = Printer::new(function);
        for (notes, live) in self.blocks.iter_mut().zip(live_in).filter(|(_, live)| !live.is_empty()) {
            notes.push(live.iter().fold("live in:".into(), |text, &value| format!("{text} {}", printer.name(value))));
        }
        self.values.iter_mut().zip(dwords).for_each(|(notes, dwords)| notes.push(format!("{dwords} live")));
    }
}

/// Also notes how many dwords are live after each of the block's instructions.
fn live_into(function: &Function, block: Block, live_in: &[BTreeSet<Value>], dwords: &mut [usize]) -> BTreeSet<Value> {
    let mut live = BTreeSet::new();
    for &succ in &function[block].succs {
        let edge = function[succ].preds.partition_point(|&pred| pred < block);
        live.extend(
            live_in[succ.index()].iter().copied().chain(function.phis(succ).map(|phi| function.args(phi)[edge])),
        );
    }
    live.retain(|&value| !is_literal(function[value].op));
    let mut count: usize = live.iter().map(|&value| function[value].ty.dwords()).sum();
    for value in function[block].values().rev() {
        dwords[value.index()] = count;
        count -= usize::from(live.remove(&value)) * function[value].ty.dwords();
        for &arg in function.args(value).iter().filter(|_| function[value].op != Op::Phi) {
            count += usize::from(!is_literal(function[arg].op) && live.insert(arg)) * function[arg].ty.dwords();
        }
    }
    live
}

fn value_facts(solver: &mut Solver, site: Site, notes: &mut Vec<String>) {
    let ty = solver.program.inst(site).ty;
    if ty.bits() == 0 {
        return;
    }
    if let Constant::Bits(bits) = solver.get(site) {
        return notes.push(format!("always {bits}"));
    }
    if (8..=32).contains(&ty.bits()) {
        let range = solver.settle(|solver| solver.range(site));
        if range.min <= range.max && range.max.abs_diff(range.min) < ty.mask() {
            notes.push(format!("in {}..={}", range.min, range.max));
        }
        notes
            .extend((1..32).contains(&range.low_zeros()).then(|| format!("multiple of {}", 1u32 << range.low_zeros())));
    }
    notes.extend(solver.get::<Uniform>(site).0.then(|| "same in the workgroup".into()));
}

fn memory_facts(solver: &mut Solver, site: Site, printers: &[Printer], notes: &mut Vec<String>) {
    let program = solver.program;
    if let Some(parts) = program.loaded_part(site).and_then(|_| solver.get::<PotentialValues>(site).parts()) {
        let names: Vec<_> = parts.map(|part| printers[part.site.function as usize].name(part.site.value)).collect();
        notes.push(format!("reads one of {{{}}}", names.join(" ")));
    }
    let Some(at) = Location::of(program.function(site), site.value) else { return };
    if matches!(at.region, Region::Workgroup | Region::Private) {
        let (objects, offsets) = (solver.get::<UnderlyingObjects>(site).0, solver.get::<Offsets>(site));
        let numbers = (1..=program.module.objects.len()).filter(|number| objects >> (number % 64) & 1 != 0);
        notes.extend(numbers.map(|number| format!("object {number}")));
        notes.extend((offsets != Offsets::OPTIMISTIC).then(|| format!("offsets {}..={}", offsets.first, offsets.last)));
    }
    notes.extend(solver.get::<ThreadLocal>(site).0.then(|| "thread-local".into()));
    notes.extend(solver.get::<AffectedByBarrier>(site).0.then(|| "affected by barriers".into()));
}
