//! Constant folding and the identities that the builder applies to every pure instruction.

use crate::attr::{EXACT, relation};
use crate::{Builder, Op, Type, Value};

const ONE: u64 = 1f32.to_bits() as u64;

impl Builder {
    pub(crate) fn fold(&mut self, op: Op, ty: Type, args: &[Value], imm: u64) -> Option<Value> {
        let (&a, &last) = (args.first()?, args.last()?);
        if args.len() <= 2
            && let (Some(x), Some(y)) = (self.function.constant(a), self.function.constant(last))
            && let Some(bits) = evaluate(op, self.ty(a), ty, x, y, imm)
        {
            return Some(self.constant(ty, bits));
        }
        match *args {
            _ if op == Op::Concat => self.fold_concat(ty, args),
            [a] => self.fold_unary(op, ty, a, imm),
            [a, b] => self.fold_binary(op, ty, a, b, imm),
            [condition, a, b] if op == Op::Select => self.fold_select(ty, condition, a, b),
            _ => None,
        }
    }

    fn fold_concat(&self, ty: Type, parts: &[Value]) -> Option<Value> {
        let function = &self.function;
        if let [only] = *parts {
            return Some(only);
        }
        let whole = *function.args(parts[0]).first()?;
        let in_place = |(&part, index): (&Value, u64)| {
            function[part].op == Op::Extract && function[part].imm == index && function.args(part)[0] == whole
        };
        (function[whole].ty == ty && parts.iter().zip(0..).all(in_place)).then_some(whole)
    }

    fn fold_unary(&mut self, op: Op, ty: Type, a: Value, imm: u64) -> Option<Value> {
        let inner = self.function[a];
        let operand = |builder: &Self, index: usize| builder.function.args(a)[index];
        Some(match (op, inner.op) {
            (Op::Extract | Op::ZExt | Op::SExt | Op::Trunc | Op::FConvert, _) if inner.ty == ty => a,
            (Op::Extract, Op::Concat) if ty == Type::B32 => operand(self, imm as usize),
            (Op::Extract | Op::Trunc, Op::Undef) => self.undef(ty),
            (Op::Trunc, Op::ZExt | Op::SExt) if self.ty(operand(self, 0)) == ty => operand(self, 0),
            (Op::Not, Op::Not) | (Op::FNeg, Op::FNeg) => operand(self, 0),
            (Op::FAbs, Op::FAbs | Op::FNeg) => self.unary(Op::FAbs, operand(self, 0)),
            (Op::Not, Op::FCmp) => {
                self.emit(Op::FCmp, ty, &[operand(self, 0), operand(self, 1)], inner.imm ^ relation::ANY)
            }
            (Op::Not, compare) => self.binary(swapped_inverse(compare)?, operand(self, 1), operand(self, 0)),
            _ => return None,
        })
    }

    fn fold_binary(&mut self, op: Op, ty: Type, a: Value, b: Value, imm: u64) -> Option<Value> {
        let constant = self.function.constant(b)?;
        Some(match (op, constant) {
            (Op::Add | Op::Or | Op::Xor | Op::Shl | Op::LShr | Op::AShr, 0) | (Op::UDiv | Op::SDiv, 1) => a,
            (Op::Mul | Op::And, 0) => b,
            (Op::And, _) if constant == ty.mask() => a,
            (Op::Or, _) if constant == ty.mask() => b,
            (Op::Xor, _) if constant == ty.mask() => self.unary(Op::Not, a),
            (Op::FMul, ONE) if ty == Type::B32 && imm != EXACT => a,
            (Op::Sub, _) => self.with_constant(Op::Add, a, ty, constant.wrapping_neg()),
            (Op::Mul | Op::UDiv, _) if constant.is_power_of_two() => {
                let shift = if op == Op::Mul { Op::Shl } else { Op::LShr };
                self.with_constant(shift, a, Type::B32, constant.trailing_zeros().into())
            }
            (Op::URem, _) if constant.is_power_of_two() => self.with_constant(Op::And, a, ty, constant - 1),
            (Op::Add, _) if self.function[a].op == Op::Add => {
                let &[base, first] = self.function.args(a) else { return None };
                self.with_constant(Op::Add, base, ty, self.function.constant(first)?.wrapping_add(constant))
            }
            _ => return None,
        })
    }

