//! Inline constants: the values that an operand field can name without a literal.

use half::f16;

use crate::Kind;

/// The operand code that says a literal follows.
pub const LITERAL: u32 = 255;

const FIRST_FLOAT: u32 = 240;
const FLOATS: [f32; 8] = [0.5, -0.5, 1.0, -1.0, 2.0, -2.0, 4.0, -4.0];

/// The bits that an inline code gives an operand, if they fit a dword.
pub fn value(code: u32, kind: Kind) -> Option<u32> {
    match (code, kind) {
        (128..=192, _) => Some(code - 128),
        (193..=208, _) => Some(192u32.wrapping_sub(code)),
        (240..=247, Kind::F16) => Some(f16::from_f32(FLOATS[(code - FIRST_FLOAT) as usize]).to_bits().into()),
        (240..=247, Kind::F32 | Kind::B32) => Some(FLOATS[(code - FIRST_FLOAT) as usize].to_bits()),
        _ => None,
    }
}

/// The inline code for some bits.
pub fn code(bits: u32, kind: Kind) -> Option<u32> {
    match bits as i32 {
        0..=64 => Some(128 + bits),
        -16..=-1 => Some(192u32.wrapping_sub(bits)),
        _ => (FIRST_FLOAT..FIRST_FLOAT + 8).find(|&code| value(code, kind) == Some(bits)),
    }
}
