//! Selects.

use smallvec::SmallVec;

use super::evaluate;
use crate::{Builder, Op, Type, Value};

impl Builder {
    pub(super) fn fold_select(&mut self, ty: Type, condition: Value, a: Value, b: Value) -> Option<Value> {
        if let Some(holds) = self.known(condition) {
            return Some(if holds { a } else { b });
        }
        let arm = |value: Value, index: usize| {
            self.function.defined_by(value, Op::Select).filter(|args| args[0] == condition).map(|args| args[index])
        };
        Some(match (self.function[a].op, self.function[b].op) {
            _ if a == b => a,
            (_, Op::Undef) => a,
            (Op::Undef, _) => b,
            _ if ty == Type::BOOL => self.select_boolean(condition, a, b),
            _ if !self.simplifies => return None,
            _ if self.function[condition].op == Op::Not => self.select(self.function.args(condition)[0], b, a),
            _ if arm(a, 1).is_some() || arm(b, 2).is_some() => {
                self.select(condition, arm(a, 1).unwrap_or(a), arm(b, 2).unwrap_or(b))
            }
            _ => return self.select_as_bound(condition, a, b).or_else(|| self.join_conditions(condition, a, b)),
        })
    }

    /// Booleans have no select, and each arm may know the condition.
    fn select_boolean(&mut self, condition: Value, a: Value, b: Value) -> Value {
        let truth = |arm: Value, taken: bool| match self.function.constant(arm) {
            None if arm == condition => Some(taken),
            None => self.are_opposite(arm, condition).then_some(!taken),
            Some(bits) => Some(bits != 0),
        };
        let (first, second, inverse) = (truth(a, true), truth(b, false), self.unary(Op::Not, condition));
        let [a, b] = [(first, a), (second, b)]
            .map(|(known, arm)| known.map_or(arm, |known| self.constant(Type::BOOL, known.into())));
        match (first, second) {
            (Some(true), _) => self.binary(Op::Or, condition, b),
            (_, Some(true)) => self.binary(Op::Or, inverse, a),
            _ => {
                let (a, b) = (self.binary(Op::And, condition, a), self.binary(Op::And, inverse, b));
                self.binary(Op::Or, a, b)
            }
        }
    }

    fn select_as_bound(&mut self, condition: Value, a: Value, b: Value) -> Option<Value> {
        let (min, max) = match self.function[condition].op {
            Op::ULt | Op::ULe => (Op::UMin, Op::UMax),
            Op::SLt | Op::SLe => (Op::SMin, Op::SMax),
            _ => return None,
        };
        let compared = self.function.args(condition);
        let op = [(min, [a, b]), (max, [b, a])].into_iter().find(|choice| choice.1 == compared)?.0;
        (self.ty(a).bits() <= 32).then(|| self.binary(op, a, b))
    }

    /// `p ? (q ? x : y) : y` takes a scalar instruction in place of a vector one.
    fn join_conditions(&mut self, outer: Value, a: Value, b: Value) -> Option<Value> {
        let &[inner, x, y] = self.function.defined_by(a, Op::Select)? else { return None };
        (y == b).then(|| {
            let both = self.binary(Op::And, outer, inner);
            self.select(both, x, y)
        })
    }

    /// Applies an operation to both arms, if its first operand selects between constants and any other is one.
    pub(super) fn through_select(&mut self, op: Op, ty: Type, args: &[Value], imm: u64) -> Option<Value> {
        let &[condition, a, b] = self.function.defined_by(args[0], Op::Select)? else { return None };
        let result = |arm: Value| {
            let args: SmallVec<[Value; 2]> = [arm].into_iter().chain(args[1..].iter().copied()).collect();
            evaluate(&self.function, op, ty, &args, imm, |arg| self.function.constant(arg))
        };
        let [a, b] = [result(a)?, result(b)?].map(|bits| self.constant(ty, bits));
        Some(self.select(condition, a, b))
    }
}
