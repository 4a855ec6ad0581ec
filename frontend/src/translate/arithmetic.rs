//! SPIR-V's core operations on each component.

use gcnc_mir::attr::EXACT;
use gcnc_mir::attr::relation::{EQUAL, GREATER, LESS, UNORDERED};
use gcnc_mir::{Builder, Op as Mir, Type, Value};
use spirv::{Decoration, Op};

use super::math::{compare, float, with_float};
use super::{Inst, Result, Scalars, Translator, resize, with};

/// The operation that is the same in MIR, and its immediate.
fn direct(op: Op, exact: u64) -> Option<(Mir, u64)> {
    let relations = match op {
        Op::FOrdEqual => EQUAL,
        Op::FOrdNotEqual => LESS | GREATER,
        Op::FOrdLessThan => LESS,
        Op::FOrdGreaterThan => GREATER,
        Op::FOrdLessThanEqual => LESS | EQUAL,
        Op::FOrdGreaterThanEqual => GREATER | EQUAL,
        Op::FUnordEqual => UNORDERED | EQUAL,
        Op::FUnordNotEqual => UNORDERED | LESS | GREATER,
        Op::FUnordLessThan => UNORDERED | LESS,
        Op::FUnordGreaterThan => UNORDERED | GREATER,
        Op::FUnordLessThanEqual => UNORDERED | LESS | EQUAL,
        Op::FUnordGreaterThanEqual => UNORDERED | GREATER | EQUAL,
        Op::IsNan => UNORDERED,
        Op::FAdd => return Some((Mir::FAdd, exact)),
        Op::FMul | Op::VectorTimesScalar | Op::MatrixTimesScalar => return Some((Mir::FMul, exact)),
        Op::DPdx | Op::DPdxCoarse => return Some((Mir::Derivative, 0)),
        Op::DPdy | Op::DPdyCoarse => return Some((Mir::Derivative, 1)),
        Op::DPdxFine => return Some((Mir::Derivative, 2)),
        Op::DPdyFine => return Some((Mir::Derivative, 3)),
        _ => return plain(op).map(|op| (op, 0)),
    };
    Some((Mir::FCmp, relations))
}

fn plain(op: Op) -> Option<Mir> {
    Some(match op {
        Op::IAdd => Mir::Add,
        Op::ISub => Mir::Sub,
        Op::IMul => Mir::Mul,
        Op::UDiv => Mir::UDiv,
        Op::SDiv => Mir::SDiv,
        Op::UMod => Mir::URem,
        Op::SRem => Mir::SRem,
        Op::FDiv => Mir::FDiv,
        Op::FNegate => Mir::FNeg,
        Op::BitwiseAnd | Op::LogicalAnd => Mir::And,
        Op::BitwiseOr | Op::LogicalOr => Mir::Or,
        Op::BitwiseXor | Op::LogicalNotEqual => Mir::Xor,
        Op::Not | Op::LogicalNot => Mir::Not,
        Op::BitReverse => Mir::BitReverse,
        Op::BitCount => Mir::BitCount,
        Op::IEqual => Mir::Eq,
        Op::INotEqual => Mir::Ne,
        Op::ULessThan => Mir::ULt,
        Op::ULessThanEqual => Mir::ULe,
        Op::SLessThan => Mir::SLt,
        Op::SLessThanEqual => Mir::SLe,
        Op::ConvertFToU => Mir::FToU,
        Op::ConvertFToS => Mir::FToS,
        Op::ConvertUToF => Mir::UToF,
        Op::ConvertSToF => Mir::SToF,
        Op::FConvert => Mir::FConvert,
        _ => return None,
    })
}

type Recipe = fn(&mut Builder, [Value; 4], Type, u64) -> Value;

