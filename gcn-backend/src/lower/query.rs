//! An image's size, levels and samples. Reading them off its descriptor saves a round trip to the texture unit.

use gcnc_isa::Generation;
use gcnc_mir::attr::{Dim, Image};
use gcnc_mir::{Builder, Op, Value};

use super::image::Values;
use super::{Lowering, field};

/// The size of an image that has neither layers nor depth.
pub fn size(cx: &mut Lowering, image: Image, axes: usize, descriptor: Value, lod: Option<Value>) -> Value {
    let (generation, base) = (cx.context.generation(), base_level(cx, descriptor));
    let (least, b) = (one_unless_null(cx, descriptor), &mut *cx.b);
    let ([second, third], bits) =
        ([1, 2].map(|dword| b.extract(descriptor, dword)), if generation < Generation::Gfx12 { 14 } else { 16 });
    let width = match generation {
        Generation::Gfx9 => field(b, third, 0, bits),
        _ => {
            let (low, high) = (b.with(Op::LShr, second, 30), field(b, third, 0, bits - 2));
            let high = b.with(Op::Shl, high, 2);
            b.binary(Op::Add, high, low)
        }
    };
    let (height, level) = (field(b, third, 14, bits), lod.map_or(base, |lod| b.binary(Op::Add, base, lod)));
    let minify = |&last: &Value| {
        let whole = b.binary(Op::Add, last, least);
        if image.multisampled {
            return whole;
        }
        let shrunk = b.binary(Op::LShr, whole, level);
        b.binary(Op::UMax, shrunk, least)
    };
    let sizes: Values = [width, height].iter().take(axes).map(minify).collect();
    b.concat(&sizes)
}

/// The size of any image, from the result of `image_get_resinfo`. A `padded` one has a row that the shader does not see.
pub fn size_from_info(b: &mut Builder, image: Image, axes: usize, info: Value, padded: bool) -> Value {
    let mut sizes: Values =
        (0..axes.min(3)).map(|index| b.extract(info, if padded { 2 * index } else { index })).collect();
    if let (Dim::Cube, [_, _, faces]) = (image.dim, &mut sizes[..]) {
        let inverse = b.with(Op::UMulHi, *faces, 0xaaaa_aaab);
        *faces = b.with(Op::LShr, inverse, 2);
    }
    b.concat(&sizes)
}

pub fn levels(cx: &mut Lowering, descriptor: Value) -> Value {
    let (base, last, one) = (base_level(cx, descriptor), last_level(cx, descriptor), one_unless_null(cx, descriptor));
    let beyond = cx.b.binary(Op::Sub, last, base);
    cx.b.binary(Op::Add, beyond, one)
}

/// A multisampled image has the logarithm of its samples where others have their last level.
pub fn samples(cx: &mut Lowering, descriptor: Value) -> Value {
    let (logarithm, one) = (last_level(cx, descriptor), one_unless_null(cx, descriptor));
    cx.b.binary(Op::Shl, one, logarithm)
}

fn base_level(cx: &mut Lowering, descriptor: Value) -> Value {
    let (dword, low, bits) = if cx.context.generation() < Generation::Gfx12 { (3, 12, 4) } else { (1, 25, 5) };
    let dword = cx.b.extract(descriptor, dword);
    field(cx.b, dword, low, bits)
}

fn last_level(cx: &mut Lowering, descriptor: Value) -> Value {
    let (low, dword) = (if cx.context.generation() < Generation::Gfx12 { 16 } else { 15 }, cx.b.extract(descriptor, 3));
    field(cx.b, dword, low, 20 - low)
}

/// The fourth dword has the image's type, so only a null descriptor has zero there.
fn one_unless_null(cx: &mut Lowering, descriptor: Value) -> Value {
    let (dword, one) = (cx.b.extract(descriptor, 3), cx.b.u32(1));
    let nullable = cx.context.relocatable || cx.context.state.robustness.null_descriptors;
    if nullable { cx.b.binary(Op::UMin, dword, one) } else { one }
}
