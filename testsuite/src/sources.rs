//! Shaders and lists of them on disk. What glslang makes of a text is kept under `target`.

use std::path::{Path, PathBuf};
use std::sync::LazyLock;
use std::{fs, io};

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

/// A `.spv`, `.spvasm` or GLSL file as SPIR-V.
pub fn read_shader(path: &Path) -> Result<Vec<u32>, String> {
    let bytes = fs::read(path).map_err(|error| format!("{}: {error}", path.display()))?;
    let text = String::from_utf8_lossy(&bytes);
    match path.extension().and_then(|suffix| suffix.to_str()).unwrap_or_default() {
        "spv" => Ok(to_words(&bytes)),
        "spvasm" => asm::assemble(&text, 6).map_err(|error| error.to_string()),
        suffix => cached_glsl(&text, suffix, || {
            let stage = glsl::Stage::from_path(path).ok_or("the name has no stage's suffix")?;
            glsl::compile(&text, path, stage, &glsl::Options::default()).map_err(|error| error.to_string())
        }),
    }
}

/// Each line of a list, and the files on it, which are absolute or relative to the list.
pub fn read_list(list: &Path) -> io::Result<Vec<(String, Vec<PathBuf>)>> {
    let text = fs::read_to_string(list)
        .map_err(|error| io::Error::new(error.kind(), format!("{}: {error}", list.display())))?;
    let files = |line: &str| line.split_whitespace().map(|name| list.with_file_name("").join(name)).collect();
    Ok(text.lines().filter(|line| !line.trim().is_empty()).map(|line| (line.into(), files(line))).collect())
}
