//! A compiled shader, and what the hardware must be told to run it, as named fields.

use serde::{Deserialize, Serialize};
use std::ops::Range;

use gcnc_isa::{Generation, WaveSize};
use gcnc_pipeline::{Domain, FloatMode, FragmentModes, Primitive, PrintFormat, Spacing, Stage, UserData};

use crate::{LineTable, Relocation};

/// The code of one hardware stage.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct HardwareShader {
    /// The machine code.
    #[serde(with = "crate::compact::words")]
    pub code: Vec<u32>,
    /// The constants that must follow it directly.
    #[serde(with = "crate::compact::words")]
    pub data: Vec<u32>,
    /// What the linker has yet to add to the code.
    pub relocations: Vec<Relocation>,
    /// Where it comes from, if debug information was asked for.
    pub lines: Option<Box<LineTable>>,
    /// How many instructions that is.
    pub instructions: u32,
    /// The shaders that it was made from.
    pub stages: Vec<Stage>,
    /// The wave size.
    #[serde(with = "crate::compact::Wave")]
    pub wave: WaveSize,
    /// The float mode that its waves start in.
    pub float_mode: FloatMode,
    /// The SGPRs that it names, without VCC.
    pub sgprs: u32,
    /// The VGPRs that it names.
    pub vgprs: u32,
    /// Scratch memory per lane, in bytes.
    pub scratch_bytes: u32,
    /// Whether `regalloc2` placed its SGPRs.
    pub by_regalloc2: bool,
    /// LDS per workgroup, in bytes.
    pub lds_bytes: u32,
    /// What its user SGPRs hold, in order.
    pub user_data: Vec<UserData>,
    /// The entries of the user data that it may read from the spill table.
    pub spilled: Range<u32>,
    /// What it may print.
    pub formats: Vec<PrintFormat>,
    /// The entry of the user data that leads to the buffer for that.
    pub print_entry: u32,
    /// What is particular to its stage.
    pub launch: Launch,
}

impl HardwareShader {
    /// The bytes of its code and data.
    pub(crate) fn bytes(&self) -> usize {
        4 * (self.code.len() + self.data.len())
    }

    /// Its SGPRs with those that the hardware takes from the same file: VCC, and on gfx9 two more pairs.
    pub(crate) fn sgpr_count(&self, generation: Generation) -> u32 {
        self.sgprs + if generation == Generation::Gfx9 { 6 } else { 2 }
    }

    pub(crate) fn user_sgprs(&self) -> u32 {
        self.user_data.iter().map(|entry| entry.dwords()).sum()
    }

    /// The fields of `PGM_RSRC1` that every stage has.
    pub(crate) fn resources(&self, generation: Generation) -> u32 {
        let vgprs = self.vgprs.max(1).div_ceil(if self.wave == WaveSize::Wave32 { 8 } else { 4 }) - 1;
        let sgprs = if generation == Generation::Gfx9 { self.sgpr_count(generation).div_ceil(8) - 1 } else { 0 };
        let clamps_nan = u32::from(generation < Generation::Gfx12);
        vgprs | sgprs << 6 | self.float_mode.bits() << 12 | clamps_nan << 21
    }
}

/// A hardware stage.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Launch {
    /// A compute or task shader.
    Compute(ComputeLaunch),
    /// A vertex shader, then a tessellation control shader.
    Hull(HullLaunch),
    /// A vertex or evaluation shader, then any geometry shader. From gfx10 on it is usually an NGG
    /// primitive shader, which is also what a mesh shader is.
    Geometry(GeometryLaunch),
    /// The last stage before the rasteriser where there is no primitive shader.
    Vertex(VertexLaunch),
    /// A fragment shader.
    Pixel(PixelLaunch),
}

impl Launch {
    /// The stage's key in PAL metadata, and the symbols of its entry point and its data.
    pub fn names(&self) -> [&'static str; 3] {
        match self {
            Launch::Compute(_) => [".cs", "_amdgpu_cs_main", "gcnc.cs.data"],
            Launch::Hull(_) => [".hs", "_amdgpu_hs_main", "gcnc.hs.data"],
            Launch::Geometry(_) => [".gs", "_amdgpu_gs_main", "gcnc.gs.data"],
            Launch::Vertex(_) => [".vs", "_amdgpu_vs_main", "gcnc.vs.data"],
            Launch::Pixel(_) => [".ps", "_amdgpu_ps_main", "gcnc.ps.data"],
        }
    }

