//! Launches the last stages before the rasteriser: a primitive shader, or a vertex shader after any geometry shader.

use gcnc_isa::Generation;

use super::assembly::assemble;
use super::setup::Rasteriser;
use super::state::Topology;
use super::subgroup::{Limits, Primitive, Source, Subgroup};
use super::vertex::{Outbox, Role, Thread, Vertex, VertexFormat};
use crate::fault::Cause;
use crate::launch::{Error, Launch, RING_START, SUBGROUP_THREADS, Unit};
use crate::memory::Memory;
use crate::pipeline::registers::*;
use crate::pipeline::{HardwareStage, Pipeline};
use crate::texel::{UNDEFINED, UNDEFINED_DWORD, load_bits, poison};
use crate::value::Value;
use crate::wave::Wave;

const GS: HardwareStage = HardwareStage::Geometry;
const VS: HardwareStage = HardwareStage::Vertex;
const NULL_PRIMITIVE: u32 = 31;
/// The attribute ring keeps one parameter of this many vertices together.
const ATTRIBUTE_RUN: u64 = 32;
/// The ring of emitted vertices keeps one dword of this many threads together.
const EMITTED_RUN: u32 = 16;

pub(super) struct Geometry<'a> {
    registers: &'a Registers,
    generation: Generation,
    format: VertexFormat<'a>,
    /// The primitive shader, or the geometry shader.
    merged: Option<Unit<'a>>,
    /// The vertex, evaluation or copy shader, when there is no primitive shader.
    plain: Option<Unit<'a>>,
    groups: u32,
}

impl<'a> Geometry<'a> {
    pub fn new(pipeline: &'a Pipeline, launch: &'a Launch) -> Result<Self, Error> {
        let (registers, generation) = (&pipeline.registers, pipeline.target.generation);
        let is_ngg = generation >= Generation::Gfx12 || registers.has(PRIMGEN_EN);
        let (last, has_geometry) = (if is_ngg { GS } else { VS }, registers.has(GS_EN));
        last.require(
            if is_ngg { generation > Generation::Gfx9 } else { generation < Generation::Gfx11 },
            "this GPU lacks it",
        )?;
        if registers.has(GS_FAST_LAUNCH) || registers.has(VS_SO_EN) {
            return Err(Error::Stage(last, Cause::Unsupported("mesh shaders or transform feedback")));
        }
        if generation < Generation::Gfx12 {
            // The two fields say whether the stage runs a vertex, an evaluation or a copy shader.
            let first = u32::from(registers.has(HS_EN));
            let (es, vs) = if is_ngg {
                (2 - first, 0)
            } else if has_geometry {
                (2 - first, 2)
            } else {
                (0, first)
            };
            let agrees = (registers.get(ES_EN), registers.get(VS_EN)) == (es, vs);
            last.require(agrees, "ES_EN and VS_EN do not suit the other enabled stages")?;
        }
        last.require(!is_ngg || registers.has(IDX0_EXPORT_FORMAT), "SPI_SHADER_IDX_FORMAT has no room for primitives")?;
        let unit = |stage, on: bool| on.then(|| Unit::new(pipeline, stage, launch)).transpose();
        let format = VertexFormat::new(registers).map_err(last.blame())?;
        Ok(Geometry {
            registers,
            generation,
            format,
            merged: unit(GS, is_ngg || has_geometry)?,
            plain: unit(VS, !is_ngg)?,
            groups: 0,
        })
    }

