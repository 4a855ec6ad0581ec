//! Compiles Vulkan SPIR-V to AMD GCN and RDNA machine code.
//!
//! [`compile`] makes a pipeline from its shaders and its state. To compile before the state is known, make parts with
//! [`PartRequest`] and join them with a [`Linker`].

mod disassembly;
mod error;
mod linking;
mod parts;
#[cfg(all(feature = "cli", feature = "glsl"))]
pub mod run;

pub use gcnc_backend::{Abi, Options, SUPPORT, ScalarAllocator, Support};
use gcnc_backend::{Compiled, Context};
pub use gcnc_frontend::Overrides;
pub use gcnc_isa::{Target, WaveSize};
pub use gcnc_linker::{Glue, GlueCode, Part, cache};
use gcnc_linker::{HardwareShader, Launch, hsa};
use gcnc_mir::Module;
pub use gcnc_mir::{Observer, Technique, Tuning};
pub use gcnc_pipeline::{self as state, Layout, Stage, State};
use gcnc_pipeline::{Binding, Interface};

pub use disassembly::disassemble;
pub use error::{Error, ErrorKind};
pub use linking::{Cached, Constants, GlueRequest, Linker};
pub use parts::PartRequest;

/// One shader of a pipeline.
#[derive(Clone, Copy, Debug, Hash)]
#[non_exhaustive]
pub struct Shader<'a> {
    /// The SPIR-V module.
    pub spirv: &'a [u32],
    /// The entry point's name; the module's first if absent.
    pub entry: Option<&'a str>,
    /// Specialization constants: the ID, then the value's bits.
    pub specialization: &'a [(u32, u64)],
    /// What to change in it.
    pub overrides: Overrides,
}

impl<'a> Shader<'a> {
    /// A module's first entry point, with its constants at their defaults.
    pub fn new(spirv: &'a [u32]) -> Self {
        Shader { spirv, entry: None, specialization: &[], overrides: Overrides::default() }
    }

    /// The stage of its entry point.
    pub fn stage(&self) -> Result<Stage, Error> {
        gcnc_frontend::entry_stage(self.spirv, self.entry).map_err(|error| Error::of_frontend(0, error))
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
    /// What is wrong with it, but has a harmless meaning.
    pub warnings: Vec<String>,
    /// How many parts [`Linker::compile`] did not find in its cache.
    pub compiled_parts: u32,
}

/// The figures of one hardware shader.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Statistics {
    /// Its stage: `compute`, `vertex`, `hull`, `domain`, `geometry`, `copy` or `pixel`. Of two merged ones, the second.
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
    /// Its LDS per workgroup.
    pub lds_bytes: u32,
    /// What placed its SGPRs: `builtin`, also when `regalloc2` was asked for and did not fit it, or `regalloc2`.
    pub allocator: &'static str,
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
    let statistics = compiled.shaders.iter().map(Statistics::of).collect();
    Ok(Pipeline { elf, layout, statistics, warnings: compiled.warnings, compiled_parts: 0 })
}

/// Compiles a compute shader as a relocatable AMDHSA object, for a linker to make into a code object.
pub fn compile_kernel_object(shaders: &[Shader], options: &Options) -> Result<Vec<u8>, Error> {
    let mut options = options.clone();
    options.abi = Abi::Hsa;
    let (compiled, _) = build(shaders, &State::default(), &options, &mut ())?;
    Ok(write(&compiled, shaders, &options, true))
}

/// Some shaders as MIR.
struct Translated {
    /// In the order of their stages.
    shaders: Vec<(Module, Interface)>,
    /// The stage of each input.
    stages: Vec<Stage>,
}

fn translate(
    shaders: &[Shader],
    symbolic: bool,
    options: &Options,
    observer: &mut dyn Observer,
) -> Result<Translated, Error> {
    let mut translated = Vec::with_capacity(shaders.len());
    for (index, shader) in shaders.iter().enumerate() {
        let mut request = gcnc_frontend::Request::default();
        (request.entry, request.specialization, request.symbolic) = (shader.entry, shader.specialization, symbolic);
        request.overrides = shader.overrides;
        let (module, interface) = gcnc_frontend::translate(shader.spirv, request, &options.tuning)
            .map_err(|error| Error::of_frontend(index, error))?;
        gcnc_mir::end_step("translate", &module, &options.tuning, observer)
            .map_err(|error| Error::new(ErrorKind::Bug, index, error))?;
        translated.push((module, interface));
    }
    let stages = translated.iter().map(|(_, interface)| interface.stage).collect();
    translated.sort_by_key(|(_, interface)| interface.stage);
    Ok(Translated { shaders: translated, stages })
}

impl Translated {
    fn bindings(&self) -> impl Iterator<Item = Binding> {
        self.shaders.iter().flat_map(|(_, interface)| interface.bindings.iter().copied())
    }

    fn compile(&mut self, context: Context, observer: &mut dyn Observer) -> Result<Compiled, Error> {
        let input = |stage| self.stages.iter().rposition(|&given| given == stage).unwrap_or(0);
        gcnc_backend::compile(&mut self.shaders, context, observer)
            .map_err(|(stage, error)| Error::of_backend(input(stage), error))
    }
}

fn build(
    shaders: &[Shader],
    state: &State,
    options: &Options,
    observer: &mut dyn Observer,
) -> Result<(Compiled, Layout), Error> {
    let mut translated = translate(shaders, false, options, observer)?;
    let layout = state.layout.clone().unwrap_or_else(|| Layout::new(translated.bindings()));
    let context = Context { options, state, layout: Some(&layout), relocatable: false, other: None };
    Ok((translated.compile(context, observer)?, layout))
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
            lds_bytes: shader.lds_bytes,
            allocator: if shader.by_regalloc2 { "regalloc2" } else { "builtin" },
        }
    }
}
