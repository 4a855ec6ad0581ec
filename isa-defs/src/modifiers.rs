//! The fields of an instruction that name no register.

use bitflags::bitflags;

bitflags! {
    /// An instruction's single bits.
    #[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
    pub struct Flags: u32 {
        /// Clamps a float result to [0, 1], or saturates an integer one.
        const CLAMP = 1 << 0;
        /// Takes the long vector encoding even if a short one would do.
        const LONG = 1 << 1;
        /// DPP reads zero from a lane that is out of range or off, instead of skipping the write: `bound_ctrl`.
        const ZERO_FILL = 1 << 2;
        /// DPP reads lanes that are off.
        const FETCH_INACTIVE = 1 << 3;
        /// Misses the innermost cache. Makes an atomic return, which is its only use on targets with scopes.
        const GLC = 1 << 4;
        /// Streams through the L2 cache.
        const SLC = 1 << 5;
        /// Misses the shader array's cache.
        const DLC = 1 << 6;
        /// The lane's address holds an offset.
        const OFFEN = 1 << 7;
        /// The lane's address holds an index.
        const IDXEN = 1 << 8;
        /// A further result register says whether the texel was resident.
        const TFE = 1 << 9;
        /// A further result register says whether the level was clamped.
        const LWE = 1 << 10;
        /// An image's data is packed 16-bit values.
        const D16 = 1 << 11;
        /// An image's coordinates are packed 16-bit values.
        const A16 = 1 << 12;
        /// An image's coordinates are in texels.
        const UNORM = 1 << 13;
        /// The image's descriptor has four dwords.
        const R128 = 1 << 14;
        /// The DS instruction works on the global data share.
        const GDS = 1 << 15;
        /// The export is of packed halves.
        const COMPRESSED = 1 << 16;
        /// The export is the last of its kind.
        const DONE = 1 << 17;
        /// EXEC is the export's valid mask.
        const VALID_MASK = 1 << 18;
        /// M0 holds the export's row.
        const ROW = 1 << 19;
        /// A parameter load need not wait for memory instructions to read their VGPRs: `wait_vm_vsrc:1`.
        const NO_SOURCE_WAIT = 1 << 20;
        /// A 16-bit interpolation reads the high half of its parameters.
        const HIGH_PARAMETER = 1 << 21;
    }
}

/// What a float result is multiplied by: `omod`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum OutputScale {
    /// One.
    #[default]
    One,
    /// Two.
    Two,
    /// Four.
    Four,
    /// A half.
    Half,
}

/// How far an access is coherent, on targets with [`crate::Features::CACHE_SCOPES`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Scope {
    /// The compute unit.
    #[default]
    Cu,
    /// The shader engine, which covers a workgroup wherever its waves are.
    Se,
    /// The device.
    Device,
    /// The system.
    System,
}

/// The part of a register that an SDWA operand is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Part {
    /// Bits 0 to 7.
    Byte0,
    /// Bits 8 to 15.
    Byte1,
    /// Bits 16 to 23.
    Byte2,
    /// Bits 24 to 31.
    Byte3,
    /// Bits 0 to 15.
    Word0,
    /// Bits 16 to 31.
    Word1,
    /// All of it.
    Dword,
}

/// What SDWA does with the rest of the result's register.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Unused {
    /// Clears it.
    Pad,
    /// Extends the sign upwards, and clears the bits below.
    SignExtend,
    /// Keeps it.
    Preserve,
}

impl OutputScale {
    pub(crate) const ALL: [Self; 4] = [Self::One, Self::Two, Self::Four, Self::Half];
}

impl Scope {
    pub(crate) const ALL: [Self; 4] = [Self::Cu, Self::Se, Self::Device, Self::System];
}

impl Unused {
    pub(crate) const ALL: [Self; 3] = [Self::Pad, Self::SignExtend, Self::Preserve];
}

impl Part {
    /// Every part, in the order of their codes.
    pub const ALL: [Self; 7] =
        [Self::Byte0, Self::Byte1, Self::Byte2, Self::Byte3, Self::Word0, Self::Word1, Self::Dword];

    /// Its lowest bit and its width.
    pub fn bits(self) -> (u32, u32) {
        [(0, 8), (8, 8), (16, 8), (24, 8), (0, 16), (16, 16), (0, 32)][self as usize]
    }
}

/// Operands and a result that are parts of registers.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Sdwa {
    /// The part that is written.
    pub result: Part,
    /// What becomes of the other parts.
    pub unused: Unused,
    /// The parts that are read.
    pub sources: [Part; 2],
    /// Whether each of those is sign-extended.
    pub signed: [bool; 2],
}

impl Sdwa {
    /// Whole registers throughout.
    pub const WHOLE: Sdwa =
        Sdwa { result: Part::Dword, unused: Unused::Pad, sources: [Part::Dword; 2], signed: [false; 2] };
}

/// Which lane each lane reads its first operand from. A row is 16 lanes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Dpp {
    /// Two bits for each lane of a quad.
    QuadPermute(u8),
    /// The lane that is 1 to 15 higher in the row.
    RowShiftLeft(u8),
    /// The lane that is 1 to 15 lower in the row.
    RowShiftRight(u8),
    /// The same, wrapping round.
    RowRotateRight(u8),
    /// The row reversed.
    RowMirror,
    /// Each half of the row reversed.
    RowHalfMirror,
    /// One lane of the row. Needs `DPP8`.
    RowShare(u8),
    /// The lane whose number differs in these bits. Needs `DPP8`.
    RowXor(u8),
    /// The next lane. This and the following need `DPP_BROADCAST`.
    WaveShiftLeft,
    /// The same, wrapping round.
    WaveRotateLeft,
    /// The previous lane.
    WaveShiftRight,
    /// The same, wrapping round.
    WaveRotateRight,
    /// The last lane of the previous row.
    RowBroadcast15,
    /// Lane 31, for the upper two rows.
    RowBroadcast31,
}

