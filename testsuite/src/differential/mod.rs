//! Runs generated programs through gcnc and the emulator, against the interpreter and lavapipe.

pub mod oracle;
pub mod script;

use std::collections::BTreeMap;
use std::fs;
use std::io;
use std::path::PathBuf;

use gcnc_runner::driver::Contents;

use crate::generator::{Program, generate};
use crate::random::Random;

use crate::variant::Variant;
use crate::workload::{Buffers, Workload, to_bytes, to_words};
use crate::{interpreter, paths};
use oracle::{Oracle, Verdict};

const SHRINK_ATTEMPTS: usize = 1500;
const LEAST_VGPRS: usize = 16;

/// Which programs to run, and how.
#[derive(Clone, Debug, clap::Args)]
pub struct Settings {
    /// The first seed. Those from 1000000000 give fragment programs
    #[arg(long, default_value_t = 0)]
    pub from: u64,
    /// The number of programs
    #[arg(long, default_value_t = 1000)]
    pub count: u64,
    /// Leave lavapipe out, and trust the interpreter
    #[arg(long)]
    pub no_lavapipe: bool,
    /// Leave gcnc out, and only hold the interpreter to lavapipe
    #[arg(long, conflicts_with = "no_lavapipe")]
    pub no_gcnc: bool,
    /// How many failures of each kind to shrink
    #[arg(long, default_value_t = 1)]
    pub shrink: usize,
    /// Stop after this many failures
    #[arg(long, default_value_t = 50)]
    pub most_failures: usize,
    /// Where to write shrunk cases [default: target/testsuite/failures]
    #[arg(long)]
    pub out: Option<PathBuf>,
    /// Options to fix. The seed draws the others.
    #[command(flatten)]
    pub fixed: Variant,
}

/// How gcnc failed on a workload.
struct Failure {
    message: String,
    expected: Buffers,
    /// What the buffers held, if the dispatch ended.
    actual: Option<Buffers>,
}

impl Failure {
    /// The message without its numbers, places and instruction, which shrinking changes.
    fn kind(&self) -> String {
        if self.actual.is_some() {
            return "wrong result".into();
        }
        let cause = self.message.rsplit_once("]: ").map_or(&*self.message, |(_, cause)| cause);
        let words = cause
            .split(' ')
            .filter(|word| word.contains(".rs:") || !word.contains(|letter: char| letter.is_ascii_digit()));
        words.take(10).collect::<Vec<_>>().join(" ")
    }
}

fn first_difference(expected: &Buffers, actual: &Buffers) -> Option<String> {
    expected.iter().zip(actual).enumerate().find_map(|(buffer, (expected, actual))| {
        let at = expected.iter().zip(actual).position(|(expected, actual)| expected != actual)?;
        Some(format!("word {at} of buffer{buffer} is {:#x}, not {:#x}", actual[at], expected[at]))
    })
}

/// The buffers after a run. A word that the emulator holds undefined is made to differ from `expected`.
fn emulate(workload: &Workload, variant: &Variant, expected: &Buffers) -> Result<Buffers, String> {
    let initial: Vec<_> = workload.initial().iter().map(|words| to_bytes(words)).collect();
    let buffers = workload.work().emulate(&initial, variant)?;
    let read = |(contents, expected): (&Contents, &Vec<u32>)| {
        let mut words = to_words(&contents.bytes);
        let poisoned = contents.poison.iter().enumerate().filter(|(_, poison)| **poison != 0);
        poisoned.for_each(|(byte, _)| words[byte / 4] = !expected[byte / 4]);
        words
    };
    Ok(buffers.iter().zip(expected).map(read).collect())
}

fn compare(workload: &Workload, variant: &Variant, expected: Buffers) -> Option<Failure> {
    match emulate(workload, variant, &expected) {
        Ok(actual) => Some(Failure { message: first_difference(&expected, &actual)?, expected, actual: Some(actual) }),
        Err(message) => Some(Failure { message, expected, actual: None }),
    }
}

