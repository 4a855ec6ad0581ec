//! The float atomics that the hardware lacks, as loops around a compare-and-swap.

use gcnc_mir::attr::{Access, Combine, EXACT};
use gcnc_mir::{Builder, Op, Type, Value};
use gcnc_pipeline::Stage;
use smallvec::SmallVec;

use super::Lowering;
use crate::codegen::has_float_atomic;

/// An atomic on memory, of its address and data.
pub fn memory(cx: &mut Lowering, access: Access, args: &[Value]) -> Value {
    let (&value, address) = args.split_last().expect("an atomic has data");
    let ty = cx.b.ty(value);
    if float_operation(access.combine).is_none()
        || has_float_atomic(access.combine, access.space, ty, cx.context.options.target)
    {
        return cx.b.emit(Op::Atomic, ty, args, access.into());
    }
    let load = Access { combine: Combine::default(), coherent: true, ..access };
    let guess = cx.b.emit(Op::Load, ty, address, load.into());
    update(cx, access.combine, value, guess, |b, data| {
        let args: SmallVec<[Value; 4]> = address.iter().copied().chain(data).collect();
        b.emit(Op::Atomic, ty, &args, Access { combine: Combine::CompareSwap, ..access }.into())
    })
}

pub fn float_operation(combine: Combine) -> Option<(Op, u64)> {
    match combine {
        Combine::FAdd => Some((Op::FAdd, EXACT)),
        Combine::FMin => Some((Op::FMin, 0)),
        Combine::FMax => Some((Op::FMax, 0)),
        _ => None,
    }
}

/// Combines a float with memory, and returns the old value. `swap` takes the new value and the comparand.
pub fn update(
    cx: &mut Lowering,
    combine: Combine,
    value: Value,
    guess: Value,
    swap: impl FnOnce(&mut Builder, [Value; 2]) -> Value,
) -> Value {
    let (b, (op, imm)) = (&mut *cx.b, float_operation(combine).expect("the atomic is on floats"));
    let seen = b.variable(b.ty(value));
    b.write(seen, guess);
    let ([again, done], open) = ([(); 2].map(|()| b.label()), b.begin_loop());
    let expected = b.read(seen);
    let new = b.emit(op, b.ty(value), &[expected, value], imm);
    let old = swap(b, [new, expected]);
    b.write(seen, old);
    let mut finished = b.binary(Op::Eq, old, expected);
    if cx.stage == Stage::Fragment {
        // A helper lane's atomics do nothing, so it would never succeed.
        let helper = b.emit(Op::IsHelper, Type::BOOL, &[], 0);
        finished = b.binary(Op::Or, finished, helper);
    }
    b.branch(finished, done, again);
    b.start(again);
    b.end_loop(open);
    b.start(done);
    old
}
