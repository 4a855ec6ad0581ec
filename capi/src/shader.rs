//! Shaders, and their reflection.

use std::ffi::c_char;

use gcnc::state::{Location, location};
use gcnc::{Reflection, Shader, vulkan};

use crate::boundary::{Result, create, destroy, fill, handle, read, slice, tagged, text};
use crate::error::*;

/// One shader of a pipeline.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct gcnc_shader {
    /// This struct's size.
    pub size: u32,
    /// The SPIR-V module.
    pub code: *const u32,
    /// Its size in bytes.
    pub code_size: usize,
    /// The entry point's name; NULL for the module's first.
    pub entry: *const c_char,
    /// The IDs of the specialization constants that are given.
    pub constant_ids: *const u32,
    /// Their bits.
    pub constant_values: *const u64,
    /// How many there are.
    pub constant_count: usize,
}

tagged!(gcnc_shader, constant_count);

/// A shader whose pointers have been checked.
pub(crate) struct Checked<'a> {
    spirv: &'a [u32],
    entry: Option<&'a str>,
    constants: Vec<(u32, u64)>,
}

impl Checked<'_> {
    pub(crate) unsafe fn new(given: gcnc_shader) -> Result<Self> {
        if !given.code_size.is_multiple_of(4) {
            return Err(gcnc_error::invalid("a shader's size is no multiple of four"));
        }
        unsafe {
            let ids = slice(given.constant_ids, given.constant_count, "constant_ids")?.iter().copied();
            let values = slice(given.constant_values, given.constant_count, "constant_values")?.iter().copied();
            let spirv = slice(given.code, given.code_size / 4, "a shader's code")?;
            Ok(Checked { spirv, entry: text(given.entry)?, constants: ids.zip(values).collect() })
        }
    }

    pub(crate) fn shader(&self) -> Shader<'_> {
        let mut shader = Shader::new(self.spirv);
        (shader.entry, shader.specialization) = (self.entry, &self.constants);
        shader
    }
}

/// What a shader asks of its pipeline.
pub struct gcnc_reflection(Reflection);

/// The summary of a reflection.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct gcnc_reflection_info {
    /// This struct's size.
    pub size: u32,
    /// The `VkShaderStageFlagBits`.
    pub stage: u32,
    /// The size of the push constants.
    pub push_constant_bytes: u32,
    /// The workgroup's size; zeros for a stage that has none.
    pub workgroup_size: [u32; 3],
    /// A bit for each input location.
    pub inputs: u32,
    /// A bit for each output location.
    pub outputs: u32,
    /// The bindings that the module declares.
    pub binding_count: usize,
    /// Its specialization constants.
    pub constant_count: usize,
}

tagged!(gcnc_reflection_info, constant_count);

/// A binding that a module declares.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct gcnc_binding {
    /// This struct's size.
    pub size: u32,
    /// The set.
    pub set: u32,
    /// The binding's number.
    pub binding: u32,
    /// How many descriptors it holds.
    pub count: u32,
    /// The size of one: 16 for a buffer or sampler, 32 for an image, and 48 for an image with its sampler.
    pub descriptor_bytes: u32,
}

tagged!(gcnc_binding, descriptor_bytes);

/// A specialization constant of a stage.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct gcnc_constant {
    /// This struct's size.
    pub size: u32,
    /// The `VkShaderStageFlagBits`.
    pub stage: u32,
    /// Its ID.
    pub id: u32,
    /// Its width; one for a boolean. A link does not read this.
    pub bits: u32,
    /// Its bits. A reflection gives the module's default.
    pub value: u64,
}

tagged!(gcnc_constant, value);

/// Reads a shader.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn gcnc_reflect(
    shader: *const gcnc_shader,
    reflection: *mut *mut gcnc_reflection,
    error: *mut *mut gcnc_error,
) -> gcnc_status {
    unsafe { create(reflection, error, || Ok(gcnc_reflection(Checked::new(read(shader)?)?.shader().reflect()?))) }
}

fn mask(locations: &[Location]) -> u32 {
    locations.iter().filter(|one| one.location < location::GENERIC).fold(0, |mask, one| mask | 1 << one.location)
}

pub(crate) fn element<T>(all: &[T], index: usize) -> Result<&T> {
    all.get(index).ok_or_else(|| gcnc_error::invalid("the index is too high"))
}

/// Fills the summary.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn gcnc_reflection_get_info(
    reflection: *const gcnc_reflection,
    info: *mut gcnc_reflection_info,
) -> gcnc_status {
    unsafe {
        fill(info, || {
            let gcnc_reflection(found) = handle(reflection)?;
            Ok(gcnc_reflection_info {
                size: 0,
                stage: vulkan::stage_flag(found.stage),
                push_constant_bytes: found.push_constant_bytes,
                workgroup_size: found.workgroup_size,
                inputs: mask(&found.inputs),
                outputs: mask(&found.outputs),
                binding_count: found.bindings.len(),
                constant_count: found.constants.len(),
            })
        })
    }
}

/// Fills in one binding.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn gcnc_reflection_get_binding(
    reflection: *const gcnc_reflection,
    index: usize,
    binding: *mut gcnc_binding,
) -> gcnc_status {
    unsafe {
        fill(binding, || {
            let &gcnc::state::Binding { set, binding, ty, count } = element(&handle(reflection)?.0.bindings, index)?;
            Ok(gcnc_binding { size: 0, set, binding, count, descriptor_bytes: ty.size() })
        })
    }
}

/// Fills in one specialization constant.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn gcnc_reflection_get_constant(
    reflection: *const gcnc_reflection,
    index: usize,
    constant: *mut gcnc_constant,
) -> gcnc_status {
    unsafe {
        fill(constant, || {
            let gcnc_reflection(found) = handle(reflection)?;
            let (one, stage) = (element(&found.constants, index)?, vulkan::stage_flag(found.stage));
            Ok(gcnc_constant { size: 0, stage, id: one.id, bits: one.bits, value: one.default })
        })
    }
}

/// Frees a reflection.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn gcnc_reflection_destroy(reflection: *mut gcnc_reflection) {
    unsafe { destroy(reflection) }
}
