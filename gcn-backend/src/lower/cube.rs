//! Turns a direction, and its derivatives, into a place on a cube's face.

use gcnc_mir::attr::relation::{EQUAL, GREATER};
use gcnc_mir::{Builder, Op, Type, Value};

use super::image::Values;

fn fma(b: &mut Builder, x: Value, y: Value, addend: Value) -> Value {
    b.emit(Op::Fma, Type::B32, &[x, y, addend], 0)
}

fn at_least(b: &mut Builder, value: Value, bound: f32) -> Value {
    let bound = b.f32(bound);
    b.emit(Op::FCmp, Type::BOOL, &[value, bound], GREATER | EQUAL)
}

/// Makes the coordinates run from 1 to 2 on a face, then the face plus eight times any layer. Gradients become 2D.
pub fn project(b: &mut Builder, coordinates: &mut Values, gradients: &mut Values) {
    let [s, t, face, major] =
        [Op::CubeS, Op::CubeT, Op::CubeId, Op::CubeMajor].map(|op| b.emit(op, Type::B32, &coordinates[..3], 0));
    let (magnitude, centre) = (b.unary(Op::FAbs, major), b.f32(1.5));
    let scale = b.unary(Op::FRcp, magnitude);
    let slopes = gradients.as_chunks().0.iter().flat_map(|&slope| {
        // By the quotient rule, (u / m)' = (u' - u * m' / m) / m. The hardware's m is twice the major component.
        let [ds, dt, dm] = in_face_axes(b, slope, face, major);
        let minus_two = b.f32(-2.0);
        let relative = [minus_two, scale].into_iter().fold(dm, |product, factor| b.binary(Op::FMul, product, factor));
        [(s, ds), (t, dt)].map(|(along, slope)| {
            let numerator = fma(b, along, relative, slope);
            b.binary(Op::FMul, numerator, scale)
        })
    });
    *gradients = slopes.collect();
    let slice = coordinates.get(3).map_or(face, |&layer| {
        let (layer, eight) = (b.with(Op::FMax, layer, 0), b.f32(8.0));
        fma(b, layer, eight, face)
    });
    *coordinates = [fma(b, s, scale, centre), fma(b, t, scale, centre), slice][..].into();
}

/// A vector along a face's s, t and outward normal.
fn in_face_axes(b: &mut Builder, [x, y, z]: [Value; 3], face: Value, major: Value) -> [Value; 3] {
    let (positive, on_z, off_x) = (at_least(b, major, 0.0), at_least(b, face, 4.0), at_least(b, face, 2.0));
    let [signed_x, signed_y, signed_z] = [x, y, z].map(|value| {
        let negated = b.unary(Op::FNeg, value);
        b.select(positive, value, negated)
    });
    let (down, back) = (b.unary(Op::FNeg, y), b.unary(Op::FNeg, signed_z));
    [[back, x, signed_x], [down, signed_z, down], [signed_x, signed_y, signed_z]].map(|[x_face, y_face, z_face]| {
        let other = b.select(off_x, y_face, x_face);
        b.select(on_z, z_face, other)
    })
}
