//! How time and memory grow with a shader, with threads, and with the number of compiles. It reads Linux's `/proc`.

use std::process::Command;
use std::time::{Duration, Instant};
use std::{env, fs, io, thread};

use cpu_time::ThreadTime;
use gcnc::cache::Cache;
use gcnc::{Compiler, Observer, Options, Request, Shader, State};

use super::shapes::{SHAPES, Shape};

const MOST_GROWTH: f64 = 15.0;
const LEAST_SPEEDUP: f64 = 1.8;
const STACK_BYTES: usize = 256 << 10;

/// What to measure.
#[derive(Clone, Debug, clap::Args)]
pub struct Settings {
    /// Shapes, or `million`, `threads` or `soak` [default: all]
    pub only: Vec<String>,
    /// How often each measurement is taken
    #[arg(long, default_value_t = 9)]
    pub runs: u32,
    /// Measures the first shape at just this size, and prints nanoseconds, peak KiB and instructions, then each step's nanoseconds
    #[arg(long, requires = "only")]
    pub size: Option<u32>,
}

/// A field of the process's status, in KiB.
fn memory(field: &str) -> io::Result<u64> {
    let status = fs::read_to_string("/proc/self/status")?;
    let figure = status.lines().find_map(|line| line.strip_prefix(field)?.split_whitespace().nth(1)?.parse().ok());
    figure.ok_or_else(|| io::Error::other(format!("the process has no {field}")))
}

