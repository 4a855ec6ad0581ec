//! What a compile or a link gives.

use std::ffi::{CString, c_char, c_void};
use std::ptr;

use gcnc::state::Home;
use gcnc::{Part, Pipeline};

use crate::boundary::{c_string, call, create, destroy, fill, give_bytes, handle, slice, tagged};
use crate::error::*;
use crate::shader::element;
use crate::state::{GCNC_NO_ENTRY, gcnc_place};

/// A compiled pipeline.
pub struct gcnc_pipeline {
    pipeline: Pipeline,
    warnings: Option<CString>,
}

impl From<Pipeline> for gcnc_pipeline {
    fn from(pipeline: Pipeline) -> Self {
        let warnings = (!pipeline.warnings.is_empty()).then(|| c_string(&pipeline.warnings.join("\n")));
        gcnc_pipeline { pipeline, warnings }
    }
}

/// The code of a compute shader, a fragment shader, or the stages before the rasteriser, ready to be linked.
pub struct gcnc_part(pub(crate) Part);

/// The summary of a pipeline. Its pointers live as long as the pipeline.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct gcnc_pipeline_info {
    /// This struct's size.
    pub size: u32,
    /// How many parts were compiled for it, and not found in the cache. A whole compile counts as one.
    pub compiled_parts: u32,
    /// Its ELF file.
    pub elf: *const c_void,
    /// That file's size.
    pub elf_size: usize,
    /// What is wrong with it but has a harmless meaning, a line each; or NULL.
    pub warnings: *const c_char,
    /// Its hardware shaders.
    pub shader_count: usize,
    /// The entry of the user data at which its push constants start, or `GCNC_NO_ENTRY`.
    pub push_constant_entry: u32,
    /// Zero.
    pub reserved: u32,
}

tagged!(gcnc_pipeline_info, reserved);

/// The figures of one hardware shader.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct gcnc_statistics {
    /// This struct's size.
    pub size: u32,
    /// Its stage, such as "vertex" or "pixel".
    pub stage: [c_char; 16],
    /// Its instructions.
    pub instructions: u32,
    /// Their size.
    pub code_bytes: u32,
    /// The VGPRs that it names.
    pub vgprs: u32,
    /// The SGPRs that it names, without VCC.
    pub sgprs: u32,
    /// Its scratch memory per lane.
    pub scratch_bytes: u32,
    /// Its LDS per workgroup.
    pub lds_bytes: u32,
}

tagged!(gcnc_statistics, lds_bytes);

/// Fills the summary.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn gcnc_pipeline_get_info(
    pipeline: *const gcnc_pipeline,
    info: *mut gcnc_pipeline_info,
) -> gcnc_status {
    unsafe {
        fill(info, || {
            let gcnc_pipeline { pipeline, warnings } = handle(pipeline)?;
            Ok(gcnc_pipeline_info {
                size: 0,
                compiled_parts: pipeline.compiled_parts,
                elf: pipeline.elf.as_ptr().cast(),
                elf_size: pipeline.elf.len(),
                warnings: warnings.as_ref().map_or(ptr::null(), |text| text.as_ptr()),
                shader_count: pipeline.statistics.len(),
                push_constant_entry: pipeline.layout.push_constants().unwrap_or(GCNC_NO_ENTRY),
                reserved: 0,
            })
        })
    }
}

/// Fills in the figures of one hardware shader.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn gcnc_pipeline_get_statistics(
    pipeline: *const gcnc_pipeline,
    index: usize,
    statistics: *mut gcnc_statistics,
) -> gcnc_status {
    unsafe {
        fill(statistics, || {
            let gcnc::Statistics {
                stage: name, instructions, code_bytes, vgprs, sgprs, scratch_bytes, lds_bytes, ..
            } = *element(&handle(pipeline)?.pipeline.statistics, index)?;
            let mut stage = [0; 16];
            stage[..15].iter_mut().zip(name.bytes()).for_each(|(place, byte)| *place = byte as c_char);
            Ok(gcnc_statistics { size: 0, stage, instructions, code_bytes, vgprs, sgprs, scratch_bytes, lds_bytes })
        })
    }
}

/// Fills in where a pipeline reads a binding. It is invalid to ask for one that its layout lacks.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn gcnc_pipeline_get_place(
    pipeline: *const gcnc_pipeline,
    set: u32,
    binding: u32,
    place: *mut gcnc_place,
) -> gcnc_status {
    unsafe {
        fill(place, || {
            let slot = handle(pipeline)?.pipeline.layout.slot(set, binding);
            let slot = slot.ok_or_else(|| gcnc_error::invalid("the layout lacks the binding"))?;
            let table_entry = if let Home::Table(entry) = slot.home { entry } else { GCNC_NO_ENTRY };
            Ok(gcnc_place { size: 0, table_entry, offset: slot.offset, stride: slot.stride })
        })
    }
}

/// Frees a pipeline.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn gcnc_pipeline_destroy(pipeline: *mut gcnc_pipeline) {
    unsafe { destroy(pipeline) }
}

/// Reads a part from what `gcnc_part_get_elf` or `gcnc compile --relocatable` wrote, in this release or an earlier one.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn gcnc_part_create(
    elf: *const c_void,
    elf_size: usize,
    part: *mut *mut gcnc_part,
    error: *mut *mut gcnc_error,
) -> gcnc_status {
    unsafe { create(part, error, || Ok(gcnc_part(Part::from_elf(slice(elf.cast(), elf_size, "the ELF file")?)?))) }
}

/// Writes a part as a relocatable ELF file, and sets `*size` to its size. If `elf` is NULL, it only sets the size. If the
/// file does not fit in `*size` bytes, it writes nothing.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn gcnc_part_get_elf(part: *const gcnc_part, size: *mut usize, elf: *mut c_void) -> gcnc_status {
    unsafe {
        call(ptr::null_mut(), || {
            let bytes = handle(part)?.0.to_elf();
            give_bytes(size, elf, |room| Ok(if bytes.len() <= room { (bytes, true) } else { (Vec::new(), false) }))
        })
    }
}

/// Frees a part.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn gcnc_part_destroy(part: *mut gcnc_part) {
    unsafe { destroy(part) }
}
