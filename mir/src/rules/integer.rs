//! Integer arithmetic. Constants move to the outside of sums, where they meet each other and fold into addresses.

use crate::{Builder, Op, Type, Value};

impl Builder {
    pub(super) fn fold_integer(&mut self, op: Op, ty: Type, a: Value, b: Value) -> Option<Value> {
        if let Some(constant) = self.function.constant(b) {
            return self.fold_by_constant(op, ty, a, constant);
        }
        match op {
            Op::UMin | Op::UMax | Op::SMin | Op::SMax if a == b => Some(a),
            Op::Sub if a == b => Some(self.constant(ty, 0)),
            Op::Shl | Op::LShr | Op::AShr if self.function.constant(a) == Some(0) => Some(a),
            Op::Add | Op::Sub => self.move_constants_out(op, a, b).or_else(|| self.cancel(op, a, b)),
            _ => None,
        }
    }

    fn move_constants_out(&mut self, op: Op, a: Value, b: Value) -> Option<Value> {
        let [(x, first), (y, second)] = [a, b].map(|term| self.with_constant(term, Op::Add).unwrap_or((term, 0)));
        if first == 0 && second == 0 {
            return None;
        }
        let sum = self.binary(op, x, y);
        Some(self.with(
            Op::Add,
            sum,
            if op == Op::Add { first.wrapping_add(second) } else { first.wrapping_sub(second) },
        ))
    }

    fn cancel(&mut self, op: Op, a: Value, b: Value) -> Option<Value> {
        if op == Op::Sub {
            let &[x, y] = self.function.defined_by(a, Op::Add)? else { return None };
            return [(x, y), (y, x)].into_iter().find(|pair| pair.0 == b).map(|pair| pair.1);
        }
        [(a, b), (b, a)].into_iter().find_map(|(difference, other)| {
            let &[x, y] = self.function.defined_by(difference, Op::Sub)? else { return None };
            match self.function.constant(x) {
                Some(0) => Some(self.binary(Op::Sub, other, y)),
                _ => (y == other).then_some(x),
            }
        })
    }

    fn fold_by_constant(&mut self, op: Op, ty: Type, a: Value, constant: u64) -> Option<Value> {
        let (power, bits) = (constant.is_power_of_two(), u64::from(ty.bits()));
        Some(match (op, constant) {
            (Op::Add | Op::Shl | Op::LShr | Op::AShr | Op::UMax, 0) | (Op::SDiv, 1) => a,
            (Op::Mul | Op::UMulHi | Op::SMulHi | Op::UMin, 0) => self.constant(ty, 0),
            (Op::Sub, _) => self.with(Op::Add, a, constant.wrapping_neg()),
            (Op::Mul, _) if power => self.with(Op::Shl, a, constant.ilog2().into()),
            (Op::UDiv, _) if power => self.with(Op::LShr, a, constant.ilog2().into()),
            (Op::URem, _) if power => self.with(Op::And, a, constant - 1),
            (Op::Mul, _) if constant == ty.mask() => {
                let zero = self.constant(ty, 0);
                self.binary(Op::Sub, zero, a)
            }
            (Op::Shl | Op::LShr | Op::AShr, _) if constant >= bits => return None,
            // Products stay apart: an index that wraps is no multiple of both factors.
            (Op::Add | Op::UMin | Op::UMax | Op::SMin | Op::SMax, _) if self.function[a].op == op => {
                let &[base, first] = self.function.args(a) else { return None };
                self.function.constant(first)?;
                let both = self.with(op, first, constant);
                self.binary(op, base, both)
            }
            (Op::Shl | Op::LShr, _) if self.function[a].op == op => {
                let (base, first) = self.with_constant(a, op).filter(|&(_, first)| first < bits)?;
                if first + constant < bits { self.with(op, base, first + constant) } else { self.constant(ty, 0) }
            }
            (Op::LShr, _) if self.with_constant(a, Op::Shl).is_some_and(|(_, count)| count == constant) => {
                self.with(Op::And, self.function.args(a)[0], ty.mask() >> constant)
            }
            (Op::Shl | Op::Mul, _) => {
                return self.scale(a, if op == Op::Shl { 1 << constant } else { constant }, op == Op::Mul);
            }
            _ => return None,
        })
    }

    /// Multiplies into a sum with a constant, or into another scaling.
    fn scale(&mut self, a: Value, factor: u64, multiplies: bool) -> Option<Value> {
        let ty = self.ty(a);
        if let Some((base, term)) = self.with_constant(a, Op::Add) {
            // A constant that wrapped would no longer say which member of an element an address is.
            let whole = ty.signed(term).checked_mul(ty.signed(factor))?;
            (ty.signed(whole as u64 & ty.mask()) == whole).then_some(())?;
            let scaled = self.with(Op::Mul, base, factor);
            return Some(self.with(Op::Add, scaled, term.wrapping_mul(factor)));
        }
        // A shift of a product stays, since the product is likely to be shared and a shift is cheaper.
        let (base, count) = self.with_constant(a, Op::Shl).filter(|&(_, count)| multiplies && count < 64)?;
        Some(self.with(Op::Mul, base, factor << count))
    }
}
