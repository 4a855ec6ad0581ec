//! Reads files, and writes them whole or not at all.

use std::collections::BTreeSet;
use std::fs::{File, Metadata};
use std::io::{self, Read, Write};
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Mutex, MutexGuard, PoisonError};

use clap::builder::{PathBufValueParser, TypedValueParser};

use crate::Failure;

pub fn read(path: &Path) -> Result<Vec<u8>, Failure> {
    crate::dependencies::note(path);
    let mut piped = Vec::new();
    let bytes = if path == "-" { io::stdin().read_to_end(&mut piped).map(|_| piped) } else { read_input(path) };
    bytes.map_err(|error| Failure::input(path.display(), error))
}

fn read_input(path: &Path) -> io::Result<Vec<u8>> {
    let file = File::open(path)?;
    let metadata = file.metadata()?;
    inputs().extend(identity(&metadata));
    let mut bytes = Vec::new();
    bytes.try_reserve_exact(usize::try_from(metadata.len()).unwrap_or(0).saturating_add(1))?;
    file.take(u64::MAX).read_to_end(&mut bytes).map(|_| bytes)
}

/// The files that have been read, which no output may replace.
fn inputs() -> MutexGuard<'static, BTreeSet<[u64; 2]>> {
    static INPUTS: Mutex<BTreeSet<[u64; 2]>> = Mutex::new(BTreeSet::new());
    INPUTS.lock().unwrap_or_else(PoisonError::into_inner)
}

#[cfg(unix)]
fn identity(file: &Metadata) -> Option<[u64; 2]> {
    use std::os::unix::fs::MetadataExt;
    Some([file.dev(), file.ino()])
}

#[cfg(not(unix))]
fn identity(_: &Metadata) -> Option<[u64; 2]> {
    None
}

/// The parser of a path that cannot be `-`, since its file is read or written in place.
pub fn seekable() -> impl TypedValueParser<Value = PathBuf> {
    PathBufValueParser::new().try_map(|path| if path == Path::new("-") { Err("this must be a file") } else { Ok(path) })
}

pub fn read_text(path: &Path) -> Result<String, Failure> {
    gcnc_frontend::text::decode(&read(path)?).map_err(|error| Failure::input(path.display(), error))
}

pub fn print(bytes: &[u8]) -> Result<(), Failure> {
    write(Path::new("-"), bytes)
}

pub fn write(path: &Path, bytes: &[u8]) -> Result<(), Failure> {
    let result = match path.symlink_metadata() {
        _ if path == "-" => io::stdout().write_all(bytes).and_then(|()| io::stdout().flush()),
        Ok(existing) if existing.is_file() => replace(path, bytes, Some(existing)),
        // Renaming would replace the device or link itself.
        Ok(_) => match linked_file(path) {
            Some((file, existing)) => replace(&file, bytes, Some(existing)),
            None => std::fs::write(path, bytes),
        },
        Err(_) => replace(path, bytes, None),
    };
    match result {
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => Err(Failure::input(path.display(), error)),
        _ => Ok(()),
    }
}

/// The plain file that a link leads to. One that is reached through a device, as `/dev/stdout`'s is, must stay open.
fn linked_file(link: &Path) -> Option<(PathBuf, Metadata)> {
    const MOST_LINKS: usize = 40;
    let follow = |link: &PathBuf| Some(link.with_file_name(link.read_link().ok()?));
    let mut steps = std::iter::successors(Some(link.to_owned()), follow).take(MOST_LINKS);
    let is_descriptor = |step: PathBuf| step.starts_with("/proc") || step.starts_with("/dev/fd");
    let file = link.canonicalize().ok().filter(|_| !steps.any(is_descriptor))?;
    file.metadata().ok().filter(Metadata::is_file).map(|existing| (file, existing))
}

fn replace(path: &Path, bytes: &[u8], existing: Option<Metadata>) -> io::Result<()> {
    static DRAFTS: AtomicUsize = AtomicUsize::new(0);
    if existing.as_ref().and_then(identity).is_some_and(|file| inputs().contains(&file)) {
        return Err(io::Error::other("the output is also an input"));
    }
    let draft =
        path.with_added_extension(format!("{}-{}.tmp", std::process::id(), DRAFTS.fetch_add(1, Ordering::Relaxed)));
    std::fs::write(&draft, bytes)
        .and_then(|()| {
            let Some(existing) = existing else { return std::fs::rename(&draft, path) };
            // Some file systems have no permissions to set.
            _ = std::fs::set_permissions(&draft, existing.permissions());
            if exchange(&draft, path) { std::fs::remove_file(&draft) } else { std::fs::rename(&draft, path) }
        })
        .inspect_err(|_| _ = std::fs::remove_file(&draft))
}

/// Swaps two files in one step. Renaming over a file makes ext4 start writing at once, which takes as long as a compile.
#[cfg(target_os = "linux")]
fn exchange(a: &Path, b: &Path) -> bool {
    use rustix::fs::{CWD, RenameFlags, renameat_with};
    renameat_with(CWD, a, CWD, b, RenameFlags::EXCHANGE).is_ok()
}

#[cfg(not(target_os = "linux"))]
fn exchange(_: &Path, _: &Path) -> bool {
    false
}
