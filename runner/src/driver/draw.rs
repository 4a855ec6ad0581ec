//! Turns a draw into pipeline state for the compiler, and fixed-function state for the emulator.

use gcnc_emulator::{ColorTarget, FeedbackBuffer, Level, Rings};
use gcnc_pipeline as compiled;
use gcnc_pipeline::{InputRate, State, UserData};

use super::bind::Special;
use super::descriptor::{Bounds, Buffer};
use super::format::{Aspect, PackedFormat};
use super::upload::Upload;
use super::{BlendFactor, ColorAttachment, Draw, Error, FrontFace, Image, PolygonMode, Topology, Viewport};

/// More vertices than this, over all instances, would take the emulator hours.
const MOST_VERTICES: u64 = 1 << 24;
const LARGEST_STRIDE: u32 = (1 << 14) - 1;
const LARGEST_FRAMEBUFFER: u32 = 1 << 14;

fn invalid(problem: &str) -> Error {
    Error::Invalid(problem.to_owned())
}

fn format(name: &str) -> Result<compiled::Format, Error> {
    compiled::Format::parse(name).ok_or_else(|| Error::UnsupportedFormat(name.to_owned()))
}

impl Draw {
    /// The state that its pipeline is compiled with.
    pub fn state(&self) -> Result<State, Error> {
        self.check()?;
        let mut state = State::default();
        let bindings = (0..).zip(&self.vertex_buffers).map(|(binding, buffer)| compiled::VertexBinding {
            binding,
            stride: buffer.stride,
            rate: if buffer.per_instance { InputRate::Instance { divisor: 1 } } else { InputRate::Vertex },
        });
        let attributes = self.attributes.iter().map(|attribute| {
            let (location, binding, offset) = (attribute.location, attribute.binding, attribute.offset);
            Ok(compiled::VertexAttribute { location, binding, format: format(&attribute.format)?, offset })
        });
        let attributes = attributes.collect::<Result<_, Error>>()?;
        state.vertex_input = Some(compiled::VertexInput { bindings: bindings.collect(), attributes });
        let colour = state.colour.insert(compiled::ColourState::default());
        for attachment in &self.colors {
            colour.targets[attachment.location as usize] = Some(attachment.target()?);
            colour.dual_source |= attachment.blend.is_some_and(|blend| blend.is_dual_source());
        }
        state.multisample.samples = self.multisample.samples;
        state.multisample.sample_shading = self.multisample.sample_shading;
        state.multisample.alpha_to_coverage = self.multisample.alpha_to_coverage;
        state.topology = match self.topology {
            Topology::PointList => compiled::Topology::Points,
            Topology::LineList | Topology::LineStrip => compiled::Topology::Lines,
            Topology::LineListWithAdjacency | Topology::LineStripWithAdjacency => compiled::Topology::Lines,
            Topology::PatchList => compiled::Topology::Patches(self.patch_control_points),
            _ => compiled::Topology::Triangles,
        };
        Ok(state)
    }

    /// The viewports, or if it has none the whole framebuffer with depths from 0 to 1.
    pub fn viewports(&self) -> Vec<Viewport> {
        if self.viewports.is_empty() { vec![Viewport::whole(self.size)] } else { self.viewports.clone() }
    }

    /// PAL's copy of the registers that a primitive shader culls by, with one viewport.
    fn culling_data(&self) -> [u32; 145] {
        const ZERO_TO_ONE_DEPTH: u32 = 1 << 19;
        const NO_DEPTH_CLIP: u32 = 3 << 26;
        let (mut data, state, viewport) = ([0; _], self.rasterization, self.viewports()[0]);
        data[4] = ZERO_TO_ONE_DEPTH | if state.depth_clamp { NO_DEPTH_CLIP } else { 0 };
        let (clockwise, outlined) = (state.front_face == FrontFace::Clockwise, state.polygon_mode != PolygonMode::Fill);
        data[7] = state.cull as u32 | u32::from(clockwise) << 2 | u32::from(outlined) << 3;
        let axes = [0, 1].map(|axis| [viewport.size[axis] / 2.0, viewport.origin[axis] + viewport.size[axis] / 2.0]);
        let scaled = axes.as_flattened().iter().map(|pixels| (pixels * self.multisample.samples as f32).to_bits());
        data[13..].iter_mut().zip(scaled).for_each(|(word, bits)| *word = bits);
        data
    }

    pub(super) fn check(&self) -> Result<(), Error> {
        let attachments = || self.colors.iter().map(|color| &color.image).chain(&self.depth_attachment);
        let problems = [
            (self.multisample.locations().is_empty(), "a pixel must have 1, 2, 4, 8 or 16 samples"),
            (
                attachments().any(|image| image.samples != self.multisample.samples),
                "an attachment has other samples than the draw",
            ),
            (self.colors.iter().any(|color| color.location >= 8), "a colour attachment is beyond location 7"),
            (self.size.iter().any(|&size| size > LARGEST_FRAMEBUFFER), "the framebuffer is too large"),
            (
                self.vertex_buffers.iter().any(|buffer| buffer.stride > LARGEST_STRIDE),
                "a vertex buffer's stride is too large",
            ),
            (
                self.attributes.iter().any(|input| input.binding as usize >= self.vertex_buffers.len()),
                "a vertex input has no buffer",
            ),
            (
                self.vertices.len() as u64 * self.instances.len().max(1) as u64 > MOST_VERTICES,
                "the draw has too many vertices",
            ),
        ];
        problems.iter().find(|problem| problem.0).map_or(Ok(()), |problem| Err(invalid(problem.1)))
    }
}

