//! What the table says about an instruction.

use std::sync::LazyLock;

use bitflags::bitflags;

use crate::table::{NAMES, ROWS};
use crate::{Features, Generation, Opcode, Target, WaveSize};

/// A family of encodings.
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
    /// Vector arithmetic: VOP3, or VOP1, VOP2 or VOPC where the instruction and its operands allow.
    Valu,
    /// Packed or mixed-precision vector arithmetic.
    Vop3p,
    /// Interpolation from workgroup memory.
    Vintrp,
    /// Interpolation from the registers of a quad.
    Vinterp,
    /// A load of a primitive's parameter into the lanes of each quad.
    Ldsdir,
    /// Workgroup memory, of an address and data.
    Ds,
    /// A buffer access, of data, a lane's address, a descriptor and a scalar offset.
    Mubuf,
    /// As `Mubuf`, with the format in the instruction.
    Mtbuf,
    /// An access to whichever memory the address lies in, of data and a lane's address.
    Flat,
    /// A global access, of data, a lane's address and a scalar base.
    Global,
    /// A scratch access, with the operands of `Global`.
    Scratch,
    /// An image access, of data, an image and a sampler, with [`crate::Inst::addresses`].
    Mimg,
    /// An export, of four registers.
    Exp,
}

/// The unit that runs an instruction and, for the vector ALU, its rate.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Class {
    /// Scalar arithmetic.
    Salu,
    /// Scalar memory.
    Smem,
    /// A branch.
    Branch,
    /// A wait, barrier, message or hint.
    Control,
    /// Vector arithmetic at the full rate.
    FullRate,
    /// 64-bit shifts and integer comparisons.
    HalfRate,
    /// 32-bit integer multiplications.
    QuarterRate,
    /// Reciprocals, roots, exponentials, logarithms and sines of floats and halves.
    Transcendental,
    /// Anything on doubles.
    Double,
    /// Interpolation.
    Interpolation,
    /// Workgroup memory.
    Lds,
    /// Buffers, images, global memory and scratch.
    Vmem,
    /// An export.
    Export,
}

/// The type of a result or operand. For buffer, flat, global and scratch accesses the table lists only the data.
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
    /// Two 16-bit integers.
    PackedB16,
    /// Two halves.
    PackedF16,
    /// A bit per lane, in SGPRs.
    Mask,
    /// An SGPR that a vector instruction writes.
    Sgpr,
}

