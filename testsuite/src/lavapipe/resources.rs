//! Buffers, images and samplers. Images stay in the general layout.

use ash::vk;
use gcnc_runner::driver::{Dimension, Image, PackedFormat, Sampler};

use super::{Batch, Error, Result};

pub fn format(name: &str) -> Result<vk::Format> {
    let mut formats = (1..=vk::Format::D32_SFLOAT_S8_UINT.as_raw()).map(vk::Format::from_raw);
    formats.find(|format| format!("{format:?}") == name).ok_or_else(|| Error::Unsupported(format!("the format {name}")))
}

fn aspect(image: &Image) -> vk::ImageAspectFlags {
    let aspects = [("D", vk::ImageAspectFlags::DEPTH), ("S8", vk::ImageAspectFlags::STENCIL)];
    let has = |name: &str| image.format.split('_').any(|part| part.starts_with(name));
    let found = aspects.into_iter().filter(|aspect| has(aspect.0)).map(|aspect| aspect.1);
    found.reduce(|all, one| all | one).unwrap_or(vk::ImageAspectFlags::COLOR)
}

/// Whether Vulkan cannot copy an image from and to its packed texels, so that it serves only as an attachment.
pub fn is_transient(image: &Image) -> bool {
    image.samples > 1 || aspect(image).contains(vk::ImageAspectFlags::STENCIL)
}

fn extent([width, height, depth]: [u32; 3]) -> vk::Extent3D {
    vk::Extent3D { width, height, depth }
}

fn levels_from(image: &Image, level: u32) -> vk::ImageSubresourceRange {
    let range = vk::ImageSubresourceRange::default().aspect_mask(aspect(image)).layer_count(image.layer_count());
    range.base_mip_level(level).level_count(image.levels - level)
}

fn regions(image: &Image) -> Vec<vk::BufferImageCopy> {
    let bytes = PackedFormat::parse(&image.format).map_or(0, |format| format.bytes);
    let region = |level| {
        let layers = vk::ImageSubresourceLayers::default().aspect_mask(aspect(image)).layer_count(image.layer_count());
        let region = vk::BufferImageCopy::default().buffer_offset((image.texels_before(level) * bytes) as u64);
        region.image_subresource(layers.mip_level(level)).image_extent(extent(image.level_extent(level)))
    };
    (0..image.levels).map(region).collect()
}

