//! SPIR-V's core operations on each component.

use gcnc_mir::attr::EXACT;
use gcnc_mir::attr::relation::{EQUAL, GREATER, LESS, UNORDERED};
use gcnc_mir::{Builder, Op as Mir, Type, Value};
use gcnc_pipeline::Stage;
use spirv::Op;

use super::decorations::flag;
use super::math::compare;
use super::{Inst, Result, Scalars, Translator};

/// The operation that is the same in MIR, its signature, and its immediate.
#[inline]
fn direct(op: Op) -> Option<(Mir, &'static str, u64)> {
    let plain = |op, signature| Some((op, signature, 0));
    let relations = match op {
        Op::FAdd => return plain(Mir::FAdd, "f=ff"),
        Op::FMul | Op::VectorTimesScalar | Op::MatrixTimesScalar => return plain(Mir::FMul, "f=ff"),
        Op::FDiv => return plain(Mir::FDiv, "f=ff"),
        Op::FmaKHR => return plain(Mir::Fma, "f=fff"),
        Op::FNegate => return plain(Mir::FNeg, "f=f"),
        Op::IAdd => return plain(Mir::Add, "i=ii"),
        Op::ISub => return plain(Mir::Sub, "i=ii"),
        Op::IMul => return plain(Mir::Mul, "i=ii"),
        Op::UDiv => return plain(Mir::UDiv, "i=ii"),
        Op::SDiv => return plain(Mir::SDiv, "i=ii"),
        Op::UMod => return plain(Mir::URem, "i=ii"),
        Op::SRem => return plain(Mir::SRem, "i=ii"),
        Op::BitwiseAnd => return plain(Mir::And, "i=ii"),
        Op::BitwiseOr => return plain(Mir::Or, "i=ii"),
        Op::BitwiseXor => return plain(Mir::Xor, "i=ii"),
        Op::Not => return plain(Mir::Not, "i=i"),
        Op::LogicalAnd => return plain(Mir::And, "b=bb"),
        Op::LogicalOr => return plain(Mir::Or, "b=bb"),
        Op::LogicalNotEqual => return plain(Mir::Xor, "b=bb"),
        Op::LogicalNot => return plain(Mir::Not, "b=b"),
        Op::BitReverse => return plain(Mir::BitReverse, "i=i"),
        Op::BitCount => return plain(Mir::BitCount, "i=I"),
        Op::IEqual => return plain(Mir::Eq, "b=ii"),
        Op::INotEqual => return plain(Mir::Ne, "b=ii"),
        Op::ULessThan => return plain(Mir::ULt, "b=ii"),
        Op::ULessThanEqual => return plain(Mir::ULe, "b=ii"),
        Op::SLessThan => return plain(Mir::SLt, "b=ii"),
        Op::SLessThanEqual => return plain(Mir::SLe, "b=ii"),
        Op::DPdx | Op::DPdxCoarse => return Some((Mir::Derivative, "f=f", 0)),
        Op::DPdy | Op::DPdyCoarse => return Some((Mir::Derivative, "f=f", 1)),
        Op::DPdxFine => return Some((Mir::Derivative, "f=f", 2)),
        Op::DPdyFine => return Some((Mir::Derivative, "f=f", 3)),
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
        _ => return None,
    };
    Some((Mir::FCmp, "b=ff", relations))
}

/// Several steps, given the operands and the immediate of float operations.
type Recipe = fn(&mut Builder, [Value; 4], u64) -> Value;

