//! Shuffles, reductions and derivatives.
//!
//! Selection takes dwords, so other widths are split or widened. What it cannot take at all visits lanes one at a time in
//! a uniform loop.

use gcnc_isa::WaveSize;
use gcnc_mir::attr::{Combine, EXACT, Reduce, Scan};
use gcnc_mir::{Builder, Op, Type, Value};

use super::integer::expand;
use super::{halves, repeat_until};
use crate::Options;
use crate::codegen::has_shuffle;

fn is_empty(builder: &mut Builder, lanes: Value) -> Value {
    let [low, high] = halves(builder, lanes);
    let any = builder.binary(Op::Or, low, high);
    builder.with(Op::Eq, any, 0)
}

/// Folds `step` over the active lanes, lowest first. It gets the result so far, the lane and the lane's value.
fn fold_lanes(
    builder: &mut Builder,
    value: Value,
    initial: Value,
    step: impl FnOnce(&mut Builder, Value, Value, Value) -> Value,
) -> Value {
    let (result, left) = (builder.variable(builder.ty(initial)), builder.variable(Type::B64));
    let active = builder.active_lanes();
    builder.write(result, initial);
    builder.write(left, active);
    repeat_until(builder, |builder| {
        let (so_far, lanes) = (builder.read(result), builder.read(left));
        let lane = builder.lowest_lane(lanes);
        let theirs = builder.by_dword(value, |builder, dword| builder.binary(Op::ReadLane, dword, lane));
        let next = step(builder, so_far, lane, theirs);
        let below = builder.with(Op::Sub, lanes, 1);
        let lanes = builder.binary(Op::And, lanes, below);
        builder.write(result, next);
        builder.write(left, lanes);
        is_empty(builder, lanes)
    });
    builder.read(result)
}

/// Whether an index differs from the lane's own in its low five bits alone.
fn stays_in_half(builder: &Builder, index: Value) -> bool {
    let function = builder.function();
    let is_small = |value: Value| {
        let mask = function.defined_by(value, Op::And).map_or(value, |operands| operands[1]);
        function.constant(mask).is_some_and(|bits| bits < 32)
    };
    let flips = |own: Value, bits: Value| function[own].op == Op::LaneId && is_small(bits);
    matches!(function.defined_by(index, Op::Xor), Some(&[a, b]) if flips(a, b) || flips(b, a))
}

/// A dword from another lane. Where the hardware permutes each half of a wave by itself, a loop serves the lanes that
/// want one of the other half, in a round for each such source.
pub fn shuffle(builder: &mut Builder, value: Value, wanted: Value, options: &Options) -> Option<Value> {
    if has_shuffle(options) {
        return None;
    }
    let near = builder.emit(Op::Shuffle, Type::B32, &[value, wanted], 1);
    if stays_in_half(builder, wanted) {
        return Some(near);
    }
    let own = builder.lane();
    let distance = builder.binary(Op::Xor, own, wanted);
    let half = builder.with(Op::And, distance, 32);
    let is_far = builder.with(Op::Ne, half, 0);
    let (result, left, far) = (builder.variable(Type::B32), builder.variable(Type::B64), builder.ballot(is_far));
    builder.write(result, near);
    builder.write(left, far);
    let (serve, done, is_done) = (builder.label(), builder.label(), is_empty(builder, far));
    builder.branch(is_done, done, serve);
    if builder.start(serve) {
        repeat_until(builder, |builder| {
            let (so_far, lanes) = (builder.read(result), builder.read(left));
            let asker = builder.lowest_lane(lanes);
            let source = builder.binary(Op::ReadLane, wanted, asker);
            let (theirs, hit) = (builder.binary(Op::ReadLane, value, source), builder.binary(Op::Eq, wanted, source));
            let (next, served) = (builder.select(hit, theirs, so_far), builder.ballot(hit));
            let others = builder.unary(Op::Not, served);
            let lanes = builder.binary(Op::And, lanes, others);
            builder.write(result, next);
            builder.write(left, lanes);
            is_empty(builder, lanes)
        });
    }
    builder.start(done);
    Some(builder.read(result))
}