/// Operations that take several steps, given the operands, the result's type and the float immediate.
fn recipe(op: Op) -> Option<Recipe> {
    Some(match op {
        Op::FSub => |b, [x, y, ..], _, exact| subtract(b, x, y, exact),
        Op::FMod => |b, [x, y, ..], _, _| remainder(b, x, y, Mir::FFloor),
        Op::FRem => |b, [x, y, ..], _, _| remainder(b, x, y, Mir::FTrunc),
        Op::SNegate => |b, [x, ..], _, _| negate(b, x),
        Op::UGreaterThan => |b, [x, y, ..], _, _| b.binary(Mir::ULt, y, x),
        Op::UGreaterThanEqual => |b, [x, y, ..], _, _| b.binary(Mir::ULe, y, x),
        Op::SGreaterThan => |b, [x, y, ..], _, _| b.binary(Mir::SLt, y, x),
        Op::SGreaterThanEqual => |b, [x, y, ..], _, _| b.binary(Mir::SLe, y, x),
        Op::UConvert | Op::ConvertPtrToU | Op::ConvertUToPtr => |b, [x, ..], ty, _| resize(b, x, ty, false),
        Op::SConvert => |b, [x, ..], ty, _| resize(b, x, ty, true),
        Op::ShiftLeftLogical => |b, [x, y, ..], _, _| shift(b, Mir::Shl, x, y),
        Op::ShiftRightLogical => |b, [x, y, ..], _, _| shift(b, Mir::LShr, x, y),
        Op::ShiftRightArithmetic => |b, [x, y, ..], _, _| shift(b, Mir::AShr, x, y),
        Op::BitFieldUExtract => |b, operands, _, _| extract_field(b, Mir::UBfe, operands),
        Op::BitFieldSExtract => |b, operands, _, _| extract_field(b, Mir::SBfe, operands),
        Op::Fwidth | Op::FwidthCoarse => |b, [x, ..], _, _| width(b, x, 0),
        Op::FwidthFine => |b, [x, ..], _, _| width(b, x, 2),
        Op::BitFieldInsert => insert_field,
        Op::LogicalEqual => |b, [x, y, ..], _, _| {
            let differ = b.binary(Mir::Xor, x, y);
            b.unary(Mir::Not, differ)
        },
        Op::IsInf => |b, [x, ..], _, _| {
            let magnitude = b.unary(Mir::FAbs, x);
            compare(b, magnitude, EQUAL, f64::INFINITY)
        },
        Op::SMod => |b, [x, y, ..], ty, _| {
            let (rest, zero) = (b.binary(Mir::SRem, x, y), b.constant(ty, 0));
            let signs = b.binary(Mir::Xor, rest, y);
            let (differ, nonzero) = (b.binary(Mir::SLt, signs, zero), b.binary(Mir::Ne, rest, zero));
            let (wrong, moved) = (b.binary(Mir::And, differ, nonzero), b.binary(Mir::Add, rest, y));
            b.select(wrong, moved, rest)
        },
        Op::QuantizeToF16 => |b, [x, ..], ty, _| {
            let half = b.emit(Mir::FConvert, Type::B16, &[x], 0);
            let (rounded, magnitude) = (b.emit(Mir::FConvert, ty, &[half], 0), b.unary(Mir::FAbs, x));
            let (tiny, zero) = (compare(b, magnitude, LESS, 2f64.powi(-14)), with_float(b, Mir::FMul, x, 0.0));
            b.select(tiny, zero, rounded)
        },
        _ => return None,
    })
}

pub fn subtract(b: &mut Builder, x: Value, y: Value, exact: u64) -> Value {
    let negated = b.unary(Mir::FNeg, y);
    b.emit(Mir::FAdd, b.ty(x), &[x, negated], exact)
}

pub fn negate(b: &mut Builder, x: Value) -> Value {
    let zero = float(b, b.ty(x), 0.0);
    b.binary(Mir::Sub, zero, x)
}

fn remainder(b: &mut Builder, x: Value, y: Value, round: Mir) -> Value {
    let quotient = b.binary(Mir::FDiv, x, y);
    let whole = b.unary(round, quotient);
    let product = b.binary(Mir::FMul, y, whole);
    subtract(b, x, product, 0)
}

fn shift(b: &mut Builder, op: Mir, x: Value, count: Value) -> Value {
    let count = resize(b, count, Type::B32, false);
    b.binary(op, x, count)
}

