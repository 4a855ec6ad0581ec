//! The test suite's commands.

use std::io;
use std::process::ExitCode;

use clap::Parser;
use gcnc_testsuite::differential::{self, oracle};
use gcnc_testsuite::generator::generate;
use gcnc_testsuite::lavapipe::{self, Lavapipe};
use gcnc_testsuite::{audit, bench, corpus, paths, real};

/// Tests gcnc against independent references. Exits with 1 if a test fails, and with 2 if it cannot be run.
#[derive(Parser)]
enum Command {
    /// Runs generated programs on gcnc and the emulator, the interpreter and lavapipe, and shrinks failures
    Generated(differential::Settings),
    /// Prints the SPIR-V assembly of a generated program
    Show {
        /// The program's seed
        seed: u64,
    },
    /// Runs the public corpus in ../shared/corpus against its baseline
    Corpus(corpus::Settings),
    /// Runs real pipelines with made-up inputs on gcnc and the emulator, and on lavapipe
    Real(real::Settings),
    /// Checks waits, hazards and register counts along both ways of every branch, on every generation
    Audit(audit::Settings),
    /// Prints compile time by phase, the effect of each switch, and figures beside ACO's
    Bench(bench::Settings),
    /// Prints how time and memory grow with a shader's size, with threads, and over many compiles
    Scale(bench::scale::Settings),
    /// Holds the size and modelled cycles of the code to figures.tsv
    Figures {
        /// Record the figures
        #[arg(long)]
        update: bool,
    },
    /// Answers the other commands' requests to lavapipe
    #[command(hide = true)]
    Worker,
}

fn answer(lavapipe: &Lavapipe, request: &str) -> Result<Vec<u8>, String> {
    match request.strip_prefix("real ") {
        Some(rest) => real::answer(lavapipe, rest),
        None => oracle::answer(lavapipe, request),
    }
}

fn run(command: Command) -> io::Result<bool> {
    match command {
        Command::Generated(settings) => return differential::run(&settings),
        Command::Show { seed } => print!("{}", generate(seed).workload().text),
        Command::Corpus(settings) => {
            let folder = paths::corpus().ok_or_else(|| io::Error::other("there is no ../shared/corpus"))?;
            return corpus::run(&folder, &settings);
        }
        Command::Real(settings) => return real::run(&settings),
        Command::Audit(settings) => return audit::run(&settings),
        Command::Bench(settings) => bench::run(&settings)?,
        Command::Scale(settings) => return bench::scale::run(&settings),
        Command::Figures { update } => return bench::figures::run(update),
        Command::Worker => lavapipe::serve(answer)?,
    }
    Ok(true)
}

fn main() -> ExitCode {
    match run(Command::parse()) {
        Ok(passed) => ExitCode::from(u8::from(!passed)),
        Err(error) => {
            eprintln!("testsuite: {error}");
            ExitCode::from(2)
        }
    }
}
