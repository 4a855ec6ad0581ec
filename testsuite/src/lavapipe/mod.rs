//! A Vulkan client that runs the emulator driver's jobs on lavapipe, Mesa's software device.
//!
//! Every `unsafe` block here is a Vulkan call, sound when its handles are alive and the job is valid Vulkan. A
//! [`Batch`] keeps its handles until the device is idle. Lavapipe itself crashes on some valid shaders, so the harness
//! calls this module only in a [`Worker`] process.
#![allow(unsafe_code)]

mod descriptors;
mod graphics;
mod resources;
mod worker;

use std::ffi::CString;

use ash::ext::transform_feedback;
use ash::vk;
use gcnc_runner::driver::{Dispatch, Shader};

use crate::job::Work;
pub use worker::{Worker, serve};

/// Why lavapipe gave no result.
#[derive(Debug, thiserror::Error)]
pub enum Error {
    /// Vulkan's loader or lavapipe is not installed.
    #[error("lavapipe is missing: install libvulkan1 and mesa-vulkan-drivers")]
    Missing,
    /// A call failed.
    #[error("Vulkan: {0}")]
    Vulkan(#[from] vk::Result),
    /// The job needs something that this client does not do.
    #[error("the Vulkan client does not support {0}")]
    Unsupported(String),
}

type Result<T> = std::result::Result<T, Error>;

/// The device, which lives as long as the process.
pub struct Lavapipe {
    _library: ash::Entry,
    device: ash::Device,
    feedback: transform_feedback::Device,
    queue: vk::Queue,
    /// The number of lanes in its subgroups.
    pub subgroup_size: u32,
}

/// The objects and commands of one job.
struct Batch<'a> {
    device: &'a ash::Device,
    commands: vk::CommandBuffer,
    buffers: Vec<(vk::Buffer, vk::DeviceMemory)>,
    images: Vec<(gcnc_runner::driver::Image, vk::Image)>,
    destructors: Vec<Box<dyn FnOnce() + 'a>>,
}

impl Drop for Batch<'_> {
    fn drop(&mut self) {
        _ = unsafe { self.device.device_wait_idle() };
        self.destructors.drain(..).rev().for_each(|destroy| destroy());
    }
}

type Allocator<'a> = Option<&'a vk::AllocationCallbacks<'a>>;

impl Lavapipe {
    /// Opens the device with every feature that it has, but for robust access.
    pub fn open() -> Result<Lavapipe> {
        let library = unsafe { ash::Entry::load() }.map_err(|_| Error::Missing)?;
        let application = vk::ApplicationInfo::default().api_version(vk::API_VERSION_1_3);
        let instance =
            unsafe { library.create_instance(&vk::InstanceCreateInfo::default().application_info(&application), None) };
        let instance = instance.map_err(|_| Error::Missing)?;
        let found = unsafe { instance.enumerate_physical_devices() }?.into_iter().find_map(|physical| {
            let (mut one, mut two) =
                (vk::PhysicalDeviceVulkan11Properties::default(), vk::PhysicalDeviceVulkan12Properties::default());
            let mut properties = vk::PhysicalDeviceProperties2::default().push_next(&mut one).push_next(&mut two);
            unsafe { instance.get_physical_device_properties2(physical, &mut properties) };
            (two.driver_id == vk::DriverId::MESA_LLVMPIPE).then_some((physical, one.subgroup_size))
        });
        let (physical, subgroup_size) = found.ok_or(Error::Missing)?;
        let mut one = vk::PhysicalDeviceVulkan11Features::default();
        let mut feedback = vk::PhysicalDeviceTransformFeedbackFeaturesEXT::default();
        let (mut two, mut three) =
            (vk::PhysicalDeviceVulkan12Features::default(), vk::PhysicalDeviceVulkan13Features::default());
        let mut features = vk::PhysicalDeviceFeatures2::default()
            .push_next(&mut feedback)
            .push_next(&mut one)
            .push_next(&mut two)
            .push_next(&mut three);
        unsafe { instance.get_physical_device_features2(physical, &mut features) };
        features.features.robust_buffer_access = vk::FALSE;
        let queues = [vk::DeviceQueueCreateInfo::default().queue_priorities(&[1.0])];
        let info = vk::DeviceCreateInfo::default().queue_create_infos(&queues).push_next(&mut features);
        let extensions = [transform_feedback::NAME.as_ptr()];
        let device = unsafe { instance.create_device(physical, &info.enabled_extension_names(&extensions), None) }?;
        let feedback = transform_feedback::Device::new(&instance, &device);
        let queue = unsafe { device.get_device_queue(0, 0) };
        Ok(Lavapipe { _library: library, device, feedback, queue, subgroup_size })
    }

