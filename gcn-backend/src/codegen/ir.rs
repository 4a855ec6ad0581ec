//! Machine instructions over virtual registers.
//!
//! A virtual register is one dword. Registers that must be consecutive are made together, as a group, yet each has a
//! live range of its own. All are written once but for phis, lane masks and operands that an instruction overwrites.

use std::ops::Range;

use gcnc_isa::{Format, Modifiers, Opcode};
use smallvec::SmallVec;

/// A register file.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Bank {
    /// SGPRs, which live along the wave's path.
    Scalar,
    /// VGPRs, which live along a lane's path.
    Vector,
}

/// Consecutive virtual registers of one group.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Regs {
    /// The first one's number.
    pub first: u32,
    /// How many.
    pub count: u8,
    /// Their file.
    pub bank: Bank,
}

impl Regs {
    /// Their numbers.
    pub fn indices(self) -> Range<usize> {
        self.first as usize..self.first as usize + usize::from(self.count)
    }

    /// What the first physical register's number must be a multiple of.
    pub fn alignment(self) -> usize {
        if self.bank == Bank::Scalar { usize::from(self.count).next_power_of_two().min(4) } else { 1 }
    }

    /// Some of them.
    pub fn slice(self, start: usize, count: usize) -> Regs {
        Regs { first: self.first + start as u32, count: count as u8, bank: self.bank }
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
    /// The register that reads as zero.
    Null,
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
    pub fn regs(self) -> Option<Regs> {
        if let Arg::Regs(regs) = self { Some(regs) } else { None }
    }

    /// Whether it is in VGPRs.
    pub fn is_vector(self) -> bool {
        self.regs().is_some_and(|regs| regs.bank == Bank::Vector)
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

/// What a machine instruction does.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    /// A hardware instruction.
    Real(Opcode),
    /// A branch to a machine block.
    Branch(Opcode, u32),
    /// Copies one dword or a lane mask; free if both ends get the same register.
    Copy,
    /// Defines registers with whatever they hold.
    Define,
    /// Removed.
    Dead,
}

/// A machine instruction.
#[derive(Clone, Copy, Debug)]
pub struct MachineInst {
    /// What it does.
    pub kind: Kind,
    /// Its modifiers.
    pub mods: Modifiers,
    /// It stays even if nothing reads its results.
    pub pinned: bool,
    first: u32,
    defs: u8,
    sources: u8,
}

impl MachineInst {
    /// The hardware instruction, if it is one.
    pub fn opcode(&self) -> Option<Opcode> {
        if let Kind::Real(opcode) | Kind::Branch(opcode, _) = self.kind { Some(opcode) } else { None }
    }
}

/// Virtual registers that get consecutive physical ones.
#[derive(Clone, Copy, Debug)]
pub struct Group {
    /// The registers.
    pub regs: Regs,
    /// Whether it holds the wave's inputs, and so starts at register zero.
    pub is_input: bool,
    /// Whether it is a lane mask, which is cheapest in VCC.
    pub is_mask: bool,
}

/// For each machine block, its predecessors.
pub type Preds = Vec<SmallVec<[u32; 2]>>;

/// A shader's machine code before allocation.
#[derive(Default)]
pub struct Program {
    /// The instructions, in layout order.
    pub insts: Vec<MachineInst>,
    args: Vec<Arg>,
    /// Each block's instructions.
    pub blocks: Vec<Range<usize>>,
    /// Predecessors on the wave's path.
    pub wave_preds: Preds,
    /// Predecessors on a lane's path.
    pub lane_preds: Preds,
    /// The groups, in the order of their registers.
    pub groups: Vec<Group>,
    /// Each virtual register's group.
    pub group_of: Vec<u32>,
}

impl Program {
    /// A new group.
    pub fn fresh(&mut self, bank: Bank, count: usize) -> Regs {
        let regs = Regs { first: self.group_of.len() as u32, count: count as u8, bank };
        self.group_of.resize(regs.indices().end, self.groups.len() as u32);
        self.groups.push(Group { regs, is_input: false, is_mask: false });
        regs
    }

    /// The group that holds the registers.
    pub fn group_mut(&mut self, regs: Regs) -> &mut Group {
        &mut self.groups[self.group_of[regs.first as usize] as usize]
    }

    /// Appends an instruction.
    pub fn push(&mut self, kind: Kind, defs: &[Arg], sources: &[Arg]) -> &mut MachineInst {
        let first = self.args.len() as u32;
        self.args.extend_from_slice(defs);
        self.args.extend_from_slice(sources);
        let pinned = defs.first().is_none_or(|def| def.regs().is_none());
        let (defs, sources) = (defs.len() as u8, sources.len() as u8);
        self.insts.push_mut(MachineInst { kind, mods: Modifiers::default(), pinned, first, defs, sources })
    }

    /// What an instruction writes.
    pub fn defs(&self, inst: &MachineInst) -> &[Arg] {
        &self.args[inst.first as usize..][..inst.defs.into()]
    }

    /// What an instruction reads.
    pub fn sources(&self, inst: &MachineInst) -> &[Arg] {
        &self.args[inst.first as usize + usize::from(inst.defs)..][..inst.sources.into()]
    }

    /// Removes the instructions that selection made needless by folding them into their users.
    pub fn remove_dead(&mut self) {
        let mut uses = vec![0u32; self.group_of.len()];
        for inst in &self.insts {
            registers(self.sources(inst)).for_each(|register| uses[register] += 1);
        }
        let mut scc_wanted = false;
        for index in (0..self.insts.len()).rev() {
            let inst = self.insts[index];
            let opcode = inst.opcode();
            let compares = opcode.is_some_and(|opcode| opcode.format() == Format::Sopc);
            // Between what sets SCC and what reads it, selection puts only copies and other readers.
            let feeds_scc = scc_wanted && opcode.is_some_and(|opcode| !opcode.reads_scc());
            if feeds_scc || inst.pinned && !compares || registers(self.defs(&inst)).any(|register| uses[register] > 0) {
                scc_wanted = opcode.map_or(scc_wanted, Opcode::reads_scc);
            } else {
                registers(self.sources(&inst)).for_each(|register| uses[register] -= 1);
                self.insts[index] = MachineInst { kind: Kind::Dead, defs: 0, sources: 0, ..inst };
            }
        }
    }
}

/// The virtual registers among some operands.
pub fn registers(args: &[Arg]) -> impl Iterator<Item = usize> {
    args.iter().filter_map(|arg| arg.regs()).flat_map(Regs::indices)
}
