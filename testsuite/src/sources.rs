//! Shaders and lists of them on disk. What glslang makes of a text is kept under `target`.

use std::path::{Path, PathBuf};
use std::sync::LazyLock;
use std::{fs, io};

use gcnc::{Options, Shader, State};
use gcnc_frontend::pipe::{self, Language, Pipe};
use gcnc_frontend::{asm, glsl};

use crate::paths;
use crate::random::digest;
use crate::workload::{to_bytes, to_words};

/// Changes when glslang, or how the front end calls it, does.
static GLSL_READER: LazyLock<u64> = LazyLock::new(|| {
    let read = |name| fs::read_to_string(paths::root().join(name)).unwrap_or_default();
    let lock = read("Cargo.lock");
    let versions = lock.split("[[package]]").filter(|package| package.contains("name = \"glslang"));
    digest(versions.flat_map(str::bytes).chain(read("frontend/src/glsl/mod.rs").bytes()))
});

/// The SPIR-V that `translate` makes of GLSL `text` under some `settings`, from the cache if it is there.
pub fn cached_glsl(
    text: &str,
    settings: &str,
    translate: impl FnOnce() -> Result<Vec<u32>, String>,
) -> Result<Vec<u32>, String> {
    if text.contains("#include") {
        return translate();
    }
    let key = digest(GLSL_READER.to_le_bytes().into_iter().chain(settings.bytes()).chain(text.bytes()));
    let bytes = paths::cached("spirv", key, || translate().map(|words| to_bytes(&words)).map_err(io::Error::other));
    bytes.map(|bytes| to_words(&bytes)).map_err(|error| error.to_string())
}

fn read(path: &Path) -> Result<Vec<u8>, String> {
    fs::read(path).map_err(|error| format!("{}: {error}", path.display()))
}

/// A `.spv`, `.spvasm` or GLSL file as SPIR-V.
pub fn read_shader(path: &Path) -> Result<Vec<u32>, String> {
    let language = match path.extension().and_then(|suffix| suffix.to_str()) {
        Some("spv") => Language::Binary,
        Some("spvasm") => Language::Assembly,
        _ => Language::Glsl,
    };
    translate(&read(path)?, path, language, glsl::Stage::from_path(path))
}

fn translate(bytes: &[u8], path: &Path, language: Language, stage: Option<glsl::Stage>) -> Result<Vec<u32>, String> {
    let text = || String::from_utf8_lossy(bytes);
    match language {
        Language::Binary => Ok(to_words(bytes)),
        Language::Assembly => asm::assemble(&text(), 6).map_err(|error| error.to_string()),
        Language::Glsl => cached_glsl(&text(), &format!("{stage:?}"), || {
            let stage = stage.ok_or("the name has no stage's suffix")?;
            glsl::compile(&text(), path, stage, &glsl::Options::default()).map_err(|error| error.to_string())
        }),
    }
}

/// The shaders and state of one pipeline.
pub struct Sources {
    modules: Vec<Vec<u32>>,
    /// Empty for bare shaders.
    pipe: Pipe,
}

impl Sources {
    /// Reads some shaders, or one `.pipe` file.
    pub fn read(files: &[PathBuf]) -> Result<Sources, String> {
        let Some(path) = files.iter().find(|path| path.extension().is_some_and(|suffix| suffix == "pipe")) else {
            let modules = files.iter().map(|file| read_shader(file)).collect::<Result<_, _>>()?;
            return Ok(Sources { modules, pipe: Pipe::default() });
        };
        let parse =
            |path: &Path| pipe::parse(&String::from_utf8_lossy(&read(path)?)).map_err(|error| error.to_string());
        let mut pipe = parse(path)?;
        for library in std::mem::take(&mut pipe.libraries) {
            pipe.absorb(parse(&path.with_file_name(library))?)?;
        }
        let modules = pipe.shaders.iter().map(|shader| {
            let bytes =
                if shader.in_file { read(&path.with_file_name(&shader.source))? } else { shader.source.clone().into() };
            translate(&bytes, path, shader.language, Some(shader.stage.into()))
        });
        Ok(Sources { modules: modules.collect::<Result<_, _>>()?, pipe })
    }

    /// The shaders, for the compiler.
    pub fn shaders(&self) -> Vec<Shader<'_>> {
        let mut shaders: Vec<_> = self.modules.iter().map(|module| Shader::new(module)).collect();
        for (shader, given) in shaders.iter_mut().zip(&self.pipe.shaders) {
            (shader.entry, shader.specialization) = (given.entry.as_deref(), &given.specialization);
        }
        shaders
    }

    /// The pipeline's state.
    pub fn state(&self) -> &State {
        &self.pipe.state
    }

    /// Compiles it whole.
    pub fn compile(&self, options: &Options) -> Result<gcnc::Pipeline, gcnc::Error> {
        gcnc::compile(&self.shaders(), self.state(), options)
    }
}

/// Each line of a list, and the files on it, which are absolute or relative to the list.
pub fn read_list(list: &Path) -> io::Result<Vec<(String, Vec<PathBuf>)>> {
    let text = fs::read_to_string(list)
        .map_err(|error| io::Error::new(error.kind(), format!("{}: {error}", list.display())))?;
    let files = |line: &str| line.split_whitespace().map(|name| list.with_file_name("").join(name)).collect();
    Ok(text.lines().filter(|line| !line.trim().is_empty()).map(|line| (line.into(), files(line))).collect())
}
