//! Draws of filled primitives with one sample, no blending and no stencil.

use ash::vk;
use gcnc_runner::driver::{DepthStencil, Draw, Image};

use super::resources::format;
use super::{Batch, Error, Lavapipe, Result};
use crate::reflect::reflect;

const GENERAL: vk::ImageLayout = vk::ImageLayout::GENERAL;

fn is_plain(job: &Draw) -> bool {
    let DepthStencil { depth_bounds, stencil, .. } = job.depth_stencil;
    let mut colors = (0..).zip(&job.colors);
    colors.all(|(index, color)| color.location == index && color.blend.is_none() && color.resolve.is_none())
        && (job.rasterization, job.multisample, job.indices, job.viewport, job.logic_op) == Default::default()
        && (depth_bounds, stencil) == (None, None)
}

impl Lavapipe {
    pub(super) fn draw(&self, job: &Draw, buffers: &mut [Vec<u8>]) -> Result<()> {
        if !is_plain(job) {
            return Err(Error::Unsupported("this fixed-function state".into()));
        }
        self.submit(buffers, |batch| {
            let (device, commands, point) = (batch.device, batch.commands, vk::PipelineBindPoint::GRAPHICS);
            let layout = batch.bind(point, &job.shaders, &job.bindings, &job.push_constants)?;
            let (pass, framebuffer) = batch.render_pass(job)?;
            let area = vk::Rect2D::from(vk::Extent2D { width: job.size[0], height: job.size[1] });
            let pipeline = batch.graphics_pipeline(job, layout, pass, area)?;
            batch.barrier();
            let begin = vk::RenderPassBeginInfo::default().render_pass(pass).framebuffer(framebuffer).render_area(area);
            unsafe {
                device.cmd_begin_render_pass(commands, &begin, vk::SubpassContents::INLINE);
                device.cmd_bind_pipeline(commands, point, pipeline);
                for (binding, bound) in (0..).zip(&job.vertex_buffers) {
                    device.cmd_bind_vertex_buffers(
                        commands,
                        binding,
                        &[batch.buffers[bound.range.buffer.0].0],
                        &[bound.range.offset],
                    );
                }
                let (vertices, instances) = (&job.vertices, &job.instances);
                device.cmd_draw(
                    commands,
                    vertices.len() as u32,
                    instances.len() as u32,
                    vertices.start,
                    instances.start,
                );
                device.cmd_end_render_pass(commands);
            }
            Ok(())
        })
    }
}

