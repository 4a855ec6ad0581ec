//! The ways to make a pipeline.

use std::ffi::c_char;
use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, Ordering};

use gcnc::{Abi, Compiler, Culling, Options, Request, Stage, State, Target, WaveSize, vulkan};

use crate::boundary::{
    self, Result, call, create, destroy, handle, known_flags, read, read_array, slice, tagged, text,
};
use crate::cache::gcnc_cache;
use crate::error::*;
use crate::pipeline::{gcnc_part, gcnc_pipeline};
use crate::shader::{Checked, gcnc_constant, gcnc_shader};
use crate::state::gcnc_state;

/// Compiles and links pipelines for one GPU.
pub struct gcnc_compiler {
    compiler: Compiler,
    target: &'static Target,
}

/// How to make a compiler.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct gcnc_compiler_info {
    /// This struct's size.
    pub size: u32,
    /// The GPU, such as "gfx1030".
    pub target: *const c_char,
    /// The cache that it looks in and adds to, or NULL.
    pub cache: *mut gcnc_cache,
    /// A folder to write each request to as a .pipe file. If NULL, the one that `GCNC_DUMP` names in the environment.
    pub dump_folder: *const c_char,
}

tagged!(gcnc_compiler_info, dump_folder);

/// A flag by which one thread stops another's requests.
pub struct gcnc_cancellation(AtomicBool);

/// Gives `GCNC_STATUS_NOT_CACHED` rather than compile a shader.
pub const GCNC_REQUEST_CACHED_ONLY: u32 = 1 << 0;
/// Makes an AMDHSA kernel, and not a PAL pipeline.
pub const GCNC_REQUEST_HSA: u32 = 1 << 1;
/// Adds DWARF line tables. No instruction changes.
pub const GCNC_REQUEST_DEBUG_INFO: u32 = 1 << 2;
/// Has the primitive shader drop what cannot be seen, where that is safe.
pub const GCNC_REQUEST_CULL: u32 = 1 << 3;

/// Some shaders, and what to compile them for.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct gcnc_request {
    /// This struct's size.
    pub size: u32,
    /// `GCNC_REQUEST` flags.
    pub flags: u32,
    /// The shaders, in any order.
    pub shaders: *const gcnc_shader,
    /// How many there are.
    pub shader_count: usize,
    /// The state; NULL for the default.
    pub state: *const gcnc_state,
    /// What can cancel it, or NULL.
    pub cancellation: *const gcnc_cancellation,
    /// The lanes of a wave: 32, or 64 by default.
    pub wave_size: u32,
    /// The most VGPRs that a shader may take; zero for no limit.
    pub vgpr_limit: u32,
    /// The most SGPRs that values may take; zero for no limit.
    pub sgpr_limit: u32,
    /// The fewest waves that must fit on a SIMD.
    pub waves_per_eu: u32,
}

tagged!(gcnc_request, waves_per_eu);

/// Some parts, and what to link them for.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct gcnc_link_info {
    /// This struct's size.
    pub size: u32,
    /// A compute part, or the halves of a graphics pipeline.
    pub parts: *const *const gcnc_part,
    /// How many there are.
    pub part_count: usize,
    /// The state; NULL for the default.
    pub state: *const gcnc_state,
    /// The specialization constants that are given.
    pub constants: *const gcnc_constant,
    /// How many there are.
    pub constant_count: usize,
}

tagged!(gcnc_link_info, constant_count);

/// Makes a compiler.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn gcnc_compiler_create(
    info: *const gcnc_compiler_info,
    compiler: *mut *mut gcnc_compiler,
    error: *mut *mut gcnc_error,
) -> gcnc_status {
    unsafe {
        create(compiler, error, || {
            let info = read(info)?;
            let name = text(info.target)?.ok_or_else(|| gcnc_error::invalid("the target is NULL"))?;
            let unknown = || gcnc_error::new(GCNC_STATUS_UNSUPPORTED, format_args!("the target {name} is unknown"));
            let dumps =
                boundary::path(info.dump_folder)?.map(PathBuf::from).or_else(gcnc::dump_folder_from_environment);
            let cache = info.cache.as_ref().map(|cache| cache.cache.clone());
            let compiler = dumps.into_iter().fold(Compiler::new(), Compiler::with_dumps);
            let compiler = cache.into_iter().fold(compiler, Compiler::with_cache);
            Ok(gcnc_compiler { compiler, target: Target::by_name(name).ok_or_else(unknown)? })
        })
    }
}

/// Frees a compiler. Its pipelines and parts live on.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn gcnc_compiler_destroy(compiler: *mut gcnc_compiler) {
    unsafe { destroy(compiler) }
}

/// Makes a cancellation.
#[unsafe(no_mangle)]
pub extern "C" fn gcnc_cancellation_create() -> *mut gcnc_cancellation {
    Box::into_raw(Box::new(gcnc_cancellation(AtomicBool::new(false))))
}

/// Ends the compiles that have this cancellation after their current step, and any later ones at once.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn gcnc_cancel(cancellation: *mut gcnc_cancellation) {
    unsafe { cancellation.as_ref() }.into_iter().for_each(|flag| flag.0.store(true, Ordering::Relaxed));
}

/// Frees a cancellation, once the calls that have it have returned.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn gcnc_cancellation_destroy(cancellation: *mut gcnc_cancellation) {
    unsafe { destroy(cancellation) }
}

