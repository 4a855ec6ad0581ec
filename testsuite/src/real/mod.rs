//! Runs real pipelines with made-up inputs on gcnc and the emulator, and on lavapipe.

mod capture;
mod compare;
mod inputs;

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::{fs, io};

use gcnc_runner::driver::Contents;
use spirv::{Capability, Op};

use crate::lavapipe::{Error, Lavapipe, Worker};
use crate::random::{Random, digest};
use crate::reflect::{instructions, reflect};
use crate::variant::Variant;
use crate::workload::to_bytes;
use crate::{paths, sources};
use inputs::{Job, Recipe, Style};

/// How many sets of inputs are tried for one that gives a varied result.
const ATTEMPTS: u64 = 6;
const LEAST_VGPRS: usize = 40;
/// What lavapipe, or the making of inputs, lacks.
const LACKING: [Capability; 10] = [
    Capability::PhysicalStorageBufferAddresses,
    Capability::ShaderNonUniform,
    Capability::RuntimeDescriptorArray,
    Capability::SparseResidency,
    Capability::RayQueryKHR,
    Capability::FragmentBarycentricKHR,
    Capability::FragmentShadingRateKHR,
    Capability::MultiView,
    Capability::ComputeDerivativeGroupQuadsKHR,
    Capability::ComputeDerivativeGroupLinearKHR,
];

/// Which pipelines to run, and how.
#[derive(Clone, Debug, clap::Args)]
pub struct Settings {
    /// Files with a pipeline a line: a compute shader, or the shaders from a vertex to a fragment shader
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
    /// They differ, but agree on the same values in [`Style::Exact`].
    AgreesWithoutLatitude,
    /// The pictures differ or show little, but a tessellation or geometry shader makes the same vertices.
    AgreesInVertices,
    /// They agree, but no inputs were found for which the result varies.
    AgreesTrivially,
    NoReference,
    /// Lavapipe differs from itself as much when the inputs change in their last bits.
    IllConditioned,
    Differs,
    Fails,
}

fn job(files: &[PathBuf], recipe: Recipe) -> Result<Job, String> {
    let modules = files.iter().map(|file| sources::read_shader(file)).collect::<Result<Vec<_>, _>>()?;
    let capabilities = modules.iter().flat_map(|module| reflect(module).capabilities);
    match capabilities.into_iter().find(|capability| LACKING.contains(capability)) {
        Some(capability) => Err(format!("it needs {capability:?}")),
        None => inputs::make(&modules, recipe),
    }
}

