//! The geometry stage with a geometry shader. The shader before it leaves its vertices in LDS.
//!
//! In a primitive shader, emitted vertices go to LDS too, each run of the shader with a place for as many as it may
//! emit: see [`super::emitted`]. Otherwise they go to a ring in memory, for a copy shader. That is the only way on
//! gfx9, and on gfx10 serves transform feedback and the tessellated pipelines that emit most.

use gcnc_isa::{Features, Generation, WaveSize};
use gcnc_linker::{Amplification, Exports, GeometryLaunch, GeometryOutput, Launch, StreamOut, VertexSource};
use gcnc_mir::attr::{Arrayed, Ring, fence};
use gcnc_mir::{Inst, Op, Type, Value, Variable};
use gcnc_pipeline::{Dwords, GeometryModes, GlobalEntry, Primitive, UserData, location};
use smallvec::SmallVec;
use spirv::BuiltIn;

use super::culling::Tests;
use super::emitted::Places;
use super::group::Lds;
use super::merged::{self, BUDGET_BYTES, Half, NULL_PRIMITIVE, Record};
use super::resources::with_stride;
use super::usage::LANE_OPERATIONS;

use super::varyings::check_declared;
use super::vertex::{Registers, produce};
use super::{Context, Hooks, Lowered, Lowering, Outputs, Patches, Shader, Unit, Varyings};
use super::{copy, feedback, field, scaled, sgpr, vgpr, when};
use crate::{Error, Options};

pub const MOST_THREADS: u32 = 256;
/// A descriptor's stride has 14 bits.
const LARGEST_RING_STRIDE: u32 = (1 << 14) - 1;
/// The most LDS that culling or transform feedback adds.
const SCRATCH_BYTES: u32 = 8 * MOST_THREADS + 256;
const MSG_GS_CUT: u64 = 0x12;
const MSG_GS_EMIT: u64 = 0x22;
const MSG_GS_DONE: u64 = 3;

/// The shape of a subgroup, and of its LDS.
pub struct Plan {
    pub modes: GeometryModes,
    /// The most vertices that one run emits.
    pub emitted: u32,
    primitives: u32,
    /// Whether each run has a subgroup to itself.
    apart: bool,
    inputs: Record,
    /// The dwords of an emitted vertex, for each of the hardware's streams that is in use.
    pub kept: [Option<Dwords>; 4],
    /// The shader's stream that is rasterised. Unless there is `stream_out`, it is the hardware's first and only one.
    raster_stream: u32,
    pub stream_out: Option<StreamOut>,
    ngg: bool,
}

impl Plan {
    fn new(context: Context, shader: &Shader, varyings: &Varyings, tessellated: bool) -> Result<Plan, Error> {
        let (modes, emitted) = (shader.interface.geometry, shader.interface.output_vertices.max(1));
        let (raster_stream, stream_out) = (context.state.raster_stream, feedback::stream_out(context, shader));
        if raster_stream >= 4 {
            return Err(Error::Mismatch(format!("there is no vertex stream {raster_stream} to rasterise")));
        }
        if emitted > MOST_THREADS || modes.invocations > 32 {
            return Err(Error::Limit("vertices from a geometry shader"));
        }
        // Primitives from the tessellator come at least three to a subgroup, unless each run has its own.
        let (inputs, primitives) = (Record::new(shader.usage.arrayed_inputs[0], 0), if tessellated { 3 } else { 1 });
        let mut plan = Plan {
            modes,
            emitted,
            primitives,
            apart: false,
            inputs,
            kept: [None; 4],
            raster_stream,
            stream_out,
            ngg: true,
        };
        let captured = feedback::captured(shader.feedback);
        for stream in 0..4 {
            let Some(slot) = plan.hardware_stream(stream) else { continue };
            let written = shader.usage.outputs.intersection(shader.interface.streams[stream as usize]);
            let drawn = if stream == raster_stream { varyings.taken(written) } else { Dwords::default() };
            plan.kept[slot] = Some(written.intersection(captured).union(drawn));
        }
        let (runs, room) = (primitives * modes.invocations, context.options.target.lds_bytes - SCRATCH_BYTES);
        let large = runs * emitted > MOST_THREADS || plan.lds_bytes() > room;
        // On gfx10 that does not work after the tessellator.
        let prefers_ring = context.generation() < Generation::Gfx11 && (stream_out.is_some() || large && tessellated);
        plan.ngg = context.supports(Features::NGG) && !prefers_ring;
        (plan.apart, plan.primitives) = (plan.ngg && large, 1);
        let fits_ring = plan.vertex_dwords().iter().all(|dwords| 4 * emitted * dwords <= LARGEST_RING_STRIDE);
        if plan.lds_bytes() > room || !plan.ngg && !fits_ring {
            return Err(Error::Limit("memory for a geometry shader's vertices"));
        }
        if !plan.apart {
            let threads = modes.input_vertices.max(modes.invocations * if plan.ngg { emitted } else { 2 });
            let fitting = (MOST_THREADS / threads).min(BUDGET_BYTES / plan.lds_bytes().max(1));
            plan.primitives = fitting.clamp(if plan.ngg { primitives } else { 1 }, 64);
        }
        Ok(plan)
    }

