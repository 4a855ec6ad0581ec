//! Draws, each in a render pass of its own.

use ash::vk;
use gcnc_runner::driver::{BlendEquation, ColorAttachment, Draw, FeedbackBinding, Image, StencilFace, Viewport};

use super::resources::{format, is_transient};
use super::{Batch, Error, Lavapipe, Result};
use crate::reflect::reflect;

const GENERAL: vk::ImageLayout = vk::ImageLayout::GENERAL;

/// The colour attachments, then their resolve targets, then the depth attachment.
fn attachments(job: &Draw) -> impl Iterator<Item = (&Image, vk::ImageUsageFlags)> {
    let colors = job.colors.iter().map(|color| &color.image).chain(job.colors.iter().flat_map(|color| &color.resolve));
    let depth = job.depth_attachment.iter().map(|image| (image, vk::ImageUsageFlags::DEPTH_STENCIL_ATTACHMENT));
    colors.map(|image| (image, vk::ImageUsageFlags::COLOR_ATTACHMENT)).chain(depth)
}

/// The colour attachment at each location, and its index among them.
fn by_location(job: &Draw) -> impl Iterator<Item = Option<(usize, &ColorAttachment)>> {
    let count = job.colors.iter().map(|color| color.location + 1).max().unwrap_or(0);
    (0..count).map(|location| job.colors.iter().enumerate().find(|(_, color)| color.location == location))
}

impl Lavapipe {
    /// An attachment that is multisampled or has stencil must start as zeros, and is not read back.
    pub(super) fn draw(&self, job: &Draw, buffers: &mut [Vec<u8>]) -> Result<()> {
        let has_contents = |image: &Image| buffers[image.buffer.0].iter().any(|&byte| byte != 0);
        if attachments(job).any(|(image, _)| is_transient(image) && has_contents(image)) {
            return Err(Error::Unsupported("loading samples or stencil".into()));
        }
        self.submit(buffers, |batch| {
            let (device, commands, point) = (batch.device, batch.commands, vk::PipelineBindPoint::GRAPHICS);
            let layout = batch.bind(point, &job.shaders, &job.bindings, &job.push_constants)?;
            let (pass, framebuffer) = batch.render_pass(job)?;
            let area = vk::Rect2D::from(vk::Extent2D { width: job.size[0], height: job.size[1] });
            let pipeline = batch.graphics_pipeline(job, layout, pass, area)?;
            batch.barrier();
            let zeros = vec![vk::ClearValue::default(); attachments(job).count()];
            let begin = vk::RenderPassBeginInfo::default().render_pass(pass).framebuffer(framebuffer).render_area(area);
            unsafe {
                device.cmd_begin_render_pass(commands, &begin.clear_values(&zeros), vk::SubpassContents::INLINE);
                device.cmd_bind_pipeline(commands, point, pipeline);
                self.with_feedback(batch, job, || batch.record_draw(job));
                device.cmd_end_render_pass(commands);
            }
            Ok(())
        })
    }

    /// Records a draw with the job's buffers of transform feedback, if it has any.
    fn with_feedback(&self, batch: &Batch, job: &Draw, draw: impl FnOnce()) {
        if job.feedback == [None; 4] {
            return draw();
        }
        let (calls, commands) = (self.feedback.fp(), batch.commands);
        for (number, FeedbackBinding { range, filled }) in
            (0..).zip(job.feedback).filter_map(|(number, bound)| Some((number, bound?)))
        {
            let (buffer, offset) = (batch.buffers[range.buffer.0].0, range.offset + u64::from(filled));
            let size = range.size.map_or(vk::WHOLE_SIZE, |size| size - u64::from(filled));
            unsafe { (calls.cmd_bind_transform_feedback_buffers_ext)(commands, number, 1, &buffer, &offset, &size) };
        }
        unsafe { (calls.cmd_begin_transform_feedback_ext)(commands, 0, 0, std::ptr::null(), std::ptr::null()) };
        draw();
        unsafe { (calls.cmd_end_transform_feedback_ext)(commands, 0, 0, std::ptr::null(), std::ptr::null()) };
    }
}