    /// Shades primitives, and hands on those that come out.
    pub fn run(
        &mut self,
        primitives: &[Primitive],
        memory: &mut Memory,
        rasteriser: &mut Rasteriser,
    ) -> Result<(), Error> {
        let Some(mut unit) = self.merged.take() else { return self.run_plain(primitives, memory, rasteriser) };
        let limits = Limits {
            vertices: self.registers.get(ES_VERTS_PER_SUBGRP) as usize,
            primitives: self.registers.get(GS_PRIMS_PER_SUBGRP) as usize,
            own_provoking_vertex: self.registers.has(NGG_DISABLE_PROVOK_REUSE),
            // Before gfx10.3 the limit is checked only after a whole primitive is in.
            overshoots: self.generation <= Generation::Gfx10_1,
        };
        GS.require(limits.vertices > 0 && limits.primitives > 0, "VGT_GS_ONCHIP_CNTL has no room for a primitive")?;
        let instances =
            if self.registers.has(GS_INSTANCE_ENABLE) { self.registers.get(GS_INSTANCE_CNT).max(1) } else { 1 };
        let at_once = if self.registers.has(EN_MAX_VERT_OUT_PER_GS_INSTANCE) { 1 } else { instances };
        for subgroup in limits.pack(primitives) {
            for first in (0..instances).step_by(at_once as usize) {
                let each = |primitive| (first..first + at_once).map(move |instance| (primitive, instance));
                let invocations: Vec<Invocation> = subgroup.primitives.iter().flat_map(each).collect();
                if self.plain.is_some() {
                    let emitted = self.run_emitters(&mut unit, &subgroup, &invocations, memory)?;
                    self.run_plain(&emitted, memory, rasteriser)?;
                } else {
                    self.run_primitive_shader(&mut unit, &subgroup, &invocations, memory, rasteriser)?;
                }
            }
        }
        self.merged = Some(unit);
        Ok(())
    }

    fn next_group(&mut self) -> [u32; 3] {
        self.groups += 1;
        [self.groups - 1, 0, 0]
    }

    /// Runs waves of one vertex a lane.
    fn run_plain(
        &mut self,
        primitives: &[Primitive],
        memory: &mut Memory,
        rasteriser: &mut Rasteriser,
    ) -> Result<(), Error> {
        let mut unit = self.plain.take().ok_or(VS.breaks("it has no shader"))?;
        let has_ids = self.registers.has(PRIMITIVEID_EN);
        let limits =
            Limits { vertices: unit.lanes(), primitives: usize::MAX, own_provoking_vertex: has_ids, overshoots: false };
        for subgroup in limits.pack(primitives) {
            // The offset of the patches follows the SGPR that would configure transform feedback.
            let patches = unit.shader.reads_patches.then_some([UNDEFINED_DWORD, Value::new(RING_START)]);
            let sgprs = unit.user_data().chain(patches.into_iter().flatten()).chain(unit.scratch_offset(0));
            let mut waves = [unit.wave(0, sgprs, Some(unit.share_mask(subgroup.vertices.len(), 0)))];
            let loaded = self.registers.get(VS_VGPR_COMP_CNT) as usize + 1;
            for (thread, &(source, id)) in subgroup.vertices.iter().enumerate() {
                let vgprs = source.vgprs(self.generation, [None, has_ids.then_some(id)]);
                unit.load_vgprs(&mut waves, thread, 0, &vgprs[..loaded])?;
            }
            let mut outboxes = [Outbox::new(self.format, self.generation, Role::Vertex, unit.lanes())];
            unit.run(&mut waves, &mut outboxes, memory, self.next_group())?;
            let threads = outboxes[0].threads[..subgroup.vertices.len()].iter_mut();
            let vertices = threads.map(|thread| self.format.vertex(thread)).collect::<Result<Vec<_>, _>>();
            let indices = subgroup.primitives.into_iter().map(|primitive| primitive.0);
            rasteriser.draw(&vertices.map_err(VS.blame())?, indices, memory)?;
        }
        self.plain = Some(unit);
        Ok(())
    }

