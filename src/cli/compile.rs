//! `compile` and `stats`.

use std::path::{Path, PathBuf};
use std::time::Instant;

use clap::{Args, ValueEnum};
use gcnc::cache::Cache;
use gcnc::{Compiler, ErrorKind, Part, Pipeline, Request, Stage};
use rayon::prelude::*;

use crate::job::{self, Loaded, Preprocessor, Specialization};
use crate::list::{self, Job};
use crate::{Failure, Machine, files, form, guarded, link, warn};

const COLUMNS: &str = "pipeline\tshader\twave\tpipeline_ms\tinstructions\tcode_bytes\tvgprs\tsgprs\tscratch_bytes\tlds_bytes\tcycles\tallocator\n";

#[derive(Args)]
pub struct Compile {
    #[command(flatten)]
    inputs: Inputs,
    /// The output file, or - [default: the first input's name with .elf; standard output with -S]
    #[arg(short, conflicts_with = "list")]
    output: Option<PathBuf>,
    /// Writes assembly
    #[arg(short = 'S')]
    assembly: bool,
    /// Writes a part for `gcnc link`, or with --abi hsa an object for ld.lld
    #[arg(long, conflicts_with_all = ["linked", "cache"])]
    relocatable: bool,
    /// The other half's part, whose inputs or constant outputs this one is fitted to
    #[arg(long, value_name = "PART", requires = "relocatable")]
    beside: Option<PathBuf>,
    /// Prints each hardware shader's figures on standard error
    #[arg(short, long)]
    verbose: bool,
}

#[derive(Args)]
pub struct Stats {
    #[command(flatten)]
    inputs: Inputs,
    /// Reports the best time of so many compiles
    #[arg(long, default_value_t = 1, value_parser = clap::value_parser!(u32).range(1..))]
    runs: u32,
    /// With --linked, compiles the fragment shader first and fits the other half to it
    #[arg(long, requires = "linked", conflicts_with = "cache")]
    fragment_first: bool,
}

#[derive(Clone, Copy, ValueEnum)]
enum Abi {
    /// A pipeline for a PAL driver
    Pal,
    /// A compute shader as an AMDHSA kernel
    Hsa,
}

#[derive(Args)]
struct Inputs {
    /// The shaders of one pipeline, each FILE or FILE,ENTRY: SPIR-V, NAME.spvasm, GLSL named as in NAME.comp; or a NAME.pipe
    #[arg(required_unless_present = "list", conflicts_with = "list")]
    shaders: Vec<PathBuf>,
    /// A file with one pipeline a line: its shaders, then optionally -o OUT
    #[arg(long, value_name = "FILE")]
    list: Option<PathBuf>,
    /// Takes the state, and the specialization constants, from a .pipe file
    #[arg(long, value_name = "FILE.pipe")]
    state: Option<PathBuf>,
    /// Ignores a .pipe file's layout, and uses the default one
    #[arg(long)]
    auto_layout: bool,
    /// Checks every buffer access against its descriptor's bounds
    #[arg(long)]
    robust: bool,
    /// The conventions by which the code is loaded [default: pal]
    #[arg(long)]
    abi: Option<Abi>,
    /// Compiles each half blind and links them; falls back to a whole compile if they cannot serve the state
    #[arg(long)]
    linked: bool,
    /// As --linked, taking parts from a cache file and adding those that it lacks
    #[arg(long, value_name = "FILE")]
    cache: Option<PathBuf>,
    /// Writes each pipeline to a folder as a .pipe file, before compiling it [default: $GCNC_DUMP]
    #[arg(long, value_name = "DIR")]
    dump: Option<PathBuf>,
    /// The threads for --list [default: one per core]
    #[arg(short, value_name = "N")]
    jobs: Option<usize>,
    #[command(flatten)]
    specialization: Specialization,
    #[command(flatten)]
    preprocessor: Preprocessor,
    #[command(flatten)]
    machine: Machine,
}

/// What the pipelines of one command share.
struct Batch<'a> {
    inputs: &'a Inputs,
    compiler: Compiler,
    state: Option<gcnc_frontend::pipe::Pipe>,
}

impl<'a> Batch<'a> {
    fn new(inputs: &'a Inputs) -> Result<Self, Failure> {
        Ok(Batch {
            inputs,
            compiler: compiler(inputs.cache.as_deref(), inputs.dump.clone())?,
            state: inputs.state.as_deref().map(job::read_pipe).transpose()?,
        })
    }

