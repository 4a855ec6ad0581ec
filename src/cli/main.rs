//! The `gcnc` command.

mod amdllpc;
mod anatomy;
mod batch;
mod cache;
mod compile;
mod constants;
mod dependencies;
mod examples;
mod excerpt;
mod explore;
mod files;
mod form;
mod job;
mod link;
mod list;
mod machine;
mod opt;
mod replay;
mod run;
mod stats;
mod steps;
mod symbolize;
mod terminal;

use std::path::{Path, PathBuf};
use std::process::ExitCode;

use clap::{CommandFactory, Parser, Subcommand};
use gcnc::{ErrorKind, Target};

use machine::Machine;
use terminal::warn;

#[global_allocator]
static ALLOCATOR: gcnc::Recycler = gcnc::Recycler;

/// Compiles Vulkan SPIR-V and GLSL to AMD GPU code objects.
#[derive(Parser)]
#[command(name = "gcnc", version, after_help = examples::GCNC)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Compiles a pipeline to an ELF file
    #[command(after_help = examples::COMPILE)]
    Compile(compile::Arguments),
    /// Prints each hardware shader's figures, its live registers or its graphs, or compares two sets of figures
    #[command(after_help = examples::STATS)]
    Stats(stats::Arguments),
    /// Writes a web page that links source, MIR, assembly, registers and control flow
    #[command(after_help = examples::EXPLORE)]
    Explore(explore::Arguments),
    /// Links relocatable parts into a pipeline
    #[command(after_help = examples::LINK)]
    Link(link::Arguments),
    /// Builds, merges and inspects caches of parts
    #[command(subcommand, after_help = examples::CACHE)]
    Cache(cache::Command),
    /// Compiles the pipelines of Fossilize archives, for their figures or for a cache
    #[command(after_help = examples::REPLAY)]
    Replay(replay::Arguments),
    /// Runs Amber scripts on the emulator, and checks their expectations
    #[command(after_help = examples::RUN)]
    Run(run::Arguments),
    /// Prints the code of an ELF file, with its source lines if it has them
    #[command(after_help = examples::DISASM)]
    Disasm {
        /// The file, or -
        elf: PathBuf,
    },
    /// Finds the source line of an address in an ELF file that was compiled with -g
    #[command(after_help = examples::SYMBOLIZE)]
    Symbolize(symbolize::Arguments),
    /// Prints MIR, runs passes on it, and shows what the analyses find
    #[command(after_help = examples::OPT)]
    Opt(opt::Arguments),
    /// Lists the GPUs
    Targets,
    /// Prints a script that completes gcnc's commands and flags in a shell
    #[command(after_help = examples::COMPLETIONS)]
    Completions {
        /// The shell
        shell: clap_complete::Shell,
    },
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

    /// The same, with the line of the text that the cause starts by naming.
    fn in_text(path: &Path, text: &str, cause: impl std::fmt::Display) -> Failure {
        let cause = cause.to_string();
        let line = cause.strip_prefix("line ").and_then(|rest| rest.split_once(':')?.0.parse().ok());
        Failure::input(path.display(), format_args!("{cause}{}", excerpt::of(text, line.unwrap_or(0))))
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

fn disassemble(elf: &Path) -> Result<(), Failure> {
    files::print(gcnc::disassemble(&files::read(elf)?).map_err(|error| Failure::of(elf.display(), &error))?.as_bytes())
}

fn targets() -> Result<(), Failure> {
    let rows = Target::ALL
        .iter()
        .map(|target| format!("{:9}{:8}{}\n", target.name, target.generation.name(), target.products));
    files::print(rows.collect::<String>().as_bytes())
}

fn completions(shell: clap_complete::Shell) -> Result<(), Failure> {
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut Cli::command(), "gcnc", &mut script);
    files::print(&script)
}

fn execute(command: Command) -> Vec<Failure> {
    let one = |name, work: &dyn Fn() -> Result<(), Failure>| guarded(name, work).err().into_iter().collect();
    match command {
        Command::Compile(arguments) => compile::run(&arguments).unwrap_or_else(|failure| vec![failure]),
        Command::Stats(arguments) => stats::run(&arguments).unwrap_or_else(|failure| vec![failure]),
        Command::Cache(command) => guarded("cache", || cache::run(&command)).unwrap_or_else(|failure| vec![failure]),
        Command::Link(arguments) => one("link", &|| link::run(&arguments)),
        Command::Replay(arguments) => one("replay", &|| replay::run(&arguments)),
        Command::Run(arguments) => run::run(&arguments),
        Command::Disasm { elf } => one("disasm", &|| disassemble(&elf)),
        Command::Opt(arguments) => one("opt", &|| opt::run(&arguments)),
        Command::Explore(arguments) => one("explore", &|| explore::run(&arguments)),
        Command::Symbolize(arguments) => one("symbolize", &|| symbolize::run(&arguments)),
        Command::Completions { shell } => one("completions", &|| completions(shell)),
        Command::Targets => one("targets", &targets),
    }
}

fn main() -> ExitCode {
    let failures = match amdllpc::translate(std::env::args_os().collect(), Command::has_subcommand) {
        Ok(lines) => lines.into_iter().flat_map(|line| execute(Cli::parse_from(line).command)).collect(),
        Err(failure) => vec![failure],
    };
    failures.iter().for_each(|failure| terminal::error(&failure.message));
    ExitCode::from(failures.iter().map(|failure| failure.status).max().unwrap_or(0))
}
