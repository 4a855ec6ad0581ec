//! Expands the arithmetic and subgroup operations that the hardware lacks into those that selection takes.

mod float;
mod integer;
mod subgroup;

use gcnc_mir::{Builder, Inst, Op, Type, Value};
pub use integer::divide_by;
pub use subgroup::{FINE_X, FINE_Y, derivative};

use crate::Options;

/// Builds the replacement of an instruction with these operands, or returns `None` if selection takes it as it is.
pub fn expand(builder: &mut Builder, inst: &Inst, args: &[Value], options: &Options) -> Option<Value> {
    match (inst.op, args) {
        (Op::Shuffle, &[value, lane]) => subgroup::shuffle(builder, value, lane, options),
        (Op::Reduce, &[value]) => subgroup::reduce(builder, inst.imm.into(), value, options.wave),
        (Op::Derivative, &[value]) => Some(subgroup::derivative(builder, value, inst.imm)),
        (Op::FDiv, &[a, b]) => Some(float::divide(builder, a, b, inst.imm)),
        (Op::FSqrt | Op::FRsq | Op::FRcp, &[a]) if inst.ty == Type::B64 => Some(float::refine(builder, inst.op, a)),
        (Op::FConvert | Op::FToU | Op::FToS | Op::UToF | Op::SToF, &[a]) => {
            float::convert(builder, inst.op, inst.ty, a)
        }
        (Op::BitCount | Op::BitReverse | Op::FindLsb, &[a]) => integer::bits(builder, inst.op, inst.ty, a),
        (op, &[a, b]) => integer::expand(builder, op, a, b),
        _ => None,
    }
}

/// The quotient of two dwords, in operations that selection takes.
pub fn quotient(builder: &mut Builder, a: Value, b: Value) -> Value {
    integer::expand(builder, Op::UDiv, a, b).expect("every division is expanded")
}

fn halves(builder: &mut Builder, value: Value) -> [Value; 2] {
    [builder.extract(value, 0), builder.extract(value, 1)]
}

/// Repeats `step` until it returns true.
fn repeat_until(builder: &mut Builder, step: impl FnOnce(&mut Builder) -> Value) {
    let (again, exit, open) = (builder.label(), builder.label(), builder.begin_loop());
    let done = step(builder);
    builder.branch(done, exit, again);
    builder.start(again);
    builder.end_loop(open);
    builder.start(exit);
}