    pub(crate) fn exports_mut(&mut self) -> Option<&mut Exports> {
        match self {
            Launch::Geometry(GeometryLaunch { output: GeometryOutput::Primitives { exports, .. }, .. })
            | Launch::Vertex(VertexLaunch { exports, .. }) => Some(exports),
            _ => None,
        }
    }

    /// What the stage hands to the rasteriser.
    pub fn exports(&self) -> Option<&Exports> {
        match self {
            Launch::Geometry(GeometryLaunch { output: GeometryOutput::Primitives { exports, .. }, .. })
            | Launch::Vertex(VertexLaunch { exports, .. }) => Some(exports),
            _ => None,
        }
    }
}

/// How compute waves start.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct ComputeLaunch {
    /// The workgroup's size.
    pub workgroup_size: [u32; 3],
    /// Which workgroup IDs they get.
    pub workgroup_ids: [bool; 3],
    /// The last axis whose local invocation ID they get.
    pub last_local_id: u32,
}

/// How patches are grouped and tessellated.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct HullLaunch {
    /// The last of the vertex shader's input VGPRs that is loaded.
    pub last_vertex_input: u32,
    /// The patches of a workgroup.
    pub patches: u32,
    /// The control points that a patch comes with.
    pub input_points: u32,
    /// The control points that it leaves with.
    pub output_points: u32,
    /// What is tessellated.
    pub domain: Domain,
    /// How edges are divided.
    pub spacing: Spacing,
    /// What the tessellator makes.
    pub output: Primitive,
    /// Whether its triangles are clockwise.
    pub clockwise: bool,
    /// Whether any stage reads a patch's index.
    pub patch_ids: bool,
}

/// Where the lanes of a stage get their vertices.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum VertexSource {
    /// From the draw.
    Draw,
    /// From the tessellator.
    Tessellator,
    /// From the ring that a geometry shader wrote.
    Ring,
}

/// How vertices and primitives are grouped.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct GeometryLaunch {
    /// Where the vertices come from.
    pub source: VertexSource,
    /// The last of a vertex's input VGPRs that is loaded.
    pub last_vertex_input: u32,
    /// The last of a primitive's input VGPRs that is loaded.
    pub last_primitive_input: u32,
    /// The most input vertices of a subgroup.
    pub vertices: u32,
    /// The most input primitives of a subgroup.
    pub primitives: u32,
    /// What a geometry shader makes of each.
    pub amplification: Option<Amplification>,
    /// For a mesh shader, how its workgroups start.
    pub mesh: Option<MeshLaunch>,
    /// What the rasteriser gets.
    pub primitive: Primitive,
    /// How it gets there.
    pub output: GeometryOutput,
}

/// How the workgroups of a mesh shader start. Each is a subgroup.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct MeshLaunch {
    /// The workgroup's size.
    pub workgroup_size: [u32; 3],
    /// Its threads: one for each invocation, vertex and primitive.
    pub threads: u32,
    /// The most primitives that it makes.
    pub primitives: u32,
}

/// How transform feedback is set up.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct StreamOut {
    /// By buffer: the bytes of a vertex, or zero.
    pub strides: [u32; 4],
    /// By vertex stream: a bit for each buffer that it fills.
    pub buffers: [u32; 4],
    /// A bit for each stream whose primitives are captured or counted.
    pub streams: u32,
    /// The stream that is rasterised.
    pub raster_stream: u32,
}

/// What the rasteriser gets with each primitive of a mesh.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct PrimitiveExports {
    /// The number of parameters, which follow those of a vertex.
    pub parameters: u32,
    /// In a partial pipeline, a bit for the location of each.
    pub locations: u64,
    /// A layer.
    pub layer: bool,
    /// A viewport.
    pub viewport: bool,
    /// A shading rate.
    pub shading_rate: bool,
}

impl PrimitiveExports {
    /// Whether a primitive's export has a second dword.
    pub fn has_payload(&self) -> bool {
        self.layer || self.viewport || self.shading_rate
    }
}

