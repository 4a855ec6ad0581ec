//! GLSL.std.450's functions of each component, and its packing.

use std::f64::consts::{FRAC_PI_2, LN_2, LOG2_E, PI, TAU};

use gcnc_mir::attr::relation::{GREATER, LESS};
use gcnc_mir::attr::{EXACT, Pack, Packing, Sampling};
use gcnc_mir::{Builder, Op, Type, Value};
use spirv::GlslStd450Op as Glsl;

use super::arithmetic::{negate, subtract};
use super::composite::recast;
use super::module::Set;
use super::{Inst, Result, Scalars, Translator, special};

pub fn float(b: &mut Builder, ty: Type, number: f64) -> Value {
    b.constant(ty, ty.float_bits(number))
}

pub fn with_float(b: &mut Builder, op: Op, x: Value, number: f64) -> Value {
    let constant = float(b, b.ty(x), number);
    b.binary(op, x, constant)
}

pub fn compare(b: &mut Builder, x: Value, relations: u64, number: f64) -> Value {
    let constant = float(b, b.ty(x), number);
    b.emit(Op::FCmp, Type::BOOL, &[x, constant], relations)
}

/// `x * scale + offset`.
pub fn linear(b: &mut Builder, x: Value, scale: f64, offset: f64) -> Value {
    let scaled = with_float(b, Op::FMul, x, scale);
    with_float(b, Op::FAdd, scaled, offset)
}

fn of_scaled(b: &mut Builder, op: Op, x: Value, scale: f64) -> Value {
    let scaled = with_float(b, Op::FMul, x, scale);
    b.unary(op, scaled)
}

fn log(b: &mut Builder, x: Value, scale: f64) -> Value {
    let binary = b.unary(Op::FLog2, x);
    with_float(b, Op::FMul, binary, LN_2 * scale)
}

fn clamp(b: &mut Builder, [max, min]: [Op; 2], [x, low, high, _]: [Value; 4]) -> Value {
    let raised = b.binary(max, x, low);
    b.binary(min, raised, high)
}

fn clamp_to(b: &mut Builder, x: Value, low: f64, high: f64) -> Value {
    let raised = with_float(b, Op::FMax, x, low);
    with_float(b, Op::FMin, raised, high)
}

/// `sqrt(x * x * scale + offset)`.
fn root_of_square(b: &mut Builder, x: Value, scale: f64, offset: f64) -> Value {
    let square = b.binary(Op::FMul, x, x);
    let radicand = linear(b, square, scale, offset);
    b.unary(Op::FSqrt, radicand)
}

fn negate_if_negative(b: &mut Builder, value: Value, sign: Value) -> Value {
    let (negative, negated) = (compare(b, sign, LESS, 0.0), b.unary(Op::FNeg, value));
    b.select(negative, negated, value)
}

/// A polynomial, from its highest coefficient down.
fn polynomial(b: &mut Builder, x: Value, coefficients: &[f64]) -> Value {
    coefficients[1..].iter().fold(float(b, b.ty(x), coefficients[0]), |sum, &coefficient| {
        let product = b.binary(Op::FMul, sum, x);
        with_float(b, Op::FAdd, product, coefficient)
    })
}

fn quotient(b: &mut Builder, x: Value, y: Value) -> Value {
    b.binary(Op::FDiv, x, y)
}

/// A quotient by a positive number whose reciprocal may be too small to keep.
fn quotient_by_any(b: &mut Builder, x: Value, y: Value) -> Value {
    let root = b.unary(Op::FRsq, y);
    let halfway = b.emit(Op::FMul, b.ty(x), &[x, root], EXACT);
    b.emit(Op::FMul, b.ty(x), &[halfway, root], EXACT)
}

/// A minimax polynomial on the first octant, reflected into the others. It is off by 84 ULP, and Vulkan allows 4096.
fn atan2(b: &mut Builder, y: Value, x: Value, divide: fn(&mut Builder, Value, Value) -> Value) -> Value {
    const TERMS: [f64; 6] = [-0.013954673, 0.058769327, -0.122514328, 0.196182897, -0.333088983, 1.0];
    let (rise, run) = (b.unary(Op::FAbs, y), b.unary(Op::FAbs, x));
    let (small, large) = (b.binary(Op::FMin, rise, run), b.binary(Op::FMax, rise, run));
    let ratio = divide(b, small, large);
    let square = b.binary(Op::FMul, ratio, ratio);
    let series = polynomial(b, square, &TERMS);
    let mut angle = b.binary(Op::FMul, series, ratio);
    for (condition, mirror) in
        [(b.emit(Op::FCmp, Type::BOOL, &[rise, run], GREATER), FRAC_PI_2), (compare(b, x, LESS, 0.0), PI)]
    {
        let reflected = linear(b, angle, -1.0, mirror);
        angle = b.select(condition, reflected, angle);
    }
    negate_if_negative(b, angle, y)
}

