//! Carries out a script's commands on a device.

use super::script::{Command, Pipeline, Script, View, ViewKind};
use super::{Error, Fault, Toolchain};
use crate::driver::{self, BufferId, BufferRange, Device, Dispatch, Image, Resource};

struct Run {
    device: Device,
    buffers: Vec<BufferId>,
    modules: Vec<Vec<u32>>,
}

pub(super) fn execute(script: &Script, toolchain: &impl Toolchain) -> Result<usize, Error> {
    let modules = script.shaders.iter().map(|shader| {
        let module = toolchain.translate(&shader.text, shader.language, shader.spirv_minor);
        module.map_err(|cause| Error { line: shader.line, fault: Fault::Shader(cause) })
    });
    let mut device = Device::default();
    let buffers = script.buffers.iter().map(|bytes| device.create_buffer(bytes.clone())).collect();
    let mut run = Run { device, buffers, modules: modules.collect::<Result<_, _>>()? };
    for (line, command) in &script.commands {
        run.command(command, toolchain).map_err(|fault| Error { line: *line, fault })?;
    }
    Ok(script.commands.iter().filter(|(_, command)| matches!(command, Command::Expect { .. })).count())
}

impl Run {
    fn command(&mut self, command: &Command, toolchain: &impl Toolchain) -> Result<(), Fault> {
        match *command {
            Command::Dispatch { ref pipeline, groups } => {
                let dispatch = self.describe(pipeline, groups)?;
                self.device.dispatch(&dispatch, toolchain)?;
            }
            Command::Write { buffer, offset, ref bytes } => {
                let contents = self.device.buffer_mut(self.buffers[buffer]);
                contents.bytes[offset..][..bytes.len()].copy_from_slice(bytes);
                contents.poison[offset..][..bytes.len()].fill(false);
            }
            Command::Copy { from, to } => {
                let contents = self.device.buffer(self.buffers[from]).clone();
                *self.device.buffer_mut(self.buffers[to]) = contents;
            }
            Command::Expect { buffer, ref expectation } => {
                let contents = |index: usize| self.device.buffer(self.buffers[index]);
                expectation.check(contents(buffer), contents)?;
            }
        }
        Ok(())
    }

    fn describe(&self, pipeline: &Pipeline, groups: [u32; 3]) -> Result<Dispatch, Fault> {
        let module = pipeline.shader.ok_or_else(|| Fault::Invalid("the pipeline has no shader".into()))?;
        let shader = driver::Shader {
            stage: gcnc_pipeline::Stage::Compute,
            spirv: self.modules[module].clone(),
            entry: pipeline.entry.as_deref().unwrap_or("main").to_owned(),
            specialization: pipeline.specialization.clone(),
            subgroup_size: pipeline.subgroup_size,
        };
        let bindings = pipeline.bindings.iter().map(|bound| driver::Binding {
            set: bound.set,
            binding: bound.binding,
            resources: bound.views.iter().map(|view| self.resource(view)).collect(),
        });
        let push_constants = pipeline.push_constants.map(|index| self.device.buffer(self.buffers[index]).bytes.clone());
        Ok(Dispatch {
            shader,
            bindings: bindings.collect(),
            push_constants: push_constants.unwrap_or_default(),
            groups,
        })
    }

    fn resource(&self, view: &View) -> Resource {
        let buffer = self.buffers[view.buffer];
        let range = BufferRange { buffer, offset: view.offset, size: view.size };
        match view.kind.clone() {
            ViewKind::Buffer => Resource::Buffer(range),
            ViewKind::Texels { format } => Resource::TexelBuffer { range, format },
            ViewKind::Image { format, dimension, extent } => {
                Resource::Image(Image::new(buffer, &format, dimension, extent))
            }
        }
    }
}
