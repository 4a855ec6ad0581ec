//! Builds the bits of GFX10.3 buffer and image descriptors.

use gcnc_emulator::format::Format;

use super::{Dimension, Error};

const SELECT_ZERO: u32 = 0;
const SELECT_ONE: u32 = 1;
const SELECT_X: u32 = 4;
const FORMAT_32_FLOAT: u32 = 22;
const BOUNDS_BY_INDEX: u32 = 0;
const BOUNDS_BY_OFFSET: u32 = 3;

/// The alignment in bytes of a linear image's base and of each of its rows.
pub const LINEAR_ALIGNMENT: usize = 256;

/// A Vulkan format as the hardware spells it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct TexelFormat {
    code: u32,
    /// The four `DST_SEL` fields.
    selects: u32,
    /// The size of a texel.
    pub bytes: usize,
}

impl TexelFormat {
    /// Translates a `VkFormat` name that lacks its prefix.
    pub fn parse(name: &str) -> Result<Self, Error> {
        Self::try_parse(name).ok_or_else(|| Error::UnsupportedFormat(name.to_owned()))
    }

    fn try_parse(name: &str) -> Option<Self> {
        let mut parts = name.split('_');
        let (channels, reading) = (parts.next()?, parts.next()?);
        let mut letters: Vec<char> = channels.chars().filter(char::is_ascii_alphabetic).collect();
        let widths = channels.split(|c: char| c.is_ascii_alphabetic()).skip(1).map(|width| width.parse().ok());
        let mut widths: Vec<u32> = widths.collect::<Option<_>>()?;
        // Packed formats are named from the most significant bit down.
        if parts.next().is_some() {
            letters.reverse();
            widths.reverse();
        }
        if !letters.iter().all(|&letter| "RGBA".contains(letter)) {
            return None;
        }
        let code = Format::code(&widths, if reading.ends_with("FLOAT") { "FLOAT" } else { reading })?;
        let selects = pack_selects(['R', 'G', 'B', 'A'].map(|wanted| {
            let absent = if wanted == 'A' { SELECT_ONE } else { SELECT_ZERO };
            letters.iter().position(|&letter| letter == wanted).map_or(absent, |channel| SELECT_X + channel as u32)
        }));
        Some(Self { code, selects, bytes: Format::from_code(code)?.bytes() })
    }
}

fn pack_selects([x, y, z, w]: [u32; 4]) -> u32 {
    x | y << 3 | z << 6 | w << 9
}

fn buffer_words(address: u64, stride: u32, records: u32, selects: u32, format: u32, bounds: u32) -> [u32; 4] {
    const RESOURCE_LEVEL: u32 = 1 << 24;
    let last = selects | format << 12 | RESOURCE_LEVEL | bounds << 28;
    [address as u32, (address >> 32) as u32 | stride << 16, records, last]
}

/// The descriptor of a uniform or storage buffer of `size` bytes.
pub fn buffer(address: u64, size: u32) -> [u32; 4] {
    let selects = pack_selects([0, 1, 2, 3].map(|channel| SELECT_X + channel));
    buffer_words(address, 0, size, selects, FORMAT_32_FLOAT, BOUNDS_BY_OFFSET)
}

/// The descriptor of a texel buffer of `size` bytes.
pub fn texel_buffer(address: u64, size: u32, format: TexelFormat) -> [u32; 4] {
    let stride = format.bytes as u32;
    buffer_words(address, stride, size / stride, format.selects, format.code, BOUNDS_BY_INDEX)
}

/// The descriptor of a linear image with one mip level. No part of `extent` is zero.
pub fn image(address: u64, format: TexelFormat, dimension: Dimension, extent: [u32; 3]) -> [u32; 8] {
    const RESOURCE_LEVEL: u32 = 1 << 31;
    let [x, y, z] = extent.map(|size| size - 1);
    let (kind, height, depth) = match dimension {
        Dimension::D1 if y == 0 => (8, 0, 0),
        Dimension::D1 => (12, 0, y),
        Dimension::D2 if z == 0 => (9, y, 0),
        Dimension::D2 => (13, y, z),
        Dimension::Cube => (11, y, z),
        Dimension::D3 => (10, y, z),
    };
    [
        (address >> 8) as u32,
        (address >> 40) as u32 | format.code << 20 | x << 30,
        x >> 2 | height << 14 | RESOURCE_LEVEL,
        format.selects | kind << 28,
        depth,
        0,
        0,
        0,
    ]
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_raw_buffer_has_the_well_known_last_word() {
        assert_eq!(buffer(0x1_0000_0100, 64), [0x100, 1, 64, 0x3101_6fac]);
    }

    #[test]
    fn vulkan_formats_become_a_code_and_a_swizzle() {
        let parts = |name| TexelFormat::parse(name).map(|format| (format.code, format.selects, format.bytes)).ok();
        assert_eq!(parts("B8G8R8A8_UNORM"), Some((56, pack_selects([6, 5, 4, 7]), 4)));
        assert_eq!(parts("R32G32_SFLOAT"), Some((64, pack_selects([4, 5, 0, 1]), 8)));
        assert_eq!(parts("A2B10G10R10_UINT_PACK32"), Some((54, pack_selects([4, 5, 6, 7]), 4)));
        assert_eq!(parts("D32_SFLOAT"), None);
        assert_eq!(parts("BC1_RGB_UNORM_BLOCK"), None);
    }
}
