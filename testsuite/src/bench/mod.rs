//! Where compile time goes, and what each optimisation is worth. Only a release build's times mean anything.

pub mod figures;
mod linking;
mod peer;
pub mod scale;
mod shapes;

use std::io;
use std::path::PathBuf;
use std::time::{Duration, Instant};

use gcnc::{Observer, Options, Pipeline, ScalarAllocator, Technique};

use crate::sources::{self, Sources};
use crate::variant::Variant;

/// What to measure.
#[derive(Clone, Debug, clap::Args)]
pub struct Settings {
    /// A file with one pipeline's shaders on each line
    pub list: PathBuf,
    /// Each time is the best of this many compiles
    #[arg(long, default_value_t = 3)]
    pub runs: u32,
    /// Also measure with each optimisation switched off
    #[arg(long)]
    pub switches: bool,
    /// Also measure linked pipelines and a cache of their parts
    #[arg(long)]
    pub linking: bool,
    /// A folder with the scripts `radv-stats` and `compare`, for figures beside ACO's
    #[arg(long)]
    pub peer: Option<PathBuf>,
    /// A release build of gcnc, for `compare` to run
    #[arg(long, requires = "peer")]
    pub gcnc: Option<PathBuf>,
    /// The options to compile with
    #[command(flatten)]
    pub variant: Variant,
}

