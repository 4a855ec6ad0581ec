//! `replay`: the pipelines of Fossilize's archives. It works in batches, so memory stays flat.

use std::fs::File;
use std::path::{Path, PathBuf};
use std::time::Instant;

use clap::Args;
use gcnc::fossilize::{Archive, PipelineId};
use gcnc::{Compiler, ErrorKind, Options, Pipeline, Request};

use crate::batch::{self, in_parallel, pool};
use crate::cache::at;
use crate::stats::{self, Format, Row};
use crate::terminal::{self, Progress};
use crate::{Failure, Machine, anatomy, files, guarded, warn};

const BATCH: usize = 256;

#[derive(Args)]
pub struct Arguments {
    /// The .foz files, which may refer to each other's objects
    #[arg(required = true, value_parser = files::seekable())]
    archives: Vec<PathBuf>,
    /// Adds each pipeline and its parts to a cache file, and prints no figures. Run it again to resume
    #[arg(short, long = "cache", value_name = "CACHE", value_parser = files::seekable())]
    output: Option<PathBuf>,
    /// Writes each pipeline to a folder as a .pipe file, before compiling it [default: $GCNC_DUMP]
    #[arg(long, value_name = "DIR")]
    dump: Option<PathBuf>,
    /// The threads [default: one per core]
    #[arg(short, value_name = "N")]
    jobs: Option<usize>,
    #[command(flatten)]
    machine: Machine,
}

struct Replay {
    archive: Archive<File>,
    compiler: Compiler,
    options: Options,
}

/// What became of one pipeline.
#[derive(Default)]
struct Replayed {
    rows: Vec<Row>,
    compiled: bool,
}

fn open(paths: &[PathBuf]) -> Result<Archive<File>, Failure> {
    let mut archive = Archive::default();
    for path in paths {
        let rest =
            archive.add(File::open(path).map_err(at(path))?).map_err(|error| Failure::of(path.display(), &error))?;
        let torn = (rest > 0).then(|| format!("the last {rest} bytes are no whole record, and are left out"));
        warn(path.display(), torn.as_slice());
    }
    Ok(archive)
}

pub fn run(arguments: &Arguments) -> Result<(), Failure> {
    let archive = open(&arguments.archives)?;
    let compiler = batch::compiler(arguments.output.as_deref(), arguments.dump.clone())?;
    let (replay, pool) = (Replay { archive, compiler, options: arguments.machine.options() }, pool(arguments.jobs));
    let (ids, header) = (Vec::from_iter(replay.archive.pipelines()), stats::write(&[], Format::Tsv));
    if arguments.output.is_none() {
        files::print(header.as_bytes())?;
    }
    let (progress, mut compiled, mut failed, mut status) = (Progress::start(ids.len()), 0, 0, 0);
    for ids in ids.chunks(BATCH) {
        let mut rows = Vec::new();
        for result in in_parallel(&pool, ids, |&id| progress.count(guarded(&id.to_string(), || replay.one(id)))) {
            match result {
                Ok(replayed) => {
                    (compiled, ()) = (compiled + usize::from(replayed.compiled), rows.extend(replayed.rows))
                }
                Err(failure) => {
                    terminal::error(&failure.message);
                    (failed, status) = (failed + 1, failure.status.max(status));
                }
            }
        }
        match replay.compiler.cache() {
            Some(cache) => cache.sync().map_err(at(arguments.output.as_deref().unwrap_or(Path::new(""))))?,
            None => files::print(&stats::write(&rows, Format::Tsv).as_bytes()[header.len()..])?,
        }
    }
    drop(progress);
    let summary = format!("pipelines: {}; compiled: {compiled}; failed: {failed}", ids.len());
    if failed > 0 {
        return Err(Failure { message: summary, status });
    }
    terminal::note(summary);
    Ok(())
}

impl Replay {
    fn one(&self, id: PipelineId) -> Result<Replayed, Failure> {
        let (name, mut options) = (id.to_string(), self.options.clone());
        let failure = |error| Failure::of(format_args!("pipeline {id}"), &error);
        let recorded = self.archive.pipeline(id).map_err(failure)?;
        let shaders = recorded.shaders();
        if shaders.is_empty() {
            return Ok(Replayed::default());
        }
        options.wave = recorded.wave.unwrap_or(options.wave);
        let (request, start) = (Request::new(&shaders, &recorded.state, &options), Instant::now());
        let pipeline = self.compile(&request, recorded.complete).map_err(failure)?;
        let (time, compiled) = (start.elapsed(), pipeline.compiled_parts > 0);
        warn(format_args!("pipeline {id}"), &pipeline.warnings);
        if self.compiler.cache().is_some() {
            return Ok(Replayed { rows: Vec::new(), compiled });
        }
        let shaders = pipeline.statistics.iter().zip(anatomy::symbols(&pipeline, &name)?);
        Ok(Replayed {
            rows: shaders.map(|(figures, symbol)| Row::new(&name, figures, &symbol, time)).collect(),
            compiled,
        })
    }

    /// A driver links first and compiles whole later, so a cache gets both. Incomplete state is worth only parts.
    fn compile(&self, request: &Request, complete: bool) -> Result<Pipeline, gcnc::Error> {
        if !complete || self.compiler.cache().is_some() {
            match self.compiler.compile_linked(request) {
                Err(error) if error.kind == ErrorKind::Unserved => {}
                Ok(_) if complete => {}
                linked => return linked,
            }
        }
        self.compiler.compile(request)
    }
}
