//! Runs the public corpus, and holds each test to its known outcome.

mod baseline;

use std::collections::BTreeMap;
use std::path::Path;
use std::{fs, io};

use gcnc::ErrorKind;
use gcnc_runner::amber::{self, Fault};
use gcnc_runner::driver;
use rayon::prelude::*;

use crate::random::Random;
use crate::sources::{self, Sources};
use crate::toolchain::{Toolchain, guarded};
use crate::variant::Variant;
use crate::{audit, paths};
use baseline::{Baseline, Change, Entry, Outcome};

const LISTS: [&str; 6] =
    ["amber-compute", "amber-graphics", "amber-tess-geom", "llpc-shaders", "llpc-pipes", "llpc-doubtful"];
/// The seed of the options that the baseline's third column was run with.
const BASELINE_SEED: u64 = 0;
/// What the compiler says when it is not at fault.
const REFUSALS: [&str; 3] = ["unsupported", "has no subgroups", "needs at least"];
/// Enough for the inputs of any stage and the operands of any instruction.
const LEAST_VGPRS: usize = 40;

/// Which tests to run, and how.
#[derive(Clone, Debug, Default, clap::Args)]
pub struct Settings {
    /// Only the tests whose list or path contains this
    pub filter: Option<String>,
    /// The seed that, with a test's name, draws the options of its third run
    #[arg(long, default_value_t = BASELINE_SEED)]
    pub draw: u64,
    /// Write the outcomes to the baseline
    #[arg(long, conflicts_with_all = ["draw", "Variant"])]
    pub update: bool,
    /// Print every test that does not pass, and not only those that changed
    #[arg(long)]
    pub all: bool,
    /// Options for all three runs
    #[command(flatten)]
    pub fixed: Variant,
}

type Failure = (Outcome, String);

fn script(path: &Path, variant: &Variant) -> Result<Outcome, Failure> {
    let text = fs::read(path).map_err(|error| (Outcome::Fail, error.to_string()))?;
    match Toolchain::new(variant).run_script(&String::from_utf8_lossy(&text), path.parent().unwrap_or(path)) {
        Ok(0) => Ok(Outcome::RanOnly),
        Ok(_) => Ok(Outcome::Pass),
        Err(error) => Err((if is_refusal(&error) { Outcome::Refused } else { Outcome::Fail }, error.to_string())),
    }
}

fn is_refusal(error: &amber::Error) -> bool {
    match &error.fault {
        Fault::Driver(driver::Error::Compile(cause)) => REFUSALS.iter().any(|words| cause.contains(words)),
        fault => matches!(fault, Fault::Unsupported(_) | Fault::Shader(_)),
    }
}

fn compile(path: &Path, variant: &Variant) -> Result<Outcome, Failure> {
    let sources = Sources::read(&[path.into()]).map_err(|cause| (Outcome::Refused, cause))?;
    let pipeline = sources.compile(&variant.options()).map_err(|error| {
        (if error.kind == ErrorKind::Bug { Outcome::Fail } else { Outcome::Refused }, error.to_string())
    })?;
    audit::check(&pipeline.elf).map(|_| Outcome::Pass).map_err(|cause| (Outcome::Fail, cause))
}

fn test(name: &str, path: &Path, settings: &Settings) -> Entry {
    let fixed = |wave| Variant { wave: settings.fixed.wave.or(Some(wave)), ..settings.fixed.clone() };
    let drawn = settings.fixed.complete(&mut Random::new(settings.draw, name), LEAST_VGPRS);
    let run = if name.ends_with(".amber") { script } else { compile };
    let mut causes = Vec::new();
    let outcomes = [fixed(32), fixed(64), drawn].map(|variant| {
        let result = guarded(|| Ok(run(path, &variant))).unwrap_or_else(|panic| Err((Outcome::Fail, panic)));
        result.unwrap_or_else(|(outcome, cause)| {
            let cause = cause.replace(&*path.to_string_lossy(), name);
            causes
                .push((std::cmp::Reverse(outcome), format!("{variant}: {}", cause.lines().next().unwrap_or_default())));
            outcome
        })
    });
    Entry { outcomes, cause: causes.into_iter().min_by_key(|cause| cause.0).map(|cause| cause.1).unwrap_or_default() }
}

fn summarise(list: &str, entries: &Baseline) {
    let columns = [("wave32", 0), ("wave64", 1), ("drawn", 2)].map(|(title, column)| {
        let mut counts = BTreeMap::<Outcome, usize>::new();
        entries.values().for_each(|entry| *counts.entry(entry.outcomes[column]).or_default() += 1);
        let counts: Vec<_> = counts.iter().map(|(outcome, count)| format!("{count} {outcome}")).collect();
        format!("{title} {}", counts.join(", "))
    });
    println!("{list}, {} tests: {}", entries.len(), columns.join("; "));
}

/// Runs the tests in `folder`, prints what changed and a summary, and says whether the baseline holds.
pub fn run(folder: &Path, settings: &Settings) -> io::Result<bool> {
    let file = paths::crate_folder().join("baseline.tsv");
    let mut known = baseline::parse(&fs::read_to_string(&file)?).map_err(io::Error::other)?;
    let (mut now, mut changes) = (Baseline::new(), Vec::new());
    println!("drawn options come from seed {}", settings.draw);
    for list in LISTS {
        let mut tests = sources::read_list(&folder.join(list).with_extension("txt"))?;
        tests.retain(|(name, _)| {
            settings.filter.as_ref().is_none_or(|filter| name.contains(filter) || list.contains(filter))
        });
        let entries: Baseline =
            tests.par_iter().map(|(name, files)| (name.clone(), test(name, &files[0], settings))).collect();
        for (name, entry) in &entries {
            let change = baseline::change(known.get(name), entry, settings.draw == BASELINE_SEED);
            let [narrow, wide, drawn] = entry.outcomes;
            if change.is_some() && !settings.update || settings.all && !entry.cause.is_empty() {
                let label = change.map_or("Known".into(), |change| format!("{change:?}"));
                println!("{label}: {name}: {narrow} {wide} {drawn} {}", entry.cause);
            }
            changes.extend(change);
        }
        if !entries.is_empty() {
            summarise(list, &entries);
        }
        now.extend(entries);
    }
    if now.is_empty() {
        return Err(io::Error::other("no test matches the filter"));
    }
    if settings.filter.is_none() {
        changes.extend(known.extract_if(.., |name, _| !now.contains_key(name)).map(|_| Change::Progress));
    }
    let regressions = changes.iter().filter(|&&change| change == Change::Regression).count();
    println!("{regressions} regressions; {} other changes", changes.len() - regressions);
    if settings.update {
        known.extend(now);
        return paths::replace(&file, baseline::print(&known).as_bytes()).map(|()| true);
    }
    if regressions < changes.len() {
        println!("To record new passes: cargo run -p gcnc-testsuite -- corpus --update");
    }
    Ok(changes.is_empty())
}
