//! Carries out a script's commands on a device.

use super::expect::Subject;
use super::jobs::Jobs;
use super::script::{Buffer, Code, Command, Script};
use super::{Error, Fault, Toolchain, picture};
use crate::driver::{BufferId, Device, PackedFormat};

/// One run of a script, and the buffers that it leaves.
pub struct Session<'a> {
    script: &'a Script,
    /// Has the script's buffers, each with its index as its ID.
    pub(super) device: Device,
    /// Holds the vertices of rectangles and grids.
    corners: BufferId,
}

/// A buffer's bytes as a job has them. Each level starts as the first texels of level 0, and each sample as its texel.
fn first_contents(buffer: &Buffer) -> Vec<u8> {
    let format = PackedFormat::parse(&buffer.format).ok().filter(|_| buffer.levels > 1 || buffer.samples > 1);
    let Some(format) = format else { return buffer.bytes.clone() };
    let image = buffer.image(0, 0);
    let level = |level| {
        let texels = buffer
            .bytes
            .chunks(format.bytes)
            .take(image.level_extent(level).iter().map(|&size| size as usize).product());
        texels.flat_map(|texel| texel.repeat(buffer.samples as usize))
    };
    let mut bytes: Vec<u8> = (0..buffer.levels).flat_map(level).collect();
    bytes.resize(bytes.len().max(buffer.bytes.len()), 0);
    bytes
}

impl<'a> Session<'a> {
    /// Makes a script's buffers. `seed` decides the order in which the waves of a workgroup take turns.
    pub fn new(script: &'a Script, seed: u64) -> Self {
        let mut device = Device::default();
        (device.seed, device.robustness) = (seed, script.robustness());
        script.buffers.iter().for_each(|buffer| _ = device.create_buffer(first_contents(buffer)));
        Session { script, corners: device.create_buffer(Vec::new()), device }
    }

    /// Runs the commands up to the first that fails, and returns how many expectations were checked and held.
    pub fn run(&mut self, toolchain: &dyn Toolchain) -> Result<usize, Error> {
        let modules = self.script.shaders.iter().map(|shader| match &shader.code {
            Code::Words(words) => Ok(words.clone()),
            Code::Text { text, language, spirv_minor } => {
                let module = toolchain.translate(text, *language, shader.stage.unwrap_or_default(), *spirv_minor);
                module.map_err(|cause| Error { line: shader.line, fault: Fault::Shader(cause) })
            }
        });
        let modules = modules.collect::<Result<Vec<_>, _>>()?;
        for (line, command) in &self.script.commands {
            self.command(command, &modules, toolchain).map_err(|fault| Error { line: *line, fault })?;
        }
        Ok(self.script.commands.iter().filter(|(_, command)| matches!(command, Command::Expect { .. })).count())
    }

    /// A PNG file of the buffer of some name or, without one, of the first colour attachment of the last draw.
    pub fn png(&self, name: Option<&str>) -> Result<Vec<u8>, Fault> {
        let drawn = self.script.commands.iter().rev().find_map(|(_, command)| match command {
            Command::Draw { pipeline, .. } | Command::Clear { pipeline, .. } => {
                let pipeline = &self.script.pipelines[*pipeline];
                pipeline.resolves.first().copied().or(pipeline.colors.first().map(|color| color.buffer))
            }
            _ => None,
        });
        let index = match name {
            None => {
                drawn.ok_or_else(|| Fault::Invalid("the script draws nothing, so name the image to save".into()))?
            }
            Some(name) => (self.script.buffers.iter().position(|buffer| buffer.name == name))
                .ok_or_else(|| Fault::Invalid(format!("the script has no buffer `{name}`")))?,
        };
        picture::encode(&self.subject(index))
    }

    fn subject(&self, index: usize) -> Subject<'_> {
        Subject { buffer: &self.script.buffers[index], contents: self.device.buffer(BufferId(index)) }
    }

    pub(super) fn command(
        &mut self,
        command: &Command,
        modules: &[Vec<u32>],
        toolchain: &dyn Toolchain,
    ) -> Result<(), Fault> {
        let script = self.script;
        let jobs = |pipeline: usize| Jobs { script, modules, pipeline: &script.pipelines[pipeline] };
        match *command {
            Command::Dispatch { pipeline, groups } => {
                self.device.dispatch(&jobs(pipeline).dispatch(groups, &self.device)?, toolchain)?;
            }
            Command::Draw { pipeline, geometry } => {
                let draw = jobs(pipeline).draw(geometry, &mut self.device, self.corners)?;
                self.device.draw(&draw, toolchain)?;
            }
            Command::Clear { pipeline, value } => {
                jobs(pipeline).attachments().try_for_each(|image| self.device.clear(&image, value))?;
            }
            Command::Write { buffer, offset, ref bytes } => {
                self.device.buffer_mut(BufferId(buffer)).write(offset, bytes)
            }
            Command::Copy { from, to } => {
                *self.device.buffer_mut(BufferId(to)) = self.device.buffer(BufferId(from)).clone()
            }
            Command::Expect { buffer, ref expectation } => {
                expectation.check(&self.subject(buffer), |index| self.subject(index))?
            }
        }
        Ok(())
    }
}
