//! Where each format keeps its fields on gfx10. The encoder and the decoder both read this.

use crate::{Format, Modifiers};

/// What a field holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Field {
    /// The opcode's number.
    Number,
    /// A result's register number.
    Def(usize),
    /// An ALU operand's code.
    Source(usize),
    /// An operand's VGPR number.
    Vgpr(usize),
    /// An operand's SGPR number, shifted right; `Off` is the null register.
    Sgpr(usize, u32),
    /// The register of the result or, without one, of the first operand.
    Data,
    /// A modifier.
    Modifier(Flag),
}

/// A member of [`Modifiers`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Flag {
    Imm,
    SignedImm,
    Neg,
    Abs,
    Clamp,
    Glc,
    Dlc,
    Offen,
    Idxen,
    Format,
    Mask,
    Compressed,
    Done,
    ValidMask,
}

impl Flag {
    pub fn get(self, mods: &Modifiers) -> i32 {
        match self {
            Flag::Imm | Flag::SignedImm => mods.imm,
            Flag::Neg => mods.neg.into(),
            Flag::Abs => mods.abs.into(),
            Flag::Clamp => mods.clamp.into(),
            Flag::Glc => mods.glc.into(),
            Flag::Dlc => mods.dlc.into(),
            Flag::Offen => mods.offen.into(),
            Flag::Idxen => mods.idxen.into(),
            Flag::Format => mods.format.into(),
            Flag::Mask => mods.mask.into(),
            Flag::Compressed => mods.compressed.into(),
            Flag::Done => mods.done.into(),
            Flag::ValidMask => mods.valid_mask.into(),
        }
    }

    pub fn set(self, mods: &mut Modifiers, value: i32) {
        match self {
            Flag::Imm | Flag::SignedImm => mods.imm = value,
            Flag::Neg => mods.neg = value as u8,
            Flag::Abs => mods.abs = value as u8,
            Flag::Clamp => mods.clamp = value != 0,
            Flag::Glc => mods.glc = value != 0,
            Flag::Dlc => mods.dlc = value != 0,
            Flag::Offen => mods.offen = value != 0,
            Flag::Idxen => mods.idxen = value != 0,
            Flag::Format => mods.format = value as u8,
            Flag::Mask => mods.mask = value as u8,
            Flag::Compressed => mods.compressed = value != 0,
            Flag::Done => mods.done = value != 0,
            Flag::ValidMask => mods.valid_mask = value != 0,
        }
    }
}

/// A format's fixed bits, its length in dwords, and its fields with their lowest bit and width.
pub struct Layout {
    pub format: Format,
    pub bits: u32,
    pub mask: u32,
    pub dwords: usize,
    pub fields: &'static [(Field, u32, u32)],
}

/// The operand code that says a DPP dword follows.
pub const DPP: u32 = 250;
/// A DPP dword's bits for all rows and banks, with zero for lanes that are off.
pub const DPP_ALL: u32 = 0xff08_0000;
/// The scalar base of a scratch access that has no address register at all.
pub const NO_SCRATCH_BASE: u32 = 0x7f;

/// What `Vop3` adds to the number of an instruction of a shorter format.
pub fn vop3_base(format: Format) -> u32 {
    match format {
        Format::Vop2 => 256,
        Format::Vop1 => 384,
        _ => 0,
    }
}

use Field::{Data, Def, Modifier as M, Number, Sgpr, Source, Vgpr};

#[rustfmt::skip]
const FLAT: &[(Field, u32, u32)] = &[
    (Number, 18, 7), (M(Flag::SignedImm), 0, 12), (M(Flag::Dlc), 12, 1), (M(Flag::Glc), 16, 1),
    (Vgpr(1), 32, 8), (Vgpr(0), 40, 8), (Sgpr(2, 0), 48, 7), (Def(0), 56, 8),
];

const fn layout(format: Format, bits: u32, mask: u32, dwords: usize, fields: &'static [(Field, u32, u32)]) -> Layout {
    Layout { format, bits, mask, dwords, fields }
}

