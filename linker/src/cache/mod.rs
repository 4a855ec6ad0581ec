//! Compiled code, found by key, in memory or in a file.

mod blob;
mod file;
mod record;

use std::collections::HashMap;
use std::hash::Hash;
use std::path::Path;
use std::sync::{PoisonError, RwLock};
use std::{fmt, io};

use xxhash_rust::xxh3::Xxh3Default;

pub use blob::{BlobError, Device};
use file::OnDisk;

/// The hash of all that some code depends on, this release of gcnc included.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Key(pub u128);

impl Key {
    /// The key of a description.
    #[doc(hidden)]
    pub fn of(description: impl Hash) -> Key {
        let mut hasher = Xxh3Default::new();
        (env!("CARGO_PKG_VERSION"), crate::compact::FORMAT, description).hash(&mut hasher);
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
#[non_exhaustive]
pub enum Entry {
    /// The bytes that were stored.
    Intact(Vec<u8>),
    /// Something else.
    Damaged,
    /// Nothing.
    Missing,
}

/// Compiled code, found by key. Threads may share a cache, and processes its file.
#[derive(Debug)]
pub struct Cache(Store);

#[derive(Debug)]
enum Store {
    Memory(RwLock<HashMap<Key, Entry>>),
    File(OnDisk),
}

impl Default for Cache {
    fn default() -> Cache {
        Cache(Store::Memory(RwLock::default()))
    }
}

impl Cache {
    /// An empty cache in memory.
    pub fn new() -> Cache {
        Cache::default()
    }

    /// Opens a file for reading and writing, and makes it if there is none.
    pub fn open(path: &Path) -> io::Result<Cache> {
        Ok(Cache(Store::File(OnDisk::open(path, true)?)))
    }

    /// Opens a file that exists, for reading alone.
    pub fn open_read_only(path: &Path) -> io::Result<Cache> {
        Ok(Cache(Store::File(OnDisk::open(path, false)?)))
    }

    /// What it has for a key.
    pub fn get(&self, key: Key) -> io::Result<Entry> {
        match &self.0 {
            Store::Memory(entries) => {
                Ok(entries.read().unwrap_or_else(PoisonError::into_inner).get(&key).cloned().unwrap_or(Entry::Missing))
            }
            Store::File(file) => file.get(key),
        }
    }

    /// Every key, in order.
    pub fn keys(&self) -> Vec<Key> {
        let mut keys = match &self.0 {
            Store::Memory(entries) => entries.read().unwrap_or_else(PoisonError::into_inner).keys().copied().collect(),
            Store::File(file) => file.keys(),
        };
        keys.sort_unstable();
        keys
    }

    /// The bytes of its file that belong to no whole record: between records, and after the last.
    #[doc(hidden)]
    pub fn stray_bytes(&self) -> io::Result<[u64; 2]> {
        if let Store::File(file) = &self.0 { file.stray_bytes() } else { Ok([0; 2]) }
    }

    /// Stores some entries. In a file they then outlive the process, and after [`Cache::sync`] a loss of power.
    #[doc(hidden)]
    pub fn store<'a>(&self, entries: impl IntoIterator<Item = (Key, &'a [u8])>) -> io::Result<()> {
        match &self.0 {
            Store::Memory(known) => {
                let entries =
                    Vec::from_iter(entries.into_iter().map(|(key, bytes)| (key, Entry::Intact(bytes.into()))));
                known.write().unwrap_or_else(PoisonError::into_inner).extend(entries);
                Ok(())
            }
            Store::File(file) => {
                let mut records = Vec::new();
                entries.into_iter().for_each(|(key, payload)| record::append(&mut records, key, payload));
                file.append(&records)
            }
        }
    }

    /// Waits until its file is on the disk.
    pub fn sync(&self) -> io::Result<()> {
        if let Store::File(file) = &self.0 { file.sync() } else { Ok(()) }
    }

    /// Adds the entries of others, and returns how many are damaged wherever they occur.
    ///
    /// A file is rewritten without those and in the order of keys, so that the same entries always make the same bytes.
    pub fn merge(&self, others: &[&Cache]) -> io::Result<usize> {
        let others = Vec::from_iter(others.iter().copied().filter(|&other| !std::ptr::eq(other, self)));
        if let Store::File(file) = &self.0 {
            return file.merge(&others);
        }
        let keys = others.iter().chain([&self]).flat_map(|cache| cache.keys());
        let mut damaged = 0;
        for key in keys.collect::<std::collections::BTreeSet<_>>() {
            match first_intact(self.get(key)?, &others, key)? {
                Some(payload) => self.store([(key, &payload[..])])?,
                None => damaged += 1,
            }
        }
        Ok(damaged)
    }
}

fn first_intact(own: Entry, others: &[&Cache], key: Key) -> io::Result<Option<Vec<u8>>> {
    for entry in [Ok(own)].into_iter().chain(others.iter().map(|other| other.get(key))) {
        if let Entry::Intact(payload) = entry? {
            return Ok(Some(payload));
        }
    }
    Ok(None)
}
