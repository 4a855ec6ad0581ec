//! The inputs of the commands that compile: one pipeline, or a list of them.

use std::path::{Path, PathBuf};

use clap::{Args, ValueEnum};
use gcnc::cache::Cache;
use gcnc::{Compiler, ErrorKind, Pipeline, Request};
use rayon::prelude::*;

use crate::job::{self, Loaded, Preprocessor, Specialization};
use crate::list::{self, Job};
use crate::terminal::Progress;
use crate::{Failure, Machine, guarded};

#[derive(Clone, Copy, ValueEnum)]
enum Abi {
    /// A pipeline for a PAL driver
    Pal,
    /// A compute shader as an AMDHSA kernel
    Hsa,
}

/// What says how to read and compile a pipeline.
#[derive(Args)]
pub struct Setup {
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
    #[command(flatten)]
    specialization: Specialization,
    #[command(flatten)]
    preprocessor: Preprocessor,
    #[command(flatten)]
    machine: Machine,
}

impl Setup {
    /// Reads a pipeline. With `debug_info`, shaders that are text get their lines.
    pub fn load(&self, shaders: &[PathBuf], debug_info: bool) -> Result<Loaded, Failure> {
        let mut loaded = Loaded::read(shaders, &self.preprocessor, &self.machine)?;
        let state = self.state.as_deref().map(job::read_pipe).transpose()?;
        loaded.options.abi = self.abi.map_or(loaded.options.abi, |abi| [gcnc::Abi::Pal, gcnc::Abi::Hsa][abi as usize]);
        loaded.options.debug_info |= debug_info;
        for module in &mut loaded.modules {
            if let (Some(pipe), Ok(stage)) = (&state, module.shader().stage()) {
                (module.specialization, module.overrides) = (pipe.specialization(stage).into(), pipe.overrides(stage));
            }
            module.specialize(&self.specialization.constants)?;
            if debug_info {
                module.add_lines();
            }
        }
        if let Some(pipe) = state {
            job::take_options(&mut loaded.options, &pipe, &self.machine);
            loaded.state = pipe.state;
        }
        loaded.state.robustness.buffers |= self.robust;
        loaded.state.layout.take_if(|_| self.auto_layout);
        Ok(loaded)
    }
}

#[derive(Args)]
pub struct Inputs {
    /// The shaders of one pipeline, each FILE or FILE,ENTRY: SPIR-V, NAME.spvasm, GLSL named as in NAME.comp, NAME.mir; or a NAME.pipe
    #[arg(required_unless_present = "list", conflicts_with = "list")]
    shaders: Vec<PathBuf>,
    /// A file with one pipeline a line: its shaders, then optionally -o OUT
    #[arg(long, value_name = "FILE")]
    pub list: Option<PathBuf>,
    /// Compiles each half blind and links them; falls back to a whole compile if they cannot serve the state
    #[arg(long)]
    linked: bool,
    /// As --linked, taking parts from a cache file and adding those that it lacks
    #[arg(long, value_name = "FILE", value_parser = crate::files::seekable())]
    cache: Option<PathBuf>,
    /// Writes each pipeline to a folder as a .pipe file, before compiling it [default: $GCNC_DUMP]
    #[arg(long, value_name = "DIR")]
    dump: Option<PathBuf>,
    /// The threads for --list [default: one per core]
    #[arg(short, value_name = "N")]
    jobs: Option<usize>,
    #[command(flatten)]
    setup: Setup,
}

/// What the pipelines of one command share.
pub struct Batch<'a> {
    inputs: &'a Inputs,
    pub compiler: Compiler,
}

impl<'a> Batch<'a> {
    pub fn new(inputs: &'a Inputs) -> Result<Self, Failure> {
        Ok(Batch { inputs, compiler: compiler(inputs.cache.as_deref(), inputs.dump.clone())? })
    }

    pub fn load(&self, job: &Job, debug_info: bool) -> Result<Loaded, Failure> {
        let mut loaded = self.inputs.setup.load(&job.shaders, debug_info)?;
        if self.inputs.list.is_none() {
            let has = |id| loaded.modules.iter().any(|module| module.specialization.iter().any(|given| given.0 == id));
            self.inputs.setup.specialization.warn_of_unknown(&job.line, has);
        }
        loaded.linked |= self.inputs.linked || self.inputs.cache.is_some();
        Ok(loaded)
    }

    pub fn compile(&self, loaded: &Loaded, shaders: &[gcnc::Shader]) -> Result<Pipeline, gcnc::Error> {
        let request = Request::new(shaders, &loaded.state, &loaded.options);
        let whole = || self.compiler.compile(&request);
        match loaded.linked.then(|| self.compiler.compile_linked(&request)) {
            Some(Err(error)) if error.kind == ErrorKind::Unserved => whole()
                .map(|mut pipeline| (pipeline.warnings.push(format!("{error}; it was compiled whole")), pipeline).1),
            linked => linked.unwrap_or_else(whole),
        }
    }

    /// Works on every pipeline, and gives the results in their order, and the failures.
    pub fn each<T: Send>(
        &self,
        work: impl Fn(&Job) -> Result<T, Failure> + Sync,
    ) -> Result<(Vec<T>, Vec<Failure>), Failure> {
        let (jobs, mut failures) = self.jobs(None)?;
        Ok((self.work_on(&jobs, &mut failures, work), failures))
    }

    /// The pipelines, and the lines of a list that are none. `output` is that of a single one.
    pub fn jobs(&self, output: Option<PathBuf>) -> Result<(Vec<Job>, Vec<Failure>), Failure> {
        let inputs = self.inputs;
        let (mut jobs, mut failures) = (Vec::new(), Vec::new());
        match &inputs.list {
            Some(path) => list::read(path)?.into_iter().for_each(|line| match line {
                Ok(job) => jobs.push(job),
                Err(failure) => failures.push(failure),
            }),
            None => jobs.push(Job { output, ..Job::of(&inputs.shaders) }),
        }
        Ok((jobs, failures))
    }

    /// The results of the jobs that succeed, in their order.
    pub fn work_on<T: Send>(
        &self,
        jobs: &[Job],
        failures: &mut Vec<Failure>,
        work: impl Fn(&Job) -> Result<T, Failure> + Sync,
    ) -> Vec<T> {
        let progress = Progress::start(jobs.len());
        let results = in_parallel(&pool(self.inputs.jobs.or((jobs.len() < 2).then_some(1))), jobs, |job| {
            progress.count(guarded(&job.line, || work(job)))
        });
        results.into_iter().filter_map(|result| result.map_err(|failure| failures.push(failure)).ok()).collect()
    }
}

/// A compiler with a cache file and a folder for dumps, if there are any.
pub fn compiler(cache: Option<&Path>, dumps: Option<PathBuf>) -> Result<Compiler, Failure> {
    let mut compiler = Compiler::new();
    if let Some(path) = cache {
        let cache = Cache::open(path).or_else(|error| Cache::open_read_only(path).map_err(|_| error));
        compiler = compiler.with_cache(cache.map_err(crate::cache::at(path))?);
    }
    Ok(dumps.or_else(gcnc::dump_folder_from_environment).into_iter().fold(compiler, Compiler::with_dumps))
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
