//! Division, and the products, minima and maxima of widths that the hardware lacks.

use gcnc_mir::{Builder, Op, Type, Value};

use super::{halves, repeat_until};

pub fn expand(builder: &mut Builder, op: Op, a: Value, b: Value) -> Option<Value> {
    let wide = builder.ty(a) == Type::B64;
    Some(match op {
        Op::UDiv | Op::URem | Op::SDiv | Op::SRem => divide(builder, op, a, b),
        Op::Mul if wide => multiply_wide(builder, a, b),
        Op::UMulHi | Op::SMulHi if wide => multiply_high_wide(builder, op == Op::SMulHi, a, b),
        Op::UMulHi | Op::SMulHi if builder.ty(a) != Type::B32 => {
            let ty = builder.ty(a);
            let [a, b] = [a, b].map(|value| widen(builder, op == Op::SMulHi, value));
            let product = builder.binary(Op::Mul, a, b);
            let high = builder.with(Op::LShr, product, ty.bits().into());
            builder.emit(Op::Trunc, ty, &[high], 0)
        }
        Op::UMin | Op::UMax | Op::SMin | Op::SMax if wide => {
            let less = builder.binary(if matches!(op, Op::UMin | Op::UMax) { Op::ULt } else { Op::SLt }, a, b);
            if matches!(op, Op::UMin | Op::SMin) { builder.select(less, a, b) } else { builder.select(less, b, a) }
        }
        _ => return None,
    })
}

/// Counts, reverses or searches the bits of a value that is not a dword, or has a result that is not.
pub fn bits(builder: &mut Builder, op: Op, ty: Type, a: Value) -> Option<Value> {
    let from = Some(builder.ty(a)).filter(|&from| from != Type::B32 || ty != Type::B32)?;
    let whole = widen(builder, false, a);
    let [low, high] =
        [0, from.dwords() - 1].map(|half| builder.extract(whole, half)).map(|half| builder.unary(op, half));
    let result = match (op, from == Type::B64) {
        (Op::BitReverse, true) => builder.concat(&[high, low]),
        (Op::BitReverse, false) => builder.with(Op::LShr, low, (32 - from.bits()).into()),
        (Op::BitCount, true) => builder.binary(Op::Add, low, high),
        (_, true) => {
            let high = builder.with(Op::Or, high, 32);
            builder.binary(Op::UMin, low, high)
        }
        (_, false) => low,
    };
    Some(builder.resize(result, ty, true))
}

/// The unsigned quotient of a dword and a constant other than zero.
pub fn divide_by(builder: &mut Builder, a: Value, divisor: u32) -> Value {
    if divisor.is_power_of_two() {
        builder.with(Op::LShr, a, divisor.ilog2().into())
    } else {
        divide_by_constant(builder, a, divisor.into())[0]
    }
}

/// Extends a value to at least 32 bits.
pub fn widen(builder: &mut Builder, signed: bool, value: Value) -> Value {
    let ty = Type::tuple(builder.ty(value).dwords());
    builder.emit(if signed { Op::SExt } else { Op::ZExt }, ty, &[value], 0)
}

/// Negates a value where `sign` has all bits set, and keeps it where `sign` is zero.
pub fn apply_sign(builder: &mut Builder, value: Value, sign: Value) -> Value {
    let flipped = builder.binary(Op::Xor, value, sign);
    builder.binary(Op::Sub, flipped, sign)
}

/// The value's sign in every bit.
pub fn sign_of(builder: &mut Builder, value: Value) -> Value {
    builder.with(Op::AShr, value, (builder.ty(value).bits() - 1).into())
}

fn full_product(builder: &mut Builder, a: Value, b: Value) -> [Value; 2] {
    [builder.binary(Op::Mul, a, b), builder.binary(Op::UMulHi, a, b)]
}

