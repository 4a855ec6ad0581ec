//! Merges loads of neighbouring dwords into one wide load, and stores likewise.

use smallvec::SmallVec;

use super::PassError;
use crate::attr::{NO_WRAP, Space};
use crate::edit::Editor;
use crate::memory::Location;
use crate::{Cfg, Divergence, Effect, Function, Module, Op, Tuning, Type, Value};

/// How many runs are open at once.
const OPEN_RUNS: usize = 12;
/// The widest vector and scalar accesses, in bytes.
const VECTOR_BYTES: i64 = 16;
const SCALAR_BYTES: i64 = 64;
/// A constant is loaded early, along with its neighbours, if its first use is at most so many instructions away.
const NEAR: u32 = 96;
/// The bytes of constants that may be loaded earlier than that, since each holds its SGPR for longer.
const EARLY_BYTES: i64 = 128;

/// Accesses that will be one.
struct Run {
    /// All their bytes.
    whole: Location,
    members: SmallVec<[(Value, Location); 4]>,
    stores: bool,
    /// It reads constants into SGPRs, so it may read what lies between its members, and nothing ends it.
    scalar: bool,
}

pub fn run(module: &mut Module, _: &Tuning) -> Result<(), PassError> {
    let robust = module.robust_buffers;
    for function in module.functions.iter_mut().filter(|function| function.has(Op::Load) || function.has(Op::Store)) {
        let runs = Merger::new(function, robust).find();
        if runs.is_empty() {
            continue;
        }
        let mut editor = Editor::new(function);
        for run in runs {
            if run.stores { merge_stores(&mut editor, run) } else { merge_loads(&mut editor, &run) }
        }
        editor.finish();
    }
    Ok(())
}

struct Merger<'a> {
    function: &'a Function,
    robust: bool,
    cfg: Cfg,
    divergence: Option<Divergence>,
    open: Vec<Run>,
    closed: Vec<Run>,
    early_bytes: i64,
}

impl<'a> Merger<'a> {
    fn new(function: &'a Function, robust: bool) -> Self {
        Merger {
            function,
            robust,
            cfg: Cfg::new(function),
            divergence: None,
            open: Vec::with_capacity(OPEN_RUNS),
            closed: Vec::new(),
            early_bytes: 0,
        }
    }

    fn find(mut self) -> Vec<Run> {
        let function = self.function;
        for (value, op) in function.ops().filter(|(_, op)| !op.is_pure()) {
            match Location::of(function, value) {
                Some(at) => self.access(value, at),
                None if matches!(op.effect(), Effect::Writes | Effect::Ends) => self.close(|run| !run.scalar),
                None => {}
            }
        }
        self.close(|_| true);
        self.closed
    }

    fn close(&mut self, ends: impl Fn(&Run) -> bool) {
        if self.open.iter().any(&ends) {
            self.closed.extend(self.open.extract_if(.., |run| ends(run)).filter(|run| run.members.len() > 1));
        }
    }

    fn access(&mut self, value: Value, at: Location) {
        let op = self.function[value].op;
        let (stores, writes) = (op == Op::Store, op.effect() == Effect::Writes);
        // Loads move up to a run's start, so a write ends any run that could still grow over it. Stores move down.
        let crosses = |run: &Run| match run.stores {
            true => run.whole.may_overlap(&at),
            false => {
                writes
                    && Location { offset: run.whole.offset - 2 * VECTOR_BYTES, bytes: 5 * VECTOR_BYTES, ..run.whole }
                        .may_overlap(&at)
            }
        };
        self.close(|run| !run.scalar && (crosses(run) || !at.is_plain()));
        // An access before the start of its memory would take its neighbours with it.
        let is_outside = at.offset.unsigned_abs() >= 1 << 30 || at.base.is_none() && at.offset < 0;
        if !matches!(op, Op::Load | Op::Store) || !at.is_plain() || at.bytes < 4 || is_outside {
            return;
        }
        let scalar = at.access.invariant && self.is_uniform(value, &at);
        let Some(index) = self
            .open
            .iter()
            .rposition(|run| (run.stores, run.scalar) == (stores, scalar) && self.fits(run, value, &at))
        else {
            if self.open.len() == OPEN_RUNS {
                let oldest = self.open[0].members[0].0;
                self.close(|run| run.members[0].0 == oldest);
            }
            return self.open.push(Run { whole: at, members: [(value, at)][..].into(), stores, scalar });
        };
        let run = &mut self.open[index];
        let (start, end) = (run.whole.offset.min(at.offset), run.whole.end().max(at.end()));
        self.early_bytes += if is_far(run, value) { at.bytes } else { 0 };
        run.whole = Location { offset: start, bytes: end - start, ..at };
        run.members.push((value, at));
    }

    fn is_uniform(&mut self, load: Value, at: &Location) -> bool {
        let function = self.function;
        (at.base.is_none() || function.is_table(at.base)) && function.cannot_fault(load)
            || !self.divergence.get_or_insert_with(|| Divergence::new(function)).is_divergent(load)
    }