fn width(b: &mut Builder, x: Value, fine: u64) -> Value {
    let [dx, dy] =
        [0, 1].map(|axis| b.emit(Mir::Derivative, b.ty(x), &[x], fine | axis)).map(|slope| b.unary(Mir::FAbs, slope));
    b.binary(Mir::FAdd, dx, dy)
}

/// `whole` if the count is the full width, which the hardware would read as zero.
fn unless_full(b: &mut Builder, count: Value, whole: Value, part: Value) -> Value {
    let full = with(b, Mir::Eq, count, b.ty(whole).bits().into());
    b.select(full, whole, part)
}

fn extract_field(b: &mut Builder, op: Mir, [x, offset, count, _]: [Value; 4]) -> Value {
    let [offset, count] = [offset, count].map(|value| resize(b, value, Type::B32, false));
    let field = b.emit(op, b.ty(x), &[x, offset, count], 0);
    unless_full(b, count, x, field)
}

fn insert_field(b: &mut Builder, [base, field, offset, count]: [Value; 4], ty: Type, _: u64) -> Value {
    let one = b.constant(ty, 1);
    let power = shift(b, Mir::Shl, one, count);
    let low = with(b, Mir::Sub, power, 1);
    let (mask, moved) = (shift(b, Mir::Shl, low, offset), shift(b, Mir::Shl, field, offset));
    let difference = b.binary(Mir::Xor, base, moved);
    let change = b.binary(Mir::And, difference, mask);
    let inserted = b.binary(Mir::Xor, base, change);
    unless_full(b, count, field, inserted)
}

impl Translator<'_> {
    /// The immediate of the float operations that an instruction becomes.
    pub(super) fn exactness(&self, inst: Inst) -> u64 {
        if self.module.has(inst.word(1), Decoration::NoContraction) { EXACT } else { 0 }
    }

    pub(super) fn arithmetic(&mut self, inst: Inst) -> Result<Option<Scalars>> {
        let (exact, operands) = (self.exactness(inst), inst.from(2));
        let rounding =
            self.module.decoration(inst.word(1), Decoration::FPRoundingMode).filter(|_| inst.op == Op::FConvert);
        if rounding.is_some_and(|mode| mode != spirv::FPRoundingMode::RTE as u32) {
            return Err(self.unsupported("a conversion that does not round to nearest"));
        }
        if let Some((op, imm)) = direct(inst.op, exact) {
            let (ty, arity) = (self.component(inst.word(0))?.0, op.arity().unwrap_or(0));
            return self.map(operands, |b, args| b.emit(op, ty, &args[..arity], imm)).map(Some);
        }
        if let Some(recipe) = recipe(inst.op) {
            let ty = self.component(inst.word(0))?.0;
            return self.map(operands, |b, args| recipe(b, args, ty, exact)).map(Some);
        }
        let (low, high) = match inst.op {
            Op::Any | Op::All => {
                let op = if inst.op == Op::Any { Mir::Or } else { Mir::And };
                return Ok(Some(
                    self.get(inst.word(2))?.into_iter().reduce(|x, y| self.b.binary(op, x, y)).into_iter().collect(),
                ));
            }
            Op::IsHelperInvocationEXT => return Ok(Some([self.b.emit(Mir::IsHelper, Type::BOOL, &[], 0)][..].into())),
            Op::IAddCarry => (Mir::Add, None),
            Op::ISubBorrow => (Mir::Sub, None),
            Op::UMulExtended => (Mir::Mul, Some(Mir::UMulHi)),
            Op::SMulExtended => (Mir::Mul, Some(Mir::SMulHi)),
            _ => return Ok(None),
        };
        let mut both = self.map(operands, |b, [x, y, ..]| b.binary(low, x, y))?;
        both.extend(self.map(operands, |b, [x, y, ..]| {
            let result = b.binary(high.unwrap_or(low), x, y);
            let carries = if low == Mir::Add { b.binary(Mir::ULt, result, x) } else { b.binary(Mir::ULt, x, y) };
            if high.is_some() { result } else { b.emit(Mir::ZExt, b.ty(x), &[carries], 0) }
        })?);
        Ok(Some(both))
    }
}
