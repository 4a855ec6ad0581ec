//! Values that know which of their bits are undefined.

use std::ops::{BitAnd, BitOr, BitXor, Not};

use crate::fault::{Cause, Result};

/// Up to 64 bits, each of them either defined or poison.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Value {
    pub bits: u64,
    pub poison: u64,
}

/// The lowest `width` bits.
#[inline]
pub fn ones(width: u32) -> u64 {
    u64::MAX.checked_shr(64 - width).unwrap_or(0)
}

impl Value {
    pub const ZERO: Value = Value { bits: 0, poison: 0 };
    pub const POISON: Value = Value { bits: 0xdead_beef_dead_beef, poison: u64::MAX };

    #[inline]
    pub fn new(bits: impl Into<u64>) -> Value {
        Value { bits: bits.into(), poison: 0 }
    }

    /// A result that is wholly undefined if any bit of its inputs is.
    #[inline]
    pub fn derived(bits: impl Into<u64>, inputs: &[Value]) -> Value {
        Value { bits: bits.into(), poison: if inputs.iter().any(|input| input.poison != 0) { u64::MAX } else { 0 } }
    }

    /// A result whose bits each depend on the inputs' bits at and below their own place, like a sum's.
    #[inline]
    pub fn carried(bits: u64, inputs: &[Value]) -> Value {
        let poison = inputs.iter().fold(0, |all, input| all | input.poison);
        Value { bits, poison: poison | poison.wrapping_neg() }
    }

    /// Applies a function that only moves, copies or clears bits.
    #[inline]
    pub fn moved(self, function: impl Fn(u64) -> u64) -> Value {
        Value { bits: function(self.bits), poison: function(self.poison) }
    }

    /// The same, but wholly undefined if any bit of `controls` is.
    #[inline]
    pub fn steered_by(self, controls: &[Value]) -> Value {
        Value { poison: self.poison | Value::derived(0u64, controls).poison, ..self }
    }

    #[inline]
    pub fn field(self, low: u32, width: u32) -> Value {
        self.moved(|bits| bits >> low & ones(width))
    }

    #[inline]
    pub fn low(self, width: u32) -> Value {
        self.field(0, width)
    }

    #[inline]
    pub fn shifted_up(self, count: u32) -> Value {
        self.moved(|bits| bits << count)
    }

    #[inline]
    pub fn sign_extended(self, width: u32) -> Value {
        self.moved(|bits| if width == 0 { 0 } else { ((bits << (64 - width)) as i64 >> (64 - width)) as u64 })
    }

    #[inline]
    pub fn is_nonzero(self) -> Value {
        if self.known_ones() != 0 { Value::new(true) } else { Value::derived(self.bits != 0, &[self]).low(1) }
    }

    /// `yes` or `no` by this value's lowest bit.
    #[inline]
    pub fn select(self, yes: Value, no: Value) -> Value {
        let chosen = if self.bits & 1 == 1 { yes } else { no };
        let doubt = if self.poison & 1 == 1 { yes.poison | no.poison | (yes.bits ^ no.bits) } else { 0 };
        Value { poison: chosen.poison | doubt, ..chosen }
    }

    /// The bits, for a use in which poison is a fault.
    #[inline]
    pub fn defined(self, role: &'static str) -> Result<u64> {
        if self.poison == 0 { Ok(self.bits) } else { Err(Cause::Poison(role)) }
    }

    #[inline]
    fn known_ones(self) -> u64 {
        self.bits & !self.poison
    }
}

impl Not for Value {
    type Output = Value;
    #[inline]
    fn not(self) -> Value {
        Value { bits: !self.bits, ..self }
    }
}

impl BitOr for Value {
    type Output = Value;
    #[inline]
    fn bitor(self, other: Value) -> Value {
        let settled = self.known_ones() | other.known_ones();
        Value { bits: self.bits | other.bits, poison: (self.poison | other.poison) & !settled }
    }
}

impl BitAnd for Value {
    type Output = Value;
    #[inline]
    fn bitand(self, other: Value) -> Value {
        !(!self | !other)
    }
}

impl BitXor for Value {
    type Output = Value;
    #[inline]
    fn bitxor(self, other: Value) -> Value {
        Value { bits: self.bits ^ other.bits, poison: self.poison | other.poison }
    }
}
