//! Statuses, and the descriptions of failures.

use std::ffi::{CString, c_char};

use gcnc::ErrorKind;

use crate::boundary::{c_string, destroy};

/// How a call ended: one of the `GCNC_STATUS` values. Failures are negative.
pub type gcnc_status = i32;

/// It did all that was asked.
pub const GCNC_STATUS_OK: gcnc_status = 0;
/// The buffer was too small for everything.
pub const GCNC_STATUS_INCOMPLETE: gcnc_status = 1;
/// The input breaks a rule of SPIR-V, Vulkan or this API.
pub const GCNC_STATUS_INVALID: gcnc_status = -1;
/// The input uses something that gcnc cannot compile.
pub const GCNC_STATUS_UNSUPPORTED: gcnc_status = -2;
/// The input needs more than the hardware, the options or gcnc's own limits allow.
pub const GCNC_STATUS_LIMIT: gcnc_status = -3;
/// A part cannot serve the state. `gcnc_compile` can.
pub const GCNC_STATUS_UNSERVED: gcnc_status = -4;
/// The request was only for what the cache has, and it lacks something.
pub const GCNC_STATUS_NOT_CACHED: gcnc_status = -5;
/// The request was cancelled.
pub const GCNC_STATUS_CANCELLED: gcnc_status = -6;
/// A cache's file cannot be read or written.
pub const GCNC_STATUS_IO: gcnc_status = -7;
/// A bug in gcnc. Every handle is still usable.
pub const GCNC_STATUS_BUG: gcnc_status = -8;

/// Stands for none of a request's shaders.
pub const GCNC_NO_SHADER: u32 = 0xffff_ffff;

/// Why a call failed.
#[derive(Debug)]
pub struct gcnc_error {
    pub(crate) status: gcnc_status,
    shader: u32,
    message: CString,
}

impl gcnc_error {
    pub(crate) fn new(status: gcnc_status, cause: impl ToString) -> Self {
        gcnc_error { status, shader: GCNC_NO_SHADER, message: c_string(&cause.to_string()) }
    }

    pub(crate) fn invalid(cause: impl ToString) -> Self {
        gcnc_error::new(GCNC_STATUS_INVALID, cause)
    }
}

impl From<gcnc::Error> for gcnc_error {
    fn from(error: gcnc::Error) -> Self {
        let status = match error.kind {
            ErrorKind::Invalid => GCNC_STATUS_INVALID,
            ErrorKind::Unsupported => GCNC_STATUS_UNSUPPORTED,
            ErrorKind::Limit => GCNC_STATUS_LIMIT,
            ErrorKind::Unserved => GCNC_STATUS_UNSERVED,
            ErrorKind::NotCached => GCNC_STATUS_NOT_CACHED,
            ErrorKind::Cancelled => GCNC_STATUS_CANCELLED,
            _ => GCNC_STATUS_BUG,
        };
        gcnc_error {
            shader: error.input.map_or(GCNC_NO_SHADER, |input| input as u32),
            ..gcnc_error::new(status, error)
        }
    }
}

impl From<std::io::Error> for gcnc_error {
    fn from(error: std::io::Error) -> Self {
        gcnc_error::new(GCNC_STATUS_IO, error)
    }
}

/// The cause, in UTF-8, for as long as the error lives. It is empty for NULL.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn gcnc_error_message(error: *const gcnc_error) -> *const c_char {
    unsafe { error.as_ref() }.map_or(c"".as_ptr(), |error| error.message.as_ptr())
}

/// The index of the request's shader that it concerns, or `GCNC_NO_SHADER`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn gcnc_error_shader(error: *const gcnc_error) -> u32 {
    unsafe { error.as_ref() }.map_or(GCNC_NO_SHADER, |error| error.shader)
}

/// Frees an error.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn gcnc_error_destroy(error: *mut gcnc_error) {
    unsafe { destroy(error) }
}