/// The worker's answer to `real`, then an attempt, a style and files with tabs between them: the bytes of all buffers,
/// or none if lavapipe refuses the pipeline.
pub fn answer(lavapipe: &Lavapipe, request: &str) -> Result<Vec<u8>, String> {
    let mut words = request.split('\t');
    let mut number = || words.next().and_then(|word| word.parse::<u64>().ok()).ok_or("the request lacks a number");
    let recipe = Recipe {
        attempt: number()?,
        style: [Style::Usual, Style::Exact, Style::Nudged, Style::Captured][number()? as usize % 4],
    };
    let Job { work, mut buffers, .. } = job(&words.map(PathBuf::from).collect::<Vec<_>>(), recipe)?;
    match lavapipe.run(&work, &mut buffers) {
        Ok(()) => Ok(buffers.concat()),
        Err(Error::Vulkan(_) | Error::Unsupported(_)) => Ok(Vec::new()),
        Err(error) => Err(error.to_string()),
    }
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

/// Lavapipe's result of a job.
struct Reference {
    job: Job,
    buffers: Vec<Vec<u8>>,
}

impl Run {
    /// Lavapipe's result, or why there is none.
    fn reference(&mut self, files: &[PathBuf], recipe: Recipe) -> io::Result<Result<Reference, String>> {
        let job = match job(files, recipe) {
            Ok(job) => job,
            Err(cause) => return Ok(Err(cause)),
        };
        let key = digest(format!("{:?}", job.work).bytes().chain(job.buffers.concat()));
        let bytes = paths::cached("lavapipe", key, || {
            let start = format!("real {}\t{}", recipe.attempt, recipe.style as usize);
            let request = files.iter().fold(start, |line, file| format!("{line}\t{}", file.display()));
            Ok(self.worker.ask(&request)?.unwrap_or_default())
        })?;
        let mut rest = &bytes[..];
        let buffers: Option<_> =
            job.buffers.iter().map(|buffer| rest.split_off(..buffer.len()).map(<[u8]>::to_vec)).collect();
        Ok(buffers.map(|buffers| Reference { job, buffers }).ok_or_else(|| "lavapipe refuses it or crashes".into()))
    }

    fn pipeline(&mut self, files: &[PathBuf], variant: &Variant, inject: u32) -> io::Result<(Outcome, String)> {
        let mut first_difference = None;
        for attempt in 0..ATTEMPTS {
            let Reference { job, buffers: expected } =
                match self.reference(files, Recipe { attempt, style: Style::Usual })? {
                    Ok(reference) => reference,
                    Err(cause) => return Ok((Outcome::NoReference, cause)),
                };
            let is_varied = compare::is_varied(&job, &expected);
            if !is_varied && (attempt + 1 < ATTEMPTS || first_difference.is_some()) {
                continue;
            }
            let actual = match job.work.emulate(&job.buffers, variant) {
                Ok(actual) => actual,
                Err(cause) => return Ok((Outcome::Fails, cause)),
            };
            let difference = compare::difference(&job, &expected, &actual);
            if difference.is_tolerable() {
                self.inject(if is_varied { inject } else { 0 }, &job, variant, &expected, &actual);
                return Ok(match first_difference {
                    _ if !is_varied && self.has_same_vertices(files, attempt, variant)? => {
                        (Outcome::AgreesInVertices, difference.to_string())
                    }
                    _ if !is_varied => (Outcome::AgreesTrivially, difference.to_string()),
                    Some(first) => (Outcome::AgreesOnOtherInputs, first),
                    None => (Outcome::Agrees, difference.to_string()),
                });
            }
            let outcome = self.diagnose(files, attempt, variant, &expected)?;
            if outcome != Outcome::Differs || !difference.has_undefined() {
                return Ok((outcome, difference.to_string()));
            }
            first_difference.get_or_insert(difference.to_string());
        }
        Ok((Outcome::Differs, first_difference.unwrap_or_default()))
    }

    fn has_same_vertices(&mut self, files: &[PathBuf], attempt: u64, variant: &Variant) -> io::Result<bool> {
        let recipe = Recipe { attempt, style: Style::Captured };
        let Ok(Reference { job, buffers }) = self.reference(files, recipe)? else { return Ok(false) };
        let actual = job.work.emulate(&job.buffers, variant).unwrap_or_default();
        Ok(buffers.last().zip(actual.last()).is_some_and(|(expected, actual)| capture::agree(expected, actual)))
    }

    /// Looks for a cause of a difference that is no fault of gcnc's.
    fn diagnose(
        &mut self,
        files: &[PathBuf],
        attempt: u64,
        variant: &Variant,
        expected: &[Vec<u8>],
    ) -> io::Result<Outcome> {
        if let Ok(Reference { job, buffers }) = self.reference(files, Recipe { attempt, style: Style::Exact })?
            && let Ok(actual) = job.work.emulate(&job.buffers, variant)
            && compare::is_varied(&job, &buffers)
            && compare::difference(&job, &buffers, &actual).is_tolerable()
        {
            return Ok(Outcome::AgreesWithoutLatitude);
        }
        if self.has_same_vertices(files, attempt, variant)? {
            return Ok(Outcome::AgreesInVertices);
        }
        let nudged = self.reference(files, Recipe { attempt, style: Style::Nudged })?;
        let unstable = nudged.is_ok_and(|Reference { job, buffers }| {
            let buffers: Vec<Contents> = buffers.into_iter().map(Contents::from).collect();
            !compare::difference(&job, expected, &buffers).is_tolerable()
        });
        Ok(if unstable { Outcome::IllConditioned } else { Outcome::Differs })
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
