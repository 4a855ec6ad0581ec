//! Pipeline state, in Vulkan's numbers.

use gcnc::state::{Binding, DescriptorType, Home, InputRate, Slot};
use gcnc::vulkan::{Blend, StateBuilder};
use gcnc::{Layout, State};

use crate::boundary::{Result, create, destroy, known_flags, read, read_array, tagged};
use crate::error::*;
use crate::sampler::gcnc_sampler;

/// The state of a pipeline, or what is known of it.
pub struct gcnc_state(pub(crate) State);

/// The layout is known even if it has no descriptors. Otherwise the shaders' bindings, or the link, decide it.
pub const GCNC_STATE_KNOWN_LAYOUT: u32 = 1 << 0;
/// The same for the vertex input.
pub const GCNC_STATE_KNOWN_VERTEX_INPUT: u32 = 1 << 1;
/// The same for the colour targets.
pub const GCNC_STATE_KNOWN_COLOUR_TARGETS: u32 = 1 << 2;
/// The caller places the descriptors and the push constants. Otherwise gcnc does.
pub const GCNC_STATE_OWN_LAYOUT: u32 = 1 << 3;
/// `topology` is set. Otherwise it is triangles.
pub const GCNC_STATE_TOPOLOGY: u32 = 1 << 4;
/// The fragment shader runs for each sample.
pub const GCNC_STATE_SAMPLE_SHADING: u32 = 1 << 5;
/// The alpha at location 0 decides coverage.
pub const GCNC_STATE_ALPHA_TO_COVERAGE: u32 = 1 << 6;
/// Flat inputs come from a primitive's last vertex.
pub const GCNC_STATE_PROVOKING_VERTEX_LAST: u32 = 1 << 7;
/// The tessellation domain has its origin at the lower left.
pub const GCNC_STATE_DOMAIN_ORIGIN_LOWER_LEFT: u32 = 1 << 8;
/// Primitives are dropped before the rasteriser.
pub const GCNC_STATE_RASTERISER_DISCARD: u32 = 1 << 9;
/// The view mask is not zero.
pub const GCNC_STATE_MULTIVIEW: u32 = 1 << 10;
/// Buffer accesses are robust.
pub const GCNC_STATE_ROBUST_BUFFERS: u32 = 1 << 11;
/// Image accesses are robust.
pub const GCNC_STATE_ROBUST_IMAGES: u32 = 1 << 12;
/// Descriptors may be null.
pub const GCNC_STATE_NULL_DESCRIPTORS: u32 = 1 << 13;
/// A query may count the primitives that each stream generates, even without transform feedback.
pub const GCNC_STATE_COUNT_PRIMITIVES: u32 = 1 << 14;
/// Descriptors that no invocation uses may be invalid, as in a partially bound binding.
pub const GCNC_STATE_PARTIALLY_BOUND: u32 = 1 << 15;

/// Stands for no entry of the user data.
pub const GCNC_NO_ENTRY: u32 = 0xffff_ffff;

/// With `GCNC_STATE_OWN_LAYOUT`, a descriptor type: the FMASKs of the multisampled images at the same binding.
pub const GCNC_DESCRIPTOR_FMASK: u32 = 0x8000_0000;
/// The same, for the buffer that `DebugPrintf` writes to. Its set and binding are ignored.
pub const GCNC_DESCRIPTOR_PRINT_BUFFER: u32 = 0x8000_0001;

/// Where a binding's descriptors are.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct gcnc_place {
    /// This struct's size.
    pub size: u32,
    /// The entry of the user data with the address of their table; `GCNC_NO_ENTRY` if they are in the user data itself.
    pub table_entry: u32,
    /// The place of the first, in bytes.
    pub offset: u32,
    /// The bytes from one to the next.
    pub stride: u32,
}

tagged!(gcnc_place, stride);

/// A binding of a descriptor set.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct gcnc_descriptor {
    /// This struct's size.
    pub size: u32,
    /// The set.
    pub set: u32,
    /// The binding's number.
    pub binding: u32,
    /// The `VkDescriptorType`, or a `GCNC_DESCRIPTOR` type.
    pub descriptor_type: u32,
    /// How many it holds; for an inline block, its bytes.
    pub count: u32,
    /// With `GCNC_STATE_OWN_LAYOUT`, where they are.
    pub place: *const gcnc_place,
}

tagged!(gcnc_descriptor, place);

