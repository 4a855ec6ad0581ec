//! What float controls ask of denormals, signed zeros, infinities and NaN, where the plain recipes lose them.

use gcnc_mir::attr::EXACT;
use gcnc_mir::attr::relation::{EQUAL, UNORDERED};
use gcnc_mir::{Builder, Op, Type, Value};
use spirv::GlslStd450Op as Glsl;

use super::math::{compare, float};
use super::module::Set;
use super::{Inst, Translator};

/// A number as arithmetic gives it, which is zero for a denormal that is flushed.
pub fn canonical(b: &mut Builder, x: Value) -> Value {
    let one = float(b, b.ty(x), 1.0);
    b.emit(Op::FMul, b.ty(x), &[x, one], EXACT)
}

fn with_sign_of(b: &mut Builder, magnitude: Value, signed: Value) -> Value {
    let bit = b.ty(signed).sign();
    let [rest, sign] = [(magnitude, !bit), (signed, bit)].map(|(value, mask)| b.with(Op::And, value, mask));
    b.binary(Op::Or, rest, sign)
}

/// Mends a function's result for operands that are zero or NaN.
pub fn mend(b: &mut Builder, function: Glsl, [x, y, ..]: [Value; 4], mut result: Value) -> Value {
    use Glsl::*;
    if matches!(function, Asin | Atan | Atan2 | Sinh | Tanh | Asinh | Atanh) {
        result = with_sign_of(b, result, x);
    }
    // These go through a minimum, which drops a NaN.
    let other = match function {
        Asin | Atan | Tanh => x,
        Atan2 => y,
        _ => return result,
    };
    let (is_nan, nan) = (b.emit(Op::FCmp, Type::BOOL, &[x, other], UNORDERED), float(b, b.ty(x), f64::NAN));
    b.select(is_nan, nan, result)
}

/// Mends the fraction of `Modf`, which has the operand's sign, and is zero for an infinity.
pub fn mend_fraction(b: &mut Builder, x: Value, fraction: Value) -> Value {
    let magnitude = b.unary(Op::FAbs, x);
    let (is_infinite, zero) = (compare(b, magnitude, EQUAL, f64::INFINITY), float(b, b.ty(x), 0.0));
    let finite = b.select(is_infinite, zero, fraction);
    with_sign_of(b, finite, x)
}

impl Translator<'_> {
    /// Flushes the results of an instruction that may only have changed its operand's sign, or stepped its bits.
    #[cold]
    pub(super) fn flush_passed_denormals(&mut self, inst: Inst, results: &mut [Value]) {
        let is_glsl = inst.op == spirv::Op::ExtInst && self.module.set(inst.word(2)) == Some(Set::Glsl);
        let function = Glsl::from_u32(inst.word(3)).filter(|_| is_glsl);
        let passes = matches!(function, Some(Glsl::FAbs | Glsl::Length | Glsl::Distance | Glsl::FaceForward));
        let steps = inst.op == spirv::Op::FConvert && self.module.decorations(inst.word(1)).number.is_some();
        for result in results.iter_mut().filter(|_| passes || steps || inst.op == spirv::Op::FNegate) {
            if self.flushes[(self.b.ty(*result).bits() / 32).min(2) as usize] {
                *result = canonical(&mut self.b, *result);
            }
        }
    }
}
