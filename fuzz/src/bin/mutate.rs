//! Runs seeded mutations on a small stack, and keeps an input for each kind of failure.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::process::ExitCode;
use std::sync::Mutex;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::{Duration, Instant};
use std::{fs, io, panic, thread};

use clap::Parser;
use gcnc_fuzz::{Outcome, STACK_BYTES, Target, seeds};

const LONGEST: Duration = Duration::from_secs(10);

/// Gives a parser damaged inputs. Exits with 1 if any shows a bug or takes ten seconds.
#[derive(Parser)]
struct Settings {
    /// spirv, spvasm, pipe, amber, mir, part, cache or foz
    #[arg(value_parser = Target::by_name)]
    target: Target,
    /// Folders of more seeds
    seeds: Vec<PathBuf>,
    /// How many mutants to run
    #[arg(long, default_value_t = 10_000)]
    count: u64,
    /// The number of the first
    #[arg(long, default_value_t = 0)]
    from: u64,
    /// Runs just the files in the folders, as they are
    #[arg(long, conflicts_with_all = ["count", "from"])]
    replay: bool,
    /// Where the repository's seeds and the failing inputs are written
    #[arg(long, default_value = "target/fuzz")]
    folder: PathBuf,
}

/// Where the latest panic was, since the library keeps only its message.
static PANICKED: Mutex<Option<String>> = Mutex::new(None);

fn load(settings: &Settings) -> io::Result<Vec<Vec<u8>>> {
    let (own, mut inputs) = (settings.folder.join("seeds").join(settings.target.name), Vec::new());
    if !own.exists() {
        for (target, seeds) in seeds::make(&settings.folder)? {
            let folder = own.with_file_name(target);
            fs::create_dir_all(&folder)?;
            seeds
                .iter()
                .enumerate()
                .try_for_each(|(index, seed)| fs::write(folder.join(format!("{index:03}")), seed))?;
        }
    }
    for folder in [own].iter().filter(|_| !settings.replay).chain(&settings.seeds) {
        inputs.extend(seeds::files(folder)?.iter().map(fs::read).collect::<io::Result<Vec<_>>>()?);
    }
    Ok(inputs)
}

fn run(settings: &Settings) -> io::Result<bool> {
    let (target, seeds, failures) = (settings.target, load(settings)?, settings.folder.join("failures"));
    let ((inputs, waiting), (results, outcomes)) = (mpsc::channel::<Vec<u8>>(), mpsc::channel());
    panic::set_hook(Box::new(|info| PANICKED.lock().into_iter().for_each(|mut place| *place = Some(info.to_string()))));
    let work = move || waiting.into_iter().try_for_each(|input| results.send(target.check(&input)));
    thread::Builder::new().stack_size(STACK_BYTES).spawn(work)?;
    let keep = |number: u64, input: &[u8], cause: &str| {
        let path = failures.join(format!("{}-{number}", target.name));
        println!("{}: {cause}", path.display());
        fs::create_dir_all(&failures).and_then(|()| fs::write(path, input))
    };
    let numbers = if settings.replay { 0..seeds.len() as u64 } else { settings.from..settings.from + settings.count };
    let (mut accepted, mut bugs, mut slowest) = (0, BTreeMap::<String, u64>::new(), (Duration::ZERO, 0));
    for number in numbers.clone() {
        let seed = &seeds[(number % seeds.len() as u64) as usize];
        let (input, start) = (if settings.replay { seed.clone() } else { target.mutant(seed, number) }, Instant::now());
        inputs.send(input.clone()).map_err(io::Error::other)?;
        match outcomes.recv_timeout(LONGEST) {
            Ok(Outcome::Bug(cause)) => {
                let cause = PANICKED.lock().ok().and_then(|mut place| place.take()).unwrap_or(cause).replace('\n', " ");
                let count = bugs.entry(cause.replace(|next: char| next.is_ascii_digit(), "")).or_default();
                *count += 1;
                if *count == 1 {
                    keep(number, &input, &cause)?;
                }
            }
            Ok(outcome) => accepted += u64::from(outcome == Outcome::Accepted),
            Err(RecvTimeoutError::Timeout) => return keep(number, &input, "it takes too long").map(|()| false),
            Err(error) => return Err(io::Error::other(error)),
        }
        slowest = slowest.max((start.elapsed(), number));
    }
    let status = fs::read_to_string("/proc/self/status").unwrap_or_default();
    let peak = status.lines().find_map(|line| line.strip_prefix("VmHWM:")).map_or("unknown", str::trim);
    let (count, failed, (time, number)) = (numbers.count(), bugs.values().sum::<u64>(), slowest);
    println!("{}: {count} inputs from {} seeds; accepted: {accepted}; bugs: {failed}", target.name, seeds.len());
    println!("slowest: number {number}, {time:.2?}; peak memory: {peak}");
    Ok(bugs.is_empty())
}

fn main() -> ExitCode {
    match run(&Settings::parse()) {
        Ok(passed) => ExitCode::from(u8::from(!passed)),
        Err(error) => {
            eprintln!("mutate: {error}");
            ExitCode::from(2)
        }
    }
}
