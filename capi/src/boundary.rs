//! Carries pointers, size-tagged structs, failures and panics across the boundary.

use std::ffi::{CStr, CString, c_char, c_void};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::Path;
use std::ptr;

use crate::error::*;

pub type Result<T> = std::result::Result<T, gcnc_error>;

/// A `repr(C)` struct whose first field is its size as a `u32`.
///
/// # Safety
///
/// Any bits must be valid for it.
pub unsafe trait Tagged: Copy {}

/// Marks a struct of plain numbers and pointers, given its last field. That must end it: a later field that fitted
/// into padding would leave the size as it is.
macro_rules! tagged {
    ($name:ident, $last:ident) => {
        unsafe impl $crate::boundary::Tagged for $name {}

        #[cfg(target_pointer_width = "64")]
        const _: () = {
            let end = std::mem::offset_of!($name, $last) + $crate::boundary::field_size(|whole: $name| whole.$last);
            assert!(end == size_of::<$name>(), "the struct ends in padding");
        };
    };
}
pub(crate) use tagged;

#[cfg(target_pointer_width = "64")]
pub const fn field_size<T, F>(_: fn(T) -> F) -> usize {
    size_of::<F>()
}

/// Runs the body of a call.
pub unsafe fn call(error: *mut *mut gcnc_error, body: impl FnOnce() -> Result<gcnc_status>) -> gcnc_status {
    let panicked = |_| Err(gcnc_error::new(GCNC_STATUS_BUG, "this is a bug in gcnc"));
    let outcome = catch_unwind(AssertUnwindSafe(body)).unwrap_or_else(panicked);
    let status = outcome.as_ref().map_or_else(|failure| failure.status, |&status| status);
    if !error.is_null() {
        unsafe { error.write(outcome.err().map_or(ptr::null_mut(), |failure| Box::into_raw(Box::new(failure)))) };
    }
    status
}

/// Runs the body of a call that makes a handle.
pub unsafe fn create<T>(
    result: *mut *mut T,
    error: *mut *mut gcnc_error,
    make: impl FnOnce() -> Result<T>,
) -> gcnc_status {
    unsafe {
        call(error, || {
            required(result.cast_const(), "the place for the result")?;
            result.write(ptr::null_mut());
            result.write(Box::into_raw(Box::new(make()?)));
            Ok(GCNC_STATUS_OK)
        })
    }
}

/// Runs the body of a call that fills a struct. A larger struct keeps its tail, and learns how much was filled.
pub unsafe fn fill<T: Tagged>(result: *mut T, make: impl FnOnce() -> Result<T>) -> gcnc_status {
    unsafe {
        call(ptr::null_mut(), || {
            tag(result)?;
            result.write_unaligned(make()?);
            result.cast::<u32>().write_unaligned(size_of::<T>() as u32);
            Ok(GCNC_STATUS_OK)
        })
    }
}

pub unsafe fn destroy<T>(handle: *mut T) {
    if !handle.is_null() {
        drop(unsafe { Box::from_raw(handle) });
    }
}

fn required<T>(pointer: *const T, what: &str) -> Result<()> {
    if pointer.is_null() { Err(gcnc_error::invalid(format_args!("{what} is NULL"))) } else { Ok(()) }
}

fn name<T>() -> &'static str {
    std::any::type_name::<T>().rsplit("::").next().unwrap_or_default()
}

pub unsafe fn handle<'a, T>(pointer: *const T) -> Result<&'a T> {
    required(pointer, name::<T>()).map(|()| unsafe { &*pointer })
}

pub unsafe fn slice<'a, T>(start: *const T, count: usize, what: &str) -> Result<&'a [T]> {
    if count == 0 {
        return Ok(&[]);
    }
    required(start, what)?;
    if !start.is_aligned() || count > isize::MAX as usize / size_of::<T>() {
        return Err(gcnc_error::invalid(format_args!("{what} is misaligned or too long")));
    }
    Ok(unsafe { std::slice::from_raw_parts(start, count) })
}

