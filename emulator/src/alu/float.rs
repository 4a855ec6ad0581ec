//! Floating-point operations. Sums and products are exact before their one rounding.

use std::f64::consts::TAU;

use super::rounding::{Number, TOWARDS_ZERO};
use super::{Context, Function, Operands, Type, division, mode};
use crate::value::{Value, ones};

const U8: Type = Type { class: b'u', bits: 8 };
const ALL_DENORMALS: u32 = 15 * mode::FLOAT_DENORMALS;

/// The operation of a stem.
pub fn function(stem: &str) -> Option<Function> {
    Some(match stem {
        "add" => |x, all| x.fused(all, |[a, b, _]| [a, 1.0, b]),
        "sub" => |x, all| x.fused(all, |[a, b, _]| [b, -1.0, a]),
        "mul" => |x, all| x.fused(all, |[a, b, _]| product(a, b)),
        "mul_legacy" => |x, all| x.fused(all, |[a, b, _]| if a == 0.0 || b == 0.0 { [0.0; 3] } else { product(a, b) }),
        "fma" => fma,
        "fma_legacy" => |x, all| x.fused(all, |[a, b, c]| if a == 0.0 || b == 0.0 { [0.0, 0.0, c] } else { [a, b, c] }),
        "mad" => mad,
        "mad_legacy" => |x, all @ [a, b, c, _]| {
            let zero_wins = [a, b].iter().any(|&factor| x.flushing().float(factor) == 0.0);
            mad(x, if zero_wins { [Value::ZERO, Value::ZERO, c, Value::ZERO] } else { all }).steered_by(&all)
        },
        "fma_mix" | "fma_mixlo" | "fma_mixhi" => |x, all| x.in_floats(fma, all),
        "fma_mix_rtz" => |x, all| x.with_rounding(TOWARDS_ZERO).in_floats(fma, all),
        "mad_mix" | "mad_mixlo" | "mad_mixhi" => |x, all| x.in_floats(mad, all),
        "dot2" => dot,
        "min" => |x, [a, b, ..]| x.min(a, b),
        "max" => |x, [a, b, ..]| x.max(a, b),
        "minimum" => |x, all @ [a, b, ..]| x.nan_among(all).unwrap_or_else(|| x.min(a, b)),
        "maximum" => |x, all @ [a, b, ..]| x.nan_among(all).unwrap_or_else(|| x.max(a, b)),
        "minimum3" => |x, all @ [a, b, c, _]| x.nan_among(all).unwrap_or_else(|| x.min(x.min(a, b), c)),
        "maximum3" => |x, all @ [a, b, c, _]| x.nan_among(all).unwrap_or_else(|| x.max(x.max(a, b), c)),
        "minimummaximum" => |x, all @ [a, b, c, _]| x.nan_among(all).unwrap_or_else(|| x.max(x.min(a, b), c)),
        "maximumminimum" => |x, all @ [a, b, c, _]| x.nan_among(all).unwrap_or_else(|| x.min(x.max(a, b), c)),
        "min3" => |x, [a, b, c, _]| x.min(x.min(a, b), c),
        "max3" => |x, [a, b, c, _]| x.max(x.max(a, b), c),
        "minmax" => |x, [a, b, c, _]| x.max(x.min(a, b), c),
        "maxmin" => |x, [a, b, c, _]| x.min(x.max(a, b), c),
        "med3" => |x, all @ [a, b, c, _]| match x.nan_among(all) {
            Some(_) => x.min(x.min(a, b), c),
            None => x.max(x.min(a, b), x.min(x.max(a, b), c)),
        },
        "trunc" => |x, all| x.unary(all, f64::trunc),
        "ceil" => |x, all| x.unary(all, f64::ceil),
        "floor" => |x, all| x.unary(all, f64::floor),
        "rndne" => |x, all| x.unary(all, f64::round_ties_even),
        "fract" => |x, all| {
            let below_one = 1.0 - 0.5f64.powi(x.to.mantissa_bits() as i32 + 1);
            x.unary(all, |a| (a - a.floor()).clamp(0.0, below_one))
        },
        "rcp" | "rcp_iflag" => |x, all| x.transcendental(all, f64::recip),
        "rsq" => |x, all| x.transcendental(all, |a| a.sqrt().recip()),
        "sqrt" => |x, all| x.transcendental(all, f64::sqrt),
        "exp" => |x, all| x.transcendental(all, f64::exp2),
        "log" => |x, all| x.transcendental(all, f64::log2),
        "sin" => |x, all| x.unary(all, sine),
        "cos" => |x, all| x.unary(all, cosine),
        "frexp_mant" => |x, all| x.unary(all, |a| libm::frexp(a).0),
        "frexp_exp" => |x, all @ [a, ..]| Value::derived(libm::frexp(x.float(a)).1 as u64, &all),
        "ldexp" => |x, all @ [a, b, ..]| match x.float(a) {
            number if number.is_finite() => {
                let power = b.sign_extended(x.to.bits.min(32)).bits as i32;
                Value::derived(x.round_exact(Number::new(number).scaled(power)), &all)
            }
            number => Value::derived(x.round(number), &all),
        },
        "cmp_class" => |x, all @ [a, b, ..]| Value::derived(b.bits >> class(x.from, a.bits) & 1, &all).low(1),
        "pack" => |x, [a, b, ..]| pair([a, b].map(|half| Value { bits: x.flushed(half), ..half })),
        "cubeid" => |x, all| x.map(all, |vector| cube(vector)[0]),
        "cubesc" => |x, all| x.map(all, |vector| cube(vector)[1]),
        "cubetc" => |x, all| x.map(all, |vector| cube(vector)[2]),
        "cubema" => |x, all| x.map(all, |vector| cube(vector)[3]),
        "div_scale" => |x, all| Value::derived(division::scale(x, all).0, &all),
        "div_fmas" => division::fmas,
        "div_fixup" => division::fixup,
        "trig_preop" => division::two_over_pi,
        _ => return conversion(stem),
    })
}

