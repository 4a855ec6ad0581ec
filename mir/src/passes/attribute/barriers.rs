//! Finds the barriers and fences that order nothing.

use cranelift_entity::EntityRef;

use super::Change;
use crate::attr::fence;
use crate::attributor::{AffectedByBarrier, Site, Solver};
use crate::memory::{Location, Region};
use crate::{Effect, Op, Value};

/// The first and last instruction of some kind, where each in a loop counts as all over its outermost one.
#[derive(Clone, Copy, Default)]
struct Extent(Option<(Value, Value)>);

impl Extent {
    fn add(&mut self, (first, last): (Value, Value)) {
        self.0 = Some(self.0.map_or((first, last), |known| (known.0.min(first), known.1.max(last))));
    }

    /// Whether one of these can come before a point, and one of the others after it.
    fn straddles(self, point: Value, others: Extent) -> bool {
        self.0.is_some_and(|ours| ours.0 < point) && others.0.is_some_and(|theirs| point < theirs.1)
    }
}

/// A coherent access to a buffer may tell another workgroup that an image is ready, and the other way round.
fn concerns(at: &Location, region: Region) -> bool {
    let is_device = |region| matches!(region, Region::Buffers | Region::Images);
    at.region == region || !at.is_plain() && is_device(at.region) && is_device(region)
}

pub fn decide(solver: &mut Solver, changes: &mut Vec<(Site, Change)>) {
    let program = solver.program;
    let (function, entry) = (program.module.entry(), Site::of_function(program.module.functions.len() as u32 - 1));
    // Other stages have memory that is not seen here.
    if !function.has(Op::Barrier) && !function.has(Op::Fence) || program.module.workgroup_size[0] == 0 {
        return;
    }
    // By region: all accesses, and those that write or may synchronise.
    let (mut all, mut writes) = ([Extent::default(); 4], [Extent::default(); 4]);
    // Each barrier and fence, and whether another barrier stands just before it.
    let (mut points, mut outermost) = (Vec::new(), None::<(Value, Value)>);
    for block in function.blocks() {
        outermost = outermost.filter(|range| function[block].first() <= range.1);
        outermost =
            outermost.or_else(|| Some((function[block].first(), function[function.latch(block)?].terminator())));
        // What the fences since the last access have completed, and what they had at the last barrier.
        let (mut fenced, mut at_barrier) = (0, None);
        for value in function[block].values().filter(|&value| !function[value].op.is_pure()) {
            let (op, at) = (function[value].op, Location::of(function, value));
            if matches!(op, Op::Barrier | Op::Fence) {
                fenced |= function[value].imm & !fence::ACQUIRE;
                points.push((value, at_barrier == Some(fenced)));
                at_barrier = if op == Op::Barrier { Some(fenced) } else { at_barrier };
            } else if (at.is_some() || op.effect() == Effect::Writes || op == Op::LoadOutput)
                && solver.get::<AffectedByBarrier>(entry.at(value)).0
            {
                (fenced, at_barrier) = (0, None);
                let range = outermost.map_or((value, value), |(first, last)| (Value::new(first.index() - 1), last));
                for region in Region::ALL.into_iter().filter(|&region| at.is_none_or(|at| concerns(&at, region))) {
                    all[region as usize].add(range);
                    if op.effect() == Effect::Writes || at.is_some_and(|at| !at.is_plain()) {
                        writes[region as usize].add(range);
                    }
                }
            }
        }
    }
    let touched = |region: Region| all[region as usize].0.is_some();
    for (point, repeats) in points {
        let inst = &function[point];
        if inst.op == Op::Barrier {
            let orders = all
                .iter()
                .zip(writes)
                .any(|(all, writes)| all.straddles(point, writes) || writes.straddles(point, *all));
            changes.extend((!orders || repeats).then_some((entry.at(point), Change::Remove)));
            continue;
        }
        let workgroup = if touched(Region::Workgroup) { fence::WORKGROUP_MEMORY } else { 0 };
        let device = if touched(Region::Buffers) || touched(Region::Images) { fence::DEVICE_MEMORY } else { 0 };
        match inst.imm & (workgroup | device | !(fence::WORKGROUP_MEMORY | fence::DEVICE_MEMORY)) {
            imm if imm & (workgroup | device) == 0 => changes.push((entry.at(point), Change::Remove)),
            imm if imm != inst.imm => changes.push((entry.at(point), Change::Become(Op::Fence, imm))),
            _ => {}
        }
    }
}
