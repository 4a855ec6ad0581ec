//! Float arithmetic. A rule that may change a result needs the default float controls, and no `EXACT` instruction.

use crate::attr::EXACT;
use crate::{Builder, Op, Type, Value};

impl Builder {
    fn number_of(&self, value: Value) -> Option<f64> {
        Some(self.ty(value).float_of(self.function.constant(value)?))
    }

    fn may_round_differently(&self, imm: u64) -> bool {
        imm != EXACT && !self.function.strict_floats
    }

    /// `(x op first) op second` as `x op (first op second)`, if the constants combine to a normal number.
    fn gather_constants(&mut self, op: Op, a: Value, second: Value) -> Option<Value> {
        let (x, first) = self.with_constant(a, op).filter(|_| self.function[a].imm != EXACT)?;
        let both = self.with(op, second, first);
        let smallest = if self.ty(a) == Type::B16 { 2f64.powi(-14) } else { 0.0 };
        let number = self.number_of(both).filter(|number| number.is_finite())?;
        (op == Op::FAdd || number.abs() > smallest).then(|| self.binary(op, x, both))
    }

    pub(super) fn fold_sum(&mut self, a: Value, b: Value, imm: u64) -> Option<Value> {
        if !self.may_round_differently(imm) {
            return None;
        }
        match self.number_of(b) {
            Some(0.0) => Some(a),
            Some(_) => self.gather_constants(Op::FAdd, a, b),
            None => {
                let subtracted = self.operand_of(b, Op::FNeg)?;
                (self.operand_of(subtracted, Op::FFloor)? == a && self.ty(a) != Type::B64)
                    .then(|| self.unary(Op::FFract, a))
            }
        }
    }

    pub(super) fn fold_product(&mut self, ty: Type, a: Value, b: Value, imm: u64) -> Option<Value> {
        let (relaxed, number) = (self.may_round_differently(imm), self.number_of(b));
        if let Some(x) = self.operand_of(a, Op::FNeg).filter(|_| number.is_some() || self.function[b].op == Op::FNeg) {
            let y = self.unary(Op::FNeg, b);
            return Some(self.emit(Op::FMul, ty, &[x, y], imm));
        }
        match number {
            _ if !relaxed => None,
            Some(0.0) => Some(b),
            Some(1.0) => Some(a),
            Some(-1.0) => Some(self.unary(Op::FNeg, a)),
            Some(_) => self.gather_constants(Op::FMul, a, b),
            None if !self.function.has(Op::Select) => None,
            None => self.mask_by_truth(a, b).or_else(|| self.mask_by_truth(b, a)),
        }
    }

    /// A product with a select between zero and one is a select itself.
    fn mask_by_truth(&mut self, factor: Value, other: Value) -> Option<Value> {
        let &[condition, a, b] = self.function.defined_by(factor, Op::Select)? else { return None };
        match (self.number_of(a)?, self.number_of(b)?) {
            (1.0, 0.0) => Some(self.select(condition, other, b)),
            (0.0, 1.0) => Some(self.select(condition, a, other)),
            _ => None,
        }
    }

    pub(super) fn fold_fused(&mut self, ty: Type, a: Value, b: Value, c: Value) -> Option<Value> {
        (self.number_of(b)? == 1.0).then(|| self.emit(Op::FAdd, ty, &[a, c], EXACT))
    }

    pub(super) fn fold_bound(&mut self, op: Op, a: Value, b: Value) -> Option<Value> {
        if self.function.strict_floats {
            return None;
        }
        let Some(bound) = self.number_of(b).filter(|bound| !bound.is_nan()) else {
            // The later value is the second operand, so only it can contain the other.
            let contains = self.function.defined_by(b, op).is_some_and(|args| args.contains(&a));
            return (a == b || contains).then_some(b);
        };
        match (op, self.function[a].op) {
            (Op::FMin, Op::FSat) if bound >= 1.0 => Some(a),
            (Op::FMax, Op::FSat) if bound <= 0.0 => Some(a),
            (Op::FMin, Op::FMax) if bound == 1.0 => {
                let (x, _) = self.with_constant(a, Op::FMax).filter(|&(_, low)| low == 0)?;
                Some(self.unary(Op::FSat, x))
            }
            _ => {
                let (x, first) = self.with_constant(a, op)?;
                let both = self.with(op, b, first);
                self.function.constant(both).map(|_| self.binary(op, x, both))
            }
        }
    }

    /// The rules of operations on one operand.
    pub(super) fn fold_function(&mut self, op: Op, ty: Type, a: Value) -> Option<Value> {
        let &x = self.function.args(a).first()?;
        Some(match (op, self.function[a].op) {
            (Op::FNeg, Op::FNeg) => x,
            (Op::FAbs, Op::FAbs | Op::FNeg) => self.unary(Op::FAbs, x),
            (Op::FSat | Op::FAbs, Op::FSat) => a,
            (Op::FFloor | Op::FCeil | Op::FTrunc | Op::FRound, Op::FFloor | Op::FCeil | Op::FTrunc | Op::FRound) => a,
            (Op::FToU | Op::FToS, Op::FTrunc) => self.emit(op, ty, &[x], 0),
            (Op::UToF | Op::SToF | Op::FConvert | Op::FToU | Op::FToS, Op::Select) => {
                self.through_select(op, ty, &[a], 0)?
            }
            (Op::UToF | Op::SToF, Op::ZExt) if self.ty(x) == Type::BOOL => {
                let [one, zero] = [1.0, 0.0].map(|number| self.constant(ty, ty.float_bits(number)));
                self.select(x, one, zero)
            }
            _ if self.function.strict_floats => return None,
            (Op::FSat, Op::FMax) => {
                self.with_constant(a, Op::FMax).filter(|&(_, low)| low == 0)?;
                self.unary(Op::FSat, x)
            }
            (Op::FConvert, Op::FConvert) if self.ty(x) == Type::B16 && ty == Type::B16 => x,
            // The hardware's estimates for doubles are the start of longer sequences.
            _ if ty == Type::B64 => return None,
            (Op::FRcp, Op::FSqrt) => self.unary(Op::FRsq, x),
            (Op::FRcp, Op::FRsq) => self.unary(Op::FSqrt, x),
            (Op::FRcp, Op::FExp2) => {
                let negated = self.unary(Op::FNeg, x);
                self.unary(Op::FExp2, negated)
            }
            (Op::FExp2, Op::FLog2) | (Op::FLog2, Op::FExp2) | (Op::FRcp, Op::FRcp) => x,
            (Op::FExp2, Op::FMul) => self.small_power(a)?,
            _ => return None,
        })
    }

    /// `pow` with a constant exponent. A transcendental instruction takes as long as four products.
    fn small_power(&mut self, scaled_log: Value) -> Option<Value> {
        let (log, bits) =
            self.with_constant(scaled_log, Op::FMul).filter(|_| self.function[scaled_log].imm != EXACT)?;
        let x = self.operand_of(log, Op::FLog2)?;
        let exponent = match self.ty(x).float_of(bits) {
            0.5 => return Some(self.unary(Op::FSqrt, x)),
            exponent @ (2.0 | 3.0 | 4.0 | 5.0 | 6.0 | 8.0) => exponent as u32,
            _ => return None,
        };
        Some((0..exponent.ilog2()).rev().fold(x, |power, bit| {
            let square = self.binary(Op::FMul, power, power);
            if exponent >> bit & 1 == 1 { self.binary(Op::FMul, square, x) } else { square }
        }))
    }
}