fn conversion(stem: &str) -> Option<Function> {
    Some(match stem {
        "cvt" => |x, [a, ..]| x.convert(a),
        "cvt_hi" => |x, [a, ..]| x.convert(a.field(16, 16)),
        "cvt_rpi" => |x, all| x.unary(all, |a| (a + 0.5).floor()),
        "cvt_flr" => |x, all| x.unary(all, f64::floor),
        "cvt_off" => |x, [a, ..]| Value::derived(x.round(x.float(a) / 16.0), &[a.low(4)]),
        "cvt_ubyte0" => |x, [a, ..]| Context { from: U8, ..x }.convert(a.field(0, 8)),
        "cvt_ubyte1" => |x, [a, ..]| Context { from: U8, ..x }.convert(a.field(8, 8)),
        "cvt_ubyte2" => |x, [a, ..]| Context { from: U8, ..x }.convert(a.field(16, 8)),
        "cvt_ubyte3" => |x, [a, ..]| Context { from: U8, ..x }.convert(a.field(24, 8)),
        "cvt_pkrtz" | "cvt_pk_rtz" => {
            |x, [a, b, ..]| pair([a, b].map(|half| x.with_rounding(TOWARDS_ZERO).convert(half)))
        }
        "cvt_norm" => |x, [a, ..]| x.normalised(a),
        "cvt_pknorm" => |x, [a, b, ..]| pair([x.normalised(a), x.normalised(b)]),
        "cvt_pk" => |x, [a, b, c, _]| {
            if x.to != U8 {
                return pair([x.convert(a), x.convert(b)]);
            }
            let (byte, place) = (Value::derived(x.round(x.float(a).round_ties_even()), &[a]), 8 * (b.bits as u32 & 3));
            (c & Value::new(!(255u64 << place)) | byte.low(8).shifted_up(place)).steered_by(&[b.low(2)])
        },
        _ => return None,
    })
}

fn pair([low, high]: [Value; 2]) -> Value {
    low.low(16) | high.low(16).shifted_up(16)
}

