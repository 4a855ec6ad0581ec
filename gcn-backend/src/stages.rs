//! Divides a pipeline's shaders among the hardware's stages, and compiles each of those.

use gcnc_isa::{Features, Target, WaveSize};
use gcnc_linker::hsa::Arguments;
use gcnc_linker::{Fetch, Glue, GlueCode, HardwareShader, Leaves, Relocation, Seam};
use gcnc_mir::attr::Space;
use gcnc_mir::{Builder, Level, Module, Observer, end_step, optimise};
use gcnc_pipeline::{Feedback, FloatMode, GlobalEntry, Home, Interface, Layout, Stage, State, location};
use smallvec::SmallVec;
use spirv::BuiltIn;

use crate::lower::{self, Inputs, Lowered, Patches, Shader, Usage, Varyings};
use crate::{Abi, Context, Error, Options, across, codegen};

/// The code of a pipeline.
#[derive(Debug, Default)]
#[non_exhaustive]
pub struct Compiled {
    /// Its hardware stages, in the order in which they run.
    pub shaders: Vec<HardwareShader>,
    /// If the options ask for debug information, how the code of each came about.
    pub traces: Vec<codegen::Trace>,
    /// Under the HSA ABI, the kernel's arguments.
    pub arguments: Option<Arguments>,
    /// What is wrong with the shaders, but has a harmless meaning.
    pub warnings: Vec<String>,
    /// For half of a pipeline, what it shows the other.
    pub seam: Seam,
    /// What its first shader wants of a prolog.
    pub fetch: Option<Fetch>,
    /// What its fragment shader leaves to an epilog.
    pub export: Option<Leaves>,
}

/// An error, with the stage of the shader that it concerns.
pub type Failure = (Stage, Error);

fn check(stages: &[Stage], context: Context) -> Result<(), Error> {
    let (has, options) = (|stage| stages.contains(&stage), context.options);
    if options.wave == WaveSize::Wave32 && !options.target.supports(Features::WAVE32) {
        return Err(Error::Mismatch(format!("{} has only waves of 64 lanes", options.target.name)));
    }
    let problem = match stages {
        [] => "a pipeline needs a shader",
        _ if !stages.is_sorted_by(|a, b| a < b) => "a pipeline has at most one shader of each stage",
        [_, .., Stage::Compute] => "a compute shader is a pipeline by itself",
        [first, ..] if (has(Stage::Task) || has(Stage::Mesh)) && *first < Stage::Task => {
            "a pipeline with a task or mesh shader has no vertex, tessellation or geometry shader"
        }
        [Stage::Task, Stage::Fragment] => "a task shader needs a mesh shader",
        _ if options.abi == Abi::Hsa && !has(Stage::Compute) => "the HSA ABI takes only a compute shader",
        [_, _, ..]
            if has(Stage::Control) != has(Stage::Evaluation)
                && (has(Stage::Vertex) && !has(Stage::Control)
                    || stages[stages.len() - 1] > Stage::Control && !has(Stage::Evaluation)) =>
        {
            "tessellation needs both a control and an evaluation shader"
        }
        _ => return Ok(()),
    };
    Err(Error::Mismatch(problem.into()))
}

