//! What a pipeline binds: descriptors, attachments and vertex data.

use super::{Parser, find};
use crate::amber::Fault;
use crate::amber::data::DataType;
use crate::amber::script::{Binding, Color, Pipeline, VertexData, View};
use crate::amber::tokens::Tokens;

impl Parser<'_, '_> {
    pub(super) fn bind(&mut self, pipeline: &mut Pipeline) -> Result<(), Fault> {
        let (what, mut names) = (self.tokens.word()?, vec![self.tokens.word()?]);
        while what.ends_with("_ARRAY") && !matches!(self.tokens.peek(), Some("AS" | "DESCRIPTOR_SET")) {
            names.push(self.tokens.word()?);
        }
        let views = match what.trim_end_matches("_ARRAY") {
            "SAMPLER" => {
                names.iter().map(|name| find(&self.samplers, name).map(View::Sampler)).collect::<Result<_, _>>()?
            }
            "BUFFER" => {
                let buffers = names.iter().map(|name| find(&self.buffers, name)).collect::<Result<Vec<_>, _>>()?;
                match self.tokens.after("AS", Tokens::word)? {
                    usage @ ("color" | "depth_stencil" | "resolve" | "push_constant") => {
                        return self.attachment(usage, buffers[0], pipeline);
                    }
                    usage => self.views(usage, buffers)?,
                }
            }
            _ => return Err(Fault::Unsupported(format!("BIND {what}"))),
        };
        let binding = self.descriptor(views)?;
        pipeline.bindings.retain(|old| (old.set, old.binding) != (binding.set, binding.binding));
        pipeline.bindings.push(binding);
        Ok(())
    }

    fn attachment(&mut self, usage: &str, buffer: usize, pipeline: &mut Pipeline) -> Result<(), Fault> {
        match usage {
            "color" => {
                let location = self.tokens.after("LOCATION", Tokens::count)?;
                let level = self.tokens.optional("BASE_MIP_LEVEL", Tokens::count)?.unwrap_or(0);
                pipeline.colors.retain(|old| old.location != location);
                pipeline.colors.push(Color { location, buffer, level });
            }
            "depth_stencil" => pipeline.depth = Some(buffer),
            "resolve" => pipeline.resolves.push(buffer),
            _ => pipeline.push_constants = Some(buffer),
        }
        Ok(())
    }

    fn views(&mut self, usage: &str, buffers: Vec<usize>) -> Result<Vec<View>, Fault> {
        let sampler = match usage {
            "combined_image_sampler" => Some(find(&self.samplers, self.tokens.after("SAMPLER", Tokens::word)?)?),
            _ => None,
        };
        let view = |buffer| match usage {
            "uniform" | "storage" | "uniform_dynamic" | "storage_dynamic" => {
                Ok(View::Buffer { buffer, offset: 0, size: None })
            }
            "uniform_texel_buffer" | "storage_texel_buffer" => Ok(View::Texels { buffer }),
            "storage_image" | "sampled_image" | "combined_image_sampler" => {
                Ok(View::Image { buffer, base_level: 0, sampler })
            }
            _ => Err(Fault::Unsupported(format!("binding a buffer as {usage}"))),
        };
        buffers.into_iter().map(view).collect()
    }

    /// Reads where some views are bound, and which parts of their buffers they cover.
    fn descriptor(&mut self, mut views: Vec<View>) -> Result<Binding, Fault> {
        let tokens = &mut *self.tokens;
        let (set, binding) = (tokens.after("DESCRIPTOR_SET", Tokens::count)?, tokens.after("BINDING", Tokens::count)?);
        while let Some(option) = tokens.take() {
            let level = if option == "BASE_MIP_LEVEL" { Some(tokens.count()?) } else { None };
            for view in &mut views {
                match (option, view, level) {
                    (_, View::Image { base_level, .. }, Some(level)) => *base_level = level,
                    ("DESCRIPTOR_RANGE", View::Buffer { size, .. }, _) => {
                        *size = if tokens.accept("-1") { None } else { Some(tokens.count()?.into()) };
                    }
                    ("OFFSET" | "DESCRIPTOR_OFFSET", View::Buffer { offset, .. }, _) => {
                        *offset += u64::from(tokens.count()?)
                    }
                    _ => return Err(Fault::Unsupported(format!("{option} on this binding"))),
                }
            }
        }
        Ok(Binding { set, binding, views })
    }

    pub(super) fn vertex_data(&mut self, pipeline: &mut Pipeline) -> Result<(), Fault> {
        let (index, tokens) = (self.named_buffer()?, &mut *self.tokens);
        let (buffer, location) = (&self.script.buffers[index], tokens.after("LOCATION", Tokens::count)?);
        let (format, mut stride) = (buffer.format.clone(), None);
        let mut input = VertexData {
            location,
            buffer: index,
            format,
            offset: 0,
            stride: buffer.ty.stride as u32,
            per_instance: false,
        };
        while let Some(word) = tokens.take() {
            match word {
                "RATE" if tokens.accept("instance") => input.per_instance = true,
                "RATE" => tokens.require("vertex")?,
                "OFFSET" => input.offset = tokens.count()?,
                "STRIDE" => stride = Some(tokens.count()?),
                "FORMAT" => {
                    input.format = tokens.word()?.to_owned();
                    input.stride = DataType::from_format(&input.format)?.stride as u32;
                }
                _ => return Err(Fault::Unsupported(format!("{word} in VERTEX_DATA"))),
            }
        }
        input.stride = stride.unwrap_or(input.stride);
        pipeline.inputs.retain(|old| old.location != location);
        pipeline.inputs.push(input);
        Ok(())
    }
}
