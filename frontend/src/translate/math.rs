//! GLSL.std.450's functions of each component, and its packing.

use std::f64::consts::{FRAC_PI_2, LN_2, LOG2_E, PI, TAU};

use gcnc_mir::attr::relation::{GREATER, LESS};
use gcnc_mir::{Builder, Op, Type, Value};
use spirv::GlslStd450Op as Glsl;

use super::arithmetic::{negate, subtract};
use super::composite::recast;
use super::{Inst, Result, Scalars, Translator, resize, with};

pub fn float(b: &mut Builder, ty: Type, number: f64) -> Value {
    let bits = match ty {
        Type::B16 => half::f16::from_f64(number).to_bits().into(),
        Type::B32 => (number as f32).to_bits().into(),
        _ => number.to_bits(),
    };
    b.constant(ty, bits)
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

/// Abramowitz and Stegun's polynomial 4.4.49 on the first octant, reflected into the others.
fn atan2(b: &mut Builder, y: Value, x: Value) -> Value {
    const TERMS: [f64; 8] =
        [-0.0161657367, 0.0429096138, -0.0752896400, 0.1065626393, -0.1420889944, 0.1999355085, -0.3333314528, 1.0];
    let (rise, run) = (b.unary(Op::FAbs, y), b.unary(Op::FAbs, x));
    let (small, large) = (b.binary(Op::FMin, rise, run), b.binary(Op::FMax, rise, run));
    let ratio = b.binary(Op::FDiv, small, large);
    let square = b.binary(Op::FMul, ratio, ratio);
    let series = TERMS.into_iter().fold(float(b, b.ty(x), 0.0028662257), |sum, term| {
        let product = b.binary(Op::FMul, sum, square);
        with_float(b, Op::FAdd, product, term)
    });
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

fn highest_bit(b: &mut Builder, x: Value) -> Value {
    let zeros = b.unary(Op::LeadingZeros, x);
    let (none, index) = (with(b, Op::Eq, x, 0), with(b, Op::Xor, zeros, 31));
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
        Glsl::Atan2 => |b, [y, x, ..]| atan2(b, y, x),
        Glsl::Asinh => |b, [x, ..]| inverse_hyperbolic(b, x, 1.0),
        Glsl::Acosh => |b, [x, ..]| inverse_hyperbolic(b, x, -1.0),
        Glsl::FClamp | Glsl::NClamp => |b, args| clamp(b, [Op::FMax, Op::FMin], args),
        Glsl::UClamp => |b, args| clamp(b, [Op::UMax, Op::UMin], args),
        Glsl::SClamp => |b, args| clamp(b, [Op::SMax, Op::SMin], args),
        Glsl::FindUMsb => |b, [x, ..]| highest_bit(b, x),
        Glsl::FindSMsb => |b, [x, ..]| {
            let sign = with(b, Op::AShr, x, 31);
            let differing = b.binary(Op::Xor, x, sign);
            highest_bit(b, differing)
        },
        Glsl::Tan => |b, [x, ..]| {
            let [sine, cosine] = [Op::FSinTurns, Op::FCosTurns].map(|op| of_scaled(b, op, x, 1.0 / TAU));
            b.binary(Op::FDiv, sine, cosine)
        },
        Glsl::Atan => |b, [x, ..]| {
            let one = float(b, b.ty(x), 1.0);
            atan2(b, x, one)
        },
        Glsl::Asin => |b, [x, ..]| {
            let cosine = root_of_square(b, x, -1.0, 1.0);
            atan2(b, x, cosine)
        },
        Glsl::Acos => |b, [x, ..]| {
            let sine = root_of_square(b, x, -1.0, 1.0);
            atan2(b, sine, x)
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
            let bounded = clamp_to(b, x, -10.0, 10.0);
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
            let raised = with(b, Op::SMax, x, u64::MAX);
            with(b, Op::SMin, raised, 1)
        },
        Glsl::FSign => |b, [x, ..]| {
            [(GREATER, 1.0), (LESS, -1.0)].into_iter().fold(x, |others, (relation, sign)| {
                let (holds, sign) = (compare(b, x, relation, 0.0), float(b, b.ty(x), sign));
                b.select(holds, sign, others)
            })
        },
        Glsl::FMix => |b, [x, y, weight, _]| {
            let lost = b.binary(Op::FMul, x, weight);
            let (kept, gained) = (subtract(b, x, lost, 0), b.binary(Op::FMul, y, weight));
            b.binary(Op::FAdd, kept, gained)
        },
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
                let raised = with(b, Op::SMax, exponent, i32::MIN as u64);
                exponent = with(b, Op::SMin, raised, i32::MAX as u64);
            }
            let (wide, exponent) = (at_least_single(b, x), resize(b, exponent, Type::B32, true));
            let scaled = b.binary(Op::FLdexp, wide, exponent);
            b.emit(Op::FConvert, b.ty(x), &[scaled], 0)
        },
        _ => return None,
    })
}

