//! The fixed-function state of a draw, in Vulkan's terms.

/// Declares an enum whose variants have Vulkan's values and order, the first being the default.
macro_rules! vulkan_enum {
    ($(#[$doc:meta])* $name:ident { $first:ident $(, $variant:ident)* }) => {
        $(#[$doc])*
        ///
        /// A variant cast to an integer is Vulkan's value.
        #[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
        pub enum $name {
            #[doc = concat!("Vulkan's `", stringify!($first), "`.")]
            #[default]
            $first,
            $(#[doc = concat!("Vulkan's `", stringify!($variant), "`.")] $variant,)*
        }

        impl $name {
            /// The variant of a name in any case and with any underscores, such as `LESS_OR_EQUAL`.
            pub fn from_name(name: &str) -> Option<Self> {
                let name = name.replace('_', "");
                let names = [(stringify!($first), Self::$first) $(, (stringify!($variant), Self::$variant))*];
                names.into_iter().find(|(known, _)| known.eq_ignore_ascii_case(&name)).map(|(_, variant)| variant)
            }
        }
    };
}
pub(super) use vulkan_enum;

vulkan_enum! {
    /// `VkPrimitiveTopology`.
    Topology {
        PointList, LineList, LineStrip, TriangleList, TriangleStrip, TriangleFan, LineListWithAdjacency,
        LineStripWithAdjacency, TriangleListWithAdjacency, TriangleStripWithAdjacency, PatchList
    }
}

vulkan_enum! {
    /// `VkCompareOp`.
    CompareOp { Never, Less, Equal, LessOrEqual, Greater, NotEqual, GreaterOrEqual, Always }
}

vulkan_enum! {
    /// `VkStencilOp`.
    StencilOp { Keep, Zero, Replace, IncrementAndClamp, DecrementAndClamp, Invert, IncrementAndWrap, DecrementAndWrap }
}

vulkan_enum! {
    /// `VkBlendFactor`.
    BlendFactor {
        Zero, One, SrcColor, OneMinusSrcColor, DstColor, OneMinusDstColor, SrcAlpha, OneMinusSrcAlpha, DstAlpha,
        OneMinusDstAlpha, ConstantColor, OneMinusConstantColor, ConstantAlpha, OneMinusConstantAlpha,
        SrcAlphaSaturate, Src1Color, OneMinusSrc1Color, Src1Alpha, OneMinusSrc1Alpha
    }
}

vulkan_enum! {
    /// `VkBlendOp`, without the advanced operations, which the hardware lacks.
    BlendOp { Add, Subtract, ReverseSubtract, Min, Max }
}

vulkan_enum! {
    /// `VkLogicOp`.
    LogicOp {
        Clear, And, AndReverse, Copy, AndInverted, NoOp, Xor, Or, Nor, Equivalent, Invert, OrReverse, CopyInverted,
        OrInverted, Nand, Set
    }
}

vulkan_enum! {
    /// `VkPolygonMode`.
    PolygonMode { Fill, Line, Point }
}

vulkan_enum! {
    /// `VkCullModeFlags`.
    CullMode { None, Front, Back, FrontAndBack }
}

vulkan_enum! {
    /// `VkFrontFace`.
    FrontFace { CounterClockwise, Clockwise }
}

/// Maps clip space to the framebuffer.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Viewport {
    /// The upper left corner, in pixels.
    pub origin: [f32; 2],
    /// Width and height, in pixels.
    pub size: [f32; 2],
    /// The depths that 0 and 1 map to.
    pub depth: [f32; 2],
}

/// An offset to the depth of polygons.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct DepthBias {
    /// In units of the depth format's resolution.
    pub constant: f32,
    /// The largest offset, unless it is zero.
    pub clamp: f32,
    /// In units of the polygon's slope.
    pub slope: f32,
}

/// How primitives become fragments.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Rasterization {
    /// Makes no fragments at all.
    pub discard: bool,
    /// Clamps depth, and does not clip to the near and far planes.
    pub depth_clamp: bool,
    /// What of a polygon is drawn.
    pub polygon_mode: PolygonMode,
    /// Which faces are dropped.
    pub cull: CullMode,
    /// Which winding is the front.
    pub front_face: FrontFace,
    /// The offset to depth, if any.
    pub depth_bias: Option<DepthBias>,
    /// The width of lines, in pixels.
    pub line_width: f32,
}

impl Default for Rasterization {
    fn default() -> Self {
        let (polygon_mode, cull, front_face) = Default::default();
        Self { discard: false, depth_clamp: false, polygon_mode, cull, front_face, depth_bias: None, line_width: 1.0 }
    }
}

/// How pixels are sampled. Samples lie at Vulkan's standard locations.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Multisample {
    /// The samples in a pixel: 1, 2, 4 or 8.
    pub samples: u32,
    /// Runs the fragment shader for each sample, even if the shader does not ask for it.
    pub sample_shading: bool,
    /// The samples that can be covered.
    pub mask: u32,
    /// Turns the alpha of location 0 into coverage.
    pub alpha_to_coverage: bool,
}

impl Default for Multisample {
    fn default() -> Self {
        Self { samples: 1, sample_shading: false, mask: u32::MAX, alpha_to_coverage: false }
    }
}

/// How a new value and the attachment's are mixed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct BlendEquation {
    /// The weight of the new value.
    pub source: BlendFactor,
    /// The weight of the attachment's value.
    pub destination: BlendFactor,
    /// How the two are joined.
    pub op: BlendOp,
}

impl Default for BlendEquation {
    fn default() -> Self {
        Self { source: BlendFactor::One, destination: BlendFactor::Zero, op: BlendOp::Add }
    }
}

/// The blending of one attachment.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Blend {
    /// For red, green and blue.
    pub color: BlendEquation,
    /// For alpha.
    pub alpha: BlendEquation,
}

/// The stencil test of one face.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct StencilFace {
    /// Applied where the stencil test fails.
    pub fail: StencilOp,
    /// Applied where both tests pass.
    pub pass: StencilOp,
    /// Applied where only the depth test fails.
    pub depth_fail: StencilOp,
    /// Compares the reference with the stored value.
    pub compare: CompareOp,
    /// The bits that are compared.
    pub compare_mask: u8,
    /// The bits that are written.
    pub write_mask: u8,
    /// The reference value.
    pub reference: u8,
}

/// The depth and stencil tests. By default there are none.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct DepthStencil {
    /// The depth test, if any.
    pub depth_test: Option<CompareOp>,
    /// Whether samples that pass the depth test store their depth.
    pub depth_write: bool,
    /// The range in which the stored depth must lie, if any.
    pub depth_bounds: Option<[f32; 2]>,
    /// The stencil tests of front and back faces, if any.
    pub stencil: Option<[StencilFace; 2]>,
}
