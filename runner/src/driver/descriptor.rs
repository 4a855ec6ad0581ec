//! Builds the bits of buffer, image and sampler descriptors.

use gcnc_emulator::format::{Format, Holder, Number};
use gcnc_emulator::{Select, Surface};
use gcnc_isa::Generation;

use super::{AddressMode, Dimension, Filter, Image, Sampler};

const IDENTITY: [Select; 4] = [Select::Field(0), Select::Field(1), Select::Field(2), Select::Field(3)];

/// A descriptor under construction.
struct Words<const N: usize>([u32; N]);

impl<const N: usize> Words<N> {
    /// Adds a field, which may run on into the next dword.
    fn with(mut self, dword: usize, low: u32, value: impl Into<u64>) -> Self {
        let bits = value.into() << low;
        self.0[dword] |= bits as u32;
        if bits >> 32 != 0 {
            self.0[dword + 1] |= (bits >> 32) as u32;
        }
        self
    }
}

fn pack_selects(selects: [Select; 4]) -> u32 {
    selects.into_iter().rev().fold(0, |high, select| {
        high << 3
            | match select {
                Select::Zero => 0,
                Select::One => 1,
                Select::Field(field) => 4 + u32::from(field),
            }
    })
}

/// `OOB_SELECT`: what a buffer's bounds are checked against.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Bounds {
    IndexAndOffset = 0,
    Index = 1,
    None = 2,
    Bytes = 3,
}

/// The fields of a buffer descriptor.
#[derive(Clone, Copy, Debug)]
pub(super) struct Buffer {
    pub address: u64,
    pub stride: u32,
    pub records: u32,
    pub bounds: Bounds,
    /// The format's code and the swizzle, if formatted accesses use them.
    pub format: Option<(u32, [Select; 4])>,
    pub swizzle: Option<Swizzle>,
}

/// How a ring interleaves its records.
#[derive(Clone, Copy, Debug)]
pub(super) struct Swizzle {
    /// How many records take turns: 8, 16, 32 or 64.
    pub records: u32,
    /// The bytes of a turn: 4, or from gfx11 also 16.
    pub bytes: u32,
    /// Whether each lane's number is added to the index.
    pub by_lane: bool,
}

impl Buffer {
    /// A uniform or storage buffer.
    pub fn raw(address: u64, bytes: u32) -> Buffer {
        Buffer { address, stride: 0, records: bytes, bounds: Bounds::Bytes, format: None, swizzle: None }
    }

    pub fn words(self, generation: Generation) -> [u32; 4] {
        let dwords = || Format::new(&[32], Number::Float)?.code(generation, Holder::Buffer);
        let (format, selects) = self.format.unwrap_or((dwords().unwrap_or(0), IDENTITY));
        let (is_gfx9, is_gfx11) = (generation == Generation::Gfx9, generation >= Generation::Gfx11);
        let by_lane = self.swizzle.is_some_and(|swizzle| swizzle.by_lane);
        let mut words = Words([0; 4]).with(0, 0, self.address).with(1, 16, self.stride).with(2, 0, self.records);
        // When lanes are added, gfx9 has the stride's high bits in place of the data format.
        words =
            words.with(3, 0, pack_selects(selects)).with(3, 12, if is_gfx9 && by_lane { format & 7 } else { format });
        if let Some(swizzle) = self.swizzle {
            words = if is_gfx11 { words.with(1, 30, swizzle.bytes.ilog2() - 1) } else { words.with(1, 31, true) };
            words = words.with(3, 21, swizzle.records.ilog2() - 3).with(3, 23, by_lane);
        }
        if !is_gfx9 {
            words = words.with(3, 24, !is_gfx11).with(3, 28, self.bounds as u32);
        }
        words.0
    }
}