impl Dpp {
    /// The `dpp_ctrl` field, if the amount is in range.
    pub(crate) fn code(self) -> Option<u32> {
        Some(match self {
            Dpp::QuadPermute(lanes) => lanes.into(),
            Dpp::RowShiftLeft(by @ 1..16) => 0x100 + u32::from(by),
            Dpp::RowShiftRight(by @ 1..16) => 0x110 + u32::from(by),
            Dpp::RowRotateRight(by @ 1..16) => 0x120 + u32::from(by),
            Dpp::WaveShiftLeft => 0x130,
            Dpp::WaveRotateLeft => 0x134,
            Dpp::WaveShiftRight => 0x138,
            Dpp::WaveRotateRight => 0x13c,
            Dpp::RowMirror => 0x140,
            Dpp::RowHalfMirror => 0x141,
            Dpp::RowBroadcast15 => 0x142,
            Dpp::RowBroadcast31 => 0x143,
            Dpp::RowShare(lane @ 0..16) => 0x150 + u32::from(lane),
            Dpp::RowXor(bits @ 0..16) => 0x160 + u32::from(bits),
            _ => return None,
        })
    }

    pub(crate) fn from_code(code: u32) -> Option<Dpp> {
        use Dpp::*;
        let counted = [RowShiftLeft, RowShiftRight, RowRotateRight, RowShare, RowXor].map(|make| make(code as u8 & 15));
        let waves = [WaveShiftLeft, WaveRotateLeft, WaveShiftRight, WaveRotateRight];
        let others = [QuadPermute(code as u8), RowMirror, RowHalfMirror, RowBroadcast15, RowBroadcast31];
        counted.into_iter().chain(waves).chain(others).find(|dpp| dpp.code() == Some(code))
    }

    /// What a target needs for it.
    pub fn needs(self) -> crate::Features {
        match self.code() {
            Some(0x130..0x140 | 0x142 | 0x143) => crate::Features::DPP_BROADCAST,
            Some(0x150..) => crate::Features::DPP8,
            _ => crate::Features::empty(),
        }
    }
}

/// A further dword of a vector instruction, which rules out a literal.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Extension {
    /// None.
    #[default]
    None,
    /// The first operand comes from another lane.
    Dpp {
        /// Which.
        control: Dpp,
        /// A bit for each row that is written.
        rows: u8,
        /// A bit for each quad of a row that is written.
        banks: u8,
    },
    /// The first operand comes from any of a group of eight lanes: three bits for each, lowest byte first.
    Dpp8([u8; 3]),
    /// Operands are parts of registers.
    Sdwa(Sdwa),
}

impl Extension {
    /// DPP that writes all rows and banks.
    pub fn dpp(control: Dpp) -> Extension {
        Extension::Dpp { control, rows: 15, banks: 15 }
    }

    /// DPP8 in which lane `i` of each eight reads `lanes[i]`.
    pub fn dpp8(lanes: [u8; 8]) -> Extension {
        let [low, middle, high, _] =
            lanes.iter().rev().fold(0, |all, &lane| all << 3 | u32::from(lane & 7)).to_le_bytes();
        Extension::Dpp8([low, middle, high])
    }

    /// The lanes of DPP8.
    pub fn dpp8_lanes([low, middle, high]: [u8; 3]) -> [u8; 8] {
        std::array::from_fn(|lane| (u32::from_le_bytes([low, middle, high, 0]) >> (3 * lane) & 7) as u8)
    }
}

/// The fields of an instruction that name no register. The encoder refuses flags that the format lacks.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Modifiers {
    /// A memory offset, a scalar instruction's immediate, an export's target, four times an attribute plus a channel,
    /// or how many parameter loads and exports a `Vinterp` instruction lets stay outstanding.
    pub imm: i32,
    /// The single bits.
    pub flags: Flags,
    /// A bit per operand: negate. For packed operands, the low half.
    pub neg: u8,
    /// A bit per operand: take the absolute value. For packed operands it instead negates the high half.
    pub abs: u8,
    /// A bit per 16-bit operand, and bit 3 for the result: the register's high half. For packed operands, the half
    /// that the low result reads. For `v_permlane`, bit 0 fetches inactive lanes and bit 1 reads them as zero.
    pub op_sel: u8,
    /// For packed operands, the half that the high result reads, so 7 is the plain case. For the `mix` instructions,
    /// whether the operand is a half rather than a float.
    pub op_sel_hi: u8,
    /// Scales a float result.
    pub scale: OutputScale,
    /// A typed buffer access's format in the target's numbering, or an image's DIM.
    pub format: u8,
    /// An image access's or export's channels, or how many vector writes a parameter load lets stay outstanding.
    pub mask: u8,
    /// How far the access is coherent.
    pub scope: Scope,
    /// The temporal hint of targets with scopes. An atomic's bit 0 is [`Flags::GLC`] instead.
    pub hint: u8,
    /// DPP or SDWA.
    pub extension: Extension,
}

impl Modifiers {
    /// Whether any of the flags is set.
    #[inline]
    pub fn has(&self, flags: Flags) -> bool {
        self.flags.intersects(flags)
    }
}
