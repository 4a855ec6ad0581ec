//! Reads image descriptors.

use gcnc_isa::Generation;

use crate::fault::{Cause, Result};
use crate::format::{Format, Holder};
use crate::surface::{Level, Surface};
use crate::texel::Texels;

/// A descriptor's `TYPE`, less 8, which is also how an instruction's `DIM` field is numbered.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Shape {
    Row,
    Plane,
    Volume,
    Cube,
    RowArray,
    PlaneArray,
    Multisampled,
    MultisampledArray,
}

/// What one of an instruction's coordinates selects.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Axis {
    Column,
    Row,
    Slice,
    Sample,
}

impl Shape {
    pub fn from_dim(dim: u32) -> Shape {
        use Shape::*;
        [Row, Plane, Volume, Cube, RowArray, PlaneArray, Multisampled, MultisampledArray][dim as usize & 7]
    }

    pub fn axes(self) -> &'static [Axis] {
        use Axis::*;
        match self {
            Shape::Row => &[Column],
            Shape::Plane => &[Column, Row],
            Shape::RowArray => &[Column, Slice],
            Shape::Volume | Shape::Cube | Shape::PlaneArray => &[Column, Row, Slice],
            Shape::Multisampled => &[Column, Row, Sample],
            Shape::MultisampledArray => &[Column, Row, Slice, Sample],
        }
    }

    /// How many axes are filtered along, and have gradients.
    pub fn dimensions(self) -> usize {
        match self {
            Shape::Row | Shape::RowArray => 1,
            Shape::Volume => 3,
            _ => 2,
        }
    }

    pub fn is_multisampled(self) -> bool {
        matches!(self, Shape::Multisampled | Shape::MultisampledArray)
    }

    /// The shape of a gfx9 instruction, which takes it from the descriptor and only says whether it has a slice.
    pub fn with_slices(self, slices: bool) -> Shape {
        use Shape::*;
        match (self, slices) {
            (Row | RowArray, true) => RowArray,
            (Row | RowArray, false) => Row,
            (Plane | PlaneArray, true) => PlaneArray,
            (Plane | PlaneArray, false) => Plane,
            (Multisampled | MultisampledArray, true) => MultisampledArray,
            (Multisampled | MultisampledArray, false) => Multisampled,
            (Volume | Cube, _) => self,
        }
    }
}

/// The bits of a descriptor from `low` up, counted through all its dwords.
pub(super) fn bits(words: &[u32], dword: usize, low: u32, width: u32) -> u32 {
    let pair = u64::from(words[dword]) | u64::from(words.get(dword + 1).copied().unwrap_or(0)) << 32;
    (pair >> low & ((1 << width) - 1)) as u32
}

/// A view of some levels and slices of a surface.
#[derive(Clone, Copy, Debug)]
pub(super) struct Image {
    pub shape: Shape,
    pub surface: Surface,
    /// The least level of detail, counted from the view's first level.
    pub min_lod: f32,
    /// The levels in the view.
    pub levels: u32,
    base_level: u32,
    base_slice: u32,
}

/// The fields whose place depends on the generation.
struct Fields {
    format: u32,
    size: [u32; 2],
    base_level: u32,
    last_level: u32,
    max_mip: u32,
    depth: u32,
    base_array: u32,
    min_lod: u32,
}

impl Fields {
    fn read(words: &[u32; 8], generation: Generation) -> Fields {
        let field = |dword, low, width| bits(words, dword, low, width);
        let gfx10 = Fields {
            format: field(1, 20, 9),
            size: [field(1, 30, 14), field(2, 14, 14)],
            base_level: field(3, 12, 4),
            last_level: field(3, 16, 4),
            max_mip: field(5, 4, 4),
            depth: field(4, 0, 13),
            base_array: field(4, 16, 13),
            min_lod: field(1, 8, 12),
        };
        if generation >= Generation::Gfx12 {
            Fields {
                format: field(1, 17, 8),
                size: [field(1, 30, 16), field(2, 14, 16)],
                base_level: field(1, 25, 5),
                last_level: field(3, 15, 5),
                max_mip: field(1, 12, 5),
                depth: field(4, 0, 14),
                base_array: field(4, 16, 14),
                min_lod: field(5, 26, 13),
            }
        } else if generation >= Generation::Gfx11 {
            Fields { format: field(1, 20, 8), max_mip: field(1, 16, 4), min_lod: field(5, 27, 12), ..gfx10 }
        } else if generation > Generation::Gfx9 {
            gfx10
        } else {
            let size = [field(2, 0, 14), field(2, 14, 14)];
            Fields { format: field(1, 20, 10), size, max_mip: field(5, 28, 4), base_array: field(5, 0, 13), ..gfx10 }
        }
    }
}

impl Image {
    /// Reads a descriptor. One of all zeros names no image.
    pub fn new(words: [u32; 8], generation: Generation) -> Result<Option<Image>> {
        if words == [0; 8] {
            return Ok(None);
        }
        let dim = bits(&words, 3, 28, 4).checked_sub(8).ok_or(Cause::Protocol("the descriptor is not an image's"))?;
        let (shape, fields) = (Shape::from_dim(dim), Fields::read(&words, generation));
        let format = Format::from_code(generation, Holder::Image, fields.format);
        let format = format.ok_or(Cause::Unsupported("this image format"))?;
        if bits(&words, 3, 20, 5) != 0 {
            return Err(Cause::Unsupported("a tiled image"));
        }
        // A multisampled image has the logarithm of its samples in place of its last level.
        let (samples, last_level, max_mip) = match shape.is_multisampled() {
            true => (1 << fields.last_level, 0, 0),
            false => (1, fields.last_level, fields.max_mip),
        };
        let has_slices = shape.axes().contains(&Axis::Slice);
        let base_slice = if has_slices && shape != Shape::Volume { fields.base_array } else { 0 };
        let slices = if has_slices { fields.depth + 1 } else { 1 };
        if fields.base_level > last_level || last_level > max_mip || base_slice >= slices || samples > 16 {
            return Err(Cause::Protocol("the image descriptor's levels or slices are out of order"));
        }
        let surface = Surface {
            address: u64::from(words[0]) << 8 | u64::from(words[1] & 0xff) << 40,
            texels: Texels::from_descriptor(format, words[3]),
            size: fields.size.map(|last| last + 1),
            slices,
            levels: max_mip + 1,
            samples,
        };
        let (base_level, levels) = (fields.base_level, last_level - fields.base_level + 1);
        let min_lod = (fields.min_lod as f32 / 256.0 - base_level as f32).max(0.0);
        Ok(Some(Image { shape, surface, min_lod, levels, base_level, base_slice }))
    }

    /// A level of the view, if it has that many.
    pub fn level(&self, level: u32) -> Option<Level> {
        (level < self.levels).then(|| self.clamped_level(level))
    }

    /// A level of the view, or its last.
    pub fn clamped_level(&self, level: u32) -> Level {
        let level = self.base_level + level.min(self.levels - 1);
        let slices = match self.shape {
            Shape::Volume => (self.surface.slices >> level).max(1),
            _ => self.surface.slices - self.base_slice,
        };
        self.surface.level(level).slices(self.base_slice, slices)
    }
}