/// Twice the hyperbolic sine and cosine.
fn hyperbolic(b: &mut Builder, x: Value) -> [Value; 2] {
    let [up, down] = [LOG2_E, -LOG2_E].map(|scale| of_scaled(b, Op::FExp2, x, scale));
    [subtract(b, up, down, 0), b.binary(Op::FAdd, up, down)]
}

fn inverse_hyperbolic(b: &mut Builder, x: Value, offset: f64) -> Value {
    let (root, magnitude) = (root_of_square(b, x, 1.0, offset), b.unary(Op::FAbs, x));
    let sum = b.binary(Op::FAdd, magnitude, root);
    let result = log(b, sum, 1.0);
    negate_if_negative(b, result, x)
}

/// The index of a dword's highest set bit, or -1.
pub fn highest_bit(b: &mut Builder, x: Value) -> Value {
    let zeros = b.unary(Op::LeadingZeros, x);
    let (none, index) = (b.with(Op::Eq, x, 0), b.with(Op::Xor, zeros, 31));
    b.select(none, zeros, index)
}

/// Applies an operation that the hardware lacks for halves.
fn at_least_single(b: &mut Builder, x: Value) -> Value {
    b.emit(Op::FConvert, Type::tuple(b.ty(x).dwords()), &[x], 0)
}

fn direct(function: Glsl) -> Option<Op> {
    Some(match function {
        Glsl::Round | Glsl::RoundEven => Op::FRound,
        Glsl::Trunc => Op::FTrunc,
        Glsl::FAbs => Op::FAbs,
        Glsl::Floor => Op::FFloor,
        Glsl::Ceil => Op::FCeil,
        Glsl::Fract => Op::FFract,
        Glsl::Exp2 => Op::FExp2,
        Glsl::Log2 => Op::FLog2,
        Glsl::Sqrt => Op::FSqrt,
        Glsl::InverseSqrt => Op::FRsq,
        Glsl::FMin | Glsl::NMin => Op::FMin,
        Glsl::FMax | Glsl::NMax => Op::FMax,
        Glsl::UMin => Op::UMin,
        Glsl::UMax => Op::UMax,
        Glsl::SMin => Op::SMin,
        Glsl::SMax => Op::SMax,
        Glsl::Fma => Op::Fma,
        Glsl::FindILsb => Op::FindLsb,
        _ => return None,
    })
}