/// A product as a fused multiply-add. The zero that is added has its sign, and so changes nothing in any mode.
fn product(a: f64, b: f64) -> [f64; 3] {
    [a, b, if a.is_sign_negative() == b.is_sign_negative() { 0.0 } else { -0.0 }]
}

fn fma(context: Context, operands: Operands) -> Value {
    context.fused(operands, |all| all)
}

/// Rounds twice, and has no denormals.
fn mad(context: Context, [a, b, c, _]: Operands) -> Value {
    let (context, zero) = (context.flushing(), Value::ZERO);
    let product = context.fused([a, b, zero, zero], |[a, b, _]| product(a, b)).low(context.to.bits);
    context.fused([product, c, zero, zero], |[a, b, _]| [a, 1.0, b])
}

fn dot(context: Context, all @ [a, b, c, _]: Operands) -> Value {
    let halves = Context::of(Type::F16, ALL_DENORMALS);
    let term = |low| halves.float(a.field(low, 16)) * halves.float(b.field(low, 16));
    let sum = Context::of(context.to, context.mode).float(c);
    Value::derived(context.round(term(0) + term(16) + sum), &all)
}

impl Context {
    #[inline]
    fn floats(self, [a, b, c, _]: Operands) -> [f64; 3] {
        [self.float(a), self.float(b), self.float(c)]
    }

    /// Rounds what a function makes of the operands. A NaN result is the first NaN operand, if there is one.
    fn map(self, operands: Operands, function: impl Fn([f64; 3]) -> f64) -> Value {
        let numbers = self.floats(operands);
        let result = function(numbers);
        let nan = || numbers.into_iter().find(|number| number.is_nan()).unwrap_or(-f64::NAN);
        Value::derived(self.round(if result.is_nan() { nan() } else { result }), &operands)
    }

    fn unary(self, [a, ..]: Operands, function: impl Fn(f64) -> f64) -> Value {
        let number = self.float(a);
        let result = if number.is_nan() {
            number
        } else {
            Some(function(number)).filter(|result| !result.is_nan()).unwrap_or(-f64::NAN)
        };
        Value::derived(self.round(result), &[a])
    }

    pub fn convert(self, value: Value) -> Value {
        Value::derived(self.round(self.float(value)), &[value.low(self.from.bits)]).low(self.to.bits)
    }

    /// A multiply-add of the three numbers that `terms` makes of the operands.
    fn fused(self, operands: Operands, terms: impl Fn([f64; 3]) -> [f64; 3]) -> Value {
        self.fused_and_scaled(operands, terms, 0)
    }

    pub(super) fn fused_and_scaled(
        self,
        operands: Operands,
        terms: impl Fn([f64; 3]) -> [f64; 3],
        power: i32,
    ) -> Value {
        let [a, b, c] = terms(self.floats(operands));
        if !(a.is_finite() && b.is_finite() && c.is_finite()) {
            return self.map(operands, |_| a.mul_add(b, c));
        }
        let exact = Number::new(a).times(Number::new(b)).plus(Number::new(c), self.rounding());
        Value::derived(self.round_exact(exact.scaled(power)), &operands)
    }

    /// Applies an operation to floats, and converts its result.
    fn in_floats(self, function: Function, operands: Operands) -> Value {
        Context { from: Type::F32, ..self }.convert(function(Context::of(Type::F32, self.mode), operands))
    }

    /// Floats have no denormals here in any mode, and doubles have only a float's precision.
    fn transcendental(self, operands: Operands, function: fn(f64) -> f64) -> Value {
        match self.to.bits {
            16 => self.with_rounding(0).unary(operands, function),
            32 => self.with_rounding(0).flushing().unary(operands, function),
            _ => self.unary(operands, |a| {
                let (fraction, power) = libm::frexp(function(a));
                libm::ldexp((fraction as f32).into(), power)
            }),
        }
    }

