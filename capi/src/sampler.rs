//! Samplers that are compiled in.

use gcnc::state::{ColourModel, Conversion, ImmutableSampler, Swizzle};

use crate::boundary::{Result, read, tagged};
use crate::error::gcnc_error;

/// A `VkSamplerYcbcrConversion`, with what matters of its format.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct gcnc_conversion {
    /// This struct's size.
    pub size: u32,
    /// The image's planes: 1, 2 or 3. Each has a descriptor, and they share the binding's stride equally.
    pub planes: u32,
    /// The bits of red, green and blue.
    pub bits: [u32; 3],
    /// Whether chroma has half of luma's samples along x, and along y.
    pub subsampled: [u32; 2],
    /// The `VkChromaLocation` along x, and along y.
    pub chroma_offsets: [u32; 2],
    /// The sampler's own `VkFilter`.
    pub luma_filter: u32,
    /// The `VkFilter` of chroma.
    pub chroma_filter: u32,
    /// `forceExplicitReconstruction`.
    pub explicit_reconstruction: u32,
    /// The `VkComponentSwizzle` of each channel.
    pub components: [u32; 4],
    /// The `VkSamplerYcbcrRange`.
    pub range: u32,
    /// The `VkSamplerYcbcrModelConversion`.
    pub model: u32,
}

tagged!(gcnc_conversion, model);

/// One element of a binding whose samplers are compiled in.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct gcnc_sampler {
    /// This struct's size.
    pub size: u32,
    /// The set.
    pub set: u32,
    /// The binding's number.
    pub binding: u32,
    /// The index in its array.
    pub element: u32,
    /// The descriptor.
    pub words: [u32; 4],
    /// What it converts, or NULL.
    pub conversion: *const gcnc_conversion,
}

tagged!(gcnc_sampler, conversion);

impl gcnc_conversion {
    fn checked(self) -> Option<Conversion> {
        use {ColourModel::*, Swizzle::*};
        let mut made = Conversion::default();
        (made.planes, made.bits) = (self.planes, self.bits);
        [made.subsampled, made.midpoint] = [self.subsampled, self.chroma_offsets].map(|pair| pair.map(|one| one != 0));
        [made.linear_luma, made.linear_chroma, made.explicit, made.narrow] =
            [self.luma_filter, self.chroma_filter, self.explicit_reconstruction, self.range].map(|one| one != 0);
        made.model = *[Rgb, ColourModel::Identity, Bt709, Bt601, Bt2020].get(self.model as usize)?;
        for (swizzle, number) in made.swizzle.iter_mut().zip(self.components) {
            *swizzle = *[Swizzle::Identity, Zero, One, R, G, B, A].get(number as usize)?;
        }
        Some(made)
    }
}

impl gcnc_sampler {
    pub(crate) unsafe fn checked(self) -> Result<ImmutableSampler> {
        let gcnc_sampler { set, binding, element, words, conversion, .. } = self;
        let unknown = || gcnc_error::invalid("a conversion's model or swizzle is unknown");
        let conversion = (!conversion.is_null()).then(|| unsafe { read(conversion) }?.checked().ok_or_else(unknown));
        Ok(ImmutableSampler { set, binding, element, words, conversion: conversion.transpose()? })
    }
}