    /// Runs work on `buffers`, which its buffer IDs index.
    pub fn run(&self, work: &Work, buffers: &mut [Vec<u8>]) -> Result<()> {
        match work {
            Work::Dispatch(job) => self.dispatch(job, buffers),
            Work::Draw(job) => self.draw(job, buffers),
        }
    }

    fn dispatch(&self, job: &Dispatch, buffers: &mut [Vec<u8>]) -> Result<()> {
        self.submit(buffers, |batch| {
            let (device, point) = (batch.device, vk::PipelineBindPoint::COMPUTE);
            let layout = batch.bind(point, std::slice::from_ref(&job.shader), &job.bindings, &job.push_constants)?;
            let (module, entry) = batch.shader(&job.shader)?;
            let stage = vk::PipelineShaderStageCreateInfo::default().stage(vk::ShaderStageFlags::COMPUTE);
            let info = vk::ComputePipelineCreateInfo::default().stage(stage.module(module).name(&entry)).layout(layout);
            let pipelines = unsafe { device.create_compute_pipelines(vk::PipelineCache::null(), &[info], None) };
            let pipeline = batch.keep(pipelines.map_err(|(_, error)| error)?[0], ash::Device::destroy_pipeline);
            batch.barrier();
            unsafe {
                device.cmd_bind_pipeline(batch.commands, point, pipeline);
                device.cmd_dispatch(batch.commands, job.groups[0], job.groups[1], job.groups[2]);
            }
            Ok(())
        })
    }

    fn submit(&self, buffers: &mut [Vec<u8>], record: impl FnOnce(&mut Batch) -> Result<()>) -> Result<()> {
        let (device, commands) = (&self.device, vk::CommandBuffer::null());
        let mut batch = Batch { device, commands, buffers: Vec::new(), images: Vec::new(), destructors: Vec::new() };
        let pool = unsafe { device.create_command_pool(&vk::CommandPoolCreateInfo::default(), None) }?;
        let pool = batch.keep(pool, ash::Device::destroy_command_pool);
        let info = vk::CommandBufferAllocateInfo::default().command_pool(pool).command_buffer_count(1);
        batch.commands = unsafe { device.allocate_command_buffers(&info) }?[0];
        unsafe { device.begin_command_buffer(batch.commands, &vk::CommandBufferBeginInfo::default()) }?;
        buffers.iter().try_for_each(|bytes| batch.upload(bytes))?;
        record(&mut batch)?;
        batch.barrier();
        batch.copy_images_back();
        batch.barrier();
        unsafe {
            device.end_command_buffer(batch.commands)?;
            device.queue_submit(
                self.queue,
                &[vk::SubmitInfo::default().command_buffers(&[batch.commands])],
                vk::Fence::null(),
            )?;
            device.queue_wait_idle(self.queue)?;
        }
        buffers.iter_mut().enumerate().try_for_each(|(index, bytes)| batch.download(index, bytes))
    }
}

impl<'a> Batch<'a> {
    /// Has `handle` destroyed with the batch.
    fn keep<T: Copy + 'a>(&mut self, handle: T, destroy: unsafe fn(&ash::Device, T, Allocator)) -> T {
        let device = self.device;
        self.destructors.push(Box::new(move || unsafe { destroy(device, handle, None) }));
        handle
    }

    fn barrier(&self) {
        let access = vk::AccessFlags::MEMORY_READ | vk::AccessFlags::MEMORY_WRITE;
        let barrier = vk::MemoryBarrier::default().src_access_mask(access).dst_access_mask(access);
        let (stages, flags) = (vk::PipelineStageFlags::ALL_COMMANDS | vk::PipelineStageFlags::HOST, Default::default());
        unsafe { self.device.cmd_pipeline_barrier(self.commands, stages, stages, flags, &[barrier], &[], &[]) };
    }

    fn shader(&mut self, shader: &Shader) -> Result<(vk::ShaderModule, CString)> {
        if !shader.specialization.is_empty() || shader.subgroup_size.is_some() {
            return Err(Error::Unsupported("specialization or a required subgroup size".into()));
        }
        let module = unsafe {
            self.device.create_shader_module(&vk::ShaderModuleCreateInfo::default().code(&shader.spirv), None)
        }?;
        Ok((self.keep(module, ash::Device::destroy_shader_module), CString::new(&*shader.entry).unwrap_or_default()))
    }
}
