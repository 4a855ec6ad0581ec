//! The identities that the builder applies to every pure instruction, in a file per topic.
//!
//! A rule looks at operands' definitions and never at uses, so an expression comes out the same in every shader, as
//! `Invariant` needs. Constants are the second operand of whatever commutes.

mod boolean;
mod constant;
mod float;
mod integer;
mod select;
mod tuple;

pub(crate) use constant::evaluate;

use crate::inst::Head;
use crate::{Builder, Op, Type, Value};

impl Builder {
    /// Rules out the commonest instructions, which are pure, at a glance. Debug builds check that no rule is missed.
    #[inline]
    pub(crate) fn may_fold(&self, head: Head, a: Value, b: Value) -> bool {
        let (a, b) = (&self.function[a], &self.function[b]);
        match head.op {
            Op::FAdd | Op::FMul => matches!(b.op, Op::Const | Op::FNeg | Op::Select) || a.op == Op::Select,
            Op::Extract => a.op.is_pure() || a.ty == head.ty,
            _ => true,
        }
    }

    /// A value that equals the instruction's, if a rule finds one.
    #[inline(always)]
    pub(crate) fn fold(&mut self, op: Op, ty: Type, args: &[Value], imm: u64) -> Option<Value> {
        let &a = args.first()?;
        if self.function[a].op == Op::Const
            && let Some(bits) = evaluate(&self.function, op, ty, args, imm, |arg| self.function.constant(arg))
        {
            return Some(self.constant(ty, bits));
        }
        match op {
            // These keep instructions well formed, so they are not optional.
            Op::Concat => self.fold_concat(ty, args),
            Op::Extract => self.fold_extract(ty, a, imm),
            Op::ZExt | Op::SExt | Op::Trunc | Op::FConvert if self.ty(a) == ty => Some(a),
            Op::Select => self.fold_select(ty, a, args[1], args[2]),
            _ if !self.simplifies => None,
            Op::FAdd => self.fold_sum(a, args[1], imm),
            Op::FMul => self.fold_product(ty, a, args[1], imm),
            Op::Fma => self.fold_fused(ty, a, args[1], args[2]),
            Op::FMin | Op::FMax => self.fold_bound(op, a, args[1]),
            Op::FCmp | Op::Eq | Op::Ne | Op::ULt | Op::ULe | Op::SLt | Op::SLe => {
                self.fold_compare(op, a, args[1], imm)
            }
            Op::Not => self.fold_not(a),
            Op::And | Op::Or | Op::Xor => self.fold_logic(op, ty, a, args[1]),
            Op::ZExt | Op::SExt | Op::Trunc => self.fold_resize(op, ty, a),
            _ if args.len() == 1 => self.fold_function(op, ty, a),
            _ if args.len() == 2 => self.fold_integer(op, ty, a, args[1]),
            _ => None,
        }
    }

    /// The operand of a value that is this unary operation.
    fn operand_of(&self, value: Value, op: Op) -> Option<Value> {
        Some(self.function.defined_by(value, op)?[0])
    }

    /// The first operand of a value that is this binary operation, and the second if it is a constant.
    fn with_constant(&self, value: Value, op: Op) -> Option<(Value, u64)> {
        let args = self.function.defined_by(value, op)?;
        Some((args[0], self.function.constant(args[1])?))
    }
}
