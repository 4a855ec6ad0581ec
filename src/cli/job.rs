//! Reads the inputs of one pipeline: shaders in any form, or a `.pipe` file.

use std::path::{Path, PathBuf};

use clap::Args;
use gcnc::internal::{MirInput, Recipe};
use gcnc::{Options, Overrides, Shader, State, WaveSize};
use gcnc_frontend::pipe::{self, Language, Pipe};
use gcnc_frontend::{asm, glsl};
use gcnc_pipeline::SourceFile;

use crate::constants::{self, Literal};
use crate::form::{self, Form, Input};
use crate::{Failure, Machine, dependencies, excerpt, files, warn};

/// Amber's and LLPC's assembly text says nothing of its version.
const SPIRV_MINOR: u8 = 6;

#[derive(Args, Default)]
pub struct Preprocessor {
    /// Adds a folder for GLSL's #include
    #[arg(short = 'I', value_name = "DIR")]
    include: Vec<PathBuf>,
    /// Defines a GLSL macro
    #[arg(short = 'D', value_name = "NAME[=VALUE]")]
    define: Vec<String>,
    /// The stage of GLSL whose name does not say, as a suffix such as vert, frag or comp
    #[arg(long, value_name = "SUFFIX", value_parser = stage)]
    stage: Option<glsl::Stage>,
}

fn stage(suffix: &str) -> Result<glsl::Stage, &'static str> {
    glsl::Stage::from_suffix(suffix).ok_or("the stages are vert, tesc, tese, geom, task, mesh, frag and comp")
}

#[derive(Args)]
pub struct Specialization {
    /// Sets a specialization constant to a number, true or false; hexadecimal gives its bits
    #[arg(long = "spec", value_name = "ID=VALUE", value_parser = constants::assignment)]
    pub constants: Vec<(u32, Literal)>,
}

impl Specialization {
    /// Warns of each ID that nothing `has`.
    pub fn warn_of_unknown(&self, place: &str, has: impl Fn(u32) -> bool) {
        let unknown = self.constants.iter().filter(|given| !has(given.0));
        warn(place, &Vec::from_iter(unknown.map(|(id, _)| format!("no shader has specialization constant {id}"))));
    }
}

/// A shader in memory.
pub struct Module {
    pub path: PathBuf,
    pub words: Vec<u32>,
    pub entry: Option<String>,
    pub specialization: Vec<(u32, u64)>,
    pub overrides: Overrides,
    pub origin: Origin,
}

/// What a shader was read from.
pub enum Origin {
    /// SPIR-V that has all the lines that it will get.
    Spirv,
    Assembly(SourceFile),
    Glsl(Box<glsl::Unit>),
    /// It has no words.
    Mir(Box<MirInput>),
}

/// A pipeline in memory.
pub struct Loaded {
    pub modules: Vec<Module>,
    pub state: State,
    pub options: Options,
    /// Whether its file asks for a relocatable part.
    pub unlinked: bool,
    /// Whether it is a dump of a linked pipeline.
    pub linked: bool,
    /// The other half, if it is a dump of a part that was fitted to one.
    pub beside: Option<PathBuf>,
}

