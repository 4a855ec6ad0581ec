//! `compile`.

use std::collections::HashMap;
use std::path::{Path, PathBuf};

use clap::Args;
use gcnc::{Part, Request, Stage, Statistics};

use crate::batch::{Batch, Inputs};
use crate::job::Loaded;
use crate::list::Job;
use crate::terminal::note;
use crate::{Failure, dependencies, files, form, link, warn};

#[derive(Args)]
pub struct Arguments {
    #[command(flatten)]
    inputs: Inputs,
    /// The output file, or - [default: the first input's name with .elf; standard output with -S]
    #[arg(short, conflicts_with = "list")]
    output: Option<PathBuf>,
    /// Writes assembly
    #[arg(short = 'S')]
    assembly: bool,
    /// Adds DWARF line tables, and with -S the source lines; no instruction changes
    #[arg(short = 'g')]
    debug_info: bool,
    /// Writes the files that each output was made from, as rules for Make or Ninja
    #[arg(long, value_name = "FILE")]
    depfile: Option<PathBuf>,
    /// Writes a part for `gcnc link`, or with --abi hsa an object for ld.lld
    #[arg(long, conflicts_with_all = ["linked", "cache"])]
    relocatable: bool,
    /// The other half's part, whose inputs or constant outputs this one is fitted to
    #[arg(long, value_name = "PART", requires = "relocatable")]
    beside: Option<PathBuf>,
    /// Prints the figures of each pipeline's hardware shaders on standard error
    #[arg(short, long)]
    verbose: bool,
}

pub fn run(arguments: &Arguments) -> Result<Vec<Failure>, Failure> {
    let batch = Batch::new(&arguments.inputs)?;
    let (beside, shared) = dependencies::record(|| arguments.beside.as_deref().map(link::read_part).transpose());
    let beside = beside?;
    let (mut jobs, mut failures) = batch.jobs(arguments.output.clone())?;
    for job in jobs.iter_mut().filter(|job| job.output.is_none() && !arguments.assembly) {
        let first = form::split_entry(&job.shaders[0]).0;
        job.output = (first != "-").then(|| first.with_extension("elf"));
    }
    // Of the lines that share an output the last one writes it, whatever the threads do.
    let writers: HashMap<&PathBuf, &Job> = jobs.iter().filter_map(|job| Some((job.output.as_ref()?, job))).collect();
    let done = batch.work_on(&jobs, &mut failures, |job| {
        let (bytes, read) = dependencies::record(|| contents(arguments, &batch, job, beside.as_ref()));
        match &job.output {
            Some(path) if path != Path::new("-") => {
                let bytes = bytes?;
                if std::ptr::eq(writers[path], job) {
                    files::write(path, &bytes)?;
                } else if writers[path].shaders != job.shaders && !path.starts_with("/dev") {
                    warn(&job.line, &[format!("a later line also writes {}, and wins", path.display())]);
                }
                Ok((Vec::new(), dependencies::rule(path, read.iter().chain(&shared).chain(&arguments.inputs.list))))
            }
            _ if arguments.depfile.is_some() => Err(Failure::usage("--depfile needs an output file")),
            _ => Ok((bytes?, String::new())),
        }
    });
    done.iter().try_for_each(|(printed, _)| files::print(printed))?;
    if let Some(path) = arguments.depfile.as_ref().filter(|_| !done.is_empty()) {
        files::write(path, done.into_iter().map(|(_, rule)| rule).collect::<String>().as_bytes())?;
    }
    Ok(failures)
}

fn contents(arguments: &Arguments, batch: &Batch, job: &Job, beside: Option<&Part>) -> Result<Vec<u8>, Failure> {
    let loaded = batch.load(job, arguments.debug_info)?;
    let dumped = loaded.beside.as_deref().map(link::read_part).transpose()?;
    let elf = code_object(arguments, batch, job, &loaded, beside.or(dumped.as_ref()));
    let bytes =
        elf.and_then(|elf| if arguments.assembly { gcnc::disassemble(&elf).map(String::into_bytes) } else { Ok(elf) });
    bytes.map_err(|error| loaded.failure(&job.line, &error))
}

fn code_object(
    arguments: &Arguments,
    batch: &Batch,
    job: &Job,
    loaded: &Loaded,
    beside: Option<&Part>,
) -> Result<Vec<u8>, gcnc::Error> {
    let shaders = loaded.shaders();
    // An object has no state, so a whole compile says what a kernel cannot be given.
    if arguments.relocatable && loaded.options.abi == gcnc::Abi::Hsa {
        if loaded.state.robustness.buffers {
            batch.compile(loaded, &shaders)?;
        }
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
        for Statistics { stage, instructions, code_bytes, vgprs, sgprs, scratch_bytes, lds_bytes, occupancy, .. } in
            &pipeline.statistics
        {
            note(format_args!(
                "{}: {stage}: instructions={instructions} code_bytes={code_bytes} vgprs={vgprs} sgprs={sgprs} \
                scratch_bytes={scratch_bytes} lds_bytes={lds_bytes} occupancy={}",
                job.line, occupancy.waves
            ));
        }
        if loaded.linked {
            note(format_args!("{}: parts compiled: {}", job.line, pipeline.compiled_parts));
        }
    }
    Ok(pipeline.elf)
}