    /// The hardware's stream for one of the shader's, unless nothing takes that.
    fn hardware_stream(&self, stream: u32) -> Option<usize> {
        match self.stream_out {
            Some(set) => (set.streams >> stream & 1 != 0 || stream == self.raster_stream).then_some(stream as usize),
            None => (stream == self.raster_stream).then_some(0),
        }
    }

    /// The hardware's stream that is rasterised.
    pub fn drawn(&self) -> usize {
        self.stream_out.map_or(0, |set| set.raster_stream as usize)
    }

    /// The hardware's streams that are in use.
    pub fn streams(&self) -> impl Iterator<Item = usize> + Clone {
        (0..4).filter(|&stream| self.kept[stream].is_some())
    }

    fn vertex_dwords(&self) -> [u32; 4] {
        self.kept.map(|kept| kept.map_or(0, Dwords::count))
    }

    fn input_bytes(&self) -> u32 {
        self.primitives * self.modes.input_vertices * self.inputs.stride
    }

    /// A stream's vertices in LDS. A place has a vertex of each stream, and after each the primitive that ends there.
    pub fn record(&self, stream: usize) -> Record {
        let before =
            |end| self.streams().filter(|&other| other < end).map(|other| self.vertex_dwords()[other] + 1).sum::<u32>();
        let dwords = self.kept[stream].unwrap_or_default();
        Record { dwords, start: self.input_bytes() + 4 * before(stream), stride: 4 * (before(4) | 1) }
    }

    fn lds_bytes(&self) -> u32 {
        let runs = if self.apart { 1 } else { self.primitives * self.modes.invocations };
        self.input_bytes() + if self.ngg { runs * self.emitted * self.record(0).stride } else { 0 }
    }
}

struct Geometry<'a> {
    plan: &'a Plan,
    /// By the hardware's stream: the vertices emitted so far, and those of the current strip.
    counts: [[Variable; 2]; 4],
    last_primitive_input: u32,
}

/// Lowers a geometry shader with the one before it, and gives its copy shader if it needs one.
pub fn lower(
    context: Context,
    producer: Option<&Shader>,
    shader: &Shader,
    patches: Option<&Patches>,
    varyings: &Varyings,
) -> Result<(Lowered, Option<Lowered>), Error> {
    let plan = Plan::new(context, shader, varyings, patches.is_some())?;
    let shaders: SmallVec<[&Shader; 2]> = producer.into_iter().chain([shader]).collect();
    if plan.ngg {
        return Ok((merged_stage(context, &shaders, patches, varyings, &plan)?, None));
    }
    // The ring is made for waves of 64, whatever the other stages have.
    if context.lanes() != 64 && shaders.iter().any(|shader| shader.usage.sees_lanes(shader.module.entry())) {
        let function = shader.module.entry();
        let first = function.ops().find(|(_, op)| LANE_OPERATIONS.contains(op));
        let place = first.map_or(0, |(value, _)| function[value].place);
        return Err(Error::unsupported("subgroups of 32 in a geometry shader that needs a copy shader", place));
    }
    let context = Context { options: &Options { wave: WaveSize::Wave64, ..context.options.clone() }, ..context };
    Ok((
        merged_stage(context, &shaders, patches, varyings, &plan)?,
        Some(copy::lower(context, shader, &plan, varyings)?),
    ))
}

