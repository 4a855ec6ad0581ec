//! A cache as the data of a `VkPipelineCache`: Vulkan's header, then the bytes of a cache file.

use std::collections::HashMap;
use std::io::{self, Cursor};

use super::record::{self, FILE_HEADER, HEADER_BYTES};
use super::{Cache, Entry, Store};

/// The size of `VkPipelineCacheHeaderVersionOne`.
const VULKAN_HEADER_BYTES: usize = 32;
const AMD: u32 = 0x1002;
const UUID: [u8; 16] = *b"gcnc pipelines\0\x01";

/// The fields of `VkPhysicalDeviceProperties` that a blob's header repeats.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Device {
    /// `vendorID`.
    pub vendor_id: u32,
    /// `deviceID`.
    pub device_id: u32,
    /// `pipelineCacheUUID`.
    pub uuid: [u8; 16],
}

impl Device {
    /// An AMD device, with a UUID that later releases keep.
    pub fn new(device_id: u32) -> Device {
        Device { vendor_id: AMD, device_id, uuid: UUID }
    }

    fn header(&self) -> Vec<u8> {
        let words = [VULKAN_HEADER_BYTES as u32, 1, self.vendor_id, self.device_id];
        words.into_iter().flat_map(u32::to_le_bytes).chain(self.uuid).collect()
    }
}

/// A blob is for another device or another compiler, or is no blob. Vulkan has a driver start with an empty cache then.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("the data is not a pipeline cache of this device")]
#[non_exhaustive]
pub struct BlobError;

impl Cache {
    /// A cache in memory with the entries of a blob. A damaged entry is a reported miss.
    pub fn from_blob(blob: &[u8], device: &Device) -> Result<Cache, BlobError> {
        let file = blob.strip_prefix(&device.header()[..]).ok_or(BlobError)?;
        let records = file.strip_prefix(FILE_HEADER).or(file.is_empty().then_some(file)).ok_or(BlobError)?;
        let mut entries = HashMap::new();
        record::scan(Cursor::new(records), 0, |key, extent| {
            let payload = record::payload(Cursor::new(records), extent).ok().flatten();
            entries.insert(key, payload.map_or(Entry::Damaged, Entry::Intact));
        })
        .map_err(|_| BlobError)?;
        Ok(Cache(Store::Memory(entries.into())))
    }

    /// Its intact entries as a blob, in the order of their keys.
    pub fn to_blob(&self, device: &Device) -> io::Result<Vec<u8>> {
        Ok(self.to_blob_within(device, usize::MAX)?.0)
    }

    /// A blob of as many entries as fit in a size, and whether that is all. It is empty if the header does not fit.
    pub fn to_blob_within(&self, device: &Device, most_bytes: usize) -> io::Result<(Vec<u8>, bool)> {
        let (mut blob, mut complete) = (device.header(), true);
        blob.extend(FILE_HEADER);
        if blob.len() > most_bytes {
            blob.truncate(if most_bytes < VULKAN_HEADER_BYTES { 0 } else { VULKAN_HEADER_BYTES });
            return Ok((blob, false));
        }
        for key in self.keys() {
            match self.get(key)? {
                Entry::Intact(payload) if HEADER_BYTES + payload.len() > most_bytes - blob.len() => complete = false,
                Entry::Intact(payload) => record::append(&mut blob, key, &payload),
                Entry::Damaged | Entry::Missing => {}
            }
        }
        Ok((blob, complete))
    }
}
