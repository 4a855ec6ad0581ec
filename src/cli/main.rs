//! The `gcnc` command.

mod commands;
mod files;
mod run;

use std::path::PathBuf;
use std::process::ExitCode;

use clap::{Args, Parser, Subcommand};
use gcnc::{Options, Target, Technique, WaveSize};

/// Compiles Vulkan SPIR-V and GLSL to AMD GPU code objects.
#[derive(Parser)]
#[command(name = "gcnc", version)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Compiles a pipeline to a PAL ELF file
    Compile {
        #[command(flatten)]
        inputs: Inputs,
        /// The output file, or - [default: the first input's name with .elf; standard output with -S]
        #[arg(short, conflicts_with = "list")]
        output: Option<PathBuf>,
        /// Writes assembly
        #[arg(short = 'S')]
        assembly: bool,
    },
    /// Prints each hardware shader's figures, as tab-separated values
    Stats {
        #[command(flatten)]
        inputs: Inputs,
        /// Reports the best time of so many compiles
        #[arg(long, default_value_t = 1, value_parser = clap::value_parser!(u32).range(1..))]
        runs: u32,
    },
    /// Runs Amber scripts on the emulator, and checks their expectations
    Run(run::Arguments),
    /// Prints the code of a pipeline ELF file
    Disasm {
        /// The file, or -
        elf: PathBuf,
    },
}

#[derive(Args)]
struct Inputs {
    /// The shaders of one pipeline: SPIR-V, NAME.spvasm, or GLSL named as in NAME.comp
    #[arg(required_unless_present = "list", conflicts_with = "list")]
    shaders: Vec<PathBuf>,
    /// A file with one pipeline a line: its shaders, then optionally -o OUT
    #[arg(long, value_name = "FILE")]
    list: Option<PathBuf>,
    /// Sets a specialization constant to an integer, a 32-bit float, true or false
    #[arg(long, value_name = "ID=VALUE", value_parser = specialization)]
    spec: Vec<(u32, u64)>,
    /// Adds a folder for GLSL's #include
    #[arg(short = 'I', value_name = "DIR")]
    include: Vec<PathBuf>,
    /// Defines a GLSL macro
    #[arg(short = 'D', value_name = "NAME[=VALUE]")]
    define: Vec<String>,
    /// The threads for --list [default: one per core]
    #[arg(short, value_name = "N")]
    jobs: Option<usize>,
    #[command(flatten)]
    machine: Machine,
}

#[derive(Args)]
struct Machine {
    /// The GPU
    #[arg(long, default_value = "gfx1030", value_parser = target)]
    target: &'static Target,
    /// The lanes of a wave: 32 or 64
    #[arg(long, default_value = "64", value_parser = wave)]
    wave: WaveSize,
    /// Spills rather than use more VGPRs
    #[arg(long, value_name = "N")]
    vgpr_limit: Option<usize>,
    /// Spills rather than keep values in more SGPRs
    #[arg(long, value_name = "N")]
    sgpr_limit: Option<usize>,
    /// Spills rather than fit fewer waves on a SIMD
    #[arg(long, value_name = "N")]
    waves_per_eu: Option<u32>,
    /// Switches optimisations off
    #[arg(long, value_name = "NAME,...", value_delimiter = ',', value_parser = technique)]
    disable: Vec<Technique>,
    /// Checks the IR after every pass, and each register allocation
    #[arg(long)]
    verify: bool,
    /// Unrolls loops up to so many instructions
    #[arg(long, value_name = "N")]
    unroll_threshold: Option<u32>,
    /// The same for one loop, counted in program order
    #[arg(long, value_name = "INDEX=N", value_parser = loop_threshold)]
    unroll_loop: Vec<(u32, u32)>,
}

impl Machine {
    fn options(&self) -> Options {
        let mut options = Options::default();
        (options.target, options.wave) = (self.target, self.wave);
        options.vgpr_limit = self.vgpr_limit.unwrap_or(options.vgpr_limit);
        options.sgpr_limit = self.sgpr_limit.unwrap_or(options.sgpr_limit);
        options.waves_per_eu = self.waves_per_eu;
        self.disable.iter().for_each(|&technique| options.tuning.set(technique, false));
        (options.tuning.verify, options.tuning.unroll_threshold) = (self.verify, self.unroll_threshold);
        options.tuning.loop_thresholds.clone_from(&self.unroll_loop);
        options
    }
}

fn target(name: &str) -> Result<&'static Target, String> {
    let names = || Target::ALL.iter().map(|target| target.name).collect::<Vec<_>>().join(", ");
    Target::by_name(name).ok_or_else(|| format!("the targets are: {}", names()))
}

fn technique(name: &str) -> Result<Technique, String> {
    let list =
        || Technique::ALL.iter().map(|known| format!("\n  {}: {}", known.name(), known.about())).collect::<String>();
    Technique::by_name(name).ok_or_else(|| format!("the optimisations are:{}", list()))
}

fn loop_threshold(text: &str) -> Result<(u32, u32), &'static str> {
    let numbers = text.split_once('=').and_then(|(index, size)| Some((index.parse().ok()?, size.parse().ok()?)));
    numbers.ok_or("write INDEX=N")
}

fn wave(lanes: &str) -> Result<WaveSize, &'static str> {
    match lanes {
        "32" => Ok(WaveSize::Wave32),
        "64" => Ok(WaveSize::Wave64),
        _ => Err("a wave has 32 or 64 lanes"),
    }
}

fn specialization(text: &str) -> Result<(u32, u64), &'static str> {
    let (id, value) = text.split_once('=').ok_or("write ID=VALUE")?;
    let bits = (value.parse::<bool>().ok().map(u64::from))
        .or_else(|| value.parse::<i128>().ok().map(|number| number as u64))
        .or_else(|| u64::from_str_radix(value.strip_prefix("0x")?, 16).ok())
        .or_else(|| value.parse::<f32>().ok().map(|number| number.to_bits().into()));
    Ok((id.parse().map_err(|_| "the ID is not a number")?, bits.ok_or("the value is not a number, true or false")?))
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
}

/// Runs some work, turning a panic into the status of a bug.
fn guarded<T>(place: &str, work: impl FnOnce() -> Result<T, Failure>) -> Result<T, Failure> {
    let result = std::panic::catch_unwind(std::panic::AssertUnwindSafe(work));
    result.unwrap_or_else(|_| Err(Failure { message: format!("{place}: this is a bug in gcnc"), status: 3 }))
}

fn main() -> ExitCode {
    let failures = match Cli::parse().command {
        Command::Compile { inputs, output, assembly } => commands::compile(&inputs, output, assembly),
        Command::Stats { inputs, runs } => commands::stats(&inputs, runs),
        Command::Run(arguments) => run::run(&arguments),
        Command::Disasm { elf } => guarded("disasm", || commands::disassemble(&elf)).err().into_iter().collect(),
    };
    failures.iter().for_each(|failure| eprintln!("error: {}", failure.message));
    ExitCode::from(failures.iter().map(|failure| failure.status).max().unwrap_or(0))
}
