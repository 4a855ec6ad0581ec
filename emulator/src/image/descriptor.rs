//! Reads GFX10.3 image descriptors, and finds texels in linear images.

use crate::format::Format;

const ROW_ALIGNMENT: u64 = 256;

/// A descriptor's `TYPE`, less 8, which is also how an instruction's `DIM` field is numbered.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Shape {
    Row,
    Plane,
    Volume,
    Cube,
    RowArray,
    PlaneArray,
}

impl Shape {
    /// The shape that a `DIM` field names, unless it is a multisampled one.
    pub fn from_dim(dim: u32) -> Option<Self> {
        [Self::Row, Self::Plane, Self::Volume, Self::Cube, Self::RowArray, Self::PlaneArray].get(dim as usize).copied()
    }

    /// For each coordinate of an instruction, whether it selects the column (0), the row (1) or the slice (2).
    pub fn axes(self) -> &'static [usize] {
        match self {
            Self::Row => &[0],
            Self::Plane => &[0, 1],
            Self::RowArray => &[0, 2],
            Self::Volume | Self::Cube | Self::PlaneArray => &[0, 1, 2],
        }
    }
}

/// A linear image with one mip level.
#[derive(Clone, Copy, Debug)]
pub(super) struct Image {
    pub format: Format,
    /// The four `DST_SEL` fields.
    pub selects: u32,
    /// Columns, rows and slices.
    pub extent: [u32; 3],
    base: u64,
    row_bytes: u64,
}

impl Image {
    /// Reads a descriptor, or names what in it is wrong or not modelled.
    pub fn new(words: [u32; 8]) -> Result<Self, &'static str> {
        let field = |word: usize, low: u32, high: u32| words[word] << (31 - high) >> (31 - high + low);
        let dim = field(3, 28, 31).checked_sub(8).ok_or("a descriptor that is not an image's")?;
        let shape = Shape::from_dim(dim).ok_or("a multisampled image")?;
        let format = Format::from_code(field(1, 20, 28)).ok_or("this image format")?;
        if field(3, 20, 24) != 0 {
            return Err("a tiled image");
        }
        if field(3, 12, 19) != 0 || field(5, 4, 7) != 0 {
            return Err("an image with mip levels");
        }
        let width = (field(1, 30, 31) | field(2, 0, 11) << 2) + 1;
        let height = field(2, 14, 27) + 1;
        // Where there are no slices, the depth field holds the pitch.
        let (pitch, first_slice, last_slice) = match shape {
            Shape::Row | Shape::Plane => (width.max(field(4, 0, 13) + 1), 0, 0),
            _ => (width, field(4, 16, 28), field(4, 0, 12)),
        };
        let row_bytes = (u64::from(pitch) * format.bytes() as u64).next_multiple_of(ROW_ALIGNMENT);
        let address = u64::from(words[0]) << 8 | u64::from(field(1, 0, 7)) << 40;
        Ok(Self {
            format,
            selects: field(3, 0, 11),
            extent: [width, height, (last_slice + 1).saturating_sub(first_slice)],
            base: address + u64::from(first_slice) * u64::from(height) * row_bytes,
            row_bytes,
        })
    }

    /// The address of the texel at a column, row and slice, if it is inside the image.
    pub fn texel(&self, position: [u32; 3]) -> Option<u64> {
        let [column, row, slice] = position.map(u64::from);
        let offset = (slice * u64::from(self.extent[1]) + row).wrapping_mul(self.row_bytes);
        let inside = position.iter().zip(self.extent).all(|(&at, size)| at < size);
        inside.then(|| self.base + offset + column * self.format.bytes() as u64)
    }
}
