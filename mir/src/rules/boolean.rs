//! Logic and comparisons.

use crate::attr::relation;
use crate::{Builder, Op, Type, Value};

/// The comparison that holds for swapped operands exactly when this one fails.
fn swapped_inverse(compare: Op) -> Option<Op> {
    let pairs = [(Op::Eq, Op::Ne), (Op::ULt, Op::ULe), (Op::SLt, Op::SLe)];
    pairs.into_iter().flat_map(|(a, b)| [(a, b), (b, a)]).find(|pair| pair.0 == compare).map(|pair| pair.1)
}

impl Builder {
    pub(super) fn fold_not(&mut self, a: Value) -> Option<Value> {
        let (inner, args) = (self.function[a], self.function.args(a));
        Some(match inner.op {
            Op::Not => args[0],
            Op::FCmp => self.emit(Op::FCmp, Type::BOOL, &[args[0], args[1]], inner.imm ^ relation::ANY),
            compare => self.binary(swapped_inverse(compare)?, args[1], args[0]),
        })
    }

    /// Whether one value is the other's complement.
    pub(super) fn are_opposite(&self, a: Value, b: Value) -> bool {
        let (x, y) = (self.function[a], self.function[b]);
        match (self.function.args(a), self.function.args(b)) {
            (&[inner], _) if x.op == Op::Not && inner == b => true,
            (_, &[inner]) => y.op == Op::Not && inner == a,
            (left, right) if x.op == Op::FCmp => y.op == Op::FCmp && left == right && x.imm ^ y.imm == relation::ANY,
            (&[p, q], &[r, s]) if swapped_inverse(x.op) == Some(y.op) => {
                (p, q) == (s, r) || matches!(x.op, Op::Eq | Op::Ne) && (p, q) == (r, s)
            }
            _ => false,
        }
    }

    pub(super) fn fold_logic(&mut self, op: Op, ty: Type, a: Value, b: Value) -> Option<Value> {
        let (neutral, decisive) = if op == Op::And { (ty.mask(), 0) } else { (0, ty.mask()) };
        let contains = |outer: Value, inner: Value| self.function.args(outer).contains(&inner);
        let dual = if op == Op::And { Op::Or } else { Op::And };
        Some(match self.function.constant(b) {
            Some(bits) if bits == neutral => a,
            Some(bits) if bits == decisive && op == Op::Xor => self.unary(Op::Not, a),
            Some(bits) if bits == decisive => b,
            Some(_) => {
                let (base, first) = self.with_constant(a, op)?;
                let both = self.with(op, b, first);
                self.binary(op, base, both)
            }
            None if a == b && op == Op::Xor => self.constant(ty, 0),
            None if a == b => a,
            None if self.are_opposite(a, b) => self.constant(ty, decisive),
            None if op == Op::Xor => return None,
            // The later value is the second operand, so only it can contain the other.
            None if self.function[b].op == op && contains(b, a) => b,
            None if self.function[b].op == dual && contains(b, a) => a,
            None => return self.join_relations(op, a, b),
        })
    }

    /// Two comparisons of the same floats are one.
    fn join_relations(&mut self, op: Op, a: Value, b: Value) -> Option<Value> {
        let &[x, y] = self.function.defined_by(a, Op::FCmp)? else { return None };
        let (first, second) = (self.function[a].imm, self.function[b].imm);
        let relations = if op == Op::And { first & second } else { first | second };
        (self.function.defined_by(b, Op::FCmp)? == [x, y]).then(|| self.emit(Op::FCmp, Type::BOOL, &[x, y], relations))
    }

    pub(super) fn fold_compare(&mut self, op: Op, a: Value, b: Value, imm: u64) -> Option<Value> {
        if let Some(chosen) = self.through_select(op, Type::BOOL, &[a, b], imm) {
            return Some(chosen);
        }
        let holds = match (op, self.function.constant(a), self.function.constant(b)) {
            (Op::FCmp, ..) if imm == 0 || imm == relation::ANY => imm != 0,
            (Op::FCmp, ..) => return None,
            _ if a == b => matches!(op, Op::Eq | Op::ULe | Op::SLe),
            (Op::ULt, _, Some(0)) => false,
            (Op::ULe, Some(0), _) => true,
            (Op::ULt, Some(0), _) => return Some(self.binary(Op::Ne, a, b)),
            (Op::Eq | Op::Ne, _, Some(constant)) => return self.fold_equality(op, a, constant),
            _ => return None,
        };
        Some(self.constant(Type::BOOL, holds.into()))
    }

    fn fold_equality(&mut self, op: Op, a: Value, constant: u64) -> Option<Value> {
        if let Some((base, term)) = self.with_constant(a, Op::Add) {
            return Some(self.with(op, base, constant.wrapping_sub(term)));
        }
        let truth = self.operand_of(a, Op::ZExt).filter(|&narrow| self.ty(narrow) == Type::BOOL && constant <= 1)?;
        Some(if (op == Op::Eq) == (constant == 1) { truth } else { self.unary(Op::Not, truth) })
    }
}
