//! Reads shaders, and writes files whole or not at all.

use std::io::{self, Read, Write};
use std::path::Path;
use std::sync::atomic::{AtomicUsize, Ordering};

use gcnc_frontend::{asm, glsl};

use crate::{Failure, Inputs};

const SPIRV_MAGIC: u32 = 0x0723_0203;

pub fn read(path: &Path) -> Result<Vec<u8>, Failure> {
    let mut piped = Vec::new();
    let bytes = if path == "-" { io::stdin().read_to_end(&mut piped).map(|_| piped) } else { std::fs::read(path) };
    bytes.map_err(|error| Failure::input(path.display(), error))
}

/// A shader as SPIR-V words. Its contents say whether it is binary, and else its name gives its stage.
pub fn read_shader(path: &Path, inputs: &Inputs) -> Result<Vec<u32>, Failure> {
    let bytes = read(path)?;
    let (words, rest) = bytes.as_chunks();
    for order in [u32::from_le_bytes, u32::from_be_bytes] {
        if words.first().is_some_and(|&first| order(first) == SPIRV_MAGIC) {
            let whole = rest.is_empty().then(|| words.iter().copied().map(order).collect());
            return whole.ok_or_else(|| Failure::input(path.display(), "the file ends inside a word"));
        }
    }
    if path.extension().is_some_and(|suffix| suffix == "spvasm") {
        return asm::assemble(&String::from_utf8_lossy(&bytes), 6)
            .map_err(|error| Failure::input(path.display(), error));
    }
    let unknown = || Failure::input(path.display(), "neither SPIR-V nor GLSL with a stage suffix such as .comp");
    let stage = glsl::Stage::from_path(path).ok_or_else(unknown)?;
    let mut options = glsl::Options::default();
    options.include_dirs.clone_from(&inputs.include);
    let defines = inputs.define.iter().map(|define| define.split_once('=').unwrap_or((define, "1")));
    options.defines = defines.map(|(name, value)| (name.into(), value.into())).collect();
    glsl::compile(&String::from_utf8_lossy(&bytes), path, stage, &options)
        .map_err(|error| Failure { message: error.to_string(), status: 1 })
}

pub fn write(path: &Path, bytes: &[u8]) -> Result<(), Failure> {
    let result = match path.symlink_metadata() {
        _ if path == "-" => io::stdout().write_all(bytes),
        // Renaming would replace the device or link itself.
        Ok(existing) if !existing.is_file() => std::fs::write(path, bytes),
        _ => replace(path, bytes),
    };
    match result {
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => Err(Failure::input(path.display(), error)),
        _ => Ok(()),
    }
}

fn replace(path: &Path, bytes: &[u8]) -> io::Result<()> {
    static DRAFTS: AtomicUsize = AtomicUsize::new(0);
    let draft =
        path.with_added_extension(format!("{}-{}.tmp", std::process::id(), DRAFTS.fetch_add(1, Ordering::Relaxed)));
    std::fs::write(&draft, bytes)
        .and_then(|()| std::fs::rename(&draft, path))
        .inspect_err(|_| _ = std::fs::remove_file(&draft))
}
