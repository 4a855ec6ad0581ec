//! What a driver gives any job, and the start of the waves of any stage.

use std::collections::BTreeMap;
use std::ops::Range;

use gcnc_isa::{Generation, Operand};

use crate::access::Spaces;
use crate::fault::{Cause, Fault};
use crate::group::Scheduler;
use crate::memory::{Bytes, Memory};
use crate::pipeline::registers::{GSVS_RING_ITEMSIZE, Registers};
use crate::pipeline::{HardwareStage, Pipeline, Shader};
use crate::step::{Host, Program};
use crate::value::{Value, ones};
use crate::wave::Wave;

const SCRATCH_GRANULE: usize = 1024;
/// The hardware hands a group its part of a ring by an offset. This is the first, so that none is zero.
pub(crate) const RING_START: u32 = 4096;
/// The threads of the largest group of a graphics stage.
pub(crate) const SUBGROUP_THREADS: usize = 256;
/// The bytes of the patch ring that one group of hull waves gets.
pub(crate) const PATCH_BLOCK: usize = 32 << 10;

/// The ordered IDs of subgroups wrap at this.
pub(crate) const ORDERED_IDS: u32 = 1 << 12;
/// The entries of the two rings from task to mesh shaders, and the bytes of an entry in each.
pub(crate) const TASK_ENTRIES: u32 = 4;
pub(crate) const PAYLOAD_BYTES: u32 = 16 << 10;
pub(crate) const DRAW_BYTES: u32 = 16;

/// The memory through which stages pass data. The driver tells shaders of it, and registers tell the hardware.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Rings {
    /// The address of the scratch ring. The emulator keeps each lane's scratch itself.
    pub scratch: u64,
    /// From gfx11, the parameters of vertices.
    pub attributes: Range<u64>,
    /// Tessellation factors.
    pub factors: Range<u64>,
    /// What a tessellation control shader hands to the evaluation shader.
    pub patches: Range<u64>,
    /// The vertices that a geometry shader hands to its copy shader.
    pub emitted: Range<u64>,
    /// The payloads of task shaders.
    pub payloads: Range<u64>,
    /// The mesh workgroups that they launch.
    pub draws: Range<u64>,
}

impl Rings {
    /// The index of a draw's first task. The ring of draws starts as zeros, so the first time round must be an odd one.
    pub const FIRST_TASK: u32 = TASK_ENTRIES;

    /// Allocates those that a pipeline needs; the others are empty.
    pub fn allocate(pipeline: &Pipeline, memory: &mut Memory) -> Rings {
        let has = |stage| pipeline.shaders.contains_key(&stage);
        let tasks = if has(HardwareStage::Compute) && has(HardwareStage::Geometry) { TASK_ENTRIES } else { 0 };
        let [payloads, draws] = [PAYLOAD_BYTES, DRAW_BYTES].map(|bytes| {
            let start = memory.allocate(std::iter::repeat_n((0, 0), (tasks * bytes) as usize));
            start..start + u64::from(tasks * bytes)
        });
        let mut ring = |needed: bool, bytes: usize| {
            let bytes = if needed { RING_START as usize + bytes } else { 0 };
            let start = memory.allocate(std::iter::repeat_n((0, u8::MAX), bytes));
            start..start + bytes as u64
        };
        let (tessellates, geometry) = (has(HardwareStage::Hull), has(HardwareStage::Geometry));
        let emitted_bytes = SUBGROUP_THREADS * 4 * pipeline.registers.get(GSVS_RING_ITEMSIZE) as usize;
        Rings {
            scratch: Memory::SCRATCH_RING,
            attributes: ring(geometry && pipeline.target.generation >= Generation::Gfx11, SUBGROUP_THREADS * 64 * 16),
            factors: ring(tessellates, SUBGROUP_THREADS * 6 * 4),
            patches: ring(tessellates, PATCH_BLOCK),
            emitted: ring(geometry && has(HardwareStage::Vertex), emitted_bytes),
            payloads,
            draws,
        }
    }
}

/// What a driver gives a dispatch or a draw.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Launch {
    /// The values of each stage's user SGPRs. Those that are absent are poison.
    pub user_data: BTreeMap<HardwareStage, Vec<Option<u32>>>,
    /// The address that the waves of merged stages get in `s[0:1]`, if the driver sets one.
    pub merged_pointer: Option<u64>,
    /// The rings.
    pub rings: Rings,
    /// Decides the order in which the waves of a workgroup take turns.
    pub seed: u64,
}

/// Why a job stopped.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A wave did wrong.
    #[error("the {0} shader faulted {1}")]
    Shader(HardwareStage, Fault),
    /// The registers, or what the waves of a stage left behind, are wrong.
    #[error("the {0} stage faulted: {1}")]
    Stage(HardwareStage, Cause),
}

impl Error {
    /// What went wrong.
    pub fn cause(&self) -> &Cause {
        match self {
            Error::Shader(_, fault) => &fault.cause,
            Error::Stage(_, cause) => cause,
        }
    }
}

impl HardwareStage {
    /// The error for a rule that this stage breaks.
    pub(crate) fn breaks(self, rule: &'static str) -> Error {
        Error::Stage(self, Cause::Protocol(rule))
    }

    pub(crate) fn require(self, holds: bool, rule: &'static str) -> Result<(), Error> {
        if holds { Ok(()) } else { Err(self.breaks(rule)) }
    }

    pub(crate) fn blame(self) -> impl Fn(Cause) -> Error {
        move |cause| Error::Stage(self, cause)
    }
}

