//! The geometry stage with a geometry shader. The shader before it leaves its vertices in LDS.
//!
//! From gfx10 on, emitted vertices go to LDS too, each run of the shader with room for as many as it may emit. Then a
//! lane for each such place exports the vertex, and the primitive that ends there or a null one. On gfx9 they go to a
//! ring in memory, from which a copy shader exports them.

use gcnc_isa::{Features, Generation};
use gcnc_linker::{Amplification, GeometryLaunch, GeometryOutput, Launch, VertexLaunch, VertexSource};
use gcnc_mir::attr::{Arrayed, Ring, fence};
use gcnc_mir::{Inst, Op, Type, Value, Variable};
use gcnc_pipeline::{GeometryModes, GlobalEntry, Primitive};
use smallvec::SmallVec;
use spirv::BuiltIn;

use super::merged::{self, Half};
use super::resources::with_stride;
use super::tessellation::{load_ring, sum};
use super::varyings::check_declared;
use super::vertex::{Registers, produce};
use super::{Context, Hooks, Inputs, Lowered, Lowering, Outputs, Patches, Shader, Unit, Varyings};
use super::{begin_if, exports, field, rank, scaled, sgpr, vgpr};
use crate::Error;

const MOST_THREADS: u32 = 256;
/// The LDS that leaves room for a second subgroup.
const BUDGET_BYTES: u32 = 32 * 1024;
const MSG_GS_CUT: u64 = 0x12;
const MSG_GS_EMIT: u64 = 0x22;
const MSG_GS_DONE: u64 = 3;

/// The shape of a subgroup, and of its LDS.
struct Plan {
    modes: GeometryModes,
    /// The most vertices that one run emits.
    emitted: u32,
    primitives: u32,
    /// Whether each run has a subgroup to itself.
    apart: bool,
    /// The locations of an input vertex.
    inputs: u64,
    /// The location and component of each dword of an emitted vertex.
    kept: SmallVec<[(u32, u32); 32]>,
    ngg: bool,
}

impl Plan {
    fn new(context: Context, shader: &Shader, varyings: &Varyings, tessellated: bool) -> Result<Plan, Error> {
        let (modes, emitted) = (shader.interface.geometry, shader.interface.output_vertices.max(1));
        let ngg = context.supports(Features::NGG);
        let apart = ngg && emitted.saturating_mul(modes.invocations) > MOST_THREADS;
        if emitted > MOST_THREADS || modes.invocations > 32 || apart && tessellated {
            return Err(Error::Limit("vertices from a geometry shader"));
        }
        let passed = varyings.exports.as_flattened();
        let needed = |&(location, component): &(u32, u32)| {
            exports::BUILT_IN >> location & 1 != 0 || passed.contains(&Some((location as u8, component as u8)))
        };
        let kept = shader.usage.outputs.iter().filter(needed).collect();
        let mut plan = Plan { modes, emitted, primitives: 1, apart, inputs: shader.usage.arrayed_inputs[0], kept, ngg };
        if plan.lds_bytes() > context.options.target.lds_bytes {
            return Err(Error::Limit("memory for a geometry shader's vertices"));
        }
        let threads = modes.input_vertices.max(modes.invocations * if ngg { emitted } else { 2 });
        plan.primitives = (MOST_THREADS / threads).min(BUDGET_BYTES / plan.lds_bytes().max(1)).clamp(1, 64);
        Ok(plan)
    }

    fn input_bytes(&self) -> u32 {
        self.primitives * self.modes.input_vertices * merged::vertex_stride(self.inputs)
    }

    /// An emitted vertex has a dword for its primitive after its own. An odd number spreads the lanes over the banks.
    fn output_stride(&self) -> u32 {
        4 * ((self.kept.len() as u32 + 1) | 1)
    }

    fn primitive_offset(&self) -> u32 {
        4 * self.kept.len() as u32
    }

    fn lds_bytes(&self) -> u32 {
        let runs = if self.apart { 1 } else { self.primitives * self.modes.invocations };
        self.input_bytes() + if self.ngg { runs * self.emitted * self.output_stride() } else { 0 }
    }

    fn output_address(&self, cx: &mut Lowering, place: Value) -> Value {
        let start = cx.b.u32(self.input_bytes());
        scaled(cx.b, place, self.output_stride(), start)
    }
}

struct Geometry<'a> {
    plan: &'a Plan,
    /// The vertices emitted so far, and those of the current strip.
    count: Variable,
    strip: Variable,
    last_primitive_input: u32,
}