fn recipe(op: Op) -> Option<(&'static str, Recipe)> {
    Some(match op {
        Op::FSub => ("f=ff", |b, [x, y, ..], exact| subtract(b, x, y, exact)),
        Op::FMod => ("f=ff", |b, [x, y, ..], exact| remainder(b, x, y, Mir::FFloor, exact)),
        Op::FRem => ("f=ff", |b, [x, y, ..], exact| remainder(b, x, y, Mir::FTrunc, exact)),
        Op::SNegate => ("i=i", |b, [x, ..], _| negate(b, x)),
        Op::UGreaterThan => ("b=ii", |b, [x, y, ..], _| b.binary(Mir::ULt, y, x)),
        Op::UGreaterThanEqual => ("b=ii", |b, [x, y, ..], _| b.binary(Mir::ULe, y, x)),
        Op::SGreaterThan => ("b=ii", |b, [x, y, ..], _| b.binary(Mir::SLt, y, x)),
        Op::SGreaterThanEqual => ("b=ii", |b, [x, y, ..], _| b.binary(Mir::SLe, y, x)),
        Op::ShiftLeftLogical => ("i=iI", |b, [x, y, ..], _| shift(b, Mir::Shl, x, y)),
        Op::ShiftRightLogical => ("i=iI", |b, [x, y, ..], _| shift(b, Mir::LShr, x, y)),
        Op::ShiftRightArithmetic => ("i=iI", |b, [x, y, ..], _| shift(b, Mir::AShr, x, y)),
        Op::BitFieldUExtract => ("i=iII", |b, operands, _| extract_field(b, Mir::UBfe, operands)),
        Op::BitFieldSExtract => ("i=iII", |b, operands, _| extract_field(b, Mir::SBfe, operands)),
        Op::BitFieldInsert => ("i=iiII", insert_field),
        Op::Fwidth | Op::FwidthCoarse => ("f=f", |b, [x, ..], _| width(b, x, 0)),
        Op::FwidthFine => ("f=f", |b, [x, ..], _| width(b, x, 2)),
        Op::LogicalEqual => ("b=bb", |b, [x, y, ..], _| {
            let differ = b.binary(Mir::Xor, x, y);
            b.unary(Mir::Not, differ)
        }),
        Op::IsNan => ("b=f", |b, [x, ..], _| b.emit(Mir::FCmp, Type::BOOL, &[x, x], UNORDERED)),
        Op::IsInf => ("b=f", |b, [x, ..], _| {
            let magnitude = b.unary(Mir::FAbs, x);
            compare(b, magnitude, EQUAL, f64::INFINITY)
        }),
        Op::SMod => ("i=ii", |b, [x, y, ..], _| {
            if let Some(divisor) =
                b.function().constant(y).filter(|&bits| bits.is_power_of_two() && bits != b.ty(y).sign())
            {
                return b.with(Mir::And, x, divisor - 1);
            }
            let rest = b.binary(Mir::SRem, x, y);
            let signs = b.binary(Mir::Xor, rest, y);
            let (differ, nonzero) = (b.with(Mir::SLt, signs, 0), b.with(Mir::Ne, rest, 0));
            let (wrong, moved) = (b.binary(Mir::And, differ, nonzero), b.binary(Mir::Add, rest, y));
            b.select(wrong, moved, rest)
        }),
        _ => return None,
    })
}

pub fn subtract(b: &mut Builder, x: Value, y: Value, exact: u64) -> Value {
    let negated = b.unary(Mir::FNeg, y);
    b.emit(Mir::FAdd, b.ty(x), &[x, negated], exact)
}

pub fn negate(b: &mut Builder, x: Value) -> Value {
    let zero = b.constant(b.ty(x), 0);
    b.binary(Mir::Sub, zero, x)
}

fn remainder(b: &mut Builder, x: Value, y: Value, round: Mir, exact: u64) -> Value {
    let quotient = b.emit(Mir::FDiv, b.ty(x), &[x, y], exact);
    let whole = b.unary(round, quotient);
    let product = b.emit(Mir::FMul, b.ty(x), &[y, whole], exact);
    subtract(b, x, product, exact)
}

fn shift(b: &mut Builder, op: Mir, x: Value, count: Value) -> Value {
    let count = b.resize(count, Type::B32, false);
    b.binary(op, x, count)
}

fn width(b: &mut Builder, x: Value, fine: u64) -> Value {
    let [dx, dy] =
        [0, 1].map(|axis| b.emit(Mir::Derivative, b.ty(x), &[x], fine | axis)).map(|slope| b.unary(Mir::FAbs, slope));
    b.binary(Mir::FAdd, dx, dy)
}

/// `whole` if the count is the full width, which the hardware would read as zero.
fn unless_full(b: &mut Builder, count: Value, whole: Value, part: Value) -> Value {
    let full = b.with(Mir::Eq, count, b.ty(whole).bits().into());
    b.select(full, whole, part)
}

