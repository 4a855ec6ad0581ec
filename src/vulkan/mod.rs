//! Pipeline state from Vulkan's own numbers.
//!
//! ```
//! use gcnc::state::InputRate;
//! use gcnc::vulkan::{Blend, StateBuilder};
//!
//! let state = StateBuilder::new()
//!     .descriptor(0, 0, 6, 1) // VK_DESCRIPTOR_TYPE_UNIFORM_BUFFER
//!     .vertex_binding(0, 12, InputRate::Vertex)
//!     .vertex_attribute(0, 0, 106, 0) // VK_FORMAT_R32G32B32_SFLOAT
//!     .colour_target(0, 50, 0xf, Blend::OFF) // VK_FORMAT_B8G8R8A8_SRGB
//!     .samples(4)
//!     .build()?;
//! assert_eq!(state.layout.unwrap().slots().len(), 1);
//! # Ok::<_, gcnc::Error>(())
//! ```

mod format;

use gcnc_pipeline::{
    Binding, ColourTarget, Conversion, DescriptorType, Home, ImmutableSampler, InputRate, Slot, Topology, UserData,
    VertexAttribute, VertexBinding,
};

pub use format::format;

use crate::{Error, ErrorKind, Layout, Stage, State};

/// A stage's `VkShaderStageFlagBits`.
pub fn stage_flag(stage: Stage) -> u32 {
    match stage {
        Stage::Vertex => 0x1,
        Stage::Control => 0x2,
        Stage::Evaluation => 0x4,
        Stage::Geometry => 0x8,
        Stage::Fragment => 0x10,
        Stage::Task => 0x40,
        Stage::Mesh => 0x80,
        _ => 0x20,
    }
}

/// What blending does with a fragment's outputs: its four `VkBlendFactor`s, unless it is off.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Blend(Option<[u32; 4]>);

impl Blend {
    /// No blending.
    pub const OFF: Blend = Blend(None);

    /// Blending by the source's and the destination's factor for colour, and the same two for alpha.
    pub fn factors(colour: [u32; 2], alpha: [u32; 2]) -> Blend {
        Blend(Some([colour[0], colour[1], alpha[0], alpha[1]]))
    }

    fn has(self, factors: &[u32]) -> bool {
        self.0.iter().flatten().any(|factor| factors.contains(factor))
    }
}

const SOURCE_ALPHA_FACTORS: [u32; 5] = [6, 7, 14, 17, 18];
const SECOND_SOURCE_FACTORS: [u32; 4] = [15, 16, 17, 18];

/// Builds a [`State`]. It keeps the first fault for [`StateBuilder::build`]. Plain switches are fields of the result.
///
/// A layout, vertex input or colour state of which nothing is said stays absent, and so is left to the shaders or the link.
#[derive(Clone, Debug, Default)]
pub struct StateBuilder {
    state: State,
    /// The bindings, and whether each is dynamic.
    descriptors: Option<Vec<(Binding, bool)>>,
    samplers: Vec<ImmutableSampler>,
    fault: Option<Error>,
}

impl StateBuilder {
    /// Starts from the default state.
    pub fn new() -> Self {
        Self::default()
    }

    fn fail(&mut self, error: Error) -> &mut Self {
        self.fault.get_or_insert(error);
        self
    }

    /// Says that the layout is known, even if no descriptor follows.
    pub fn known_layout(&mut self) -> &mut Self {
        self.descriptors.get_or_insert_default();
        self
    }

    /// Says that some binding is partially bound.
    pub fn partially_bound(&mut self) -> &mut Self {
        self.state.robustness.partially_bound = true;
        self
    }

    /// Says that the vertex input is known, even if no attribute follows.
    pub fn known_vertex_input(&mut self) -> &mut Self {
        self.state.vertex_input.get_or_insert_default();
        self
    }