    /// The waves of a subgroup of the merged stage. `second` gives each its `s2`.
    fn merged_waves(
        &self,
        unit: &Unit,
        subgroup: &Subgroup,
        invocations: &[Invocation],
        threads: usize,
        second: impl Fn(usize) -> u32,
    ) -> Result<Vec<Wave>, Error> {
        GS.require(threads <= SUBGROUP_THREADS, "a subgroup has more than 256 threads")?;
        let count = threads.div_ceil(unit.lanes());
        let wave = |index: usize| {
            let shares = unit.share(subgroup.vertices.len(), index) | unit.share(invocations.len(), index) << 8;
            let id = if self.plain.is_some() { emitter_id(index) as usize } else { 0 };
            let info = Value::new((shares | id << 16 | index << 24 | count << 28) as u64);
            let none = UNDEFINED_DWORD;
            let patches = if unit.shader.reads_patches { Value::new(RING_START) } else { none };
            let attributes = (self.generation >= Generation::Gfx11).then_some(Value::new(RING_START >> 9));
            let fifth = attributes.or(unit.scratch_offset(index)).unwrap_or(none);

            unit.wave(index, unit.merged_sgprs([Value::new(second(index)), info, patches, fifth]), None)
        };
        let mut waves: Vec<Wave> = (0..count).map(wave).collect();
        let (first, loaded) =
            (if self.generation >= Generation::Gfx12 { 3 } else { 5 }, self.registers.get(ES_VGPR_COMP_CNT));
        for (thread, (source, _)) in subgroup.vertices.iter().enumerate() {
            unit.load_vgprs(&mut waves, thread, first, &source.vgprs(self.generation, [None; 2])[..=loaded as usize])?;
        }
        for (thread, &invocation) in invocations.iter().enumerate() {
            unit.load_vgprs(&mut waves, thread, 0, &self.primitive_vgprs(invocation))?;
        }
        Ok(waves)
    }

    /// The bits of each vertex in a primitive export.
    fn index_bits(&self) -> u32 {
        if self.generation >= Generation::Gfx12 { 9 } else { 10 }
    }

    fn primitive_vgprs(&self, ((indices, id), instance): Invocation) -> Vec<Value> {
        let pack = |corners: std::ops::Range<usize>, width: u32, scale: u32| {
            let present = indices.iter().skip(corners.start).take(corners.len());
            Value::new(
                present.zip(0..).map(|(index, place)| (index * scale) << (width * place)).fold(0, |all, one| all | one),
            )
        };
        let loaded = self.registers.get(GS_VGPR_COMP_CNT) as usize + 1;
        if self.generation >= Generation::Gfx12 {
            let first = pack(0..3, 9, 1) | Value::new(instance << 27);
            return [first, Value::new(*id), pack(3..6, 9, 1)].into_iter().take(loaded).collect();
        }
        let scale = self.registers.get(ESGS_RING_ITEMSIZE);
        let [first, second] = match self.registers.has(PRIMGEN_PASSTHRU_EN) {
            true => [pack(0..3, 10, 1), UNDEFINED_DWORD],
            false => [pack(0..2, 16, scale), pack(2..4, 16, scale)],
        };
        let all = [first, second, Value::new(*id), Value::new(instance), pack(4..6, 16, scale)];
        all[..if indices.len() > 4 { all.len() } else { loaded }].to_vec()
    }

    /// The vertices in each primitive that the merged stage makes.
    fn output_corners(&self, subgroup: &Subgroup) -> Result<usize, Error> {
        let stated = self.registers.get(OUTPRIM_TYPE) as usize + 1;
        GS.require(stated <= 3, "VGT_GS_OUT_PRIM_TYPE names neither points, lines nor triangles")?;
        // Without a geometry shader, a driver sets the register from the topology, which may be dynamic.
        Ok(if self.registers.has(GS_EN) { stated } else { subgroup.primitives[0].0.len() })
    }

