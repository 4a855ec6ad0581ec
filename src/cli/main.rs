//! The `gcnc` command.

mod amdllpc;
mod cache;
mod compile;
mod constants;
mod files;
mod form;
mod job;
mod link;
mod list;
mod machine;
mod opt;
mod run;

use std::path::{Path, PathBuf};
use std::process::ExitCode;

use clap::{Parser, Subcommand};
use gcnc::{ErrorKind, Target};

use machine::Machine;

/// Compiles Vulkan SPIR-V and GLSL to AMD GPU code objects.
#[derive(Parser)]
#[command(name = "gcnc", version)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Compiles a pipeline to an ELF file
    Compile(compile::Compile),
    /// Prints each hardware shader's figures, as tab-separated values
    Stats(compile::Stats),
    /// Links relocatable parts into a pipeline
    Link(link::Arguments),
    /// Builds, merges and inspects caches of parts
    #[command(subcommand)]
    Cache(cache::Command),
    /// Runs Amber scripts on the emulator, and checks their expectations
    Run(run::Arguments),
    /// Prints the code of an ELF file
    Disasm {
        /// The file, or -
        elf: PathBuf,
    },
    /// Prints MIR, and runs passes on it
    Opt(opt::Arguments),
    /// Lists the GPUs
    Targets,
}

/// A message for the user, and the exit status that goes with it.
struct Failure {
    message: String,
    status: u8,
}

impl Failure {
    fn input(place: impl std::fmt::Display, cause: impl std::fmt::Display) -> Failure {
        Failure { message: format!("{place}: {cause}"), status: 1 }
    }

    fn usage(message: impl Into<String>) -> Failure {
        Failure { message: message.into(), status: 2 }
    }

    fn of(place: impl std::fmt::Display, error: &gcnc::Error) -> Failure {
        Failure { status: if error.kind == ErrorKind::Bug { 3 } else { 1 }, ..Failure::input(place, error) }
    }
}

/// Runs some work, turning a panic into the status of a bug.
fn guarded<T>(place: &str, work: impl FnOnce() -> Result<T, Failure>) -> Result<T, Failure> {
    let result = std::panic::catch_unwind(std::panic::AssertUnwindSafe(work));
    result.unwrap_or_else(|_| Err(Failure { message: format!("{place}: this is a bug in gcnc"), status: 3 }))
}

fn warn(place: impl std::fmt::Display, warnings: &[String]) {
    warnings.iter().for_each(|warning| eprintln!("warning: {place}: {warning}"));
}

fn disassemble(elf: &Path) -> Result<(), Failure> {
    files::print(gcnc::disassemble(&files::read(elf)?).map_err(|error| Failure::of(elf.display(), &error))?.as_bytes())
}

fn targets() -> Result<(), Failure> {
    let rows = Target::ALL
        .iter()
        .map(|target| format!("{:9}{:8}{}\n", target.name, target.generation.name(), target.products));
    files::print(rows.collect::<String>().as_bytes())
}

fn execute(command: Command) -> Vec<Failure> {
    let one = |name, work: &dyn Fn() -> Result<(), Failure>| guarded(name, work).err().into_iter().collect();
    match command {
        Command::Compile(arguments) => compile::compile(&arguments).unwrap_or_else(|failure| vec![failure]),
        Command::Stats(arguments) => compile::stats(&arguments).unwrap_or_else(|failure| vec![failure]),
        Command::Cache(command) => guarded("cache", || cache::run(&command)).unwrap_or_else(|failure| vec![failure]),
        Command::Link(arguments) => one("link", &|| link::run(&arguments)),
        Command::Run(arguments) => run::run(&arguments),
        Command::Disasm { elf } => one("disasm", &|| disassemble(&elf)),
        Command::Opt(arguments) => one("opt", &|| opt::run(&arguments)),
        Command::Targets => one("targets", &targets),
    }
}

fn main() -> ExitCode {
    let failures = match amdllpc::translate(std::env::args_os().collect(), Command::has_subcommand) {
        Ok(lines) => lines.into_iter().flat_map(|line| execute(Cli::parse_from(line).command)).collect(),
        Err(failure) => vec![failure],
    };
    failures.iter().for_each(|failure| eprintln!("error: {}", failure.message));
    ExitCode::from(failures.iter().map(|failure| failure.status).max().unwrap_or(0))
}
