//! Where the memory, interpolation and export formats keep their fields. The encoder and the decoder both read this.

use std::ops::RangeInclusive;

use crate::{Flags, Format, Generation, Opcode, Traits};

/// What a field holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Field {
    /// The opcode's number, from this bit of it up.
    Number(u8),
    /// The result's register.
    Def,
    /// The register of the result or, without one, of the first operand.
    Data,
    /// An operand's VGPR.
    Vgpr(u8),
    /// An operand's SGPR, shifted right.
    Sgpr(u8, u8),
    /// An operand's SGPR, or the code that says there is none.
    Optional(u8, u8),
    /// Whether an operand is there.
    Present(u8),
    /// A buffer's scalar offset: an SGPR or an inline constant.
    ScalarOffset,
    /// An image address's VGPR.
    Address(u8),
    /// How many further dwords hold image addresses.
    AddressDwords,
    /// Whether an image has slices, which is all that gfx9 is told of its dimensions.
    Slices,
    /// A value that is written, and ignored when read.
    Filler(u8),
    Flag(Flags),
    /// Some bits of the immediate, from this one up.
    ImmPart(u8),
    /// Whether a 16-bit result goes to its register's high half.
    HighResult,
    Imm,
    SignedImm,
    Mask,
    Format,
    Scope,
    Hint,
}

/// A format's fixed bits in its first dword, its length, and its fields with their lowest bit and width.
pub struct Layout {
    pub format: Format,
    pub bits: u32,
    pub mask: u32,
    pub dwords: usize,
    pub fields: &'static [(Field, u8, u8)],
    /// The flags that it has fields for.
    pub flags: Flags,
}

impl Layout {
    /// The values of [`crate::Modifiers::imm`] that it holds.
    pub fn immediates(&self) -> RangeInclusive<i32> {
        let range = |&(field, _, width): &(Field, u8, u8)| match field {
            Imm => Some(0..=(1 << width) - 1),
            SignedImm => Some(-1 << (width - 1)..=(1 << (width - 1)) - 1),
            _ => None,
        };
        self.fields.iter().find_map(range).unwrap_or(0..=0)
    }
}

const fn layout(format: Format, bits: u32, mask: u32, fields: &'static [(Field, u8, u8)]) -> Layout {
    let (mut flags, mut dwords, mut index) = (Flags::empty(), 1, 0);
    while index < fields.len() {
        let (field, low, _) = fields[index];
        if let Flag(flag) = field {
            flags = flags.union(flag);
        }
        if low as usize / 32 >= dwords {
            dwords = low as usize / 32 + 1;
        }
        index += 1;
    }
    Layout { format, bits, mask, dwords, fields, flags }
}

/// The scalar address that gfx9 and gfx10.3 take for none at all.
pub const NO_ADDRESS: u8 = 0x7f;
const NULL_10: u8 = 125;
const NULL_11: u8 = 124;
const TOP: u32 = 0xfc00_0000;

use Field::{
    Address, AddressDwords, Data, Def, Filler, Flag, HighResult, Hint, Imm, ImmPart, Mask, Number, Optional, Present,
    ScalarOffset, Scope, Sgpr, SignedImm, Slices, Vgpr,
};

macro_rules! layouts {
    ($($name:ident: $format:ident $bits:literal $mask:expr, [$($field:expr, $low:literal, $width:literal;)*] $($flag:ident $bit:literal)*;)*) => {
        $(static $name: Layout =
            layout(Format::$format, $bits, $mask, &[$(($field, $low, $width),)* $((Flag(Flags::$flag), $bit, 1),)*]);)*
    };
}

