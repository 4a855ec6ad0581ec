//! Accesses through descriptors that differ between lanes.
//!
//! The hardware takes a descriptor from SGPRs, so such an access is repeated for each descriptor that a lane has.

use gcnc_mir::attr::{Access, Descriptor, Image, ImageAction, Space, Varying};
use gcnc_mir::{Divergence, Function, Inst, Op, Type, Value};
use smallvec::SmallVec;

use super::{Lowering, Shader, Usage};
use crate::Error;

type Values = SmallVec<[Value; 16]>;

pub struct Waterfalls<'a> {
    old: &'a Function,
    usage: &'a Usage,
    /// Absent if no descriptor can differ.
    divergence: Option<Divergence>,
}

impl<'a> Waterfalls<'a> {
    pub fn new(shader: &'a Shader) -> Self {
        let old = shader.module.entry();
        let may_vary = shader.usage.has_varying_descriptors || !shader.usage.picked_early.is_empty();
        Waterfalls { old, usage: &shader.usage, divergence: may_vary.then(|| Divergence::new(old)) }
    }

    /// Whether a `Descriptor` instruction's index really differs between lanes.
    pub fn varies(&self, descriptor: Value) -> bool {
        let diverges = |divergence: &Divergence| divergence.is_divergent(descriptor);
        let may_vary =
            Descriptor::from(self.old[descriptor].imm).non_uniform || self.usage.picked_early.contains(&descriptor);
        may_vary && self.divergence.as_ref().is_some_and(diverges)
    }

    /// Lowers an access, in a loop if it needs one. `inst` and `args` stand for the old `value`, whose
    /// descriptors they vary with.
    pub fn access(&self, cx: &mut Lowering, value: Value, inst: &Inst, args: &[Value]) -> Result<Option<Value>, Error> {
        let Some(divergence) = &self.divergence else { return cx.access(inst, args) };
        let (action, old_args) = (Image::from(inst.imm).action, self.old.args(value));
        let descriptors = match inst.op {
            Op::Image => {
                1 + usize::from(matches!(action, ImageAction::Sample | ImageAction::Gather | ImageAction::Lod))
            }
            Op::ImageWrite => 1,
            Op::BufferSize => 0,
            _ => usize::from(Access::from(inst.imm).space == Space::Buffer && cx.resources.kernel.is_none()),
        };
        let differs = |&index: &usize| {
            let (descriptor, block) = (old_args[index], divergence.block_of(value));
            match self.old[descriptor].op {
                Op::Descriptor => self.varies(descriptor) || divergence.escapes_to(descriptor, block),
                _ => divergence.is_divergent_in(descriptor, block),
            }
        };
        let differing: SmallVec<[usize; 2]> = (0..descriptors).filter(differs).collect();
        let splits_quads =
            || !differing.iter().all(|&index| self.is_same_in_quad(divergence, old_args[index], value, 8));
        match inst.op {
            _ if differing.is_empty() => cx.access(inst, args),
            Op::Image if Image::from(inst.imm).takes_derivatives() && splits_quads() => {
                repeat_for_all(cx, inst, args, &differing)
            }
            _ => repeat(cx, inst, args, &differing),
        }
    }

    /// Whether a value comes from flat inputs and uniform values alone, as far as a short search shows.
    fn is_same_in_quad(&self, divergence: &Divergence, value: Value, user: Value, depth: u32) -> bool {
        let (inst, args) = (&self.old[value], self.old.args(value));
        let follows_operands = match inst.op {
            _ if !divergence.is_divergent_in(value, divergence.block_of(user)) => return true,
            Op::LoadInput => return Varying::from(inst.imm).flat && args.is_empty(),
            Op::Load => Access::from(inst.imm).invariant,
            Op::Phi | Op::Builtin | Op::LanesBelow | Op::FirstLanes => false,
            op => op.is_pure() && (1..=2).contains(&args.len()),
        };
        follows_operands && depth > 0 && args.iter().all(|&arg| self.is_same_in_quad(divergence, arg, user, depth - 1))
    }
}

/// What tells one lane's descriptor from another's: the offset that it is loaded from, or else all of it.
#[derive(Clone, Copy)]
enum Key {
    Offset { base: Value, offset: Value, access: u64 },
    Whole(Value),
}

