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