/// A vertex buffer.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct gcnc_vertex_binding {
    /// This struct's size.
    pub size: u32,
    /// Its number.
    pub binding: u32,
    /// The bytes from one element to the next; zero also stands for a dynamic stride.
    pub stride: u32,
    /// The `VkVertexInputRate`.
    pub input_rate: u32,
    /// At the instance rate, how many instances share an element: usually one, and zero for all.
    pub divisor: u32,
}

tagged!(gcnc_vertex_binding, divisor);

/// A vertex input.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct gcnc_vertex_attribute {
    /// This struct's size.
    pub size: u32,
    /// Its location.
    pub location: u32,
    /// Its buffer.
    pub binding: u32,
    /// The `VkFormat`.
    pub format: u32,
    /// Its place in an element, in bytes.
    pub offset: u32,
}

tagged!(gcnc_vertex_attribute, offset);

/// A colour attachment.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct gcnc_colour_target {
    /// This struct's size.
    pub size: u32,
    /// The `VkFormat`; undefined if it is unused.
    pub format: u32,
    /// The `VkColorComponentFlags`.
    pub write_mask: u32,
    /// Whether it is blended.
    pub blend: u32,
    /// The source's and the destination's `VkBlendFactor` for colour.
    pub colour_factors: [u32; 2],
    /// The same for alpha.
    pub alpha_factors: [u32; 2],
}

tagged!(gcnc_colour_target, alpha_factors);

/// How to make a state.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct gcnc_state_info {
    /// This struct's size.
    pub size: u32,
    /// `GCNC_STATE` flags.
    pub flags: u32,
    /// The bindings of all sets.
    pub descriptors: *const gcnc_descriptor,
    /// How many there are.
    pub descriptor_count: usize,
    /// The immutable samplers to compile in. Give all of a binding's or none; those with a conversion must be given.
    pub samplers: *const gcnc_sampler,
    /// How many there are.
    pub sampler_count: usize,
    /// The vertex buffers.
    pub vertex_bindings: *const gcnc_vertex_binding,
    /// How many there are.
    pub vertex_binding_count: usize,
    /// The vertex inputs.
    pub vertex_attributes: *const gcnc_vertex_attribute,
    /// How many there are.
    pub vertex_attribute_count: usize,
    /// The colour attachments, by location.
    pub colour_targets: *const gcnc_colour_target,
    /// How many there are.
    pub colour_target_count: usize,
    /// With `GCNC_STATE_OWN_LAYOUT`, the entry of the user data at which push constants start, or `GCNC_NO_ENTRY`.
    pub push_constant_entry: u32,
    /// With `GCNC_STATE_TOPOLOGY`, the `VkPrimitiveTopology`.
    pub topology: u32,
    /// The control points of a patch.
    pub control_points: u32,
    /// The samples of a pixel; zero for one.
    pub samples: u32,
    /// The entry of the sample position table that holds the first of them.
    pub sample_pattern: u32,
    /// The device's index in its group.
    pub device_index: u32,
    /// The vertex stream that is rasterised.
    pub raster_stream: u32,
    /// Zero.
    pub reserved: u32,
}

tagged!(gcnc_state_info, reserved);

unsafe fn add_graphics(builder: &mut StateBuilder, info: &gcnc_state_info) -> Result<()> {
    for buffer in unsafe { read_array(info.vertex_bindings, info.vertex_binding_count) }? {
        let rate =
            if buffer.input_rate == 0 { InputRate::Vertex } else { InputRate::Instance { divisor: buffer.divisor } };
        builder.vertex_binding(buffer.binding, buffer.stride, rate);
    }
    for input in unsafe { read_array(info.vertex_attributes, info.vertex_attribute_count) }? {
        builder.vertex_attribute(input.location, input.binding, input.format, input.offset);
    }
    for (location, target) in (0..).zip(unsafe { read_array(info.colour_targets, info.colour_target_count) }?) {
        let blend =
            if target.blend == 0 { Blend::OFF } else { Blend::factors(target.colour_factors, target.alpha_factors) };
        builder.colour_target(location, target.format, target.write_mask, blend);
    }
    builder.samples(info.samples.max(1));
    Ok(())
}

impl gcnc_descriptor {
    /// The binding, if it is of a type that Vulkan lacks.
    fn internal(&self) -> Option<Binding> {
        let ([set, binding], ty) = match self.descriptor_type {
            GCNC_DESCRIPTOR_FMASK => ([self.set, self.binding], DescriptorType::Fmask),
            GCNC_DESCRIPTOR_PRINT_BUFFER => (Layout::PRINT_BUFFER, DescriptorType::Buffer),
            _ => return None,
        };
        Some(Binding { set, binding, ty, count: self.count })
    }
}

