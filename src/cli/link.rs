//! `link`.

use std::path::{Path, PathBuf};

use clap::Args;
use gcnc::{Compiler, Overrides, Part, Stage, Target, WaveSize};
use gcnc_frontend::pipe::Pipe;
use gcnc_linker::LinkError;

use crate::job::{self, Specialization};
use crate::{Failure, files, machine, warn};

#[derive(Args)]
pub struct Arguments {
    /// The parts, as `gcnc compile --relocatable` writes them
    #[arg(required = true)]
    parts: Vec<PathBuf>,
    /// Takes the state, and the specialization constants, from a .pipe file [default: the default state]
    #[arg(long, value_name = "FILE.pipe")]
    state: Option<PathBuf>,
    /// The output file, or -
    #[arg(short)]
    output: PathBuf,
    /// The GPU that the parts must be for
    #[arg(long, value_parser = machine::target)]
    target: Option<&'static Target>,
    /// The lanes that their waves must have: 32 or 64
    #[arg(long, value_parser = machine::wave)]
    wave: Option<WaveSize>,
    #[command(flatten)]
    specialization: Specialization,
}

pub fn read_part(path: &Path) -> Result<Part, Failure> {
    Part::from_elf(&files::read(path)?).map_err(|error| Failure::of(path.display(), &error))
}

/// What the flags or the file ask of a shader's compile, which a link cannot change.
fn unmet_option(part: &Part, arguments: &Arguments, pipe: &Pipe) -> Option<&'static str> {
    if arguments.target.is_some_and(|target| target != part.target()) {
        return Some(part.target().name);
    }
    // A geometry shader with a copy shader has waves of 64 whatever is asked.
    let chooses_wave = part.stages().all(|stage| stage != Stage::Geometry);
    if chooses_wave && arguments.wave.or(job::wave_of(pipe)).is_some_and(|wave| wave != part.wave()) {
        return Some("another wave size");
    }
    let is_unmet = |stage| ![Overrides::default(), part.overrides(stage)].contains(&pipe.overrides(stage));
    part.stages().any(is_unmet).then_some("other shader options")
}

pub fn run(arguments: &Arguments) -> Result<(), Failure> {
    let parts = arguments.parts.iter().map(|path| read_part(path)).collect::<Result<Vec<_>, _>>()?;
    let pipe = arguments.state.as_deref().map(job::read_pipe).transpose()?.unwrap_or_default();
    let place = arguments.parts.iter().map(|path| path.to_string_lossy()).collect::<Vec<_>>().join(" ");
    if let Some(option) = parts.iter().find_map(|part| unmet_option(part, arguments, &pipe)) {
        let cause = LinkError::Unserved(format!("it was compiled for {option}"));
        return Err(Failure::input(&place, cause));
    }
    let declared = || parts.iter().flat_map(|part| part.constants());
    arguments.specialization.warn_of_unknown(&place, |id| declared().any(|constant| constant.1.id == id));
    let mut constants = Vec::new();
    for &(stage, constant) in declared() {
        let given = arguments.specialization.constants.iter().rev().find(|given| given.0 == constant.id);
        let given = given.map(|&(id, literal)| literal.bits(id, (constant.bits, constant.numeric))).transpose();
        let in_file = pipe.specialization(stage).iter().find(|given| given.0 == constant.id).map(|given| given.1);
        constants.extend(
            given
                .map_err(|problem| Failure::input(&place, problem))?
                .or(in_file)
                .map(|bits| (stage, constant.id, bits)),
        );
    }
    let linked = Compiler::new().link(&parts.iter().collect::<Vec<_>>(), &pipe.state, &constants);
    let pipeline = linked.map_err(|error| Failure::of(&place, &error))?;
    warn(&place, &pipeline.warnings);
    files::write(&arguments.output, &pipeline.elf)
}
