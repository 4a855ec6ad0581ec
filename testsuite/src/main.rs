//! The test suite's commands.

use std::io;
use std::process::ExitCode;

use clap::Parser;
use gcnc_testsuite::differential::{self, oracle};
use gcnc_testsuite::generator::generate;
use gcnc_testsuite::lavapipe::{self, Lavapipe};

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
    /// Answers the other commands' requests to lavapipe
    #[command(hide = true)]
    Worker,
}

fn answer(lavapipe: &Lavapipe, request: &str) -> Result<Vec<u8>, String> {
    match request.split_once(' ') {
        Some(("generated", seed)) if let Ok(seed) = seed.parse() => oracle::answer_generated(lavapipe, seed),
        Some(("shrink", seed)) if let Ok(seed) = seed.parse() => oracle::answer_shrink(lavapipe, seed),
        _ => Err(format!("unknown request: {request}")),
    }
}

fn run(command: Command) -> io::Result<bool> {
    match command {
        Command::Generated(settings) => return differential::run(&settings),
        Command::Show { seed } => print!("{}", generate(seed).workload().text),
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