/// The bindings of a layout, at the caller's places.
unsafe fn own_layout(layout: &Layout, descriptors: &[gcnc_descriptor], push_constants: u32) -> Result<Layout> {
    let mut slots = Vec::new();
    for given in descriptors {
        let gcnc_place { table_entry, offset, stride, .. } = unsafe { read(given.place) }?;
        let home = if table_entry == GCNC_NO_ENTRY { Home::UserData } else { Home::Table(table_entry) };
        let binding = given.internal().or_else(|| Some(layout.slot(given.set, given.binding)?.binding));
        slots.extend(binding.map(|binding| Slot { binding, home, offset, stride }));
    }
    slots.sort_by_key(|slot| slot.binding.ty == DescriptorType::Fmask);
    let push_constants = Some(push_constants).filter(|&entry| entry != GCNC_NO_ENTRY);
    Ok(Layout::from_slots(slots, push_constants).with_samplers(layout.samplers().into()))
}

unsafe fn build(info: &gcnc_state_info) -> Result<State> {
    let (flags, mut builder) = (known_flags(info.flags, 2 * GCNC_STATE_PARTIALLY_BOUND - 1)?, StateBuilder::new());
    known_flags(info.reserved, 0)?;
    let has = |flag: u32| flags & flag != 0;
    if has(GCNC_STATE_KNOWN_LAYOUT | GCNC_STATE_OWN_LAYOUT) {
        builder.known_layout();
    }
    if has(GCNC_STATE_KNOWN_VERTEX_INPUT) {
        builder.known_vertex_input();
    }
    if has(GCNC_STATE_KNOWN_COLOUR_TARGETS) {
        builder.known_colour_targets();
    }
    if has(GCNC_STATE_TOPOLOGY) {
        builder.topology(info.topology, info.control_points);
    }
    let descriptors = unsafe { read_array(info.descriptors, info.descriptor_count) }?;
    for given in descriptors.iter().filter(|given| !has(GCNC_STATE_OWN_LAYOUT) || given.internal().is_none()) {
        // A layout of the caller's own says where dynamic buffers lie, so they need no room in the user data.
        let is_placed = has(GCNC_STATE_OWN_LAYOUT) && matches!(given.descriptor_type, 8 | 9);
        builder.descriptor(given.set, given.binding, given.descriptor_type - 2 * u32::from(is_placed), given.count);
    }
    for given in unsafe { read_array(info.samplers, info.sampler_count) }? {
        builder.immutable_sampler(unsafe { given.checked() }?);
    }
    unsafe { add_graphics(&mut builder, info) }?;
    let mut state = builder.build()?;
    if let Some(layout) = state.layout.as_mut().filter(|_| has(GCNC_STATE_OWN_LAYOUT)) {
        *layout = unsafe { own_layout(layout, &descriptors, info.push_constant_entry) }?;
    }
    state.multisample.sample_shading = has(GCNC_STATE_SAMPLE_SHADING);
    state.multisample.alpha_to_coverage = has(GCNC_STATE_ALPHA_TO_COVERAGE);
    state.multisample.pattern = info.sample_pattern;
    state.provoking_vertex_last = has(GCNC_STATE_PROVOKING_VERTEX_LAST);
    state.domain_origin_lower_left = has(GCNC_STATE_DOMAIN_ORIGIN_LOWER_LEFT);
    state.rasteriser_discard = has(GCNC_STATE_RASTERISER_DISCARD);
    state.multiview = has(GCNC_STATE_MULTIVIEW);
    state.robustness.buffers = has(GCNC_STATE_ROBUST_BUFFERS);
    state.robustness.images = has(GCNC_STATE_ROBUST_IMAGES);
    state.robustness.null_descriptors = has(GCNC_STATE_NULL_DESCRIPTORS);
    state.robustness.partially_bound = has(GCNC_STATE_PARTIALLY_BOUND);
    state.count_primitives = has(GCNC_STATE_COUNT_PRIMITIVES);
    (state.device_index, state.raster_stream) = (info.device_index, info.raster_stream);
    Ok(state)
}

/// Makes a state.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn gcnc_state_create(
    info: *const gcnc_state_info,
    state: *mut *mut gcnc_state,
    error: *mut *mut gcnc_error,
) -> gcnc_status {
    unsafe { create(state, error, || build(&read(info)?).map(gcnc_state)) }
}

/// Frees a state.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn gcnc_state_destroy(state: *mut gcnc_state) {
    unsafe { destroy(state) }
}
