//! `compile`, `stats` and `disasm`.

use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use gcnc::{ErrorKind, Pipeline, Shader};
use rayon::prelude::*;

use crate::{Failure, Inputs, files, guarded};

const COLUMNS: &str = "pipeline\tshader\twave\tpipeline_ms\tinstructions\tcode_bytes\tvgprs\tsgprs\tscratch_bytes\n";

/// One pipeline to compile.
struct Job {
    line: String,
    shaders: Vec<PathBuf>,
    output: Option<PathBuf>,
}

impl Job {
    fn from_line(line: &str) -> Job {
        let mut shaders: Vec<PathBuf> = line.split_whitespace().map(PathBuf::from).collect();
        let output = matches!(&shaders[..], [_, .., flag, _] if flag == Path::new("-o"))
            .then(|| shaders.split_off(shaders.len() - 2).remove(1));
        Job { line: line.into(), shaders, output }
    }

    /// The pipeline, and the best time of some compiles from SPIR-V in memory to an ELF in memory.
    fn compile(&self, inputs: &Inputs, runs: u32) -> Result<(Pipeline, Duration), Failure> {
        let modules =
            self.shaders.iter().map(|path| files::read_shader(path, inputs)).collect::<Result<Vec<_>, _>>()?;
        let mut shaders: Vec<Shader> = modules.iter().map(|module| Shader::new(module)).collect();
        shaders.iter_mut().for_each(|shader| shader.specialization = &inputs.spec);
        let (state, options) = (gcnc::State::default(), inputs.machine.options());
        let timed = || {
            let start = Instant::now();
            let pipeline = gcnc::compile(&shaders, &state, &options);
            Ok((pipeline.map_err(|error| failure(&self.shaders[error.input], &error))?, start.elapsed()))
        };
        (1..runs).try_fold(timed()?, |(_, best), _| timed().map(|(pipeline, time)| (pipeline, time.min(best))))
    }
}

fn failure(path: &Path, error: &gcnc::Error) -> Failure {
    Failure { status: if error.kind == ErrorKind::Bug { 3 } else { 1 }, ..Failure::input(path.display(), error) }
}

/// Works on every pipeline, and prints what each returns in their order.
fn each(
    inputs: &Inputs,
    output: Option<PathBuf>,
    work: impl Fn(&Job) -> Result<Vec<u8>, Failure> + Sync,
) -> Vec<Failure> {
    let jobs = match inputs.list.as_deref().map(files::read) {
        Some(Err(failure)) => return vec![failure],
        Some(Ok(list)) => {
            let text = String::from_utf8_lossy(&list);
            text.trim_start_matches('\u{feff}')
                .lines()
                .filter(|line| !line.trim().is_empty())
                .map(Job::from_line)
                .collect()
        }
        None => {
            let names: Vec<_> = inputs.shaders.iter().map(|path| path.to_string_lossy()).collect();
            vec![Job { line: names.join(" "), shaders: inputs.shaders.clone(), output }]
        }
    };
    let one = |job: &Job| guarded(&job.line, || work(job));
    let threads = (jobs.len() > 1 && inputs.jobs != Some(1))
        .then(|| rayon::ThreadPoolBuilder::new().num_threads(inputs.jobs.unwrap_or(0)).build());
    let results: Vec<_> = match threads {
        Some(Ok(pool)) => pool.install(|| jobs.par_iter().map(one).collect()),
        _ => jobs.iter().map(one).collect(),
    };
    results.into_iter().filter_map(|result| result.and_then(|text| print(&text)).err()).collect()
}

fn print(bytes: &[u8]) -> Result<(), Failure> {
    files::write(Path::new("-"), bytes)
}

pub fn compile(inputs: &Inputs, output: Option<PathBuf>, assembly: bool) -> Vec<Failure> {
    each(inputs, output, |job| {
        let mut bytes = job.compile(inputs, 1)?.0.elf;
        if assembly {
            bytes = gcnc::disassemble(&bytes).map_err(|error| failure(&job.shaders[0], &error))?.into_bytes();
        }
        let piped = assembly || job.shaders[0] == Path::new("-");
        match job.output.clone().or_else(|| (!piped).then(|| job.shaders[0].with_extension("elf"))) {
            Some(path) if path != Path::new("-") => files::write(&path, &bytes).map(|()| Vec::new()),
            _ => Ok(bytes),
        }
    })
}

pub fn stats(inputs: &Inputs, runs: u32) -> Vec<Failure> {
    if let Err(failure) = print(COLUMNS.as_bytes()) {
        return vec![failure];
    }
    each(inputs, None, |job| {
        let (pipeline, time) = job.compile(inputs, runs)?;
        let (wave, ms) = (inputs.machine.wave.lanes(), 1000.0 * time.as_secs_f64());
        let rows = pipeline.statistics.iter().map(|shader| {
            let figures = [shader.instructions, shader.code_bytes, shader.vgprs, shader.sgprs, shader.scratch_bytes];
            format!(
                "{}\t{}\t{wave}\t{ms:.4}\t{}\n",
                job.line,
                shader.stage,
                figures.map(|figure| figure.to_string()).join("\t")
            )
        });
        Ok(rows.collect::<String>().into_bytes())
    })
}

pub fn disassemble(elf: &Path) -> Result<(), Failure> {
    print(gcnc::disassemble(&files::read(elf)?).map_err(|error| failure(elf, &error))?.as_bytes())
}
