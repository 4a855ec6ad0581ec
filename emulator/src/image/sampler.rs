//! Reads sampler descriptors.

use gcnc_isa::Generation;

use super::descriptor::bits;
use crate::fault::{Cause, Result};
use crate::graphics::state::CompareOp;

/// What lies outside an image along one axis.
#[derive(Clone, Copy, Debug)]
pub(super) struct Wrap(u32);

impl Wrap {
    pub const CLAMP: Wrap = Wrap(2);

    /// The texel that stands at an index, or none for the border.
    pub fn apply(self, index: i64, size: u32) -> Option<u32> {
        let size = i64::from(size);
        let mirror = |index: i64| if index < 0 { !index } else { index };
        let once = if self.0 & 1 == 1 { mirror(index) } else { index };
        let texel = match self.0 {
            0 => index.rem_euclid(size),
            1 => size - 1 - mirror(index.rem_euclid(2 * size) - size),
            2 | 3 => once.clamp(0, size - 1),
            _ => once,
        };
        (0..size).contains(&texel).then_some(texel as u32)
    }
}

/// How the texels under a filter are joined.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Reduction {
    Blend,
    Min,
    Max,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Sampler {
    pub wraps: [Wrap; 3],
    pub compare: CompareOp,
    pub unnormalized: bool,
    /// Whether a coordinate that selects one texel is rounded down, and not first to 8 fractional bits.
    pub truncates: bool,
    pub seamless: bool,
    pub reduction: Reduction,
    pub lod_range: [f32; 2],
    pub lod_bias: f32,
    /// Whether magnification, and minification, are linear.
    pub linear: [bool; 2],
    /// Whether the filter between slices is linear, unless it follows the others.
    pub linear_depth: Option<bool>,
    /// Whether the filter between levels is linear, unless only the first level is used.
    pub linear_mip: Option<bool>,
    /// Which components of the border are one.
    pub border: [bool; 4],
}

impl Sampler {
    pub fn new(words: [u32; 4], generation: Generation) -> Result<Sampler> {
        let field = |dword, low, width| bits(&words, dword, low, width);
        let wraps = [0, 3, 6].map(|low| Wrap(field(0, low, 3)));
        if wraps.iter().any(|wrap| matches!(wrap.0, 4 | 5)) {
            return Err(Cause::Unsupported("clamping to half a border"));
        }
        if field(2, 21, 1) | field(2, 23, 1) != 0 && field(0, 9, 3) != 0 {
            return Err(Cause::Unsupported("anisotropic filtering"));
        }
        let border = match field(3, 30, 2) {
            0 => [false; 4],
            1 => [false, false, false, true],
            2 => [true; 4],
            _ => return Err(Cause::Unsupported("a table of border colours")),
        };
        let lod_bits = if generation >= Generation::Gfx12 { 13 } else { 12 };
        let optional_filter = |low| Some(field(2, low, 2)).filter(|&filter| filter != 0).map(|filter| filter == 2);
        Ok(Sampler {
            wraps,
            compare: CompareOp::ALL[field(0, 12, 3) as usize],
            unnormalized: field(0, 15, 1) == 1,
            truncates: field(0, 27, 1) == 1,
            seamless: field(0, 28, 1) == 0,
            reduction: [Reduction::Blend, Reduction::Min, Reduction::Max][field(0, 29, 2) as usize % 3],
            lod_range: [0, lod_bits].map(|low| field(1, low, lod_bits) as f32 / 256.0),
            lod_bias: ((field(2, 0, 14) << 18) as i32 >> 18) as f32 / 256.0,
            linear: [20, 22].map(|low| field(2, low, 1) == 1),
            linear_depth: optional_filter(24),
            linear_mip: optional_filter(26),
            border,
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_mode_wraps_as_vulkan_says() {
        let row = |mode| (-4..7).map(|index| Wrap(mode).apply(index, 3).unwrap_or(9)).collect::<Vec<_>>();
        assert_eq!(row(0), [2, 0, 1, 2, 0, 1, 2, 0, 1, 2, 0]);
        assert_eq!(row(1), [2, 2, 1, 0, 0, 1, 2, 2, 1, 0, 0]);
        assert_eq!(row(2), [0, 0, 0, 0, 0, 1, 2, 2, 2, 2, 2]);
        assert_eq!(row(3), [2, 2, 1, 0, 0, 1, 2, 2, 2, 2, 2]);
        assert_eq!(row(6), [9, 9, 9, 9, 0, 1, 2, 9, 9, 9, 9]);
    }
}
