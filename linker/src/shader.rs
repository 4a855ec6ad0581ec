//! A compiled shader, and what the hardware must be told to run it, as named fields.

use gcnc_isa::WaveSize;
use gcnc_pipeline::UserData;

/// The code of one hardware stage.
#[derive(Clone, Debug)]
pub struct HardwareShader {
    /// The machine code.
    pub code: Vec<u32>,
    /// How many instructions that is.
    pub instructions: u32,
    /// The wave size.
    pub wave: WaveSize,
    /// The SGPRs that it names, without VCC.
    pub sgprs: u32,
    /// The VGPRs that it names.
    pub vgprs: u32,
    /// Scratch memory per lane, in bytes.
    pub scratch_bytes: u32,
    /// What its user SGPRs hold, in order.
    pub user_data: Vec<UserData>,
    /// What is particular to its stage.
    pub launch: Launch,
}

/// A hardware stage.
#[derive(Clone, Debug)]
pub enum Launch {
    /// Compute.
    Compute(ComputeLaunch),
    /// A vertex shader, as a pass-through NGG primitive shader.
    Vertex(VertexLaunch),
    /// A fragment shader.
    Pixel(PixelLaunch),
}

/// How compute waves start. They always get all three workgroup IDs.
#[derive(Clone, Debug, Default)]
pub struct ComputeLaunch {
    /// The workgroup's size.
    pub workgroup_size: [u32; 3],
    /// How many local invocation IDs they get.
    pub local_ids: u32,
    /// Workgroup memory, in bytes.
    pub lds_bytes: u32,
}

/// What a vertex shader reads and exports.
#[derive(Clone, Debug, Default)]
pub struct VertexLaunch {
    /// It reads the instance ID.
    pub instanced: bool,
    /// Its position exports.
    pub positions: u32,
    /// Its parameter exports.
    pub parameters: u32,
    /// It exports a point size.
    pub point_size: bool,
    /// A bit for each clip distance that it exports.
    pub clip_distances: u32,
}

/// What a fragment shader reads and exports.
#[derive(Clone, Debug, Default)]
pub struct PixelLaunch {
    /// The input VGPRs, as bits of `SPI_PS_INPUT_ENA`.
    pub inputs: u32,
    /// For each parameter, whether it is flat.
    pub flat_parameters: Vec<bool>,
    /// Each colour target's `SPI_SHADER_COL_FORMAT`; zero if it is not written.
    pub colour_formats: [u32; 8],
    /// It exports depth.
    pub writes_depth: bool,
    /// It may discard.
    pub discards: bool,
    /// It stores to memory.
    pub writes_memory: bool,
    /// Tests come before it regardless.
    pub early_tests: bool,
}

impl Launch {
    /// The key of the hardware stage, the key of the API stage, and the entry point's symbol.
    pub fn names(&self) -> [&'static str; 3] {
        match self {
            Launch::Compute(_) => [".cs", ".compute", "_amdgpu_cs_main"],
            Launch::Vertex(_) => [".gs", ".vertex", "_amdgpu_gs_main"],
            Launch::Pixel(_) => [".ps", ".pixel", "_amdgpu_ps_main"],
        }
    }
}
