//! Where an image's texels lie in memory.

use crate::texel::Texels;

const ROW_ALIGNMENT: u64 = 256;

/// An image in memory.
///
/// No shader can see how the hardware tiles an image, so all have the linear layout of gfx10: each slice holds its
/// levels from the smallest up, in rows padded to 256 bytes. The samples of a texel are adjacent.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Surface {
    /// The address of its first byte.
    pub address: u64,
    /// Its texels.
    pub texels: Texels,
    /// The width and height of level 0.
    pub size: [u32; 2],
    /// Its layers, or the depth of level 0.
    pub slices: u32,
    /// Its mip levels.
    pub levels: u32,
    /// The samples in a texel.
    pub samples: u32,
}

/// One mip level of a [`Surface`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Level {
    /// Its texels.
    pub texels: Texels,
    /// Its width, height and slices.
    pub extent: [u32; 3],
    /// The samples in a texel.
    pub samples: u32,
    address: u64,
    sample_bytes: u64,
    row_bytes: u64,
    slice_bytes: u64,
}

impl Surface {
    /// Its size in bytes.
    pub fn bytes(&self) -> u64 {
        self.bytes_from(0) * u64::from(self.slices)
    }

    /// One of its levels, with all the slices.
    pub fn level(&self, level: u32) -> Level {
        let [width, height] = self.size.map(|size| (size >> level).max(1));
        Level {
            texels: self.texels,
            extent: [width, height, self.slices],
            samples: self.samples,
            address: self.address + self.bytes_from(level + 1),
            sample_bytes: self.texels.format.bytes() as u64,
            row_bytes: self.row_bytes(level),
            slice_bytes: self.bytes_from(0),
        }
    }

    fn row_bytes(&self, level: u32) -> u64 {
        let texel_bytes = self.texels.format.bytes() as u64 * u64::from(self.samples);
        (u64::from(self.size[0].div_ceil(1 << level)) * texel_bytes).next_multiple_of(ROW_ALIGNMENT)
    }

    /// The bytes of one slice that a level and the smaller ones take.
    fn bytes_from(&self, first: u32) -> u64 {
        (first..self.levels).map(|level| self.row_bytes(level) * u64::from(self.size[1].div_ceil(1 << level))).sum()
    }
}

impl Level {
    /// The address of a sample of the texel at a column, row and slice, if there is one.
    pub fn address(&self, position: [u32; 3], sample: u32) -> Option<u64> {
        let inside = sample < self.samples && position.iter().zip(self.extent).all(|(&at, size)| at < size);
        let [column, row, slice] = position.map(u64::from);
        inside.then(|| {
            let in_row = (column * u64::from(self.samples) + u64::from(sample)) * self.sample_bytes;
            self.address + slice * self.slice_bytes + row * self.row_bytes + in_row
        })
    }

    /// The same level with only some slices.
    pub(crate) fn slices(mut self, first: u32, count: u32) -> Level {
        self.address += u64::from(first) * self.slice_bytes;
        self.extent[2] = count;
        self
    }
}
