//! The hazards of RDNA, and the two that RDNA 2 keeps.

use gcnc_isa::{Format, Hazards, Inst, Opcode, Operand, Traits};

use super::State;
use crate::finish::Settings;
use crate::finish::program::{Note, Program, destination, drain};
use crate::finish::uses::{EXEC, Sgprs, Unit, Uses, nsa_dwords};
use crate::finish::waits::Counter;

/// The wait states between an atomic on floats and `s_denorm_mode`.
const ATOMIC_TO_MODE: u8 = 3;

/// The counters whose zero shows that a memory instruction has read its SGPRs.
const READERS: [Counter; 3] = [Counter::Load, Counter::Store, Counter::Lds];

// What the previous instruction was.
const SCALAR_EXEC_WRITE: u8 = 1;
const WRITELANE: u8 = 2;

// The two kinds of access that a branch must not be alone in separating.
const LDS: u8 = 1;
const MEMORY: u8 = 2;

#[derive(Clone, Default, PartialEq)]
pub struct Recent {
    /// By [`READERS`], the SGPRs that memory instructions may still be reading.
    read_by_memory: [Sgprs; 3],
    read_by_scalar_load: Sgprs,
    /// Whether anything but the vector ALU may still be reading EXEC.
    exec_read: bool,
    /// The kind of the last access.
    accessed: u8,
    /// The same, if a branch has followed it.
    branched_after: u8,
    previous: u8,
    states_after_atomic: u8,
}

impl Recent {
    /// Takes into account what goes before an instruction.
    fn pass(&mut self, note: &Note) {
        for (read, counter) in self.read_by_memory.iter_mut().zip(READERS) {
            if note.wait.get(counter) == Some(0) || note.drain & drain::MEMORY_READS != 0 {
                *read = 0;
            }
        }
        if note.wait.get(Counter::Lds) == Some(0) || note.null_move {
            self.read_by_scalar_load = 0;
        }
        if note.wait.get(Counter::Store) == Some(0) {
            (self.accessed, self.branched_after) = (0, 0);
        }
        if !note.wait.is_none() || note.nops == ATOMIC_TO_MODE {
            self.states_after_atomic = 0;
        }
        self.exec_read &= note.drain & drain::SCALAR_WRITES == 0;
        self.previous = 0;
    }

    /// Notes the fixes that only RDNA needs.
    fn check(&self, unit: Unit, uses: &Uses, hazards: Hazards, note: &mut Note) {
        let read_by_memory = self.read_by_memory.iter().fold(0, |all, read| all | read);
        match unit {
            Unit::Scalar | Unit::ScalarMemory
                if hazards.contains(Hazards::VMEM_TO_SCALAR_WRITE) && uses.sgprs_written & read_by_memory != 0 =>
            {
                note.drain |= drain::MEMORY_READS;
            }
            Unit::Vector => {
                note.null_move |= hazards.contains(Hazards::SMEM_TO_VECTOR_WRITE)
                    && uses.sgprs_written & self.read_by_scalar_load != 0;
                if hazards.contains(Hazards::CMPX_EXEC_WAR) && self.exec_read && uses.sgprs_written & EXEC != 0 {
                    note.drain |= drain::SCALAR_WRITES;
                }
            }
            Unit::Lds | Unit::Memory
                if hazards.contains(Hazards::LDS_BRANCH_VMEM) && self.branched_after & !access(unit) != 0 =>
            {
                note.wait.lower(Counter::Store, 0);
            }
            _ => {}
        }
    }

    /// The previous instructions that this one must not follow.
    fn must_not_follow(inst: &Inst, hazards: Hazards) -> u8 {
        let dwords = nsa_dwords(inst);
        let when = |least, hazard, previous| if dwords >= least && hazards.contains(hazard) { previous } else { 0 };
        // `Hazards::NSA_TO_VMEM` needs more addresses than a target that has it takes.
        when(1, Hazards::WRITELANE_TO_NSA, WRITELANE) | when(2, Hazards::EXEC_WRITE_TO_NSA, SCALAR_EXEC_WRITE)
    }