/// Lowers a geometry shader with the one before it. On gfx9 it also gives the copy shader.
pub fn lower(
    context: Context,
    producer: Option<&Shader>,
    shader: &Shader,
    patches: Option<&Patches>,
    varyings: &Varyings,
) -> Result<(Lowered, Option<Lowered>), Error> {
    let (generation, plan) = (context.generation(), Plan::new(context, shader, varyings, patches.is_some())?);
    let shaders: SmallVec<[&Shader; 2]> = producer.into_iter().chain([shader]).collect();
    let mut unit = Unit::new(context, &shaders, merged::USER_SGPR)?;
    let (first_vgpr, mut source, mut last_vertex_input) = (merged::vertex_vgpr(generation), VertexSource::Draw, 0);
    if let Some(producer) = producer {
        check_declared(producer, plan.inputs, shader)?;
        let after = merged::begin(&mut unit.b, Half::First);
        let produced = produce(&mut unit, producer, Registers { first_vgpr, patches_sgpr: 4 }, patches)?;
        let thread = merged::thread(&mut unit.cx());
        let address = unit.b.with(Op::Mul, thread, merged::vertex_stride(plan.inputs).into());
        merged::store_vertex(&mut unit.b, address, &produced.outputs, plan.inputs);
        unit.b.start(after);
        (source, last_vertex_input) = (produced.source, produced.last_input);
    }
    if plan.ngg {
        each_place(&mut unit.cx(), &plan, |cx, address| {
            let null = cx.b.u32(1 << 31);
            merged::store(cx.b, address, plan.primitive_offset(), null);
        });
    }
    merged::barrier(&mut unit.b);

    let (after, zero) = (merged::begin(&mut unit.b, Half::Second), unit.b.u32(0));
    let [count, strip] = [(); 2].map(|()| unit.b.variable(Type::B32));
    [count, strip].into_iter().for_each(|variable| unit.b.write(variable, zero));
    let mut geometry = Geometry { plan: &plan, count, strip, last_primitive_input: 0 };
    unit.body(shader, &mut geometry)?;
    unit.b.start(after);

    let wrote_memory = shaders.iter().any(|shader| shader.usage.writes_memory);
    let primitive_ids = shader.usage.reads(BuiltIn::PrimitiveId);
    let (output, copy) = if plan.ngg {
        let exports = export_places(&mut unit.cx(), &plan, varyings, wrote_memory)?;
        (
            GeometryOutput::Primitives {
                exports: gcnc_linker::Exports { primitive_ids, ..exports },
                pass_through: false,
            },
            None,
        )
    } else {
        unit.b.emit(Op::Fence, Type::VOID, &[], fence::DEVICE_MEMORY | fence::DEVICE_SCOPE);
        message(&mut unit.cx(), MSG_GS_DONE);
        (
            GeometryOutput::Ring { vertex_dwords: plan.kept.len() as u32 },
            Some(copy_shader(context, &plan, varyings, primitive_ids)?),
        )
    };
    let fewest_vertices = match generation {
        Generation::Gfx9 => 1,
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
        primitive: plan.modes.output,
        output,
    };
    let inputs = merged::inputs(unit.resources.end_sgpr, first_vgpr + last_vertex_input + 1);
    Ok((unit.finish(inputs, plan.lds_bytes(), Launch::Geometry(launch)), copy))
}

/// The places for vertices that this subgroup has.
fn places(b: &mut gcnc_mir::Builder) -> Value {
    merged::subgroup_counts(b)[1]
}

/// Builds code for the lanes that stand for a place, given its address.
fn each_place<T>(cx: &mut Lowering, plan: &Plan, build: impl FnOnce(&mut Lowering, Value) -> T) -> T {
    let (thread, places) = (merged::thread(cx), places(cx.b));
    let has_one = cx.b.binary(Op::ULt, thread, places);
    let (after, address) = (begin_if(cx.b, has_one), plan.output_address(cx, thread));
    let result = build(cx, address);
    cx.b.start(after);
    result
}

fn export_places(
    cx: &mut Lowering,
    plan: &Plan,
    varyings: &Varyings,
    wrote_memory: bool,
) -> Result<gcnc_linker::Exports, Error> {
    merged::barrier(cx.b);
    merged::allocate(cx.b, |b| [places(b); 2]);
    each_place(cx, plan, |cx, address| {
        let primitive = merged::load(cx.b, address, plan.primitive_offset());
        merged::export_primitive(cx.b, primitive);
        let mut outputs = Outputs::new();
        for (&(location, component), index) in plan.kept.iter().zip(0..) {
            outputs.set(location, component, merged::load(cx.b, address, 4 * index));
        }
        exports::vertex(cx, &outputs, varyings, wrote_memory)
    })
}

/// Tells gfx9's primitive assembly what the wave has done.
fn message(cx: &mut Lowering, message: u64) {
    let info = sgpr(cx.b, merged::WAVE_SGPR);
    let wave = field(cx.b, info, 16, 8);
    cx.b.emit(Op::SendMessage, Type::VOID, &[wave], message);
}