impl ColorAttachment {
    fn target(&self) -> Result<compiled::ColourTarget, Error> {
        use BlendFactor::{OneMinusSrcAlpha, SrcAlpha, SrcAlphaSaturate};
        let mut target = compiled::ColourTarget::new(format(&self.image.format)?);
        let mut factors = self.blend.iter().flat_map(|blend| blend.factors());
        target.blend_reads_alpha =
            factors.any(|factor| matches!(factor, SrcAlpha | OneMinusSrcAlpha | SrcAlphaSaturate));
        (target.blend, target.write_mask) = (self.blend.is_some(), self.write_mask);
        Ok(target)
    }
}

impl Upload<'_> {
    /// The index of each of a draw's vertices, without the base vertex.
    pub fn indices(&self, job: &Draw) -> Result<Vec<u32>, Error> {
        let Some(indices) = &job.indices else { return Ok((0..job.vertices.len() as u32).collect()) };
        let bytes = self.read(&indices.range)?;
        let index = |place: u32| match bytes.chunks_exact(indices.bytes.clamp(1, 4)).nth(place as usize) {
            Some(index) if indices.restart && index.iter().all(|&byte| byte == (0xff, 0)) => Ok(u32::MAX),
            Some(index) if index.iter().all(|byte| byte.1 == 0) => {
                Ok(index.iter().rfold(0, |high, byte| high << 8 | u32::from(byte.0)))
            }
            _ => Err(invalid("an index is undefined, or beyond its buffer")),
        };
        job.vertices.clone().map(index).collect()
    }

    /// The user data that only a draw has.
    pub fn draw_data(&mut self, job: &Draw) -> Result<Vec<Special>, Error> {
        let mut table = Vec::new();
        for (binding, buffer) in (0..).zip(&job.vertex_buffers) {
            let (address, size) = self.range(&buffer.range)?;
            // The last element need only have room for the inputs, not for the whole stride.
            let mut needed = 0;
            for input in job.attributes.iter().filter(|input| input.binding == binding) {
                let offset = input.offset.checked_rem(buffer.stride).unwrap_or(input.offset);
                needed = needed.max(offset.saturating_add(format(&input.format)?.bytes()));
            }
            let descriptor = match buffer.stride {
                0 => Buffer::raw(address, size),
                stride => {
                    let records = size.checked_sub(needed).map_or(0, |rest| rest / stride + 1);
                    Buffer { stride, bounds: Bounds::Index, ..Buffer::raw(address, records) }
                }
            };
            table.extend(descriptor.words(self.generation));
        }
        let base_vertex = job.indices.map_or(job.vertices.start, |indices| indices.vertex_offset as u32);
        Ok(vec![
            (UserData::VertexBuffers, self.memory.allocate_words(&table).into()),
            (UserData::BaseVertex, base_vertex.into()),
            (UserData::BaseInstance, job.instances.start.into()),
            (UserData::DrawIndex, 0),
            (UserData::ViewIndex, 0),
            (UserData::MeshCounts, job.groups.iter().rev().fold(0, |later, &count| later << 32 | u128::from(count))),
            (UserData::TaskIndex, Rings::FIRST_TASK.into()),
            (UserData::CullingData, self.memory.allocate_words(&job.culling_data()).into()),
        ])
    }

    fn attachment(
        &mut self,
        image: &Image,
        choose: fn(&PackedFormat) -> Option<&Aspect>,
    ) -> Result<Option<Level>, Error> {
        Ok(self.image(image, choose)?.map(|(surface, _)| surface.level(image.base_level)))
    }

    /// The state that the emulator's fixed-function units get.
    pub fn fixed_function<'a>(&mut self, job: &Draw, indices: &'a [u32]) -> Result<gcnc_emulator::Draw<'a>, Error> {
        let mut draw = gcnc_emulator::Draw::new(job.topology, indices, job.size);
        draw.restart = job.indices.is_some_and(|indices| indices.restart);
        (draw.instances, draw.groups) = (job.instances.len() as u32, job.groups);
        for (buffer, binding) in draw.feedback.iter_mut().zip(&job.feedback) {
            let Some(binding) = binding else { continue };
            *buffer = FeedbackBuffer { offset: binding.filled / 4, size: self.range(&binding.range)?.1 / 4 };
        }
        draw.viewports = job.viewports();
        (draw.rasterization, draw.multisample, draw.depth_stencil) =
            (job.rasterization, job.multisample, job.depth_stencil);
        (draw.blend_constants, draw.logic_op) = (job.blend_constants, job.logic_op);
        for &ColorAttachment { location, ref image, blend, write_mask, .. } in &job.colors {
            let level = self.attachment(image, |format| format.color.as_ref())?;
            draw.colors[location as usize] = level.map(|level| ColorTarget { level, blend, write_mask });
        }
        if let Some(image) = &job.depth_attachment {
            draw.depth = self.attachment(image, |format| format.depth.as_ref())?;
            draw.stencil = self.attachment(image, |format| format.stencil.as_ref())?;
        }
        Ok(draw)
    }
}