impl Batch<'_> {
    fn record_draw(&self, job: &Draw) {
        let (device, commands) = (self.device, self.commands);
        for (binding, bound) in (0..).zip(&job.vertex_buffers) {
            let buffer = self.buffers[bound.range.buffer.0].0;
            unsafe { device.cmd_bind_vertex_buffers(commands, binding, &[buffer], &[bound.range.offset]) };
        }
        let [(first, count), (first_instance, instances)] =
            [&job.vertices, &job.instances].map(|range| (range.start, range.len() as u32));
        let Some(indices) = job.indices else {
            return unsafe { device.cmd_draw(commands, count, instances, first, first_instance) };
        };
        let buffer = self.buffers[indices.range.buffer.0].0;
        unsafe {
            device.cmd_bind_index_buffer(commands, buffer, indices.range.offset, vk::IndexType::UINT32);
            device.cmd_draw_indexed(commands, count, instances, first, indices.vertex_offset, first_instance);
        }
    }

    /// Lavapipe reads input attachments through their descriptors alone, so the pass does not list them.
    fn render_pass(&mut self, job: &Draw) -> Result<(vk::RenderPass, vk::Framebuffer)> {
        let (mut views, mut described) = (Vec::new(), Vec::new());
        for (image, usage) in attachments(job) {
            views.push(self.view(image, usage)?);
            let load = if is_transient(image) { vk::AttachmentLoadOp::CLEAR } else { vk::AttachmentLoadOp::LOAD };
            let attachment =
                vk::AttachmentDescription::default().format(format(&image.format)?).load_op(load).stencil_load_op(load);
            let attachment = attachment.samples(vk::SampleCountFlags::from_raw(image.samples));
            described.push(attachment.initial_layout(GENERAL).final_layout(GENERAL));
        }
        let reference = |index: Option<usize>| vk::AttachmentReference {
            attachment: index.map_or(vk::ATTACHMENT_UNUSED, |index| index as u32),
            layout: GENERAL,
        };
        let resolve = |(index, color): (usize, &ColorAttachment)| {
            let earlier = job.colors[..index].iter().flat_map(|color| &color.resolve).count();
            color.resolve.as_ref().map(|_| job.colors.len() + earlier)
        };
        let colors: Vec<_> = by_location(job).map(|color| reference(color.map(|color| color.0))).collect();
        let resolves: Vec<_> = by_location(job).map(|color| reference(color.and_then(resolve))).collect();
        let depth = reference(job.depth_attachment.as_ref().map(|_| views.len() - 1));
        let subpass = vk::SubpassDescription::default().color_attachments(&colors).resolve_attachments(&resolves);
        let subpasses = [subpass.depth_stencil_attachment(&depth)];
        let info = vk::RenderPassCreateInfo::default().attachments(&described).subpasses(&subpasses);
        let pass = self.keep(unsafe { self.device.create_render_pass(&info, None) }?, ash::Device::destroy_render_pass);
        let layers = attachments(job).map(|(image, _)| image.layer_count()).min().unwrap_or(1);
        let info = vk::FramebufferCreateInfo::default().render_pass(pass).attachments(&views).layers(layers);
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
        let assembly = vk::PipelineInputAssemblyStateCreateInfo::default()
            .topology(vk::PrimitiveTopology::from_raw(job.topology as i32))
            .primitive_restart_enable(job.indices.is_some_and(|indices| indices.restart));
        let patches = vk::PipelineTessellationStateCreateInfo::default().patch_control_points(job.patch_control_points);
        let viewport = |Viewport { origin: [x, y], size: [width, height], depth: [min_depth, max_depth] }| {
            (vk::Viewport { x, y, width, height, min_depth, max_depth }, area)
        };
        let (viewports, scissors): (Vec<_>, Vec<_>) = job.viewports().into_iter().map(viewport).unzip();
        let viewport = vk::PipelineViewportStateCreateInfo::default().viewports(&viewports).scissors(&scissors);
        let mask = [job.multisample.mask];
        let multisample = vk::PipelineMultisampleStateCreateInfo::default()
            .rasterization_samples(vk::SampleCountFlags::from_raw(job.multisample.samples))
            .sample_shading_enable(job.multisample.sample_shading)
            .min_sample_shading(1.0)
            .sample_mask(&mask)
            .alpha_to_coverage_enable(job.multisample.alpha_to_coverage);
        let blends: Vec<_> =
            by_location(job).map(|color| color.map(|color| blend(color.1)).unwrap_or_default()).collect();
        let blend = vk::PipelineColorBlendStateCreateInfo::default()
            .attachments(&blends)
            .blend_constants(job.blend_constants)
            .logic_op_enable(job.logic_op.is_some())
            .logic_op(vk::LogicOp::from_raw(job.logic_op.unwrap_or_default() as i32));
        let (rasterization, depth) = (rasterization(job), depth_stencil(job));
        let info = vk::GraphicsPipelineCreateInfo::default()
            .stages(&stages)
            .vertex_input_state(&input)
            .input_assembly_state(&assembly)
            .tessellation_state(&patches)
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

fn rasterization(job: &Draw) -> vk::PipelineRasterizationStateCreateInfo<'static> {
    let (state, bias) = (job.rasterization, job.rasterization.depth_bias.unwrap_or_default());
    vk::PipelineRasterizationStateCreateInfo::default()
        .rasterizer_discard_enable(state.discard)
        .depth_clamp_enable(state.depth_clamp)
        .polygon_mode(vk::PolygonMode::from_raw(state.polygon_mode as i32))
        .cull_mode(vk::CullModeFlags::from_raw(state.cull as u32))
        .front_face(vk::FrontFace::from_raw(state.front_face as i32))
        .depth_bias_enable(state.depth_bias.is_some())
        .depth_bias_constant_factor(bias.constant)
        .depth_bias_clamp(bias.clamp)
        .depth_bias_slope_factor(bias.slope)
        .line_width(state.line_width)
}

