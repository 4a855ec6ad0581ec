//! Compiles a pipeline whose shaders and state are all known.

use gcnc_backend::{Compiled, Context};
use gcnc_linker::{HardwareShader, Launch, hsa};
use gcnc_mir::Module;
use gcnc_pipeline::{Binding, Interface};

use crate::error::guarded;
use crate::{
    Abi, Error, Layout, Observer, Options, Pipeline, Request, Shader, SourceMap, Stage, State, Statistics, Target,
};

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
    /// There is one if the options ask for debug information.
    source_map: Option<Box<SourceMap>>,
}

pub fn translate(request: &Request, symbolic: bool, observer: &mut dyn Observer) -> Result<Translated, Error> {
    let (mut translated, tuning) = (Vec::with_capacity(request.shaders.len()), &request.options.tuning);
    let mut source_map = request.options.debug_info.then(Box::<SourceMap>::default);
    for (index, shader) in request.shaders.iter().enumerate() {
        let mut wanted = shader.request(symbolic);
        wanted.cancel = request.cancel;
        wanted.prints = request.state.layout.as_ref().is_some_and(|layout| layout.print_buffer().is_some());
        let refused = |error| Error::of_frontend(error).at(index);
        let (module, interface) = match (shader.mir, source_map.as_mut().map(|map| &mut map.lines)) {
            (Some(mir), lines) => mir.read(lines).map_err(|error| error.at(index))?,
            (_, Some(lines)) => {
                gcnc_frontend::translate_with_lines(shader.spirv, wanted, tuning, lines).map_err(refused)?
            }
            (_, None) => gcnc_frontend::translate(shader.spirv, wanted, tuning).map_err(refused)?,
        };
        observer.turn_to(interface.stage.name());
        gcnc_mir::end_step("translate", &module, tuning, observer)
            .map_err(|error| Error::of_backend(error.into()).at(index))?;
        translated.push((module, interface));
    }
    let stages = translated.iter().map(|(_, interface)| interface.stage).collect();
    translated.sort_by_key(|(_, interface)| interface.stage);
    Ok(Translated { shaders: translated, stages, source_map })
}

/// A shader as the passes get it.
pub fn to_mir(shader: Shader, options: &Options) -> Result<(Module, Interface, Option<Box<SourceMap>>), Error> {
    let mut translated = guarded(|| translate(&Request::new(&[shader], &State::default(), options), false, &mut ()))?;
    let (module, interface) = translated.shaders.remove(0);
    Ok((module, interface, translated.source_map))
}

impl Translated {
    pub fn bindings(&self) -> impl Iterator<Item = Binding> {
        self.shaders.iter().flat_map(|(_, interface)| interface.bindings.iter().copied())
    }

    pub fn compile(&mut self, context: Context, observer: &mut dyn Observer) -> Result<Compiled, Error> {
        let input = |stage| self.stages.iter().rposition(|&given| given == stage).unwrap_or(0);
        let mut compiled =
            gcnc_backend::compile(&mut self.shaders, context, observer).map_err(|(stage, mut error)| {
                if let (gcnc_backend::Error::Unsupported { place, .. }, Some(map)) = (&mut error, &self.source_map) {
                    *place = map.lines.word(*place);
                }
                Error::of_backend(error).at(input(stage))
            })?;
        if let Some(map) = &mut self.source_map {
            map.describe(&mut compiled.shaders, std::mem::take(&mut compiled.traces));
        }
        Ok(compiled)
    }
}

/// A pipeline before it is written as ELF.
pub struct Built {
    pub shaders: Vec<HardwareShader>,
    pub arguments: Option<hsa::Arguments>,
    pub layout: Layout,
    pub warnings: Vec<String>,
    pub source_map: Option<Box<SourceMap>>,
}

pub fn build(request: &Request, observer: &mut dyn Observer) -> Result<Built, Error> {
    let (Request { state, options, .. }, mut translated) = (request, translate(request, false, observer)?);
    if options.abi == Abi::Hsa && state.robustness.buffers {
        return Err(Error::unsupported("robust buffers in an HSA kernel, which gets no bounds"));
    }
    let layout = state.layout.clone().unwrap_or_else(|| Layout::new(translated.bindings()));
    let context = Context { options, state, layout: Some(&layout), relocatable: false, other: None };
    let Compiled { mut shaders, arguments, warnings, .. } = translated.compile(context, observer)?;
    complete(&mut shaders, state, options.target)?;
    Ok(Built { shaders, arguments, layout, warnings, source_map: translated.source_map })
}

/// Only a pipeline with a driver's layout is meant to be drawn with. Any other stays partial.
pub fn complete(shaders: &mut Vec<HardwareShader>, state: &State, target: &'static Target) -> Result<(), Error> {
    if state.layout.is_none() {
        return Ok(());
    }
    gcnc_backend::add_pixel_stage(shaders, target).map_err(Error::of_backend)
}

impl Built {
    /// Only a kernel can be `relocatable`.
    pub fn into_pipeline(self, request: &Request, relocatable: bool) -> Pipeline {
        let target = request.options.target;
        let elf = match (&self.arguments, &self.shaders[..]) {
            (Some(arguments), [shader @ HardwareShader { launch: Launch::Compute(launch), .. }]) => {
                let first = gcnc_frontend::first_entry_name(request.shaders[0].spirv);
                let name = request.shaders[0].entry.or(first.as_deref()).unwrap_or("main");
                hsa::write(target, hsa::Kernel { name, shader, launch, arguments }, relocatable)
            }
            (_, shaders) => gcnc_linker::write(target, shaders),
        };
        let statistics = self.shaders.iter().map(|shader| Statistics::of(shader, target)).collect();
        Pipeline {
            elf,
            layout: self.layout,
            statistics,
            warnings: self.warnings,
            compiled_parts: 1,
            source_map: self.source_map,
        }
    }
}
