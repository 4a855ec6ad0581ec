//! Turns MIR into AMD GPU machine code.

mod codegen;
mod expand;
mod finish;
mod lower;

use gcnc_isa::{EncodeError, Target, WaveSize};
use gcnc_linker::HardwareShader;
use gcnc_mir::attr::Space;
use gcnc_mir::{Level, Module, Observer, PassError, Tuning, end_step, optimise};
use gcnc_pipeline::{Interface, Layout, Stage};

/// What to compile for.
#[derive(Clone, Debug)]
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
    /// The fewest waves that must fit on a SIMD.
    pub waves_per_eu: Option<u32>,
    /// The optimiser's switches.
    pub tuning: Tuning,
}

impl Default for Options {
    fn default() -> Self {
        Options {
            target: &Target::GFX1030,
            wave: WaveSize::Wave64,
            sgpr_limit: usize::MAX,
            vgpr_limit: usize::MAX,
            waves_per_eu: None,
            tuning: Tuning::default(),
        }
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
    /// A pass over MIR failed.
    #[error(transparent)]
    Pass(#[from] PassError),
    /// We made an instruction that does not exist: a bug in gcnc.
    #[error("cannot encode {0}")]
    Encode(#[from] EncodeError),
}

/// Compiles a pipeline's shaders, given in stage order. An error comes with the index of its shader.
pub fn compile(
    shaders: &mut [(Module, Interface)],
    layout: &Layout,
    options: &Options,
    observer: &mut dyn Observer,
) -> Result<Vec<HardwareShader>, (usize, Error)> {
    if !matches!(
        shaders,
        [_] | [(_, Interface { stage: Stage::Vertex, .. }), (_, Interface { stage: Stage::Fragment, .. })]
    ) {
        return Err((0, Error::Stages));
    }
    for (index, (module, _)) in shaders.iter_mut().enumerate() {
        optimise(module, Level::Shader, &options.tuning, observer).map_err(|error| (index, error.into()))?;
    }
    let varyings = lower::Varyings::link(shaders);
    let mut compile_one = |(module, interface): &mut (Module, Interface)| {
        let mut lowered = lower::lower(module, interface, layout, &varyings, options)?;
        module.functions = vec![lowered.function];
        end_step("lower", module, &options.tuning, observer)?;
        optimise(module, Level::Machine, &options.tuning, observer)?;
        lowered.config.private_bytes = module.bytes(Space::Private);
        let generated = codegen::generate(module.entry(), &lowered.config)?;
        observer.after("generate", None);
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
    shaders.iter_mut().enumerate().map(|(index, shader)| compile_one(shader).map_err(|error| (index, error))).collect()
}
