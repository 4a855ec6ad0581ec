//! The registers that an instruction reads and writes, as sets.

use std::ops::{BitAnd, BitOr, BitOrAssign, Range};

use gcnc_isa::{Format, Inst, Kind, Opcode, Operand, Traits};

use super::program::{Program, is_fence};

/// A bit for each scalar register, the special ones included.
pub type Sgprs = u128;

/// Both halves of VCC.
pub const VCC: Sgprs = 3 << Operand::VCC;
/// M0.
pub const M0: Sgprs = 1 << Operand::M0;
/// Both halves of EXEC.
pub const EXEC: Sgprs = 3 << Operand::EXEC;
const NULL: Sgprs = 1 << Operand::NULL;

/// The scalar registers that an operand names.
#[inline]
pub fn sgprs(operand: Operand) -> Sgprs {
    match operand {
        Operand::Scalar(first, count) if first != Operand::NULL => (((1 << count) - 1) as Sgprs) << first & !NULL,
        _ => 0,
    }
}

/// A set of VGPRs.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Vgprs([u64; 4]);

impl Vgprs {
    /// Those that an operand names.
    #[inline]
    pub fn of(operand: Operand) -> Vgprs {
        let mut set = Vgprs::default();
        if let Operand::Vector(first, count) = operand {
            set.insert(first, count);
        }
        set
    }

    #[inline]
    fn insert(&mut self, first: u8, count: u8) {
        let (word, bits, shift) = (usize::from(first / 64), (1u64 << count) - 1, first % 64);
        self.0[word] |= bits << shift;
        if shift + count > 64 {
            self.0[(word + 1) % 4] |= bits >> (64 - shift);
        }
    }

    /// Whether it has any.
    #[inline]
    pub fn any(self) -> bool {
        self.0[0] | self.0[1] | self.0[2] | self.0[3] != 0
    }

    /// How many it has.
    pub fn count(self) -> u32 {
        self.0.iter().map(|word| word.count_ones()).sum()
    }
}

impl BitOr for Vgprs {
    type Output = Vgprs;

    #[inline]
    fn bitor(self, other: Vgprs) -> Vgprs {
        Vgprs(std::array::from_fn(|word| self.0[word] | other.0[word]))
    }
}

impl BitAnd for Vgprs {
    type Output = Vgprs;

    #[inline]
    fn bitand(self, other: Vgprs) -> Vgprs {
        Vgprs(std::array::from_fn(|word| self.0[word] & other.0[word]))
    }
}

impl BitOrAssign for Vgprs {
    #[inline]
    fn bitor_assign(&mut self, other: Vgprs) {
        *self = *self | other;
    }
}

/// Where an instruction runs.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Unit {
    /// Nowhere: it is a fence.
    None,
    /// Branches, messages and hints.
    Control,
    /// The scalar ALU.
    Scalar,
    /// Scalar memory.
    ScalarMemory,
    /// The vector ALU, with gfx11's interpolation from registers.
    Vector,
    /// Interpolation from workgroup memory.
    Interpolation,
    /// A parameter load.
    Parameter,
    /// Workgroup memory.
    Lds,
    /// Buffers, images, and flat, global and scratch memory.
    Memory,
    /// An export.
    Export,
}

impl Unit {
    /// An instruction's unit.
    #[inline]
    pub fn of(inst: &Inst) -> Unit {
        match inst.opcode.format() {
            Format::Valu | Format::Vop3p | Format::Vinterp => Unit::Vector,
            Format::Sopp | Format::Sopk if is_fence(inst) => Unit::None,
            Format::Sop1 | Format::Sop2 | Format::Sopc | Format::Sopk => Unit::Scalar,
            Format::Sopp => Unit::Control,
            Format::Smem => Unit::ScalarMemory,
            Format::Vintrp => Unit::Interpolation,
            Format::Ldsdir => Unit::Parameter,
            Format::Ds => Unit::Lds,
            Format::Exp => Unit::Export,
            _ => Unit::Memory,
        }
    }
}

/// What an instruction touches. A vector instruction's implied read of EXEC is left out, and so is SCC.
#[derive(Clone, Copy, Debug, Default)]
pub struct Uses {
    /// The scalar registers that it reads.
    pub sgprs_read: Sgprs,
    /// The scalar registers that it writes.
    pub sgprs_written: Sgprs,
    /// The VGPRs that it reads.
    pub vgprs_read: Vgprs,
    /// The VGPRs that it writes.
    pub vgprs_written: Vgprs,
}

impl Uses {
    /// What one instruction touches.
    #[inline]
    pub fn of(inst: &Inst) -> Uses {
        let mut uses = Uses::default();
        uses.add(inst);
        uses
    }

