//! `cache build`. It works in batches, each on the disk before it is reported, so memory stays flat.

use std::collections::HashSet;
use std::io::{IsTerminal, Write};
use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};

use clap::Args;
use gcnc::cache::{Cache, Entry, Key};
use gcnc::internal::{GlueRequest, Stored};
use gcnc::{Compiler, Options, Part, Request, State, Target};

use super::possibilities::Possibilities;
use super::{at, sort};
use crate::batch::{in_parallel, pool};
use crate::job::{Module, Preprocessor};
use crate::machine::{self, Switches};
use crate::{Failure, guarded};

const BATCH: usize = 256;

#[derive(Args)]
pub struct Arguments {
    /// Folders, which are searched for .spv files, or single shaders
    #[arg(required = true)]
    inputs: Vec<PathBuf>,
    /// The cache file
    #[arg(short, value_parser = crate::files::seekable())]
    output: PathBuf,
    /// The GPUs
    #[arg(long, default_value = "gfx1030", value_delimiter = ',', value_parser = machine::target)]
    target: Vec<&'static Target>,
    /// A TOML file of possible constants and formats
    #[arg(long, value_name = "FILE")]
    config: Option<PathBuf>,
    /// Builds only share I of N, counted from 1
    #[arg(long, value_name = "I/N", default_value = "1/1", value_parser = shard)]
    shard: (u32, u32),
    /// The threads [default: one per core]
    #[arg(short, value_name = "N")]
    jobs: Option<usize>,
    /// Prints the key of each entry once it is on the disk
    #[arg(short, long)]
    verbose: bool,
    #[command(flatten)]
    switches: Switches,
}

fn shard(text: &str) -> Result<(u32, u32), &'static str> {
    let numbers = text.split_once('/').and_then(|(index, count)| Some((index.parse().ok()?, count.parse().ok()?)));
    numbers.filter(|&(index, count)| (1..=count).contains(&index)).ok_or("write I/N, with I from 1 to N")
}

fn find_shaders(inputs: &[PathBuf]) -> Result<Vec<PathBuf>, Failure> {
    let (mut folders, mut found): (Vec<PathBuf>, Vec<PathBuf>) = inputs.iter().cloned().partition(|path| path.is_dir());
    while let Some(folder) = folders.pop() {
        for entry in folder.read_dir().map_err(at(&folder))? {
            // Links to folders are not followed, so the search ends.
            let (kind, path) = entry.and_then(|entry| Ok((entry.file_type()?, entry.path()))).map_err(at(&folder))?;
            if kind.is_dir() {
                folders.push(path);
            } else if crate::form::has_suffix(&path, "spv") {
                found.push(path);
            }
        }
    }
    found.sort_unstable();
    Ok(found)
}

struct Build<'a> {
    arguments: &'a Arguments,
    possible: Possibilities,
    cache: Cache,
    /// The prologs and epilogs that this build has dealt with.
    glue: Mutex<HashSet<Key>>,
}

/// A shader for one GPU and one bounded state, and the values of the constants that shape it.
struct Family<'a> {
    module: std::sync::Arc<Module>,
    options: Options,
    known: &'a State,
    /// For each such constant, its ID and its choices. `None` leaves the default.
    choices: Vec<(u32, Vec<Option<u64>>)>,
}

type Entries = Vec<(Key, Vec<u8>)>;

#[derive(Default)]
struct Progress {
    files: usize,
    stored: usize,
    shown: Option<Instant>,
    failures: Vec<Failure>,
}

pub fn run(arguments: &Arguments) -> Result<Vec<Failure>, Failure> {
    let (paths, possible) = (find_shaders(&arguments.inputs)?, Possibilities::read(arguments.config.as_deref())?);
    if paths.is_empty() {
        return Err(Failure::input(arguments.inputs[0].display(), "there are no .spv files"));
    }
    let cache = Cache::open(&arguments.output).map_err(at(&arguments.output))?;
    let (build, pool) = (Build { arguments, possible, cache, glue: Mutex::default() }, pool(arguments.jobs));
    let mut progress = Progress::default();
    for batch in paths.chunks(BATCH / 4) {
        let (mut entries, mut families) = (Entries::new(), Vec::new());
        for result in in_parallel(&pool, batch, |path| guarded(&path.to_string_lossy(), || build.blind(path))) {
            match result {
                Ok(found) => _ = (entries.extend(found.0), families.extend(found.1)),
                Err(failure) => progress.failures.push(failure),
            }
        }
        progress.files += batch.len();
        build.store(entries, &mut progress, paths.len())?;
        // The first combination is the blind part itself.
        let mut variants =
            families.iter().flat_map(|family| (1..family.count()).map(move |index| (family, index))).peekable();
        while variants.peek().is_some() {
            let batch: Vec<_> = variants.by_ref().take(BATCH).collect();
            let results = in_parallel(&pool, &batch, |&(family, index)| {
                guarded(&family.module.path.to_string_lossy(), || build.variant(family, index))
            });
            let entries =
                results.into_iter().filter_map(|result| result.map_err(|failure| progress.failures.push(failure)).ok());
            build.store(entries.flatten().collect(), &mut progress, paths.len())?;
        }
    }
    sort(&build.cache, &arguments.output, &[])?;
    let total = build.cache.keys().len();
    _ = writeln!(
        std::io::stderr(),
        "{}{}: files: {}; entries stored: {}; entries in all: {total}",
        if std::io::stderr().is_terminal() { "\r" } else { "" },
        arguments.output.display(),
        paths.len(),
        progress.stored
    );
    Ok(progress.failures)
}