impl Batch<'_> {
    /// Lavapipe has one type of memory, which the host sees coherently.
    fn allocate(&mut self, requirements: vk::MemoryRequirements) -> Result<vk::DeviceMemory> {
        let memory = unsafe {
            self.device.allocate_memory(&vk::MemoryAllocateInfo::default().allocation_size(requirements.size), None)
        }?;
        Ok(self.keep(memory, ash::Device::free_memory))
    }

    pub(super) fn upload(&mut self, bytes: &[u8]) -> Result<()> {
        let every_core_usage = vk::BufferUsageFlags::from_raw(0x1ff);
        let info = vk::BufferCreateInfo::default()
            .size(bytes.len() as u64)
            .usage(every_core_usage | vk::BufferUsageFlags::TRANSFORM_FEEDBACK_BUFFER_EXT);
        let buffer = self.keep(unsafe { self.device.create_buffer(&info, None) }?, ash::Device::destroy_buffer);
        let memory = self.allocate(unsafe { self.device.get_buffer_memory_requirements(buffer) })?;
        unsafe {
            self.device.bind_buffer_memory(buffer, memory, 0)?;
            let mapped = self.device.map_memory(memory, 0, vk::WHOLE_SIZE, Default::default())?;
            mapped.cast::<u8>().copy_from(bytes.as_ptr(), bytes.len());
            self.device.unmap_memory(memory);
        }
        self.buffers.push((buffer, memory));
        Ok(())
    }

    /// Reads back a buffer that was uploaded from `bytes`.
    pub(super) fn download(&self, index: usize, bytes: &mut [u8]) -> Result<()> {
        unsafe {
            let mapped = self.device.map_memory(self.buffers[index].1, 0, vk::WHOLE_SIZE, Default::default())?;
            mapped.cast::<u8>().copy_to(bytes.as_mut_ptr(), bytes.len());
        }
        Ok(())
    }

    /// Makes an image with the texels of its buffer, which must serve no other view.
    pub(super) fn view(&mut self, image: &Image, usage: vk::ImageUsageFlags) -> Result<vk::ImageView> {
        use vk::{ImageType as Shape, ImageViewType as View};
        let is_attachment =
            usage.intersects(vk::ImageUsageFlags::COLOR_ATTACHMENT | vk::ImageUsageFlags::DEPTH_STENCIL_ATTACHMENT);
        if is_transient(image) && !is_attachment || self.images.iter().any(|(other, _)| other.buffer == image.buffer) {
            return Err(Error::Unsupported("reading samples or stencil, or two views of one image".into()));
        }
        let (shape, views) = match image.dimension {
            Dimension::D1 => (Shape::TYPE_1D, [View::TYPE_1D, View::TYPE_1D_ARRAY]),
            Dimension::D2 => (Shape::TYPE_2D, [View::TYPE_2D, View::TYPE_2D_ARRAY]),
            Dimension::D3 => (Shape::TYPE_3D, [View::TYPE_3D; 2]),
            Dimension::Cube => (Shape::TYPE_2D, [View::CUBE, View::CUBE_ARRAY]),
        };
        let cube = image.dimension == Dimension::Cube;
        let info = vk::ImageCreateInfo::default()
            .flags(if cube { vk::ImageCreateFlags::CUBE_COMPATIBLE } else { Default::default() })
            .image_type(shape)
            .format(format(&image.format)?)
            .extent(extent(image.extent))
            .mip_levels(image.levels)
            .array_layers(image.layer_count())
            .samples(vk::SampleCountFlags::from_raw(image.samples))
            .usage(usage | vk::ImageUsageFlags::TRANSFER_SRC | vk::ImageUsageFlags::TRANSFER_DST);
        let handle = self.keep(unsafe { self.device.create_image(&info, None) }?, ash::Device::destroy_image);
        let memory = self.allocate(unsafe { self.device.get_image_memory_requirements(handle) })?;
        let (general, stages) = (vk::ImageLayout::GENERAL, vk::PipelineStageFlags::ALL_COMMANDS);
        let transition = vk::ImageMemoryBarrier::default().new_layout(general).subresource_range(levels_from(image, 0));
        let transition = transition.dst_access_mask(vk::AccessFlags::TRANSFER_WRITE).image(handle);
        unsafe {
            self.device.bind_image_memory(handle, memory, 0)?;
            self.device.cmd_pipeline_barrier(
                self.commands,
                stages,
                stages,
                Default::default(),
                &[],
                &[],
                &[transition],
            );
        }
        if !is_transient(image) {
            let buffer = self.buffers[image.buffer.0].0;
            unsafe { self.device.cmd_copy_buffer_to_image(self.commands, buffer, handle, general, &regions(image)) };
            self.images.push((image.clone(), handle));
        }
        let view =
            vk::ImageViewCreateInfo::default().image(handle).view_type(views[usize::from(image.layers.is_some())]);
        let view = view.format(info.format).subresource_range(levels_from(image, image.base_level));
        Ok(self.keep(unsafe { self.device.create_image_view(&view, None) }?, ash::Device::destroy_image_view))
    }

    pub(super) fn copy_images_back(&self) {
        for (image, handle) in &self.images {
            let (buffer, general) = (self.buffers[image.buffer.0].0, vk::ImageLayout::GENERAL);
            unsafe { self.device.cmd_copy_image_to_buffer(self.commands, *handle, general, buffer, &regions(image)) };
        }
    }

    pub(super) fn sampler(&mut self, sampler: &Sampler) -> Result<vk::Sampler> {
        let [u, v, w] = sampler.address_modes.map(|mode| vk::SamplerAddressMode::from_raw(mode as i32));
        let info = vk::SamplerCreateInfo::default()
            .mag_filter(vk::Filter::from_raw(sampler.mag_filter as i32))
            .min_filter(vk::Filter::from_raw(sampler.min_filter as i32))
            .mipmap_mode(vk::SamplerMipmapMode::from_raw(sampler.mip_filter as i32))
            .address_mode_u(u)
            .address_mode_v(v)
            .address_mode_w(w)
            .border_color(vk::BorderColor::from_raw(sampler.border as i32))
            .mip_lod_bias(sampler.lod_bias)
            .min_lod(sampler.min_lod)
            .max_lod(sampler.max_lod)
            .compare_enable(sampler.compare.is_some())
            .compare_op(vk::CompareOp::from_raw(sampler.compare.unwrap_or_default() as i32))
            .unnormalized_coordinates(sampler.unnormalized);
        Ok(self.keep(unsafe { self.device.create_sampler(&info, None) }?, ash::Device::destroy_sampler))
    }
}
