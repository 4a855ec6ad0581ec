//! Compiles Vulkan SPIR-V to AMD GCN and RDNA machine code.

mod disassembly;
#[cfg(all(feature = "cli", feature = "glsl"))]
pub mod run;

use gcnc_backend::Error as BackendError;
pub use gcnc_backend::Options;
pub use gcnc_isa::{Target, WaveSize};
pub use gcnc_mir::{Observer, Technique, Tuning};
pub use gcnc_pipeline::{self as state, Layout, State};

pub use disassembly::disassemble;

/// One shader of a pipeline.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Shader<'a> {
    /// The SPIR-V module.
    pub spirv: &'a [u32],
    /// The entry point's name; the module's first if absent.
    pub entry: Option<&'a str>,
    /// Specialization constants: the ID, then the value's bits.
    pub specialization: &'a [(u32, u64)],
}

impl<'a> Shader<'a> {
    /// A module's first entry point, with its constants at their defaults.
    pub fn new(spirv: &'a [u32]) -> Self {
        Shader { spirv, entry: None, specialization: &[] }
    }
}

/// A compiled pipeline.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Pipeline {
    /// Its PAL ELF file.
    pub elf: Vec<u8>,
    /// Where it finds its descriptors.
    pub layout: Layout,
    /// The figures of each hardware shader.
    pub statistics: Vec<Statistics>,
}

/// The figures of one hardware shader.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Statistics {
    /// Its stage: `compute`, `vertex` or `pixel`.
    pub stage: &'static str,
    /// Its instructions.
    pub instructions: u32,
    /// Their size.
    pub code_bytes: u32,
    /// The VGPRs that it names.
    pub vgprs: u32,
    /// The SGPRs that it names, without VCC.
    pub sgprs: u32,
    /// Its scratch memory per lane.
    pub scratch_bytes: u32,
}

/// Whose fault an error is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// The input breaks a rule.
    Invalid,
    /// The input uses something that gcnc cannot compile.
    Unsupported,
    /// The input needs more than the hardware or the options allow.
    Limit,
    /// A bug in gcnc.
    Bug,
}

/// Why there is no result.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{message}")]
#[non_exhaustive]
pub struct Error {
    /// Whose fault it is.
    pub kind: ErrorKind,
    /// The index of the input that it concerns.
    pub input: usize,
    message: String,
}

impl Error {
    fn new(kind: ErrorKind, input: usize, cause: impl ToString) -> Error {
        Error { kind, input, message: cause.to_string() }
    }
}

/// Compiles one compute shader, or a vertex shader, a fragment shader or both.
pub fn compile(shaders: &[Shader], state: &State, options: &Options) -> Result<Pipeline, Error> {
    compile_observed(shaders, state, options, &mut ())
}

/// As [`compile`], telling an observer of each step that ends.
pub fn compile_observed(
    shaders: &[Shader],
    state: &State,
    options: &Options,
    observer: &mut dyn Observer,
) -> Result<Pipeline, Error> {
    let mut translated = Vec::with_capacity(shaders.len());
    for (index, shader) in shaders.iter().enumerate() {
        let mut request = gcnc_frontend::Request::default();
        (request.entry, request.specialization) = (shader.entry, shader.specialization);
        request.literal = !options.tuning.has(Technique::Algebra);
        let result = gcnc_frontend::translate(shader.spirv, request).map_err(|error| {
            let invalid = matches!(error, gcnc_frontend::Error::Invalid { .. });
            Error::new(if invalid { ErrorKind::Invalid } else { ErrorKind::Unsupported }, index, error)
        })?;
        gcnc_mir::end_step("translate", &result.0, &options.tuning, observer)
            .map_err(|error| Error::new(ErrorKind::Bug, index, error))?;
        translated.push((index, result));
    }
    translated.sort_by_key(|(_, (_, interface))| interface.stage);
    let (inputs, mut translated): (Vec<usize>, Vec<_>) = translated.into_iter().unzip();
    let layout = state.layout.clone().unwrap_or_else(|| {
        Layout::new(translated.iter().flat_map(|(_, interface)| interface.bindings.iter().copied()))
    });
    let hardware = gcnc_backend::compile(&mut translated, &layout, options, observer).map_err(|(index, error)| {
        let kind = match error {
            BackendError::Stages => ErrorKind::Invalid,
            BackendError::Unsupported { .. } => ErrorKind::Unsupported,
            BackendError::Limit(_) | BackendError::RegisterLimit { .. } => ErrorKind::Limit,
            BackendError::Pass(gcnc_mir::PassError::TooLarge(_)) => ErrorKind::Limit,
            _ => ErrorKind::Bug,
        };
        Error::new(kind, inputs.get(index).copied().unwrap_or(0), error)
    })?;
    let statistics = hardware.iter().map(|shader| Statistics {
        stage: shader.launch.names()[1].trim_start_matches('.'),
        instructions: shader.instructions,
        code_bytes: 4 * shader.code.len() as u32,
        vgprs: shader.vgprs,
        sgprs: shader.sgprs,
        scratch_bytes: shader.scratch_bytes,
    });
    let elf = gcnc_linker::write(options.target, &hardware);
    observer.after("write", None);
    Ok(Pipeline { layout, statistics: statistics.collect(), elf })
}
