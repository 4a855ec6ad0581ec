//! `compile`.

use std::path::{Path, PathBuf};

use clap::Args;
use gcnc::{Part, Request, Stage};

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
    /// Prints each hardware shader's figures on standard error
    #[arg(short, long)]
    verbose: bool,
}

pub fn run(arguments: &Arguments) -> Result<Vec<Failure>, Failure> {
    let batch = Batch::new(&arguments.inputs)?;
    let (beside, shared) = dependencies::record(|| arguments.beside.as_deref().map(link::read_part).transpose());
    let beside = beside?;
    let (done, failures) = batch.each(arguments.output.clone(), |job| {
        let (bytes, read) = dependencies::record(|| contents(arguments, &batch, job, beside.as_ref()));
        let first = form::split_entry(&job.shaders[0]).0;
        match job.output.clone().or_else(|| (!arguments.assembly && first != "-").then(|| first.with_extension("elf")))
        {
            Some(path) if path != Path::new("-") => {
                files::write(&path, &bytes?)?;
                Ok((Vec::new(), dependencies::rule(&path, read.iter().chain(&shared).chain(&arguments.inputs.list))))
            }
            _ if arguments.depfile.is_some() => Err(Failure::usage("--depfile needs an output file")),
            _ => Ok((bytes?, String::new())),
        }
    })?;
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
        pipeline.statistics.iter().for_each(|figures| note(format_args!("{}: {figures:?}", job.line)));
        if loaded.linked {
            note(format_args!("{}: parts compiled: {}", job.line, pipeline.compiled_parts));
        }
    }
    Ok(pipeline.elf)
}
