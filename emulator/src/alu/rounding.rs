//! Floats of each size to and from exact numbers, under the rounding and denormal modes.

use super::{Context, Type, mode};
use crate::value::{Value, ones};

/// A finite number: `mantissa` times two to the `exponent`. Bit 0 may stand for anything nonzero below it.
#[derive(Clone, Copy, Debug)]
pub struct Number {
    negative: bool,
    mantissa: u128,
    exponent: i32,
}

const UP: u32 = 1;
const DOWN: u32 = 2;
pub const TOWARDS_ZERO: u32 = 3;
const DOUBLE: Type = Type { class: b'f', bits: 64 };

impl Number {
    pub fn new(number: f64) -> Number {
        let (field, fraction) = (DOUBLE.exponent_field(number.to_bits()), number.to_bits() & ones(52));
        let mantissa = fraction | u64::from(field != 0) << 52;
        Number { negative: number.is_sign_negative(), mantissa: mantissa.into(), exponent: field.max(1) - 1075 }
    }

    pub fn times(self, other: Number) -> Number {
        let (negative, mantissa) = (self.negative != other.negative, self.mantissa * other.mantissa);
        Number { negative, mantissa, exponent: self.exponent + other.exponent }
    }

    /// Times two to a power.
    pub fn scaled(self, power: i32) -> Number {
        Number { exponent: self.exponent + power.clamp(-5000, 5000), ..self }
    }

    /// `rounding` decides the sign of an exact cancellation.
    pub fn plus(self, other: Number, rounding: u32) -> Number {
        let [a, b] = [self, other].map(Number::normalised);
        let (large, small) = if (a.exponent, a.mantissa) >= (b.exponent, b.mantissa) { (a, b) } else { (b, a) };
        let aligned = shift_keeping_trace(small.mantissa, large.exponent - small.exponent);
        if large.negative == small.negative {
            return Number { mantissa: large.mantissa + aligned, ..large };
        }
        let mantissa = large.mantissa - aligned;
        Number { negative: if mantissa == 0 { rounding == DOWN } else { large.negative }, mantissa, ..large }
    }

    /// With its top bit at 125, which leaves room for a carry. Zero gets an exponent below all others.
    fn normalised(self) -> Number {
        let shift = self.mantissa.leading_zeros() as i32 - 2;
        let exponent = if self.mantissa == 0 { -1 << 20 } else { self.exponent - shift };
        Number { mantissa: self.mantissa << shift, exponent, ..self }
    }
}

/// Shifts right, and sets bit 0 if a one is lost. A negative count shifts left.
fn shift_keeping_trace(bits: u128, count: i32) -> u128 {
    match count {
        ..=0 => bits << -count,
        1..128 => bits >> count | u128::from(bits << (128 - count) != 0),
        _ => (bits != 0).into(),
    }
}

impl Type {
    pub fn mantissa_bits(self) -> u32 {
        match self.bits {
            16 => 10,
            32 => 23,
            _ => 52,
        }
    }

    pub fn sign(self) -> u64 {
        1 << (self.bits - 1)
    }

    pub fn infinity(self) -> u64 {
        self.sign() - (1 << self.mantissa_bits())
    }

    /// The bit that makes a NaN quiet.
    pub fn quiet(self) -> u64 {
        1 << (self.mantissa_bits() - 1)
    }

    pub fn bias(self) -> i32 {
        self.exponent_field(self.infinity()) / 2
    }

    pub fn exponent_field(self, bits: u64) -> i32 {
        ((bits & self.infinity()) >> self.mantissa_bits()) as i32
    }

    pub fn is_nan(self, bits: u64) -> bool {
        bits & (self.sign() - 1) > self.infinity()
    }

    /// The value of a float's bits. A NaN keeps its sign and payload.
    #[inline]
    pub fn widen(self, bits: u64) -> f64 {
        let float = f32::from_bits(bits as u32);
        if self.bits == 32 && !float.is_nan() {
            return float.into();
        }
        let (field, fraction) = (self.exponent_field(bits), bits & ones(self.mantissa_bits()));
        let magnitude = match field {
            _ if self.bits == 64 => return f64::from_bits(bits),
            0 => fraction as f64 * f64::from_bits(((1024 - self.bias() - self.mantissa_bits() as i32) as u64) << 52),
            _ => {
                let field = if field > 2 * self.bias() { 2047 } else { field - self.bias() + 1023 };
                f64::from_bits((field as u64) << 52 | fraction << (52 - self.mantissa_bits()))
            }
        };
        magnitude.copysign(if bits & self.sign() == 0 { 1.0 } else { -1.0 })
    }