    /// Whether the lowest of a run and one more access may lie just before a buffer, and take the others outside it.
    fn may_wrap_between(&self, run: &Run, value: Value, at: &Location) -> bool {
        let (function, Some(base), Space::Buffer) = (self.function, at.base, at.access.space) else { return false };
        let (start, end) = (run.whole.offset.min(at.offset), run.whole.end().max(at.end()));
        let stride = function.stride(base).max(1) as i64;
        let is_natural = |access: Value, offset: i64| {
            let sum = &function[function.args(access)[1]];
            offset > 0 && start >= 0 && (sum.op, sum.imm) == (Op::Add, NO_WRAP)
        };
        start.div_euclid(stride) != (end - 1).div_euclid(stride)
            && !is_natural(value, at.offset)
            && !run.members.iter().any(|&(member, at)| is_natural(member, at.offset))
    }

    fn fits(&self, run: &Run, value: Value, at: &Location) -> bool {
        if !run.whole.shares_base(at) || run.whole.access != at.access || (run.whole.offset - at.offset) % 4 != 0 {
            return false;
        }
        let bytes = run.whole.end().max(at.end()) - run.whole.offset.min(at.offset);
        let touches = bytes <= run.whole.bytes + at.bytes;
        if (self.robust || at.access.speculated) && self.may_wrap_between(run, value, at) {
            return false;
        }
        if !run.scalar {
            return touches && bytes <= VECTOR_BYTES;
        }
        let (first, guarded) = (run.members[0].0, at.access.space == Space::Buffer && !at.access.may_fault);
        let blocks = [first, value].map(|value| self.cfg.block_of(value));
        let reaches = blocks[0] == blocks[1]
            || self.cfg.precedes(first, value)
                && self.cfg.loop_of(blocks[0]).is_none_or(|header| self.function.latch(header) >= Some(blocks[1]))
                && self.function.cannot_fault(value)
                && (at.offset >= run.whole.offset || !self.may_wrap_between(run, value, at));
        // A wide load reads a power of two, and only a descriptor makes it safe to read past the end.
        let width = (bytes as u64).next_power_of_two() as i64;
        let safe = guarded
            || touches && width == bytes
            || self.function.is_table(at.base) && run.whole.end().max(at.end()) >= width;
        let affordable = !is_far(run, value) || at.bytes <= 16 && self.early_bytes + at.bytes <= EARLY_BYTES;
        bytes <= SCALAR_BYTES && reaches && safe && affordable
    }
}

fn is_far(run: &Run, load: Value) -> bool {
    run.scalar && load.as_u32() - run.members[0].0.as_u32() > NEAR
}

/// The operands that address a location, computed before an instruction.
fn address(editor: &mut Editor, run: &Run, at: &Location, before: Value) -> SmallVec<[Value; 4]> {
    let function = &*editor.function;
    let lowest = run.members.iter().find(|member| member.1.offset == at.offset);
    let sum = lowest.map(|member| &function[function.args(member.0)[usize::from(at.descriptor.is_some())]]);
    let no_wrap = sum.filter(|sum| sum.op == Op::Add).map_or(0, |sum| sum.imm);
    let ty = if at.access.space == Space::Global { Type::B64 } else { Type::B32 };
    let offset = editor.constant(ty, at.offset as u64);
    let address = match at.base {
        Some(base) if at.offset != 0 => editor.insert_before(before, Op::Add, ty, &[base, offset], no_wrap),
        base => base.unwrap_or(offset),
    };
    at.descriptor.into_iter().chain([address]).collect()
}

fn merge_loads(editor: &mut Editor, run: &Run) {
    let (first, mut whole) = (run.members[0].0, run.whole);
    if run.scalar && whole.access.space != Space::Buffer {
        let width = (whole.bytes as u64).next_power_of_two() as i64;
        (whole.offset, whole.bytes) = (whole.end() - width, width);
    }
    let address = address(editor, run, &whole, first);
    let wide =
        editor.insert_before(first, Op::Load, Type::tuple(whole.bytes as usize / 4), &address, whole.access.into());
    for (member, at) in &run.members {
        editor.redefine(*member, Op::Extract, &[wide], (at.offset - whole.offset) as u64 / 4);
    }
}

fn merge_stores(editor: &mut Editor, mut run: Run) {
    let last = run.members[run.members.len() - 1].0;
    run.members.sort_by_key(|member| member.1.offset);
    let mut dwords = SmallVec::<[Value; 4]>::new();
    let mut args = address(editor, &run, &run.whole, last);
    for &(member, at) in &run.members {
        let data = *editor.function.args(member).last().unwrap_or(&member);
        for index in 0..at.bytes as usize / 4 {
            let part = editor.function.defined_by(data, Op::Concat).map(|parts| parts[index]);
            let part = part.or((at.bytes == 4).then_some(data));
            dwords.push(
                part.unwrap_or_else(|| editor.insert_before(last, Op::Extract, Type::B32, &[data], index as u64)),
            );
        }
        editor.remove(member);
    }
    args.push(editor.insert_before(last, Op::Concat, Type::tuple(dwords.len()), &dwords, 0));
    editor.redefine(last, Op::Store, &args, run.whole.access.into());
}