/// The least processor time of each step over some compiles, which a busy machine disturbs little.
struct Stopwatch {
    last: ThreadTime,
    next: usize,
    steps: Vec<(&'static str, Duration)>,
}

impl Observer for Stopwatch {
    fn after(&mut self, step: &'static str, _: Option<&gcnc::mir::Module>) {
        match self.steps.get_mut(self.next) {
            Some((_, best)) => *best = self.last.elapsed().min(*best),
            None => self.steps.push((step, self.last.elapsed())),
        }
        (self.next, self.last) = (self.next + 1, ThreadTime::now());
    }
}

fn print_one(shape: &Shape, size: u32, runs: u32) -> io::Result<()> {
    let (words, state, options) = (shape.module(size), State::default(), Options::default());
    let (before, mut first) = (memory("RssAnon")?, None);
    let mut watch = Stopwatch { last: ThreadTime::now(), next: 0, steps: Vec::new() };
    for _ in 0..runs {
        (watch.next, watch.last) = (0, ThreadTime::now());
        let made =
            gcnc::compile_observed(&[Shader::new(&words)], &state, &options, &mut watch).map_err(io::Error::other)?;
        // The pages of the compiler's own code are not the shader's memory.
        first = first
            .or(Some((memory("VmHWM")?.saturating_sub(memory("RssFile")? + before), made.statistics[0].instructions)));
    }
    let ((peak, instructions), time) =
        (first.unwrap_or_default(), watch.steps.iter().map(|step| step.1).sum::<Duration>());
    println!("{} {peak} {instructions}", time.as_nanos());
    watch.steps.iter().for_each(|(step, time)| println!("{step} {}", time.as_nanos()));
    Ok(())
}

/// Milliseconds, MiB and instructions, and the slowest step. Each size has a fresh process, and so a fresh heap.
fn measure(shape: &Shape, size: u32, runs: u32) -> io::Result<([f64; 3], String)> {
    let flags = ["scale", shape.name, "--size", &size.to_string(), "--runs", &runs.to_string()].map(String::from);
    let output = Command::new(env::current_exe()?).args(flags).output()?;
    let text = String::from_utf8_lossy(&output.stdout);
    let figures = text.split_whitespace().map_while(|figure| figure.parse().ok());
    let [time, peak, instructions] = Vec::<f64>::from_iter(figures)[..] else {
        return Err(io::Error::other(format!("{}: {}", shape.name, String::from_utf8_lossy(&output.stderr))));
    };
    let steps = text.lines().skip(1).filter_map(|line| line.split_once(' '));
    let slowest = steps.max_by_key(|step| step.1.parse::<u64>().unwrap_or(0)).unwrap_or_default().0;
    Ok(([time / 1e6, peak / 1024.0, instructions], slowest.into()))
}

fn growth(shapes: &[&Shape], runs: u32) -> io::Result<bool> {
    println!(
        "| Ten times the | From | Instructions | ms | Growth | MiB | Growth | Slowest step |\n| --- |{} --- |",
        " ---: |".repeat(6)
    );
    let mut passed = true;
    for shape in shapes {
        // The sizes take turns, so that each meets the machine at its fastest.
        let turn = |_| Ok([measure(shape, shape.size, 8)?, measure(shape, 10 * shape.size, 4)?]);
        let turns = (0..runs.max(1)).map(turn).collect::<io::Result<Vec<_>>>()?;
        let [(small, _), (large, step)] = [0, 1].map(|size| {
            turns
                .iter()
                .fold(&turns[0][size], |best, turn| if turn[size].0[0] < best.0[0] { &turn[size] } else { best })
                .clone()
        });
        let ([time, peak, instructions], growth) = (large, [large[0] / small[0], large[1] / small[1]]);
        let (name, size) = (shape.name, shape.size);
        println!(
            "| {name} | {size} | {instructions} | {time:.1} | {:.1} | {peak:.1} | {:.1} | {step} |",
            growth[0], growth[1]
        );
        passed &= growth.iter().all(|&growth| growth <= MOST_GROWTH);
    }
    Ok(passed)
}

/// Compiles small shaders of every shape in turn, half of them linked. Each differs, so a cache has none.
fn compile_many(compiler: &Compiler, modules: &[Vec<u32>], numbers: std::ops::Range<usize>) -> io::Result<()> {
    let (state, options) = (State::default(), Options::default());
    for number in numbers {
        let mut words = modules[number / 2 % modules.len()].clone();
        words[2] = number as u32;
        let shaders = [Shader::new(&words)];
        let request = Request::new(&shaders, &state, &options);
        if number % 2 == 0 { compiler.compile(&request) } else { compiler.compile_linked(&request) }
            .map_err(io::Error::other)?;
    }
    Ok(())
}

fn threads(runs: u32) -> io::Result<bool> {
    const COMPILES: usize = 4800;
    let modules = &SHAPES.each_ref().map(|shape| shape.module(16));
    let seconds = |threads: usize| {
        let (compiler, start, share) = (&Compiler::new().with_cache(Cache::new()), Instant::now(), COMPILES / threads);
        thread::scope(|scope| {
            let work = |index| scope.spawn(move || compile_many(compiler, modules, index * share..(index + 1) * share));
            let mut ends = Vec::from_iter((0..threads).map(work)).into_iter().map(|thread| thread.join());
            ends.try_for_each(|end| end.unwrap_or_else(|panic| std::panic::resume_unwind(panic)))
        })
        .map(|()| start.elapsed().as_secs_f64())
    };
    let mut best = [f64::MAX; 2];
    for _ in 0..runs {
        best = [best[0].min(seconds(1)?), best[1].min(seconds(2)?)];
    }
    let (rates, speedup) = (best.map(|seconds| COMPILES as f64 / seconds), best[0] / best[1]);
    println!(
        "Compiles a second into one cache: {:.0} on one thread, {:.0} on two; {speedup:.2} times.",
        rates[0], rates[1]
    );
    Ok(speedup >= LEAST_SPEEDUP)
}

fn soak() -> io::Result<bool> {
    let (compiler, modules) = (Compiler::new(), SHAPES.each_ref().map(|shape| shape.module(3)));
    let after = |numbers| compile_many(&compiler, &modules, numbers).and_then(|()| memory("VmRSS"));
    let (early, late) = (after(0..10_000)?, after(10_000..100_000)?);
    println!("Resident KiB: {early} after 10,000 compiles, {late} after 100,000.");
    // A leak of one smallest allocation in every tenth compile would be more.
    Ok(late <= early + 256)
}

fn all(settings: &Settings) -> io::Result<bool> {
    let wanted = |name: &str| settings.only.is_empty() || settings.only.iter().any(|only| only == name);
    let names = Vec::from_iter(SHAPES.iter().map(|shape| shape.name).chain(["million", "threads", "soak"]));
    if settings.only.iter().any(|only| !names.contains(&only.as_str())) {
        return Err(io::Error::other(format!("the measurements are: {}", names.join(", "))));
    }
    let shapes = Vec::from_iter(SHAPES.iter().filter(|shape| wanted(shape.name)));
    if let (Some(size), [shape, ..]) = (settings.size, &shapes[..]) {
        return print_one(shape, size, settings.runs).map(|()| true);
    }
    if cfg!(debug_assertions) {
        println!("This is a debug build, whose figures include verification.\n");
    }
    let mut passed = shapes.is_empty() || growth(&shapes, settings.runs)?;
    if wanted("million") {
        let ([time, peak, instructions], _) = measure(&SHAPES[0], 1_000_000, 1)?;
        println!("\nA million SPIR-V instructions: {instructions} of code, {time:.0} ms, {peak:.0} MiB.");
    }
    passed &= !wanted("soak") || soak()?;
    Ok(passed & (!wanted("threads") || threads(settings.runs)?))
}

/// Prints the figures, in Markdown, and tells whether they are within bounds. It compiles on a small stack.
pub fn run(settings: &Settings) -> io::Result<bool> {
    thread::scope(|scope| {
        let worker = thread::Builder::new().stack_size(STACK_BYTES).spawn_scoped(scope, || all(settings))?;
        worker.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
    })
}