impl Kind {
    /// The registers that it takes.
    #[inline]
    pub fn dwords(self, wave: WaveSize) -> u8 {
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

    /// Whether it takes half a register.
    #[inline]
    pub const fn is_half(self) -> bool {
        matches!(self, Kind::B16 | Kind::F16)
    }

    /// Whether it holds floats, and so takes `neg`, `abs` and an output scale.
    #[inline]
    pub fn is_float(self) -> bool {
        matches!(self, Kind::F16 | Kind::F32 | Kind::F64 | Kind::PackedF16)
    }
}

bitflags! {
    /// What an instruction does besides reading its operands and writing its results.
    #[derive(Clone, Copy, Debug, PartialEq, Eq)]
    pub struct Traits: u32 {
        /// Reads SCC.
        const READS_SCC = 1 << 0;
        /// Writes SCC.
        const WRITES_SCC = 1 << 1;
        /// Writes EXEC, whether or not its results name it.
        const WRITES_EXEC = 1 << 2;
        /// Reads M0.
        const READS_M0 = 1 << 3;
        /// Reads or partly keeps what its result's register held.
        const READS_DEF = 1 << 4;
        /// Its third operand is its result's register. The encoder does not look at that operand.
        const ACCUMULATES = 1 << 5;
        /// Its first two operands can be swapped.
        const COMMUTES = 1 << 6;
        /// A vector comparison.
        const COMPARES = 1 << 7;
        /// May change the program counter.
        const BRANCHES = 1 << 8;
        /// A scalar instruction that takes [`crate::Modifiers::imm`].
        const IMMEDIATE = 1 << 9;
        /// A vector instruction that has no long encoding.
        const SHORT_ONLY = 1 << 10;
        /// Its second operand is always a literal.
        const MULTIPLIES_LITERAL = 1 << 11;
        /// Its third operand is always a literal.
        const ADDS_LITERAL = 1 << 12;
        /// Writes memory without reading it.
        const STORES = 1 << 13;
        /// Reads and writes memory.
        const ATOMIC = 1 << 14;
        /// Takes a sampler.
        const SAMPLES = 1 << 15;
        /// A DS instruction whose immediate is two 8-bit offsets, in elements.
        const TWO_OFFSETS = 1 << 16;
        /// See [`Class::HalfRate`].
        const HALF = 1 << 17;
        /// See [`Class::QuarterRate`].
        const QUARTER = 1 << 18;
        /// See [`Class::Transcendental`]; with `DOUBLE`, the same on doubles.
        const TRANSCENDENTAL = 1 << 19;
        /// See [`Class::Double`].
        const DOUBLE = 1 << 20;
    }
}

pub(crate) const ABSENT: u16 = u16::MAX;
const GENERATIONS: usize = 5;

/// A row without its names. It holds no pointer, so that the table needs no relocation when a process starts.
pub(crate) struct Row {
    numbers: [u16; GENERATIONS],
    format: Format,
    class: Class,
    traits: Traits,
    needs: Features,
    swapped: Option<Opcode>,
    /// The results, then the operands.
    kinds: [Kind; 5],
    defs: u8,
    operands_end: u8,
    has_halves: bool,
}

impl Row {
    pub const fn new(
        format: Format,
        numbers: [u16; GENERATIONS],
        (defs, sources): (&[Kind], &[Kind]),
        traits: Traits,
        swapped: &[Opcode],
        needs: Features,
    ) -> Row {
        let mut kinds = [Kind::B32; 5];
        let (def_kinds, rest) = kinds.split_at_mut(defs.len());
        def_kinds.copy_from_slice(defs);
        rest.split_at_mut(sources.len()).0.copy_from_slice(sources);
        let (class, swapped) = (class_of(format, traits), swapped.first().copied());
        let (defs, operands_end) = (defs.len() as u8, (defs.len() + sources.len()) as u8);
        let (mut has_halves, mut index) = (false, 0);
        while index < operands_end as usize {
            (has_halves, index) = (has_halves || kinds[index].is_half(), index + 1);
        }
        Row { numbers, format, class, traits, needs, swapped, kinds, defs, operands_end, has_halves }
    }
}

const fn class_of(format: Format, traits: Traits) -> Class {
    match format {
        _ if traits.contains(Traits::BRANCHES) => Class::Branch,
        _ if traits.contains(Traits::DOUBLE) => Class::Double,
        _ if traits.contains(Traits::TRANSCENDENTAL) => Class::Transcendental,
        _ if traits.contains(Traits::QUARTER) => Class::QuarterRate,
        _ if traits.contains(Traits::HALF) => Class::HalfRate,
        Format::Sop1 | Format::Sop2 | Format::Sopc | Format::Sopk => Class::Salu,
        Format::Sopp => Class::Control,
        Format::Smem => Class::Smem,
        Format::Valu | Format::Vop3p => Class::FullRate,
        Format::Vintrp | Format::Vinterp => Class::Interpolation,
        Format::Ds | Format::Ldsdir => Class::Lds,
        Format::Mubuf | Format::Mtbuf | Format::Flat | Format::Global | Format::Scratch | Format::Mimg => Class::Vmem,
        Format::Exp => Class::Export,
    }
}

macro_rules! instructions {
    (@number _) => { crate::opcode::ABSENT };
    (@number $number:literal) => { $number };
    ($(
        $name:ident $mnemonic:literal $format:ident [$($number:tt $($spelling:literal)?),*]
        ($($def:ident)*) ($($source:ident)*) $({$($trait:ident)*})? $(=> $swapped:ident)? $(if $feature:ident)?;
    )*) => {
        /// A machine operation, named after its mnemonic on gfx10.3 or else on the first generation that has it.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        #[non_exhaustive]
        #[repr(u16)]
        pub enum Opcode { $(#[doc = concat!("`", $mnemonic, "`")] $name,)* }

        impl Opcode {
            /// Every instruction, each at the index that is its discriminant.
            pub const ALL: &[Opcode] = &[$(Opcode::$name,)*];
        }

        pub(crate) static ROWS: [crate::opcode::Row; Opcode::ALL.len()] = [$(crate::opcode::Row::new(
            crate::Format::$format,
            [$(instructions!(@number $number)),*],
            (&[$(crate::Kind::$def),*], &[$(crate::Kind::$source),*]),
            crate::Traits::empty()$($(.union(crate::Traits::$trait))*)?,
            &[$(Opcode::$swapped)?],
            crate::Features::empty()$(.union(crate::Features::$feature))?,
        ),)*];

        /// A line for each row: its mnemonic, then each generation's own spelling or nothing, with commas between.
        pub(crate) const NAMES: &str = concat!($($mnemonic, $(",", $($spelling,)?)* "\n",)*);
    };
}
pub(crate) use instructions;

struct Names {
    mnemonic: &'static str,
    spellings: [&'static str; GENERATIONS],
}

static NAME_TABLE: LazyLock<Vec<Names>> = LazyLock::new(|| {
    let parse = |line: &'static str| {
        let mut cells = line.split(',');
        let mnemonic = cells.next().unwrap_or_default();
        let mut spellings = [mnemonic; GENERATIONS];
        for (generation, cell) in cells.enumerate().filter(|(_, cell)| !cell.is_empty()) {
            let end = if generation == Generation::Gfx11 as usize { GENERATIONS } else { generation + 1 };
            spellings[generation..end].fill(cell);
        }
        Names { mnemonic, spellings }
    };
    NAMES.lines().map(parse).collect()
});

/// For each generation, its instructions sorted by format and number.
static BY_NUMBER: LazyLock<[Vec<Opcode>; GENERATIONS]> = LazyLock::new(|| {
    std::array::from_fn(|generation| {
        let mut opcodes = Opcode::ALL.to_vec();
        opcodes.sort_by_key(|opcode| opcode.key(generation));
        opcodes
    })
});

/// The short encodings of the vector ALU.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Short {
    Vopc,
    Vop2,
    Vop1,
}

impl Short {
    /// What the long encoding adds to the short one's opcode.
    #[inline]
    pub fn base(self, generation: Generation) -> u32 {
        match self {
            Short::Vopc => 0,
            Short::Vop2 => 256,
            Short::Vop1 if generation == Generation::Gfx9 => 320,
            Short::Vop1 => 384,
        }
    }

    /// The short encoding of a long opcode, if it has one.
    #[inline]
    pub fn of(number: u32, generation: Generation) -> Option<Short> {
        match number {
            0..256 => Some(Short::Vopc),
            256..320 => Some(Short::Vop2),
            _ => (number.wrapping_sub(Short::Vop1.base(generation)) < 128).then_some(Short::Vop1),
        }
    }
}

impl Opcode {
    #[inline]
    fn row(self) -> &'static Row {
        &ROWS[self as usize]
    }

    /// Whether any of its results or operands has 16 bits.
    #[inline]
    pub(crate) fn has_halves(self) -> bool {
        self.row().has_halves
    }

    fn key(self, generation: usize) -> (u8, u32) {
        (self.format() as u8, self.row().numbers[generation].into())
    }

    #[inline]
    pub(crate) fn number(self, target: &Target) -> Option<u32> {
        let row = self.row();
        let number = row.numbers[target.generation as usize];
        (number != ABSENT && target.supports(row.needs)).then_some(number.into())
    }

    pub(crate) fn by_number(format: Format, number: u32, target: &Target) -> Option<Opcode> {
        let (generation, key) = (target.generation as usize, (format as u8, number));
        let sorted = &BY_NUMBER[generation];
        let candidates = &sorted[sorted.partition_point(|opcode| opcode.key(generation) < key)..];
        // Siblings may give one number to different instructions.
        candidates.iter().copied().take_while(|opcode| opcode.key(generation) == key).find(|&opcode| target.has(opcode))
    }

    /// The instruction of that [`Opcode::mnemonic`].
    pub fn by_mnemonic(mnemonic: &str) -> Option<Opcode> {
        Opcode::ALL.iter().copied().find(|opcode| opcode.mnemonic() == mnemonic)
    }

    /// The mnemonic that it is named after. It is the same for every target, and is not for hot paths.
    pub fn mnemonic(self) -> &'static str {
        NAME_TABLE[self as usize].mnemonic
    }

