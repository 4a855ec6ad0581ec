//! Where the suite's files are.

use std::path::{Path, PathBuf};
use std::{env, fs, io};

/// The folder of this crate.
pub fn crate_folder() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR"))
}

/// The root of the repository.
pub fn root() -> &'static Path {
    crate_folder().parent().unwrap_or(crate_folder())
}

/// A folder under `target/testsuite`, which is made if it is missing. Nothing in it is lost by deleting it.
pub fn scratch(name: &str) -> io::Result<PathBuf> {
    let target = env::var_os("CARGO_TARGET_DIR").map_or_else(|| root().join("target"), PathBuf::from);
    let folder = target.join("testsuite").join(name);
    fs::create_dir_all(&folder).map(|()| folder)
}

/// The public tests, if they lie beside the repository.
pub fn corpus() -> Option<PathBuf> {
    Some(root().join("../shared/corpus")).filter(|folder| folder.is_dir())
}

/// The bytes kept in a scratch folder under `key`, which `make` gives the first time.
pub fn cached(folder: &str, key: u64, make: impl FnOnce() -> io::Result<Vec<u8>>) -> io::Result<Vec<u8>> {
    let path = scratch(folder)?.join(format!("{key:016x}"));
    fs::read(&path).or_else(|_| make().and_then(|bytes| replace(&path, &bytes).map(|()| bytes)))
}

/// Writes a file whole or not at all.
pub fn replace(path: &Path, bytes: &[u8]) -> io::Result<()> {
    let draft = path.with_extension(format!("{}-{:?}.tmp", std::process::id(), std::thread::current().id()));
    fs::write(&draft, bytes).and_then(|()| fs::rename(draft, path))
}
