//! Division, double-precision roots, and conversions that take more than one instruction.

use gcnc_mir::attr::relation;
use gcnc_mir::{Builder, Op, Type, Value};

use super::halves;
use super::integer::{apply_sign, sign_of, widen};

fn double(builder: &mut Builder, number: f64) -> Value {
    builder.constant(Type::B64, number.to_bits())
}

fn fma(builder: &mut Builder, a: Value, b: Value, c: Value) -> Value {
    builder.emit(Op::Fma, Type::B64, &[a, b, c], 0)
}

fn cast(builder: &mut Builder, op: Op, ty: Type, value: Value) -> Value {
    builder.emit(op, ty, &[value], 0)
}

/// The first value unless it is NaN, as a refinement of zero or infinity is.
fn unless_nan(builder: &mut Builder, refined: Value, estimate: Value) -> Value {
    let failed = builder.emit(Op::FCmp, Type::BOOL, &[refined, refined], relation::UNORDERED);
    builder.select(failed, estimate, refined)
}

pub fn divide(builder: &mut Builder, a: Value, b: Value, exact: u64) -> Value {
    if builder.ty(a) != Type::B64 {
        let reciprocal = builder.unary(Op::FRcp, b);
        return builder.emit(Op::FMul, builder.ty(a), &[reciprocal, a], exact);
    }
    let (reciprocal, negated) = (refine(builder, Op::FRcp, b), builder.unary(Op::FNeg, b));
    let estimate = builder.binary(Op::FMul, a, reciprocal);
    let residue = fma(builder, negated, estimate, a);
    let refined = fma(builder, residue, reciprocal, estimate);
    unless_nan(builder, refined, estimate)
}

/// Two Newton steps on the hardware's estimate, which has about single precision.
pub fn refine(builder: &mut Builder, op: Op, a: Value) -> Value {
    let (one, half, negated) = (double(builder, 1.0), double(builder, 0.5), builder.unary(Op::FNeg, a));
    let mut inverse = builder.unary(if op == Op::FRcp { Op::FRcp } else { Op::FRsq }, a);
    for _ in 0..2 {
        let (factor, slope) = match op {
            Op::FRcp => (negated, inverse),
            _ => (builder.binary(Op::FMul, negated, inverse), builder.binary(Op::FMul, inverse, half)),
        };
        let error = fma(builder, factor, inverse, one);
        inverse = fma(builder, slope, error, inverse);
    }
    let refined = if op == Op::FSqrt { builder.binary(Op::FMul, a, inverse) } else { inverse };
    let estimate = builder.unary(op, a);
    unless_nan(builder, refined, estimate)
}

pub fn convert(builder: &mut Builder, op: Op, to: Type, a: Value) -> Option<Value> {
    let signed = matches!(op, Op::FToS | Op::SToF);
    Some(match (op, builder.ty(a).bits(), to.bits()) {
        (Op::FConvert, 16, 64) | (Op::FToU | Op::FToS, 16, _) => {
            let single = cast(builder, Op::FConvert, Type::B32, a);
            convert_any(builder, op, to, single)
        }
        (Op::FConvert, 64, 16) => {
            let odd = round_to_odd(builder, a, 29);
            let single = cast(builder, op, Type::B32, odd);
            cast(builder, op, to, single)
        }
        (Op::UToF | Op::SToF, 16, 16) => return None,
        // An integer that a single does not hold exactly is too large for a half anyway.
        (Op::UToF | Op::SToF, _, 16) => {
            let single = convert_any(builder, op, Type::B32, a);
            cast(builder, Op::FConvert, to, single)
        }
        (Op::FToU | Op::FToS, _, 8 | 16) => {
            let dword = cast(builder, op, Type::B32, a);
            cast(builder, Op::Trunc, to, dword)
        }
        (Op::FToU | Op::FToS, _, 64) => to_wide_integer(builder, signed, a),
        (Op::UToF | Op::SToF, 8 | 16, _) => {
            let dword = widen(builder, signed, a);
            cast(builder, op, to, dword)
        }
        (Op::UToF | Op::SToF, 64, _) => {
            let [mut low, high] = halves(builder, a);
            if to == Type::B32 {
                // Past 53 bits the double would round too.
                let (odd, biased) =
                    (round_to_odd(builder, a, 11), builder.with(Op::Add, high, u64::from(signed) << 21));
                let (exact, odd) =
                    (builder.with(Op::ULt, biased, 1 << (21 + u32::from(signed))), builder.extract(odd, 0));
                low = builder.select(exact, low, odd);
            }
            let (low, high) = (cast(builder, Op::UToF, Type::B64, low), cast(builder, op, Type::B64, high));
            let scale = double(builder, 2f64.powi(32));
            let whole = fma(builder, high, scale, low);
            cast(builder, Op::FConvert, to, whole)
        }
        _ => return None,
    })
}

/// Clears some low bits, and sets the next if any was set. A later rounding then gives what one rounding would.
fn round_to_odd(builder: &mut Builder, a: Value, bits: u32) -> Value {
    let ([low, high], mask) = (halves(builder, a), (1 << bits) - 1);
    let lost = builder.with(Op::And, low, mask);
    let carried = builder.with(Op::Add, lost, mask);
    let marked = builder.binary(Op::Or, low, carried);
    let low = builder.with(Op::And, marked, !mask);
    builder.concat(&[low, high])
}

fn convert_any(builder: &mut Builder, op: Op, to: Type, a: Value) -> Value {
    convert(builder, op, to, a).unwrap_or_else(|| cast(builder, op, to, a))
}

fn to_wide_integer(builder: &mut Builder, signed: bool, a: Value) -> Value {
    let wide = cast(builder, Op::FConvert, Type::B64, a);
    let magnitude = builder.unary(Op::FAbs, wide);
    let scaled = builder.with(Op::FMul, magnitude, 2f64.powi(-32).to_bits());
    let (high, scale) = (builder.unary(Op::FFloor, scaled), double(builder, -(2f64.powi(32))));
    let low = fma(builder, high, scale, magnitude);
    let dwords = [low, high].map(|half| cast(builder, Op::FToU, Type::B32, half));
    let unsigned = builder.concat(&dwords);
    if !signed {
        return unsigned;
    }
    let sign = sign_of(builder, wide);
    apply_sign(builder, unsigned, sign)
}
