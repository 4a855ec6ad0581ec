//! Caches, shaped as `VkPipelineCache` is.

use std::ffi::{c_char, c_void};
use std::sync::Arc;

use gcnc::cache::{Cache, Device};

use crate::boundary::{self, call, create, destroy, give_bytes, handle, read, slice, tagged};
use crate::error::*;

/// Compiled pipelines and parts, in memory or in a file.
pub struct gcnc_cache {
    pub(crate) cache: Arc<Cache>,
    device: Device,
}

/// How to make a cache.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct gcnc_cache_info {
    /// This struct's size.
    pub size: u32,
    /// The `vendorID` of its data's header; zero for AMD's.
    pub vendor_id: u32,
    /// The `deviceID`.
    pub device_id: u32,
    /// The 16 bytes of `pipelineCacheUUID`; NULL for those of `gcnc_cache_uuid`.
    pub uuid: *const u8,
    /// What `gcnc_cache_get_data` once gave. Data of another device is ignored, as Vulkan asks.
    pub data: *const c_void,
    /// Its size.
    pub data_size: usize,
    /// A file to keep the entries in, such as `gcnc cache build` makes; NULL for memory.
    pub path: *const c_char,
}

tagged!(gcnc_cache_info, path);

/// Writes 16 bytes for `pipelineCacheUUID`. Later releases keep them.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn gcnc_cache_uuid(uuid: *mut u8) {
    if !uuid.is_null() {
        unsafe { uuid.cast::<[u8; 16]>().write(Device::new(0).uuid) };
    }
}

/// Makes a cache.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn gcnc_cache_create(
    info: *const gcnc_cache_info,
    cache: *mut *mut gcnc_cache,
    error: *mut *mut gcnc_error,
) -> gcnc_status {
    unsafe {
        create(cache, error, || {
            let info = read(info)?;
            let mut device = Device::new(info.device_id);
            device.vendor_id = if info.vendor_id == 0 { device.vendor_id } else { info.vendor_id };
            device.uuid = info.uuid.cast::<[u8; 16]>().as_ref().map_or(device.uuid, |&uuid| uuid);
            let initial = Cache::from_blob(slice(info.data.cast(), info.data_size, "the data")?, &device);
            let Some(path) = boundary::path(info.path)? else {
                return Ok(gcnc_cache { cache: Arc::new(initial.unwrap_or_default()), device });
            };
            let file = Cache::open(path).or_else(|error| Cache::open_read_only(path).map_err(|_| error))?;
            if let Ok(initial) = initial {
                file.merge(&[&initial])?;
            }
            Ok(gcnc_cache { cache: Arc::new(file), device })
        })
    }
}

/// As `vkGetPipelineCacheData`. If `data` is NULL, it sets `*size` to all that is needed. Otherwise it writes the entries
/// that fit in `*size` bytes, and sets that to the bytes written.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn gcnc_cache_get_data(
    cache: *const gcnc_cache,
    size: *mut usize,
    data: *mut c_void,
    error: *mut *mut gcnc_error,
) -> gcnc_status {
    unsafe {
        call(error, || {
            let gcnc_cache { cache, device } = handle(cache)?;
            give_bytes(size, data, |room| Ok(cache.to_blob_within(device, room)?))
        })
    }
}

/// Adds another cache's entries.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn gcnc_cache_merge(
    cache: *mut gcnc_cache,
    other: *const gcnc_cache,
    error: *mut *mut gcnc_error,
) -> gcnc_status {
    unsafe { call(error, || Ok(handle(cache)?.cache.merge(&[&handle(other)?.cache]).map(|_| GCNC_STATUS_OK)?)) }
}

/// Frees a cache. Compilers that use it keep its entries alive.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn gcnc_cache_destroy(cache: *mut gcnc_cache) {
    unsafe { destroy(cache) }
}
