//! Writes a request as a `.pipe` file that replays to the same bytes.
//!
//! Shaders lie beside it as SPIR-V files, so that invalid ones survive too. Files are named by their contents.

mod recipe;
mod sections;

use std::hash::Hash;
use std::path::{Path, PathBuf};
use std::{fs, io, process, thread};

use gcnc_linker::cache::Key;

pub use recipe::Recipe;

use crate::{Part, Request};

/// What a request was made for.
#[derive(Clone, Copy)]
pub enum Way<'a> {
    Whole,
    Linked,
    /// With the other half.
    Part(Option<&'a Part>),
}

/// The folder that `GCNC_DUMP` names, for [`crate::Compiler::with_dumps`]. Nothing else reads the environment.
pub fn dump_folder_from_environment() -> Option<PathBuf> {
    std::env::var_os("GCNC_DUMP").filter(|folder| !folder.is_empty()).map(PathBuf::from)
}

/// The error is a warning for the caller.
pub fn write(folder: &Path, request: &Request, way: Way) -> Result<(), String> {
    let failed = |error| format!("no dump was written to {}: {error}", folder.display());
    if request.shaders.iter().any(|shader| shader.mir.is_some()) {
        return Err("no dump was written: a .pipe file cannot hold MIR".into());
    }
    fs::create_dir_all(folder).map_err(failed)?;
    let mut recipe = Recipe { options: request.options.clone(), linked: matches!(way, Way::Linked), beside: None };
    if let Way::Part(Some(other)) = way {
        recipe.beside = Some(save(folder, "part", "o", &other.to_elf()).map_err(failed)?);
    }
    let mut text = recipe.to_string();
    for shader in request.shaders {
        let bytes: Vec<u8> = shader.spirv.iter().flat_map(|word| word.to_le_bytes()).collect();
        sections::shader(&mut text, shader, &save(folder, "shader", "spv", &bytes).map_err(failed)?);
    }
    sections::state(&mut text, request, matches!(way, Way::Part(_)));
    let name = save(folder, "pipeline", "pipe", text.as_bytes()).map_err(failed)?;
    if !replays(&text, request) {
        return Err(format!("the dump {name} is incomplete: a .pipe file cannot say all of this request"));
    }
    Ok(())
}

/// Whether reading a dump gives its request back.
fn replays(text: &str, request: &Request) -> bool {
    let (Ok(pipe), Ok(Some(recipe))) = (gcnc_frontend::pipe::parse(text), Recipe::read(text)) else { return false };
    let same_shaders =
        pipe.shaders.iter().map(|read| (read.entry.as_deref(), &read.specialization[..], read.overrides));
    same_shaders.eq(request.shaders.iter().map(|given| (given.entry, given.specialization, given.overrides)))
        && pipe.state == *request.state
        && digest(&recipe.options) == digest(request.options)
}

fn digest(value: impl Hash) -> u64 {
    Key::of(value).0 as u64
}

/// Returns the file's name. Threads and processes may write the same file at once.
fn save(folder: &Path, kind: &str, suffix: &str, bytes: &[u8]) -> io::Result<String> {
    let name = format!("{kind}-{:016x}.{suffix}", digest(bytes));
    let path = folder.join(&name);
    if !path.exists() {
        let draft = path.with_added_extension(format!("{:x}.tmp", digest((process::id(), thread::current().id()))));
        fs::write(&draft, bytes)
            .and_then(|()| fs::rename(&draft, &path))
            .inspect_err(|_| _ = fs::remove_file(&draft))?;
    }
    Ok(name)
}
