//! Virtual registers, and the operands of machine instructions.
//!
//! A virtual register is one dword. Registers that must be consecutive are made together, as a group, yet each has a
//! live range of its own. All are written once but for phis, lane masks and operands that an instruction overwrites.

use std::ops::Range;

/// A register file.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Bank {
    /// SGPRs, which live along the wave's path.
    Scalar,
    /// VGPRs, which live along a lane's path.
    Vector,
}

/// Consecutive virtual registers of one group. They are one word, so that an [`Arg`] is passed in two CPU registers.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Regs(u64);

impl Regs {
    /// So many from one on.
    #[inline]
    pub fn new(first: u32, count: u8, bank: Bank) -> Regs {
        Regs(u64::from(first) | u64::from(count) << 32 | (bank as u64) << 63)
    }

    /// The first one's number.
    #[inline]
    pub fn first(self) -> u32 {
        self.0 as u32
    }

    /// How many.
    #[inline]
    pub fn count(self) -> u8 {
        (self.0 >> 32) as u8
    }

    /// Their file.
    #[inline]
    pub fn bank(self) -> Bank {
        if self.0 >> 63 == 0 { Bank::Scalar } else { Bank::Vector }
    }

    /// Their numbers.
    #[inline]
    pub fn indices(self) -> Range<usize> {
        self.first() as usize..self.first() as usize + usize::from(self.count())
    }

    /// Visits their numbers. Most are single, so the loop is one that takes no setting up.
    #[inline(always)]
    pub fn each(self, mut visit: impl FnMut(usize)) {
        let (mut register, mut left) = (self.first(), self.count());
        loop {
            visit(register as usize);
            if left <= 1 {
                return;
            }
            (register, left) = (register + 1, left - 1);
        }
    }

    /// What the first physical register's number must be a multiple of.
    pub fn alignment(self) -> usize {
        if self.bank() == Bank::Scalar { usize::from(self.count()).next_power_of_two().min(4) } else { 1 }
    }

    /// Some of them.
    pub fn slice(self, start: usize, count: usize) -> Regs {
        Regs::new(self.first() + start as u32, count as u8, self.bank())
    }
}

/// One virtual register, with its bank.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Register(u32);

impl Register {
    /// The one of that number.
    #[inline]
    pub fn new(number: usize, bank: Bank) -> Register {
        Register(2 * number as u32 + bank as u32)
    }

    /// Its number.
    #[inline]
    pub fn index(self) -> usize {
        self.0 as usize / 2
    }

    /// Its file.
    #[inline]
    pub fn bank(self) -> Bank {
        if self.0.is_multiple_of(2) { Bank::Scalar } else { Bank::Vector }
    }
}

/// What an instruction reads or writes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Arg {
    /// Virtual registers.
    Regs(Regs),
    /// A constant's bits.
    Const(u64),
    /// EXEC, at the wave's width.
    Exec,
    /// M0.
    M0,
    /// A scalar register that is not allocated, by its number.
    Fixed(u64),
    /// A literal that the linker fills in, by its index in [`super::ir::Program::symbols`].
    Symbol(u64),
    /// No operand, or an undefined one.
    Off,
}

impl From<Regs> for Arg {
    fn from(regs: Regs) -> Arg {
        Arg::Regs(regs)
    }
}

impl Arg {
    /// The virtual registers, if it names any.
    #[inline]
    pub fn regs(self) -> Option<Regs> {
        if let Arg::Regs(regs) = self { Some(regs) } else { None }
    }

    /// Whether it is in SGPRs.
    #[inline]
    pub fn is_scalar(self) -> bool {
        self.regs().is_some_and(|regs| regs.bank() == Bank::Scalar)
    }

    /// Whether it is in VGPRs.
    #[inline]
    pub fn is_vector(self) -> bool {
        self.regs().is_some_and(|regs| regs.bank() == Bank::Vector)
    }

    /// One of its dwords.
    pub fn dword(self, index: usize) -> Arg {
        match self {
            Arg::Regs(regs) => regs.slice(index, 1).into(),
            Arg::Const(bits) => Arg::Const(bits.checked_shr(32 * index as u32).unwrap_or(0) & 0xffff_ffff),
            other => other,
        }
    }
}
