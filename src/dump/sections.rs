//! A request's shaders and state, as the sections of a `.pipe` file.

use std::fmt::Display;

use gcnc_pipeline::{ColourState, DescriptorType, Home, InputRate, Topology, VertexInput};

use crate::{Layout, Request, Shader, Stage};

/// The fields whose keys start with a prefix.
struct Fields<'a> {
    text: &'a mut String,
    prefix: String,
}

fn section<'a>(text: &'a mut String, name: &str) -> Fields<'a> {
    *text += &format!("\n[{name}]\n");
    Fields { text, prefix: String::new() }
}

impl Fields<'_> {
    fn set(&mut self, key: &str, value: impl Display) -> &mut Self {
        *self.text += &format!("{}{key} = {value}\n", self.prefix);
        self
    }

    /// A field whose default is zero.
    fn number(&mut self, key: &str, value: impl Into<u32>) -> &mut Self {
        match value.into() {
            0 => self,
            value => self.set(key, value),
        }
    }

    fn element(&mut self, array: &str, index: usize) -> Fields<'_> {
        Fields { prefix: format!("{}{array}[{index}].", self.prefix), text: self.text }
    }
}

/// A shader whose stage cannot be read is written as a compute shader.
pub fn shader(text: &mut String, shader: &Shader, file: &str) {
    let stage = gcnc_frontend::pipe::prefix(shader.stage().unwrap_or_default());
    section(text, &format!("{stage}SpvFile")).set("fileName", file);
    let mut info = section(text, &format!("{stage}Info"));
    shader.entry.into_iter().for_each(|entry| _ = info.set("entryPoint", entry.escape_debug()));
    if !shader.specialization.is_empty() {
        let values: Vec<_> = shader.specialization.iter().map(|(_, bits)| format!("{bits:#x}")).collect();
        info.set("specConst.int64Data", values.join(", "));
    }
    for (index, (id, _)) in shader.specialization.iter().enumerate() {
        info.element("specConst.mapEntry", index).set("constantID", id).set("offset", 8 * index).set("size", 8);
    }
    let overrides = shader.overrides;
    info.number("options.disableFastMathFlags", overrides.exact);
    for (axis, size) in ["X", "Y", "Z"].into_iter().zip(overrides.workgroup_size) {
        info.number(&format!("options.overrideShaderThreadGroupSize{axis}"), size);
    }
    // SPIR-V's numbers for the device and the workgroup.
    let scope = overrides.device_barriers.map_or(0u32, |wide| if wide { 1 } else { 2 });
    info.number("options.forceMemoryBarrierScope", scope);
}

pub fn state(text: &mut String, request: &Request, unlinked: bool) {
    let state = request.state;
    if let Some(layout) = &state.layout {
        resources(section(text, "ResourceMapping"), layout);
    }
    let computes = request.shaders.iter().all(|shader| shader.stage().unwrap_or_default() == Stage::Compute);
    let mut fields = section(text, if computes { "ComputePipelineState" } else { "GraphicsPipelineState" });
    match state.topology {
        Topology::Triangles => &mut fields,
        Topology::Points => fields.set("topology", "VK_PRIMITIVE_TOPOLOGY_POINT_LIST"),
        Topology::Lines => fields.set("topology", "VK_PRIMITIVE_TOPOLOGY_LINE_LIST"),
        Topology::Patches(points) => {
            fields.set("topology", "VK_PRIMITIVE_TOPOLOGY_PATCH_LIST").set("patchControlPoints", points)
        }
    };
    if state.provoking_vertex_last {
        fields.set("provokingVertexMode", "VK_PROVOKING_VERTEX_MODE_LAST_VERTEX_EXT");
    }
    let (multisample, robustness) = (state.multisample, state.robustness);
    fields
        .number("unlinked", unlinked)
        .number("switchWinding", state.domain_origin_lower_left)
        .number("rasterizerDiscardEnable", state.rasteriser_discard)
        .number("rasterStream", state.raster_stream)
        .number("options.enablePrimGeneratedQuery", state.count_primitives)
        .number("enableMultiView", state.multiview)
        .number("deviceIndex", state.device_index)
        .number("numSamples", if multisample.samples == 1 { 0 } else { multisample.samples })
        .number("samplePatternIdx", multisample.pattern)
        .number("perSampleShading", multisample.sample_shading)
        .number("alphaToCoverageEnable", multisample.alpha_to_coverage)
        .number("options.extendedRobustness.robustBufferAccess", robustness.buffers)
        .number("options.extendedRobustness.robustImageAccess", robustness.images)
        .number("options.extendedRobustness.nullDescriptor", robustness.null_descriptors)
        .number("partiallyBound", robustness.partially_bound);
    if let Some(state) = &state.colour {
        colour(fields, state);
    }
    if let Some(input) = &state.vertex_input {
        vertex_input(section(text, "VertexInputState"), input);
    }
}