fn merged_stage(
    context: Context,
    shaders: &[&Shader],
    patches: Option<&Patches>,
    varyings: &Varyings,
    plan: &Plan,
) -> Result<Lowered, Error> {
    let (generation, shader) = (context.generation(), shaders[shaders.len() - 1]);
    let has_position = plan.kept[plan.drawn()].is_some_and(|kept| kept.components(location::POSITION) == 15);
    let tests = Tests::new(context, shader, plan.modes.output).filter(|_| plan.ngg && has_position);
    let own = match tests {
        Some(_) => &[UserData::CullingData],
        None if plan.ngg => feedback::user_data(context, shader),
        None => &[],
    };
    let mut unit = Unit::with_user_data(context, shaders, merged::USER_SGPR, own)?;
    let (first_vgpr, mut source, mut last_vertex_input) = (merged::vertex_vgpr(generation), VertexSource::Draw, 0);
    if let [producer, _] = shaders {
        check_declared(producer, plan.inputs.dwords.locations(), shader)?;
        let after = merged::begin(&mut unit.b, Half::First);
        let produced = produce(&mut unit, producer, Registers::new(first_vgpr, 4), patches)?;
        let thread = merged::thread(&mut unit.cx());
        plan.inputs.store(&mut unit.b, thread, &produced.outputs);
        unit.b.start(after);
        (source, last_vertex_input) = (produced.source, produced.last_input);
    }
    let mut lds = Lds { bytes: plan.lds_bytes() };
    let places = plan.ngg.then(|| Places::new(&mut unit.cx(), plan, tests, &mut lds));
    merged::barrier(&mut unit.b);
    let (after, zero) = (merged::begin(&mut unit.b, Half::Second), unit.b.u32(0));
    let counts = [(); 4].map(|()| [(); 2].map(|()| unit.b.variable(Type::B32)));
    counts.into_iter().flatten().for_each(|variable| unit.b.write(variable, zero));
    let mut geometry = Geometry { plan, counts, last_primitive_input: 0 };
    unit.body(shader, &mut geometry)?;
    unit.b.start(after);
    let output = if let Some(places) = places {
        let wrote_memory = shaders.iter().any(|shader| shader.usage.writes_memory);
        let exports = places.export(&mut unit.cx(), shader.feedback, varyings, wrote_memory, &mut lds)?;
        let exports =
            Exports { primitive_ids: shader.usage.reads(BuiltIn::PrimitiveId), stream_out: plan.stream_out, ..exports };
        GeometryOutput::Primitives { exports, pass_through: false }
    } else {
        unit.b.emit(Op::Fence, Type::VOID, &[], fence::DEVICE_MEMORY | fence::DEVICE_SCOPE);
        message(&mut unit.cx(), MSG_GS_DONE);
        GeometryOutput::Ring { vertex_dwords: plan.vertex_dwords() }
    };
    let fewest_vertices = match generation {
        _ if !plan.ngg => 1,
        Generation::Gfx10_1 => 24,
        Generation::Gfx10_3 => 29,
        _ => 3,
    };
    let launch = GeometryLaunch {
        source,
        last_vertex_input,
        last_primitive_input: geometry.last_primitive_input,
        vertices: (plan.primitives * plan.modes.input_vertices).max(fewest_vertices),
        primitives: plan.primitives,
        amplification: Some(Amplification {
            invocations: plan.modes.invocations,
            vertices: plan.emitted,
            subgroup_per_invocation: plan.apart,
        }),
        mesh: None,
        primitive: plan.modes.output,
        output,
    };
    let inputs = merged::inputs(unit.resources.end_sgpr, first_vgpr + last_vertex_input + 1);
    Ok(unit.finish(inputs, lds.bytes, Launch::Geometry(launch)))
}

/// Tells the unit that assembles the ring's primitives what the wave has done.
fn message(cx: &mut Lowering, message: u64) {
    let info = sgpr(cx.b, merged::WAVE_SGPR);
    let wave = field(cx.b, info, 16, 8);
    cx.b.emit(Op::SendMessage, Type::VOID, &[wave], message);
}

