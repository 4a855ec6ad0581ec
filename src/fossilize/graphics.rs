//! Graphics pipelines: their libraries and their fixed-function state.

use std::io::{Read, Seek};

use gcnc_pipeline::InputRate;
use serde_json::Value;

use super::json::{self, Members, extension};
use super::records::Tag;
use super::{Archive, Recorded};
use crate::vulkan::{Blend, StateBuilder};
use crate::{Error, State};

/// Four kinds of state, and the libraries that join them.
const MOST_PIECES: usize = 8;
const VIEW_FROM_DEVICE: u64 = 0x8;
const IS_LIBRARY: u64 = 0x800;
const UNUSED: u32 = u32::MAX;

/// Values of `VkDynamicState`.
mod dynamic {
    pub const STRIDE: &[u32] = &[1_000_267_005];
    pub const VERTEX_INPUT: &[u32] = &[1_000_352_000];
    pub const CONTROL_POINTS: &[u32] = &[1_000_377_000];
    pub const DISCARD: &[u32] = &[1_000_377_001];
    /// Whether and how to blend, and the write mask.
    pub const COLOUR: &[u32] = &[1_000_455_010, 1_000_455_011, 1_000_455_012];
    /// The domain's origin, the samples, alpha to coverage and to one, the stream, and the provoking vertex.
    pub const OTHERS: &[u32] =
        &[1_000_455_002, 1_000_455_005, 1_000_455_007, 1_000_455_008, 1_000_455_013, 1_000_455_019];
}

fn flags(pipeline: &Value) -> u64 {
    [pipeline.extension(extension::FLAGS), pipeline]
        .into_iter()
        .find_map(|holder| holder["flags"].as_u64())
        .unwrap_or(0)
}

/// A pipeline, then its libraries.
struct Pieces(Vec<Value>);

impl Pieces {
    /// The first that any piece has, or null.
    fn first<'a>(&'a self, find: impl Fn(&'a Value) -> &'a Value) -> &'a Value {
        self.0.iter().map(find).find(|found| !found.is_null()).unwrap_or(&Value::Null)
    }

    fn state(&self, key: &str) -> &Value {
        self.first(|piece| &piece[key])
    }

    fn is_library(&self) -> bool {
        flags(&self.0[0]) & IS_LIBRARY != 0
    }

    fn is_dynamic(&self, any: &[u32]) -> bool {
        let mut states = self.0.iter().flat_map(|piece| piece["dynamicState"].list("dynamicState"));
        states.any(|state| any.iter().any(|&wanted| *state == wanted))
    }
}

/// What a subpass draws to.
#[derive(Default)]
struct Attachments {
    formats: Vec<u32>,
    multiview: bool,
}

impl<R: Read + Seek> Archive<R> {
    pub(super) fn graphics(&self, hash: u64) -> Result<Recorded, Error> {
        let (pieces, mut builder) = (self.pieces(hash)?, StateBuilder::new());
        if pieces.0.iter().any(|piece| flags(piece) & VIEW_FROM_DEVICE != 0) {
            return Err(Error::unsupported("a view index that comes from the device index"));
        }
        let attachments = self.attachments(&pieces)?;
        self.add_layout(&mut builder, &pieces.0)?;
        vertex_input(&mut builder, &pieces)?;
        colour_targets(&mut builder, &pieces, &attachments.formats)?;
        let mut state = rasterisation(&mut builder, &pieces)?;
        (state.multiview, state.count_primitives) = (attachments.multiview, self.counts_primitives);

        let unknown = [dynamic::VERTEX_INPUT, dynamic::CONTROL_POINTS, dynamic::COLOUR, dynamic::OTHERS].concat();
        let complete = !pieces.is_library() && !pieces.is_dynamic(&unknown);
        let mut recorded = Recorded { state, complete, ..Recorded::default() };
        for piece in &pieces.0 {
            piece.list("stages").iter().try_for_each(|stage| self.add_stage(&mut recorded, piece, stage))?;
        }
        Ok(recorded)
    }

    fn pieces(&self, hash: u64) -> Result<Pieces, Error> {
        let (mut hashes, mut pieces) = (vec![hash], Vec::new());
        while let Some(&hash) = hashes.get(pieces.len()) {
            let piece = self.object(Tag::GraphicsPipeline, hash, &["graphicsPipelines"])?;
            for library in piece.extension(extension::LIBRARIES).list("libraries") {
                hashes.extend(json::handle(library)?);
            }
            if hashes.len() > MOST_PIECES {
                return Err(Error::invalid("a pipeline has too many libraries, or is its own"));
            }
            pieces.push(piece);
        }
        Ok(Pieces(pieces))
    }

    /// Only the piece with the blend state need name the formats, and only those with shaders the views.
    fn attachments(&self, pieces: &Pieces) -> Result<Attachments, Error> {
        let mut all = Attachments::default();
        for piece in &pieces.0 {
            let own = match json::handle(&piece["renderPass"])? {
                Some(hash) => subpass(
                    &self.object(Tag::RenderPass, hash, &["renderPasses", "renderPasses2"])?,
                    piece.number("subpass")?,
                )?,
                None => {
                    let rendering = piece.extension(extension::RENDERING);
                    let formats = rendering.list("colorAttachmentFormats").iter().map(json::number);
                    Attachments { formats: formats.collect::<Result<_, _>>()?, multiview: rendering.flag("viewMask") }
                }
            };
            all.multiview |= own.multiview;
            if !piece["colorBlendState"].is_null() {
                all.formats = own.formats;
            }
        }
        Ok(all)
    }
}

