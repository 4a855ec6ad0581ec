//! The tests by which a primitive shader drops a triangle.
//!
//! Each is conservative: it drops only what the rasteriser would, after that has snapped the vertices to its grid.
//! They take the viewport and the rasteriser's state from the driver at draw time.

use gcnc_isa::Features;
use gcnc_mir::attr::relation::{EQUAL, GREATER, LESS};
use gcnc_mir::{Builder, Op, Type, Value};
use gcnc_pipeline::{Primitive, UserData, location};

use super::{Context, Lowering, Outputs, Shader, field, resources};
use crate::Culling;

/// Offsets in PAL's culling data. The viewport has the scale and offset of x, then of y, times the number of samples.
const CLIP_CONTROL: u32 = 16;
const MODE_CONTROL: u32 = 28;
const VIEWPORT: u32 = 52;
const CONSERVATIVE: u32 = 576;

/// The flags of a vertex: the planes that it is outside of, and whether its place on the screen is known.
const SIDES: u32 = 15;
const NEAR_AND_FAR: u32 = 4;
const DISTANCES: u32 = 6;
const PROJECTED: u32 = 22;

/// In pixels: how far from the origin a vertex may be, and a bound on its error there from rounding and snapping.
const REACH: f32 = 16384.0;
const MARGIN: f32 = 1.0 / 64.0;
const MOST_SAMPLES: u32 = 16;

/// What the tests need of a vertex: x and y on the screen, and its flags.
pub type Corner = [Value; 3];

/// The tests that a stage makes.
#[derive(Clone, Copy)]
pub struct Tests {
    on: Culling,
    /// The most that the driver may have multiplied the viewport by.
    samples: f32,
}

fn holds(b: &mut Builder, x: Value, relation: u64, y: Value) -> Value {
    b.emit(Op::FCmp, Type::BOOL, &[x, y], relation)
}

fn minus(b: &mut Builder, x: Value, y: Value) -> Value {
    let negated = b.unary(Op::FNeg, y);
    b.binary(Op::FAdd, x, negated)
}

fn has_any(b: &mut Builder, value: Value, mask: u32) -> Value {
    let masked = b.with(Op::And, value, mask.into());
    b.with(Op::Ne, masked, 0)
}

fn data(cx: &mut Lowering, offset: u32) -> Value {
    let halves = [0, 1].map(|half| cx.user_dword(UserData::CullingData, half));
    let (base, offset) = (cx.b.concat(&halves), cx.b.u32(offset));
    resources::load(cx.b, base, Type::B32, offset)
}

impl Tests {
    /// Those that are asked for and can help the last shader before the rasteriser, if any.
    pub fn new(context: Context, shader: &Shader, primitive: Primitive) -> Option<Tests> {
        let (mut on, outputs) = (context.options.culling, shader.usage.outputs);
        let samples = if context.relocatable { MOST_SAMPLES } else { context.state.multisample.samples };
        // Sixteen samples lie on the lines of their grid, and not between them.
        on.small &= samples < MOST_SAMPLES;
        on.distances &= outputs.locations() >> location::CLIP_DISTANCE & 15 != 0;
        let possible = context.supports(Features::NGG)
            && primitive == Primitive::Triangle
            && outputs.components(location::POSITION) == 15
            && !outputs.contains(location::VIEWPORT, 0)
            && shader.feedback.is_none()
            && !context.state.rasteriser_discard;
        (possible && on != Culling::default()).then_some(Tests { on, samples: samples as f32 })
    }

    /// What the tests need of a vertex that has a whole position.
    pub fn corner(self, cx: &mut Lowering, outputs: &Outputs) -> Corner {
        let [x, y, z, w] = outputs.get(location::POSITION).map(|value| value.unwrap_or_else(|| cx.b.u32(0)));
        let (inverse, zero, reach) = (cx.b.unary(Op::FRcp, w), cx.b.u32(0), cx.b.f32(REACH * self.samples));
        let screen = [(x, VIEWPORT), (y, VIEWPORT + 8)].map(|(clip, at)| {
            let args = [cx.b.binary(Op::FMul, clip, inverse), data(cx, at), data(cx, at + 4)];
            cx.b.emit(Op::Fma, Type::B32, &args, 0)
        });
        let b = &mut *cx.b;
        let projected = screen.into_iter().fold(holds(b, w, GREATER, zero), |known, place| {
            let distance = b.unary(Op::FAbs, place);
            let near = holds(b, distance, LESS, reach);
            b.binary(Op::And, known, near)
        });
        let low = b.unary(Op::FNeg, w);
        let planes =
            [[x, low], [w, x], [y, low], [w, y], [z, zero], [w, z]].into_iter().zip(0..).filter(|_| self.on.frustum);
        let distances =
            (location::CLIP_DISTANCE..location::CLIP_DISTANCE + 4).flat_map(|at| outputs.get(at)).zip(DISTANCES..);
        let distances =
            distances.filter_map(|(distance, bit)| Some(([distance.filter(|_| self.on.distances)?, zero], bit)));
        let flag = |b: &mut Builder, condition, bit: u32| {
            let set = b.u32(1 << bit);
            b.select(condition, set, zero)
        };
        let flags = planes.chain(distances).fold(flag(b, projected, PROJECTED), |flags, ([value, limit], bit)| {
            let outside = holds(b, value, LESS, limit);
            let flag = flag(b, outside, bit);
            b.binary(Op::Or, flags, flag)
        });
        [screen[0], screen[1], flags]
    }

