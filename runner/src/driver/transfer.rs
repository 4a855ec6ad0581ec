//! Clears and resolves images, which needs no shader.

use std::ops::Range;

use super::format::Aspect;
use super::upload::check_image;
use super::{Device, Error, Image};

/// What a clear writes. Each aspect of the format takes its own part.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct ClearValue {
    /// The bits of red, green, blue and alpha, as floats or as integers.
    pub color: [u32; 4],
    /// The depth.
    pub depth: f32,
    /// The stencil.
    pub stencil: u8,
}

/// The samples of an image's base level.
fn base_level(image: &Image) -> Range<usize> {
    image.texels_before(image.base_level)..image.texels_before(image.base_level + 1)
}

impl Device {
    /// Fills the base level of an image.
    pub fn clear(&mut self, image: &Image, value: ClearValue) -> Result<(), Error> {
        let format = check_image(image, &self.buffers)?;
        let (depth, stencil) = ([value.depth.to_bits(); 4], [value.stencil.into(); 4]);
        for (aspect, components) in [(&format.color, value.color), (&format.depth, depth), (&format.stencil, stencil)] {
            let Some(aspect) = aspect else { continue };
            let bytes = aspect.pack(components);
            for sample in base_level(image) {
                self.buffers[image.buffer.0].write(sample * format.bytes + aspect.bytes.start, &bytes);
            }
        }
        Ok(())
    }

    /// Checks that one image can be resolved to another, and gives the size of a texel and their colour.
    pub(super) fn resolvable(&self, from: &Image, to: &Image) -> Result<(usize, Aspect), Error> {
        let format = check_image(from, &self.buffers)?;
        let same_size = from.level_extent(from.base_level) == to.level_extent(to.base_level);
        let matches = check_image(to, &self.buffers)? == format && same_size && to.samples == 1;
        let color = format.color.filter(|_| matches && from.layer_count() == to.layer_count());
        Ok((
            format.bytes,
            color.ok_or_else(|| Error::Invalid("a resolve target does not match its attachment".into()))?,
        ))
    }

    pub(super) fn resolve(&mut self, from: &Image, to: &Image) -> Result<(), Error> {
        let (size, color) = self.resolvable(from, to)?;
        let source = self.buffers[from.buffer.0].clone();
        let averaged = if color.texels.format.is_integer() { 1 } else { from.samples as usize };
        for (first, texel) in base_level(from).step_by(from.samples as usize).zip(base_level(to)) {
            let samples = || (first..first + averaged).map(|sample| sample * size);
            let values =
                || samples().map(|start| color.components(&source.bytes[start..]).map(|bits| bits.unwrap_or(0)));
            let mean = |component: usize| {
                let sum: f64 = values().map(|value| f64::from(f32::from_bits(value[component]))).sum();
                ((sum / averaged as f64) as f32).to_bits()
            };
            let target = &mut self.buffers[to.buffer.0];
            match averaged {
                1 => target.write(texel * size, &source.bytes[first * size..][..size]),
                _ => target.write(texel * size, &color.pack([0, 1, 2, 3].map(mean))),
            }
            for byte in 0..size {
                target.poison[texel * size + byte] =
                    samples().flat_map(|start| source.poison.get(start + byte)).fold(0, |all, bits| all | bits);
            }
        }
        Ok(())
    }
}
