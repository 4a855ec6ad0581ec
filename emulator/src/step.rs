//! Decodes and runs a wave's instructions, one at a time.

use gcnc_isa::{
    Class, Decoded, Features, Format, Hazards, Inst, Opcode, Operand, Scope, Target, Traits, WaveSize, decode,
};

use crate::access::{Access, Reached, Spaces};
use crate::counters::{Flight, Queue, WriteOrder};
use crate::fault::{Cause, Fault, Result};
use crate::footprint::{EXEC, Footprint, Registers};
use crate::hazards::Event;
use crate::launch::NoUnits;
use crate::scalar::Scalar;
use crate::vector::{Vector, lanes};
use crate::wave::{Status, Wave};
use crate::{control, image, rules};

/// The message with which a wave gives its VGPRs back before its stores have finished.
const DEALLOCATE_VGPRS: i32 = 3;

/// The fixed-function units around a wave. A stage serves only the instructions that mean something in it.
pub trait Host {
    /// Takes an export.
    fn export(&mut self, _wave: &mut Wave, _inst: &Inst) -> Result<()> {
        Err(Cause::Protocol("this stage cannot export"))
    }

    /// Runs an instruction that reads a primitive's parameters.
    fn interpolate(&mut self, _wave: &mut Wave, _inst: &Inst) -> Result<()> {
        Err(Cause::Protocol("this stage has no parameters to interpolate"))
    }

    /// Runs an instruction on the registers of transform feedback.
    fn count(&mut self, _wave: &mut Wave, _inst: &Inst) -> Result<()> {
        Err(Cause::Protocol("this stage has no registers for transform feedback"))
    }

    /// Takes an `s_sendmsg`.
    fn message(&mut self, _wave: &mut Wave, _inst: &Inst) -> Result<()> {
        Err(Cause::Protocol("this stage cannot send this message"))
    }
}

/// A shader's code, decoded as waves reach it.
pub struct Program<'a> {
    code: &'a [u32],
    target: &'static Target,
    wave: WaveSize,
    /// By dword of code, filled on first use.
    steps: Vec<Option<Box<Step>>>,
    /// The dword at which the current instruction starts.
    at: usize,
    /// How many instructions have run.
    clock: u64,
}

impl<'a> Program<'a> {
    pub fn new(code: &'a [u32], target: &'static Target, wave: WaveSize) -> Self {
        Program { code, target, wave, steps: code.iter().map(|_| None).collect(), at: 0, clock: 0 }
    }

    /// Runs a wave until it ends, reaches a barrier, or has run `limit` instructions.
    pub fn run(&mut self, wave: &mut Wave, spaces: &mut Spaces, host: &mut dyn Host, limit: usize) -> Result<()> {
        for _ in 0..limit {
            if wave.status != Status::Running {
                break;
            }
            self.clock += 1;
            let clock = self.clock;
            let step = self.fetch(wave)?;
            step.admit(wave)?;
            match step.indexed(wave)? {
                Some(resolved) => {
                    resolved.check_registers(wave).and_then(|()| resolved.run(wave, spaces, host, clock))?
                }
                None => step.run(wave, spaces, host, clock)?,
            }
        }
        Ok(())
    }

    /// The wave's next instruction. Moves its PC past it.
    #[inline]
    pub fn fetch(&mut self, wave: &mut Wave) -> Result<&Step> {
        self.at = wave.pc;
        let step = match self.steps.get_mut(wave.pc).ok_or(Cause::Undecodable)? {
            Some(step) => step,
            empty => {
                let decoded = decode(&self.code[wave.pc..], self.target, self.wave).ok_or(Cause::Undecodable)?;
                empty.insert(Box::new(Step::new(decoded, self.target, self.wave)?))
            }
        };
        wave.pc += step.decoded.dwords;
        Ok(step)
    }

    /// How many different instructions waves have reached.
    pub fn decoded(&self) -> usize {
        self.steps.iter().flatten().count()
    }

    /// How many instructions have run.
    pub fn executed(&self) -> u64 {
        self.clock
    }