fn depth_stencil(job: &Draw) -> vk::PipelineDepthStencilStateCreateInfo<'static> {
    let face = |face: StencilFace| vk::StencilOpState {
        fail_op: vk::StencilOp::from_raw(face.fail as i32),
        pass_op: vk::StencilOp::from_raw(face.pass as i32),
        depth_fail_op: vk::StencilOp::from_raw(face.depth_fail as i32),
        compare_op: vk::CompareOp::from_raw(face.compare as i32),
        compare_mask: face.compare_mask.into(),
        write_mask: face.write_mask.into(),
        reference: face.reference.into(),
    };
    let state = job.depth_stencil;
    let ([front, back], [least, most]) =
        (state.stencil.unwrap_or_default().map(face), state.depth_bounds.unwrap_or_default());
    vk::PipelineDepthStencilStateCreateInfo::default()
        .depth_test_enable(state.depth_test.is_some())
        .depth_write_enable(state.depth_write)
        .depth_compare_op(vk::CompareOp::from_raw(state.depth_test.unwrap_or_default() as i32))
        .depth_bounds_test_enable(state.depth_bounds.is_some())
        .min_depth_bounds(least)
        .max_depth_bounds(most)
        .stencil_test_enable(state.stencil.is_some())
        .front(front)
        .back(back)
}

fn blend(attachment: &ColorAttachment) -> vk::PipelineColorBlendAttachmentState {
    let parts = |equation: BlendEquation| {
        let [source, destination] =
            [equation.source, equation.destination].map(|factor| vk::BlendFactor::from_raw(factor as i32));
        (source, destination, vk::BlendOp::from_raw(equation.op as i32))
    };
    let blend = attachment.blend.unwrap_or_default();
    let (src_color_blend_factor, dst_color_blend_factor, color_blend_op) = parts(blend.color);
    let (src_alpha_blend_factor, dst_alpha_blend_factor, alpha_blend_op) = parts(blend.alpha);
    vk::PipelineColorBlendAttachmentState {
        blend_enable: attachment.blend.is_some().into(),
        src_color_blend_factor,
        dst_color_blend_factor,
        color_blend_op,
        src_alpha_blend_factor,
        dst_alpha_blend_factor,
        alpha_blend_op,
        color_write_mask: vk::ColorComponentFlags::from_raw(attachment.write_mask.into()),
    }
}
