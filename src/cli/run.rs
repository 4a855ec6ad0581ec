//! `run`: Amber scripts on the emulator.

use std::path::{Path, PathBuf};

use clap::Args;
use gcnc::run::{Linked, Toolchain};
use gcnc_runner::amber::{self, Fault, Script, Session};

use crate::{Failure, Machine, files, guarded};

#[derive(Args)]
pub struct Arguments {
    /// The scripts, in AmberScript or VkScript, or -
    #[arg(required = true)]
    scripts: Vec<PathBuf>,
    #[command(flatten)]
    machine: Machine,
    /// Compiles each half of a pipeline blind, and links them
    #[arg(long)]
    linked: bool,
    /// Finds the first pass over MIR with which the script fails
    #[arg(long, conflicts_with = "png")]
    bisect: bool,
    /// Decides the order in which the waves of a workgroup take turns
    #[arg(long, default_value_t = 0)]
    seed: u64,
    /// Saves the last colour attachment drawn to as a PNG file, even if an expectation fails
    #[arg(long, value_name = "FILE")]
    png: Option<PathBuf>,
    /// The buffer that --png saves instead
    #[arg(long, value_name = "BUFFER", requires = "png")]
    image: Option<String>,
}

/// Runs each script, and goes on past failures.
pub fn run(arguments: &Arguments) -> Vec<Failure> {
    if arguments.png.is_some() && arguments.scripts.len() > 1 {
        return vec![Failure { message: "--png takes one script".into(), status: 2 }];
    }
    let linked = Linked(Toolchain(arguments.machine.options()));
    let toolchain: &dyn amber::Toolchain = if arguments.linked { &linked } else { &linked.0 };
    let run = |path: &PathBuf| guarded(&path.display().to_string(), || run_script(path, toolchain, arguments)).err();
    arguments.scripts.iter().filter_map(run).collect()
}

fn run_script(path: &Path, toolchain: &dyn amber::Toolchain, arguments: &Arguments) -> Result<(), Failure> {
    let (text, folder) = (files::read_text(path)?, path.parent().unwrap_or(Path::new(".")));
    if text.lines().map(str::trim).all(|line| line.is_empty() || line.starts_with('#')) {
        return Err(Failure::input(path.display(), "the script is empty"));
    }
    let script = Script::parse(&text, folder).map_err(|error| Failure::in_text(path, &text, error))?;
    if arguments.bisect {
        return bisect(path, &script, arguments);
    }
    let mut session = Session::new(&script, arguments.seed);
    let outcome = session.run(toolchain);
    let has_picture = outcome.as_ref().err().is_none_or(|error| matches!(error.fault, Fault::Expectation(_)));
    if let Some(png) = arguments.png.as_ref().filter(|_| has_picture) {
        let bytes = session.png(arguments.image.as_deref()).map_err(|error| Failure::input(path.display(), error))?;
        files::write(png, &bytes)?;
    }
    let report = match outcome.map_err(|error| Failure::in_text(path, &text, error))? {
        0 => "ran only".into(),
        count => format!("passed; expectations: {count}"),
    };
    // A picture on standard output must be all that is there.
    match arguments.png.as_ref().is_some_and(|png| png == "-") {
        true => Ok(()),
        false => files::write(Path::new("-"), format!("{}: {report}\n", path.display()).as_bytes()),
    }
}

/// Fails, naming the pass, if the script does.
fn bisect(path: &Path, script: &Script, arguments: &Arguments) -> Result<(), Failure> {
    let options = arguments.machine.options();
    let names: Vec<_> = options.tuning.passes.iter().filter(|pass| pass.is_optional()).map(|pass| pass.name).collect();
    let failure_at = |limit| {
        let mut linked = Linked(Toolchain(options.clone()));
        linked.0.0.tuning.passes.limit(limit);
        let toolchain: &dyn amber::Toolchain = if arguments.linked { &linked } else { &linked.0 };
        Session::new(script, arguments.seed).run(toolchain).err()
    };
    let Some(error) = failure_at(names.len()) else {
        return files::print(format!("{}: passed with every pass\n", path.display()).as_bytes());
    };
    let limit = (0..names.len()).collect::<Vec<_>>().partition_point(|&limit| failure_at(limit).is_none());
    let verdict = match limit.checked_sub(1) {
        Some(before) => format!("it passes with --pass-limit {before}, and fails once `{}` runs", names[before]),
        None => "it also fails without any optional pass; --disable switches off the other optimisations".into(),
    };
    Err(Failure::input(path.display(), format_args!("{error}\n  {verdict}")))
}
