//! Sampling with a YCbCr conversion: gathers the channels from an image's planes, and turns them into RGB.
//!
//! Such an image has one level, and its sampler clamps to the edge and has normalised coordinates.

use gcnc_mir::attr::{Descriptor, DescriptorKind, Dim, Image, ImageAction};
use gcnc_mir::{Builder, Function, Inst, Op, Type, Value};
use gcnc_pipeline::{ColourModel, Conversion, Swizzle};
use smallvec::SmallVec;

use super::{Lowering, image, resources};
use crate::Error;

/// In a sampler's third dword: the filters for magnification and minification, and their value for bilinear.
const FILTERS: u32 = 15 << 20;
const BILINEAR: u32 = 5 << 20;

/// A converted image: the descriptors of its planes and of its sampler.
#[derive(Clone, Copy)]
struct Planar {
    conversion: Conversion,
    planes: [Value; 3],
    sampler: [u32; 4],
}

/// For each old descriptor of a converted image, in order: what stands for it.
#[derive(Default)]
pub struct Planes(Vec<(Value, Planar)>);

impl Planes {
    /// Loads the descriptors of an image's other planes along with its own.
    pub fn note(&mut self, cx: &mut Lowering, old: Value, descriptor: Descriptor, index: Value) -> Result<(), Error> {
        let Some(layout) = cx.context.layout.filter(|_| descriptor.kind == DescriptorKind::Image) else {
            return Ok(());
        };
        let samplers = layout.samplers_of(descriptor.set, descriptor.binding);
        if samplers.iter().all(|sampler| sampler.conversion.is_none()) {
            return Ok(());
        }
        let element = cx.b.function().constant(index);
        let Some(sampler) = samplers.iter().find(|sampler| Some(sampler.element.into()) == element) else {
            return Err(Error::unsupported(
                "an index that is not a constant, into samplers with YCbCr conversion",
                cx.b.place,
            ));
        };
        let (Some(conversion), (slot, start)) = (sampler.conversion, resources::find(layout, descriptor)?) else {
            return Ok(());
        };
        if !(1..=(slot.stride / 32).min(3)).contains(&conversion.planes)
            || !conversion.bits.iter().all(|bits| (1..=16).contains(bits))
        {
            let Descriptor { set, binding, .. } = descriptor;
            return Err(Error::Mismatch(format!(
                "the planes or bits of the YCbCr conversion at set {set}, binding {binding} do not fit"
            )));
        }
        let planes = [0, 1, 2].map(|plane| {
            let start = cx.b.u32(start + slot.stride / conversion.planes * plane.min(conversion.planes - 1));
            cx.stored(descriptor, slot, Type::tuple(8), start, index)
        });
        self.0.push((old, Planar { conversion, planes, sampler: sampler.words }));
        Ok(())
    }

    fn of(&self, image: Value) -> Option<Planar> {
        self.0.binary_search_by_key(&image, |known| known.0).ok().map(|at| self.0[at].1)
    }

    /// Whether an image operation reads texels that are converted.
    pub fn converts(&self, old: &Function, value: Value) -> Result<bool, Error> {
        use ImageAction::*;
        let descriptor = old.args(value)[0];
        if self.0.is_empty() || !matches!(Image::from(old[value].imm).action, Sample | Gather | Load) {
            return Ok(false);
        }
        match old[descriptor].op {
            Op::Descriptor => Ok(self.of(descriptor).is_some()),
            _ => Err(Error::unsupported("a choice between images that may have a YCbCr conversion", old[value].place)),
        }
    }

    /// Lowers such an operation.
    pub fn sample(&self, cx: &mut Lowering, old: &Function, value: Value, args: &[Value]) -> Result<Value, Error> {
        let (inst, image) = (&old[value], Image::from(old[value].imm));
        let plain = image.action == ImageAction::Sample
            && image.dim == Dim::D2
            && !(image.compare || image.offset || image.sparse);
        let planar = self.of(old.args(value)[0]).filter(|_| plain);
        let texel = planar
            .and_then(|planar| Some(convert(Sampling { planar, inst, args }.channels(cx)?, cx.b, planar.conversion)));
        let texel =
            texel.ok_or_else(|| Error::unsupported("this image operation with a YCbCr conversion", inst.place))?;
        Ok(cx.b.concat(&texel))
    }
}