unsafe fn tag<T: Tagged>(pointer: *const T) -> Result<usize> {
    required(pointer, name::<T>())?;
    match unsafe { pointer.cast::<u32>().read_unaligned() } as usize {
        size if size < size_of::<T>() => Err(gcnc_error::invalid(format_args!("{}.size is not set", name::<T>()))),
        size => Ok(size),
    }
}

/// A struct of this release, or of a later one whose new fields are all zero.
pub unsafe fn read<T: Tagged>(pointer: *const T) -> Result<T> {
    let size = unsafe { tag(pointer) }?;
    let tail = unsafe { std::slice::from_raw_parts(pointer.add(1).cast::<u8>(), size - size_of::<T>()) };
    if tail.iter().any(|&byte| byte != 0) {
        let cause = format!("{} sets a field that this release lacks", name::<T>());
        return Err(gcnc_error::new(GCNC_STATUS_UNSUPPORTED, cause));
    }
    Ok(unsafe { pointer.read_unaligned() })
}

/// The first element's size is the stride.
pub unsafe fn read_array<T: Tagged>(start: *const T, count: usize) -> Result<Vec<T>> {
    (0..count).map(|index| unsafe { read(start.byte_add(index * tag(start)?)) }).collect()
}

pub fn known_flags(flags: u32, known: u32) -> Result<u32> {
    match flags & !known {
        0 => Ok(flags),
        others => Err(gcnc_error::new(GCNC_STATUS_UNSUPPORTED, format_args!("the flags {others:#x} are unknown"))),
    }
}

pub unsafe fn text<'a>(pointer: *const c_char) -> Result<Option<&'a str>> {
    let text = (!pointer.is_null()).then(|| unsafe { CStr::from_ptr(pointer) }.to_str());
    text.transpose().map_err(|_| gcnc_error::invalid("a string is not UTF-8"))
}

#[cfg(unix)]
pub unsafe fn path<'a>(pointer: *const c_char) -> Result<Option<&'a Path>> {
    use std::os::unix::ffi::OsStrExt;
    Ok((!pointer.is_null())
        .then(|| std::ffi::OsStr::from_bytes(unsafe { CStr::from_ptr(pointer) }.to_bytes()).as_ref()))
}

#[cfg(not(unix))]
pub unsafe fn path<'a>(pointer: *const c_char) -> Result<Option<&'a Path>> {
    Ok(unsafe { text(pointer) }?.map(Path::new))
}

pub fn c_string(text: &str) -> CString {
    CString::new(text.replace('\0', " ")).unwrap_or_default()
}

/// Vulkan's way to return bytes. `make` gets the room, and gives what fits in it and whether that is all.
pub unsafe fn give_bytes(
    size: *mut usize,
    data: *mut c_void,
    make: impl FnOnce(usize) -> Result<(Vec<u8>, bool)>,
) -> Result<gcnc_status> {
    required(size, "the place for the size")?;
    let room = if data.is_null() { usize::MAX } else { unsafe { size.read() } };
    let (bytes, complete) = make(room)?;
    assert!(bytes.len() <= room);
    unsafe { size.write(bytes.len()) };
    if !data.is_null() {
        unsafe { data.cast::<u8>().copy_from_nonoverlapping(bytes.as_ptr(), bytes.len()) };
    }
    Ok(if complete { GCNC_STATUS_OK } else { GCNC_STATUS_INCOMPLETE })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_panic_becomes_a_status_and_leaves_no_result() {
        let (mut result, mut error) = (ptr::dangling_mut::<u8>(), ptr::null_mut());
        assert_eq!(unsafe { create(&mut result, &mut error, || panic!("on purpose")) }, GCNC_STATUS_BUG);
        assert!(result.is_null() && !error.is_null());
        unsafe { destroy(error) };
    }
}
