//! Samplers that are part of a layout, and the YCbCr conversions that they may have.

/// How the channels of a YCbCr image relate to red, green and blue. The values are Vulkan's.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub enum ColourModel {
    /// They are red, green and blue already.
    #[default]
    Rgb = 0,
    /// Only their range is expanded.
    Identity = 1,
    /// ITU-R BT.709.
    Bt709 = 2,
    /// ITU-R BT.601.
    Bt601 = 3,
    /// ITU-R BT.2020.
    Bt2020 = 4,
}

/// Where a channel comes from. The values are Vulkan's.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub enum Swizzle {
    /// From itself.
    #[default]
    Identity = 0,
    /// It is zero.
    Zero = 1,
    /// It is one.
    One = 2,
    /// From red, which is Cr.
    R = 3,
    /// From green, which is Y.
    G = 4,
    /// From blue, which is Cb.
    B = 5,
    /// From alpha.
    A = 6,
}

/// A `VkSamplerYcbcrConversion`, with what matters of its format.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Conversion {
    /// The image's planes: 1, 2 or 3. Each has a descriptor, and they share the binding's stride equally.
    pub planes: u32,
    /// The bits of red, green and blue.
    pub bits: [u32; 3],
    /// Whether chroma has half of luma's samples along x, and along y.
    pub subsampled: [bool; 2],
    /// Whether such a sample lies between two of luma, and not on the even one.
    pub midpoint: [bool; 2],
    /// Whether the sampler itself filters linearly.
    pub linear_luma: bool,
    /// Whether chroma is reconstructed linearly.
    pub linear_chroma: bool,
    /// Whether chroma is reconstructed for each texel of luma before those are filtered.
    pub explicit: bool,
    /// The channels that are converted.
    pub swizzle: [Swizzle; 4],
    /// Whether the values leave head and foot room.
    pub narrow: bool,
    /// The colour model.
    pub model: ColourModel,
}

/// One element of a binding whose samplers are compiled in.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct ImmutableSampler {
    /// The set.
    pub set: u32,
    /// The binding's number.
    pub binding: u32,
    /// The index in its array.
    pub element: u32,
    /// The descriptor.
    pub words: [u32; 4],
    /// What it converts, if anything.
    pub conversion: Option<Conversion>,
}
