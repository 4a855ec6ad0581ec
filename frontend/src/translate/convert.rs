//! Conversions, and the integer dot products.

use gcnc_mir::attr::relation::{GREATER, LESS};
use gcnc_mir::{Builder, Op as Mir, Type, Value};
use spirv::{FPRoundingMode, Op};

use super::composite::recast;
use super::math::compare;
use super::{Inst, Result, Scalars, Translator};

/// Narrows a float in a given direction, whatever the wave's mode is: the wave's result is at most one step off.
fn narrow(b: &mut Builder, x: Value, to: Type, mode: FPRoundingMode, wave_rounds_to_nearest: bool) -> Value {
    if (mode, b.ty(x), to) == (FPRoundingMode::RTZ, Type::B32, Type::B16) {
        let zero = b.u32(0);
        let pair = b.binary(Mir::PackHalfRtz, x, zero);
        return b.resize(pair, to, false);
    }
    let near = b.emit(Mir::FConvert, to, &[x], 0);
    if mode == FPRoundingMode::RTE && wave_rounds_to_nearest {
        return near;
    }
    let back = b.emit(Mir::FConvert, b.ty(x), &[near], 0);
    let [given, got] = [x, back].map(|value| b.unary(Mir::FAbs, value));
    let [short, long] = [LESS, GREATER].map(|relation| b.emit(Mir::FCmp, Type::BOOL, &[got, given], relation));
    let outwards = match mode {
        FPRoundingMode::RTE => past_halfway(b, near, [given, got]),
        FPRoundingMode::RTZ => b.constant(Type::BOOL, 0),
        FPRoundingMode::RTP => compare(b, x, GREATER, 0.0),
        FPRoundingMode::RTN => compare(b, x, LESS, 0.0),
    };
    let inwards = b.unary(Mir::Not, outwards);
    let [up, down] = [(outwards, short), (inwards, long)].map(|(wanted, wrong)| b.binary(Mir::And, wanted, wrong));
    let [up, down] = [up, down].map(|step| b.resize(step, to, false));
    let raised = b.binary(Mir::Add, near, up);
    b.binary(Mir::Sub, raised, down)
}

/// Whether a magnitude that was truncated to `near` should round to the next float.
fn past_halfway(b: &mut Builder, near: Value, [given, got]: [Value; 2]) -> Value {
    // The step is that to the neighbour with the other lowest bit, which is finite even beside infinity.
    let neighbour = b.with(Mir::Xor, near, 1);
    let [neighbour, near_wide] = [neighbour, near].map(|value| b.emit(Mir::FConvert, b.ty(given), &[value], 0));
    let step = super::arithmetic::subtract(b, neighbour, near_wide, 0);
    let (step, lost) = (b.unary(Mir::FAbs, step), super::arithmetic::subtract(b, given, got, 0));
    let twice = b.binary(Mir::FAdd, lost, lost);
    let [over, not_under] = [GREATER, GREATER | gcnc_mir::attr::relation::EQUAL]
        .map(|relation| b.emit(Mir::FCmp, Type::BOOL, &[twice, step], relation));
    let lowest = b.with(Mir::And, near, 1);
    let odd = b.with(Mir::Ne, lowest, 0);
    b.select(odd, not_under, over)
}

/// A double becomes a half by way of a single, which must not overflow where the half would not.
fn within_singles(b: &mut Builder, x: Value) -> Value {
    const LARGE: f64 = 1e38;
    let magnitude = b.unary(Mir::FAbs, x);
    let (large, finite) = (compare(b, magnitude, GREATER, LARGE), compare(b, magnitude, LESS, f64::INFINITY));
    let (huge, sign) = (b.binary(Mir::And, large, finite), b.with(Mir::And, x, 1 << 63));
    let bound = b.with(Mir::Or, sign, LARGE.to_bits());
    b.select(huge, bound, x)
}

fn quantize(b: &mut Builder, x: Value, wave_rounds_to_nearest: bool) -> Value {
    let half = narrow(b, x, Type::B16, FPRoundingMode::RTE, wave_rounds_to_nearest);
    let (rounded, magnitude) = (b.emit(Mir::FConvert, Type::B32, &[half], 0), b.unary(Mir::FAbs, x));
    let (tiny, zero) = (compare(b, magnitude, LESS, 2f64.powi(-14)), b.with(Mir::And, x, 1 << 31));
    b.select(tiny, zero, rounded)
}