/// By [`Format`]. Where the fixed bits of several match, the one with the most is meant.
#[rustfmt::skip]
pub static LAYOUTS: [Layout; 18] = [
    layout(Format::Sop1, 0xbe80_0000, 0xff80_0000, 1, &[(Number, 8, 8), (Def(0), 16, 7), (Source(0), 0, 8)]),
    layout(Format::Sop2, 0x8000_0000, 0xc000_0000, 1, &[(Number, 23, 7), (Def(0), 16, 7), (Source(0), 0, 8), (Source(1), 8, 8)]),
    layout(Format::Sopc, 0xbf00_0000, 0xff80_0000, 1, &[(Number, 16, 7), (Source(0), 0, 8), (Source(1), 8, 8)]),
    layout(Format::Sopk, 0xb000_0000, 0xf000_0000, 1, &[(Number, 23, 5), (Data, 16, 7), (M(Flag::Imm), 0, 16)]),
    layout(Format::Sopp, 0xbf80_0000, 0xff80_0000, 1, &[(Number, 16, 7), (M(Flag::Imm), 0, 16)]),
    layout(Format::Smem, 0xf400_0000, 0xfc00_0000, 2, &[
        (Number, 18, 8), (Sgpr(0, 1), 0, 6), (Def(0), 6, 7), (M(Flag::Dlc), 14, 1), (M(Flag::Glc), 16, 1),
        (M(Flag::SignedImm), 32, 21), (Sgpr(1, 0), 57, 7),
    ]),
    layout(Format::Vop1, 0x7e00_0000, 0xfe00_0000, 1, &[(Number, 9, 8), (Def(0), 17, 8), (Source(0), 0, 9)]),
    layout(Format::Vop2, 0x0000_0000, 0x8000_0000, 1, &[(Number, 25, 6), (Def(0), 17, 8), (Source(0), 0, 9), (Vgpr(1), 9, 8)]),
    layout(Format::Vopc, 0x7c00_0000, 0xfe00_0000, 1, &[(Number, 17, 8), (Source(0), 0, 9), (Vgpr(1), 9, 8)]),
    layout(Format::Vop3, 0xd400_0000, 0xfc00_0000, 2, &[
        (Number, 16, 10), (Def(0), 0, 8), (Def(1), 8, 7), (M(Flag::Abs), 8, 3), (M(Flag::Clamp), 15, 1),
        (Source(0), 32, 9), (Source(1), 41, 9), (Source(2), 50, 9), (M(Flag::Neg), 61, 3),
    ]),
    layout(Format::Vintrp, 0xc800_0000, 0xfc00_0000, 1, &[(Number, 16, 2), (Vgpr(0), 0, 8), (M(Flag::Imm), 8, 8), (Def(0), 18, 8)]),
    layout(Format::Ds, 0xd800_0000, 0xfc00_0000, 2, &[
        (Number, 18, 8), (M(Flag::Imm), 0, 16), (Vgpr(0), 32, 8), (Vgpr(1), 40, 8), (Vgpr(2), 48, 8), (Def(0), 56, 8),
    ]),
    layout(Format::Mubuf, 0xe000_0000, 0xfc00_0000, 2, &[
        (Number, 18, 7), (M(Flag::Imm), 0, 12), (M(Flag::Offen), 12, 1), (M(Flag::Idxen), 13, 1), (M(Flag::Glc), 14, 1),
        (M(Flag::Dlc), 15, 1), (Vgpr(1), 32, 8), (Data, 40, 8), (Sgpr(2, 2), 48, 5), (Source(3), 56, 8),
    ]),
    layout(Format::Mtbuf, 0xe800_0000, 0xfc00_0000, 2, &[
        (Number, 16, 3), (M(Flag::Imm), 0, 12), (M(Flag::Offen), 12, 1), (M(Flag::Idxen), 13, 1), (M(Flag::Glc), 14, 1),
        (M(Flag::Dlc), 15, 1), (M(Flag::Format), 19, 7), (Vgpr(1), 32, 8), (Data, 40, 8), (Sgpr(2, 2), 48, 5), (Source(3), 56, 8),
    ]),
    layout(Format::Global, 0xdc00_8000, 0xfc00_c000, 2, FLAT),
    layout(Format::Scratch, 0xdc00_4000, 0xfc00_c000, 2, FLAT),
    layout(Format::Mimg, 0xf000_0000, 0xfc00_0000, 2, &[
        (Number, 18, 7), (M(Flag::Format), 3, 3), (M(Flag::Dlc), 7, 1), (M(Flag::Mask), 8, 4), (M(Flag::Glc), 13, 1),
        (Vgpr(3), 32, 8), (Data, 40, 8), (Sgpr(1, 2), 48, 5), (Sgpr(2, 2), 53, 5),
    ]),
    layout(Format::Exp, 0xf800_0000, 0xfc00_0000, 2, &[
        (M(Flag::Mask), 0, 4), (M(Flag::Imm), 4, 6), (M(Flag::Compressed), 10, 1), (M(Flag::Done), 11, 1),
        (M(Flag::ValidMask), 12, 1), (Vgpr(0), 32, 8), (Vgpr(1), 40, 8), (Vgpr(2), 48, 8), (Vgpr(3), 56, 8),
    ]),
];
