//! Turns MIR into AMD GPU machine code.

mod across;
mod capabilities;
mod codegen;
mod expand;
mod finish;
mod lower;
mod stages;

use gcnc_isa::{EncodeError, Target, WaveSize};
use gcnc_mir::{PassError, Tuning};

pub use capabilities::{SUPPORT, Support};
pub use codegen::{LiveRange, Trace, TracedBlock};
pub use lower::Context;
pub use stages::{Compiled, Failure, add_pixel_stage, compile, compile_glue};

/// The conventions by which code is loaded and started.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Abi {
    /// A PAL pipeline, for a graphics driver.
    #[default]
    Pal,
    /// An AMDHSA kernel, for a compute runtime.
    Hsa,
}

/// What places the scalar registers.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum ScalarAllocator {
    /// The allocator that also places the VGPRs.
    #[default]
    Builtin,
    /// The `regalloc2` crate. A shader that it cannot fit falls back to the built-in one.
    #[cfg(feature = "regalloc2")]
    Regalloc2,
}

/// The tests by which a primitive shader drops triangles before it works out their vertices' parameters.
///
/// The rasteriser makes the same tests, so the image is the same. By default there are none.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Culling {
    /// Drops the faces that the draw's cull mode names.
    pub faces: bool,
    /// Drops what is outside the view volume.
    pub frustum: bool,
    /// Drops what falls between the samples.
    pub small: bool,
    /// Drops what is outside a clip or cull distance.
    pub distances: bool,
}

impl Culling {
    /// Every test.
    pub const ALL: Culling = Culling { faces: true, frustum: true, small: true, distances: true };
    /// The name of each test on the command line, in the order of [`Culling::tests`].
    #[doc(hidden)]
    pub const NAMES: [&str; 4] = ["faces", "frustum", "small", "distances"];

    /// Each test's switch.
    #[doc(hidden)]
    pub fn tests(&mut self) -> [&mut bool; 4] {
        [&mut self.faces, &mut self.frustum, &mut self.small, &mut self.distances]
    }

    /// Switches on the test of some name, and says whether there is one.
    pub fn enable(&mut self, name: &str) -> bool {
        let index = Culling::NAMES.iter().position(|&known| known == name);
        index.map(|index| *self.tests()[index] = true).is_some()
    }
}

/// What to compile for.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Options {
    /// The GPU.
    pub target: &'static Target,
    /// The wave size.
    pub wave: WaveSize,
    /// The ABI.
    pub abi: Abi,
    /// The most SGPRs that values may take.
    pub sgpr_limit: usize,
    /// The most VGPRs that a shader may take.
    pub vgpr_limit: usize,
    /// The fewest waves that must fit on a SIMD.
    pub waves_per_eu: Option<u32>,
    /// What places the scalar registers.
    pub allocator: ScalarAllocator,
    /// What primitive shaders cull, from gfx10 on.
    pub culling: Culling,
    /// The optimiser's switches.
    pub tuning: Tuning,
    /// Whether the code object gets DWARF line tables. No instruction changes.
    pub debug_info: bool,
}

impl Options {
    /// The defaults, for a GPU.
    pub fn new(target: &'static Target) -> Options {
        Options { target, ..Options::default() }
    }
}

impl Default for Options {
    fn default() -> Self {
        Options {
            target: &Target::GFX1030,
            wave: WaveSize::Wave64,
            abi: Abi::Pal,
            sgpr_limit: usize::MAX,
            vgpr_limit: usize::MAX,
            waves_per_eu: None,
            allocator: ScalarAllocator::Builtin,
            culling: Culling::default(),
            tuning: Tuning::default(),
            debug_info: false,
        }
    }
}

/// Hashes what the code depends on.
impl std::hash::Hash for Options {
    fn hash<H: std::hash::Hasher>(&self, hasher: &mut H) {
        let Options {
            target,
            wave,
            abi,
            sgpr_limit,
            vgpr_limit,
            waves_per_eu,
            allocator,
            culling,
            ref tuning,
            debug_info,
        } = *self;
        (target.name, wave, abi, sgpr_limit, vgpr_limit, waves_per_eu, allocator, culling).hash(hasher);
        gcnc_mir::Technique::ALL.iter().for_each(|&technique| tuning.has(technique).hash(hasher));
        (tuning.unroll_threshold, &tuning.loop_thresholds, &tuning.passes, debug_info).hash(hasher);
    }
}

/// Why a shader has no code.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The shaders, the state and the options do not fit each other.
    #[error("{0}")]
    Mismatch(String),
    /// It uses something that we cannot compile.
    #[error("word {place}: unsupported: {feature}")]
    Unsupported {
        /// What it uses.
        feature: String,
        /// The word offset of the SPIR-V instruction.
        place: u32,
    },
    /// It needs more of something than the hardware has.
    #[error("the shader needs more {0} than the target has")]
    Limit(&'static str),
    /// A register limit leaves no room for its inputs and widest instruction.
    #[error("the shader does not fit its limit, and spilling needs {needed} {file}")]
    RegisterLimit {
        /// The register file.
        file: &'static str,
        /// The fewest that would do.
        needed: usize,
    },
    /// A pass over MIR failed.
    #[error(transparent)]
    Pass(#[from] PassError),
    /// A register holds the wrong value after allocation: a bug in gcnc.
    #[error("register allocation lost a value")]
    Allocation,
    /// We made an instruction that does not exist: a bug in gcnc.
    #[error("cannot encode {0}")]
    Encode(#[from] EncodeError),
}

impl Error {
    fn unsupported(feature: impl Into<String>, place: u32) -> Error {
        Error::Unsupported { feature: feature.into(), place }
    }
}