fn recipe(function: Glsl) -> Option<fn(&mut Builder, [Value; 4]) -> Value> {
    Some(match function {
        Glsl::Radians => |b, [x, ..]| with_float(b, Op::FMul, x, PI / 180.0),
        Glsl::Degrees => |b, [x, ..]| with_float(b, Op::FMul, x, 180.0 / PI),
        Glsl::Sin => |b, [x, ..]| of_scaled(b, Op::FSinTurns, x, 1.0 / TAU),
        Glsl::Cos => |b, [x, ..]| of_scaled(b, Op::FCosTurns, x, 1.0 / TAU),
        Glsl::Exp => |b, [x, ..]| of_scaled(b, Op::FExp2, x, LOG2_E),
        Glsl::Log => |b, [x, ..]| log(b, x, 1.0),
        Glsl::Atan2 => |b, [y, x, ..]| atan2(b, y, x, quotient_by_any),
        Glsl::Asinh => |b, [x, ..]| inverse_hyperbolic(b, x, 1.0),
        Glsl::Acosh => |b, [x, ..]| inverse_hyperbolic(b, x, -1.0),
        Glsl::FClamp | Glsl::NClamp => |b, args| clamp(b, [Op::FMax, Op::FMin], args),
        Glsl::UClamp => |b, args| clamp(b, [Op::UMax, Op::UMin], args),
        Glsl::SClamp => |b, args| clamp(b, [Op::SMax, Op::SMin], args),
        Glsl::FindUMsb => |b, [x, ..]| highest_bit(b, x),
        Glsl::FindSMsb => |b, [x, ..]| {
            let sign = b.with(Op::AShr, x, 31);
            let differing = b.binary(Op::Xor, x, sign);
            highest_bit(b, differing)
        },
        Glsl::Tan => |b, [x, ..]| {
            let [sine, cosine] = [Op::FSinTurns, Op::FCosTurns].map(|op| of_scaled(b, op, x, 1.0 / TAU));
            b.binary(Op::FDiv, sine, cosine)
        },
        Glsl::Atan => |b, [x, ..]| {
            let one = float(b, b.ty(x), 1.0);
            atan2(b, x, one, quotient)
        },
        Glsl::Asin => |b, [x, ..]| {
            let cosine = root_of_square(b, x, -1.0, 1.0);
            atan2(b, x, cosine, quotient)
        },
        Glsl::Acos => |b, [x, ..]| {
            // Abramowitz and Stegun's 4.4.45, reflected for a negative operand.
            let magnitude = b.unary(Op::FAbs, x);
            let (rest, factor) = (
                linear(b, magnitude, -1.0, 1.0),
                polynomial(b, magnitude, &[-0.0187293, 0.0742610, -0.2121144, 1.5707288]),
            );
            let root = b.unary(Op::FSqrt, rest);
            let angle = b.binary(Op::FMul, root, factor);
            let (negative, reflected) = (compare(b, x, LESS, 0.0), linear(b, angle, -1.0, PI));
            b.select(negative, reflected, angle)
        },
        Glsl::Sinh => |b, [x, ..]| {
            let [twice, _] = hyperbolic(b, x);
            with_float(b, Op::FMul, twice, 0.5)
        },
        Glsl::Cosh => |b, [x, ..]| {
            let [_, twice] = hyperbolic(b, x);
            with_float(b, Op::FMul, twice, 0.5)
        },
        Glsl::Tanh => |b, [x, ..]| {
            // Beyond this the result rounds to one, and the divisor's reciprocal would soon be a denormal.
            let limit = if b.ty(x) == Type::B16 { 5.0 } else { 10.0 };
            let bounded = clamp_to(b, x, -limit, limit);
            let [sine, cosine] = hyperbolic(b, bounded);
            b.binary(Op::FDiv, sine, cosine)
        },
        Glsl::Atanh => |b, [x, ..]| {
            let [above, below] = [1.0, -1.0].map(|scale| linear(b, x, scale, 1.0));
            let ratio = b.binary(Op::FDiv, above, below);
            log(b, ratio, 0.5)
        },
        Glsl::Pow => |b, [x, y, ..]| {
            let log = b.unary(Op::FLog2, x);
            let product = b.binary(Op::FMul, log, y);
            b.unary(Op::FExp2, product)
        },
        Glsl::SAbs => |b, [x, ..]| {
            let negated = negate(b, x);
            b.binary(Op::SMax, x, negated)
        },
        Glsl::SSign => |b, [x, ..]| {
            let raised = b.with(Op::SMax, x, u64::MAX);
            b.with(Op::SMin, raised, 1)
        },
        Glsl::FSign => |b, [x, ..]| {
            if b.ty(x) == Type::B32 && !b.function().strict_floats {
                // Adding zero clears the sign of a zero, and then the bits have the number's sign as an integer.
                let zero = b.u32(0);
                let bits = b.emit(Op::FAdd, Type::B32, &[x, zero], EXACT);
                let at_least = b.with(Op::SMax, bits, u32::MAX.into());
                let sign = b.with(Op::SMin, at_least, 1);
                return b.unary(Op::SToF, sign);
            }
            [(GREATER, 1.0), (LESS, -1.0)].into_iter().fold(special::canonical(b, x), |others, (relation, sign)| {
                let (holds, sign) = (compare(b, x, relation, 0.0), float(b, b.ty(x), sign));
                b.select(holds, sign, others)
            })
        },
        Glsl::FMix => |b, [x, y, weight, _]| mix(b, x, y, weight),
        Glsl::Step => |b, [edge, x, ..]| {
            let (below, [zero, one]) =
                (b.emit(Op::FCmp, Type::BOOL, &[x, edge], LESS), [0.0, 1.0].map(|number| float(b, b.ty(x), number)));
            b.select(below, zero, one)
        },
        Glsl::SmoothStep => |b, [low, high, x, _]| {
            let (distance, range) = (subtract(b, x, low, 0), subtract(b, high, low, 0));
            let ratio = b.binary(Op::FDiv, distance, range);
            let t = clamp_to(b, ratio, 0.0, 1.0);
            let (square, slope) = (b.binary(Op::FMul, t, t), linear(b, t, -2.0, 3.0));
            b.binary(Op::FMul, square, slope)
        },
        Glsl::Ldexp => |b, [x, mut exponent, ..]| {
            if b.ty(exponent) == Type::B64 {
                let raised = b.with(Op::SMax, exponent, i32::MIN as u64);
                exponent = b.with(Op::SMin, raised, i32::MAX as u64);
            }
            let (wide, exponent) = (at_least_single(b, x), b.resize(exponent, Type::B32, true));
            let scaled = b.binary(Op::FLdexp, wide, exponent);
            b.emit(Op::FConvert, b.ty(x), &[scaled], 0)
        },
        _ => return None,
    })
}