    /// Blames the instruction that ran last.
    pub fn fault(&self, cause: Cause, group: [u32; 3]) -> Fault {
        let decoded = self.code.get(self.at..).and_then(|code| decode(code, self.target, self.wave));
        let instruction = decoded.map_or("no instruction", |decoded| decoded.inst.opcode.spelling(self.target));
        Fault { cause, offset: self.at.wrapping_mul(4), instruction, group }
    }
}

/// Who runs an instruction.
enum Work {
    Scalar(Scalar),
    Vector(Vector),
    Dual(Vector, Box<Vector>),
    /// A move whose registers depend on M0.
    Relative,
    Transfer,
    Control,
    Access(Access),
    Image,
    Typed,
    /// Invalidates or writes back a cache.
    Cache,
    Export,
    Interpolate,
    Message,
    Count,
}

impl Work {
    fn of(decoded: &Decoded, target: &Target) -> Result<Work> {
        const UNKNOWN: Cause = Cause::Unsupported("this instruction");
        let (inst, opcode) = (&decoded.inst, decoded.inst.opcode);
        let name = opcode.mnemonic();
        Ok(match (opcode.format(), &decoded.partner) {
            (_, Some(partner)) => Work::Dual(Vector::new(inst, target)?, Box::new(Vector::new(partner, target)?)),
            _ if name.contains("movrel") => Work::Relative,
            _ if lanes::is_transfer(opcode) => Work::Transfer,
            _ if opcode == Opcode::SSendmsg => Work::Message,
            _ if matches!(opcode, Opcode::DsOrderedCount | Opcode::DsAddGsRegRtn) => Work::Count,
            _ if opcode.class() != Class::Control && (name.contains("inv") || name.ends_with("_wb")) => Work::Cache,
            (Format::Valu | Format::Vop3p | Format::Vinterp, _) => Work::Vector(Vector::new(inst, target)?),
            (Format::Vintrp | Format::Ldsdir, _) => Work::Interpolate,
            (Format::Exp, _) => Work::Export,
            (Format::Mimg, _) => Work::Image,
            _ if name.contains("format") => Work::Typed,
            _ if matches!(opcode, Opcode::SMemtime | Opcode::SMemrealtime) => Work::Control,
            _ if matches!(opcode.class(), Class::Smem | Class::Lds | Class::Vmem) => {
                Work::Access(Access::new(inst).ok_or(UNKNOWN)?)
            }
            _ => Scalar::new(inst).map_or(Work::Control, Work::Scalar),
        })
    }
}

/// The queue that counts an instruction, and the order in which it writes its result.
fn queue(inst: &Inst, target: &Target) -> Option<(Queue, WriteOrder)> {
    use Opcode::*;
    let opcode = inst.opcode;
    let ordered = |order| if target.supports(Features::SPLIT_COUNTERS) { WriteOrder::Unordered } else { order };
    let samples = opcode.is(Traits::SAMPLES) || opcode == ImageMsaaLoad && target.supports(Features::PARTIAL_NSA);
    Some(match (opcode.class(), opcode.format()) {
        _ if matches!(opcode, SSendmsgRtnB32 | SSendmsgRtnB64) => (Queue::Scalar, WriteOrder::Unordered),
        _ if opcode == GlobalInv => (Queue::Load, WriteOrder::Unordered),
        _ if matches!(opcode, BufferGl0Inv | BufferGl1Inv | BufferWbinvl1 | BufferWbinvl1Vol) => return None,
        (Class::Smem, _) => (Queue::Scalar, WriteOrder::Unordered),
        (Class::Export, _) => (Queue::of_export(inst.mods.imm), WriteOrder::Unordered),
        (Class::Lds, Format::Ldsdir) => (Queue::ParameterLoad, WriteOrder::Unordered),
        (Class::Lds, _) => (Queue::Lds, WriteOrder::Lds),
        (Class::Vmem, _) if inst.defs[0] == Operand::Off => (Queue::of_stores(target), WriteOrder::Unordered),
        (Class::Vmem, Format::Flat) => (Queue::Load, WriteOrder::Unordered),
        (Class::Vmem, _) if samples && target.hazards.contains(Hazards::SAMPLE_AS_LOAD) => {
            (Queue::Load, WriteOrder::Unordered)
        }
        (Class::Vmem, _) if samples => (Queue::of_samples(target), ordered(WriteOrder::Samples)),
        (Class::Vmem, _) => (Queue::Load, ordered(WriteOrder::Loads)),
        _ => return None,
    })
}

