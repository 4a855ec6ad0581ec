//! The hazards that only gfx10.1 has.

use gcnc_isa::{Class, Format, Hazards, Opcode, Operand};

use super::{Event, MEMORY_SOURCES, SALU_WRITES, forbid};
use crate::counters::Queue;
use crate::fault::Result;
use crate::footprint::{EXEC, Registers};
use crate::pipeline::Author;

pub const HAZARDS: Hazards = Hazards::VMEM_TO_SCALAR_WRITE
    .union(Hazards::SMEM_TO_VECTOR_WRITE)
    .union(Hazards::CMPX_EXEC_WAR)
    .union(Hazards::LDS_BRANCH_VMEM);

const READERS: [Queue; 3] = [Queue::Load, Queue::Store, Queue::Lds];

#[derive(Default)]
pub struct Rdna1 {
    /// For each of `READERS`, the SGPRs that its instructions may still be reading.
    read_by_memory: [u128; 3],
    read_by_smem: u128,
    scalar_unit_read_exec: bool,
    /// The class of the latest DS or vector memory instruction, and whether a branch has followed it.
    last_access: Option<(Class, bool)>,
}

impl Rdna1 {
    pub fn admit(&mut self, event: &Event) -> Result<()> {
        self.scalar_write_after_memory(event)?;
        self.vector_write_after_scalar_read(event)?;
        self.branch_between_accesses(event)
    }

    fn scalar_write_after_memory(&mut self, event: &Event) -> Result<()> {
        let (inst, footprint) = (event.inst(), event.footprint);
        // LLVM overlooks the write of EXEC that `saveexec` does not name.
        let writes = if event.author == Author::Llvm { Registers::of(inst.defs[0]) } else { footprint.writes }.scalar;
        for (sgprs, queue) in self.read_by_memory.iter_mut().zip(READERS) {
            if event.is_valu() || event.drains(MEMORY_SOURCES) || event.counters.is_idle(queue) {
                *sgprs = 0;
            }
            forbid(writes & *sgprs != 0, "the scalar unit writes an SGPR that a memory instruction is still reading")?;
        }
        if event.is_vector_memory_or_ds() {
            let reader = if inst.opcode.format() == Format::Ds { 2 } else { usize::from(inst.defs[0] == Operand::Off) };
            self.read_by_memory[reader] |= footprint.reads.scalar | EXEC;
        }
        Ok(())
    }

    fn vector_write_after_scalar_read(&mut self, event: &Event) -> Result<()> {
        let (opcode, reads, writes) = (event.opcode(), event.footprint.reads.scalar, event.footprint.writes.scalar);
        let breaks_chain = event.is_salu() && opcode.format() != Format::Sopp && !event.is_counter_wait();
        if breaks_chain || event.counters.is_idle(Queue::Scalar) {
            self.read_by_smem = 0;
        }
        if !event.is_valu() {
            self.read_by_smem |= if opcode.class() == Class::Smem { reads } else { 0 };
            self.scalar_unit_read_exec = reads & EXEC != 0 || self.scalar_unit_read_exec && !event.drains(SALU_WRITES);
            return Ok(());
        }
        forbid(
            writes & self.read_by_smem != 0,
            "a vector instruction writes an SGPR that a scalar load is still reading",
        )?;
        forbid(
            writes & EXEC != 0 && self.scalar_unit_read_exec,
            "a vector instruction writes EXEC after the scalar unit read it",
        )?;
        // Writing the null register is enough.
        self.scalar_unit_read_exec &= !event.inst().defs.iter().any(|def| matches!(def, Operand::Scalar(..)));
        Ok(())
    }

    fn branch_between_accesses(&mut self, event: &Event) -> Result<()> {
        let (inst, class) = (event.inst(), event.opcode().class());
        match self.last_access {
            // Cache invalidations name no register, and are not accesses.
            last if event.is_vector_memory_or_ds() && !event.footprint.touched().is_empty() => {
                let clashes = last.is_some_and(|(earlier, branched)| branched && earlier != class);
                forbid(clashes, "a branch lies between a DS and a vector memory instruction")?;
                self.last_access = Some((class, false));
            }
            Some((earlier, _)) if class == Class::Branch && inst.opcode.format() == Format::Sopp => {
                self.last_access = Some((earlier, true));
            }
            _ if inst.opcode == Opcode::SWaitcntVscnt && inst.mods.imm == 0 => self.last_access = None,
            _ => {}
        }
        Ok(())
    }
}