/// The signature of a function that [`direct`] or [`recipe`] has.
fn signature(function: Glsl) -> &'static str {
    use Glsl::*;
    match function {
        FMin | NMin | FMax | NMax | Atan2 | Pow | Step => "f=ff",
        FClamp | NClamp | FMix | SmoothStep | Fma => "f=fff",
        SAbs | SSign => "i=i",
        UMin | UMax | SMin | SMax => "i=ii",
        UClamp | SClamp => "i=iii",
        FindILsb => "I=I",
        FindUMsb | FindSMsb => "w=w",
        Ldexp => "f=fI",
        _ => "f=f",
    }
}

/// `x + weight * (y - x)` loses the smaller of two very different ends, so it serves only for known, similar ones.
fn mix(b: &mut Builder, x: Value, y: Value, weight: Value) -> Value {
    let known = |value| {
        b.function().constant(value).filter(|_| b.ty(value) == Type::B32).map(|bits| f32::from_bits(bits as u32).abs())
    };
    if let Some(&[condition, first, second]) = b.function().defined_by(weight, Op::Select).filter(|_| b.may_relax()) {
        let end = |arm| b.function().constant(arm).map(|bits| b.ty(arm).float_of(bits));
        match (end(first), end(second)) {
            (Some(1.0), Some(0.0)) => return b.select(condition, y, x),
            (Some(0.0), Some(1.0)) => return b.select(condition, x, y),
            _ => {}
        }
    }
    let similar = known(x).zip(known(y)).is_some_and(|(x, y)| x.min(y) == 0.0 || x.max(y) <= 256.0 * x.min(y));
    let (kept, scaled) = if similar {
        (x, subtract(b, y, x, 0))
    } else if b.function().constant(weight).is_some() || b.function().strict_floats {
        let one = float(b, b.ty(x), 1.0);
        let rest = subtract(b, one, weight, 0);
        (b.binary(Op::FMul, x, rest), y)
    } else {
        let lost = b.binary(Op::FMul, x, weight);
        (subtract(b, x, lost, 0), y)
    };
    let gained = b.binary(Op::FMul, scaled, weight);
    b.binary(Op::FAdd, kept, gained)
}

