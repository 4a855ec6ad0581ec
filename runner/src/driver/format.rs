//! Vulkan's formats as the hardware's, and conversion where it lacks one.

use std::ops::Range;

use gcnc_emulator::format::{Format, Holder, Number};
use gcnc_emulator::{Select, Texels};
use gcnc_isa::Generation;
use gcnc_pipeline::Reading;

use super::Error;

/// A byte, and its undefined bits.
pub(super) type Byte = (u8, u8);
pub(super) const UNDEFINED: Byte = (0, u8::MAX);

/// The colour, the depth or the stencil of a format.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Aspect {
    /// How it is read.
    pub texels: Texels,
    /// Its bytes in a packed texel.
    pub bytes: Range<usize>,
}

impl Aspect {
    /// The register values of red, green, blue and alpha in a packed texel; none for those that it lacks.
    pub fn components(&self, texel: &[u8]) -> [Option<u32>; 4] {
        let fields = self.texels.format.decode(join(texel[self.bytes.clone()].iter().copied()));
        self.texels.selects.map(|select| match select {
            Select::Field(field) => Some(fields[usize::from(field)]),
            _ => None,
        })
    }

    /// The bytes of some register values.
    pub fn pack(&self, components: [u32; 4]) -> Vec<u8> {
        let mut fields = [0; 4];
        for (select, value) in self.texels.selects.into_iter().zip(components) {
            if let Select::Field(field) = select {
                fields[usize::from(field)] = value;
            }
        }
        self.texels.format.encode(fields).to_le_bytes()[..self.bytes.len()].to_vec()
    }

    /// Whether a component of a packed texel is undefined, given the texel's undefined bits.
    pub fn is_poison(&self, component: usize, poison: &[u8]) -> bool {
        let Select::Field(field) = self.texels.selects[component] else { return false };
        join(poison[self.bytes.clone()].iter().copied()) & self.texels.format.field_mask(field.into()) != 0
    }
}

fn join(bytes: impl DoubleEndedIterator<Item = u8>) -> u128 {
    bytes.rev().fold(0, |bits, byte| bits << 8 | u128::from(byte))
}

/// A `VkFormat` as a job's buffers hold it.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct PackedFormat {
    /// The size of a texel.
    pub bytes: usize,
    /// Its colour.
    pub color: Option<Aspect>,
    /// Its depth.
    pub depth: Option<Aspect>,
    /// Its stencil.
    pub stencil: Option<Aspect>,
}

impl PackedFormat {
    /// The format of a name without its prefix.
    pub fn parse(name: &str) -> Result<PackedFormat, Error> {
        Self::depth_stencil(name).or_else(|| Self::color(name)).ok_or_else(|| Error::UnsupportedFormat(name.to_owned()))
    }

    /// What a shader reads of it.
    pub fn sampled(&self) -> &Aspect {
        self.color.as_ref().or(self.depth.as_ref()).or(self.stencil.as_ref()).expect("a format has an aspect")
    }

    fn color(name: &str) -> Option<PackedFormat> {
        let vulkan = gcnc_pipeline::Format::parse(name)?;
        let number = match vulkan.reading() {
            Reading::Unorm => Number::Unorm,
            Reading::Snorm => Number::Snorm,
            Reading::Uscaled => Number::Uscaled,
            Reading::Sscaled => Number::Sscaled,
            Reading::Uint => Number::Uint,
            Reading::Sint => Number::Sint,
            Reading::Sfloat | Reading::Ufloat => Number::Float,
            Reading::Srgb => Number::Srgb,
        };
        let absent = [Select::Zero, Select::Zero, Select::Zero, Select::One];
        let selects = [0, 1, 2, 3]
            .map(|channel| vulkan.field(channel).map_or(absent[channel], |field| Select::Field(field as u8)));
        let texels = match (vulkan.widths(), number) {
            // A shader reads a 64-bit integer as two dwords, and the two after them as its alpha of one.
            ([64], Number::Uint | Number::Sint) => {
                let selects = [Select::Field(0), Select::Field(1), Select::One, Select::Zero];
                Texels { format: Format::new(&[32, 32], number)?, selects }
            }
            (widths, _) => Texels { format: Format::new(widths, number)?, selects },
        };
        let bytes = texels.format.bytes();
        Some(PackedFormat { bytes, color: Some(Aspect { texels, bytes: 0..bytes }), depth: None, stencil: None })
    }