    /// Says that the colour targets are known, even if none follows.
    pub fn known_colour_targets(&mut self) -> &mut Self {
        self.state.colour.get_or_insert_default();
        self
    }

    /// Adds a binding of a `VkDescriptorType`.
    ///
    /// The layout is that of [`Layout::new`], but dynamic buffers lie in the user data after the sets' addresses. Push
    /// constants start after them if they reach past the usual place.
    pub fn descriptor(&mut self, set: u32, binding: u32, descriptor_type: u32, count: u32) -> &mut Self {
        const INLINE_UNIFORM_BLOCK: u32 = 1_000_138_000;
        const ACCELERATION_STRUCTURE: u32 = 1_000_150_000;
        const MUTABLE: u32 = 1_000_351_000;
        let ty = match descriptor_type {
            0 => DescriptorType::Sampler,
            1 | MUTABLE => DescriptorType::CombinedImageSampler,
            2 | 3 | 10 => DescriptorType::Image,
            4..=9 | ACCELERATION_STRUCTURE => DescriptorType::Buffer,
            INLINE_UNIFORM_BLOCK => DescriptorType::InlineBuffer,
            _ => return self.fail(Error::unsupported(format_args!("descriptor type {descriptor_type}"))),
        };
        if set >= Layout::SETS {
            return self.fail(Error::new(ErrorKind::Limit, format!("a layout has at most {} sets", Layout::SETS)));
        }
        let added = (count > 0).then_some((Binding { set, binding, ty, count }, matches!(descriptor_type, 8 | 9)));
        self.descriptors.get_or_insert_default().extend(added);
        self
    }

    /// Has one element of a binding's samplers compiled in. With a conversion, each element of the binding is an image
    /// descriptor for each plane.
    pub fn immutable_sampler(&mut self, sampler: ImmutableSampler) -> &mut Self {
        let is_sound = |given: Conversion| {
            (1..=3).contains(&given.planes) && given.bits.iter().all(|bits| (1..=16).contains(bits))
        };
        if !sampler.conversion.is_none_or(is_sound) {
            return self.fail(Error::invalid("a conversion has one to three planes, and channels of 1 to 16 bits"));
        }
        self.samplers.push(sampler);
        self.known_layout()
    }

    /// Adds a vertex buffer. A dynamic stride is zero.
    pub fn vertex_binding(&mut self, binding: u32, stride: u32, rate: InputRate) -> &mut Self {
        self.state.vertex_input.get_or_insert_default().bindings.push(VertexBinding { binding, stride, rate });
        self
    }

    /// Adds a vertex input of a `VkFormat`.
    pub fn vertex_attribute(&mut self, location: u32, binding: u32, vk_format: u32, offset: u32) -> &mut Self {
        let Some(format) = format(vk_format) else {
            return self.fail(Error::unsupported(format_args!("format {vk_format} for vertex input {location}")));
        };
        let attribute = VertexAttribute { location, binding, format, offset };
        self.state.vertex_input.get_or_insert_default().attributes.push(attribute);
        self
    }

    /// Sets the attachment at a location, with its `VkColorComponentFlags`. `VK_FORMAT_UNDEFINED` leaves it unused.
    pub fn colour_target(&mut self, location: u32, vk_format: u32, write_mask: u32, blend: Blend) -> &mut Self {
        let colour = self.state.colour.get_or_insert_default();
        let Some(slot) = colour.targets.get_mut(location as usize) else {
            return self.fail(Error::new(ErrorKind::Limit, "there are at most 8 colour targets"));
        };
        let mut target = match format(vk_format) {
            Some(format) => ColourTarget::new(format),
            None if vk_format == 0 => return self,
            None => {
                return self.fail(Error::unsupported(format_args!("format {vk_format} for colour target {location}")));
            }
        };
        (target.write_mask, target.blend) = ((write_mask & 15) as u8, blend != Blend::OFF);
        target.blend_reads_alpha = blend.has(&SOURCE_ALPHA_FACTORS);
        *slot = Some(target);
        colour.dual_source |= blend.has(&SECOND_SOURCE_FACTORS);
        self
    }

