//! What a shader asks of the pipeline around it.

use crate::{Binding, Dwords, Feedback};
use serde::{Deserialize, Serialize};

/// A shader stage, in the order of a pipeline.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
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
    /// A task shader, which launches mesh shaders.
    Task,
    /// A mesh shader, which takes the place of all the stages above but that.
    Mesh,
    /// A fragment shader.
    Fragment,
    /// A compute shader.
    #[default]
    Compute,
}

impl Stage {
    /// Every stage, in order.
    pub const ALL: &[Stage] = {
        use Stage::*;
        &[Vertex, Control, Evaluation, Geometry, Task, Mesh, Fragment, Compute]
    };

    /// Whether its invocations come in workgroups that share memory.
    pub fn has_workgroups(self) -> bool {
        matches!(self, Stage::Task | Stage::Mesh | Stage::Compute)
    }

    /// Its name in messages.
    pub fn name(self) -> &'static str {
        ["vertex", "tessellation control", "tessellation evaluation", "geometry", "task", "mesh", "fragment", "compute"]
            [self as usize]
    }
}

/// How a location's bits are read.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Numeric {
    /// As floats.
    Float,
    /// As signed integers.
    Signed,
    /// As unsigned integers.
    Unsigned,
}

/// The locations that stand for built-ins between stages. A shader's own come before them.
pub mod location {
    /// How many a shader has for itself.
    pub const GENERIC: u32 = 32;
    /// What is added to the location of a fragment shader's output of index 1.
    pub const SECOND_SOURCE: u32 = 8;
    /// `Position`.
    pub const POSITION: u32 = 32;
    /// `PointSize`.
    pub const POINT_SIZE: u32 = 33;
    /// `ClipDistance`, here and in the next.
    pub const CLIP_DISTANCE: u32 = 34;
    /// `CullDistance`, here and in the next.
    pub const CULL_DISTANCE: u32 = 36;
    /// `Layer`.
    pub const LAYER: u32 = 38;
    /// `ViewportIndex`.
    pub const VIEWPORT: u32 = 39;
    /// `PrimitiveId`, from a geometry shader or to a fragment shader.
    pub const PRIMITIVE_ID: u32 = 40;
    /// `PrimitiveShadingRateKHR`.
    pub const SHADING_RATE: u32 = 41;
    /// `PointCoord`.
    pub const POINT_COORD: u32 = 42;
    /// `TessLevelOuter`.
    pub const OUTER_LEVELS: u32 = 43;
    /// `TessLevelInner`.
    pub const INNER_LEVELS: u32 = 44;
    /// `FragDepth`, `FragStencilRefEXT` and `SampleMask`, in that order.
    pub const DEPTH: u32 = 45;
    /// `BaryCoordKHR`, which a fragment shader works out from its weights.
    pub const BARYCENTRIC: u32 = 46;
    /// A mesh primitive's three vertex indices, then `CullPrimitiveEXT`.
    pub const INDICES: u32 = 47;
    /// The workgroups that a task shader launches, or the vertices and primitives of a mesh.
    pub const COUNTS: u32 = 48;
    /// How many there are in all.
    #[doc(hidden)]
    pub const COUNT: u32 = 49;
    /// A bit for each built-in that a mesh shader gives once for each primitive.
    #[doc(hidden)]
    pub const PER_PRIMITIVE: u64 = 1 << LAYER | 1 << VIEWPORT | 1 << PRIMITIVE_ID | 1 << SHADING_RATE | 1 << INDICES;
}

/// A location that a shader declares.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Location {
    /// Its number.
    pub location: u32,
    /// The dwords up to its last one that is declared.
    pub dwords: u32,
    /// How they are read.
    pub numeric: Numeric,
    /// Whether it has both floats and integers.
    #[serde(default)]
    pub mixed: bool,
}

impl Location {
    /// One that has numbers of a single kind.
    pub fn new(location: u32, dwords: u32, numeric: Numeric) -> Location {
        Location { location, dwords, numeric, mixed: false }
    }
}

/// Compares two stages' locations where the second reads them. A difference of type is an error. A location that the
/// first lacks is described in the result, since only some pipelines are forgiven that.
pub fn compare_locations(
    outputs: &[Location],
    inputs: &[Location],
    read: u64,
    stages: [Stage; 2],
) -> Result<Option<String>, String> {
    let ([from, to], mut missing) = (stages.map(Stage::name), None);
    for &Location { location, numeric, mixed, .. } in inputs.iter().filter(|input| read >> input.location & 1 != 0) {
        match outputs.binary_search_by_key(&location, |output| output.location).map(|index| outputs[index]) {
            Ok(written) if written.mixed || mixed => {}
            Ok(written) if (written.numeric == Numeric::Float) == (numeric == Numeric::Float) => {}
            Ok(_) => return Err(format!("the {from} and {to} shaders have different types at location {location}")),
            Err(_) => missing = missing.or(Some(location)),
        }
    }
    Ok(missing
        .map(|location| format!("the {to} shader reads location {location}, which the {from} shader does not have")))
}

/// How float operations of one width round, and what they do with denormals.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct FloatControls {
    /// They round towards zero, not to nearest.
    pub towards_zero: bool,
    /// They keep denormals.
    pub denormals: bool,
}

/// A wave's float mode. The hardware has one setting for 16 and 64 bits.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct FloatMode {
    /// For 32 bits.
    pub single: FloatControls,
    /// For 16 and 64 bits.
    pub other: FloatControls,
}

impl Default for FloatMode {
    fn default() -> Self {
        let controls = |denormals| FloatControls { towards_zero: false, denormals };
        FloatMode { single: controls(false), other: controls(true) }
    }
}

