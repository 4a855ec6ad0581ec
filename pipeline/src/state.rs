//! The state of a pipeline that its code or metadata depends on.

use crate::{Format, Layout, Location, Numeric, Primitive, Reading};

/// Pipeline state. The default is what bare shaders get.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct State {
    /// Where descriptors and push constants are. If absent, [`Layout::new`] of the bindings that the shaders declare.
    pub layout: Option<Layout>,
    /// If absent, the inputs are in the formats of their types, interleaved in binding 0 in location order.
    pub vertex_input: Option<VertexInput>,
    /// If absent, float outputs go to `R8G8B8A8_UNORM` and integer ones to 32-bit channels, without blending.
    pub colour: Option<ColourState>,
    /// The samples of a pixel.
    pub multisample: Multisample,
    /// What vertices make.
    pub topology: Topology,
    /// Whether flat inputs come from a primitive's last vertex, not its first.
    pub provoking_vertex_last: bool,
    /// Whether the tessellation domain has its origin at the lower left, which turns triangles over.
    pub domain_origin_lower_left: bool,
    /// Whether primitives are dropped before the rasteriser.
    pub rasteriser_discard: bool,
    /// The vertex stream of a geometry shader that is rasterised.
    pub raster_stream: u32,
    /// Whether a query may count the primitives that each stream generates, even without transform feedback.
    pub count_primitives: bool,
    /// Whether a draw is repeated for each view of a mask, into the layer of that number.
    pub multiview: bool,
    /// The device's index in its group.
    pub device_index: u32,
    /// What accesses out of bounds must do.
    pub robustness: Robustness,
}

impl State {
    /// The state without what a linker can supply, for compiling parts that serve many pipelines.
    pub fn bounded(&self) -> State {
        let State {
            topology,
            provoking_vertex_last,
            domain_origin_lower_left,
            multiview,
            raster_stream,
            count_primitives,
            ..
        } = *self;
        State {
            topology,
            provoking_vertex_last,
            domain_origin_lower_left,
            multiview,
            raster_stream,
            count_primitives,
            ..State::default()
        }
    }
}

/// Where a vertex shader's inputs come from.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct VertexInput {
    /// The buffers.
    pub bindings: Vec<VertexBinding>,
    /// The inputs. A location that has none reads (0, 0, 0, 1).
    pub attributes: Vec<VertexAttribute>,
}

impl VertexInput {
    /// The default for a shader's inputs.
    pub fn interleaved(inputs: &[Location]) -> VertexInput {
        let mut stride = 0;
        let attributes = inputs.iter().map(|input| {
            let (offset, format) = (stride, Format::plain(32, input.dwords as usize, Reading::Uint));
            stride += format.bytes();
            VertexAttribute { location: input.location, binding: 0, format, offset }
        });
        let attributes = attributes.collect();
        VertexInput { attributes, bindings: vec![VertexBinding { binding: 0, stride, rate: InputRate::Vertex }] }
    }
}

/// A vertex buffer. Its descriptor is the entry of its number in the vertex buffer table, and holds the stride.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct VertexBinding {
    /// Its number.
    pub binding: u32,
    /// The bytes from one element to the next; zero also stands for a dynamic stride.
    pub stride: u32,
    /// What picks the element.
    pub rate: InputRate,
}

/// What picks a vertex buffer's element.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum InputRate {
    /// The vertex.
    Vertex,
    /// The instance.
    Instance {
        /// How many instances share an element; zero for all of them.
        divisor: u32,
    },
}

/// A vertex input.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct VertexAttribute {
    /// Its location. Three or four 64-bit channels take the next one too.
    pub location: u32,
    /// Its buffer.
    pub binding: u32,
    /// Its format.
    pub format: Format,
    /// Its place in an element, in bytes.
    pub offset: u32,
}

/// Where a fragment shader's outputs go.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct ColourState {
    /// The attachments, by location.
    pub targets: [Option<ColourTarget>; 8],
    /// Whether blending reads the output of index 1 at location 0.
    pub dual_source: bool,
}

impl ColourState {
    /// The default for a shader's outputs.
    pub fn for_outputs(outputs: &[Location]) -> ColourState {
        let mut state = ColourState::default();
        for output in outputs {
            let format = match output.numeric {
                Numeric::Float => Format::plain(8, 4, Reading::Unorm),
                Numeric::Signed => Format::plain(32, 4, Reading::Sint),
                Numeric::Unsigned => Format::plain(32, 4, Reading::Uint),
            };
            match state.targets.get_mut(output.location as usize) {
                Some(target) => *target = Some(ColourTarget::new(format)),
                None => state.dual_source = true,
            }
        }
        state
    }
}

/// A colour attachment.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct ColourTarget {
    /// Its format.
    pub format: Format,
    /// A bit for each of red, green, blue and alpha that is written.
    pub write_mask: u8,
    /// Whether it is blended.
    pub blend: bool,
    /// Whether a blend factor reads the source's alpha.
    pub blend_reads_alpha: bool,
}

impl ColourTarget {
    /// An attachment that is written whole, without blending.
    pub fn new(format: Format) -> ColourTarget {
        ColourTarget { format, write_mask: 15, blend: false, blend_reads_alpha: false }
    }
}

/// The samples of a pixel.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Multisample {
    /// How many there are: 1, 2, 4, 8 or 16.
    pub samples: u32,
    /// Whether the fragment shader runs for each of them, even if it does not ask to.
    pub sample_shading: bool,
    /// The entry of the sample position table that holds the first of them.
    pub pattern: u32,
    /// Whether the alpha at location 0 decides coverage.
    pub alpha_to_coverage: bool,
}

impl Default for Multisample {
    fn default() -> Self {
        Multisample { samples: 1, sample_shading: false, pattern: 0, alpha_to_coverage: false }
    }
}

/// What vertices make. Lists, strips and fans are the same to a shader.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub enum Topology {
    /// Points.
    Points,
    /// Lines.
    Lines,
    /// Triangles. With tessellation shaders, patches of three points.
    #[default]
    Triangles,
    /// Patches of so many control points.
    Patches(u32),
}

impl Topology {
    /// What the rasteriser gets if there is only a vertex shader.
    pub fn primitive(self) -> Primitive {
        match self {
            Topology::Points | Topology::Patches(_) => Primitive::Point,
            Topology::Lines => Primitive::Line,
            Topology::Triangles => Primitive::Triangle,
        }
    }
}

/// What accesses out of bounds must do, and what descriptors may be.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Robustness {
    /// Buffer loads give zero, and stores do nothing.
    pub buffers: bool,
    /// The same for images.
    pub images: bool,
    /// A descriptor may be all zeros, and then has size zero.
    pub null_descriptors: bool,
    /// A descriptor that no invocation uses may be invalid, as with `VK_DESCRIPTOR_BINDING_PARTIALLY_BOUND_BIT`.
    pub partially_bound: bool,
}

impl Robustness {
    /// All that either asks for.
    pub fn and(self, other: Robustness) -> Robustness {
        Robustness {
            buffers: self.buffers || other.buffers,
            images: self.images || other.images,
            null_descriptors: self.null_descriptors || other.null_descriptors,
            partially_bound: self.partially_bound || other.partially_bound,
        }
    }
}