impl Translator<'_> {
    pub(super) fn extended(&mut self, inst: Inst, out: &mut Scalars) -> Result<bool> {
        if inst.op != spirv::Op::ExtInst {
            return Ok(false);
        }
        match (self.module.set(inst.word(2)), Glsl::from_u32(inst.word(3))) {
            (None, _) => return Err(self.unsupported("this extended instruction set")),
            (Some(Set::Glsl), Some(function)) => self.glsl(inst, function, out)?,
            (Some(Set::Printf), _) => self.print(inst)?,
            (Some(set), _) => self.vendor(inst, set, out)?,
        }
        Ok(true)
    }

    fn glsl(&mut self, inst: Inst, function: Glsl, out: &mut Scalars) -> Result<()> {
        let (ids, signature) = (inst.from(4), signature(function));
        if (Glsl::Radians as u32..=Glsl::Log2 as u32).contains(&(function as u32)) {
            self.require(self.element(inst.word(0))?.0 != Type::B64, "this function has no 64-bit form")?;
        }
        if let Some(op) = direct(function) {
            return self.map(inst, ids, signature, out, |b, args, ty| b.emit(op, ty, &args[..signature.len() - 2], 0));
        }
        if let Some(recipe) = recipe(function) {
            return self.map(inst, ids, signature, out, |b, args, _| {
                let result = recipe(b, args);
                if b.function().strict_floats { special::mend(b, function, args, result) } else { result }
            });
        }
        match function {
            Glsl::Modf | Glsl::ModfStruct | Glsl::Frexp | Glsl::FrexpStruct => self.split_float(inst, function, out),
            Glsl::PackUnorm4x8 => self.pack(inst, Type::B8, Some(0.0), out),
            Glsl::PackSnorm4x8 => self.pack(inst, Type::B8, Some(-1.0), out),
            Glsl::PackUnorm2x16 => self.pack(inst, Type::B16, Some(0.0), out),
            Glsl::PackSnorm2x16 => self.pack(inst, Type::B16, Some(-1.0), out),
            Glsl::PackHalf2x16 => self.pack(inst, Type::B16, None, out),
            Glsl::UnpackUnorm4x8 => self.unpack(inst, Type::B8, Some(0.0), out),
            Glsl::UnpackSnorm4x8 => self.unpack(inst, Type::B8, Some(-1.0), out),
            Glsl::UnpackUnorm2x16 => self.unpack(inst, Type::B16, Some(0.0), out),
            Glsl::UnpackSnorm2x16 => self.unpack(inst, Type::B16, Some(-1.0), out),
            Glsl::UnpackHalf2x16 => self.unpack(inst, Type::B16, None, out),
            Glsl::PackDouble2x32 | Glsl::UnpackDouble2x32 => self.bitcast(inst, inst.word(4), out),
            Glsl::InterpolateAtCentroid => self.interpolate(Sampling::Centroid, ids, out),
            Glsl::InterpolateAtSample => self.interpolate(Sampling::AtSample, ids, out),
            Glsl::InterpolateAtOffset => self.interpolate(Sampling::AtOffset, ids, out),
            _ => self.vector_function(inst, function, out),
        }
    }

    fn split_float(&mut self, inst: Inst, function: Glsl, out: &mut Scalars) -> Result<()> {
        let pointer = matches!(function, Glsl::Modf | Glsl::Frexp).then(|| self.pointer(inst.word(5))).transpose()?;
        let second_ty = self
            .element(pointer.map_or_else(|| self.part(inst.word(0), 1).map(|part| part.0), |pointer| Ok(pointer.ty))?)?
            .0;
        self.require(second_ty != Type::BOOL, "a float is split into a boolean")?;
        let mut second = Scalars::new();
        self.map(inst, inst.from(4), "?=f", out, |b, [x, ..], _| {
            if matches!(function, Glsl::Frexp | Glsl::FrexpStruct) {
                let wide = at_least_single(b, x);
                let (exponent, mantissa) = (b.emit(Op::FrexpExp, Type::B32, &[wide], 0), b.unary(Op::FrexpMant, wide));
                second.push(b.resize(exponent, second_ty, true));
                return b.emit(Op::FConvert, b.ty(x), &[mantissa], 0);
            }
            let whole = b.unary(Op::FTrunc, x);
            second.push(whole);
            let fraction = subtract(b, x, whole, 0);
            if b.function().strict_floats { special::mend_fraction(b, x, fraction) } else { fraction }
        })?;
        match pointer {
            Some(pointer) => self.store(&pointer, &second)?,
            None => out.extend(second),
        }
        Ok(())
    }

    /// Packs floats as halves, or as normalised integers from `lowest` to one.
    fn pack(&mut self, inst: Inst, ty: Type, lowest: Option<f64>, out: &mut Scalars) -> Result<()> {
        let mut parts = self.components(inst.word(4), b's')?;
        self.require(parts.len() as u32 * ty.bits() == 32, "a vector does not pack into 32 bits")?;
        let b = &mut self.b;
        match (lowest, ty) {
            (Some(lowest), Type::B16) => {
                let packing = if lowest < 0.0 { Packing::Snorm } else { Packing::Unorm };
                out.push(b.emit(Op::PackChannels, Type::B32, &parts, Pack { packing }.into()));
                return Ok(());
            }
            (Some(lowest), _) => parts.iter_mut().for_each(|part| {
                let bounded = clamp_to(b, *part, lowest, 1.0);
                let rounded = of_scaled(b, Op::FRound, bounded, (ty.mask() >> u32::from(lowest < 0.0)) as f64);
                let whole = b.emit(Op::FToS, Type::B32, &[rounded], 0);
                *part = b.resize(whole, ty, false);
            }),
            (None, _) => parts.iter_mut().for_each(|part| *part = b.emit(Op::FConvert, ty, &[*part], 0)),
        }
        recast(b, &parts, Type::B32, out);
        Ok(())
    }

    fn unpack(&mut self, inst: Inst, ty: Type, lowest: Option<f64>, out: &mut Scalars) -> Result<()> {
        let (packed, b) = (self.scalar(inst.word(4), b'w')?, &mut self.b);
        recast(b, &[packed], ty, out);
        for part in out {
            let Some(lowest) = lowest else {
                *part = b.emit(Op::FConvert, Type::B32, &[*part], 0);
                continue;
            };
            let whole = b.emit(if lowest < 0.0 { Op::SToF } else { Op::UToF }, Type::B32, &[*part], 0);
            let scaled = with_float(b, Op::FMul, whole, 1.0 / (ty.mask() >> u32::from(lowest < 0.0)) as f64);
            *part = if lowest < 0.0 { with_float(b, Op::FMax, scaled, lowest) } else { scaled };
        }
        Ok(())
    }
}
