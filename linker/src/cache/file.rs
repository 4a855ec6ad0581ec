//! A cache in a file.
//!
//! Writers append under a lock, so a stored entry survives a kill, a full disk and other writers. What a killed writer
//! left of a record is cut off by the next.

use std::collections::{BTreeSet, HashMap};
use std::fs::{self, File};
use std::io::{self, BufWriter, Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};
use std::sync::{Mutex, MutexGuard, PoisonError};

use super::record::{self, Extent, FILE_HEADER};
use super::{Cache, Entry, Key};

#[derive(Debug)]
pub struct OnDisk {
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
            let cause = match start.strip_prefix(&FILE_HEADER[..FILE_HEADER.len() - 1]) {
                Some([version]) => format!("the cache has version {version}, which needs a newer gcnc"),
                _ => "not a cache file".into(),
            };
            return Err(io::Error::new(io::ErrorKind::InvalidData, cause));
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

    fn get(&self, key: Key) -> io::Result<Entry> {
        let Some(&extent) = self.index.get(&key) else { return Ok(Entry::Missing) };
        Ok(record::payload(&self.file, extent)?.map_or(Entry::Damaged, Entry::Intact))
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
        file.write_all(records).inspect_err(|_| _ = file.set_len(self.end))?;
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

impl OnDisk {
    pub fn open(path: &Path, writable: bool) -> io::Result<OnDisk> {
        Ok(OnDisk { path: path.into(), view: Mutex::new(View::open(path, writable)?) })
    }

    fn view(&self) -> MutexGuard<'_, View> {
        self.view.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn get(&self, key: Key) -> io::Result<Entry> {
        self.view().get(key)
    }

    pub fn keys(&self) -> Vec<Key> {
        self.view().index.keys().copied().collect()
    }

    pub fn stray_bytes(&self) -> io::Result<[u64; 2]> {
        let view = self.view();
        Ok([view.skipped, view.file.metadata()?.len().saturating_sub(view.end)])
    }

    pub fn append(&self, records: &[u8]) -> io::Result<()> {
        self.view().locked(&self.path, |view| view.append(records))
    }

    pub fn sync(&self) -> io::Result<()> {
        // Other threads go on while the disk works.
        let file = self.view().file.try_clone()?;
        file.sync_data()
    }

    pub fn merge(&self, others: &[&Cache]) -> io::Result<usize> {
        // Two caches that merge each other would each hold their own view and wait for the other's.
        static MERGING: Mutex<()> = Mutex::new(());
        let _merging = MERGING.lock().unwrap_or_else(PoisonError::into_inner);
        let (mut view, path) = (self.view(), fs::canonicalize(&self.path)?);
        // Only the holder of the lock writes the draft, so one name serves, and a killed merge leaves no second one.
        let draft = path.with_added_extension("tmp");
        let damaged = view.locked(&path, |view| {
            let written =
                write_sorted(&draft, view, others).and_then(|damaged| fs::rename(&draft, &path).map(|()| damaged));
            written.inspect_err(|_| _ = fs::remove_file(&draft))
        })?;
        *view = View::open(&path, true)?;
        Ok(damaged)
    }
}

fn write_sorted(path: &Path, own: &View, others: &[&Cache]) -> io::Result<usize> {
    let keys: BTreeSet<Key> = own.index.keys().copied().chain(others.iter().flat_map(|other| other.keys())).collect();
    let (mut out, mut bytes, mut damaged) = (BufWriter::new(File::create(path)?), Vec::new(), 0);
    out.get_ref().set_permissions(own.file.metadata()?.permissions())?;
    out.write_all(FILE_HEADER)?;
    for key in keys {
        bytes.clear();
        match super::first_intact(own.get(key)?, others, key)? {
            Some(payload) => record::append(&mut bytes, key, &payload),
            None => damaged += 1,
        }
        out.write_all(&bytes)?;
    }
    out.into_inner()?.sync_all().map(|()| damaged)
}