layouts! {
    SMEM_9: Smem 0xc000_0000 TOP, [
        Number(0), 18, 8; Sgpr(0, 1), 0, 6; Def, 6, 7; Present(1), 14, 1; Present(0), 17, 1; SignedImm, 32, 21;
        Sgpr(1, 0), 57, 7;
    ] GLC 16;
    SMEM_10: Smem 0xf400_0000 TOP, [
        Number(0), 18, 8; Sgpr(0, 1), 0, 6; Def, 6, 7; SignedImm, 32, 21; Optional(1, NULL_10), 57, 7;
    ] DLC 14 GLC 16;
    SMEM_11: Smem 0xf400_0000 TOP, [
        Number(0), 18, 8; Sgpr(0, 1), 0, 6; Def, 6, 7; SignedImm, 32, 21; Optional(1, NULL_11), 57, 7;
    ] DLC 13 GLC 14;
    SMEM_12: Smem 0xf400_0000 TOP, [
        Number(0), 13, 6; Sgpr(0, 1), 0, 6; Def, 6, 7; Scope, 21, 2; Hint, 23, 2; SignedImm, 32, 24;
        Optional(1, NULL_11), 57, 7;
    ];

    VINTRP_9: Vintrp 0xd400_0000 TOP, [Number(0), 16, 2; Vgpr(0), 0, 8; Imm, 8, 8; Def, 18, 8;];
    VINTRP_10: Vintrp 0xc800_0000 TOP, [Number(0), 16, 2; Vgpr(0), 0, 8; Imm, 8, 8; Def, 18, 8;];
    HALF_VINTRP_9: Vintrp 0xd000_0000 TOP, [
        Number(0), 16, 10; Def, 0, 8; HighResult, 14, 1; ImmPart(2), 32, 6; ImmPart(0), 38, 2; Vgpr(0), 41, 8;
        Filler(1), 49, 1; Vgpr(1), 50, 8; Present(1), 58, 1;
    ] CLAMP 15 HIGH_PARAMETER 40;
    HALF_VINTRP_10: Vintrp 0xd400_0000 TOP, [
        Number(0), 16, 10; Def, 0, 8; HighResult, 14, 1; ImmPart(2), 32, 6; ImmPart(0), 38, 2; Vgpr(0), 41, 8;
        Filler(1), 49, 1; Vgpr(1), 50, 8; Present(1), 58, 1;
    ] CLAMP 15 HIGH_PARAMETER 40;
    LDSDIR_11: Ldsdir 0xce00_0000 0xff00_0000, [Number(0), 20, 2; Def, 0, 8; Imm, 8, 8; Mask, 16, 4;];
    LDSDIR_12: Ldsdir 0xce00_0000 0xff00_0000, [Number(0), 20, 2; Def, 0, 8; Imm, 8, 8; Mask, 16, 4;] NO_SOURCE_WAIT 23;

    DS_9: Ds 0xd800_0000 TOP, [
        Number(0), 17, 8; Imm, 0, 16; Vgpr(0), 32, 8; Vgpr(1), 40, 8; Vgpr(2), 48, 8; Def, 56, 8;
    ] GDS 16;
    DS_10: Ds 0xd800_0000 TOP, [
        Number(0), 18, 8; Imm, 0, 16; Vgpr(0), 32, 8; Vgpr(1), 40, 8; Vgpr(2), 48, 8; Def, 56, 8;
    ] GDS 17;

    // These two exist only with the GDS bit.
    ORDERED_COUNT_11: Ds 0xd802_0000 TOP | 1 << 17, [Number(0), 18, 8; Imm, 0, 16; Vgpr(0), 32, 8; Def, 56, 8;];
    GS_REGISTER_11: Ds 0xd802_0000 TOP | 1 << 17, [Number(0), 18, 8; Imm, 0, 16; Vgpr(0), 40, 8; Def, 56, 8;];

    MUBUF_9: Mubuf 0xe000_0000 TOP, [
        Number(0), 18, 7; Imm, 0, 12; Vgpr(1), 32, 8; Data, 40, 8; Sgpr(2, 2), 48, 5; ScalarOffset, 56, 8;
    ] OFFEN 12 IDXEN 13 GLC 14 SLC 17 TFE 55;
    MUBUF_10: Mubuf 0xe000_0000 TOP, [
        Number(0), 18, 8; Imm, 0, 12; Vgpr(1), 32, 8; Data, 40, 8; Sgpr(2, 2), 48, 5; ScalarOffset, 56, 8;
    ] OFFEN 12 IDXEN 13 GLC 14 DLC 15 SLC 54 TFE 55;
    MUBUF_11: Mubuf 0xe000_0000 TOP, [
        Number(0), 18, 8; Imm, 0, 12; Vgpr(1), 32, 8; Data, 40, 8; Sgpr(2, 2), 48, 5; ScalarOffset, 56, 8;
    ] SLC 12 DLC 13 GLC 14 TFE 53 OFFEN 54 IDXEN 55;
    MUBUF_12: Mubuf 0xc400_0000 TOP, [
        Number(0), 14, 8; ScalarOffset, 0, 7; Data, 32, 8; Sgpr(2, 0), 41, 7; Scope, 50, 2; Hint, 52, 3;
        Filler(1), 55, 7; Vgpr(1), 64, 8; Imm, 72, 23;
    ] TFE 22 OFFEN 62 IDXEN 63;

    MTBUF_9: Mtbuf 0xe800_0000 TOP, [
        Number(0), 15, 4; Imm, 0, 12; Field::Format, 19, 7; Vgpr(1), 32, 8; Data, 40, 8; Sgpr(2, 2), 48, 5;
        ScalarOffset, 56, 8;
    ] OFFEN 12 IDXEN 13 GLC 14 SLC 54;
    MTBUF_10: Mtbuf 0xe800_0000 TOP, [
        Number(0), 16, 3; Number(3), 53, 1; Imm, 0, 12; Field::Format, 19, 7; Vgpr(1), 32, 8; Data, 40, 8;
        Sgpr(2, 2), 48, 5; ScalarOffset, 56, 8;
    ] OFFEN 12 IDXEN 13 GLC 14 DLC 15 SLC 54;
    MTBUF_11: Mtbuf 0xe800_0000 TOP, [
        Number(0), 15, 4; Imm, 0, 12; Field::Format, 19, 7; Vgpr(1), 32, 8; Data, 40, 8; Sgpr(2, 2), 48, 5;
        ScalarOffset, 56, 8;
    ] SLC 12 DLC 13 GLC 14 OFFEN 54 IDXEN 55;
    MTBUF_12: Mtbuf 0xc420_0000 0xfc3c_0000, [
        Number(0), 14, 4; ScalarOffset, 0, 7; Data, 32, 8; Sgpr(2, 0), 41, 7; Scope, 50, 2; Hint, 52, 3;
        Field::Format, 55, 7; Vgpr(1), 64, 8; Imm, 72, 23;
    ] OFFEN 62 IDXEN 63;

    FLAT_9: Flat 0xdc00_0000 0xfc00_c000, [
        Number(0), 18, 7; Imm, 0, 12; Vgpr(1), 32, 8; Vgpr(0), 40, 8; Filler(0), 48, 7; Def, 56, 8;
    ] GLC 16 SLC 17;
    FLAT_10: Flat 0xdc00_0000 0xfc00_c000, [
        Number(0), 18, 7; Imm, 0, 11; Vgpr(1), 32, 8; Vgpr(0), 40, 8; Filler(NULL_10), 48, 7; Def, 56, 8;
    ] DLC 12 GLC 16 SLC 17;
    FLAT_11: Flat 0xdc00_0000 0xfc03_0000, [
        Number(0), 18, 7; Imm, 0, 12; Vgpr(1), 32, 8; Vgpr(0), 40, 8; Filler(NULL_11), 48, 7; Def, 56, 8;
    ] DLC 13 GLC 14 SLC 15;
    FLAT_12: Flat 0xec00_0000 0xff00_0000, [
        Number(0), 14, 8; Filler(NULL_11), 0, 7; Def, 32, 8; Scope, 50, 2; Hint, 52, 3; Vgpr(0), 55, 8; Vgpr(1), 64, 8;
        SignedImm, 72, 24;
    ];

    GLOBAL_9: Global 0xdc00_8000 0xfc00_c000, [
        Number(0), 18, 7; SignedImm, 0, 13; Vgpr(1), 32, 8; Vgpr(0), 40, 8; Optional(2, NO_ADDRESS), 48, 7; Def, 56, 8;
    ] GLC 16 SLC 17;
    GLOBAL_10: Global 0xdc00_8000 0xfc00_c000, [
        Number(0), 18, 7; SignedImm, 0, 12; Vgpr(1), 32, 8; Vgpr(0), 40, 8; Optional(2, NULL_10), 48, 7; Def, 56, 8;
    ] DLC 12 GLC 16 SLC 17;
    GLOBAL_11: Global 0xdc02_0000 0xfc03_0000, [
        Number(0), 18, 7; SignedImm, 0, 13; Vgpr(1), 32, 8; Vgpr(0), 40, 8; Optional(2, NULL_11), 48, 7; Def, 56, 8;
    ] DLC 13 GLC 14 SLC 15;
    GLOBAL_12: Global 0xee00_0000 0xff00_0000, [
        Number(0), 14, 8; Optional(2, NULL_11), 0, 7; Def, 32, 8; Scope, 50, 2; Hint, 52, 3; Vgpr(0), 55, 8;
        Vgpr(1), 64, 8; SignedImm, 72, 24;
    ];

    SCRATCH_9: Scratch 0xdc00_4000 0xfc00_c000, [
        Number(0), 18, 7; SignedImm, 0, 13; Vgpr(1), 32, 8; Vgpr(0), 40, 8; Optional(2, NO_ADDRESS), 48, 7; Def, 56, 8;
    ] GLC 16 SLC 17;
    SCRATCH_10: Scratch 0xdc00_4000 0xfc00_c000, [
        Number(0), 18, 7; SignedImm, 0, 12; Vgpr(1), 32, 8; Vgpr(0), 40, 8; Optional(2, NULL_10), 48, 7; Def, 56, 8;
    ] DLC 12 GLC 16 SLC 17;
    SCRATCH_11: Scratch 0xdc01_0000 0xfc03_0000, [
        Number(0), 18, 7; SignedImm, 0, 13; Vgpr(1), 32, 8; Vgpr(0), 40, 8; Optional(2, NULL_11), 48, 7;
        Present(1), 55, 1; Def, 56, 8;
    ] DLC 13 GLC 14 SLC 15;
    SCRATCH_12: Scratch 0xed00_0000 0xff00_0000, [
        Number(0), 14, 8; Optional(2, NULL_11), 0, 7; Def, 32, 8; Present(1), 49, 1; Scope, 50, 2; Hint, 52, 3;
        Vgpr(0), 55, 8; Vgpr(1), 64, 8; SignedImm, 72, 24;
    ];

    MIMG_9: Mimg 0xf000_0000 TOP, [
        Number(0), 18, 7; Mask, 8, 4; Slices, 14, 1; Address(0), 32, 8; Data, 40, 8; Sgpr(1, 2), 48, 5; Sgpr(2, 2), 53, 5;
    ] UNORM 12 GLC 13 A16 15 TFE 16 LWE 17 SLC 25 D16 63;
    MIMG_10: Mimg 0xf000_0000 TOP, [
        Number(0), 18, 7; Number(7), 0, 1; AddressDwords, 1, 2; Field::Format, 3, 3; Mask, 8, 4; Address(0), 32, 8;
        Data, 40, 8; Sgpr(1, 2), 48, 5; Sgpr(2, 2), 53, 5;
    ] DLC 7 UNORM 12 GLC 13 R128 15 TFE 16 LWE 17 SLC 25 A16 62 D16 63;
    MIMG_11: Mimg 0xf000_0000 TOP, [
        Number(0), 18, 8; AddressDwords, 0, 1; Field::Format, 2, 3; Mask, 8, 4; Address(0), 32, 8; Data, 40, 8;
        Sgpr(1, 2), 48, 5; Sgpr(2, 2), 58, 5;
    ] UNORM 7 SLC 12 DLC 13 GLC 14 R128 15 A16 16 D16 17 TFE 53 LWE 54;
    IMAGE_12: Mimg 0xd000_0000 TOP, [
        Number(0), 14, 8; Field::Format, 0, 3; Mask, 22, 4; Data, 32, 8; Sgpr(1, 0), 41, 7; Scope, 50, 2; Hint, 52, 3;
        Address(0), 64, 8; Address(1), 72, 8; Address(2), 80, 8; Address(3), 88, 8; Address(4), 56, 8;
    ] R128 4 D16 5 A16 6 TFE 55;
    SAMPLE_12: Mimg 0xe400_0000 TOP, [
        Number(0), 14, 8; Field::Format, 0, 3; Mask, 22, 4; Data, 32, 8; Sgpr(1, 0), 41, 7; Scope, 50, 2; Hint, 52, 3;
        Sgpr(2, 0), 55, 7; Address(0), 64, 8; Address(1), 72, 8; Address(2), 80, 8; Address(3), 88, 8;
    ] TFE 3 R128 4 D16 5 A16 6 UNORM 13 LWE 40;

    EXP_9: Exp 0xc400_0000 TOP, [
        Mask, 0, 4; Imm, 4, 6; Vgpr(0), 32, 8; Vgpr(1), 40, 8; Vgpr(2), 48, 8; Vgpr(3), 56, 8;
    ] COMPRESSED 10 DONE 11 VALID_MASK 12;
    EXP_10: Exp 0xf800_0000 TOP, [
        Mask, 0, 4; Imm, 4, 6; Vgpr(0), 32, 8; Vgpr(1), 40, 8; Vgpr(2), 48, 8; Vgpr(3), 56, 8;
    ] COMPRESSED 10 DONE 11 VALID_MASK 12;
    EXP_11: Exp 0xf800_0000 TOP, [
        Mask, 0, 4; Imm, 4, 6; Vgpr(0), 32, 8; Vgpr(1), 40, 8; Vgpr(2), 48, 8; Vgpr(3), 56, 8;
    ] DONE 11 ROW 13;
}

