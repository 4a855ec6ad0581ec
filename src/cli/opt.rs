//! `gcnc opt`: prints MIR, and runs passes on it.

use std::path::PathBuf;

use clap::Args;
use gcnc::{Observer, State};
use gcnc_mir::{Level, PASSES, Pass};

use crate::job::{self, Preprocessor};
use crate::machine::Machine;
use crate::{Failure, files};

#[derive(Args)]
pub struct Arguments {
    /// MIR text as NAME.mir or -, or a shader
    input: PathBuf,
    /// The passes to run, in order; `none` runs none [default: all that come before lowering]
    #[arg(long, value_name = "NAME,...", value_delimiter = ',', value_parser = pass)]
    passes: Option<Vec<Option<Pass>>>,
    /// Also prints MIR after these steps, or after `all`
    #[arg(long, value_name = "NAME,...", value_delimiter = ',')]
    print_after: Vec<String>,
    /// Compiles a shader to the end, and prints the MIR that instruction selection gets
    #[arg(long, conflicts_with = "passes")]
    lower: bool,
    /// Prints the word of SPIR-V that each instruction comes from
    #[arg(long)]
    places: bool,
    /// The output file [default: standard output]
    #[arg(short)]
    output: Option<PathBuf>,
    #[command(flatten)]
    preprocessor: Preprocessor,
    #[command(flatten)]
    machine: Machine,
}

fn pass(name: &str) -> Result<Option<Pass>, String> {
    let names = || PASSES.iter().map(|pass| pass.name).collect::<Vec<_>>().join(", ");
    let found = Pass::by_name(name);
    if found.is_some() || name == "none" { Ok(found) } else { Err(format!("the passes are: {}", names())) }
}

/// Keeps the text of the steps that were asked for, and of the latest.
struct Printer<'a> {
    arguments: &'a Arguments,
    asked: String,
    latest: String,
}

impl Observer for Printer<'_> {
    fn after(&mut self, step: &'static str, module: Option<&gcnc_mir::Module>) {
        let Some(module) = module else { return };
        self.latest = if self.arguments.places { format!("{module:#}") } else { module.to_string() };
        if self.arguments.print_after.iter().any(|name| name == step || name == "all") {
            self.asked += &format!("; after {step}\n{}\n", self.latest);
        }
    }
}

pub fn run(arguments: &Arguments) -> Result<(), Failure> {
    let (path, mut options) = (&arguments.input, arguments.machine.options());
    options.tuning.verify = true;
    let is_step = |name: &str| ["all", "translate", "lower"].contains(&name) || Pass::by_name(name).is_some();
    if let Some(name) = arguments.print_after.iter().find(|name| !is_step(name)) {
        return Err(Failure::usage(format!("`{name}` is not a pass, `translate`, `lower` or `all`")));
    }
    let mut printer = Printer { arguments, asked: String::new(), latest: String::new() };
    let is_mir = path.as_os_str() == "-" || crate::form::has_suffix(path, "mir");
    match (is_mir, arguments.lower) {
        (true, true) => return Err(Failure::usage("--lower needs a shader, since MIR has no interface")),
        (false, true) => {
            let source = job::Module::read(path, &arguments.preprocessor)?;
            gcnc::compile_observed(&[source.shader()], &State::default(), &options, &mut printer)
                .map_err(|error| Failure::of(path.display(), &error))?;
        }
        (_, false) => {
            let mut module = read(arguments, is_mir, &options.tuning)?;
            printer.after("translate", Some(&module));
            let default = || PASSES.iter().filter(|pass| pass.level == Level::Shader).cloned().map(Some).collect();
            for pass in arguments.passes.clone().unwrap_or_else(default).into_iter().flatten() {
                pass.run(&mut module, &options.tuning, &mut printer)
                    .map_err(|error| Failure::input(path.display(), error))?;
            }
        }
    }
    let text = printer.asked + &printer.latest;
    files::write(arguments.output.as_deref().unwrap_or("-".as_ref()), text.as_bytes())
}

fn read(arguments: &Arguments, is_mir: bool, tuning: &gcnc::Tuning) -> Result<gcnc_mir::Module, Failure> {
    let path = &arguments.input;
    if is_mir {
        return gcnc_mir::parse(&files::read_text(path)?).map_err(|error| Failure::input(path.display(), error));
    }
    let (source, mut request) = (job::Module::read(path, &arguments.preprocessor)?, gcnc_frontend::Request::default());
    request.entry = source.entry.as_deref();
    let translated = gcnc_frontend::translate(&source.words, request, tuning);
    Ok(translated.map_err(|error| Failure::input(path.display(), error))?.0)
}