/// The descriptor of an image that lies in a surface whose format has this code.
pub(super) fn image(image: &Image, surface: &Surface, format: u32, generation: Generation) -> [u32; 8] {
    let (is_array, multisampled) = (image.layers.is_some(), image.samples > 1);
    let kind: u32 = match image.dimension {
        Dimension::D3 => 10,
        Dimension::Cube => 11,
        // gfx9 stores a row of texels as a rectangle, and shaders address it as one.
        Dimension::D1 if generation > Generation::Gfx9 => 8 + 4 * u32::from(is_array),
        _ if multisampled => 14 + u32::from(is_array),
        _ => 9 + 4 * u32::from(is_array),
    };
    let last_level = if multisampled { image.samples.ilog2() } else { image.levels - 1 };
    let [width, height] = surface.size.map(|size| size - 1);
    let words = Words([0; 8]).with(0, 0, surface.address >> 8).with(2, 14, height);
    let words = words.with(3, 0, pack_selects(surface.texels.selects)).with(3, 28, kind).with(4, 0, surface.slices - 1);
    if generation >= Generation::Gfx12 {
        let words = words.with(1, 12, last_level).with(1, 17, format).with(1, 25, image.base_level);
        return words.with(1, 30, width).with(3, 15, last_level).0;
    }
    let words = words.with(1, 20, format).with(3, 12, image.base_level).with(3, 16, last_level);
    if generation >= Generation::Gfx11 {
        words.with(1, 16, last_level).with(1, 30, width).0
    } else if generation > Generation::Gfx9 {
        words.with(1, 30, width).with(2, 31, true).with(5, 4, last_level).0
    } else {
        let pitch = surface.size[0].next_multiple_of(256 / surface.texels.format.bytes() as u32);
        words.with(2, 0, width).with(4, 13, pitch - 1).with(5, 28, last_level).0
    }
}

impl Sampler {
    /// Its descriptor, as a layout holds an immutable one.
    pub fn words(&self, generation: Generation) -> [u32; 4] {
        sampler(self, generation)
    }
}

fn sampler(sampler: &Sampler, generation: Generation) -> [u32; 4] {
    let mut words = Words([0; 4]);
    for (axis, mode) in (0..).zip(sampler.address_modes) {
        let code: u32 = match mode {
            AddressMode::Repeat => 0,
            AddressMode::MirroredRepeat => 1,
            AddressMode::ClampToEdge => 2,
            AddressMode::MirrorClampToEdge => 3,
            AddressMode::ClampToBorder => 6,
        };
        words = words.with(0, 3 * axis, code);
    }
    let all_nearest = [sampler.mag_filter, sampler.min_filter] == [Filter::Nearest; 2];
    let lod = |lod: f32| (lod.clamp(0.0, 15.0) * 256.0) as u32;
    let bias = (sampler.lod_bias.clamp(-16.0, 16.0) * 256.0) as i32 as u32 & 0x3fff;
    let lod_bits = if generation >= Generation::Gfx12 { 13 } else { 12 };
    words = words.with(0, 12, sampler.compare.unwrap_or_default() as u32).with(0, 15, sampler.unnormalized);
    words = words.with(0, 27, all_nearest).with(1, 0, lod(sampler.min_lod)).with(1, lod_bits, lod(sampler.max_lod));
    words = words.with(2, 0, bias).with(2, 20, sampler.mag_filter as u32).with(2, 22, sampler.min_filter as u32);
    // Vulkan has each border colour as floats and as integers.
    words.with(2, 26, sampler.mip_filter as u32 + 1).with(3, 30, sampler.border as u32 / 2).0
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_raw_buffer_has_the_well_known_last_word() {
        let words = |generation| Buffer::raw(0x1_0000_0100, 64).words(generation);
        assert_eq!(words(Generation::Gfx9), [0x100, 1, 64, 0x0002_7fac]);
        assert_eq!(words(Generation::Gfx10_3), [0x100, 1, 64, 0x3101_6fac]);
        assert_eq!(words(Generation::Gfx11), [0x100, 1, 64, 0x3001_6fac]);
    }
}