/// A reduction's operation, and the 64-bit value that changes nothing under it.
fn operation(combine: Combine) -> Option<(Op, u64)> {
    let (one, infinity, sign) = (1f64.to_bits(), f64::INFINITY.to_bits(), 1 << 63);
    Some(match combine {
        Combine::Add => (Op::Add, 0),
        Combine::Mul => (Op::Mul, 1),
        Combine::UMin => (Op::UMin, u64::MAX),
        Combine::UMax => (Op::UMax, 0),
        Combine::SMin => (Op::SMin, sign - 1),
        Combine::SMax => (Op::SMax, sign),
        Combine::And => (Op::And, u64::MAX),
        Combine::Or => (Op::Or, 0),
        Combine::Xor => (Op::Xor, 0),
        Combine::FAdd => (Op::FAdd, 0),
        Combine::FMul => (Op::FMul, one),
        Combine::FMin => (Op::FMin, infinity),
        Combine::FMax => (Op::FMax, infinity | sign),
        Combine::Sub | Combine::Swap | Combine::CompareSwap => return None,
    })
}

/// Reduces a narrow value as a dword.
fn reduce_narrow(builder: &mut Builder, reduce: Reduce, value: Value) -> Value {
    let ty = builder.ty(value);
    let whole = |builder: &mut Builder, dword| builder.emit(Op::Reduce, Type::B32, &[dword], reduce.into());
    if matches!(reduce.combine, Combine::FAdd | Combine::FMul | Combine::FMin | Combine::FMax) {
        let single = builder.emit(Op::FConvert, Type::B32, &[value], 0);
        let total = whole(builder, single);
        return builder.emit(Op::FConvert, ty, &[total], 0);
    }
    // In the high bits, a narrow integer has the order and the extremes of the dword.
    let is_ordered = matches!(reduce.combine, Combine::UMin | Combine::UMax | Combine::SMin | Combine::SMax);
    let shift = if is_ordered { u64::from(32 - ty.bits()) } else { 0 };
    builder.by_dword(value, |builder, dword| {
        let raised = builder.with(Op::Shl, dword, shift);
        let total = whole(builder, raised);
        builder.with(Op::LShr, total, shift)
    })
}

pub fn reduce(builder: &mut Builder, reduce: Reduce, value: Value, wave: WaveSize) -> Option<Value> {
    let ty = builder.ty(value);
    if reduce.scan == Scan::Whole && reduce.cluster == 1 {
        return Some(value);
    }
    if ty != Type::B64 {
        return (ty != Type::B32).then(|| reduce_narrow(builder, reduce, value));
    }
    let (op, identity) = operation(reduce.combine)?;
    let (identity, own) = (builder.constant(ty, identity), builder.lane());
    let imm = if matches!(op, Op::FAdd | Op::FMul) { EXACT } else { 0 };
    Some(fold_lanes(builder, value, identity, |builder, so_far, lane, theirs| {
        let combined =
            expand(builder, op, so_far, theirs).unwrap_or_else(|| builder.emit(op, ty, &[so_far, theirs], imm));
        let covered = match reduce.scan {
            Scan::Inclusive => builder.binary(Op::ULe, lane, own),
            Scan::Exclusive => builder.binary(Op::ULt, lane, own),
            Scan::Whole if reduce.cluster == 0 || reduce.cluster >= wave.lanes() => return combined,
            Scan::Whole => {
                let distance = builder.binary(Op::Xor, lane, own);
                builder.with(Op::ULt, distance, reduce.cluster.into())
            }
        };
        builder.select(covered, combined, so_far)
    }))
}

/// The kinds of derivative that are taken in each row or column of a quad.
pub const FINE_X: u64 = 2;
pub const FINE_Y: u64 = 3;

pub fn derivative(builder: &mut Builder, value: Value, kind: u64) -> Value {
    let step = if kind & 1 == 0 { 1 } else { 2 };
    let kept = if kind & 2 == 0 { 0 } else { 3 - step };
    let [near, far] = [0, step].map(|added| {
        let lanes = (0..4).map(|lane| ((lane & kept) | added) << (2 * lane)).sum();
        builder.by_dword(value, |builder, dword| builder.emit(Op::QuadPermute, Type::B32, &[dword], lanes))
    });
    let negated = builder.unary(Op::FNeg, near);
    builder.binary(Op::FAdd, far, negated)
}
