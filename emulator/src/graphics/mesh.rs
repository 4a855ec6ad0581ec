//! Launches mesh workgroups as subgroups of a primitive shader, and plays the command processor between them and tasks.

use gcnc_isa::Generation;

use super::geometry::{GS, Geometry};
use super::setup::Rasteriser;
use super::subgroup::Subgroup;
use crate::dispatch::{each_group, run_workgroup};
use crate::fault::Cause;
use crate::launch::{
    DRAW_BYTES, Error, Launch, PAYLOAD_BYTES, RING_START, Rings, SUBGROUP_THREADS, TASK_ENTRIES, Unit,
};
use crate::memory::Memory;
use crate::pipeline::registers::*;
use crate::pipeline::{HardwareStage, Pipeline};
use crate::texel::{UNDEFINED_DWORD, load_bits, poison, store_bits};
use crate::value::Value;
use crate::wave::Wave;

const TASK: HardwareStage = HardwareStage::Compute;
/// How PAL's metadata names the user SGPRs with the counts of workgroups, and with a task's index.
const COUNTS: u32 = 0x1000_0012;
const TASK_INDEX: u32 = 0x1000_0013;
/// Vulkan's limits on the workgroups along an axis, and on all of them.
const MOST_GROUPS: [u64; 2] = [u16::MAX as u64, 1 << 22];

impl Geometry<'_> {
    /// Runs so many workgroups of the task shader or, without one, of the mesh shader.
    pub fn run_meshes(
        &mut self,
        pipeline: &Pipeline,
        launch: &Launch,
        groups: [u32; 3],
        memory: &mut Memory,
        rasteriser: &mut Rasteriser,
    ) -> Result<(), Error> {
        self.check_mesh_registers()?;
        let mut mesh = self.merged.take().ok_or(GS.breaks("it has no shader"))?;
        if !pipeline.shaders.contains_key(&TASK) {
            return self.run_workgroups(&mut mesh, groups, memory, rasteriser);
        }
        let mut task = Unit::new(pipeline, TASK, launch)?;
        for (group, index) in each_group(groups).zip(Rings::FIRST_TASK..) {
            let counts = run_task(&mut task, group, index, memory)?;
            mesh.set_user_data(COUNTS, &counts)?;
            mesh.set_user_data(TASK_INDEX, &[index])?;
            self.run_workgroups(&mut mesh, counts, memory, rasteriser)?;
        }
        Ok(())
    }

    fn check_mesh_registers(&self) -> Result<(), Error> {
        let get = |field| self.registers.get(field);
        GS.require(self.generation >= Generation::Gfx10_3, "this GPU has no mesh shaders")?;
        if get(GS_FAST_LAUNCH) != 1 + u32::from(self.generation == Generation::Gfx11) {
            return Err(Error::Stage(GS, Cause::Unsupported("this GS_FAST_LAUNCH")));
        }
        let alone = [GS_EN, ES_VERTS_PER_SUBGRP, GS_PRIMS_PER_SUBGRP].map(get) == [1; 3];
        GS.require(alone, "a mesh subgroup must be a geometry shader's, with one vertex and one primitive")?;
        GS.require(
            get(IDX0_EXPORT_FORMAT) == 1 + get(EN_PRIM_PAYLOAD),
            "SPI_SHADER_IDX_FORMAT and VGT_DRAW_PAYLOAD_CNTL disagree",
        )
    }

    fn run_workgroups(
        &mut self,
        unit: &mut Unit,
        groups: [u32; 3],
        memory: &mut Memory,
        rasteriser: &mut Rasteriser,
    ) -> Result<(), Error> {
        let counts = groups.map(u64::from);
        let within =
            counts.iter().all(|&count| count <= MOST_GROUPS[0]) && counts.iter().product::<u64>() <= MOST_GROUPS[1];
        GS.require(within, "a launch has more workgroups than Vulkan allows")?;
        let corners = self.output_corners(&Subgroup::default())?;
        for (group, index) in each_group(groups).zip(0..) {
            let waves = self.mesh_waves(unit, group, index)?;
            let exported = self.run_subgroup(unit, waves, [1; 2], memory)?;
            let fits = exported
                .counts
                .into_iter()
                .zip([MAX_EXP_VERTS, MAX_EXP_PRIMS])
                .all(|(count, most)| count <= self.registers.get(most) as usize);
            GS.require(
                fits || self.generation < Generation::Gfx11,
                "it asks for more than SPI_SHADER_GS_MESHLET_EXP_ALLOC",
            )?;
            self.draw(unit, &exported, corners, memory, rasteriser)?;
        }
        Ok(())
    }

    /// The waves of a workgroup, which has an ID and an index in its launch.
    fn mesh_waves(&self, unit: &Unit, [x, y, z]: [u32; 3], index: u32) -> Result<Vec<Wave>, Error> {
        let (get, knows_ids) = (|field| self.registers.get(field) as usize, self.generation >= Generation::Gfx11);
        let threads = if knows_ids { get(MESHLET_THREADGROUP_SIZE) + 1 } else { get(PRIM_AMP_FACTOR) };
        GS.require((1..=SUBGROUP_THREADS).contains(&threads), "a subgroup must have from 1 to 256 threads")?;
        let count = threads.div_ceil(unit.lanes());
        let wave = |wave: usize| {
            // The counts of vertices and primitives mean nothing here.
            let info = Value { bits: (wave << 24 | count << 28) as u64, poison: 0xff_ffff };
            let [fourth, fifth] = match knows_ids {
                true => [y << 16 | x, z << 16 | RING_START >> 9].map(Value::new),
                false => [UNDEFINED_DWORD, unit.scratch_offset(wave).unwrap_or(UNDEFINED_DWORD)],
            };
            unit.wave(wave, unit.merged_sgprs([UNDEFINED_DWORD, info, fourth, fifth]), None)
        };
        let mut waves: Vec<Wave> = (0..count).map(wave).collect();
        if !knows_ids {
            // The subgroup's one vertex has the workgroup's index for its own.
            return unit.load_vgprs(&mut waves, 0, 5, &[Value::new(index)]).map(|()| waves);
        }
        let [width, height] = [MESHLET_NUM_THREAD_X, MESHLET_NUM_THREAD_Y].map(|field| get(field) + 1);
        for thread in 0..threads {
            let ids = (thread % width) | (thread / width % height) << 10 | (thread / (width * height)) << 20;
            unit.load_vgprs(&mut waves, thread, 0, &[Value::new(ids as u64)])?;
        }
        Ok(waves)
    }
}