/// The ring has each dword of all of a run's vertices together, interleaved with those of 16 lanes.
fn copy_shader(context: Context, plan: &Plan, varyings: &Varyings, primitive_ids: bool) -> Result<Lowered, Error> {
    let mut unit = Unit::new(context, &[], 0)?;
    let (cx, mut outputs) = (&mut unit.cx(), Outputs::new());
    let vertex = vgpr(cx.b, 0);
    for (&(location, component), index) in plan.kept.iter().zip(0..) {
        let start = cx.b.u32(64 * plan.emitted * index);
        let offset = scaled(cx.b, vertex, 4, start);
        outputs.set(location, component, load_ring(cx, GlobalEntry::GeometryRead, offset));
    }
    let exports = gcnc_linker::Exports { primitive_ids, ..exports::vertex(cx, &outputs, varyings, false)? };
    let scratch_offset_sgpr = unit.resources.end_sgpr;
    let inputs = Inputs { sgprs: scratch_offset_sgpr + 1, vgprs: 1, scratch_offset_sgpr, ..Inputs::default() };
    Ok(unit.finish(inputs, 0, Launch::Vertex(VertexLaunch { source: VertexSource::Ring, last_input: 0, exports })))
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
        let start = cx.b.u32(16 * rank(plan.inputs, access.location));
        let address = sum(cx.b, [(dwords, 4), (index, merged::vertex_stride(plan.inputs))], start);
        merged::load(cx.b, address, 0)
    }

    fn emit(&self, cx: &mut Lowering, outputs: &Outputs) {
        let (plan, count) = (self.plan, cx.b.read(self.count));
        let has_room = cx.b.with(Op::ULt, count, plan.emitted.into());
        let (store, after) = (cx.b.label(), cx.b.label());
        cx.b.branch(has_room, store, after);
        if cx.b.start(store) {
            let values = plan.kept.iter().zip(0..).filter_map(|(&(location, component), index)| {
                Some((index, outputs.get(location)[component as usize]?))
            });
            if plan.ngg { self.emit_to_lds(cx, count, values) } else { self.emit_to_ring(cx, count, values) }
        }
        cx.b.start(after);
        for variable in [self.count, self.strip] {
            let before = cx.b.read(variable);
            let now = cx.b.with(Op::Add, before, 1);
            cx.b.write(variable, now);
        }
    }

    fn emit_to_lds(&self, cx: &mut Lowering, count: Value, values: impl Iterator<Item = (u32, Value)>) {
        let (plan, thread, strip) = (self.plan, merged::thread(cx), cx.b.read(self.strip));
        let place = scaled(cx.b, thread, plan.emitted, count);
        let address = plan.output_address(cx, place);
        values.for_each(|(index, value)| merged::store(cx.b, address, 4 * index, value));

        let corners = plan.modes.output.vertices();
        let mut vertices: SmallVec<[Value; 3]> =
            (0..corners).rev().map(|back| cx.b.with(Op::Sub, place, back.into())).collect();
        if plan.modes.output == Primitive::Triangle {
            // Every other triangle of a strip swaps the two vertices that do not provoke.
            let (odd, first) = (cx.b.with(Op::And, strip, 1), usize::from(!cx.context.state.provoking_vertex_last));
            vertices[first] = cx.b.binary(Op::Add, vertices[first], odd);
            vertices[first + 1] = cx.b.binary(Op::Sub, vertices[first + 1], odd);
        }
        let (packed, null) = (merged::pack_primitive(cx, &vertices), cx.b.u32(1 << 31));
        let incomplete = cx.b.with(Op::ULt, strip, (corners - 1).into());
        let primitive = cx.b.select(incomplete, null, packed);
        merged::store(cx.b, address, plan.primitive_offset(), primitive);
    }

    fn emit_to_ring(&self, cx: &mut Lowering, count: Value, values: impl Iterator<Item = (u32, Value)>) {
        const DATA_FORMAT: u64 = 15 << 15;
        let ring = cx.global_descriptor(GlobalEntry::GeometryWrite);
        let ring = with_stride(cx.b, ring, 4 * self.plan.kept.len() as u32 * self.plan.emitted);
        // With the lane's index added, the data format holds the stride's high bits.
        let mut dwords = [0, 1, 2, 3].map(|index| cx.b.extract(ring, index));
        dwords[3] = cx.b.with(Op::And, dwords[3], !DATA_FORMAT);
        let (ring, start) = (cx.b.concat(&dwords), sgpr(cx.b, merged::SUBGROUP_SGPR));
        for (index, value) in values {
            let first = cx.b.u32(4 * index * self.plan.emitted);
            let place = scaled(cx.b, count, 4, first);
            cx.b.emit(Op::RingStore, Type::VOID, &[ring, place, start, value], Ring::default().into());
        }
        message(cx, MSG_GS_EMIT);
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
        let zero = cx.b.u32(0);
        match (inst.op, args) {
            (Op::LoadArrayed, &[vertex, dwords]) => return Ok(Some(self.input(cx, inst.imm.into(), [vertex, dwords]))),
            (Op::EmitVertex, _) => self.emit(cx, &std::mem::replace(outputs, Outputs::new())),
            (Op::EndPrimitive, _) if self.plan.ngg => cx.b.write(self.strip, zero),
            (Op::EndPrimitive, _) => message(cx, MSG_GS_CUT),
            _ => return Ok(None),
        }
        Ok(Some(zero))
    }
}