    fn normalised(self, value: Value) -> Value {
        let most = self.to.saturate(i128::MAX) as f64;
        Value::derived(self.round((self.float(value).clamp(-1.0, 1.0) * most).round_ties_even()), &[value])
    }

    fn nan_among(self, operands: Operands) -> Option<Value> {
        let nan = operands.into_iter().find(|operand| self.from.is_nan(operand.bits))?;
        Some(Value::derived(nan.bits | self.from.quiet(), &operands))
    }

    fn min(self, a: Value, b: Value) -> Value {
        self.extreme(a, b, std::cmp::Ordering::Less)
    }

    fn max(self, a: Value, b: Value) -> Value {
        self.extreme(a, b, std::cmp::Ordering::Greater)
    }

    /// Prefers a number to a NaN, and orders the zeros.
    fn extreme(self, a: Value, b: Value, wanted: std::cmp::Ordering) -> Value {
        let (ty, bits) = (self.from, [self.flushed(a), self.flushed(b)]);
        let signals = |bits: &u64| self.mode & mode::IEEE != 0 && ty.is_nan(*bits) && bits & ty.quiet() == 0;
        let result = match (bits.into_iter().find(signals), bits.map(|bits| ty.is_nan(bits))) {
            (Some(nan), _) => nan | ty.quiet(),
            (_, [true, true]) => bits[0] | ty.quiet(),
            (_, [true, _]) => bits[1],
            (_, [_, true]) => bits[0],
            _ => bits[usize::from(ty.widen(bits[0]).total_cmp(&ty.widen(bits[1])) != wanted)],
        };
        Value::derived(result, &[a.low(ty.bits), b.low(ty.bits)]).low(ty.bits)
    }

    /// The clamp modifier on a result.
    pub fn clamped(self, value: Value) -> Value {
        let number = self.to.widen(value.bits);
        let bits = match number {
            _ if number.is_nan() && self.mode & mode::DX10_CLAMP == 0 => value.bits,
            1.0.. => self.round(1.0),
            _ if number > 0.0 => value.bits,
            _ => 0,
        };
        Value::derived(bits, &[value.low(self.to.bits)])
    }

    /// The output modifier on a result. It leaves no denormal and no negative zero.
    pub fn scaled(self, value: Value, factor: f64) -> Value {
        let bits = self.flushing().round(self.to.widen(value.bits) * factor);
        Value::derived(if bits == self.to.sign() { 0 } else { bits }, &[value.low(self.to.bits)])
    }
}

/// The sine of some turns, exact at the quarters.
pub fn sine(turns: f64) -> f64 {
    let within_half = turns - turns.round();
    let folded = if within_half.abs() > 0.25 { 0.5f64.copysign(within_half) - within_half } else { within_half };
    if turns == 0.0 { turns } else { (folded * TAU).sin() }
}

pub fn cosine(turns: f64) -> f64 {
    sine(0.25 - turns.abs().fract())
}

/// The bit of `v_cmp_class`'s mask that a float has.
fn class(ty: Type, bits: u64) -> u32 {
    let size = match bits & ones(ty.bits - 1) {
        _ if ty.is_nan(bits) => return (bits & ty.quiet() != 0).into(),
        0 => 0,
        magnitude if magnitude == ty.infinity() => 3,
        magnitude => 1 + u32::from(ty.exponent_field(magnitude) != 0),
    };
    if bits & ty.sign() == 0 { 6 + size } else { 5 - size }
}

/// The face that a vector points at, the two coordinates on it, and twice the major axis.
fn cube([x, y, z]: [f64; 3]) -> [f64; 4] {
    if z.abs() >= x.abs() && z.abs() >= y.abs() {
        return if z < 0.0 { [5.0, -x, -y, 2.0 * z] } else { [4.0, x, -y, 2.0 * z] };
    }
    if y.abs() >= x.abs() {
        return if y < 0.0 { [3.0, x, -z, 2.0 * y] } else { [2.0, x, z, 2.0 * y] };
    }
    if x < 0.0 { [1.0, z, -y, 2.0 * x] } else { [0.0, -z, -y, 2.0 * x] }
}