/// A decoded instruction and its meaning.
pub struct Step {
    decoded: Decoded,
    footprint: Footprint,
    queue: Option<(Queue, WriteOrder)>,
    work: Work,
}

impl Step {
    pub fn new(decoded: Decoded, target: &Target, wave: WaveSize) -> Result<Step> {
        rules::check_instruction(&decoded, target, wave)?;
        let mut footprint = Footprint::of(decoded.partner.iter().chain([&decoded.inst]), wave);
        if let Operand::Vector(first, _) = decoded.inst.defs[0]
            && target.hazards.contains(Hazards::WIDE_GATHER)
            && decoded.inst.opcode.mnemonic().contains("gather4")
        {
            footprint.vgpr_end = footprint.vgpr_end.max(usize::from(first) + 4);
        }
        Ok(Step { decoded, footprint, queue: queue(&decoded.inst, target), work: Work::of(&decoded, target)? })
    }

    pub fn inst(&self) -> &Inst {
        &self.decoded.inst
    }

    pub fn footprint(&self) -> &Footprint {
        &self.footprint
    }

    /// Faults if the wave may not run the instruction now.
    #[inline]
    pub fn admit(&self, wave: &mut Wave) -> Result<()> {
        let (decoded, target) = (&self.decoded, wave.target);
        if decoded.inst.opcode.format() == Format::Vinterp {
            wave.counters.wait_for_exports(decoded.inst.mods.imm as u64);
        }
        self.check_registers(wave)?;
        wave.clause.admit(decoded, target, wave.author)?;
        wave.history.admit(&Event {
            decoded,
            footprint: &self.footprint,
            target,
            lanes: wave.lanes,
            author: wave.author,
            counters: &wave.counters,
        })
    }

    #[inline]
    fn check_registers(&self, wave: &mut Wave) -> Result<()> {
        rules::check_registers(wave, &self.footprint)?;
        if !wave.counters.held().meets(self.footprint.touched()) {
            return Ok(());
        }
        let is_vector = !self.footprint.touched().vgprs().is_empty();
        let lanes = if is_vector { self.lanes(wave)? } else { 0 };
        wave.counters.check(&self.footprint, self.queue.map_or(WriteOrder::Unordered, |(_, order)| order), lanes)
    }

    /// The lanes of its VGPRs that the instruction may touch.
    fn lanes(&self, wave: &Wave) -> Result<u64> {
        let all = self.footprint.crosses_lanes || !wave.frees_inactive_lanes();
        if all { Ok(u64::MAX) } else { wave.exec() }
    }

    /// The instruction with M0 added to its register numbers, if that applies to it.
    #[inline]
    fn indexed(&self, wave: &Wave) -> Result<Option<Box<Step>>> {
        let by_mode = wave.float_mode & control::INDEXING != 0 && matches!(self.work, Work::Vector(_));
        if !by_mode && !matches!(self.work, Work::Relative) {
            return Ok(None);
        }
        let mut decoded = self.decoded;
        decoded.inst = control::index_registers(decoded.inst, wave)?;
        Ok(Some(Box::new(Step::new(decoded, wave.target, wave.size())?)))
    }

