//! What a pipeline ELF tells the hardware: code, each shader's resources, and register values.

mod hsa;
mod load;
mod named;
pub mod registers;

use std::collections::BTreeMap;
use std::fmt;

use gcnc_isa::{Target, WaveSize};

pub use hsa::Kernel;
pub use load::LoadError;
use registers::Registers;

/// A stage of the hardware. One runs several of Vulkan's stages if they are merged.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum HardwareStage {
    /// A vertex shader merged with a tessellation control shader.
    Hull,
    /// A primitive shader, or a geometry shader merged with the stage before it.
    Geometry,
    /// The last stage before the rasteriser when there is no primitive shader.
    Vertex,
    /// A fragment shader.
    Pixel,
    /// A compute shader.
    Compute,
}

impl HardwareStage {
    /// Every stage, in the order in which they run.
    pub const ALL: [HardwareStage; 5] = [Self::Hull, Self::Geometry, Self::Vertex, Self::Pixel, Self::Compute];

    /// Its name in metadata and symbols.
    fn abbreviation(self) -> &'static str {
        ["hs", "gs", "vs", "ps", "cs"][self as usize]
    }
}

impl fmt::Display for HardwareStage {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(["hull", "primitive", "vertex", "pixel", "compute"][*self as usize])
    }
}

/// A compiler. The few documented rules that another compiler's code breaks are waived for it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Author {
    /// Ours, which is held to every rule.
    Gcnc,
    /// LLVM 22.
    Llvm,
    /// The ACO of Mesa 22.3.
    Aco,
}

/// How the waves of one hardware stage start.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Shader {
    /// The index of its first instruction in [`Pipeline::code`].
    pub entry: usize,
    /// The lanes of a wave.
    pub wave: WaveSize,
    /// The VGPRs that a wave gets.
    pub vgprs: usize,
    /// The SGPRs that a wave gets on gfx9, special ones included. Later waves get them all.
    pub sgprs: usize,
    /// Its `FLOAT_MODE`.
    pub float_mode: u32,
    /// Its `DX10_CLAMP`: whether a clamped NaN is zero.
    pub dx10_clamp: bool,
    /// Its `IEEE_MODE`.
    pub ieee_mode: bool,
    /// For each user SGPR, what the metadata asks the driver to put there, if anything.
    pub user_data: Vec<Option<u32>>,
    /// The scratch memory of each lane in bytes, if scratch is enabled.
    pub scratch_bytes: Option<usize>,
    /// The workgroup memory of each group, in bytes.
    pub lds_bytes: usize,
    /// Whether it is told where its patches are.
    pub reads_patches: bool,
    /// Its `WGP_MODE`: whether a workgroup may be spread over two compute units, which have separate caches.
    pub spans_cus: bool,
    /// Whether its driver promises that accesses need no alignment.
    pub unaligned_access: bool,
    /// Who compiled it.
    pub author: Author,
}

impl Shader {
    /// A shader with no user data and no memory of its own, that keeps only 16- and 64-bit denormals.
    pub fn new(entry: usize, wave: WaveSize, vgprs: usize) -> Shader {
        Shader {
            entry,
            wave,
            vgprs,
            sgprs: 128,
            float_mode: 0xc0,
            dx10_clamp: true,
            ieee_mode: false,
            user_data: Vec::new(),
            scratch_bytes: None,
            lds_bytes: 0,
            reads_patches: false,
            spans_cus: false,
            unaligned_access: false,
            author: Author::Gcnc,
        }
    }
}

/// A pipeline as the hardware sees it. [`Pipeline::load`] reads one from an ELF; one can also be put together by hand.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Pipeline {
    /// The GPU that it is for.
    pub target: &'static Target,
    /// The code of all its shaders, and any constants among it.
    pub code: Vec<u32>,
    /// Its shaders.
    pub shaders: BTreeMap<HardwareStage, Shader>,
    /// The registers that are not a shader's own.
    pub registers: Registers,
}

impl Pipeline {
    /// A pipeline with no shaders yet, and all registers zero.
    pub fn new(target: &'static Target, code: Vec<u32>) -> Pipeline {
        Pipeline { target, code, shaders: BTreeMap::new(), registers: Registers::default() }
    }
}