/// Runs the task workgroup of some index, and gives the counts of the mesh workgroups that it launches.
fn run_task(task: &mut Unit, group: [u32; 3], index: u32, memory: &mut Memory) -> Result<[u32; 3], Error> {
    const COUNT_BYTES: usize = 12;
    let entry = |ring: &std::ops::Range<u64>, bytes: u32| ring.start + u64::from(index % TASK_ENTRIES * bytes);
    let (payload, draw) = (entry(&task.rings.payloads, PAYLOAD_BYTES), entry(&task.rings.draws, DRAW_BYTES));
    poison(memory, payload..payload + u64::from(PAYLOAD_BYTES)).map_err(TASK.blame())?;
    store_bits(memory, draw, COUNT_BYTES, [0, u128::MAX]).map_err(TASK.blame())?;
    run_workgroup(task, group, memory)?;
    let [bits, poison] = load_bits(memory, draw, DRAW_BYTES as usize).map_err(TASK.blame())?;
    let [x, y, z, ready] = [0, 32, 64, 96].map(|low| (bits >> low) as u32);
    TASK.require(
        poison == 0 && ready == index / TASK_ENTRIES % 2,
        "a task does not leave its counts and say that they are ready",
    )?;
    TASK.require(x == 0 || y.min(z) > 0, "a task launches no workgroups, but its first count is not zero")?;
    Ok(if x == 0 { [0; 3] } else { [x, y, z] })
}
