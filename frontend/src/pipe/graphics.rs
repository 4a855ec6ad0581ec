//! The sections of fixed-function state.

use gcnc_pipeline::{
    ColourState, ColourTarget, Format, InputRate, Topology, VertexAttribute, VertexBinding, VertexInput,
};

use super::{Fields, Pipe, Result};

pub fn state(fields: &mut Fields, pipe: &mut Pipe) -> Result<()> {
    let (state, points) = (&mut pipe.state, fields.number("patchControlPoints")?.filter(|&points| points > 0));
    let topology =
        fields.parsed("topology", |name| match name.strip_prefix("VK_PRIMITIVE_TOPOLOGY_")?.split('_').next()? {
            "POINT" => Some(Topology::Points),
            "LINE" => Some(Topology::Lines),
            "TRIANGLE" => Some(Topology::Triangles),
            "PATCH" => Some(Topology::Patches(points.unwrap_or(3))),
            _ => None,
        })?;
    // Files with tessellation shaders often give only the control points.
    let tessellates = pipe.shaders.iter().any(|shader| shader.stage == gcnc_pipeline::Stage::Control);
    state.topology = points.filter(|_| tessellates).map(Topology::Patches).or(topology).unwrap_or_default();
    state.provoking_vertex_last = fields.text("provokingVertexMode").is_some_and(|mode| mode.contains("LAST"));
    state.domain_origin_lower_left = fields.flag("switchWinding")?;
    state.rasteriser_discard = fields.flag("rasterizerDiscardEnable")?;
    state.raster_stream = fields.number("rasterStream")?.unwrap_or(0);
    state.count_primitives = fields.flag("options.enablePrimGeneratedQuery")?;
    for (test, name) in
        pipe.culling.iter_mut().zip(["BackfaceCulling", "FrustumCulling", "SmallPrimFilter", "CullDistanceCulling"])
    {
        *test = fields.flag(&format!("nggState.enable{name}"))?;
    }
    state.multiview = fields.flag("enableMultiView")?;
    state.device_index = fields.number("deviceIndex")?.unwrap_or(0);
    let counts = |text: &str| {
        text.parse()
            .ok()
            .map(|samples: u32| samples.max(1))
            .filter(|samples| samples.is_power_of_two() && *samples <= 16)
    };
    state.multisample.samples = fields.parsed("numSamples", counts)?.unwrap_or(1);
    state.multisample.pattern = fields.number("samplePatternIdx")?.unwrap_or(0);
    state.multisample.sample_shading = fields.flag("perSampleShading")?;
    state.multisample.alpha_to_coverage = fields.flag("alphaToCoverageEnable")?;
    state.robustness.buffers =
        fields.flag("options.robustBufferAccess")? | fields.flag("options.extendedRobustness.robustBufferAccess")?;
    state.robustness.images = fields.flag("options.extendedRobustness.robustImageAccess")?;
    state.robustness.null_descriptors = fields.flag("options.extendedRobustness.nullDescriptor")?;
    state.robustness.partially_bound = fields.flag("partiallyBound")?;
    pipe.unlinked = fields.flag("unlinked")?;
    state.colour = colour(fields)?;
    Ok(())
}

/// The colour state, unless the file names no target.
fn colour(fields: &mut Fields) -> Result<Option<ColourState>> {
    let mut state = ColourState { dual_source: fields.flag("dualSourceBlendEnable")?, ..ColourState::default() };
    let targets = fields.indexed("colorBuffer");
    for (index, key) in &targets {
        let format = fields.parsed(&format!("{key}.format"), |name| {
            if name == "VK_FORMAT_UNDEFINED" { Some(None) } else { Format::parse(name).map(Some) }
        })?;
        let (mask, blend) =
            (fields.number(&format!("{key}.channelWriteMask"))?, fields.flag(&format!("{key}.blendEnable"))?);
        let reads_alpha = fields.flag(&format!("{key}.blendSrcAlphaToColor"))?;
        *state.targets.get_mut(*index as usize).ok_or_else(|| fields.error(key, "is beyond the eight targets"))? =
            format.flatten().map(|format| {
                let mut target = ColourTarget::new(format);
                (target.write_mask, target.blend, target.blend_reads_alpha) =
                    (mask.unwrap_or(15) as u8 & 15, blend, reads_alpha);
                target
            });
    }
    Ok((!targets.is_empty()).then_some(state))
}

pub fn vertex_input(fields: &mut Fields, warnings: &mut Vec<String>) -> Result<VertexInput> {
    let mut input = VertexInput::default();
    let number = |fields: &mut Fields, key: &str, name: &str| {
        fields.number(&format!("{key}.{name}")).map(Option::unwrap_or_default)
    };
    let dynamic_stride = fields.flag("dynamicVertexStride")?;
    for key in fields.elements("binding") {
        let rate = fields.parsed(&format!("{key}.inputRate"), |name| match name {
            "VK_VERTEX_INPUT_RATE_VERTEX" | "0" => Some(InputRate::Vertex),
            "VK_VERTEX_INPUT_RATE_INSTANCE" | "1" => Some(InputRate::Instance { divisor: 1 }),
            _ => None,
        })?;
        let (binding, stride) = (number(fields, &key, "binding")?, number(fields, &key, "stride")?);
        input.bindings.push(VertexBinding {
            binding,
            stride: if dynamic_stride { 0 } else { stride },
            rate: rate.unwrap_or(InputRate::Vertex),
        });
    }
    for key in fields.elements("divisor") {
        let (binding, divisor) = (number(fields, &key, "binding")?, number(fields, &key, "divisor")?);
        let instanced =
            input.bindings.iter_mut().filter(|known| known.binding == binding && known.rate != InputRate::Vertex);
        instanced.for_each(|known| known.rate = InputRate::Instance { divisor });
    }
    for key in fields.elements("attribute") {
        let format = fields
            .parsed(&format!("{key}.format"), Format::parse)?
            .ok_or_else(|| fields.error(&key, "has no format"))?;
        let [location, binding, offset] = ["location", "binding", "offset"].map(|name| number(fields, &key, name));
        let binding = binding?;
        if input.bindings.iter().all(|known| known.binding != binding) {
            warnings.push(fields.error(&key, "has a binding that is not described, and steps by vertex").to_string());
            input.bindings.push(VertexBinding { binding, stride: 0, rate: InputRate::Vertex });
        }
        input.attributes.push(VertexAttribute { location: location?, binding, format, offset: offset? });
    }
    Ok(input)
}
