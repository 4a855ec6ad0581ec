//! The steps of a correctly rounded division, and of the reduction of a huge angle.

use super::rounding::Number;
use super::{Context, Operands, Type};
use crate::value::{Value, ones};

/// The power of two by which operands are moved away from the ends of the range.
fn step(ty: Type) -> i32 {
    if ty.bits == 32 { 64 } else { 128 }
}

/// `v_div_scale`: its first operand, scaled, and whether the quotient will need scaling back.
pub fn scale(context: Context, operands: Operands) -> (u64, bool) {
    let (ty, [value, denominator, numerator, _]) = (context.to, operands.map(|operand| operand.bits));
    let [top, bottom] = [numerator, denominator].map(|bits| ty.widen(bits));
    let is_tiny = |number: f64| number.abs() < ty.widen(1 << ty.mantissa_bits());
    let (gap, least) = if ty.bits == 32 { (96, 23) } else { (768, 53) };
    let only = |bits: u64, power: i32| if value == bits { power } else { 0 };
    let (power, flag) = match () {
        _ if top == 0.0 || bottom == 0.0 => return (ty.infinity() | ty.quiet(), false),
        _ if ty.exponent_field(numerator) - ty.exponent_field(denominator) >= gap => {
            (only(denominator, step(ty)), true)
        }
        _ if is_tiny(bottom) => (step(ty), false),
        // The manuals scale up here, which would overflow a denominator that is already huge.
        _ if is_tiny(bottom.recip()) && is_tiny(top / bottom) => (only(denominator, -step(ty)), true),
        _ if is_tiny(bottom.recip()) => (-step(ty), false),
        _ if is_tiny(top / bottom) => (only(numerator, step(ty)), true),
        _ if ty.exponent_field(numerator) <= least => (step(ty), false),
        _ => (0, false),
    };
    (context.round(libm::ldexp(ty.widen(value), power)), flag)
}

/// `v_div_fmas`. The manuals give one fixed factor, but only undoing `v_div_scale` makes the division come out.
pub fn fmas(context: Context, operands @ [_, _, quotient, flag]: Operands) -> Value {
    let ty = context.to;
    let power = if ty.exponent_field(quotient.bits) > ty.bias() { step(ty) } else { -step(ty) };
    context.keeping_operands().fused_and_scaled(operands, |all| all, if flag.bits == 1 { power } else { 0 })
}

/// `v_div_fixup`: a quotient with the special cases of its denominator and numerator put right.
pub fn fixup(context: Context, operands @ [quotient, denominator, numerator, _]: Operands) -> Value {
    let (ty, top, bottom) = (context.to, context.float(numerator), context.float(denominator));
    let sign = (numerator.bits ^ denominator.bits) & ty.sign();
    let is_special = |number: f64| number == 0.0 || !number.is_finite();
    let gap = ty.exponent_field(numerator.bits) - ty.exponent_field(denominator.bits);
    let bits = match top / bottom {
        _ if top.is_nan() => context.round(top),
        _ if bottom.is_nan() => context.round(bottom),
        exact if exact.is_nan() => context.round(-f64::NAN),
        exact if is_special(top) || is_special(bottom) => context.round(exact),
        _ if gap < -ty.bias() - ty.mantissa_bits() as i32 => sign,
        // The refinement of a quotient that overflows ends in infinity or NaN.
        _ if !ty.widen(quotient.bits).is_finite() => sign | ty.infinity(),
        _ => sign | context.flushed(quotient) & !ty.sign(),
    };
    Value::derived(bits, &operands)
}

/// The first bits of 2/π after the point.
#[rustfmt::skip]
const TWO_OVER_PI: [u64; 19] = [
    0xa2f9836e4e441529, 0xfc2757d1f534ddc0, 0xdb6295993c439041, 0xfe5163abdebbc561, 0xb7246e3a424dd2e0,
    0x06492eea09d1921c, 0xfe1deb1cb129a73e, 0xe88235f52ebb4484, 0xe99c7026b45f7e41, 0x3991d639835339f4,
    0x9c845f8bbdf9283b, 0x1ff897ffde05980f, 0xef2f118b5a0a6d1f, 0x6d367ecf27cb09b7, 0x4f463f669e5fea2d,
    0x7527bac7ebe5f17b, 0x3d0739f78a5292ea, 0x6bfb5fb11f8d5d08, 0x56033046fc7b6bab,
];

/// `v_trig_preop`: 53 bits of 2/π, from the first that matters for an angle of this size.
pub fn two_over_pi(context: Context, operands @ [angle, segment, ..]: Operands) -> Value {
    let exponent = context.to.exponent_field(angle.bits);
    let skipped = 53 * (segment.bits as i32 & 31) + (exponent - 1077).max(0);
    let word = |index: i32| u128::from(TWO_OVER_PI.get((skipped / 64 + index) as usize).copied().unwrap_or(0));
    let bits = ((word(0) << 64 | word(1)) >> (128 - 53 - skipped % 64)) as u64 & ones(53);
    let power = -53 - skipped + if exponent >= 1968 { 128 } else { 0 };
    let rounding = context.with_rounding(super::rounding::TOWARDS_ZERO);
    Value::derived(rounding.round_exact(Number::new(bits as f64).scaled(power)), &operands)
}