    fn load(&self, job: &Job) -> Result<Loaded, Failure> {
        let Inputs { machine, preprocessor, specialization, abi, .. } = self.inputs;
        let mut loaded = Loaded::read(&job.shaders, preprocessor, machine)?;
        loaded.options.abi = abi.map_or(loaded.options.abi, |abi| [gcnc::Abi::Pal, gcnc::Abi::Hsa][abi as usize]);
        loaded.linked |= self.inputs.linked || self.inputs.cache.is_some();
        for module in &mut loaded.modules {
            if let (Some(pipe), Ok(stage)) = (&self.state, module.shader().stage()) {
                module.specialization = pipe.specialization(stage).into();
            }
            module.specialize(&specialization.constants)?;
        }
        loaded.state = self.state.as_ref().map_or(loaded.state, |pipe| pipe.state.clone());
        loaded.state.robustness.buffers |= self.inputs.robust;
        loaded.state.layout.take_if(|_| self.inputs.auto_layout);
        Ok(loaded)
    }

    fn compile(&self, loaded: &Loaded, shaders: &[gcnc::Shader]) -> Result<Pipeline, gcnc::Error> {
        let request = Request::new(shaders, &loaded.state, &loaded.options);
        let whole = || self.compiler.compile(&request);
        match loaded.linked.then(|| self.compiler.compile_linked(&request)) {
            Some(Err(error)) if error.kind == ErrorKind::Unserved => whole()
                .map(|mut pipeline| (pipeline.warnings.push(format!("{error}; it was compiled whole")), pipeline).1),
            linked => linked.unwrap_or_else(whole),
        }
    }

    /// Works on every pipeline, and prints what each returns in their order.
    fn each(
        &self,
        output: Option<PathBuf>,
        work: impl Fn(&Job) -> Result<Vec<u8>, Failure> + Sync,
    ) -> Result<Vec<Failure>, Failure> {
        let inputs = self.inputs;
        let (mut jobs, mut failures) = (Vec::new(), Vec::new());
        match &inputs.list {
            Some(path) => list::read(path)?.into_iter().for_each(|line| match line {
                Ok(job) => jobs.push(job),
                Err(failure) => failures.push(failure),
            }),
            None => {
                let names: Vec<_> = inputs.shaders.iter().map(|path| path.to_string_lossy()).collect();
                jobs.push(Job { line: names.join(" "), shaders: inputs.shaders.clone(), output });
            }
        }
        let results = in_parallel(&pool(inputs.jobs.or((jobs.len() < 2).then_some(1))), &jobs, |job| {
            guarded(&job.line, || work(job))
        });
        failures.extend(results.into_iter().filter_map(|result| result.and_then(|text| files::print(&text)).err()));
        Ok(failures)
    }
}

/// A compiler with a cache file and a folder for dumps, if there are any.
pub fn compiler(cache: Option<&Path>, dumps: Option<PathBuf>) -> Result<Compiler, Failure> {
    let mut compiler = Compiler::new();
    if let Some(path) = cache {
        let cache = Cache::open(path).or_else(|error| Cache::open_read_only(path).map_err(|_| error));
        compiler = compiler.with_cache(cache.map_err(crate::cache::at(path))?);
    }
    let dumps = dumps.or_else(|| Some(std::env::var_os("GCNC_DUMP").filter(|folder| !folder.is_empty())?.into()));
    Ok(dumps.into_iter().fold(compiler, Compiler::with_dumps))
}

/// So many threads, or one per core; none if there is to be only this one.
pub fn pool(threads: Option<usize>) -> Option<rayon::ThreadPool> {
    (threads != Some(1)).then(|| rayon::ThreadPoolBuilder::new().num_threads(threads.unwrap_or(0)).build().ok())?
}

pub fn in_parallel<T: Sync, R: Send>(
    pool: &Option<rayon::ThreadPool>,
    items: &[T],
    work: impl Fn(&T) -> R + Sync + Send,
) -> Vec<R> {
    match pool {
        Some(pool) => pool.install(|| items.par_iter().map(work).collect()),
        None => items.iter().map(work).collect(),
    }
}

