//! Plain data that describes work for a [`Device`](super::Device), in Vulkan's terms.

use std::ops::Range;

use gcnc_emulator::vulkan_enum;
use gcnc_pipeline::Stage;

use super::{Blend, CompareOp, DepthStencil, LogicOp, Multisample, Rasterization, Topology, Viewport};

/// Names a buffer of one device, by the order of their creation.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct BufferId(pub usize);

/// The bytes of a buffer, and which of them hold no defined value.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Contents {
    /// The data.
    pub bytes: Vec<u8>,
    /// For each byte, the bits in which a shader stored an undefined value, so that checking them must fail.
    pub poison: Vec<u8>,
}

impl Contents {
    /// Whether any of some bytes is undefined.
    pub fn is_poison(&self, bytes: Range<usize>) -> bool {
        self.poison.get(bytes).is_some_and(|flags| flags.iter().any(|&bits| bits != 0))
    }

    /// Replaces bytes that are there by defined ones.
    pub fn write(&mut self, offset: usize, bytes: &[u8]) {
        self.poison.resize(self.bytes.len(), 0);
        self.bytes[offset..][..bytes.len()].copy_from_slice(bytes);
        self.poison[offset..][..bytes.len()].fill(0);
    }

    /// Each byte, and its undefined bits.
    pub(super) fn flagged(&self) -> impl Iterator<Item = (u8, u8)> {
        self.bytes.iter().enumerate().map(|(index, &byte)| (byte, self.poison.get(index).copied().unwrap_or(0)))
    }
}

impl From<Vec<u8>> for Contents {
    fn from(bytes: Vec<u8>) -> Self {
        Self { poison: vec![0; bytes.len()], bytes }
    }
}

/// A shader and how to specialize it.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Shader {
    /// Its stage.
    pub stage: Stage,
    /// The SPIR-V module.
    pub spirv: Vec<u32>,
    /// The entry point's name.
    pub entry: String,
    /// Specialization constants: the ID, then the value's bits.
    pub specialization: Vec<(u32, u64)>,
    /// The subgroup size that the shader must run with, if it matters. Zero stands for the least that the GPU has, and
    /// [`u32::MAX`] for the greatest.
    pub subgroup_size: Option<u32>,
}

/// The part of a buffer that a descriptor covers.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct BufferRange {
    /// The buffer.
    pub buffer: BufferId,
    /// The first byte. A dynamic offset is simply added to it.
    pub offset: u64,
    /// The length in bytes, or `None` for the rest of the buffer.
    pub size: Option<u64>,
}

impl From<BufferId> for BufferRange {
    fn from(buffer: BufferId) -> Self {
        Self { buffer, offset: 0, size: None }
    }
}

/// The shape of an image.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Dimension {
    /// A row of texels.
    D1,
    /// A rectangle of texels.
    D2,
    /// A box of texels.
    D3,
    /// Six square layers for each cube.
    Cube,
}

/// A view of an image whose texels lie tightly packed in a buffer.
///
/// From the outermost in, the order is level, layer, slice, row, column and sample. A texel of depth and stencil has
/// its stencil in the last byte.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Image {
    /// Holds the texels before and after a job.
    pub buffer: BufferId,
    /// A `VkFormat` name without its prefix, such as `R8G8B8A8_UNORM`.
    pub format: String,
    /// The shape.
    pub dimension: Dimension,
    /// Width, height and depth of level 0; 1 where the shape has none.
    pub extent: [u32; 3],
    /// The number of layers if the view is an array. A cube array counts faces.
    pub layers: Option<u32>,
    /// The number of mip levels in the buffer.
    pub levels: u32,
    /// The first level of the view, which runs to the last.
    pub base_level: u32,
    /// The samples in each texel.
    pub samples: u32,
}

impl Image {
    /// An image of one level, layer and sample.
    pub fn new(buffer: BufferId, format: &str, dimension: Dimension, extent: [u32; 3]) -> Image {
        Image { buffer, format: format.into(), dimension, extent, layers: None, levels: 1, base_level: 0, samples: 1 }
    }

    /// The layers in the buffer, counting the faces of cubes.
    pub fn layer_count(&self) -> u32 {
        self.layers.unwrap_or(if self.dimension == Dimension::Cube { 6 } else { 1 })
    }

    /// Width, height and depth of a level.
    pub fn level_extent(&self, level: u32) -> [u32; 3] {
        self.extent.map(|size| size.checked_shr(level).unwrap_or(0).max(1))
    }

    /// How many texels, counting each sample, come before a level. At [`Image::levels`] that is all of them.
    pub fn texels_before(&self, level: u32) -> usize {
        let area = |level| self.level_extent(level).iter().map(|&size| size as usize).product::<usize>();
        (0..level).map(area).sum::<usize>() * self.layer_count() as usize * self.samples as usize
    }
}

vulkan_enum! {
    /// `VkFilter` and `VkSamplerMipmapMode`.
    Filter { Nearest, Linear }
}

vulkan_enum! {
    /// `VkSamplerAddressMode`.
    AddressMode { Repeat, MirroredRepeat, ClampToEdge, ClampToBorder, MirrorClampToEdge }
}

vulkan_enum! {
    /// `VkBorderColor`.
    BorderColor {
        FloatTransparentBlack, IntTransparentBlack, FloatOpaqueBlack, IntOpaqueBlack, FloatOpaqueWhite, IntOpaqueWhite
    }
}

