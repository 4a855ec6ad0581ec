//! Compiles Vulkan SPIR-V to AMD GCN and RDNA machine code.

mod disassembly;
mod error;
#[cfg(all(feature = "cli", feature = "glsl"))]
pub mod run;

pub use gcnc_backend::{Abi, Options};
use gcnc_backend::{Compiled, Context};
pub use gcnc_isa::{Target, WaveSize};
use gcnc_linker::{HardwareShader, Launch, hsa};
pub use gcnc_mir::{Observer, Technique, Tuning};
pub use gcnc_pipeline::{self as state, Layout, State};

pub use disassembly::disassemble;
pub use error::{Error, ErrorKind};
use gcnc_pipeline::Stage;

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
    /// Its ELF file.
    pub elf: Vec<u8>,
    /// Where it finds its descriptors.
    pub layout: Layout,
    /// The figures of each hardware shader.
    pub statistics: Vec<Statistics>,
    /// What is wrong with the shaders, but has a harmless meaning.
    pub warnings: Vec<String>,
}

/// The figures of one hardware shader.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Statistics {
    /// Its stage: `compute`, `vertex`, `hull`, `domain`, `geometry`, `copy` or `pixel`. Of two merged shaders, the second's.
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

/// Compiles a compute shader, or the shaders of a graphics pipeline. Missing stages make it a partial pipeline.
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
    let (compiled, layout) = build(shaders, state, options, observer)?;
    let elf = write(&compiled, shaders, options, false);
    observer.after("write", None);
    Ok(Pipeline {
        layout,
        statistics: compiled.shaders.iter().map(Statistics::of).collect(),
        elf,
        warnings: compiled.warnings,
    })
}

/// Compiles a compute shader as a relocatable AMDHSA object, for a linker to make into a code object.
pub fn compile_kernel_object(shader: Shader, options: &Options) -> Result<Vec<u8>, Error> {
    let mut options = options.clone();
    options.abi = Abi::Hsa;
    let (compiled, _) = build(&[shader], &State::default(), &options, &mut ())?;
    Ok(write(&compiled, &[shader], &options, true))
}

fn build(
    shaders: &[Shader],
    state: &State,
    options: &Options,
    observer: &mut dyn Observer,
) -> Result<(Compiled, Layout), Error> {
    let mut translated = Vec::with_capacity(shaders.len());
    for (index, shader) in shaders.iter().enumerate() {
        let mut request = gcnc_frontend::Request::default();
        (request.entry, request.specialization) = (shader.entry, shader.specialization);
        let (module, interface) = gcnc_frontend::translate(shader.spirv, request, &options.tuning)
            .map_err(|error| Error::of_frontend(index, error))?;
        gcnc_mir::end_step("translate", &module, &options.tuning, observer)
            .map_err(|error| Error::new(ErrorKind::Bug, index, error))?;
        translated.push((module, interface));
    }
    let stages: Vec<Stage> = translated.iter().map(|(_, interface)| interface.stage).collect();
    translated.sort_by_key(|(_, interface)| interface.stage);
    let declared = || Layout::new(translated.iter().flat_map(|(_, interface)| interface.bindings.iter().copied()));
    let layout = state.layout.clone().unwrap_or_else(declared);
    let context = Context { options, state, layout: Some(&layout), relocatable: false };
    let compiled = gcnc_backend::compile(&mut translated, context, observer).map_err(|(stage, error)| {
        Error::of_backend(stages.iter().position(|&given| given == stage).unwrap_or(0), error)
    })?;
    Ok((compiled, layout))
}

fn write(compiled: &Compiled, shaders: &[Shader], options: &Options, relocatable: bool) -> Vec<u8> {
    match (&compiled.arguments, &compiled.shaders[..]) {
        (Some(arguments), [shader @ HardwareShader { launch: Launch::Compute(launch), .. }]) => {
            let name = shaders[0].entry.unwrap_or("main");
            hsa::write(options.target, hsa::Kernel { name, shader, launch, arguments }, relocatable)
        }
        (_, shaders) => gcnc_linker::write(options.target, shaders),
    }
}

impl Statistics {
    fn of(shader: &HardwareShader) -> Statistics {
        let names = ["vertex", "hull", "domain", "geometry", "pixel", "compute"];
        Statistics {
            stage: shader.stages.last().map_or("copy", |&stage| names[stage as usize]),
            instructions: shader.instructions,
            code_bytes: 4 * shader.code.len() as u32,
            vgprs: shader.vgprs,
            sgprs: shader.sgprs,
            scratch_bytes: shader.scratch_bytes,
        }
    }
}
