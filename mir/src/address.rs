//! The parts of an address.

use crate::{Function, Op, Value};

/// How far into sums and selects a stride is looked for.
const DEEPEST: u32 = 4;

fn gcd(mut a: u64, mut b: u64) -> u64 {
    while b != 0 {
        (a, b) = (b, a % b);
    }
    a
}

impl Function {
    /// Whether an address is that of a table that the driver wrote, whose high half is the code's.
    pub fn is_table(&self, address: Option<Value>) -> bool {
        let Some(&[low, high]) = address.and_then(|address| self.defined_by(address, Op::Concat)) else { return false };
        self[low].op == Op::ScalarArg
            && self.defined_by(high, Op::Extract).is_some_and(|args| self[args[0]].op == Op::CodeBase)
    }

    /// An integer as a base, unless it is a constant, and a signed constant.
    pub fn split_offset(&self, value: Value) -> (Option<Value>, i64) {
        let signed = |value: Value| Some(self[value].ty.signed(self.constant(value)?));
        match self.defined_by(value, Op::Add) {
            Some(&[base, offset]) => signed(offset).map_or((Some(value), 0), |offset| (Some(base), offset)),
            _ => signed(value).map_or((Some(value), 0), |offset| (None, offset)),
        }
    }

    /// A number of which a value is a multiple, as long as it has not wrapped.
    pub(crate) fn stride(&self, value: Value) -> u64 {
        self.stride_within(value, DEEPEST)
    }

    fn stride_within(&self, value: Value, depth: u32) -> u64 {
        match (self[value].op, self.args(value)) {
            (Op::Const, _) => self[value].ty.signed(self[value].imm).unsigned_abs(),
            (Op::Add | Op::Sub, &[a, b]) | (Op::Select, &[_, a, b]) if depth > 0 => {
                gcd(self.stride_within(a, depth - 1), self.stride_within(b, depth - 1))
            }
            _ => self.scaled(value).1,
        }
    }

    /// A value as another one times a constant.
    pub(crate) fn scaled(&self, value: Value) -> (Value, u64) {
        let constant = self.args(value).get(1).and_then(|&factor| self.constant(factor));
        match (self[value].op, constant) {
            (Op::Mul, Some(factor @ 1..0x8000_0000)) => (self.args(value)[0], factor),
            (Op::Shl, Some(count @ ..31)) => (self.args(value)[0], 1 << count),
            _ => (value, 1),
        }
    }
}