/// One sampling instruction, with its new operands.
struct Sampling<'a> {
    planar: Planar,
    inst: &'a Inst,
    args: &'a [Value],
}

/// `value * scale + addend`, for constants.
fn linear(b: &mut Builder, value: Value, scale: f64, addend: f64) -> Value {
    let args = [value, b.f32(scale as f32), b.f32(addend as f32)];
    b.emit(Op::Fma, Type::B32, &args, 0)
}

fn difference(b: &mut Builder, x: Value, y: Value) -> Value {
    let negated = b.unary(Op::FNeg, y);
    b.binary(Op::FAdd, x, negated)
}

impl Sampling<'_> {
    /// Cr, Y, Cb and alpha.
    fn channels(&self, cx: &mut Lowering) -> Option<[Value; 4]> {
        let (Planar { conversion, sampler, .. }, at) = (self.planar, [self.args[2], self.args[3]]);
        let first = self.plane(cx, 0, sampler, at)?;
        if conversion.planes == 1 {
            return Some(first);
        }
        let [blue, red] = match conversion.explicit && conversion.subsampled != [false; 2] {
            true => self.chroma_at_luma_texels(cx, at)?,
            false => self.chroma(cx, at, true)?,
        };
        Some([red, first[0], blue, cx.b.f32(1.0)])
    }

    fn plane(&self, cx: &mut Lowering, plane: usize, sampler: [u32; 4], at: [Value; 2]) -> Option<[Value; 4]> {
        let (mut args, sampler) = (SmallVec::<[Value; 12]>::from_slice(self.args), sampler.map(|word| cx.b.u32(word)));
        args[..4].copy_from_slice(&[self.planar.planes[plane], cx.b.concat(&sampler), at[0], at[1]]);
        let texel = image::lower(cx, self.inst, &args)?;
        Some([0, 1, 2, 3].map(|channel| cx.b.extract(texel, channel)))
    }

    /// The width and height of the luma plane, as floats.
    fn size(&self, cx: &mut Lowering) -> Option<[Value; 2]> {
        let mut query = *self.inst;
        (query.ty, query.imm) =
            (Type::B64, Image { action: ImageAction::Size, dim: Dim::D2, ..Image::default() }.into());
        let size = image::lower(cx, &query, &self.planar.planes[..1])?;
        Some([0, 1].map(|axis| {
            let texels = cx.b.extract(size, axis);
            cx.b.unary(Op::UToF, texels)
        }))
    }

    /// Cb and Cr. If `sited`, samples that lie on even texels of luma are taken to be there.
    fn chroma(&self, cx: &mut Lowering, mut at: [Value; 2], sited: bool) -> Option<[Value; 2]> {
        let Planar { conversion, mut sampler, .. } = self.planar;
        for axis in (0..2).filter(|&axis| sited && conversion.subsampled[axis] && !conversion.midpoint[axis]) {
            let size = self.size(cx)?[axis];
            let args = [cx.b.unary(Op::FRcp, size), cx.b.f32(0.5), at[axis]];
            at[axis] = cx.b.emit(Op::Fma, Type::B32, &args, 0);
        }
        if conversion.subsampled != [false; 2] {
            sampler[2] = sampler[2] & !FILTERS | if conversion.linear_chroma { BILINEAR } else { 0 };
        }
        let [blue, red, ..] = self.plane(cx, 1, sampler, at)?;
        Some([blue, if conversion.planes == 2 { red } else { self.plane(cx, 2, sampler, at)?[0] }])
    }

    /// Reconstructs chroma at each texel of luma that the sampler reads, and weighs them as it does.
    fn chroma_at_luma_texels(&self, cx: &mut Lowering, at: [Value; 2]) -> Option<[Value; 2]> {
        let (conversion, size) = (self.planar.conversion, self.size(cx)?);
        let start = cx.b.f32(if conversion.linear_luma { -0.5 } else { 0.0 });
        let texels = [0, 1].map(|axis| cx.b.emit(Op::Fma, Type::B32, &[at[axis], size[axis], start], 0));
        let corner = |cx: &mut Lowering, steps: [f64; 2]| {
            let centre = [0, 1].map(|axis| {
                let (b, size) = (&mut *cx.b, size[axis]);
                let (index, first) = (b.unary(Op::FFloor, texels[axis]), b.f32(0.5));
                let (centre, last) = (linear(b, index, 1.0, 0.5 + steps[axis]), linear(b, size, 1.0, -0.5));
                let (centre, scale) = (b.binary(Op::FMax, centre, first), b.unary(Op::FRcp, size));
                let centre = b.binary(Op::FMin, centre, last);
                b.binary(Op::FMul, centre, scale)
            });
            // The nearest sample is the one that covers the texel, wherever it is sited.
            self.chroma(cx, centre, conversion.linear_chroma)
        };
        if !conversion.linear_luma {
            return corner(cx, [0.0; 2]);
        }
        let mix = |b: &mut Builder, axis: usize, from: [Value; 2], to: [Value; 2]| {
            [0, 1].map(|channel| {
                let args =
                    [difference(b, to[channel], from[channel]), b.unary(Op::FFract, texels[axis]), from[channel]];
                b.emit(Op::Fma, Type::B32, &args, 0)
            })
        };
        let mut row = |y| {
            let (left, right) = (corner(cx, [0.0, y])?, corner(cx, [1.0, y])?);
            Some(mix(cx.b, 0, left, right))
        };
        let (upper, lower) = (row(0.0)?, row(1.0)?);
        Some(mix(cx.b, 1, upper, lower))
    }
}

