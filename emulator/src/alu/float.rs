//! Floating-point operations. They are computed in double precision and then rounded to their type.

use std::f64::consts::TAU;

use half::f16;

use super::{Context, Function, Type};
use crate::value::Value;

/// The operation of a stem.
pub fn function(stem: &str) -> Option<Function> {
    Some(match stem {
        "add" => |x, all| x.map(all, |[a, b, _]| a + b),
        "sub" => |x, all| x.map(all, |[a, b, _]| a - b),
        "mul" => |x, all| x.map(all, |[a, b, _]| a * b),
        "fma" | "fmac" => |x, all| match x.to.bits {
            32 => x.map(all, |[a, b, c]| (a as f32).mul_add(b as f32, c as f32).into()),
            _ => x.map(all, |[a, b, c]| a.mul_add(b, c)),
        },
        "min" => |x, all| x.map(all, |[a, b, _]| min(a, b)),
        "max" => |x, all| x.map(all, |[a, b, _]| max(a, b)),
        "min3" => |x, all| x.map(all, |[a, b, c]| min(min(a, b), c)),
        "max3" => |x, all| x.map(all, |[a, b, c]| max(max(a, b), c)),
        "med3" => |x, all| x.map(all, median),
        "trunc" => |x, all| x.map(all, |[a, ..]| a.trunc()),
        "ceil" => |x, all| x.map(all, |[a, ..]| a.ceil()),
        "floor" => |x, all| x.map(all, |[a, ..]| a.floor()),
        "rndne" => |x, all| x.map(all, |[a, ..]| a.round_ties_even()),
        "fract" => |x, all| x.map(all, |[a, ..]| (a - a.floor()).clamp(0.0, below_one(x.to))),
        "rcp" | "rcp_iflag" => |x, all| x.transcendental(all, f64::recip),
        "rsq" => |x, all| x.transcendental(all, |a| a.sqrt().recip()),
        "sqrt" => |x, all| x.transcendental(all, f64::sqrt),
        "exp" => |x, all| x.transcendental(all, f64::exp2),
        "log" => |x, all| x.transcendental(all, f64::log2),
        "sin" => |x, all| x.map(all, |[a, ..]| (a % 1.0 * TAU).sin()),
        "cos" => |x, all| x.map(all, |[a, ..]| (a % 1.0 * TAU).cos()),
        "frexp_mant" => |x, all| x.map(all, |[a, ..]| libm::frexp(a).0),
        "frexp_exp" => |x, all| x.map(all, |[a, ..]| libm::frexp(a).1.into()),
        "ldexp" => |x, [a, b, _]| {
            let exponent = b.sign_extended(x.to.bits.min(32)).bits as i32;
            Value::derived(x.round(libm::ldexp(x.float(a), exponent)), &[a, b])
        },
        "cvt" => |x, all| x.map(all, |[a, ..]| a),
        "cvt_pkrtz" => |x, [a, b, _]| half_towards_zero(x, a) | half_towards_zero(x, b).shifted_up(16),
        "pack" => |_, [a, b, _]| a.low(16) | b.shifted_up(16),
        "cubeid" => |x, all| x.map(all, |vector| cube(vector)[0]),
        "cubesc" => |x, all| x.map(all, |vector| cube(vector)[1]),
        "cubetc" => |x, all| x.map(all, |vector| cube(vector)[2]),
        "cubema" => |x, all| x.map(all, |vector| cube(vector)[3]),
        _ => return None,
    })
}

/// Clamps to the range from zero to one; NaN becomes zero.
pub fn saturate(context: Context, value: Value) -> Value {
    context.map([value.low(context.to.bits); 3], |[a, ..]| min(max(a, 0.0), 1.0))
}

const KEEP_INPUT_DENORMALS: u32 = 1;
const KEEP_OUTPUT_DENORMALS: u32 = 2;

impl Context {
    fn map(self, operands: [Value; 3], function: impl Fn([f64; 3]) -> f64) -> Value {
        Value::derived(self.round(function(operands.map(|operand| self.float(operand)))), &operands)
    }

    /// The single-precision forms flush denormals in every mode.
    fn transcendental(self, operands: [Value; 3], function: fn(f64) -> f64) -> Value {
        Context { float_mode: self.float_mode & !0x30, ..self }.map(operands, |[a, ..]| function(a))
    }

    /// An operand's numeric value.
    pub(super) fn float(self, value: Value) -> f64 {
        if !self.from.is_float() {
            return self.from.integer(value) as f64;
        }
        let bits = self.flush(self.from, value.bits, KEEP_INPUT_DENORMALS);
        match self.from.bits {
            16 => f16::from_bits(bits as u16).to_f64(),
            32 => f32::from_bits(bits as u32).into(),
            _ => f64::from_bits(bits),
        }
    }

    fn round(self, number: f64) -> u64 {
        let bits = match self.to.bits {
            _ if !self.to.is_float() => return self.to.saturate(number as i128) as u64,
            16 => f16::from_f64(number).to_bits().into(),
            32 => (number as f32).to_bits().into(),
            _ => number.to_bits(),
        };
        self.flush(self.to, bits, KEEP_OUTPUT_DENORMALS)
    }

    fn flush(self, ty: Type, bits: u64, keep: u32) -> u64 {
        let mode = self.float_mode >> if ty.bits == 32 { 4 } else { 6 };
        let sign = 1 << (ty.bits - 1);
        let denormal = (bits & (sign - 1)) >> mantissa_bits(ty) == 0;
        if denormal && mode & keep == 0 { bits & sign } else { bits }
    }
}

fn mantissa_bits(ty: Type) -> u32 {
    match ty.bits {
        16 => 10,
        32 => 23,
        _ => 52,
    }
}

fn below_one(ty: Type) -> f64 {
    1.0 - 0.5f64.powi(mantissa_bits(ty) as i32 + 1)
}

fn half_towards_zero(context: Context, value: Value) -> Value {
    let number = context.float(value);
    let nearest = f16::from_f64(number);
    let bits = nearest.to_bits() - u16::from(nearest.to_f64().abs() > number.abs());
    Value::derived(context.flush(context.to, bits.into(), KEEP_OUTPUT_DENORMALS), &[value]).low(16)
}

/// Ignores a NaN, and orders the zeros.
fn min(a: f64, b: f64) -> f64 {
    if b.is_nan() || a < b || a == b && a.is_sign_negative() { a } else { b }
}

fn max(a: f64, b: f64) -> f64 {
    -min(-a, -b)
}

fn median([a, b, c]: [f64; 3]) -> f64 {
    if a.is_nan() || b.is_nan() || c.is_nan() { min(min(a, b), c) } else { max(min(a, b), min(max(a, b), c)) }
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
