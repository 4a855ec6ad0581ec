//! A machine instruction on physical registers.

use std::ops::Deref;

use crate::{Format, Kind, Modifiers, Opcode, Operand};

/// The VGPRs of an image instruction's addresses, one for each dword.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Addresses {
    registers: [u8; Addresses::MOST],
    count: u8,
}

impl Addresses {
    /// The most that any instruction has.
    pub const MOST: usize = 12;

    /// Appends a register.
    ///
    /// # Panics
    /// If there are [`Addresses::MOST`] already.
    pub fn push(&mut self, register: u8) {
        self.registers[usize::from(self.count)] = register;
        self.count += 1;
    }

    /// Whether those from `start` on are consecutive.
    pub fn are_consecutive_from(&self, start: usize) -> bool {
        self.windows(2).skip(start).all(|pair| pair[0].checked_add(1) == Some(pair[1]))
    }
}

impl Deref for Addresses {
    type Target = [u8];

    #[inline]
    fn deref(&self) -> &[u8] {
        &self.registers[..self.count.into()]
    }
}

impl FromIterator<u8> for Addresses {
    fn from_iter<I: IntoIterator<Item = u8>>(registers: I) -> Addresses {
        let mut addresses = Addresses::default();
        registers.into_iter().for_each(|register| addresses.push(register));
        addresses
    }
}

/// An instruction. [`Format`] says in which order memory instructions have their operands.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Inst {
    /// The operation.
    pub opcode: Opcode,
    /// Its other fields.
    pub mods: Modifiers,
    /// What it writes, padded with `Off`. Where `v_cmpx` writes no other mask, its result is EXEC.
    pub defs: [Operand; 2],
    /// What it reads, padded with `Off`. Lane masks that the encoding implies are listed too.
    pub sources: [Operand; 4],
    /// What an image instruction reads besides.
    pub addresses: Addresses,
    /// A number by which its maker knows it again. It is not encoded.
    pub tag: u32,
}

/// How many of an image instruction's operands come before its addresses.
const IMAGE_OPERANDS: usize = 3;

impl Inst {
    /// An instruction with no modifiers. An image instruction's addresses follow its other three operands.
    #[inline]
    pub fn new(opcode: Opcode, defs: &[Operand], sources: &[Operand]) -> Inst {
        let (mods, addresses) = (Modifiers::default(), Addresses::default());
        let mut inst = Inst { opcode, mods, defs: [Operand::Off; 2], sources: [Operand::Off; 4], addresses, tag: 0 };
        inst.defs[..defs.len()].copy_from_slice(defs);
        sources.iter().enumerate().for_each(|(index, &source)| inst.put_source(index, source));
        inst
    }

    /// Sets an operand, numbered as in [`Inst::new`]. An image address, which may be a tuple, is appended.
    #[inline]
    pub fn put_source(&mut self, index: usize, source: Operand) {
        match source {
            Operand::Vector(first, count) if index >= IMAGE_OPERANDS && self.opcode.format() == Format::Mimg => {
                (0..count).for_each(|dword| self.addresses.push(first + dword));
            }
            _ => self.sources[index] = source,
        }
    }

    /// The same with another [`Modifiers::imm`].
    #[inline]
    pub fn with_imm(mut self, imm: i32) -> Inst {
        self.mods.imm = imm;
        self
    }

    /// The VGPRs of an image instruction's addresses.
    #[inline]
    pub fn addresses(&self) -> &[u8] {
        &self.addresses
    }

    /// Every operand that is there, image addresses included.
    #[inline]
    pub fn reads(&self) -> impl Iterator<Item = Operand> + '_ {
        let addresses = self.addresses.iter().map(|&register| Operand::Vector(register, 1));
        self.sources.iter().copied().filter(|&source| source != Operand::Off).chain(addresses)
    }

    /// The type of an ALU operand, which for the `mix` instructions depends on the modifiers.
    #[inline]
    pub fn source_kind(&self, index: usize) -> Kind {
        match self.opcode.sources().get(index) {
            Some(Kind::F16) if self.opcode.format() == Format::Vop3p && self.mods.op_sel_hi >> index & 1 == 0 => {
                Kind::F32
            }
            Some(&kind) => kind,
            None => Kind::B32,
        }
    }

    /// Swaps the first two operands with their modifiers. Returns false, and changes nothing, if it cannot.
    pub fn commute(&mut self) -> bool {
        let Some(opcode) = self.opcode.commuted() else { return false };
        let mods = &mut self.mods;
        match &mut mods.extension {
            crate::Extension::None => {}
            crate::Extension::Sdwa(sdwa) => {
                sdwa.sources.swap(0, 1);
                sdwa.signed.swap(0, 1);
            }
            _ => return false,
        }
        for bits in [&mut mods.neg, &mut mods.abs, &mut mods.op_sel, &mut mods.op_sel_hi] {
            *bits = *bits & !3 | (*bits & 1) << 1 | *bits >> 1 & 1;
        }
        self.opcode = opcode;
        self.sources.swap(0, 1);
        true
    }
}

/// The operand of `s_waitcnt`: how many operations of each kind may stay outstanding.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct WaitCounts {
    /// Vector memory loads, and stores on targets without a counter for them.
    pub vm: u8,
    /// Exports and parameter loads.
    pub exp: u8,
    /// Scalar loads, workgroup memory and messages. gfx9 counts to 15, so anything higher waits for nothing there.
    pub lgkm: u8,
}

impl WaitCounts {
    /// Waits for nothing.
    pub const NONE: WaitCounts = WaitCounts { vm: 63, exp: 7, lgkm: 63 };

    /// The instruction's [`Modifiers::imm`]. It has gfx10's layout on every target; the encoder rearranges it.
    pub fn pack(self) -> i32 {
        let [vm, exp, lgkm] = [self.vm, self.exp, self.lgkm].map(i32::from);
        vm & 15 | exp << 4 | lgkm << 8 | (vm >> 4) << 14
    }

    /// The counts in an instruction's [`Modifiers::imm`].
    pub fn unpack(imm: i32) -> WaitCounts {
        WaitCounts { vm: (imm & 15 | imm >> 10 & 48) as u8, exp: (imm >> 4 & 7) as u8, lgkm: (imm >> 8 & 63) as u8 }
    }

    pub(crate) fn encoded(self, generation: crate::Generation) -> u32 {
        use crate::Generation::*;
        match generation {
            Gfx9 => WaitCounts { lgkm: self.lgkm.min(15), ..self }.pack() as u32,
            Gfx10_1 | Gfx10_3 => self.pack() as u32,
            Gfx11 | Gfx12 => u32::from(self.exp) | u32::from(self.lgkm) << 4 | u32::from(self.vm) << 10,
        }
    }

    pub(crate) fn decoded(bits: u32, generation: crate::Generation) -> WaitCounts {
        use crate::Generation::*;
        let counts = WaitCounts::unpack(bits as i32);
        match generation {
            Gfx9 if counts.lgkm & 15 == 15 => WaitCounts { lgkm: WaitCounts::NONE.lgkm, ..counts },
            Gfx9 => WaitCounts { lgkm: counts.lgkm & 15, ..counts },
            Gfx10_1 | Gfx10_3 => counts,
            Gfx11 | Gfx12 => {
                WaitCounts { vm: (bits >> 10 & 63) as u8, exp: bits as u8 & 7, lgkm: (bits >> 4 & 63) as u8 }
            }
        }
    }
}