/// Swizzles Cr, Y, Cb and alpha, expands their range, and applies the colour model.
fn convert(channels: [Value; 4], b: &mut Builder, conversion: Conversion) -> [Value; 4] {
    let swizzled = [0, 1, 2, 3].map(|channel| match conversion.swizzle[channel] {
        Swizzle::Identity => channels[channel],
        Swizzle::Zero => b.f32(0.0),
        Swizzle::One => b.f32(1.0),
        source => channels[source as usize - Swizzle::R as usize],
    });
    if conversion.model == ColourModel::Rgb {
        return swizzled;
    }
    let [cr, y, cb] = [0, 1, 2].map(|channel| {
        let codes = f64::from(1 << conversion.bits[channel]);
        // In codes: where the channel is zero, and how many it takes to grow by one.
        let [zero, span] = match (conversion.narrow, channel == 1) {
            (true, true) => [16.0, 219.0].map(|of_256| of_256 * codes / 256.0),
            (true, false) => [128.0, 224.0].map(|of_256| of_256 * codes / 256.0),
            (false, true) => [0.0, codes - 1.0],
            (false, false) => [codes / 2.0, codes - 1.0],
        };
        linear(b, swizzled[channel], (codes - 1.0) / span, -zero / span)
    });
    // The shares of red and of blue in luma.
    let [red, blue]: [f32; 2] = match conversion.model {
        ColourModel::Bt601 => [0.299, 0.114],
        ColourModel::Bt709 => [0.2126, 0.0722],
        ColourModel::Bt2020 => [0.2627, 0.0593],
        _ => return [cr, y, cb, swizzled[3]],
    };
    let (green, [of_cr, of_cb]) = (1.0 - red - blue, [red, blue].map(|share| 2.0 * (1.0 - share)));
    let mut add = |sum, value, scale| {
        let scale = b.f32(scale);
        b.emit(Op::Fma, Type::B32, &[value, scale, sum], 0)
    };
    let partial = add(y, cr, -of_cr * red / green);
    [add(y, cr, of_cr), add(partial, cb, -of_cb * blue / green), add(y, cb, of_cb), swizzled[3]]
}