pub fn compile(arguments: &Compile) -> Result<Vec<Failure>, Failure> {
    let (batch, beside) =
        (Batch::new(&arguments.inputs)?, arguments.beside.as_deref().map(link::read_part).transpose()?);
    batch.each(arguments.output.clone(), |job| {
        let loaded = batch.load(job)?;
        let dumped = loaded.beside.as_deref().map(link::read_part).transpose()?;
        let mut bytes = code_object(arguments, &batch, job, &loaded, beside.as_ref().or(dumped.as_ref()))
            .map_err(|error| loaded.failure(&job.line, &error))?;
        if arguments.assembly {
            bytes = gcnc::disassemble(&bytes).map_err(|error| loaded.failure(&job.line, &error))?.into_bytes();
        }
        let first = form::split_entry(&job.shaders[0]).0;
        match job.output.clone().or_else(|| (!arguments.assembly && first != "-").then(|| first.with_extension("elf")))
        {
            Some(path) if path != Path::new("-") => files::write(&path, &bytes).map(|()| Vec::new()),
            _ => Ok(bytes),
        }
    })
}

fn code_object(
    arguments: &Compile,
    batch: &Batch,
    job: &Job,
    loaded: &Loaded,
    beside: Option<&Part>,
) -> Result<Vec<u8>, gcnc::Error> {
    let shaders = loaded.shaders();
    if arguments.relocatable && loaded.options.abi == gcnc::Abi::Hsa {
        return gcnc::compile_kernel_object(&shaders, &loaded.options);
    }
    // LLPC marks whole pipelines as unlinked too.
    let one_half =
        shaders.len() == 1 || shaders.iter().all(|shader| shader.stage().is_ok_and(|stage| stage < Stage::Fragment));
    if arguments.relocatable || loaded.unlinked && one_half {
        let part = batch.compiler.compile_part(&Request::new(&shaders, &loaded.state, &loaded.options), beside)?;
        warn(&job.line, part.warnings());
        return Ok(part.to_elf());
    }
    let pipeline = batch.compile(loaded, &shaders)?;
    warn(&job.line, &pipeline.warnings);
    if arguments.verbose {
        pipeline.statistics.iter().for_each(|figures| eprintln!("{}: {figures:?}", job.line));
        if loaded.linked {
            eprintln!("{}: parts compiled: {}", job.line, pipeline.compiled_parts);
        }
    }
    Ok(pipeline.elf)
}

/// Links a fragment shader's blind part with a part for the other half that is fitted to it.
fn fragment_first(compiler: &Compiler, loaded: &Loaded, shaders: &[gcnc::Shader]) -> Result<Pipeline, gcnc::Error> {
    let (fragment, others): (Vec<_>, Vec<_>) =
        shaders.iter().partition(|shader| shader.stage().is_ok_and(|stage| stage == Stage::Fragment));
    let (known, mut parts) = (loaded.state.bounded(), Vec::new());
    for half in [fragment, others].iter().filter(|half| !half.is_empty()) {
        parts.push(compiler.compile_part(&Request::new(half, &known, &loaded.options), parts.first())?);
    }
    compiler.link(&parts.iter().collect::<Vec<_>>(), &loaded.state, &[])
}

pub fn stats(arguments: &Stats) -> Result<Vec<Failure>, Failure> {
    let batch = Batch::new(&arguments.inputs)?;
    files::print(COLUMNS.as_bytes())?;
    batch.each(None, |job| {
        let loaded = batch.load(job)?;
        let shaders = loaded.shaders();
        // From SPIR-V in memory to an ELF in memory.
        let timed = || {
            let start = Instant::now();
            let pipeline = match arguments.fragment_first {
                true => fragment_first(&batch.compiler, &loaded, &shaders),
                false => batch.compile(&loaded, &shaders),
            };
            Ok((pipeline.map_err(|error| loaded.failure(&job.line, &error))?, start.elapsed()))
        };
        let (pipeline, time) = (1..arguments.runs)
            .try_fold(timed()?, |(pipeline, best), _| timed().map(|(_, time)| (pipeline, time.min(best))))?;
        warn(&job.line, &pipeline.warnings);
        let functions = gcnc_linker::read(&pipeline.elf)
            .map_err(|error| Failure { status: 3, ..Failure::input(&job.line, error) })?;
        let rows = pipeline.statistics.iter().zip(functions).map(|(shader, function)| {
            let figures = [
                shader.instructions,
                shader.code_bytes,
                shader.vgprs,
                shader.sgprs,
                shader.scratch_bytes,
                shader.lds_bytes,
            ];
            let (figures, cycles) = (
                figures.map(|figure| figure.to_string()).join("\t"),
                gcnc_cycles::estimate(&function.code, function.target, function.wave),
            );
            format!(
                "{}\t{}\t{}\t{:.4}\t{figures}\t{cycles}\t{}\n",
                job.line,
                shader.stage,
                function.wave.lanes(),
                1000.0 * time.as_secs_f64(),
                shader.allocator
            )
        });
        Ok(rows.collect::<String>().into_bytes())
    })
}