fn colour(mut fields: Fields, state: &ColourState) {
    fields.number("dualSourceBlendEnable", state.dual_source);
    for (index, target) in state.targets.iter().enumerate() {
        let mut buffer = fields.element("colorBuffer", index);
        match target {
            Some(target) => buffer
                .set("format", format_args!("VK_FORMAT_{}", target.format))
                .set("channelWriteMask", target.write_mask)
                .number("blendEnable", target.blend)
                .number("blendSrcAlphaToColor", target.blend_reads_alpha),
            // A file that names no target leaves them to the shader.
            None if index == 0 => buffer.set("format", "VK_FORMAT_UNDEFINED"),
            None => continue,
        };
    }
}

fn vertex_input(mut fields: Fields, input: &VertexInput) {
    for (index, buffer) in input.bindings.iter().enumerate() {
        let rate = if buffer.rate == InputRate::Vertex { "VERTEX" } else { "INSTANCE" };
        fields
            .element("binding", index)
            .set("binding", buffer.binding)
            .set("stride", buffer.stride)
            .set("inputRate", format_args!("VK_VERTEX_INPUT_RATE_{rate}"));
    }
    let divisors = input.bindings.iter().filter_map(|buffer| match buffer.rate {
        InputRate::Instance { divisor } if divisor != 1 => Some((buffer.binding, divisor)),
        _ => None,
    });
    for (index, (binding, divisor)) in divisors.enumerate() {
        fields.element("divisor", index).set("binding", binding).set("divisor", divisor);
    }
    for (index, attribute) in input.attributes.iter().enumerate() {
        fields
            .element("attribute", index)
            .set("location", attribute.location)
            .set("binding", attribute.binding)
            .set("format", format_args!("VK_FORMAT_{}", attribute.format))
            .set("offset", attribute.offset);
    }
}

fn resources(mut fields: Fields, layout: &Layout) {
    for (index, samplers) in layout.samplers().chunk_by(|a, b| (a.set, a.binding) == (b.set, b.binding)).enumerate() {
        let words: Vec<_> =
            samplers.iter().flat_map(gcnc_frontend::pipe::sampler_words).map(|word| format!("{word:#x}")).collect();
        fields
            .element("descriptorRangeValue", index)
            .set("type", if samplers[0].conversion.is_some() { "DescriptorYCbCrSampler" } else { "DescriptorSampler" })
            .set("set", samplers[0].set)
            .set("binding", samplers[0].binding)
            .set("arraySize", samplers.len())
            .set("uintData", words.join(", "));
    }
    let mut tables: Vec<u32> = layout
        .slots()
        .iter()
        .filter_map(|slot| if let Home::Table(entry) = slot.home { Some(entry) } else { None })
        .chain(layout.push_constant_table().map(|(entry, _)| entry))
        .collect();
    tables.sort_unstable();
    tables.dedup();
    // A file without nodes leaves the layout to the shaders.
    if tables.is_empty() && layout.slots().is_empty() && layout.push_constants().is_none() {
        tables.push(0);
    }
    for (index, &entry) in tables.iter().enumerate() {
        let mut table = fields.element("userDataNode", index);
        table.set("type", "DescriptorTableVaPtr").set("offsetInDwords", entry).set("sizeInDwords", 1);
        let count = nodes(&mut table, "next", 0, layout, Home::Table(entry));
        if let Some((_, offset)) = layout.push_constant_table().filter(|place| place.0 == entry) {
            table
                .element("next", count)
                .set("type", "PushConst")
                .set("offsetInDwords", offset / 4)
                .set("set", u32::MAX);
        }
    }
    let count = nodes(&mut fields, "userDataNode", tables.len(), layout, Home::UserData);
    if let Some(entry) = layout.push_constants() {
        let size = gcnc_pipeline::UserData::ENTRIES.saturating_sub(entry);
        let mut node = fields.element("userDataNode", count);
        node.set("type", "PushConst").set("offsetInDwords", entry).set("sizeInDwords", size).set("set", u32::MAX);
    }
}

/// Writes the slots of one home as an array's elements from `index` on, and returns the index after them.
fn nodes(fields: &mut Fields, array: &str, mut index: usize, layout: &Layout, home: Home) -> usize {
    for slot in layout.slots().iter().filter(|slot| slot.home == home) {
        let kind = match slot.binding.ty {
            DescriptorType::Image => "DescriptorImage",
            DescriptorType::Sampler => "DescriptorSampler",
            DescriptorType::Fmask => "DescriptorFmask",
            DescriptorType::CombinedImageSampler => "DescriptorCombinedTexture",
            DescriptorType::CompactBuffer => "DescriptorBufferCompact",
            DescriptorType::InlineBuffer => "InlineBuffer",
            _ => "DescriptorBuffer",
        };
        fields
            .element(array, index)
            .set("type", kind)
            .set("offsetInDwords", slot.offset / 4)
            .set("sizeInDwords", (slot.end() - slot.offset) / 4)
            .number("strideInDwords", slot.stride / 4)
            .set("set", slot.binding.set)
            .set("binding", slot.binding.binding);
        index += 1;
    }
    index
}
