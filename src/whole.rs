//! Compiles a pipeline whose shaders and state are all known.

use gcnc_backend::{Compiled, Context};
use gcnc_linker::{HardwareShader, Launch, hsa};
use gcnc_mir::Module;
use gcnc_pipeline::{Binding, Interface};

use crate::error::guarded;
use crate::{Abi, Error, Layout, Observer, Options, Pipeline, Request, Shader, Stage, State, Statistics};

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
    let request = Request::new(shaders, state, options);
    guarded(|| {
        let pipeline = build(&request, observer)?.into_pipeline(&request, false);
        observer.after("write", None);
        Ok(pipeline)
    })
}

/// Compiles a compute shader as a relocatable AMDHSA object, for a linker to make into a code object.
pub fn compile_kernel_object(shaders: &[Shader], options: &Options) -> Result<Vec<u8>, Error> {
    let (mut options, state) = (options.clone(), State::default());
    options.abi = Abi::Hsa;
    let request = Request::new(shaders, &state, &options);
    guarded(|| Ok(build(&request, &mut ())?.into_pipeline(&request, true).elf))
}

/// Some shaders as MIR.
pub struct Translated {
    /// In the order of their stages.
    pub shaders: Vec<(Module, Interface)>,
    /// The stage of each input.
    stages: Vec<Stage>,
}

pub fn translate(request: &Request, symbolic: bool, observer: &mut dyn Observer) -> Result<Translated, Error> {
    let (mut translated, tuning) = (Vec::with_capacity(request.shaders.len()), &request.options.tuning);
    for (index, shader) in request.shaders.iter().enumerate() {
        let mut wanted = shader.request(symbolic);
        wanted.cancel = request.cancel;
        let (module, interface) =
            gcnc_frontend::translate(shader.spirv, wanted, tuning).map_err(|error| Error::of_frontend(index, error))?;
        gcnc_mir::end_step("translate", &module, tuning, observer)
            .map_err(|error| Error::of_backend(index, error.into()))?;
        translated.push((module, interface));
    }
    let stages = translated.iter().map(|(_, interface)| interface.stage).collect();
    translated.sort_by_key(|(_, interface)| interface.stage);
    Ok(Translated { shaders: translated, stages })
}

impl Translated {
    pub fn bindings(&self) -> impl Iterator<Item = Binding> {
        self.shaders.iter().flat_map(|(_, interface)| interface.bindings.iter().copied())
    }

    pub fn compile(&mut self, context: Context, observer: &mut dyn Observer) -> Result<Compiled, Error> {
        let input = |stage| self.stages.iter().rposition(|&given| given == stage).unwrap_or(0);
        gcnc_backend::compile(&mut self.shaders, context, observer)
            .map_err(|(stage, error)| Error::of_backend(input(stage), error))
    }
}

/// A pipeline before it is written as ELF.
pub struct Built {
    pub shaders: Vec<HardwareShader>,
    pub arguments: Option<hsa::Arguments>,
    pub layout: Layout,
    pub warnings: Vec<String>,
}

pub fn build(request: &Request, observer: &mut dyn Observer) -> Result<Built, Error> {
    let (Request { state, options, .. }, mut translated) = (request, translate(request, false, observer)?);
    let layout = state.layout.clone().unwrap_or_else(|| Layout::new(translated.bindings()));
    let context = Context { options, state, layout: Some(&layout), relocatable: false, other: None };
    let Compiled { shaders, arguments, warnings, .. } = translated.compile(context, observer)?;
    Ok(Built { shaders, arguments, layout, warnings })
}

impl Built {
    /// Only a kernel can be `relocatable`.
    pub fn into_pipeline(self, request: &Request, relocatable: bool) -> Pipeline {
        let target = request.options.target;
        let elf = match (&self.arguments, &self.shaders[..]) {
            (Some(arguments), [shader @ HardwareShader { launch: Launch::Compute(launch), .. }]) => {
                let name = request.shaders[0].entry.unwrap_or("main");
                hsa::write(target, hsa::Kernel { name, shader, launch, arguments }, relocatable)
            }
            (_, shaders) => gcnc_linker::write(target, shaders),
        };
        let statistics = self.shaders.iter().map(Statistics::of).collect();
        Pipeline { elf, layout: self.layout, statistics, warnings: self.warnings, compiled_parts: 1 }
    }
}
