//! Turns MIR into AMD GPU machine code.

mod codegen;
mod expand;
mod finish;
mod lower;

use gcnc_isa::{EncodeError, Target, WaveSize};
use gcnc_linker::HardwareShader;
use gcnc_mir::Function;
use gcnc_pipeline::{Interface, Layout, Stage};

/// What to compile for.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Options {
    /// The GPU.
    pub target: &'static Target,
    /// The wave size.
    pub wave: WaveSize,
    /// The most SGPRs that values may take.
    pub sgpr_limit: usize,
    /// The most VGPRs that a shader may take.
    pub vgpr_limit: usize,
}

impl Default for Options {
    fn default() -> Self {
        Options { target: &Target::GFX1030, wave: WaveSize::Wave64, sgpr_limit: usize::MAX, vgpr_limit: usize::MAX }
    }
}

/// Why a shader has no code.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The shaders are no pipeline.
    #[error("a pipeline is one compute shader, or at most one vertex and one fragment shader")]
    Stages,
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
    #[error("the shader needs at least {needed} {file}")]
    RegisterLimit {
        /// The register file.
        file: &'static str,
        /// The fewest that would do.
        needed: usize,
    },
    /// We made an instruction that does not exist: a bug in gcnc.
    #[error("cannot encode {0}")]
    Encode(#[from] EncodeError),
}

/// Compiles a pipeline's shaders, given in stage order. An error comes with the index of its shader.
pub fn compile(
    shaders: &[(Function, Interface)],
    layout: &Layout,
    options: &Options,
) -> Result<Vec<HardwareShader>, (usize, Error)> {
    if !matches!(
        shaders,
        [_] | [(_, Interface { stage: Stage::Vertex, .. }), (_, Interface { stage: Stage::Fragment, .. })]
    ) {
        return Err((0, Error::Stages));
    }
    let varyings = lower::Varyings::link(shaders);
    let compile_one = |(function, interface): &(Function, Interface)| {
        let lowered = lower::lower(function, interface, layout, &varyings, options)?;
        let generated = codegen::generate(&lowered.function, &lowered.config)?;
        Ok(HardwareShader {
            instructions: generated.code.instructions as u32,
            code: generated.code.words,
            wave: options.wave,
            sgprs: generated.sgprs,
            vgprs: generated.vgprs,
            scratch_bytes: generated.scratch_bytes,
            user_data: lowered.user_data,
            launch: lowered.launch,
        })
    };
    shaders.iter().enumerate().map(|(index, shader)| compile_one(shader).map_err(|error| (index, error))).collect()
}