    /// Its name in a target's assembly.
    pub fn spelling(self, target: &Target) -> &'static str {
        NAME_TABLE[self as usize].spellings[target.generation as usize]
    }

    /// Its family of encodings.
    #[inline]
    pub fn format(self) -> Format {
        self.row().format
    }

    /// Its unit and rate.
    #[inline]
    pub fn class(self) -> Class {
        self.row().class
    }

    /// The types of its results.
    #[inline]
    pub fn defs(self) -> &'static [Kind] {
        &self.row().kinds[..self.row().defs.into()]
    }

    /// The types of its operands.
    #[inline]
    pub fn sources(self) -> &'static [Kind] {
        &self.row().kinds[self.row().defs.into()..self.row().operands_end.into()]
    }

    /// Whether it has any of the traits.
    #[inline]
    pub fn is(self, traits: Traits) -> bool {
        self.row().traits.intersects(traits)
    }

    /// Whether it is vector arithmetic. Interpolation is not counted.
    #[inline]
    pub fn is_valu(self) -> bool {
        matches!(self.format(), Format::Valu | Format::Vop3p)
    }

    /// Whether the target has a one-dword vector encoding of it, which SDWA needs, and DPP without `LONG_DPP`.
    #[inline]
    pub fn has_short_form(self, target: &Target) -> bool {
        self.format() == Format::Valu && self.number(target).is_some_and(|n| Short::of(n, target.generation).is_some())
    }

    /// Whether it reads SCC.
    #[inline]
    pub fn reads_scc(self) -> bool {
        self.is(Traits::READS_SCC)
    }

    /// Whether it writes SCC.
    #[inline]
    pub fn writes_scc(self) -> bool {
        self.is(Traits::WRITES_SCC)
    }

    /// Whether it writes EXEC whatever its results are.
    #[inline]
    pub fn writes_exec(self) -> bool {
        self.is(Traits::WRITES_EXEC)
    }

    /// The instruction that gives the same result with the first two operands swapped. It is on the same targets.
    #[inline]
    pub fn commuted(self) -> Option<Opcode> {
        if self.is(Traits::COMMUTES) { Some(self) } else { self.row().swapped }
    }

    /// Which operand is always a literal.
    #[inline]
    pub(crate) fn literal_operand(self) -> Option<usize> {
        if self.is(Traits::MULTIPLIES_LITERAL) { Some(1) } else { self.is(Traits::ADDS_LITERAL).then_some(2) }
    }
}
