//! A vertex or evaluation shader that feeds the rasteriser: an NGG primitive shader, or the hardware vertex stage.

use gcnc_isa::{Features, Generation};
use gcnc_linker::{Exports, GeometryLaunch, GeometryOutput, Launch, Opening, VertexLaunch};
use gcnc_mir::{Builder, Label, Op, Type, Value};
use gcnc_pipeline::{Primitive, Stage, location};
use smallvec::SmallVec;

use super::culling::Tests;
use super::feedback::{self, Claim};
use super::group::Lds;
use super::merged::{self, Half, Record};
use super::vertex::{Produced, Registers, produce};
use super::{Context, Inputs, Lowered, Lowering, Patches, Shader, Unit, Varyings, culled, exports, vgpr};
use crate::Error;

/// The most primitives of a subgroup, and the most vertices.
pub const SUBGROUP: u32 = 128;
/// Which of an evaluation shader's VGPRs has its patch's ID.
pub const PATCH_ID: u32 = 3;

pub fn lower(
    context: Context,
    shader: &Shader,
    patches: Option<&Patches>,
    varyings: &Varyings,
) -> Result<Lowered, Error> {
    if !context.supports(Features::NGG) || feedback::needs_vertex_stage(context, shader) {
        return vertex_stage(context, shader, patches, varyings);
    }
    let primitive = patches.map_or(context.state.topology.primitive(), |patches| patches.output);
    match Tests::new(context, shader, primitive).filter(|_| culled::suits(context, shader, varyings)) {
        Some(tests) => culled::lower(context, shader, patches, varyings, tests),
        None => primitive_shader(context, shader, patches, varyings, primitive),
    }
}

fn primitive_shader(
    context: Context,
    shader: &Shader,
    patches: Option<&Patches>,
    varyings: &Varyings,
    primitive: Primitive,
) -> Result<Lowered, Error> {
    let (generation, stream_out) = (context.generation(), feedback::stream_out(context, shader));
    let mut unit = Unit::with_user_data(context, &[shader], merged::USER_SGPR, feedback::user_data(context, shader))?;
    let passes_id = varyings.passes(location::PRIMITIVE_ID);
    // A draw's primitive has its ID in another lane than its provoking vertex.
    let moves_id = passes_id && shader.interface.stage == Stage::Vertex;
    let (pass_through, mut lds) =
        (!moves_id && stream_out.is_none(), Lds { bytes: if moves_id { 4 * SUBGROUP } else { 0 } });
    if !pass_through {
        let after = begin_primitives(&mut unit.b, generation, true);
        let packed = assemble(&mut unit.cx(), primitive, moves_id);
        merged::export_primitive(&mut unit.b, packed, None);
        unit.b.start(after);
    } else if !unit.has_prolog() {
        pass_primitives_through(&mut unit.b, generation);
    }
    if moves_id {
        merged::barrier(&mut unit.b);
    }
    let (end, registers) =
        (merged::begin(&mut unit.b, Half::First), Registers::new(merged::vertex_vgpr(generation), 4));
    let mut produced = produce(&mut unit, shader, registers, patches)?;
    unit.fetch.iter_mut().filter(|_| pass_through).for_each(|fetch| fetch.opening = Opening::PassThrough);
    let cx = &mut unit.cx();
    if moves_id {
        let thread = merged::thread(cx);
        let address = cx.b.with(Op::Shl, thread, 2);
        produced.outputs.set(location::PRIMITIVE_ID, 0, merged::load(cx.b, address, 0));
    } else if passes_id {
        take_id(cx, &mut produced, registers, PATCH_ID);
    }
    let (mut size, mut captured) = (SUBGROUP, None);
    if let Some(feedback) = shader.feedback {
        let mut record = Record::new(feedback::captured(Some(feedback)).intersection(shader.usage.outputs), 0);
        size = size.min(merged::BUDGET_BYTES / record.stride.max(1));
        record.start = lds.take(size * record.stride);
        let thread = merged::thread(cx);
        record.store(cx.b, thread, &produced.outputs);
        captured = Some((feedback, record));
    }
    let exports = exports::vertex(cx, &produced.outputs, varyings, shader.usage.writes_memory)?;
    cx.b.start(end);
    if let Some((feedback, record)) = captured {
        let ([_, primitives], thread) = (merged::subgroup_counts(cx.b), merged::thread(cx));
        Claim::new(cx, feedback, primitive.vertices(), 1, [primitives; 4], &mut lds).write(
            cx,
            0,
            thread,
            |cx, corner| {
                let vertex = merged::input_vertex(cx, corner);
                record.load(cx.b, vertex)
            },
        );
    }
    let last_primitive_input = match pass_through {
        true => 0,
        false if moves_id => merged::primitive_id_vgpr(generation),
        false => merged::corners_vgpr(generation),
    };
    let output = GeometryOutput::Primitives {
        exports: Exports { primitive_ids: moves_id, stream_out, ..exports },
        pass_through,
    };
    Ok(finish(unit, &produced, primitive, output, [size, last_primitive_input], lds))
}