/// A generation's layouts. Where the fixed bits of two match, the earlier one is meant.
pub fn all(generation: Generation) -> &'static [&'static Layout] {
    static GFX9: [&Layout; 11] = [
        &SMEM_9,
        &MUBUF_9,
        &MIMG_9,
        &EXP_9,
        &VINTRP_9,
        &DS_9,
        &MTBUF_9,
        &GLOBAL_9,
        &SCRATCH_9,
        &FLAT_9,
        &HALF_VINTRP_9,
    ];
    static GFX10: [&Layout; 11] = [
        &SMEM_10,
        &MUBUF_10,
        &MIMG_10,
        &EXP_10,
        &VINTRP_10,
        &DS_10,
        &MTBUF_10,
        &GLOBAL_10,
        &SCRATCH_10,
        &FLAT_10,
        &HALF_VINTRP_10,
    ];
    static GFX11: [&Layout; 10] =
        [&SMEM_11, &MUBUF_11, &MIMG_11, &EXP_11, &LDSDIR_11, &DS_10, &MTBUF_11, &GLOBAL_11, &SCRATCH_11, &FLAT_11];
    static GFX12: [&Layout; 11] = [
        &SMEM_12,
        &MTBUF_12,
        &MUBUF_12,
        &IMAGE_12,
        &SAMPLE_12,
        &EXP_11,
        &LDSDIR_12,
        &DS_10,
        &GLOBAL_12,
        &SCRATCH_12,
        &FLAT_12,
    ];
    match generation {
        Generation::Gfx9 => &GFX9,
        Generation::Gfx10_1 | Generation::Gfx10_3 => &GFX10,
        Generation::Gfx11 => &GFX11,
        Generation::Gfx12 => &GFX12,
    }
}

/// Whether gfx12 encodes the image instruction as a sample.
pub fn goes_to_sampler(opcode: Opcode) -> bool {
    opcode.is(Traits::SAMPLES) || opcode == Opcode::ImageMsaaLoad
}

/// An instruction's layout. The ALU formats have none.
pub fn of(opcode: Opcode, generation: Generation) -> Option<&'static Layout> {
    if generation == Generation::Gfx12 && goes_to_sampler(opcode) {
        return Some(&SAMPLE_12);
    }
    match opcode {
        Opcode::DsOrderedCount => return Some(&ORDERED_COUNT_11),
        Opcode::DsAddGsRegRtn => return Some(&GS_REGISTER_11),
        _ => {}
    }
    let mut layouts = all(generation).iter().copied().filter(|layout| layout.format == opcode.format());
    let is_half = matches!(opcode, Opcode::VInterpP1llF16 | Opcode::VInterpP2F16 | Opcode::VInterpP2LegacyF16);
    layouts.nth(is_half.into())
}