impl Module {
    pub fn shader(&self) -> Shader<'_> {
        if let Origin::Mir(mir) = &self.origin {
            return mir.shader();
        }
        let mut shader = Shader::new(&self.words);
        (shader.entry, shader.specialization) = (self.entry.as_deref(), &self.specialization);
        shader.overrides = self.overrides;
        shader
    }

    /// Reads `FILE` or `FILE,ENTRY`.
    pub fn read(given: &Path, preprocessor: &Preprocessor) -> Result<Module, Failure> {
        Module::of(Input::read(given)?, preprocessor)
    }

    fn of(Input { path, entry, form }: Input, preprocessor: &Preprocessor) -> Result<Module, Failure> {
        let (words, origin) = match form {
            Form::Spirv(words) => (words, Origin::Spirv),
            Form::Mir(_) if entry.is_some() => {
                return Err(Failure::usage("MIR has only one entry point, with no name"));
            }
            Form::Mir(text) => {
                let read = gcnc::internal::read_mir(&text, path.display().to_string());
                (Vec::new(), Origin::Mir(Box::new(read.map_err(|error| Failure::in_text(&path, &text, error))?)))
            }
            Form::Assembly(text) => assemble(text, &path)?,
            Form::Glsl(text) => {
                let cause = "neither SPIR-V nor GLSL of a known stage: give it a suffix such as .comp, or use --stage";
                let stage =
                    glsl::Stage::from_path(&path).or(preprocessor.stage).or_else(|| glsl::Stage::from_source(&text));
                preprocessor.compile(&text, &path, stage.ok_or_else(|| Failure::input(path.display(), cause))?)?
            }
            Form::Pipe(_) => return Err(Failure::usage("a .pipe file is a pipeline by itself")),
        };
        Ok(Module { path, words, entry, specialization: Vec::new(), overrides: Overrides::default(), origin })
    }

    /// Its SPIR-V with the lines of the text that it was made from.
    fn with_lines(&self) -> Option<Vec<u32>> {
        match &self.origin {
            Origin::Assembly(file) => asm::assemble_with_lines(&file.text, SPIRV_MINOR, &file.name).ok(),
            Origin::Glsl(unit) => unit.with_lines(),
            Origin::Spirv | Origin::Mir(_) => None,
        }
    }

    pub fn add_lines(&mut self) {
        match (self.with_lines(), &self.origin) {
            (Some(words), _) => self.words = words,
            (None, Origin::Glsl(_)) => {
                warn(
                    self.path.display(),
                    &["its statements cannot be marked, so lines are those of its SPIR-V".into()],
                );
            }
            _ => {}
        }
    }

    /// The failure that an error in it is, with the source line if that is known.
    fn failure(&self, error: &gcnc::Error) -> Failure {
        let located = error.place.and_then(|place| match &self.origin {
            Origin::Mir(mir) => Some((mir.file.clone(), place)).filter(|_| place > 0),
            _ => gcnc_frontend::line_of(&self.words, self.with_lines().as_ref().unwrap_or(&self.words), place),
        });
        let (failure, message) = (Failure::of(self.path.display(), error), error.to_string());
        let Some((SourceFile { name, text }, line)) = located else { return failure };
        // A word's offset helps only whoever has the words.
        let heading = match (&self.origin, message.split_once(": ")) {
            (Origin::Spirv, _) | (_, None) => format!("{}\n  at {name}:{line}", failure.message),
            (Origin::Glsl(_), Some((_, cause))) => format!("{name}:{line}: {cause}"),
            (_, Some((_, cause))) => format!("{name}: line {line}: {cause}"),
        };
        Failure { message: heading + &excerpt::of(&text, line as usize), ..failure }
    }

    /// Gives the constants that it has their values, in their own types.
    pub fn specialize(&mut self, constants: &[(u32, Literal)]) -> Result<(), Failure> {
        for &(id, literal) in constants {
            if let Some(ty) = gcnc_frontend::constant_type(&self.words, id) {
                self.specialization.retain(|given| given.0 != id);
                self.specialization
                    .push((id, literal.bits(id, ty).map_err(|problem| Failure::input(self.path.display(), problem))?));
            }
        }
        Ok(())
    }
}

fn assemble(text: String, path: &Path) -> Result<(Vec<u32>, Origin), Failure> {
    let words = asm::assemble(&text, SPIRV_MINOR).map_err(|error| Failure::in_text(path, &text, error))?;
    Ok((words, Origin::Assembly(SourceFile { name: path.display().to_string(), text })))
}

impl Preprocessor {
    fn compile(&self, text: &str, path: &Path, stage: glsl::Stage) -> Result<(Vec<u32>, Origin), Failure> {
        let mut options = glsl::Options::default();
        options.include_dirs.clone_from(&self.include);
        let defines = self.define.iter().map(|define| define.split_once('=').unwrap_or((define, "1")));
        options.defines = defines.map(|(name, value)| (name.into(), value.into())).collect();
        let unit = glsl::compile_unit(text, path, stage, &options)
            .map_err(|error| Failure { message: excerpt::after_each(&error.to_string(), path, text), status: 1 })?;
        unit.included.iter().for_each(|file| dependencies::note(file.name.as_ref()));
        Ok((unit.words.clone(), Origin::Glsl(Box::new(unit))))
    }
}

pub fn is_pipe(path: &Path) -> bool {
    form::has_suffix(path, "pipe")
}

/// A `.pipe` file, with the shaders and the state of any libraries that it names.
pub fn read_pipe(path: &Path) -> Result<Pipe, Failure> {
    parse_pipe(&files::read_text(path)?, path)
}