/// How an image is sampled. The default takes the nearest texel of level 0, and repeats.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Sampler {
    /// The filter for magnification.
    pub mag_filter: Filter,
    /// The filter for minification.
    pub min_filter: Filter,
    /// The filter between levels.
    pub mip_filter: Filter,
    /// What lies outside the image along each axis.
    pub address_modes: [AddressMode; 3],
    /// The colour of [`AddressMode::ClampToBorder`].
    pub border: BorderColor,
    /// Added to the level of detail.
    pub lod_bias: f32,
    /// The least level of detail.
    pub min_lod: f32,
    /// The greatest level of detail.
    pub max_lod: f32,
    /// How depth comparisons are made, if they are.
    pub compare: Option<CompareOp>,
    /// Whether coordinates count texels.
    pub unnormalized: bool,
}

/// What one descriptor refers to.
#[derive(Clone, Debug, PartialEq)]
pub enum Resource {
    /// A uniform or storage buffer.
    Buffer(BufferRange),
    /// A uniform or storage texel buffer.
    TexelBuffer {
        /// The texels.
        range: BufferRange,
        /// As [`Image::format`].
        format: String,
    },
    /// A storage image, sampled image or input attachment.
    Image(Image),
    /// A sampler.
    Sampler(Sampler),
    /// A combined image and sampler.
    Combined(Image, Sampler),
    /// The planes of an image whose immutable sampler has a YCbCr conversion.
    Planes(Vec<Image>),
    /// A multisampled image, and its FMASK as an image of unsigned integers.
    Compressed(Image, Box<Image>),
}

/// One binding of a descriptor set.
#[derive(Clone, Debug, PartialEq)]
pub struct Binding {
    /// The descriptor set.
    pub set: u32,
    /// The binding number.
    pub binding: u32,
    /// The elements of the descriptor array, all of one kind; a single one for a plain binding.
    pub resources: Vec<Resource>,
}

/// A compute pipeline, all that is bound to it, and how much of it to run.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Dispatch {
    /// The shader.
    pub shader: Shader,
    /// The descriptors.
    pub bindings: Vec<Binding>,
    /// The push constant block.
    pub push_constants: Vec<u8>,
    /// The number of workgroups in each dimension.
    pub groups: [u32; 3],
}

/// A vertex buffer binding.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct VertexBuffer {
    /// The data.
    pub range: BufferRange,
    /// The bytes from one element to the next.
    pub stride: u32,
    /// Whether it steps by instance, and not by vertex.
    pub per_instance: bool,
}

/// Where a vertex input comes from.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Attribute {
    /// The input's location.
    pub location: u32,
    /// The index in [`Draw::vertex_buffers`].
    pub binding: u32,
    /// As [`Image::format`].
    pub format: String,
    /// The offset in an element, in bytes.
    pub offset: u32,
}

/// The index buffer of a draw.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Indices {
    /// The indices.
    pub range: BufferRange,
    /// The size of one: 1, 2 or 4.
    pub bytes: usize,
    /// Added to each index.
    pub vertex_offset: i32,
    /// Whether an index of all ones starts a new strip or fan.
    pub restart: bool,
}

/// A buffer of transform feedback.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct FeedbackBinding {
    /// What is bound.
    pub range: BufferRange,
    /// The bytes of it that earlier draws have filled.
    pub filled: u32,
}

/// A colour attachment, which is loaded before the draw and stored after it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ColorAttachment {
    /// The location of the output that it takes.
    pub location: u32,
    /// The image, drawn to at its base level.
    pub image: Image,
    /// How outputs are blended, if they are.
    pub blend: Option<Blend>,
    /// The channels that are written: red is 1 and alpha is 8.
    pub write_mask: u8,
    /// The image that gets the average of the samples after the draw, or the first sample of integers.
    pub resolve: Option<Image>,
}

impl ColorAttachment {
    /// An attachment that is simply overwritten.
    pub fn new(location: u32, image: Image) -> ColorAttachment {
        ColorAttachment { location, image, blend: None, write_mask: 15, resolve: None }
    }
}

/// A graphics pipeline, all that is bound to it, and one draw in a render pass of its own.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Draw {
    /// The shaders, one for each stage.
    pub shaders: Vec<Shader>,
    /// The descriptors.
    pub bindings: Vec<Binding>,
    /// The push constant block.
    pub push_constants: Vec<u8>,
    /// The vertex buffers, by binding.
    pub vertex_buffers: Vec<VertexBuffer>,
    /// The vertex inputs.
    pub attributes: Vec<Attribute>,
    /// The index buffer, if the draw is indexed.
    pub indices: Option<Indices>,
    /// The vertices to draw, or the places in the index buffer.
    pub vertices: Range<u32>,
    /// The instances to draw.
    pub instances: Range<u32>,
    /// With a mesh shader, in place of those: its workgroups along each axis, or the task shader's.
    pub groups: [u32; 3],
    /// The buffers of transform feedback.
    pub feedback: [Option<FeedbackBinding>; 4],
    /// How vertices form primitives.
    pub topology: Topology,
    /// The vertices in each patch of [`Topology::PatchList`].
    pub patch_control_points: u32,
    /// The framebuffer's width and height, which are also the scissor rectangle.
    pub size: [u32; 2],
    /// The viewports; see [`Draw::viewports`].
    pub viewports: Vec<Viewport>,
    /// How primitives become fragments.
    pub rasterization: Rasterization,
    /// How pixels are sampled.
    pub multisample: Multisample,
    /// The colour attachments.
    pub colors: Vec<ColorAttachment>,
    /// The constant colour of blending.
    pub blend_constants: [f32; 4],
    /// The `VkLogicOp` that takes the place of blending, if any.
    pub logic_op: Option<LogicOp>,
    /// The depth and stencil attachment, which is loaded before the draw and stored after it.
    pub depth_attachment: Option<Image>,
    /// The depth and stencil tests.
    pub depth_stencil: DepthStencil,
}