    /// Whether a triangle must go to the rasteriser.
    pub fn survives(self, cx: &mut Lowering, corners: [Corner; 3]) -> Value {
        const POLYGON_MODE: u32 = 3 << 3;
        let [clip, mode, conservative] = [CLIP_CONTROL, MODE_CONTROL, CONSERVATIVE].map(|at| data(cx, at));
        let b = &mut *cx.b;
        let shared = corners.iter().fold(b.u32(u32::MAX), |shared, corner| b.binary(Op::And, shared, corner[2]));
        // Outlines and conservative rasterisation reach beyond the triangle, and show even a clipped sliver that
        // snapping has turned over.
        let outlined = b.with(Op::And, mode, POLYGON_MODE.into());
        let widened = b.binary(Op::Or, outlined, conservative);
        let exact = b.with(Op::Eq, widened, 0);
        let planes = enabled_planes(b, clip, exact);
        let outside = b.binary(Op::And, shared, planes);
        let (mut culled, projected) = (b.with(Op::Ne, outside, 0), has_any(b, shared, 1 << PROJECTED));
        let bounds = [0, 1].map(|axis| {
            [Op::FMin, Op::FMax]
                .map(|op| corners[1..].iter().fold(corners[0][axis], |bound, corner| b.binary(op, bound, corner[axis])))
        });
        let faces = self.on.faces.then(|| self.has_culled_face(b, corners, bounds, mode));
        let (small, filled) =
            (self.on.small.then(|| self.is_between_samples(b, bounds)), b.binary(Op::And, projected, exact));
        for test in [faces, small].into_iter().flatten() {
            let sure = b.binary(Op::And, test, filled);
            culled = b.binary(Op::Or, culled, sure);
        }
        b.unary(Op::Not, culled)
    }

    fn has_culled_face(
        self,
        b: &mut Builder,
        [first, second, third]: [Corner; 3],
        bounds: [[Value; 2]; 2],
        mode: Value,
    ) -> Value {
        let [one, other] = [second, third].map(|corner| [0, 1].map(|axis| minus(b, corner[axis], first[axis])));
        let products = [(one[0], other[1]), (one[1], other[0])].map(|(x, y)| b.binary(Op::FMul, x, y));
        // Twice the area, which is positive if the triangle is clockwise on the screen.
        let area = minus(b, products[0], products[1]);
        // Snapping can turn a sliver over, since it moves the area by up to the margin along each side.
        let (margin, [width, height]) = (MARGIN * self.samples, bounds.map(|[low, high]| minus(b, high, low)));
        let args = [b.binary(Op::FAdd, width, height), b.f32(4.0 * margin), b.f32(8.0 * margin * margin)];
        let doubt = b.emit(Op::Fma, Type::B32, &args, 0);
        let (size, sign, front_is_clockwise) =
            (b.unary(Op::FAbs, area), b.with(Op::LShr, area, 31), field(b, mode, 2, 1));
        // The mode's first bit culls front faces, and its second back faces.
        let is_front = b.binary(Op::Xor, sign, front_is_clockwise);
        let is_back = b.with(Op::Xor, is_front, 1);
        let bit = b.binary(Op::LShr, mode, is_back);
        let (named, sure) = (has_any(b, bit, 1), holds(b, size, GREATER, doubt));
        b.binary(Op::And, named, sure)
    }

    /// Samples lie halfway between integers, so there is none between two numbers that round alike.
    fn is_between_samples(self, b: &mut Builder, bounds: [[Value; 2]; 2]) -> Value {
        let margin = MARGIN * self.samples;
        let [columns, rows] = bounds.map(|[low, high]| {
            let [low, high] = [(low, -margin), (high, margin)].map(|(bound, margin)| {
                let moved = b.with(Op::FAdd, bound, margin.to_bits().into());
                b.unary(Op::FRound, moved)
            });
            holds(b, low, EQUAL, high)
        });
        b.binary(Op::Or, columns, rows)
    }
}

/// The flags of the planes that the rasteriser clips at.
fn enabled_planes(b: &mut Builder, clip: Value, exact: Value) -> Value {
    const ZERO_TO_ONE_DEPTH: u32 = 19;
    const NO_DEPTH_CLIP: u32 = 26;
    let (unclipped, from_zero) = (field(b, clip, NO_DEPTH_CLIP, 2), field(b, clip, ZERO_TO_ONE_DEPTH, 1));
    let (clipped, known) = (b.unary(Op::Not, unclipped), b.with(Op::Or, from_zero, 2));
    let depths = b.binary(Op::And, clipped, known);
    let distances = (1 << PROJECTED) - (1 << DISTANCES);
    let (with_sides, without) = (b.u32(distances | SIDES), b.u32(distances));
    let (depths, others) = (b.with(Op::Shl, depths, NEAR_AND_FAR.into()), b.select(exact, with_sides, without));
    b.binary(Op::Or, depths, others)
}