impl Translator<'_> {
    pub(super) fn extended(&mut self, inst: Inst) -> Result<Option<Scalars>> {
        if inst.op != spirv::Op::ExtInst {
            return Ok(None);
        }
        let function = Glsl::from_u32(inst.word(3)).filter(|_| inst.word(2) == self.module.glsl_set);
        let (function, operands) =
            (function.ok_or_else(|| self.unsupported("this extended instruction set"))?, inst.from(4));
        if let Some(op) = direct(function) {
            return self
                .map(operands, |b, args| b.emit(op, b.ty(args[0]), &args[..op.arity().unwrap_or(0)], 0))
                .map(Some);
        }
        if let Some(recipe) = recipe(function) {
            return self.map(operands, recipe).map(Some);
        }
        Ok(Some(match function {
            Glsl::Modf | Glsl::ModfStruct | Glsl::Frexp | Glsl::FrexpStruct => self.split_float(inst, function)?,
            Glsl::PackUnorm4x8 => self.pack(inst, Type::B8, Some(0.0))?,
            Glsl::PackSnorm4x8 => self.pack(inst, Type::B8, Some(-1.0))?,
            Glsl::PackUnorm2x16 => self.pack(inst, Type::B16, Some(0.0))?,
            Glsl::PackSnorm2x16 => self.pack(inst, Type::B16, Some(-1.0))?,
            Glsl::PackHalf2x16 => self.pack(inst, Type::B16, None)?,
            Glsl::UnpackUnorm4x8 => self.unpack(inst, Type::B8, Some(0.0))?,
            Glsl::UnpackSnorm4x8 => self.unpack(inst, Type::B8, Some(-1.0))?,
            Glsl::UnpackUnorm2x16 => self.unpack(inst, Type::B16, Some(0.0))?,
            Glsl::UnpackSnorm2x16 => self.unpack(inst, Type::B16, Some(-1.0))?,
            Glsl::UnpackHalf2x16 => self.unpack(inst, Type::B16, None)?,
            Glsl::PackDouble2x32 | Glsl::UnpackDouble2x32 => {
                let (values, ty) = (self.get(inst.word(4))?, self.component(inst.word(0))?.0);
                recast(&mut self.b, &values, ty)
            }
            _ => self.vector_function(inst, function)?,
        }))
    }

    fn split_float(&mut self, inst: Inst, function: Glsl) -> Result<Scalars> {
        let (x, whole) = (&[inst.word(4)], matches!(function, Glsl::Modf | Glsl::ModfStruct));
        let pointer = matches!(function, Glsl::Modf | Glsl::Frexp).then(|| self.pointer(inst.word(5))).transpose()?;
        let second_ty = self
            .component(
                pointer.map_or_else(|| self.part(inst.word(0), 1).map(|part| part.0), |pointer| Ok(pointer.ty))?,
            )?
            .0;
        let second = self.map(x, |b, [x, ..]| {
            let wide = at_least_single(b, x);
            let exponent = b.emit(Op::FrexpExp, Type::B32, &[wide], 0);
            if whole { b.unary(Op::FTrunc, x) } else { resize(b, exponent, second_ty, true) }
        })?;
        let mut first = self.map(x, |b, [x, ..]| {
            let truncated = b.unary(Op::FTrunc, x);
            if whole { subtract(b, x, truncated, 0) } else { b.unary(Op::FrexpMant, x) }
        })?;
        match pointer {
            Some(pointer) => self.store(pointer, &second)?,
            None => first.extend(second),
        }
        Ok(first)
    }

    /// Packs floats as halves, or as normalised integers from `lowest` to one.
    fn pack(&mut self, inst: Inst, ty: Type, lowest: Option<f64>) -> Result<Scalars> {
        let parts = self.map(inst.from(4), |b, [x, ..]| {
            let Some(lowest) = lowest else { return b.emit(Op::FConvert, ty, &[x], 0) };
            let bounded = clamp_to(b, x, lowest, 1.0);
            let rounded = of_scaled(b, Op::FRound, bounded, (ty.mask() >> u32::from(lowest < 0.0)) as f64);
            b.emit(Op::FToS, ty, &[rounded], 0)
        })?;
        Ok(recast(&mut self.b, &parts, Type::B32))
    }

    fn unpack(&mut self, inst: Inst, ty: Type, lowest: Option<f64>) -> Result<Scalars> {
        let (packed, b) = (self.get(inst.word(4))?, &mut self.b);
        let floats = recast(b, &packed, ty).into_iter().map(|part| {
            let Some(lowest) = lowest else { return b.emit(Op::FConvert, Type::B32, &[part], 0) };
            let whole = b.emit(if lowest < 0.0 { Op::SToF } else { Op::UToF }, Type::B32, &[part], 0);
            let scaled = with_float(b, Op::FMul, whole, 1.0 / (ty.mask() >> u32::from(lowest < 0.0)) as f64);
            with_float(b, Op::FMax, scaled, lowest)
        });
        Ok(floats.collect())
    }
}
