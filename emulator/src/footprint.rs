//! The registers that an instruction reads and writes, which is all that waits and hazards depend on.

use std::ops::{BitAnd, BitOr, BitOrAssign, Not};

use gcnc_isa::{Class, Format, Inst, Kind, Opcode, Operand, Traits, WaveSize};

/// A set of registers.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Registers {
    /// A bit for each scalar register's code.
    pub scalar: u128,
    vector: [u128; 2],
}

pub const VCC: u128 = 3 << Operand::VCC;
pub const M0: u128 = 1 << Operand::M0;
pub const EXEC: u128 = 3 << Operand::EXEC;

impl Registers {
    pub const NONE: Registers = Registers::scalars(0);

    pub const fn scalars(scalar: u128) -> Registers {
        Registers { scalar, vector: [0; 2] }
    }

    /// An operand's registers, as far as they exist.
    pub fn of(operand: Operand) -> Registers {
        let mut set = Registers::NONE;
        match operand {
            Operand::Scalar(first, count) if first != Operand::NULL => set.scalar = ((1 << count) - 1) << first,
            Operand::Vector(first, count) => {
                (first..=u8::MAX)
                    .take(count.into())
                    .for_each(|number| set.vector[usize::from(number / 128)] |= 1 << (number % 128));
            }
            _ => {}
        }
        set
    }

    fn all(operands: impl IntoIterator<Item = Operand>) -> Registers {
        operands.into_iter().fold(Registers::NONE, |all, operand| all | Registers::of(operand))
    }

    pub fn vgprs(self) -> Registers {
        Registers { scalar: 0, ..self }
    }

    #[inline]
    pub fn is_empty(self) -> bool {
        self.scalar | self.vector[0] | self.vector[1] == 0
    }

    #[inline]
    pub fn meets(self, other: Registers) -> bool {
        !(self & other).is_empty()
    }

    /// The file and number of the lowest register.
    pub fn first(self) -> (char, usize) {
        match self.vector {
            _ if self.scalar != 0 => ('s', self.scalar.trailing_zeros() as usize),
            [0, high] => ('v', 128 + high.trailing_zeros() as usize),
            [low, _] => ('v', low.trailing_zeros() as usize),
        }
    }
}

impl BitOr for Registers {
    type Output = Registers;
    #[inline]
    fn bitor(self, other: Registers) -> Registers {
        let vector = [self.vector[0] | other.vector[0], self.vector[1] | other.vector[1]];
        Registers { scalar: self.scalar | other.scalar, vector }
    }
}

impl BitOrAssign for Registers {
    fn bitor_assign(&mut self, other: Registers) {
        *self = *self | other;
    }
}

impl Not for Registers {
    type Output = Registers;
    #[inline]
    fn not(self) -> Registers {
        Registers { scalar: !self.scalar, vector: [!self.vector[0], !self.vector[1]] }
    }
}

impl BitAnd for Registers {
    type Output = Registers;
    #[inline]
    fn bitand(self, other: Registers) -> Registers {
        !(!self | !other)
    }
}

/// What an instruction touches. EXEC counts as read only where it is read as data.
#[derive(Clone, Copy, Debug, Default)]
pub struct Footprint {
    pub reads: Registers,
    pub writes: Registers,
    /// The scalar registers among `reads` that give each lane one bit.
    pub masks: u128,
    /// One more than the highest VGPR that it names.
    pub vgpr_end: usize,
    /// Whether it touches VGPRs in lanes that EXEC has off.
    pub crosses_lanes: bool,
}

impl Footprint {
    /// That of one instruction, or of both halves of a dual one.
    pub fn of<'a>(insts: impl IntoIterator<Item = &'a Inst>, wave: WaveSize) -> Footprint {
        let mut footprint = Footprint::default();
        insts.into_iter().for_each(|inst| footprint.add(inst, wave));
        footprint
    }

    fn add(&mut self, inst: &Inst, wave: WaveSize) {
        use Opcode::*;
        let opcode = inst.opcode;
        let mask = |first| Registers::of(Operand::Scalar(first, Kind::Mask.dwords(wave)));
        self.reads |= Registers::all(inst.reads());
        self.writes |= Registers::all(inst.defs);
        if opcode.class() == Class::Salu && opcode.is(Traits::READS_DEF) {
            self.reads |= Registers::of(inst.defs[0]);
        }
        match opcode {
            SCbranchVccz | SCbranchVccnz => self.reads |= mask(Operand::VCC),
            VSwapB32 | VSwapB16 => (self.reads, self.writes) = (self.reads | self.writes, self.reads | self.writes),
            SSetGprIdxOn => self.writes.scalar |= M0,
            _ if opcode.is(Traits::READS_M0) => self.reads.scalar |= M0,
            _ if opcode.writes_exec() && opcode.is_valu() => self.writes |= mask(Operand::EXEC),
            _ if opcode.writes_exec() => {
                let exec = Registers::of(Operand::Scalar(Operand::EXEC, inst.defs[0].count() as u8));
                (self.reads, self.writes) = (self.reads | exec, self.writes | exec);
            }
            _ => {}
        }
        let masks = inst.sources.iter().zip(opcode.sources()).filter(|(_, kind)| **kind == Kind::Mask);
        self.masks |= Registers::all(masks.map(|(&operand, _)| operand)).scalar;
        for operand in inst.reads().chain(inst.defs) {
            if let Operand::Vector(first, count) = operand {
                self.vgpr_end = self.vgpr_end.max(usize::from(first) + usize::from(count));
            }
        }
        self.crosses_lanes |= opcode.mnemonic().contains("lane") && opcode != VReadfirstlaneB32
            || matches!(opcode.format(), Format::Vinterp | Format::Ldsdir)
            || inst.mods.has(gcnc_isa::Flags::FETCH_INACTIVE);
    }

    #[inline]
    pub fn touched(&self) -> Registers {
        self.reads | self.writes
    }
}
