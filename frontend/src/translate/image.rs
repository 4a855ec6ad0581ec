//! Image instructions.

use gcnc_mir::attr::{Combine, Dim, Image, ImageAction};
use gcnc_mir::{Op as Mir, Type, Value};
use gcnc_pipeline::{Numeric, Stage};
use smallvec::SmallVec;
use spirv::{BuiltIn, ImageFormat, ImageOperands, Op};

use super::types::Shape;
use super::{Inst, Result, Scalars, Translator};

type Args = SmallVec<[Value; 16]>;

/// How many of a texel's dwords an image of a declared format takes.
fn stored_dwords(format: u32) -> usize {
    use ImageFormat::*;
    match ImageFormat::from_u32(format) {
        Some(R32f | R16f | R16 | R8 | R16Snorm | R8Snorm | R32i | R16i | R8i | R32ui | R16ui | R8ui) => 1,
        Some(Rg32f | Rg16f | Rg16 | Rg8 | Rg16Snorm | Rg8Snorm | Rg32i | Rg16i | Rg8i | Rg32ui | Rg16ui | Rg8ui) => 2,
        Some(R11fG11fB10f) => 3,
        _ => 4,
    }
}

fn axes(image: &Image) -> usize {
    [1, 2, 3, 3, 1, 2][image.dim as usize]
}

/// The instruction that does the same without telling whether its texels are resident.
fn dense(op: Op) -> Option<Op> {
    Some(match op {
        Op::ImageSparseSampleImplicitLod | Op::ImageSparseSampleExplicitLod => Op::ImageSampleExplicitLod,
        Op::ImageSparseSampleDrefImplicitLod | Op::ImageSparseSampleDrefExplicitLod => Op::ImageSampleDrefExplicitLod,
        Op::ImageSparseFetch | Op::ImageSparseRead => Op::ImageRead,
        Op::ImageSparseGather => Op::ImageGather,
        Op::ImageSparseDrefGather => Op::ImageDrefGather,
        _ => return None,
    })
}

/// The operands that follow the coordinates.
#[derive(Default)]
struct Optional {
    /// In MIR's order: those before any offset, and the lowest level after it.
    before: Args,
    min_lod: Scalars,
    /// One offset, or a gather's four.
    offsets: Scalars,
    /// Whether the texel is to be read or written as signed, if an operand says.
    signed: Option<bool>,
}

