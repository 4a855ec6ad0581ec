//! The C API. `include/gcnc.h` is generated from this crate, and starts with the rules that all calls share.
//!
//! Every function is unsafe in the same way: a pointer that is not null must be valid for what its type and count say,
//! and a handle must be alive.

#![allow(unsafe_code, non_camel_case_types, clippy::missing_safety_doc)]

mod boundary;
mod cache;
mod compiler;
mod error;
mod pipeline;
mod sampler;
mod shader;
mod state;

pub use cache::*;
pub use compiler::*;
pub use error::*;
pub use pipeline::*;
pub use sampler::*;
pub use shader::*;
pub use state::*;

#[global_allocator]
static ALLOCATOR: gcnc::Recycler = gcnc::Recycler;

/// Changes when a program must be rebuilt.
pub const GCNC_VERSION_MAJOR: u32 = 0;
/// Changes when the API grows.
pub const GCNC_VERSION_MINOR: u32 = 1;
/// Changes with any other release.
pub const GCNC_VERSION_PATCH: u32 = 0;

/// The library's version, as major << 22 | minor << 12 | patch.
#[unsafe(no_mangle)]
pub extern "C" fn gcnc_version() -> u32 {
    GCNC_VERSION_MAJOR << 22 | GCNC_VERSION_MINOR << 12 | GCNC_VERSION_PATCH
}
