//! From gfx11 on: hazards on VGPRs that instructions still in the pipeline read or write.

use std::collections::VecDeque;

use gcnc_isa::{Class, Flags, Format, Hazards, Opcode, Traits};

use super::{Event, MEMORY_SOURCES, VALU_VGPR_WRITES, forbid};
use crate::counters::Queue;
use crate::fault::Result;
use crate::footprint::{EXEC, Registers};

pub const HAZARDS: Hazards = Hazards::PARAM_LOAD.union(Hazards::TRANSCENDENTAL_USE).union(Hazards::PARTIAL_FORWARDING);

/// The most vector instructions that can be unfinished.
const DEPTH: usize = 15;

/// A vector instruction that may be unfinished.
struct Unfinished {
    reads: Registers,
    writes: Registers,
    /// These run beside the others, and finish out of order with them.
    transcendental: bool,
    /// Whether the scalar unit wrote EXEC between it and the next.
    exec_changed: bool,
}

#[derive(Default)]
pub struct VectorPipeline {
    /// The latest first.
    unfinished: VecDeque<Unfinished>,
    /// The VGPRs that memory instructions may not have read yet.
    memory_sources: Registers,
}

impl VectorPipeline {
    pub fn admit(&mut self, event: &Event) -> Result<()> {
        let (opcode, footprint) = (event.opcode(), event.footprint);
        if event.is_valu() {
            let (reads, writes) = (footprint.reads.vgprs(), footprint.writes.vgprs());
            if event.has(Hazards::TRANSCENDENTAL_USE) {
                forbid(self.reads_transcendental(reads), "a transcendental's result is read too soon")?;
            }
            if event.has(Hazards::PARTIAL_FORWARDING) && event.lanes == 64 {
                forbid(
                    self.straddles_exec_write(reads),
                    "two VGPRs that were written around a change of EXEC are read too soon",
                )?;
            }
            self.unfinished.truncate(DEPTH - 1);
            let transcendental = opcode.is(Traits::TRANSCENDENTAL);
            self.unfinished.push_front(Unfinished { reads, writes, transcendental, exec_changed: false });
            self.memory_sources = Registers::NONE;
        } else if opcode.format() == Format::Ldsdir {
            self.load_parameter(event)?;
        } else if opcode == Opcode::Exp {
            self.unfinished.clear();
            self.memory_sources = Registers::NONE;
        } else if event.is_vector_memory_or_ds() {
            self.unfinished.clear();
            self.forget_read_sources(event);
            self.memory_sources |= footprint.touched().vgprs();
        } else if let Some(latest) = self.unfinished.front_mut().filter(|_| footprint.writes.scalar & EXEC != 0) {
            latest.exec_changed = true;
        } else if opcode.class() == Class::Control {
            event.allows(VALU_VGPR_WRITES).into_iter().for_each(|count| self.wait(count as usize));
            self.forget_read_sources(event);
        }
        Ok(())
    }

    fn forget_read_sources(&mut self, event: &Event) {
        let idle = [Queue::Load, Queue::Sample, Queue::Store, Queue::Lds].map(|queue| event.counters.is_idle(queue));
        if event.drains(MEMORY_SOURCES) || idle == [true; 4] {
            self.memory_sources = Registers::NONE;
        }
    }

    /// Learns that at most `count` are unfinished. All but transcendentals finish in order, so that tells of the earlier
    /// ones unless a transcendental is among the latest `count`. The finished stay in the queue to keep the others' ages.
    fn wait(&mut self, count: usize) {
        match self.unfinished.iter().position(|earlier| earlier.transcendental) {
            Some(latest) if count > latest => {}
            Some(_) if count > 0 => {
                let finished = self.unfinished.iter_mut().skip(count).filter(|earlier| !earlier.transcendental);
                finished.for_each(|earlier| (earlier.reads, earlier.writes) = (Registers::NONE, Registers::NONE));
            }
            _ => self.unfinished.truncate(count),
        }
    }

    fn reads_transcendental(&self, reads: Registers) -> bool {
        let recent = self.unfinished.iter().take(6).filter(|earlier| earlier.transcendental);
        recent.take(2).any(|earlier| earlier.writes.meets(reads))
    }

    fn straddles_exec_write(&self, mut reads: Registers) -> bool {
        // The age of the oldest write seen so far, and of the oldest before which EXEC changed.
        let (mut written, mut after_change) = (None, None);
        for (age, earlier) in self.unfinished.iter().enumerate().take(8) {
            if earlier.exec_changed {
                after_change = written;
            }
            if !earlier.writes.meets(reads) {
                continue;
            }
            if after_change.is_some_and(|later: usize| later <= 4 && age - later <= 3) {
                return true;
            }
            reads = reads & !earlier.writes;
            written = Some(age);
        }
        false
    }

    fn load_parameter(&mut self, event: &Event) -> Result<()> {
        let (mods, result) = (&event.inst().mods, event.footprint.writes);
        if usize::from(mods.mask) < DEPTH {
            self.wait(mods.mask.into());
        }
        self.forget_read_sources(event);
        if event.target.supports(gcnc_isa::Features::SPLIT_COUNTERS) && !mods.has(Flags::NO_SOURCE_WAIT) {
            self.memory_sources = Registers::NONE;
        }
        let in_use = self.unfinished.iter().any(|earlier| (earlier.reads | earlier.writes).meets(result));
        forbid(in_use, "a parameter load overwrites a VGPR that a vector instruction is still using")?;
        forbid(
            self.memory_sources.meets(result),
            "a parameter load overwrites a VGPR that a memory instruction is still reading",
        )
    }
}