    fn run_primitive_shader(
        &mut self,
        unit: &mut Unit,
        subgroup: &Subgroup,
        invocations: &[Invocation],
        memory: &mut Memory,
        rasteriser: &mut Rasteriser,
    ) -> Result<(), Error> {
        let inputs = [subgroup.vertices.len(), invocations.len()];
        let most =
            Some(self.registers.get(THDS_PER_SUBGRP) as usize).filter(|&most| most != 0).unwrap_or(SUBGROUP_THREADS);
        let amplified = (inputs[1] * self.registers.get(PRIM_AMP_FACTOR) as usize).min(most);
        let threads = amplified.max(inputs[0]).max(inputs[1]);
        // With a geometry shader the subgroup's counts are of what may come out, and only the waves' of what goes in.
        let [vertices, primitives] = if self.registers.has(GS_EN) { [amplified; 2] } else { inputs };
        let info = (vertices << 12 | primitives << 22) as u32;
        let mut waves = self.merged_waves(unit, subgroup, invocations, threads, |_| info)?;
        let silent = self.registers.has(PRIMGEN_PASSTHRU_NO_MSG);
        let role = |index| Role::Primitive { allocates: index == 0 && !silent };
        let outbox = |index| Outbox::new(self.format, self.generation, role(index), unit.lanes());
        let mut outboxes: Vec<Outbox> = (0..waves.len()).map(outbox).collect();
        let attributes = unit.rings.attributes.start + u64::from(RING_START);
        if self.generation >= Generation::Gfx11 {
            let end = self.attribute_offset(threads.next_multiple_of(ATTRIBUTE_RUN as usize), 0);
            poison(memory, attributes..attributes + end).map_err(GS.blame())?;
        }
        unit.run(&mut waves, &mut outboxes, memory, self.next_group())?;

        let allocation = if silent { Some(inputs) } else { outboxes[0].allocation };
        let counts @ [vertex_count, primitive_count] =
            allocation.ok_or(GS.breaks("it never asks for room to export"))?;
        let mut threads: Vec<Thread> = outboxes.into_iter().flat_map(|outbox| outbox.threads).collect();
        self.check_allocation(counts, inputs, &threads)?;
        let vertices = threads[..vertex_count].iter_mut().enumerate().map(|(index, thread)| {
            let mut vertex = self.format.vertex(thread)?;
            if self.generation >= Generation::Gfx11 {
                self.read_attributes(&mut vertex, index, attributes, memory)?;
            }
            Ok(vertex)
        });
        let vertices = vertices.collect::<Result<Vec<_>, _>>().map_err(GS.blame())?;
        let corners = self.output_corners(subgroup)?;
        let primitives = threads[..primitive_count].iter().map(|thread| self.unpack(thread, corners, vertex_count));
        let primitives = primitives.collect::<Result<Vec<_>, _>>().map_err(GS.blame())?;
        rasteriser.draw(&vertices, primitives.into_iter().flatten(), memory)
    }

    fn check_allocation(&self, counts: [usize; 2], inputs: [usize; 2], threads: &[Thread]) -> Result<(), Error> {
        let [vertices, primitives] = counts;
        let most = self.registers.get(MAX_VERTS_PER_SUBGROUP) as usize;
        GS.require(vertices <= most, "it asks for more vertices than GE_MAX_OUTPUT_PER_SUBGROUP")?;
        GS.require(vertices.max(primitives) <= threads.len(), "it asks for more exports than it has threads")?;
        GS.require(
            counts == inputs || !self.registers.has(PRIMGEN_PASSTHRU_EN),
            "it passes through, but changes the counts",
        )?;
        GS.require(
            primitives > 0 || self.generation != Generation::Gfx10_1,
            "gfx10.1 hangs if a subgroup has no primitive",
        )?;
        let stray_vertex = threads[vertices..].iter().any(|thread| thread.positions != [None; 4]);
        let stray_primitive = threads[primitives..].iter().any(|thread| thread.primitive.is_some());
        GS.require(!stray_vertex && !stray_primitive, "it exports more than it asked room for")
    }

    /// The vertices of a thread's primitive, unless it is a null one.
    fn unpack(&self, thread: &Thread, corners: usize, vertices: usize) -> Result<Option<Vec<u32>>, Cause> {
        let packed = thread.primitive.ok_or(Cause::Protocol("a primitive that it asked room for is not exported"))?;
        if packed.field(NULL_PRIMITIVE, 1).defined("a primitive")? == 1 {
            return Ok(None);
        }
        let index = |corner: usize| {
            // The highest bit of each is an edge flag.
            let index =
                packed.field(corner as u32 * self.index_bits(), self.index_bits() - 1).defined("a primitive")?;
            Some(index as u32)
                .filter(|&index| (index as usize) < vertices)
                .ok_or(Cause::Protocol("a primitive names a vertex that is not exported"))
        };
        (0..corners).map(index).collect::<Result<_, _>>().map(Some)
    }