    fn depth_stencil(name: &str) -> Option<PackedFormat> {
        let (bytes, depth_bytes) = match name {
            "S8_UINT" => (1, 0),
            "D16_UNORM" => (2, 2),
            "D16_UNORM_S8_UINT" => (3, 2),
            "X8_D24_UNORM_PACK32" | "D24_UNORM_S8_UINT" => (4, 3),
            "D32_SFLOAT" => (4, 4),
            "D32_SFLOAT_S8_UINT" => (5, 4),
            _ => return None,
        };
        let aspect = |widths: &[u8], number, bytes| {
            let selects = [Select::Field(0), Select::Zero, Select::Zero, Select::One];
            Some(Aspect { texels: Texels { format: Format::new(widths, number)?, selects }, bytes })
        };
        let depth = match depth_bytes {
            2 => aspect(&[16], Number::Unorm, 0..2),
            3 => aspect(&[24, 8], Number::Unorm, 0..3),
            4 => aspect(&[32], Number::Float, 0..4),
            _ => None,
        };
        let stencil = aspect(&[8], Number::Uint, bytes - 1..bytes).filter(|_| name.ends_with("S8_UINT"));
        Some(PackedFormat { bytes, color: None, depth, stencil })
    }
}

/// An aspect as it lies in device memory: as it is if the hardware has its format, and else with four 32-bit fields.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Plane {
    pub aspect: Aspect,
    pub texels: Texels,
    /// The code of its format for a descriptor.
    pub code: u32,
    /// The size of a packed texel.
    pub stride: usize,
}

impl Plane {
    pub fn new(format: &PackedFormat, aspect: &Aspect, generation: Generation, holder: Holder) -> Plane {
        let own = aspect.texels.format;
        let wide = Format::new(&[32; 4], if own.is_integer() { own.number() } else { Number::Float });
        // No image has three dwords a texel.
        let candidates = [Some(own).filter(|own| holder != Holder::Image || own.bytes() != 12), wide];
        let (chosen, code) = (candidates.into_iter().flatten())
            .find_map(|format| Some((format, format.code(generation, holder)?)))
            .expect("every generation has four 32-bit fields");
        Plane { aspect: aspect.clone(), texels: Texels { format: chosen, ..aspect.texels }, code, stride: format.bytes }
    }

    pub fn is_widened(&self) -> bool {
        self.texels.format != self.aspect.texels.format
    }

    /// Converts an aspect's bytes to the plane's, or with `back`, the other way.
    pub fn convert(&self, from: &[Byte], to: &mut [Byte], back: bool) {
        if !self.is_widened() {
            return to.iter_mut().zip(from.iter().copied().chain([(0, 0)])).for_each(|(to, from)| *to = from);
        }
        let formats = [self.aspect.texels.format, self.texels.format];
        let [source, target] = if back { [formats[1], formats[0]] } else { formats };
        let bits = target.encode(source.decode(join(from.iter().map(|byte| byte.0))));
        let poison = join(from.iter().map(|byte| byte.1));
        let poisoned = (0..4).filter(|&field| poison & source.field_mask(field) != 0);
        let poison = poisoned.fold(0, |poison, field| poison | target.field_mask(field));
        for (index, byte) in to.iter_mut().enumerate() {
            *byte = (bits.to_le_bytes()[index], poison.to_le_bytes()[index]);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn plane(name: &str, holder: Holder) -> Plane {
        let format = PackedFormat::parse(name).unwrap();
        Plane::new(&format, format.sampled(), Generation::Gfx10_3, holder)
    }

    #[test]
    fn vulkan_formats_become_a_code_and_a_swizzle() {
        use Select::{Field, One, Zero};
        let parts = |name| (plane(name, Holder::Image).code, plane(name, Holder::Image).texels.selects);
        assert_eq!(parts("B8G8R8A8_UNORM"), (56, [2, 1, 0, 3].map(Field)));
        assert_eq!(parts("R32G32_SFLOAT"), (64, [Field(0), Field(1), Zero, One]));
        assert_eq!(parts("A2B10G10R10_UINT_PACK32"), (54, [0, 1, 2, 3].map(Field)));
        assert_eq!(parts("D24_UNORM_S8_UINT"), (141, [Field(0), Zero, Zero, One]));
        assert!(PackedFormat::parse("BC1_RGB_UNORM_BLOCK").is_err());
    }

    #[test]
    fn a_format_that_the_hardware_lacks_is_widened() {
        let plane = plane("R8G8B8_UNORM", Holder::Buffer);
        let (packed, mut wide, mut back) = ([(255, 0), (7, 255), (0, 0)], [(0, 0); 16], [(0, 0); 3]);
        plane.convert(&packed, &mut wide, false);
        plane.convert(&wide, &mut back, true);
        assert_eq!((plane.code, &wide[..4], wide[4].1), (77, &1f32.to_le_bytes().map(|byte| (byte, 0))[..], 255));
        assert_eq!(back, packed);
    }
}
