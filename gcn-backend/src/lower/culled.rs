//! A primitive shader that culls, without a geometry shader.
//!
//! The vertex or evaluation shader is there twice. Of its first copy only the position and the distances survive. The
//! vertices that a triangle still needs then move to the first threads, where the second copy works out the rest.

use gcnc_isa::Generation;
use gcnc_linker::{GeometryOutput, VertexSource};
use gcnc_mir::attr::Varying;
use gcnc_mir::{Op, Type, Value, Variable};
use gcnc_pipeline::{Primitive, Stage, UserData, location};
use smallvec::SmallVec;

use super::culling::Tests;
use super::group::{self, Lds};
use super::merged::{self, Half, NULL_PRIMITIVE};
use super::primitive::{PATCH_ID, SUBGROUP, finish};
use super::vertex::{Registers, produce};
use super::{
    Context, Lowered, Lowering, Patches, Shader, Unit, Varyings, begin_if, exports, guarded, scaled, vgpr, when,
};
use crate::Error;

/// A subgroup with fewer vertices is not worth its barriers.
const FEWEST_VERTICES: u64 = 16;
/// A vertex in LDS starts with whether it is kept, and later its new index. Then comes what the tests need, and later
/// the position and the inputs of the vertex that has moved there.
const RECORD_BYTES: u32 = 36;

/// Whether running a shader twice, with its invocations in other lanes, is safe and can pay.
pub fn suits(context: Context, shader: &Shader, varyings: &Varyings) -> bool {
    let (function, is_vertex) = (shader.module.entry(), shader.interface.stage == Stage::Vertex);
    let mut positions =
        shader.usage.stores.iter().filter(|&&store| Varying::from(function[store].imm).location == location::POSITION);
    let moves = positions.any(|&store| function.constant(function.args(store)[0]).is_none());
    // A part knows neither its topology nor its inputs, and an ID must stay with its provoking vertex.
    let pinned = is_vertex && (context.relocatable || varyings.passes(location::PRIMITIVE_ID));
    moves && !pinned && !shader.usage.writes_memory && !shader.usage.sees_lanes(function) && !function.has(Op::Clock)
}

pub fn lower(
    context: Context,
    shader: &Shader,
    patches: Option<&Patches>,
    varyings: &Varyings,
    tests: Tests,
) -> Result<Lowered, Error> {
    let (generation, passes_id) = (context.generation(), varyings.passes(location::PRIMITIVE_ID));
    let mut unit = Unit::with_user_data(context, &[shader], merged::USER_SGPR, &[UserData::CullingData])?;
    let (registers, mut lds) =
        (Registers::new(merged::vertex_vgpr(generation), 4), Lds { bytes: SUBGROUP * RECORD_BYTES });
    // Navi 1x hangs if a subgroup asks for room before all of its waves have started.
    if generation == Generation::Gfx10_1 {
        unit.b.emit(Op::Barrier, Type::VOID, &[], 0);
    }
    let mut carried: SmallVec<[Variable; 8]> = (0..4).map(|_| unit.b.variable(Type::B32)).collect();
    let after = merged::begin(&mut unit.b, Half::First);
    let mut first = produce(&mut unit, shader, registers, patches)?;
    let cx = &mut unit.cx();
    let position = first.outputs.get(location::POSITION);
    carried.iter().zip(position.into_iter().flatten()).for_each(|(&variable, value)| cx.b.write(variable, value));
    let (corner, own, zero) = (tests.corner(cx, &first.outputs), own_record(cx), cx.b.u32(0));
    [zero].into_iter().chain(corner).zip(0..).for_each(|(value, index)| merged::store(cx.b, own, 4 * index, value));
    cx.b.start(after);

    first.last_input = if passes_id { PATCH_ID } else { first.last_input };
    let is_loaded = |&input: &u32| input == 0 || input == first.last_input || first.source == VertexSource::Tessellator;
    let inputs: SmallVec<[u32; 4]> = (0..=first.last_input).filter(is_loaded).collect();
    for &input in &inputs {
        let (variable, value) = (cx.b.variable(Type::B32), vgpr(cx.b, registers.first_vgpr + input));
        cx.b.write(variable, value);
        carried.push(variable);
    }
    let vertices = export_primitives(cx, tests, &carried, &mut lds);

    let has_vertex = group::is_below(cx, vertices);
    let (end, mut moved) = (begin_if(cx.b, has_vertex), [None; 4]);
    inputs.iter().zip(&carried[4..]).for_each(|(&input, &variable)| moved[input as usize] = Some(cx.b.read(variable)));
    let mut outputs = produce(&mut unit, shader, Registers { moved, ..registers }, patches)?.outputs;
    (0..4).for_each(|component| outputs.set(location::POSITION, component, unit.b.read(carried[component as usize])));
    moved[PATCH_ID as usize]
        .into_iter()
        .filter(|_| passes_id)
        .for_each(|id| outputs.set(location::PRIMITIVE_ID, 0, id));
    let exports = exports::vertex(&mut unit.cx(), &outputs, varyings, false)?;
    unit.b.start(end);
    let output = GeometryOutput::Primitives { exports, pass_through: false };
    Ok(finish(unit, &first, Primitive::Triangle, output, [SUBGROUP, merged::corners_vgpr(generation)], lds))
}