    #[inline]
    fn run(&self, wave: &mut Wave, spaces: &mut Spaces, host: &mut dyn Host, clock: u64) -> Result<()> {
        let inst = &self.decoded.inst;
        let mut reached = Reached::default();
        match &self.work {
            Work::Scalar(scalar) => scalar.run(wave),
            Work::Vector(vector) => vector.run(wave)?,
            Work::Dual(first, second) => run_pair(wave, inst.defs[0], first, second)?,
            Work::Relative => return Err(Cause::Unsupported("this relative move")),
            Work::Transfer => lanes::transfer(wave, inst)?,
            Work::Control => control::run(wave, inst, spaces, clock)?,
            Work::Access(access) => reached = spaces.access(wave, inst, access)?,
            Work::Image => image::image(spaces.device, wave, inst)?,
            Work::Typed => image::typed_buffer(spaces.device, wave, inst)?,
            Work::Cache => match inst.opcode {
                Opcode::SDcacheInv => wave.progress.invalidated_scalars = true,
                Opcode::BufferGl0Inv => wave.progress.invalidate(),
                Opcode::GlobalInv | Opcode::GlobalWbinv if inst.mods.scope > Scope::Cu => wave.progress.invalidate(),
                _ => {}
            },
            Work::Export => host.export(wave, inst)?,
            Work::Interpolate => host.interpolate(wave, inst)?,
            Work::Message if self.deallocates(wave) => wave.vgprs.clear(),
            Work::Message => host.message(wave, inst)?,
            Work::Count => host.count(wave, inst)?,
        }
        self.queue.map_or(Ok(()), |(queue, order)| self.issue(wave, queue, order, reached))
    }

    /// Runs only the scalar unit's part and the counting, which is all that later checks depend on.
    pub fn run_without_data(&self, wave: &mut Wave, spaces: &mut Spaces) -> Result<()> {
        match self.work {
            Work::Scalar(_) | Work::Control => return self.run(wave, spaces, &mut NoUnits, 0),
            Work::Message if self.deallocates(wave) => wave.vgprs.clear(),
            _ => self.inst().defs.iter().for_each(|&def| wave.forget_scalars(def)),
        }
        let reached = Reached { shared: false, other: true };
        self.queue.map_or(Ok(()), |(queue, order)| self.issue(wave, queue, order, reached))
    }

    fn deallocates(&self, wave: &Wave) -> bool {
        self.inst().mods.imm == DEALLOCATE_VGPRS && wave.target.has(Opcode::SDelayAlu)
    }

    fn issue(&self, wave: &mut Wave, queue: Queue, order: WriteOrder, reached: Reached) -> Result<()> {
        let (format, footprint, target) = (self.decoded.inst.opcode.format(), &self.footprint, wave.target);
        let registers =
            if format == Format::Exp { footprint.reads | Registers::scalars(EXEC) } else { footprint.writes };
        let lanes = if registers.vgprs().is_empty() { 0 } else { self.lanes(wave)? };
        let flight = Flight { queue, order, registers, lanes };
        if format != Format::Flat {
            wave.counters.issue(flight, target);
            return Ok(());
        }
        // A flat access is counted twice. On gfx9 the half that has nothing to do may overtake earlier accesses.
        for (queue, is_used) in [(queue, reached.other), (Queue::Lds, reached.shared)] {
            if is_used || target.supports(Features::STORE_COUNTER) {
                wave.counters.issue(
                    Flight { queue, registers: if is_used { registers } else { Registers::NONE }, ..flight },
                    target,
                );
            }
        }
        Ok(())
    }
}

/// Faults unless the operands of an image instruction whose DIM is now known exist and have arrived.
pub fn check_operands(wave: &mut Wave, inst: &Inst) -> Result<()> {
    let footprint = Footprint { writes: Registers::NONE, ..Footprint::of([inst], wave.size()) };
    rules::check_registers(wave, &footprint)?;
    wave.counters.check(&footprint, WriteOrder::Unordered, wave.exec()?)
}

/// Runs both halves of a dual instruction, so that the second still sees what the first overwrites.
fn run_pair(wave: &mut Wave, first_result: Operand, first: &Vector, second: &Vector) -> Result<()> {
    let Operand::Vector(number, _) = first_result else { return Err(Cause::Undecodable) };
    let mut hidden = wave.vgprs[usize::from(number)].clone();
    first.run(wave)?;
    std::mem::swap(&mut hidden, &mut wave.vgprs[usize::from(number)]);
    second.run(wave)?;
    wave.vgprs[usize::from(number)] = hidden;
    Ok(())
}
