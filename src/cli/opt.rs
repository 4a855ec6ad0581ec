//! `gcnc opt`: prints MIR, runs passes on it, and shows what the analyses find.

use std::fmt::Write;
use std::path::PathBuf;
use std::time::Duration;

use clap::Args;
use gcnc::mir::{Analysis, Level, Module, PASSES, Pass};
use gcnc::{Observer, SourceMap};
use gcnc_pipeline::Interface;

use crate::batch::Setup;
use crate::job::{Loaded, Origin};
use crate::list::Job;
use crate::steps::{Recorder, Step};
use crate::{Failure, files, terminal};

#[derive(Args)]
pub struct Arguments {
    /// MIR text or a shader, or -; with --lower, those of one pipeline
    #[arg(required = true)]
    inputs: Vec<PathBuf>,
    /// The passes to run, in order, or `none` [default: all that come before lowering]
    #[arg(long, value_name = "NAME,...", value_delimiter = ',', value_parser = pass, conflicts_with = "pass_limit")]
    passes: Option<Vec<Option<Pass>>>,
    /// Also prints MIR before these steps, or before `all`
    #[arg(long, value_name = "NAME,...", value_delimiter = ',', value_parser = step)]
    print_before: Vec<String>,
    /// Also prints MIR after these steps, or after `all`
    #[arg(long, value_name = "NAME,...", value_delimiter = ',', value_parser = step)]
    print_after: Vec<String>,
    /// Adds what analyses find as comments: memory-ssa, attributes, divergence, liveness
    #[arg(long, alias = "analyze", value_name = "NAME,...", value_delimiter = ',', value_parser = analysis)]
    analyse: Vec<Analysis>,
    /// Compiles to the end, and prints the MIR that instruction selection gets
    #[arg(long)]
    lower: bool,
    /// Prints each step's time on standard error
    #[arg(long)]
    time: bool,
    /// Prints the word of SPIR-V that each instruction comes from
    #[arg(long, conflicts_with_all = ["lines", "analyse"])]
    places: bool,
    /// Adds each instruction's source line as a comment
    #[arg(short = 'g')]
    lines: bool,
    /// The output file [default: standard output]
    #[arg(short)]
    output: Option<PathBuf>,
    #[command(flatten)]
    setup: Setup,
}

fn pass(name: &str) -> Result<Option<Pass>, String> {
    let names = || PASSES.iter().map(|pass| pass.name).collect::<Vec<_>>().join(", ");
    let found = Pass::by_name(name);
    if found.is_some() || name == "none" { Ok(found) } else { Err(format!("the passes are: {}", names())) }
}

fn step(name: &str) -> Result<String, &'static str> {
    let known = ["all", "translate", "lower"].contains(&name) || Pass::by_name(name).is_some();
    known.then(|| name.into()).ok_or("name a pass, `translate`, `lower` or `all`")
}

fn analysis(name: &str) -> Result<Analysis, String> {
    let names = || Analysis::ALL.iter().map(|analysis| analysis.name()).collect::<Vec<_>>().join(", ");
    let found = Analysis::ALL.iter().copied().find(|analysis| analysis.name() == name);
    found.ok_or_else(|| format!("the analyses are: {}", names()))
}

/// What the steps have left.
struct Outcome {
    recorder: Recorder,
    map: Option<Box<SourceMap>>,
    /// Lowered MIR has none.
    interface: Option<Interface>,
}

pub fn run(arguments: &Arguments) -> Result<(), Failure> {
    let (mut loaded, line) =
        (arguments.setup.load(&arguments.inputs, arguments.lines)?, Job::of(&arguments.inputs).line);
    let tuning = &mut loaded.options.tuning;
    tuning.verify |= !arguments.time;
    tuning.passes = match &arguments.passes {
        Some(passes) => passes.iter().flatten().cloned().collect(),
        None => tuning.passes.iter().filter(|pass| arguments.lower || pass.level == Level::Shader).cloned().collect(),
    };
    let outcome = if arguments.lower { compile(&loaded, &line)? } else { transform(&loaded, &line)? };
    if arguments.time {
        terminal::note(times(&outcome.recorder.steps));
    }
    files::write(arguments.output.as_deref().unwrap_or("-".as_ref()), outcome.text(arguments).as_bytes())
}