fn record(cx: &mut Lowering, vertex: Value) -> Value {
    let zero = cx.b.u32(0);
    scaled(cx.b, vertex, RECORD_BYTES, zero)
}

fn own_record(cx: &mut Lowering) -> Value {
    let thread = merged::thread(cx);
    record(cx, thread)
}

/// Culls if that is worth it, asks for room, and exports the primitives. Returns how many vertices are left.
fn export_primitives(cx: &mut Lowering, tests: Tests, carried: &[Variable], lds: &mut Lds) -> Value {
    let [vertices, primitives] = merged::subgroup_counts(cx.b);
    let (corners, left) = ([0, 1, 2].map(|corner| merged::input_vertex(cx, corner)), cx.b.variable(Type::B32));
    let (few, whole) = (cx.b.with(Op::ULt, vertices, FEWEST_VERTICES), merged::pack_primitive(cx, &corners));
    let many = cx.b.unary(Op::Not, few);
    cx.b.write(left, vertices);
    let packed = guarded(cx, many, whole, |cx| {
        let records = corners.map(|corner| record(cx, corner));
        let survives = mark_survivors(cx, tests, records);
        let total = compact(cx, carried, lds);
        cx.b.write(left, total);
        let null = cx.b.u32(NULL_PRIMITIVE);
        guarded(cx, survives, null, |cx| {
            let moved = records.map(|record| merged::load(cx.b, record, 0));
            merged::pack_primitive(cx, &moved)
        })
    });
    let left = cx.b.read(left);
    let none = cx.b.with(Op::Eq, left, 0);
    let primitives = cx.b.select(none, left, primitives);
    merged::allocate(cx.b, |_| [left, primitives]);
    let has_primitive = group::is_below(cx, primitives);
    when(cx, has_primitive, |cx| merged::export_primitive(cx.b, packed, None));
    left
}

/// Whether the lane has a triangle that survives. If so, its vertices are kept.
fn mark_survivors(cx: &mut Lowering, tests: Tests, records: [Value; 3]) -> Value {
    merged::barrier(cx.b);
    let (has_one, never, kept) = (merged::runs(cx.b, Half::Second), cx.b.constant(Type::BOOL, 0), cx.b.u32(1));
    let survives = guarded(cx, has_one, never, |cx| {
        let corners = records.map(|record| [4, 8, 12].map(|offset| merged::load(cx.b, record, offset)));
        let survives = tests.survives(cx, corners);
        // Navi 1x hangs if a subgroup has no primitive, so its first is left to the rasteriser.
        let spared = cx.b.u32((cx.context.generation() == Generation::Gfx10_1).into());
        let spared = group::is_below(cx, spared);
        cx.b.binary(Op::Or, survives, spared)
    });
    when(cx, survives, |cx| records.into_iter().for_each(|record| merged::store(cx.b, record, 0, kept)));
    merged::barrier(cx.b);
    survives
}

/// Moves what the kept vertices carry to the first threads, leaves their new indices, and returns their number.
fn compact(cx: &mut Lowering, carried: &[Variable], lds: &mut Lds) -> Value {
    let (own, has_vertex, zero) = (own_record(cx), merged::runs(cx.b, Half::First), cx.b.u32(0));
    let mark = guarded(cx, has_vertex, zero, |cx| merged::load(cx.b, own, 0));
    let kept = cx.b.with(Op::Ne, mark, 0);
    let [index, total] = group::count(cx, kept, SUBGROUP, lds);
    when(cx, kept, |cx| {
        let moved = record(cx, index);
        merged::store(cx.b, own, 0, index);
        for (&variable, place) in carried.iter().zip(1..) {
            let value = cx.b.read(variable);
            merged::store(cx.b, moved, 4 * place, value);
        }
    });
    merged::barrier(cx.b);
    let has_vertex = group::is_below(cx, total);
    when(cx, has_vertex, |cx| {
        for (&variable, place) in carried.iter().zip(1..) {
            let value = merged::load(cx.b, own, 4 * place);
            cx.b.write(variable, value);
        }
    });
    total
}