    fn attribute_offset(&self, vertex: usize, parameter: usize) -> u64 {
        let all = self.registers.get(VS_EXPORT_COUNT) + 1 + self.registers.get(PRIM_EXPORT_COUNT);
        let (run, place) = (vertex as u64 / ATTRIBUTE_RUN, vertex as u64 % ATTRIBUTE_RUN);
        16 * ((run * u64::from(all) + parameter as u64) * ATTRIBUTE_RUN + place)
    }

    fn read_attributes(&self, vertex: &mut Vertex, index: usize, ring: u64, memory: &mut Memory) -> Result<(), Cause> {
        vertex.parameters.resize(self.format.parameters, UNDEFINED);
        for (parameter, vector) in vertex.parameters.iter_mut().enumerate() {
            let [bits, poison] = load_bits(memory, ring + self.attribute_offset(index, parameter), 16)?;
            *vector =
                [0, 32, 64, 96].map(|low| Value { bits: (bits >> low) as u64, poison: (poison >> low) as u64 }.low(32));
        }
        Ok(())
    }

    /// Runs a geometry shader that writes its vertices to memory, and gives its primitives.
    fn run_emitters(
        &mut self,
        unit: &mut Unit,
        subgroup: &Subgroup,
        invocations: &[Invocation],
        memory: &mut Memory,
    ) -> Result<Vec<Primitive>, Error> {
        GS.require(unit.lanes() == 64, "a geometry shader with a copy shader needs waves of 64")?;
        let all_streams = self.registers.get(GSVS_RING_ITEMSIZE);
        let first_stream =
            Some(self.registers.get(GSVS_RING_OFFSET_1)).filter(|&size| size != 0).unwrap_or(all_streams);
        let wave_start = |index: usize| RING_START / 4 + index as u32 * 64 * all_streams;
        let threads = subgroup.vertices.len().max(invocations.len());
        let mut waves = self.merged_waves(unit, subgroup, invocations, threads, |index| 4 * wave_start(index))?;
        let outbox = |index| Outbox::new(self.format, self.generation, Role::Emitter { id: emitter_id(index) }, 64);
        let mut outboxes: Vec<Outbox> = (0..waves.len()).map(outbox).collect();
        let ring = unit.rings.emitted.start;
        poison(memory, ring..ring + 4 * u64::from(wave_start(waves.len()))).map_err(GS.blame())?;
        unit.run(&mut waves, &mut outboxes, memory, self.next_group())?;
        GS.require(outboxes.iter().all(|outbox| outbox.finished), "a wave ends without saying that it is done")?;

        let topology =
            [Topology::PointList, Topology::LineStrip, Topology::TriangleStrip][self.output_corners(subgroup)? - 1];
        let mut primitives = Vec::new();
        for (index, thread) in outboxes.iter().flat_map(|outbox| &outbox.threads).enumerate() {
            let emitted = thread.strips.iter().sum::<u32>();
            GS.require(emitted == 0 || index < invocations.len(), "a thread that has no primitive emits")?;
            GS.require(emitted <= self.registers.get(GS_MAX_VERT_OUT), "a thread emits more than VGT_GS_MAX_VERT_OUT")?;
            let lane = index as u32 % 64;
            let mut next =
                wave_start(index / 64) + lane / EMITTED_RUN * first_stream * EMITTED_RUN + lane % EMITTED_RUN;
            for &length in &thread.strips {
                let source = |place: usize| Source::Emitted(next + place as u32 * EMITTED_RUN);
                let strip = assemble(topology, 0, length as usize).into_iter();
                primitives
                    .extend(strip.map(|places| Primitive { sources: places.into_iter().map(source).collect(), id: 0 }));
                next += length * EMITTED_RUN;
            }
        }
        Ok(primitives)
    }
}

/// A primitive's vertices and ID, and which instance of the geometry shader runs for it.
type Invocation<'a> = (&'a (Vec<u32>, u32), u32);

/// The ID by which a geometry wave's messages name it. It is not the wave's index in its group.
fn emitter_id(index: usize) -> u32 {
    index as u32 + 9
}
