//! Short ways to build what many stages need.

use gcnc_mir::attr::Export;
use gcnc_mir::{Builder, Label, Op, Type, Value};

use super::Lowering;

pub fn sgpr(b: &mut Builder, number: u32) -> Value {
    b.emit(Op::ScalarArg, Type::B32, &[], number.into())
}

pub fn vgpr(b: &mut Builder, number: u32) -> Value {
    b.emit(Op::VectorArg, Type::B32, &[], number.into())
}

/// A field of a dword.
pub fn field(b: &mut Builder, value: Value, low: u32, width: u32) -> Value {
    let args = [value, b.u32(low), b.u32(width)];
    b.emit(Op::UBfe, Type::B32, &args, 0)
}

/// `value * scale + addend`.
pub fn scaled(b: &mut Builder, value: Value, scale: u32, addend: Value) -> Value {
    let product = b.with(Op::Mul, value, scale.into());
    b.binary(Op::Add, product, addend)
}

/// Opens a block that runs if the condition holds, and returns the label after it. The condition is no constant.
pub fn begin_if(b: &mut Builder, condition: Value) -> Label {
    let (then, after) = (b.label(), b.label());
    b.branch(condition, then, after);
    b.start(then);
    after
}

/// Builds code that runs if a condition holds.
pub fn when(cx: &mut Lowering, condition: Value, build: impl FnOnce(&mut Lowering)) {
    let (then, after) = (cx.b.label(), cx.b.label());
    cx.b.branch(condition, then, after);
    if cx.b.start(then) {
        build(cx);
    }
    cx.b.start(after);
}

/// A value that is worked out only where a condition holds, and is `otherwise` elsewhere.
pub fn guarded(
    cx: &mut Lowering,
    condition: Value,
    otherwise: Value,
    build: impl FnOnce(&mut Lowering) -> Value,
) -> Value {
    let result = cx.b.variable(cx.b.ty(otherwise));
    cx.b.write(result, otherwise);
    when(cx, condition, |cx| {
        let value = build(cx);
        cx.b.write(result, value);
    });
    cx.b.read(result)
}

/// Exports the channels that are given.
pub fn export(b: &mut Builder, mut export: Export, channels: [Option<Value>; 4]) {
    let bits_each = 1 + usize::from(export.compressed);
    let given = (0..4 / bits_each).filter(|&index| channels[index].is_some());
    export.enable = given.map(|index| ((1 << bits_each) - 1) << (bits_each * index)).sum();
    let args = channels.map(|channel| channel.unwrap_or_else(|| b.undef(Type::B32)));
    b.emit(Op::Export, Type::VOID, &args, export.into());
}