impl Batch<'_> {
    /// Lavapipe reads input attachments through their descriptors alone, so the pass does not list them.
    fn render_pass(&mut self, job: &Draw) -> Result<(vk::RenderPass, vk::Framebuffer)> {
        let colors = job.colors.iter().map(|color| (&color.image, vk::ImageUsageFlags::COLOR_ATTACHMENT));
        let depth = job.depth_attachment.iter().map(|image| (image, vk::ImageUsageFlags::DEPTH_STENCIL_ATTACHMENT));
        let images: Vec<(&Image, _)> = colors.chain(depth).collect();
        let (mut views, mut attachments) = (Vec::new(), Vec::new());
        for &(image, usage) in &images {
            views.push(self.view(image, usage)?);
            let attachment = vk::AttachmentDescription::default().format(format(&image.format)?);
            attachments
                .push(attachment.samples(vk::SampleCountFlags::TYPE_1).initial_layout(GENERAL).final_layout(GENERAL));
        }
        let references =
            (0..images.len() as u32).map(|attachment| vk::AttachmentReference { attachment, layout: GENERAL });
        let references: Vec<_> = references.collect();
        let (colors, depth) = references.split_at(job.colors.len());
        let subpass = vk::SubpassDescription::default().color_attachments(colors);
        let subpasses = [depth.first().map_or(subpass, |depth| subpass.depth_stencil_attachment(depth))];
        let info = vk::RenderPassCreateInfo::default().attachments(&attachments).subpasses(&subpasses);
        let pass = self.keep(unsafe { self.device.create_render_pass(&info, None) }?, ash::Device::destroy_render_pass);
        let info = vk::FramebufferCreateInfo::default().render_pass(pass).attachments(&views).layers(1);
        let framebuffer =
            unsafe { self.device.create_framebuffer(&info.width(job.size[0]).height(job.size[1]), None) }?;
        Ok((pass, self.keep(framebuffer, ash::Device::destroy_framebuffer)))
    }

    fn graphics_pipeline(
        &mut self,
        job: &Draw,
        layout: vk::PipelineLayout,
        pass: vk::RenderPass,
        area: vk::Rect2D,
    ) -> Result<vk::Pipeline> {
        let modules = job.shaders.iter().map(|shader| self.shader(shader)).collect::<Result<Vec<_>>>()?;
        let stages = job.shaders.iter().zip(&modules).map(|(shader, (module, entry))| {
            // Vulkan's stage bits are in the order of SPIR-V's execution models.
            let stage = vk::ShaderStageFlags::from_raw(1 << reflect(&shader.spirv).model);
            vk::PipelineShaderStageCreateInfo::default().stage(stage).module(*module).name(entry)
        });
        let stages: Vec<_> = stages.collect();
        let bindings = (0..).zip(&job.vertex_buffers).map(|(binding, bound)| {
            let input_rate = vk::VertexInputRate::from_raw(bound.per_instance.into());
            vk::VertexInputBindingDescription { binding, stride: bound.stride, input_rate }
        });
        let attributes = job.attributes.iter().map(|input| {
            let (location, binding, offset) = (input.location, input.binding, input.offset);
            Ok(vk::VertexInputAttributeDescription { location, binding, format: format(&input.format)?, offset })
        });
        let (bindings, attributes) = (bindings.collect::<Vec<_>>(), attributes.collect::<Result<Vec<_>>>()?);
        let input = vk::PipelineVertexInputStateCreateInfo::default().vertex_binding_descriptions(&bindings);
        let input = input.vertex_attribute_descriptions(&attributes);
        let topology = vk::PrimitiveTopology::from_raw(job.topology as i32);
        let assembly = vk::PipelineInputAssemblyStateCreateInfo::default().topology(topology);
        let viewports = [vk::Viewport::default().width(job.size[0] as f32).height(job.size[1] as f32).max_depth(1.0)];
        let scissors = [area];
        let viewport = vk::PipelineViewportStateCreateInfo::default().viewports(&viewports).scissors(&scissors);
        let rasterization = vk::PipelineRasterizationStateCreateInfo::default().line_width(1.0);
        let multisample =
            vk::PipelineMultisampleStateCreateInfo::default().rasterization_samples(vk::SampleCountFlags::TYPE_1);
        let DepthStencil { depth_test, depth_write, .. } = job.depth_stencil;
        let depth = vk::PipelineDepthStencilStateCreateInfo::default()
            .depth_test_enable(depth_test.is_some())
            .depth_write_enable(depth_write)
            .depth_compare_op(vk::CompareOp::from_raw(depth_test.unwrap_or_default() as i32));
        let masks = job.colors.iter().map(|color| {
            let mask = vk::ColorComponentFlags::from_raw(color.write_mask.into());
            vk::PipelineColorBlendAttachmentState::default().color_write_mask(mask)
        });
        let masks: Vec<_> = masks.collect();
        let blend = vk::PipelineColorBlendStateCreateInfo::default().attachments(&masks);
        let info = vk::GraphicsPipelineCreateInfo::default()
            .stages(&stages)
            .vertex_input_state(&input)
            .input_assembly_state(&assembly)
            .viewport_state(&viewport)
            .rasterization_state(&rasterization)
            .multisample_state(&multisample)
            .depth_stencil_state(&depth)
            .color_blend_state(&blend)
            .layout(layout)
            .render_pass(pass);
        let pipelines = unsafe { self.device.create_graphics_pipelines(vk::PipelineCache::null(), &[info], None) };
        Ok(self.keep(pipelines.map_err(|(_, error)| error)?[0], ash::Device::destroy_pipeline))
    }
}