impl Family<'_> {
    fn count(&self) -> u64 {
        self.choices.iter().fold(1, |count, (_, values)| count.saturating_mul(values.len() as u64))
    }

    fn specialization(&self, mut index: u64) -> Vec<(u32, u64)> {
        let pick = |(id, values): &(u32, Vec<Option<u64>>)| {
            let value = values[(index % values.len() as u64) as usize];
            index /= values.len() as u64;
            value.map(|bits| (*id, bits))
        };
        self.choices.iter().filter_map(pick).collect()
    }
}

impl Build<'_> {
    fn is_ours(&self, key: Key) -> bool {
        let (index, count) = self.arguments.shard;
        key.0 % u128::from(count) == u128::from(index - 1)
    }

    fn find(&self, key: Key) -> Option<Stored> {
        if let Ok(Entry::Intact(bytes)) = self.cache.get(key) { Stored::from_bytes(&bytes) } else { None }
    }

    /// A shader's blind parts, and the families of its variants.
    fn blind(&self, path: &Path) -> Result<(Entries, Vec<Family<'_>>), Failure> {
        let module = std::sync::Arc::new(Module::read(path, &Preprocessor::default())?);
        let (mut entries, mut families) = (Entries::new(), Vec::new());
        let stage = module.shader().stage().map_err(|error| Failure::of(path.display(), &error))?;
        // These stages are compiled together with their neighbours, which a lone file does not name.
        if !matches!(stage, gcnc::Stage::Vertex | gcnc::Stage::Fragment | gcnc::Stage::Compute) {
            return Ok((entries, families));
        }
        // Every shard needs the blind part of a shader that may have variants, to learn which constants shape it.
        let varies =
            self.possible.constants.keys().any(|&id| gcnc_frontend::constant_type(&module.words, id).is_some());
        for (&target, known) in self
            .arguments
            .target
            .iter()
            .flat_map(|target| self.possible.bounded.iter().map(move |known| (target, known)))
        {
            let mut family = Family {
                module: module.clone(),
                options: self.arguments.switches.over(Options::new(target)),
                known,
                choices: Vec::new(),
            };
            let Some(part) = self.part(&family, &[], varies, &mut entries)? else { continue };
            for &(_, constant) in part.constants().iter().filter(|constant| constant.1.fixed.is_some()) {
                let literals = self.possible.constants.get(&constant.id).into_iter().flatten();
                let values = literals
                    .map(|literal| literal.bits(constant.id, (constant.bits, constant.numeric)))
                    .collect::<Result<Vec<_>, _>>();
                let others = values
                    .map_err(|problem| Failure::input(path.display(), problem))?
                    .into_iter()
                    .map(Some)
                    .filter(|&bits| bits != constant.fixed);
                family.choices.push((constant.id, [None].into_iter().chain(others).collect()));
            }
            family.choices.sort_unstable();
            family.choices.dedup_by_key(|choice| choice.0);
            families.push(family);
        }
        Ok((entries, families))
    }

    fn variant(&self, family: &Family, index: u64) -> Result<Entries, Failure> {
        let mut entries = Entries::new();
        self.part(family, &family.specialization(index), false, &mut entries).map(|_| entries)
    }

    /// Finds or compiles a part if it is this shard's or is `wanted`, and notes the entries that the cache lacks.
    fn part(
        &self,
        family: &Family,
        specialization: &[(u32, u64)],
        wanted: bool,
        entries: &mut Entries,
    ) -> Result<Option<Part>, Failure> {
        let (mut shader, failure) = (family.module.shader(), |error| Failure::of(family.module.path.display(), &error));
        shader.specialization = specialization;
        let request = Request::new(std::slice::from_ref(&shader), family.known, &family.options);
        let key = request.part_key(None).map_err(failure)?;
        let part = match self.find(key) {
            Some(Stored::Part(part)) => part,
            _ if !wanted && !self.is_ours(key) => return Ok(None),
            _ => {
                let part = Compiler::new().compile_part(&request, None).map_err(failure)?;
                entries.extend(self.is_ours(key).then(|| (key, Stored::Part(part.clone()).to_bytes())));
                part
            }
        };
        let states = self.possible.linked.iter().filter(|_| self.is_ours(key));
        for request in states.flat_map(|state| GlueRequest::all(&part, state)) {
            let (key, known) = (request.key(), &self.glue);
            // A state that this shader cannot be linked for is no fault of the shader's.
            if known.lock().unwrap_or_else(PoisonError::into_inner).insert(key) && self.find(key).is_none() {
                entries.extend(request.compile().ok().map(|code| (key, Stored::Glue(code).to_bytes())));
            }
        }
        Ok(Some(part))
    }

    fn store(&self, mut entries: Entries, progress: &mut Progress, files: usize) -> Result<(), Failure> {
        entries.sort_unstable();
        entries.dedup();
        if !entries.is_empty() {
            self.cache
                .store(entries.iter().map(|(key, bytes)| (*key, &bytes[..])))
                .and_then(|()| self.cache.sync())
                .map_err(at(&self.arguments.output))?;
        }
        if self.arguments.verbose {
            crate::files::print(entries.iter().map(|entry| format!("{}\n", entry.0)).collect::<String>().as_bytes())?;
        }
        progress.stored += entries.len();
        // A terminal gets one line that changes, and a log a line now and then.
        let terminal = std::io::stderr().is_terminal();
        if progress.shown.get_or_insert_with(Instant::now).elapsed()
            >= Duration::from_millis(if terminal { 100 } else { 5000 })
        {
            let (done, stored) = (progress.files, progress.stored);
            let [before, after] = if terminal { ["\r", ""] } else { ["", "\n"] };
            _ = write!(std::io::stderr(), "{before}files: {done} of {files}; entries stored: {stored}{after}");
            progress.shown = None;
        }
        Ok(())
    }
}