impl FloatMode {
    /// The low byte of the MODE register.
    pub fn bits(self) -> u32 {
        let fields = [self.single.towards_zero, self.other.towards_zero, self.single.denormals, self.other.denormals];
        fields.into_iter().rev().fold(0, |bits, on| bits << 2 | if on { 3 } else { 0 })
    }
}

/// How a shader promises to change the depth. The values are the hardware's.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum DepthChange {
    /// In any way.
    #[default]
    Any = 0,
    /// Never upwards.
    Less = 1,
    /// Never downwards.
    Greater = 2,
}

/// A fragment shader's execution modes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct FragmentModes {
    /// Depth and stencil tests come before it, whatever it does.
    pub early_tests: bool,
    /// Its sample mask shows the result of those tests.
    pub post_depth_coverage: bool,
    /// It runs for each sample.
    pub per_sample: bool,
    /// How it changes the depth.
    pub depth: DepthChange,
}

/// What is tessellated. The values are the hardware's.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Domain {
    /// Lines across a square.
    Isolines = 0,
    /// A triangle.
    Triangles = 1,
    /// A square.
    Quads = 2,
}

/// How an edge is divided. The values are the hardware's.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Spacing {
    /// In equal parts.
    Equal = 0,
    /// In an odd number of parts, two of them shorter.
    FractionalOdd = 2,
    /// In an even number of parts, two of them shorter.
    FractionalEven = 3,
}

/// Execution modes that either tessellation shader may give.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct TessellationModes {
    /// What is tessellated.
    pub domain: Option<Domain>,
    /// How edges are divided.
    pub spacing: Option<Spacing>,
    /// Whether triangles are clockwise.
    pub clockwise: Option<bool>,
    /// Whether only points are made.
    pub points: bool,
}

/// A kind of primitive. The values are the hardware's.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Primitive {
    /// A point.
    #[default]
    Point = 0,
    /// A line.
    Line = 1,
    /// A triangle.
    Triangle = 2,
}

impl Primitive {
    /// Its vertices.
    pub fn vertices(self) -> u32 {
        self as u32 + 1
    }
}

/// A geometry shader's execution modes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct GeometryModes {
    /// The vertices of an input primitive, adjacent ones included.
    pub input_vertices: u32,
    /// How often it runs for each.
    pub invocations: u32,
    /// What it makes strips of, or what a mesh shader makes.
    pub output: Primitive,
}

/// A specialization constant of a shader that was compiled without knowing them all.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Constant {
    /// Its ID.
    pub id: u32,
    /// Its width; one for a boolean.
    pub bits: u32,
    /// What kind of number it is.
    pub numeric: Numeric,
    /// Its value in the module.
    pub default: u64,
    /// The value that the code was made for, if it cannot be changed.
    pub fixed: Option<u64>,
}

impl Constant {
    /// One whose value can still be changed.
    pub fn new(id: u32, bits: u32, numeric: Numeric, default: u64) -> Constant {
        Constant { id, bits, numeric, default, fixed: None }
    }

    /// What a shader sees of the bits that a driver gives.
    pub fn normalised(self, given: u64) -> u64 {
        if self.bits == 1 { (given != 0).into() } else { given & u64::MAX >> (64 - self.bits.clamp(1, 64)) }
    }
}

/// The format of a `DebugPrintf` call.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct PrintFormat {
    /// The 48 bits by which an entry of the buffer names it.
    pub id: u64,
    /// The format string.
    pub text: String,
    /// For each scalar of the arguments, whether it has 64 bits.
    pub wide: Vec<bool>,
}

impl PrintFormat {
    /// A format whose ID follows from its text and its arguments.
    pub fn new(text: String, wide: Vec<bool>) -> PrintFormat {
        let bytes: Vec<u8> = text.bytes().chain([0]).chain(wide.iter().map(|&wide| u8::from(wide))).collect();
        PrintFormat { id: xxhash_rust::xxh3::xxh3_64(&bytes) >> 16, text, wide }
    }
}

/// A shader's reflected interface.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Interface {
    /// Its stage.
    pub stage: Stage,
    /// Every binding that its module declares.
    pub bindings: Vec<Binding>,
    /// The size of its push constants.
    pub push_constant_bytes: u32,
    /// Its specialization constants, if they are left to the linker.
    pub constants: Vec<Constant>,
    /// Its input locations, in order.
    pub inputs: Vec<Location>,
    /// Its output locations, in order.
    pub outputs: Vec<Location>,
    /// Its workgroup's size, if it has one.
    pub workgroup_size: [u32; 3],
    /// Whether a compute shader takes derivatives within squares of four invocations.
    pub derivative_quads: bool,
    /// Its float mode.
    pub float_mode: FloatMode,
    /// The vertices of a control shader's patch, or the most that a geometry or mesh shader makes.
    pub output_vertices: u32,
    /// The most primitives that a mesh shader makes.
    pub output_primitives: u32,
    /// A bit for each location that is decorated `PerPrimitiveEXT`.
    pub per_primitive: u64,
    /// The output dwords that it declares, by vertex stream. Only a geometry shader has more than the first.
    pub streams: [Dwords; 4],
    /// What transform feedback captures, if it has that execution mode.
    pub feedback: Option<Feedback>,
    /// The formats of its `DebugPrintf` calls, if it was asked to print.
    pub formats: Vec<PrintFormat>,
    /// A fragment shader's modes.
    pub fragment: FragmentModes,
    /// A tessellation shader's modes.
    pub tessellation: TessellationModes,
    /// A geometry shader's modes.
    pub geometry: GeometryModes,
    /// Whether a fragment shader's helper lanes take part in all of its subgroup operations.
    pub keeps_helpers: bool,
}