    fn remember(&mut self, inst: &Inst, unit: Unit, uses: &Uses) {
        self.previous = 0;
        self.states_after_atomic = self.states_after_atomic.saturating_sub(1);
        match unit {
            Unit::Vector => {
                self.read_by_memory = [0; 3];
                self.exec_read &= uses.sgprs_written == 0;
                self.states_after_atomic = 0;
                self.previous = if inst.opcode == Opcode::VWritelaneB32 { WRITELANE } else { 0 };
            }
            Unit::Scalar => {
                if uses.sgprs_written != 0 {
                    self.read_by_scalar_load = 0;
                }
                self.exec_read |= uses.sgprs_read & EXEC != 0 || inst.opcode.writes_exec();
                self.previous = if uses.sgprs_written & EXEC != 0 { SCALAR_EXEC_WRITE } else { 0 };
            }
            Unit::ScalarMemory => self.read_by_scalar_load |= uses.sgprs_read,
            Unit::Lds | Unit::Memory => {
                let reader = if inst.defs[0] == Operand::Off { 1 } else { 0 };
                if unit == Unit::Memory {
                    self.read_by_memory[reader] |= uses.sgprs_read | EXEC;
                }
                if unit == Unit::Lds || inst.opcode.format() == Format::Flat {
                    self.read_by_memory[2] |= uses.sgprs_read | EXEC;
                }
                if unit == Unit::Memory && inst.opcode.is(Traits::ATOMIC) {
                    self.states_after_atomic = ATOMIC_TO_MODE;
                }
                // An invalidation is not known to separate a workgroup access from what follows.
                if inst.reads().next().is_some() || inst.defs[0] != Operand::Off {
                    (self.accessed, self.branched_after) = (0, 0);
                }
                (self.accessed, self.exec_read) = (self.accessed | access(unit), true);
            }
            Unit::Control if destination(inst).is_some() => {
                self.branched_after |= self.accessed;
                self.exec_read |= uses.sgprs_read & EXEC != 0;
            }
            Unit::Export => self.exec_read = true,
            _ => {}
        }
    }
}

fn access(unit: Unit) -> u8 {
    if unit == Unit::Lds { LDS } else { MEMORY }
}

impl State for Recent {
    fn step(&mut self, program: &mut Program, at: usize, settings: &Settings) {
        let (inst, note) = (&program.insts[at], &mut program.notes[at]);
        let (unit, hazards) = (Unit::of(inst), settings.target.hazards);
        if !note.is_empty() {
            self.pass(note);
        }
        if unit == Unit::None {
            return;
        }
        let uses = Uses::of(inst);
        self.check(unit, &uses, hazards, note);
        if inst.opcode == Opcode::SDenormMode && self.states_after_atomic > 0 {
            note.nops = ATOMIC_TO_MODE;
        }
        if self.previous & Recent::must_not_follow(inst, hazards) != 0 && note.is_empty() {
            note.nops = 1;
        }
        if !note.is_empty() {
            self.pass(note);
        }
        self.remember(inst, unit, &uses);
    }

    fn close(&self, note: &mut Note, settings: &Settings) {
        let (mut left, hazards) = (self.clone(), settings.target.hazards);
        if !note.is_empty() {
            left.pass(note);
        }
        if hazards.contains(Hazards::VMEM_TO_SCALAR_WRITE) && left.read_by_memory != [0; 3] {
            note.drain |= drain::MEMORY_READS;
        }
        if hazards.contains(Hazards::CMPX_EXEC_WAR) && left.exec_read {
            note.drain |= drain::SCALAR_WRITES;
        }
        if hazards.contains(Hazards::LDS_BRANCH_VMEM) && left.accessed != 0 {
            note.wait.lower(Counter::Store, 0);
        }
        // The waits at a part's end already cover scalar loads and atomics.
        if left.previous != 0 && note.is_empty() {
            note.nops = 1;
        }
    }

    fn join(&mut self, other: &Recent) {
        self.read_by_memory.iter_mut().zip(other.read_by_memory).for_each(|(own, other)| *own |= other);
        self.read_by_scalar_load |= other.read_by_scalar_load;
        self.exec_read |= other.exec_read;
        self.accessed |= other.accessed;
        self.branched_after |= other.branched_after;
        self.previous |= other.previous;
        self.states_after_atomic = self.states_after_atomic.max(other.states_after_atomic);
    }
}
