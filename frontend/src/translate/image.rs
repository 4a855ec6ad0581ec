//! Image instructions.

use gcnc_mir::attr::{Combine, Dim, Image, ImageAction};
use gcnc_mir::{Op as Mir, Type, Value};
use spirv::{BuiltIn, ImageOperands, Op};

use super::types::Shape;
use super::{Inst, Meaning, Result, Scalars, Translator, resize};

fn axes(image: &Image) -> usize {
    [1, 2, 3, 3, 1, 2][image.dim as usize]
}

impl Translator<'_> {
    fn describe(&self, mut ty: u32, action: ImageAction) -> Result<Image> {
        if let Shape::SampledImage(image) = self.type_info(ty)?.shape {
            ty = image;
        }
        let Shape::Image(operands) = self.type_info(ty)?.shape else {
            return Err(self.invalid("an operand is not an image"));
        };
        let dims = [Dim::D1, Dim::D2, Dim::D3, Dim::Cube, Dim::D2, Dim::Buffer, Dim::Subpass];
        let dim = *dims.get(operands[0] as usize).ok_or_else(|| self.unsupported("this image dimension"))?;
        let coherent = self.has_coherent_images && operands[4] == 2;
        Ok(Image {
            action,
            dim,
            arrayed: operands[2] != 0,
            multisampled: operands[3] != 0,
            coherent,
            ..Image::default()
        })
    }

    /// The first components of an operand, as 32-bit floats or integers.
    fn dwords(&mut self, id: u32, count: usize) -> Result<Scalars> {
        let numeric = self.component(self.typed(id)?.0)?.1;
        let mut values = self.map(&[id], |b, [x, ..]| match numeric {
            gcnc_pipeline::Numeric::Float => b.emit(Mir::FConvert, Type::B32, &[x], 0),
            _ => resize(b, x, Type::B32, numeric == gcnc_pipeline::Numeric::Signed),
        })?;
        values.truncate(count);
        if values.len() < count { Err(self.invalid("an image operand has too few components")) } else { Ok(values) }
    }

    fn coordinates(&mut self, image: &Image, id: u32, projects: bool) -> Result<Scalars> {
        let filtered = matches!(image.action, ImageAction::Sample | ImageAction::Gather);
        let layered = image.arrayed && (image.dim != Dim::Cube || filtered);
        if image.dim != Dim::Subpass {
            return self.dwords(id, axes(image) + usize::from(layered) + usize::from(projects));
        }
        let pixel = |axis: u64| {
            let centre = self.b.emit(Mir::Builtin, Type::B32, &[], BuiltIn::FragCoord as u64 | axis << 32);
            self.b.unary(Mir::FToS, centre)
        };
        Ok((0..2).map(pixel).collect())
    }

    pub(super) fn texel_atomic(&mut self, texel: u32, combine: Combine, data: &[Value]) -> Result<Scalars> {
        let Meaning::Texel([image, coordinates, sample]) = self.meaning(texel) else {
            return Err(self.invalid("an operand is not a texel"));
        };
        let pointer = self.pointer(image)?;
        let image = Image { combine, ..self.describe(pointer.ty, ImageAction::Atomic)? };
        let mut args = self.load(pointer)?;
        args.extend_from_slice(data);
        args.extend(self.coordinates(&image, coordinates, false)?);
        args.extend(self.dwords(sample, image.multisampled.into())?);
        Ok([self.b.emit(Mir::ImageWrite, self.b.ty(data[0]), &args, image.into())][..].into())
    }

    pub(super) fn image(&mut self, inst: Inst) -> Result<Option<Scalars>> {
        use ImageAction::*;
        let (action, compare, projects) = match inst.op {
            Op::ImageSampleImplicitLod | Op::ImageSampleExplicitLod => (Sample, false, false),
            Op::ImageSampleDrefImplicitLod | Op::ImageSampleDrefExplicitLod => (Sample, true, false),
            Op::ImageSampleProjImplicitLod | Op::ImageSampleProjExplicitLod => (Sample, false, true),
            Op::ImageSampleProjDrefImplicitLod | Op::ImageSampleProjDrefExplicitLod => (Sample, true, true),
            Op::ImageGather | Op::ImageDrefGather => (Gather, inst.op == Op::ImageDrefGather, false),
            Op::ImageFetch | Op::ImageRead => (Load, false, false),
            Op::ImageWrite => (Store, false, false),
            Op::ImageQuerySize | Op::ImageQuerySizeLod | Op::ImageQueryLevels => return self.query(inst).map(Some),
            _ => return Ok(None),
        };
        let words = inst.from(if action == Store { 0 } else { 2 });
        let word = |index: usize| words.get(index).copied().unwrap_or(0);
        let mut image = Image { compare, ..self.describe(self.typed(word(0))?.0, action)? };
        let mut args = self.get(word(0))?;
        if args.len() != 1 + usize::from(matches!(action, Sample | Gather)) {
            return Err(self.invalid("an image has a sampler too many or too few"));
        }
        let (texel_ty, numeric) =
            self.component(if action == Store { self.typed(word(2))?.0 } else { inst.word(0) })?;
        if texel_ty == Type::B64 {
            return Err(self.unsupported("64-bit texels"));
        }
        let mut coordinates = self.coordinates(&image, word(1), projects)?;
        let mut reference = if compare { self.dwords(word(2), 1)? } else { Scalars::new() };
        if let Some(divisor) = projects.then(|| coordinates.pop()).flatten() {
            coordinates.iter_mut().chain(&mut reference).for_each(|x| *x = self.b.binary(Mir::FDiv, *x, divisor));
        }
        if action == Store {
            let mut texel = self.dwords(word(2), self.get(word(2))?.len())?;
            texel.resize(4, self.b.u32(0));
            args.push(self.b.concat(&texel));
        } else if action == Gather && !compare {
            image.channel = self.constant(word(2))? & 3;
        }
        args.extend(coordinates);
        let optional = words.get(if compare || matches!(action, Store | Gather) { 3 } else { 2 }..).unwrap_or(&[]);
        args.extend(self.optional_operands(&mut image, optional, reference)?);
        if action == Store {
            self.b.emit(Mir::ImageWrite, Type::VOID, &args, image.into());
            return Ok(Some(Scalars::new()));
        }
        let dwords = if compare && action == Sample { 1 } else { 4 };
        let texel = self.b.emit(Mir::Image, Type::tuple(dwords), &args, image.into());
        let narrow = if numeric == gcnc_pipeline::Numeric::Float { Mir::FConvert } else { Mir::Trunc };
        let channels = (0..dwords.min(self.type_info(inst.word(0))?.scalars as usize)).map(|index| {
            let channel = self.b.extract(texel, index);
            self.b.emit(narrow, texel_ty, &[channel], 0)
        });
        Ok(Some(channels.collect()))
    }

    /// What follows the coordinates, in MIR's order.
    fn optional_operands(&mut self, image: &mut Image, words: &[u32], reference: Scalars) -> Result<Scalars> {
        type O = ImageOperands;
        let flags = O::from_bits_truncate(words.first().copied().unwrap_or(0));
        if flags.intersects(O::CONST_OFFSETS | O::OFFSETS) {
            return Err(self.unsupported("a gather with four offsets"));
        }
        let (mut ids, axes) = (words.iter().skip(1).copied(), axes(image));
        let mut take = |flag: O, count: usize| match flags.intersects(flag) {
            true => self.dwords(ids.next().unwrap_or(0), count),
            false => Ok(Scalars::new()),
        };
        let parts = [
            take(O::BIAS, 1)?,
            take(O::LOD, 1)?,
            take(O::GRAD, axes)?,
            take(O::GRAD, axes)?,
            take(O::CONST_OFFSET | O::OFFSET, axes)?,
        ];
        let (sample, min_lod) = (take(O::SAMPLE, 1)?, take(O::MIN_LOD, 1)?);
        [image.bias, image.lod, image.gradients, _, image.offset] = parts.each_ref().map(|part| !part.is_empty());
        image.min_lod = !min_lod.is_empty();
        image.coherent |= flags.intersects(O::NON_PRIVATE_TEXEL | O::VOLATILE_TEXEL);
        if image.multisampled == sample.is_empty() {
            return Err(self.invalid("a sample index does not match its image"));
        }
        Ok([sample, reference].into_iter().chain(parts).chain([min_lod]).flatten().collect())
    }

    fn query(&mut self, inst: Inst) -> Result<Scalars> {
        let action = if inst.op == Op::ImageQueryLevels { ImageAction::Levels } else { ImageAction::Size };
        let image =
            Image { lod: inst.op == Op::ImageQuerySizeLod, ..self.describe(self.typed(inst.word(2))?.0, action)? };
        let mut args: Scalars = [self.scalar(inst.word(2))?][..].into();
        if image.lod {
            args.extend(self.dwords(inst.word(3), 1)?);
        }
        let (count, ty) = (self.type_info(inst.word(0))?.scalars.min(3) as usize, self.component(inst.word(0))?.0);
        let result = self.b.emit(Mir::Image, Type::tuple(count), &args, image.into());
        let parts: Scalars = (0..count).map(|index| self.b.extract(result, index)).collect();
        Ok(parts.into_iter().map(|part| resize(&mut self.b, part, ty, false)).collect())
    }
}
