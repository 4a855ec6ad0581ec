//! What the table says about an instruction.

use crate::Opcode;

/// An instruction's shortest encoding. `Vop1`, `Vop2` and `Vopc` instructions also have a `Vop3` one.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Format {
    /// Scalar, of one operand.
    Sop1,
    /// Scalar, of two operands.
    Sop2,
    /// A scalar comparison.
    Sopc,
    /// Scalar, of a register and 16 bits.
    Sopk,
    /// Program control, of 16 bits.
    Sopp,
    /// A scalar load, of a base and an offset.
    Smem,
    /// Vector, of one operand.
    Vop1,
    /// Vector, of two operands.
    Vop2,
    /// A vector comparison.
    Vopc,
    /// Vector, of up to three operands with modifiers.
    Vop3,
    /// Interpolation.
    Vintrp,
    /// Workgroup memory, of an address and data.
    Ds,
    /// A buffer access, of data, a lane's address, a descriptor and a scalar offset.
    Mubuf,
    /// As `Mubuf`, with the format in the instruction.
    Mtbuf,
    /// A global access, of data, a lane's address and a scalar base.
    Global,
    /// A scratch access, with the operands of `Global`.
    Scratch,
    /// An image access, of data, an image, a sampler and one operand per address register.
    Mimg,
    /// An export, of four registers.
    Exp,
}

/// The type of a result or operand. For buffer, global and scratch accesses the table lists only the data.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Kind {
    /// A 16-bit integer.
    B16,
    /// A dword.
    B32,
    /// Two dwords.
    B64,
    /// Three dwords.
    B96,
    /// Four dwords.
    B128,
    /// Eight dwords.
    B256,
    /// Sixteen dwords.
    B512,
    /// A half.
    F16,
    /// A float.
    F32,
    /// A double.
    F64,
    /// A bit per lane, in SGPRs.
    Mask,
    /// An SGPR that a vector instruction writes.
    Sgpr,
}

impl Kind {
    /// The registers that it takes.
    pub fn dwords(self, wave: crate::WaveSize) -> u8 {
        match self {
            Kind::B64 | Kind::F64 => 2,
            Kind::B96 => 3,
            Kind::B128 => 4,
            Kind::B256 => 8,
            Kind::B512 => 16,
            Kind::Mask => (wave.lanes() / 32) as u8,
            _ => 1,
        }
    }
}

pub(crate) struct Row {
    pub mnemonic: &'static str,
    pub format: Format,
    pub number: u16,
    pub defs: &'static [Kind],
    pub sources: &'static [Kind],
}

macro_rules! instructions {
    ($($name:ident $mnemonic:literal $format:ident $number:literal ($($def:ident)*) ($($source:ident)*);)*) => {
        /// A machine instruction.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        #[non_exhaustive]
        #[repr(u16)]
        pub enum Opcode { $(#[doc = concat!("`", $mnemonic, "`")] $name,)* }

        impl Opcode {
            /// Every instruction, each at the index that is its discriminant.
            pub const ALL: &[Opcode] = &[$(Opcode::$name,)*];
        }

        pub(crate) static ROWS: &[crate::opcode::Row] = &[$(crate::opcode::Row {
            mnemonic: $mnemonic,
            format: crate::Format::$format,
            number: $number,
            defs: &[$(crate::Kind::$def),*],
            sources: &[$(crate::Kind::$source),*],
        },)*];
    };
}
pub(crate) use instructions;

impl Opcode {
    pub(crate) fn row(self) -> &'static Row {
        &crate::table::ROWS[self as usize]
    }

    /// The instruction of that mnemonic.
    pub fn by_mnemonic(mnemonic: &str) -> Option<Opcode> {
        Opcode::ALL.iter().copied().find(|opcode| opcode.mnemonic() == mnemonic)
    }

    /// The table is sorted by format and number.
    pub(crate) fn by_number(format: Format, number: u32) -> Option<Opcode> {
        let key = |opcode: &Opcode| (opcode.format() as u8, u32::from(opcode.row().number));
        Opcode::ALL.binary_search_by_key(&(format as u8, number), key).ok().map(|index| Opcode::ALL[index])
    }

    /// Its name in assembly.
    pub fn mnemonic(self) -> &'static str {
        self.row().mnemonic
    }

    /// Its shortest encoding.
    pub fn format(self) -> Format {
        self.row().format
    }

    /// The types of its results.
    pub fn defs(self) -> &'static [Kind] {
        self.row().defs
    }

    /// The types of its operands.
    pub fn sources(self) -> &'static [Kind] {
        self.row().sources
    }

    /// Whether the vector ALU runs it.
    pub fn is_valu(self) -> bool {
        matches!(self.format(), Format::Vop1 | Format::Vop2 | Format::Vopc | Format::Vop3)
    }

    /// Whether it reads SCC.
    pub fn reads_scc(self) -> bool {
        use Opcode::*;
        matches!(self, SCselectB32 | SCselectB64 | SAddcU32 | SSubbU32 | SCbranchScc0 | SCbranchScc1)
    }

    /// The instruction that gives the same result with the first two operands swapped, for the common cases.
    pub fn commuted(self) -> Option<Opcode> {
        use Opcode::*;
        Some(match self {
            VAddF32 | VMulF32 | VFmacF32 | VMinF32 | VMaxF32 | VAddF16 | VMulF16 | VMinF16 | VMaxF16 => self,
            VAddNcU32 | VAndB32 | VOrB32 | VXorB32 | VMinU32 | VMaxU32 | VMinI32 | VMaxI32 => self,
            VCmpEqU32 | VCmpNeU32 | VCmpEqF32 | VCmpNeqF32 => self,
            VSubF32 => VSubrevF32,
            VSubNcU32 => VSubrevNcU32,
            VCmpLtU32 => VCmpGtU32,
            VCmpLtI32 => VCmpGtI32,
            VCmpLtF32 => VCmpGtF32,
            VCmpGtF32 => VCmpLtF32,
            _ => return None,
        })
    }
}