    /// Sets a `VkPrimitiveTopology`. Only patches have control points.
    pub fn topology(&mut self, topology: u32, control_points: u32) -> &mut Self {
        self.state.topology = match topology {
            0 => Topology::Points,
            1 | 2 | 6 | 7 => Topology::Lines,
            3 | 4 | 5 | 8 | 9 => Topology::Triangles,
            10 if control_points > 0 => Topology::Patches(control_points),
            10 => return self.fail(Error::invalid("patches need control points")),
            _ => return self.fail(Error::invalid(format_args!("{topology} is no topology"))),
        };
        self
    }

    /// Sets the samples of a pixel.
    pub fn samples(&mut self, samples: u32) -> &mut Self {
        if !samples.is_power_of_two() || samples > 16 {
            return self.fail(Error::unsupported(format_args!("{samples} samples")));
        }
        self.state.multisample.samples = samples;
        self
    }

    /// The state, or the first fault.
    pub fn build(&self) -> Result<State, Error> {
        if let Some(fault) = &self.fault {
            return Err(fault.clone());
        }
        if let Some(input) = &self.state.vertex_input
            && let Some(stray) =
                input.attributes.iter().find(|one| input.bindings.iter().all(|known| known.binding != one.binding))
        {
            return Err(Error::invalid(format_args!("vertex input {} has no binding", stray.location)));
        }
        let mut state = self.state.clone();
        state.layout = self.descriptors.clone().map(|descriptors| layout(descriptors, &self.samplers)).transpose()?;
        Ok(state)
    }
}

fn layout(mut descriptors: Vec<(Binding, bool)>, samplers: &[ImmutableSampler]) -> Result<Layout, Error> {
    let name = |(binding, _): &(Binding, bool)| (binding.set, binding.binding);
    descriptors.sort_unstable_by_key(name);
    if let Some((set, binding)) =
        descriptors.windows(2).find(|pair| name(&pair[0]) == name(&pair[1])).map(|pair| name(&pair[0]))
    {
        return Err(Error::invalid(format_args!("the layout has set {set}, binding {binding} twice")));
    }
    let of_kind = |dynamic| descriptors.iter().filter(move |one| one.1 == dynamic).map(|one| one.0);
    let compiled_in = Layout::default().with_samplers(samplers.into());
    let planes = |binding: Binding| {
        compiled_in
            .samplers_of(binding.set, binding.binding)
            .iter()
            .filter_map(|one| Some(one.conversion?.planes))
            .max()
    };
    // A converted image takes the room of an image for each plane.
    let as_images = |binding: Binding, planes| Binding {
        ty: DescriptorType::Image,
        count: binding.count.saturating_mul(planes),
        ..binding
    };
    let room = of_kind(false).map(|binding| planes(binding).map_or(binding, |planes| as_images(binding, planes)));
    let placed = Layout::new(room);
    let slots = placed.slots().iter().zip(of_kind(false));
    let mut slots = Vec::from_iter(slots.map(|(&slot, binding)| Slot {
        binding,
        stride: slot.stride * planes(binding).unwrap_or(1),
        ..slot
    }));
    let mut offset = descriptors.last().map_or(0, |last| 4 * (last.0.set + 1));
    for binding in of_kind(true) {
        let slot = Slot { binding, home: Home::UserData, offset, stride: binding.ty.size() };
        offset = slot.end();
        slots.push(slot);
    }
    if offset > 4 * UserData::ENTRIES {
        let cause = format!("the dynamic buffers need more than {} dwords of user data", UserData::ENTRIES);
        return Err(Error::new(ErrorKind::Limit, cause));
    }
    Ok(Layout::from_slots(slots, Some(Layout::SETS.max(offset / 4))).with_samplers(samplers.into()))
}