fn add_saturating(b: &mut Builder, x: Value, y: Value, signed: bool) -> Value {
    let (ty, sum) = (b.ty(x), b.binary(Mir::Add, x, y));
    let (wrapped, limit) = if signed {
        let [from_x, from_y] = [x, y].map(|operand| b.binary(Mir::Xor, sum, operand));
        let (both, sign) = (b.binary(Mir::And, from_x, from_y), b.with(Mir::AShr, x, (ty.bits() - 1).into()));
        (b.with(Mir::SLt, both, 0), b.with(Mir::Xor, sign, ty.sign() - 1))
    } else {
        (b.binary(Mir::ULt, sum, x), b.constant(ty, u64::MAX))
    };
    b.select(wrapped, limit, sum)
}

impl Translator<'_> {
    pub(super) fn conversion(&mut self, inst: Inst, out: &mut Scalars) -> Result<bool> {
        use Op::*;
        let ids = inst.from(2);
        let (op, signature) = match inst.op {
            ConvertFToU => (Mir::FToU, "I=F"),
            ConvertFToS => (Mir::FToS, "I=F"),
            ConvertUToF => (Mir::UToF, "F=I"),
            ConvertSToF => (Mir::SToF, "F=I"),
            FConvert => return self.convert_float(inst, out).map(|()| true),
            UConvert | SConvert | ConvertPtrToU | ConvertUToPtr => {
                return self
                    .map(inst, ids, "I=I", out, |b, [x, ..], ty| b.resize(x, ty, inst.op == SConvert))
                    .map(|()| true);
            }
            QuantizeToF16 => {
                let to_nearest = !self.interface.float_mode.other.towards_zero;
                return self.map(inst, ids, "s=s", out, |b, [x, ..], _| quantize(b, x, to_nearest)).map(|()| true);
            }
            SDot | UDot | SUDot | SDotAccSat | UDotAccSat | SUDotAccSat => {
                return self.integer_dot(inst, out).map(|()| true);
            }
            _ => return Ok(false),
        };
        if self.module.decorations(inst.word(1)).number.is_some() {
            return Err(self.unsupported("a rounding mode on a conversion between integers and floats"));
        }
        self.map(inst, ids, signature, out, |b, [x, ..], ty| b.emit(op, ty, &[x], 0)).map(|()| true)
    }

    fn convert_float(&mut self, inst: Inst, out: &mut Scalars) -> Result<()> {
        let (mode, wave) = (
            self.module.decorations(inst.word(1)).number.and_then(FPRoundingMode::from_u32),
            self.interface.float_mode,
        );
        let modes_differ = wave.other.towards_zero && !wave.single.towards_zero;
        self.map(inst, inst.from(2), "F=F", out, |b, [x, ..], ty| {
            let x = if modes_differ && (b.ty(x), ty) == (Type::B64, Type::B16) { within_singles(b, x) } else { x };
            match mode {
                Some(mode) if ty.bits() < b.ty(x).bits() => {
                    narrow(b, x, ty, mode, !if ty == Type::B32 { wave.single } else { wave.other }.towards_zero)
                }
                _ => b.emit(Mir::FConvert, ty, &[x], 0),
            }
        })
    }

    fn integer_dot(&mut self, inst: Inst, out: &mut Scalars) -> Result<()> {
        use Op::*;
        let (ty, signed) = (
            self.element(inst.word(0))?.0,
            [!matches!(inst.op, UDot | UDotAccSat), matches!(inst.op, SDot | SDotAccSat)],
        );
        let mut vectors = [self.components(inst.word(2), b'i')?, self.components(inst.word(3), b'i')?];
        self.require(
            self.same_types(&vectors[0], &vectors[1]) && ty != Type::BOOL,
            "a dot product's operands do not match",
        )?;
        for (vector, signed) in vectors.iter_mut().zip(signed) {
            if vector.len() == 1 && self.b.ty(vector[0]) == Type::B32 {
                let packed = std::mem::take(vector);
                recast(&mut self.b, &packed, Type::B8, vector);
            }
            vector.iter_mut().for_each(|value| *value = self.b.resize(*value, ty, signed));
        }
        let mut sum = vectors[0].iter().zip(&vectors[1]).fold(self.b.constant(ty, 0), |sum, (&x, &y)| {
            let product = self.b.binary(Mir::Mul, x, y);
            self.b.binary(Mir::Add, sum, product)
        });
        if matches!(inst.op, SDotAccSat | UDotAccSat | SUDotAccSat) {
            let accumulator = self.scalar(inst.word(4), b'i')?;
            self.require(self.b.ty(accumulator) == ty, "an accumulator has the wrong type")?;
            sum = add_saturating(&mut self.b, sum, accumulator, signed[0]);
        }
        out.push(sum);
        Ok(())
    }
}