impl Geometry<'_> {
    fn input(&mut self, cx: &mut Lowering, access: Arrayed, [vertex, dwords]: [Value; 2]) -> Value {
        let (plan, last) = (self.plan, self.plan.modes.input_vertices - 1);
        let needed =
            if cx.context.generation() < Generation::Gfx12 { [0, 1, 3][last as usize / 2] } else { 2 * (last / 3) };
        self.last_primitive_input = self.last_primitive_input.max(needed);
        let index = (0..last).fold(merged::input_vertex(cx, last), |others, candidate| {
            let (chosen, index) = (cx.b.with(Op::Eq, vertex, candidate.into()), merged::input_vertex(cx, candidate));
            cx.b.select(chosen, index, others)
        });
        let address = plan.inputs.locate(cx.b, [(index, 1)], access, dwords);
        merged::load(cx.b, address, 0)
    }

    fn emit(&self, cx: &mut Lowering, stream: usize, outputs: &Outputs) {
        let count = cx.b.read(self.counts[stream][0]);
        let has_room = cx.b.with(Op::ULt, count, self.plan.emitted.into());
        let emit = if self.plan.ngg { Self::emit_to_lds } else { Self::emit_to_ring };
        when(cx, has_room, |cx| emit(self, cx, stream, count, outputs));
        for variable in self.counts[stream] {
            let before = cx.b.read(variable);
            let now = cx.b.with(Op::Add, before, 1);
            cx.b.write(variable, now);
        }
    }

    fn emit_to_lds(&self, cx: &mut Lowering, stream: usize, count: Value, outputs: &Outputs) {
        let (plan, thread, strip) = (self.plan, merged::thread(cx), cx.b.read(self.counts[stream][1]));
        let (place, record) = (scaled(cx.b, thread, plan.emitted, count), plan.record(stream));
        record.store(cx.b, place, outputs);
        let corners = plan.modes.output.vertices();
        let mut vertices: SmallVec<[Value; 3]> =
            (0..corners).rev().map(|back| cx.b.with(Op::Sub, place, back.into())).collect();
        if plan.modes.output == Primitive::Triangle {
            // Every other triangle of a strip swaps the two vertices that do not provoke.
            let (odd, first) = (cx.b.with(Op::And, strip, 1), usize::from(!cx.context.state.provoking_vertex_last));
            vertices[first] = cx.b.binary(Op::Add, vertices[first], odd);
            vertices[first + 1] = cx.b.binary(Op::Sub, vertices[first + 1], odd);
        }
        let (packed, null) = (merged::pack_primitive(cx, &vertices), cx.b.u32(NULL_PRIMITIVE));
        let incomplete = cx.b.with(Op::ULt, strip, (corners - 1).into());
        let (primitive, address) = (cx.b.select(incomplete, null, packed), record.address(cx.b, place));
        merged::store(cx.b, address, record.end(), primitive);
    }

    /// A wave's part of the ring has the streams one after the other.
    fn emit_to_ring(&self, cx: &mut Lowering, stream: usize, count: Value, outputs: &Outputs) {
        const DATA_FORMAT: u64 = 15 << 15;
        let (sizes, run_bytes) = (self.plan.vertex_dwords(), 4 * self.plan.emitted);
        let ring = cx.global_descriptor(GlobalEntry::GeometryWrite);
        let ring = with_stride(cx.b, ring, sizes[stream] * run_bytes);
        let mut dwords = [0, 1, 2, 3].map(|index| cx.b.extract(ring, index));
        // With the lane's index added, gfx9's data format holds the stride's high bits.
        if cx.context.generation() == Generation::Gfx9 {
            dwords[3] = cx.b.with(Op::And, dwords[3], !DATA_FORMAT);
        }
        let (ring, wave) = (cx.b.concat(&dwords), sgpr(cx.b, merged::SUBGROUP_SGPR));
        let start = cx.b.with(Op::Add, wave, (64 * run_bytes * sizes[..stream].iter().sum::<u32>()).into());
        for ((location, component), index) in self.plan.kept[stream].unwrap_or_default().iter().zip(0..) {
            let Some(value) = outputs.get(location)[component as usize] else { continue };
            let first = cx.b.u32(index * run_bytes);
            let place = scaled(cx.b, count, 4, first);
            cx.b.emit(Op::RingStore, Type::VOID, &[ring, place, start, value], Ring::default().into());
        }
        message(cx, MSG_GS_EMIT | (stream as u64) << 8);
    }
}

impl Hooks for Geometry<'_> {
    fn builtin(&mut self, cx: &mut Lowering, builtin: BuiltIn, _: u32) -> Option<Value> {
        let generation = cx.context.generation();
        let (register, low, width) = match builtin {
            BuiltIn::PrimitiveId => (merged::primitive_id_vgpr(generation), 0, 32),
            BuiltIn::InvocationId if self.plan.modes.invocations == 1 => return Some(cx.b.u32(0)),
            BuiltIn::InvocationId if generation < Generation::Gfx12 => (3, 0, 7),
            BuiltIn::InvocationId => (0, 27, 5),
            _ => return None,
        };
        self.last_primitive_input = self.last_primitive_input.max(register);
        let whole = vgpr(cx.b, register);
        Some(if width == 32 { whole } else { field(cx.b, whole, low, width) })
    }

    fn operation(
        &mut self,
        cx: &mut Lowering,
        inst: &Inst,
        args: &[Value],
        outputs: &mut Outputs,
    ) -> Result<Option<Value>, Error> {
        let (zero, stream) = (cx.b.u32(0), self.plan.hardware_stream(inst.imm as u32 & 3));
        match (inst.op, args, stream) {
            (Op::LoadArrayed, &[vertex, dwords], _) => {
                return Ok(Some(self.input(cx, inst.imm.into(), [vertex, dwords])));
            }
            (Op::EmitVertex, _, _) => {
                let outputs = std::mem::replace(outputs, Outputs::new());
                stream.into_iter().for_each(|stream| self.emit(cx, stream, &outputs));
            }
            (Op::EndPrimitive, _, Some(stream)) if self.plan.ngg => cx.b.write(self.counts[stream][1], zero),
            (Op::EndPrimitive, _, Some(stream)) => message(cx, MSG_GS_CUT | (stream as u64) << 8),
            (Op::EndPrimitive, _, None) => {}
            _ => return Ok(None),
        }
        Ok(Some(zero))
    }
}
