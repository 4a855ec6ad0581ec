//! Machine instructions over virtual registers.

use std::ops::Range;

use gcnc_isa::{Modifiers, Opcode, Traits};
use smallvec::SmallVec;

pub use super::operand::{Arg, Bank, Register, Regs};

/// What a machine instruction does.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    /// A hardware instruction.
    Real(Opcode),
    /// A branch to a machine block. `s_cbranch_vccz` has a mask and a zero as operands, to compare if that is not in VCC.
    Branch(Opcode, u32),
    /// Copies one dword or a lane mask; free if both ends get the same register.
    Copy,
    /// Defines registers with whatever they hold. With [`Alias::Constant`], an earlier part is still loading them.
    Define,
}

/// Which other accesses to its kind of memory an access must stay in order with.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Alias {
    /// None: nothing writes what it reads.
    Constant,
    /// Those that may reach its variable: its number or zero, and whether other numbers surely lie elsewhere.
    Object(u32, bool),
    /// All, and it stays where it is.
    Coherent,
}

impl Alias {
    /// Whether a load may not pass a store.
    pub fn conflicts(self, store: Alias) -> bool {
        match (self, store) {
            (Alias::Constant, _) => false,
            (Alias::Object(ours @ 1.., apart), Alias::Object(theirs @ 1.., other_apart)) => {
                ours == theirs || !(apart || other_apart)
            }
            _ => true,
        }
    }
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
    /// It keeps part of its result's register, which is therefore listed as a last operand that has no field.
    pub keeps: bool,
    /// For a memory instruction, what it is ordered with.
    pub alias: Alias,
    /// The place of the MIR instruction that it was selected for.
    pub place: u32,
    first: u32,
    defs: u8,
    sources: u8,
    first_register: u32,
    written: u16,
    read: u16,
}

impl MachineInst {
    /// The hardware instruction, if it is one.
    #[inline]
    pub fn opcode(&self) -> Option<Opcode> {
        if let Kind::Real(opcode) | Kind::Branch(opcode, _) = self.kind { Some(opcode) } else { None }
    }

    /// Whether it is arithmetic on the vector unit that involves nothing but its operands and the active lanes.
    #[inline]
    pub fn is_plain_vector(&self) -> bool {
        let is_plain = |opcode: Opcode| opcode.is_valu() && !opcode.is(Traits::WRITES_EXEC | Traits::READS_M0);
        !self.pinned && matches!(self.kind, Kind::Real(opcode) if is_plain(opcode))
    }

    /// Whether it is a hardware instruction with any of the traits.
    #[inline]
    pub fn is(&self, traits: Traits) -> bool {
        self.opcode().is_some_and(|opcode| opcode.is(traits))
    }
}

/// Virtual registers that get consecutive physical ones.
#[derive(Clone, Copy, Debug)]
pub struct Group {
    /// The registers.
    pub regs: Regs,
    /// Where it may go.
    pub role: Role,
}

/// What is special about a group's place.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    /// Nothing.
    Plain,
    /// It holds the wave's inputs, and so starts at register zero.
    Input,
    /// It is a short-lived lane mask, which is cheapest in VCC.
    Mask,
    /// It is written in lanes that are off, whose values the other VGPRs keep. So it lies above them.
    WholeWave,
}

/// What is known only once the code is laid out, or linked.
#[derive(Clone, Copy)]
pub enum Deferred {
    /// A symbol for the linker, by its MIR immediate.
    Linked(u64),
    /// No value: it marks an `s_getpc_b64`.
    ProgramCounter,
    /// The bytes from the end of the instruction with such a mark, by its index, to the data after the code.
    DistanceToData { from: usize },
}

/// For each machine block, its predecessors.
pub type Preds = Vec<SmallVec<[u32; 2]>>;

/// A shader's machine code before allocation.
#[derive(Default)]
pub struct Program {
    /// The instructions, in layout order.
    pub insts: Vec<MachineInst>,
    args: Vec<Arg>,
    /// The registers among the operands, one by one. Most analyses want no more than these.
    registers: Vec<Register>,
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
    /// Pairs of VGPRs whose instruction is shorter if the second comes just after the first.
    pub neighbours: Vec<(u32, u32)>,
    /// What each [`Arg::Symbol`] stands for.
    pub symbols: Vec<Deferred>,
    /// By block: how many loops are around it.
    pub depths: Vec<u16>,
    /// Whether a scalar load reads memory that a later store may write.
    pub scalar_loads_see_stores: bool,
    /// The place that new instructions get.
    pub place: u32,
}

