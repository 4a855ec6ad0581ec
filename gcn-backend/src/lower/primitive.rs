//! A vertex or evaluation shader that feeds the rasteriser: an NGG primitive shader, or gfx9's vertex stage.

use gcnc_isa::{Features, Generation};
use gcnc_linker::{GeometryLaunch, GeometryOutput, Launch, VertexLaunch, VertexSource};
use gcnc_mir::{Op, Type, Value};
use gcnc_pipeline::{Primitive, Stage, location};
use smallvec::SmallVec;

use super::merged::{self, Half};
use super::vertex::{Produced, Registers, produce};
use super::{Context, Inputs, Lowered, Patches, Shader, Unit, Varyings, exports, vgpr};
use crate::Error;

/// The most primitives of a subgroup, and the most vertices.
const SUBGROUP: u32 = 128;
/// Which of an evaluation shader's VGPRs has its patch's ID.
const PATCH_ID: u32 = 3;

pub fn lower(
    context: Context,
    shader: &Shader,
    patches: Option<&Patches>,
    varyings: &Varyings,
) -> Result<Lowered, Error> {
    let generation = context.generation();
    if !context.supports(Features::NGG) {
        return vertex_stage(context, shader, patches, varyings);
    }
    let mut unit = Unit::new(context, &[shader], merged::USER_SGPR)?;
    let primitive = patches.map_or(context.state.topology.primitive(), |patches| patches.output);
    let passes_id = varyings.passes(location::PRIMITIVE_ID);
    // A draw's primitive has its ID in another lane than its provoking vertex.
    let moves_id = passes_id && shader.interface.stage == Stage::Vertex;
    // Navi 1x hangs if a subgroup asks for room before all of its waves have started.
    if generation == Generation::Gfx10_1 {
        unit.b.emit(Op::Barrier, Type::VOID, &[], 0);
    }
    if moves_id || generation < Generation::Gfx11 {
        merged::allocate(&mut unit.b, merged::subgroup_counts);
    }
    let after = merged::begin(&mut unit.b, Half::Second);
    let packed = if moves_id { leave_id(&mut unit, primitive) } else { vgpr(&mut unit.b, 0) };
    merged::export_primitive(&mut unit.b, packed);
    unit.b.start(after);
    if moves_id {
        merged::barrier(&mut unit.b);
    }

    let (end, first_vgpr) = (merged::begin(&mut unit.b, Half::First), merged::vertex_vgpr(generation));
    let mut produced = produce(&mut unit, shader, Registers { first_vgpr, patches_sgpr: 4 }, patches)?;
    if moves_id {
        let thread = merged::thread(&mut unit.cx());
        let address = unit.b.with(Op::Shl, thread, 2);
        produced.outputs.set(location::PRIMITIVE_ID, 0, merged::load(&mut unit.b, address, 0));
    } else if passes_id {
        take_id(&mut unit, &mut produced, first_vgpr, PATCH_ID);
    }
    let mut exports = exports::vertex(&mut unit.cx(), &produced.outputs, varyings, shader.usage.writes_memory)?;
    exports.primitive_ids = moves_id;
    unit.b.start(end);

    let launch = GeometryLaunch {
        source: produced.source,
        last_vertex_input: produced.last_input,
        last_primitive_input: if moves_id { merged::primitive_id_vgpr(generation) } else { 0 },
        // Navi 1x checks the limit only after it has added a whole primitive.
        vertices: if generation == Generation::Gfx10_1 { SUBGROUP - 2 } else { SUBGROUP },
        primitives: SUBGROUP,
        amplification: None,
        primitive,
        output: GeometryOutput::Primitives { exports, pass_through: !moves_id },
    };
    let inputs = merged::inputs(unit.resources.end_sgpr, first_vgpr + produced.last_input + 1);
    Ok(unit.finish(inputs, if moves_id { 4 * SUBGROUP } else { 0 }, Launch::Geometry(launch)))
}

/// Leaves a primitive's ID in LDS for its provoking vertex, and returns the primitive packed for export.
fn leave_id(unit: &mut Unit, primitive: Primitive) -> Value {
    let cx = &mut unit.cx();
    let vertices: SmallVec<[Value; 3]> =
        (0..primitive.vertices()).map(|vertex| merged::input_vertex(cx, vertex)).collect();
    let provoking = vertices[if cx.context.state.provoking_vertex_last { vertices.len() - 1 } else { 0 }];
    let (address, id) =
        (cx.b.with(Op::Shl, provoking, 2), vgpr(cx.b, merged::primitive_id_vgpr(cx.context.generation())));
    merged::store(cx.b, address, 0, id);
    merged::pack_primitive(cx, &vertices)
}

/// Passes on the primitive's ID from one of the vertex's own VGPRs.
fn take_id(unit: &mut Unit, produced: &mut Produced, first_vgpr: u32, input: u32) {
    produced.outputs.set(location::PRIMITIVE_ID, 0, vgpr(&mut unit.b, first_vgpr + input));
    produced.last_input = produced.last_input.max(input);
}

fn vertex_stage(
    context: Context,
    shader: &Shader,
    patches: Option<&Patches>,
    varyings: &Varyings,
) -> Result<Lowered, Error> {
    let mut unit = Unit::new(context, &[shader], 0)?;
    let user_end = unit.resources.end_sgpr;
    // An evaluation shader gets the stream-out configuration, then the offset of its patches.
    let mut produced = produce(&mut unit, shader, Registers { first_vgpr: 0, patches_sgpr: user_end + 1 }, patches)?;
    let (tessellated, passes_id) =
        (produced.source == VertexSource::Tessellator, varyings.passes(location::PRIMITIVE_ID));
    if passes_id {
        take_id(&mut unit, &mut produced, 0, if tessellated { PATCH_ID } else { 2 });
    }
    let mut exports = exports::vertex(&mut unit.cx(), &produced.outputs, varyings, shader.usage.writes_memory)?;
    exports.primitive_ids = passes_id && !tessellated;
    let scratch_offset_sgpr = user_end + 2 * u32::from(tessellated);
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