fn multiply_wide(builder: &mut Builder, a: Value, b: Value) -> Value {
    let ([a_low, a_high], [b_low, b_high]) = (halves(builder, a), halves(builder, b));
    let [low, mut high] = full_product(builder, a_low, b_low);
    for (x, y) in [(a_low, b_high), (a_high, b_low)] {
        let cross = builder.binary(Op::Mul, x, y);
        high = builder.binary(Op::Add, high, cross);
    }
    builder.concat(&[low, high])
}

fn multiply_high_wide(builder: &mut Builder, signed: bool, a: Value, b: Value) -> Value {
    let (x, y, zero) = (halves(builder, a), halves(builder, b), builder.u32(0));
    let multiply_add = |builder: &mut Builder, i: usize, j: usize, addend: Value| {
        let product = full_product(builder, x[i], y[j]);
        let (product, addend) = (builder.concat(&product), builder.concat(&[addend, zero]));
        let sum = builder.binary(Op::Add, product, addend);
        halves(builder, sum)
    };
    let carry = builder.binary(Op::UMulHi, x[0], y[0]);
    let first = multiply_add(builder, 1, 0, carry);
    let second = multiply_add(builder, 0, 1, first[0]);
    let top = multiply_add(builder, 1, 1, first[1]);
    let (top, carry) = (builder.concat(&top), builder.concat(&[second[1], zero]));
    let mut high = builder.binary(Op::Add, top, carry);
    for (negative, other) in [(a, b), (b, a)].into_iter().filter(|_| signed) {
        let sign = sign_of(builder, negative);
        let excess = builder.binary(Op::And, sign, other);
        high = builder.binary(Op::Sub, high, excess);
    }
    high
}

fn divide(builder: &mut Builder, op: Op, a: Value, b: Value) -> Value {
    let (ty, signed, wants_remainder) =
        (builder.ty(a), matches!(op, Op::SDiv | Op::SRem), matches!(op, Op::URem | Op::SRem));
    let [mut a, mut b] = [a, b].map(|value| widen(builder, signed, value));
    if let Some(divisor @ 2..=0x7fff_ffff) = builder.function().constant(b).filter(|_| signed && ty != Type::B64) {
        let result = divide_by_signed_constant(builder, a, divisor)[usize::from(wants_remainder)];
        return builder.resize(result, ty, false);
    }
    let mut sign = None;
    if signed {
        let [a_sign, b_sign] = [a, b].map(|value| sign_of(builder, value));
        (a, b) = (apply_sign(builder, a, a_sign), apply_sign(builder, b, b_sign));
        sign = Some(if wants_remainder { a_sign } else { builder.binary(Op::Xor, a_sign, b_sign) });
    }
    let results = match builder.function().constant(b) {
        _ if ty == Type::B64 => divide_bit_by_bit(builder, a, b),
        Some(divisor @ 2..) => divide_by_constant(builder, a, divisor),
        _ => divide_by_reciprocal(builder, a, b),
    };
    let magnitude = results[usize::from(wants_remainder)];
    let result = sign.map_or(magnitude, |sign| apply_sign(builder, magnitude, sign));
    builder.emit(Op::Trunc, ty, &[result], 0)
}

/// Granlund and Montgomery's multiplication by a reciprocal, of 32 bits if that is exact enough and else of 33.
fn divide_by_constant(builder: &mut Builder, a: Value, divisor: u64) -> [Value; 2] {
    let shift = u64::from(divisor.next_power_of_two().ilog2());
    let short = (1u64 << (31 + shift)).div_ceil(divisor);
    let scaled = if short * divisor - (1 << (31 + shift)) <= 1 << (shift - 1) {
        builder.with(Op::UMulHi, a, short)
    } else {
        let estimate = builder.with(Op::UMulHi, a, (((1 << shift) - divisor) << 32) / divisor + 1);
        let rest = builder.binary(Op::Sub, a, estimate);
        let half = builder.with(Op::LShr, rest, 1);
        builder.binary(Op::Add, half, estimate)
    };
    let quotient = builder.with(Op::LShr, scaled, shift - 1);
    let product = builder.with(Op::Mul, quotient, divisor);
    [quotient, builder.binary(Op::Sub, a, product)]
}

