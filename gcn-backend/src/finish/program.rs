//! The code as the finishing steps share it.

use std::ops::Range;

use gcnc_isa::{Inst, Opcode, Operand, Target};

use super::waits::Wait;

/// Flat code in which blocks start only at the entry and where a branch lands. A branch may stand anywhere in one.
pub struct Program {
    /// A branch's immediate is the index of a block. None goes to block 0.
    pub insts: Vec<Inst>,
    /// One for each instruction.
    pub notes: Vec<Note>,
    /// Where each block starts, and then where the last one ends.
    pub bounds: Vec<u32>,
    /// For each block that heads a loop, the last block that branches back to it.
    pub latches: Vec<u32>,
}

impl Program {
    /// How many blocks it has.
    pub fn blocks(&self) -> usize {
        self.bounds.len() - 1
    }

    /// The positions of a block's instructions.
    pub fn block(&self, index: usize) -> Range<usize> {
        self.bounds[index] as usize..self.bounds[index + 1] as usize
    }

    /// Whether the instruction is the fence at the end of a part that falls through.
    #[inline]
    pub fn ends_part(&self, at: usize) -> bool {
        at + 1 == self.insts.len() && is_fence(&self.insts[at])
    }

    /// Whether the instruction is the second half of a VOPD instruction.
    pub fn is_partner(&self, at: usize) -> bool {
        at > 0 && self.notes[at - 1].paired
    }
}

/// The block to which an instruction may branch.
#[inline]
pub fn destination(inst: &Inst) -> Option<usize> {
    (inst.opcode == Opcode::SBranch || inverse(inst.opcode).is_some()).then_some(inst.mods.imm as usize)
}

/// The branch that is taken when this one is not.
#[inline]
pub fn inverse(opcode: Opcode) -> Option<Opcode> {
    Some(match opcode {
        Opcode::SCbranchScc0 => Opcode::SCbranchScc1,
        Opcode::SCbranchScc1 => Opcode::SCbranchScc0,
        Opcode::SCbranchVccz => Opcode::SCbranchVccnz,
        Opcode::SCbranchVccnz => Opcode::SCbranchVccz,
        Opcode::SCbranchExecz => Opcode::SCbranchExecnz,
        Opcode::SCbranchExecnz => Opcode::SCbranchExecz,
        _ => return None,
    })
}

/// Whether the next instruction can follow this one.
#[inline]
pub fn continues(inst: &Inst) -> bool {
    !matches!(inst.opcode, Opcode::SBranch | Opcode::SEndpgm)
}

/// Whether the instruction only asks for waits. It is not encoded: its note is.
#[inline]
pub fn is_fence(inst: &Inst) -> bool {
    matches!(inst.opcode, Opcode::SWaitcnt | Opcode::SWaitcntVscnt)
}

/// An instruction that has nothing but an immediate.
pub fn control(opcode: Opcode, imm: i32) -> Inst {
    Inst::new(opcode, &[], &[]).with_imm(imm)
}

/// The fields of `s_waitcnt_depctr`, which gfx12 calls `s_wait_alu`. Clearing one waits for what it counts.
pub mod drain {
    /// `sa_sdst`: scalar writes of SGPRs.
    pub const SCALAR_WRITES: u16 = 0x0001;
    /// `va_vcc`: vector writes of VCC.
    pub const VCC_WRITES: u16 = 0x0002;
    /// `vm_vsrc`: memory instructions' reads of their operands.
    pub const MEMORY_READS: u16 = 0x001c;
    /// `va_sdst`: vector writes of other SGPRs.
    pub const SGPR_WRITES: u16 = 0x0e00;
    /// `va_vdst`: vector writes of VGPRs.
    pub const VGPR_WRITES: u16 = 0xf000;

    /// The instruction that waits for some fields.
    pub fn instruction(fields: u16) -> gcnc_isa::Inst {
        super::control(gcnc_isa::Opcode::SWaitcntDepctr, (!fields).into())
    }
}

/// What goes before an instruction, in the order of the fields.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Note {
    /// The waits for memory.
    pub wait: Wait,
    /// The [`drain`] fields to wait for.
    pub drain: u16,
    /// Whether there is a scalar move that does nothing.
    pub null_move: bool,
    /// Wait states.
    pub nops: u8,
    /// The immediate of an `s_delay_alu`, or zero.
    pub delay: u16,
    /// How many instructions after this one are in its clause.
    pub clause: u8,
    /// Whether this instruction and the next are issued as one. The next has an empty note.
    pub paired: bool,
}

impl Note {
    /// Whether nothing goes before the instruction.
    #[inline]
    pub fn is_empty(&self) -> bool {
        let fixes = self.drain | self.delay | u16::from(self.nops | self.clause | u8::from(self.null_move));
        fixes == 0 && self.wait.is_none()
    }

    /// Gives the instructions.
    pub fn emit(&self, target: &Target, mut emit: impl FnMut(Inst)) {
        self.wait.emit(target, &mut emit);
        if self.drain != 0 {
            emit(drain::instruction(self.drain));
        }
        if self.null_move {
            emit(Inst::new(Opcode::SMovB32, &[Operand::Scalar(Operand::NULL, 1)], &[Operand::Const(0)]));
        }
        if self.nops != 0 {
            emit(control(Opcode::SNop, i32::from(self.nops) - 1));
        }
        if self.delay != 0 {
            emit(control(Opcode::SDelayAlu, self.delay.into()));
        }
        if self.clause != 0 {
            emit(control(Opcode::SClause, self.clause.into()));
        }
    }

    /// How many instructions they are.
    #[inline]
    pub fn count(&self, target: &Target) -> u32 {
        if self.is_empty() {
            return 0;
        }
        let fixes = [self.drain != 0, self.null_move, self.nops != 0, self.delay != 0, self.clause != 0];
        self.wait.count(target) + fixes.into_iter().map(u32::from).sum::<u32>()
    }
}
