//! Launches the last stages before the rasteriser, and takes what a primitive shader exports.

use std::ops::Range;

use gcnc_isa::Generation;

use super::emitter::emitter_id;
use super::feedback::{Feedback, FeedbackBuffer};
use super::setup::Rasteriser;

use super::subgroup::{Limits, Primitive, Subgroup};
use super::vertex::{Assembled, Outbox, Role, Thread, VertexFormat};
use crate::fault::Cause;
use crate::launch::{Error, Launch, ORDERED_IDS, RING_START, SUBGROUP_THREADS, Unit};
use crate::memory::Memory;
use crate::pipeline::registers::*;
use crate::pipeline::{HardwareStage, Pipeline};
use crate::texel::{UNDEFINED, UNDEFINED_DWORD, Vector, load_bits, poison};
use crate::value::Value;
use crate::wave::Wave;

pub(super) const GS: HardwareStage = HardwareStage::Geometry;
pub(super) const VS: HardwareStage = HardwareStage::Vertex;
const NULL_PRIMITIVE: u32 = 31;
/// The attribute ring keeps one parameter of this many vertices together.
const ATTRIBUTE_RUN: u64 = 32;

pub(super) struct Geometry<'a> {
    pub registers: &'a Registers,
    pub generation: Generation,
    pub format: VertexFormat<'a>,
    /// The primitive shader, or the geometry shader.
    pub merged: Option<Unit<'a>>,
    /// The vertex, evaluation or copy shader, when there is no primitive shader.
    pub plain: Option<Unit<'a>>,
    pub feedback: Feedback,
    groups: u32,
}

