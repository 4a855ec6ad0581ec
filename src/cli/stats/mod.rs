//! `stats`: the figures of each hardware shader.

mod diff;
mod dot;
mod figures;
mod live;
mod table;

use std::path::PathBuf;
use std::time::Instant;

use clap::Args;
use gcnc::{Compiler, Pipeline, Request, Stage};

use crate::anatomy::{self, Anatomy};
use crate::batch::{Batch, Inputs};
use crate::job::Loaded;
use crate::list::Job;
use crate::{Failure, files, warn};
use figures::Figure;
pub use figures::{Format, Row, occupancy_in_words, write};

#[derive(Args)]
#[command(mut_arg("shaders", |shaders| shaders.required_unless_present("diff")))]
pub struct Arguments {
    #[command(flatten)]
    inputs: Inputs,
    /// The form of the figures [default: table; with --list, tsv]
    #[arg(long, group = "view")]
    format: Option<Format>,
    /// Prints the live registers after each instruction, and the source lines that hold those at the peak
    #[arg(long, group = "view", conflicts_with_all = ["linked", "cache"])]
    live: bool,
    /// Prints a control-flow graph for Graphviz
    #[arg(long, value_name = "GRAPH", group = "view", conflicts_with_all = ["linked", "cache"])]
    dot: Option<dot::Graph>,
    /// Compares two files of figures in TSV, CSV or JSON
    #[arg(long, num_args = 2, value_names = ["OLD", "NEW"], group = "view", conflicts_with_all = ["shaders", "list"])]
    diff: Option<Vec<PathBuf>>,
    /// The figure by which --diff ranks shaders [default: cycles]
    #[arg(long, value_name = "FIGURE", requires = "diff", value_parser = Figure::by_name)]
    by: Option<Figure>,
    /// How many helped and hurt shaders --diff lists
    #[arg(long, value_name = "N", default_value_t = 10, requires = "diff")]
    top: usize,
    /// The output file [default: standard output]
    #[arg(short)]
    output: Option<PathBuf>,
    /// Reports the best time of so many compiles
    #[arg(long, default_value_t = 1, value_parser = clap::value_parser!(u32).range(1..))]
    runs: u32,
    /// With --linked, compiles the fragment shader first and fits the other half to it
    #[arg(long, requires = "linked", conflicts_with = "cache")]
    fragment_first: bool,
}

pub fn run(arguments: &Arguments) -> Result<Vec<Failure>, Failure> {
    let (text, failures) = match arguments.diff.as_deref() {
        Some([old, new]) => {
            let by = arguments.by.unwrap_or(Figure::CYCLES);
            (diff::report(&figures::read(old)?, &figures::read(new)?, by, arguments.top), Vec::new())
        }
        _ => compile(arguments)?,
    };
    // A failure alone leaves an earlier file as it is.
    if failures.is_empty() || arguments.inputs.list.is_some() && !text.is_empty() {
        files::write(arguments.output.as_deref().unwrap_or("-".as_ref()), text.as_bytes())?;
    }
    Ok(failures)
}

fn compile(arguments: &Arguments) -> Result<(String, Vec<Failure>), Failure> {
    let batch = Batch::new(&arguments.inputs)?;
    if arguments.live || arguments.dot.is_some() {
        let (texts, failures) = batch.each(|job| {
            let anatomy = Anatomy::of(&batch.load(job, true)?, &job.line)?;
            Ok(arguments
                .dot
                .map_or_else(|| live::report(&anatomy, &job.line), |graph| dot::write(&anatomy, &job.line, graph)))
        })?;
        return Ok((texts.concat(), failures));
    }
    let (rows, failures) = batch.each(|job| measure(arguments, &batch, job))?;
    if rows.is_empty() && !failures.is_empty() && arguments.output.is_some() {
        return Ok((String::new(), failures));
    }
    let default = if arguments.inputs.list.is_some() { Format::Tsv } else { Format::Table };
    Ok((figures::write(&rows.concat(), arguments.format.unwrap_or(default)), failures))
}

fn measure(arguments: &Arguments, batch: &Batch, job: &Job) -> Result<Vec<Row>, Failure> {
    let loaded = batch.load(job, false)?;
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
    let shaders = pipeline.statistics.iter().zip(anatomy::symbols(&pipeline, &job.line)?);
    Ok(shaders.map(|(statistics, symbol)| Row::new(&job.line, statistics, &symbol, time)).collect())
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