    /// Where this size's two bits are within each of MODE's four-bit fields.
    fn mode_shift(self) -> u32 {
        if self.bits == 32 { 0 } else { 2 }
    }
}

impl Context {
    pub fn rounding(self) -> u32 {
        self.mode >> self.to.mode_shift() & 3
    }

    pub fn with_rounding(self, rounding: u32) -> Context {
        Context { mode: self.mode & !15 | rounding << 2 | rounding, ..self }
    }

    /// The same, flushing denormals of the result's size whatever the mode says.
    pub fn flushing(self) -> Context {
        Context { mode: self.mode & !((3 * mode::FLOAT_DENORMALS) << self.to.mode_shift()), ..self }
    }

    /// The same, taking denormal operands as they are.
    pub fn keeping_operands(self) -> Context {
        Context { mode: self.mode | mode::FLOAT_DENORMALS << self.from.mode_shift(), ..self }
    }

    pub fn keeps_denormal_results(self) -> bool {
        self.mode & (2 * mode::FLOAT_DENORMALS) << self.to.mode_shift() != 0
    }

    /// A float operand's bits, after any flush.
    #[inline]
    pub fn flushed(self, value: Value) -> u64 {
        let keeps = self.mode & mode::FLOAT_DENORMALS << self.from.mode_shift() != 0;
        value.bits
            & if keeps || value.bits & self.from.infinity() != 0 { ones(self.from.bits) } else { self.from.sign() }
    }

    /// An operand's numeric value.
    #[inline]
    pub fn float(self, value: Value) -> f64 {
        if self.from.is_float() { self.from.widen(self.flushed(value)) } else { self.from.integer(value) as f64 }
    }

    /// The result's bits for any value. An integer result truncates and saturates.
    pub fn round(self, number: f64) -> u64 {
        let ty = self.to;
        if !ty.is_float() {
            return ty.saturate(number as i128) as u64;
        }
        if ty.bits == 32 && self.rounding() == 0 && (number as f32).is_normal() {
            return (number as f32).to_bits().into();
        }
        if number.is_finite() {
            return self.round_exact(Number::new(number));
        }
        let payload =
            if number.is_nan() { (number.to_bits() & ones(52)) >> (52 - ty.mantissa_bits()) | ty.quiet() } else { 0 };
        (ty.sign() * u64::from(number.is_sign_negative())) | ty.infinity() | payload
    }

    pub fn round_exact(self, number: Number) -> u64 {
        let (ty, sign) = (self.to, self.to.sign() * u64::from(number.negative));
        if number.mantissa == 0 {
            return sign;
        }
        let top = number.exponent + number.mantissa.ilog2() as i32;
        let field = (top + ty.bias()).max(1);
        let last_place = field - ty.bias() - ty.mantissa_bits() as i32;
        // Two more bits tell less than a half, a half, and more.
        let quarters = shift_keeping_trace(number.mantissa, last_place - 2 - number.exponent) as u64;
        let away = self.rounding() == if number.negative { DOWN } else { UP };
        let nearest = self.rounding() == 0;
        let up = if nearest { quarters & 3 == 3 || quarters & 7 == 6 } else { away && quarters & 3 != 0 };
        let bits = match field - 1 {
            below if below < 2 * ty.bias() => ((below as u64) << ty.mantissa_bits()) + (quarters >> 2) + u64::from(up),
            _ => ty.infinity(),
        };
        let reaches_infinity = (nearest || away) && (ty.bits != 16 || self.mode & mode::FP16_OVERFLOW == 0);
        sign | match ty.exponent_field(bits) {
            0 if !self.keeps_denormal_results() => 0,
            _ if bits == ty.infinity() && !reaches_infinity => bits - 1,
            _ => bits,
        }
    }
}