fn key(function: &Function, descriptor: Value) -> Key {
    let loaded = || {
        let &[address] = function.defined_by(descriptor, Op::Load)? else { return None };
        let &[first, second] = function.defined_by(address, Op::Add)? else { return None };
        let (base, wide) = if function[second].op == Op::ZExt { (first, second) } else { (second, first) };
        let offset = function.defined_by(wide, Op::ZExt)?[0];
        Some(Key::Offset { base, offset, access: function[descriptor].imm })
    };
    loaded().unwrap_or(Key::Whole(descriptor))
}

/// Takes each differing descriptor from one lane. Returns the operands, and which lanes they are right for.
fn pick(cx: &mut Lowering, args: &[Value], differing: &[usize], lane: Option<Value>) -> (Values, Value) {
    let (mut args, mut right) = (Values::from_slice(args), cx.b.constant(Type::BOOL, 1));
    let mut uniform = |b: &mut gcnc_mir::Builder, own: Value| {
        let picked =
            if let Some(lane) = lane { b.binary(Op::ReadLane, own, lane) } else { b.unary(Op::ReadFirst, own) };
        let same = b.binary(Op::Eq, own, picked);
        right = b.binary(Op::And, right, same);
        picked
    };
    // An image and its sampler are a constant apart, so one comparison serves both.
    let mut last: Option<(Value, Value)> = None;
    for &index in differing {
        args[index] = match key(cx.b.function(), args[index]) {
            Key::Whole(descriptor) => cx.b.by_dword(descriptor, &mut uniform),
            Key::Offset { base, offset, access } => {
                let function = cx.b.function();
                let sum =
                    function.defined_by(offset, Op::Add).and_then(|sum| Some((sum[0], function.constant(sum[1])?)));
                let (own, constant) = sum.unwrap_or((offset, 0));
                let picked = last.filter(|last| last.0 == own).map_or_else(|| uniform(cx.b, own), |last| last.1);
                last = Some((own, picked));
                // The sum may wrap, as that of an index and -1 does.
                let offset = cx.b.with(Op::Add, picked, constant);
                let offset = cx.b.resize(offset, Type::B64, false);
                let address = cx.b.binary(Op::Add, base, offset);
                cx.b.emit(Op::Load, cx.b.ty(args[index]), &[address], access)
            }
        };
    }
    (args, right)
}

fn repeat(cx: &mut Lowering, inst: &Inst, args: &[Value], differing: &[usize]) -> Result<Option<Value>, Error> {
    let result = (inst.ty != Type::VOID).then(|| cx.b.variable(inst.ty));
    let ([run, again, done], open) = ([(); 3].map(|()| cx.b.label()), cx.b.begin_loop());
    let (picked, right) = pick(cx, args, differing, None);
    cx.b.branch(right, run, again);
    cx.b.start(run);
    let Some(value) = cx.access(inst, &picked)? else { return Ok(None) };
    result.into_iter().for_each(|result| cx.b.write(result, value));
    cx.b.jump(done);
    cx.b.start(again);
    cx.b.end_loop(open);
    cx.b.start(done);
    Ok(Some(result.map_or(args[0], |result| cx.b.read(result))))
}

/// Implicit derivatives need whole quads, so every lane samples each image, and keeps the result from its own.
fn repeat_for_all(cx: &mut Lowering, inst: &Inst, args: &[Value], differing: &[usize]) -> Result<Option<Value>, Error> {
    let (result, waiting) = (cx.b.variable(inst.ty), cx.b.variable(Type::B64));
    let (active, nothing) = (cx.b.active_lanes(), cx.b.undef(inst.ty));
    cx.b.write(waiting, active);
    cx.b.write(result, nothing);
    let ([again, done], open) = ([(); 2].map(|()| cx.b.label()), cx.b.begin_loop());
    let lanes = cx.b.read(waiting);
    let first = cx.b.lowest_lane(lanes);
    let (picked, right) = pick(cx, args, differing, Some(first));
    let Some(texel) = cx.access(inst, &picked)? else { return Ok(None) };
    let so_far = cx.b.read(result);
    let kept = cx.b.select(right, texel, so_far);
    let served = cx.b.ballot(right);
    let others = cx.b.unary(Op::Not, served);
    let lanes = cx.b.binary(Op::And, lanes, others);
    cx.b.write(result, kept);
    cx.b.write(waiting, lanes);
    let more = cx.b.with(Op::Ne, lanes, 0);
    cx.b.branch(more, again, done);
    cx.b.start(again);
    cx.b.end_loop(open);
    cx.b.start(done);
    Ok(Some(kept))
}