impl<'a> Geometry<'a> {
    pub fn new(pipeline: &'a Pipeline, launch: &'a Launch, buffers: [FeedbackBuffer; 4]) -> Result<Self, Error> {
        let (registers, generation) = (&pipeline.registers, pipeline.target.generation);
        let is_ngg = generation >= Generation::Gfx12 || registers.has(PRIMGEN_EN);
        let (last, has_geometry) = (if is_ngg { GS } else { VS }, registers.has(GS_EN));
        last.require(
            if is_ngg { generation > Generation::Gfx9 } else { generation < Generation::Gfx11 },
            "this GPU lacks it",
        )?;
        last.require(
            !is_ngg || !registers.has(STREAMOUT_EN),
            "only the vertex stage has fixed-function transform feedback",
        )?;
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
            feedback: Feedback { buffers, ..Feedback::default() },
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
        let Some(mut unit) = self.merged.take() else { return self.run_plain(0, primitives, memory, rasteriser) };
        let limits = Limits {
            vertices: self.registers.get(ES_VERTS_PER_SUBGRP) as usize,
            primitives: self.registers.get(GS_PRIMS_PER_SUBGRP) as usize,
            own_vertices: self.registers.has(NGG_DISABLE_PROVOK_REUSE).into(),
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
                    emitted
                        .iter()
                        .enumerate()
                        .try_for_each(|(stream, primitives)| self.run_plain(stream, primitives, memory, rasteriser))?;
                } else {
                    self.run_primitive_shader(&mut unit, &subgroup, &invocations, memory, rasteriser)?;
                }
            }
        }
        self.merged = Some(unit);
        Ok(())
    }

    pub fn next_group(&mut self) -> [u32; 3] {
        self.groups += 1;
        [self.groups - 1, 0, 0]
    }

    /// The waves of a subgroup of the merged stage. `second` gives each its `s2`.
    pub fn merged_waves(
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
        let pack = |corners: Range<usize>, width: u32, scale: u32| {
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
    pub fn output_corners(&self, subgroup: &Subgroup) -> Result<usize, Error> {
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
        let id = self.registers.has(NGG_WAVE_ID_EN).then_some(self.groups % ORDERED_IDS);
        let info = (vertices << 12 | primitives << 22) as u32 | id.unwrap_or(0);
        let waves = self.merged_waves(unit, subgroup, invocations, threads, |_| info)?;
        self.feedback.turn = (id.is_some() && self.generation == Generation::Gfx11).then_some(info);
        let (exported, corners) = (self.run_subgroup(unit, waves, inputs, memory)?, self.output_corners(subgroup)?);
        GS.require(self.feedback.turn.is_none(), "it has an ordered ID, and never lets the next subgroup go on")?;
        self.draw(unit, &exported, corners, memory, rasteriser)
    }

    /// Runs the waves of a primitive shader that starts with so many vertices and primitives.
    pub fn run_subgroup(
        &mut self,
        unit: &mut Unit,
        mut waves: Vec<Wave>,
        inputs: [usize; 2],
        memory: &mut Memory,
    ) -> Result<Exported, Error> {
        let silent = self.registers.has(PRIMGEN_PASSTHRU_NO_MSG);
        let role = |index| Role::Primitive { allocates: index == 0 && !silent };
        let outbox = |index| Outbox::new(self.format, self.generation, role(index), unit.lanes());
        let mut outboxes: Vec<Outbox> = (0..waves.len()).map(outbox).collect();
        if self.generation >= Generation::Gfx11 {
            let ring = self.attribute_address(unit, 0, 0)..self.attribute_address(unit, waves.len() * unit.lanes(), 0);
            poison(memory, ring).map_err(GS.blame())?;
        }
        outboxes[0].feedback = Some(self.feedback);
        unit.run(&mut waves, &mut outboxes, memory, self.next_group())?;
        self.feedback = outboxes[0].feedback.unwrap_or_default();
        let allocation = if silent { Some(inputs) } else { outboxes[0].allocation };
        let counts = allocation.ok_or(GS.breaks("it never asks for room to export"))?;
        let threads: Vec<Thread> = outboxes.into_iter().flat_map(|outbox| outbox.threads).collect();
        self.check_allocation(counts, inputs, &threads)?;
        Ok(Exported { counts, threads })
    }

    /// Hands the rasteriser what a subgroup has exported, with so many vertices in each primitive.
    pub fn draw(
        &self,
        unit: &Unit,
        exported: &Exported,
        corners: usize,
        memory: &mut Memory,
        rasteriser: &mut Rasteriser,
    ) -> Result<(), Error> {
        let (Exported { counts: [vertex_count, primitive_count], threads }, format) = (exported, self.format);
        let (mut vertices, mut primitives) = (Vec::new(), Vec::new());
        for (index, thread) in threads[..*vertex_count].iter().enumerate() {
            let vertex = vertices.push_mut(format.vertex(thread).map_err(GS.blame())?);
            vertex.parameters = self.parameters(unit, (index, thread), 0..format.parameters, memory)?;
        }
        for (index, thread) in threads[..*primitive_count].iter().enumerate() {
            let Some(indices) = self.unpack(thread, corners, *vertex_count).map_err(GS.blame())? else { continue };
            let (low, width) = if self.generation >= Generation::Gfx11 { (0, 13) } else { (17, 3) };
            let aim = thread
                .primitive
                .filter(|_| self.registers.has(EN_PRIM_PAYLOAD))
                .map(|[_, payload]| [payload.field(low, width), payload.field(20, 4)]);
            let parameters =
                self.parameters(unit, (index, thread), format.parameters..format.all_parameters, memory)?;
            primitives.push(Assembled { indices, aim, parameters });
        }
        rasteriser.draw(&vertices, primitives.into_iter(), memory)
    }

    fn check_allocation(&self, counts: [usize; 2], inputs: [usize; 2], threads: &[Thread]) -> Result<(), Error> {
        let [vertices, primitives] = counts;
        let most = self.registers.get(MAX_VERTS_PER_SUBGROUP) as usize;
        GS.require(vertices <= most, "it asks for more vertices than GE_MAX_OUTPUT_PER_SUBGROUP")?;
        GS.require((vertices == 0) == (primitives == 0), "it asks for vertices without primitives, or the reverse")?;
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
        let [packed, _] =
            thread.primitive.ok_or(Cause::Protocol("a primitive that it asked room for is not exported"))?;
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

    fn attribute_address(&self, unit: &Unit, thread: usize, parameter: usize) -> u64 {
        let all = self.registers.get(VS_EXPORT_COUNT) + 1 + self.registers.get(PRIM_EXPORT_COUNT);
        let (run, place) = (thread as u64 / ATTRIBUTE_RUN, thread as u64 % ATTRIBUTE_RUN);
        unit.rings.attributes.start
            + u64::from(RING_START)
            + 16 * ((run * u64::from(all) + parameter as u64) * ATTRIBUTE_RUN + place)
    }

    /// Some of a thread's parameters, from its exports or from the attribute ring. Those before them are undefined.
    fn parameters(
        &self,
        unit: &Unit,
        (index, thread): (usize, &Thread),
        wanted: Range<usize>,
        memory: &mut Memory,
    ) -> Result<Vec<Vector>, Error> {
        let mut parameters = vec![UNDEFINED; if wanted.is_empty() { 0 } else { wanted.start }];
        for parameter in wanted {
            if self.generation < Generation::Gfx11 {
                parameters.push(thread.parameters.get(parameter).copied().unwrap_or(UNDEFINED));
                continue;
            }
            let [bits, poison] =
                load_bits(memory, self.attribute_address(unit, index, parameter), 16).map_err(GS.blame())?;
            parameters.push(
                [0, 32, 64, 96].map(|low| Value { bits: (bits >> low) as u64, poison: (poison >> low) as u64 }.low(32)),
            );
        }
        Ok(parameters)
    }
}

/// What the threads of a primitive shader have sent, and the vertices and primitives that they had room for.
pub(super) struct Exported {
    pub counts: [usize; 2],
    threads: Vec<Thread>,
}

/// A primitive's vertices and ID, and which instance of the geometry shader runs for it.
pub(super) type Invocation<'a> = (&'a (Vec<u32>, u32), u32);
