//! Plain data that describes work for a [`Device`](super::Device), in Vulkan's terms.

/// Names a buffer of one device.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct BufferId(pub(super) usize);

/// The bytes of a buffer, and which of them hold no defined value.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Contents {
    /// The data.
    pub bytes: Vec<u8>,
    /// One flag per byte: a shader stored an undefined value there, so checking it must fail.
    pub poison: Vec<bool>,
}

impl From<Vec<u8>> for Contents {
    fn from(bytes: Vec<u8>) -> Self {
        Self { poison: vec![false; bytes.len()], bytes }
    }
}

/// A compute shader and how to specialize it.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Shader {
    /// The SPIR-V module.
    pub spirv: Vec<u32>,
    /// The entry point's name.
    pub entry: String,
    /// Specialization constants: the ID, then the value's bits.
    pub specialization: Vec<(u32, u64)>,
    /// The subgroup size that the shader must run with, if it matters.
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
}

/// An image of one mip level whose texels lie tightly packed in a buffer.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Image {
    /// Holds the texels before and after a dispatch.
    pub buffer: BufferId,
    /// A `VkFormat` name without its prefix, such as `R8G8B8A8_UNORM`.
    pub format: String,
    /// The shape.
    pub dimension: Dimension,
    /// Width, height and depth. The first that the shape does not use counts array layers.
    pub extent: [u32; 3],
}

/// What one descriptor refers to.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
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
    /// A storage image, or a sampled image that is only fetched from.
    Image(Image),
}

/// One binding of a descriptor set.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Binding {
    /// The descriptor set.
    pub set: u32,
    /// The binding number.
    pub binding: u32,
    /// The elements of the descriptor array, all of one kind; a single one for a plain binding.
    pub resources: Vec<Resource>,
}

/// A compute pipeline, all that is bound to it, and how much of it to run.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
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