/// Compiles a pipeline's shaders, given in stage order. Stages that are missing make it a partial pipeline.
pub fn compile(
    shaders: &mut [(Module, Interface)],
    context: Context,
    observer: &mut dyn Observer,
) -> Result<Compiled, Failure> {
    let stages: SmallVec<[Stage; 5]> = shaders.iter().map(|(_, interface)| interface.stage).collect();
    check(&stages, context).map_err(|error| (stages.last().copied().unwrap_or_default(), error))?;
    // A part serves every setting.
    let robustness = context.state.robustness;
    let safeguards = (context.relocatable || robustness.buffers, context.relocatable || robustness.partially_bound);
    for index in 0..shaders.len() {
        let (earlier, [(module, interface), ..]) = shaders.split_at_mut(index) else { break };
        observer.turn_to(interface.stage.name());
        (module.robust_buffers, module.partially_bound) = safeguards;
        if let Some((producer, declared)) = earlier.last() {
            across::inform((producer, declared), (module, interface), &context.options.tuning);
        }
        lower::mark_unbounded_buffers(module, context);
        optimise(module, Level::Shader, &context.options.tuning, observer)
            .map_err(|error| (interface.stage, error.into()))?;
    }
    let (last, nothing) = (stages.iter().rfind(|&&stage| stage < Stage::Fragment), Feedback::default());
    let feeds_back =
        |stage| last == Some(&stage) && matches!(stage, Stage::Vertex | Stage::Evaluation | Stage::Geometry);
    let shaders: Vec<Shader> = shaders
        .iter()
        .map(|(module, interface)| {
            let feedback = interface.feedback.as_ref().or(context.state.count_primitives.then_some(&nothing));
            let feedback = feedback.filter(|_| feeds_back(interface.stage));
            Shader { module, interface, usage: Usage::new(module.entry(), interface), feedback }
        })
        .collect();
    let find = |stage| shaders.iter().find(|shader| shader.interface.stage == stage);
    let mut compiled = Compiled::default();
    let mut add = |stage: Stage, lowered: Result<Lowered, Error>| {
        observer.turn_to(stage.name());
        let shader = lowered.and_then(|mut lowered| {
            (lowered.module.robust_buffers, lowered.module.partially_bound) = safeguards;
            optimise_lowered(&mut lowered.module, context.options, observer)?;
            if let Some(mut fetch) = lowered.fetch.take() {
                lower::settle_fetch(&mut lowered.module, &mut fetch, &mut lowered.inputs);
                compiled.fetch = Some(fetch);
            }
            compiled.export = lowered.export.take();
            hardware_shader(lowered, &shaders, context, &mut compiled.traces, observer)
        });
        shader.map(|shader| compiled.shaders.push(shader)).map_err(|error| (stage, error))
    };
    if let Some(shader) = find(Stage::Compute) {
        let (lowered, arguments) = lower::compute(context, shader).map_err(|error| (Stage::Compute, error))?;
        add(Stage::Compute, Ok(lowered))?;
        return Ok(Compiled { arguments, ..compiled });
    }

    let [vertex, control, evaluation, geometry, task, mesh, fragment] =
        std::array::from_fn(|index| find(Stage::ALL[index]));
    let producer = evaluation.or(vertex.filter(|_| control.is_none()));
    let varyings = Varyings::new(mesh.or(geometry).or(producer), fragment, context.other)
        .map_err(|error| (stages[stages.len() - 1], error))?;
    let patches = control
        .or(evaluation)
        .map(|shader| Patches::new(context, control, evaluation).map_err(|error| (shader.interface.stage, error)))
        .transpose()?;
    if let (Some(control), Some(patches)) = (control, &patches) {
        let patch_ids = shaders.iter().any(|shader| shader.usage.reads(BuiltIn::PrimitiveId))
            || varyings.passes(location::PRIMITIVE_ID);
        add(Stage::Control, lower::hull(context, vertex, control, patches, patch_ids))?;
    }
    if let Some(geometry) = geometry {
        let (lowered, copy) = lower::geometry(context, producer, geometry, patches.as_ref(), &varyings)
            .map_err(|error| (Stage::Geometry, error))?;
        [lowered].into_iter().chain(copy).try_for_each(|lowered| add(Stage::Geometry, Ok(lowered)))?;
    } else if let Some(producer) = producer {
        add(producer.interface.stage, lower::primitive(context, producer, patches.as_ref(), &varyings))?;
    }
    if let Some(task) = task {
        add(Stage::Task, lower::task(context, task))?;
    }
    if let Some(mesh) = mesh {
        add(Stage::Mesh, lower::mesh(context, mesh, &varyings))?;
    }
    if let Some(fragment) = fragment {
        add(Stage::Fragment, lower::fragment(context, fragment, &varyings))?;
    }
    Ok(Compiled { warnings: varyings.warning.into_iter().collect(), seam: varyings.seam, ..compiled })
}

/// Adds an empty fragment shader to a pipeline that reaches the rasteriser and has none, since PAL takes the pixel
/// stage's registers for granted.
pub fn add_pixel_stage(shaders: &mut Vec<HardwareShader>, target: &'static Target) -> Result<(), Error> {
    let Some(last) = shaders.last().filter(|last| last.launch.exports().is_some()) else { return Ok(()) };
    let options = &Options { wave: last.wave, ..Options::new(target) };
    let (mut interface, layout) = (Interface::default(), Layout::new([]));
    interface.stage = Stage::Fragment;
    let context = Context { options, state: &State::default(), layout: Some(&layout), relocatable: false, other: None };
    let empty = compile(&mut [(Module::new(Builder::default().finish()), interface)], context, &mut ());
    shaders.extend(empty.map_err(|(_, error)| error)?.shaders);
    Ok(())
}

