//! Hands the rasteriser a vertex's position vectors and parameters, and what a mesh's primitive has of its own.

use std::ops::Range;

use gcnc_isa::{Features, Generation};
use gcnc_linker::{Exports, PrimitiveExports};
use gcnc_mir::attr::{Export, Ring, Width, fence};
use gcnc_mir::{Builder, Op, Type, Value};
use gcnc_pipeline::{GlobalEntry, Stage, location};
use smallvec::SmallVec;

use super::resources::with_stride;
use super::varyings::Piece;
use super::{Lowering, Outputs, Varyings, export, field, merged, sgpr};
use crate::Error;
use crate::capabilities::require;

const POSITION: u32 = 12;
const PARAMETER: u32 = 32;
/// From gfx11: its low 15 bits are the subgroup's place in the attribute ring, in units of 512 bytes.
const ATTRIBUTE_RING_SGPR: u32 = 5;

/// The locations that the rasteriser itself takes.
pub const BUILT_IN: u64 = 0xff << location::POSITION | 1 << location::SHADING_RATE;

/// Exports the active lanes' vertices. `wrote_memory` says whether the fragment shader must see earlier stores.
pub fn vertex(cx: &mut Lowering, outputs: &Outputs, varyings: &Varyings, wrote_memory: bool) -> Result<Exports, Error> {
    let (generation, has_ring) = (cx.context.generation(), cx.context.supports(Features::ATTRIBUTE_RING));
    let mut exports = Exports {
        parameters: (varyings.exports.len() - varyings.primitive_exports) as u32,
        locations: varyings.locations,
        discarded: cx.context.state.rasteriser_discard,
        ..Exports::default()
    };
    // The hardware waits for a whole position, whatever the shader writes.
    let position = outputs.get(location::POSITION).map(|channel| channel.or_else(|| Some(cx.b.undef(Type::B32))));
    let others = other_built_ins(cx, outputs, &mut exports)?;
    let [near, far] = distances(outputs, &mut exports)?;
    let parameters = 0..exports.parameters;
    if has_ring {
        hand_over(cx, outputs, varyings, parameters.clone());
    }
    // Rasterisation can start at the last position export. Parameter exports hold it back, but the ring does not, and
    // before gfx12 not even stores to the ring itself are waited for.
    let ring_races = has_ring && generation < Generation::Gfx12 && exports.parameters > 0;
    let stores_race = wrote_memory && generation > Generation::Gfx9 && (exports.parameters == 0 || has_ring);
    if ring_races || stores_race {
        cx.b.emit(Op::Fence, Type::VOID, &[], fence::DEVICE_MEMORY | fence::DEVICE_SCOPE);
    }
    let vectors = || [position, others, near, far].into_iter().zip(exports.vectors()).filter(|vector| vector.1);
    let last = POSITION + vectors().count() as u32 - 1;
    for (target, (vector, _)) in (POSITION..).zip(vectors()) {
        // Navi 1x hangs on a first position export without lanes, unless it has this bit.
        let valid_mask = generation == Generation::Gfx10_1 && target == POSITION;
        export(cx.b, Export { target, done: target == last, valid_mask, ..Export::default() }, vector);
    }
    if !has_ring {
        hand_over(cx, outputs, varyings, parameters);
    }
    Ok(exports)
}

/// Exports the active lanes' primitives of a mesh, given their packed vertices.
pub fn primitive(cx: &mut Lowering, packed: Value, outputs: &Outputs, varyings: &Varyings) -> PrimitiveExports {
    let (generation, has_ring) = (cx.context.generation(), cx.context.supports(Features::ATTRIBUTE_RING));
    let [rate, layer, viewport] =
        [location::SHADING_RATE, location::LAYER, location::VIEWPORT].map(|at| outputs.get(at)[0]);
    let layer = if cx.context.state.multiview { Some(cx.view_index()) } else { layer };
    let exports = PrimitiveExports {
        parameters: varyings.primitive_exports as u32,
        locations: varyings.locations & varyings.per_primitive,
        layer: layer.is_some(),
        viewport: viewport.is_some(),
        shading_rate: rate.is_some(),
    };
    // Each field's lowest bit and width.
    let layer_field = if generation < Generation::Gfx11 { (17, 3) } else { (0, 13) };
    let fields =
        [(layer, layer_field), (viewport, (20, 4)), (rate.map(|rate| hardware_rate(cx.b, generation, rate)), (26, 6))];
    let payload = fields.into_iter().fold(None, |payload: Option<Value>, (value, (low, width))| {
        let Some(value) = value else { return payload };
        let cut = field(cx.b, value, 0, width);
        let moved = cx.b.with(Op::Shl, cut, low);
        Some(payload.map_or(moved, |payload| cx.b.binary(Op::Or, payload, moved)))
    });
    let parameters = varyings.exports.len() as u32 - exports.parameters..varyings.exports.len() as u32;
    if has_ring && !parameters.is_empty() {
        hand_over(cx, outputs, varyings, parameters.clone());
        cx.b.emit(Op::Fence, Type::VOID, &[], fence::DEVICE_MEMORY | fence::DEVICE_SCOPE);
    }
    merged::export_primitive(cx.b, packed, payload);
    if !has_ring {
        hand_over(cx, outputs, varyings, parameters);
    }
    exports
}

