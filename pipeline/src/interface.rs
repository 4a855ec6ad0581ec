//! What a shader asks of the pipeline around it.

use crate::Binding;

/// A shader stage.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Stage {
    /// A vertex shader.
    Vertex,
    /// A tessellation control shader.
    Control,
    /// A tessellation evaluation shader.
    Evaluation,
    /// A geometry shader.
    Geometry,
    /// A fragment shader.
    Fragment,
    /// A compute shader.
    #[default]
    Compute,
}

/// How a location's bits are read.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Numeric {
    /// As floats.
    Float,
    /// As signed integers.
    Signed,
    /// As unsigned integers.
    Unsigned,
}

/// A shader's reflected interface.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Interface {
    /// Its stage.
    pub stage: Stage,
    /// Every binding that its module declares.
    pub bindings: Vec<Binding>,
    /// Its input locations, each with its number of dwords.
    pub inputs: Vec<(u32, u32)>,
    /// Its output locations.
    pub outputs: Vec<(u32, Numeric)>,
    /// A compute shader's workgroup size.
    pub workgroup_size: [u32; 3],
    /// Whether depth and stencil tests come before a fragment shader, whatever it does.
    pub early_fragment_tests: bool,
}