fn parse_pipe(text: &str, path: &Path) -> Result<Pipe, Failure> {
    let parse = |text: &str, path: &Path| {
        let pipe = pipe::parse(text).map_err(|error| Failure::in_text(path, text, error))?;
        warn(path.display(), &pipe.warnings);
        Ok(pipe)
    };
    let mut pipe = parse(text, path)?;
    for library in std::mem::take(&mut pipe.libraries).into_iter().map(|name| path.with_file_name(name)) {
        pipe.absorb(parse(&files::read_text(&library)?, &library)?)
            .map_err(|cause| Failure::input(path.display(), cause))?;
    }
    Ok(pipe)
}

fn pipe_module(shader: pipe::Shader, path: &Path, preprocessor: &Preprocessor) -> Result<Module, Failure> {
    // A section's lines count from its own start, so it goes by a name of its own.
    let section = || format!("{}[{}]", path.display(), shader.stage.name().replace(' ', "-")).into();
    let path = if shader.in_file { path.with_file_name(&shader.source) } else { section() };
    let text = || if shader.in_file { files::read_text(&path) } else { Ok(shader.source) };
    let (words, origin) = match shader.language {
        Language::Glsl => preprocessor.compile(&text()?, &path, shader.stage.into())?,
        Language::Assembly => assemble(text()?, &path)?,
        Language::Binary => {
            let words = form::spirv(&files::read(&path)?, &path)?;
            (words.ok_or_else(|| Failure::input(path.display(), "not SPIR-V"))?, Origin::Spirv)
        }
    };
    Ok(Module {
        path,
        words,
        entry: shader.entry,
        specialization: shader.specialization,
        overrides: shader.overrides,
        origin,
    })
}

/// The wave size that a file asks for.
pub fn wave_of(pipe: &Pipe) -> Option<WaveSize> {
    pipe.wave.map(|lanes| if lanes == 32 { WaveSize::Wave32 } else { WaveSize::Wave64 })
}

/// Adds what a file asks for to the options that the flags gave.
pub fn take_options(options: &mut Options, pipe: &Pipe, machine: &Machine) {
    options.wave = machine.wave().or(wave_of(pipe)).unwrap_or(options.wave);
    options.culling.tests().into_iter().zip(pipe.culling).for_each(|(test, asked)| *test |= asked);
    options.vgpr_limit = pipe.vgpr_limit.map_or(options.vgpr_limit, |limit| options.vgpr_limit.min(limit as usize));
    options.sgpr_limit = pipe.sgpr_limit.map_or(options.sgpr_limit, |limit| options.sgpr_limit.min(limit as usize));
}

impl Loaded {
    /// The flags that were given win over what a file says.
    pub fn read(paths: &[PathBuf], preprocessor: &Preprocessor, machine: &Machine) -> Result<Loaded, Failure> {
        let inputs = paths.iter().map(|path| Input::read(path)).collect::<Result<Vec<_>, _>>()?;
        let [Input { path, form: Form::Pipe(text), .. }] = &inputs[..] else {
            let modules = inputs.into_iter().map(|input| Module::of(input, preprocessor)).collect::<Result<_, _>>()?;
            let (state, options) = (State::default(), machine.options());
            return Ok(Loaded { modules, state, options, unlinked: false, linked: false, beside: None });
        };
        let (pipe, recipe) = (parse_pipe(text, path)?, Recipe::read(text));
        let Recipe { options, linked, beside } =
            recipe.map_err(|cause| Failure::input(path.display(), cause))?.unwrap_or_default();
        let mut options = machine.over(options);
        take_options(&mut options, &pipe, machine);
        let beside = beside.map(|name| path.with_file_name(name));
        let modules =
            pipe.shaders.into_iter().map(|shader| pipe_module(shader, path, preprocessor)).collect::<Result<_, _>>()?;
        Ok(Loaded { modules, state: pipe.state, options, unlinked: pipe.unlinked, linked, beside })
    }

    pub fn shaders(&self) -> Vec<Shader<'_>> {
        self.modules.iter().map(Module::shader).collect()
    }

    /// The failure that an error of the library's is, with the file that it concerns.
    pub fn failure(&self, line: &str, error: &gcnc::Error) -> Failure {
        let module = error.input.and_then(|input| self.modules.get(input));
        module.map_or_else(|| Failure::of(line, error), |module| module.failure(error))
    }
}
