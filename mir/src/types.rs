//! Types, which are widths.

/// A width in bits: 0, 1, 8, 16, or a multiple of 32. Operations say whether the bits are an integer or a float.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Type(pub u16);

impl Type {
    /// No value.
    pub const VOID: Type = Type(0);
    /// A boolean.
    pub const BOOL: Type = Type(1);
    /// 8 bits.
    pub const B8: Type = Type(8);
    /// 16 bits.
    pub const B16: Type = Type(16);
    /// 32 bits.
    pub const B32: Type = Type(32);
    /// 64 bits, which is also a pair of dwords.
    pub const B64: Type = Type(64);

    /// A tuple of dwords.
    pub fn tuple(dwords: usize) -> Type {
        Type(32 * dwords as u16)
    }

    /// The width.
    pub fn bits(self) -> u32 {
        self.0.into()
    }

    /// The dwords that hold it.
    pub fn dwords(self) -> usize {
        self.0.div_ceil(32).into()
    }

    /// The bits of the float of this width that is nearest to a number.
    pub fn float_bits(self, number: f64) -> u64 {
        match self {
            Type::B16 => half::f16::from_f64(number).to_bits().into(),
            Type::B32 => (number as f32).to_bits().into(),
            _ => number.to_bits(),
        }
    }

    /// The number that the bits of a float of this width stand for.
    pub fn float_of(self, bits: u64) -> f64 {
        match self {
            Type::B16 => half::f16::from_bits(bits as u16).to_f64(),
            Type::B32 => f32::from_bits(bits as u32).into(),
            _ => f64::from_bits(bits),
        }
    }

    /// The highest bit.
    pub fn sign(self) -> u64 {
        self.mask() ^ self.mask() >> 1
    }

    /// The number that the bits of a signed integer of this width stand for.
    pub fn signed(self, bits: u64) -> i64 {
        (bits ^ self.sign()).wrapping_sub(self.sign()) as i64
    }

    /// The constant with every bit set.
    pub fn mask(self) -> u64 {
        1u64.checked_shl(self.bits()).map_or(u64::MAX, |bit| bit - 1)
    }
}