fn options(target: &'static Target, request: &gcnc_request) -> Result<Options> {
    let mut options = Options::new(target);
    options.wave = match request.wave_size {
        32 => WaveSize::Wave32,
        0 | 64 => WaveSize::Wave64,
        _ => return Err(gcnc_error::invalid("a wave has 32 or 64 lanes")),
    };
    let given = |number: u32| Some(number).filter(|&number| number > 0);
    options.abi = if request.flags & GCNC_REQUEST_HSA == 0 { Abi::Pal } else { Abi::Hsa };
    options.debug_info = request.flags & GCNC_REQUEST_DEBUG_INFO != 0;
    options.culling = if request.flags & GCNC_REQUEST_CULL == 0 { options.culling } else { Culling::ALL };
    options.vgpr_limit = given(request.vgpr_limit).map_or(options.vgpr_limit, |limit| limit as usize);
    options.sgpr_limit = given(request.sgpr_limit).map_or(options.sgpr_limit, |limit| limit as usize);
    options.waves_per_eu = given(request.waves_per_eu);
    Ok(options)
}

unsafe fn with_request<T>(
    compiler: *const gcnc_compiler,
    request: *const gcnc_request,
    work: impl FnOnce(&Compiler, &Request) -> std::result::Result<T, gcnc::Error>,
) -> Result<T> {
    unsafe {
        let (gcnc_compiler { compiler, target }, given) = (handle(compiler)?, read(request)?);
        let flags = known_flags(given.flags, 2 * GCNC_REQUEST_CULL - 1)?;
        let checked = read_array(given.shaders, given.shader_count)?.into_iter().map(|shader| Checked::new(shader));
        let checked = checked.collect::<Result<Vec<_>>>()?;
        let shaders = Vec::from_iter(checked.iter().map(Checked::shader));
        let (default, options) = (State::default(), options(target, &given)?);
        let mut request = Request::new(&shaders, given.state.as_ref().map_or(&default, |state| &state.0), &options);
        request.cancel = given.cancellation.as_ref().map(|flag| &flag.0);
        request.cached_only = flags & GCNC_REQUEST_CACHED_ONLY != 0;
        Ok(work(compiler, &request)?)
    }
}

/// Compiles a pipeline whole, or finds it in the cache. This gives the best code.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn gcnc_compile(
    compiler: *const gcnc_compiler,
    request: *const gcnc_request,
    pipeline: *mut *mut gcnc_pipeline,
    error: *mut *mut gcnc_error,
) -> gcnc_status {
    unsafe { create(pipeline, error, || with_request(compiler, request, Compiler::compile).map(Into::into)) }
}

/// Links a pipeline from a part for each half, each found in the cache or compiled without the state.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn gcnc_compile_linked(
    compiler: *const gcnc_compiler,
    request: *const gcnc_request,
    pipeline: *mut *mut gcnc_pipeline,
    error: *mut *mut gcnc_error,
) -> gcnc_status {
    unsafe { create(pipeline, error, || with_request(compiler, request, Compiler::compile_linked).map(Into::into)) }
}

/// Compiles a part, or finds it in the cache. What the request gives of constants, layout, vertex input and colour targets
/// is compiled in. `other` is the other half of the pipeline, to which the part is then fitted, or NULL.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn gcnc_compile_part(
    compiler: *const gcnc_compiler,
    request: *const gcnc_request,
    other: *const gcnc_part,
    part: *mut *mut gcnc_part,
    error: *mut *mut gcnc_error,
) -> gcnc_status {
    unsafe {
        let other = other.as_ref().map(|other| &other.0);
        create(part, error, || {
            with_request(compiler, request, |compiler, request| compiler.compile_part(request, other)).map(gcnc_part)
        })
    }
}

/// Writes 16 bytes that hash all that `gcnc_compile_part` would read, for a driver that has a cache of its own.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn gcnc_part_key(
    compiler: *const gcnc_compiler,
    request: *const gcnc_request,
    other: *const gcnc_part,
    key: *mut u8,
    error: *mut *mut gcnc_error,
) -> gcnc_status {
    unsafe {
        call(error, || {
            let key =
                std::ptr::NonNull::new(key).ok_or_else(|| gcnc_error::invalid("the place for the key is NULL"))?;
            let found =
                with_request(compiler, request, |_, request| request.part_key(other.as_ref().map(|other| &other.0)))?;
            key.cast::<[u8; 16]>().write(found.0.to_le_bytes());
            Ok(GCNC_STATUS_OK)
        })
    }
}

/// Links parts.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn gcnc_link(
    compiler: *const gcnc_compiler,
    info: *const gcnc_link_info,
    pipeline: *mut *mut gcnc_pipeline,
    error: *mut *mut gcnc_error,
) -> gcnc_status {
    unsafe {
        create(pipeline, error, || {
            let (info, default, mut constants) = (read(info)?, State::default(), Vec::new());
            let parts = slice(info.parts, info.part_count, "the parts")?.iter().map(|&part| Ok(&handle(part)?.0));
            for given in read_array(info.constants, info.constant_count)? {
                let stage = Stage::ALL.iter().copied().find(|&stage| vulkan::stage_flag(stage) == given.stage);
                constants.push((
                    stage.ok_or_else(|| gcnc_error::invalid("a constant has no stage"))?,
                    given.id,
                    given.value,
                ));
            }
            let state = info.state.as_ref().map_or(&default, |state| &state.0);
            Ok(handle(compiler)?.compiler.link(&parts.collect::<Result<Vec<_>>>()?, state, &constants)?.into())
        })
    }
}
