//! `cache`.

mod build;
mod possibilities;

use std::path::{Path, PathBuf};

use clap::Subcommand;
use gcnc::cache::{Cache, Entry};
use gcnc::internal::Stored;

use crate::{Failure, files};

#[derive(Subcommand)]
pub enum Command {
    /// Compiles every shader in some folders to parts. Run it again to resume
    Build(Box<build::Arguments>),
    /// Adds the entries of some caches to one, and sorts it
    Merge {
        /// The caches to read
        #[arg(required = true, value_parser = files::seekable())]
        caches: Vec<PathBuf>,
        /// The cache to add to
        #[arg(short, value_parser = files::seekable())]
        output: PathBuf,
    },
    /// Prints a cache's entries, as tab-separated values
    List {
        /// The cache
        #[arg(value_parser = files::seekable())]
        cache: PathBuf,
    },
    /// Checks every entry of a cache
    Verify {
        /// The cache
        #[arg(value_parser = files::seekable())]
        cache: PathBuf,
    },
}

pub fn at(path: &Path) -> impl Fn(std::io::Error) -> Failure {
    move |error| Failure::input(path.display(), error)
}

pub fn run(command: &Command) -> Result<Vec<Failure>, Failure> {
    match command {
        Command::Build(arguments) => build::run(arguments),
        Command::Merge { caches, output } => {
            let others = caches
                .iter()
                .map(|path| Cache::open_read_only(path).map_err(at(path)))
                .collect::<Result<Vec<_>, _>>()?;
            sort(&Cache::open(output).map_err(at(output))?, output, &Vec::from_iter(&others)).map(|()| Vec::new())
        }
        Command::List { cache } => inspect(cache, true),
        Command::Verify { cache } => inspect(cache, false),
    }
}

fn sort(cache: &Cache, path: &Path, others: &[&Cache]) -> Result<(), Failure> {
    let damaged = cache.merge(others).map_err(at(path))?;
    crate::warn(
        path.display(),
        Some(format!("damaged entries left out: {damaged}")).filter(|_| damaged > 0).as_slice(),
    );
    Ok(())
}

/// Reads every entry, and either lists them or reports those that are damaged.
fn inspect(path: &Path, lists: bool) -> Result<Vec<Failure>, Failure> {
    let cache = Cache::open_read_only(path).map_err(at(path))?;
    let (keys, mut rows, mut failures) = (cache.keys(), String::from("key\tbytes\ttarget\tcontents\n"), Vec::new());
    for &key in &keys {
        let bytes = if let Entry::Intact(bytes) = cache.get(key).map_err(at(path))? { bytes } else { Vec::new() };
        let (target, contents) = match Stored::from_bytes(&bytes) {
            Some(Stored::Part(part)) => {
                (part.target().name, part.stages().map(|stage| stage.name()).collect::<Vec<_>>().join(", "))
            }
            Some(Stored::Whole(_)) => ("", "whole pipeline".into()),
            Some(Stored::Glue(_)) => ("", "prolog or epilog".into()),
            None if bytes.is_empty() => {
                failures.push(Failure::input(path.display(), format!("entry {key} is damaged")));
                ("", "damaged".into())
            }
            None => ("", "made by a newer gcnc".into()),
        };
        rows.extend(lists.then(|| format!("{key}\t{}\t{target}\t{contents}\n", bytes.len())));
    }
    if lists {
        return files::print(rows.as_bytes()).map(|()| Vec::new());
    }
    let [between, after] = cache.stray_bytes().map_err(at(path))?;
    failures
        .extend((between > 0).then(|| Failure::input(path.display(), format!("{between} bytes belong to no entry"))));
    crate::warn(
        path.display(),
        (after > 0)
            .then(|| format!("the last {after} bytes are no whole entry, as after an interrupted write"))
            .as_slice(),
    );
    let damaged = failures.len() - usize::from(between > 0);
    files::print(format!("{}: intact entries: {}\n", path.display(), keys.len() - damaged).as_bytes())
        .map(|()| failures)
}
