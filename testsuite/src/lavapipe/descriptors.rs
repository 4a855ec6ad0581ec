//! Descriptor sets and push constants.

use ash::vk::{self, DescriptorType, ImageUsageFlags, ShaderStageFlags};
use gcnc_runner::driver::{Binding, Resource, Shader};
use spirv::{Dim, StorageClass};

use super::{Batch, Result};
use crate::reflect::{Type, Variable, reflect};

fn descriptor_type(variable: &Variable) -> DescriptorType {
    match variable.ty.element() {
        Type::Image(image) if image.dim == Dim::DimBuffer && image.storage => DescriptorType::STORAGE_TEXEL_BUFFER,
        Type::Image(image) | Type::Combined(image) if image.dim == Dim::DimBuffer => {
            DescriptorType::UNIFORM_TEXEL_BUFFER
        }
        Type::Sampler => DescriptorType::SAMPLER,
        Type::Combined(_) => DescriptorType::COMBINED_IMAGE_SAMPLER,
        Type::Image(image) if image.dim == Dim::DimSubpassData => DescriptorType::INPUT_ATTACHMENT,
        Type::Image(image) if image.storage => DescriptorType::STORAGE_IMAGE,
        Type::Image(_) => DescriptorType::SAMPLED_IMAGE,
        _ if variable.class == StorageClass::StorageBuffer => DescriptorType::STORAGE_BUFFER,
        _ => DescriptorType::UNIFORM_BUFFER,
    }
}

impl Batch<'_> {
    /// Binds the resources that the shaders declare, and gives the pipeline's layout.
    pub(super) fn bind(
        &mut self,
        point: vk::PipelineBindPoint,
        shaders: &[Shader],
        bindings: &[Binding],
        push_constants: &[u8],
    ) -> Result<vk::PipelineLayout> {
        let (device, stages) = (self.device, ShaderStageFlags::ALL);
        let variables: Vec<Variable> = shaders.iter().flat_map(|shader| reflect(&shader.spirv).variables).collect();
        let declared =
            |bound: &Binding| variables.iter().find(|variable| variable.binding == Some((bound.set, bound.binding)));
        let typed: Vec<_> =
            bindings.iter().filter_map(|bound| Some((bound, descriptor_type(declared(bound)?)))).collect();
        let mut layouts = Vec::new();
        for set in 0..=bindings.iter().map(|bound| bound.set).max().unwrap_or(0) {
            let entries = typed.iter().filter(|(bound, _)| bound.set == set).map(|(bound, ty)| {
                let entry = vk::DescriptorSetLayoutBinding::default().binding(bound.binding).descriptor_type(*ty);
                entry.descriptor_count(bound.resources.len() as u32).stage_flags(stages)
            });
            let entries: Vec<_> = entries.collect();
            let layout = unsafe {
                device.create_descriptor_set_layout(
                    &vk::DescriptorSetLayoutCreateInfo::default().bindings(&entries),
                    None,
                )
            }?;
            layouts.push(self.keep(layout, ash::Device::destroy_descriptor_set_layout));
        }
        let range = vk::PushConstantRange { stage_flags: stages, offset: 0, size: push_constants.len() as u32 };
        let ranges = Vec::from_iter((range.size != 0).then_some(range));
        let info = vk::PipelineLayoutCreateInfo::default().set_layouts(&layouts).push_constant_ranges(&ranges);
        let layout =
            self.keep(unsafe { device.create_pipeline_layout(&info, None) }?, ash::Device::destroy_pipeline_layout);

        let sizes = typed
            .iter()
            .map(|&(bound, ty)| vk::DescriptorPoolSize { ty, descriptor_count: bound.resources.len() as u32 });
        let sizes: Vec<_> = sizes.collect();
        let info = vk::DescriptorPoolCreateInfo::default().max_sets(layouts.len() as u32).pool_sizes(&sizes);
        let pool =
            self.keep(unsafe { device.create_descriptor_pool(&info, None) }?, ash::Device::destroy_descriptor_pool);
        let info = vk::DescriptorSetAllocateInfo::default().descriptor_pool(pool).set_layouts(&layouts);
        let sets = unsafe { device.allocate_descriptor_sets(&info) }?;
        for (bound, ty) in typed {
            let write = vk::WriteDescriptorSet::default().dst_set(sets[bound.set as usize]).dst_binding(bound.binding);
            for (index, resource) in (0..).zip(&bound.resources) {
                self.write(write.descriptor_type(ty).dst_array_element(index), resource)?;
            }
        }
        unsafe { device.cmd_bind_descriptor_sets(self.commands, point, layout, 0, &sets, &[]) };
        if !push_constants.is_empty() {
            unsafe { device.cmd_push_constants(self.commands, layout, stages, 0, push_constants) };
        }
        Ok(layout)
    }

    fn write(&mut self, write: vk::WriteDescriptorSet, resource: &Resource) -> Result<()> {
        let usage = match write.descriptor_type {
            DescriptorType::STORAGE_IMAGE => ImageUsageFlags::STORAGE,
            DescriptorType::INPUT_ATTACHMENT => ImageUsageFlags::INPUT_ATTACHMENT,
            _ => ImageUsageFlags::SAMPLED,
        };
        let info = vk::DescriptorImageInfo::default().image_layout(vk::ImageLayout::GENERAL);
        let info = match resource {
            Resource::Buffer(range) => {
                let (buffer, size) = (self.buffers[range.buffer.0].0, range.size.unwrap_or(vk::WHOLE_SIZE));
                let info = [vk::DescriptorBufferInfo { buffer, offset: range.offset, range: size }];
                unsafe { self.device.update_descriptor_sets(&[write.buffer_info(&info)], &[]) };
                return Ok(());
            }
            Resource::TexelBuffer { range, format } => {
                let info =
                    vk::BufferViewCreateInfo::default().buffer(self.buffers[range.buffer.0].0).offset(range.offset);
                let info = info.range(range.size.unwrap_or(vk::WHOLE_SIZE)).format(super::resources::format(format)?);
                let view = self
                    .keep(unsafe { self.device.create_buffer_view(&info, None) }?, ash::Device::destroy_buffer_view);
                unsafe { self.device.update_descriptor_sets(&[write.texel_buffer_view(&[view])], &[]) };
                return Ok(());
            }
            Resource::Planes(_) | Resource::Compressed(..) => {
                return Err(super::Error::Unsupported("planes or an FMASK".into()));
            }
            Resource::Image(image) => info.image_view(self.view(image, usage)?),
            Resource::Sampler(sampler) => info.sampler(self.sampler(sampler)?),
            Resource::Combined(image, sampler) => {
                info.image_view(self.view(image, usage)?).sampler(self.sampler(sampler)?)
            }
        };
        unsafe { self.device.update_descriptor_sets(&[write.image_info(&[info])], &[]) };
        Ok(())
    }
}
