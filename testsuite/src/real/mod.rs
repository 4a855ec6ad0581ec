//! Runs real pipelines with made-up inputs on gcnc and the emulator, and on lavapipe.

mod compare;
mod inputs;

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::{fs, io};

use gcnc_runner::driver::Contents;
use spirv::{Capability, Op};

use crate::lavapipe::{Lavapipe, Worker};
use crate::random::{Random, digest};
use crate::reflect::{instructions, reflect};
use crate::variant::Variant;
use crate::workload::to_bytes;
use crate::{paths, sources};
use inputs::Job;

/// How many sets of inputs are tried for one that gives a varied result.
const ATTEMPTS: u64 = 6;
const LEAST_VGPRS: usize = 40;
/// What lavapipe, or the making of inputs, lacks.
const LACKING: [Capability; 8] = [
    Capability::PhysicalStorageBufferAddresses,
    Capability::ShaderNonUniform,
    Capability::RuntimeDescriptorArray,
    Capability::SparseResidency,
    Capability::RayQueryKHR,
    Capability::FragmentBarycentricKHR,
    Capability::FragmentShadingRateKHR,
    Capability::MultiView,
];

/// Which pipelines to run, and how.
#[derive(Clone, Debug, clap::Args)]
pub struct Settings {
    /// Files with a pipeline a line: a compute shader, or a vertex and a fragment shader
    #[arg(required = true)]
    pub lists: Vec<PathBuf>,
    /// Only the lines that contain this
    #[arg(long)]
    pub filter: Option<String>,
    /// Put the shaders through `spirv-opt -O` first
    #[arg(long)]
    pub optimised: bool,
    /// Draw the options that are not given from this seed and the line
    #[arg(long)]
    pub draw: Option<u64>,
    /// Also alter this many float instructions of each pipeline, one at a time, to see that the tolerance notices
    #[arg(long, default_value_t = 0)]
    pub inject: u32,
    /// Options to fix.
    #[command(flatten)]
    pub fixed: Variant,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Outcome {
    Agrees,
    /// On the first inputs gcnc gives NaN or poison, which made-up inputs can rightly cause.
    AgreesOnOtherInputs,
    /// The shader magnifies the latitude in filter weights or in the level of detail, and agrees without them.
    AgreesUnfiltered,
    /// They agree, but no inputs were found for which the result varies.
    AgreesTrivially,
    NoReference,
    /// Lavapipe differs from itself as much when the inputs change in their last bits.
    IllConditioned,
    Differs,
    Fails,
}

fn job(files: &[PathBuf], attempt: u64) -> Result<Job, String> {
    let modules = files.iter().map(|file| sources::read_shader(file)).collect::<Result<Vec<_>, _>>()?;
    let capabilities = modules.iter().flat_map(|module| reflect(module).capabilities);
    match capabilities.into_iter().find(|capability| LACKING.contains(capability)) {
        Some(capability) => Err(format!("it needs {capability:?}")),
        None => inputs::make(&modules, attempt),
    }
}

/// The worker's answer to `real ATTEMPT` and tab-separated files: the bytes of all buffers.
pub fn answer(lavapipe: &Lavapipe, request: &str) -> Result<Vec<u8>, String> {
    let mut words = request.split('\t');
    let attempt = words.next().and_then(|word| word.parse().ok()).ok_or("the request has no attempt")?;
    let Job { work, mut buffers, .. } = job(&words.map(PathBuf::from).collect::<Vec<_>>(), attempt)?;
    lavapipe.run(&work, &mut buffers).map(|()| buffers.concat()).map_err(|error| error.to_string())
}

/// What lavapipe makes of a job, unless it crashes.
fn reference(worker: &mut Worker, files: &[PathBuf], attempt: u64, job: &Job) -> io::Result<Option<Vec<Vec<u8>>>> {
    let key = digest(format!("{:?}", job.work).bytes().chain(job.buffers.concat()));
    let bytes = paths::cached("lavapipe", key, || {
        let request = files.iter().fold(format!("real {attempt}"), |line, file| format!("{line}\t{}", file.display()));
        Ok::<_, io::Error>(worker.ask(&request)?.unwrap_or_default())
    })?;
    let mut rest = &bytes[..];
    Ok(job.buffers.iter().map(|buffer| rest.split_off(..buffer.len()).map(<[u8]>::to_vec)).collect())
}

fn optimised(file: &Path) -> io::Result<PathBuf> {
    let (folder, bytes) =
        (paths::scratch("optimised")?, to_bytes(&sources::read_shader(file).map_err(io::Error::other)?));
    let path = folder.join(format!("{:016x}.spv", digest(bytes.iter().copied())));
    if !path.exists() {
        let draft = path.with_extension(format!("{}.tmp", std::process::id()));
        fs::write(&draft, bytes)?;
        let output = Command::new("spirv-opt").arg("-O").arg(&draft).arg("-o").arg(&draft).output()?;
        if !output.status.success() {
            return Err(io::Error::other(format!("spirv-opt: {}", String::from_utf8_lossy(&output.stderr).trim())));
        }
        fs::rename(draft, &path)?;
    }
    Ok(path)
}

/// The job with one float instruction turned into another, as a faulty compiler might.
fn altered(job: &Job, random: &mut Random) -> Option<Job> {
    const SWAPS: [(Op, Op); 4] =
        [(Op::FAdd, Op::FSub), (Op::FSub, Op::FAdd), (Op::FMul, Op::FAdd), (Op::FDiv, Op::FMul)];
    let (mut job, mut places) = (job.clone(), Vec::new());
    for (index, shader) in job.work.shaders_mut().iter().enumerate() {
        let mut at = 5;
        for (op, operands) in instructions(&shader.spirv) {
            places.extend(SWAPS.iter().filter(|(from, _)| op == Some(*from)).map(|&(_, to)| (index, at, to)));
            at += 1 + operands.len();
        }
    }
    let (index, at, to) = (!places.is_empty()).then(|| random.pick(&places))?;
    let word = &mut job.work.shaders_mut()[index].spirv[at];
    *word = *word & !0xffff | to as u32;
    Some(job)
}

#[derive(Default)]
struct Run {
    worker: Worker,
    /// Injected faults that changed any bit of the result, and those of them that exceeded the tolerance.
    visible: usize,
    caught: usize,
}

impl Run {
    fn pipeline(&mut self, files: &[PathBuf], variant: &Variant, inject: u32) -> io::Result<(Outcome, String)> {
        let (outcome, detail) = self.attempts(0, files, variant, inject)?;
        let blames_filter = outcome == Outcome::Differs
            && self.attempts(inputs::UNFILTERED, files, variant, 0)?.0 <= Outcome::AgreesOnOtherInputs;
        Ok((if blames_filter { Outcome::AgreesUnfiltered } else { outcome }, detail))
    }