fn compile(loaded: &Loaded, line: &str) -> Result<Outcome, Failure> {
    let mut recorder = Recorder::start();
    let pipeline = gcnc::compile_observed(&loaded.shaders(), &loaded.state, &loaded.options, &mut recorder);
    Ok(Outcome { recorder, map: pipeline.map_err(|error| loaded.failure(line, &error))?.source_map, interface: None })
}

/// Runs the passes as they stand, whatever their levels.
fn transform(loaded: &Loaded, line: &str) -> Result<Outcome, Failure> {
    let ([source], options) = (&loaded.modules[..], &loaded.options) else {
        return Err(Failure::usage("without --lower, opt takes one shader"));
    };
    let mut recorder = Recorder::start();
    let (mut module, interface, map) = match &source.origin {
        // Passes take any MIR that verifies, which is more than a compile does.
        Origin::Mir(mir) if !options.debug_info => {
            let module = gcnc::mir::parse(&mir.file.text);
            (
                module.map_err(|error| Failure::in_text(&source.path, &mir.file.text, error))?,
                mir.interface.clone(),
                None,
            )
        }
        _ => gcnc::internal::to_mir(source.shader(), options).map_err(|error| loaded.failure(line, &error))?,
    };
    recorder.after("translate", Some(&module));
    for pass in options.tuning.passes.iter() {
        pass.run(&mut module, &options.tuning, &mut recorder).map_err(|error| Failure::input(line, error))?;
    }
    Ok(Outcome { recorder, map, interface: Some(interface) })
}

impl Outcome {
    /// The steps that were asked for, and then each shader's last.
    fn text(&self, arguments: &Arguments) -> String {
        let (steps, mut text) = (&self.recorder.steps, String::new());
        let several = steps.iter().any(|step| step.stage != steps[0].stage);
        let whose = |step: &Step| if several { format!(", in the {} shader", step.stage) } else { String::new() };
        let mut finals = Vec::new();
        for (index, step) in steps.iter().enumerate().filter(|(_, step)| step.module.is_some()) {
            let sides = [
                ("before", &arguments.print_before, self.recorder.before(index)),
                ("after", &arguments.print_after, step.module.as_ref()),
            ];
            for (side, asked, module) in sides {
                if let Some(module) = module.filter(|_| asked.iter().any(|name| name == step.name || name == "all")) {
                    _ = writeln!(text, "; {side} {}{}\n{}", step.name, whose(step), self.module(module, arguments));
                }
            }
            finals.extend(steps.get(index + 1).is_none_or(|next| next.module.is_none()).then_some(step));
        }
        for (step, module) in finals.into_iter().filter_map(|step| Some((step, step.module.as_ref()?))) {
            text += &if several { format!("; at the end{}\n", whose(step)) } else { String::new() };
            text += &self.module(module, arguments);
        }
        text
    }

    fn module(&self, module: &Module, arguments: &Arguments) -> String {
        let line_of = |place| {
            let lines = &self.map.as_ref()?.lines;
            let position = lines.sources().stack(lines.position(place)).next()?;
            Some(format!("{}:{}", lines.sources().files[position.file as usize].name, position.line))
        };
        let text = if arguments.places {
            format!("{module:#}")
        } else {
            module.annotated(&arguments.analyse, line_of).to_string()
        };
        self.interface.iter().fold(text, |text, interface| gcnc::internal::with_interface(&text, interface))
    }
}

/// A row for each kind of step, in the order in which they first ran.
fn times(steps: &[Step]) -> String {
    let mut rows: Vec<(&str, Duration)> = Vec::new();
    for step in steps {
        match rows.iter_mut().find(|row| row.0 == step.name) {
            Some(row) => row.1 += step.time,
            None => rows.push((step.name, step.time)),
        }
    }
    let total = steps.iter().map(|step| step.time).sum::<Duration>();
    let row = |(name, time): (&str, Duration)| {
        let share = 100.0 * time.div_duration_f64(total.max(Duration::from_nanos(1)));
        format!("{name:12} {:9.3} ms {share:5.1}%", 1000.0 * time.as_secs_f64())
    };
    rows.into_iter().chain([("total", total)]).map(row).collect::<Vec<_>>().join("\n")
}