impl Translator<'_> {
    /// An operation on an image of a type, and the width of that image's texels.
    fn describe(&self, mut ty: u32, action: ImageAction) -> Result<(Image, Type)> {
        if let Shape::SampledImage(image) = self.type_info(ty)?.shape {
            ty = image;
        }
        let Shape::Image(&[texel, dim, _, arrayed, multisampled, sampled, ..]) = self.type_info(ty)?.shape else {
            return Err(self.invalid("an operand is not an image"));
        };
        let dims = [Dim::D1, Dim::D2, Dim::D3, Dim::Cube, Dim::D2, Dim::Buffer, Dim::Subpass];
        let dim = *dims.get(dim as usize).ok_or_else(|| self.unsupported("this image dimension"))?;
        // An input attachment is read at the fragment's layer.
        let (arrayed, multisampled) = (arrayed != 0 || dim == Dim::Subpass, multisampled != 0);
        let filters = matches!(action, ImageAction::Sample | ImageAction::Gather | ImageAction::Lod);
        let exists = match dim {
            Dim::D2 => !(multisampled && filters),
            Dim::Subpass => action == ImageAction::Load && self.interface.stage == Stage::Fragment,
            Dim::D3 => !arrayed && !multisampled,
            Dim::Buffer => !arrayed && !multisampled && !filters,
            _ => !multisampled,
        };
        self.require(exists, "this kind of image does not have the operation")?;
        let coherent = self.has_coherent_images && sampled != 1;
        // A uniform texel buffer may view memory that the shader writes as a storage buffer.
        let invariant = sampled == 1 && dim != Dim::Buffer;
        let (element, numeric) = self.type_info(texel)?.element.unwrap_or((Type::B32, Numeric::Float));
        let integer = numeric != Numeric::Float;
        Ok((Image { action, dim, arrayed, multisampled, coherent, invariant, integer, ..Image::default() }, element))
    }

    /// Appends the first scalars of an operand, as 32-bit floats or integers.
    fn dwords<A: smallvec::Array<Item = Value>>(
        &mut self,
        id: u32,
        count: usize,
        float: bool,
        out: &mut SmallVec<A>,
    ) -> Result<()> {
        let (info, values) = self.typed(id)?;
        let (element, values) = (info.element, values.get(..count).map(Scalars::from_slice));
        let fits =
            |&((ty, numeric), _): &((Type, Numeric), _)| ty != Type::BOOL && (numeric == Numeric::Float) == float;
        let (_, values) =
            element.zip(values).filter(fits).ok_or_else(|| self.invalid("an image operand has the wrong type"))?;
        out.extend(values.into_iter().map(|x| {
            if float { self.b.emit(Mir::FConvert, Type::B32, &[x], 0) } else { self.b.resize(x, Type::B32, true) }
        }));
        Ok(())
    }

    fn coordinates(&mut self, image: &Image, id: u32, projects: bool, out: &mut Args) -> Result<()> {
        let filters = matches!(image.action, ImageAction::Sample | ImageAction::Gather);
        let layered = image.arrayed && image.action != ImageAction::Lod && (image.dim != Dim::Cube || filters);
        if image.dim != Dim::Subpass {
            let count = axes(image) + usize::from(layered) + usize::from(projects);
            return self.dwords(id, count, filters || image.action == ImageAction::Lod, out);
        }
        for axis in 0..2 {
            let centre = self.builtin(BuiltIn::FragCoord as u32, axis, Type::B32)?;
            out.push(self.b.unary(Mir::FToS, centre));
        }
        out.push(self.builtin(BuiltIn::Layer as u32, 0, Type::B32)?);
        Ok(())
    }

    pub(super) fn texel_atomic(
        &mut self,
        [image, coordinates, sample]: [u32; 3],
        combine: Combine,
        data: &[Value],
    ) -> Result<Value> {
        let (pointer, mut descriptor) = (self.pointer(image)?, Scalars::new());
        let image = Image { combine, ..self.describe(pointer.ty, ImageAction::Atomic)?.0 };
        self.load(&pointer, &mut descriptor)?;
        self.require(descriptor.len() == 1 && self.b.ty(data[0]).bits() >= 32, "an atomic does not fit its image")?;
        let mut args: Args = descriptor.iter().chain(data).copied().collect();
        self.coordinates(&image, coordinates, false, &mut args)?;
        self.dwords(sample, image.multisampled.into(), false, &mut args)?;
        Ok(self.b.emit(Mir::ImageWrite, self.b.ty(data[0]), &args, image.into()))
    }

    pub(super) fn image(&mut self, inst: Inst, out: &mut Scalars) -> Result<bool> {
        use ImageAction::*;
        let dense = dense(inst.op);
        let (action, compare, projects) = match dense.unwrap_or(inst.op) {
            Op::ImageSampleImplicitLod | Op::ImageSampleExplicitLod => (Sample, false, false),
            Op::ImageSampleDrefImplicitLod | Op::ImageSampleDrefExplicitLod => (Sample, true, false),
            Op::ImageSampleProjImplicitLod | Op::ImageSampleProjExplicitLod => (Sample, false, true),
            Op::ImageSampleProjDrefImplicitLod | Op::ImageSampleProjDrefExplicitLod => (Sample, true, true),
            Op::ImageGather | Op::ImageDrefGather => (Gather, dense.unwrap_or(inst.op) == Op::ImageDrefGather, false),
            Op::ImageSparseTexelsResident => {
                return self
                    .map(inst, inst.from(2), "b=I", out, |b, [code, ..], _| b.with(Mir::Eq, code, 0))
                    .map(|()| true);
            }
            // A fetch goes through any FMASK by itself, so each sample can pass for the fragment of its own number.
            Op::FragmentMaskFetchAMD => {
                out.push(self.b.u32(0x7654_3210));
                return Ok(true);
            }
            Op::ImageFetch | Op::ImageRead | Op::FragmentFetchAMD => (Load, false, false),
            Op::ImageWrite => (Store, false, false),
            Op::ImageQueryLod => (Lod, false, false),
            Op::ImageQuerySize | Op::ImageQuerySizeLod => return self.query(inst, Size, out).map(|()| true),
            Op::ImageQueryLevels => return self.query(inst, Levels, out).map(|()| true),
            Op::ImageQuerySamples => return self.query(inst, Samples, out).map(|()| true),
            _ => return Ok(false),
        };
        let words = inst.from(if action == Store { 0 } else { 2 });
        let word = |index: usize| words.get(index).copied().unwrap_or(0);
        let (info, descriptors) = self.typed(word(0))?;
        let (ty, mut args) = (info.id, Args::from_slice(descriptors));
        let (mut image, texel) = self.describe(ty, action)?;
        self.require(
            args.len() == 1 + usize::from(matches!(action, Sample | Gather | Lod)),
            "an image has a sampler too many or too few",
        )?;

        let mut place = Args::new();
        self.coordinates(&image, word(1), projects, &mut place)?;
        let divisor = projects.then(|| place.pop()).flatten();
        let mut reference = Args::new();
        if compare {
            image.compare = true;
            self.dwords(word(2), 1, true, &mut reference)?;
        }
        if let Some(divisor) = divisor {
            place.iter_mut().chain(&mut reference).for_each(|x| *x = self.b.binary(Mir::FDiv, *x, divisor));
        }
        let optional = words.get(if compare || matches!(action, Store | Gather) { 3 } else { 2 }..).unwrap_or(&[]);
        let fragment = [ImageOperands::SAMPLE.bits(), word(2)];
        let optional = self.optional_operands(
            &mut image,
            if inst.op == Op::FragmentFetchAMD { &fragment } else { optional },
            &reference,
        )?;
        image.sparse = dense.is_some();
        if action == Store {
            args.push(self.stored_texel(word(2), ty, optional.signed)?);
        } else if action == Gather && !compare {
            image.channel = self.constant(word(2))? & 3;
        }
        args.extend(place.into_iter().chain(optional.before.iter().copied()));
        self.access(inst, (image, texel), args, &optional, out).map(|()| true)
    }

    /// A texel as four dwords. Those that the image's format lacks are undefined, so that they take no registers.
    fn stored_texel(&mut self, id: u32, image: u32, signed: Option<bool>) -> Result<Value> {
        let (info, channels) = self.typed(id)?;
        let (element, channels) = (info.element, Scalars::from_slice(channels));
        let Some((ty, numeric)) = element.filter(|element| element.0 != Type::BOOL) else {
            return Err(self.invalid("a texel is not numbers"));
        };
        let mut dwords: Scalars = match numeric {
            Numeric::Float => channels.iter().map(|&x| self.b.emit(Mir::FConvert, Type::B32, &[x], 0)).collect(),
            _ if ty == Type::B64 => (0..2).map(|half| self.b.extract(channels[0], half)).collect(),
            _ => channels
                .iter()
                .map(|&x| self.b.resize(x, Type::B32, signed.unwrap_or(numeric == Numeric::Signed)))
                .collect(),
        };
        dwords.resize(4, self.b.u32(0));
        if let Shape::Image(&[_, _, _, _, _, _, format, ..]) = self.type_info(image)?.shape {
            dwords[stored_dwords(format)..].fill_with(|| self.b.undef(Type::B32));
        }
        Ok(self.b.concat(&dwords))
    }

    /// Emits an access whose operands are complete but for the offset and what follows it.
    fn access(
        &mut self,
        inst: Inst,
        (image, texel): (Image, Type),
        mut args: Args,
        optional: &Optional,
        out: &mut Scalars,
    ) -> Result<()> {
        let (dwords, shared) = (
            if image.compare && image.action == ImageAction::Sample {
                1
            } else if image.action == ImageAction::Lod {
                2
            } else {
                4
            },
            args.len(),
        );
        let mut emit = |this: &mut Self, op, ty, offset: &[Value]| {
            args.truncate(shared);
            args.extend(offset.iter().chain(&optional.min_lod).copied());
            this.b.emit(op, ty, &args, image.into())
        };
        if image.action == ImageAction::Store {
            emit(self, Mir::ImageWrite, Type::VOID, &optional.offsets);
            return Ok(());
        }
        let result = if image.sparse { self.part(inst.word(0), 1)?.0 } else { inst.word(0) };
        let ((ty, numeric), count) = (self.element(result)?, self.type_info(result)?.scalars as usize);
        self.require(ty != Type::BOOL, "a texel is not numbers")?;
        let (whole_ty, mut absent) = (Type::tuple(dwords + usize::from(image.sparse)), self.b.u32(0));
        let four = optional.offsets.len() > axes(&image);
        for offset in
            optional.offsets.chunks(if four { 2 } else { 3 }).chain(optional.offsets.is_empty().then_some(&[][..]))
        {
            let whole = emit(self, Mir::Image, whole_ty, offset);
            // Of four offsets, each names the texel that a gather gives last.
            out.extend((if four { 3 } else { 0 }..dwords).map(|index| self.b.extract(whole, index)));
            if image.sparse {
                let code = self.b.extract(whole, dwords);
                absent = self.b.binary(Mir::Or, absent, code);
            }
        }
        if texel == Type::B64 && numeric != Numeric::Float {
            // The only formats have one channel, which the hardware sees as two.
            *out = [
                self.b.concat(&out[..2.min(dwords)]),
                self.b.constant(texel, 0),
                self.b.constant(texel, 0),
                self.b.constant(texel, 1),
            ][..]
                .into();
        }
        out.truncate(count);
        for channel in &mut *out {
            *channel = match numeric {
                Numeric::Float => self.b.emit(Mir::FConvert, ty, &[*channel], 0),
                _ => self.b.resize(*channel, ty, optional.signed.unwrap_or(numeric == Numeric::Signed)),
            };
        }
        out.insert_many(0, image.sparse.then_some(absent));
        Ok(())
    }

    fn optional_operands(&mut self, image: &mut Image, words: &[u32], reference: &[Value]) -> Result<Optional> {
        type O = ImageOperands;
        let flags = O::from_bits_truncate(words.first().copied().unwrap_or(0));
        let (mut ids, axes, mut optional) = (words.iter().skip(1).copied(), axes(image), Optional::default());
        let filters = matches!(image.action, ImageAction::Sample | ImageAction::Gather);
        let mut next = |flag: O| flags.intersects(flag).then(|| ids.next().unwrap_or(0));
        let [bias, lod, dx, dy, offset, offsets, sample, min_lod] =
            [O::BIAS, O::LOD, O::GRAD, O::GRAD, O::CONST_OFFSET | O::OFFSET, O::CONST_OFFSETS, O::SAMPLE, O::MIN_LOD]
                .map(&mut next);
        let offsets = offsets.or([O::MAKE_TEXEL_AVAILABLE, O::MAKE_TEXEL_VISIBLE, O::OFFSETS].map(&mut next)[2]);
        [image.bias, image.lod, image.gradients, image.offset, image.min_lod] =
            [bias, lod, dx, offset.or(offsets), min_lod].map(|id| id.is_some());
        image.coherent |= flags.intersects(O::NON_PRIVATE_TEXEL | O::VOLATILE_TEXEL);
        optional.signed = flags.intersects(O::SIGN_EXTEND | O::ZERO_EXTEND).then(|| flags.contains(O::SIGN_EXTEND));
        let levels = [image.bias, image.lod, image.gradients].into_iter().filter(|&given| given).count();
        let fits = levels <= 1
            && image.multisampled == sample.is_some()
            && (filters || !(image.bias || image.gradients || image.min_lod));
        self.require(
            fits && !(image.dim == Dim::Buffer && (image.lod || image.offset)),
            "an image operand does not suit its operation",
        )?;
        if image.action == ImageAction::Lod || image.bias || image.action == ImageAction::Sample && levels == 0 {
            self.require_quads()?;
        }

        sample.into_iter().try_for_each(|id| self.dwords(id, 1, false, &mut optional.before))?;
        optional.before.extend_from_slice(reference);
        for (id, count) in [(bias, 1), (lod, 1), (dx, axes), (dy, axes)] {
            id.into_iter().try_for_each(|id| self.dwords(id, count, filters, &mut optional.before))?;
        }
        let is_implicit = self.module.gathers_at_implicit_level && self.interface.stage == Stage::Fragment;
        if is_implicit && image.action == ImageAction::Gather && levels == 0 {
            image.bias = true;
            optional.before.push(self.b.f32(0.0));
        }
        min_lod.into_iter().try_for_each(|id| self.dwords(id, 1, true, &mut optional.min_lod))?;
        offset.into_iter().try_for_each(|id| self.dwords(id, axes, false, &mut optional.offsets))?;
        if let Some(id) = offsets {
            let given = self.get(id)?;
            let integers = given.iter().all(|&value| (8..=64).contains(&self.b.ty(value).bits()));
            self.require(
                given.len() == 8 && integers && axes == 2 && image.action == ImageAction::Gather,
                "only a 2D gather has four offsets",
            )?;
            optional.offsets = given.into_iter().map(|value| self.b.resize(value, Type::B32, true)).collect();
        }
        Ok(optional)
    }

    fn query(&mut self, inst: Inst, action: ImageAction, out: &mut Scalars) -> Result<()> {
        let (info, descriptors) = self.typed(inst.word(2))?;
        let (ty, mut args) = (info.id, descriptors.iter().take(1).copied().collect::<Args>());
        let image = Image { lod: inst.op == Op::ImageQuerySizeLod, ..self.describe(ty, action)?.0 };
        if image.lod {
            self.dwords(inst.word(3), 1, false, &mut args)?;
        }
        let sides = if image.dim == Dim::Cube { 2 } else { axes(&image) };
        let (count, ty) = (
            if action == ImageAction::Size { sides + usize::from(image.arrayed) } else { 1 },
            self.element(inst.word(0))?.0,
        );
        self.require(
            ty != Type::BOOL && (action != ImageAction::Samples || image.multisampled),
            "a query does not suit its image or result",
        )?;
        let result = self.b.emit(Mir::Image, Type::tuple(count), &args, image.into());
        for index in 0..count {
            let part = self.b.extract(result, index);
            out.push(self.b.resize(part, ty, false));
        }
        Ok(())
    }
}