/// One hardware stage of a job.
pub(crate) struct Unit<'a> {
    pub stage: HardwareStage,
    pub shader: &'a Shader,
    pub registers: &'a Registers,
    pub generation: Generation,
    pub rings: &'a Rings,
    pipeline: &'a Pipeline,
    user_data: Vec<Option<u32>>,
    launch: &'a Launch,
    program: Program<'a>,
    scheduler: Scheduler,
}

impl<'a> Unit<'a> {
    pub fn new(pipeline: &'a Pipeline, stage: HardwareStage, launch: &'a Launch) -> Result<Unit<'a>, Error> {
        let shader = pipeline.shaders.get(&stage).ok_or(stage.breaks("it is enabled, but has no shader"))?;
        let most_user_sgprs = if stage == HardwareStage::Compute { 16 } else { 32 };
        stage.require(shader.user_data.len() <= most_user_sgprs, "it has more user SGPRs than registers for them")?;
        stage.require(shader.lds_bytes <= pipeline.target.lds_bytes as usize, "it has too much workgroup memory")?;
        Ok(Unit {
            stage,
            shader,
            registers: &pipeline.registers,
            generation: pipeline.target.generation,
            rings: &launch.rings,
            pipeline,
            user_data: launch.user_data.get(&stage).cloned().unwrap_or_default(),
            launch,
            program: Program::new(&pipeline.code, pipeline.target, shader.wave),
            scheduler: Scheduler::new(launch.seed),
        })
    }

    pub fn lanes(&self) -> usize {
        self.shader.wave.lanes() as usize
    }

    /// The values of the user SGPRs.
    pub fn user_data(&self) -> impl Iterator<Item = Value> {
        (0..self.shader.user_data.len())
            .map(|sgpr| self.user_data.get(sgpr).copied().flatten().map_or(Value::POISON, Value::new))
    }

    /// Has the command processor write the user SGPRs from the one that the metadata maps so.
    pub fn set_user_data(&mut self, mapping: u32, values: &[u32]) -> Result<(), Error> {
        let first = self.shader.user_data.iter().position(|&mapped| mapped == Some(mapping));
        let first = first.ok_or(self.stage.breaks("it lacks a user SGPR that the command processor writes"))?;
        self.user_data.iter_mut().skip(first).zip(values).for_each(|(sgpr, &value)| *sgpr = Some(value));
        Ok(())
    }

    /// The SGPRs of a merged stage, which has four of its own among the eight that come before its user data.
    pub fn merged_sgprs(&self, own: [Value; 4]) -> impl Iterator<Item = Value> {
        let pointer = self.launch.merged_pointer.map_or(Value::POISON, Value::new);
        [pointer, pointer.field(32, 32)].into_iter().chain(own).chain([Value::POISON; 2]).chain(self.user_data())
    }

    /// Where a wave's scratch lies in the ring, if it has any.
    fn scratch_start(&self, index: usize) -> Option<u32> {
        let bytes = (self.shader.scratch_bytes? * self.lanes()).next_multiple_of(SCRATCH_GRANULE);
        Some(RING_START + (index * bytes) as u32)
    }

    /// The SGPR that tells a wave where its scratch is. From gfx11 the hardware keeps that to itself.
    pub fn scratch_offset(&self, index: usize) -> Option<Value> {
        self.scratch_start(index).filter(|_| self.generation < Generation::Gfx11).map(Value::new)
    }

    /// A group's wave of some index, with these values from `s0` up. Without `active` lanes, EXEC is undefined.
    pub fn wave(&self, index: usize, sgprs: impl IntoIterator<Item = Value>, active: Option<u64>) -> Wave {
        let mut wave = Wave::new(self.pipeline.target, self.shader);
        let scratch = self.rings.scratch + u64::from(self.scratch_start(index).unwrap_or(0));
        wave.give_scratch(scratch, self.shader.scratch_bytes.unwrap_or(0));
        for (sgpr, value) in sgprs.into_iter().enumerate() {
            wave.write(Operand::Scalar(sgpr as u8, 1), 0, value);
        }
        if let Some(active) = active {
            wave.write(Operand::Scalar(Operand::EXEC, 2), 0, Value::new(active));
        }
        wave
    }

    /// How many of a group's threads are in one of its waves.
    pub fn share(&self, threads: usize, index: usize) -> usize {
        threads.saturating_sub(index * self.lanes()).min(self.lanes())
    }

    /// The mask of those lanes.
    pub fn share_mask(&self, threads: usize, index: usize) -> u64 {
        ones(self.share(threads, index) as u32)
    }

    /// Gives one of a group's threads values from a VGPR up.
    pub fn load_vgprs(&self, waves: &mut [Wave], thread: usize, first: usize, values: &[Value]) -> Result<(), Error> {
        self.stage.require(first + values.len() <= self.shader.vgprs, "its inputs do not fit in its VGPRs")?;
        let wave = &mut waves[thread / self.lanes()];
        for (vgpr, &value) in (first..).zip(values) {
            wave.write(Operand::Vector(vgpr as u8, 1), thread % self.lanes(), value);
        }
        Ok(())
    }

    /// Runs a group of waves, which `group` names in a fault.
    pub fn run(
        &mut self,
        waves: &mut [Wave],
        hosts: &mut [impl Host],
        device: &mut Memory,
        group: [u32; 3],
    ) -> Result<(), Error> {
        let mut spaces = Spaces::new(device, Bytes::poisoned(self.shader.lds_bytes), &self.pipeline.code);
        let outcome = self.scheduler.run(&mut self.program, waves, hosts, &mut spaces);
        outcome.map_err(|cause| Error::Shader(self.stage, self.program.fault(cause, group)))
    }
}

/// The host of waves that have no fixed-function units.
#[derive(Clone, Copy)]
pub(crate) struct NoUnits;

impl Host for NoUnits {}
