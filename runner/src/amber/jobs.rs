//! Describes a script's pipelines and commands as the driver's jobs.

use gcnc_pipeline::Stage;

use super::Fault;
use super::script::{Geometry, Pipeline, Script, View};
use crate::driver::{
    self, Attribute, BufferId, BufferRange, ColorAttachment, Device, Dispatch, Draw, Image, Indices, Rasterization,
    Resource, Topology, VertexBuffer,
};

const MOST_CELLS: u64 = 1 << 20;

pub(super) struct Jobs<'a> {
    pub script: &'a Script,
    /// The SPIR-V of each of the script's shaders.
    pub modules: &'a [Vec<u32>],
    pub pipeline: &'a Pipeline,
}

impl Jobs<'_> {
    pub fn dispatch(&self, groups: [u32; 3], device: &Device) -> Result<Dispatch, Fault> {
        let shader = self.shaders().find(|shader| shader.stage == Stage::Compute);
        let shader = shader.ok_or_else(|| Fault::Invalid("the pipeline has no compute shader".into()))?;
        Ok(Dispatch { shader, bindings: self.bindings(), push_constants: self.push_constants(device), groups })
    }

    /// A draw. The vertices of a rectangle or a grid are put in `corners`.
    pub fn draw(&self, geometry: Geometry, device: &mut Device, corners: BufferId) -> Result<Draw, Fault> {
        let (pipeline, state) = (self.pipeline, &self.pipeline.state);
        let mut draw = Draw {
            shaders: self.shaders().filter(|shader| shader.stage != Stage::Compute).collect(),
            bindings: self.bindings(),
            push_constants: self.push_constants(device),
            instances: 0..1,
            patch_control_points: state.patch_control_points,
            size: pipeline.size,
            viewports: state.viewport.into_iter().collect(),
            rasterization: Rasterization { depth_bias: state.bias.get(), ..state.rasterization },
            colors: self.colors(),
            logic_op: state.logic_op.get(),
            depth_attachment: pipeline.depth.map(|buffer| self.image(buffer, 0)),
            depth_stencil: state.depth_stencil(),
            ..Draw::default()
        };
        if !draw.shaders.iter().any(|shader| shader.stage == Stage::Vertex) {
            return Err(Fault::Invalid("the pipeline has no vertex shader".into()));
        }
        draw.multisample.samples = self.attachments().map(|image| image.samples).max().unwrap_or(1);
        let points = match geometry {
            Geometry::Arrays { topology, indexed, first, count, first_instance, instances } => {
                (draw.topology, draw.instances) = (topology, first_instance..first_instance.saturating_add(instances));
                return self.with_vertex_data(draw, indexed, first, count);
            }
            Geometry::Rectangle { area, in_pixels, as_patch } => {
                draw.topology = if as_patch { Topology::PatchList } else { Topology::TriangleStrip };
                let [x, y, width, height] = if in_pixels { self.in_clip_space(area) } else { area };
                vec![[x, y + height], [x, y], [x + width, y + height], [x + width, y]]
            }
            Geometry::Grid { area, cells } => {
                draw.topology = Topology::TriangleList;
                grid(self.in_clip_space(area), cells)?
            }
        };
        *device.buffer_mut(corners) =
            points.as_flattened().iter().flat_map(|at| at.to_le_bytes()).collect::<Vec<_>>().into();
        draw.vertices = 0..points.len() as u32;
        draw.vertex_buffers = vec![VertexBuffer { range: corners.into(), stride: 8, per_instance: false }];
        draw.attributes = vec![Attribute { location: 0, binding: 0, format: "R32G32_SFLOAT".into(), offset: 0 }];
        Ok(draw)
    }

    /// The images that a clear fills.
    pub fn attachments(&self) -> impl Iterator<Item = Image> {
        let colors = self.pipeline.colors.iter().map(|color| self.image(color.buffer, color.level));
        colors.chain(self.pipeline.depth.map(|buffer| self.image(buffer, 0)))
    }

    fn with_vertex_data(&self, mut draw: Draw, indexed: bool, first: u32, count: u32) -> Result<Draw, Fault> {
        for (binding, input) in (0..).zip(&self.pipeline.inputs) {
            let range = BufferId(input.buffer).into();
            draw.vertex_buffers.push(VertexBuffer { range, stride: input.stride, per_instance: input.per_instance });
            draw.attributes.push(Attribute {
                location: input.location,
                binding,
                format: input.format.clone(),
                offset: input.offset,
            });
        }
        draw.vertices = if indexed { 0..count } else { first..first.saturating_add(count) };
        if indexed {
            let buffer =
                self.pipeline.indices.ok_or_else(|| Fault::Invalid("the pipeline has no index data".into()))?;
            let (range, restart) = (BufferId(buffer).into(), self.pipeline.state.restart);
            let bytes = self.script.buffers[buffer].ty.scalar(0).1.bytes;
            draw.indices = Some(Indices { range, bytes, vertex_offset: first as i32, restart });
        }
        Ok(draw)
    }

    fn in_clip_space(&self, [x, y, width, height]: [f32; 4]) -> [f32; 4] {
        let [columns, rows] = self.pipeline.size.map(|size| size as f32);
        [x / columns * 2.0 - 1.0, y / rows * 2.0 - 1.0, width / columns * 2.0, height / rows * 2.0]
    }

    fn image(&self, buffer: usize, base_level: u32) -> Image {
        self.script.buffers[buffer].image(buffer, base_level)
    }

    fn colors(&self) -> Vec<ColorAttachment> {
        let (state, mut resolves) = (&self.pipeline.state, self.pipeline.resolves.iter());
        let colors = self.pipeline.colors.iter().map(|color| {
            let image = self.image(color.buffer, color.level);
            let resolve = (image.samples > 1).then(|| resolves.next()).flatten().map(|&buffer| self.image(buffer, 0));
            ColorAttachment {
                location: color.location,
                image,
                blend: state.blend.get(),
                write_mask: state.write_mask,
                resolve,
            }
        });
        colors.collect()
    }

    fn shaders(&self) -> impl Iterator<Item = driver::Shader> {
        self.pipeline.stages.iter().map(|attached| driver::Shader {
            stage: attached.stage,
            spirv: self.modules[attached.shader].clone(),
            entry: attached.entry.clone(),
            specialization: attached.specialization.clone(),
            subgroup_size: attached.subgroup_size,
        })
    }

    fn push_constants(&self, device: &Device) -> Vec<u8> {
        self.pipeline.push_constants.map(|buffer| device.buffer(BufferId(buffer)).bytes.clone()).unwrap_or_default()
    }

    fn bindings(&self) -> Vec<driver::Binding> {
        let bindings = self.pipeline.bindings.iter().map(|bound| driver::Binding {
            set: bound.set,
            binding: bound.binding,
            resources: bound.views.iter().map(|&view| self.resource(view)).collect(),
        });
        bindings.collect()
    }

    fn resource(&self, view: View) -> Resource {
        match view {
            View::Buffer { buffer, offset, size } => {
                Resource::Buffer(BufferRange { buffer: BufferId(buffer), offset, size })
            }
            View::Texels { buffer } => Resource::TexelBuffer {
                range: BufferId(buffer).into(),
                format: self.script.buffers[buffer].format.clone(),
            },
            View::Image { buffer, base_level, sampler: None } => Resource::Image(self.image(buffer, base_level)),
            View::Image { buffer, base_level, sampler: Some(sampler) } => {
                Resource::Combined(self.image(buffer, base_level), sampler)
            }
            View::Sampler(sampler) => Resource::Sampler(sampler),
        }
    }
}

/// The corners of two triangles for each cell.
fn grid([x, y, width, height]: [f32; 4], [columns, rows]: [u32; 2]) -> Result<Vec<[f32; 2]>, Fault> {
    if u64::from(columns) * u64::from(rows) > MOST_CELLS {
        return Err(Fault::Unsupported(format!("a grid of more than {MOST_CELLS} cells")));
    }
    let cell = |column: u32, row: u32| {
        [(1, 1), (0, 1), (0, 0), (1, 1), (0, 0), (1, 0)].map(|(right, down)| {
            [x + width / columns as f32 * (column + right) as f32, y + height / rows as f32 * (row + down) as f32]
        })
    };
    Ok((0..rows).flat_map(|row| (0..columns).flat_map(move |column| cell(column, row))).collect())
}