impl Program {
    /// A new group.
    #[inline]
    pub fn fresh(&mut self, bank: Bank, count: usize) -> Regs {
        let regs = Regs::new(self.group_of.len() as u32, count as u8, bank);
        regs.each(|_| self.group_of.push(self.groups.len() as u32));
        self.groups.push(Group { regs, role: Role::Plain });
        regs
    }

    /// Makes room for so many instructions and blocks of MIR.
    pub fn reserve(&mut self, insts: usize, blocks: usize) {
        self.insts.reserve(insts);
        self.args.reserve(3 * insts);
        self.registers.reserve(4 * insts + 64);
        self.groups.reserve(insts);
        self.group_of.reserve(2 * insts + 64);
        self.blocks.reserve(2 * blocks);
        self.depths.reserve(2 * blocks);
        self.lane_preds.reserve(2 * blocks);
    }

    /// The group of a virtual register.
    #[inline]
    pub fn group(&self, register: usize) -> Group {
        self.groups[self.group_of[register] as usize]
    }

    /// The group that holds the registers.
    pub fn group_mut(&mut self, regs: Regs) -> &mut Group {
        &mut self.groups[self.group_of[regs.first() as usize] as usize]
    }

    /// Appends an instruction.
    #[inline(never)]
    pub fn push(&mut self, kind: Kind, defs: &[Arg], sources: &[Arg]) -> &mut MachineInst {
        self.push_inline(kind, defs, sources)
    }

    /// The same, for the few hot callers whose operands have a known shape.
    #[inline(always)]
    pub fn push_inline(&mut self, kind: Kind, defs: &[Arg], sources: &[Arg]) -> &mut MachineInst {
        let (first, first_register) = (self.args.len() as u32, self.registers.len() as u32);
        let [written, read] = [self.list(defs), self.list(sources)];
        let pinned = defs.first().is_none_or(|def| def.regs().is_none());
        let (defs, sources) = (defs.len() as u8, sources.len() as u8);
        let (mods, alias, place, keeps) = (Modifiers::default(), Alias::Coherent, self.place, false);
        let inst = MachineInst {
            kind,
            mods,
            pinned,
            keeps,
            alias,
            place,
            first,
            defs,
            sources,
            first_register,
            written,
            read,
        };
        self.insts.push_mut(inst)
    }

    /// Appends operands and their registers, and counts those.
    #[inline(always)]
    fn list(&mut self, args: &[Arg]) -> u16 {
        let before = self.registers.len();
        for &arg in args {
            self.args.push(arg);
            if let Arg::Regs(regs) = arg {
                regs.each(|number| self.registers.push(Register::new(number, regs.bank())));
            }
        }
        (self.registers.len() - before) as u16
    }

    /// Appends an instruction like another, with these operands.
    pub fn push_like(&mut self, inst: &MachineInst, defs: &[Arg], sources: &[Arg]) -> &mut MachineInst {
        let new = self.push(inst.kind, defs, sources);
        (new.mods, new.pinned, new.keeps, new.alias, new.place) =
            (inst.mods, inst.pinned, inst.keeps, inst.alias, inst.place);
        new
    }

    /// Appends a copy of an instruction with another first result.
    pub fn repeat(&mut self, inst: MachineInst, result: Arg) -> &mut MachineInst {
        let [mut defs, sources] = [self.defs(&inst), self.sources(&inst)].map(SmallVec::<[Arg; 4]>::from_slice);
        defs[0] = result;
        self.push_like(&MachineInst { pinned: result.regs().is_none(), ..inst }, &defs, &sources)
    }

    /// The registers that an instruction writes, and those that it reads.
    #[inline]
    pub fn registers(&self, inst: &MachineInst) -> (&[Register], &[Register]) {
        let (written, read) = (usize::from(inst.written), usize::from(inst.read));
        self.registers[inst.first_register as usize..][..written + read].split_at(written)
    }

    /// What an instruction writes.
    #[inline]
    pub fn defs(&self, inst: &MachineInst) -> &[Arg] {
        &self.args[inst.first as usize..][..inst.defs.into()]
    }

    /// What an instruction reads.
    #[inline]
    pub fn sources(&self, inst: &MachineInst) -> &[Arg] {
        &self.args[inst.first as usize + usize::from(inst.defs)..][..inst.sources.into()]
    }

    /// What it writes, and what it reads.
    #[inline]
    pub fn operands(&self, inst: &MachineInst) -> (&[Arg], &[Arg]) {
        self.args[inst.first as usize..][..usize::from(inst.defs) + usize::from(inst.sources)]
            .split_at(inst.defs.into())
    }

    /// Whether an instruction changes EXEC.
    #[inline]
    pub fn writes_exec(&self, inst: &MachineInst) -> bool {
        inst.opcode().is_some_and(Opcode::writes_exec) || self.defs(inst).first() == Some(&Arg::Exec)
    }
}