    fn with_constant(&mut self, op: Op, a: Value, ty: Type, bits: u64) -> Value {
        let constant = self.constant(ty, bits);
        self.binary(op, a, constant)
    }

    fn fold_select(&mut self, ty: Type, condition: Value, a: Value, b: Value) -> Option<Value> {
        Some(match self.function[condition].op {
            _ if a == b => a,
            Op::Const if self.function[condition].imm != 0 => a,
            Op::Const => b,
            Op::Not => self.select(self.function.args(condition)[0], b, a),
            _ if ty == Type::BOOL => {
                let inverse = self.unary(Op::Not, condition);
                let (a, b) = (self.binary(Op::And, condition, a), self.binary(Op::And, inverse, b));
                self.binary(Op::Or, a, b)
            }
            _ => return None,
        })
    }
}

/// The comparison that holds for swapped operands exactly when this one fails.
fn swapped_inverse(compare: Op) -> Option<Op> {
    let pairs = [(Op::Eq, Op::Ne), (Op::ULt, Op::ULe), (Op::SLt, Op::SLe)];
    pairs.into_iter().flat_map(|(a, b)| [(a, b), (b, a)]).find(|pair| pair.0 == compare).map(|pair| pair.1)
}

/// The result for constant operands of type `from`; a unary operation gets its operand twice.
fn evaluate(op: Op, from: Type, to: Type, a: u64, b: u64, imm: u64) -> Option<u64> {
    let spare = 64u32.checked_sub(from.bits())?;
    let signed = |bits: u64| (bits << spare) as i64 >> spare;
    let count = b as u32 & (from.bits() - 1);
    Some(match op {
        Op::Concat if to == Type::B64 => a | b << 32,
        Op::Extract => a.checked_shr(32 * imm as u32)?,
        Op::ZExt | Op::Trunc => a,
        Op::SExt => signed(a) as u64,
        Op::Add => a.wrapping_add(b),
        Op::Sub => a.wrapping_sub(b),
        Op::Mul => a.wrapping_mul(b),
        Op::UDiv => a.checked_div(b)?,
        Op::URem => a.checked_rem(b)?,
        Op::SDiv => signed(a).checked_div(signed(b))? as u64,
        Op::SRem => signed(a).checked_rem(signed(b))? as u64,
        Op::And => a & b,
        Op::Or => a | b,
        Op::Xor => a ^ b,
        Op::Not => !a,
        Op::Shl => a << count,
        Op::LShr => a >> count,
        Op::AShr => (signed(a) >> count) as u64,
        Op::UMin => a.min(b),
        Op::UMax => a.max(b),
        Op::SMin => signed(a).min(signed(b)) as u64,
        Op::SMax => signed(a).max(signed(b)) as u64,
        Op::Eq => (a == b).into(),
        Op::Ne => (a != b).into(),
        Op::ULt => (a < b).into(),
        Op::ULe => (a <= b).into(),
        Op::SLt => (signed(a) < signed(b)).into(),
        Op::SLe => (signed(a) <= signed(b)).into(),
        Op::FNeg => a ^ 1 << (from.bits() - 1),
        Op::FAbs => a & from.mask() >> 1,
        _ if from == Type::B32 && to == Type::B32 => evaluate_f32(op, a as u32, b as u32)?.to_bits().into(),
        _ => return None,
    })
}

fn evaluate_f32(op: Op, a: u32, b: u32) -> Option<f32> {
    // Denormals depend on the wave's float mode, and NaN payloads on the host.
    let portable = |x: f32| (x == 0.0 || x.is_normal()).then_some(x);
    let operand = |bits| portable(f32::from_bits(bits));
    portable(match op {
        Op::UToF => a as f32,
        Op::SToF => a as i32 as f32,
        Op::FAdd => operand(a)? + operand(b)?,
        Op::FMul => operand(a)? * operand(b)?,
        Op::FDiv => operand(a)? / operand(b)?,
        Op::FRcp => operand(a)?.recip(),
        Op::FSqrt => operand(a)?.sqrt(),
        Op::FFloor => operand(a)?.floor(),
        _ => return None,
    })
}