    fn attempts(
        &mut self,
        first: u64,
        files: &[PathBuf],
        variant: &Variant,
        inject: u32,
    ) -> io::Result<(Outcome, String)> {
        let mut results = Vec::new();
        for attempt in first..first + ATTEMPTS {
            let job = match job(files, attempt) {
                Ok(job) => job,
                Err(cause) => return Ok((Outcome::NoReference, cause)),
            };
            let Some(expected) = reference(&mut self.worker, files, attempt, &job)? else {
                return Ok((Outcome::NoReference, "lavapipe crashes".into()));
            };
            let is_varied = compare::is_varied(&job, &expected);
            if !is_varied && (attempt + 1 < first + ATTEMPTS || !results.is_empty()) {
                continue;
            }
            let actual = match job.work.emulate(&job.buffers, variant) {
                Ok(actual) => actual,
                Err(cause) => return Ok((Outcome::Fails, cause)),
            };
            let difference = compare::difference(&job, &expected, &actual);
            if difference.is_tolerable() {
                let outcome = match results.first() {
                    _ if !is_varied => Outcome::AgreesTrivially,
                    Some(_) => Outcome::AgreesOnOtherInputs,
                    None => Outcome::Agrees,
                };
                self.inject(if is_varied { inject } else { 0 }, &job, variant, &expected, &actual);
                return Ok((outcome, results.into_iter().next().unwrap_or_else(|| difference.to_string())));
            }
            if !difference.has_undefined() {
                let unstable = self.is_unstable(files, attempt, &expected)?;
                return Ok((if unstable { Outcome::IllConditioned } else { Outcome::Differs }, difference.to_string()));
            }
            results.push(difference.to_string());
        }
        Ok((Outcome::Differs, results.swap_remove(0)))
    }

    fn is_unstable(&mut self, files: &[PathBuf], attempt: u64, expected: &[Vec<u8>]) -> io::Result<bool> {
        let nudged = job(files, attempt + inputs::NUDGED).map_err(io::Error::other)?;
        let result =
            reference(&mut self.worker, files, attempt + inputs::NUDGED, &nudged)?.unwrap_or_else(|| expected.to_vec());
        let result: Vec<Contents> = result.into_iter().map(Contents::from).collect();
        Ok(!compare::difference(&nudged, expected, &result).is_tolerable())
    }

    fn inject(&mut self, count: u32, job: &Job, variant: &Variant, expected: &[Vec<u8>], unaltered: &[Contents]) {
        let mut random = Random::new(digest(expected.concat()), "faults");
        for faulty in (0..count).filter_map(|_| altered(job, &mut random)) {
            if let Some(result) = faulty.work.emulate(&job.buffers, variant).ok().filter(|result| result != unaltered) {
                self.visible += 1;
                self.caught += usize::from(!compare::difference(job, expected, &result).is_tolerable());
            }
        }
    }
}

/// Runs the pipelines, prints each that does not plainly agree and a summary, and says whether none differs or fails.
pub fn run(settings: &Settings) -> io::Result<bool> {
    let (mut run, mut counts) = (Run::default(), BTreeMap::<Outcome, usize>::new());
    for list in &settings.lists {
        for (line, files) in sources::read_list(list)? {
            if settings.filter.as_ref().is_some_and(|filter| !line.contains(filter)) {
                continue;
            }
            let drawn = settings.draw.map(|seed| settings.fixed.complete(&mut Random::new(seed, &line), LEAST_VGPRS));
            let variant = drawn.as_ref().unwrap_or(&settings.fixed);
            let files = if settings.optimised { files.iter().map(|file| optimised(file)).collect() } else { Ok(files) };
            let (outcome, detail) = match files {
                Ok(files) => run.pipeline(&files, variant, settings.inject)?,
                Err(error) if error.kind() == io::ErrorKind::Other => (Outcome::NoReference, error.to_string()),
                Err(error) => return Err(error),
            };
            *counts.entry(outcome).or_default() += 1;
            if outcome != Outcome::Agrees {
                println!("{outcome:?}: {line} ({variant}): {detail}");
            }
        }
    }
    println!("{counts:?}");
    if settings.inject != 0 {
        println!(
            "injected faults that changed the result: {}; that exceeded the tolerance: {}",
            run.visible, run.caught
        );
    }
    Ok(!counts.contains_key(&Outcome::Differs) && !counts.contains_key(&Outcome::Fails))
}
