//! The dependencies that the hardware does not interlock, checked along the path that a wave really takes.

mod neighbours;
mod rdna1;
mod scalar_writes;
mod vector_pipeline;
mod wait_states;

use gcnc_isa::{Class, Decoded, Format, Hazards, Inst, Opcode, Target};

use crate::counters::Counters;
use crate::fault::{Cause, Result};
use crate::footprint::Footprint;
use crate::pipeline::Author;

/// An instruction that is about to run.
pub struct Event<'a> {
    pub decoded: &'a Decoded,
    pub footprint: &'a Footprint,
    pub target: &'a Target,
    pub lanes: usize,
    pub author: Author,
    pub counters: &'a Counters,
}

/// The fields of `s_waitcnt_depctr`, each with its lowest bit and width.
#[derive(Clone, Copy)]
struct Dependency(u32, u32);

const VALU_VGPR_WRITES: Dependency = Dependency(12, 4);
const VALU_SGPR_WRITES: Dependency = Dependency(9, 3);
const MEMORY_SOURCES: Dependency = Dependency(2, 3);
const VALU_VCC_WRITES: Dependency = Dependency(1, 1);
const SALU_WRITES: Dependency = Dependency(0, 1);

impl Event<'_> {
    fn inst(&self) -> &Inst {
        &self.decoded.inst
    }

    fn opcode(&self) -> Opcode {
        self.decoded.inst.opcode
    }

    fn has(&self, hazard: Hazards) -> bool {
        self.target.hazards.difference(unguarded(self.author)).intersects(hazard)
    }

    fn is_counter_wait(&self) -> bool {
        use Opcode::*;
        matches!(self.opcode(), SWaitcnt | SWaitcntVscnt | SWaitcntVmcnt | SWaitcntExpcnt | SWaitcntLgkmcnt | SWaitIdle)
    }

    fn is_valu(&self) -> bool {
        self.opcode().is_valu() || self.opcode().class() == Class::Interpolation
    }

    /// Branches and waits count.
    fn is_salu(&self) -> bool {
        matches!(self.opcode().class(), Class::Salu | Class::Branch | Class::Control)
    }

    fn is_vector_memory_or_ds(&self) -> bool {
        self.opcode().class() == Class::Vmem || self.opcode().format() == Format::Ds
    }

    /// How many of these dependencies it lets stay outstanding, if it waits for them.
    fn allows(&self, Dependency(low, width): Dependency) -> Option<u32> {
        let most = (1 << width) - 1;
        match self.opcode() {
            Opcode::SWaitcntDepctr => Some(self.inst().mods.imm as u32 >> low & most).filter(|&count| count < most),
            Opcode::SWaitIdle => Some(0),
            _ => None,
        }
    }

    fn drains(&self, dependency: Dependency) -> bool {
        self.allows(dependency) == Some(0)
    }
}

/// The hazards that a compiler leaves in its code.
#[inline]
fn unguarded(author: Author) -> Hazards {
    let both = Hazards::HALF_WAVE_OVERWRITE | Hazards::EXEC_WRITE_TO_NSA;
    match author {
        Author::Gcnc => Hazards::empty(),
        Author::Llvm => both | Hazards::PAIR_OVERWRITE | Hazards::WRITELANE_TO_NSA,
        Author::Aco => both | Hazards::MASK_WRITE,
    }
}

fn forbid(condition: bool, hazard: &'static str) -> Result<()> {
    if condition { Err(Cause::Hazard(hazard)) } else { Ok(()) }
}

/// What a wave's earlier instructions still forbid.
#[derive(Default)]
pub struct History {
    neighbours: neighbours::Neighbours,
    wait_states: wait_states::WaitStates,
    rdna1: rdna1::Rdna1,
    vector: vector_pipeline::VectorPipeline,
    masks: scalar_writes::MaskWrites,
    sgprs: scalar_writes::SgprReads,
}

impl History {
    /// Faults if the instruction is too early, and remembers it.
    #[inline]
    pub fn admit(&mut self, event: &Event) -> Result<()> {
        self.neighbours.admit(event)?;
        if event.has(Hazards::WAIT_STATES) {
            self.wait_states.admit(event)?;
        }
        if event.has(rdna1::HAZARDS) {
            self.rdna1.admit(event)?;
        }
        if event.has(vector_pipeline::HAZARDS) {
            self.vector.admit(event)?;
        }
        if event.has(Hazards::MASK_WRITE) && event.lanes == 64 {
            self.masks.admit(event)?;
        }
        if event.has(Hazards::SGPR_READ) {
            self.sgprs.admit(event)?;
        }
        Ok(())
    }
}