/// Compiles a prolog or an epilog.
pub fn compile_glue(glue: &Glue, options: &Options) -> Result<GlueCode, Error> {
    let (mut module, inputs, code) = lower::glue(glue, options)?;
    let stage = if matches!(glue, Glue::Fetch(..)) { Stage::Vertex } else { Stage::Fragment };
    optimise_lowered(&mut module, options, &mut ())?;
    let generated = generate(&module, inputs, stage, options, &mut ())?;
    let (instructions, sgprs, vgprs) = (generated.code.instructions as u32, generated.sgprs, generated.vgprs);
    Ok(GlueCode { code: generated.code.words, instructions, sgprs, vgprs, ..code })
}

/// The mode of the shaders of a hardware stage. Only those with float controls care.
fn float_mode(stages: &[Stage], shaders: &[Shader]) -> Result<FloatMode, Error> {
    let caring =
        shaders.iter().filter(|shader| stages.contains(&shader.interface.stage) && shader.module.entry().strict_floats);
    let mut modes = caring.map(|shader| shader.interface.float_mode);
    let first = modes.next().unwrap_or_default();
    if modes.all(|mode| mode == first) {
        Ok(first)
    } else {
        Err(Error::unsupported("different float controls in two shaders that share a wave", 0))
    }
}

fn hardware_shader(
    lowered: Lowered,
    shaders: &[Shader],
    context: Context,
    traces: &mut Vec<codegen::Trace>,
    observer: &mut dyn Observer,
) -> Result<HardwareShader, Error> {
    let Lowered { module, stages, inputs, lds_bytes, user_data, spilled, launch, wave, data, .. } = lowered;
    let resized = (wave != context.options.wave).then(|| Options { wave, ..context.options.clone() });
    let (options, stage) =
        (resized.as_ref().unwrap_or(context.options), stages.last().copied().unwrap_or(Stage::Vertex));
    let generated = generate(&module, inputs, stage, options, observer)?;
    let lds_bytes = lds_bytes.max(module.bytes(Space::Workgroup));
    if lds_bytes > options.target.lds_bytes {
        return Err(Error::Limit("workgroup memory"));
    }
    traces.extend(generated.trace);
    let own = shaders.iter().filter(|shader| stages.contains(&shader.interface.stage));
    let print_buffer = context.layout.and_then(Layout::print_buffer);
    Ok(HardwareShader {
        lines: None,
        instructions: generated.code.instructions as u32,
        relocations: generated
            .relocations
            .iter()
            .map(|&(byte, symbol)| Relocation { word: byte / 4, symbol })
            .collect(),
        code: generated.code.words,
        data,
        float_mode: float_mode(&stages, shaders)?,
        formats: own.flat_map(|shader| &shader.interface.formats).cloned().collect(),
        print_entry: print_buffer
            .map_or(0, |slot| if let Home::Table(entry) = slot.home { entry } else { slot.offset / 4 }),
        stages,
        wave,
        sgprs: generated.sgprs.max(inputs.sgprs),
        vgprs: generated.vgprs.max(inputs.vgprs),
        scratch_bytes: generated.scratch_bytes,
        by_regalloc2: generated.by_regalloc2,
        lds_bytes,
        user_data,
        spilled,
        launch,
    })
}

fn optimise_lowered(module: &mut Module, options: &Options, observer: &mut dyn Observer) -> Result<(), Error> {
    end_step("lower", module, &options.tuning, observer)?;
    Ok(optimise(module, Level::Machine, &options.tuning, observer)?)
}

fn generate(
    module: &Module,
    inputs: Inputs,
    stage: Stage,
    options: &Options,
    observer: &mut dyn Observer,
) -> Result<codegen::Generated, Error> {
    let dispatched = matches!(stage, Stage::Compute | Stage::Task);
    let scratch = if dispatched { GlobalEntry::ComputeScratch } else { GlobalEntry::GraphicsScratch };
    let config = codegen::Config {
        options: options.clone(),
        fragment: stage == Stage::Fragment,
        keeps_helpers: inputs.keeps_helpers,
        input_sgprs: inputs.sgprs,
        input_vgprs: inputs.vgprs,
        private_bytes: module.bytes(Space::Private),
        scratch_descriptor: scratch.offset(),
        scratch_offset_sgpr: inputs.scratch_offset_sgpr,
        global_table_sgpr: inputs.user_sgpr,
        all_lanes: inputs.merged,
        falls_through: inputs.falls_through,
        follows_part: inputs.follows_part,
        hands_over_lanes: inputs.hands_over_lanes,
        tables_sgpr: inputs.tables_sgpr,
        in_flight: inputs.fetched[0]..inputs.fetched[0] + inputs.fetched[1],
        robust: module.robust_buffers,
        single_wave: dispatched && module.workgroup_size.iter().product::<u32>() <= options.wave.lanes(),
    };
    codegen::generate(module.entry(), &config, observer)
}