/// What a geometry shader makes of a primitive.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Amplification {
    /// How often it runs.
    pub invocations: u32,
    /// The most vertices that each run emits.
    pub vertices: u32,
    /// Whether each run has a subgroup to itself.
    pub subgroup_per_invocation: bool,
}

/// Where the geometry stage sends its vertices.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum GeometryOutput {
    /// It exports them and their primitives itself.
    Primitives {
        /// What it exports.
        exports: Exports,
        /// Whether its primitives arrive ready for export.
        pass_through: bool,
    },
    /// To a ring, for a copy shader.
    Ring {
        /// The size of a vertex of each stream.
        vertex_dwords: [u32; 4],
    },
}

/// How the hardware vertex stage starts.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct VertexLaunch {
    /// Where the vertices come from.
    pub source: VertexSource,
    /// The last input VGPR that is loaded.
    pub last_input: u32,
    /// What it exports.
    pub exports: Exports,
}

/// What the rasteriser gets with each vertex.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Exports {
    /// The number of parameters.
    pub parameters: u32,
    /// In a partial pipeline, a bit for the location of each, and of each of a primitive's.
    pub locations: u64,
    /// A point size.
    pub point_size: bool,
    /// A layer.
    pub layer: bool,
    /// A viewport.
    pub viewport: bool,
    /// A shading rate.
    pub shading_rate: bool,
    /// A bit for each of the eight distances that clips.
    pub clip_distances: u8,
    /// A bit for each that only culls.
    pub cull_distances: u8,
    /// The hardware must number the draw's primitives.
    pub primitive_ids: bool,
    /// The rasteriser drops every primitive.
    pub discarded: bool,
    /// What it gets with each primitive.
    pub primitive: PrimitiveExports,
    /// What is captured on the way there.
    pub stream_out: Option<StreamOut>,
}

impl Exports {
    /// Which of the four position vectors are exported: the position, the other built-ins, and two of distances.
    pub fn vectors(&self) -> [bool; 4] {
        let distances = self.clip_distances | self.cull_distances;
        let others = self.point_size || self.layer || self.viewport || self.shading_rate;
        [true, others, distances & 15 != 0, distances >> 4 != 0]
    }
}

/// Where a fragment shader's attribute comes from.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum ParameterSource {
    /// The parameter export of this number.
    Export(u8),
    /// Nowhere: it is zero.
    Zero,
    /// The place within a point.
    PointCoord,
}

/// An attribute of a fragment shader.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Parameter {
    /// Where it comes from.
    pub source: ParameterSource,
    /// In a partial pipeline, its location.
    pub location: Option<u8>,
    /// It is the provoking vertex's.
    pub flat: bool,
    /// The shader gets each vertex's value, not their differences.
    pub per_vertex: bool,
    /// It is a mesh primitive's own.
    pub per_primitive: bool,
    /// Each channel is two 16-bit floats, which are interpolated apart.
    pub halves: bool,
}

/// What a fragment shader reads and exports.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct PixelLaunch {
    /// Its execution modes.
    pub modes: FragmentModes,
    /// The input VGPRs, as bits of `SPI_PS_INPUT_ENA`.
    pub inputs: u32,
    /// Its attributes.
    pub parameters: Vec<Parameter>,
    /// Whether those that are per vertex have the vertices in their primitive's order.
    pub ordered_vertices: bool,
    /// Whether it gets the SGPR that says which vertex of each quad's primitive provokes.
    pub provoking_vertices: bool,
    /// What it exports.
    pub exports: FragmentExports,
    /// It may discard.
    pub discards: bool,
    /// It stores to memory.
    pub writes_memory: bool,
}

/// How a fragment is exported.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct FragmentExports {
    /// `SPI_SHADER_COL_FORMAT`: four bits for each colour export.
    pub colour_formats: u32,
    /// `CB_SHADER_MASK`: four bits for each colour target.
    pub colour_mask: u32,
    /// `SPI_SHADER_Z_FORMAT`.
    pub depth_format: u32,
    /// It exports a depth.
    pub writes_depth: bool,
    /// It exports a stencil reference.
    pub writes_stencil: bool,
    /// It exports a sample mask.
    pub writes_sample_mask: bool,
    /// Its alpha decides coverage.
    pub alpha_to_coverage: bool,
}
