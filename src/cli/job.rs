//! Reads the inputs of one pipeline: shaders in any form, or a `.pipe` file.

use std::path::{Path, PathBuf};

use clap::Args;
use gcnc::{Options, Overrides, Shader, State, WaveSize};
use gcnc_frontend::pipe::{self, Language, Pipe};
use gcnc_frontend::{asm, glsl};

use crate::constants::{self, Literal};
use crate::{Failure, files, warn};

const SPIRV_MAGIC: u32 = 0x0723_0203;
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
}

#[derive(Args)]
pub struct Specialization {
    /// Sets a specialization constant to a number, true or false; hexadecimal gives its bits
    #[arg(long = "spec", value_name = "ID=VALUE", value_parser = constants::assignment)]
    pub constants: Vec<(u32, Literal)>,
}

/// A shader in memory.
pub struct Module {
    pub path: PathBuf,
    pub words: Vec<u32>,
    pub entry: Option<String>,
    pub specialization: Vec<(u32, u64)>,
    overrides: Overrides,
}

/// A pipeline in memory.
pub struct Loaded {
    pub modules: Vec<Module>,
    pub state: State,
    pub options: Options,
    /// Whether its file asks for a relocatable part.
    pub unlinked: bool,
}

impl Module {
    pub fn shader(&self) -> Shader<'_> {
        let mut shader = Shader::new(&self.words);
        (shader.entry, shader.specialization) = (self.entry.as_deref(), &self.specialization);
        shader.overrides = self.overrides;
        shader
    }

    /// Reads `FILE` or `FILE,ENTRY`.
    pub fn read(given: &Path, preprocessor: &Preprocessor) -> Result<Module, Failure> {
        let (path, entry) = split_entry(given);
        let bytes = files::read(path)?;
        let words = match binary(&bytes, path)? {
            Some(words) => words,
            None if path.extension().is_some_and(|suffix| suffix == "spvasm") => {
                assemble(&String::from_utf8_lossy(&bytes), path)?
            }
            None => {
                let unknown =
                    || Failure::input(path.display(), "neither SPIR-V nor GLSL with a stage suffix such as .comp");
                preprocessor.compile(
                    &String::from_utf8_lossy(&bytes),
                    path,
                    glsl::Stage::from_path(path).ok_or_else(unknown)?,
                )?
            }
        };
        Ok(Module {
            path: path.into(),
            words,
            entry: entry.map(String::from),
            specialization: Vec::new(),
            overrides: Overrides::default(),
        })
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

/// A file's name may have a comma too, so one that exists is taken whole.
pub fn split_entry(given: &Path) -> (&Path, Option<&str>) {
    let split = given.to_str().and_then(|text| text.rsplit_once(',')).filter(|_| !given.exists());
    split.map_or((given, None), |(path, entry)| (Path::new(path), Some(entry)))
}

fn binary(bytes: &[u8], path: &Path) -> Result<Option<Vec<u32>>, Failure> {
    let (words, rest) = bytes.as_chunks();
    let orders = [u32::from_le_bytes, u32::from_be_bytes];
    match orders.into_iter().find(|order| words.first().is_some_and(|&first| order(first) == SPIRV_MAGIC)) {
        Some(_) if !rest.is_empty() => Err(Failure::input(path.display(), "the file ends inside a word")),
        order => Ok(order.map(|order| words.iter().copied().map(order).collect())),
    }
}

fn assemble(text: &str, path: &Path) -> Result<Vec<u32>, Failure> {
    asm::assemble(text, SPIRV_MINOR).map_err(|error| Failure::input(path.display(), error))
}

impl Preprocessor {
    fn compile(&self, text: &str, path: &Path, stage: glsl::Stage) -> Result<Vec<u32>, Failure> {
        let mut options = glsl::Options::default();
        options.include_dirs.clone_from(&self.include);
        let defines = self.define.iter().map(|define| define.split_once('=').unwrap_or((define, "1")));
        options.defines = defines.map(|(name, value)| (name.into(), value.into())).collect();
        glsl::compile(text, path, stage, &options).map_err(|error| Failure { message: error.to_string(), status: 1 })
    }
}

pub fn is_pipe(path: &Path) -> bool {
    path.extension().is_some_and(|suffix| suffix == "pipe")
}

/// A `.pipe` file, with the shaders and the state of any libraries that it names.
pub fn read_pipe(path: &Path) -> Result<Pipe, Failure> {
    let read = |path: &Path| {
        let pipe = pipe::parse(&String::from_utf8_lossy(&files::read(path)?))
            .map_err(|error| Failure::input(path.display(), error))?;
        warn(path.display(), &pipe.warnings);
        Ok(pipe)
    };
    let mut pipe = read(path)?;
    for name in std::mem::take(&mut pipe.libraries) {
        pipe.absorb(read(&path.with_file_name(name))?);
    }
    Ok(pipe)
}

fn pipe_module(shader: pipe::Shader, path: &Path, preprocessor: &Preprocessor) -> Result<Module, Failure> {
    let (path, bytes) = match shader.in_file {
        true => files::read(&path.with_file_name(&shader.source))
            .map(|bytes| (path.with_file_name(&shader.source), bytes))?,
        false => (path.into(), shader.source.into_bytes()),
    };
    let words = match shader.language {
        Language::Glsl => preprocessor.compile(&String::from_utf8_lossy(&bytes), &path, shader.stage.into())?,
        Language::Assembly => assemble(&String::from_utf8_lossy(&bytes), &path)?,
        Language::Binary => binary(&bytes, &path)?.ok_or_else(|| Failure::input(path.display(), "not SPIR-V"))?,
    };
    Ok(Module { path, words, entry: shader.entry, specialization: shader.specialization, overrides: shader.overrides })
}

impl Loaded {
    /// `wave_is_given` keeps the options' wave size from giving way to a file's.
    pub fn read(
        paths: &[PathBuf],
        preprocessor: &Preprocessor,
        mut options: Options,
        wave_is_given: bool,
    ) -> Result<Loaded, Failure> {
        let path = match paths {
            [only] if is_pipe(only) => only,
            _ if paths.iter().any(|path| is_pipe(path)) => {
                return Err(Failure::usage("a .pipe file is a pipeline by itself"));
            }
            _ => {
                let modules = paths.iter().map(|path| Module::read(path, preprocessor)).collect::<Result<_, _>>()?;
                return Ok(Loaded { modules, state: State::default(), options, unlinked: false });
            }
        };
        let pipe = read_pipe(path)?;
        if let Some(lanes) = pipe.wave.filter(|_| !wave_is_given) {
            options.wave = if lanes == 32 { WaveSize::Wave32 } else { WaveSize::Wave64 };
        }
        options.vgpr_limit = pipe.vgpr_limit.map_or(options.vgpr_limit, |limit| options.vgpr_limit.min(limit as usize));
        options.sgpr_limit = pipe.sgpr_limit.map_or(options.sgpr_limit, |limit| options.sgpr_limit.min(limit as usize));
        let modules =
            pipe.shaders.into_iter().map(|shader| pipe_module(shader, path, preprocessor)).collect::<Result<_, _>>()?;
        Ok(Loaded { modules, state: pipe.state, options, unlinked: pipe.unlinked })
    }

    pub fn shaders(&self) -> Vec<Shader<'_>> {
        self.modules.iter().map(Module::shader).collect()
    }

    /// The failure that an error of the library's is, with the file that it concerns.
    pub fn failure(&self, line: &str, error: &gcnc::Error) -> Failure {
        self.modules
            .get(error.input)
            .map_or_else(|| Failure::of(line, error), |module| Failure::of(module.path.display(), error))
    }
}