fn extract_field(b: &mut Builder, op: Mir, [x, offset, count, _]: [Value; 4]) -> Value {
    let ([offset, count], ty) = ([offset, count].map(|value| b.resize(value, Type::B32, false)), b.ty(x));
    if ty != Type::B64 {
        let dword = b.resize(x, Type::B32, false);
        let field = b.emit(op, Type::B32, &[dword, offset, count], 0);
        let field = b.resize(field, ty, false);
        return unless_full(b, count, x, field);
    }
    let all = b.u32(64);
    let spare = b.binary(Mir::Sub, all, count);
    let above = b.binary(Mir::Sub, spare, offset);
    let top = b.binary(Mir::Shl, x, above);
    let (field, empty) =
        (b.binary(if op == Mir::SBfe { Mir::AShr } else { Mir::LShr }, top, spare), b.with(Mir::Eq, count, 0));
    let zero = b.constant(ty, 0);
    b.select(empty, zero, field)
}

fn insert_field(b: &mut Builder, [base, field, offset, count]: [Value; 4], _: u64) -> Value {
    let one = b.constant(b.ty(base), 1);
    let power = shift(b, Mir::Shl, one, count);
    let low = b.with(Mir::Sub, power, 1);
    let (mask, moved) = (shift(b, Mir::Shl, low, offset), shift(b, Mir::Shl, field, offset));
    let difference = b.binary(Mir::Xor, base, moved);
    let change = b.binary(Mir::And, difference, mask);
    let inserted = b.binary(Mir::Xor, base, change);
    unless_full(b, count, field, inserted)
}

impl Translator<'_> {
    /// The immediate of the float operations that an instruction becomes.
    #[inline]
    pub(super) fn exactness(&self, inst: Inst) -> u64 {
        if self.request.overrides.exact || self.module.decorations(inst.word(1)).has(flag::NO_CONTRACTION) {
            EXACT
        } else {
            0
        }
    }

    pub(super) fn require_quads(&self) -> Result<()> {
        self.require(matches!(self.interface.stage, Stage::Fragment | Stage::Compute), "this stage has no derivatives")
    }

    pub(super) fn arithmetic(&mut self, inst: Inst, out: &mut Scalars) -> Result<bool> {
        let ids = inst.from(2);
        if (Op::DPdx as u32..=Op::FwidthCoarse as u32).contains(&(inst.op as u32)) {
            self.require_quads()?;
        }
        if let Some((op, signature, imm)) = direct(inst.op) {
            let (imm, arity) = (
                if matches!(op, Mir::FAdd | Mir::FMul | Mir::FDiv) { self.exactness(inst) } else { imm },
                signature.len() - 2,
            );
            return self
                .map(inst, ids, signature, out, |b, args, ty| b.emit(op, ty, &args[..arity], imm))
                .map(|()| true);
        }
        if let Some((signature, recipe)) = recipe(inst.op) {
            let exact = self.exactness(inst);
            return self.map(inst, ids, signature, out, |b, args, _| recipe(b, args, exact)).map(|()| true);
        }
        let (low, high) = match inst.op {
            Op::Any | Op::All => {
                let op = if inst.op == Op::Any { Mir::Or } else { Mir::And };
                out.extend(self.components(inst.word(2), b'b')?.into_iter().reduce(|x, y| self.b.binary(op, x, y)));
                return Ok(true);
            }
            Op::IsHelperInvocationEXT => {
                out.push(self.b.emit(Mir::IsHelper, Type::BOOL, &[], 0));
                return Ok(true);
            }
            Op::IAddCarry => (Mir::Add, None),
            Op::ISubBorrow => (Mir::Sub, None),
            Op::UMulExtended => (Mir::Mul, Some(Mir::UMulHi)),
            Op::SMulExtended => (Mir::Mul, Some(Mir::SMulHi)),
            _ => return Ok(false),
        };
        self.map(inst, ids, "?=ii", out, |b, [x, y, ..], _| b.binary(low, x, y))?;
        self.map(inst, ids, "?=ii", out, |b, [x, y, ..], _| {
            let result = b.binary(high.unwrap_or(low), x, y);
            let carries = if low == Mir::Add { b.binary(Mir::ULt, result, x) } else { b.binary(Mir::ULt, x, y) };
            if high.is_some() { result } else { b.emit(Mir::ZExt, b.ty(x), &[carries], 0) }
        })?;
        Ok(true)
    }
}