/// The time of each step, in the order in which they first end.
struct Stopwatch {
    last: Instant,
    steps: Vec<(&'static str, Duration)>,
}

fn add(steps: &mut Vec<(&'static str, Duration)>, step: &'static str, time: Duration) {
    match steps.iter_mut().find(|(name, _)| *name == step) {
        Some((_, total)) => *total += time,
        None => steps.push((step, time)),
    }
}

impl Observer for Stopwatch {
    fn after(&mut self, step: &'static str, _: Option<&gcnc_mir::Module>) {
        add(&mut self.steps, step, self.last.elapsed());
        self.last = Instant::now();
    }
}

struct Measured {
    pipeline: Pipeline,
    steps: Vec<(&'static str, Duration)>,
}

impl Measured {
    fn seconds(&self) -> f64 {
        self.steps.iter().map(|(_, time)| time.as_secs_f64()).sum()
    }
}

/// The static model's cycles, summed over the shaders.
fn cycles(pipeline: &Pipeline) -> f64 {
    let symbols = gcnc_linker::read(&pipeline.elf).expect("gcnc reads what it writes");
    symbols.iter().map(|symbol| gcnc_cycles::estimate(&symbol.code, symbol.target, symbol.wave) as f64).sum()
}

fn instructions(pipeline: &Pipeline) -> f64 {
    total(pipeline, |shader| shader.instructions)
}

fn total(pipeline: &Pipeline, figure: impl Fn(&gcnc::Statistics) -> u32) -> f64 {
    pipeline.statistics.iter().map(figure).sum::<u32>().into()
}

/// The quickest of some compiles, unless gcnc refuses the pipeline.
fn measure(sources: &Sources, options: &Options, runs: u32) -> Option<Measured> {
    let shaders = sources.shaders();
    let once = |_| {
        let mut stopwatch = Stopwatch { steps: Vec::with_capacity(64), last: Instant::now() };
        let pipeline = gcnc::compile_observed(&shaders, sources.state(), options, &mut stopwatch).ok()?;
        Some(Measured { pipeline, steps: stopwatch.steps })
    };
    (0..runs).map_while(once).min_by(|a, b| a.seconds().total_cmp(&b.seconds()))
}

fn geometric_mean(ratios: impl ExactSizeIterator<Item = f64>) -> f64 {
    let count = ratios.len() as f64;
    (ratios.map(f64::ln).sum::<f64>() / count).exp()
}

fn print_phases(measured: &[&Measured]) {
    let mut steps = Vec::new();
    measured.iter().flat_map(|one| &one.steps).for_each(|&(step, time)| add(&mut steps, step, time));
    let seconds: f64 = measured.iter().map(|one| one.seconds()).sum();
    let instructions: f64 = measured.iter().map(|one| instructions(&one.pipeline)).sum();
    println!("\n| Phase | ms | Share |\n| --- | ---: | ---: |");
    for (step, time) in steps {
        println!("| {step} | {:.2} | {:.1}% |", 1e3 * time.as_secs_f64(), 100.0 * time.as_secs_f64() / seconds);
    }
    println!("| all | {:.2} | {:.2} µs per instruction |", 1e3 * seconds, 1e6 * seconds / instructions);
}

/// A figure of the code, and how to read it off a pipeline.
type Figure = (&'static str, fn(&Pipeline) -> f64);

const FIGURES: [Figure; 4] = [
    ("Instructions", instructions),
    ("Bytes", |pipeline| total(pipeline, |shader| shader.code_bytes)),
    ("VGPRs", |pipeline| total(pipeline, |shader| shader.vgprs.max(1))),
    ("Cycles", cycles),
];

fn print_switches(pipelines: &[Sources], options: &Options, runs: u32) {
    println!("\nWith one optimisation off, or with the other allocator, over the default, as geometric means:\n");
    let titles = FIGURES.map(|(title, _)| title).join(" | ");
    println!(
        "| Switch | Pipelines changed | {titles} | Compile time |\n| --- |{}",
        " ---: |".repeat(FIGURES.len() + 2)
    );
    for technique in Technique::ALL.iter().copied().map(Some).chain([None]) {
        let mut without = options.clone();
        match technique {
            Some(technique) => without.tuning.set(technique, false),
            None => without.allocator = ScalarAllocator::Regalloc2,
        }
        // Both are measured together, so that the machine's drift cancels, and after a round that warms its predictors.
        let both = |sources| {
            measure(sources, options, 2 * runs)?;
            Some((measure(sources, options, runs)?, measure(sources, &without, runs)?))
        };
        let pairs: Vec<_> = pipelines.iter().filter_map(both).collect();
        let changed = pairs.iter().filter(|(on, off)| on.pipeline.elf != off.pipeline.elf).count();
        let change = |figure: &dyn Fn(&Measured) -> f64| {
            format!("{:+.1}%", 100.0 * (geometric_mean(pairs.iter().map(|(on, off)| figure(off) / figure(on))) - 1.0))
        };
        let mut cells = FIGURES.map(|(_, figure)| change(&|one| figure(&one.pipeline))).to_vec();
        cells.push(change(&Measured::seconds));
        let name = technique.map_or("--allocator regalloc2", Technique::name);
        println!("| `{name}` | {changed} of {} | {} |", pairs.len(), cells.join(" | "));
    }
}

/// Prints the tables, in Markdown.
pub fn run(settings: &Settings) -> io::Result<()> {
    let mut options = settings.variant.options();
    options.tuning.verify = false;
    let lines = sources::read_list(&settings.list)?;

    let pipelines =
        lines.iter().map(|(_, files)| Sources::read(files)).collect::<Result<Vec<_>, _>>().map_err(io::Error::other)?;
    let measured: Vec<_> = pipelines.iter().map(|sources| measure(sources, &options, settings.runs)).collect();
    let compiled: Vec<&Measured> = measured.iter().flatten().collect();
    println!("{} of {} pipelines compile.", compiled.len(), lines.len());
    if compiled.is_empty() {
        return Err(io::Error::other("there is nothing to measure"));
    }
    if cfg!(debug_assertions) {
        println!("This is a debug build, whose times include verification.");
    }
    print_phases(&compiled);
    if let Some(folder) = &settings.peer {
        let ours: Vec<_> = lines.iter().zip(&measured).map(|((_, files), one)| (&files[..], one.as_ref())).collect();
        peer::print(folder, settings.gcnc.as_deref(), &options, &ours)?;
    }
    if settings.switches {
        print_switches(&pipelines, &options, settings.runs);
    }
    if settings.linking { linking::print(&pipelines, &options, settings.runs) } else { Ok(()) }
}
