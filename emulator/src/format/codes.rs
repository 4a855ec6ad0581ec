//! The numbers by which descriptors and instructions name formats.

use gcnc_isa::Generation;

use super::Format;
use super::Number::{self, Float, Sint, Snorm, Srgb, Sscaled, Uint, Unorm, Uscaled};

const ALL: &[Number] = &[Unorm, Snorm, Uscaled, Sscaled, Uint, Sint, Float];
const FIXED: &[Number] = &[Unorm, Snorm, Uscaled, Sscaled, Uint, Sint];
const WIDE: &[Number] = &[Uint, Sint, Float];

/// Formats of the same fields. Each of their readings has the next code.
struct Family {
    widths: [u8; 4],
    numbers: &'static [Number],
    /// gfx9's `DATA_FORMAT`.
    data_format: u32,
    /// The first code on gfx10, and from gfx11.
    first: [u32; 2],
}

const fn family(widths: [u8; 4], numbers: &'static [Number], data_format: u32, first: [u32; 2]) -> Family {
    Family { widths, numbers, data_format, first }
}

const FAMILIES: &[Family] = &[
    family([8, 0, 0, 0], FIXED, 1, [1, 1]),
    family([16, 0, 0, 0], ALL, 2, [7, 7]),
    family([8, 8, 0, 0], FIXED, 3, [14, 14]),
    family([32, 0, 0, 0], WIDE, 4, [20, 20]),
    family([16, 16, 0, 0], ALL, 5, [23, 23]),
    family([11, 11, 10, 0], &[Float], 6, [36, 30]),
    family([10, 11, 11, 0], &[Float], 7, [43, 31]),
    family([2, 10, 10, 10], &[Unorm, Snorm], 8, [44, 32]),
    family([2, 10, 10, 10], &[Uint, Sint], 8, [48, 34]),
    family([10, 10, 10, 2], FIXED, 9, [50, 36]),
    family([8, 8, 8, 8], FIXED, 10, [56, 42]),
    family([32, 32, 0, 0], WIDE, 11, [62, 48]),
    family([16, 16, 16, 16], ALL, 12, [65, 51]),
    family([32, 32, 32, 0], WIDE, 13, [72, 58]),
    family([32, 32, 32, 32], WIDE, 14, [75, 61]),
    family([8, 0, 0, 0], &[Srgb], 1, [128, 64]),
    family([8, 8, 0, 0], &[Srgb], 3, [129, 65]),
    family([8, 8, 8, 8], &[Srgb], 10, [130, 66]),
    family([9, 9, 9, 5], &[Float], 34, [132, 67]),
    family([5, 6, 5, 0], &[Unorm], 16, [133, 68]),
    family([5, 5, 5, 1], &[Unorm], 17, [134, 69]),
    family([1, 5, 5, 5], &[Unorm], 18, [135, 70]),
    family([4, 4, 4, 4], &[Unorm], 19, [136, 71]),
    family([4, 4, 0, 0], &[Unorm], 57, [137, 72]),
    family([24, 8, 0, 0], &[Unorm], 20, [141, 76]),
];

/// What holds a format's code.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Holder {
    /// An image descriptor.
    Image,
    /// A buffer descriptor.
    Buffer,
    /// A typed buffer instruction.
    Instruction,
}

impl Holder {
    fn code(self, generation: Generation, family: &Family, index: usize) -> Option<u32> {
        let (data, number) = (family.data_format, family.numbers[index] as u32);
        let unified = family.first[usize::from(generation >= Generation::Gfx11)] + index as u32;
        // The formats that only images have are numbered after those that buffers have too.
        let for_buffers = data < 16 && family.numbers[index] != Srgb;
        match (self, generation == Generation::Gfx9) {
            (Holder::Image, true) => Some(data | number << 6),
            (Holder::Image, false) => Some(unified),
            _ if !for_buffers => None,
            (Holder::Buffer, true) => Some(number | data << 3),
            (Holder::Instruction, true) => Some(data | number << 4),
            (_, false) => Some(unified),
        }
    }

    fn formats(self, generation: Generation) -> impl Iterator<Item = (u32, Format)> {
        FAMILIES.iter().flat_map(move |family| {
            family.numbers.iter().enumerate().filter_map(move |(index, &number)| {
                Some((self.code(generation, family, index)?, Format { widths: family.widths, number }))
            })
        })
    }
}

impl Format {
    /// The format of a code, if it is modelled. On gfx9 the code is both format fields, as they lie in their holder.
    pub fn from_code(generation: Generation, holder: Holder, code: u32) -> Option<Format> {
        holder.formats(generation).find(|known| known.0 == code).map(|known| known.1)
    }

    /// Its code, if the hardware has it.
    pub fn code(self, generation: Generation, holder: Holder) -> Option<u32> {
        holder.formats(generation).find(|known| known.1 == self).map(|known| known.0)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn codes_are_the_hardware_s() {
        let code = |widths: &[u8], number, generation, holder| Format::new(widths, number)?.code(generation, holder);
        assert_eq!(code(&[32], Float, Generation::Gfx10_3, Holder::Buffer), Some(22));
        assert_eq!(code(&[16; 4], Float, Generation::Gfx10_3, Holder::Image), Some(71));
        assert_eq!(code(&[16; 4], Float, Generation::Gfx12, Holder::Image), Some(57));
        assert_eq!(code(&[32; 4], Float, Generation::Gfx9, Holder::Buffer), Some(0x77));
        assert_eq!(code(&[32; 4], Float, Generation::Gfx9, Holder::Instruction), Some(0x7e));
        assert_eq!(code(&[8; 4], Srgb, Generation::Gfx9, Holder::Image), Some(10 | 9 << 6));
        assert_eq!(code(&[8; 4], Srgb, Generation::Gfx10_3, Holder::Buffer), None);
        assert_eq!(code(&[8; 3], Unorm, Generation::Gfx10_3, Holder::Image), None);
        assert_eq!(Format::from_code(Generation::Gfx10_3, Holder::Image, 0), None);
    }
}
