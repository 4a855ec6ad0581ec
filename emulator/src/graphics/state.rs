//! The fixed-function state of a draw, in Vulkan's terms.

/// Declares an enum whose variants have Vulkan's values and order, the first being the default.
#[doc(hidden)]
#[macro_export]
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
            /// Every variant, each at the index that is its value.
            pub const ALL: &[Self] = &[Self::$first $(, Self::$variant)*];

            /// The variant of a name in any case and with any underscores, such as `LESS_OR_EQUAL`.
            pub fn from_name(name: &str) -> Option<Self> {
                let name = name.replace('_', "");
                let names = [(stringify!($first), Self::$first) $(, (stringify!($variant), Self::$variant))*];
                names.into_iter().find(|(known, _)| known.eq_ignore_ascii_case(&name)).map(|(_, variant)| variant)
            }
        }
    };
}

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

impl CompareOp {
    /// Whether `a` compares to `b` in this way.
    pub fn holds<T: PartialOrd>(self, a: T, b: T) -> bool {
        match a.partial_cmp(&b) {
            // The value has a bit for each of less, equal and greater.
            Some(order) => self as u8 >> (order as i8 + 1) & 1 == 1,
            None => matches!(self, CompareOp::NotEqual | CompareOp::Always),
        }
    }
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

impl Viewport {
    /// All of a framebuffer, with depths from 0 to 1.
    pub fn whole(size: [u32; 2]) -> Viewport {
        Viewport { origin: [0.0; 2], size: size.map(|pixels| pixels as f32), depth: [0.0, 1.0] }
    }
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
    /// The samples in a pixel: 1, 2, 4, 8 or 16.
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

impl Multisample {
    /// Where the samples lie, in sixteenths of a pixel from its upper left corner; nowhere if the count is wrong.
    pub fn locations(&self) -> &'static [[u8; 2]] {
        match self.samples {
            1 => &[[8, 8]],
            2 => &[[12, 12], [4, 4]],
            4 => &[[6, 2], [14, 6], [2, 10], [10, 14]],
            8 => &[[9, 5], [7, 11], [13, 9], [5, 3], [3, 13], [1, 7], [11, 15], [15, 1]],
            #[rustfmt::skip]
            16 => &[
                [9, 9], [7, 5], [5, 10], [12, 7], [3, 6], [10, 13], [13, 11], [11, 3],
                [6, 14], [8, 1], [4, 2], [2, 12], [0, 8], [15, 4], [14, 15], [1, 0],
            ],
            _ => &[],
        }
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

impl Blend {
    /// Its four factors.
    pub fn factors(&self) -> [BlendFactor; 4] {
        [self.color.source, self.color.destination, self.alpha.source, self.alpha.destination]
    }

    /// Whether it reads a fragment's second colour.
    pub fn is_dual_source(&self) -> bool {
        self.factors().iter().any(|&factor| factor as u8 >= BlendFactor::Src1Color as u8)
    }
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
