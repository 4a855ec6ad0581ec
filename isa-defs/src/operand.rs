//! Results and operands, and the codes by which instructions name them.

use crate::{Features, Generation, Kind, Target};

/// A result or operand.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Operand {
    /// Absent.
    Off,
    /// The first scalar register, special ones included, and how many.
    Scalar(u8, u8),
    /// The first VGPR, and how many.
    Vector(u8, u8),
    /// A constant's bits, inline if they can be. A 64-bit operand sign-extends them; see [`Operand::wide`].
    Const(u32),
    /// A dword that follows the instruction, even if it could be inline. It is a double's high half.
    Literal(u32),
    /// Any other operand code: a float constant that a 64-bit or 16-bit integer operand sees, an aperture, SCC.
    Special(u8),
}

/// The operand code that says a literal follows.
pub(crate) const LITERAL: u32 = 255;
pub(crate) const FIRST_VGPR: u32 = 256;

const FIRST_FLOAT: u32 = 240;
/// ±0.5, ±1, ±2, ±4 and 1/(2π).
const HALVES: [u32; 9] = [0x3800, 0xb800, 0x3c00, 0xbc00, 0x4000, 0xc000, 0x4400, 0xc400, 0x3118];
const FLOATS: [f32; 9] = [0.5, -0.5, 1.0, -1.0, 2.0, -2.0, 4.0, -4.0, f32::from_bits(0x3e22_f983)];
const DOUBLES: [f64; 9] = [0.5, -0.5, 1.0, -1.0, 2.0, -2.0, 4.0, -4.0, f64::from_bits(0x3fc4_5f30_6dc9_c882)];

impl Operand {
    /// The number of the low half of FLAT_SCRATCH, on targets with 102 SGPRs.
    pub const FLAT_SCRATCH: u8 = 102;
    /// The number of VCC's low half.
    pub const VCC: u8 = 106;
    /// The number of the first of the trap handler's 16 registers.
    pub const TTMP: u8 = 108;
    /// The number of M0. The encoder translates it for targets that swap it with `NULL`.
    pub const M0: u8 = 124;
    /// The number of the register that reads as zero.
    pub const NULL: u8 = 125;
    /// The number of EXEC's low half.
    pub const EXEC: u8 = 126;
    /// The `Special` code of the flat address at which workgroup memory starts. The next is where it ends.
    pub const SHARED_BASE: u8 = 235;
    /// The `Special` code of the flat address at which scratch starts. The next is where it ends.
    pub const PRIVATE_BASE: u8 = 237;
    /// The `Special` code that says whether VCC is zero.
    pub const VCCZ: u8 = 251;
    /// The `Special` code that says whether EXEC is zero.
    pub const EXECZ: u8 = 252;
    /// The `Special` code of SCC.
    pub const SCC: u8 = 253;

    /// The operand that gives a `B64` or `F64` source these bits, if there is one.
    pub fn wide(bits: u64, kind: Kind) -> Option<Operand> {
        if let Some(index) = DOUBLES.iter().position(|double| double.to_bits() == bits) {
            return Some(Operand::Special(FIRST_FLOAT as u8 + index as u8));
        }
        match (bits as i64, kind) {
            (-16..=64, _) | (0..=0x7fff_ffff, Kind::B64) => Some(Operand::Const(bits as u32)),
            (_, Kind::F64) if bits as u32 == 0 => Some(Operand::Literal((bits >> 32) as u32)),
            _ => None,
        }
    }

    /// The bits that a source of this kind sees, if the operand is a constant. 64-bit integers zero-extend a literal.
    pub fn constant(self, kind: Kind) -> Option<u64> {
        match (self, kind) {
            (Operand::Const(bits), _) => Some(bits as i32 as u64),
            (Operand::Literal(bits), Kind::F64) => Some(u64::from(bits) << 32),
            (Operand::Literal(bits), _) => Some(bits.into()),
            (Operand::Special(code @ 240..=248), _) => {
                let index = usize::from(code) - FIRST_FLOAT as usize;
                Some(match kind {
                    Kind::F16 | Kind::PackedF16 => HALVES[index].into(),
                    Kind::B64 | Kind::F64 => DOUBLES[index].to_bits(),
                    _ => FLOATS[index].to_bits().into(),
                })
            }
            _ => None,
        }
    }

    /// The literal that the operand needs as a source of this kind.
    #[inline]
    pub fn literal(self, kind: Kind) -> Option<u32> {
        match self {
            Operand::Const(bits) if inline_code(bits, kind).is_none() => Some(bits),
            Operand::Literal(bits) => Some(bits),
            _ => None,
        }
    }

    /// How many registers it names.
    #[inline]
    pub fn count(self) -> usize {
        match self {
            Operand::Scalar(_, count) | Operand::Vector(_, count) => count.into(),
            _ => 0,
        }
    }

    /// The operand that a literal dword stands for.
    pub(crate) fn from_literal(bits: u32, kind: Kind) -> Operand {
        let plain = inline_code(bits, kind).is_none() && takes_as_literal(bits, kind);
        if plain { Operand::Const(bits) } else { Operand::Literal(bits) }
    }

    /// The operand that a code from 128 to 254 stands for.
    pub(crate) fn from_inline_code(code: u32, kind: Kind) -> Option<Operand> {
        let special = Operand::Special(code as u8);
        Some(match code {
            128..=192 => Operand::Const(code - 128),
            193..=208 => Operand::Const(192u32.wrapping_sub(code)),
            240..=248 if has_inline_floats(kind) => Operand::Const(special.constant(kind)? as u32),
            235..=238 | 240..=248 | 251..=253 => special,
            _ => return None,
        })
    }
}

fn has_inline_floats(kind: Kind) -> bool {
    matches!(kind, Kind::B32 | Kind::F32 | Kind::F16 | Kind::PackedF16)
}

/// Whether a literal of these bits means what `Const` does.
#[inline]
pub(crate) fn takes_as_literal(bits: u32, kind: Kind) -> bool {
    match kind {
        Kind::F64 => false,
        Kind::B64 => bits as i32 >= 0,
        _ => true,
    }
}

/// The code that names some bits without a literal.
#[inline]
pub(crate) fn inline_code(bits: u32, kind: Kind) -> Option<u32> {
    let index = match (bits as i32, kind) {
        (0..=64, _) => return Some(128 + bits),
        (-16..=-1, _) | (0xfff0..=0xffff, Kind::B16 | Kind::F16) => return Some(208 - (bits & 15)),
        (_, Kind::F16 | Kind::PackedF16) => HALVES.iter().position(|&half| half == bits),
        (_, Kind::B32 | Kind::F32) => FLOATS.iter().position(|float| float.to_bits() == bits),
        _ => None,
    };
    index.map(|index| FIRST_FLOAT + index as u32)
}

/// A scalar register's code on a target, or the other way round.
#[inline]
pub(crate) fn scalar_code(number: u8, target: &Target) -> Option<u8> {
    match number {
        0..Operand::M0 | Operand::EXEC | 127 => Some(number),
        Operand::NULL if !target.supports(Features::NULL_REGISTER) => None,
        Operand::M0 | Operand::NULL => {
            Some(number ^ u8::from(matches!(target.generation, Generation::Gfx11 | Generation::Gfx12)))
        }
        _ => None,
    }
}
