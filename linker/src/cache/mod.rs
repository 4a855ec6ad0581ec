//! A file of compiled code, found by key.
//!
//! Writers append under a lock and synchronise before they return, so an entry that was reported as stored survives a
//! kill, a full disk and other writers. What a killed writer left of a record is cut off by the next.

mod record;

use std::collections::{BTreeSet, HashMap};
use std::fmt;
use std::fs::{self, File};
use std::hash::Hash;
use std::io::{self, BufWriter, Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};
use std::sync::{Mutex, MutexGuard, PoisonError};

use xxhash_rust::xxh3::Xxh3Default;

use record::{Extent, FILE_HEADER};

/// The hash of all that some code depends on, this release of gcnc included.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Key(pub u128);

impl Key {
    /// The key of a description.
    pub fn of(description: impl Hash) -> Key {
        let mut hasher = Xxh3Default::new();
        (crate::VERSION, description).hash(&mut hasher);
        Key(hasher.digest128())
    }
}

impl fmt::Display for Key {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "{:032x}", self.0)
    }
}

/// What a cache has for a key.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Entry {
    /// The bytes that were stored.
    Intact(Vec<u8>),
    /// Something else.
    Damaged,
    /// Nothing.
    Missing,
}

/// An open cache file. Threads may share it, and processes the file.
#[derive(Debug)]
pub struct Cache {
    path: PathBuf,
    view: Mutex<View>,
}

/// The file as far as it has been read. Of several records with one key, the last counts.
#[derive(Debug)]
struct View {
    file: File,
    index: HashMap<Key, Extent>,
    end: u64,
    skipped: u64,
}

impl View {
    fn open(path: &Path, writable: bool) -> io::Result<View> {
        let file = File::options().read(true).write(writable).create(writable).truncate(false).open(path)?;
        let mut start = Vec::new();
        (&file).take(FILE_HEADER.len() as u64).read_to_end(&mut start)?;
        // Less than a header is what a writer leaves that is killed at once.
        if !FILE_HEADER.starts_with(&start) {
            return Err(io::Error::new(io::ErrorKind::InvalidData, "not a cache file of this version of gcnc"));
        }
        let mut view = View { file, index: HashMap::new(), end: FILE_HEADER.len() as u64, skipped: 0 };
        view.catch_up()?;
        Ok(view)
    }

    fn catch_up(&mut self) -> io::Result<()> {
        let scan = record::scan(&self.file, self.end, |key, extent| _ = self.index.insert(key, extent))?;
        (self.end, self.skipped) = (scan.end, self.skipped + scan.skipped);
        Ok(())
    }

    /// Runs some work as the only writer of what is now at the path.
    fn locked<T>(&mut self, path: &Path, work: impl FnOnce(&mut View) -> io::Result<T>) -> io::Result<T> {
        self.file.lock()?;
        while !is_at(&self.file, path)? {
            // Closing the replaced file releases its lock.
            *self = View::open(path, true)?;
            self.file.lock()?;
        }
        let result = self.catch_up().and_then(|()| work(self));
        self.file.unlock().and(result)
    }

    fn append(&mut self, records: &[u8]) -> io::Result<()> {
        let mut file = &self.file;
        if file.metadata()?.len() < FILE_HEADER.len() as u64 {
            file.rewind()?;
            file.write_all(FILE_HEADER)?;
        }
        file.set_len(self.end)?;
        file.seek(SeekFrom::Start(self.end))?;
        file.write_all(records).and_then(|()| file.sync_data()).inspect_err(|_| _ = file.set_len(self.end))?;
        self.catch_up()
    }
}

#[cfg(unix)]
fn is_at(file: &File, path: &Path) -> io::Result<bool> {
    use std::os::unix::fs::MetadataExt;
    let open = file.metadata()?;
    Ok(fs::metadata(path).is_ok_and(|named| (named.dev(), named.ino()) == (open.dev(), open.ino())))
}

/// Elsewhere a locked file cannot be replaced.
#[cfg(not(unix))]
fn is_at(_: &File, _: &Path) -> io::Result<bool> {
    Ok(true)
}

impl Cache {
    /// Opens a cache for reading and writing, and makes it if there is none.
    pub fn open(path: &Path) -> io::Result<Cache> {
        Ok(Cache { path: path.into(), view: Mutex::new(View::open(path, true)?) })
    }

    /// Opens a cache that exists, for reading alone.
    pub fn open_read_only(path: &Path) -> io::Result<Cache> {
        Ok(Cache { path: path.into(), view: Mutex::new(View::open(path, false)?) })
    }

    fn view(&self) -> MutexGuard<'_, View> {
        self.view.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// What it has for a key.
    pub fn get(&self, key: Key) -> io::Result<Entry> {
        let view = self.view();
        let Some(&extent) = view.index.get(&key) else { return Ok(Entry::Missing) };
        Ok(record::payload(&view.file, extent)?.map_or(Entry::Damaged, Entry::Intact))
    }

    /// Every key, in order.
    pub fn keys(&self) -> Vec<Key> {
        let mut keys: Vec<Key> = self.view().index.keys().copied().collect();
        keys.sort_unstable();
        keys
    }

    /// The bytes that belong to no whole record: between records, and after the last.
    pub fn stray_bytes(&self) -> io::Result<[u64; 2]> {
        let view = self.view();
        Ok([view.skipped, view.file.metadata()?.len().saturating_sub(view.end)])
    }

    /// Stores some entries. When it returns without an error, they are on the disk.
    pub fn store<'a>(&self, entries: impl IntoIterator<Item = (Key, &'a [u8])>) -> io::Result<()> {
        let mut records = Vec::new();
        entries.into_iter().for_each(|(key, payload)| record::append(&mut records, key, payload));
        self.view().locked(&self.path, |view| view.append(&records))
    }

    /// Rewrites the file with its intact entries and those of others, in the order of their keys, so that the same
    /// entries always make the same bytes. Returns how many it left out as damaged.
    pub fn merge(&self, others: &[Cache]) -> io::Result<usize> {
        let others: Vec<_> = others.iter().map(Cache::view).collect();
        let (mut view, path) = (self.view(), fs::canonicalize(&self.path)?);
        // Only the holder of the lock writes the draft, so one name serves, and a killed merge leaves no second one.
        let draft = path.with_added_extension("tmp");
        let damaged = view.locked(&path, |view| {
            let sources: Vec<&View> = [&*view].into_iter().chain(others.iter().map(|other| &**other)).collect();
            let written =
                write_sorted(&draft, &sources).and_then(|damaged| fs::rename(&draft, &path).map(|()| damaged));
            written.inspect_err(|_| _ = fs::remove_file(&draft))
        })?;
        *view = View::open(&path, true)?;
        Ok(damaged)
    }
}

fn write_sorted(path: &Path, sources: &[&View]) -> io::Result<usize> {
    let keys: BTreeSet<Key> = sources.iter().flat_map(|source| source.index.keys()).copied().collect();
    let (mut out, mut bytes, mut damaged) = (BufWriter::new(File::create(path)?), Vec::new(), 0);
    out.write_all(FILE_HEADER)?;
    for key in keys {
        let mut copies =
            sources.iter().filter_map(|source| record::payload(&source.file, *source.index.get(&key)?).transpose());
        bytes.clear();
        match copies.next().transpose()? {
            Some(payload) => record::append(&mut bytes, key, &payload),
            None => damaged += 1,
        }
        out.write_all(&bytes)?;
    }
    out.into_inner()?.sync_all().map(|()| damaged)
}