fn subpass(pass: &Value, index: u32) -> Result<Attachments, Error> {
    let subpass =
        pass["subpasses"].get(index as usize).ok_or_else(|| Error::invalid("the render pass lacks the subpass"))?;
    let format = |reference: &Value| match reference.number("attachment")? {
        UNUSED => Ok(0),
        attachment => pass["attachments"][attachment as usize].number("format"),
    };
    let views = pass.extension(extension::MULTIVIEW)["viewMasks"][index as usize].as_u64();
    let formats = subpass.list("colorAttachments").iter().map(format).collect::<Result<_, _>>()?;
    Ok(Attachments { formats, multiview: subpass.flag("viewMask") || views > Some(0) })
}

fn vertex_input(builder: &mut StateBuilder, pieces: &Pieces) -> Result<(), Error> {
    let input = pieces.state("vertexInputState");
    if input.is_null() || pieces.is_dynamic(dynamic::VERTEX_INPUT) {
        return Ok(());
    }
    if input.list("bindings").len().max(input.list("attributes").len()) > 64 {
        return Err(Error::unsupported("more than 64 vertex buffers or inputs"));
    }
    builder.known_vertex_input();
    let (divisors, has_strides) = (
        input.extension(extension::VERTEX_DIVISORS).list("vertexBindingDivisors"),
        !pieces.is_dynamic(dynamic::STRIDE),
    );
    for buffer in input.list("bindings") {
        let binding = buffer.number("binding")?;
        let divisor =
            divisors.iter().find(|given| given["binding"] == binding).map_or(Ok(1), |given| given.number("divisor"))?;
        let rate = if buffer.flag("inputRate") { InputRate::Instance { divisor } } else { InputRate::Vertex };
        builder.vertex_binding(binding, if has_strides { buffer.number("stride")? } else { 0 }, rate);
    }
    for attribute in input.list("attributes") {
        let [location, binding, format, offset] =
            ["location", "binding", "format", "offset"].map(|key| attribute.number(key));
        builder.vertex_attribute(location?, binding?, format?, offset?);
    }
    Ok(())
}

fn colour_targets(builder: &mut StateBuilder, pieces: &Pieces, formats: &[u32]) -> Result<(), Error> {
    let locations = pieces.first(|piece| piece.extension(extension::ATTACHMENT_LOCATIONS));
    if locations.list("colorAttachmentLocations").iter().zip(0u32..).any(|(location, index)| *location != index) {
        return Err(Error::unsupported("colour attachments at other locations than their indices"));
    }
    let blending = pieces.state("colorBlendState");
    if pieces.is_dynamic(dynamic::COLOUR) || blending.is_null() && pieces.is_library() {
        return Ok(());
    }
    builder.known_colour_targets();
    for ((target, &format), location) in blending.list("attachments").iter().zip(formats).zip(0..) {
        let factors = |of: &str| -> Result<_, Error> {
            Ok([target.number(&format!("src{of}BlendFactor"))?, target.number(&format!("dst{of}BlendFactor"))?])
        };
        let blend =
            if target.flag("blendEnable") { Blend::factors(factors("Color")?, factors("Alpha")?) } else { Blend::OFF };
        builder.colour_target(location, format, target.number("colorWriteMask")?, blend);
    }
    Ok(())
}

fn rasterisation(builder: &mut StateBuilder, pieces: &Pieces) -> Result<State, Error> {
    let [assembly, tessellation, rasteriser, samples] =
        ["inputAssemblyState", "tessellationState", "rasterizationState", "multisampleState"]
            .map(|key| pieces.state(key));
    let points = tessellation.number("patchControlPoints").ok().filter(|_| !pieces.is_dynamic(dynamic::CONTROL_POINTS));
    const PATCHES: u32 = 10;
    match (assembly.is_null(), tessellation.is_null()) {
        (true, true) => {}
        (true, false) => _ = builder.topology(PATCHES, points.unwrap_or(3)),
        (false, _) => _ = builder.topology(assembly.number("topology")?, points.unwrap_or(3)),
    }
    if samples.flag("alphaToOneEnable") {
        return Err(Error::unsupported("alphaToOneEnable"));
    }
    let mut state = builder.samples(samples.number("rasterizationSamples").unwrap_or(1).max(1)).build()?;
    let shaded = samples["minSampleShading"].as_f64().unwrap_or(0.0) * f64::from(state.multisample.samples);
    state.multisample.sample_shading = samples.flag("sampleShadingEnable") && shaded > 1.0;
    state.multisample.alpha_to_coverage = samples.flag("alphaToCoverageEnable");
    state.domain_origin_lower_left = tessellation.extension(extension::DOMAIN_ORIGIN).flag("domainOrigin");
    state.provoking_vertex_last = rasteriser.extension(extension::PROVOKING_VERTEX).flag("provokingVertexMode");
    state.raster_stream = rasteriser.extension(extension::STREAM).number("rasterizationStream").unwrap_or(0);
    state.rasteriser_discard = rasteriser.flag("rasterizerDiscardEnable") && !pieces.is_dynamic(dynamic::DISCARD);
    Ok(state)
}
