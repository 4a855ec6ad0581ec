//! Short ways to emit common instructions.

use smallvec::SmallVec;

use crate::{Builder, Op, Type, Value};

impl Builder {
    /// An operation whose result has its operand's type.
    pub fn unary(&mut self, op: Op, a: Value) -> Value {
        self.emit(op, self.ty(a), &[a], 0)
    }

    /// An operation whose result has its first operand's type, or an integer comparison.
    pub fn binary(&mut self, op: Op, a: Value, b: Value) -> Value {
        let compares = matches!(op, Op::Eq | Op::Ne | Op::ULt | Op::ULe | Op::SLt | Op::SLe);
        self.emit(op, if compares { Type::BOOL } else { self.ty(a) }, &[a, b], 0)
    }

    /// `condition ? a : b`.
    pub fn select(&mut self, condition: Value, a: Value, b: Value) -> Value {
        self.emit(Op::Select, self.ty(a), &[condition, a, b], 0)
    }

    /// One dword of a tuple.
    pub fn extract(&mut self, tuple: Value, index: usize) -> Value {
        self.emit(Op::Extract, Type::B32, &[tuple], index as u64)
    }

    /// A tuple of dwords.
    pub fn concat(&mut self, dwords: &[Value]) -> Value {
        self.emit(Op::Concat, Type::tuple(dwords.len()), dwords, 0)
    }

    /// An operation whose second operand is a constant of the first one's type, or a shift's count.
    pub fn with(&mut self, op: Op, value: Value, bits: u64) -> Value {
        // Most addresses are sums of constants.
        if let (Op::Add, Some(known)) = (op, self.function.constant(value)) {
            return if bits == 0 { value } else { self.constant(self.ty(value), known.wrapping_add(bits)) };
        }
        let ty = if matches!(op, Op::Shl | Op::LShr | Op::AShr) { Type::B32 } else { self.ty(value) };
        let constant = self.constant(ty, bits);
        self.binary(op, value, constant)
    }

    /// An integer at another width.
    pub fn resize(&mut self, value: Value, ty: Type, signed: bool) -> Value {
        let widen = if signed { Op::SExt } else { Op::ZExt };
        self.emit(if ty.bits() < self.ty(value).bits() { Op::Trunc } else { widen }, ty, &[value], 0)
    }

    /// The lane's index in its wave.
    pub fn lane(&mut self) -> Value {
        self.emit(Op::LaneId, Type::B32, &[], 0)
    }

    /// A bit for each active lane in which a condition holds.
    pub fn ballot(&mut self, condition: Value) -> Value {
        self.emit(Op::Ballot, Type::B64, &[condition], 0)
    }

    /// A bit for each active lane.
    pub fn active_lanes(&mut self) -> Value {
        let always = self.constant(Type::BOOL, 1);
        self.ballot(always)
    }

    /// The index of the lowest of 64 bits that is set, or -1.
    pub fn lowest_lane(&mut self, lanes: Value) -> Value {
        let [low, high] = [0, 1].map(|half| self.extract(lanes, half)).map(|half| self.unary(Op::FindLsb, half));
        let high = self.with(Op::Or, high, 32);
        self.binary(Op::UMin, low, high)
    }

    /// Applies an operation on dwords to a value of any type.
    pub fn by_dword(&mut self, value: Value, mut apply: impl FnMut(&mut Builder, Value) -> Value) -> Value {
        let ty = self.ty(value);
        let whole = self.resize(value, Type::tuple(ty.dwords()), false);
        let mut parts: SmallVec<[Value; 8]> = SmallVec::new();
        for index in 0..ty.dwords() {
            let dword = self.extract(whole, index);
            parts.push(apply(self, dword));
        }
        let whole = self.concat(&parts);
        if ty == Type::BOOL { self.with(Op::Ne, whole, 0) } else { self.resize(whole, ty, false) }
    }
}