/// Opens a block for the lanes that have a primitive, and returns the label after it.
fn begin_primitives(b: &mut Builder, generation: Generation, allocates: bool) -> Label {
    // Navi 1x hangs if a subgroup asks for room before all of its waves have started.
    if generation == Generation::Gfx10_1 {
        b.emit(Op::Barrier, Type::VOID, &[], 0);
    }
    if allocates {
        merged::allocate(b, merged::subgroup_counts);
    }
    merged::begin(b, Half::Second)
}

/// Exports the primitives as they came.
pub fn pass_primitives_through(b: &mut Builder, generation: Generation) {
    let (after, packed) = (begin_primitives(b, generation, generation < Generation::Gfx11), vgpr(b, 0));
    merged::export_primitive(b, packed, None);
    b.start(after);
}

/// Ends a primitive shader whose subgroups have some size, and whose primitives have their VGPRs up to some last one.
pub fn finish(
    unit: Unit,
    produced: &Produced,
    primitive: Primitive,
    output: GeometryOutput,
    [size, last_primitive_input]: [u32; 2],
    lds: Lds,
) -> Lowered {
    let generation = unit.context.generation();
    let launch = GeometryLaunch {
        source: produced.source,
        last_vertex_input: produced.last_input,
        last_primitive_input,
        // Navi 1x checks the limit only after it has added a whole primitive.
        vertices: if generation == Generation::Gfx10_1 { size - 2 } else { size },
        primitives: size,
        amplification: None,
        mesh: None,
        primitive,
        output,
    };
    let inputs = merged::inputs(unit.resources.end_sgpr, merged::vertex_vgpr(generation) + produced.last_input + 1);
    unit.finish(inputs, lds.bytes, Launch::Geometry(launch))
}

/// Packs the lane's primitive for export, and may leave its ID in LDS for its provoking vertex.
fn assemble(cx: &mut Lowering, primitive: Primitive, leaves_id: bool) -> Value {
    let vertices: SmallVec<[Value; 3]> =
        (0..primitive.vertices()).map(|vertex| merged::input_vertex(cx, vertex)).collect();
    if leaves_id {
        let provoking = vertices[if cx.context.state.provoking_vertex_last { vertices.len() - 1 } else { 0 }];
        let (address, id) =
            (cx.b.with(Op::Shl, provoking, 2), vgpr(cx.b, merged::primitive_id_vgpr(cx.context.generation())));
        merged::store(cx.b, address, 0, id);
    }
    merged::pack_primitive(cx, &vertices)
}

/// Passes on the primitive's ID from one of the vertex's own VGPRs.
fn take_id(cx: &mut Lowering, produced: &mut Produced, registers: Registers, input: u32) {
    produced.outputs.set(location::PRIMITIVE_ID, 0, registers.input(cx.b, input));
    produced.last_input = produced.last_input.max(input);
}

fn vertex_stage(
    context: Context,
    shader: &Shader,
    patches: Option<&Patches>,
    varyings: &Varyings,
) -> Result<Lowered, Error> {
    let mut unit = Unit::with_user_data(context, &[shader], 0, feedback::user_data(context, shader))?;
    // An evaluation shader always gets the first SGPR of transform feedback, and after those the offset of its patches.
    let tessellated = shader.interface.stage == Stage::Evaluation;
    let patches_sgpr = unit.resources.end_sgpr + feedback::vertex_stage_sgprs(shader.feedback).max(tessellated.into());
    let registers = Registers::new(0, patches_sgpr);
    let mut produced = produce(&mut unit, shader, registers, patches)?;
    let (cx, passes_id) = (&mut unit.cx(), varyings.passes(location::PRIMITIVE_ID));
    if passes_id {
        take_id(cx, &mut produced, registers, if tessellated { PATCH_ID } else { 2 });
    }
    shader
        .feedback
        .into_iter()
        .for_each(|feedback| feedback::write_in_vertex_stage(cx, feedback, 0, &produced.outputs));
    let exports = Exports {
        primitive_ids: passes_id && !tessellated,
        stream_out: feedback::stream_out(context, shader),
        ..exports::vertex(cx, &produced.outputs, varyings, shader.usage.writes_memory)?
    };
    let scratch_offset_sgpr = patches_sgpr + u32::from(tessellated);
    let inputs = Inputs {
        sgprs: scratch_offset_sgpr + 1,
        vgprs: produced.last_input + 1,
        scratch_offset_sgpr,
        ..Inputs::default()
    };
    Ok(unit.finish(
        inputs,
        0,
        Launch::Vertex(VertexLaunch { source: produced.source, last_input: produced.last_input, exports }),
    ))
}
