//! Replaces loads by the stores and loads before them, and marks those that nothing before them can change.

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::{PassError, replaced};
use crate::attr::{Access, Space};
use crate::memory::{Location, MemorySsa, Version};
use crate::{Builder, Cfg, Function, Module, Op, Technique, Tuning, Type, Value};

/// The slow walker takes quadratic time, so it checks only functions up to this size.
const MOST_CHECKED: usize = 4000;

/// A load and the version that it reads.
type Loads = Vec<(Value, Version)>;
/// For each part of a load, the store that has it and at which of its dwords.
type Sources = SmallVec<[(Value, usize); 4]>;

pub fn run(module: &mut Module, tuning: &Tuning) -> Result<(), PassError> {
    let (entry, robust) = (module.functions.len() - 1, module.robust_buffers);
    for (index, function) in module.functions.iter_mut().enumerate() {
        let candidates = candidates(function);
        if candidates.is_empty() {
            continue;
        }
        let cfg = Cfg::new(function);
        let (loads, stored) = walk(function, &cfg, &candidates, robust, tuning)?;
        if index == entry && tuning.has(Technique::ScalarLoads) {
            loads.iter().filter(|load| load.1 == Version::Entry).for_each(|load| mark_unclobbered(function, load.0));
        }
        let mut earlier = Earlier::default();
        let repeats =
            |&(load, version): &(Value, Version)| earlier.find(function, &cfg, load, version, function.args(load));
        if tuning.has(Technique::Forward) && (!stored.is_empty() || loads.iter().find_map(repeats).is_some()) {
            *function = forward(function, &cfg, &loads, &stored, tuning);
        }
    }
    Ok(())
}

fn candidates(function: &Function) -> Vec<(Value, Location)> {
    let loads = function.ops().filter(|(_, op)| matches!(op, Op::Load | Op::Image));
    let located = loads.filter_map(|(load, _)| Some((load, Location::of(function, load)?)));
    located.filter(|(_, location)| location.is_plain() && !location.access.invariant).collect()
}

fn walk(
    function: &Function,
    cfg: &Cfg,
    candidates: &[(Value, Location)],
    robust: bool,
    tuning: &Tuning,
) -> Result<(Loads, FxHashMap<Value, Sources>), PassError> {
    let mut ssa = MemorySsa::new(function, cfg);
    let (mut loads, mut stored) = (Vec::with_capacity(candidates.len()), FxHashMap::default());
    for (load, location) in candidates {
        let version = ssa.clobber(*load, location);
        if tuning.verifies() && function.value_count() <= MOST_CHECKED && !ssa.is_sound(*load, location, version) {
            return Err(PassError::Check("the clobber walker passed a write"));
        }
        let may_be_dropped = robust && location.access.space == Space::Buffer;
        if !may_be_dropped && matches!(version, Version::After(write) if function[write].op == Op::Store) {
            stored.extend(sources(function, &mut ssa, *load, location).map(|sources| (*load, sources)));
        }
        loads.push((*load, version));
    }
    Ok((loads, stored))
}

fn sources(function: &Function, ssa: &mut MemorySsa, load: Value, whole: &Location) -> Option<Sources> {
    let parts = (0..whole.bytes).step_by(4).map(|at| {
        let part = Location { offset: whole.offset.checked_add(at)?, bytes: whole.bytes.min(4), ..*whole };
        let Version::After(store) = ssa.clobber(load, &part) else { return None };
        let written = ssa.location(store).filter(|written| written.is_plain() && written.covers(&part))?;
        let distance = part.offset - written.offset;
        (function[store].op == Op::Store && distance % 4 == 0).then_some((store, distance as usize / 4))
    });
    parts.collect::<Option<Sources>>().filter(|parts| !parts.is_empty())
}

fn mark_unclobbered(function: &mut Function, load: Value) {
    let inst = &mut function.insts[load.as_u32() as usize];
    if inst.op == Op::Load && matches!(Access::from(inst.imm).space, Space::Buffer | Space::Global) {
        inst.imm = Access { unclobbered: true, ..inst.imm.into() }.into();
    }
}

/// The latest load of each kind, version and address.
#[derive(Default)]
struct Earlier(FxHashMap<Key, Value>);

type Key = (Version, Type, u64, SmallVec<[Value; 4]>);

impl Earlier {
    /// An equal load that always runs first. Without one, this load is remembered.
    fn find(&mut self, function: &Function, cfg: &Cfg, load: Value, version: Version, args: &[Value]) -> Option<Value> {
        let latest = self.0.entry((version, function[load].ty, function[load].imm, args.into())).or_insert(load);
        if cfg.precedes(*latest, load) {
            return Some(*latest);
        }
        *latest = load;
        None
    }
}

/// Addresses are compared as they are copied, so that those which come from repeated loads match too.
fn forward(old: &Function, cfg: &Cfg, loads: &Loads, stored: &FxHashMap<Value, Sources>, tuning: &Tuning) -> Function {
    let (mut earlier, mut loads) = (Earlier::default(), loads.iter().peekable());
    replaced(old, tuning, |copier, value, args| {
        while loads.next_if(|load| load.0 < value).is_some() {}
        let &(_, version) = loads.next_if(|load| load.0 == value)?;
        let Some(sources) = stored.get(&value) else {
            return earlier.find(old, cfg, value, version, args).map(|first| copier.copy_of(first));
        };
        let data =
            |&(store, dword): &(Value, usize)| (copier.copy_of(*old.args(store).last().unwrap_or(&store)), dword);
        let parts: Sources = sources.iter().map(data).collect();
        Some(assemble(copier.builder, old[value].ty, &parts))
    })
}

fn assemble(builder: &mut Builder, ty: Type, parts: &[(Value, usize)]) -> Value {
    let dword = |&(data, index): &(Value, usize)| {
        if builder.ty(data).bits() < 32 { data } else { builder.extract(data, index) }
    };
    let dwords: SmallVec<[Value; 4]> = parts.iter().map(dword).collect();
    if ty.bits() < 32 { builder.resize(dwords[0], ty, false) } else { builder.concat(&dwords) }
}