/// The signed quotient of a dword and a constant of at least two: rounded down, then raised if the dword is negative.
fn divide_by_signed_constant(builder: &mut Builder, a: Value, divisor: u64) -> [Value; 2] {
    let (shift, sign) = (u64::from(divisor.next_power_of_two().ilog2()), sign_of(builder, a));
    let quotient = if divisor.is_power_of_two() {
        let bias = builder.with(Op::LShr, sign, 32 - shift);
        let biased = builder.binary(Op::Add, a, bias);
        builder.with(Op::AShr, biased, shift)
    } else {
        let high = builder.with(Op::SMulHi, a, (1 << (31 + shift)) / divisor + 1);
        let scaled = builder.binary(Op::Add, high, a);
        let floor = builder.with(Op::AShr, scaled, shift - 1);
        builder.binary(Op::Sub, floor, sign)
    };
    let product = builder.with(Op::Mul, quotient, divisor);
    [quotient, builder.binary(Op::Sub, a, product)]
}

/// Rodeheffer's method: a float reciprocal scaled to stay low, one Newton step, and a quotient at most two short.
fn divide_by_reciprocal(builder: &mut Builder, a: Value, b: Value) -> [Value; 2] {
    let divisor = builder.unary(Op::UToF, b);
    let reciprocal = builder.unary(Op::FRcp, divisor);
    let scaled = builder.with(Op::FMul, reciprocal, (2f32.powi(32) - 512.0).to_bits().into());
    let (inverse, zero) = (builder.unary(Op::FToU, scaled), builder.u32(0));
    let negated = builder.binary(Op::Sub, zero, b);
    let error = builder.binary(Op::Mul, negated, inverse);
    let correction = builder.binary(Op::UMulHi, inverse, error);
    let inverse = builder.binary(Op::Add, inverse, correction);
    let quotient = builder.binary(Op::UMulHi, a, inverse);
    let product = builder.binary(Op::Mul, quotient, b);
    let remainder = builder.binary(Op::Sub, a, product);
    (0..2).fold([quotient, remainder], |[quotient, remainder], _| {
        let short = builder.binary(Op::ULe, b, remainder);
        subtract_if(builder, short, quotient, remainder, b)
    })
}

fn subtract_if(
    builder: &mut Builder,
    condition: Value,
    quotient: Value,
    remainder: Value,
    divisor: Value,
) -> [Value; 2] {
    let (more, less) = (builder.with(Op::Add, quotient, 1), builder.binary(Op::Sub, remainder, divisor));
    [builder.select(condition, more, quotient), builder.select(condition, less, remainder)]
}

/// Long division. The dividend's bits leave the top of the quotient as the quotient's bits enter it.
fn divide_bit_by_bit(builder: &mut Builder, a: Value, b: Value) -> [Value; 2] {
    let [quotient, remainder, left] = [a, builder.constant(Type::B64, 0), builder.u32(64)].map(|initial| {
        let variable = builder.variable(builder.ty(initial));
        builder.write(variable, initial);
        variable
    });
    repeat_until(builder, |builder| {
        let [bits, rest, count] = [quotient, remainder, left].map(|variable| builder.read(variable));
        let (next_bit, doubled) = (builder.with(Op::LShr, bits, 63), builder.with(Op::Shl, rest, 1));
        let (rest, bits) = (builder.binary(Op::Or, doubled, next_bit), builder.with(Op::Shl, bits, 1));
        let fits = builder.binary(Op::ULe, b, rest);
        let [bits, rest] = subtract_if(builder, fits, bits, rest, b);
        let count = builder.with(Op::Sub, count, 1);
        for (variable, value) in [(quotient, bits), (remainder, rest), (left, count)] {
            builder.write(variable, value);
        }
        builder.with(Op::Eq, count, 0)
    });
    [builder.read(quotient), builder.read(remainder)]
}