/// A small script that fails in the same way as `program`.
fn shrink(program: Program, mut variant: Variant, seed: u64, failure: Failure) -> String {
    let (kind, mut last) = (failure.kind(), failure);
    let mut fails = |program: &Program, variant: &Variant| {
        let workload = program.workload();
        let expected = interpreter::run(&workload, variant.options().wave.lanes()).ok();
        let failure = expected.and_then(|expected| compare(&workload, variant, expected));
        failure.filter(|failure| failure.kind() == kind).map(|failure| last = failure).is_some()
    };
    let program = program.shrink(SHRINK_ATTEMPTS, |program| fails(program, &variant));
    while let Some(simpler) = variant.simpler().into_iter().find(|simpler| fails(&program, simpler)) {
        variant = simpler;
    }
    let about = format!("Shrunk from seed {seed}: {}", last.message);
    script::write(&program.workload(), &variant, &about, &last.expected, last.actual.as_ref())
}

/// Whether the invocations stored at least two different values, or there is only one.
fn varies(workload: &Workload, result: &Buffers) -> bool {
    let initial = workload.initial().concat();
    let mut stored =
        result.iter().flatten().zip(initial).filter(|(after, before)| *after != before).map(|(after, _)| after);
    stored.next().is_some_and(|first| stored.any(|other| other != first))
}

/// Runs the programs, prints each failure and a summary, and says whether there was none.
pub fn run(settings: &Settings) -> io::Result<bool> {
    let mut oracle = (!settings.no_lavapipe).then(Oracle::open).transpose()?;
    let folder = settings.out.clone().map_or_else(|| paths::scratch("failures"), Ok)?;
    let (mut kinds, mut verdicts) = (BTreeMap::<String, usize>::new(), BTreeMap::<Verdict, usize>::new());
    let (mut programs, mut varied, mut right, mut all_agree) = (0, 0, 0, 0);
    let save = |name: String, script: String| {
        println!("  shrunk to {}", folder.join(&name).display());
        fs::create_dir_all(&folder).and_then(|()| fs::write(folder.join(name), script))
    };
    for seed in settings.from..settings.from.saturating_add(settings.count) {
        if kinds.values().sum::<usize>() >= settings.most_failures {
            break;
        }
        let (program, variant) =
            (generate(seed), settings.fixed.complete(&mut Random::new(seed, "variant"), LEAST_VGPRS));
        let workload = program.workload();
        let expected = interpreter::run(&workload, variant.options().wave.lanes());
        let expected = match expected {
            Ok(expected) => expected,
            Err(error) => {
                println!("seed {seed}: the generator is at fault: {error}");
                *kinds.entry("the generator is at fault".into()).or_default() += 1;
                let alike = |program: &Program| {
                    interpreter::run(&program.workload(), variant.options().wave.lanes()) == Err(error)
                };
                save(format!("seed-{seed}.spvasm"), program.shrink(SHRINK_ATTEMPTS, alike).workload().text)?;
                continue;
            }
        };
        let has_variety = varies(&workload, &expected);
        (programs, varied) = (programs + 1, varied + usize::from(has_variety));
        let verdict = oracle.as_mut().map(|oracle| oracle.judge(seed, &workload, &expected)).transpose()?;
        if let (Some(verdict), Some(oracle)) = (verdict, &mut oracle) {
            let count = verdicts.entry(verdict).and_modify(|count| *count += 1).or_insert(1);
            if matches!(verdict, Verdict::Differs | Verdict::Crashes) {
                println!("seed {seed}: lavapipe {}", format!("{verdict:?}").to_lowercase());
            }
            if verdict == Verdict::Differs && *count <= settings.shrink {
                oracle.shrink(seed)?.map_or(Ok(()), |script| save(format!("lavapipe-{seed}.amber"), script))?;
            }
        }
        if settings.no_gcnc {
            continue;
        }
        let Some(failure) = compare(&workload, &variant, expected) else {
            (right, all_agree) = (right + 1, all_agree + usize::from(has_variety && verdict == Some(Verdict::Agrees)));
            continue;
        };
        println!("seed {seed} ({variant}): {}", failure.message);
        if *kinds.entry(failure.kind()).and_modify(|count| *count += 1).or_insert(1) <= settings.shrink {
            save(format!("seed-{seed}.amber"), shrink(program, variant, seed, failure))?;
        }
    }
    println!("{programs} programs from seed {}; {varied} store more than one value", settings.from);
    if !settings.no_gcnc {
        println!("gcnc agrees with the interpreter on {right}");
    }
    kinds.iter().for_each(|(kind, count)| println!("{count:6} fail: {kind}"));
    if oracle.is_some() {
        println!("lavapipe against the interpreter: {verdicts:?}");
        println!("all three agree, on more than one value, on {all_agree}");
    }
    Ok(kinds.is_empty() && !verdicts.contains_key(&Verdict::Differs))
}