    /// The same for an instruction of the program together with its VOPD partner.
    #[inline]
    pub fn at(program: &Program, at: usize) -> Uses {
        let mut uses = Uses::of(&program.insts[at]);
        if program.notes[at].paired {
            uses.add(&program.insts[at + 1]);
        }
        uses
    }

    /// Adds what another instruction touches.
    pub fn add(&mut self, inst: &Inst) {
        for_each_read(inst, |operand| match operand {
            Operand::Vector(first, count) => self.vgprs_read.insert(first, count),
            _ => self.sgprs_read |= sgprs(operand),
        });
        for_each_write(inst, |operand| match operand {
            Operand::Vector(first, count) => self.vgprs_written.insert(first, count),
            _ => self.sgprs_written |= sgprs(operand),
        });
    }
}

/// The number of the first VGPR where both files are numbered as one, and the number after the last.
pub const FIRST_VGPR: usize = 128;
pub const REGISTERS: usize = FIRST_VGPR + 256;

/// An operand's registers in that numbering.
#[inline]
pub fn registers(operand: Operand) -> Range<usize> {
    let (first, count) = match operand {
        Operand::Vector(first, count) => (FIRST_VGPR + usize::from(first), count),
        Operand::Scalar(first, count) if first != Operand::NULL => (first.into(), count),
        _ => (0, 0),
    };
    first..first + usize::from(count)
}

/// Arithmetic that writes one VGPR, reads single ordinary registers and no mask, and touches nothing else. Most
/// instructions are like that, and each step has a short way for them.
#[derive(Clone, Copy)]
pub struct Simple {
    /// Where there is no register, this has the null one, which nothing writes.
    pub read: [usize; 3],
    pub written: u8,
}

impl Simple {
    #[inline(always)]
    pub fn of(inst: &Inst) -> Option<Simple> {
        let ([Operand::Vector(written, 1), Operand::Off], opcode) = (inst.defs, inst.opcode) else { return None };
        let special = Traits::READS_DEF | Traits::READS_M0 | Traits::WRITES_EXEC | Traits::TRANSCENDENTAL;
        if opcode.format() != Format::Valu
            || opcode.is(special)
            || opcode.is(Traits::ACCUMULATES) && inst.sources[2] != inst.defs[0]
            || matches!(opcode, Opcode::VSwapB32 | Opcode::VSwapB16)
            || opcode.sources().last() == Some(&Kind::Mask)
        {
            return None;
        }
        let number = |index: usize| match inst.sources[index] {
            Operand::Vector(first, count) => (count == 1).then_some(FIRST_VGPR + usize::from(first)),
            Operand::Scalar(first, count) => (count == 1 && first < Operand::NULL).then_some(first.into()),
            _ => Some(Operand::NULL.into()),
        };
        Some(Simple { read: [number(0)?, number(1)?, number(2)?], written })
    }
}

/// Visits the operands that an instruction reads, stated or implied. Some may be no registers.
#[inline(always)]
pub fn for_each_read(inst: &Inst, mut visit: impl FnMut(Operand)) {
    inst.sources.iter().for_each(|&source| visit(source));
    inst.addresses.iter().for_each(|&register| visit(Operand::Vector(register, 1)));
    if !inst.opcode.is(Traits::READS_DEF | Traits::ACCUMULATES | Traits::READS_M0 | Traits::BRANCHES) {
        return;
    }
    if inst.opcode.is(Traits::READS_DEF | Traits::ACCUMULATES) {
        visit(inst.defs[0]);
    }
    match inst.opcode {
        Opcode::SCbranchVccz | Opcode::SCbranchVccnz => visit(Operand::Scalar(Operand::VCC, 2)),
        Opcode::SCbranchExecz | Opcode::SCbranchExecnz => visit(Operand::Scalar(Operand::EXEC, 2)),
        opcode if opcode.is(Traits::READS_M0) => visit(Operand::Scalar(Operand::M0, 1)),
        _ => {}
    }
}

/// The same for what it writes.
#[inline(always)]
pub fn for_each_write(inst: &Inst, mut visit: impl FnMut(Operand)) {
    inst.defs.iter().for_each(|&def| visit(def));
    if inst.opcode.writes_exec() {
        visit(Operand::Scalar(Operand::EXEC, 2));
    } else if matches!(inst.opcode, Opcode::VSwapB32 | Opcode::VSwapB16) {
        visit(inst.sources[0]);
    }
}

/// How many dwords an image instruction of gfx10 spends on scattered addresses.
pub fn nsa_dwords(inst: &Inst) -> usize {
    if inst.addresses.are_consecutive_from(0) { 0 } else { (inst.addresses.len() - 1).div_ceil(4) }
}