/// Exports some of the parameters, or stores them in the attribute ring.
fn hand_over(cx: &mut Lowering, outputs: &Outputs, varyings: &Varyings, parameters: Range<u32>) {
    let vector = |number| (number, varyings.exports[number as usize].map(|pieces| channel(cx.b, outputs, pieces)));
    let vectors = parameters.map(vector).collect::<SmallVec<[_; 8]>>().into_iter();
    if cx.context.supports(Features::ATTRIBUTE_RING) {
        return store_attributes(cx, vectors, varyings.exports.len() as u32);
    }
    vectors
        .for_each(|(number, vector)| export(cx.b, Export { target: PARAMETER + number, ..Export::default() }, vector));
}

/// The dword with the pieces that a channel carries, if any of them is written.
fn channel(b: &mut Builder, outputs: &Outputs, pieces: [Option<Piece>; 2]) -> Option<Value> {
    let [low, high] = pieces.map(|piece| {
        let Piece { location, component, width } = piece?;
        let value = outputs.get(location.into())[usize::from(component)]?;
        let narrow = match width {
            Width::Full => return Some(value),
            Width::Half => b.emit(Op::FConvert, Type::B16, &[value], 0),
            Width::Short => b.resize(value, Type::B16, false),
        };
        Some(b.resize(narrow, Type::B32, false))
    });
    let high = high.map(|high| b.with(Op::Shl, high, 16));
    low.into_iter().chain(high).reduce(|low, high| b.binary(Op::Or, low, high))
}

/// The vector of the point size, the shading rate, and the layer with the viewport.
fn other_built_ins(cx: &mut Lowering, outputs: &Outputs, exports: &mut Exports) -> Result<[Option<Value>; 4], Error> {
    let [size, rate, layer, viewport] =
        [location::POINT_SIZE, location::SHADING_RATE, location::LAYER, location::VIEWPORT]
            .map(|at| outputs.get(at)[0]);
    let layer = if cx.context.state.multiview && cx.stage != Stage::Mesh { Some(cx.view_index()) } else { layer };
    [exports.point_size, exports.shading_rate, exports.layer, exports.viewport] =
        [size, rate, layer, viewport].map(|value| value.is_some());
    if rate.is_some() {
        require(spirv::Capability::FragmentShadingRateKHR, cx.context.generation(), cx.b.place)?;
    }
    let rate = rate.map(|rate| hardware_rate(cx.b, cx.context.generation(), rate));
    let viewport = viewport.map(|viewport| cx.b.with(Op::Shl, viewport, 16));
    let target = [layer, viewport].into_iter().flatten().reduce(|layer, viewport| cx.b.binary(Op::Or, layer, viewport));
    Ok([size, rate, target, None])
}

/// The hardware halves the rate at most. It has a bit for x and one for y, whose places changed with gfx11.
fn hardware_rate(b: &mut Builder, generation: Generation, rate: Value) -> Value {
    let places = if generation < Generation::Gfx11 { [2, 4] } else { [4, 2] };
    let [x, y] = [(2, places[0]), (0, places[1])].map(|(from, to)| {
        let logarithm = field(b, rate, from, 2);
        let halved = b.with(Op::UMin, logarithm, 1);
        b.with(Op::Shl, halved, to)
    });
    b.binary(Op::Or, x, y)
}

/// Two vectors with the clip distances that are written, then the cull distances.
fn distances(outputs: &Outputs, exports: &mut Exports) -> Result<[[Option<Value>; 4]; 2], Error> {
    let (mut vectors, mut count) = ([[None; 4]; 2], 0);
    for (first, mask) in
        [(location::CLIP_DISTANCE, &mut exports.clip_distances), (location::CULL_DISTANCE, &mut exports.cull_distances)]
    {
        for distance in [outputs.get(first), outputs.get(first + 1)].into_iter().flatten().flatten() {
            *vectors.as_flattened_mut().get_mut(count).ok_or(Error::Limit("clip and cull distances"))? = Some(distance);
            *mask |= 1 << count;
            count += 1;
        }
    }
    Ok(vectors)
}

/// Writes whole vectors, which the ring's swizzle turns into whole cache lines.
fn store_attributes(cx: &mut Lowering, parameters: impl Iterator<Item = (u32, [Option<Value>; 4])>, count: u32) {
    let mut ring = cx.global_descriptor(GlobalEntry::Attributes);
    // The driver's stride is for one parameter.
    if count > 1 {
        ring = with_stride(cx.b, ring, 16 * count);
    }
    let (index, place) = (merged::thread(cx), sgpr(cx.b, ATTRIBUTE_RING_SGPR));
    let units = field(cx.b, place, 0, 15);
    let start = cx.b.with(Op::Shl, units, 9);
    for (number, vector) in parameters {
        let channels = vector.map(|channel| channel.unwrap_or_else(|| cx.b.undef(Type::B32)));
        let data = cx.b.concat(&channels);
        cx.b.emit(
            Op::RingStore,
            Type::VOID,
            &[ring, index, start, data],
            Ring { offset: 16 * number, indexed: true, ..Ring::default() }.into(),
        );
    }
}
